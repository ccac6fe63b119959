//! How far the review of a recording has got.

use std::path::Path;

use serde::{Deserialize, Serialize};
use tracemark_core::track::EpochTrack;
use tracemark_core::{Progress, Result, Span, wording};
use tracemark_labels::Status;

use super::{Access, OpenRecording, SignalSource, Workspace};

/// The state of the review on one track of one recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReviewProgress {
    pub subject: String,
    /// Whether something names the subject. Files that only share a name are not one animal's.
    pub is_subject_stated: bool,
    /// The recording's length. A clip set has none.
    pub duration_s: Option<f64>,
    /// Whether a detector has gone through the whole recording.
    pub is_detected: bool,
    /// The number of proposals that nobody has decided yet.
    pub open: usize,
    pub decided: usize,
    pub reviewed_share: f64,
    /// When the recording begins, in seconds on the wall clock from a midnight.
    pub start_s: Option<f64>,
    /// The stretches between gaps.
    pub segments: Vec<Span>,
    /// The whole second in which each confirmed event begins, and each open one.
    pub onsets_s: [Vec<u32>; 2],
}

impl ReviewProgress {
    /// Opens the recording at `path` just to read its progress.
    pub fn read(path: &Path, track: &str, workspace: &Workspace) -> Result<Self> {
        Self::of(&OpenRecording::open(path, workspace, Access::Read, &Progress::silent())?, track)
    }

    pub fn of(open_recording: &OpenRecording, track: &str) -> Result<Self> {
        let track = open_recording.label_set.track(track);
        let labels = open_recording.label_set.labels(&open_recording.scorer);
        let statuses: Vec<Status> = match EpochTrack::of(&track) {
            Some(track) => open_recording.epoch_grid(&track, &labels).cells().map(|cell| cell.status).collect(),
            None => labels.iter().filter(|label| label.event.track == track.id).map(|label| label.status()).collect(),
        };
        let open = statuses.iter().filter(|&&status| status == Status::Proposed).count();
        let (duration_s, reviewed_share) = match &open_recording.source {
            SignalSource::Clips(_) => (None, 0.0),
            SignalSource::Recording(recording) => {
                let reviewed = open_recording
                    .channel_of(&track, &[])
                    .map(|channel| open_recording.label_set.reviewed(&open_recording.scorer, &track.id, &channel.id))
                    .unwrap_or_default();
                (
                    Some(recording.duration_s()),
                    reviewed.intersection(&recording.recorded()).duration_s()
                        / recording.recorded().duration_s().max(1e-9),
                )
            }
        };
        let onsets_s = |status: Status| {
            let own = labels.iter().filter(|label| label.event.track == track.id && label.status() == status);
            own.filter(|_| track.epochs().is_none()).map(|label| label.span().start_s as u32).collect()
        };
        let recording = open_recording.recording().ok();
        let is_detected = crate::runs::last_run(open_recording, &track.id)?.is_some();
        Ok(Self {
            subject: open_recording.subject()?,
            is_subject_stated: open_recording.stated_subject()?.is_some(),
            duration_s,
            is_detected,
            open,
            decided: statuses.len() - open,
            reviewed_share,
            start_s: recording.and_then(|recording| recording.wall_start_s()),
            segments: recording.map(|recording| recording.segments.clone()).unwrap_or_default(),
            onsets_s: [Status::Confirmed, Status::Proposed].map(onsets_s),
        })
    }

    pub fn has_labels(&self) -> bool {
        self.decided > 0 || self.reviewed_share > 0.0
    }

    /// The progress in a few words. For a `blind` scorer, the words give away nothing of what the model found.
    pub fn state(&self, blind: bool) -> String {
        match self {
            Self { reviewed_share: 0.999.., open: 0, .. } => "reviewed".into(),
            _ if blind => wording::reviewed(self.reviewed_share),
            Self { open: open @ 1.., .. } => format!("{open} open"),
            Self { is_detected: false, .. } => "no detection yet".into(),
            Self { decided: 0, .. } => "nothing proposed".into(),
            _ => "all decided".into(),
        }
    }

    /// Whether no proposal is open, and the recording is either wholly reviewed or has been through a detector.
    pub fn is_finished(&self) -> bool {
        self.open == 0 && (self.is_detected || self.reviewed_share > 0.999)
    }

    /// The share of the work that is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        if self.is_finished() {
            1.0
        } else {
            (self.decided as f64 / (self.decided + self.open).max(1) as f64).min(if self.open > 0 {
                1.0
            } else {
                self.reviewed_share
            })
        }
    }
}
