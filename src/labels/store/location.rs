use std::path::{Path, PathBuf};

use crate::base::{Context, Result, wording};
use crate::files::{self, Home, atomic};

const FOLDER: &str = "stores";

/// Where a recording's store is, or would be.
pub struct Location {
    beside: PathBuf,
    /// For recordings in folders that can't be written to.
    in_home: PathBuf,
}

impl Location {
    pub fn of(recording: &Path, home: &Home) -> Result<Self> {
        let name = wording::file_name(recording);
        let folder = atomic::folder_of(recording).canonicalize()?;
        let digest = files::digest(folder.as_os_str().as_encoded_bytes());
        let mut beside = recording.file_name().unwrap_or(recording.as_os_str()).to_owned();
        beside.push(".tracemark");
        Ok(Self { beside: folder.join(beside), in_home: home.path(FOLDER).join(format!("{name}.{digest}.tracemark")) })
    }

    /// A store in the home folder comes first: it was begun from any that lay beside the recording.
    pub fn existing(&self) -> Option<&Path> {
        [&self.in_home, &self.beside].into_iter().find(|path| path.exists()).map(PathBuf::as_path)
    }

    /// The store to write to, and a notice if it is not beside the recording.
    pub fn writable(&self, home: &Home) -> Result<(&Path, Option<String>)> {
        let is_locked = |path: &Path| {
            path.metadata().is_ok_and(|file| {
                file.permissions().readonly() || std::fs::File::options().append(true).open(path).is_err()
            })
        };
        if !self.in_home.exists() {
            if atomic::can_write_beside(&self.beside) && !is_locked(&self.beside) {
                return Ok((&self.beside, None));
            }
            home.folder(FOLDER)?;
            if self.beside.exists() {
                let earlier =
                    std::fs::read(&self.beside).context(|| format!("can't read {}", self.beside.display()))?;
                atomic::write_bytes(&self.in_home, atomic::Existing::Keep, &earlier)?;
            }
        }
        let notice =
            format!("the recording's folder was read-only, so its labels are kept in {}", self.in_home.display());
        Ok((&self.in_home, Some(notice)))
    }
}
