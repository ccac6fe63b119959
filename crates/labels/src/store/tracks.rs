//! The table that describes each track in use, so that labels keep their meaning whatever a later release builds in.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::Connection;
use tracemark_core::track::{Track, TrackList, TrackSpec, built_in};
use tracemark_core::{Context, Error, Name, Result, fail, wording};

use super::{Store, rows, version_1};

/// A query for every class that a label on one track has had. Undone labels count, since redo can bring them back.
const USED_CLASSES: &str =
    "SELECT class FROM marks WHERE track = ?1 AND class IS NOT NULL UNION SELECT class FROM proposals WHERE track = ?1";

/// A row of the table.
pub(super) struct StoredTrack {
    pub track: Track,
    /// Whether a user added the track, in which case it is listed even while it has no labels.
    pub is_added: bool,
}

/// The track that an id stands for if the store doesn't describe it: a built-in track, or else a plain one.
pub(crate) fn usual_meaning(id: &str) -> Track {
    built_in::all().find(|track| *track.id == *id).cloned().unwrap_or_else(|| TrackSpec::plain(id).into())
}

/// Reads the table, or works out its rows for a store of format version 1, which has none.
pub(super) fn read(connection: &Connection) -> Result<Vec<StoredTrack>> {
    if version_1::format_version(connection)? == 1 {
        return Ok(version_1::tracks(connection)?
            .into_iter()
            .map(|(track, is_added)| StoredTrack { track, is_added })
            .collect());
    }
    let stored = |row: &rusqlite::Row| {
        let (id, json) = (rows::name(row, "id")?, row.get::<_, String>("spec")?);
        let damaged = || format!("its description of the track {id} is damaged");
        let spec: TrackSpec = serde_json::from_str(&json).context(damaged)?;
        if spec.id != id || spec.check().is_err() {
            fail!("{}", damaged());
        }
        Ok(StoredTrack { track: spec.into(), is_added: row.get("is_added")? })
    };
    connection.prepare("SELECT * FROM tracks")?.query_and_then([], stored)?.collect()
}

/// The tracks that were added, or whose description says more than their id would.
pub(super) fn described(connection: &Connection) -> Result<BTreeMap<Name, Track>> {
    let own = |StoredTrack { track, is_added }| {
        let is_usual = built_in::contains(&track) || (!is_added && track == usual_meaning(&track.id));
        (!is_usual).then(|| (track.id.clone(), track))
    };
    Ok(read(connection)?.into_iter().filter_map(own).collect())
}

pub(super) fn write(connection: &Connection, track: &TrackSpec, is_added: bool) -> Result<()> {
    let values = (&*track.id, serde_json::to_string(track)?, is_added);
    connection.execute("INSERT OR REPLACE INTO tracks VALUES (?, ?, ?)", values)?;
    Ok(())
}

/// Gives a row to each of these tracks that has none yet.
pub(super) fn note_use<'a>(connection: &Connection, ids: impl IntoIterator<Item = &'a Name>) -> Result<()> {
    for id in ids.into_iter().collect::<BTreeSet<_>>() {
        if !connection.prepare_cached("SELECT 1 FROM tracks WHERE id = ?")?.exists([&**id])? {
            write(connection, &usual_meaning(id), false)?;
        }
    }
    Ok(())
}

fn is_used(connection: &Connection, id: &str) -> Result<bool> {
    let query = "SELECT 1 FROM marks WHERE track = ?1 UNION ALL SELECT 1 FROM proposals WHERE track = ?1";
    Ok(connection.prepare(query)?.exists([id])?)
}

/// Forgets what detectors computed for a track, and that they have been through it.
fn forget_detections(connection: &Connection, id: &str) -> Result<()> {
    connection.execute("DELETE FROM probabilities WHERE track = ?", [id])?;
    let animals = format!("{}{}", Store::run_key(id), super::scope::KEY_SEPARATOR);
    connection.execute("DELETE FROM settings WHERE key = ? OR instr(key, ?) = 1", [Store::run_key(id), animals])?;
    Ok(())
}

/// Refuses a new description under which a label that exists would mean something else.
fn check_change(connection: &Connection, old: &TrackSpec, new: &TrackSpec) -> Result<()> {
    // Labels that were imported before their track was described can become its epochs. The caller checks their times.
    let on_a_channel = "SELECT 1 FROM marks WHERE track = ?1 AND class IS NOT NULL AND channel IS NOT NULL
    UNION ALL SELECT 1 FROM proposals WHERE track = ?1 AND channel IS NOT NULL";
    let can_convert =
        old.is_plain() && (new.is_per_channel() || !connection.prepare(on_a_channel)?.exists([&*old.id])?);
    let is_finer = built_in::is_stage(&old.id)
        && old
            .epochs()
            .zip(new.epochs())
            .is_some_and(|(old, new)| old.per_channel == new.per_channel && old.divides_into(new.seconds));
    if old.shape != new.shape && !can_convert && !is_finer && is_used(connection, &old.id)? {
        fail!(
            "the track {} already has labels, and holds {}, so it can't become {}",
            old.id,
            old.describe(),
            new.describe()
        );
    }
    let mut query = connection.prepare(USED_CLASSES)?;
    let used = query.query_and_then([&*old.id], |row| rows::name(row, "class"))?.collect::<Result<Vec<_>>>()?;
    let is_kept = |class: &Name| new.class_number(class).is_some() || new.is_unclassified(class);
    let lost: Vec<&Name> = used.iter().filter(|class| !is_kept(class)).collect();
    if !lost.is_empty() && !old.is_same_as(new) {
        fail!("the track {} has labels of these classes, which it must keep: {}", old.id, wording::list(lost));
    }
    Ok(())
}

impl Store {
    /// The key of the setting that records which detector last went through a track.
    pub fn run_key(track: &str) -> String {
        format!("run.{track}")
    }

    /// The built-in tracks and those that the store describes, without reading any label.
    pub fn described_tracks(&self) -> Result<TrackList> {
        let attempt = || Ok::<_, Error>(TrackList::with_own(described(&self.connection)?.into_values()));
        attempt().context(|| format!("can't read the label store {}", self.path.display()))
    }

    /// Adds a track, or changes its description if all its labels keep their meaning.
    /// Returns whether the track's stored probabilities still fit it, and so were kept.
    pub fn define_track(&mut self, track: &TrackSpec) -> Result<bool> {
        track.check()?;
        self.write(|transaction| {
            let mut keeps_probabilities = true;
            if let Some(old) = read(transaction)?.into_iter().find(|stored| stored.track.id == track.id) {
                if let Err(refusal) = check_change(transaction, &old.track, track) {
                    return Ok(Err(refusal));
                }
                // Probabilities are stored by class number, so they go if the shape changes or the classes are
                // renumbered. A plain track's have no classes to renumber.
                if old.track.shape != track.shape || !(old.track.is_plain() || old.track.classes_are_prefix_of(track)) {
                    forget_detections(transaction, &track.id)?;
                    keeps_probabilities = false;
                }
            }
            write(transaction, track, true).map(|()| Ok(keeps_probabilities))
        })?
    }

    /// Removes a track that has never had a label.
    pub fn remove_track(&mut self, id: &str) -> Result<()> {
        let was_removed = self.write(|transaction| {
            if is_used(transaction, id)? {
                return Ok(false);
            }
            forget_detections(transaction, id)?;
            transaction.execute("DELETE FROM tracks WHERE id = ?", [id])?;
            Ok(true)
        })?;
        if !was_removed {
            fail!("the track {id} can't be removed, since it has labels or once had some");
        }
        Ok(())
    }
}
