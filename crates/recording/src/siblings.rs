//! Finds the files of a recording by their extensions, in either letter case.

use std::path::{Path, PathBuf};

use tracemark_core::{Result, wording};

/// Whether the path has this lower-case extension. The hidden twins that macOS leaves on shared disks don't count.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    tracemark_files::extension(path) == extension && !wording::file_name(path).starts_with("._")
}

/// What a folder holds with this extension, in the order of the names.
pub fn in_folder(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| has_extension(path, extension));
    paths.sort_by_cached_key(|path| wording::file_stem(path));
    Ok(paths)
}

/// The file that has the same name as `path`, but this extension.
pub fn beside(path: &Path, extension: &str) -> Option<PathBuf> {
    let spellings = [extension.to_uppercase(), extension.to_lowercase()];
    spellings.into_iter().map(|extension| path.with_extension(extension)).find(|path| path.is_file())
}
