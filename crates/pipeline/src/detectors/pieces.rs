//! Prepares a channel for an event detector a piece at a time, so that weeks take no more memory than a day.

use std::ops::Range;

use tracemark_core::dsp::Series;
use tracemark_core::dsp::resample::Resampler;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::{Progress, Result};
use tracemark_nn::preprocess::{self, Preprocessing, Scaling, scale_robustly};
use tracemark_recording::{Channel, Recording, Run};

/// A channel with up to this many samples at the model's rate is prepared whole. It is 29 h at 100 Hz.
pub const MOST_WHOLE_SAMPLES: u64 = 10 << 20;
/// A channel too long to prepare whole is scaled by the deviation of this many excerpts, spread evenly over it.
const EXCERPTS: u64 = 256;
const EXCERPT_SAMPLES: u64 = 6000;

/// A stretch of a prepared channel.
pub struct Piece {
    pub signal: Series,
    /// The samples that this piece gives results for. The rest is context, and belongs to the neighbouring pieces.
    pub own: Range<usize>,
}

/// A prepared channel, as pieces that are read on demand.
pub struct Pieces<'a> {
    /// The number of samples in all the pieces, not counting their context.
    pub total: usize,
    pub each: Box<dyn Iterator<Item = Result<Piece>> + 'a>,
}

struct Reader<'a> {
    recording: &'a Recording,
    channel: &'a Channel,
    resampler: Resampler,
    offset: f64,
    divisor: f64,
}

impl Reader<'_> {
    fn count(&self, run: &Run) -> u64 {
        self.resampler.output_count(run.count())
    }

    fn read(&self, run: &Run, outputs: Range<u64>) -> Result<Series> {
        let rescale = |value| (value - self.offset) / self.divisor;
        self.recording.read_resampled(self.channel, run, &self.resampler, outputs, rescale)
    }

    fn deviation(&self, total: u64, progress: &Progress) -> Result<Option<f32>> {
        let (mut excerpts, mut before, spacing) = (Vec::new(), 0, total.div_ceil(EXCERPTS));
        for run in &self.channel.runs {
            let count = self.count(run);
            for first in (u64::next_multiple_of(before, spacing) - before..count).step_by(spacing as usize) {
                progress.advance(before + first, total)?;
                excerpts.push(self.read(run, first..(first + EXCERPT_SAMPLES).min(count))?);
            }
            before += count;
        }
        Ok(preprocess::high_passed_deviation(&mut excerpts))
    }
}

/// Resamples and scales a whole channel for an event detector, and returns one series per run.
pub fn prepare_channel(
    preprocessing: Preprocessing,
    recording: &Recording,
    channel: &Channel,
    progress: &Progress,
) -> Result<Vec<Series>> {
    let resampler = preprocessing.resampler(&channel.id, channel.rate_hz)?;
    let (offset, divisor) = offset_and_divisor(preprocessing, recording, channel, progress)?;
    let mut runs = recording.resampled(channel, &resampler, |value| (value - offset) / divisor, progress)?;
    if preprocessing.scaling != Scaling::Paper && !scale_robustly(&mut runs) {
        return Err(recording.no_signal_error(channel, progress));
    }
    Ok(runs)
}

/// The offset to subtract and the number to divide by. Both are applied before resampling, while the samples still have
/// their full precision.
fn offset_and_divisor(
    preprocessing: Preprocessing,
    recording: &Recording,
    channel: &Channel,
    progress: &Progress,
) -> Result<(f64, f64)> {
    if preprocessing.scaling != Scaling::Paper {
        return Ok((recording.rough_offset(channel)?, 1.0));
    }
    let Moments { min, max, .. } = recording.moments(channel, progress)?;
    if max <= min {
        return Err(recording.no_signal_error(channel, progress));
    }
    Ok((min, max - min))
}
/// Prepares a channel in pieces. Pieces and their context begin at multiples of `stride`, so that the network's windows
/// fall where they would on the whole channel.
pub fn pieces<'a>(
    preprocessing: Preprocessing,
    recording: &'a Recording,
    channel: &'a Channel,
    stride: u64,
    most_whole_samples: u64,
    progress: &Progress,
) -> Result<Pieces<'a>> {
    let resampler = preprocessing.resampler(&channel.id, channel.rate_hz)?;
    let total: u64 = channel.runs.iter().map(|run| resampler.output_count(run.count())).sum();
    if total <= most_whole_samples {
        let runs = prepare_channel(preprocessing, recording, channel, progress)?.into_iter();
        let each = Box::new(runs.map(|signal| Ok(Piece { own: 0..signal.values.len(), signal })));
        return Ok(Pieces { total: total as usize, each });
    }
    let (offset, divisor) = offset_and_divisor(preprocessing, recording, channel, progress)?;
    let reader = Reader { recording, channel, resampler, offset, divisor };
    let deviation = match preprocessing.scaling {
        Scaling::Paper => None,
        _ => Some(reader.deviation(total, progress)?.ok_or_else(|| recording.no_signal_error(channel, progress))?),
    };
    let (length, context) = ((most_whole_samples / 4).next_multiple_of(stride), 2 * stride);
    let starts = |run| (0..reader.count(run)).step_by(length as usize).map(move |start| (run, start));
    let starts: Vec<(&Run, u64)> = channel.runs.iter().flat_map(starts).collect();
    let piece = move |(run, start): (&Run, u64)| {
        let (first, end) = (start.saturating_sub(context), (start + length).min(reader.count(run)));
        let mut signal = reader.read(run, first..(end + context).min(reader.count(run)))?;
        if let Some(deviation) = deviation {
            preprocess::high_pass(&mut signal);
            preprocess::divide(&mut signal, deviation);
        }
        Ok(Piece { signal, own: (start - first) as usize..(end - first) as usize })
    };
    Ok(Pieces { total: total as usize, each: Box::new(starts.into_iter().map(piece)) })
}

#[cfg(test)]
mod tests {
    use tracemark_core::testing::max_difference;
    use tracemark_nn::{Devices, Predictor, file};
    use tracemark_simulate::{Kind, Settings};

    use super::*;
    use crate::testing::{corpus, open_recording};

    #[test]
    fn pieces_join_up_to_the_channel_prepared_whole() {
        let progress = Progress::silent();
        let (_folder, recording) =
            crate::testing::simulated(Settings { rate_hz: 256, ..Settings::new(Kind::Rodent, 1200, 9007) });
        for scaling in [Scaling::Robust, Scaling::Paper] {
            let (preprocessing, channel) = (Preprocessing { scaling, rate_hz: 100.0 }, &recording.channels[0]);
            let whole = prepare_channel(preprocessing, &recording, channel, &progress).unwrap().remove(0).values;
            let (pieces, mut joined) =
                (pieces(preprocessing, &recording, channel, 2000, 50_000, &progress).unwrap(), Vec::new());
            for Piece { signal, own } in pieces.each.map(Result::unwrap) {
                assert!(
                    (signal.time_s(own.start) - joined.len() as f64 / 100.0).abs() < 1e-9
                        && signal.values.len() < 25_000
                );
                joined.extend_from_slice(&signal.values[own]);
            }
            assert_eq!((joined.len(), pieces.total), (whole.len(), whole.len()));
            // The deviation comes from excerpts, so it may be a little off, but by the same factor throughout.
            let energy = |values: &[f32]| values.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
            let gain = (energy(&joined) / energy(&whole)).sqrt() as f32;
            assert!((gain - 1.0).abs() < 0.03, "{gain}");
            assert!(
                joined.iter().zip(&whole).all(|(a, b)| b.abs() > 35.0 || (a - gain * b).abs() < 0.01 * (1.0 + b.abs()))
            );
        }
    }

    #[test]
    #[ignore = "needs TRACEMARK_CORPUS"]
    fn resampling_and_checkpoints_match_torchaudio_and_pytorch() {
        let expected = hdf5::File::open(corpus("reference/checkpoint/expected.h5")).unwrap();
        let [resampled, probability] =
            ["resampled", "probability"].map(|name| expected.dataset(name).unwrap().read_raw::<f32>().unwrap());
        let recording = open_recording(&corpus("reference/checkpoint/rec.mat"));
        let paper = Preprocessing { scaling: Scaling::Paper, rate_hz: 100.0 };
        let prepared =
            prepare_channel(paper, &recording, &recording.channels[0], &Progress::silent()).unwrap().remove(0);
        assert!(max_difference(&prepared.values, &resampled) < 1e-5);
        for name in ["unet.pt", "unet.ckpt"] {
            let model = file::load(&corpus(&format!("reference/checkpoint/{name}"))).unwrap();
            assert_eq!(model.card.preprocessing, paper);
            let ours =
                Predictor::new(&model, &Devices::cpu()).unwrap().event_curve(&prepared, 0..6250).unwrap().event.values;
            assert!(max_difference(&ours[..6000], &probability) < 1e-4, "{name}");
        }
    }
}
