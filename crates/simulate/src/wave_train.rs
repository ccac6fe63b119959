//! Trains of waves, from a sine to a run of spikes, in which no two cycles are alike.

use std::f64::consts::{PI, TAU};

use tracemark_core::Random;

/// Smooth noise of about unit deviation, which is read from its start onwards.
pub struct Wander {
    random: Random,
    knots: [f64; 2],
    position: f64,
}

impl Wander {
    pub fn new(random: &mut Random) -> Self {
        Self {
            knots: [random.normal(), random.normal()],
            position: random.uniform(0.0, 1.0),
            random: Random::new(random.next_seed()),
        }
    }

    /// Moves on by `step`. Values that are 1 apart are independent.
    pub fn advance(&mut self, step: f64) -> f64 {
        self.position += step;
        while self.position >= 1.0 {
            (self.position, self.knots) = (self.position - 1.0, [self.knots[1], self.random.normal()]);
        }
        let share = self.position * self.position * (3.0 - 2.0 * self.position);
        self.knots[0] + (self.knots[1] - self.knots[0]) * share
    }
}

/// The shape and regularity of a train's cycles.
#[derive(Debug, Clone, Copy)]
pub struct WaveTrain {
    /// The frequencies at the start and at the end.
    pub frequency_hz: [f64; 2],
    /// The width of each cycle's peak. One that is wide against the cycle makes a sine.
    pub width_s: f64,
    /// How much faster the peak rises than it falls, from -0.8 to 0.8.
    pub skew: f64,
    /// The height of a slow wave after the peak, as a share of the peak's.
    pub slow_wave: f64,
    /// The frequency of a burst that takes the place of each peak, if there is one.
    pub burst_hz: Option<f64>,
    /// How much the cycles' lengths and heights differ, as shares.
    pub jitter: f64,
    pub roughness: f64,
}

impl WaveTrain {
    /// Samples with a mean of about 0 and a height of about 1 from trough to peak.
    pub fn samples(&self, rate_hz: f64, count: usize, random: &mut Random) -> Vec<f32> {
        let (mut pace, mut swell, mut phase) = (Wander::new(random), Wander::new(random), random.uniform(0.0, TAU));
        let [start_hz, end_hz] = self.frequency_hz.map(|frequency_hz| frequency_hz.min(0.35 * rate_hz));
        // A narrower peak would alias.
        let width_s = self.width_s.max(0.9 / rate_hz);
        let sample = |index: usize| {
            let frequency_hz = start_hz + (end_hz - start_hz) * index as f64 / count as f64;
            let cycles = frequency_hz / rate_hz;
            phase += TAU * cycles * (1.0 + self.jitter * pace.advance(cycles / 1.3)).max(0.2);
            phase -= TAU * f64::from(phase > PI);
            let sharpness = (TAU * frequency_hz * width_s).powi(-2).max(0.05);
            let mut peak = peak_at(phase + self.skew * (1.0 - phase.cos()) * 0.5, sharpness);
            if let Some(burst_hz) = self.burst_hz {
                peak.0 *= 0.4 + 0.6 * (phase * burst_hz.min(0.3 * rate_hz) / frequency_hz).cos();
                peak.1 *= 0.4;
            }
            let slow = peak_at(phase - (TAU * 0.15 * frequency_hz).min(PI), (2.5 / frequency_hz).powi(2).max(1.0));
            let shape = peak.0 - peak.1 + self.slow_wave * (slow.0 - slow.1);
            (shape * (self.roughness * swell.advance(cycles / 1.3)).exp()) as f32
        };
        (0..count).map(sample).collect()
    }
}

/// A periodic peak that runs from 0 to 1, and roughly its mean.
fn peak_at(phase: f64, sharpness: f64) -> (f64, f64) {
    let trough = (-2.0 * sharpness).exp();
    let value = ((sharpness * (phase.cos() - 1.0)).exp() - trough) / (1.0 - trough);
    (value, (4.0 + 5.0 * sharpness * sharpness / (0.8 + 0.8 * sharpness) + 2.0 * sharpness.min(1.0)).sqrt().recip())
}
