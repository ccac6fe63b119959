//! Proposes seizures in one channel of rodent EEG, with no labels.
//!
//! `features` measures each second, `baseline` says what is usual around it, and `rises` finds the stretches that stand
//! out. `evidence` describes each of those, `judge` scores it, and `doubts` says where the rule can't know.

mod baseline;
mod doubts;
mod evidence;
mod features;
mod judge;
mod rises;
#[cfg(test)]
mod tests;

use baseline::Baseline;
use evidence::Evidence;
use features::Second;
use tracemark_core::{Error, Progress, Result, Span, wording};
use tracemark_recording::{Channel, Recording};

use super::span_rule::SpanRule;
use super::{DetectorInfo, DetectorKind, MenuItem, Polarity};

pub const KIND: DetectorKind = DetectorKind::Rule {
    name: "seizure-rule",
    menu: &[MenuItem {
        command: "DetectSeizures",
        label: "Find a rodent's seizures by rule",
        polarity: Polarity::Negative,
    }],
    build: |info, options| {
        let info = DetectorInfo { provenance: "a fixed rule, for rodents", ..info };
        SpanRule::with_confidence(info, options, "seizures", |input| {
            if input.has_defect { Ok(Vec::new()) } else { detect(input.recording, input.channel, input.progress) }
        })
    },
};

/// A slower rate can't hold the band that is measured, in which spikes differ from the waves of sleep.
const LOWEST_RATE_HZ: f64 = 80.0;

/// The channel's seizures in order of time, each with a confidence from 0.5 to 1.
///
/// Fails if the channel is sampled too slowly. A channel with too little signal gives a warning and no seizures.
pub fn detect(recording: &Recording, channel: &Channel, progress: &Progress) -> Result<Vec<(Span, f32)>> {
    if channel.rate_hz < LOWEST_RATE_HZ {
        return Err(Error::Failed(format!(
            "{} is sampled at {} Hz, and the seizure rule needs at least {LOWEST_RATE_HZ} Hz",
            channel.id,
            wording::decimal(channel.rate_hz, 2)
        )));
    }
    let seconds = features::read(recording, channel, progress)?;
    let seizures = find(&seconds, progress)?;
    for doubt in doubts::list(&seconds, channel.sample_count() as f64 / channel.rate_hz, &seizures) {
        progress.warn(format!("{} {doubt}", channel.id));
    }
    Ok(seizures)
}

fn find(seconds: &[Second], progress: &Progress) -> Result<Vec<(Span, f32)>> {
    if seconds.len() < baseline::FEWEST_SECONDS {
        return Ok(Vec::new());
    }
    let (baseline, mut scored) = (Baseline::new(seconds), Vec::new());
    for rise in rises::find(seconds, &baseline) {
        progress.check()?;
        scored.extend(Evidence::of(&rise, seconds, &baseline).map(|evidence| (rise.span, judge::score(&evidence))));
    }
    Ok(judge::choose(scored))
}
