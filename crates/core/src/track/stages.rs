//! Sleep stages, and what is known about how they follow one another.

use super::{ClassSpec, Colour, TrackSpec};

/// Every sleep stage. N1 to N3 are what people have in place of NREM.
const ALL: [(&str, &str, Colour); 6] = [
    ("wake", "Wake", Colour::Yellow),
    ("nrem", "NREM", Colour::Blue),
    ("n1", "N1", Colour::Sky),
    ("n2", "N2", Colour::Blue),
    ("n3", "N3", Colour::Violet),
    ("rem", "REM", Colour::Green),
];
pub const OF_RODENTS: [&str; 3] = ["wake", "nrem", "rem"];
pub const OF_PEOPLE: [&str; 5] = ["wake", "n1", "n2", "n3", "rem"];
/// A hypnogram's rows, from the top.
const HYPNOGRAM_ORDER: [&str; 6] = ["wake", "rem", "n1", "nrem", "n2", "n3"];

/// Every stage as a class.
pub(super) fn classes() -> impl Iterator<Item = ClassSpec> {
    ALL.into_iter().map(|(id, title, colour)| ClassSpec { id: id.into(), title: title.into(), colour })
}

/// Whether only people have this stage.
pub fn is_human(stage: &str) -> bool {
    OF_PEOPLE.contains(&stage) && !OF_RODENTS.contains(&stage)
}

impl TrackSpec {
    fn stage_number(&self, stage: &str) -> Option<usize> {
        self.class_number(&self.class_called(stage)?.id)
    }

    /// Whether it holds a hypnogram: one row of epochs, with wake and a stage of sleep among its classes.
    pub fn has_stages(&self) -> bool {
        self.epochs().is_some_and(|epochs| !epochs.per_channel)
            && self.stage_number("wake").is_some()
            && ALL.iter().filter(|(id, ..)| self.stage_number(id).is_some()).count() > 1
    }

    /// The numbers of its classes wake, NREM and REM, if it holds a rodent's hypnogram.
    pub fn rodent_stages(&self) -> Option<[usize; 3]> {
        let [wake, nrem, rem] = OF_RODENTS.map(|stage| self.stage_number(stage));
        let has_human = OF_PEOPLE.iter().any(|stage| is_human(stage) && self.stage_number(stage).is_some());
        Some([wake?, nrem?, rem?]).filter(|_| self.has_stages() && !has_human)
    }

    /// The numbers of its classes as a hypnogram lists them from the top. Those that are no stage come last.
    pub fn hypnogram_order(&self) -> Vec<usize> {
        let stages: Vec<usize> = HYPNOGRAM_ORDER.iter().filter_map(|stage| self.stage_number(stage)).collect();
        let others = (0..self.classes.len()).filter(|class| !stages.contains(class));
        stages.iter().copied().chain(others).collect()
    }

    /// Whether a healthy subject hardly ever goes from one class straight to the other: from wake to REM or N3.
    pub fn is_implausible(&self, from: usize, to: usize) -> bool {
        self.stage_number("wake") == Some(from) && ["rem", "n3"].iter().any(|deep| self.stage_number(deep) == Some(to))
    }
}
