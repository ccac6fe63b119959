//! Takes changes to the store: backs it up, keeps a scorer's edits in memory when the disk fails, and in the window
//! leaves the disk to a thread of its own.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use tracemark_core::{Error, Result, fail};
use tracemark_labels::store::{Direction, Location, Step, Store};
use tracemark_labels::{Edit, Mark};

use super::OpenRecording;
use crate::writer::{BACKUP_INTERVAL, SaveState, Writer};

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
    /// In the window, the thread that has the store on disk, with that store's path. The open store is then a copy in
    /// memory, without probabilities.
    writer: Option<(Writer, PathBuf)>,
    /// Tells the window that the writer has news.
    wake: Option<Arc<dyn Fn() + Send + Sync>>,
    /// How often other connections had written to the store when it was last loaded.
    external_write_count: Option<i64>,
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
            writer: None,
            wake: None,
            external_write_count: None,
        }
    }

    /// Starts with a store in memory, for a recording whose store could not be created or read.
    pub fn begin_in_memory(&mut self, cause: String) -> Result<Store> {
        if !self.may_rescue {
            return Err(Error::Unwritable(cause));
        }
        self.unsaved = Some(cause);
        Store::from_backup(&self.location)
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
    /// From now on, changes are made in memory at once, and written to the disk by another thread.
    pub fn save_in_background(&mut self, wake: Arc<dyn Fn() + Send + Sync>) -> Result<()> {
        self.safekeeping.wake = Some(wake.clone());
        if !self.store.is_in_memory() {
            let mut copy = Store::in_memory()?.scoped_as(&self.store);
            self.store.copy_without_probabilities(&mut copy)?;
            let disk = std::mem::replace(&mut self.store, copy);
            let (path, backups) = (disk.path().to_owned(), self.safekeeping.location.backups().to_owned());
            self.safekeeping.writer = Some((Writer::spawn(disk, backups, wake)?, path));
        }
        Ok(())
    }

    fn writer(&self) -> Option<&Writer> {
        self.safekeeping.writer.as_ref().map(|(writer, _)| writer)
    }

    pub fn store_path(&self) -> &Path {
        self.safekeeping.writer.as_ref().map_or(self.store.path(), |(_, path)| path)
    }

    /// Makes a change that doesn't depend on the ids of marks.
    pub fn edit_store<T>(&mut self, edit: impl Fn(&mut Store) -> Result<T> + Send + Sync + 'static) -> Result<T> {
        let result = self.edit_open_store(&edit)?;
        if let Some(writer) = self.writer() {
            writer.send(Arc::new(move |store| edit(store).map(drop)));
        }
        Ok(result)
    }

    pub fn set_setting(&mut self, key: &str, value: &impl serde::Serialize) -> Result<()> {
        let (key, value) = (key.to_owned(), serde_json::to_value(value)?);
        self.edit_store(move |store| store.set_setting(&key, &value))
    }

    /// Like [`Self::set_setting`], for a setting that is not worth rescuing a store for.
    pub fn set_preference(&mut self, key: &str, value: &impl serde::Serialize) -> Result<()> {
        let was_worked_on = self.safekeeping.has_been_worked_on;
        self.set_setting(key, value).map(|()| self.safekeeping.has_been_worked_on = was_worked_on)
    }

    /// Stores an edit, and only then shows it.
    pub fn commit(&mut self, edit: Option<Edit>) -> Result<()> {
        let (Some(edit), made_at) = (edit, jiff::Timestamp::now()) else { return Ok(()) };
        let removed: Vec<Mark> = edit.removed.iter().filter_map(|id| self.label_set.mark(*id)).cloned().collect();
        let change = self.edit_open_store(|store| store.commit_at(edit.clone(), made_at))?;
        self.label_set.apply(change);
        if let Some(writer) = self.writer() {
            writer.send(Arc::new(move |store| store.commit_from_copy(edit.clone(), &removed, made_at)));
        }
        Ok(())
    }

    /// Undoes or redoes one edit of the scorer at work. Returns `None` at the end of their history.
    pub fn undo_or_redo(&mut self, direction: Direction) -> Result<Option<Step>> {
        let scorer = self.scorer.clone();
        let Some(step) = self.edit_open_store(|store| store.undo_or_redo(&scorer, direction))? else { return Ok(None) };
        self.label_set.apply(step.change.clone());
        let action = Some(step.action.clone());
        if let Some(writer) = self.writer() {
            writer.send(Arc::new(move |store| {
                if store.next_action(&scorer, direction)? != action {
                    fail!("the history has since been changed in another window");
                }
                store.undo_or_redo(&scorer, direction).map(drop)
            }));
        }
        Ok(Some(step))
    }

    /// Loads the labels again if another connection has written to the store, and returns whether it did.
    /// In the background that takes a while, and [`Self::take_reloaded`] tells when it is done.
    pub fn reload_if_changed(&mut self) -> Result<bool> {
        if let Some(writer) = self.writer() {
            writer.ask_for_reload();
            return Ok(false);
        }
        let count = Some(self.store.external_write_count()?);
        let has_changed =
            !self.store.is_in_memory() && std::mem::replace(&mut self.safekeeping.external_write_count, count) != count;
        if has_changed {
            self.label_set = self.store.load()?;
        }
        Ok(has_changed)
    }

    /// Takes in the labels that were loaded again in the background, and returns whether there were any.
    pub fn take_reloaded(&mut self) -> bool {
        self.writer().and_then(Writer::take_reloaded).map(|reloaded| (self.store, self.label_set) = reloaded).is_some()
    }

    /// Why edits that were already shown could not be stored after all.
    pub fn take_refusals(&self) -> Vec<Error> {
        self.writer().map(Writer::take_refusals).unwrap_or_default()
    }

    /// Whether nothing is being written or loaded in the background.
    pub fn is_idle(&self) -> bool {
        self.writer().is_none_or(Writer::is_idle)
    }

    /// Returns a function that waits until the edits so far are on disk, where another connection can read them.
    pub fn save_waiter(&self) -> impl FnOnce() -> Result<()> + Send + use<> {
        let (unsaved, wait) = (self.safekeeping.unsaved.clone(), self.writer().map(Writer::waiter));
        move || match unsaved.or_else(|| wait?()) {
            Some(_) => fail!("the labels are not being saved; first choose another place for them in the status bar"),
            None => Ok(()),
        }
    }

    /// Changes the store, and backs it up every few minutes.
    /// In the window, an edit that the disk refuses is made in memory instead, and [`Self::unsaved`] says so.
    fn edit_open_store<T>(&mut self, edit: impl Fn(&mut Store) -> Result<T>) -> Result<T> {
        let result = match edit(&mut self.store) {
            Err(Error::Unwritable(cause) | Error::Damaged(cause)) if self.safekeeping.may_rescue => {
                (self.store, self.safekeeping.unsaved) = (self.store.copy_in_memory(&self.label_set)?, Some(cause));
                edit(&mut self.store)?
            }
            other => other?,
        };
        (self.safekeeping.has_new_edits, self.safekeeping.has_been_worked_on) = (true, true);
        if !self.store.is_in_memory() && self.safekeeping.backed_up_at.elapsed() > BACKUP_INTERVAL {
            self.back_up();
        }
        Ok(result)
    }

    pub fn save_state(&self) -> SaveState {
        match &self.safekeeping.unsaved {
            Some(cause) => SaveState::Failing(cause.clone()),
            None => self.writer().map_or(SaveState::Saved, Writer::state),
        }
    }

    /// Why the edits can't be put on disk, if they can't.
    pub fn unsaved(&self) -> Option<String> {
        if let SaveState::Failing(cause) = self.save_state() { Some(cause) } else { None }
    }

    /// Copies the store to `folder`, or else to the user's data folder, and goes on with the copy.
    /// The next time the recording is opened, the copy is found, and merged back if that is possible.
    pub fn save_elsewhere(&mut self, folder: Option<&Path>) -> Result<PathBuf> {
        let home = &self.workspace.home;
        let path = self.safekeeping.location.unused_path_in(folder, home)?;
        self.store.set_detections(&self.label_set)?;
        (self.store, self.safekeeping.unsaved, self.safekeeping.writer) = (self.store.copy_to(&path)?, None, None);
        self.safekeeping.location.redirect(&path, home)?;
        self.safekeeping.wake.clone().map(|wake| self.save_in_background(wake)).transpose()?;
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
        self.safekeeping.wake = None;
        if let Some((writer, _)) = self.safekeeping.writer.take() {
            self.safekeeping.unsaved = writer.finish();
        }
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
