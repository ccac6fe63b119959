//! Goes through a channel's spectrum a second at a time.

use rayon::prelude::*;
use tracemark_core::dsp::spectrum::{Periodogram, Taper};
use tracemark_core::{Progress, Result, Span};
use tracemark_recording::{Channel, Recording};

/// About this many samples are read at once.
const BLOCK_SAMPLES: f64 = 262_144.0;
/// Blocks worked on in parallel between two progress reports.
const BLOCKS_PER_ROUND: usize = 16;
/// A window is measured if it has at least this share of its samples.
const LEAST_SHARE: f64 = 0.7;

/// The power density of one window.
pub struct Spectrum {
    pub density: Vec<f32>,
    pub bin_hz: f64,
}

impl Spectrum {
    /// The frequency and density of each bin from `low_hz` up to, and not including, `high_hz`.
    pub fn between(&self, [low_hz, high_hz]: [f64; 2]) -> impl Iterator<Item = (f64, f32)> {
        // A rate that is no whole number moves the bins a little, which must not move one into another band.
        let bin = |frequency_hz: f64| (frequency_hz / self.bin_hz - 0.25).ceil() as usize;
        let bins = self.density.iter().enumerate().take(bin(high_hz)).skip(bin(low_hz));
        bins.map(|(bin, &density)| (bin as f64 * self.bin_hz, density))
    }
}

/// Measures a window of `window_s` around the middle of each second. A second with too few samples gives `None`.
pub fn measure_seconds<T: Send>(
    recording: &Recording,
    channel: &Channel,
    window_s: f64,
    progress: &Progress,
    measure: impl Fn(Spectrum) -> T + Sync,
) -> Result<Vec<Option<T>>> {
    let (seconds, length) = (recording.duration_s().ceil() as usize, (window_s * channel.rate_hz).round() as usize);
    let periodogram = Periodogram::new(channel.rate_hz, length, length, Taper::Hann);
    let block_s = ((BLOCK_SAMPLES / channel.rate_hz) as usize).max(4);
    let measure_block = |&first_s: &usize| {
        let mut measured: Vec<Option<T>> = (first_s..seconds.min(first_s + block_s)).map(|_| None).collect();
        for run in channel.runs_in(Span::at(first_s as f64, block_s as f64).widened(window_s)) {
            let values = recording.read(channel, run.samples.clone())?;
            // A large offset would take all the precision of an f32.
            let offset = values.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
            let samples: Vec<f32> = values.iter().map(|value| (value - offset) as f32).collect();
            for (second, slot) in (first_s..).zip(&mut measured) {
                let middle = (second as f64 + 0.5 - run.start_s) * channel.rate_hz;
                if !(0.0..samples.len() as f64).contains(&middle) {
                    continue;
                }
                // At the ends of a run the window moves inwards.
                let first =
                    (middle.round() as usize).saturating_sub(length / 2).min(samples.len().saturating_sub(length));
                let window = &samples[first..samples.len().min(first + length)];
                if window.iter().filter(|sample| sample.is_finite()).count() as f64 >= LEAST_SHARE * length as f64 {
                    *slot =
                        Some(measure(Spectrum { density: periodogram.density(window), bin_hz: periodogram.bin_hz }));
                }
            }
        }
        Ok(measured)
    };
    let (firsts_s, mut measured) = (Vec::from_iter((0..seconds).step_by(block_s)), Vec::with_capacity(seconds));
    for round in firsts_s.chunks(BLOCKS_PER_ROUND) {
        progress.advance(measured.len() as u64, seconds as u64)?;
        measured.extend(round.par_iter().map(measure_block).collect::<Result<Vec<_>>>()?.into_iter().flatten());
    }
    Ok(measured)
}
