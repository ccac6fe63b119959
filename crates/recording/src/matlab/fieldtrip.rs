//! FieldTrip's raw data: trials of channels × samples.

use tracemark_core::{Context, Result, fail};
use tracemark_files::mat::{Struct, Value};

use crate::builder::{Piece, RecordingBuilder};
use crate::channel::RateSource;
use crate::{Recording, timestamps};

pub fn recognises(data: &Struct) -> bool {
    data.has(&["label"]) && matches!(data.get("trial"), Some(Value::Cells(_)))
}

fn cells<'a>(data: &'a Struct, name: &str) -> &'a [Value] {
    if let Some(Value::Cells(cells)) = data.get(name) { cells } else { &[] }
}

pub fn read(data: &Struct) -> Result<Recording> {
    let (names, trials) = (data.texts("label"), cells(data, "trial"));
    let rate_hz = match (data.number("fsample"), cells(data, "time").first().and_then(Value::array)) {
        (Some(rate_hz), _) => rate_hz,
        (None, Some(times)) => timestamps::timing(&times.as_channels(1, false), 0, 1.0)?.rate_hz,
        (None, None) => fail!("the FieldTrip struct has neither fsample nor time"),
    };
    // The first column of sampleinfo is each trial's first sample in the recording that it was cut from.
    let first_samples = Some(data.values("sampleinfo")?).filter(|table| table.len() == 2 * trials.len());
    let mut pieces = Vec::new();
    for (index, trial) in trials.iter().enumerate() {
        let trial = trial.array().filter(|trial| trial.rows() == names.len() as u64);
        let trial =
            trial.context(|| format!("trial {} doesn't have a row for each of {} labels", index + 1, names.len()))?;
        let start_s = first_samples.as_ref().and_then(|table| table.get(index)).map(|first| (first - 1.0) / rate_hz);
        pieces.push(Piece { start_s, ..Piece::whole(&trial.as_channels(trial.rows(), true), 0) });
    }
    let mut builder = RecordingBuilder::default();
    for (channel, name) in names.iter().enumerate() {
        let pieces = pieces.iter().map(|piece| Piece { channel, ..piece.clone() }).collect();
        builder.add(name, "", (rate_hz, RateSource::Stated), pieces)?;
    }
    let mut recording = builder.finish();
    if trials.len() > 1 && first_samples.is_none() {
        recording.warnings.push("it has no sampleinfo, so its trials are laid end to end".into());
    }
    Ok(recording)
}
