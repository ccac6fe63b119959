//! Says where the rule can't know whether there was a seizure.

use tracemark_core::dsp::stats::quantile;
use tracemark_core::{Span, Spans, wording};

use super::baseline::{FEWEST_SECONDS, Sizes, around};
use super::evidence::{best_rhythm, spikiness};
use super::features::Second;

/// With less signal than this, one long seizure could be most of it.
const SHORTEST_SURE_S: usize = 180;
/// Missing signal is worth a warning once it adds up to the length of a short seizure.
const LEAST_LOST_S: f64 = 15.0;
/// A seizure that lasts this long is status epilepticus.
const STATUS_S: f64 = 300.0;
/// Long discharges are sought in blocks of this many seconds.
const BLOCK_S: usize = 30;
/// Signal with this much spikiness and rhythm looks like a seizure, whatever its size.
const DISCHARGE_SPIKINESS: f32 = 0.65;
const DISCHARGE_RHYTHM: f32 = 0.28;
const SHORTEST_DISCHARGE_S: f64 = 120.0;
/// A block is raised if every size is this multiple of the quiet blocks within three hours, which drift can't do.
const RAISED_RATIO: f32 = 1.7;
const QUIET_SHARE: f64 = 0.05;
const QUIET_REACH_BLOCKS: usize = 3 * 3600 / BLOCK_S;
/// The quiet level is worked out afresh once an hour.
const QUIET_STEP_BLOCKS: usize = 3600 / BLOCK_S;
/// A rise begins to lift its own baseline when it lasts this long, or takes up this share of the signal.
const LONG_RISE_S: f64 = 900.0;
const LONG_RISE_SHARE: f64 = 0.55;

/// The warnings for a channel that lasts `recorded_s`. Each is a sentence that lacks only the channel's name in front.
pub fn list(seconds: &[Second], recorded_s: f64, seizures: &[(Span, f32)]) -> Vec<String> {
    let (signal_s, mut doubts) = (seconds.len() as f64, Vec::new());
    if seconds.is_empty() && recorded_s >= 1.0 {
        return vec!["is flat, railed or missing throughout, so it was not searched for seizures".into()];
    }
    if seconds.len() < SHORTEST_SURE_S {
        let outcome =
            if seconds.len() < FEWEST_SECONDS { "it was not searched for seizures" } else { "seizures may be missed" };
        doubts.push(format!(
            "has {} of signal, too little to show a baseline, so {outcome}",
            wording::duration(signal_s)
        ));
    }
    if recorded_s - signal_s >= LEAST_LOST_S {
        let lost = wording::duration(recorded_s - signal_s);
        doubts.push(format!("is flat, railed or missing for {lost}, and that time was not searched for seizures; a large one can rail an amplifier, so look there"));
    }
    let proposed: Spans = seizures.iter().map(|&(span, _)| span).collect();
    if let Some(times) = times(proposed.iter().filter(|span| span.duration_s() >= STATUS_S)) {
        doubts.push(format!(
            "may be in status epilepticus ({times}), so the number and length of its seizures are uncertain"
        ));
    }
    let (long_rises, discharges) = (long_rises(seconds), discharges(seconds));
    let is_unexplained =
        |span: &Span| proposed.within(*span).map(Span::duration_s).sum::<f64>() < 0.8 * span.duration_s();
    if let Some(times) = times(long_rises.iter().filter(is_unexplained)) {
        doubts.push(format!(
            "stays large for too long to be compared with a baseline ({times}); \
             check for status epilepticus or a change of gain"
        ));
    }
    if let Some(times) =
        times(discharges.iter().filter(is_unexplained).filter(|&span| !long_rises.holds_middle_of(span)))
    {
        doubts.push(format!(
            "has minutes of rhythmic spiking that were not proposed as a seizure ({times}); \
             check for status epilepticus"
        ));
    }
    doubts
}

/// The spans as a list for a sentence, or `None` if there are none.
fn times(spans: impl Iterator<Item = Span>) -> Option<String> {
    let text = |span: Span| format!("{} to {}", wording::timestamp(span.start_s, 0), wording::timestamp(span.end_s, 0));
    let texts: Vec<String> = spans.map(text).collect();
    (!texts.is_empty()).then(|| wording::list(texts))
}

/// The stretches of at least `shortest_s` that `blocks` make up.
fn stretches<'a>(blocks: impl Iterator<Item = &'a [Second]>, shortest_s: f64) -> Spans {
    let spans: Spans = blocks.flatten().map(Second::span).collect();
    spans.joined(BLOCK_S as f64 / 2.0).iter().filter(|span| span.duration_s() >= shortest_s).collect()
}

/// Long stretches that have a seizure's shape. They need no baseline, so they show even if the channel has none.
fn discharges(seconds: &[Second]) -> Spans {
    let is_discharge =
        |block: &&[Second]| spikiness(block) >= DISCHARGE_SPIKINESS && best_rhythm(block) >= DISCHARGE_RHYTHM;
    stretches(seconds.chunks(BLOCK_S).filter(is_discharge), SHORTEST_DISCHARGE_S)
}

/// Stretches that are raised for so long that the baseline rises with them.
fn long_rises(seconds: &[Second]) -> Spans {
    let sizes: Vec<Sizes> = seconds.chunks(BLOCK_S).map(|block| Sizes::of(block, 0.5)).collect();
    let is_raised = sizes.chunks(QUIET_STEP_BLOCKS).enumerate().flat_map(|(step, own)| {
        let first = step * QUIET_STEP_BLOCKS;
        let (before, after) = around(&sizes, &(first..first), QUIET_REACH_BLOCKS);
        let limit = |size: fn(&Sizes) -> f32| {
            RAISED_RATIO * quantile(before.iter().chain(after).map(size), QUIET_SHARE).unwrap_or(f32::INFINITY)
        };
        let (line_length, slow, fast) = (limit(|own| own.line_length), limit(|own| own.slow), limit(|own| own.fast));
        own.iter().map(move |own| own.line_length >= line_length && own.slow >= slow && own.fast >= fast)
    });
    let raised = seconds.chunks(BLOCK_S).zip(is_raised).filter_map(|(block, is_raised)| is_raised.then_some(block));
    stretches(raised, LONG_RISE_S.min(LONG_RISE_SHARE * seconds.len() as f64))
}
