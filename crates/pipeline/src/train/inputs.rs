//! Names the recordings of a run, so that one signal or subject can't end up on both sides of a split.

use std::path::PathBuf;

use tracemark_core::{Name, Progress, Result};
use tracemark_project::{InputNames, OpenRecording};

use crate::learnt::SignalIdentity;

/// The recordings that a run has taken in so far.
pub(super) struct KnownInputs {
    names: InputNames,
    /// Each one's identity, name and subject.
    seen: Vec<(SignalIdentity, Name, Name)>,
}

impl KnownInputs {
    pub fn new(paths: &[PathBuf]) -> Self {
        Self { names: InputNames::new(paths), seen: Vec::new() }
    }

    /// A recording's name and subject. A copy of an earlier recording gets that one's.
    pub fn name(
        &mut self,
        open_recording: &OpenRecording,
        identity: &SignalIdentity,
        progress: &Progress,
    ) -> Result<(Name, Name)> {
        let name = Name::from(self.names.of(open_recording));
        if let Some((_, original, subject)) = self.seen.iter().find(|(other, ..)| other.has_same_signal(identity)) {
            progress.warn(format!("{name} holds the same signal as {original}, so they are held out together"));
            return Ok((original.clone(), subject.clone()));
        }
        let subject = Name::from(self.names.subject(open_recording)?);
        self.seen.push((identity.clone(), name.clone(), subject.clone()));
        Ok((name, subject))
    }

    pub fn has(&self, identity: &SignalIdentity) -> bool {
        self.seen.iter().any(|(other, ..)| other.has_same_signal(identity))
    }
}
