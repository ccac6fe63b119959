//! Works out, for a store of format version 1, what later versions keep in tables and columns.

use std::collections::BTreeMap;

use rusqlite::Connection;
use tracemark_core::track::{Track, built_in};
use tracemark_core::{Name, Result};

/// Format version 1 didn't record when a mark was switched off. The history tells it for marks that an edit removed.
pub const SWITCHED_AFTER: &str = "(SELECT (SELECT max(mark_id) FROM edit_marks
        WHERE added AND edit_id = (SELECT max(edit_id) FROM edit_marks WHERE added AND edit_id < removal.edit_id))
    FROM edit_marks AS removal JOIN edits ON edits.id = removal.edit_id
    WHERE removal.mark_id = marks.id AND NOT removal.added AND state = 'done')";

pub(super) fn format_version(connection: &Connection) -> Result<i32> {
    Ok(connection.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

/// The tracks that a store uses, and whether a user added each. Version 1 knew a track by its name alone, and kept the
/// names of added tracks in each scorer's saved position.
pub(super) fn tracks(connection: &Connection) -> Result<Vec<(Track, bool)>> {
    const USED: &str = "SELECT track FROM marks WHERE track IS NOT NULL
        UNION SELECT track FROM proposals UNION SELECT track FROM probabilities";
    let mut is_added: BTreeMap<Name, bool> = connection
        .prepare(USED)?
        .query_and_then([], |row| Ok((row.get::<_, String>("track")?.into(), false)))?
        .collect::<Result<_>>()?;
    let mut places = connection.prepare("SELECT value FROM settings WHERE key LIKE 'place.%'")?;
    for json in places.query_map([], |row| row.get::<_, String>(0))? {
        let place: serde_json::Value = serde_json::from_str(&json?).unwrap_or_default();
        let added = place.pointer("/review/added_tracks").and_then(serde_json::Value::as_array).into_iter().flatten();
        is_added.extend(added.filter_map(|name| Some((name.as_str()?.into(), true))));
    }
    let stored = |(id, is_added): (Name, bool)| (built_in::as_in_version_1(&id), is_added);
    Ok(is_added.into_iter().map(stored).collect())
}
