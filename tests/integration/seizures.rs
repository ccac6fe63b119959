//! Convulsive seizures: the rule, Racine grades, the report and training.

use crate::support::*;

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn the_rule_finds_the_three_real_seizures_and_nothing_in_the_other_rodents() {
    let lab = Lab::new();
    let found = |name: &str| {
        lab.fetch(&format!("recordings/{name}.edf"));
        lab.rows(&format!("detect {}.edf --task seizure", name.trim_start_matches("rodent/")))
    };
    let seizures = found("rodent/seizures_untimed");
    assert_eq!(seizures.len(), 3);
    for (row, (onset_s, end_s)) in seizures.iter().zip([(110.0, 147.0), (360.0, 393.0), (605.0, 638.0)]) {
        let (own_s, length_s) = (number(row, "onset"), number(row, "duration"));
        assert!((own_s - onset_s).abs() <= 8.0 && (own_s + length_s - end_s).abs() <= 3.0, "{row:?}");
    }
    for name in [
        "mouse_sleep",
        "mouse_unscored",
        "rat_swd_3",
        "rodent/rat_rem_5",
        "rodent/shen_unscored",
        "rodent/tsukuba_wake",
    ] {
        assert_eq!(found(name), [], "{name}");
    }
}

#[test]
fn the_rule_finds_simulated_seizures_among_sleep_discharges_and_noise() {
    let lab = Lab::new();
    (1..=20).for_each(|seed| {
        lab.labelled(
            &format!("study/m{seed}"),
            &format!("--kind rodent --hours 1 --rate 200 --seizures 4 --seed 94{seed:02}"),
        )
    });
    let scores = lab.json("evaluate study --track seizure");
    println!("{} {}", scores["event_recall"], scores["event_precision"]);
    assert!(scores["event_recall"].as_f64() >= Some(0.8) && scores["event_precision"].as_f64() >= Some(0.9));
}

#[test]
fn a_model_for_long_events_gets_a_long_window_and_is_compared_with_the_rule() {
    let lab = Lab::new();
    lab.labelled("m", "--kind rodent --hours 1 --rate 100 --seizures 10 --seed 9410");
    lab.write("brief.toml", "epochs = 1\nsteps_per_epoch = [3, 3]\n");
    assert!(lab.ok("train m.edf --track seizure --recipe brief.toml -o s.safetensors").out.contains("seizure-rule"));
    let card = lab.json("models show s.safetensors");
    assert!(card["recipe"].as_str().unwrap().contains("window_s = 81.92") && card["event_rule"]["join_s"] == 5.0);
    lab.ok("train m.edf --track swd --recipe brief.toml -o w.safetensors");
    assert!(lab.json("models show w.safetensors")["event_rule"].is_null());
}

fn graded_night() -> Lab {
    let lab = Lab::new();
    lab.edf("a.edf", "04.03.24 23.00.00", 7200, &["EEG"]);
    lab.write("log.csv", "start,end,Racine\n100,130,3\n120,150,V\n3590,3620,3\n4000,4040,\n5000,5030,0\n");
    lab.ok("import a.edf log.csv --track seizure --columns grade=Racine,class=none --complete --scorer A");
    lab
}

#[test]
fn seizures_are_counted_by_grade_and_by_day() {
    let lab = graded_night();
    let counts = lab.report("a.edf --track seizure", "subject_class");
    let counts: Vec<String> = counts.iter().map(|row| format!("{}: {}", row["class"], row["events"])).collect();
    assert_eq!(
        counts,
        ["Racine 0: 1", "Racine 1: 0", "Racine 2: 0", "Racine 3: 1", "Racine 4: 0", "Racine 5: 1", "No grade: 1"]
    );
    let days = lab.report("a.edf --track seizure", "day");
    let columns = ["day", "scored_h", "events", "events_per_hour", "events_racine3", "events_seizure"];
    let days: Vec<String> = days.iter().map(|row| columns.map(|column| &*row[column]).join(" ")).collect();
    assert_eq!(days, ["2024-03-04 1 2 2 1 0", "2024-03-05 1 2 2 0 1"]);
}

#[test]
fn grades_survive_every_export_and_scorers_who_differ_in_one_disagree() {
    let lab = graded_night();
    let classes = |name: &str| {
        Vec::from_iter(
            lab.rows(&format!("export {name}")).iter().map(|row| format!("{} {}", row["track"], row["trial_type"])),
        )
    };
    for extension in ["tsv", "h5", "txt", "edf", "nwb", "mat", "csv"] {
        lab.ok(&format!("export a.edf -o out.{extension}"));
        lab.edf(&format!("{extension}/a.edf"), "04.03.24 23.00.00", 7200, &["EEG"]);
        lab.ok(&format!("import {extension}/a.edf out.{extension}"));
        assert_eq!(classes(&format!("{extension}/a.edf")), classes("a.edf"), "{extension}");
    }
    lab.write("b.csv", "start,end,label\n100,150,Racine 5\n3590,3620,Racine 4\n4000,4040,seizure\n5000,5030,racine0\n");
    lab.ok("import a.edf b.csv --complete --scorer B");
    assert_eq!(lab.json("compare a.edf --track seizure")["disagreements"], 1);
    lab.write("c.csv", "start,end,type,Racine\n10,40,seizure,9\n");
    assert!(lab.ok("import a.edf c.csv --scorer C").err.contains("--columns grade=4"));
    assert!(lab.ok("import a.edf c.csv --columns grade=Racine --scorer D").err.contains("from 0 to 8"));
    lab.ok("export a.edf --scorer D -o d.tsv");
    assert!(lab.table("d.tsv").iter().any(|row| row["trial_type"] == "seizure" && row["note"].starts_with("grade ")));
}
