//! Scoring a hypnogram: finding the epochs that are worth a look, and choosing the epochs to score in.

use tracemark_core::track::{ALL_CHANNELS, built_in, stages};
use tracemark_core::{Hint, Result, Span};
use tracemark_labels::Status;
use tracemark_labels::epochs::Cell;

use crate::{ReviewSession, Selection};

/// A proposed stage is uncertain below this confidence.
pub const SURE_CONFIDENCE: f32 = 0.9;

/// A kind of epoch that a scorer can go to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Landmark {
    /// The first epoch of a bout.
    Transition,
    /// An open proposal that the model is not sure of.
    Uncertain,
    /// The first epoch after a change that hardly ever happens, such as from wake to REM.
    Implausible,
    /// The first of a run of epochs with signal and no stage.
    Unscored,
}

impl ReviewSession {
    /// The active track's epochs that are landmarks of a kind, in order.
    pub fn landmarks(&self, kind: Landmark) -> Vec<usize> {
        let (cells, track) = (self.grid.row(ALL_CHANNELS), &self.grid.track);
        let recorded = self.open_recording.recording().map(|recording| recording.recorded()).unwrap_or_default();
        let stage = |epoch: usize| {
            cells.get(epoch).copied().flatten().filter(|cell| cell.status != Status::Rejected).map(Cell::class)
        };
        let change = |epoch: usize| stage(epoch.wrapping_sub(1)).zip(stage(epoch));
        let is_unscored = |epoch: usize| stage(epoch).is_none() && recorded.overlaps(track.epochs.span(epoch));
        let is_landmark = |&epoch: &usize| match kind {
            Landmark::Transition => change(epoch).is_some_and(|(from, to)| from != to),
            Landmark::Implausible => change(epoch).is_some_and(|(from, to)| track.is_implausible(from, to)),
            Landmark::Uncertain => {
                cells[epoch].is_some_and(|cell| cell.status == Status::Proposed && cell.confidence() < SURE_CONFIDENCE)
            }
            Landmark::Unscored => is_unscored(epoch) && (epoch == 0 || !is_unscored(epoch - 1)),
        };
        (0..cells.len()).filter(is_landmark).collect()
    }

    /// The landmark after or before the selected epochs, or else the page's middle. It wraps round at the ends.
    pub fn next_landmark(&self, kind: Landmark, page: Span, forward: bool) -> Option<Selection> {
        let (layout, all) = (self.track.epochs()?, self.landmarks(kind));
        let selected = self.selection.span().filter(|span| span.meets(page));
        let here = layout.touching(selected.unwrap_or(Span::at(page.start_s, 0.0)));
        let found = match forward {
            true => all.iter().find(|&&epoch| epoch >= here.end).or(all.first()),
            false => all.iter().rfind(|&&epoch| epoch < here.start).or(all.last()),
        };
        Some(Selection::epoch(layout, &ALL_CHANNELS.into(), *found?))
    }

    /// Whether the active track is the built-in one for stages, and nobody has labelled on it, so that it can change.
    pub fn can_choose_epochs(&self) -> bool {
        let mut marks = self.open_recording.label_set.dated_marks();
        built_in::is_stage(&self.track.id)
            && self.track.has_stages()
            && marks.all(|dated| dated.mark.track() != Some(&self.track.id))
    }

    /// Sets the epochs and stages to score in. Returns a notice if proposals had to be dropped.
    pub fn choose_epochs(&mut self, epoch_s: f64, is_human: bool) -> Result<Option<String>> {
        self.can_choose_epochs().then_some(()).or_hint(|| "The epochs can't change once some have been scored")?;
        let track = built_in::stage_variant(epoch_s, if is_human { &stages::OF_PEOPLE } else { &stages::OF_RODENTS });
        let notice = self.open_recording.add_track(&track)?;
        self.rebuild().map(|()| notice)
    }
}
