//! Computes the EMG's power over a page.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::spectrum::{Periodogram, Taper};
use tracemark_core::dsp::stats;
use tracemark_core::{Result, Span};
use tracemark_pipeline::staging::powers::emg_power;
use tracemark_pipeline::staging::spectra::Spectrum;
use tracemark_recording::{Channel, Recording};

use super::PageRequest;

const PIXELS_PER_STEP: f64 = 5.0;
const WINDOW_S: f64 = 0.5;
/// The range of a recording's tone is taken from this many windows, spread over it.
const PROBES: usize = 200;

/// The log power in the window around each of some times. It is NaN in a gap.
fn log_powers(recording: &Recording, channel: &Channel, times_s: impl Iterator<Item = f64>) -> Result<Vec<f32>> {
    let length = ((WINDOW_S * channel.rate_hz) as usize).max(4);
    let periodogram = Periodogram::new(channel.rate_hz, length, length, Taper::Hann);
    let log_power = |time_s: f64| {
        let runs = recording.read_span(channel, Span::at(time_s, 0.0).widened(WINDOW_S / 2.0))?;
        let density =
            runs.first().filter(|run| 2 * run.values.len() >= length).map(|run| periodogram.density(&run.values));
        Ok(density.map_or(f32::NAN, |density| emg_power(&Spectrum { density, bin_hz: periodogram.bin_hz })))
    };
    times_s.map(log_power).collect()
}

/// The lowest and highest log power that a channel usually has. With them, a tone looks the same on every page.
pub(super) fn usual_range(recording: &Recording, channel: &Channel) -> Result<[f32; 2]> {
    let recorded = recording.recorded();
    let time_s = |probe: usize| {
        let mut left_s = recorded.duration_s() * (probe as f64 + 0.5) / PROBES as f64;
        recorded.iter().find_map(|span| {
            left_s -= span.duration_s();
            (left_s < 0.0).then_some(span.end_s + left_s)
        })
    };
    let powers = log_powers(recording, channel, (0..PROBES).filter_map(time_s))?;
    let [low, high] = [0.02, 0.98].map(|share| stats::quantile(powers.iter().copied(), share).unwrap_or(0.0));
    Ok([low - 0.3, high.max(low + 1.0) + 0.3])
}

/// The log power over a page, from 0 at the low end of `range` to 1 at its high end.
pub(super) fn over_page(
    recording: &Recording,
    channel: &Channel,
    request: &PageRequest,
    [low, high]: [f32; 2],
) -> Result<Series> {
    let step_s = (PIXELS_PER_STEP * request.column_s).max(WINDOW_S);
    let (first, end) = ((request.span.start_s / step_s).floor(), (request.span.end_s / step_s).ceil());
    let powers = log_powers(recording, channel, (first as i64..end as i64).map(|step| (step as f64 + 0.5) * step_s))?;
    let values = powers.iter().map(|power| ((power - low) / (high - low)).clamp(0.0, 1.0)).collect();
    Ok(Series { start_s: first * step_s, rate_hz: 1.0 / step_s, values })
}
