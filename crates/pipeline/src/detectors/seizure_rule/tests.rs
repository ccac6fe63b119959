use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Progress, ProgressUpdate, Random, Result, Span};
use tracemark_recording::edf::writer::{Layout, write_header, write_records};

use crate::testing::open_recording;

const EVENT: Span = Span { start_s: 200.0, end_s: 240.0 };

/// Runs the rule on a signal, which is given the time and the background there. Returns the spans and the warnings.
fn run(rate_hz: usize, seconds: usize, signal: impl Fn(f64, f64) -> f64) -> Result<(Vec<Span>, String)> {
    let (mut random, mut filter) = (Random::new(1), Filter::new(rate_hz as f64).low_pass(12.0, 2));
    let sample = |index: usize| {
        let background = filter.step(random.normal()) * (rate_hz as f64 / 24.0).sqrt();
        (20.0 * signal(index as f64 / rate_hz as f64, background)) as f32
    };
    let samples = (0..seconds * rate_hz).map(sample).collect();
    let (layout, mut bytes) = (
        Layout {
            names: vec!["EEG".into()],
            rate_hz,
            seconds,
            start: jiff::civil::datetime(2020, 1, 1, 8, 0, 0, 0),
            limit_uv: 5000,
        },
        Vec::new(),
    );
    write_header(&mut bytes, &layout).unwrap();
    write_records(&mut bytes, &layout, &[samples]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("made_up.edf");
    std::fs::write(&path, bytes).unwrap();
    let (recording, warnings) = (open_recording(&path), Arc::new(Mutex::new(String::new())));
    let heard = warnings.clone();
    let progress = Progress::new(move |update| {
        if let ProgressUpdate::Warning(text) = update {
            heard.lock().unwrap().push_str(&text);
        }
    });
    let found = super::detect(&recording, &recording.channels[0], &progress)?;
    Ok((found.into_iter().map(|(span, _)| span).collect(), warnings.lock().unwrap().clone()))
}

fn spike(cycles: f64) -> f64 {
    10.0 * (4.0 * ((TAU * cycles).cos() - 1.0)).exp() - 2.0
}

/// Spikes that slow down from 9 Hz to 3 Hz during [`EVENT`], with a suppression after them.
fn seizure(time_s: f64, background: f64) -> f64 {
    let since_s = time_s - EVENT.start_s;
    match since_s {
        0.0..40.0 => background + spike(9.0 * since_s - 0.075 * since_s * since_s),
        40.0..60.0 => 0.4 * background,
        _ => background,
    }
}

fn assert_finds_the_event(found: &[Span]) {
    assert!(matches!(found, [span] if EVENT.widened(3.0).covers(*span) && span.duration_s() > 34.0), "{found:?}");
}

#[test]
fn a_seizure_is_one_event_at_any_rate_gain_polarity_and_offset() {
    for (rate_hz, gain, offset) in [(80, 1.0, 0.0), (100, -0.2, 100.0), (256, 5.0, 0.0), (1000, -1.0, -50.0)] {
        let (found, warnings) = run(rate_hz, 400, |time_s, noise| offset + gain * seizure(time_s, noise)).unwrap();
        assert_finds_the_event(&found);
        assert_eq!(warnings, "");
    }
}

#[test]
fn a_dropout_does_not_split_a_seizure() {
    let signal = |time_s, noise| if (215.0..223.0).contains(&time_s) { 0.0 } else { seizure(time_s, noise) };
    assert_finds_the_event(&run(200, 400, signal).unwrap().0);
}

#[test]
fn a_long_swd_hum_slow_waves_and_larger_noise_are_not_seizures() {
    let additions: [fn(f64, f64) -> f64; 4] = [
        |time_s, _| spike(7.0 * time_s),
        |time_s, _| 50.0 * (TAU * 60.0 * time_s).sin(),
        |time_s, _| 4.0 * (TAU * 2.5 * time_s).sin(),
        |_, noise| 2.0 * noise,
    ];
    for addition in additions {
        let signal = |time_s, noise| noise + f64::from(EVENT.contains(time_s)) * addition(time_s, noise);
        assert_eq!(run(200, 400, signal).unwrap(), (Vec::new(), String::new()));
    }
}

#[test]
fn the_rule_says_where_it_cannot_know() {
    let check = |seconds, signal: fn(f64, f64) -> f64, expected: &str| {
        let (_, warnings) = run(100, seconds, signal).unwrap();
        assert!(warnings.contains(expected), "{warnings}");
    };
    check(8, |_, noise| noise, "was not searched");
    check(100, |_, noise| noise, "too little to show a baseline");
    check(300, |_, _| 3.0, "flat, railed or missing throughout");
    check(300, |time_s, noise| if time_s < 60.0 { 0.0 } else { noise }, "flat, railed or missing for");
    check(600, |time_s, noise| noise + spike(4.0 * time_s), "rhythmic spiking");
    check(600, |time_s, noise| if time_s < 100.0 { noise } else { 3.0 * noise }, "stays large");
    assert!(run(50, 300, |_, noise| noise).unwrap_err().to_string().contains("at least 80 Hz"));
}
