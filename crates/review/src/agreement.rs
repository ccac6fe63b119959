//! How far two scorers agree, as the window shows it, and the edit that brings their consensus up to date.

use tracemark_core::{Name, Result};
use tracemark_pipeline::compare::ScorerAgreement;
use tracemark_project::consensus::Place;

use super::ReviewSession;

/// How far two scorers agree on a recording.
pub struct Agreement {
    pub scorers: [Name; 2],
    /// The scores on the active track.
    pub scores: ScorerAgreement,
    /// The places on all tracks that both looked at and labelled differently, sorted by onset.
    pub disagreements: Vec<Place>,
    /// The number of other places in which the consensus lags behind these scorers.
    pub outdated: usize,
}

impl Agreement {
    /// The disagreements that the consensus has not settled yet.
    pub fn open(&self) -> impl Iterator<Item = &Place> {
        self.disagreements.iter().filter(|disagreement| !disagreement.is_settled)
    }
}

impl ReviewSession {
    pub fn agreement(&self, scorers: [Name; 2]) -> Result<Agreement> {
        let (disagreements, others): (Vec<Place>, Vec<Place>) =
            self.open_recording.places(&scorers).into_iter().partition(|place| place.is_disputed);
        Ok(Agreement {
            scores: ScorerAgreement::new(&self.open_recording, &scorers, &self.track, |channel| {
                Ok(self.valid_time_of(channel))
            })?,
            outdated: others.iter().filter(|place| !place.is_settled && place.has_events).count(),
            scorers,
            disagreements,
        })
    }

    /// Brings the consensus up to date on all tracks, because exports use the consensus alone.
    /// A `choice` also settles one disagreement, with the version of the first scorer (0) or the second (1).
    pub fn update_consensus(&mut self, scorers: &[Name; 2], choice: Option<(&Place, usize)>) -> Result<()> {
        self.edit("settle the consensus", |draft, session| {
            session.open_recording.draft_consensus(scorers, choice, draft);
            Ok(Vec::new())
        })
    }
}
