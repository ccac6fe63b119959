//! Writes BIDS `events.tsv`, and the same table as CSV for spreadsheets.

use std::borrow::Cow;
use std::path::Path;

use tracemark_core::{Progress, Result, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_files::table;

use crate::{Event, Label};

const COLUMNS: [&str; 11] =
    ["onset", "duration", "trial_type", "channel", "track", "status", "confidence", "scorer", "model", "note", "bulk"];

/// Whether a file is named as BIDS names its tables of events, so that BIDS's tools will read it.
pub fn is_events_file(path: &Path) -> bool {
    wording::file_name(path).to_lowercase().rsplit('_').next() == Some("events.tsv")
}

/// Writes the table. `sample_at` gives the stored sample at an onset, for a further column where there are gaps.
pub fn write_tsv(
    path: &Path,
    labels: impl Iterator<Item = Label>,
    sample_at: Option<&dyn Fn(f64) -> f64>,
) -> Result<()> {
    write(path, b'\t', labels, sample_at, |cell| if cell.is_empty() { "n/a" } else { cell }.into())
}

pub fn write_csv(path: &Path, labels: impl Iterator<Item = Label>) -> Result<()> {
    write(path, b',', labels, None, table::escape_formula)
}

fn write(
    path: &Path,
    delimiter: u8,
    labels: impl Iterator<Item = Label>,
    sample_at: Option<&dyn Fn(f64) -> f64>,
    escape: fn(&str) -> Cow<str>,
) -> Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(delimiter).from_path(path)?;
    table.write_record(COLUMNS.into_iter().chain(sample_at.map(|_| "sample")))?;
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
            if label.is_bulk() { "1" } else { "0" },
        ];
        let sample = sample_at.map(|sample_at| wording::decimal(sample_at(event.span.start_s), 0).into());
        table.write_record(cells.map(escape).iter().chain(&sample).map(|cell| cell.as_bytes()))?;
    }
    Ok(table.flush()?)
}

/// Writes only times, classes and channels. The table has no status, so whoever imports the labels confirms them.
pub fn write_plain(path: &Path, events: impl Iterator<Item = Event>) -> Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_path(path)?;
    table.write_record(&COLUMNS[..4])?;
    for Event { span, class, channel, .. } in events {
        let [onset, duration] = [span.start_s, span.duration_s()].map(|seconds| wording::decimal(seconds, 9));
        table.write_record([&onset, &duration, &*class, channel.as_deref().unwrap_or("n/a")])?;
    }
    Ok(table.flush()?)
}

/// The description of a column, as written in the BIDS sidecar and in NWB's tables.
pub(super) fn describe(column: &str) -> &'static str {
    match column {
        "onset" | "start_time" => "Seconds from the start of the recording to the start of the label, gaps included",
        "stop_time" => "Seconds from the start of the recording to the end of the label, gaps included",
        "duration" => "Length of the label in seconds",
        "trial_type" | "label" => "The class of the label",
        "channel" => "The channel that the label is on; none if it is on all",
        "track" => "The kind of labelling that the class belongs to",
        "status" => "Whether the label is proposed by a model, or confirmed or rejected by a scorer",
        "confidence" => "The model's probability for the class, from 0 to 1",
        "scorer" => "Who confirmed or rejected the label",
        "model" => "The model or rule that proposed the label",
        "bulk" => "1 if the label was accepted along with many others, perhaps unseen, and otherwise 0",
        "sample" => "The stored sample at which the label begins, counted from 0",
        _ => "The scorer's note",
    }
}

/// Writes the JSON file that describes the columns of the table at `table_path`.
/// A different file of that name is left alone, with a warning.
pub fn write_sidecar(table_path: &Path, has_gaps: bool, progress: &Progress) -> Result<()> {
    let entry = |name: &str, has_gaps: bool| {
        let gaps = if has_gaps && is_events_file(table_path) { "gaps left out" } else { "gaps included" };
        let mut entry = serde_json::json!({ "Description": describe(name).replace("gaps included", gaps) });
        if ["onset", "duration"].contains(&name) {
            entry["Units"] = "s".into();
        }
        (name.to_owned(), entry)
    };

    let text_of = |columns: &[&str], has_gaps: bool| {
        let columns = columns.iter().chain(has_gaps.then_some(&"sample"));
        serde_json::to_string_pretty(&columns.map(|name| entry(name, has_gaps)).collect::<serde_json::Map<_, _>>())
            .map(|text| text + "\n")
    };
    let text = text_of(&COLUMNS, has_gaps)?;
    let earlier = [text_of(&COLUMNS, false)?, text_of(&COLUMNS[..10], false)?];
    let path = table_path.with_extension("json");
    match std::fs::read(&path) {
        Ok(existing) if existing == text.as_bytes() => {}
        Ok(existing) if earlier.iter().any(|own| existing == own.as_bytes()) => {
            atomic::write_bytes(&path, Existing::Replace, text.as_bytes())?
        }
        Ok(_) => progress.warn(format!(
            "{} already exists, so the description of the columns was not written to it",
            path.display()
        )),
        Err(_) => atomic::write_bytes(&path, Existing::Keep, text.as_bytes())?,
    }
    Ok(())
}
