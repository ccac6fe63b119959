//! Stores and loads proposals and probabilities. Nothing here touches a decision.

use std::collections::HashSet;

use rusqlite::{Connection, params};
use tracemark_core::{Name, Result, fail};

use super::rows::{self, EVENT_COLUMNS};
use super::{Scope, Store, tracks};
use crate::draft::identity;
use crate::{Detections, Event, LabelSet, Probabilities, ProbabilityChunk};

impl Store {
    /// Stores parts of a detection run, in place of what earlier runs found in the same time.
    pub fn add_detections<'a>(&mut self, instalments: impl IntoIterator<Item = &'a Detections>) -> Result<()> {
        let scope = self.scope.clone();
        self.write(|transaction| {
            instalments.into_iter().try_for_each(|detections| replace(transaction, scope.as_ref(), detections))
        })
    }

    /// Puts the proposals and probabilities of `label_set` in place of the store's.
    pub fn set_detections(&mut self, label_set: &LabelSet) -> Result<()> {
        let (scope, outside) = (self.scope.clone(), &label_set.outside);
        self.write(|transaction| {
            transaction.execute_batch("DELETE FROM proposals; DELETE FROM probabilities")?;
            outside.proposals.iter().try_for_each(|event| insert_proposal(transaction, None, event))?;
            outside
                .probabilities
                .chunks()
                .try_for_each(|(track, channel, chunk)| insert_chunk(transaction, track, channel, chunk))?;
            tracks::note_use(transaction, label_set.proposals.iter().map(|event| &event.track))?;
            label_set.proposals.iter().try_for_each(|event| insert_proposal(transaction, scope.as_ref(), event))?;
            label_set.probabilities.chunks().try_for_each(|(track, row, chunk)| {
                insert_chunk(transaction, track, stored_row(scope.as_ref(), row), chunk)
            })
        })
    }

    /// Adds proposals from a file to those that are there, and counts the new ones.
    pub fn import_proposals(&mut self, events: &[Event]) -> Result<usize> {
        let stored =
            self.scope.as_ref().map(|scope| Vec::from_iter(events.iter().map(|event| scope.stored_event(event))));
        let events = stored.as_deref().unwrap_or(events);
        self.write(|transaction| {
            let mut known: HashSet<_> = proposals(transaction)?.iter().map(identity).collect();
            let new: Vec<&Event> = events.iter().filter(|event| known.insert(identity(event))).collect();
            tracks::note_use(transaction, new.iter().map(|event| &event.track))?;
            new.iter().try_for_each(|event| insert_proposal(transaction, None, event))?;
            Ok(new.len())
        })
    }
}

fn stored_row<'a>(scope: Option<&'a Scope>, row: &'a str) -> &'a str {
    scope.map_or(row, |scope| scope.stored_row(row))
}

fn replace(connection: &Connection, scope: Option<&Scope>, detections: &Detections) -> Result<()> {
    tracks::note_use(connection, [&detections.track])?;
    let (track, channel) = (&*detections.track, stored_row(scope, &detections.channel));
    let mut query = connection
        .prepare_cached("SELECT rowid, channel FROM proposals WHERE track = ? AND start_s >= ? AND start_s < ?")?;
    let earlier = query
        .query_map((track, detections.replaced_span.start_s, detections.replaced_span.end_s), |row| {
            Ok((row.get::<_, i64>(0)?, row.get::<_, Option<String>>(1)?.map(Name::from)))
        })?;
    for (id, earlier_channel) in earlier.collect::<rusqlite::Result<Vec<_>>>()? {
        let is_own = scope.is_none_or(|scope| earlier_channel.as_ref().is_some_and(|channel| scope.holds(channel)));
        if is_own && detections.outdates(earlier_channel.as_ref()) {
            connection.prepare_cached("DELETE FROM proposals WHERE rowid = ?")?.execute([id])?;
        }
    }
    detections.proposals.iter().try_for_each(|event| insert_proposal(connection, scope, event))?;
    if let Some(chunk) = &detections.chunk {
        let span = chunk.span();
        // Chunks don't overlap, so at most one old chunk reaches past this one's end.
        // That one is deleted by a query of its own, so that both queries can use the index.
        let lane = "track = ?1 AND channel = ?2";
        for outdated in [
            format!("{lane} AND end_s > ?3 + 1e-7 AND end_s <= ?4"),
            format!(
                "rowid = (SELECT rowid FROM probabilities WHERE {lane} AND end_s > ?4 ORDER BY end_s LIMIT 1) AND \
                 start_s < ?4 - 1e-7"
            ),
        ] {
            connection.prepare_cached(&format!("DELETE FROM probabilities WHERE {outdated}"))?.execute((
                track,
                channel,
                span.start_s,
                span.end_s,
            ))?;
        }
        insert_chunk(connection, track, channel, chunk)?;
    }
    Ok(())
}

fn insert_chunk(connection: &Connection, track: &str, channel: &str, chunk: &ProbabilityChunk) -> Result<()> {
    let span = chunk.span();
    let values = params![
        track,
        channel,
        span.start_s,
        span.end_s,
        chunk.rate_hz,
        chunk.classes as i64,
        &*chunk.model,
        chunk.levels
    ];
    connection.prepare_cached("INSERT INTO probabilities VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?.execute(values)?;
    Ok(())
}

fn insert_proposal(connection: &Connection, scope: Option<&Scope>, event: &Event) -> Result<()> {
    let stored = scope.map(|scope| scope.stored_event(event));
    let mut insert = connection
        .prepare_cached(&format!("INSERT INTO proposals ({EVENT_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"))?;
    rows::with_values(stored.as_ref().unwrap_or(event), |values| insert.execute(values))?;
    Ok(())
}

pub fn proposals(connection: &Connection) -> Result<Vec<Event>> {
    connection.prepare("SELECT * FROM proposals ORDER BY rowid")?.query_and_then([], rows::event)?.collect()
}

pub fn probabilities(connection: &Connection) -> Result<Probabilities> {
    let mut query = connection.prepare("SELECT * FROM probabilities ORDER BY track, channel, end_s")?;
    let (mut table, mut probabilities) = (query.query([])?, Probabilities::default());
    while let Some(row) = table.next()? {
        let chunk = ProbabilityChunk {
            start_s: row.get("start_s")?,
            rate_hz: row.get("rate_hz")?,
            classes: row.get::<_, u8>("classes")?.into(),
            levels: row.get("levels")?,
            model: rows::name(row, "model")?,
        };
        if chunk.classes == 0 || !chunk.rate_hz.is_normal() || chunk.rate_hz < 0.0 {
            fail!("its stored probabilities are damaged");
        }
        probabilities.insert(rows::name(row, "track")?, rows::name(row, "channel")?, chunk);
    }
    Ok(probabilities)
}
