//! Every reader against the values that independent readers got from public files.

use serde_json::Value;

use crate::support::*;

/// What the reference readers give besides the fields of `info`.
const EXTRAS: [&str; 7] =
    ["variable", "binned_events", "onset_joined_s", "channel", "code", "category", "time_column_s"];

/// Adds a line for each thing in `expected` that `actual` doesn't match.
fn compare(place: &str, actual: &Value, expected: &Value, scale: f64, faults: &mut Vec<String>) {
    match expected {
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, item)| compare(&format!("{place}[{index}]"), &actual[index], item, scale, faults)),
        Value::Object(fields) => {
            let scale = fields.get("std").and_then(Value::as_f64).unwrap_or(scale);
            fields
                .iter()
                .filter(|(name, _)| !EXTRAS.contains(&name.as_str()))
                .for_each(|(name, field)| compare(&format!("{place}.{name}"), &actual[name], field, scale, faults));
        }
        _ if expected
            .as_f64()
            .zip(actual.as_f64())
            .is_some_and(|(expected, actual)| (expected - actual).abs() <= 1e-6 * (expected.abs() + scale)) => {}
        _ if actual == expected => {}
        _ => faults.push(format!("{place} is {actual}, not {expected}")),
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn public_files_read_as_independent_readers_read_them() {
    // Twice the reference readers garble a letter beyond ASCII, which the file has whole.
    let expected = std::fs::read_to_string(corpus("formats/expected.json")).unwrap();
    let files: Vec<Value> =
        serde_json::from_str(&expected.replace("rsultats", "résultats").replace("GBo[nik", "Głośnik")).unwrap();
    check_all("formats", &files, 60);
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn acquisition_systems_files_read_as_independent_readers_read_them() {
    // One reference reader keeps the leftover bytes after the end of a channel's name.
    let expected = std::fs::read_to_string(corpus("acquisition/expected.json")).unwrap();
    let files: Vec<Value> =
        serde_json::from_str(&expected.replace(r"RTMa08\u0000\u0010\u0000\u0002", "RTMa08")).unwrap();
    check_all("acquisition", &files, 25);
}

fn check_all(folder: &str, files: &[Value], count: usize) {
    let (lab, mut faults, mut checked) = (Lab::new(), Vec::new(), 0);
    for expected in files {
        let name = expected["file"].as_str().unwrap();
        let output = lab.command("info --json --stats").arg(corpus(&format!("{folder}/{name}"))).output().unwrap();
        checked += 1;
        if output.status.success() == (expected["expect"] == "refusal") {
            faults.push(format!("{name}: {} {}", output.status, String::from_utf8_lossy(&output.stderr)));
        }
        let Ok(mut actual) = serde_json::from_slice::<Value>(&output.stdout) else { continue };
        // In a private layout only the stored samples have to be found.
        if expected["optional"] == true {
            for field in ["samples", "first", "mean", "std"] {
                compare(
                    &format!("{name}: {field}"),
                    &actual["channels"][0][field],
                    &expected["channels"][0][field],
                    1.0,
                    &mut faults,
                );
            }
            continue;
        }
        for list in ["channel", "segment", "annotation"] {
            actual[format!("{list}_count")] = actual[format!("{list}s")].as_array().unwrap().len().into();
        }
        for field in
            ["channel_count", "channels", "start", "segment_count", "segments", "annotation_count", "annotations"]
        {
            expected
                .get(field)
                .into_iter()
                .for_each(|value| compare(&format!("{name}: {field}"), &actual[field], value, 1.0, &mut faults));
        }
    }
    assert!(checked == count && faults.is_empty(), "{}", faults.join("\n"));
}
