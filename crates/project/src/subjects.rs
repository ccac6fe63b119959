//! Names recordings and their subjects so that two files are one subject only if something says so.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Error, Result, wording};
use tracemark_files::Resolve;

use crate::OpenRecording;
use crate::study::{FILE_NAME, file_and_subject};

const SUBJECT: &str = "subject";

impl OpenRecording {
    /// The animal or patient. It is the file's name until something gives another, and never comes from a header.
    /// Among several recordings, use [`InputNames::subject`].
    pub fn subject(&self) -> Result<String> {
        Ok(self.stated_subject()?.unwrap_or_else(|| wording::file_stem(self.source.path())))
    }

    /// The subject, if a study's table, the user or a BIDS file name gives one.
    pub fn stated_subject(&self) -> Result<Option<String>> {
        if let Some(row) = &self.study_row {
            return Ok(Some(row.subject.clone()));
        }
        Ok(self.store.setting(SUBJECT)?.or_else(|| bids_subject(self.source.path())))
    }

    /// Where the recording was made, for holding out a whole site. That is taken to be its folder.
    pub fn site(&self) -> String {
        tracemark_files::atomic::folder_of(&resolved(self.source.path())).display().to_string()
    }

    pub fn set_subject(&mut self, subject: &str) -> Result<()> {
        if let Some(row) = &self.study_row {
            if row.subject == subject.trim() {
                return Ok(());
            }
            return Err(Error::Usage(format!("{FILE_NAME} says that this is {}; change it there", row.subject)));
        }
        let subject = Some(subject.trim().to_owned()).filter(|subject| !subject.is_empty());
        self.edit_store(move |store| store.set_setting(SUBJECT, &subject))
    }
}

/// The `sub-01` of `sub-01_task-rest_eeg.edf`.
fn bids_subject(path: &Path) -> Option<String> {
    let name = wording::file_name(path);
    let (subject, _) = name.split_once('_')?;
    let label = subject.strip_prefix("sub-")?;
    (!label.is_empty() && label.chars().all(|letter| letter.is_ascii_alphanumeric())).then(|| subject.to_owned())
}

/// A name for each of some inputs that no other has. Files of one name get as many of their folders as it takes.
#[derive(Default)]
pub struct InputNames(HashMap<PathBuf, InputName>);

struct InputName {
    recording: String,
    /// The subject to assume if none is stated.
    subject: String,
}

fn resolved(path: &Path) -> PathBuf {
    let path = tracemark_recording::main_file(file_and_subject(path).0);
    // A link keeps its own name, as its store does.
    let folder = tracemark_files::atomic::folder_of(&path).resolved().ok().filter(|_| !path.is_dir());
    let in_folder = folder.zip(path.file_name()).map(|(folder, name)| folder.join(name));
    in_folder.unwrap_or_else(|| path.resolved().unwrap_or(path))
}

/// The last `count` parts of a path.
fn tail(path: &Path, count: usize) -> String {
    let parts: Vec<_> = path.iter().map(|part| part.to_string_lossy()).collect();
    parts[parts.len().saturating_sub(count)..].join("/")
}

impl InputNames {
    pub fn new(inputs: &[PathBuf]) -> Self {
        let paths = inputs.iter().map(|input| resolved(input)).unique();
        let mut names = HashMap::new();
        for namesakes in paths.into_group_map_by(|path| wording::file_stem(path)).into_values() {
            let deepest = namesakes.iter().map(|path| path.iter().count()).max().unwrap_or(1);
            let tells_apart = |depth: &usize| namesakes.iter().map(|path| tail(path, *depth)).all_unique();
            let depth = (1..deepest).find(tells_apart).unwrap_or(deepest);
            let stem = |path: &PathBuf| tail(&path.with_extension(""), depth);
            let stems_differ = namesakes.iter().map(stem).all_unique();
            for path in &namesakes {
                let recording = tail(path, depth);
                let subject = if stems_differ { stem(path) } else { recording.clone() };
                names.insert(path.clone(), InputName { recording, subject });
            }
        }
        Self(names)
    }

    pub fn recording(&self, path: &Path) -> String {
        self.0.get(&resolved(path)).map_or_else(|| wording::file_name(path), |name| name.recording.clone())
    }

    /// The name of a recording, with its animal if the file holds several.
    pub fn of(&self, open_recording: &OpenRecording) -> String {
        let (name, recording) = (self.recording(open_recording.source.path()), open_recording.recording().ok());
        recording
            .and_then(|recording| recording.animal.as_ref())
            .map_or(name.clone(), |animal| format!("{name}/{animal}"))
    }

    /// The stated subject, or else a name that only this recording has.
    pub fn subject(&self, open_recording: &OpenRecording) -> Result<String> {
        match (open_recording.stated_subject()?, self.0.get(&resolved(open_recording.source.path()))) {
            (None, Some(name)) => Ok(name.subject.clone()),
            _ => open_recording.subject(),
        }
    }
}
