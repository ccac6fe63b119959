//! One SQLite file per recording. Every edit is committed as it is made.

mod backups;
mod detections;
mod history;
mod location;
mod rescue;
mod rows;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use history::{Direction, Entry};
pub use location::Location;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Transaction, TransactionBehavior};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracemark_core::{Context, Result, fail};

use super::LabelSet;

const FORMAT_VERSION: i32 = 1;
/// "TrMk"
const APPLICATION_ID: i32 = 0x5472_4d6b;

const IN_MEMORY: &str = ":memory:";

pub struct Store {
    connection: Connection,
    path: PathBuf,
}

impl Store {
    /// Creates the store if there is none.
    pub fn open(path: &Path) -> Result<Self> {
        // Without the URI flag, so that a name is only ever a name.
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
        let attempt = || -> Result<Self> {
            let connection = Connection::open_with_flags(path, flags)?;
            connection.busy_timeout(Duration::from_secs(10))?;
            let mut store = Self { connection, path: path.to_owned() };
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

    /// For reading a recording that has no store, without leaving one behind.
    pub fn in_memory() -> Result<Self> {
        Self::open(Path::new(IN_MEMORY))
    }

    pub fn is_in_memory(&self) -> bool {
        self.path == Path::new(IN_MEMORY)
    }

    fn create(&mut self) -> Result<()> {
        self.write(|transaction| {
            // Another process may have been first.
            if is_blank(transaction)? {
                transaction.execute_batch(include_str!("schema.sql"))?;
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
            let snapshot = self.connection.unchecked_transaction()?;
            Ok(LabelSet {
                marks: rows::live_marks(&snapshot)?,
                proposals: detections::proposals(&snapshot)?,
                probabilities: detections::probabilities(&snapshot)?,
            })
        };
        attempt().context(|| format!("can't read the label store {}", self.path.display()))
    }

    /// Goes up whenever another connection has written.
    pub fn outside_revision(&self) -> Result<i64> {
        Ok(self.connection.pragma_query_value(None, "data_version", |row| row.get(0))?)
    }

    /// `None` if it was never set, or no longer makes sense.
    pub fn setting<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let query =
            self.connection.query_row("SELECT value FROM settings WHERE key = ?", [key], |row| row.get::<_, String>(0));
        Ok(query.optional()?.and_then(|json| serde_json::from_str(&json).ok()))
    }

    pub fn set_setting(&mut self, key: &str, value: &impl Serialize) -> Result<()> {
        let json = serde_json::to_string(value)?;
        self.write(|transaction| {
            transaction.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (key, json))?;
            Ok(())
        })
    }

    /// For tests: behaves as if the disk had no room beyond what the file has now.
    pub fn stop_growing(&self) -> Result<()> {
        Ok(self.connection.pragma_update(None, "max_page_count", 1)?)
    }

    /// All of `work` is on disk when this returns, or none of it.
    fn write<T>(&mut self, work: impl FnOnce(&Transaction) -> Result<T>) -> Result<T> {
        let attempt = || -> Result<T> {
            let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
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
