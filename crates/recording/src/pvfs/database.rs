//! The SQLite database inside a .pvfs, which lists the channels and holds the annotations.
//!
//! The names of the animal, the researcher and the scorers are never asked for.

use std::io::Write;

use itertools::Itertools;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};
use tracemark_core::{Result, fail};
use tracemark_files::limits::MAX_ROWS;
use tracemark_files::text::decode_field;

use super::chunks::Stamp;
use super::container::{Container, Member};

const MAIN: &str = "experiment.db3";
const BACKUP: &str = "experiment_backup.db3";
const COPY_BYTES: u64 = 1 << 20;

pub struct Database {
    pub channels: Vec<ChannelRow>,
    pub annotations: Vec<AnnotationRow>,
    /// The stated time zone, in words.
    pub zone: Option<String>,
    pub has_sleep_scores: bool,
}

pub struct ChannelRow {
    pub name: String,
    pub id: i64,
    pub kind: i64,
    /// The name of its two members, without their extensions.
    pub member: String,
    pub unit: String,
}

pub struct AnnotationRow {
    /// What the rows of one annotation have in common.
    pub key: String,
    pub channel: i64,
    pub start: Stamp,
    pub end: Stamp,
    pub comment: String,
    pub category: String,
}

impl Database {
    pub fn read(container: &Container, warnings: &mut Vec<String>) -> Result<Self> {
        // Some files name their database after themselves.
        let others = container.names().map(String::as_str).filter(|name| name.ends_with(".db3") && *name != BACKUP);
        let main = others.min_by_key(|&name| (name != MAIN, name)).unwrap_or(MAIN);
        for name in [main, BACKUP] {
            let Some(member) = container.member(name).filter(|member| !member.is_cut) else { continue };
            let Some(copy) = copy(&member)? else { continue };
            // SQLite's messages would suggest that the label store is at fault, and may quote the file.
            let Ok(database) = Self::query(copy.path(), member.length) else { continue };
            if name == BACKUP {
                warnings
                    .push("its database is damaged, so the backup is used, which may lack recent annotations".into());
            }
            return Ok(database);
        }
        fail!("its database, which lists the channels, is cut off, damaged or missing")
    }

    fn query(path: &std::path::Path, length: u64) -> Result<Self> {
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
        let tables = Tables { connection, max_rows: (length as usize / 4).min(MAX_ROWS) };
        let channels = tables.rows("experiment_channel_information_table", |row| {
            let (name, member) = (text(row, "name"), text(row, "filename"));
            let member = if member.is_empty() { name.clone() } else { member };
            let (id, kind) = (number(row, "id") as i64, number(row, "type") as i64);
            ChannelRow { name, id, kind, member, unit: text(row, "unit") }
        })?;
        if channels.is_empty() {
            fail!("it lists no channels");
        }
        let annotations = tables.rows("experiment_annotation_table", |row| {
            let (start, end) = (stamp(row, "start"), stamp(row, "end"));
            let (comment, category) = (text(row, "comment"), text(row, "type"));
            let key = Some(text(row, "uuid")).filter(|uuid| !uuid.is_empty()).unwrap_or_else(|| {
                format!("{} {} {} {comment} {category}", start.seconds, start.fraction_s, end.since(start))
            });
            AnnotationRow { key, channel: number(row, "channel_id") as i64, start, end, comment, category }
        })?;
        let zones = tables.rows("experiment_information_table", |row| {
            let (hours, is_summer) = (number(row, "timezone"), number(row, "is_dst") == 1.0);
            let summer = if is_summer { " with daylight saving time" } else { "" };
            (hours.abs() <= 14.0).then(|| format!("UTC{hours:+}{summer}"))
        })?;
        Ok(Self {
            channels: channels.into_iter().unique_by(|channel| channel.member.clone()).collect(),
            annotations,
            zone: zones.into_iter().next().flatten(),
            has_sleep_scores: tables.rows("sleep_scores_table", |_| ()).is_ok_and(|rows| !rows.is_empty()),
        })
    }
}

/// Copies a member to a temporary file, which SQLite needs. It gives `None` if the member's blocks are damaged.
fn copy(member: &Member) -> Result<Option<tempfile::NamedTempFile>> {
    let mut copy = tempfile::NamedTempFile::new()?;
    for offset in (0..member.length).step_by(COPY_BYTES as usize) {
        let Ok(mut bytes) = member.read(offset, (member.length - offset).min(COPY_BYTES)) else { return Ok(None) };
        // These bytes could ask for a write-ahead log, whose files SQLite would leave behind.
        if let Some(journal) = bytes.get_mut(18..20).filter(|_| offset == 0) {
            journal.fill(1);
        }
        copy.write_all(&bytes)?;
    }
    Ok(Some(copy))
}

struct Tables {
    connection: Connection,
    /// More rows than the file has room for come from pages that are linked more than once.
    max_rows: usize,
}

impl Tables {
    /// Reads a table, whose columns differ between versions. One that is absent has no rows.
    fn rows<T>(&self, table: &str, read: impl Fn(&Row) -> T) -> Result<Vec<T>> {
        // A view or a computed column would run the file's own SQL, which could take for ever.
        let is_plain = "SELECT 1 FROM pragma_table_list(?1) WHERE type = 'table' \
                        AND NOT EXISTS (SELECT 1 FROM pragma_table_xinfo(?1) WHERE hidden)";
        if !self.connection.prepare(is_plain)?.exists([table])? {
            return Ok(Vec::new());
        }
        let mut statement = self.connection.prepare(&format!("SELECT * FROM {table}"))?;
        let rows: Vec<T> = statement.query_map([], |row| Ok(read(row)))?.take(self.max_rows + 1).try_collect()?;
        if rows.len() > self.max_rows {
            fail!("it has too many rows");
        }
        Ok(rows)
    }
}

fn text(row: &Row, column: &str) -> String {
    match row.get_ref(column) {
        Ok(ValueRef::Text(bytes)) => decode_field(bytes),
        Ok(ValueRef::Integer(number)) => number.to_string(),
        Ok(ValueRef::Real(number)) => number.to_string(),
        _ => String::new(),
    }
}

/// Sirenia keeps fractions as text, and Pinnacle's library as numbers. It is NaN if there is none.
fn number(row: &Row, column: &str) -> f64 {
    text(row, column).replace(',', ".").parse().unwrap_or(f64::NAN)
}

fn stamp(row: &Row, end: &str) -> Stamp {
    let [seconds, fraction_s] = ["seconds", "sub_seconds"].map(|part| number(row, &format!("{end}_time_{part}")));
    Stamp { seconds, fraction_s }
}
