use crate::assembly::testing::{counting, outline, refusal, samples};
use crate::testing::{check_names_nobody, edit, open_recording, unpacked};

#[test]
fn every_packing_gives_the_same_values() {
    let (_folder, path) = unpacked("wfdb-packings");
    let recording = open_recording(&path).unwrap();
    assert_eq!((recording.channels.len(), recording.warnings.len()), (10, 0));
    for (index, channel) in recording.channels.iter().enumerate() {
        let mut expected: Vec<_> = counting(-60, 101).iter().map(|count| count / 2.0).collect();
        if channel.name != "EEG 8" {
            expected[3] = f64::NAN;
        }
        assert_eq!(format!("{:?}", samples(&recording, index)), format!("{expected:?}"), "{}", channel.name);
    }
}

#[test]
fn differences_add_up_from_anywhere_in_a_long_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.hea"), "a 2 100\na.dat 8 1 8 0 5\na.dat 8 1 8 0 0\n").unwrap();
    std::fs::write(folder.path().join("a.dat"), [1, 255].repeat(200_000)).unwrap();
    let recording = open_recording(&folder.path().join("a.hea")).unwrap();
    for sample in [150_000, 65_536, 65_535, 199_999, 0] {
        let read = |channel: usize| recording.read(&recording.channels[channel], sample..sample + 1).unwrap()[0];
        assert_eq!((read(0), read(1)), (sample as f64 + 6.0, -1.0 - sample as f64));
    }
}

#[test]
fn signals_keep_their_rates_and_skews_and_annotations_their_clock() {
    let (_folder, path) = unpacked("wfdb-rates");
    let recording = open_recording(&path).unwrap();
    assert_eq!(
        outline(&recording),
        ["C3-A2 uV Eeg 150 [(0.0, 120)]", "MLII mV Other 50 [(0.0, 40)]", "Cuff mmHg Other 50 [(0.0, 40)]"]
    );
    assert_eq!(samples(&recording, 0), counting(0, 120));
    let skewed = samples(&recording, 1);
    assert!(skewed[0] == 0.2 && skewed[37] == 3.9 && skewed[38].is_nan());
    let marks: Vec<_> = recording.annotations.iter().map(|mark| (mark.onset_s, &*mark.text)).collect();
    assert_eq!(marks, [(0.1, "N"), (0.15, "K"), (0.2, "(AFIB")]);
    assert_eq!(recording.start.unwrap().to_string(), "1989-04-25T22:30:05.5");
    assert_eq!(recording.companions, ["a.dat", "b.dat", "a.atr"].map(|name| path.with_file_name(name)));
    assert_eq!(crate::main_file(&path.with_extension("dat")), path);
    assert!(recording.warnings.is_empty());
    check_names_nobody(&recording);
}

#[test]
fn segments_are_joined_and_a_signal_that_one_lacks_has_a_gap() {
    let (_folder, path) = unpacked("wfdb-fixed-layout");
    let recording = open_recording(&path).unwrap();
    assert_eq!(outline(&recording), ["Fz uV Eeg 10 [(0.0, 60)]", "Cz uV Eeg 10 [(0.0, 60)]"]);
    assert_eq!((samples(&recording, 1), recording.start_of_day_s()), (counting(50, 20).repeat(3), Some(28_800.0)));
    std::fs::remove_file(path.with_file_name("a_2.hea")).unwrap();
    let recording = open_recording(&path).unwrap();
    assert_eq!(outline(&recording)[0], "Fz uV Eeg 10 [(0.0, 20), (4.0, 20)]");
    assert_eq!(recording.warnings, ["segment 2: left out, since its header is missing"]);

    let (_folder, path) = unpacked("wfdb-variable-layout");
    let recording = open_recording(&path).unwrap();
    assert_eq!(outline(&recording), ["Fz uV Eeg 10 [(0.0, 20), (7.0, 20)]", "Cz uV Eeg 10 [(0.0, 40), (7.0, 20)]"]);
    assert_eq!(samples(&recording, 0), [counting(50, 20), counting(0, 20)].concat());
    assert_eq!((samples(&recording, 1)[21], recording.warnings.len()), (0.5, 0));
}

#[test]
fn cut_off_and_missing_files_are_warned_of() {
    let (_folder, path) = unpacked("wfdb-rates");
    edit(&path.with_extension("dat"), |bytes| bytes.truncate(6 + 65));
    edit(&path.with_extension("atr"), |bytes| bytes.truncate(bytes.len() - 3));
    std::fs::remove_file(path.with_file_name("b.dat")).unwrap();
    let recording = open_recording(&path).unwrap();
    assert_eq!((samples(&recording, 0), recording.annotations.len()), (counting(0, 30), 2));
    assert_eq!(
        recording.warnings,
        [
            "a.dat: it is cut off after 10 of 40 frames",
            "Cuff: the signal file is not beside the header",
            "annotations in a.atr are missing: it is cut off"
        ]
    );
}

#[test]
fn what_can_not_be_read_is_refused_without_quoting_the_header() {
    let (folder, outside) = unpacked("wfdb-rates");
    let path = folder.path().join("inner/a.hea");
    std::fs::create_dir(folder.path().join("inner")).unwrap();
    for (header, reason) in [
        ("a 1 100\na.dat 516 1\n", "FLAC"),
        ("Roe 1 100\nRoe.dat 16 Roe\n", "line for signal 1"),
        ("a 2 100\na.dat 16\n", "cut off before signal 2"),
        ("a 1 100\n../b.dat 16\n", "not beside the header"),
        (&format!("a 1 100\n{} 16\n", outside.with_file_name("b.dat").display()), "not beside the header"),
        ("a/1 1 100\na 10\n", "segments of its own"),
    ] {
        std::fs::write(&path, header).unwrap();
        let message = refusal(&path).replace(&path.display().to_string(), "");
        assert!(message.contains(reason) && !message.contains("Roe"), "{message}");
    }
}
