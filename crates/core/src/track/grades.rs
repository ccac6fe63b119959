//! The Racine grades of a seizure.
//!
//! A grade is kept as its label's class, on a track that still holds one kind of event. So graded and ungraded
//! recordings are pooled, and no model proposes a grade, which tells of behaviour that the EEG doesn't show.

use std::sync::LazyLock;

use super::{ClassSpec, TrackSpec, built_in};

/// Racine's scale ends at 5, and Pinel and Rovner's extension of it at 8. A seizure with no behaviour has grade 0.
const HIGHEST: usize = 8;

static GRADES: LazyLock<Vec<ClassSpec>> = LazyLock::new(|| {
    let grade = |number: usize| ClassSpec {
        id: format!("racine{number}").into(),
        title: format!("Racine {number}").into(),
        colour: built_in::SEIZURE.colour,
    };
    (0..=HIGHEST).map(grade).collect()
});

impl TrackSpec {
    /// The grades that its events can be given, from 0 upwards. Most tracks have none.
    pub fn grades(&self) -> &'static [ClassSpec] {
        if self.is_same_as(&built_in::SEIZURE) { &GRADES } else { &[] }
    }

    /// The grade that a label of this class has.
    pub fn grade_of(&self, class: &str) -> Option<usize> {
        self.grades().iter().position(|grade| *grade.id == *class)
    }
}
