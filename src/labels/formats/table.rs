//! Reads BIDS `events.tsv`, and tables like it.

use std::path::Path;

use super::{Defaults, Fields, Reading};
use crate::base::{Context, Result, fail};
use crate::files::table::{Row, Table};

const ONSET: [&str; 2] = ["onset", "onset_s"];
const DURATION: [&str; 2] = ["duration", "duration_s"];

pub fn read(path: &Path, defaults: &Defaults) -> Result<Reading> {
    let table = Table::read(path, &ONSET)?;
    let (onset, duration) = (table.column(&ONSET), table.column(&DURATION));
    if duration.is_none() {
        fail!("it has no column called duration");
    }
    let class = table.column(&["trial_type", "class"]);
    let [track, channel, status, scorer, model, note, confidence] =
        ["track", "channel", "status", "scorer", "model", "note", "confidence"].map(|name| table.column(&[name]));
    let style = table.number_style(&[onset, duration, confidence])?;
    let number = |row: &Row, column, meaning| {
        row.cell(column)
            .map(|cell| style.parse(cell).context(|| format!("the {meaning} {cell:?} is not a number")))
            .transpose()
    };
    let label = |row: &Row| {
        table.check_width(row)?;
        let fields = Fields {
            onset_s: number(row, onset, "onset")?.context(|| "it has no onset")?,
            duration_s: number(row, duration, "duration")?.unwrap_or(0.0),
            track: row.cell(track),
            class: row.cell(class),
            channel: row.cell(channel),
            status: row.cell(status),
            scorer: row.cell(scorer),
            model: row.cell(model),
            note: row.cell(note),
            confidence: number(row, confidence, "confidence")?.map(|confidence| confidence as f32),
            bulk: false,
        };
        fields.into_label(defaults)
    };
    let mut reading = Reading { warnings: table.warnings.clone(), ..Reading::default() };
    for row in &table.rows {
        match label(row) {
            Ok(label) => reading.document.labels.push(label),
            Err(cause) => reading.unusable_rows.push(format!("line {}: {cause}", row.line)),
        }
    }
    Ok(reading)
}
