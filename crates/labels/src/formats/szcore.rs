//! Writes the seizure table of the SzCORE benchmark.

use std::path::Path;

use tracemark_core::{Result, wording};

use super::RecordingInfo;
use crate::Label;

/// The class of the one row that a recording without seizures has.
pub const BACKGROUND: &str = "bckg";

/// Writes every label as a seizure. Its type is the unspecified `sz` unless its class is one of SzCORE's.
pub fn write(path: &Path, seizures: impl Iterator<Item = Label>, origin: &RecordingInfo) -> Result<()> {
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_path(path)?;
    table.write_record([
        "onset",
        "duration",
        "eventType",
        "confidence",
        "channels",
        "dateTime",
        "recordingDuration",
    ])?;
    let start = origin.start.map_or("n/a".into(), |start| start.strftime("%Y-%m-%d %H:%M:%S").to_string());
    let (length, mut seizures) = (wording::decimal(origin.duration_s, 9), seizures.peekable());
    if seizures.peek().is_none() {
        table.write_record(["0", &length, BACKGROUND, "n/a", "n/a", &start, &length])?;
    }
    for Label { event, .. } in seizures {
        let [onset, duration] = [event.span.start_s, event.span.duration_s()].map(|time_s| wording::decimal(time_s, 9));
        let kind = if event.class.starts_with("sz_") { &*event.class } else { "sz" };
        let confidence = event.confidence.map_or("n/a".into(), |confidence| confidence.to_string());
        table.write_record([
            &onset,
            &duration,
            kind,
            &confidence,
            event.channel.as_deref().unwrap_or("n/a"),
            &start,
            &length,
        ])?;
    }
    Ok(table.flush()?)
}
