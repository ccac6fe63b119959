use crate::stamped_blocks::checks::{check, check_says, check_values};
use crate::testing::{cut_off, edit, unpacked};

#[test]
fn blocks_are_placed_by_their_clock_and_scaled_by_their_codes() {
    let (_folder, path) = unpacked("nihon_kohden_1100");
    let expected = "LA1 Eeg uV 200 Hz: 400 at 0, 300 at 12
        M1 Eeg uV 200 Hz: 400 at 0, 300 at 12
        Fz Other mV 200 Hz: 400 at 0, 300 at 12
        $A1 Other mV 200 Hz: 400 at 0, 300 at 12
        2024-03-01T23:59:58
        0 REC START
        13.25 seizure with a long description";
    let recording = check(&path, expected);
    check_values(&recording, 1, 399, &[136.621, 136.719]);
    check_values(&recording, 2, 0, &[732.613]);
    assert!(recording.companions.iter().all(|file| crate::main_file(file) == path));
}

#[test]
fn the_extended_layout_is_read_if_its_blocks_fill_the_file() {
    let (_folder, path) = unpacked("nihon_kohden_1200");
    check_says(&path, "RH12 Eeg uV 200 Hz: 400 at 0, 200 at 12");
    check_says(&path, "\n1 安静にして目を閉じる\n");
    check_values(&crate::testing::open_recording(&path).unwrap(), 1, 399, &[136.621, 136.719]);
    edit(&path, |bytes| bytes.extend([0; 4000]));
    check_says(&path, "a variant of the EEG-1200 layout");
}

#[test]
fn what_is_missing_is_reported() {
    let (_folder, path) = unpacked("nihon_kohden_1100");
    cut_off(&path, 1);
    for extension in ["21E", "LOG"] {
        std::fs::remove_file(path.with_extension(extension)).unwrap();
    }
    for expected in ["Fp1 Eeg uV 200 Hz: 400 at 0, 299 at 12", "is cut off", "standard names", "no annotations"] {
        check_says(&path, expected);
    }
    edit(&path, |bytes| bytes[4] = b'9');
    check_says(&path, "a Nihon Kohden system whose layout is not known");
}
