use super::*;
use crate::stamped_blocks::checks::{check, check_says, check_values};
use crate::testing::{cut_off, edit, open_recording, unpacked};

#[test]
fn a_folder_keeps_its_gaps_and_events() {
    let (_folder, path) = unpacked("neuralynx_paused");
    let expected = "LA1 Eeg uV 2000 Hz: 612 at 0, 524 at 2
        2024-03-01T08:00:00
        0.0005 TTL 4
        2.1 seizure";
    let recording = check(&path, expected);
    check_values(&recording, 0, 610, &[-305.0, -305.5, -306.0]);
    assert_eq!((recording.companions.len(), crate::main_file(&path.join("Events.nev"))), (2, path.clone()));
    assert!(open_recording(&crate::main_file(&path.join("LA1.ncs"))).unwrap().annotations.is_empty());
}

#[test]
fn a_channel_goes_on_in_its_next_file() {
    let (_folder, path) = unpacked("neuralynx_continued");
    check_values(&check(&path, "CSC1 Eeg uV 1000 Hz: 2024 at 0\n2024-03-01T08:00:00"), 0, 999, &[499.5, 500.0]);
}

#[test]
fn channels_have_their_own_rates_and_starts() {
    let (_folder, path) = unpacked("neuralynx_two_rates");
    check(&path, "CSC1 Eeg uV 32000 Hz: 1024 at 0\nEMG Emg uV 2000 Hz: 512 at 0.000469\n2024-03-01T08:00:00");
    cut_off(&path.join("EMG.ncs"), 2000);
    check_says(&path, "left out 1 file: EMG.ncs: its header is cut off");
}

#[test]
fn an_early_system_has_the_rate_of_its_stamps() {
    let (_folder, path) = unpacked("neuralynx_cheetah_4");
    let expected = "CSC14 Eeg uV 28571.428571 Hz: 4096 at 0
        2003-10-04T10:03:00.578
        the stated rate doesn't fit the time stamps, so their rate is used, in CSC14.Ncs
        its start is when its files were opened; the first sample may be later, so check clock times";
    check(&path, expected);
}

#[test]
fn damage_is_repaired_with_a_warning() {
    let (_folder, path) = unpacked("neuralynx_paused");
    let signal = path.join("LA1.ncs");
    cut_off(&signal, 1);
    check_says(&path, "the last record is cut off");
    edit(&signal, |bytes| bytes[16_384 + 1044 + 19] = 1);
    check_says(&path, "512 at 0, 512 at 2");
    check_says(&path, "damaged records were left out of LA1.ncs");
    edit(&signal, |bytes| bytes[16_384 + 2 * 1044 + 4] -= 1);
    check_says(&path, "its time stamps go backwards");
}

#[test]
fn a_short_record_that_the_search_leaps_over_is_missing_signal() {
    let (_folder, path) = unpacked("neuralynx_cheetah_4");
    edit(&path, |bytes| bytes[16_384 + 3 * 1044 + 16..][..2].copy_from_slice(&[1, 0]));
    let file = SignalFile::open(&path, false, &Progress::silent()).unwrap();
    let recording = assemble(vec![file], &[], Vec::new()).unwrap();
    check_values(&recording, 0, 1536, &[768.0, f64::NAN]);
    check_values(&recording, 0, 2047, &[f64::NAN, 1024.0]);
}
