//! What the tests of the readers with stamped blocks share.

use std::path::Path;

use crate::Recording;
use crate::testing::open_recording;

/// The channels, runs, start, annotations and warnings, one to a line. It also checks that the patient is not named.
pub fn describe(recording: &Recording) -> String {
    let decimal = |value| tracemark_core::wording::decimal(value, 6);
    let channels = recording.channels.iter().map(|channel| {
        let runs: Vec<_> =
            channel.runs.iter().map(|run| format!("{} at {}", run.count(), decimal(run.start_s))).collect();
        format!(
            "{} {:?} {} {} Hz: {}",
            channel.id,
            channel.kind,
            channel.unit,
            decimal(channel.rate_hz),
            runs.join(", ")
        )
    });
    let annotations = recording.annotations.iter().map(|annotation| {
        let duration = annotation.duration_s.map(|duration_s| format!("+{}", decimal(duration_s))).unwrap_or_default();
        format!("{}{duration} {}", decimal(annotation.onset_s), annotation.text)
    });
    let lines = channels.chain(recording.start.map(|start| start.to_string())).chain(annotations);
    let text = lines.chain(recording.warnings.iter().cloned()).collect::<Vec<_>>().join("\n");
    assert!(!text.contains("Roe") && recording.subject_id.is_none(), "{text}");
    text
}

/// Checks the description of a recording against `expected`, whose lines may be indented.
#[track_caller]
pub fn check(path: &Path, expected: &str) -> Recording {
    let recording = open_recording(path).unwrap();
    assert_eq!(describe(&recording), expected.lines().map(str::trim).collect::<Vec<_>>().join("\n"));
    recording
}

/// Checks that the description of a recording, or the error on opening it, has `expected` in it.
#[track_caller]
pub fn check_says(path: &Path, expected: &str) {
    let said = open_recording(path).map_or_else(|error| error.to_string(), |recording| describe(&recording));
    assert!(said.contains(expected) && !said.contains("Roe"), "{said}");
}

/// Checks the samples from `first` on.
#[track_caller]
pub fn check_values(recording: &Recording, channel: usize, first: u64, expected: &[f64]) {
    let values = recording.read(&recording.channels[channel], first..first + expected.len() as u64).unwrap();
    let agree = |(one, other): (&f64, &f64)| (one - other).abs() < 1e-3 || (one.is_nan() && other.is_nan());
    assert!(values.len() == expected.len() && values.iter().zip(expected).all(agree), "{values:?}");
}
