use crate::assembly::testing::{counting, outline, refusal, samples};
use crate::testing::{check_names_nobody, edit, open_recording, unpacked};

/// Where the samples have the first and the second block of their first channel.
const FIRST_BLOCK: usize = 5120;
const SECOND_BLOCK: usize = FIRST_BLOCK + 8 * 512;

#[test]
fn every_version_gives_the_same_samples_pauses_and_events() {
    for version in [3, 6, 9] {
        let (_folder, path) = unpacked(&format!("spike2-version-{version}"));
        let recording = open_recording(&path).unwrap();
        assert_eq!(
            outline(&recording),
            ["EEG uV Eeg 1000 [(0.0, 450), (1.0, 250)]", "Force N Other 200 [(0.0002, 90), (1.0002, 50)]"]
        );
        assert_eq!(samples(&recording, 0), Vec::from_iter(counting(-100, 700).iter().map(|count| 1.0 - 10.0 * count)));
        assert_eq!(samples(&recording, 1), counting(-100, 140));
        let events = recording.annotations.iter().map(|event| format!("{:.2} {}", event.onset_s, event.text));
        assert_eq!(
            Vec::from_iter(events).join(", "),
            "0.01 Stim, 0.02 Stim, 0.03 Door, 0.04 Door, 0.05 Keyboard, 0.06 Weight, 0.07 seizure, 0.08 Notes"
        );
        assert_eq!(recording.annotations[4].detail("class"), Some("Keyboard s"));
        assert_eq!(recording.annotations[5].detail("note"), Some("21.5 g"));
        let start = recording.start.map(|start| start.to_string());
        assert_eq!(start.as_deref(), (version > 3).then_some("2021-03-02T09:15:30.25"));
        assert!(recording.warnings.is_empty());
        check_names_nobody(&recording);
    }
}

#[test]
fn a_cut_off_file_keeps_the_samples_that_are_left() {
    let (_folder, path) = unpacked("spike2-version-9");
    edit(&path, |bytes| bytes.truncate(SECOND_BLOCK + 20 + 61));
    let recording = open_recording(&path).unwrap();
    assert_eq!((samples(&recording, 0).len(), samples(&recording, 1).len()), (130, 90));
    assert_eq!(recording.warnings, ["the file is cut off, and the end of EEG, Force is missing"]);
}

#[test]
fn a_chain_stops_at_a_circle_a_wrong_count_or_another_channel() {
    for (at, value, kept) in [(4, FIRST_BLOCK as u16, 200), (18, 50, 100), (16, 2, 100)] {
        let (_folder, path) = unpacked("spike2-version-6");
        edit(&path, |bytes| bytes[SECOND_BLOCK + at..][..2].copy_from_slice(&value.to_le_bytes()));
        let recording = open_recording(&path).unwrap();
        assert_eq!(samples(&recording, 0).len(), kept);
        assert_eq!(recording.warnings, ["the file is damaged, and what follows the damage in EEG is left out"]);
    }
}

#[test]
fn other_layouts_are_refused_by_name() {
    for (at, patch, name) in [(0, &b"S64pl\0"[..], ".smrx"), (38, &[1, 1], "Macintosh"), (0, &[10], "version 10")] {
        let (_folder, path) = unpacked("spike2-version-6");
        edit(&path, |bytes| bytes[at..][..patch.len()].copy_from_slice(patch));
        let message = refusal(&path);
        assert!(message.contains(name) && message.contains("Export As"), "{message}");
    }
}
