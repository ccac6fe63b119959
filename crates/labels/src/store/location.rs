//! Finds where a recording's store and its backups are kept.

use std::path::{Path, PathBuf};

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::Resolve;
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
    /// What `in_home` is without a pointer.
    usual_in_home: PathBuf,
    backups: PathBuf,
}

impl Location {
    pub fn of(recording: &Path, home: &Home) -> Result<Self> {
        let folder = atomic::folder_of(recording).resolved()?;
        // Windows finds a file however its name is capitalised, and each spelling must lead to the same store.
        let name = wording::file_name(recording);
        let key = format!(
            "{}.{}",
            if cfg!(windows) { name.to_lowercase() } else { name },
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
        let usual_in_home = home.path(FOLDER).join(format!("{key}.tracemark"));
        Ok(Self {
            beside: folder
                .join(recording.file_name().unwrap_or(recording.as_os_str()))
                .with_added_extension("tracemark"),
            in_home: elsewhere.unwrap_or(usual_in_home.clone()),
            usual_in_home,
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
        let folder = folder.map_or_else(|| home.folder(FOLDER), |folder| Ok(folder.resolved()?))?;
        let name =
            |number: usize| folder.join(format!("{}.rescued-{number}.tracemark", wording::file_stem(&self.beside)));
        (1..10_000)
            .map(name)
            .find(|path| !path.exists())
            .context(|| format!("{} holds too many label stores to take another", folder.display()))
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

    pub fn beside(&self) -> &Path {
        &self.beside
    }

    /// The stores that are kept away from the recording, the one in use last.
    pub fn forks(&self) -> Vec<&Path> {
        let mut forks = vec![self.usual_in_home.as_path(), &self.in_home];
        forks.dedup();
        forks.retain(|path| path.metadata().is_ok_and(|file| file.len() > 0));
        forks
    }

    /// Stops using the forks, once the store beside the recording has all their work. They are kept under other names.
    pub fn retire_forks(&mut self) -> Result<()> {
        for fork in self.forks().into_iter().filter(|fork| *fork == self.usual_in_home) {
            atomic::rename(fork, &fork.with_added_extension(format!("merged-{}", super::backups::timestamp())))?;
        }
        if self.pointer.exists() {
            std::fs::remove_file(&self.pointer)?;
        }
        self.in_home = self.usual_in_home.clone();
        Ok(())
    }

    pub fn can_write_beside(&self) -> bool {
        let is_read_only = |file: std::fs::Metadata| {
            file.permissions().readonly() || std::fs::File::options().append(true).open(&self.beside).is_err()
        };
        atomic::can_write_beside(&self.beside) && !self.beside.metadata().is_ok_and(is_read_only)
    }

    /// The store to write to, and a notice if it is not beside the recording.
    pub fn writable(&self, home: &Home) -> Result<(&Path, Option<String>)> {
        if !self.in_home.exists() {
            if self.can_write_beside() {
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
            "the recording's folder was read-only or failed, so its labels are kept in {}; they go back when it \
             can be written to again",
            self.in_home.display()
        );
        Ok((&self.in_home, Some(notice)))
    }
}
