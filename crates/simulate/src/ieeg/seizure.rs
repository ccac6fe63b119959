//! Seizures. They begin with flattening and fast activity, or with a rhythm, slow down into bursts, and spread.

use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Random, Span};

use super::Site;
use super::contact::{Contact, distance};
use super::feature::{Effect, Feature};
use crate::wave::taper;
use crate::wave_train::{Wander, WaveTrain};
use crate::{Patch, Wave};

/// Stages fade into each other over this long.
const FADE_S: f64 = 0.8;
const LONGEST_SUPPRESSION_S: f64 = 25.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Pattern {
    /// The background flattens, and beta or gamma of low voltage takes its place.
    LowVoltageFast,
    /// A steady rhythm that slows down.
    Rhythmic,
    /// Large activity at all frequencies, with little rhythm.
    Irregular,
    /// Spikes or bursts of them, each with a slow wave.
    Clonic,
}

struct Stage {
    pattern: Pattern,
    span: Span,
    frequency_hz: [f64; 2],
    seed: u64,
}

pub struct Seizure {
    seed: u64,
    span: Span,
    onset_channel: usize,
    /// How far it spreads in contacts, and how long it takes for each.
    reach: f64,
    delay_s: f64,
    stages: Vec<Stage>,
}

impl Seizure {
    pub fn new(onset_s: f64, onset_channel: usize, random: &mut Random) -> Self {
        let (mut stages, mut start_s) = (Vec::new(), onset_s);
        let plan = [
            (Pattern::LowVoltageFast, 0.4, [2.0, 8.0], [16.0, 85.0]),
            (Pattern::Rhythmic, 0.6, [4.0, 16.0], [8.0, 24.0]),
            (Pattern::Irregular, 0.55, [4.0, 14.0], [4.0, 18.0]),
            (Pattern::Rhythmic, 0.6, [5.0, 20.0], [3.5, 10.0]),
            (Pattern::Clonic, 1.0, [6.0, 25.0], [1.8, 4.5]),
        ];
        for (pattern, chance, [shortest_s, longest_s], [slowest_hz, fastest_hz]) in plan {
            if random.chance(chance) {
                let span = Span::at(start_s, random.log_uniform(shortest_s, longest_s));
                let first_hz = random.log_uniform(slowest_hz, fastest_hz);
                let frequency_hz = [first_hz, first_hz * random.uniform(0.55, 1.0)];
                stages.push(Stage { pattern, span, frequency_hz, seed: random.next_seed() });
                start_s = span.end_s;
            }
        }
        Self {
            seed: random.next_seed(),
            span: Span::new(onset_s, start_s),
            onset_channel,
            reach: random.log_uniform(2.5, 16.0),
            delay_s: random.log_uniform(0.05, 1.2),
            stages,
        }
    }

    /// All the time in which it changes the signal.
    pub fn reach(&self) -> Span {
        Span::new(self.span.start_s - FADE_S, self.span.end_s + LONGEST_SUPPRESSION_S)
    }

    pub fn features<'a>(&'a self, Site { contact, channel, .. }: Site<'a>, features: &mut Vec<Feature<'a>>) {
        let (distance, mut random) = (distance(self.onset_channel, channel), Random::stream(self.seed, channel as u64));
        let recruited_s = self.span.start_s + distance * self.delay_s * random.uniform(0.6, 1.4);
        let is_recruited = distance <= self.reach && recruited_s < self.span.end_s - 3.0;
        let flattening = |span: Span, damping: f64| {
            let draw = move || Patch {
                damping: damping as f32,
                ..Patch::added(span.start_s, Wave::new(contact.rate_hz, span.duration_s()))
            };
            Feature::new(span, None, draw)
        };
        if !is_recruited {
            if distance <= 2.0 * self.reach && random.chance(0.3) {
                features
                    .push(flattening(Span::at(self.span.start_s, random.uniform(2.0, 6.0)), random.uniform(0.2, 0.55)));
            }
            return;
        }
        let strength = random.uniform(0.0, 1.0);
        for stage in self.stages.iter().filter(|stage| stage.span.end_s > recruited_s + 0.5) {
            let span = Span::new(stage.span.start_s.max(recruited_s), stage.span.end_s);
            let (reach, mut random) = (span.widened(FADE_S / 2.0), Random::new(random.next_seed()));
            features.push(Feature::new(
                reach,
                Some((Effect::Pathology, Span::new(recruited_s, self.span.end_s))),
                move || stage.draw(contact, reach, strength, &mut random),
            ));
        }
        let suppression = Span::at(self.span.end_s, random.log_uniform(4.0, LONGEST_SUPPRESSION_S));
        features.push(flattening(suppression, random.uniform(0.2, 0.7)));
    }
}

impl Stage {
    /// `strength` runs from 0, for a contact that barely shows the seizure, to 1.
    fn draw(&self, contact: &Contact, span: Span, strength: f64, random: &mut Random) -> Patch {
        let strength = (0.7 * strength + random.uniform(0.0, 0.3)).powf(1.4);
        let between = |weakest: f64, strongest: f64| weakest * (strongest / weakest).powf(strength);
        // The slope that is added is a multiple of the background's. A negative damping makes the background larger.
        let (slope, damping) = match self.pattern {
            Pattern::LowVoltageFast => (between(0.9, 3.0), random.uniform(0.3, 0.8)),
            Pattern::Rhythmic if self.frequency_hz[0] > 9.0 && random.chance(0.35) => {
                (between(0.9, 2.2), random.uniform(0.4, 0.8))
            }
            Pattern::Rhythmic => (between(1.15, 8.0), random.uniform(-0.4 * strength - 0.15, 0.55)),
            Pattern::Irregular => (between(0.8, 4.0) * random.uniform(0.1, 1.0), 1.0 - between(1.4, 4.0)),
            Pattern::Clonic => (between(1.8, 9.0), random.uniform(-0.6, 0.6)),
        };
        let mut wave = Wave::new(contact.rate_hz, span.duration_s());
        let (whole, rate_hz) = (wave.span(), contact.rate_hz as f64);
        // Contacts share the beat, and each has its own shape.
        let train = self.train(random);
        wave.add_train(whole, &train, 0.0, random.sign(), &mut Random::new(self.seed));
        let own_slope = slope_deviation(&wave.values, rate_hz, self.frequency_hz[0]);
        // Beyond beta a rhythm with the background's slope would be too small to see.
        let gain = slope * contact.slope * (self.frequency_hz[0] / 30.0).max(1.0) / own_slope;
        let mut wave = wave.scaled(gain.min(25.0 * contact.size));

        if self.pattern == Pattern::Irregular || random.chance(0.4) {
            let band_hz = [random.log_uniform(2.0, 10.0), random.log_uniform(14.0, 45.0)];
            let deviation = slope * contact.slope / (4.5 * band_hz[1]) * random.uniform(0.2, 0.9);
            wave.add_noise(whole, band_hz, random, |_| deviation);
        }
        if random.chance(0.7) {
            // Cells that fire together add high gamma, mostly on the peaks.
            let (deviation, mut gamma) = (
                contact.fast_size * between(0.5, 5.0) * random.log_uniform(0.5, 1.5),
                Wave::new(contact.rate_hz, span.duration_s()),
            );
            gamma.add_noise(whole, [random.uniform(45.0, 80.0), random.uniform(110.0, 220.0)], random, |_| deviation);
            let usual = wave.values.iter().map(|value| value.abs()).sum::<f32>() / wave.values.len() as f32;
            for (value, gamma) in wave.values.iter_mut().zip(gamma.values) {
                *value += gamma * (0.5 + 0.5 * value.abs() / usual).min(3.0);
            }
        }
        let (mut swell, swelling, growth) = (Wander::new(random), random.uniform(0.03, 0.2), random.uniform(-0.1, 0.6));
        for (index, value) in wave.values.iter_mut().enumerate() {
            let time_s = index as f64 / rate_hz;
            let size = swelling * swell.advance(0.7 / rate_hz) + growth * (time_s / whole.end_s - 0.2);
            *value *= (size.exp() * taper(time_s, whole, FADE_S)) as f32;
        }
        Patch { damping: damping as f32, ..Patch::added(span.start_s, wave) }
    }

    fn train(&self, random: &mut Random) -> WaveTrain {
        let period_s = 1.0 / self.frequency_hz[0];
        let smooth = WaveTrain {
            frequency_hz: self.frequency_hz,
            width_s: period_s * random.log_uniform(0.06, 0.5),
            skew: random.uniform(-0.7, 0.7),
            slow_wave: 0.0,
            burst_hz: None,
            jitter: Random::new(self.seed).log_uniform(0.02, 0.12),
            roughness: random.uniform(0.06, 0.3),
        };
        match self.pattern {
            Pattern::LowVoltageFast => WaveTrain { width_s: period_s, ..smooth },
            Pattern::Rhythmic => smooth,
            Pattern::Irregular => {
                WaveTrain { width_s: random.log_uniform(0.006, 0.03), jitter: 0.35, roughness: 0.45, ..smooth }
            }
            Pattern::Clonic => {
                let burst_hz = random.chance(0.4).then(|| random.log_uniform(10.0, 35.0));
                let width_s =
                    if burst_hz.is_some() { random.uniform(0.03, 0.09) } else { random.log_uniform(0.008, 0.04) };
                WaveTrain {
                    width_s,
                    burst_hz,
                    slow_wave: random.uniform(-0.9, 0.3),
                    jitter: 2.0 * smooth.jitter,
                    ..smooth
                }
            }
        }
    }
}

/// The deviation of the slope per second, in the band that a reviewer's eye follows.
fn slope_deviation(samples: &[f32], rate_hz: f64, frequency_hz: f64) -> f64 {
    let (mut filter, mut last) = (Filter::new(rate_hz).low_pass((1.5 * frequency_hz).max(42.0), 2), 0.0);
    let square = |&sample: &f32| {
        let value = filter.step(sample.into());
        (value - std::mem::replace(&mut last, value)).powi(2)
    };
    (samples.iter().map(square).sum::<f64>() / samples.len() as f64).sqrt() * rate_hz
}
