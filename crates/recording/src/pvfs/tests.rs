use crate::RateSource;
use crate::assembly::testing::{counting, outline, refusal, samples};
use crate::testing::{check_names_nobody, edit, open_recording, unpacked};

/// The position of the last sample with this value.
fn position(bytes: &[u8], value: f32) -> usize {
    bytes.windows(4).rposition(|window| window == value.to_le_bytes()).unwrap()
}

#[test]
fn jitter_is_no_gap_but_a_pause_is() {
    let (_folder, path) = unpacked("pvfs-sirenia");
    let recording = open_recording(&path).unwrap();
    assert_eq!(outline(&recording), ["Left uV Eeg 10 [(0.0, 200), (60.0, 100)]", "Back uV Emg 5 [(1.0, 50)]"]);
    assert_eq!((samples(&recording, 0), samples(&recording, 1)), (counting(0, 300), counting(0, 50)));
    assert_eq!(recording.start.unwrap().to_string(), "2020-09-13T12:26:40.25");
    let [started, seizure] = &recording.annotations[..] else { panic!("{:?}", recording.annotations) };
    assert_eq!((started.onset_s, &*started.text, started.details.len()), (0.25, "Started Recording", 0));
    assert_eq!((seizure.onset_s, seizure.duration_s, &*seizure.text), (5.25, Some(3.0), "long"));
    assert_eq!((seizure.detail("class"), seizure.detail("channel")), (Some("Seizure"), Some("Left")));
    assert!(matches!(&recording.warnings[..], [only] if only.contains("UTC-6 with daylight saving time")));
    check_names_nobody(&recording);
}

#[test]
fn a_slow_amplifier_gets_the_rate_that_keeps_it_on_the_clock() {
    let (_folder, path) = unpacked("pvfs-library");
    let recording = open_recording(&path).unwrap();
    assert_eq!(outline(&recording), ["EEG uV Eeg 9.9 [(0.0, 1980)]", "Glucose nA Other 0.1 [(0.0, 2), (100.0, 2)]"]);
    assert_eq!(samples(&recording, 0), counting(0, 1980));
    assert_eq!(recording.channels[0].rate_source, RateSource::Timestamps);
    assert!(recording.warnings.len() == 2 && recording.warnings[0].contains("9.9 Hz, not the stated 10 Hz"));
}

#[test]
fn a_cut_off_file_keeps_the_samples_that_are_left() {
    // The cuts fall within a sample, after a checksum, and within the next chunk's header.
    for (past_sample, kept) in [(2, 96), (8, 97), (13, 97), (30, 97)] {
        let (_folder, path) = unpacked("pvfs-sirenia");
        edit(&path, |bytes| bytes.truncate(position(bytes, 96.0) + past_sample));
        let recording = open_recording(&path).unwrap();
        assert_eq!(samples(&recording, 0), counting(0, kept));
        assert!(recording.warnings[0].starts_with("Left: the file is cut off"), "{:?}", recording.warnings);
    }
}

#[test]
fn a_damaged_sample_is_not_passed_on() {
    let (_folder, path) = unpacked("pvfs-sirenia");
    edit(&path, |bytes| {
        let at = position(bytes, 150.0);
        bytes[at] = 1;
    });
    let recording = open_recording(&path).unwrap();
    assert!(recording.read(&recording.channels[0], 0..97).is_ok());
    assert!(recording.read(&recording.channels[0], 0..98).unwrap_err().to_string().contains("checksum"));
}

#[test]
fn the_backup_stands_in_for_a_damaged_database() {
    let (_folder, path) = unpacked("pvfs-sirenia");
    let spoil = |bytes: &mut Vec<u8>| {
        let at = bytes.windows(6).position(|window| window == b"SQLite").unwrap();
        bytes[at] = 0;
    };
    edit(&path, spoil);
    assert!(open_recording(&path).unwrap().warnings[0].contains("the backup is used"));
    edit(&path, spoil);
    assert!(refusal(&path).ends_with("is cut off, damaged or missing"));
    edit(&path, |bytes| bytes[4] = 4);
    assert!(refusal(&path).contains("version 4"));
}
