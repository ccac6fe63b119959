//! Studies: the table, files of several animals, an animal's timeline, the report and whole-study commands.

use crate::support::{Lab, Row};

const TABLE: &str = "file,subject,channels,group,lights_on,lights_off,dose_at,sex
a1_1.edf,a1,,KO,07:00,19:00,2024-03-04 18:45,f
a1_2.edf,a1,,,,,,f
a2.edf,a2,,KO,07:00,19:00,2024-03-04 18:45,m
box.edf,b1,EEG1,WT,07:00,19:00,2024-03-04 18:45,f
box.edf,b2,EEG2,WT,07:00,19:00,2024-03-04 18:45,m
";

fn simulate(lab: &Lab, name: &str, start: &str, minutes: usize, seed: u64) {
    let hours = minutes as f64 / 60.0;
    lab.path(&format!("s/{name}"));
    lab.ok(&format!(
        "simulate --kind rodent --hours {hours} --channels 3 --rate 128 --seed {seed} --start {start} -o s/{name}.edf"
    ));
    std::fs::remove_file(lab.path(&format!("s/{name}_events.tsv"))).unwrap();
}

/// Imports SWDs of 4 s as all that an input has.
fn score(lab: &Lab, input: &str, onsets_s: &[f64]) {
    lab.write(
        "labels.csv",
        onsets_s
            .iter()
            .fold("onset,duration,trial_type\n".to_owned(), |text, onset_s| text + &format!("{onset_s},4,swd\n")),
    );
    lab.ok(&format!("import s/{input} labels.csv --complete"));
}

/// Four animals from 18:30 to 19:30. Their SWDs in the light and in the dark are 3 and 1, 5 and 3, 1 and 0, and 0 and 2.
fn study() -> Lab {
    let lab = Lab::new();
    for (seed, (name, start, minutes)) in
        (1..).zip([("a1_1", "18:30", 30), ("a1_2", "19:00", 30), ("a2", "18:30", 60), ("box", "18:30", 60)])
    {
        simulate(&lab, name, &format!("2024-03-04T{start}"), minutes, seed);
    }
    lab.write("s/study.csv", TABLE);
    // The third one runs on into the next file.
    score(&lab, "a1_1.edf", &[100.0, 1000.0, 1796.0]);
    score(&lab, "a1_2.edf", &[0.0, 500.0]);
    score(&lab, "a2.edf", &[10.0, 200.0, 950.0, 1200.0, 1500.0, 2000.0, 2500.0, 3000.0]);
    score(&lab, "box.edf --subject b1", &[300.0]);
    score(&lab, "box.edf/b2", &[1900.0, 2900.0]);
    lab
}

fn report(lab: &Lab) -> (Vec<Row>, String) {
    let warnings = lab.ok("report s -o report.csv").err;
    (lab.table("report.csv"), warnings)
}

#[track_caller]
fn cell<'a>(rows: &'a [Row], keys: &[(&str, &str)], column: &str) -> &'a str {
    let found: Vec<&Row> = rows.iter().filter(|row| keys.iter().all(|(name, value)| row[*name] == *value)).collect();
    assert_eq!(found.len(), 1, "{keys:?}");
    &found[0][column]
}

#[track_caller]
fn assert_near(text: &str, expected: f64) {
    assert!(
        text.parse::<f64>().is_ok_and(|value| (value - expected).abs() <= 0.01 + 0.005 * expected),
        "{text} is not {expected}"
    );
}

#[test]
fn the_report_has_the_known_rates_of_animals_and_groups() {
    let lab = study();
    let (rows, warnings) = report(&lab);
    for (subject, [light, dark], before) in
        [("a1", [3.0, 1.0], 1.0), ("a2", [5.0, 3.0], 2.0), ("b1", [1.0, 0.0], 1.0), ("b2", [0.0, 2.0], 0.0)]
    {
        let of =
            |level, key, value, column| cell(&rows, &[("level", level), ("subject", subject), (key, value)], column);
        assert_near(of("subject", "subject", subject, "events_per_hour"), light + dark);
        assert_near(of("phase", "phase", "light", "events_per_hour"), 2.0 * light);
        assert_near(of("phase", "phase", "dark", "events_per_hour"), 2.0 * dark);
        assert_near(of("phase", "phase", "dark", "scored_h"), 0.5);
        assert_near(of("hour", "hour_of_day", "19", "events"), dark);
        assert_near(of("study_day", "study_day", "1", "events"), light + dark);
        assert_near(of("dose", "dose_period", "before", "events_per_hour"), 4.0 * before);
        assert_near(of("dose", "dose_period", "after", "events_per_hour"), (light + dark - before) / 0.75);
    }
    let of_group = |group, column| cell(&rows, &[("level", "group"), ("group", group)], column);
    assert_near(of_group("KO", "events_per_hour"), 6.0);
    assert_near(of_group("KO", "events_per_hour_sd"), 8_f64.sqrt());
    assert_near(of_group("WT", "events_per_hour"), 1.5);
    assert_near(cell(&rows, &[("level", "group_phase"), ("group", "WT"), ("phase", "dark")], "events_per_hour"), 2.0);
    assert_eq!(cell(&rows, &[("level", "subject"), ("subject", "b2")], "sex"), "m");
    assert!(warnings.contains("counted once"), "{warnings}");
    lab.ok("report s -o report.html");
    assert!(lab.text("report.html").contains("Methods") && lab.text("report.html").contains(tracemark_core::SOFTWARE));
}

#[test]
fn a_table_is_read_however_a_spreadsheet_saved_it() {
    let lab = study();
    let (expected, _) = report(&lab);
    let utf16: Vec<u8> =
        format!("\u{feff}{}", TABLE.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let german = TABLE.replace(',', ";").replace("2024-03-04", "04.03.2024").replace('\n', "\r\n");
    let american = TABLE
        .replace("19:00", "7:00:00 PM")
        .replace("2024-03-04 18:45", "3/4/2024 6:45 PM")
        .replace("file,subject", "File,Subject");
    for table in [utf16, german.into(), american.into(), format!("\u{feff}{TABLE},,,,,,,\n").into()] {
        lab.write("s/study.csv", &table);
        assert!(report(&lab).0 == expected, "{}", String::from_utf8_lossy(&table));
    }
}

#[test]
fn what_a_table_or_a_clock_leaves_in_doubt_is_withheld() {
    let lab = study();
    let has_phases =
        |rows: &[Row], subject: &str| rows.iter().any(|row| row["level"] == "phase" && row["subject"] == subject);
    lab.write("s/study.csv", TABLE.replace("a2,,KO,07:00", "a2,,KO,morning"));
    let (rows, warnings) = report(&lab);
    assert!(
        warnings.contains("line 4: lights_on") && !has_phases(&rows, "a2") && has_phases(&rows, "a1"),
        "{warnings}"
    );
    assert_eq!(cell(&rows, &[("level", "group_phase"), ("group", "KO"), ("phase", "dark")], "events_per_hour"), "");

    lab.write("s/study.csv", TABLE.replace("a2.edf,a2", "a2.edf,a1"));
    let (rows, warnings) = report(&lab);
    assert!(warnings.contains("overlap by") && !has_phases(&rows, "a1"), "{warnings}");

    lab.write("s/study.csv", TABLE.replace("b2,EEG2", "b2,EEG1"));
    assert!(report(&lab).1.contains("gives the channel EEG1 to both"));
}

#[test]
fn animals_of_one_file_get_their_own_proposals_and_a_bad_file_stops_nothing() {
    let lab = Lab::new();
    simulate(&lab, "box", "2024-03-04T18:30", 20, 9007);
    simulate(&lab, "a2", "2024-03-04T18:30", 5, 2);
    lab.write("s/a1_1.edf", "0       cut short");
    lab.write("s/study.csv", TABLE);
    lab.fails("detect s --task swd", 1, "a1_1.edf");
    lab.fails("export s --format csv --include-proposed -o out", 1, "1 input failed");
    assert!(lab.path("out/a2_labels.csv").exists());
    std::fs::copy(lab.path("s/box.edf"), lab.path("alone.edf")).unwrap();
    for (animal, channel) in [("b1", "EEG1"), ("b2", "EEG2")] {
        let (own, alone) = (
            lab.rows(&format!("export s/box.edf/{animal} --include-proposed")),
            lab.rows(&format!("detect alone.edf --task swd --channel {channel}")),
        );
        let onsets = |rows: &[Row]| rows.iter().map(|row| row["onset"].clone()).collect::<Vec<_>>();
        assert!(!own.is_empty() && onsets(&own) == onsets(&alone) && own.iter().all(|row| row["channel"] == channel));
        assert_eq!(lab.table(&format!("out/box_{animal}_labels.csv")).len(), own.len());
    }
}

#[test]
fn animals_of_one_file_have_their_own_hypnograms() {
    let lab = study();
    for (animal, stage) in [("b1", "wake"), ("b2", "nrem")] {
        lab.write("stages.csv", format!("onset,duration,trial_type\n0,3600,{stage}\n"));
        lab.ok(&format!("import s/box.edf stages.csv --subject {animal}"));
    }
    lab.fails("import s/box.edf stages.csv", 1, "FILE/SUBJECT");
    let (rows, _) = report(&lab);
    let events = |subject, stage| {
        cell(&rows, &[("level", "subject_stage_rate"), ("subject", subject), ("stage", stage)], "events")
    };
    assert_eq!(
        [events("b1", "wake"), events("b1", "nrem"), events("b2", "wake"), events("b2", "nrem")],
        ["1", "0", "0", "2"]
    );
}

#[test]
fn the_methods_count_only_the_animals_behind_each_mean() {
    let lab = study();
    simulate(&lab, "a3", "2024-03-04T18:30", 5, 9);
    lab.write("s/study.csv", format!("{TABLE}a3.edf,a3,,KO,,,,f\n"));
    lab.ok("report s -o report.html");
    assert!(lab.text("report.html").contains("(KO, n = 2, leaving out 1 with nothing scored; WT, n = 2)"));
}

#[test]
fn slips_in_the_table_are_refused_or_noted_in_the_report_itself() {
    let lab = study();
    let notes = |table: String| {
        lab.write("s/study.csv", table);
        let (rows, _) = report(&lab);
        rows.iter()
            .filter(|row| row["level"] == "warning")
            .map(|row| format!("{}\n", row["caveats"]))
            .collect::<String>()
    };
    assert_eq!(notes(TABLE.into()), "");
    let blank = notes(TABLE.replace("a2.edf,a2,,KO", "a2.edf,b2,,WT"));
    assert!(blank.contains("line 6 gives b2 only EEG2") && blank.contains("a2.edf is left out"), "{blank}");
    assert!(notes(TABLE.replace("b1,EEG1,WT", "b1,EEG1,EMG")).contains("the group EMG is a channel's name"));
    assert!(notes(TABLE.replace("a1,,,,,,f", "a1,,,,,2024-03-05 18:45,f")).contains("a1 several dose times"));
    lab.write("s/study.csv", TABLE.replace("2024-03-04 18:45,m", "2023-03-04 18:45,m"));
    assert!(report(&lab).1.contains("its dose, on 2023-03-04, is over a day away"));

    lab.write("s/study.csv", TABLE.replace(",sex", ",phase").replace("a1,,,,,,f", "a1,,,,,,drug"));
    let (rows, _) = report(&lab);
    assert_eq!(cell(&rows, &[("level", "recording"), ("recording", "a1_2.edf")], "own_phase"), "drug");
}

#[test]
fn a_folders_export_warns_of_labels_that_belong_to_no_animal() {
    let lab = Lab::new();
    simulate(&lab, "box", "2024-03-04T18:30", 5, 1);
    lab.write("stages.csv", "onset,duration,trial_type\n0,300,wake\n");
    lab.ok("import s/box.edf stages.csv");
    lab.write("s/study.csv", TABLE);
    assert!(lab.ok("export s --format csv --all -o out").err.contains("they are left out"));
}
