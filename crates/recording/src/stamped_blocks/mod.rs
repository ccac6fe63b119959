//! Works out runs and gaps for formats that stamp their blocks of samples with the time.

#[cfg(test)]
pub mod checks;
mod search;

pub use search::{Block, Table, find_stretches};
use tracemark_core::wording;

use crate::Channel;

/// A smaller disagreement between the stamps and the sampling rate is not worth a warning.
const MAX_QUIET_DRIFT_US: f64 = 10_000.0;

/// Samples with no gap between them. Times are microseconds on the file's clock, which doubles hold exactly.
#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub start_us: f64,
    /// The end according to the last stamp in the stretch.
    pub end_us: f64,
    pub count: u64,
    /// How far the start may lie from the end of the stretch before without making a gap.
    pub jitter_us: f64,
}

impl Stretch {
    /// A stretch that has one stamp, at its start.
    pub fn new(start_us: f64, count: u64, rate_hz: f64, jitter_us: f64) -> Self {
        Self { start_us, end_us: start_us + count as f64 * 1e6 / rate_hz, count, jitter_us }
    }
}

/// Places the stretches of a recording's channels in time, and keeps track of where they don't fit their stamps.
pub struct Timeline {
    zero_us: f64,
    goes_back: bool,
    max_drift_us: f64,
}

impl Timeline {
    pub fn starting_at(zero_us: f64) -> Self {
        Self { zero_us, goes_back: false, max_drift_us: 0.0 }
    }

    pub fn time_s(&self, stamp_us: f64) -> f64 {
        (stamp_us - self.zero_us) / 1e6
    }

    /// The start and the sample count of each of a channel's runs. A stretch that would overlap is moved to follow on.
    pub fn runs(&mut self, stretches: impl IntoIterator<Item = Stretch>, rate_hz: f64) -> Vec<(f64, u64)> {
        let (mut runs, mut end_s, mut stamped_end_us) = (Vec::<(f64, u64)>::new(), 0.0, self.zero_us);
        for stretch in stretches.into_iter().filter(|stretch| stretch.count > 0) {
            let (start_s, jump_us) = (self.time_s(stretch.start_us), stretch.start_us - stamped_end_us);
            self.goes_back |= jump_us < -stretch.jitter_us;
            match runs.last_mut() {
                Some(run) if jump_us <= stretch.jitter_us || start_s <= end_s => run.1 += stretch.count,
                _ => runs.push((start_s.max(0.0), stretch.count)),
            }
            end_s = runs.last().map_or(0.0, |&(start_s, count)| start_s + count as f64 / rate_hz);
            stamped_end_us = stretch.end_us;
            let drift_us = (self.time_s(stamped_end_us) - end_s).abs() * 1e6;
            if drift_us > stretch.jitter_us {
                self.max_drift_us = self.max_drift_us.max(drift_us);
            }
        }
        runs
    }

    pub fn warning(&self) -> Option<String> {
        let drift = wording::decimal(self.max_drift_us / 1e6, 3);
        if self.goes_back {
            Some(format!(
                "its time stamps go backwards; the samples keep their order, and lie up to {drift} s from their stamps"
            ))
        } else {
            (self.max_drift_us > MAX_QUIET_DRIFT_US).then(|| {
                format!(
                    "its time stamps drift from its sampling rate by up to {drift} s; the samples follow the rate, \
                     so clock times and events may be off by that much"
                )
            })
        }
    }
}

/// The time of a position among a channel's samples, which are numbered through its gaps.
pub fn time_of_sample_s(channel: &Channel, position: f64) -> f64 {
    let index = channel.runs.partition_point(|run| run.samples.start as f64 <= position).saturating_sub(1);
    let (start_s, first) = channel.runs.get(index).map_or((0.0, 0), |run| (run.start_s, run.samples.start));
    start_s + (position - first as f64) / channel.rate_hz
}
