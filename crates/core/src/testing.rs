//! Signals and comparisons that the tests of several crates share.

use std::path::PathBuf;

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

/// Splits a sample of several files into the path to open, and each file's path and content.
///
/// The sample begins with the path to open. Each file follows a line `--file--`, as a line with its path and its bytes.
/// Paths are kept inside the folder that they are joined to, whatever the bytes are.
pub fn sample_files(mut bytes: &[u8]) -> (PathBuf, Vec<(PathBuf, &[u8])>) {
    const NEXT: &[u8] = b"\n--file--\n";
    let path_of = |line: &[u8]| -> PathBuf {
        let is_plain = |part: &&str| {
            !part.starts_with('.')
                && part.chars().all(|letter| letter.is_ascii_alphanumeric() || " ._-#".contains(letter))
        };
        String::from_utf8_lossy(line).split('/').filter(is_plain).collect()
    };
    let mut parts = Vec::new();
    while let Some(end) = bytes.windows(NEXT.len()).position(|window| window == NEXT) {
        parts.push(&bytes[..end]);
        bytes = &bytes[end + NEXT.len()..];
    }
    parts.push(bytes);
    let files = parts[1..].iter().filter_map(|part| {
        let end = part.iter().position(|&byte| byte == b'\n')?;
        Some((path_of(&part[..end]), &part[end + 1..]))
    });
    (path_of(parts[0]), files.collect())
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
