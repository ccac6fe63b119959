//! Works out a channel's pauses and rate from the stamps of its chunks.
//!
//! The stamps come from the computer's clock. They jitter by tenths of a second, and an amplifier may run 0.2% slower
//! than it states, which is three minutes a day. Annotations go by the same clock, so the samples must keep up with it.

use serde::{Deserialize, Serialize};
use tracemark_core::{Progress, Result, wording};

use super::chunks::{Chunks, Entry, Stamp};

/// How far stamps and sample counts may disagree before that means a pause, another rate or a warning.
const TOLERANCE_S: f64 = 1.0;
/// A larger difference from the stated rate is lost data, and not a clock's error.
const MAX_RATE_ERROR: f64 = 0.02;
/// The time between the stamps that are kept to check the result.
const CHECK_EVERY_S: f64 = 10.0;

/// Samples with no pause between them.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub start: Stamp,
    /// The number of its first sample in the channel.
    pub first: u64,
    /// The same among the stored samples, which include the NaNs that mark ends.
    pub first_stored: u64,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Timing {
    pub runs: Vec<Run>,
    pub rate_hz: f64,
    pub is_rate_measured: bool,
    /// How many of the chunks can be used.
    pub chunk_count: u64,
    pub faults: Vec<String>,
}

/// The state of a pass over the index.
#[derive(Default)]
struct Scan {
    runs: Vec<Run>,
    /// The stamp and the sample count of the previous chunk, unless the signal was marked as ended after it.
    previous: Option<(Stamp, u64)>,
    /// The samples and the time between stamps that have no pause or step of the clock between them.
    steady_samples: u64,
    steady_s: f64,
    /// The stamps of some of the samples, with their numbers.
    checks: Vec<(Stamp, u64)>,
}

impl Scan {
    /// How much later `start` is than the end of the previous chunk.
    fn delay_s(&self, start: Stamp, rate_hz: f64) -> Option<f64> {
        self.previous.map(|(stamp, count)| start.since(stamp) - count as f64 / rate_hz)
    }

    fn add(&mut self, entry: Entry, count: u64, rate_hz: f64) {
        let (delay_s, tolerance_s) = (self.delay_s(entry.start, rate_hz), TOLERANCE_S + 0.5 / rate_hz);
        if let Some((stamp, count)) = self.previous.filter(|_| delay_s.is_some_and(|s| s.abs() <= tolerance_s)) {
            self.steady_samples += count;
            self.steady_s += entry.start.since(stamp);
        }
        let first = self.runs.last().map_or(0, |run| run.first + run.count);
        match self.runs.last_mut() {
            Some(run) if delay_s.is_some_and(|delay_s| delay_s <= tolerance_s) => run.count += count,
            _ => self.runs.push(Run { start: entry.start, first, first_stored: entry.first, count }),
        }
        if self.checks.last().is_none_or(|&(stamp, _)| entry.start.since(stamp).abs() >= CHECK_EVERY_S) {
            self.checks.push((entry.start, first));
        }
        self.previous = Some((entry.start, count));
    }
}

impl Timing {
    pub fn scan(chunks: &Chunks, progress: &Progress) -> Result<Self> {
        let (rate_hz, mut scan) = (chunks.stated_rate_hz, Scan::default());
        let (mut entries, mut chunk_count, mut is_whole) = (chunks.entries(0..chunks.listed_count()), 0, true);
        let mut current = entries.next().transpose()?;
        while let Some(entry) = current {
            progress.check()?;
            let next = entries.next().transpose()?.filter(|next| next.first >= entry.first);
            let count;
            (count, is_whole) = match next {
                Some(next) => (next.first - entry.first, true),
                None => chunks.count_of_last(entry)?,
            };
            // A NaN that is followed on time is only a missing sample.
            let precedes_pause = next.is_none_or(|next| next.start.since(entry.start) > 1.5 / rate_hz);
            if count == 1 && precedes_pause && chunks.begins_with_nan(entry)? {
                scan.previous = None;
            } else if count > 0 {
                scan.add(entry, count, rate_hz);
            }
            (current, chunk_count) = (next, chunk_count + 1);
        }

        let mut faults = Vec::new();
        if chunks.is_cut() || !is_whole || chunk_count < chunks.listed_count() {
            faults.push("the file is cut off or damaged, and the later samples are missing".to_owned());
        }
        let measured_hz = scan.steady_samples as f64 / scan.steady_s;
        let is_rate_measured = (scan.steady_samples as f64 / rate_hz - scan.steady_s).abs() > TOLERANCE_S
            && (measured_hz / rate_hz - 1.0).abs() < MAX_RATE_ERROR;
        let mut timing = Self { runs: scan.runs, rate_hz, is_rate_measured, chunk_count, faults };
        if is_rate_measured {
            timing.rate_hz = measured_hz;
            timing.faults.push(format!(
                "by the computer's clock the rate is {} Hz, not the stated {rate_hz} Hz, and the clock is followed",
                wording::decimal(measured_hz, 4)
            ));
        }
        let stray_s = timing.largest_stray_s(&scan.checks);
        if stray_s > TOLERANCE_S + 0.5 / rate_hz {
            timing.faults.push(format!(
                "the samples are up to {} s from their time stamps, so clock times and annotations may be as far off",
                wording::decimal(stray_s, 1)
            ));
        }
        Ok(timing)
    }

    /// Each run's start after `origin` and its sample count. A run that would overlap the one before is joined to it.
    pub fn placed(&self, origin: Stamp) -> Vec<(f64, u64)> {
        let mut placed = Vec::<(f64, u64)>::new();
        for run in &self.runs {
            let start_s = run.start.since(origin);
            match placed.last_mut() {
                Some(last) if start_s < last.0 + (last.1 as f64 + 0.5) / self.rate_hz => last.1 += run.count,
                _ => placed.push((start_s, run.count)),
            }
        }
        placed
    }

    /// The largest distance between a stamp and the time that its sample is given.
    fn largest_stray_s(&self, checks: &[(Stamp, u64)]) -> f64 {
        let Some(origin) = self.runs.first().map(|run| run.start) else { return 0.0 };
        let runs = crate::Channel::new("", "", self.rate_hz, self.placed(origin)).runs;
        let stray_s = |&(stamp, sample): &(Stamp, u64)| {
            let run = runs.get(runs.partition_point(|run| run.samples.end <= sample))?;
            Some((run.start_s + (sample - run.samples.start) as f64 / self.rate_hz - stamp.since(origin)).abs())
        };
        checks.iter().filter_map(stray_s).fold(0.0, f64::max)
    }
}
