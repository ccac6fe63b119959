//! Expands the files and folders that the user named into a list of recordings and clip sets.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Context, Progress, Result, fail, wording};
use tracemark_recording::{clips, is_recording_folder};

use super::acquired;
use super::recognise::is_recording;
use super::study::{self, Study};

/// How many levels of subfolders are searched. It is enough for BIDS, which has `sub-01/ses-01/eeg/`.
const MAX_DEPTH: usize = 3;

/// Whether a path is a folder of recordings, rather than one recording or a clip set.
pub fn holds_several(path: &Path) -> bool {
    path.is_dir()
        && !clips::is_clip_set(path)
        && (!is_recording_folder(path) || acquired::holds_others(path, MAX_DEPTH))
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
    let animals =
        |path: PathBuf| if path.is_file() || is_recording_folder(&path) { Study::inputs_of(&path) } else { vec![path] };
    // A part of a recording, such as its folder's header, stands for the whole.
    let whole =
        |path: PathBuf| Some(tracemark_recording::main_file(&path)).filter(|main| main.is_dir()).unwrap_or(path);
    Ok(found.into_iter().map(whole).flat_map(animals).unique_by(|input| study::resolved(input)).collect())
}

fn gather(folder: &Path, depth: usize, found: &mut Vec<PathBuf>, progress: &Progress) -> Result<()> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    let is_also_recording = is_recording_folder(folder);
    if is_also_recording && acquired::is_chosen(folder) {
        found.push(folder.into());
    } else if is_also_recording {
        progress.warn(format!(
            "{} also holds other recordings, so the acquisition system's own files in it are left out; move those into a folder of their own",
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
            let is_part = is_also_recording && acquired::is_channel_file(&path);
            found.extend((!is_table && !is_part && is_recording(&path)).then_some(path));
        } else if !holds_several(&path) {
            found.push(path);
        } else if (depth < MAX_DEPTH || (depth < 2 * MAX_DEPTH && acquired::is_open_ephys_level(&path)))
            && let Err(cause) = gather(&path, depth + 1, found, progress)
        {
            progress.warn(format!(
                "the folder {} can't be listed, so any recordings in it are left out: {cause}",
                path.display()
            ));
        }
    }
    let own = found.split_off(first_of_folder);
    found.extend(acquired::each_once(own, progress));
    Ok(())
}
