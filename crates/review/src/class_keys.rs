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
        if self.class == self.track.id && !self.track.grades().is_empty() {
            return "No grade";
        }
        self.track.class_title(&self.class)
    }

    pub fn colour(&self) -> Colour {
        self.track.class_colour(&self.class)
    }
}

impl ReviewSession {
    /// The classes that the keys 1, 2 and so on give, which are normally those of the active track.
    /// A seizure's are its grades. Any other plain track has only one class, so there each key stands for a plain track, and moves the label to it.
    pub fn class_keys(&self) -> Vec<ClassKey> {
        if let [without_behaviour, graded @ ..] = self.track.grades() {
            // Each grade has the key with its own digit, and the key 9 takes a grade away.
            let classes = graded.iter().map(|grade| &grade.id).chain([&self.track.id, &without_behaviour.id]);
            return classes.map(|class| ClassKey { track: self.track.clone(), class: class.clone() }).collect();
        }
        let is_offered =
            |track: &&Track| if self.track.is_plain() { track.is_plain() } else { track.id == self.track.id };
        let keys = |track: &Track| {
            track.class_ids().map(|class| ClassKey { track: track.clone(), class: class.clone() }).collect::<Vec<_>>()
        };
        self.shown_tracks().filter(is_offered).flat_map(keys).collect()
    }
}
