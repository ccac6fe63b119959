//! The kinds of work that a scorer does. Each needs only some of the built-in tracks.

use serde::{Deserialize, Serialize};

/// What kind of EEG is being scored.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    Rodent,
    Intracranial,
    Scalp,
    /// Every track is on offer.
    Any,
}

impl Work {
    pub const ALL: [Self; 4] = [Self::Rodent, Self::Intracranial, Self::Scalp, Self::Any];

    /// Its name on a button, and what that stands for.
    pub fn titles(self) -> [&'static str; 2] {
        match self {
            Self::Rodent => ["Rodent", "Rodent EEG"],
            Self::Intracranial => ["iEEG", "Human intracranial EEG, from depth electrodes or grids"],
            Self::Scalp => ["Scalp", "Human scalp EEG"],
            Self::Any => ["All", "Every track and detector"],
        }
    }
}
