//! Remembers, for each track, which detector last went through the recording.

use serde::{Deserialize, Serialize};
use tracemark_core::Result;
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_labels::store::Store;

use super::OpenRecording;

/// A detection run that reached the end of the recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DetectorRun {
    pub model: String,
    pub rule: Option<EventRule>,
    pub channels: Vec<String>,
    /// The detector's other settings, if they are not its usual ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant: Option<String>,
    /// The recording's length at the time, since one that is still being made grows. The first release didn't note it.
    #[serde(default)]
    pub duration_s: Option<f64>,
    /// What the detector warned of, which still holds for every figure that rests on its proposals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl DetectorRun {
    /// Whether this earlier run has done all that `planned` would.
    pub fn covers(&self, planned: &Self) -> bool {
        Self { duration_s: self.duration_s.or(planned.duration_s), warnings: Vec::new(), ..self.clone() } == *planned
    }
}

pub fn last_run(open_recording: &OpenRecording, track: &str) -> Result<Option<DetectorRun>> {
    // A run over the file as a whole is an animal's own only if it read one of that animal's channels.
    let is_own = |run: &DetectorRun| {
        open_recording.store.scope.as_ref().is_none_or(|scope| run.channels.iter().any(|channel| scope.holds(channel)))
    };
    Ok(open_recording.store.setting(&Store::run_key(track))?.filter(is_own))
}

/// Remembers a track's finished run. `None` clears it, as when a new run begins.
pub fn record_run(open_recording: &mut OpenRecording, track: &str, run: Option<&DetectorRun>) -> Result<()> {
    open_recording.set_setting(&Store::run_key(track), &run)
}
