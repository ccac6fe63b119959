//! Open Ephys recordings, which are folders: one with `structure.oebin`, or a legacy one with .continuous files.

mod binary;
mod binary_events;
mod events;
mod legacy;
mod legacy_file;
mod npy;
mod structure;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use tracemark_core::wording;
use tracemark_files::extension;

use crate::format::FolderFormat;

const STRUCTURE_FILE: &str = "structure.oebin";
const SYNC_FILE: &str = "sync_messages.txt";

pub const FOLDER_FORMAT: FolderFormat = FolderFormat {
    name: "Open Ephys",
    recognise: |folder| is_binary(folder) || is_legacy(folder),
    folder_of,
    open: |folder, _| if is_binary(folder) { binary::open(folder) } else { legacy::open(folder) },
};

fn is_binary(folder: &Path) -> bool {
    folder.join(STRUCTURE_FILE).is_file()
}

fn is_legacy(folder: &Path) -> bool {
    files_in(folder).any(|path| extension(&path) == "continuous")
}

/// Leaves out hidden files, such as those that macOS puts beside each file on a foreign disk.
fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| !wording::file_name(path).starts_with('.'))
}

/// Only the recording's own files lead to its folder, so that an export saved there stays a file of its own.
fn folder_of(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok().filter(|path| path.exists())?;
    let (name, extension, parent) = (wording::file_name(&path), extension(&path), path.parent()?);
    if ["continuous", "events", "spikes", "timestamps", "openephys"].contains(&extension.as_str()) {
        return is_legacy(parent).then(|| parent.into());
    } else if name == STRUCTURE_FILE || name == SYNC_FILE {
        return is_binary(parent).then(|| parent.into());
    } else if !(name == "continuous.dat" || extension == "npy" || path.is_dir()) {
        return None;
    }
    let is_section = |folder: &&Path| ["continuous", "events", "spikes"].contains(&&*wording::file_name(folder));
    let sections = path.ancestors().take(4).filter(is_section);
    sections.filter_map(Path::parent).find(|folder| is_binary(folder)).map(Into::into)
}

/// Whether the GUI's name for a channel is that of a board's ADC or a headstage's auxiliary input.
fn has_auxiliary_name(name: &str) -> bool {
    name.contains("ADC") || name.contains("AUX")
}

fn is_usable_gain(gain: f64) -> bool {
    (1e-15..1e9).contains(&gain.abs())
}
