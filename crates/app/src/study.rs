//! The recordings that the user is working through, and the open animal's timeline among them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Name, Result, Span};
use tracemark_project::review_progress::ReviewProgress;
use tracemark_project::study::{self, StudyRow, StudyText, timeline};
use tracemark_review::ReviewOptions;

use crate::saved::Display;

/// The recordings of a folder, or a single one.
#[derive(Default)]
pub struct Study {
    pub paths: Vec<PathBuf>,
    pub progress_by_path: BTreeMap<PathBuf, Result<ReviewProgress>>,
    /// The track that the progress is on.
    pub track: Name,
    /// The open animal's files on the wall clock. It is empty if it has only one.
    pub timeline: Vec<(PathBuf, Span)>,
    /// Why the open animal's files have no timeline.
    pub timeline_fault: Option<String>,
    /// The recording and its revision that the timeline was made for. It is `None` once that is out of date.
    pub made_for: Option<(PathBuf, u64)>,
    /// Counts how often the timeline was made, so that its picture can be kept in between.
    pub revision: u64,
}

impl Study {
    pub fn of(paths: Vec<PathBuf>) -> Self {
        Self { paths, ..Self::default() }
    }

    pub fn set_progress(&mut self, path: PathBuf, progress: Result<ReviewProgress>) {
        self.progress_by_path.insert(path, progress);
        self.made_for = None;
    }

    pub fn make_timeline(&mut self, open: &Path) {
        let found = timeline::of_animal(open, &self.progress_by_path);
        (self.timeline_fault, self.timeline) = (found.as_ref().err().cloned(), found.unwrap_or_default());
        self.revision += 1;
    }

    pub fn progress(&self, path: &Path) -> Option<&ReviewProgress> {
        self.progress_by_path.get(path)?.as_ref().ok()
    }

    /// The animal's other files, from the one after or before `open` onwards, and then round from the other end.
    pub fn files_from(&self, open: &Path, forward: bool) -> [Vec<&(PathBuf, Span)>; 2] {
        let mut files = self.timeline.iter().collect_vec();
        if !forward {
            files.reverse();
        }
        let place = files.iter().position(|(path, _)| path == open).unwrap_or(files.len());
        [files.iter().skip(place + 1).copied().collect(), files[..place].to_vec()]
    }
}

/// Where to go in a file that the scorer runs on to.
#[derive(Clone, Copy)]
pub enum Landing {
    /// The page begins at this time, or as near to it as the file allows.
    Page(f64),
    /// The first or the last proposal of the queue.
    Queue { forward: bool },
}

/// What a scorer takes along into the animal's next file.
pub struct Arrival {
    pub path: PathBuf,
    pub landing: Landing,
    pub page_s: f64,
    pub display: Display,
    pub options: ReviewOptions,
    pub scorer: Name,
}

/// A study's table while it is edited.
pub struct StudyForm {
    pub folder: PathBuf,
    pub text: StudyText,
    /// How many rows were filled in from names, and have not been saved yet.
    pub guessed: usize,
    pub faults: Vec<String>,
}

impl StudyForm {
    /// Finds what is wrong with the table as it stands.
    pub fn check(&mut self) {
        self.text.renumber();
        let study = study::Study::new(&self.folder, &self.text);
        let of_files = study.rows.iter().filter_map(|row| study.rows_of(&self.folder.join(&row.file)).err());
        let faults = study.rows.iter().flat_map(StudyRow::faults).chain(of_files.map(|fault| fault.to_string()));
        self.faults = faults.chain(study.warnings.clone()).unique().collect();
    }
}
