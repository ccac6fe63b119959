//! Makes each recording in an acquisition system's own format count once, whatever lies beside it or in it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Progress, wording};
use tracemark_files::extension;
use tracemark_recording::{CONVERTED_EXTENSIONS, Recording, clips, is_recording_folder};

use crate::recognise::is_recording;
use crate::study::{self, Study};

/// Acquisition systems and spike sorters leave logs and results with these extensions among their own files.
const BY_PRODUCTS: [&str; 6] = ["txt", "csv", "tsv", "mat", "h5", "hdf5"];

/// Whether a file is one channel of its folder's recording, which can also be opened alone.
pub fn is_channel_file(path: &Path) -> bool {
    extension(path) == "ncs"
}

fn has_store(path: &Path) -> bool {
    path.with_added_extension("tracemark").exists()
}

/// Whether the user has worked on a recording, or has listed it in a study's table.
pub fn is_chosen(path: &Path) -> bool {
    let is_listed = |study: std::sync::Arc<Study>| !study.rows_of(path).is_ok_and(|rows| rows.is_empty());
    has_store(path) || Study::around(path).ok().flatten().is_some_and(is_listed)
}

/// Whether a folder that is a recording has other recordings or a study's table in it, down to `depth` levels.
pub fn holds_others(folder: &Path, depth: usize) -> bool {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).any(|path| match path.is_dir() {
        true => is_recording_folder(&path) || (depth > 0 && holds_others(&path, depth - 1)),
        false if wording::file_name(&path).eq_ignore_ascii_case(study::FILE_NAME) => true,
        false => {
            !is_channel_file(&path)
                && (!BY_PRODUCTS.contains(&&*extension(&path)) || has_store(&path))
                && is_recording(&path)
        }
    })
}

/// Whether a folder is one of those that Open Ephys puts around each recording.
pub fn is_open_ephys_level(folder: &Path) -> bool {
    ["Record Node", "experiment"].iter().any(|start| wording::file_name(folder).starts_with(start))
}

/// A warning if some of a folder's files were opened alone, since their labels are then in other stores.
pub fn warning_of_other_stores(recording: &Recording) -> Option<String> {
    let alone = recording.companions.iter().filter(|path| is_channel_file(path) && has_store(path)).collect_vec();
    let names = wording::list(alone.iter().map(|path| wording::file_name(path)));
    (!alone.is_empty()).then(|| format!("any labels that were made on {names} alone are not among the folder's; export them there, and import them here"))
}

/// Leaves out the segments of a record, and one of an original and a converted copy with its name.
/// The copy stays unless only the original is chosen, and both stay if both are.
pub fn each_once(paths: Vec<PathBuf>, progress: &Progress) -> Vec<PathBuf> {
    let mut left_out: HashSet<PathBuf> =
        paths.iter().flat_map(|path| tracemark_recording::segment_headers(path)).collect();
    let is_original = |path: &&PathBuf| !CONVERTED_EXTENSIONS.contains(&&*extension(path)) && !clips::is_clip_set(path);
    let by_name = paths.iter().into_group_map_by(|path| {
        if path.is_dir() && extension(path) != "mefd" { (*path).clone() } else { path.with_extension("") }
    });
    for same_name in by_name.into_values().filter(|same| same.len() > 1).sorted() {
        let (originals, copies): (Vec<&PathBuf>, Vec<_>) = same_name.iter().copied().partition(is_original);
        match (originals.as_slice(), copies.as_slice()) {
            ([], _) => {}
            ([original], [copy]) if !(is_chosen(original) && is_chosen(copy)) => {
                let [kept, other] = if is_chosen(original) { [original, copy] } else { [copy, original] };
                progress.warn(format!(
                    "{} is left out, since by its name it is the same recording as {}",
                    other.display(),
                    wording::file_name(kept)
                ));
                left_out.insert((*other).clone());
            }
            _ => progress.warn(format!(
                "these may hold the same time, and each counts as a recording: {}",
                wording::list(same_name.iter().map(|path| path.display()))
            )),
        }
    }
    paths.into_iter().filter(|path| !left_out.contains(path)).collect()
}
