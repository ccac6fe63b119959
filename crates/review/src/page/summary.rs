//! A channel's min/max pyramid, built a block at a time.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::{Extent, Pyramid};
use tracemark_core::{Result, Span};
use tracemark_recording::{Channel, Recording};

use super::Filters;

/// The most buckets in a summary, which keeps it to about 4 MB however long the recording is.
const MOST_BUCKETS: u64 = 1 << 19;
const BLOCK_SAMPLES: u64 = 1 << 18;

/// The minima and maxima of one filtered channel, from which zoomed-out pages are drawn.
#[derive(Default)]
pub struct ChannelSummary {
    /// One pyramid for each run that has been begun.
    pyramids: Vec<Pyramid>,
    /// How many samples have been summarised, counted through all the runs.
    done: u64,
}

fn bucket_samples(channel: &Channel) -> u64 {
    channel.sample_count().div_ceil(MOST_BUCKETS).next_power_of_two().max(256)
}

impl ChannelSummary {
    /// Whether columns this wide are drawn from a summary.
    pub fn is_used_at(channel: &Channel, column_s: f64) -> bool {
        channel.rate_hz * column_s >= 1.5 * bucket_samples(channel) as f64
    }

    /// The share of the signal before `time_s` that has been summarised, from 0 to 1.
    pub fn share_before(&self, channel: &Channel, time_s: f64) -> f32 {
        let needed = channel.runs_in(Span::new(0.0, time_s)).last().map_or(0, |run| run.samples.end);
        if self.done >= needed { 1.0 } else { (self.done as f32 / needed as f32).min(0.999) }
    }

    /// Reads and summarises the next block of the channel.
    pub fn grow(&mut self, recording: &Recording, channel: &Channel, filters: Filters) -> Result<()> {
        let number = channel.runs.partition_point(|run| run.samples.end <= self.done);
        let Some(run) = channel.runs.get(number) else { return Ok(()) };
        let bucket = bucket_samples(channel);
        let count = BLOCK_SAMPLES.max(bucket).min(run.samples.end - self.done);
        let span = Span::at(
            run.start_s + (self.done - run.samples.start) as f64 / channel.rate_hz,
            count as f64 / channel.rate_hz,
        );
        let block = filters.read(recording, channel, span)?.into_iter().max_by_key(|series| series.values.len());
        self.pyramids.resize_with(number + 1, Pyramid::default);
        for samples in
            block.iter().flat_map(|block| block.values.chunks(bucket as usize)).take(count.div_ceil(bucket) as usize)
        {
            self.pyramids[number].push(Extent::of(samples.iter().copied()));
        }
        self.done += count;
        Ok(())
    }

    /// Widens each column to take in its buckets. Every bucket goes to exactly one column, so no spike is lost.
    pub fn fill(&self, channel: &Channel, columns: &mut Series<Extent>) {
        let buckets_hz = channel.rate_hz / bucket_samples(channel) as f64;
        for (run, pyramid) in channel.runs.iter().zip(&self.pyramids) {
            for column in columns.indices(channel.span_of(run).widened(2.0 / columns.rate_hz)) {
                let buckets = Span::new(columns.time_s(column), columns.time_s(column + 1)).samples(
                    run.start_s,
                    buckets_hz,
                    usize::MAX,
                );
                columns.values[column] = columns.values[column].merged(pyramid.extent(buckets));
            }
        }
    }
}
