//! Expands the files and folders that the user named into a list of recordings and clip sets.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Context, Progress, Result, fail, wording};
use tracemark_recording::clips;

use super::recognise::is_recording;
use super::study::{self, Study};

/// How many levels of subfolders are searched. It is enough for BIDS, which has `sub-01/ses-01/eeg/`.
const MAX_DEPTH: usize = 3;

/// Whether a path is a file, or a folder that an acquisition system wrote as one recording.
///
/// A folder that also has other recordings, their labels or a study's table stays a place for recordings.
pub fn is_one_recording(path: &Path) -> bool {
    let shows_other_work = |entry: std::fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        let is_converted = ["edf", "bdf", "nwb", "vhdr"].contains(&&*tracemark_files::extension(&entry.path()))
            && is_recording(&entry.path());
        name == study::FILE_NAME
            || is_converted
            || name.strip_suffix(".tracemark").is_some_and(|own| !is_acquired(Path::new(own)))
    };
    path.is_file()
        || (tracemark_recording::is_recording_folder(path)
            && !path.read_dir().into_iter().flatten().flatten().any(shows_other_work))
}

/// Whether a path is a folder of recordings, rather than one recording or a clip set.
pub fn holds_several(path: &Path) -> bool {
    path.is_dir() && !clips::is_clip_set(path) && !is_one_recording(path)
}

/// Replaces each folder with the recordings in and below it, and each file of several animals with those. It drops duplicates.
/// A folder that is a clip set stays as it is. A subfolder that can't be read is left out, with a warning.
pub fn expand(paths: &[PathBuf], progress: &Progress) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for path in paths {
        if !holds_several(path) {
            found.push(path.clone());
            continue;
        }
        let before = found.len();
        gather(path, 0, &mut found, progress).context(|| format!("can't list {}", path.display()))?;
        if found.len() == before {
            fail!(
                "{} holds no recordings: nothing in it ends in .{}",
                path.display(),
                tracemark_recording::extensions().join(", .")
            );
        }
    }
    let animals = |path: PathBuf| if is_one_recording(&path) { Study::inputs_of(&path) } else { vec![path] };
    // A part of a recording, such as its folder's header, stands for the whole.
    let whole =
        |path: PathBuf| Some(tracemark_recording::main_file(&path)).filter(|main| main.is_dir()).unwrap_or(path);
    Ok(found.into_iter().map(whole).flat_map(animals).unique_by(|input| study::resolved(input)).collect())
}

fn gather(folder: &Path, depth: usize, found: &mut Vec<PathBuf>, progress: &Progress) -> Result<()> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    let is_left_as_folder = tracemark_recording::is_recording_folder(folder);
    if is_left_as_folder {
        progress.warn(format!(
            "{} also holds other recordings or a study's table, so the acquisition system's own files in it are left out",
            folder.display()
        ));
    }
    let first_of_folder = found.len();
    for path in paths.into_iter().filter(|path| !wording::file_name(path).starts_with('.')) {
        if path.is_symlink() && !path.exists() {
            progress.warn(format!("{} is left out, since it is a link to something that is not there", path.display()));
        } else if !path.is_dir() {
            let is_table = wording::file_name(&path).eq_ignore_ascii_case(study::FILE_NAME)
                && Study::in_folder(folder).is_ok_and(|study| study.is_some());
            let is_part = is_left_as_folder && is_acquired(&path);
            found.extend((!is_table && !is_part && is_recording(&path)).then_some(path));
        } else if !holds_several(&path) {
            found.push(path);
        } else if (depth < MAX_DEPTH || (depth < 2 * MAX_DEPTH && is_open_ephys_level(&path)))
            && let Err(cause) = gather(&path, depth + 1, found, progress)
        {
            progress.warn(format!(
                "the folder {} can't be listed, so any recordings in it are left out: {cause}",
                path.display()
            ));
        }
    }
    let mut own = found.split_off(first_of_folder);
    let segments: HashSet<PathBuf> = own.iter().flat_map(|path| tracemark_recording::segment_headers(path)).collect();
    own.retain(|path| !segments.contains(path));
    found.extend(without_converted_copies(own, progress));
    Ok(())
}

/// Whether a folder is one of those that Open Ephys puts around each recording.
fn is_open_ephys_level(folder: &Path) -> bool {
    ["Record Node", "experiment"].iter().any(|start| wording::file_name(folder).starts_with(start))
}

/// Whether a recording is in an acquisition system's own format, and not one that labs convert to.
fn is_acquired(path: &Path) -> bool {
    !tracemark_recording::CONVERTED_EXTENSIONS.contains(&&*tracemark_files::extension(path))
        && !clips::is_clip_set(path)
}

/// Leaves out an acquisition system's file if a converted copy with its name lies beside it, so that the recording
/// counts once. If only the original has labels, the copy is left out instead.
fn without_converted_copies(paths: Vec<PathBuf>, progress: &Progress) -> Vec<PathBuf> {
    let without_extension = |path: &Path| {
        if path.is_dir() && path.extension().is_none() { path.to_owned() } else { path.with_extension("") }
    };
    let has_store = |path: &Path| path.with_added_extension("tracemark").exists();
    let mut left_out = Vec::new();
    for same_name in paths
        .iter()
        .into_group_map_by(|path| without_extension(path))
        .into_values()
        .filter(|same| same.len() > 1)
        .sorted()
    {
        let (acquired, converted): (Vec<&PathBuf>, Vec<_>) = same_name.into_iter().partition(|path| is_acquired(path));
        if let ([original], [copy]) = (acquired.as_slice(), converted.as_slice()) {
            let [kept, other] =
                if has_store(original) && !has_store(copy) { [original, copy] } else { [copy, original] };
            progress.warn(format!(
                "{} is left out, since it seems to be the same recording as {}",
                other.display(),
                wording::file_name(kept)
            ));
            left_out.push((*other).clone());
        } else if !acquired.is_empty() {
            let names = wording::list(acquired.iter().chain(&converted).map(|path| path.display()));
            progress.warn(format!("these may hold the same time, and each counts as a recording: {names}"));
        }
    }
    paths.into_iter().filter(|path| !left_out.contains(path)).collect()
}
