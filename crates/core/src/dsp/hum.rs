//! Measures steady mains hum in a short clip, and takes it out.

use std::f64::consts::{PI, TAU};

use realfft::num_complex::Complex64;

pub const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// The mains frequency and its multiples up to this one are removed.
pub const HARMONICS: usize = 4;

/// A wave of unit size at `cycles_per_sample`, sample by sample.
fn oscillator(cycles_per_sample: f64) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(TAU * cycles_per_sample);
    std::iter::successors(Some(Complex64::ONE), move |value| Some(value * step))
}

/// The amplitude and starting phase of a sine in the samples. A Hann window keeps slow waves out of the result.
fn sine_in(samples: &[f32], cycles_per_sample: f64) -> Complex64 {
    let weights = oscillator(1.0 / samples.len() as f64).map(|value| 1.0 - value.re);
    let products = samples.iter().zip(weights).zip(oscillator(-cycles_per_sample));
    let sum: Complex64 = products.map(|((&sample, weight), turn)| turn * (f64::from(sample) * weight)).sum();
    sum * (2.0 / samples.len() as f64)
}

/// Subtracts the stronger of 50 Hz and 60 Hz hum with its harmonics below `highest_hz`, and returns its deviation.
pub fn remove(samples: &mut [f32], rate_hz: f64, highest_hz: f64) -> f32 {
    // The mains is never exactly on its frequency. How its phase moves between two parts of the clip tells by how much.
    let shift = (samples.len() / 3).min(rate_hz as usize);
    let candidate = |mains_hz: f64| {
        let nominal = mains_hz / rate_hz;
        let (early, late) = (sine_in(&samples[..2 * shift], nominal), sine_in(&samples[shift..3 * shift], nominal));
        let advance = late * early.conj() * Complex64::cis(-TAU * nominal * shift as f64);
        (advance.norm(), nominal + advance.arg() / (2.0 * PI * shift as f64))
    };
    let candidates = MAINS_HZ.into_iter().filter(|&mains_hz| mains_hz < highest_hz && shift >= 8).map(candidate);
    let Some((_, fundamental)) = candidates.max_by(|a, b| a.0.total_cmp(&b.0)) else { return 0.0 };
    let mut power = 0.0;
    for harmonic in (1..=HARMONICS).map(|number| number as f64 * fundamental) {
        if harmonic * rate_hz < highest_hz {
            let sine = sine_in(samples, harmonic);
            samples.iter_mut().zip(oscillator(harmonic)).for_each(|(sample, turn)| *sample -= (sine * turn).re as f32);
            power += sine.norm_sqr() / 2.0;
        }
    }
    power.sqrt() as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{max_difference, sine};

    #[test]
    fn hum_off_its_frequency_is_measured_and_leaves_the_signal_as_it_was() {
        let brain: Vec<f32> = sine(3.3, 512.0, 1536).iter().map(|value| 20.0 * value).collect();
        for mains_hz in [49.8, 50.0, 60.13] {
            let [first, third] = [mains_hz, 3.0 * mains_hz].map(|hz| sine(hz, 512.0, 1536));
            let mut samples: Vec<f32> = (0..1536).map(|at| brain[at] + 4.0 * first[at] + 3.0 * third[at]).collect();
            let deviation = remove(&mut samples, 512.0, 250.0);
            assert!((deviation - 12.5_f32.sqrt()).abs() < 0.01, "{mains_hz}: {deviation}");
            assert!(max_difference(&samples, &brain) < 0.02, "{mains_hz}");
        }
        assert!(remove(&mut brain.clone(), 512.0, 250.0) < 0.01);
    }
}
