use crate::stamped_records::testing::*;
use crate::testing::{check_names_nobody, cut_off, edit, open_recording, unpacked};

#[test]
fn pauses_and_events_keep_the_files_own_times() {
    for (name, event_count) in [("blackrock-version-2-3", 3), ("blackrock-version-3", 4)] {
        let (_folder, path) = unpacked(name);
        let recording = open_recording(&path).unwrap();
        check_channel(&recording, 1, "LH2 uV 1000 Eeg 200", 150, -37.5);
        check_channel(&recording, 2, "Mic mV 1000 Other 200", 4, 251.0);
        assert_eq!(segments(&recording), ["0.1000-0.2000", "0.5000-0.6000"]);
        let events = ["0.1100 digital 5", "0.1500 Seizure", "0.5100 serial 65", "0.5200 5 kΩ"];
        assert_eq!(annotations(&recording), events[..event_count]);
        assert_eq!(recording.start.unwrap().to_string(), "2024-03-05T14:30:15.25");
        check_warns(&recording, "UTC");
        check_names_nobody(&recording);
        assert_eq!(crate::main_file(&recording.companions[0]), path);
    }
}

#[test]
fn version_2_1_takes_its_scale_from_the_nev() {
    let (_folder, path) = unpacked("blackrock-version-2-1");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "chan1 uV 1000 Eeg 200", 8, 2.0);
    check_channel(&recording, 2, "ainp1 uV 1000 Other 200", 0, 152_592.547);
    assert_eq!(annotations(&recording), ["0.0100 digital 7"]);
    std::fs::remove_file(path.with_extension("nev")).unwrap();
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "chan1  1000 Eeg 200", 8, 8.0);
    check_warns(&recording, "the values are counts");
}

#[test]
fn a_packet_for_each_sample_shows_lost_samples() {
    let (_folder, path) = unpacked("blackrock-network-clock");
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 1, "LH2 uV 1000 Eeg 200", 150, -37.5);
    assert_eq!(segments(&recording), ["0.0000-0.1200", "0.1250-0.2050"]);
    assert_eq!(annotations(&recording), ["0.1500 digital 9"]);
}

#[test]
fn after_a_reset_events_stay_with_their_samples() {
    let (_folder, path) = unpacked("blackrock-reset");
    let recording = open_recording(&path).unwrap();
    assert_eq!(segments(&recording), ["0.0000-0.6000"]);
    assert_eq!(annotations(&recording), ["0.2000 digital 1", "0.3200 digital 2"]);
    check_warns(&recording, "go back, first at 00:00:00.300");
}

#[test]
fn what_is_left_of_a_damaged_recording_opens_with_a_warning() {
    let (_folder, path) = unpacked("blackrock-version-2-3");
    cut_off(&path, 10);
    cut_off(&path.with_extension("nev"), 10);
    let recording = open_recording(&path).unwrap();
    check_warns(&recording, "cut off after 98 of the 100 samples");
    check_warns(&recording, "the .nev beside it is cut off");

    let (_folder, path) = unpacked("blackrock-version-2-3");
    edit(&path, |bytes| bytes.iter_mut().rev().skip(600).take(4).for_each(|byte| *byte = 0));
    edit(&path.with_extension("nev"), |bytes| bytes[0] = b'#');
    let recording = open_recording(&path).unwrap();
    check_channel(&recording, 0, "LH1 uV 1000 Eeg 200", 199, 49.75);
    check_warns(&recording, "never closed");
    check_warns(&recording, "left out the events");
}

#[test]
fn a_lone_nev_and_a_later_version_are_refused() {
    let (_folder, path) = unpacked("blackrock-version-3");
    check_refused(&path.with_extension("nev"), "only events and spikes");
    edit(&path, |bytes| bytes[8] = 4);
    check_refused(&path, "version 4.0");
}
