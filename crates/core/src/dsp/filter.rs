//! Butterworth and notch filters as cascades of second-order sections.
//!
//! The sections come from `biquad`. This file adds what it lacks: cascades, settling and forward-backward filtering.

use std::f64::consts::PI;

use biquad::{Biquad, Coefficients, DirectForm2Transposed, Type};

use super::finite_stretches;

/// One second-order stage of a filter.
#[derive(Debug, Clone, Copy)]
struct Section {
    biquad: DirectForm2Transposed<f64>,
    /// A copy of the coefficients for `settle`, because `biquad` keeps its own private.
    coefficients: Coefficients<f64>,
}

impl Section {
    /// Sets the state as if `input` had always been the signal, and returns the steady output.
    fn settle(&mut self, input: f64) -> f64 {
        let Coefficients { a1, a2, b0, b1, b2 } = self.coefficients;
        let output = input * (b0 + b1 + b2) / (1.0 + a1 + a2);
        (self.biquad.s1, self.biquad.s2) = (output - b0 * input, b2 * input - a2 * output);
        output
    }
}

/// A cascade of filter sections, which starts empty and passes everything.
/// Adding a corner that is not between 0 Hz and just under half the sampling rate has no effect.
#[derive(Debug, Clone)]
pub struct Filter {
    rate_hz: f64,
    sections: Vec<Section>,
    settling_s: f64,
}

impl Filter {
    pub fn new(rate_hz: f64) -> Self {
        Self { rate_hz, sections: Vec::new(), settling_s: 0.0 }
    }

    /// Whether signal at this rate can have a corner or a notch at this frequency. Any other is left out.
    pub fn can_have(frequency_hz: f64, rate_hz: f64) -> bool {
        frequency_hz > 0.0 && frequency_hz < 0.49 * rate_hz
    }

    /// Adds a Butterworth high-pass filter. `order` must be even.
    pub fn high_pass(self, corner_hz: f64, order: usize) -> Self {
        self.butterworth(corner_hz, order, Type::HighPass)
    }

    /// Adds a Butterworth low-pass filter. `order` must be even.
    pub fn low_pass(self, corner_hz: f64, order: usize) -> Self {
        self.butterworth(corner_hz, order, Type::LowPass)
    }

    /// Adds notches at the mains frequency and at two and three times that.
    pub fn notch(self, mains_hz: f64) -> Self {
        const WIDTH_HZ: f64 = 2.0;
        [1.0, 2.0, 3.0].into_iter().fold(self, |filter, harmonic| {
            filter.with_section(harmonic * mains_hz, harmonic * mains_hz / WIDTH_HZ, Type::Notch)
        })
    }

    /// How much extra signal must be filtered on each side of a stretch for edge effects not to reach the stretch.
    pub fn settling_s(&self) -> f64 {
        self.settling_s
    }

    fn butterworth(self, corner_hz: f64, order: usize, kind: Type<f64>) -> Self {
        (0..order / 2).fold(self, |filter, pair| {
            filter.with_section(corner_hz, 0.5 / (PI * (2 * pair + 1) as f64 / (2 * order) as f64).cos(), kind)
        })
    }

    fn with_section(mut self, frequency_hz: f64, quality: f64, kind: Type<f64>) -> Self {
        let share_of_nyquist = 2.0 * frequency_hz / self.rate_hz;
        if Self::can_have(frequency_hz, self.rate_hz)
            && let Ok(coefficients) = Coefficients::from_normalized_params(kind, share_of_nyquist, quality)
        {
            self.sections.push(Section { biquad: DirectForm2Transposed::new(coefficients), coefficients });
            // Seven time constants leave a thousandth of a disturbance.
            self.settling_s = self.settling_s.max(7.0 * quality / (PI * frequency_hz));
        }
        self
    }

    /// Filters the next sample of a stream.
    pub fn step(&mut self, input: f64) -> f64 {
        self.sections.iter_mut().fold(input, |value, section| section.biquad.run(value))
    }

    /// Filters forwards and then backwards, so that nothing moves in time.
    /// Each stretch between missing samples is filtered by itself.
    pub fn zero_phase(&self, samples: &mut [f32]) {
        if self.sections.is_empty() {
            return;
        }
        for stretch in finite_stretches(samples) {
            let mirrored = ((self.settling_s * self.rate_hz) as usize).min(stretch.len() - 1);
            let mut lead_out: Vec<f32> = stretch.iter().rev().skip(1).take(mirrored).copied().collect();
            let mut lead_in: Vec<f32> = stretch[1..=mirrored].iter().rev().copied().collect();
            self.pass(lead_in.iter_mut().chain(stretch.iter_mut()).chain(&mut lead_out));
            self.pass(stretch.iter_mut().chain(&mut lead_out).rev());
        }
    }

    /// Filters once in the order given, starting settled on the first sample.
    fn pass<'a>(&self, samples: impl Iterator<Item = &'a mut f32>) {
        let (mut filter, mut samples) = (self.clone(), samples.peekable());
        if let Some(first) = samples.peek() {
            filter.sections.iter_mut().fold(f64::from(**first), |value, section| section.settle(value));
        }
        // The tiny offset keeps a flat signal's decaying state from turning denormal, which is slow.
        samples.for_each(|sample| *sample = filter.step(f64::from(*sample) + 1e-30) as f32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{max_difference, sine};

    #[test]
    fn two_passes_halve_a_sine_at_the_corner_without_shifting_it() {
        for filter in [Filter::new(200.0).high_pass(5.0, 2), Filter::new(200.0).low_pass(5.0, 4)] {
            let mut samples = sine(5.0, 200.0, 2000);
            filter.zero_phase(&mut samples);
            let expected: Vec<f32> = sine(5.0, 200.0, 2000).iter().map(|value| value / 2.0).collect();
            assert!(max_difference(&samples[400..1600], &expected[400..1600]) < 1e-4);
        }
    }

    #[test]
    fn an_offset_and_a_gap_cause_no_ringing() {
        let mut samples = vec![1000.0; 300];
        samples[100] = f32::NAN;
        samples[102] = f32::NAN;
        Filter::new(100.0).high_pass(0.5, 2).zero_phase(&mut samples);
        assert_eq!(samples.iter().filter(|value| value.abs() < 1e-3).count(), 298);
    }
}
