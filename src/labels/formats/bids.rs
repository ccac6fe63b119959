//! Writes BIDS `events.tsv`, and the same table as CSV for spreadsheets.

use std::borrow::Cow;
use std::path::Path;

use crate::base::{Result, wording};
use crate::files::table;
use crate::labels::{Event, Label};

const COLUMNS: [&str; 10] =
    ["onset", "duration", "trial_type", "channel", "track", "status", "confidence", "scorer", "model", "note"];

pub fn write_tsv(path: &Path, labels: impl Iterator<Item = Label>) -> Result<()> {
    write(path, b'\t', labels, |cell| if cell.is_empty() { "n/a" } else { cell }.into())
}

pub fn write_csv(path: &Path, labels: impl Iterator<Item = Label>) -> Result<()> {
    write(path, b',', labels, table::inert)
}

fn write(path: &Path, delimiter: u8, labels: impl Iterator<Item = Label>, spell: fn(&str) -> Cow<str>) -> Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(delimiter).from_path(path)?;
    table.write_record(COLUMNS)?;
    for label in labels {
        let event = &label.event;
        let cells = [
            &*wording::decimal(event.span.start_s, 9),
            &wording::decimal(event.span.duration_s(), 9),
            &*event.class,
            event.channel.as_deref().unwrap_or_default(),
            &event.track,
            label.status().name(),
            &event.confidence.map(|confidence| confidence.to_string()).unwrap_or_default(),
            label.scorer().map_or("", |scorer| scorer),
            event.model.as_deref().unwrap_or_default(),
            &event.note,
        ];
        table.write_record(cells.map(spell).iter().map(|cell| cell.as_bytes()))?;
    }
    Ok(table.flush()?)
}

/// Times, classes and channels alone, so that whoever imports them confirms them.
pub fn write_plain(path: &Path, events: impl Iterator<Item = Event>) -> Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_path(path)?;
    table.write_record(&COLUMNS[..4])?;
    for Event { span, class, channel, .. } in events {
        let [onset, duration] = [span.start_s, span.duration_s()].map(|seconds| wording::decimal(seconds, 9));
        table.write_record([&onset, &duration, &*class, channel.as_deref().unwrap_or("n/a")])?;
    }
    Ok(table.flush()?)
}
