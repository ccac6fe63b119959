//! Keeps the last few backups of a store. They leave out the probabilities, which can be computed again.

use std::path::{Path, PathBuf};

use tracemark_core::{Error, Result};
use tracemark_files::atomic::{self, Existing};

use super::{Location, Store, rows, tracks, upgrade};

const KEPT: usize = 10;
const TABLES: [&str; 5] = ["settings", "marks", "edits", "edit_marks", "proposals"];

/// The backups in a folder, the latest first.
fn copies_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut copies: Vec<PathBuf> = paths.filter(|path| tracemark_files::extension(path) == "tracemark").collect();
    copies.sort_by(|a, b| b.cmp(a));
    copies
}

fn is_empty(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.len() == 0)
}

pub(super) fn timestamp() -> String {
    jiff::Timestamp::now().strftime("%Y-%m-%dT%H-%M-%S%.6fZ").to_string()
}

impl Store {
    /// A pair of numbers that changes with every edit, undo and redo.
    fn edit_count_and_digest(&self) -> Result<(i64, f64)> {
        let query = "SELECT count(*), total(id * (state = 'done')) FROM edits";
        Ok(self.connection.query_row(query, [], |row| Ok((row.get(0)?, row.get(1)?)))?)
    }

    /// Adds a backup to `folder` and drops the oldest, unless there has been no edit since the last one.
    pub fn back_up(&self, folder: &Path) -> Result<()> {
        let (edits, copies) = (self.edit_count_and_digest()?, copies_in(folder));
        let copied = copies.first().and_then(|latest| Self::open(latest).ok()?.edit_count_and_digest().ok());
        if edits.0 == 0 || copied == Some(edits) {
            return Ok(());
        }
        std::fs::create_dir_all(folder)?;
        atomic::write(&folder.join(format!("{}.tracemark", timestamp())), Existing::Keep, |temporary| {
            self.copy_without_probabilities(&mut Self::open(temporary)?)
        })?;
        Ok(copies.iter().skip(KEPT - 1).try_for_each(std::fs::remove_file)?)
    }

    /// Fills a blank store with all that this one has, except the probabilities.
    pub fn copy_without_probabilities(&self, blank: &mut Self) -> Result<()> {
        let snapshot = self.connection.unchecked_transaction()?;
        blank.write(|copy| {
            for stored in tracks::read(&snapshot)? {
                tracks::write(copy, &stored.track, stored.is_added)?;
            }
            TABLES.iter().try_for_each(|table| rows::copy(&snapshot, copy, table, "1", []))?;
            upgrade::date_removed_marks(copy)
        })
    }

    /// A store in memory with what the latest sound backup holds. It is blank if there is none.
    pub fn from_backup(location: &Location) -> Result<Self> {
        let mut store = Self::in_memory()?;
        if let Some(backup) = copies_in(location.backups()).iter().find_map(|copy| Self::open_checked(copy).ok()) {
            backup.copy_without_probabilities(&mut store)?;
        }
        Ok(store)
    }

    fn open_checked(path: &Path) -> Result<Self> {
        let store = Self::open(path)?;
        let verdict: String = store.connection.pragma_query_value(None, "quick_check", |row| row.get(0))?;
        if verdict != "ok" {
            return Err(Error::Damaged(format!("the label store {} is damaged", path.display())));
        }
        Ok(store)
    }

    /// Opens a recording's store if it has one. The empty file that a full disk leaves behind counts as none.
    pub fn existing(location: &Location) -> Result<Option<(Self, Option<String>)>> {
        let was_begun = |path: &&Path| !is_empty(path) || !copies_in(location.backups()).is_empty();
        location.existing().filter(was_begun).map(|path| Self::open_or_restore(path, location.backups())).transpose()
    }

    /// Opens a store. If it is damaged, it is put aside and replaced by its latest sound backup, and a notice says so.
    pub fn open_or_restore(path: &Path, backups: &Path) -> Result<(Self, Option<String>)> {
        let copies = copies_in(backups);
        // SQLite would take an empty file for a new database, so an emptied store has to be caught here.
        let was_emptied = !copies.is_empty() && is_empty(path);
        let cause = match if was_emptied {
            Err(Error::Damaged(format!("{} is empty", path.display())))
        } else {
            Self::open_checked(path)
        } {
            Err(Error::Damaged(cause)) => cause,
            other => return Ok((other?, None)),
        };
        let Some(copy) = copies.iter().find(|copy| Self::open_checked(copy).is_ok()) else {
            return Err(Error::Damaged(format!("{cause}, and there is no backup of it in {}", backups.display())));
        };
        let aside = path.with_added_extension(format!("damaged-{}", timestamp()));
        std::fs::copy(path, &aside)?;
        atomic::write_bytes(path, Existing::Replace, &std::fs::read(copy)?)?;
        let notice = format!(
            "the label store was damaged and has been restored from {}; edits made after that are missing, and the \
             damaged file is kept as {}",
            copy.display(),
            aside.display()
        );
        Ok((Self::open(path)?, Some(notice)))
    }
}
