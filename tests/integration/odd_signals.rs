//! Signals that are no use get a sensible result or their true reason, from every detector and from training.

use crate::support::*;

const EVENT_DETECTORS: [&str; 5] = ["swd", "swd --model twin-peaks", "swd --model min-max.pt", "sleep", "noise"];
const CLASSIFIERS: [&str; 2] = ["ieeg", "ieeg --model tcn-starter"];
const TRAININGS: [&str; 3] = ["augunet1d", "tcn", "wavenet"];

/// Twenty seconds of irregular signal at 200 Hz.
fn wave() -> Vec<f64> {
    (0..4000_u64).map(|index| ((index * index).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 57) as f64 - 64.0).collect()
}

/// `a.mat`, with labels of both kinds all along it.
fn lab_with(samples: &[f64], rate_hz: f64) -> Lab {
    let (lab, tenth_s) = (Lab::new(), samples.len() as f64 / rate_hz / 10.0);
    lab.rec("a.mat", samples, rate_hz, None);
    lab.write("min-max.pt", include_bytes!("../data/samples/model/old.pt"));
    lab.write("r.toml", "width = 2\nsteps_per_epoch = [2, 2]\nepochs = 1\nrate_hz = 200");
    let rows = (0..10).map(|tenth| {
        let (onset_s, class) = (tenth as f64 * tenth_s, ["pathological", "physiological"][tenth / 5]);
        format!("{onset_s}\t{}\tswd\n{onset_s}\t{tenth_s}\t{class}\n", tenth_s / 3.0)
    });
    lab.write("l.tsv", "onset\tduration\ttrial_type\n".to_owned() + &rows.collect::<String>());
    lab.ok("import a.mat l.tsv --complete");
    lab
}

fn train(family: &str) -> String {
    format!("train a.mat --arch {family} --recipe r.toml -o {family}.safetensors")
}

#[test]
fn a_channel_without_signal_gets_no_events_and_says_why() {
    let mapped =
        |map: fn(usize, f64) -> f64| wave().into_iter().enumerate().map(|(at, value)| map(at, value)).collect();
    let cases: [(Vec<f64>, &str); 6] = [
        (vec![0.0; 4000], "ecog is flat"),
        (vec![3700.0; 4000], "ecog is flat"),
        (vec![f64::NAN; 4000], "all are missing"),
        (mapped(|at, value| if at % 2 == 0 { f64::NAN } else { value }), "in every second"),
        (mapped(|_, value| (value + 0.5) * 1e300), "no amplifier"),
        (wave()[..2].into(), "too short: it lasts 10 ms"),
    ];
    for (samples, reason) in cases {
        let lab = lab_with(&samples, 200.0);
        for detector in EVENT_DETECTORS {
            let outcome = lab.run(&format!("detect a.mat --task {detector}"));
            assert!(outcome.err.contains(reason), "{detector}, {reason}: {}", outcome.err);
            assert!(outcome.code == 1 || outcome.out.contains("proposed 0"), "{detector}, {reason}: {}", outcome.out);
        }
        for classified in CLASSIFIERS.map(|classifier| lab.run(&format!("detect a.mat --task {classifier}"))) {
            assert!(classified.err.contains(reason) || classified.err.contains("shorter than"), "{}", classified.err);
            assert!(!classified.out.contains("ological"), "{reason}: {}", classified.out);
        }
        lab.fails(&train("augunet1d"), 1, reason);
    }
}

#[test]
fn a_classifier_is_not_trained_on_nothing() {
    for (value, reason) in [(7.0, "are all flat"), (f64::NAN, "none of the labelled clips can be read")] {
        let lab = lab_with(&[value; 4000], 200.0);
        ["tcn", "wavenet"].into_iter().for_each(|family| lab.fails(&train(family), 1, reason));
    }
}

#[test]
fn clipped_and_broken_signals_give_results_that_are_numbers() {
    let clipped: Vec<f64> = wave().iter().map(|value| value.clamp(-5.0, 5.0)).collect();
    let mut broken = wave();
    broken[500..1500].fill(0.0);
    broken[2000..2100].fill(f64::INFINITY);
    for samples in [clipped, broken] {
        let lab = lab_with(&samples, 200.0);
        for detector in EVENT_DETECTORS.into_iter().chain(CLASSIFIERS) {
            for row in lab.rows(&format!("detect a.mat --task {detector}")) {
                assert!(number(&row, "onset") >= 0.0 && number(&row, "onset") + number(&row, "duration") <= 20.001);
                assert!(row["confidence"] == "n/a" || (0.0..=1.0).contains(&number(&row, "confidence")));
            }
        }
        for family in TRAININGS {
            assert!(!lab.ok(&train(family)).err.contains("NaN"));
            // Loading refuses weights that are not numbers.
            lab.ok(&format!("models show {family}.safetensors"));
        }
    }
}

#[test]
fn a_very_slow_signal_is_refused_with_its_rate() {
    let lab = lab_with(&wave()[..100], 0.5);
    for task in ["swd", "swd --model twin-peaks", "sleep"].into_iter().chain(CLASSIFIERS) {
        lab.fails(&format!("detect a.mat --task {task}"), 1, "sampled at 0.5 Hz");
    }
    TRAININGS.into_iter().for_each(|family| lab.fails(&train(family), 1, "sampled at 0.5 Hz"));
    assert!(lab.rows("detect a.mat --task noise").is_empty());
}

#[test]
fn years_of_epochs_are_refused_and_their_labels_kept() {
    let lab = lab_with(&wave()[..90], 1e-6);
    for words in ["detect a.mat --task ieeg".into(), train("tcn")] {
        lab.fails(&words, 1, "more than the iEEG track holds");
    }
    assert_eq!(lab.rows("export a.mat --all").len(), 20);
}

#[test]
fn holes_in_a_calm_signal_are_not_events() {
    let calm = |count: i32| -> Vec<f64> {
        (0..count).map(|index| (f64::from(index) * 0.37).sin() + (f64::from(index) * 0.011).sin()).collect()
    };
    let lab = lab_with(&[calm(4000), vec![f64::NAN; 2000], vec![f64::INFINITY], calm(2000)].concat(), 200.0);
    for task in ["swd", "swd --model twin-peaks", "sleep", "noise"] {
        assert!(lab.rows(&format!("detect a.mat --task {task}")).is_empty(), "{task}");
    }
    lab.ok("detect a.mat --task ieeg --model tcn-starter");
    assert!(lab.ok("detect a.mat --task sleep").err.contains("no sleep was marked"));
}
