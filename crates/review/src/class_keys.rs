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
    /// The classes that the keys 1, 2 and so on give, which are normally those of the active track.
    /// A plain track has only one class, so there each key stands for a plain track, and moves the label to it.
    pub fn class_keys(&self) -> Vec<ClassKey> {
        let is_offered =
            |track: &&Track| if self.track.is_plain() { track.is_plain() } else { track.id == self.track.id };
        let keys = |track: &Track| {
            track.class_ids().map(|class| ClassKey { track: track.clone(), class: class.clone() }).collect::<Vec<_>>()
        };
        self.tracks.iter().filter(is_offered).flat_map(keys).collect()
    }
}
