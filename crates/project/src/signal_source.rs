//! One type for the two things that can be opened: a recording or a clip set.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracemark_core::{Error, Result, fail, wording};
use tracemark_files::cache::Cache;
use tracemark_recording::clips::{self, ClipSet};
use tracemark_recording::{Answers, Recording};

/// Where the signal comes from.
#[derive(Clone)]
pub enum SignalSource {
    Recording(Arc<Recording>),
    /// A set of clips. The store treats each clip as a channel with one epoch.
    Clips(Arc<ClipSet>),
}

impl SignalSource {
    pub fn open(path: &Path, answers: &Answers, cache: &Cache) -> Result<Self> {
        if clips::is_clip_set(path) {
            return Ok(Self::Clips(ClipSet::open(path, answers)?.into()));
        }
        if super::recognise::is_label_file(path) {
            fail!(
                "can't open {}: it holds no signal; if it holds labels, open their recording and import it",
                path.display()
            );
        }
        Ok(Self::Recording(tracemark_recording::open(path, answers, cache)?.into()))
    }

    /// The recording. It fails for a clip set, so it also guards work that only a recording allows.
    pub fn recording(&self) -> Result<&Arc<Recording>> {
        match self {
            Self::Recording(recording) => Ok(recording),
            Self::Clips(set) => {
                let title = &clips::clip_track().title;
                Err(Error::Usage(format!("{} is a clip set, which has {title} classes and no events", set.name())))
            }
        }
    }

    pub fn path(&self) -> &Path {
        match self {
            Self::Recording(recording) => &recording.path,
            Self::Clips(set) => &set.path,
        }
    }

    /// The path that opens it again. That is the file's, with the animal after it if the file holds several.
    pub fn input(&self) -> PathBuf {
        let animal = self.recording().ok().and_then(|recording| recording.animal.as_ref());
        animal.map_or(self.path().into(), |animal| self.path().join(animal))
    }

    pub fn name(&self) -> String {
        wording::file_name(self.path())
    }

    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Recording(recording) => &recording.warnings,
            Self::Clips(set) => &set.warnings,
        }
    }

    pub fn duration_s(&self) -> f64 {
        match self {
            Self::Recording(recording) => recording.duration_s(),
            Self::Clips(_) => clips::clip_track().epochs.seconds,
        }
    }
}
