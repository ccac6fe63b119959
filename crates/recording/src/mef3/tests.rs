use crate::stamped_blocks::checks::{check, check_says, check_values};
use crate::testing::{cut_off, edit, open_recording, unpacked};

const SEGMENT: &str = "LA1.timd/LA1-000000.segd/LA1-000000";

#[test]
fn blocks_gaps_and_records_are_read() {
    let (_folder, path) = unpacked("mef3_records");
    let expected = "LA1 Eeg uV 100 Hz: 300 at 0, 6 at 5
        2024-03-01T08:00:00
        0.25+0.5 spike
        1+1.5 seizure: left
        5 loose
        its clock times are UTC, so light and dark phases must be given in UTC too; it gives its local time as UTC+1 h";
    let recording = check(&path, expected);
    let values: Vec<f64> = (49..300).map(|index| f64::from(3 * index + 1000 * (index / 20)) / 2.0).collect();
    check_values(&recording, 0, 49, &values);
    check_values(&recording, 0, 300, &[3.5, f64::NAN, -3.5, 56.5, 62.5, 61.0]);
    assert_eq!(recording.annotations[2].detail("channel"), Some("LA1"));
    assert!(recording.companions.iter().all(|file| crate::main_file(file) == path));
}

#[test]
fn segments_that_follow_on_are_one_run_and_keep_their_scales() {
    let (_folder, path) = unpacked("mef3_segments");
    check_says(&path, "100 Hz: 100 at 0\n");
    check_values(&open_recording(&path).unwrap(), 0, 49, &[1073.5, 4300.0]);
    std::fs::remove_file(path.join(SEGMENT).with_extension("tidx")).unwrap();
    check_says(&path, "left out segments that can't be read: LA1-000000");
}

#[test]
fn channels_have_their_own_rates_and_starts() {
    let (_folder, path) = unpacked("mef3_two_rates");
    check_says(&path, "ECG Other uV 250 Hz: 10 at 0.008\nLA1 Eeg uV 5000 Hz: 100 at 0\n");
}

#[test]
fn encryption_is_refused() {
    for (extension, at, level) in [("tmet", 1024, 1), ("tmet", 1025, 2), ("tidx", 1024 + 44, 2)] {
        let (_folder, path) = unpacked("mef3_records");
        edit(&path.join(SEGMENT).with_extension(extension), |bytes| bytes[at] = level);
        assert!(open_recording(&path).is_err());
        check_says(&path, "it is encrypted MEF3");
    }
}

#[test]
fn damage_is_reported() {
    let (_folder, path) = unpacked("mef3_records");
    let data = path.join(SEGMENT).with_extension("tdat");
    cut_off(&data, 1);
    check_says(&path, "300 at 0, 3 at 5");
    check_says(&path, "left out blocks that are cut off or damaged in LA1-000000");
    cut_off(&path.join("night.rdat"), 1);
    check_says(&path, "left out annotations");
    edit(&data.with_extension("tmet"), |bytes| bytes[8765] ^= 1);
    check_says(&path, "the rate or the scale may be wrong");
    edit(&data, |bytes| bytes[1024 + 310] ^= 1);
    let recording = open_recording(&path).unwrap();
    assert!(recording.read(&recording.channels[0], 0..1).unwrap_err().to_string().contains("is damaged"));
}
