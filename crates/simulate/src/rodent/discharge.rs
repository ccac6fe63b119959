//! Spike-wave discharges, from a human's slow 3 Hz to a rat's 10 Hz.

use tracemark_core::{Random, Span};

use super::super::render::drift;
use super::super::{Patch, Wave};

/// Room before and after a discharge for the tails of its first and last complexes.
const TAIL_S: f64 = 0.5;

/// The shape of one animal's complexes. Heights are shares of the spike's.
#[derive(Clone)]
pub struct Morphology {
    frequency_hz: f64,
    /// The spike's signed height, in deviations of the background.
    height: f64,
    /// The widths of the spike's rise and fall.
    widths_s: [f64; 2],
    /// The heights of the opposite deflections just before and after the spike.
    dips: [f64; 2],
    /// The height of a second spike close behind the first.
    echo: f64,
    /// The height of the slow wave.
    wave: f64,
    /// The middle of the slow wave, as a share of the cycle.
    wave_phase: f64,
    /// How much complexes differ from each other.
    roughness: f64,
}

impl Morphology {
    pub fn new(random: &mut Random) -> Self {
        let frequency_hz = if random.chance(0.75) { random.uniform(4.5, 9.0) } else { random.uniform(2.5, 10.0) };
        let width_s = random.log_uniform(0.005, (0.105 / frequency_hz).min(0.022));
        let lean = random.log_uniform(0.7, 1.4);
        let mut sometimes = |chance, most| if random.chance(chance) { random.uniform(0.0, most) } else { 0.0 };
        let (dips, echo) = ([sometimes(0.6, 0.5), sometimes(0.7, 0.9)], sometimes(0.25, 0.6));
        let wave =
            if frequency_hz < 4.5 { random.sign() * random.uniform(0.2, 1.1) } else { random.uniform(-0.5, 0.5) };
        Self {
            frequency_hz,
            height: random.sign() * random.log_uniform(3.0, 11.0),
            widths_s: [width_s * lean, width_s / lean],
            dips,
            echo,
            wave,
            wave_phase: random.uniform(0.35, 0.65),
            roughness: random.uniform(0.08, 0.3),
        }
    }

    /// The same discharges as another electrode sees them. Far from their source, as over the occipital cortex, the
    /// spike is small, narrow and has several phases, and the wave stands out.
    pub fn elsewhere(&self, random: &mut Random) -> Self {
        if random.chance(0.35) {
            return Self {
                wave: self.wave + random.uniform(-0.3, 0.3),
                height: self.height * random.uniform(0.6, 1.0),
                roughness: random.uniform(0.15, 0.4),
                ..self.clone()
            };
        }
        Self {
            height: random.sign() * random.log_uniform(2.5, 7.0),
            widths_s: [0; 2].map(|_| random.log_uniform(0.0035, 0.01)),
            dips: [0; 2].map(|_| random.uniform(0.1, 0.9)),
            echo: random.uniform(-0.4, 0.6).max(0.0),
            wave: random.sign() * random.uniform(0.1, 0.65),
            wave_phase: random.uniform(0.3, 0.7),
            roughness: random.uniform(0.2, 0.45),
            frequency_hz: self.frequency_hz,
        }
    }

    /// The length of this animal's shortest discharge. An SWD has at least five complexes.
    pub fn shortest_s(&self) -> f64 {
        (7.0 / self.frequency_hz).max(1.0)
    }

    pub fn period_s(&self) -> f64 {
        1.0 / self.frequency_hz
    }

    /// Adds one spike and its wave. `level` is the background's deviation.
    pub fn add_complex(&self, wave: &mut Wave, at_s: f64, period_s: f64, level: f64, random: &mut Random) {
        let mut vary = |value: f64| value * (self.roughness * random.normal()).exp();
        let (height, [rise_s, fall_s]) =
            (vary(self.height * level), self.widths_s.map(|width_s| width_s * vary(1.0).sqrt()));
        let size = self.height * level;
        wave.add_peak(at_s, [rise_s, fall_s], height);
        wave.add_peak(at_s - 2.4 * rise_s, [1.4 * rise_s, rise_s], -size * vary(self.dips[0]));
        wave.add_peak(at_s + 2.4 * fall_s, [fall_s, 1.6 * fall_s], -size * vary(self.dips[1]));
        wave.add_peak(at_s + (4.5 * fall_s).min(0.4 * period_s), [rise_s, fall_s], size * vary(self.echo) * vary(1.0));
        wave.add_peak(at_s + self.wave_phase * period_s, [0.15 * period_s; 2], size * vary(self.wave));
        // The brain's generators carry no net current, so a train of complexes doesn't lift the baseline.
        let area =
            (rise_s + fall_s) / 2.0 * (1.0 + self.echo) - 1.2 * rise_s * self.dips[0] - 1.3 * fall_s * self.dips[1]
                + 0.15 * period_s * self.wave;
        wave.add_peak(at_s + 0.2 * period_s, [0.5 * period_s; 2], -size * area / (0.5 * period_s));
    }

    /// Draws a whole discharge that fills `span`. `level` is the background's deviation.
    pub fn discharge(&self, span: Span, level: f64, rate_hz: usize, random: &mut Random) -> Patch {
        let mut wave = Wave::new(rate_hz, span.duration_s() + 2.0 * TAIL_S);
        let own = Self {
            wave: self.wave + 0.08 * random.normal(),
            dips: self.dips.map(|dip| dip * random.log_uniform(0.6, 1.5)),
            ..self.clone()
        };
        let (frequency_hz, faster_at_first) =
            (self.frequency_hz * random.uniform(0.92, 1.08), random.uniform(0.0, 0.35));
        let (jitter, ramps_s) = (random.uniform(0.01, 0.07), [0; 2].map(|_| random.uniform(0.05, 0.6)));
        let (level, swell, swelling) =
            (level * random.log_uniform(0.8, 1.25), random.next_seed(), random.uniform(0.05, 0.25));
        let mut time_s = 0.03;
        while time_s < span.duration_s() {
            let period_s =
                (1.0 + jitter * random.normal()) / (frequency_hz * (1.0 + faster_at_first * (-time_s).exp()));
            let ramp = (time_s / ramps_s[0]).min((span.duration_s() - time_s) / ramps_s[1]).min(1.0);
            let size = (0.55 + 0.45 * ramp)
                * (swelling * drift(swell, time_s, 0.8)).exp()
                * if random.chance(0.03) { 0.4 } else { 1.0 };
            own.add_complex(&mut wave, TAIL_S + time_s, period_s, level * size, random);
            time_s += period_s;
        }
        Patch { damping: random.uniform(0.0, 0.55) as f32, ..Patch::added(span.start_s - TAIL_S, wave) }
    }
}
