//! Which detector last went through a recording, for each track.

use serde::{Deserialize, Serialize};
use tracemark_core::Result;
use tracemark_core::dsp::event_finder::EventRule;

use super::Opened;

/// A detection that went through to the end.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub model: String,
    pub rule: Option<EventRule>,
    pub channels: Vec<String>,
}

pub fn last_run(opened: &Opened, track: &str) -> Result<Option<Run>> {
    opened.store.setting(&format!("run.{track}"))
}

pub fn record_run(opened: &mut Opened, track: &str, run: Option<&Run>) -> Result<()> {
    opened.store.set_setting(&format!("run.{track}"), &run)
}
