use super::legacy_file::{RECORD_BYTES, parse_date, split_suffix};
use crate::stamped_records::testing::*;
use crate::testing::{check_names_nobody, cut_off, edit, open_recording, unpacked};

const OLD_STREAM: &str = "continuous/Rhythm_FPGA-100.0";

fn replace(path: &std::path::Path, old: &str, new: &str) {
    std::fs::write(path, std::fs::read_to_string(path).unwrap().replace(old, new)).unwrap();
}

#[test]
fn an_old_binary_recording_goes_by_sample_numbers() {
    let (_folder, path) = unpacked("open-ephys-binary-0-5");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 1, "CH2 uV 1000 Eeg 300", 250, -375.0);
    check_channel(&recording, 2, "ADC1 uV 1000 Other 300", 0, -2.0);
    check_warns(&recording, "ADC1 are in volts");
    assert_eq!(segments(&recording), ["0.0000-0.2000", "0.2500-0.3500"]);
    assert_eq!(annotations(&recording), ["0.0100+0.0300 TTL 2", "0.0200 TTL 1", "0.3000 Injection"]);
    assert_eq!((recording.start, recording.companions.len()), (None, 9));
    check_names_nobody(&recording);
}

#[test]
fn streams_are_lined_up_by_the_shared_clock_if_they_have_it() {
    let (_folder, path) = unpacked("open-ephys-binary-0-6");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 2, "B CH1 uV 500 Eeg 100", 10, 5.0);
    assert_eq!(segments(&recording), ["0.0000-0.2200"]);
    assert_eq!(annotations(&recording), ["0.0500+0.0200 TTL 3", "0.1500 5 µA"]);
    assert_eq!(recording.start.unwrap().to_string(), "2024-03-05T14:30:15.25");
    check_warns(&recording, "UTC");

    let seconds = path.join("continuous/Board-102.B/timestamps.npy");
    edit(&seconds, |bytes| bytes[128..].as_chunks_mut().0.fill((-1.0_f64).to_le_bytes()));
    let recording = open_recording(&path).unwrap();
    assert_eq!(segments(&recording), ["0.0000-0.3200"]);
    assert!(annotations(&recording).contains(&"0.1500+0.0200 TTL 3".into()));
    check_warns(&recording, "no shared clock");
}

#[test]
fn a_binary_recording_survives_a_crash_and_lost_sample_numbers() {
    let (_folder, path) = unpacked("open-ephys-binary-0-5");
    let numbers = path.join(OLD_STREAM).join("timestamps.npy");
    edit(&numbers, |bytes| bytes.iter_mut().take(128).filter(|byte| **byte == b'3').for_each(|byte| *byte = b'0'));
    cut_off(&path.join(OLD_STREAM).join("continuous.dat"), 7);
    let recording = open_recording(&path).unwrap();
    assert_eq!(segments(&recording), ["0.0000-0.2000", "0.2500-0.3480"]);
    check_warns(&recording, "298 samples and 300 sample numbers");
    std::fs::remove_file(numbers).unwrap();
    let recording = open_recording(&path).unwrap();
    assert_eq!(annotations(&recording)[0], "0.0100+0.0300 TTL 2");
    check_warns(&recording, "gaps can't be found");
}

#[test]
fn a_structure_that_does_not_fit_is_refused() {
    let (_folder, path) = unpacked("open-ephys-binary-0-5");
    cut_off(&path.join(OLD_STREAM).join("continuous.dat"), 600);
    check_refused(&path, "it holds 2 channels");
    replace(&path.join("structure.oebin"), "Rhythm_FPGA", "../Rhythm_FPGA");
    check_refused(&path, "outside the recording");
    replace(&path.join("structure.oebin"), "1000", "\"Jane Roe\"");
    check_refused(&path, "damaged at line");
}

#[test]
fn a_legacy_recording_keeps_its_pause_and_its_events() {
    let (_folder, path) = unpacked("open-ephys-legacy-paused");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "CH2 uV 1000 Eeg 4096", 2050, 1025.0);
    check_channel(&recording, 1, "CH10 uV 1000 Eeg 4096", 0, -50.0);
    check_channel(&recording, 2, "ADC1 V 1000 Other 4096", 1200, 1.0);
    assert_eq!(segments(&recording), ["0.0000-2.0480", "5.0000-7.0480"]);
    assert_eq!(annotations(&recording), ["0.1000+0.2500 TTL 2", "5.5000 Lights off, at last"]);
    assert_eq!(recording.start.unwrap().to_string(), "2024-03-05T14:30:15");
    assert!(recording.warnings.is_empty());
    check_names_nobody(&recording);
}

#[test]
fn legacy_experiments_are_placed_by_their_dates() {
    let (_folder, path) = unpacked("open-ephys-legacy-experiments");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 1, "CH2 uV 1000 Eeg 4096", 2048, 1500.0);
    assert_eq!(segments(&recording), ["0.0000-2.0480", "60.0000-62.0480"]);
    assert_eq!(annotations(&recording), ["0.1000+0.1000 TTL 2", "0.5000 Dose", "60.1000+0.1000 TTL 2", "60.5000 Dose"]);
    check_warns(&recording, "2 experiments");
}

#[test]
fn a_damaged_legacy_record_is_never_read_as_signal() {
    let (_folder, path) = unpacked("open-ephys-legacy-paused");
    cut_off(&path.join("100_CH2.continuous"), 5);
    edit(&path.join("100_CH10.continuous"), |bytes| bytes[1024 + 2 * RECORD_BYTES - 1] = 0);
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "CH2 uV 1000 Eeg 3072", 2, 1.0);
    check_warns(&recording, "end early: 100_CH2.continuous");
    assert!(
        recording.read(&recording.channels[1], 1000..1100).unwrap_err().to_string().contains("record 2 is damaged")
    );
}

#[test]
fn legacy_names_and_dates_are_not_guessed_at() {
    for (stem, channel, suffix) in [
        ("100_CH1", "CH1", ""),
        ("100_CH1_2", "CH1", "_2"),
        ("100_2", "CH2", ""),
        ("100_2_2", "2", "_2"),
        ("100_Board_2", "2", ""),
        ("100_Board_A-1_3", "A_1", "_3"),
    ] {
        assert_eq!(split_suffix(stem, channel).1, suffix, "{stem}");
    }
    assert_eq!(parse_date("15-Jun-2016 11212"), None);
    assert_eq!(parse_date("15-Jun-2016 1:12:12"), parse_date("15-Jun-2016 011212"));
}

#[test]
fn only_a_recordings_own_files_lead_to_its_folder() {
    for name in ["open-ephys-binary-0-6", "open-ephys-legacy-paused"] {
        let (folder, path) = unpacked(name);
        assert!(crate::is_recording_folder(&path) && !crate::is_recording_folder(folder.path()));
        for own in open_recording(&path).unwrap().companions.iter().chain([&path]) {
            assert_eq!(crate::main_file(own), path);
        }
        std::fs::write(path.join("export.edf"), "").unwrap();
        assert_eq!(crate::main_file(&path.join("export.edf")), path.join("export.edf"));
    }
}
