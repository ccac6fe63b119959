//! Files that don't say what they hold.

use crate::support::*;

fn write_variables(lab: &Lab, name: &str, variables: &[(&str, &[f64])]) {
    let file = hdf5::File::create(lab.path(name)).unwrap();
    for (name, values) in variables {
        file.new_dataset_builder().with_data(*values).create(*name).unwrap();
    }
}

#[test]
fn the_flag_to_give_is_named_and_its_answer_remembered() {
    let (lab, signal) = (Lab::new(), (0..4000).map(|index| f64::from(index % 37)).collect::<Vec<_>>());
    write_variables(&lab, "a.h5", &[("left", &signal), ("right", &signal[..3000])]);
    lab.fails("detect a.h5 --task noise", 1, "(left, right); name one with --variable");
    lab.fails("detect a.h5 --task noise --variable middle", 1, "it has left, right");
    lab.fails("detect a.h5 --task noise --variable right", 1, "--rate");
    assert!(lab.json("info a.h5 --variable right")["channels"][0]["rate_hz"].is_null());
    lab.ok("detect a.h5 --task noise --variable right --rate 100");
    assert_eq!(lab.json("info a.h5")["segments"][0]["duration_s"], 30.0);
}

#[test]
fn data_or_the_only_long_variable_is_the_signal() {
    let (lab, signal) = (Lab::new(), [0.5; 500]);
    write_variables(&lab, "a.h5", &[("data", &signal[..400]), ("other", &signal), ("Fs", &[200.0])]);
    write_variables(
        &lab,
        "b.h5",
        &[("eeg", &signal[..400]), ("time", &signal), ("gains", &[1.0, 2.0]), ("srate", &[200.0])],
    );
    for name in ["a.h5", "b.h5"] {
        assert_eq!(lab.json(&format!("info {name}"))["segments"][0]["duration_s"], 2.0);
    }
    assert!(lab.json("info a.h5 --rate 100")["warnings"].to_string().contains("Hz is ignored"));
}

#[test]
fn content_counts_before_the_extension_and_a_closed_format_gets_advice() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.01 --seed 1 -o a.edf");
    for name in ["a.mat", "a.txt", "a"] {
        std::fs::copy(lab.path("a.edf"), lab.path(name)).unwrap();
        assert_eq!(lab.json(&format!("info {name}"))["segments"][0]["duration_s"], 36.0);
    }
    for (name, advice) in [("b.adicht", "in LabChart, choose File, Export"), ("b.smrx", "in Spike2")] {
        lab.write(name, [7, 0, 0, 0, 0, 9, 1, 1]);
        lab.fails(&format!("info {name}"), 1, advice);
    }
}

#[test]
fn a_stretch_of_nan_is_a_gap_to_every_detector() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.1 --rate 200 --seed 9005 -o a.edf");
    let mut samples = lab.samples("a.edf", "EEG");
    let whole = lab.rows("detect a.edf --task swd");
    samples[20_000..24_000].fill(f64::NAN);
    lab.rec("b.mat", &samples, 200.0, None);
    let events = lab.rows("detect b.mat --task swd");
    let (before, after) = (covered(&whole, "swd", 360), covered(&events, "swd", 360));
    let gap = before.len() * 100 / 360 + 1..before.len() * 120 / 360 - 1;
    assert!(!after[gap.clone()].contains(&true) && kappa(&before[gap.end..], &after[gap.end..]) > 0.9);
    for task in ["sleep", "noise", "ieeg"] {
        lab.ok(&format!("detect b.mat --task {task}"));
    }
}
