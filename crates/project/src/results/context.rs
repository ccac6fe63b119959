//! Where a context track, such as sleep, holds, and where that is known at all.

use tracemark_core::track::{Role, TrackSpec};
use tracemark_core::{Result, Span, Spans};
use tracemark_labels::{Label, Status};

use super::Results;
use crate::runs::last_run;

/// The time that a context track marks, on any channel.
pub struct ContextTime {
    pub marked: Spans,
    /// The time in which no label means that the context does not hold.
    pub known: Spans,
    /// Whether some of the labels are only proposed.
    pub has_open: bool,
}

impl ContextTime {
    /// Whether an event overlaps the context. It is `None` where nobody has looked.
    pub fn holds_during(&self, event: Span) -> Option<bool> {
        let overlaps = self.marked.overlaps(event.solid());
        (overlaps || self.known.holds_middle_of(event)).then_some(overlaps)
    }
}

impl Results<'_> {
    pub fn context(&self, track: &TrackSpec) -> Result<ContextTime> {
        let label_set = &self.open_recording.label_set;
        let labels =
            || self.labels.iter().filter(|label| label.event.track == track.id && label.status() != Status::Rejected);
        let (run, has_proposals) = (
            last_run(self.open_recording, &track.id)?,
            label_set.proposals().iter().any(|event| event.track == track.id),
        );
        // The rule for a state marks nothing when it can't tell the states apart.
        let is_detected = has_proposals || (run.is_some() && track.role != Role::State);
        let detected = is_detected.then(|| Span::new(0.0, run.and_then(|run| run.duration_s).unwrap_or(f64::MAX)));
        let reviewed = self.reviews().into_iter().filter(|review| review.track == track.id).map(|review| review.span);
        Ok(ContextTime {
            marked: labels().map(Label::span).collect(),
            known: reviewed.chain(detected).collect::<Spans>().minus(&self.in_doubt(&track.id, None)),
            has_open: labels().any(Label::is_open),
        })
    }
}
