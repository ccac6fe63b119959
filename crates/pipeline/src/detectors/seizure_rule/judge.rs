//! Scores each rise, and picks the ones to propose.
//!
//! No limit is sharp. Each constant holds the value at which a measure begins to count, and the one at which it counts
//! in full.

use itertools::Itertools;
use tracemark_core::Span;

use super::evidence::Evidence;

/// Four of the signs give up to 1 point each, so none of those is enough by itself.
pub const LEAST_SCORE: f32 = 1.5;

/// Line length counts in full at 1.8 times the baseline, which leaves room for a seizure that only doubles it.
const LINE_LENGTH_DOUBLINGS: [f32; 2] = [0.5, 0.85];
/// Muscle leaves slow activity as it was.
const SLOW_DOUBLINGS: [f32; 2] = [0.0, 0.4];
/// Sleep and theta leave fast activity nearly as it was.
const FAST_DOUBLINGS: [f32; 2] = [0.1, 0.5];
/// Chewing and scratching raise fast activity far more than slow.
const FAST_OVER_SLOW_DOUBLINGS: [f32; 2] = [1.6, 1.0];
/// Sharp spikes over a smooth background do too, but there slow activity is still the larger.
const SLOW_IS_LARGER: [f32; 2] = [0.9, 0.6];
/// Signal that is nearly all fast is muscle, whatever came before it.
const MOSTLY_FAST: [f32; 2] = [2.0, 1.3];
/// A run of separate events has lulls between them.
const RAISED_SHARE: [f32; 2] = [0.72, 0.9];
/// Knocks and interictal spikes make one second unlike the next.
const FLICKER_DOUBLINGS: [f32; 2] = [0.75, 0.4];
/// Scattered jumps have even less rhythm than noise has.
const MEDIAN_RHYTHM: [f32; 2] = [0.1, 0.16];
/// A few seconds are too few to show how a discharge evolves.
const SIGNAL_S: [f32; 2] = [8.0, 15.0];

/// The five signs begin to count about where ordinary wake and sleep end.
const SPIKINESS: [f32; 2] = [0.35, 0.8];
const BEST_RHYTHM: [f32; 2] = [0.27, 0.45];
const GROWTH_DOUBLINGS: [f32; 2] = [0.25, 0.75];
const EVOLUTION_DOUBLINGS: [f32; 2] = [0.25, 0.65];
const SUPPRESSION_DOUBLINGS: [f32; 2] = [0.2, 0.6];
/// Look-alikes seldom end in suppression, so it is enough by itself.
const SUPPRESSION_POINTS: f32 = 1.7;
/// Movement also grows and changes, so some points must come from spikes, rhythm or suppression.
const SPECIFIC_POINTS: [f32; 2] = [0.0, 0.5];
/// A fall to a sixteenth of the quietest state is a lost connection.
const DISCONNECTION_DOUBLINGS: [f32; 2] = [4.0, 3.0];

/// SWDs, theta and scratching keep to one period.
const STEADY_SHARE: [f32; 2] = [0.78, 0.58];
/// A seizure may do so too, but then it ends in much slower bursts.
const SLOWING_DOUBLINGS: [f32; 2] = [0.5, 1.0];
/// A suppression this deep marks a seizure, even one that is steady, common or mixed with muscle.
const DEEP_SUPPRESSION_DOUBLINGS: [f32; 2] = [0.4, 0.9];
/// Signal that stays large after a rise is more likely sleep going on, and costs up to this share of the score.
const UNSETTLED_DOUBLINGS: [f32; 2] = [0.2, 0.6];
const UNSETTLED_COST: f32 = 0.25;
/// A size that fills much of the hour is more likely that of sleep, and costs up to this share of the score.
const COMMON_SHARE: [f32; 2] = [0.06, 0.16];
const COMMON_COST: f32 = 0.45;
/// A short file may have been cut out around its seizures, so they can be common in it.
const CONTEXT_S: [f32; 2] = [300.0, 1500.0];

/// A rise with this share of the best score within it is taken whole, so that a seizure keeps its weaker start.
const NEARLY_BEST: f32 = 0.7;
/// Proposals that are closer than this are parts of one seizure.
const SHORTEST_PAUSE_S: f64 = 10.0;

/// How far `value` has gone from `none` to `full`, from 0 to 1.
fn ramp(value: f32, [none, full]: [f32; 2]) -> f32 {
    ((value - none) / (full - none)).clamp(0.0, 1.0)
}

/// The points for the signs of a seizure, cut down by as much as the rise is like something else.
pub fn score(evidence: &Evidence) -> f32 {
    let Evidence { doublings, suppression_doublings, .. } = *evidence;
    let suppression =
        |limits| ramp(suppression_doublings, limits) * ramp(suppression_doublings, DISCONNECTION_DOUBLINGS);
    let deep_suppression = suppression(DEEP_SUPPRESSION_DOUBLINGS);
    let unlike_muscle = ramp(doublings.fast - doublings.slow, FAST_OVER_SLOW_DOUBLINGS)
        .max(ramp(evidence.fast_over_slow, SLOW_IS_LARGER));
    let specific_points = ramp(evidence.spikiness, SPIKINESS)
        + ramp(evidence.best_rhythm, BEST_RHYTHM)
        + SUPPRESSION_POINTS * suppression(SUPPRESSION_DOUBLINGS);
    let evolution = ramp(evidence.evolution_doublings, EVOLUTION_DOUBLINGS);
    let requirements = [
        ramp(specific_points, SPECIFIC_POINTS),
        ramp(doublings.line_length, LINE_LENGTH_DOUBLINGS),
        ramp(doublings.slow, SLOW_DOUBLINGS),
        ramp(doublings.fast, FAST_DOUBLINGS),
        unlike_muscle.max(deep_suppression),
        ramp(evidence.fast_over_slow, MOSTLY_FAST),
        ramp(evidence.raised_share, RAISED_SHARE),
        ramp(evidence.median_rhythm, MEDIAN_RHYTHM),
        ramp(evidence.signal_s, SIGNAL_S),
    ];
    let points = specific_points + ramp(evidence.growth_doublings, GROWTH_DOUBLINGS) + evolution;
    let rarity = 1.0 - COMMON_COST * ramp(evidence.common_share, COMMON_SHARE) * ramp(evidence.context_s, CONTEXT_S);
    let unsteadiness = ramp(evidence.steady_share, STEADY_SHARE)
        .max(ramp(evidence.slowing_doublings, SLOWING_DOUBLINGS).min(evolution));
    let settling = 1.0 - UNSETTLED_COST * ramp(-suppression_doublings, UNSETTLED_DOUBLINGS);
    let continuity = ramp(evidence.flicker_doublings, FLICKER_DOUBLINGS);
    points
        * requirements.into_iter().fold(1.0, f32::min)
        * continuity
        * settling
        * (unsteadiness * rarity).max(deep_suppression)
}

/// Makes one proposal of each seizure's rises, in order of time and with its confidence.
pub fn choose(mut scored: Vec<(Span, f32)>) -> Vec<(Span, f32)> {
    scored.retain(|&(_, score)| score >= LEAST_SCORE);
    scored.sort_by(|(one, _), (other, _)| one.start_s.total_cmp(&other.start_s));
    let is_nearly_best = |&(span, score): &(Span, f32)| {
        let later = scored.iter().skip(scored.partition_point(|(other, _)| other.start_s < span.start_s));
        let mut inside =
            later.take_while(|(other, _)| other.start_s < span.end_s).filter(|(other, _)| span.covers(*other));
        inside.all(|&(_, other)| score >= NEARLY_BEST * other)
    };
    let joined = scored.iter().copied().filter(is_nearly_best).coalesce(|one, next| {
        let is_same_seizure = next.0.start_s - one.0.end_s < SHORTEST_PAUSE_S;
        if is_same_seizure { Ok((one.0.hull(next.0), one.1.max(next.1))) } else { Err((one, next)) }
    });
    joined.map(|(span, score)| (span, confidence(score))).collect()
}

/// It is one half at the least score, and the doubt halves with each further point. It is not a probability.
fn confidence(score: f32) -> f32 {
    1.0 - 0.5_f32.powf(1.0 + score - LEAST_SCORE)
}
