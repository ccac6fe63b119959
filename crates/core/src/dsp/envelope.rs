//! The amplitude envelope of a signal, and a moving average to smooth it.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::finite_stretches;

const BLOCK: usize = 1 << 15;
/// This many samples are read on either side of a block and thrown away, so that block edges don't show.
const MARGIN: usize = 1 << 12;

/// Replaces a signal by the magnitude of its analytic signal.
pub fn hilbert_envelope(samples: &mut [f32]) {
    let mut planner = RealFftPlanner::<f32>::new();
    for stretch in finite_stretches(samples) {
        let signal = stretch.to_vec();
        for (number, block) in stretch.chunks_mut(BLOCK - 2 * MARGIN).enumerate() {
            let start = number * (BLOCK - 2 * MARGIN);
            let first = start.saturating_sub(MARGIN);
            let mut buffer = signal[first..(start + block.len() + MARGIN).min(signal.len())].to_vec();
            let length = (buffer.len() + 64).next_power_of_two();
            buffer.resize(length, 0.0);
            let mut spectrum = vec![Complex::default(); length / 2 + 1];
            planner.plan_fft_forward(length).process(&mut buffer, &mut spectrum).expect("buffers fit the plan");
            spectrum.iter_mut().for_each(|bin| *bin *= Complex::new(0.0, -1.0 / length as f32));
            spectrum[0] = Complex::default();
            spectrum[length / 2] = Complex::default();
            planner.plan_fft_inverse(length).process(&mut spectrum, &mut buffer).expect("buffers fit the plan");
            for (sample, quadrature) in block.iter_mut().zip(&buffer[start - first..]) {
                *sample = sample.hypot(*quadrature);
            }
        }
    }
}

/// The mean of the `width` samples centred on each sample. Missing samples are left out of the means and stay missing.
pub fn moving_average(samples: &[f32], width: usize) -> Vec<f32> {
    let (mut sum, mut count) = (0.0, 0.0);
    let mut slide = |index: Option<usize>, sign: f64| {
        if let Some(value) = index.and_then(|index| samples.get(index)).filter(|value| value.is_finite()) {
            sum += sign * f64::from(*value);
            count += sign;
        }
        sum / count
    };
    let ahead = width / 2;
    (0..ahead).for_each(|index| _ = slide(Some(index), 1.0));
    let mean = |(index, sample): (usize, &f32)| {
        slide(Some(index + ahead), 1.0);
        let mean = slide((index + ahead).checked_sub(width.max(1)), -1.0);
        if sample.is_finite() { mean as f32 } else { f32::NAN }
    };
    samples.iter().enumerate().map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::sine;

    #[test]
    fn the_envelope_of_a_sine_is_its_amplitude_across_blocks() {
        let mut samples = sine(1.3, 25.0, 3 * BLOCK);
        hilbert_envelope(&mut samples);
        assert!(samples[500..3 * BLOCK - 500].iter().all(|value| (value - 1.0).abs() < 0.01));
    }

    #[test]
    fn the_average_skips_missing_samples() {
        let averaged = moving_average(&[1.0, 3.0, f32::NAN, 7.0, 9.0], 3);
        assert_eq!(format!("{averaged:?}"), "[2.0, 2.0, NaN, 8.0, 8.0]");
    }
}
