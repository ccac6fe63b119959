//! The filters that are applied to the traces on screen.

use serde::{Deserialize, Serialize};
use tracemark_core::dsp::Series;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Result, Span};
use tracemark_recording::{Channel, Recording};

/// The display filters. No detector or export ever sees their output.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Filters {
    pub high_pass_hz: Option<f64>,
    pub low_pass_hz: Option<f64>,
    pub notch_hz: Option<f64>,
}

impl Filters {
    /// Reads a channel's filtered runs in `span`.
    /// It filters well beyond `span`, so that the result doesn't depend on where a page begins.
    pub fn read(self, recording: &Recording, channel: &Channel, span: Span) -> Result<Vec<Series>> {
        // A filter that is off gets a corner of 0 Hz, which `Filter` ignores.
        let [high_pass_hz, low_pass_hz, notch_hz] =
            [self.high_pass_hz, self.low_pass_hz, self.notch_hz].map(|corner_hz| corner_hz.unwrap_or(0.0));
        let filter = Filter::new(channel.rate_hz).high_pass(high_pass_hz, 2).low_pass(low_pass_hz, 4).notch(notch_hz);
        let mut runs = recording.read_span(channel, span.widened(filter.settling_s()))?;
        for run in &mut runs {
            filter.zero_phase(&mut run.values);
            let kept = run.indices(span);
            run.start_s = run.time_s(kept.start);
            run.values.truncate(kept.end);
            run.values.drain(..kept.start);
        }
        runs.retain(|run| !run.values.is_empty());
        Ok(runs)
    }
}
