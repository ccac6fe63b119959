//! A consensus is never used where it is out of date.

use crate::counts::{import, noise, reported};
use crate::support::*;

#[test]
fn a_change_inside_reviewed_time_is_left_out_until_the_consensus_is_updated() {
    let lab = Lab::new();
    lab.rec("a.mat", &noise(3600, 1), 50.0, None);
    let onsets = || lab.rows("export a.mat").iter().map(|row| number(row, "onset")).collect::<Vec<_>>();
    let both = |table: &str, options: &str| {
        ["A", "B"].map(|scorer| import(&lab, "a.mat", table, &format!("--scorer {scorer} {options}")))
    };
    both("onset duration trial_type;10 3 swd;50 3 swd", "--complete");
    lab.ok("compare a.mat --update-consensus");
    assert_eq!((onsets(), number(&reported(&lab, "a.mat"), "events_per_hour")), (vec![10.0, 50.0], 2.0));

    both("onset duration trial_type status;50 3 swd rejected;90 3 swd confirmed;130 3 swd confirmed", "");
    assert!(lab.ok("export a.mat -o out.h5").err.contains("out of date or not settled in 3 places"));
    assert_eq!((onsets(), reported(&lab, "a.mat")["events_per_hour"].as_str()), (vec![10.0], ""));
    lab.ok("compare a.mat --update-consensus");
    assert_eq!((onsets(), number(&reported(&lab, "a.mat"), "events_per_hour")), (vec![10.0, 90.0, 130.0], 3.0));

    import(&lab, "a.mat", "onset duration trial_type status;10 3 swd rejected", "--scorer B");
    assert_eq!(lab.json("compare a.mat --update-consensus")["open_disagreements"], 1);
    assert!(onsets() == [90.0, 130.0] && reported(&lab, "a.mat")["no_rate_reason"].contains("1 place"));

    // The doubt is not lost on the way to another store.
    for (copy, options, file, complete) in [("b.mat", "--all", "all.tsv", "--complete"), ("c.mat", "", "out.h5", "")] {
        lab.rec(copy, &noise(3600, 1), 50.0, None);
        lab.ok(&format!("export a.mat {options} -o {file}"));
        lab.ok(&format!("import {copy} {file} {complete}"));
        assert_eq!(reported(&lab, copy)["events_per_hour"], "");
    }
    assert!(lab.ok("export a.mat --all -o all.txt").err.contains("doesn't name scorers"));
}

#[test]
fn compare_has_the_fields_of_evaluate() {
    let lab = Lab::new();
    lab.rec("a.mat", &noise(100, 1), 50.0, None);
    import(&lab, "a.mat", "onset duration trial_type;10 10 swd;50 10 swd", "--scorer A --complete");
    lab.fails("compare a.mat", 1, "takes two scorers");
    import(&lab, "a.mat", "onset duration trial_type;15 5 swd", "--scorer B");
    assert!(lab.ok("compare a.mat").err.contains("1 label was left out, since only one scorer looked there"));
    import(&lab, "a.mat", "onset duration trial_type;15 5 swd", "--scorer B --complete");
    let (scores, evaluation) = (lab.json("compare a.mat"), lab.json("evaluate a.mat --model swd-starter --scorer A"));
    assert!(evaluation.as_object().unwrap().keys().all(|field| scores.get(field).is_some()), "{scores}");
    // They agree on 85% of the time, and would on 77% by chance.
    for (field, expected) in
        [("sample_f1", 0.4), ("event_recall", 0.5), ("event_precision", 1.0), ("kappa", 0.08 / 0.23)]
    {
        assert!((scores[field].as_f64().unwrap() - expected).abs() < 1e-6, "{field}: {scores}");
    }
    assert_eq!(lab.figure("compare a.mat --scorers B,A", "event_precision"), 0.5);
}
