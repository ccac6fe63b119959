//! Band-limited resampling with the kernel of torchaudio's `Resample`: a Hann-windowed sinc.

use std::f64::consts::PI;
use std::ops::Range;

const ZERO_CROSSINGS: f64 = 6.0;
const ROLL_OFF: f64 = 0.99;
/// The most kernels that are precomputed. If a ratio needs more, each output uses the nearest, so time never drifts.
const MAX_PHASES: usize = 1024;
const LANES: usize = 16;

/// What the signal is taken to be beyond its ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Edges {
    /// The signal is zero beyond its ends, as in torchaudio.
    Zero,
    /// The end values are repeated and a constant passes unchanged, so a DC offset causes no edge effects.
    Hold,
}

/// Converts a signal from one sampling rate to another, whole or a block at a time.
pub struct Resampler {
    pub to_hz: f64,
    edges: Edges,
    inputs_per_output: f64,
    phases: usize,
    /// How many inputs before an output's position its kernel starts.
    reach: usize,
    taps: usize,
    kernels: Vec<f32>,
}

impl Resampler {
    pub fn new(from_hz: f64, to_hz: f64, edges: Edges) -> Self {
        let inputs_per_output = from_hz / to_hz;
        if from_hz == to_hz {
            return Self { to_hz, edges, inputs_per_output, phases: 1, reach: 0, taps: 1, kernels: vec![1.0] };
        }
        let is_whole = |value: f64| (value - value.round()).abs() < 1e-12 * value;
        // Very wide kernels hardly differ between phases, and a full table of them would be huge.
        let most_phases = ((MAX_PHASES * 64) as f64 / inputs_per_output).clamp(1.0, MAX_PHASES as f64) as usize;
        let phases = (1..most_phases).find(|&n| is_whole(n as f64 * inputs_per_output)).unwrap_or(most_phases);
        let cutoff = ROLL_OFF * (to_hz / from_hz).min(1.0);
        let reach = (ZERO_CROSSINGS / cutoff).ceil() as usize;
        let taps = (2 * reach + 1).next_multiple_of(LANES);
        let kernel = |phase: usize| {
            let weight = |tap: usize| {
                let crossings = (tap as f64 - reach as f64 - phase as f64 / phases as f64) * cutoff;
                let angle = crossings.clamp(-ZERO_CROSSINGS, ZERO_CROSSINGS) * PI;
                let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
                sinc * (angle / ZERO_CROSSINGS / 2.0).cos().powi(2) * cutoff
            };
            let gain = if edges == Edges::Hold { (0..taps).map(weight).sum() } else { 1.0 };
            // Weights at the window's ends are so small that products with them would be denormal, and slow.
            (0..taps)
                .map(move |tap| weight(tap) / gain)
                .map(|w| if w.abs() < 1e-12 { 0.0 } else { w as f32 })
                .collect::<Vec<_>>()
        };
        let kernels = (0..phases).flat_map(kernel).collect();
        Self { to_hz, edges, inputs_per_output, phases, reach, taps, kernels }
    }

    /// How many samples a signal of `input_count` samples has after resampling.
    pub fn output_count(&self, input_count: u64) -> u64 {
        (input_count as f64 / self.inputs_per_output - 1e-6).ceil() as u64
    }

    /// How many outputs to ask for at once so that about `input_count` inputs are read. It is from 1 to `input_count`.
    pub fn block_length(&self, input_count: u64) -> u64 {
        self.output_count(input_count).clamp(1, input_count)
    }

    /// The first input that an output's kernel touches, and which kernel it is.
    fn locate(&self, output: u64) -> (i64, usize) {
        let position = (output as f64 * self.inputs_per_output * self.phases as f64).round() as u64;
        let phases = self.phases as u64;
        ((position / phases) as i64 - self.reach as i64, (position % phases) as usize)
    }

    /// Computes the range `outputs` of the resampled signal. `read` supplies parts of the `input_count` input samples.
    /// The result doesn't depend on how a signal is cut into calls.
    pub fn resample<E>(
        &self,
        outputs: Range<u64>,
        input_count: u64,
        read: impl FnOnce(Range<u64>) -> Result<Vec<f32>, E>,
    ) -> Result<Vec<f32>, E> {
        if outputs.is_empty() || input_count == 0 {
            return Ok(Vec::new());
        }
        let first = self.locate(outputs.start).0;
        let end = self.locate(outputs.end - 1).0 + self.taps as i64;
        let inside = read(first.clamp(0, input_count as i64 - 1) as u64..(end.max(1) as u64).min(input_count))?;
        let beyond = |edge: Option<&f32>| edge.copied().filter(|_| self.edges == Edges::Hold).unwrap_or(0.0);
        let mut padded = vec![beyond(inside.first()); (-first).max(0) as usize];
        padded.extend(&inside);
        padded.resize((end - first) as usize, beyond(inside.last()));
        Ok(outputs
            .map(|output| {
                let (start, phase) = self.locate(output);
                dot(&padded[(start - first) as usize..][..self.taps], &self.kernels[phase * self.taps..][..self.taps])
            })
            .collect())
    }

    pub fn resample_all(&self, samples: &[f32]) -> Vec<f32> {
        let count = samples.len() as u64;
        let read = |range: Range<u64>| Ok(samples[range.start as usize..range.end as usize].to_vec());
        let Ok(resampled) = self.resample::<std::convert::Infallible>(0..self.output_count(count), count, read);
        resampled
    }
}

/// The dot product, kept in separate sums so that the compiler can use vector instructions.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [[0.0; 4]; LANES / 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for (lane, sum) in sums.as_flattened_mut().iter_mut().enumerate() {
            *sum += a[lane] * b[lane];
        }
    }
    let lanes: [f32; 4] = std::array::from_fn(|lane| sums.iter().map(|sum| sum[lane]).sum());
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{max_difference, sine};

    #[test]
    fn a_slow_sine_keeps_its_amplitude_and_timing_at_any_ratio() {
        for (from_hz, to_hz) in [(400.0, 100.0), (173.61, 100.0), (1017.2526, 100.0), (256.0, 5000.0), (100.0, 100.0)] {
            let resampled = Resampler::new(from_hz, to_hz, Edges::Hold).resample_all(&sine(7.0, from_hz, 20_000));
            let expected = sine(7.0, to_hz, resampled.len());
            let inner = 200..resampled.len() - 200;
            assert!(max_difference(&resampled[inner.clone()], &expected[inner]) < 3e-3, "{from_hz} to {to_hz}");
        }
    }

    #[test]
    fn frequencies_that_would_alias_are_removed() {
        let resampled = Resampler::new(1000.0, 100.0, Edges::Hold).resample_all(&sine(93.0, 1000.0, 5000));
        assert!(resampled[20..480].iter().all(|value| value.abs() < 0.01));
    }

    #[test]
    fn an_offset_passes_unchanged_up_to_the_edges() {
        let resampled = Resampler::new(256.0, 100.0, Edges::Hold).resample_all(&[5.0; 512]);
        assert!(max_difference(&resampled, &[5.0; 200]) < 1e-5);
    }
}
