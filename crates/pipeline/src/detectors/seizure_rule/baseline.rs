//! What is usual for a channel in the hour around each moment.

use std::ops::Range;

use rayon::prelude::*;

use super::features::{Second, quantile_of};

/// With fewer seconds than this there is no room for a seizure and a baseline.
pub const FEWEST_SECONDS: usize = 30;
/// The baseline comes from this many seconds on each side: many seizures long, but brief against an electrode's drift.
const REACH_S: usize = 1800;
const STEP_S: usize = 120;
/// The baseline is below the median, so that it holds even where seizures take up half of the time.
pub const USUAL_SHARE: f64 = 0.35;
/// The quantile of line length that stands for the animal's quietest state.
const QUIET_SHARE: f64 = 0.2;

/// The three sizes that a seizure raises.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub line_length: f32,
    pub slow: f32,
    pub fast: f32,
}

impl Sizes {
    /// The quantile at `share` of each size.
    pub fn of<'a>(seconds: impl IntoIterator<Item = &'a Second> + Clone, share: f64) -> Self {
        Self {
            line_length: quantile_of(seconds.clone(), share, |second| second.line_length),
            slow: quantile_of(seconds.clone(), share, |second| second.slow),
            fast: quantile_of(seconds, share, |second| second.fast),
        }
    }

    pub fn combined(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        Self {
            line_length: combine(self.line_length, other.line_length),
            slow: combine(self.slow, other.slow),
            fast: combine(self.fast, other.fast),
        }
    }
}

/// The baseline at one moment.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub usual: Sizes,
    pub quiet_line_length: f32,
}

/// A channel's level in each step of [`STEP_S`] seconds.
pub struct Baseline(Vec<Level>);

impl Baseline {
    pub fn new(seconds: &[Second]) -> Self {
        let level = |first: usize| {
            let (before, after) = around(seconds, &(first + STEP_S / 2..first + STEP_S / 2), REACH_S);
            let hour = before.iter().chain(after);
            let quiet_line_length = quantile_of(hour.clone(), QUIET_SHARE, |second| second.line_length);
            Level { usual: Sizes::of(hour, USUAL_SHARE), quiet_line_length }
        };
        Self((0..seconds.len()).into_par_iter().step_by(STEP_S).map(level).collect())
    }

    /// The level at the second with this index.
    pub fn at(&self, index: usize) -> Option<Level> {
        self.0.get(index / STEP_S).copied()
    }
}

/// Up to `count` items before `range`, and as many after it.
pub fn around<'a, T>(items: &'a [T], range: &Range<usize>, count: usize) -> (&'a [T], &'a [T]) {
    let part = |first: usize, end: usize| items.get(first..end.min(items.len())).unwrap_or_default();
    (part(range.start.saturating_sub(count), range.start), part(range.end, range.end + count))
}

/// The seconds before and after `range` that a baseline there is taken from.
pub fn hour_around<'a>(seconds: &'a [Second], range: &Range<usize>) -> (&'a [Second], &'a [Second]) {
    around(seconds, range, REACH_S)
}
