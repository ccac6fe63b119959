//! The kinds, names and status of channels.

use crate::support::*;

fn channels(lab: &Lab, name: &str) -> String {
    let describe = |channel: &serde_json::Value| {
        format!("{} {} {}", channel["name"], channel["kind"], channel["bad"]).replace('"', "")
    };
    lab.json(&format!("info {name}"))["channels"]
        .as_array()
        .unwrap()
        .iter()
        .map(describe)
        .collect::<Vec<_>>()
        .join("; ")
}

#[test]
fn a_sidecar_says_what_each_channel_is_and_the_user_has_the_last_word() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.02 --channels 3 -o sub-1_eeg.edf");
    lab.write("sub-1_channels.tsv", "name\ttype\tstatus\nEMG\tECOG\tgood\nEEG1\tEMG\tn/a\nEEG2\tEEG\tbad\n");
    assert_eq!(channels(&lab, "sub-1_eeg.edf"), "EEG1 emg false; EEG2 eeg true; EMG eeg false");
    let read = |flags: &str| lab.ok(&format!("detect sub-1_eeg.edf --task noise {flags}")).out;
    assert!(read("").contains("(read from EMG)"));
    lab.fails("detect sub-1_eeg.edf --task noise --channel EEG2", 1, "bad channel");

    lab.fails("channels sub-1_eeg.edf --kind EEG1=eeg --bad EEG9", 1, "no channel called EEG9");
    lab.fails("channels sub-1_eeg.edf --rename EEG1=emg", 2, "another channel is called emg");
    lab.ok("channels sub-1_eeg.edf --good EEG2 --rename EEG2=frontal --kind EMG=other --bad EEG1");
    assert_eq!(channels(&lab, "sub-1_eeg.edf"), "EEG1 emg true; frontal eeg false; EMG other false");
    assert!(read("-o out.tsv").contains("(read from frontal)"));
    lab.write("t.csv", "start,end,channel\n1,2,Frontal\n");
    lab.ok("import sub-1_eeg.edf t.csv");
    assert_eq!(lab.rows("export sub-1_eeg.edf")[0]["channel"], "EEG2");
}

#[test]
fn a_sidecar_that_spells_the_names_more_briefly_still_matches_by_name() {
    let lab = Lab::new();
    lab.edf("sub-1_run-01_eeg.edf", "04.03.24 10.00.00", 5, &["EEG X-Ref", "POL LA 2"]);
    lab.write("sub-1_run-1_channels.tsv", "name\ttype\tstatus\nLA2\tSEEG\tbad\nX\tEMG\tgood\n");
    assert_eq!(channels(&lab, "sub-1_run-01_eeg.edf"), "EEG X-Ref emg false; POL LA 2 eeg true");
}

#[test]
fn detecting_into_a_file_leaves_a_bad_channel_out_of_the_average_too() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.1 --channels 4 --seed 3 -o a.edf");
    let detect = || lab.rows("detect a.edf --task swd --channel EEG1-avg --threshold 0.1");
    let with_all = detect();
    lab.ok("channels a.edf --bad EEG3");
    lab.ok("detect a.edf --task swd --channel EEG1-avg --threshold 0.1");
    assert!(detect() == lab.rows("export a.edf --all") && detect() != with_all);
}

#[test]
fn a_lead_that_is_unplugged_for_most_of_a_recording_gets_a_warning() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.25 --rate 100 --seed 3 -o a.edf");
    assert_eq!(lab.ok("detect a.edf --task swd").err.matches("warning").count(), 0);
    let mut samples = lab.samples("a.edf", "EEG");
    samples[30_000..].iter_mut().for_each(|value| *value /= 15.0);
    lab.rec("b.mat", &samples, 100.0, None);
    assert!(
        lab.ok("detect b.mat --task swd")
            .err
            .contains("far larger for 5 min than in the rest of the recording, first at 00:00:00")
    );
}

#[test]
fn inputs_that_are_not_eeg_stay_out_of_the_common_average() {
    let lab = Lab::new();
    lab.edf("a.edf", "04.03.24 10.00.00", 5, &["POL LH1", "POL DC01", "POL LH2", "POL $A1"]);
    let [first, second, derived] = ["LH1", "LH2", "LH1-avg"].map(|channel| lab.samples("a.edf", channel));
    assert!((0..50).all(|index| (derived[index] - (first[index] - second[index]) / 2.0).abs() < 1e-3));
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn spike2_markers_keep_their_codes() {
    let lab = Lab::new();
    lab.fetch("formats/mat-spike2/probneEEG_ze_Spike.mat");
    let code = lab.json("info probneEEG_ze_Spike.mat")["annotations"][0]["code"].as_str().unwrap().to_owned();
    lab.ok("import probneEEG_ze_Spike.mat probneEEG_ze_Spike.mat");
    assert_eq!(lab.rows("export probneEEG_ze_Spike.mat")[0]["trial_type"], format!("Keyboard {code}"));
}
