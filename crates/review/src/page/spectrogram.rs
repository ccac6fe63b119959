//! Computes the spectrogram of one channel over a page.

use tracemark_core::dsp::spectrum::{Periodogram, Taper};
use tracemark_core::dsp::stats;
use tracemark_core::{Result, Span};
use tracemark_recording::{Channel, Recording};

use super::PageRequest;

const PIXELS_PER_COLUMN: f64 = 5.0;
const ROWS: f64 = 96.0;

/// One short spectrum per column. Zoomed far out, a column shows the middle of its time, not the mean over it.
pub struct Spectrogram {
    pub span: Span,
    pub top_hz: f64,
    /// Each column's log power from 0 Hz upwards, scaled from 0 to 1 over the page. A column in a gap is empty.
    pub columns: Vec<Vec<f32>>,
}

impl Spectrogram {
    pub(super) fn new(recording: &Recording, channel: &Channel, request: &PageRequest, top_hz: f64) -> Result<Self> {
        let top_hz = top_hz.min(channel.rate_hz / 2.0);
        // A window holds about 40 cycles of the highest frequency, and more where a column has room.
        let step_s = PIXELS_PER_COLUMN * request.column_s;
        let window_s = (40.0 / top_hz).max(step_s.min(ROWS / top_hz));
        let length = ((window_s * channel.rate_hz) as usize).max(4);
        let periodogram = Periodogram::new(
            channel.rate_hz,
            length,
            ((channel.rate_hz * ROWS / top_hz) as usize).next_power_of_two(),
            Taper::Hann,
        );
        let rows = (top_hz / periodogram.bin_hz) as usize + 1;
        let (first, end) = ((request.span.start_s / step_s).floor(), (request.span.end_s / step_s).ceil());
        let mut columns = Vec::new();
        for column in first as i64..end as i64 {
            let window =
                recording.read_span(channel, Span::at((column as f64 + 0.5) * step_s, 0.0).widened(window_s / 2.0))?;
            let density =
                window.first().filter(|run| 2 * run.values.len() >= length).map(|run| periodogram.density(&run.values));
            columns.push(density.into_iter().flatten().take(rows).map(f32::ln).collect::<Vec<f32>>());
        }
        let [low, high] =
            [0.15, 0.995].map(|share| stats::quantile(columns.iter().flatten().copied(), share).unwrap_or(0.0));
        columns
            .iter_mut()
            .flatten()
            .for_each(|power| *power = ((*power - low) / (high - low).max(1e-3)).clamp(0.0, 1.0));
        Ok(Self { span: Span::new(first * step_s, end * step_s), top_hz, columns })
    }
}
