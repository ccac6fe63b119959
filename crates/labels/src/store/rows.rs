//! Converts marks and events to and from table rows.

use std::collections::BTreeMap;

use rusqlite::{Connection, Row, params};
use tracemark_core::{Name, Result, Span, fail};

use super::version_1;
use crate::label_set::Switched;
use crate::{Decision, Event, Mark, MarkId, Review, Status};

pub const EVENT_COLUMNS: &str = "track, class, channel, start_s, end_s, confidence, model, note";
const REVIEWED: &str = "reviewed";
const BAD_CHANNEL: &str = "bad_channel";

pub fn name(row: &Row, column: &str) -> Result<Name> {
    Ok(row.get::<_, String>(column)?.into())
}

fn optional_name(row: &Row, column: &str) -> Result<Option<Name>> {
    Ok(row.get::<_, Option<String>>(column)?.map(Name::from))
}

fn span(row: &Row) -> Result<Span> {
    Ok(Span::new(row.get("start_s")?, row.get("end_s")?))
}

pub fn event(row: &Row) -> Result<Event> {
    Ok(Event {
        track: name(row, "track")?,
        class: name(row, "class")?,
        channel: optional_name(row, "channel")?,
        span: span(row)?,
        confidence: row.get("confidence")?,
        model: optional_name(row, "model")?,
        note: row.get("note")?,
    })
}

pub fn mark(row: &Row) -> Result<(MarkId, Mark)> {
    let kind: String = row.get("kind")?;
    let mark = match (kind.as_str(), Status::from_name(&kind).and_then(Status::verdict)) {
        (_, Some(verdict)) => {
            // Format version 1 has no column for it.
            let is_reshaped = row.get("is_reshaped").unwrap_or(false);
            Mark::Decision(
                event(row)?,
                Decision { verdict, scorer: name(row, "scorer")?, bulk: row.get("bulk")?, is_reshaped },
            )
        }
        (REVIEWED, _) => Mark::Review(Review {
            scorer: name(row, "scorer")?,
            track: name(row, "track")?,
            channel: optional_name(row, "channel")?,
            span: span(row)?,
        }),
        (BAD_CHANNEL, _) => Mark::BadChannel(name(row, "channel")?),
        _ => fail!("it holds a mark of the unknown kind {kind:?}"),
    };
    Ok((row.get("id")?, mark))
}

/// Loads the marks that are in force, leaving out those that an edit or an undo has switched off.
pub fn live_marks(connection: &Connection) -> Result<BTreeMap<MarkId, Mark>> {
    connection.prepare("SELECT * FROM marks WHERE live")?.query_and_then([], mark)?.collect()
}

/// Loads the marks that have been switched off at some time.
pub fn switched_marks(connection: &Connection) -> Result<Switched> {
    let query = match version_1::format_version(connection)? {
        1 => format!("SELECT *, {} AS switched_after FROM marks WHERE NOT live", version_1::SWITCHED_AFTER),
        _ => "SELECT * FROM marks WHERE switched_after IS NOT NULL".into(),
    };
    let switched = |row: &Row| -> Result<_> {
        let (id, mark) = mark(row)?;
        Ok((id, (mark, row.get::<_, Option<MarkId>>("switched_after")?.unwrap_or(id))))
    };
    Ok(Switched(connection.prepare(&query)?.query_and_then([], switched)?.collect::<Result<_>>()?))
}

/// The ids of the live marks that are equal to `marks`, one for each that has any.
pub fn ids_of(connection: &Connection, marks: &[Mark]) -> Result<Vec<MarkId>> {
    let mut query = connection.prepare_cached("SELECT * FROM marks WHERE track IS ? AND end_s IS ? AND live")?;
    let mut ids = std::collections::BTreeSet::new();
    for wanted in marks {
        let place = (wanted.track().map(|track| &**track), wanted.scorer_and_place().map(|(.., span)| span.end_s));
        let nearby: Vec<(MarkId, Mark)> = query.query_and_then(place, mark)?.collect::<Result<_>>()?;
        let found = nearby.into_iter().find(|(id, other)| other == wanted && !ids.contains(id));
        ids.extend(found.map(|(id, _)| id));
    }
    Ok(ids.into_iter().collect())
}

/// The id of the newest mark, or 0 if there is none.
pub fn newest_id(connection: &Connection) -> Result<MarkId> {
    Ok(connection.query_row("SELECT coalesce(max(id), 0) FROM marks", [], |row| row.get(0))?)
}

pub fn insert_mark(connection: &Connection, mark: &Mark) -> Result<MarkId> {
    let insert = |columns: &str, values: &[&dyn rusqlite::ToSql]| {
        let slots = ", ?".repeat(values.len());
        Ok(connection
            .prepare_cached(&format!("INSERT INTO marks (live, kind, {columns}) VALUES (1{slots})"))?
            .insert(values)?)
    };
    match mark {
        Mark::Decision(event, decision) => with_values(event, |values| {
            let ruled =
                params![Status::from(decision.verdict).name(), &*decision.scorer, decision.bulk, decision.is_reshaped];
            insert(&format!("scorer, bulk, is_reshaped, {EVENT_COLUMNS}"), &[ruled, values].concat())
        }),
        Mark::Review(Review { scorer, track, channel, span }) => insert(
            "scorer, track, channel, start_s, end_s",
            params![REVIEWED, &**scorer, &**track, channel.as_deref(), span.start_s, span.end_s],
        ),
        Mark::BadChannel(channel) => insert("channel", params![BAD_CHANNEL, &**channel]),
    }
}

/// Calls `borrow` with an event's values, in the order of [`EVENT_COLUMNS`].
pub fn with_values<T>(event: &Event, borrow: impl FnOnce(&[&dyn rusqlite::ToSql]) -> T) -> T {
    let Event { track, class, channel, span, confidence, model, note } = event;
    borrow(params![
        &**track,
        &**class,
        channel.as_deref(),
        span.start_s,
        span.end_s,
        confidence,
        model.as_deref(),
        note
    ])
}

/// Copies the rows of a table that meet a condition into another store.
pub fn copy(
    from: &Connection,
    to: &Connection,
    table: &str,
    condition: &str,
    values: impl rusqlite::Params,
) -> Result<()> {
    let mut query = from.prepare(&format!("SELECT * FROM {table} WHERE {condition}"))?;
    // The columns are named, since a store of format version 1 lacks some.
    let (width, columns) = (query.column_count(), Vec::from_iter(query.column_names()).join(", "));
    let mut insert = to.prepare(&format!("INSERT INTO {table} ({columns}) VALUES ({})", vec!["?"; width].join(",")))?;
    let mut rows = query.query(values)?;
    while let Some(row) = rows.next()? {
        let values = (0..width).map(|column| row.get::<_, rusqlite::types::Value>(column));
        insert.execute(rusqlite::params_from_iter(values.collect::<rusqlite::Result<Vec<_>>>()?))?;
    }
    Ok(())
}
