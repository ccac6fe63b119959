//! Counts and rates are right, or are withheld with the reason.

use tracemark_core::Random;

use tracemark_core::Span;
use tracemark_labels::Verdict;
use tracemark_pipeline::detect::{self, DetectScope};
use tracemark_pipeline::detectors::{self, DetectOptions};
use tracemark_review::{ReviewSession, gallery::GalleryFilter};
use tracemark_simulate::{Kind, Settings};
use tracemark_testing::TestFolder;

use crate::support::*;

/// Noise at 50 Hz.
pub fn noise(seconds: usize, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    (0..50 * seconds).map(|_| random.normal()).collect()
}

/// Writes a table whose cells are separated by spaces, imports it, and returns the warnings.
pub fn import(lab: &Lab, recording: &str, table: &str, options: &str) -> String {
    lab.write("t.tsv", table.replace(' ', "\t").replace(';', "\n"));
    lab.ok(&format!("import {recording} t.tsv {options}")).err
}

#[test]
fn a_later_rate_never_moves_labels() {
    let lab = Lab::new();
    let lines = |time: fn(usize) -> String| {
        noise(20, 1).iter().enumerate().map(|(index, value)| format!("{}{value}\n", time(index))).collect::<String>()
    };
    lab.write("bare.csv", format!("EEG\n{}", lines(|_| String::new())));
    lab.write("timed.csv", format!("time,EEG\n{}", lines(|index| format!("{},", index as f64 / 50.0))));
    lab.ok("tracks add bare.csv spindle --rate 25");
    for (name, first) in [("bare.csv", "--rate 50"), ("timed.csv", "")] {
        import(&lab, name, "onset duration trial_type;2 1 swd", first);
        for command in ["detect NAME --task noise", "export NAME -o out.h5", "report NAME -o r.csv"] {
            lab.fails(
                &format!("{} --rate 100", command.replace("NAME", name)),
                1,
                "would be in the wrong places at 100 Hz",
            );
        }
        lab.ok(&format!("export {name} --rate 50 -o out.h5"));
        assert!((lab.hdf5("out.h5").attr("duration_s").unwrap().read_scalar::<f64>().unwrap() - 20.0).abs() < 1e-6);
    }
}

/// The report's row for the first recording.
pub fn reported(lab: &Lab, words: &str) -> Row {
    lab.ok(&format!("report {words} -o report.csv"));
    lab.table("report.csv").into_iter().find(|row| row["level"] == "recording").unwrap()
}

fn table_of(onsets_s: impl Iterator<Item = f64>, duration_s: f64) -> String {
    onsets_s.fold("onset duration trial_type".into(), |table, onset_s| format!("{table};{onset_s} {duration_s} swd"))
}

#[test]
fn however_a_scorer_works_the_rate_is_near_the_truth_or_withheld() {
    let (folder, lab) = (TestFolder::new(), Lab::new());
    let path = folder.simulate("m.edf", Settings { rate_hz: 200, ..Settings::new(Kind::Rodent, 7200, 9007) });
    let truth = std::fs::read_to_string(folder.path("m_events.tsv"))
        .unwrap()
        .lines()
        .filter(|line| line.contains("swd"))
        .count() as f64
        / 2.0;
    let shown = [folder.open(&path).recording().unwrap().channels[0].id.clone()];
    let check = |is_finished: bool, work: &dyn Fn(&mut ReviewSession)| {
        _ = std::fs::remove_file(folder.path("m.edf.tracemark"));
        let (mut open_recording, detector) =
            (folder.open(&path), detectors::open(&folder.workspace, &DetectOptions::new("swd")).unwrap());
        detect::into_store(
            &mut open_recording,
            &*detector,
            &DetectScope::default(),
            &tracemark_core::Progress::silent(),
            &mut |_| Ok(()),
        )
        .unwrap();
        let mut session = ReviewSession::new(open_recording, Default::default()).unwrap();
        session.reload_if_changed().unwrap();
        work(&mut session);
        let row = reported(&lab, &path.display().to_string());
        assert_eq!(
            [row["events_per_hour"].is_empty(), row["no_rate_reason"].is_empty()],
            [!is_finished, is_finished],
            "{row:?}"
        );
        for column in ["events_per_hour", "events_per_reviewed_hour"] {
            assert!(row[column].is_empty() || (number(&row, column) / truth - 1.0).abs() < 0.1, "{truth}: {row:?}");
        }
        row
    };
    let review_pages = |session: &mut ReviewSession, left: usize| {
        while session.queue.len() > left {
            session.review_page(Span::at(session.queue[0].span().middle_s() - 10.0, 20.0), &shown).unwrap();
        }
    };
    assert_eq!(check(true, &|session| review_pages(session, 0))["accepted_in_bulk"], "0");
    check(false, &|session| review_pages(session, session.queue.len() / 2));
    check(true, &|session| {
        // The second time, the gallery is out of date.
        let items = session.gallery(&GalleryFilter {
            arrangement: tracemark_review::gallery::Arrangement::Queue,
            ..Default::default()
        });
        (0..2).for_each(|_| session.decide_gallery_page(&items, &[]).unwrap());
    });
    let row = check(true, &|session| _ = session.review_all(&shown).unwrap());
    assert_eq!(row["accepted_in_bulk"], row["events"]);
    assert!(lab.rows(&format!("export {}", path.display())).iter().all(|row| row["bulk"] == "1"));
    check(false, &|session| {
        session.accept_confident(0.0).unwrap();
        let page = session.next_spot_check(20.0, &mut Random::new(1)).unwrap();
        session.draw(page.widened(-8.0)).unwrap();
        session.decide(Verdict::Confirmed).unwrap();
        session.review_page(page, &shown).unwrap();
    });
}

#[test]
fn events_that_are_imported_again_with_other_edges_count_once() {
    let lab = Lab::new();
    lab.rec("a.mat", &noise(3600, 1), 50.0, None);
    let onsets_s = || (0..24).map(|number| 10.04 + 100.0 * f64::from(number));
    import(&lab, "a.mat", &table_of(onsets_s(), 3.03), "--complete");
    assert!(
        import(&lab, "a.mat", &table_of(onsets_s().map(f64::round), 3.0), "").contains("24 labels of the file overlap")
    );
    import(&lab, "a.mat", &table_of(onsets_s(), 2.0), "--channel ecog");
    assert_eq!((lab.rows("export a.mat").len(), number(&reported(&lab, "a.mat"), "events_per_hour")), (24, 24.0));
}

#[test]
fn missing_and_flat_signal_is_in_no_denominator() {
    for dead in [f64::NAN, 0.0] {
        let lab = Lab::new();
        lab.rec("a.mat", &[noise(3600, 1), vec![dead; 50 * 3600]].concat(), 50.0, None);
        import(&lab, "a.mat", &table_of((0..10).map(|number| 5.0 + 300.0 * f64::from(number)), 3.0), "--complete");
        let row = reported(&lab, "a.mat");
        let figures = ["recorded_h", "reviewed_h", "scored_h", "events_per_hour", "events_per_reviewed_hour"]
            .map(|column| number(&row, column));
        assert_eq!(figures, [2.0, 1.0, 1.0, 10.0, 10.0]);
        assert_eq!(lab.figure("evaluate a.mat --model swd-starter", "reviewed_s").round(), 3600.0);
    }
}

#[test]
fn files_of_one_name_are_two_subjects_and_a_subject_waits_for_all_its_recordings() {
    let lab = Lab::new();
    for (seed, name) in [(1, "mouseA/day1.mat"), (2, "mouseB/day1.mat")] {
        lab.rec(name, &noise(60, seed), 50.0, None);
    }
    let subjects = || {
        lab.ok("report mouseA mouseB -o report.csv");
        let rows = lab.table("report.csv").into_iter().filter(|row| row["level"] == "subject");
        rows.map(|row| format!("{} {}", row["subject"], row["events_per_hour"])).collect::<Vec<_>>()
    };
    import(&lab, "mouseA/day1.mat", "onset duration trial_type", "--complete");
    import(&lab, "mouseB/day1.mat", "onset duration trial_type status;1 2 swd proposed", "");
    assert_eq!(subjects(), ["mouseA/day1 0", "mouseB/day1 "]);
    for name in ["mouseA/day1.mat", "mouseB/day1.mat"] {
        import(&lab, name, "onset duration trial_type", "--subject m");
    }
    assert_eq!(subjects(), ["m "]);
}

#[test]
fn unknown_is_not_zero() {
    let lab = Lab::new();
    ["a.mat", "b.mat", "c.mat"].iter().for_each(|name| lab.rec(name, &noise(360, 1), 50.0, None));
    import(&lab, "a.mat", "onset duration trial_type;10 3 swd", "--complete");
    assert!(lab.ok("detect a.mat --task sleep").err.contains("sleep can't be told from wake"));
    assert_eq!(reported(&lab, "a.mat")["percent_in_sleep"], "");

    import(&lab, "b.mat", "onset duration trial_type;5 100 sleep;200 5 noise", "--track swd --complete");
    let row = reported(&lab, "b.mat");
    assert_eq!([&row["events"], &row["events_per_hour"]], ["0", "0"]);

    lab.ok("simulate --kind rodent --hours 0.5 --seed 9007 -o m.edf");
    let events = lab.table("m_events.tsv").into_iter().filter(|row| row["trial_type"] == "swd");
    import(
        &lab,
        "m.edf",
        &table_of(events.map(|row| number(&row, "onset") + number(&row, "duration") / 2.0), 0.0),
        "--complete",
    );
    let scores = lab.json("evaluate m.edf --model swd-starter");
    assert!(scores["event_precision"].as_f64().unwrap() > 0.9 && scores["sample_precision"].is_null(), "{scores}");
    assert_eq!(reported(&lab, "m.edf")["seizure_s"], "");
}

#[test]
fn status_survives_an_export_or_the_export_says_that_it_will_not() {
    let lab = Lab::new();
    lab.rec("a.mat", &noise(60, 1), 50.0, None);
    import(&lab, "a.mat", "onset duration trial_type status;1 2 swd proposed;10 2 swd confirmed;20 2 swd proposed", "");
    let statuses = |name: &str| {
        lab.rows(&format!("export {name} --all")).iter().map(|row| row["status"].clone()).collect::<Vec<_>>()
    };
    lab.ok("export a.mat --include-proposed --with-signal -o whole.h5");
    assert_eq!(statuses("whole.h5"), ["proposed", "confirmed", "proposed"]);
    for extension in ["h5", "tsv", "csv", "txt", "edf", "nwb"] {
        lab.ok(&format!("export a.mat --include-proposed -o out.{extension}"));
        lab.rec(&format!("{extension}.mat"), &noise(60, 1), 50.0, None);
        lab.ok(&format!("import {extension}.mat out.{extension}"));
        assert_eq!(statuses(&format!("{extension}.mat")), ["proposed", "confirmed", "proposed"], "{extension}");
    }
    assert!(lab.ok("export a.mat --include-proposed -o out.szcore.tsv").err.contains("has no status"));
}

#[test]
fn a_complete_file_does_not_vouch_for_its_open_proposals_and_a_copy_is_pointed_out() {
    let lab = Lab::new();
    ["a.mat", "b.mat"].iter().for_each(|name| lab.rec(name, &noise(3600, 1), 50.0, None));
    import(&lab, "a.mat", "onset duration trial_type status;10 2 swd confirmed;50 2 swd proposed", "--complete");
    assert_eq!(reported(&lab, "a.mat")["no_rate_reason"], "1 proposal still open");
    assert!(lab.ok("report a.mat b.mat -o r.csv").err.contains("b.mat: it holds the same signal as a.mat"));
}
