use crate::support::*;

const ANIMAL: &str = "--kind rodent --hours 1 --seed 9002";

#[test]
fn detect_import_train_and_export_without_a_window() {
    let lab = Lab::new();
    lab.ok(&format!("simulate {ANIMAL} --channels 3 --rate 250 -o m.edf"));
    let info = lab.json("info m.edf");
    assert_eq!(
        (info["channels"][2]["name"].as_str(), info["channels"][0]["samples"].as_u64()),
        (Some("EMG"), Some(900_000))
    );

    let truth = lab.table("m_events.tsv");
    for (task, least) in [("swd", 0.9), ("sleep", 0.9), ("noise", 0.9)] {
        let found = lab.rows(&format!("detect m.edf --task {task}"));
        assert!(found.iter().all(|row| row["status"] == "proposed" && row["channel"] == "EEG1"));
        assert!(kappa(&covered(&found, task, 3600), &covered(&truth, task, 3600)) > least, "{task}");
    }
    assert!(!lab.path("m.edf.tracemark").exists(), "-o leaves no store");

    lab.ok("detect m.edf --task swd");
    assert!(lab.ok("export m.edf -o none.tsv").out.contains("still open") && lab.table("none.tsv").is_empty());
    lab.ok("import m.edf m_events.tsv --complete --scorer AB");
    assert!(lab.ok("import m.edf m_events.tsv --complete").out.contains("Imported 0 labels"));
    let exported = lab.rows("export m.edf");
    assert!(
        exported.len() == truth.len()
            && exported
                .iter()
                .zip(&truth)
                .all(|(ours, theirs)| theirs.iter().all(|(column, value)| ours[column] == *value))
    );

    lab.ok("train m.edf --arch augunet1d --from swd-starter --epochs 1 -o mine.safetensors");
    lab.ok("detect m.edf --task swd --model mine.safetensors --probabilities p.h5");
    assert_eq!(lab.rows("export m.edf"), exported);
    let probability = lab.hdf5("p.h5").dataset("probability").unwrap();
    assert_eq!(
        (probability.shape(), probability.attr("rate_hz").unwrap().read_scalar::<f64>().unwrap()),
        (vec![1, 360_000], 100.0)
    );
    // It is no recording, so a second run may replace it.
    lab.ok("detect m.edf --task swd --probabilities p.h5");
    lab.fails("train m.edf --arch augunet1d -o mine.safetensors", 1, "never overwritten");
}

#[test]
fn the_hdf5_export_has_its_layout_and_imports_again_with_nothing_lost() {
    let lab = Lab::new();
    ["a", "b"].iter().for_each(|name| drop(lab.ok(&format!("simulate {ANIMAL} -o {name}.edf"))));
    lab.ok("detect a.edf --task swd");
    lab.write(
        "mine.tsv",
        "onset\tduration\ttrial_type\tstatus\tscorer\tconfidence\tnote\n7.25\t2\tswd\tconfirmed\tAB\t0.75\t\"Zoë's\ttab\"\n\
         1\t0.1\tspindle\tconfirmed\tAB\tn/a\tn/a\n20\t3\tswd\trejected\tAB\tn/a\tn/a\n7\t2\tswd\tconfirmed\tCD\tn/a\tn/a\n",
    );
    lab.ok("import a.edf mine.tsv --complete --subject m7");
    lab.fails("export a.edf -o out.h5", 1, "labels by AB, CD and no consensus");
    lab.ok("export a.edf --scorer AB -o out.h5");

    let file = lab.hdf5("out.h5");
    let column = |name: &str| texts(&file.dataset(name).unwrap());
    assert_eq!(
        ["format", "source_file", "subject", "start_time"].map(|name| texts(&file.attr(name).unwrap()).concat()),
        ["tracemark-labels", "a.edf", "m7", "2020-01-01T08:00:00"]
    );
    assert_eq!(
        ["format_version", "duration_s"].map(|name| file.attr(name).unwrap().read_scalar::<f64>().unwrap()),
        [1.0, 3600.0]
    );
    assert_eq!(
        ["events/onset_s", "events/duration_s", "events/bulk"].map(|name| file
            .dataset(name)
            .unwrap()
            .read_raw::<f64>()
            .unwrap()),
        [[1.0, 7.25], [0.1, 2.0], [0.0, 0.0]]
    );
    assert_eq!(
        ["events/track", "events/note", "reviewed/scorer"].map(column),
        [["spindle", "swd"], ["", "Zoë's\ttab"], ["AB", "AB"]]
    );
    assert_eq!(format!("{:?}", file.dataset("events/confidence").unwrap().read_raw::<f32>().unwrap()), "[NaN, 0.75]");
    drop(file);

    lab.ok("export a.edf --all -o all.h5");
    lab.ok("import b.edf all.h5");
    let everything = lab.rows("export a.edf --all");
    assert!(everything.len() > 10 && lab.rows("export b.edf --all") == everything);
    lab.ok("export b.edf --all -o again.h5");
    assert_eq!(
        texts(&lab.hdf5("again.h5").dataset("reviewed/track").unwrap()),
        texts(&lab.hdf5("all.h5").dataset("reviewed/track").unwrap())
    );
}

#[test]
fn a_rec_struct_brings_its_labels_and_the_export_with_signal_is_one_too() {
    let lab = Lab::new();
    let (samples, mut labels): (Vec<f64>, _) =
        ((0..4000).map(|index| f64::from(index).sin() / 3.0).collect(), vec![0; 4000]);
    labels[400..1000].fill(1);
    labels[3900..].fill(1);
    lab.rec("day.mat", &samples, 400.0, Some(&labels));
    let times =
        |rows: Vec<Row>| rows.iter().map(|row| (number(row, "onset"), number(row, "duration"))).collect::<Vec<_>>();
    assert_eq!(times(lab.rows("export day.mat")), [(1.0, 1.5), (9.75, 0.25)]);
    assert_eq!(lab.ok("export day.mat --with-signal -o whole.h5").err, "");
    let file = lab.hdf5("whole.h5");
    assert_eq!(
        ["ecog", "SWDlabel", "fs", "mID"].map(|name| file.dataset(&format!("rec/{name}")).unwrap().shape()),
        [[1, 4000], [1, 4000], [1, 1], [1, 1]]
    );
    assert_eq!(
        (
            file.dataset("rec/ecog").unwrap().read_raw::<f64>().unwrap(),
            file.dataset("rec/SWDlabel").unwrap().read_raw::<u8>().unwrap()
        ),
        (samples.clone(), labels)
    );

    lab.rec("plain.mat", &samples, 400.0, None);
    lab.write("some.tsv", "onset\tduration\ttrial_type\n2\t1\tswd\n");
    lab.ok("import plain.mat some.tsv");
    assert!(lab.ok("export plain.mat --with-signal -o partial.h5").err.contains("the review is incomplete"));
    assert_eq!(times(lab.rows("export partial.h5")), [(2.0, 1.0)]);
    lab.fails("evaluate partial.h5 --model swd-starter", 1, "nothing to score against");
    lab.fails("export partial.h5 -o partial.h5", 1, "never overwritten");
}

#[test]
fn detection_is_the_same_whatever_the_polarity_gain_offset_and_rate() {
    let lab = Lab::new();
    lab.ok(&format!("simulate {ANIMAL} -o m.edf"));
    let (samples, truth) = (lab.samples("m.edf", "EEG"), lab.table("m_events.tsv"));
    lab.rec("volts.mat", &samples.iter().map(|value| 0.2 - 1e-6 * value).collect::<Vec<_>>(), 400.0, None);
    lab.rec("slow.mat", &samples.chunks(3).map(|three| three.iter().sum()).collect::<Vec<_>>(), 400.0 / 3.0, None);
    for (name, task) in [("volts", "swd"), ("volts", "sleep"), ("slow", "swd"), ("slow", "sleep")] {
        let found = lab.rows(&format!("detect {name}.mat --task {task}"));
        assert!(kappa(&covered(&found, task, 3600), &covered(&truth, task, 3600)) > 0.9, "{task} in {name}");
    }
}

#[test]
fn the_noise_rule_marks_the_block_of_a_sample_twenty_deviations_out() {
    let lab = Lab::new();
    let mut samples: Vec<f64> = (0..100_000).map(|index| if index % 2 == 0 { 1.0 } else { -1.0 }).collect();
    (samples[1234], samples[50_000], samples[70_499]) = (-21.0, 19.0, 21.0);
    lab.rec("a.mat", &samples, 100.0, None);
    let blocks: Vec<_> = lab
        .rows("detect a.mat --task noise")
        .iter()
        .map(|row| (number(row, "onset"), number(row, "duration")))
        .collect();
    assert_eq!(blocks, [(10.0, 5.0), (700.0, 5.0)]);
}

#[test]
fn mistakes_are_named_and_have_their_exit_status() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.02 --seed 1 -o m.edf");
    lab.write("notes.edf", "Dear diary");
    lab.write("empty.edf", "");
    let cases = [
        ("info nothing.edf", 1, "no such file"),
        ("info empty.edf", 1, "is empty"),
        ("info notes.edf", 1, "fewer than an EDF header"),
        ("detect m.edf --task swd --channel Cz", 1, "no channel called Cz; it has EEG"),
        ("detect m.edf --task swd --model nope", 1, "the library has swd-starter"),
        ("detect m.edf --task swd --model tcn-starter", 1, "classifies iEEG"),
        ("detect m.edf --task spindle", 1, "no model is in use"),
        ("detect m.edf --task swd --threshold 7", 2, "at most 1"),
        ("export m.edf -o out.doc", 2, "its format is unknown"),
        ("export m.edf -o no/out.h5", 1, "doesn't exist"),
        ("train m.edf --arch augunet1d -o m.safetensors", 1, "nothing to learn from"),
        ("simulate --kind rodent --hours 1 -o notes.edf", 1, "never overwritten"),
        ("detcet a.edf", 2, "did you mean detect?"),
        ("missing.edf", 2, "neither a file nor a command; see"),
    ];
    cases.into_iter().for_each(|(words, code, cause)| lab.fails(words, code, cause));
    if cfg!(target_os = "linux") {
        lab.fails("m.edf", 1, "tracemark --help");
    }
}

#[cfg(unix)]
#[test]
fn labels_of_a_recording_in_a_read_only_folder_go_to_the_users_own() {
    use std::os::unix::fs::PermissionsExt;
    let lab = Lab::new();
    lab.labelled("share/m", "--kind rodent --hours 0.2 --seed 9002");
    let set_mode = |mode| std::fs::set_permissions(lab.path("share"), std::fs::Permissions::from_mode(mode)).unwrap();
    let (before, store) =
        (lab.rows("export share/m.edf").len(), std::fs::read(lab.path("share/m.edf.tracemark")).unwrap());
    set_mode(0o555);
    lab.write("more.tsv", "onset\tduration\ttrial_type\n2\t1\tspike\n");
    assert!(lab.ok("import share/m.edf more.tsv").err.contains("read-only"));
    assert_eq!(lab.rows("export share/m.edf").len(), before + 1);
    assert!(std::fs::read(lab.path("share/m.edf.tracemark")).unwrap() == store);
    set_mode(0o755);
    assert_eq!(lab.rows("export share/m.edf").len(), before + 1);
}

#[test]
fn the_report_counts_reviewed_time_only_and_keeps_text_as_text() {
    let lab = Lab::new();
    lab.write(
        "a.tsv",
        "onset\tduration\ttrial_type\tnote\n100\t4\tswd\t<script>x</script>\n700\t8\tswd\t=1+1\n90\t20\tsleep\tn/a\n",
    );
    for (name, complete) in [("a", "--complete"), ("b", "")] {
        lab.ok(&format!("simulate --kind rodent --hours 0.5 --seed 1 --long-bouts -o {name}.edf"));
        lab.ok(&format!("import {name}.edf a.tsv {complete} --subject =cmd"));
    }
    lab.ok("report a.edf b.edf -o r.csv");
    let rows = lab.table("r.csv");
    let figures = |row: &Row| {
        ["level", "subject", "events", "events_per_reviewed_hour", "seizure_s", "median_duration_s", "percent_in_sleep"]
            .map(|column| row[column].clone())
            .join(" ")
    };
    assert_eq!(
        rows[..3].iter().map(figures).collect::<Vec<_>>(),
        // In the second recording, nothing says whether the animal slept during the later event.
        ["subject '=cmd 4 4 24 6 ", "recording '=cmd 2 4 12 6 50", "recording '=cmd 2  12 6 "]
    );
    assert!(
        rows.iter().any(|row| row["note"] == "'=1+1")
            && rows.iter().any(|row| row["measure"] == "Hour of day" && row["bin_start"] == "8")
    );
    lab.ok("report a.edf b.edf -o r.html");
    let page = lab.text("r.html");
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script") && page.contains("30 min is reviewed"));
}
