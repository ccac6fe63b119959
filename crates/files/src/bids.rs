//! Finds the sidecars that describe a file of a BIDS data set.

use std::path::{Path, PathBuf};

use crate::Resolve;
use tracemark_core::wording;

/// A data file lies at most in `sub-01/ses-01/eeg/`, so these are its own folder and those up to the set's top.
const FOLDER_LEVELS: usize = 4;

/// A part of a name, with `run-01` as `run-1`. A run's number is an index, while other labels are only text.
fn unpadded(part: &str) -> (&str, &str) {
    part.strip_prefix("run-").map_or((part, ""), |number| ("run-", number.trim_start_matches('0')))
}

/// The files that end in `ending`, such as `channels.tsv`, and apply to the file at `path`. The most specific is first.
///
/// By BIDS's inheritance, one applies if it is in the file's folder or above, and its name has no part that the file's
/// lacks. A file that is not named after a subject has only the sidecar of its own name.
pub fn sidecars(path: &Path, ending: &str) -> Vec<PathBuf> {
    let stem = wording::file_stem(path);
    if !stem.starts_with("sub-") {
        let base = ["_eeg", "_ieeg", "_events"].iter().find_map(|suffix| stem.strip_suffix(suffix)).unwrap_or(&stem);
        return Vec::from_iter(Some(path.with_file_name(format!("{base}_{ending}"))).filter(|own| own.is_file()));
    }
    let applies = |candidate: &PathBuf| {
        let name = wording::file_name(candidate);
        let mut parts = name.rsplit('_');
        parts.next() == Some(ending) && parts.all(|part| stem.split('_').any(|own| unpadded(own) == unpadded(part)))
    };
    let (own_folder, mut found) = (crate::atomic::folder_of(path).resolved().unwrap_or_default(), Vec::new());
    for folder in own_folder.ancestors().take(FOLDER_LEVELS) {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let mut here: Vec<PathBuf> = entries.map(|entry| entry.path()).filter(applies).collect();
        here.sort_by_key(|path| (std::cmp::Reverse(path.as_os_str().len()), path.clone()));
        found.extend(here);
        let name = wording::file_name(folder);
        if !(["eeg", "ieeg"].contains(&&*name) || name.starts_with("sub-") || name.starts_with("ses-")) {
            break;
        }
    }
    found
}
