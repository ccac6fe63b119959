//! Measures each second of a channel, reading it a piece at a time.

use std::ops::Range;

use rayon::prelude::*;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::dsp::stats::{Moments, median, quantile};
use tracemark_core::dsp::{Series, dropout};
use tracemark_core::{Progress, Result, Span};
use tracemark_recording::{Channel, Recording, Run};

/// Every channel is brought to this rate, so that the measures don't depend on its own.
pub const RATE_HZ: usize = 100;
/// The band leaves out drift, and mains hum even where 60 Hz has folded down to 40 Hz.
const BAND_HZ: [f64; 2] = [1.5, 32.0];
/// Sleep and theta lie mostly below this frequency, and muscle lies above it.
const SPLIT_HZ: f64 = 14.0;
/// A piece has about this many of the channel's own samples, which bounds the memory in use.
const PIECE_SAMPLES: f64 = 200_000.0;
const PIECES_PER_ROUND: usize = 8;
/// The filters settle within this many seconds on each side of a piece.
const CONTEXT_S: u64 = 4;
/// One sample in this many is enough to estimate a piece's offset.
const OFFSET_STEP: usize = 101;
/// A second is left out if this share of it is missing, flat or railed. A seizure's clipped peaks take up less.
const DEAD_SHARE: f32 = 0.6;
/// The longest cycle that counts as a rhythm, in samples. It fits nearly three times into the window of 2 s.
const LONGEST_PERIOD: usize = 71;
/// A rhythm also repeats at multiples of its period, so the first lag that comes this near to the best is taken.
const NEAR_BEST: f32 = 0.8;
/// Sums are split this many ways, so that the processor can work on them together.
const LANES: usize = 8;

/// The measures of one second that has signal. Sizes are mean absolute values, in the channel's unit.
#[derive(Debug, Clone, Copy)]
pub struct Second {
    pub start_s: f64,
    /// The size of the step from one sample to the next.
    pub line_length: f32,
    /// The sizes of the signal below and above [`SPLIT_HZ`].
    pub slow: f32,
    pub fast: f32,
    /// Line length over size, which follows the mean frequency.
    pub pace: f32,
    /// The highest autocorrelation after the first negative one, from 0 to 1.
    pub rhythm: f32,
    /// The length of the rhythm's cycle.
    pub period_s: f32,
    /// The skewness of the samples, which is far from 0 where spikes point one way.
    pub skew: f32,
}

impl Second {
    pub fn span(&self) -> Span {
        Span::at(self.start_s, 1.0)
    }
}

/// The quantile at `share` of one measure. It is NaN if there are no seconds.
pub fn quantile_of<'a>(
    seconds: impl IntoIterator<Item = &'a Second>,
    share: f64,
    measure: impl Fn(&Second) -> f32,
) -> f32 {
    quantile(seconds.into_iter().map(measure), share).unwrap_or(f32::NAN)
}

/// The channel's seconds in order of time, leaving out those that have no signal.
pub fn read(recording: &Recording, channel: &Channel, progress: &Progress) -> Result<Vec<Second>> {
    let resampler = Resampler::new(channel.rate_hz, RATE_HZ as f64, Edges::Hold);
    let piece_s = ((PIECE_SAMPLES / channel.rate_hz) as u64).max(4 * CONTEXT_S);
    let pieces_of = |run| {
        let run_s = resampler.output_count(Run::count(run)) / RATE_HZ as u64;
        (0..run_s).step_by(piece_s as usize).map(move |first| (run, first..(first + piece_s).min(run_s)))
    };
    let pieces: Vec<(&Run, Range<u64>)> = channel.runs.iter().flat_map(pieces_of).collect();
    let mut seconds = Vec::new();
    for (number, round) in pieces.chunks(PIECES_PER_ROUND).enumerate() {
        progress.advance((number * PIECES_PER_ROUND) as u64, pieces.len() as u64)?;
        let measured = round.par_iter().map(|(run, own)| read_piece(recording, channel, &resampler, run, own));
        seconds.extend(measured.collect::<Result<Vec<_>>>()?.into_iter().flatten());
    }
    Ok(seconds)
}

/// Measures the seconds `own`, which count from the start of `run`.
fn read_piece(
    recording: &Recording,
    channel: &Channel,
    resampler: &Resampler,
    run: &Run,
    own: &Range<u64>,
) -> Result<Vec<Second>> {
    let first_s = own.start.saturating_sub(CONTEXT_S);
    let end = ((own.end + CONTEXT_S) * RATE_HZ as u64).min(resampler.output_count(run.count()));
    // Dropouts are looked for in the channel's own samples, since resampling blurs them.
    let mut raw = Series { start_s: run.start_s, rate_hz: channel.rate_hz, values: Vec::new() };
    let values = resampler.resample(first_s * RATE_HZ as u64..end, run.count(), |inputs| -> Result<_> {
        let samples = recording.read(channel, run.samples.start + inputs.start..run.samples.start + inputs.end)?;
        // The offset comes off while the samples still have their full precision.
        let offset = median(samples.iter().step_by(OFFSET_STEP).map(|&sample| sample as f32)).map_or(0.0, f64::from);
        raw.start_s += inputs.start as f64 / channel.rate_hz;
        raw.values = samples.iter().map(|sample| (sample - offset) as f32).collect();
        Ok(dropout::held_over_gaps(&raw.values))
    })?;
    let signal = Series { start_s: run.start_s + first_s as f64, rate_hz: RATE_HZ as f64, values };
    let seconds = measure(signal).into_iter().skip((own.start - first_s) as usize).take((own.end - own.start) as usize);
    Ok(seconds.flatten().filter(|second| !is_dead(&raw, second.span())).collect())
}

fn is_dead(raw: &Series, span: Span) -> bool {
    let clip = Series { start_s: span.start_s, rate_hz: raw.rate_hz, values: raw.during(span).to_vec() };
    dropout::dead_share(&dropout::dead_samples(&clip)) >= DEAD_SHARE
}

/// Measures each whole second of a signal at [`RATE_HZ`]. A second with nothing in the band gives `None`.
fn measure(signal: Series) -> Vec<Option<Second>> {
    let Series { start_s, rate_hz, values: mut band } = signal;
    Filter::new(rate_hz).high_pass(BAND_HZ[0], 2).low_pass(BAND_HZ[1], 8).zero_phase(&mut band);
    let mut slow_band = band.clone();
    Filter::new(rate_hz).low_pass(SPLIT_HZ, 4).zero_phase(&mut slow_band);
    let second = |(number, (own, slow_part)): (usize, (&[f32], &[f32]))| {
        let line_length = mean_size(own.iter().zip(own.iter().skip(1)).map(|(sample, next)| next - sample));
        let slow = mean_size(slow_part.iter().copied());
        let fast = mean_size(own.iter().zip(slow_part).map(|(sample, slow)| sample - slow));
        let pace = line_length / mean_size(own.iter().copied());
        let (first, end) = ((number * RATE_HZ).saturating_sub(RATE_HZ / 2), (number + 1) * RATE_HZ + RATE_HZ / 2);
        let window = standardised(band.get(first..end.min(band.len()))?);
        let skew = window.iter().map(|value| value.powi(3)).sum::<f32>() / window.len() as f32;
        let (rhythm, period_s) = rhythm_and_period_s(&window);
        let has_signal = [line_length, slow, fast, pace].iter().all(|size| size.is_normal()) && skew.is_finite();
        let start_s = start_s + number as f64;
        has_signal.then_some(Second { start_s, line_length, slow, fast, pace, rhythm, period_s, skew })
    };
    band.chunks_exact(RATE_HZ).zip(slow_band.chunks_exact(RATE_HZ)).enumerate().map(second).collect()
}

fn mean_size(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len() as f32;
    values.map(f32::abs).sum::<f32>() / count
}

/// The samples with a mean of 0 and a deviation of 1.
fn standardised(samples: &[f32]) -> Vec<f32> {
    let moments = Moments::of(samples);
    let gain = moments.std().recip();
    samples.iter().map(|&sample| ((f64::from(sample) - moments.mean) * gain) as f32).collect()
}

fn rhythm_and_period_s(window: &[f32]) -> (f32, f32) {
    let correlation = |lag: usize| (lag, dot(window, window.get(lag..).unwrap_or_default()) / window.len() as f32);
    let lags: Vec<_> = (1..=LONGEST_PERIOD).map(correlation).skip_while(|&(_, value)| value > 0.0).collect();
    let best = lags.iter().fold(0.0, |best, &(_, value)| value.max(best));
    let period = lags.iter().find(|&&(_, value)| value >= NEAR_BEST * best).map_or(LONGEST_PERIOD, |&(lag, _)| lag);
    // The correlation passes that mark about half a sample before its peak.
    (best, (period as f32 + 0.5) / RATE_HZ as f32)
}

/// The sum of the products, as far as the shorter slice goes.
fn dot(one: &[f32], other: &[f32]) -> f32 {
    let count = one.len().min(other.len());
    let ((one, one_rest), (other, other_rest)) =
        (one[..count].as_chunks::<LANES>(), other[..count].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (one, other) in one.iter().zip(other) {
        sums = std::array::from_fn(|lane| sums[lane] + one[lane] * other[lane]);
    }
    sums.iter().sum::<f32>() + one_rest.iter().zip(other_rest).map(|(a, b)| a * b).sum::<f32>()
}
