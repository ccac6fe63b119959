//! Finds where a recording's store and its backups are kept.

use std::path::{Path, PathBuf};

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::{Home, atomic};

const FOLDER: &str = "stores";

/// Where a recording's store is, or would be.
#[derive(Clone)]
pub struct Location {
    /// The usual place, next to the recording.
    beside: PathBuf,
    /// The place in the user's data folder, for a recording whose own folder can't be written to.
    in_home: PathBuf,
    /// A small file that holds the store's path, if a scorer had to save the store elsewhere.
    pointer: PathBuf,
    backups: PathBuf,
}

impl Location {
    pub fn of(recording: &Path, home: &Home) -> Result<Self> {
        let folder = atomic::folder_of(recording).canonicalize()?;
        let key = format!(
            "{}.{}",
            wording::file_name(recording),
            tracemark_files::digest(folder.as_os_str().as_encoded_bytes())
        );
        let pointer = home.path(FOLDER).join(format!("{key}.elsewhere"));
        let elsewhere = std::fs::read_to_string(&pointer).ok().map(PathBuf::from);
        if let Some(missing) = elsewhere.as_ref().filter(|path| !path.exists()) {
            fail!(
                "its labels were saved in {}, which is missing; bring it back, or delete {} to go on without it",
                missing.display(),
                pointer.display()
            );
        }
        Ok(Self {
            beside: folder
                .join(recording.file_name().unwrap_or(recording.as_os_str()))
                .with_added_extension("tracemark"),
            in_home: elsewhere.unwrap_or_else(|| home.path(FOLDER).join(format!("{key}.tracemark"))),
            pointer,
            backups: home.path("backups").join(key),
        })
    }

    /// The path of the store, if there is one. One in the data folder wins, as it began as a copy of the other.
    pub fn existing(&self) -> Option<&Path> {
        [&self.in_home, &self.beside].into_iter().find(|path| path.exists()).map(PathBuf::as_path)
    }

    pub fn backups(&self) -> &Path {
        &self.backups
    }

    /// A free name for a rescued store, in `folder` or else in the user's data folder.
    pub fn unused_path_in(&self, folder: Option<&Path>, home: &Home) -> Result<PathBuf> {
        let folder = folder.map_or_else(|| home.folder(FOLDER), |folder| Ok(folder.canonicalize()?))?;
        let name =
            |number: usize| folder.join(format!("{}.rescued-{number}.tracemark", wording::file_stem(&self.beside)));
        (1..10_000).map(name).find(|path| !path.exists()).context(|| format!("{} is full of stores", folder.display()))
    }

    /// Makes the store at `path` the recording's store from now on.
    pub fn redirect(&mut self, path: &Path, home: &Home) -> Result<()> {
        self.in_home = path.into();
        let remember = || {
            home.folder(FOLDER)?;
            atomic::write_bytes(&self.pointer, atomic::Existing::Replace, path.as_os_str().as_encoded_bytes())
        };
        remember().context(|| {
            format!("the labels are saved in {}, but must be moved back beside the recording by hand", path.display())
        })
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
        let notice = format!(
            "the recording's folder was read-only or failed, so its labels are kept in {}",
            self.in_home.display()
        );
        Ok((&self.in_home, Some(notice)))
    }
}
