//! Copies a store into memory when its disk fails, and from there to another place.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::backup::{Backup, StepResult};
use tracemark_core::{Error, Result};
use tracemark_files::atomic::{self, Existing};

use super::{Store, rows, tracks};
use crate::{LabelSet, Mark};

pub(super) fn copy(from: &Connection, to: &mut Connection) -> Result<()> {
    if Backup::new(from, to)?.step(-1)? != StepResult::Done {
        return Err(Error::Unwritable("another program or machine has locked the label store".into()));
    }
    Ok(())
}

impl Store {
    /// Copies the store into memory: with its whole history if the file can still be read, and otherwise with what
    /// `label_set` holds.
    pub fn copy_in_memory(&self, label_set: &LabelSet) -> Result<Self> {
        if let Ok(store) = self.whole_copy()
            && store.load().is_ok_and(|copy| copy.marks == label_set.marks)
        {
            return Ok(store);
        }
        let mut store = Self::in_memory()?;
        let stored = |mark: &Mark| match (&self.scope, mark) {
            // Time that was reviewed for all the animals stays so.
            (Some(_), Mark::Review(review)) if label_set.track(&review.track).epochs().is_none() => mark.clone(),
            (Some(scope), _) => scope.stored_mark(mark.clone()),
            (None, _) => mark.clone(),
        };
        let mut marks = label_set.outside.marks.clone();
        marks.extend(label_set.marks.iter().map(|(id, mark)| (*id, stored(mark))));
        store.write(|transaction| {
            label_set.described.values().try_for_each(|track| tracks::write(transaction, track, true))?;
            tracks::note_use(transaction, marks.values().filter_map(Mark::track))?;
            // Marks keep their numbers, since an edit that is under way refers to them.
            for (id, mark) in &marks {
                let new_id = rows::insert_mark(transaction, mark)?;
                transaction.execute("UPDATE marks SET id = -?1 WHERE id = ?2", (id, new_id))?;
            }
            Ok(transaction.execute_batch("UPDATE marks SET id = -id")?)
        })?;
        store.import_proposals(&label_set.outside.proposals)?;
        let mut store = store.scoped_as(self);
        store.import_proposals(&label_set.proposals)?;
        Ok(store)
    }

    /// A whole copy of the store in memory.
    pub fn whole_copy(&self) -> Result<Self> {
        let mut store = Self::in_memory()?.scoped_as(self);
        copy(&self.connection, &mut store.connection).map(|()| store)
    }

    /// Copies the store to a new file, and opens that. It never replaces a file.
    pub fn copy_to(&self, path: &Path) -> Result<Self> {
        atomic::write(path, Existing::Keep, |temporary| copy(&self.connection, &mut Connection::open(temporary)?))?;
        Ok(Self::open(path)?.scoped_as(self))
    }
}
