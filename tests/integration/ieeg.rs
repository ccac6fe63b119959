//! The iEEG detectors on signal whose truth the tests make themselves.

use std::f64::consts::TAU;

use tracemark_core::Random;

use crate::support::*;

pub const STARTERS: [&str; 2] = ["wavenet-starter", "tcn-starter"];
const DETECTORS: [&str; 3] = ["wavenet-starter", "tcn-starter", "line-length"];
const RATE_HZ: f64 = 500.0;

/// Noise of about unit deviation that falls off above a few Hz, with `change` applied to each time and sample.
fn cortex(seconds: usize, change: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let (mut random, mut slow, mut smooth) = (Random::new(1), 0.0, 0.0);
    let sample = |index: usize| {
        slow = 0.95 * slow + 0.33 * random.normal();
        smooth += 0.3 * (slow - smooth);
        change(index as f64 / RATE_HZ, smooth)
    };
    (0..seconds * RATE_HZ as usize).map(sample).collect()
}

/// A letter for each epoch: `H` for hum, `A` for artifact, `P` for pathological and a dot for physiological.
fn classes(samples: &[f64], detector: &str) -> String {
    let lab = Lab::new();
    lab.rec("a.mat", samples, RATE_HZ, None);
    let letter = |row: &Row| match row["trial_type"].as_str() {
        "powerline" => 'H',
        "artifact" => 'A',
        "pathological" => 'P',
        _ => '.',
    };
    lab.rows(&format!("detect a.mat --task ieeg --model {detector}")).iter().map(letter).collect()
}

fn seizure(time_s: f64) -> f64 {
    6.0 * (TAU * 7.0 * time_s).sin().max(0.0).powi(3)
}

#[test]
fn flat_and_railed_epochs_are_artifacts() {
    let spoilt = cortex(36, |time_s, value| match (time_s / 3.0) as usize {
        1 => 0.0,
        3 => 900.0,
        5 => (40.0 * value).clamp(-8.0, 8.0),
        7 => 0.002 * value,
        9 if time_s > 28.5 => 0.3,
        _ => value,
    });
    for detector in DETECTORS {
        assert_eq!(classes(&spoilt, detector), ".A.A.A.A.A..", "{detector}");
        assert_eq!(classes(&[7.0; 4500], detector), "AAA", "{detector}");
    }
}

#[test]
fn a_contact_with_only_the_amplifiers_noise_is_an_artifact_and_no_background() {
    let mut random = Random::new(2);
    let hiss: Vec<f64> = (0..9000).map(|_| 0.1 * random.normal()).collect();
    for starter in STARTERS {
        assert_eq!(classes(&hiss, starter), "AAAAAA", "{starter}");
        assert_eq!(
            classes(&[hiss.clone(), cortex(18, |_, value| value)].concat(), starter),
            "AAAAAA......",
            "{starter}"
        );
    }
}

#[test]
fn a_background_that_may_not_be_the_normal_signal_gets_a_warning() {
    let lab = Lab::new();
    for (large_s, is_in_doubt) in [(6.0..54.0, true), (27.0..60.0, true), (30.0..45.0, false)] {
        let gain = |time_s: f64| if large_s.contains(&time_s) { 3.0 } else { 1.0 };
        lab.rec("a.mat", &cortex(60, |time_s, value| gain(time_s) * value), RATE_HZ, None);
        for detector in DETECTORS {
            let said = lab.ok(&format!("detect a.mat --task ieeg --model {detector} -o out.tsv")).err;
            assert_eq!(said.contains("size changes twofold and stays so on ecog"), is_in_doubt, "{detector}: {said}");
        }
    }
}

#[test]
fn pathology_under_hum_or_drift_is_pathological_and_clean_hum_is_power_line() {
    let ictal = |time_s: f64, value: f64| value + if time_s >= 12.0 { seizure(time_s) } else { 0.0 };
    for starter in STARTERS {
        assert_eq!(classes(&cortex(18, ictal), starter), "....PP", "{starter}");
        for (mains_hz, amplitude) in [(50.0, 1.4), (60.05, 10.0)] {
            let hummed = cortex(18, |time_s, value| ictal(time_s, value) + amplitude * (TAU * mains_hz * time_s).sin());
            assert_eq!(classes(&hummed, starter), "HHHHPP", "{starter} {mains_hz}");
        }
        let spike = |time_s: f64| 12.0 * (-0.5 * ((time_s - 7.0) / 0.012).powi(2)).exp();
        let drifting = cortex(18, |time_s, value| value + spike(time_s) + 15.0 * (TAU * 0.2 * time_s).sin());
        assert_eq!(classes(&drifting, starter), "..P...", "{starter}");
    }
}

#[test]
fn a_seizure_of_six_minutes_stays_pathological_to_its_end_in_any_unit() {
    for detector in DETECTORS {
        let ictal = |time_s: f64, value: f64| {
            if (300.0..660.0).contains(&time_s) { 3.0 * value + seizure(time_s) } else { value }
        };
        let found = classes(&cortex(900, ictal), detector);
        assert_eq!(&found[100..220], "P".repeat(120), "{detector}");
        assert!(found.matches('.').count() >= 177, "{detector}: {found}");
        assert_eq!(classes(&cortex(900, |time_s, value| 1e-6 * ictal(time_s, value) + 0.01), detector), found);
    }
}

#[test]
fn line_length_marks_epochs_above_its_threshold_and_refuses_what_has_no_background() {
    let sine = |time_s: f64, _| (TAU * 9.87 * time_s).sin() * [1.0, 1.0, 1.7, 1.0, 1.8, 1.0][(time_s / 3.0) as usize];
    assert_eq!(classes(&cortex(18, sine), "line-length"), "....P.");
    let lab = Lab::new();
    lab.rec("a.mat", &cortex(5, sine), RATE_HZ, None);
    lab.fails("detect a.mat --task ieeg --model line-length", 1, "too short for line-length");
    lab.fails("detect a.mat --task swd --model line-length", 2, "classifies iEEG, not swd");
    assert!(lab.ok("detect a.mat --task ieeg").err.contains("too short to show its background"));
}

#[test]
fn the_starters_classify_simulated_patients_that_they_have_not_seen_better_than_line_length() {
    let lab = Lab::new();
    lab.labelled("p", "--kind ieeg --hours 0.0125 --channels 16 --seed 9002");
    for seed in 9003..9009 {
        lab.labelled(
            &format!("more/p{seed}"),
            &format!("--kind ieeg --hours 0.05 --channels 16 --rate 500 --seed {seed}"),
        );
    }
    let figure = |input: &str, detector: &str| lab.figure(&format!("evaluate {input} --model {detector}"), "macro_f1");
    for starter in STARTERS {
        assert!(figure("p.edf", starter) > 0.8, "{starter}");
        assert!(figure("more", starter) > figure("more", "line-length").max(0.8), "{starter}");
    }
}

#[test]
fn detection_and_evaluation_read_an_epoch_against_the_same_background() {
    let lab = Lab::new();
    lab.ok("simulate --kind ieeg --hours 0.25 --channels 2 --rate 256 --seed 9003 -o p.edf");
    let proposed = lab.rows("detect p.edf --task ieeg");
    let label = |row: &Row| format!("{}\t3\t{}\t{}\n", row["onset"], row["trial_type"], row["channel"]);
    lab.write(
        "own.tsv",
        "onset\tduration\ttrial_type\tchannel\n".to_owned() + &String::from_iter(proposed.iter().step_by(3).map(label)),
    );
    lab.ok("import p.edf own.tsv");
    assert!(proposed.iter().any(|row| row["trial_type"] == "pathological"));
    assert_eq!(lab.figure("evaluate p.edf --model wavenet-starter", "accuracy"), 1.0);
}

#[test]
fn a_new_classifier_reads_the_background_unless_the_recipe_is_the_papers() {
    let lab = Lab::new();
    lab.labelled("p", "--kind ieeg --hours 0.02 --rate 200 --seed 9002");
    for (base, scaling, rate_hz) in [("default", "background", 128.0), ("paper", "z_score", 200.0)] {
        lab.write("r.toml", format!("base = \"{base}\"\nepochs = 1\nsteps_per_epoch = [1, 1]"));
        lab.ok(&format!("train p.edf --arch wavenet --recipe r.toml -o {base}.safetensors"));
        let card = lab.json(&format!("models show {base}.safetensors"));
        assert!(card["preprocessing"]["scaling"] == scaling && card["preprocessing"]["rate_hz"] == rate_hz, "{card}");
    }
}

#[test]
fn the_report_ranks_channels_by_their_share_of_pathological_epochs() {
    let lab = Lab::new();
    lab.ok("simulate --kind ieeg --hours 0.01 --channels 5 --rate 200 --seed 1 -o p.edf");
    let labels = [("LA1", 3, 36), ("LA2", 0, 36), ("LA3", 9, 36), ("LA4", 6, 12)].map(|(channel, found_s, end_s)| {
        let found = if found_s > 0 { format!("0\t{found_s}\tpathological\t{channel}\n") } else { String::new() };
        format!("{found}{found_s}\t{}\tphysiological\t{channel}\n", end_s - found_s)
    });
    lab.write("l.tsv", "onset\tduration\ttrial_type\tchannel\n".to_owned() + &labels.concat());
    lab.ok("import p.edf l.tsv");
    lab.ok("report p.edf --track ieeg -o r.csv");
    let ranks = lab.table("r.csv").into_iter().map(|row| format!("{}:{}", row["channel"], row["pathological_rank"]));
    assert_eq!(Vec::from_iter(ranks), ["LA1:3", "LA2:", "LA3:2", "LA4:1"]);
    lab.ok("report p.edf --track ieeg -o r.html");
    for caveat in ["the ranking lacks LA5", "only part of the time on LA4"] {
        assert!(lab.text("r.html").contains(caveat), "{caveat}");
    }
    assert!(lab.text("r.html").contains("<td>1</td><td>LA4</td><td>50</td><td>2</td><td>4</td>"));
}
