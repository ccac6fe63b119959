//! Signal processing on plain slices. NaN stands for a missing sample throughout.

pub mod background;
pub mod bands;
pub mod digest;
pub mod dropout;
pub mod envelope;
pub mod event_finder;
pub mod filter;
pub mod hum;
pub mod pyramid;
pub mod resample;
pub mod spectrum;
pub mod stats;

use crate::Span;

/// Evenly spaced values with their place in time.
#[derive(Debug, Clone, PartialEq)]
pub struct Series<T = f32> {
    pub start_s: f64,
    pub rate_hz: f64,
    pub values: Vec<T>,
}

impl<T> Series<T> {
    /// The time of the value at `index`.
    pub fn time_s(&self, index: usize) -> f64 {
        self.start_s + index as f64 / self.rate_hz
    }

    pub fn span(&self) -> Span {
        Span::new(self.start_s, self.time_s(self.values.len()))
    }

    /// The indices of the values that lie in `span`.
    pub fn indices(&self, span: Span) -> std::ops::Range<usize> {
        span.samples(self.start_s, self.rate_hz, self.values.len())
    }

    /// The values that lie in `span`.
    pub fn during(&self, span: Span) -> &[T] {
        &self.values[self.indices(span)]
    }
}

impl Series {
    /// `count` values from index `first` on, with `fill` where they are missing or out of range.
    pub fn window(&self, first: isize, count: usize, fill: f32) -> impl Iterator<Item = f32> + '_ {
        (first..first + count as isize).map(move |index| {
            let value = usize::try_from(index).ok().and_then(|index| self.values.get(index));
            value.copied().filter(|value| value.is_finite()).unwrap_or(fill)
        })
    }
}

/// The stretches between missing samples.
pub fn finite_stretches(samples: &mut [f32]) -> impl Iterator<Item = &mut [f32]> {
    samples.split_mut(|sample| !sample.is_finite()).filter(|stretch| !stretch.is_empty())
}
