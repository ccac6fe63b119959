//! Backs up the store, and keeps a scorer's edits in memory when the disk fails.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tracemark_core::{Error, Result};
use tracemark_labels::store::{Location, Store};

use super::OpenRecording;

const BACKUP_INTERVAL: Duration = Duration::from_secs(300);

/// The state of one open recording's backups, and of edits that could not be saved.
pub(crate) struct Safekeeping {
    location: Location,
    /// Whether a failed write may go on in memory. Only the window allows it, since it can offer another place to save.
    may_rescue: bool,
    backed_up_at: Instant,
    has_new_edits: bool,
    /// Why the store is only in memory, if it is.
    unsaved: Option<String>,
    /// Whether anything was edited since opening. If not, a store in memory is not worth saving when it closes.
    has_been_worked_on: bool,
}

impl Safekeeping {
    pub fn new(location: Location, may_rescue: bool) -> Self {
        Self {
            location,
            may_rescue,
            backed_up_at: Instant::now(),
            has_new_edits: false,
            unsaved: None,
            has_been_worked_on: false,
        }
    }

    /// Starts with a store in memory, for a recording whose store could not be created on disk.
    pub fn begin_in_memory(&mut self, cause: String) -> Result<Store> {
        if !self.may_rescue {
            return Err(Error::Unwritable(cause));
        }
        self.unsaved = Some(cause);
        Store::in_memory()
    }

    /// Stops counting the writes made so far as work to rescue, since opening the recording again repeats them.
    pub fn note_no_work_yet(&mut self) {
        self.has_been_worked_on = false;
    }

    pub fn location(&self) -> &Location {
        &self.location
    }
}

impl OpenRecording {
    /// Changes the store, and backs it up every few minutes.
    /// In the window, an edit that the disk refuses is made in memory instead, and [`Self::unsaved`] says so.
    pub fn edit_store<T>(&mut self, edit: impl Fn(&mut Store) -> Result<T>) -> Result<T> {
        let result = match edit(&mut self.store) {
            Err(Error::Unwritable(cause) | Error::Damaged(cause)) if self.safekeeping.may_rescue => {
                (self.store, self.safekeeping.unsaved) = (self.store.copy_in_memory(&self.label_set)?, Some(cause));
                edit(&mut self.store)?
            }
            other => other?,
        };
        (self.safekeeping.has_new_edits, self.safekeeping.has_been_worked_on) = (true, true);
        if self.safekeeping.backed_up_at.elapsed() > BACKUP_INTERVAL {
            self.back_up();
        }
        Ok(result)
    }

    /// Why the edits are not on disk, if they are not.
    pub fn unsaved(&self) -> Option<&str> {
        self.safekeeping.unsaved.as_deref()
    }

    /// Copies the store to `folder`, or else to the user's data folder, and goes on with the copy.
    /// The next time the recording is opened, the store is found there.
    pub fn save_elsewhere(&mut self, folder: Option<&Path>) -> Result<PathBuf> {
        let home = &self.workspace.home;
        let path = self.safekeeping.location.unused_path_in(folder, home)?;
        (self.store, self.safekeeping.unsaved) = (self.store.copy_to(&path)?, None);
        self.safekeeping.location.redirect(&path, home)?;
        Ok(path)
    }

    fn back_up(&mut self) {
        // The edit itself is safe, and a backup that fails is tried again when the recording is next opened.
        _ = self.store.back_up(self.safekeeping.location.backups());
        (self.safekeeping.backed_up_at, self.safekeeping.has_new_edits) = (Instant::now(), false);
    }
}

impl Drop for OpenRecording {
    fn drop(&mut self) {
        if self.unsaved().is_some()
            && self.safekeeping.has_been_worked_on
            && let Err(cause) = self.save_elsewhere(None)
        {
            eprintln!("error: the last edits to {} are lost: {cause}", self.source.name());
        }
        if self.safekeeping.has_new_edits && !self.store.is_in_memory() {
            self.back_up();
        }
    }
}
