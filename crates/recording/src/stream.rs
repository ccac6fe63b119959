//! Going through a whole channel without holding it in memory at its own rate.

use std::ops::Range;

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::resample::Resampler;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::track::Epochs;
use tracemark_core::{Progress, Result, Span};

use super::{Channel, Recording, Run};

const BLOCK_SAMPLES: u64 = 1 << 18;
/// Blocks worked on in parallel between two progress reports.
const BLOCKS_PER_ROUND: u64 = 16;

pub(super) fn blocks(range: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> {
    range.clone().step_by(length as usize).map(move |start| start..(start + length).min(range.end))
}

impl Recording {
    /// Visits the channel's samples in order, a block at a time.
    pub fn for_each_block(
        &self,
        channel: &Channel,
        progress: &Progress,
        mut visit: impl FnMut(Series<f64>) -> Result<()>,
    ) -> Result<()> {
        for run in &channel.runs {
            for block in blocks(run.samples.clone(), BLOCK_SAMPLES) {
                progress.advance(block.start, channel.sample_count())?;
                let start_s = run.start_s + (block.start - run.samples.start) as f64 / channel.rate_hz;
                visit(Series { start_s, rate_hz: channel.rate_hz, values: self.read(channel, block)? })?;
            }
        }
        Ok(())
    }

    pub fn moments(&self, channel: &Channel, progress: &Progress) -> Result<Moments> {
        let mut moments = Moments::default();
        self.for_each_block(channel, progress, |block| {
            moments = moments.merged(Moments::of(&block.values));
            Ok(())
        })?;
        Ok(moments)
    }

    /// The samples in `span`, one series for each run that it meets.
    pub fn read_span(&self, channel: &Channel, span: Span) -> Result<Vec<Series>> {
        let series = |run: Run| {
            let values = self.read(channel, run.samples)?.iter().map(|&value| value as f32).collect();
            Ok(Series { start_s: run.start_s, rate_hz: channel.rate_hz, values })
        };
        channel.runs_in(span).map(series).collect()
    }

    /// Reads one epoch with its mean taken off. At a gap or the end it is the longest part that
    /// has signal, and `None` if that is too short to classify.
    pub fn epoch(&self, channel: &Channel, epochs: Epochs, epoch: usize) -> Result<Option<Series>> {
        let Some(part) = channel.runs_in(epochs.span(epoch)).max_by_key(Run::count) else {
            return Ok(None);
        };
        let samples = self.read(channel, part.samples)?;
        let moments = Moments::of(&samples);
        let values = samples.iter().map(|value| (value - moments.mean) as f32).collect();
        Ok((moments.count as f64 >= (epochs.least_signal_s() * channel.rate_hz).floor().max(1.0)).then_some(Series {
            start_s: part.start_s,
            rate_hz: channel.rate_hz,
            values,
        }))
    }

    /// Some outputs of `resampler` for one run. `rescale` comes first, while there is still precision to spare.
    pub fn read_resampled(
        &self,
        channel: &Channel,
        run: &Run,
        resampler: &Resampler,
        outputs: Range<u64>,
        rescale: impl Fn(f64) -> f64 + Sync,
    ) -> Result<Series> {
        let read = |block: Range<u64>| {
            resampler.resample(block, run.count(), |inputs| {
                let values = self.read(channel, run.samples.start + inputs.start..run.samples.start + inputs.end)?;
                Ok(values.iter().map(|&value| rescale(value) as f32).collect())
            })
        };
        let blocks: Vec<_> = blocks(outputs.clone(), resampler.block_length(BLOCK_SAMPLES)).collect();
        let (rate_hz, values) =
            (resampler.to_hz, blocks.into_par_iter().map(read).collect::<Result<Vec<_>>>()?.concat());
        Ok(Series { start_s: run.start_s + outputs.start as f64 / rate_hz, rate_hz, values })
    }

    /// The whole channel at the resampler's rate, one series per run.
    pub fn resampled(
        &self,
        channel: &Channel,
        resampler: &Resampler,
        rescale: impl Fn(f64) -> f64 + Sync,
        progress: &Progress,
    ) -> Result<Vec<Series>> {
        let resample_run = |run: &Run| {
            let count = resampler.output_count(run.count());
            let mut values = Vec::with_capacity(count as usize);
            for round in blocks(0..count, BLOCKS_PER_ROUND * resampler.block_length(BLOCK_SAMPLES)) {
                let done = (round.start as f64 / count as f64 * run.count() as f64) as u64;
                progress.advance(run.samples.start + done, channel.sample_count())?;
                values.extend(self.read_resampled(channel, run, resampler, round, &rescale)?.values);
            }
            Ok(Series { start_s: run.start_s, rate_hz: resampler.to_hz, values })
        };
        channel.runs.iter().map(resample_run).collect()
    }

    /// A level near the channel's own, to take off before going to single precision.
    pub fn rough_offset(&self, channel: &Channel) -> Result<f64> {
        let head = self.read(channel, 0..channel.sample_count().min(1024))?;
        Ok(tracemark_core::dsp::stats::median(head.iter().map(|&value| value as f32)).map_or(0.0, f64::from))
    }
}
