//! Labels outlive kills, rivals, moves and new versions.

use std::process::Stdio;
use std::time::Instant;

use crate::support::*;

#[test]
fn a_kill_at_any_moment_leaves_every_file_whole_or_absent() {
    let lab = Lab::new();
    lab.labelled("m", "--kind rodent --hours 0.2 --seed 9005");
    lab.write("r.toml", "width = 2\nsteps_per_epoch = [2, 2]\nepochs = 2");
    lab.write(
        "many.tsv",
        (0..2000).fold("onset\tduration\ttrial_type\n".to_owned(), |text, index| {
            text + &format!("{}\t0.1\tspike\n", f64::from(index) / 4.0)
        }),
    );
    let (before, decided) = (std::fs::read(lab.path("m.edf.tracemark")).unwrap(), lab.rows("export m.edf --track swd"));
    for (words, output) in [
        ("import m.edf many.tsv", ""),
        ("detect m.edf --task swd", ""),
        ("export m.edf --with-signal -o out.h5", "out.h5"),
        ("train m.edf --arch augunet1d --recipe r.toml -o out.safetensors", "out.safetensors"),
    ] {
        let began = Instant::now();
        lab.ok(words);
        let (whole_run, mut killed) = (began.elapsed(), 0);
        for round in 0..25 {
            for stale in [output, "m.edf.tracemark-journal"] {
                _ = std::fs::remove_file(lab.path(stale));
            }
            lab.write("m.edf.tracemark", &before);
            let mut child = lab.command(words).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(whole_run.mul_f64(f64::from(round) / 25.0));
            killed += usize::from(!child.kill().and_then(|()| child.wait()).unwrap().success());
            let export = lab.ok("export m.edf -o all.tsv");
            let (spikes, others): (Vec<Row>, Vec<Row>) =
                lab.table("all.tsv").into_iter().partition(|row| row["track"] == "spike");
            assert!(!export.err.contains("restored") && [0, 2000].contains(&spikes.len()), "{words}");
            assert!(others.iter().filter(|row| row["track"] == "swd").eq(&decided), "{words}");
            match output {
                "out.h5" if lab.path(output).exists() => {
                    assert_eq!(lab.hdf5(output).dataset("rec/ecog").unwrap().size() % 720, 0)
                }
                "out.safetensors" if lab.path(output).exists() => drop(lab.ok("models show out.safetensors")),
                _ => {}
            }
        }
        assert!(killed > 0, "{words} was never interrupted");
    }
}

#[test]
fn imports_and_detections_at_the_same_time_lose_nothing() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.2 --seed 9005 -o m.edf");
    (0..4).for_each(|number| {
        lab.write(&format!("{number}.tsv"), format!("onset\tduration\ttrial_type\n{number}\t0.5\tswd\n"))
    });
    let commands = (0..4).flat_map(|number| [format!("import m.edf {number}.tsv"), "detect m.edf --task swd".into()]);
    let children: Vec<_> = commands
        .map(|words| lab.command(&words).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
        .collect();
    for output in children.into_iter().map(|child| child.wait_with_output().unwrap()) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(lab.rows("export m.edf").len(), 4);
}

#[test]
fn a_moved_recording_keeps_its_labels_and_a_replaced_one_is_noticed() {
    let lab = Lab::new();
    lab.labelled("m", "--kind rodent --hours 0.2 --seed 9005");
    let labels = lab.rows("export m.edf");
    for (from, to) in [("m.edf", "new/n.edf"), ("m.edf.tracemark", "new/n.edf.tracemark")] {
        std::fs::rename(lab.path(from), lab.path(to)).unwrap();
    }
    assert!(!labels.is_empty() && lab.rows("export new/n.edf") == labels);
    lab.ok("simulate --kind rodent --hours 0.2 --seed 1 -o new/n.edf");
    assert!(lab.ok("export new/n.edf -o out.tsv").err.contains("a different signal"));
}

#[test]
fn a_replacement_is_noticed_behind_a_flat_start_and_growth_is_none() {
    let lab = Lab::new();
    let signal = |count: i32, pace: f64| -> Vec<f64> {
        (0..count).map(|index| if index < 2000 { 0.0 } else { (f64::from(index) * pace).sin() }).collect()
    };
    lab.rec("a.mat", &signal(6000, 0.3), 100.0, None);
    lab.ok("detect a.mat --task noise");
    for (count, pace, warning) in [(9000, 0.3, ""), (6000, 0.4, "a different signal"), (5000, 0.3, "a shorter signal")]
    {
        lab.rec("a.mat", &signal(count, pace), 100.0, None);
        let said = lab.ok("export a.mat -o out.tsv").err;
        assert!(said.contains(warning) && said.contains("now holds") != warning.is_empty(), "{count}: {said}");
    }
}

/// The files in `tests/data/version-1` never change.
#[test]
fn files_of_format_version_1_open_whole() {
    let lab = Lab::new();
    for (name, place) in [
        ("a.txt", "a.txt"),
        ("a.txt", "b.txt"),
        ("a.txt.tracemark", "a.txt.tracemark"),
        ("export.h5", "export.h5"),
        ("model.safetensors", "model.safetensors"),
        ("settings.json", ".home/settings.json"),
    ] {
        std::fs::copy(format!("{}/tests/data/version-1/{name}", env!("CARGO_MANIFEST_DIR")), lab.path(place)).unwrap();
    }
    lab.ok("import b.txt export.h5");
    for name in ["a.txt", "b.txt"] {
        let rows = lab.rows(&format!("export {name} --all"));
        let cells = |row: &Row| {
            ["onset", "duration", "trial_type", "status", "scorer", "note"].map(|column| &*row[column]).join(" ")
        };
        let expected = [
            "1 2 swd confirmed first typical",
            "4 1 swd rejected first n/a",
            "6 1.5 swd proposed n/a n/a",
            "7 2 sleep confirmed second n/a",
        ];
        assert_eq!(rows.iter().map(cells).collect::<Vec<_>>(), expected);
    }
    assert!(lab.ok("models show model.safetensors").out.contains("width 1"));
    lab.ok("detect a.txt --task swd --model model.safetensors");
    lab.write("c.tsv", "onset\tduration\ttrial_type\n0\t1\tspike\n");
    lab.ok("import b.txt c.tsv");
    assert_eq!(lab.rows("export b.txt --all --track spike")[0]["scorer"], "third", "the name in the settings");
}

#[test]
#[cfg(unix)]
fn a_lock_that_another_program_left_on_an_hdf5_file_does_not_keep_it_shut() {
    let lab = Lab::new();
    lab.rec("written.mat", &[0.0; 300], 100.0, None);
    std::fs::copy(lab.path("written.mat"), lab.path("a.mat")).unwrap();
    let file = std::fs::File::open(lab.path("a.mat")).unwrap();
    file.lock().unwrap();
    assert_eq!(lab.json("info a.mat")["segments"][0]["duration_s"], 3.0);
}

#[test]
fn an_export_and_settings_of_a_newer_version_are_refused_untouched() {
    let lab = Lab::new();
    lab.rec("a.mat", &[0.0; 300], 100.0, Some(&[1; 300]));
    lab.ok("export a.mat -o new.h5");
    hdf5::File::open_rw(lab.path("new.h5")).unwrap().attr("format_version").unwrap().write_scalar(&2).unwrap();
    lab.write(".home/settings.json", r#"{"format_version": 2, "scorer": "future"}"#);
    let contents = || ["new.h5", ".home/settings.json"].map(|name| std::fs::read(lab.path(name)).unwrap());
    let before = contents();
    let outcome = lab.run("import a.mat new.h5");
    assert!(outcome.code == 1 && outcome.err.matches("from a newer Tracemark").count() == 2, "{}", outcome.err);
    assert!(contents() == before);
}
