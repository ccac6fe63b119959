//! Edits, undo and redo. Each scorer has a history of their own.

use rusqlite::Connection;
use tracemark_core::{Result, Span, fail};

use super::{Scope, Store, rows, tracks};
use crate::{Change, Edit, Mark};

const CHANGED_MEANWHILE: &str = "the label has since been changed in another window";

/// Whether to step back or forward in a scorer's history.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    Undo,
    Redo,
}

/// An edit that was undone or redone.
pub struct Step {
    pub action: String,
    pub change: Change,
    /// Every mark that the edit added or removed.
    pub touched: Vec<Mark>,
}

/// One line of a label's history.
pub struct Entry {
    pub scorer: String,
    pub made_at: Option<jiff::Timestamp>,
    pub action: String,
    pub is_undone: bool,
}

impl Store {
    /// Stores an edit as the scorer's next undo step. Edits that they had undone can no longer be redone.
    pub fn commit(&mut self, edit: Edit) -> Result<Change> {
        self.commit_at(edit, jiff::Timestamp::now())
    }

    /// Stores an edit that was made on a copy of this store, whose marks have other ids. `removed` says what they are.
    pub fn commit_from_copy(&mut self, edit: Edit, removed: &[Mark], made_at: jiff::Timestamp) -> Result<()> {
        let stored = |scope: &Scope| removed.iter().map(|mark| scope.stored_mark(mark.clone())).collect::<Vec<_>>();
        let stored = self.scope.as_ref().map(stored);
        let ids = rows::ids_of(&self.connection, stored.as_deref().unwrap_or(removed))?;
        if ids.len() < removed.len() {
            fail!("{CHANGED_MEANWHILE}");
        }
        self.commit_at(Edit { removed: ids, ..edit }, made_at).map(drop)
    }

    /// Like [`Self::commit`], for an edit that was made at a given time.
    pub fn commit_at(&mut self, mut edit: Edit, made_at: jiff::Timestamp) -> Result<Change> {
        if let Some(scope) = &self.scope {
            edit.added = edit.added.into_iter().map(|mark| scope.stored_mark(mark)).collect();
        }
        let show = self.mark_shower()?;
        self.write(|transaction| {
            let scorer = &*edit.scorer;
            transaction
                .execute("UPDATE edits SET state = 'abandoned' WHERE scorer = ? AND state = 'undone'", [scorer])?;
            let edit_id = transaction
                .prepare_cached("INSERT INTO edits (scorer, made_at, action, state) VALUES (?, ?, ?, 'done')")?
                .insert((scorer, format!("{made_at:.0}"), &edit.action))?;
            let mut link = transaction.prepare_cached("INSERT INTO edit_marks VALUES (?, ?, ?)")?;
            let after = rows::newest_id(transaction)?;
            let mut remove =
                transaction.prepare_cached("UPDATE marks SET live = 0, switched_after = ? WHERE id = ? AND live")?;
            for id in &edit.removed {
                if remove.execute((after, id))? == 0 {
                    fail!("{CHANGED_MEANWHILE}");
                }
                link.execute((edit_id, id, false))?;
            }
            tracks::note_use(transaction, edit.added.iter().filter_map(Mark::track))?;
            let mut added = Vec::new();
            for mark in edit.added {
                let id = rows::insert_mark(transaction, &mark)?;
                link.execute((edit_id, id, true))?;
                added.push((id, show(mark)));
            }
            Ok(Change { removed: edit.removed, added, after })
        })
    }

    /// Returns the function that turns a stored mark into the one that this connection shows.
    fn mark_shower(&self) -> Result<impl Fn(Mark) -> Mark + use<>> {
        let described = self.scope.as_ref().map(|_| tracks::described(&self.connection)).transpose()?;
        Ok(move |mark| match &described {
            Some(described) => Scope::shown_mark(described, mark),
            None => mark,
        })
    }

    /// The edits that touched a stretch of a track, the latest first.
    pub fn history(&self, track: &str, channel: Option<&str>, span: Span) -> Result<Vec<Entry>> {
        let mut query = self.connection.prepare_cached(
            "SELECT DISTINCT edits.id, edits.scorer, made_at, action, state FROM edits
             JOIN edit_marks ON edit_id = edits.id JOIN marks ON mark_id = marks.id
             WHERE class IS NOT NULL AND track = ?1 AND end_s > ?2 AND start_s < ?3
             AND (?4 IS NULL OR channel IS NULL OR channel = ?4) ORDER BY edits.id DESC LIMIT 20",
        )?;
        let entry = |row: &rusqlite::Row| {
            Ok(Entry {
                scorer: row.get(1)?,
                made_at: row.get::<_, String>(2)?.parse().ok(),
                action: row.get(3)?,
                is_undone: row.get::<_, String>(4)? != "done",
            })
        };
        let channel = channel.or(self.scope.as_ref().map(|scope| &*scope.first));
        query.query_and_then((track, span.start_s + 1e-7, span.end_s - 1e-7, channel), entry)?.collect()
    }

    /// The action that a step in this direction would undo or redo.
    pub fn next_action(&self, scorer: &str, direction: Direction) -> Result<Option<String>> {
        Ok(next_edit(&self.connection, self.scope.as_ref(), scorer, direction)?.map(|(_, action)| action))
    }

    /// Undoes or redoes one of the scorer's edits. Returns `None` at the end of their history.
    pub fn undo_or_redo(&mut self, scorer: &str, direction: Direction) -> Result<Option<Step>> {
        let (scope, show) = (self.scope.clone(), self.mark_shower()?);
        self.write(|transaction| {
            let Some((edit_id, action)) = next_edit(transaction, scope.as_ref(), scorer, direction)? else {
                return Ok(None);
            };
            let redo = direction == Direction::Redo;
            transaction
                .execute("UPDATE edits SET state = ? WHERE id = ?", (if redo { "done" } else { "undone" }, edit_id))?;
            let mut query =
                transaction.prepare("SELECT * FROM edit_marks JOIN marks ON id = mark_id WHERE edit_id = ?")?;
            let marks =
                query.query_and_then([edit_id], |row| Ok((rows::mark(row)?, row.get::<_, bool>("added")? == redo)))?;
            let after = rows::newest_id(transaction)?;
            let mut step = Step { action, change: Change { after, ..Change::default() }, touched: Vec::new() };
            for ((id, mark), live) in marks.collect::<Result<Vec<_>>>()? {
                transaction
                    .prepare_cached("UPDATE marks SET live = ?, switched_after = ? WHERE id = ?")?
                    .execute((live, after, id))?;
                let mark = show(mark);
                step.touched.push(mark.clone());
                if live { step.change.added.push((id, mark)) } else { step.change.removed.push(id) }
            }
            Ok(Some(step))
        })
    }
}

/// An animal's history passes over the edits of other animals, and ends at one that it shares with them.
fn next_edit(
    connection: &Connection,
    scope: Option<&Scope>,
    scorer: &str,
    direction: Direction,
) -> Result<Option<(i64, String)>> {
    let mut query = connection.prepare_cached(match direction {
        Direction::Undo => "SELECT id, action FROM edits WHERE scorer = ? AND state = 'done' ORDER BY id DESC",
        Direction::Redo => "SELECT id, action FROM edits WHERE scorer = ? AND state = 'undone' ORDER BY id",
    })?;
    let mut channels = connection
        .prepare_cached("SELECT DISTINCT channel FROM edit_marks JOIN marks ON id = mark_id WHERE edit_id = ?")?;
    for edit in query.query_map([scorer], |row| Ok((row.get(0)?, row.get(1)?)))? {
        let edit: (i64, String) = edit?;
        let Some(scope) = scope else { return Ok(Some(edit)) };
        let owners: Vec<Option<String>> =
            channels.query_map([edit.0], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
        let is_own = |channel: &Option<String>| channel.as_ref().is_some_and(|channel| scope.holds(channel));
        if owners.iter().any(|channel| channel.is_none() || is_own(channel)) {
            return Ok(owners.iter().all(is_own).then_some(edit));
        }
    }
    Ok(None)
}
