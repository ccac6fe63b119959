//! The iEEG starters on real signal, none of which they have learnt from.

use itertools::Itertools;
use tracemark_core::dsp::stats::Moments;

use crate::ieeg::STARTERS;
use crate::support::*;

fn classified(names: &[&str], model: &str) -> Vec<Row> {
    let lab = Lab::new();
    let rows = |name: &&str| {
        lab.fetch(&format!("recordings/ieeg/{name}.edf"));
        lab.rows(&format!("detect {name}.edf --task ieeg --model {model}"))
    };
    names.iter().flat_map(rows).collect()
}

fn share(rows: &[Row], classes: &[&str]) -> f64 {
    rows.iter().filter(|row| classes.contains(&row["trial_type"].as_str())).count() as f64 / rows.len() as f64
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn normal_cortex_and_sharp_beta_are_left_alone() {
    for model in STARTERS {
        for state in ["mni_wake", "mni_n2", "mni_n3", "mni_rem"] {
            let flagged = share(&classified(&[state], model), &["pathological", "artifact"]);
            assert!(flagged <= 0.03, "{model} {state}: {flagged}");
        }
        let flagged = share(&classified(&["parkinson_ecog", "parkinson_m1"], model), &["pathological"]);
        assert!(flagged <= 0.15, "{model}: {flagged}");
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn a_seizure_under_hum_is_pathological_as_far_as_the_card_says() {
    let found = STARTERS.map(|model| {
        let mut rows = classified(&["mne_misc_ecog"], model);
        rows.retain(|row| ["BTM1", "BTM2", "BTM3", "BTM4"].contains(&&*row["channel"]) && number(row, "onset") >= 12.0);
        assert_eq!(rows.len(), 8);
        8.0 * share(&rows, &["pathological"])
    });
    assert_eq!(found[0], 8.0);
    assert!(
        found[1] == 8.0 || Lab::new().ok("models show tcn-starter").out.contains(&format!("only {} of 8", found[1]))
    );
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn two_real_spikes_reach_the_queue_and_the_epoch_between_them_does_not() {
    for model in STARTERS {
        let rows = classified(&["kleen_sample"], model);
        let is_queued =
            rows.iter().filter(|row| row["channel"] == "ch04").map(|row| row["trial_type"] != "physiological");
        assert_eq!(Vec::from_iter(is_queued), [true, false, true], "{model}");
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn real_ieeg_is_called_power_line_only_once_hum_is_added() {
    let lab = Lab::new();
    ["ieeg_zurich", "DATASET_MAYO"].iter().for_each(|name| lab.fetch(&format!("recordings/{name}")));
    let header = "ieeg_zurich/sub-01_task-interictalsleep_run-01_ieeg.vhdr";
    let names: Vec<String> = lab.json(&format!("info {header}"))["channels"]
        .as_array()
        .unwrap()
        .iter()
        .map(|channel| channel["name"].as_str().unwrap().into())
        .collect();
    let neighbours = names.windows(2).filter(|pair| pair[0][..pair[0].len() - 1] == pair[1][..pair[1].len() - 1]);
    let pairs: Vec<Vec<f64>> = neighbours.map(|pair| lab.samples(header, &pair.join("-"))).collect();
    let deviations = Vec::from_iter(pairs.iter().map(|pair| Moments::of(pair).std()));
    let classes = |mains_hz: f64, model: &str| {
        let line = |index: usize| {
            let hum = 1.5 * (std::f64::consts::TAU * mains_hz * index as f64 / 2000.0).sin();
            pairs.iter().zip(&deviations).map(|(pair, deviation)| pair[index] / deviation + hum).join(",")
        };
        let (header, name) = ((0..pairs.len()).map(|pair| format!("P{pair}")).join(","), format!("{mains_hz}.csv"));
        lab.write(&name, [header].into_iter().chain((0..10_000).map(line)).join("\n"));
        lab.rows(&format!("detect {name} --rate 2000 --task ieeg --model {model}"))
    };
    for model in STARTERS {
        let clean = classes(0.0, model);
        assert!(clean.len() == 2 * pairs.len() && share(&clean, &["powerline"]) <= 0.05, "{model}");
        for mains_hz in [50.0, 60.0] {
            // Pathology and artifacts outrank hum, so only what was physiological becomes power line.
            let mut hummed = classes(mains_hz, model).into_iter().zip(&clean).collect_vec();
            hummed.retain(|(_, clean)| clean["trial_type"] == "physiological");
            let hummed = hummed.into_iter().map(|(row, _)| row).collect_vec();
            println!("{model} with {mains_hz} Hz hum: {} of {}", share(&hummed, &["powerline"]), hummed.len());
            assert!(hummed.len() > pairs.len() && share(&hummed, &["physiological"]) == 0.0, "{model}");
            // Hum tips a few doubtful epochs into another class. `docs/models.md` gives the share for both starters.
            assert!(model != STARTERS[0] || share(&hummed, &["powerline"]) >= 0.95);
        }
    }
    for model in STARTERS {
        let rows = lab.rows(&format!("detect DATASET_MAYO --task ieeg --model {model}"));
        println!(
            "{model} on the Mayo clips: {:?}",
            rows.iter().map(|row| (&row["trial_type"], &row["confidence"])).collect::<Vec<_>>()
        );
        assert_eq!(rows.len(), 2);
    }
}
