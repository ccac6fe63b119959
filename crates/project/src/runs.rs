//! Which detector last went through a recording, for each track.

use serde::{Deserialize, Serialize};
use tracemark_core::Result;
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_labels::store::Store;

use super::OpenRecording;

/// A detection that went through to the end.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DetectorRun {
    pub model: String,
    pub rule: Option<EventRule>,
    pub channels: Vec<String>,
}

pub fn last_run(open_recording: &OpenRecording, track: &str) -> Result<Option<DetectorRun>> {
    open_recording.store.setting(&Store::run_key(track))
}

pub fn record_run(open_recording: &mut OpenRecording, track: &str, run: Option<&DetectorRun>) -> Result<()> {
    open_recording.store.set_setting(&Store::run_key(track), &run)
}
