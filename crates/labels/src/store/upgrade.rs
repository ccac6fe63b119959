//! Brings a store of format version 1 up to date, just before the first write to it.
//!
//! Reading needs no upgrade, so an old store on a read-only share stays as it is. The upgrade first saves a whole copy
//! and then makes its changes in one transaction, so a program that is killed leaves the store in one version or the
//! other.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags, Transaction};
use tracemark_core::{Context, Error, Result};
use tracemark_files::atomic::{self, Existing};

use super::{rescue, tracks, version_1};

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
        let reader =
            Connection::open_with_flags(tracemark_files::paths::for_library(path), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        atomic::write(&copy, Existing::Keep, |temporary| rescue::copy(&reader, &mut Connection::open(temporary)?))?;
        Ok(copy)
    };
    attempt().map_err(|cause: Error| Error::Unwritable(format!("it can't be backed up for its upgrade: {cause}")))
}

/// Works out when the marks that version 1 switched off were removed.
pub(super) fn date_removed_marks(connection: &Connection) -> Result<()> {
    let update = format!(
        "UPDATE marks SET switched_after = {} WHERE NOT live AND switched_after IS NULL",
        version_1::SWITCHED_AFTER
    );
    Ok(connection.execute_batch(&update)?)
}

/// Makes the changes from version 1 to version 2.
pub(super) fn to_version_2(transaction: &Transaction) -> Result<()> {
    let used = tracks::read(transaction)?;
    transaction.execute_batch(include_str!("schema_version_2.sql"))?;
    date_removed_marks(transaction)?;
    used.iter().try_for_each(|stored| tracks::write(transaction, &stored.track, stored.is_added))?;
    Ok(transaction.pragma_update(None, "user_version", 2)?)
}
