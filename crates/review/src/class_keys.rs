//! What the number keys stand for on the active track.

use tracemark_core::Name;
use tracemark_core::track::{Colour, Track};

use crate::ReviewSession;

/// A class that the selection can be given.
#[derive(Debug, Clone, PartialEq)]
pub struct ClassKey {
    pub track: Track,
    pub class: Name,
}

impl ClassKey {
    pub fn title(&self) -> &str {
        self.track.class_title(&self.class)
    }

    pub fn colour(&self) -> Colour {
        self.track.class_colour(&self.class)
    }
}

impl ReviewSession {
    /// The classes of the keys 1, 2 and so on. They are the active track's own. A plain track has only one, so there
    /// the keys move a label to any plain track.
    pub fn class_keys(&self) -> Vec<ClassKey> {
        let is_offered =
            |track: &&Track| if self.track.is_plain() { track.is_plain() } else { track.id == self.track.id };
        let keys = |track: &Track| {
            track.class_ids().map(|class| ClassKey { track: track.clone(), class: class.clone() }).collect::<Vec<_>>()
        };
        self.tracks.iter().filter(is_offered).flat_map(keys).collect()
    }
}
