//! Power spectra.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::stats::Moments;

/// The window function that is applied before the Fourier transform.
#[derive(Debug, Clone, Copy)]
pub enum Taper {
    Hann,
    Hamming,
}

/// Computes the one-sided power density of windows that all have the same length.
pub struct Periodogram {
    transform: Arc<dyn RealToComplex<f32>>,
    /// The window's weights, scaled so that the result is in power per Hz.
    taper: Vec<f32>,
    pub bin_hz: f64,
}

impl Periodogram {
    /// Windows of `length` samples are padded with zeros to `padded`, which sets the width of a bin.
    pub fn new(rate_hz: f64, length: usize, padded: usize, taper: Taper) -> Self {
        let pedestal = match taper {
            Taper::Hann => 0.5,
            Taper::Hamming => 0.54,
        };
        let weight = |index: usize| pedestal - (1.0 - pedestal) * (TAU * (index as f64 + 0.5) / length as f64).cos();
        let scale = (2.0 / rate_hz / (0..length).map(|index| weight(index).powi(2)).sum::<f64>()).sqrt();
        let padded = padded.max(length).max(2);
        Self {
            transform: RealFftPlanner::new().plan_fft_forward(padded),
            taper: (0..length).map(|index| (weight(index) * scale) as f32).collect(),
            bin_hz: rate_hz / padded as f64,
        }
    }

    /// The power density of one window. The mean is taken off first, and missing samples count as the mean.
    pub fn density(&self, samples: &[f32]) -> Vec<f32> {
        let (mut input, mut bins) = (self.transform.make_input_vec(), self.transform.make_output_vec());
        let mean = Moments::of(samples).mean as f32;
        for ((slot, sample), weight) in input.iter_mut().zip(samples).zip(&self.taper) {
            *slot = if sample.is_finite() { (sample - mean) * weight } else { 0.0 };
        }
        self.transform.process(&mut input, &mut bins).expect("buffers fit the plan");
        bins.iter().map(|bin| bin.norm_sqr()).collect()
    }
}

/// Welch's method: the mean density of half-overlapping windows of up to `window_s`, and the actual bin width.
/// `bin_hz` is the width to aim for. Returns `None` if a window would have fewer than four samples.
pub fn welch(samples: &[f32], rate_hz: f64, window_s: f64, bin_hz: f64) -> Option<(Vec<f32>, f64)> {
    let length = ((window_s * rate_hz) as usize).min(samples.len());
    if length < 4 {
        return None;
    }
    let periodogram =
        Periodogram::new(rate_hz, length, ((rate_hz / bin_hz) as usize).next_power_of_two().min(1 << 20), Taper::Hann);
    let windows = samples.windows(length).step_by(length / 2);
    let share = 1.0 / windows.len() as f32;
    let add = |sum: Vec<f32>, density: Vec<f32>| sum.iter().zip(density).map(|(sum, power)| sum + power).collect();
    let total: Vec<f32> = windows.map(|window| periodogram.density(window)).reduce(add)?;
    Some((total.iter().map(|power| power * share).collect(), periodogram.bin_hz))
}

/// The frequency of an event's rhythm, between 2 and 20 Hz.
pub fn peak_frequency_hz(samples: &[f32], rate_hz: f64) -> Option<f64> {
    const SLOW_HZ: f64 = 6.0;
    let (mut density, bin_hz) = welch(samples, rate_hz, 2.0, 0.1)?;
    // The background rises towards slow waves, and in sleep they would outweigh any rhythm.
    for (bin, power) in density.iter_mut().enumerate().take((SLOW_HZ / bin_hz) as usize) {
        *power *= (bin as f64 * bin_hz / SLOW_HZ).powi(2) as f32;
    }
    let strongest = |low_hz: f64, high_hz: f64| {
        let bins = (low_hz.max(2.0) / bin_hz).ceil() as usize..((high_hz / bin_hz) as usize + 1).min(density.len());
        bins.max_by(|&a, &b| density[a].total_cmp(&density[b])).filter(|&bin| density[bin] > 0.0)
    };
    let peak = strongest(2.0, 20.0)?;
    // Sharp spikes can put more power into a harmonic than into the rhythm itself.
    let is_summit = |bin: usize| density.get(bin - 1..bin + 2).is_some_and(|three| three[1] >= three[0].max(three[2]));
    let fundamental = [3.0, 2.0].into_iter().find_map(|harmonic| {
        let expected_hz = peak as f64 * bin_hz / harmonic;
        let near = |multiple: f64| strongest(0.95 * multiple * expected_hz, 1.05 * multiple * expected_hz);
        let power =
            |multiple: f64| density.get((multiple * expected_hz / bin_hz).round() as usize).copied().unwrap_or(0.0);
        // A weak rhythm is believed if the harmonic after the peak is there too.
        let stands_out = |multiple: f64| {
            near(multiple).is_some_and(|bin| density[bin] > (0.02 * density[peak]).max(2.0 * power(multiple + 0.5)))
        };
        let is_strong = |bin: usize| is_summit(bin) && density[bin] > 0.25 * density[peak];
        near(1.0).filter(|&bin| is_strong(bin) || (stands_out(1.0) && stands_out(harmonic + 1.0)))
    });
    Some(fundamental.unwrap_or(peak) as f64 * bin_hz)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::sine;

    #[test]
    fn a_rhythm_is_found_under_a_much_stronger_harmonic() {
        let mixture = |parts: &[(f64, f32)]| {
            let waves: Vec<Vec<f32>> = parts.iter().map(|&(frequency_hz, _)| sine(frequency_hz, 200.0, 1000)).collect();
            let sample = |index: usize| waves.iter().zip(parts).map(|(wave, part)| wave[index] * part.1).sum();
            peak_frequency_hz(&(0..1000).map(sample).collect::<Vec<f32>>(), 200.0).unwrap().round()
        };
        assert_eq!(mixture(&[(7.0, 0.3), (14.0, 1.0), (21.0, 0.5)]), 7.0);
        assert_eq!(mixture(&[(3.5, 0.3), (7.0, 1.0), (14.0, 0.5)]), 7.0);
        assert_eq!(mixture(&[(2.1, 1.6), (7.0, 1.0), (14.0, 0.5)]), 7.0, "under the slow waves of sleep");
        assert_eq!(mixture(&[(3.0, 1.0), (6.0, 0.4), (9.0, 0.3)]), 3.0);
    }

    #[test]
    fn the_density_of_a_sine_adds_up_to_its_power() {
        let (density, bin_hz) = welch(&sine(10.0, 200.0, 2000), 200.0, 1.0, 0.5).unwrap();
        assert!((f64::from(density.iter().sum::<f32>()) * bin_hz - 0.5).abs() < 1e-3);
    }

    #[test]
    fn the_rhythm_is_found_under_a_stronger_harmonic() {
        let samples: Vec<f32> = sine(6.1, 400.0, 2000)
            .iter()
            .zip(sine(12.2, 400.0, 2000))
            .map(|(rhythm, harmonic)| rhythm + 1.5 * harmonic)
            .collect();
        assert!((peak_frequency_hz(&samples, 400.0).unwrap() - 6.1).abs() < 0.1);
        assert_eq!(peak_frequency_hz(&[0.0; 500], 400.0), None);
    }
}
