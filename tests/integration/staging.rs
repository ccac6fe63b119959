//! Sleep stages from proposal to report.

use tracemark_core::dsp::resample::{Edges, Resampler};

use crate::support::*;

const ANIMAL: &str = "--kind rodent --hours 2 --channels 3 --rate 128";

fn share(rows: &[Row], stage: &str) -> f64 {
    rows.iter().filter(|row| row["trial_type"] == stage).count() as f64 / rows.len() as f64
}

fn kappa_and_rem_f1(lab: &Lab, words: &str) -> [f64; 2] {
    let scores = lab.json(&format!("evaluate {words} --track stage"));
    [scores["kappa"].as_f64().unwrap(), scores["classes"][2]["f1"].as_f64().unwrap()]
}

fn cells(rows: &[Row], columns: &[&str]) -> Vec<String> {
    rows.iter().map(|row| columns.iter().map(|column| &*row[*column]).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn a_real_mouse_is_staged_whatever_its_polarity_size_and_rate() {
    let lab = Lab::new();
    ["mouse_sleep.edf", "mouse_sleep_events.tsv"].iter().for_each(|name| lab.fetch(&format!("recordings/{name}")));
    let [eeg, emg] = ["EEG", "EMG"].map(|channel| lab.samples("mouse_sleep.edf", channel));
    for (gain, rate_hz, has_emg) in
        [(1.0, 200.0, true), (-1e3, 128.0, true), (1e-6, 500.0, true), (-1.0, 100.0, true), (1.0, 200.0, false)]
    {
        let changed = |samples: &[f64]| {
            let samples: Vec<f32> = samples.iter().map(|sample| (gain * sample) as f32).collect();
            Vec::from_iter(
                Resampler::new(200.0, rate_hz, Edges::Hold).resample_all(&samples).into_iter().map(f64::from),
            )
        };
        let name = format!("m{rate_hz}{has_emg}.csv");
        lab.signal(
            &name,
            rate_hz,
            &[("EEG", &changed(&eeg)), (if has_emg { "EMG" } else { "Temperature" }, &changed(&emg))],
        );
        lab.ok(&format!("import {name} mouse_sleep_events.tsv"));
        let [kappa, rem_f1] = kappa_and_rem_f1(&lab, &name);
        println!("× {gain} at {rate_hz} Hz, EMG {has_emg}: κ {kappa:.3}, REM F1 {rem_f1:.3}");
        assert!(kappa >= 0.9 && rem_f1 >= 0.85);
        assert_eq!(lab.ok(&format!("detect {name} --task stage")).err.contains("found less reliably"), !has_emg);
    }
    lab.signal("awake.csv", 200.0, &[("EEG", &eeg[832 * 200..]), ("EMG", &emg[832 * 200..])]);
    lab.fetch("recordings/rodent/tsukuba_wake.edf");
    for words in ["awake.csv", "tsukuba_wake.edf", "awake.csv --emg none", "tsukuba_wake.edf --emg none"] {
        assert_eq!(share(&lab.rows(&format!("detect {words} --task stage")), "wake"), 1.0, "{words}");
    }
}

#[test]
fn discharges_seizures_and_noise_of_a_waking_animal_are_not_sleep() {
    let lab = Lab::new();
    lab.ok(&format!("simulate {ANIMAL} --seizures 4 --seed 9311 -o m.edf"));
    let truth = lab.table("m_events.tsv");
    let awake = covered(&truth, "wake", 7200);
    for flags in ["", "--emg none"] {
        let nrem = covered(&lab.rows(&format!("detect m.edf --task stage {flags}")), "nrem", 7200);
        for class in ["swd", "noise", "seizure"] {
            let during = covered(&truth, class, 7200);
            let asleep: Vec<bool> =
                (0..72_000).filter(|&step| during[step] && awake[step]).map(|step| nrem[step]).collect();
            let share = asleep.iter().filter(|is_nrem| **is_nrem).count() as f64 / asleep.len() as f64;
            println!("{class} {flags}: {share:.3} of {} s", asleep.len() / 10);
            assert!(share < 0.1, "{class} {flags}");
        }
    }
}

#[test]
fn a_change_of_gain_is_warned_of_and_staged_around() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 4 --channels 3 --rate 100 --seed 9312 -o m.edf");
    let louder = |channel| {
        let samples = lab.samples("m.edf", channel).into_iter().enumerate();
        Vec::from_iter(samples.map(|(index, sample)| if index < 720_000 { sample } else { 2.5 * sample }))
    };
    lab.signal("louder.csv", 100.0, &[("EEG", &louder("EEG1")), ("EMG", &louder("EMG"))]);
    lab.ok("import louder.csv m_events.tsv");
    assert!(kappa_and_rem_f1(&lab, "louder.csv")[0] > 0.9);
    assert!(lab.ok("detect louder.csv --task stage").err.contains("changes, first near 0"));
}

#[test]
fn a_stager_learns_a_scorers_own_rule_and_the_rule_can_be_put_back() {
    let lab = Lab::new();
    // This scorer takes an arousal of up to 12 s for sleep.
    for (name, seed) in [("a", 9313), ("b", 9314), ("c", 9317)] {
        lab.ok(&format!("simulate {ANIMAL} --seed {seed} -o {name}.edf"));
        let bouts = lab
            .table(&format!("{name}_events.tsv"))
            .into_iter()
            .filter(|row| ["wake", "nrem", "rem"].contains(&&*row["trial_type"]));
        let row = |row: Row| {
            let stage = if number(&row, "duration") <= 12.0 && row["trial_type"] == "wake" {
                "nrem"
            } else {
                &row["trial_type"]
            };
            format!("{},{},{stage}\n", row["onset"], row["duration"])
        };
        lab.write("own.csv", format!("onset,duration,stage\n{}", bouts.map(row).collect::<String>()));
        lab.ok(&format!("import {name}.edf own.csv"));
    }
    let trained = lab.ok("train a.edf b.edf --track stage --split clip -o own.safetensors").out;
    assert!(trained.contains("stage-rule") && trained.contains("is better"), "{trained}");
    let [before, after] = ["c.edf", "c.edf --model own.safetensors"].map(|words| kappa_and_rem_f1(&lab, words)[0]);
    println!("κ on another animal goes from {before:.3} to {after:.3}");
    assert!(after > before + 0.02);
    assert!(lab.ok("models show own.safetensors").out.contains("stager"));
    lab.ok("train c.edf --from own.safetensors -o more.safetensors");
    lab.ok("models use more.safetensors");
    assert!(lab.ok("detect c.edf --task stage").err.contains("Using more@"));
    lab.fails("detect c.edf --task stage --epoch-seconds 2", 1, "stage-rule works with other epoch lengths");
    lab.ok("models use stage-rule");
    assert!(lab.ok("detect c.edf --task stage").err.contains("Using stage-rule"));
}

#[test]
fn other_epochs_are_staged_and_people_are_not() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.5 --channels 3 --rate 128 --seed 9316 -o m.edf");
    for epoch_s in [2.5, 10.0] {
        lab.ok(&format!("detect m.edf --task stage --epoch-seconds {epoch_s}"));
        let rows = lab.rows("export m.edf --include-proposed --rows epochs");
        assert!(rows.iter().all(|row| number(row, "duration") == epoch_s && number(row, "confidence") > 0.33));
        assert!(rows.len() as f64 > 0.99 * 1800.0 / epoch_s);
        assert!(kappa(&covered(&rows, "nrem", 1800), &covered(&lab.table("m_events.tsv"), "nrem", 1800)) > 0.8);
    }
    lab.fails("detect m.edf --task stage --channel EMG", 2, "both the EEG and the EMG");
    lab.fails("detect m.edf --task swd --emg EMG", 2, "reads no EMG");
    lab.ok("tracks add m.edf stage --classes wake,n1,n2,n3,rem --epoch-seconds 30");
    lab.fails("detect m.edf --task stage", 2, "is for rodents");
}

/// Ten minutes with a hypnogram that has one unscored epoch, and SWDs that begin in wake, in NREM and in that epoch.
fn scored_by_hand() -> Lab {
    let lab = Lab::new();
    let tone = |time_s: f64| (std::f64::consts::TAU * if time_s < 200.0 { 8.0 } else { 2.0 } * time_s).sin();
    let mut random = tracemark_core::Random::new(1);
    let samples = Vec::from_iter((0..60_000).map(|index| 10.0 * tone(f64::from(index) / 100.0) + random.normal()));
    lab.signal("m.csv", 100.0, &[("EEG", &samples)]);
    lab.write(
        "h.csv",
        "start,end,stage\n0,100,wake\n100,200,wake\n200,400,nrem\n404,500,nrem\n500,540,rem\n540,600,wake\n",
    );
    lab.write("e.csv", "start,end,label\n10,12,swd\n198,206,swd\n300,303,swd\n401,403,swd\n550,552,swd\n");
    lab.ok("import m.csv h.csv");
    lab
}

#[test]
fn the_report_gives_time_bouts_transitions_and_spectra() {
    let lab = scored_by_hand();
    let stages = lab.report("m.csv --track stage", "recording_stage");
    assert_eq!(
        cells(&stages, &["stage", "stage_h", "percent_of_staged", "bouts", "mean_bout_s", "longest_bout_s"]),
        ["wake 0.0722 43.62 2 130 200", "nrem 0.0822 49.66 2 148 200", "rem 0.0111 6.71 1 40 40"]
    );
    assert!(stages[0]["caveats"].contains("1 epoch unscored") && stages[0]["caveats"].contains("1 break"));
    let changes = lab.report("m.csv --track stage", "subject_transition");
    assert_eq!(
        cells(&changes, &["stage", "next_stage", "transitions"]),
        ["wake nrem 1", "wake rem 0", "nrem wake 0", "nrem rem 1", "rem wake 1", "rem nrem 0"]
    );
    let nrem = lab.report("m.csv --track stage", "recording_spectrum").into_iter().filter(|row| row["stage"] == "nrem");
    let near_tone = nrem.filter(|row| (number(row, "frequency_hz") - 2.0).abs() < 1.1);
    let power: f64 = near_tone.map(|row| 0.5 * number(&row, "power_density")).sum();
    assert!((power - 50.0).abs() < 1.0, "a sine of amplitude 10 has a power of 50, not {power}");
    lab.ok("report m.csv --track stage -o r.html");
    assert_eq!(lab.text("r.html").matches("<svg").count(), 4);
}

#[test]
fn events_are_counted_per_hour_of_the_stage_that_they_begin_in() {
    let lab = scored_by_hand();
    lab.ok("import m.csv e.csv");
    let rates = |track: &str| lab.report(&format!("m.csv --track {track}"), "subject_stage_rate");
    assert!(
        rates("stage")
            .iter()
            .all(|row| row["events_per_hour"].is_empty() && row["no_rate_reason"].contains("reviewed"))
    );
    lab.ok("import m.csv e.csv --complete");
    for track in ["swd", "stage"] {
        let rows = cells(&rates(track), &["track", "stage", "events", "events_per_hour"]);
        assert_eq!(rows, ["swd wake 3 41.54", "swd nrem 2 24.32", "swd rem 0 "]);
    }
}

#[test]
fn a_hypnogram_is_exported_by_epoch_or_by_bout() {
    let lab = scored_by_hand();
    let bouts = cells(&lab.rows("export m.csv --rows bouts"), &["onset", "duration", "trial_type"]);
    assert_eq!(bouts, ["0 200 wake", "200 200 nrem", "404 96 nrem", "500 40 rem", "540 60 wake"]);
    assert!(lab.ok("export m.csv --rows epochs -o e.tsv").err.contains("no row for 1 epoch"));
    let epochs = lab.table("e.tsv");
    assert!(epochs.len() == 149 && epochs.iter().all(|row| row["duration"] == "4"));
}

#[test]
fn the_report_says_when_the_rule_found_no_sleep() {
    let lab = Lab::new();
    let mut random = tracemark_core::Random::new(2);
    lab.signal("m.csv", 100.0, &[("EEG", &Vec::from_iter((0..60_000).map(|_| random.normal())))]);
    lab.ok("detect m.csv --task stage");
    assert!(lab.report("m.csv --track stage", "subject_stage")[0]["caveats"].contains("no sleep stands out"));
    assert!(lab.rows("export m.csv --include-proposed").iter().all(|row| number(row, "confidence") < 0.65));
}
