//! Finds noise by the rule in the SWD paper.

use tracemark_core::{Progress, Result, Span, Spans};
use tracemark_recording::{Channel, Recording};

use super::DetectorKind;
use super::span_rule::SpanRule;

pub const KIND: DetectorKind = DetectorKind::Rule {
    name: "noise-rule",
    menu: &[],
    build: |info, options| {
        SpanRule::boxed(info, options, "noise", |input| detect(input.recording, input.channel, input.progress))
    },
};

const BLOCK_S: f64 = 5.0;
const DEVIATIONS: f64 = 20.0;

/// The 5 s blocks that hold a sample 20 or more deviations from the channel's mean.
pub fn detect(recording: &Recording, channel: &Channel, progress: &Progress) -> Result<Spans> {
    let moments = recording.moments(channel, progress)?;
    let limit = DEVIATIONS * moments.std();
    let mut blocks = Vec::new();
    if limit > 0.0 && (moments.max - moments.mean).max(moments.mean - moments.min) >= limit {
        recording.for_each_block(channel, progress, |series| {
            let outliers = series.values.iter().enumerate().filter(|(_, value)| (*value - moments.mean).abs() >= limit);
            blocks.extend(
                outliers.map(|(index, _)| Span::at((series.time_s(index) / BLOCK_S + 1e-9).floor() * BLOCK_S, BLOCK_S)),
            );
            Ok(())
        })?;
    }
    Ok(blocks.into_iter().collect::<Spans>().intersection(&recording.recorded()))
}
