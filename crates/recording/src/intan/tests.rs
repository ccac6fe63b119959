use crate::stamped_records::testing::*;
use crate::testing::{check_names_nobody, cut_off, edit, open_recording, unpacked};

#[test]
fn a_single_file_has_each_signal_at_its_own_rate() {
    let (_folder, path) = unpacked("intan-version-3");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "Cortex uV 1000 Eeg 384", 200, 39.0);
    check_channel(&recording, 1, "Neck EMG uV 1000 Emg 384", 200, -39.0);
    check_channel(&recording, 2, "A-AUX1 V 250 Other 96", 50, 200.0 * 37.4e-6);
    check_channel(&recording, 3, "A-VDD1 V 7.8125 Other 3", 2, 44_002.0 * 74.8e-6);
    check_channel(&recording, 4, "ANALOG-IN-1 V 1000 Other 384", 0, 2.26);
    check_channel(&recording, 5, "DIGITAL-IN-01 a.u. 1000 Other 384", 8, 0.0);
    check_channel(&recording, 6, "DIGITAL-IN-04 a.u. 1000 Other 384", 8, 1.0);
    check_channel(&recording, 7, "DIGITAL-OUT-02 a.u. 1000 Other 384", 2, 1.0);
    assert!(recording.warnings.is_empty());
    check_names_nobody(&recording);
}

#[test]
fn older_versions_have_shorter_blocks_and_other_boards() {
    let (_folder, path) = unpacked("intan-version-1-0");
    check_channel(&open_recording(&path).unwrap(), 4, "ANALOG-IN-1 V 1000 Other 180", 100, 40_100.0 * 50.354e-6);
    let (_folder, path) = unpacked("intan-version-1-5");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 4, "TEMP1 °C 16.666666666666668 Other 3", 1, 37.01);
    check_channel(&recording, 5, "ANALOG-IN-1 V 1000 Other 180", 0, 7232.0 * 152.59e-6);
    check_warns(&recording, "notch filter was for the display only");
}

#[test]
fn a_jump_in_the_sample_numbers_is_a_gap_but_their_overflow_is_not() {
    let (_folder, path) = unpacked("intan-gap");
    assert_eq!(segments(&open_recording(&path).unwrap()), ["0.0000-0.3840", "0.4840-0.7400"]);
}

#[test]
fn both_split_layouts_have_signed_amplifiers_and_one_rate() {
    for (name, file_count) in [("intan-file-per-signal", 7), ("intan-file-per-channel", 9)] {
        let (_folder, path) = unpacked(name);
        let recording = open_recording(&path).unwrap();
        check_channel(&recording, 1, "Neck EMG uV 1000 Emg 256", 200, -39.0);
        check_channel(&recording, 2, "A-AUX1 V 1000 Other 256", 201, 200.0 * 37.4e-6);
        check_channel(&recording, 4, "ANALOG-IN-1 V 1000 Other 256", 0, 2.26);
        check_channel(&recording, 6, "DIGITAL-IN-04 a.u. 1000 Other 256", 8, 1.0);
        assert_eq!((recording.companions.len(), recording.warnings.len()), (file_count, 0));
        check_refused(&path.with_file_name("time.dat"), "open the info.rhd beside it");
    }
}

#[test]
fn what_is_left_of_a_damaged_recording_opens_with_a_warning() {
    let (_folder, path) = unpacked("intan-version-3");
    cut_off(&path, 10);
    check_warns(&open_recording(&path).unwrap(), "cut off at 00:00:00.256");
    edit(&path, |bytes| bytes.extend([0; 9000]));
    let recording = open_recording(&path).unwrap();
    check_warns(&recording, "damaged from 00:00:00.384 on");

    let (_folder, path) = unpacked("intan-file-per-signal");
    cut_off(&path.with_file_name("amplifier.dat"), 10);
    std::fs::remove_file(path.with_file_name("supply.dat")).unwrap();
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "Cortex uV 1000 Eeg 253", 200, 39.0);
    check_warns(&recording, "another number of samples than amplifier.dat");
    check_warns(&recording, "missing: A-VDD1");
}

#[test]
fn what_cannot_be_read_for_certain_is_refused() {
    let (_folder, path) = unpacked("intan-file-per-signal");
    edit(&path.with_file_name("amplifier.dat"), |bytes| bytes.extend([0; 512]));
    check_refused(&path, "holds 3 channels, but the header lists 2");
    cut_off(&path, 10);
    check_refused(&path, "its header is cut off");
    edit(&path, |bytes| bytes[..4].copy_from_slice(&super::RHS_SIGNATURE));
    check_refused(&path, ".rhs");
}
