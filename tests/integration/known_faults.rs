//! Faults that users of other EEG tools have reported. Those of single public files are in `formats.rs`.

use crate::support::*;

/// The formats that Tracemark both writes and reads.
const ROUND_TRIPS: [&str; 6] = ["h5", "tsv", "csv", "txt", "edf", "nwb"];

/// A week at 1 Hz, twice.
fn two_weeks() -> Lab {
    let (lab, week) = (Lab::new(), vec![0.0; 604_800]);
    ["a.mat", "b.mat"].iter().for_each(|name| lab.rec(name, &week, 1.0, None));
    lab
}

fn assert_survives_every_format(lab: &Lab, export: &str, columns: &[&str]) {
    let summary = |name: &str| -> Vec<Vec<String>> {
        let rows = lab.rows(&format!("export {name} --all"));
        rows.iter().map(|row| columns.iter().map(|&column| row[column].clone()).collect()).collect()
    };
    let expected = summary("a.mat");
    for extension in ROUND_TRIPS {
        _ = std::fs::remove_file(lab.path("b.mat.tracemark"));
        lab.ok(&format!("export a.mat {export} -o out.{extension}"));
        // The second import must add nothing.
        (0..2).for_each(|_| drop(lab.ok(&format!("import b.mat out.{extension}"))));
        assert_eq!(summary("b.mat"), expected, "{extension}");
    }
}

#[test]
fn no_label_is_moved_dropped_or_cut_by_an_export() {
    let (lab, note) = (two_weeks(), "Spitze-Welle 棘徐波 é ".repeat(10));
    let dense: String =
        (0..350).map(|index| format!("{}\t0.1\tswd\tn/a\tn/a\n", 2.5 + f64::from(index) / 8.0)).collect();
    let late = format!("50000\t1\tswd\tecog\t{note}\n250000.001\t0\tspike\tn/a\tn/a\n600000\t2944\tsleep\tn/a\t=1+1\n");
    lab.write("in.tsv", format!("onset\tduration\ttrial_type\tchannel\tnote\n{dense}{late}"));
    assert!(lab.ok("import a.mat in.tsv").out.contains("353 labels"));
    assert_survives_every_format(&lab, "", &["onset", "duration", "trial_type", "channel", "note"]);
    assert!(lab.text("out.csv").contains("'=1+1") && lab.text("out.json").contains("trial_type"));
}

#[test]
fn a_rejected_or_proposed_label_never_comes_back_as_confirmed() {
    let lab = two_weeks();
    lab.write(
        "in.tsv",
        "onset\tduration\ttrial_type\tstatus\n1\t1\tswd\tconfirmed\n5\t1\tswd\trejected\n9\t2\tswd\tproposed\n",
    );
    lab.ok("import a.mat in.tsv");
    assert_survives_every_format(&lab, "--all", &["onset", "trial_type", "status"]);
}

#[test]
fn an_event_on_all_channels_keeps_its_duration_and_channels() {
    let lab = Lab::new();
    lab.rec("a.mat", &[0.0; 30_000], 256.0, None);
    lab.write("in.csv", "position,duration,channel,type,name\n25344,2944,-1,1,condition 1\n");
    lab.ok("import a.mat in.csv");
    let row = lab.rows("export a.mat").remove(0);
    assert_eq!(
        ["onset", "duration", "channel", "trial_type"].map(|name| &*row[name]),
        ["99", "11.5", "n/a", "condition 1"]
    );
}

#[test]
fn labels_of_another_length_than_the_signal_are_kept_and_both_counts_given() {
    let lab = Lab::new();
    lab.rec("a.mat", &[0.0; 1000], 100.0, Some(&[1; 900]));
    assert!(lab.ok("export a.mat -o out.tsv").err.contains("900 values for the 1000 samples"));
    assert_eq!(lab.table("out.tsv")[0]["duration"], "9");
}

#[test]
fn a_huge_artifact_or_a_flat_channel_does_not_spoil_the_exported_signal() {
    let (lab, mut samples) = (Lab::new(), (0..999).map(|index| 50e-6 * f64::from(index).sin()).collect::<Vec<_>>());
    samples[500] = 10.0;
    for (name, samples) in [("a.mat", samples), ("flat.mat", vec![0.0; 999])] {
        lab.rec(name, &samples, 100.0, None);
        let exported = lab.samples(name, "ecog");
        assert!(exported.len() == 999 && exported.iter().zip(samples).all(|(a, b)| (a - b).abs() < 1e-10));
    }
}

#[test]
fn an_export_overwrites_no_recording_and_is_not_taken_for_one() {
    let lab = Lab::new();
    lab.labelled("study/a", "--kind rodent --hours 0.05 --seed 9005");
    lab.rec("study/b.mat", &[0.0; 6000], 100.0, None);
    lab.fails("export study/a.edf -o study/a.edf", 1, "never overwritten");
    lab.fails("export study/a.edf -o study/b.mat", 1, "never overwritten");
    for extension in ROUND_TRIPS.iter().chain(&["mat", "szcore.tsv"]) {
        (0..2).for_each(|_| drop(lab.ok(&format!("export study/a.edf -o study/labels.{extension}"))));
    }
    assert_eq!(lab.ok("detect study --task noise").out.matches("proposed").count(), 2);
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn a_hypnogram_marked_as_discontinuous_imports() {
    let (lab, mut bytes) = (two_weeks(), std::fs::read(corpus("formats/edf/SC4001EC-Hypnogram.edf")).unwrap());
    bytes[196] = b'D';
    lab.write("stages.edf", bytes);
    // The last of its 154 annotations says that the rest of the night is not scored.
    let imported = lab.ok("import a.mat stages.edf");
    assert!(imported.out.contains("(stage: 153)") && imported.err.contains("left out 1 row called Sleep stage ?"));
}
