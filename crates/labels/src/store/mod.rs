//! The label store, which is one SQLite file per recording. Every edit is committed as it is made.

mod backups;
mod detections;
mod history;
mod location;
mod merge;
mod rescue;
mod rows;
mod scope;
#[cfg(test)]
mod tests;
mod tracks;
mod upgrade;
mod version_1;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use history::{Direction, Entry, Step};
pub use location::Location;
use rusqlite::{Connection, OpenFlags, OptionalExtension, TransactionBehavior};
pub(crate) use scope::Outside;
pub use scope::Scope;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracemark_core::{Context, Result, fail};
pub(crate) use tracks::usual_meaning;

use super::LabelSet;

const FORMAT_VERSION: i32 = 2;
/// Marks a SQLite file as a label store. It spells "TrMk".
const APPLICATION_ID: i32 = 0x5472_4d6b;

const IN_MEMORY: &str = ":memory:";

/// A connection to one recording's labels, their history and its settings.
pub struct Store {
    connection: Connection,
    path: PathBuf,
    /// Where the store's older version was kept, if this connection upgraded it.
    copy_before_upgrade: Option<PathBuf>,
    /// The animal whose labels this connection reads and writes, if the recording holds several.
    pub scope: Option<Scope>,
}

impl Store {
    /// Opens a store, and creates it if there is none. An older store is only upgraded once it is written to.
    pub fn open(path: &Path) -> Result<Self> {
        // The URI flag is left out, so that SQLite never reads a file name as a URI.
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
        let attempt = || -> Result<Self> {
            let connection = Connection::open_with_flags(tracemark_files::paths::for_library(path), flags)?;
            connection.busy_timeout(Duration::from_secs(10))?;
            let mut store = Self { connection, path: path.to_owned(), copy_before_upgrade: None, scope: None };
            if is_blank(&store.connection)? {
                store.create()?;
            }
            store.check_format()?;
            // The default rollback journal stays: WAL is unsafe on network shares.
            store.connection.pragma_update(None, "synchronous", "FULL")?;
            Ok(store)
        };
        attempt().context(|| format!("can't open the label store {}", path.display()))
    }

    /// Opens a store only to look into it. An emptied file is refused, since creating a store in it would hide the
    /// damage from [`Self::open_or_restore`].
    pub fn peek(path: &Path) -> Result<Self> {
        if path.metadata()?.len() == 0 {
            fail!("the label store {} is empty", path.display());
        }
        Self::open(path)
    }

    /// Makes a store with no file, for reading a recording without leaving a store behind.
    pub fn in_memory() -> Result<Self> {
        Self::open(Path::new(IN_MEMORY))
    }

    pub fn is_in_memory(&self) -> bool {
        self.path == Path::new(IN_MEMORY)
    }

    fn create(&mut self) -> Result<()> {
        self.write(|transaction| {
            // Another process may have created the tables since the first check.
            if is_blank(transaction)? {
                transaction.execute_batch(include_str!("schema.sql"))?;
                transaction.execute_batch(include_str!("schema_version_2.sql"))?;
                transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
                transaction.pragma_update(None, "user_version", FORMAT_VERSION)?;
            }
            Ok(())
        })
    }

    fn check_format(&self) -> Result<()> {
        let pragma = |name| self.connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
        if pragma("application_id")? != APPLICATION_ID {
            fail!("it is some other program's database");
        }
        let version = pragma("user_version")?;
        tracemark_files::check_format_version(version as u64, FORMAT_VERSION as u64)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn load(&self) -> Result<LabelSet> {
        let attempt = || -> Result<LabelSet> {
            // The tables are read at one moment, which a transaction that is under way already sees to.
            let snapshot = &self.connection;
            let _reading = snapshot.is_autocommit().then(|| snapshot.unchecked_transaction()).transpose()?;
            let whole = LabelSet {
                described: tracks::described(snapshot)?,
                marks: rows::live_marks(snapshot)?,
                switched: rows::switched_marks(snapshot)?,
                proposals: detections::proposals(snapshot)?,
                probabilities: detections::probabilities(snapshot)?,
                outside: Outside::default(),
            };
            Ok(match &self.scope {
                Some(scope) => scope.view(whole),
                None => whole,
            })
        };
        attempt().context(|| format!("can't read the label store {}", self.path.display()))
    }

    /// Whether it holds anything that is tied to times in the recording, undone edits included.
    pub fn has_labels(&self) -> Result<bool> {
        let query = "SELECT 1 FROM marks WHERE start_s IS NOT NULL UNION ALL SELECT 1 FROM proposals UNION ALL SELECT 1 FROM probabilities";
        Ok(self.connection.prepare(query)?.exists([])?)
    }

    /// A number that goes up whenever another connection has written.
    pub fn external_write_count(&self) -> Result<i64> {
        Ok(self.connection.pragma_query_value(None, "data_version", |row| row.get(0))?)
    }

    /// Reads a setting. It is `None` if it was never set, or can't be parsed as a `T`.
    pub fn setting<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let mut query = self.connection.prepare_cached("SELECT value FROM settings WHERE key = ?")?;
        for key in self.keys(key) {
            if let Some(json) = query.query_row([key], |row| row.get::<_, String>(0)).optional()? {
                return Ok(serde_json::from_str(&json).ok());
            }
        }
        Ok(None)
    }

    fn keys(&self, key: &str) -> Vec<String> {
        self.scope.as_ref().map_or_else(|| vec![key.into()], |scope| scope.keys(key))
    }

    /// Gives this connection the scope of another.
    pub fn scoped_as(self, other: &Self) -> Self {
        Self { scope: other.scope.clone(), ..self }
    }

    pub fn set_setting(&mut self, key: &str, value: &impl Serialize) -> Result<()> {
        let (key, json) = (self.keys(key).swap_remove(0), serde_json::to_string(value)?);
        self.write(|transaction| {
            transaction.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (key, json))?;
            Ok(())
        })
    }

    /// Makes the store behave as if the disk had no room beyond what the file has now. It is for tests.
    pub fn stop_growing(&self) -> Result<()> {
        Ok(self.connection.pragma_update(None, "max_page_count", 1)?)
    }

    /// Returns a notice for the user if this connection has upgraded the store. It does so only once.
    pub fn take_upgrade_notice(&mut self) -> Option<String> {
        self.copy_before_upgrade.take().map(|copy| {
            format!(
                "the label store now has format version {FORMAT_VERSION}, which earlier releases can't open; a copy \
                 from before is kept as {}",
                copy.display()
            )
        })
    }

    /// Makes all the changes of `work` one transaction, so that the disk is waited for only once.
    pub fn write_together<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // An empty write does the upgrade, which can't be part of a transaction.
        self.write(|_| Ok(()))?;
        let run = |store: &Self, statement: &str| {
            store.connection.execute_batch(statement).context(|| format!("can't save to {}", store.path.display()))
        };
        run(self, "BEGIN IMMEDIATE")?;
        let result = work(self).and_then(|result| run(self, "COMMIT").map(|()| result));
        if !self.connection.is_autocommit() {
            run(self, "ROLLBACK")?;
        }
        result
    }

    /// Runs `work` in one transaction. All of it is on disk when this returns, or none of it.
    /// Within [`Self::write_together`], it is on disk when that returns.
    fn write<T>(&mut self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let has_file = !self.is_in_memory();
        let attempt = || -> Result<T> {
            if !self.connection.is_autocommit() {
                let savepoint = self.connection.savepoint()?;
                let result = work(&savepoint)?;
                savepoint.commit()?;
                return Ok(result);
            }
            let mut transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            if version_1::format_version(&transaction)? == 1 {
                let copy = has_file.then(|| upgrade::keep_copy(&self.path)).transpose()?;
                upgrade::to_version_2(&transaction)?;
                // The upgrade is committed on its own, so that if `work` fails, the next write makes no second copy.
                transaction.commit()?;
                tracing::info!("upgraded a label store from format version 1");
                self.copy_before_upgrade = copy;
                transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            }
            let result = work(&transaction)?;
            transaction.commit()?;
            Ok(result)
        };
        attempt().context(|| format!("can't save to {}", self.path.display()))
    }
}

fn is_blank(connection: &Connection) -> Result<bool> {
    Ok(connection.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0))?)
}
