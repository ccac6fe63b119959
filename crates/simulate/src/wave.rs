//! The shapes that simulated events and artifacts are drawn from.

use std::f64::consts::{PI, TAU};

use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Random, Span};

use super::render::drift;
use super::wave_train::WaveTrain;

/// A short stretch of signal that shapes are added to. Times count from its start.
pub struct Wave {
    rate_hz: f64,
    pub values: Vec<f32>,
}

/// A waxing and waning oscillation.
pub struct Rhythm {
    pub frequency_hz: f64,
    pub amplitude: f64,
    /// The second harmonic's share of the amplitude, which makes it arched or saw-toothed.
    pub asymmetry: f64,
    /// How far frequency and amplitude wander, as a share.
    pub unsteadiness: f64,
}

impl Wave {
    pub fn new(rate_hz: usize, duration_s: f64) -> Self {
        Self { rate_hz: rate_hz as f64, values: vec![0.0; (duration_s * rate_hz as f64).round() as usize] }
    }

    pub fn span(&self) -> Span {
        Span::at(0.0, self.values.len() as f64 / self.rate_hz)
    }

    /// Adds `shape` to the samples in `span`. It is called with the time since the start of `span`.
    pub fn add(&mut self, span: Span, mut shape: impl FnMut(f64) -> f64) {
        for index in span.samples(0.0, self.rate_hz, self.values.len()) {
            self.values[index] += shape(index as f64 / self.rate_hz - span.start_s) as f32;
        }
    }

    pub fn scaled(mut self, gain: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= gain as f32);
        self
    }

    /// Adds a bell-shaped peak whose rising and falling sides each have their own width.
    pub fn add_peak(&mut self, at_s: f64, [rise_s, fall_s]: [f64; 2], height: f64) {
        self.add(Span::new(at_s - 4.0 * rise_s, at_s + 4.0 * fall_s), |time_s| {
            let offset_s = time_s - 4.0 * rise_s;
            height * (-0.5 * (offset_s / if offset_s < 0.0 { rise_s } else { fall_s }).powi(2)).exp()
        });
    }

    /// Adds a jump that decays, as a loose electrode makes.
    pub fn add_pop(&mut self, at_s: f64, decay_s: f64, height: f64) {
        let span = Span::new(at_s, self.span().end_s);
        self.add(span, |time_s| {
            height * (-time_s / decay_s).max(-30.0).exp() * ((span.duration_s() - time_s) / 0.3).clamp(0.0, 1.0)
        });
    }

    pub fn add_rhythm(&mut self, span: Span, rhythm: &Rhythm, random: &mut Random) {
        let (pace, swell) = (random.next_seed(), random.next_seed());
        let (mut phase, skew) = (random.uniform(0.0, TAU), random.uniform(0.0, TAU));
        let (step, period_s) = (TAU * rhythm.frequency_hz / self.rate_hz, 1.0 / rhythm.frequency_hz);
        let fits = |harmonic: f64| f64::from(harmonic * rhythm.frequency_hz < 0.45 * self.rate_hz);
        let [first, second, third] = [fits(1.0), fits(2.0) * rhythm.asymmetry, fits(3.0) * rhythm.asymmetry.powi(2)];
        self.add(span, |time_s| {
            phase += step * (1.0 + rhythm.unsteadiness * drift(pace, time_s, 2.5 * period_s));
            let size = (2.5 * rhythm.unsteadiness * drift(swell, time_s, 3.0 * period_s)).exp();
            let shape =
                first * phase.cos() + second * (2.0 * phase + skew).cos() + third * (3.0 * phase + 2.0 * skew).cos();
            rhythm.amplitude * size * taper(time_s, span, 4.0 * period_s) * shape
        });
    }

    /// Adds a train of waves that fades in and out over `ramp_s`.
    pub fn add_train(&mut self, span: Span, train: &WaveTrain, ramp_s: f64, height: f64, random: &mut Random) {
        let count = span.samples(0.0, self.rate_hz, self.values.len()).len();
        let mut samples = train.samples(self.rate_hz, count, random).into_iter();
        self.add(span, |time_s| {
            height * f64::from(samples.next().unwrap_or(0.0)) * taper(time_s, span, ramp_s.max(1e-3))
        });
    }

    /// Adds noise between two frequencies, with about the deviation that `envelope` gives.
    pub fn add_noise(
        &mut self,
        span: Span,
        band_hz: [f64; 2],
        random: &mut Random,
        mut envelope: impl FnMut(f64) -> f64,
    ) {
        let high_hz = band_hz[1].min(0.45 * self.rate_hz);
        let low_hz = band_hz[0].min(0.6 * high_hz);
        let mut filter = Filter::new(self.rate_hz).high_pass(low_hz, 2).low_pass(high_hz, 2);
        let gain = (0.5 * self.rate_hz / (high_hz - low_hz)).sqrt();
        self.add(span, |time_s| gain * filter.step(random.normal()) * envelope(time_s) * taper(time_s, span, 0.05));
    }

    /// Adds mains interference. `harmonics` is the strength of the harmonics against the fundamental.
    pub fn add_hum(&mut self, start_s: f64, mains_hz: f64, deviation: f64, harmonics: f64, random: &mut Random) {
        for harmonic in 1..=9 {
            let share = if harmonic == 1 {
                1.0
            } else {
                harmonics * random.uniform(0.0, if harmonic % 2 == 1 { 2.0 } else { 0.6 }) / f64::from(harmonic)
            };
            let (frequency_hz, phase) = (mains_hz * f64::from(harmonic), random.uniform(0.0, TAU));
            if share > 0.0 && frequency_hz < 0.48 * self.rate_hz {
                self.add(self.span(), |time_s| {
                    2.0_f64.sqrt() * deviation * share * (TAU * frequency_hz * (start_s + time_s) + phase).sin()
                });
            }
        }
    }
}

/// A gain that fades in and out over `ramp_s` at the ends of `span`. `time_s` counts from the span's start.
pub fn taper(time_s: f64, span: Span, ramp_s: f64) -> f64 {
    let edge_s = time_s.min(span.duration_s() - time_s).max(0.0);
    (0.5 * PI * (edge_s / ramp_s.min(span.duration_s() / 2.0)).min(1.0)).sin().powi(2)
}
