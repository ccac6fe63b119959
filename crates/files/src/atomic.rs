//! Writes files so that each appears under its final name whole, or not at all.

use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::time::Duration;

use tempfile::TempPath;
use tracemark_core::{Context, Result, fail};

use crate::paths::for_library;

/// Windows's codes for "access is denied", and for sharing and lock violations.
const IN_USE: [i32; 3] = [5, 32, 33];
const ATTEMPTS: usize = 20;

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
            Existing::Replace => rename(&temporary, path)?,
            Existing::Keep => {
                let mut unnamed = Some(temporary);
                while_in_use(|| {
                    let failure = unnamed.take().and_then(|own| own.persist_noclobber(for_library(path)).err());
                    failure.map_or(Ok(()), |failure| {
                        unnamed = Some(failure.path);
                        Err(failure.error)
                    })
                })?
            }
        }
        Ok(result)
    };
    attempt().context(|| format!("can't write {}", path.display()))
}

/// Renames a file, in place of any that has the new name.
pub fn rename(from: &Path, to: &Path) -> Result<()> {
    while_in_use(|| std::fs::rename(from, to))
}

/// Windows can't rename or replace a file that another program has open. Virus scanners and sync clients let go soon.
fn while_in_use(attempt: impl FnMut() -> io::Result<()>) -> Result<()> {
    let is_in_use =
        |error: &io::Error| cfg!(windows) && error.raw_os_error().is_some_and(|code| IN_USE.contains(&code));
    retried(attempt, is_in_use, Duration::from_millis(100))
}

fn retried(
    mut attempt: impl FnMut() -> io::Result<()>,
    is_in_use: fn(&io::Error) -> bool,
    pause: Duration,
) -> Result<()> {
    for _ in 0..ATTEMPTS {
        match attempt() {
            Err(error) if is_in_use(&error) => std::thread::sleep(pause),
            outcome => return Ok(outcome?),
        }
    }
    fail!("another program has it open, or it is read-only; close it there, or choose another name")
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
    Ok(builder.prefix(".tracemark-").suffix(".part").make_in(for_library(folder_of(path)), create)?.into_temp_path())
}

#[cfg(test)]
mod tests {
    use tracemark_core::Error;

    use super::*;

    #[test]
    fn a_file_in_use_is_waited_for_but_not_for_ever() {
        let busy_for = |attempts: usize| {
            let mut failures = 0..attempts;
            let attempt = move || failures.next().map_or(Ok(()), |_| Err(io::ErrorKind::ResourceBusy.into()));
            retried(attempt, |error| error.kind() == io::ErrorKind::ResourceBusy, Duration::ZERO)
        };
        assert_eq!(busy_for(3), Ok(()));
        assert!(busy_for(ATTEMPTS).unwrap_err().to_string().contains("another program has it open"));
    }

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
