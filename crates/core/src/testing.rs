//! Signals and comparisons that the tests of several crates share.

pub fn sine(frequency_hz: f64, rate_hz: f64, count: usize) -> Vec<f32> {
    (0..count).map(|index| (std::f64::consts::TAU * frequency_hz * index as f64 / rate_hz).sin() as f32).collect()
}

/// NaN if any value is.
pub fn max_difference(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, |most, difference| if difference > most || difference.is_nan() { difference } else { most })
}

/// The settings for `proptest!` that make a property test seeded and quick: the same `cases` inputs on every run.
#[macro_export]
macro_rules! seeded_cases {
    ($cases:expr) => {
        proptest::test_runner::Config {
            cases: $cases,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    };
}
