//! Brings into a store the work that was done on a copy of it, while its own place could not be written to.
//!
//! Edits are recognised by what they say and not by their ids, so merging the same copy again changes nothing.

use std::collections::{BTreeSet, HashMap};

use rusqlite::Connection;
use tracemark_core::{Context, Name, Result, SpanIndex, Spans, fail};

use super::{Direction, Store, rows, tracks};
use crate::draft::identity;
use crate::{Edit, Mark, MarkId};

/// Settings that say what the times in a store mean. Stores that differ in one can't be merged.
const TIMELINE_SETTINGS: [&str; 2] = ["fingerprint", "rate_hz"];

#[derive(Clone, Copy, PartialEq)]
enum State {
    Done,
    Undone,
    Abandoned,
}

struct StoredEdit {
    id: i64,
    scorer: String,
    made_at: String,
    action: String,
    state: State,
    removed: Vec<(MarkId, Mark)>,
    added: Vec<(MarkId, Mark)>,
}

impl StoredEdit {
    fn key(&self) -> String {
        let added = Vec::from_iter(self.added.iter().map(|(_, mark)| mark));
        tracemark_files::digest(format!("{:?}", (&self.scorer, &self.made_at, &self.action, added)).as_bytes())
    }

    /// Whether its scorer made a later edit that is in force, so that this one can't have been left undone.
    fn is_built_on(&self, history: &[Self]) -> bool {
        history.iter().any(|later| later.id > self.id && later.scorer == self.scorer && later.state == State::Done)
    }
}

fn history(connection: &Connection) -> Result<Vec<StoredEdit>> {
    let mut marks = connection
        .prepare("SELECT * FROM edit_marks JOIN marks ON id = mark_id WHERE edit_id = ? AND added = ? ORDER BY id")?;
    let edit = |row: &rusqlite::Row| -> Result<StoredEdit> {
        let id = row.get("id")?;
        let mut linked = |added: bool| marks.query_and_then((id, added), rows::mark)?.collect::<Result<Vec<_>>>();
        let state = match row.get::<_, String>("state")?.as_str() {
            "done" => State::Done,
            "undone" => State::Undone,
            _ => State::Abandoned,
        };
        Ok(StoredEdit {
            id,
            scorer: row.get("scorer")?,
            made_at: row.get("made_at")?,
            action: row.get("action")?,
            state,
            removed: linked(false)?,
            added: linked(true)?,
        })
    };
    connection.prepare("SELECT * FROM edits ORDER BY id")?.query_and_then([], edit)?.collect()
}

fn marks_of(linked: &[(MarkId, Mark)]) -> Vec<Mark> {
    linked.iter().map(|(_, mark)| mark.clone()).collect()
}

/// For each mark, by its debug text, the time and id of the edit that first said what it says. What is left of a label
/// that an edit cut into is as old as that label.
fn origins<'a>(histories: &[&'a [StoredEdit]]) -> HashMap<String, (&'a str, i64)> {
    let mut origins = HashMap::new();
    for edit in histories.iter().flat_map(|history| history.iter()) {
        for (_, mark) in &edit.added {
            let is_rest_of = |(_, whole): &&(MarkId, Mark)| {
                matches!((mark, whole), (Mark::Decision(part, one), Mark::Decision(whole, other))
       if one == other && whole.span.covers(part.span) && whole.during(part.span) == *part)
            };
            let inherited =
                edit.removed.iter().find(is_rest_of).and_then(|(_, whole)| origins.get(&format!("{whole:?}")).copied());
            origins.insert(format!("{mark:?}"), inherited.unwrap_or((edit.made_at.as_str(), edit.id)));
        }
    }
    origins
}

/// Undoes or redoes an edit from the middle of a history.
fn switch(connection: &Connection, edit: &StoredEdit, state: State) -> Result<()> {
    let name = match state {
        State::Done => "done",
        State::Undone => "undone",
        State::Abandoned => "abandoned",
    };
    connection.execute("UPDATE edits SET state = ? WHERE id = ?", (name, edit.id))?;
    let after = rows::newest_id(connection)?;
    for (marks, is_live) in [(&edit.added, state == State::Done), (&edit.removed, state != State::Done)] {
        for (id, _) in marks {
            connection.execute("UPDATE marks SET live = ?, switched_after = ? WHERE id = ?", (is_live, after, id))?;
        }
    }
    Ok(())
}

impl Store {
    /// Takes in all that `other` has and this store lacks. Where both changed the same thing, `other` wins if it
    /// `is_newer`, and always for a verdict. Returns the number of labels that both changed.
    pub fn merge_from(&mut self, other: &Self, is_newer: bool) -> Result<usize> {
        for key in TIMELINE_SETTINGS {
            let values = self.setting::<serde_json::Value>(key)?.zip(other.setting::<serde_json::Value>(key)?);
            if values.is_some_and(|(own, theirs)| own != theirs && !own.is_null() && !theirs.is_null()) {
                fail!("they were made on different signal, or at different rates");
            }
        }
        let _snapshot = other.connection.unchecked_transaction()?;
        self.write_together(|store| {
            let own_tracks = tracks::read(&store.connection)?;
            for theirs in tracks::read(&other.connection)? {
                match own_tracks.iter().find(|own| own.track.id == theirs.track.id) {
                    None => tracks::write(&store.connection, &theirs.track, theirs.is_added)?,
                    Some(own) if own.track.is_same_as(&theirs.track) || theirs.track.is_plain() => {}
                    Some(own)
                        if own.track.shape == theirs.track.shape && theirs.track.classes_are_prefix_of(&own.track) => {}
                    Some(_) => drop(store.define_track(&theirs.track)?),
                }
            }
            let overruled = store.merge_history(other, is_newer)?;
            merge_detections_and_settings(&store.connection, &other.connection, is_newer)?;
            Ok(overruled)
        })
    }

    fn merge_history(&mut self, other: &Self, is_newer: bool) -> Result<usize> {
        let (own, theirs) = (history(&self.connection)?, history(&other.connection)?);
        let mut by_key: HashMap<String, Vec<&StoredEdit>> = HashMap::new();
        own.iter().rev().for_each(|edit| by_key.entry(edit.key()).or_default().push(edit));
        let (mut new, mut to_undo, mut to_redo) = (Vec::new(), Vec::new(), Vec::new());
        for edit in &theirs {
            let Some(twin) = by_key.get_mut(&edit.key()).and_then(Vec::pop) else {
                new.extend((edit.state != State::Abandoned).then_some(edit));
                continue;
            };
            match (twin.state, edit.state) {
                (State::Done, State::Abandoned) => to_undo.push((twin, edit.state)),
                (State::Done, State::Undone) if is_newer && !twin.is_built_on(&own) => to_undo.push((twin, edit.state)),
                (State::Undone, State::Done) if is_newer || edit.is_built_on(&theirs) => {
                    to_redo.push((twin, edit.state))
                }
                _ => {}
            }
        }
        to_undo.into_iter().rev().chain(to_redo).try_for_each(|(edit, state)| switch(&self.connection, edit, state))?;

        // A copy that was rescued from a store that could no longer be read has marks with no history.
        let mut query = other
            .connection
            .prepare("SELECT * FROM marks WHERE live AND id NOT IN (SELECT mark_id FROM edit_marks WHERE added)")?;
        let mut loose = marks_of(&query.query_and_then([], rows::mark)?.collect::<Result<Vec<_>>>()?);
        if !loose.is_empty() {
            let mut all = self.connection.prepare("SELECT * FROM marks")?;
            let known: BTreeSet<String> =
                all.query_and_then([], |row| Ok(format!("{:?}", rows::mark(row)?.1)))?.collect::<Result<_>>()?;
            loose.retain(|mark| !known.contains(&format!("{mark:?}")));
        }
        if !loose.is_empty() {
            self.commit(Edit { scorer: "".into(), action: "merge".into(), removed: Vec::new(), added: loose })?;
        }

        let mut overruled = 0;
        for edit in &new {
            let (mut removed, added) =
                (rows::ids_of(&self.connection, &marks_of(&edit.removed))?, marks_of(&edit.added));
            let lost = edit.removed.len() - removed.len();
            overruled += if edit.state == State::Done && !edit.scorer.is_empty() { lost } else { 0 };
            for (id, differs) in self.rivals_of(&added)? {
                if !removed.contains(&id) {
                    removed.push(id);
                    overruled += usize::from(differs && edit.state == State::Done);
                }
            }
            let made_at = edit.made_at.parse().ok().context(|| "the time of an edit is damaged")?;
            self.commit_at(
                Edit { scorer: edit.scorer.as_str().into(), action: edit.action.clone(), removed, added },
                made_at,
            )?;
        }
        for edit in new.iter().filter(|edit| edit.state == State::Undone) {
            self.undo_or_redo(&edit.scorer, Direction::Undo)?;
        }
        if !new.is_empty() && by_key.values().any(|unmatched| !unmatched.is_empty()) {
            self.settle_overlapping_epochs(&[&own, &theirs])?;
        }
        Ok(overruled)
    }

    /// Leaves each epoch one class for each scorer, the one that was given last, after both stores have relabelled epochs.
    fn settle_overlapping_epochs(&mut self, histories: &[&[StoredEdit]]) -> Result<()> {
        let (label_set, origins) = (self.load()?, origins(histories));
        let mut lanes: HashMap<_, Vec<_>> = HashMap::new();
        for (id, mark) in &label_set.marks {
            if let Mark::Decision(event, decision) = mark
                && label_set.track(&event.track).epochs().is_some()
            {
                let origin = origins.get(&format!("{mark:?}")).copied();
                lanes
                    .entry((&decision.scorer, &event.track, &event.channel))
                    .or_default()
                    .push((event.span, ((origin, *id), event, decision)));
            }
        }
        let (mut removed, mut added) = (Vec::new(), Vec::new());
        for lane in lanes.into_values().map(SpanIndex::from_iter) {
            for (age, event, decision) in lane.iter() {
                let later: Spans = lane
                    .overlapping(event.span)
                    .filter(|(other, ..)| other > age)
                    .map(|(_, other, _)| other.span)
                    .collect();
                if !later.is_empty() {
                    removed.push(age.1);
                    added.extend(
                        later
                            .gaps_in(event.span)
                            .into_iter()
                            .map(|span| Mark::Decision(event.during(span), (*decision).clone())),
                    );
                }
            }
        }
        if removed.is_empty() {
            return Ok(());
        }
        self.commit(Edit { scorer: "".into(), action: "merge".into(), removed, added }).map(drop)
    }

    /// The live decisions of the same scorers on the same events, and whether each has another verdict.
    fn rivals_of(&self, marks: &[Mark]) -> Result<Vec<(MarkId, bool)>> {
        let (mut query, mut rivals) =
            (self.connection.prepare_cached("SELECT * FROM marks WHERE track = ? AND end_s = ? AND live")?, Vec::new());
        for mark in marks {
            let Mark::Decision(event, decision) = mark else { continue };
            for row in query.query_and_then((&*event.track, event.span.end_s), rows::mark)? {
                if let (id, Mark::Decision(own, by)) = row?
                    && by.scorer == decision.scorer
                    && identity(&own) == identity(event)
                {
                    rivals.push((id, by.verdict != decision.verdict));
                }
            }
        }
        Ok(rivals)
    }
}

/// Takes each track's proposals, probabilities and run as a whole from one store, and each other setting.
fn merge_detections_and_settings(own: &Connection, other: &Connection, is_newer: bool) -> Result<()> {
    let detected = |connection: &Connection| -> Result<BTreeSet<Name>> {
        let query = "SELECT track FROM proposals UNION SELECT track FROM probabilities
            UNION SELECT substr(key, 5) FROM settings WHERE key LIKE 'run.%'";
        connection.prepare(query)?.query_and_then([], |row| rows::name(row, "track"))?.collect()
    };
    let own_tracks = detected(own)?;
    for track in detected(other)?.into_iter().filter(|track| is_newer || !own_tracks.contains(track)) {
        for (table, column, value) in [
            ("proposals", "track", track.to_string()),
            ("probabilities", "track", track.to_string()),
            ("settings", "key", Store::run_key(&track)),
        ] {
            own.execute(&format!("DELETE FROM {table} WHERE {column} = ?"), [&value])?;
            rows::copy(other, own, table, &format!("{column} = ?"), [&value])?;
        }
    }
    let mut settings = other.prepare("SELECT key, value FROM settings WHERE key NOT LIKE 'run.%'")?;
    let insert = format!("INSERT OR {} INTO settings VALUES (?, ?)", if is_newer { "REPLACE" } else { "IGNORE" });
    for setting in settings.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)))? {
        own.execute(&insert, setting?)?;
    }
    Ok(())
}
