//! Converts marks and events to and from table rows.

use std::collections::BTreeMap;

use rusqlite::{Connection, Row, params};
use tracemark_core::{Name, Result, Span, fail};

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
            Mark::Decision(event(row)?, Decision { verdict, scorer: name(row, "scorer")?, bulk: row.get("bulk")? })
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

pub fn insert_mark(connection: &Connection, mark: &Mark) -> Result<MarkId> {
    let insert = |columns: &str, values: &[&dyn rusqlite::ToSql]| {
        let slots = ", ?".repeat(values.len());
        Ok(connection
            .prepare_cached(&format!("INSERT INTO marks (live, kind, {columns}) VALUES (1{slots})"))?
            .insert(values)?)
    };
    match mark {
        Mark::Decision(event, decision) => with_values(event, |values| {
            let ruled = params![Status::from(decision.verdict).name(), &*decision.scorer, decision.bulk];
            insert(&format!("scorer, bulk, {EVENT_COLUMNS}"), &[ruled, values].concat())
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
