//! The log that users attach to bug reports.

use crate::support::Lab;

#[test]
fn the_log_says_what_happened_and_names_nobody() {
    let lab = Lab::new();
    let rows: String = (0..3000).map(|sample| format!("{}\n", (f64::from(sample) * 0.4).sin())).collect();
    lab.write("Doe/Doe.csv", format!("Doe\n{rows}"));
    lab.write("Doe.tsv", "onset\tduration\ttrial_type\tnote\n1\t2\tDoe\tDoe\n");
    for (words, code) in [
        ("detect Doe/Doe.csv --task swd --rate 100 --channel Doe", 0),
        ("import Doe/Doe.csv Doe.tsv --scorer Doe --subject Doe", 0),
        ("export Doe/Doe.csv -o Doe.h5", 0),
        ("info Doe.edf", 1),
        ("detect Doe/Doe.csv --task swd --channel Doe2", 1),
    ] {
        let output = lab.command(words).env("TRACEMARK_LOG", "debug").output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    }
    let log = lab.text(".home/tracemark.log");
    for said in [
        "started tracemark",
        "\"import\"",
        "columns of numbers",
        "detecting",
        "\"done\"",
        "\"failed\"",
        "failure at crates",
    ] {
        assert!(log.contains(said), "{said} is not in {log}");
    }
    assert!(!log.to_lowercase().contains("doe") && !log.contains('\x1b'), "{log}");
}

#[test]
fn a_large_log_is_put_aside_and_a_log_that_cannot_be_written_stops_nothing() {
    let lab = Lab::new();
    lab.write(".home/tracemark.log", vec![b'x'; 2 << 20]);
    lab.ok("models list");
    assert_eq!(
        (lab.text(".home/tracemark.old.log").len(), lab.text(".home/tracemark.log").lines().count()),
        (2 << 20, 2)
    );
    std::fs::remove_file(lab.path(".home/tracemark.log")).unwrap();
    std::fs::create_dir(lab.path(".home/tracemark.log")).unwrap();
    assert_eq!(lab.ok("models list").err, "");
}
