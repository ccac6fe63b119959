//! Activity and artifacts that are not SWDs but could be taken for them.

use std::f64::consts::TAU;

use tracemark_core::Random;

use super::super::wave::{Rhythm, taper};
use super::super::wave_train::WaveTrain;
use super::super::{Patch, Wave};
use super::{AnimalParameters, State};

/// A kind of event that could be mistaken for an SWD.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lookalike {
    Theta,
    Spindle,
    RhythmicDelta,
    SlowWave,
    /// A run of complexes that is too short to count as an SWD.
    FewSpikes,
    IrregularSpikes,
    Muscle,
    Chewing,
    Scratching,
    Movement,
    Pop,
    Dropout,
}

impl Lookalike {
    pub const ALL: [Self; 12] = [
        Self::Theta,
        Self::Spindle,
        Self::RhythmicDelta,
        Self::SlowWave,
        Self::FewSpikes,
        Self::IrregularSpikes,
        Self::Muscle,
        Self::Chewing,
        Self::Scratching,
        Self::Movement,
        Self::Pop,
        Self::Dropout,
    ];

    /// How often it happens in a minute of this state, and its shortest and longest duration.
    pub(super) fn rate_and_duration(self, state: State) -> (f64, [f64; 2]) {
        let (awake_asleep_rem, duration_s) = match self {
            Self::Theta => ([3.0, 1.0, 15.0], [1.2, 12.0]),
            Self::Spindle => ([0.4, 7.0, 1.0], [0.6, 3.0]),
            Self::RhythmicDelta => ([0.0, 2.5, 0.0], [1.5, 6.0]),
            Self::SlowWave => ([0.1, 10.0, 0.0], [0.4, 1.0]),
            Self::FewSpikes => ([0.6, 0.8, 0.2], [1.6, 1.8]),
            Self::IrregularSpikes => ([0.3, 1.0, 0.2], [1.5, 6.0]),
            Self::Muscle => ([1.5, 0.1, 0.1], [0.3, 6.0]),
            Self::Chewing => ([0.3, 0.0, 0.0], [2.0, 12.0]),
            Self::Scratching => ([0.3, 0.0, 0.0], [1.0, 5.0]),
            Self::Movement => ([0.4, 0.02, 0.0], [0.4, 2.0]),
            Self::Pop => ([0.3, 0.05, 0.05], [0.8, 1.5]),
            Self::Dropout => ([0.03, 0.02, 0.0], [0.3, 4.0]),
        };
        (awake_asleep_rem[state as usize], duration_s)
    }

    pub fn is_from_brain(self) -> bool {
        matches!(
            self,
            Self::Theta
                | Self::Spindle
                | Self::RhythmicDelta
                | Self::SlowWave
                | Self::FewSpikes
                | Self::IrregularSpikes
        )
    }

    /// Draws the look-alike into `patch`. `level` is the background's deviation at the time.
    pub(super) fn draw(self, patch: &mut Patch, animal: &AnimalParameters, level: f64, random: &mut Random) {
        let span = patch.wave.span();
        let wave = &mut patch.wave;
        let mut rhythm = |frequency_hz: f64, [least, most]: [f64; 2], most_asymmetry: f64, random: &mut Random| {
            let rhythm = Rhythm {
                frequency_hz,
                amplitude: level * animal.rhythm_gain * random.uniform(least, most),
                asymmetry: random.uniform(0.0, most_asymmetry),
                unsteadiness: random.uniform(0.03, 0.14),
            };
            wave.add_rhythm(span, &rhythm, random);
            random.uniform(0.0, 0.5) as f32
        };
        match self {
            Self::Theta => {
                patch.damping = rhythm(animal.theta_hz * random.uniform(0.75, 1.15), [0.7, 2.2], 0.36, random)
            }
            Self::Spindle => patch.damping = rhythm(random.uniform(8.0, 16.0), [0.6, 2.4], 0.38, random),
            Self::RhythmicDelta => patch.damping = rhythm(random.uniform(1.8, 5.0), [0.6, 1.5], 0.35, random),
            Self::SlowWave => {
                let (height, width_s) = (random.sign() * level * random.uniform(1.0, 3.2), span.duration_s() / 12.0);
                wave.add_peak(4.0 * width_s, [width_s * random.uniform(0.4, 1.0), width_s], height);
                wave.add_peak(6.5 * width_s, [width_s, 1.3 * width_s], -height * random.uniform(0.3, 0.9));
            }
            Self::FewSpikes => {
                let period_s = animal.morphology.period_s().min(0.3);
                for number in 0..=random.index(3) {
                    animal.morphology.add_complex(
                        wave,
                        0.45 + number as f64 * period_s,
                        period_s,
                        random.uniform(0.6, 1.5),
                        random,
                    );
                }
            }
            Self::IrregularSpikes => {
                let (height, mut at_s) = (random.sign() * level * random.uniform(1.5, 3.5), 0.15);
                while at_s < span.end_s - 0.15 {
                    let widths_s = [0; 2].map(|_| random.log_uniform(0.008, 0.035));
                    wave.add_peak(
                        at_s,
                        widths_s,
                        height * random.uniform(0.4, 1.3) * if random.chance(0.25) { -1.0 } else { 1.0 },
                    );
                    at_s += 0.06 + random.exponential(0.35);
                }
            }
            Self::Muscle => {
                let deviation = random.log_uniform(0.5, 3.0);
                wave.add_noise(span, [random.uniform(15.0, 40.0), 200.0], random, |time_s| {
                    deviation * taper(time_s, span, 0.3)
                });
            }
            Self::Chewing => {
                let (deviation, bites_hz) = (random.log_uniform(1.0, 4.0), random.uniform(3.0, 7.0));
                wave.add_noise(span, [25.0, 200.0], random, |time_s| {
                    deviation * (TAU * bites_hz * time_s).sin().max(0.0).powi(2)
                });
            }
            Self::Scratching => _ = rhythm(random.uniform(13.0, 24.0), [1.5, 5.0], 0.6, random),
            Self::Movement => {
                let deviation = random.log_uniform(1.0, 3.5);
                wave.add_noise(span, [1.5, random.log_uniform(6.0, 30.0)], random, |time_s| {
                    deviation * taper(time_s, span, 0.3)
                });
            }
            Self::Pop => wave.add_pop(0.1, random.log_uniform(0.01, 0.12), random.sign() * random.uniform(3.0, 10.0)),
            Self::Dropout => patch.limit = Some(0.0),
        }
    }
}

/// Adds a spindle as large and sharp as those on the way into REM sleep. It is briefer and faster than an SWD, its peaks
/// are broader, and it waxes and wanes.
pub fn add_sharp_spindle(wave: &mut Wave, level: f64, random: &mut Random) {
    let frequency_hz = random.uniform(9.0, 13.0);
    let train = WaveTrain {
        frequency_hz: [frequency_hz * random.uniform(0.9, 1.1), frequency_hz],
        width_s: random.uniform(0.13, 0.25) / frequency_hz,
        skew: random.uniform(-0.3, 0.3),
        slow_wave: 0.0,
        burst_hz: None,
        jitter: random.uniform(0.08, 0.18),
        roughness: random.uniform(0.15, 0.35),
    };
    wave.add_train(wave.span(), &train, 0.35, random.sign() * level * random.uniform(2.5, 6.5), random);
}

/// Adds a blow to the cable, far larger than anything the brain makes.
pub fn add_cable_knock(wave: &mut Wave, random: &mut Random) {
    let (span, height) = (wave.span(), random.sign() * random.uniform(85.0, 130.0));
    wave.add_peak(span.middle_s(), [random.uniform(0.008, 0.015), random.uniform(0.008, 0.02)], height);
    wave.add_noise(span, [3.0, 60.0], random, |time_s| 6.0 * taper(time_s, span, 0.3));
}
