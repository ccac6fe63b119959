use crate::stamped_blocks::checks::{check, check_says, check_values};
use crate::testing::{cut_off, edit, unpacked};

#[test]
fn a_pause_over_midnight_moves_the_comments_after_it() {
    let (_folder, path) = unpacked("persyst_paused");
    let expected = "LA1-Ref Eeg uV 100 Hz: 200 at 0, 100 at 10
        EKG-Ref Other uV 100 Hz: 200 at 0, 100 at 10
        2024-03-01T23:59:57
        1.5+9 across the gap
        10.5+0.25 seizure, left
        its date, 03/01/2024, can be read in several ways, and is taken as 2024-03-01";
    check_values(&check(&path, expected), 1, 199, &[-99.5, -100.0]);
    assert_eq!(crate::main_file(&path.with_extension("dat")), path);
}

#[test]
fn wide_samples_follow_a_header_and_names_go_by_their_numbers() {
    let (_folder, path) = unpacked("persyst_32_bit");
    let expected = "LA1 Eeg uV 100 Hz: 300 at 0
        LA2 Eeg uV 100 Hz: 300 at 0
        2024-03-01T08:00:00
        its date, 01-03-2024, can be read in several ways, and is taken as 2024-03-01";
    let recording = check(&path, expected);
    check_values(&recording, 0, 0, &[0.0, -2.0]);
}

#[test]
fn faults_are_reported_without_the_stated_path() {
    let (_folder, path) = unpacked("persyst_paused");
    cut_off(&path.with_extension("dat"), 1);
    check_says(&path, "cut off after 299 samples");
    std::fs::remove_file(path.with_extension("dat")).unwrap();
    check_says(&path, "its .dat file is not in the same folder");
    for (old, new, expected) in [("DataType=0", "DataType=4", "data type 4"), ("Interleaved", "EDF", "another format")]
    {
        edit(&path, |bytes| *bytes = String::from_utf8_lossy(bytes).replace(old, new).into_bytes());
        check_says(&path, expected);
    }
}
