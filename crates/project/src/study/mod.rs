//! A study: a folder whose `study.csv` says which animal each recording is of, with its group, lights and dose.

mod guess;
mod settings;
pub mod survey;
mod text;
pub mod timeline;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::SystemTime;

pub use guess::guess;
use itertools::Itertools;
pub use settings::{Lights, StudyRow};
pub use text::{COLUMNS, FILE_NAME, StudyText};
use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::Resolve;

/// A table is looked for in this many folders, from the recording's own upwards.
const MOST_FOLDERS: usize = 4;

/// The rows of a study's table.
#[derive(Debug)]
pub struct Study {
    pub folder: PathBuf,
    pub rows: Vec<StudyRow>,
    pub warnings: Vec<String>,
    /// The numbers of each file's rows, by [`file_key`].
    by_file: HashMap<String, Vec<usize>>,
}

/// A table as it was last read, with the time and size that its file had then.
type KnownStudy = ((Option<SystemTime>, u64), Option<Arc<Study>>);

/// Every recording asks for its table when it is opened, and a study has hundreds of them.
static KNOWN: LazyLock<Mutex<HashMap<PathBuf, KnownStudy>>> = LazyLock::new(Mutex::default);

/// A relative path in the one form in which it is compared, whichever system it was written on.
fn file_key(relative: &str) -> String {
    relative.split(['/', '\\']).map(str::trim).filter(|part| !["", "."].contains(part)).join("/").to_lowercase()
}

/// The file that an input is in, and the animal if the input names one, as `box1.edf/m2` does.
pub fn file_and_subject(input: &Path) -> (&Path, Option<String>) {
    match input
        .parent()
        .filter(|file| file.is_file() || (!input.exists() && tracemark_recording::is_recording_folder(file)))
    {
        Some(file) => (file, Some(wording::file_name(input))),
        None => (input, None),
    }
}

/// An input's name: that of its file, with the animal if it names one.
pub fn input_name(input: &Path) -> String {
    let (file, subject) = file_and_subject(input);
    [wording::file_name(file)].into_iter().chain(subject).join("/")
}

/// The folder whose table is, or would be, that of some inputs.
pub fn folder_of(inputs: &[PathBuf]) -> Result<PathBuf> {
    let files = inputs.iter().map(|input| file_and_subject(input).0).collect_vec();
    let first = files.first().context(|| "there is no recording")?;
    if let Some(study) = Study::around(first)? {
        return Ok(study.folder.clone());
    }
    let common = first.ancestors().skip(1).find(|folder| files.iter().all(|file| file.starts_with(folder)));
    Ok(common.context(|| "the recordings share no folder")?.resolved()?)
}

/// An input as an absolute path with no links in its folders.
pub fn resolved(input: &Path) -> PathBuf {
    let (file, subject) = file_and_subject(input);
    let file = file.resolved().unwrap_or(file.into());
    subject.map_or(file.clone(), |subject| file.join(subject))
}

impl Study {
    pub fn new(folder: &Path, text: &StudyText) -> Self {
        let (rows, warnings) = settings::rows_of(text);
        let by_file = rows.iter().enumerate().map(|(number, row)| (file_key(&row.file), number)).into_group_map();
        Self { folder: folder.into(), rows, warnings, by_file }
    }

    /// The study whose table lies in `folder`, if one does.
    pub fn in_folder(folder: &Path) -> Result<Option<Arc<Self>>> {
        let Some(path) = StudyText::path_in(folder) else { return Ok(None) };
        let stamp = path.metadata().map(|file| (file.modified().ok(), file.len()))?;
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, study)) = known.get(&path).filter(|(then, _)| *then == stamp) {
            return Ok(study.clone());
        }
        let text = StudyText::read(&path).context(|| format!("can't read {}", path.display()))?;
        let study = text.map(|text| Arc::new(Self::new(folder, &text)));
        known.insert(path, (stamp, study.clone()));
        Ok(study)
    }

    /// The nearest study that a file lies in, whether or not its table lists the file.
    pub fn around(file: &Path) -> Result<Option<Arc<Self>>> {
        let Ok(folder) = tracemark_files::atomic::folder_of(file).resolved() else { return Ok(None) };
        folder.ancestors().take(MOST_FOLDERS).find_map(|folder| Self::in_folder(folder).transpose()).transpose()
    }

    /// A file's path from the study's folder, as the table has it.
    pub fn relative(folder: &Path, file: &Path) -> Option<String> {
        let own = tracemark_files::atomic::folder_of(file).resolved().ok()?.join(file.file_name()?);
        Some(own.strip_prefix(folder).ok()?.iter().map(|part| part.to_string_lossy()).join("/"))
    }

    /// A file's rows, one for each animal in it. Fails if they don't say whose signal is whose.
    pub fn rows_of(&self, file: &Path) -> Result<Vec<&StudyRow>> {
        let Some(relative) = Self::relative(&self.folder, file) else { return Ok(Vec::new()) };
        let keys = [relative.as_str(), &self.folder.join(&relative).to_string_lossy()].map(file_key);
        let numbers = keys.iter().filter_map(|key| self.by_file.get(key)).flatten();
        let rows: Vec<&StudyRow> = numbers.filter_map(|&number| self.rows.get(number)).collect();
        let lines = || format!("{FILE_NAME}, line {}", wording::list(rows.iter().map(|row| row.line)));
        if let Some((row, fault)) = rows.iter().find_map(|row| Some((row, row.fault.as_ref()?))) {
            fail!("{FILE_NAME}, line {}: {fault}", row.line);
        } else if !rows.iter().map(|row| &row.subject).all_unique() {
            fail!("{}: {relative} has one subject twice; give all its channels in one row, as EEG1;EMG1", lines());
        } else if rows.len() > 1 && rows.iter().any(|row| row.channels.is_empty()) {
            fail!("{}: {relative} holds several animals, so each needs its channels", lines());
        }
        Ok(rows)
    }

    /// The inputs that a file stands for: itself, or one for each animal if it holds several.
    pub fn inputs_of(file: &Path) -> Vec<PathBuf> {
        // A fault in the table is reported when the file is opened.
        let study = Self::around(file).ok().flatten();
        match study.as_ref().and_then(|study| study.rows_of(file).ok()).filter(|rows| rows.len() > 1) {
            Some(rows) => rows.iter().map(|row| file.join(&row.subject)).collect(),
            None => vec![file.into()],
        }
    }

    /// The files that the table lists, and that are not there.
    pub fn missing_files(&self, found: &[PathBuf]) -> Vec<&str> {
        let found: std::collections::HashSet<String> = found
            .iter()
            .filter_map(|input| Self::relative(&self.folder, file_and_subject(input).0))
            .map(|name| file_key(&name))
            .collect();
        let is_missing =
            |file: &&str| !found.contains(&file_key(file)) && !self.folder.join(file.replace('\\', "/")).exists();
        self.rows.iter().map(|row| row.file.as_str()).filter(is_missing).unique().collect()
    }
}
