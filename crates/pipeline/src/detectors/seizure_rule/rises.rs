//! Finds the stretches in which line length stays above the baseline.

use std::ops::Range;

use itertools::Itertools;
use tracemark_core::Span;

use super::baseline::{Baseline, around};
use super::features::{Second, quantile_of};

/// The lowest multiple of the baseline that counts as raised. A seizure that doubles line length stays above it.
const LOWEST_RATIO: f32 = 1.4;
/// Rises are sought at several heights, each this much above the last, to part a seizure from the sleep around it.
const RATIO_STEP: f32 = 1.3;
const HEIGHTS: i32 = 12;
/// Line length is smoothed by a median that reaches this far each way, which removes knocks and single spikes.
const SMOOTHING_REACH_S: usize = 2;
/// A rise goes on through a lull of this many seconds.
const LONGEST_LULL_S: usize = 4;
/// It also goes on through missing signal, if no more than this much time passes.
const LONGEST_BREAK_S: f64 = 15.0;
/// A briefer discharge is not counted as a seizure.
const SHORTEST_S: usize = 10;

/// A stretch of raised line length. It may lie inside one that was found at a lower height.
pub struct Rise {
    pub span: Span,
    /// The indices of its seconds.
    pub range: Range<usize>,
    /// The multiple of the baseline that it stays above.
    pub ratio: f32,
}

pub fn find(seconds: &[Second], baseline: &Baseline) -> Vec<Rise> {
    let smoothed_ratio = |index: usize| {
        let (before, after) = around(seconds, &(index..index + 1), SMOOTHING_REACH_S);
        let nearby = before.iter().chain(seconds.get(index)).chain(after);
        let line_length = quantile_of(nearby, 0.5, |second| second.line_length);
        baseline.at(index).map_or(0.0, |level| line_length / level.usual.line_length)
    };
    let ratios: Vec<f32> = (0..seconds.len()).map(smoothed_ratio).collect();
    let heights = (0..HEIGHTS).map(|step| LOWEST_RATIO * RATIO_STEP.powi(step));
    heights.flat_map(|ratio| above(seconds, &ratios, ratio)).unique_by(|rise| rise.range.clone()).collect()
}

fn above(seconds: &[Second], ratios: &[f32], ratio: f32) -> Vec<Rise> {
    let raised = seconds.iter().zip(ratios).enumerate().filter(|(_, (_, own))| **own >= ratio);
    let single = raised.map(|(index, (second, _))| Rise { span: second.span(), range: index..index + 1, ratio });
    let joined = single.coalesce(|rise, next| {
        if next.range.start - rise.range.end <= LONGEST_LULL_S && next.span.start_s - rise.span.end_s <= LONGEST_BREAK_S
        {
            Ok(Rise { span: rise.span.hull(next.span), range: rise.range.start..next.range.end, ratio })
        } else {
            Err((rise, next))
        }
    });
    joined.filter(|rise| rise.range.len() >= SHORTEST_S).collect()
}
