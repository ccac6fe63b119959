//! Converts between time and position, for every view that has a time axis.

use egui::Rangef;
use tracemark_core::Span;

/// The room for channel names, left of the traces.
pub const GUTTER: f32 = 92.0;

/// The largest of 1, 2 and 5 times a power of ten that is not above `value`.
pub fn round_down(value: f64) -> f64 {
    let power = 10_f64.powf(value.log10().floor());
    [5.0, 2.0, 1.0].into_iter().map(|digit| digit * power).find(|round| *round <= value * (1.0 + 1e-9)).unwrap_or(power)
}

/// Maps a span of time onto a range of x on screen.
#[derive(Debug, Clone, Copy)]
pub struct TimeScale {
    pub span: Span,
    pub x: Rangef,
}

impl TimeScale {
    /// The x of a time. The start is subtracted in double precision, or times late in a recording would jitter.
    pub fn x(self, time_s: f64) -> f32 {
        self.x.min + ((time_s - self.span.start_s) / self.span.duration_s() * f64::from(self.x.span())) as f32
    }

    pub fn time_s(self, x: f32) -> f64 {
        self.span.start_s + f64::from(x - self.x.min) * self.point_s()
    }

    /// The time that one point on screen stands for.
    pub fn point_s(self) -> f64 {
        self.span.duration_s() / f64::from(self.x.span())
    }

    /// The x range of a span. It is at least `least` wide, and is cut off a little outside the page.
    pub fn range(self, span: Span, least: f32) -> Rangef {
        let range =
            Rangef::new(self.x.expand(20.0).clamp(self.x(span.start_s)), self.x.expand(20.0).clamp(self.x(span.end_s)));
        range.expand((least - range.span()).max(0.0) / 2.0)
    }
}
