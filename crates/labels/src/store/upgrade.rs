//! Brings a store of format version 1 up to date, just before the first write to it.
//!
//! Reading needs no upgrade, so an old store on a read-only share stays as it is. The upgrade first saves a whole copy
//! and then makes its changes in one transaction, so a program that is killed leaves the store in one version or the
//! other.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags, Transaction};
use tracemark_core::track::built_in;
use tracemark_core::{Context, Error, Name, Result};
use tracemark_files::atomic::{self, Existing};

use super::tracks::{self, StoredTrack};
use super::{rescue, rows};

pub(super) fn format_version(connection: &Connection) -> Result<i32> {
    Ok(connection.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

/// The tracks that a store of version 1 uses. That version knew a track by its name alone, and kept the names of added
/// tracks in each scorer's saved position.
pub(super) fn tracks_of_version_1(connection: &Connection) -> Result<Vec<StoredTrack>> {
    const USED: &str = "SELECT track FROM marks WHERE track IS NOT NULL
        UNION SELECT track FROM proposals UNION SELECT track FROM probabilities";
    let mut is_added: BTreeMap<Name, bool> = connection
        .prepare(USED)?
        .query_and_then([], |row| Ok((rows::name(row, "track")?, false)))?
        .collect::<Result<_>>()?;
    let mut places = connection.prepare("SELECT value FROM settings WHERE key LIKE 'place.%'")?;
    for json in places.query_map([], |row| row.get::<_, String>(0))? {
        let place: serde_json::Value = serde_json::from_str(&json?).unwrap_or_default();
        let added = place.pointer("/review/added_tracks").and_then(serde_json::Value::as_array).into_iter().flatten();
        is_added.extend(added.filter_map(|name| Some((name.as_str()?.into(), true))));
    }
    let stored = |(id, is_added): (Name, bool)| StoredTrack { track: built_in::as_in_version_1(&id), is_added };
    Ok(is_added.into_iter().map(stored).collect())
}

/// Saves a copy of a store beside it, under a name that no file has. The caller holds the store's write lock.
pub(super) fn keep_copy(path: &Path) -> Result<PathBuf> {
    let name = |number: usize| match number {
        1 => path.with_added_extension("version-1"),
        _ => path.with_added_extension(format!("version-1-copy-{number}")),
    };
    let attempt = || {
        let copy = (1..10_000).map(name).find(|copy| !copy.exists()).context(|| "there are too many copies")?;
        // A second connection reads the store, since SQLite can't copy from one that is writing.
        // Copying the file directly would drop this process's locks on it.
        let reader = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        atomic::write(&copy, Existing::Keep, |temporary| rescue::copy(&reader, &mut Connection::open(temporary)?))?;
        Ok(copy)
    };
    attempt().map_err(|cause: Error| Error::Unwritable(format!("it can't be backed up for its upgrade: {cause}")))
}

/// Works out when the marks that version 1 switched off were removed.
pub(super) fn date_removed_marks(connection: &Connection) -> Result<()> {
    let update = format!(
        "UPDATE marks SET switched_after = {} WHERE NOT live AND switched_after IS NULL",
        rows::SWITCHED_AFTER_IN_VERSION_1
    );
    Ok(connection.execute_batch(&update)?)
}

/// Makes the changes from version 1 to version 2.
pub(super) fn to_version_2(transaction: &Transaction) -> Result<()> {
    let used = tracks_of_version_1(transaction)?;
    transaction.execute_batch(include_str!("schema_version_2.sql"))?;
    date_removed_marks(transaction)?;
    used.iter().try_for_each(|stored| tracks::write(transaction, &stored.track, stored.is_added))?;
    Ok(transaction.pragma_update(None, "user_version", 2)?)
}
