//! Writes files so that each appears under its final name whole, or not at all.

use std::fs::OpenOptions;
use std::path::Path;

use tempfile::TempPath;
use tracemark_core::{Context, Result, fail};

/// What to do if the file is there already.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Replace,
    /// Leave the old file alone, and fail.
    Keep,
}

/// Has `fill` write a temporary file beside `path`, then renames it.
pub fn write<T>(path: &Path, existing: Existing, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    check_writable(path, existing)?;
    let attempt = || -> Result<T> {
        let temporary = temporary_beside(path)?;
        let result = fill(&temporary)?;
        OpenOptions::new().write(true).open(&temporary)?.sync_all()?;
        match existing {
            Existing::Replace => temporary.persist(path),
            Existing::Keep => temporary.persist_noclobber(path),
        }
        .map_err(|failure| failure.error)?;
        Ok(result)
    };
    attempt().context(|| format!("can't write {}", path.display()))
}

pub fn write_bytes(path: &Path, existing: Existing, bytes: &[u8]) -> Result<()> {
    write(path, existing, |temporary| Ok(std::fs::write(temporary, bytes)?))
}

/// Fails if `path` can't be written, so that a long job can find out before it starts.
pub fn check_writable(path: &Path, existing: Existing) -> Result<()> {
    if path.is_dir() {
        fail!("can't write {}: it is a folder", path.display());
    }
    if existing == Existing::Keep && path.exists() {
        fail!("{} already exists and is never overwritten: choose another name", path.display());
    }
    if !folder_of(path).is_dir() {
        fail!("can't write {}: the folder {} doesn't exist", path.display(), folder_of(path).display());
    }
    temporary_beside(path).map(drop).context(|| format!("can't write {}", path.display()))
}

/// Whether a file can be created in the folder of `path`.
/// A folder marked read-only counts as such even for an administrator, who could write to it.
pub fn can_write_beside(path: &Path) -> bool {
    let marked_read_only = cfg!(unix) && folder_of(path).metadata().is_ok_and(|folder| folder.permissions().readonly());
    !marked_read_only && temporary_beside(path).is_ok()
}

/// The folder that holds `path`, which is `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn temporary_beside(path: &Path) -> Result<TempPath> {
    // The file is created with ordinary permissions, since a temporary file's private ones would outlive the rename.
    let create = |name: &Path| OpenOptions::new().write(true).create_new(true).open(name);
    let mut builder = tempfile::Builder::new();
    Ok(builder.prefix(".tracemark-").suffix(".part").make_in(folder_of(path), create)?.into_temp_path())
}

#[cfg(test)]
mod tests {
    use tracemark_core::Error;

    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("labels.tsv");
        write_bytes(&path, Existing::Keep, b"old").unwrap();
        let failed = write(&path, Existing::Replace, |temporary| -> Result<()> {
            std::fs::write(temporary, b"half")?;
            Err(Error::Cancelled)
        });
        assert_eq!(failed, Err(Error::Cancelled));
        assert!(write_bytes(&path, Existing::Keep, b"new").is_err());
        assert_eq!(std::fs::read(&path).unwrap(), b"old");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}
