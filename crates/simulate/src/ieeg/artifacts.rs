//! What gets into the signal from outside the brain, apart from mains hum.

use tracemark_core::{Random, Span};

use super::Site;
use super::contact::Contact;
use super::feature::{Effect, Feature, onsets};
use crate::wave::taper;
use crate::wave_train::Wander;
use crate::{Patch, Wave};

const LONGEST_S: f64 = 9.0;
/// A sudden artifact comes this long after the start of its samples.
const LEAD_S: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Muscle,
    Movement,
    Pop,
    Step,
    Pulse,
    PulseTrain,
    Railed,
    Flat,
}

/// Each kind is as likely as its share of the list. Shared artifacts hit many contacts at once.
const SHARED: [Kind; 8] = [
    Kind::Muscle,
    Kind::Muscle,
    Kind::Muscle,
    Kind::Movement,
    Kind::Movement,
    Kind::Pulse,
    Kind::Pulse,
    Kind::PulseTrain,
];
const LOCAL: [Kind; 8] =
    [Kind::Pop, Kind::Pop, Kind::Step, Kind::Step, Kind::Muscle, Kind::Movement, Kind::Railed, Kind::Flat];

/// How often a patient's artifacts happen, in a minute.
pub struct Disturbances {
    seed: u64,
    shared_per_minute: f64,
}

impl Disturbances {
    pub fn new(random: &mut Random) -> Self {
        Self { seed: random.next_seed(), shared_per_minute: random.log_uniform(0.3, 2.5) }
    }

    pub fn features<'a>(&self, Site { contact, .. }: Site<'a>, span: Span, features: &mut Vec<Feature<'a>>) {
        let mut own = Random::stream(contact.seed, 4);
        let local_per_minute = if own.chance(0.06) { own.log_uniform(2.0, 10.0) } else { 0.1 };
        let shared =
            onsets(self.seed, span, LONGEST_S, |_| self.shared_per_minute).into_iter().map(|onset| (onset, &SHARED));
        let local =
            onsets(contact.seed ^ 3, span, LONGEST_S, |_| local_per_minute).into_iter().map(|onset| (onset, &LOCAL));
        for ((onset_s, mut random), kinds) in shared.chain(local) {
            let kind = kinds[random.index(kinds.len())];
            let is_sudden = matches!(kind, Kind::Pop | Kind::Step | Kind::Pulse);
            let reach = Span::at(onset_s, if is_sudden { 2.0 } else { random.log_uniform(1.0, LONGEST_S) });
            let mut own = Random::new(contact.seed ^ random.next_seed());
            if kinds == &SHARED && own.chance(0.55) {
                continue;
            }
            let effect = match kind {
                Kind::Flat | Kind::Railed => (Effect::Dropout, reach),
                _ if is_sudden => (Effect::Artifact, Span::at(onset_s + LEAD_S, 0.02)),
                _ => (Effect::Artifact, reach),
            };
            features.push(Feature::new(reach, Some(effect), move || kind.draw(contact, reach, &mut random, &mut own)));
        }
    }
}

impl Kind {
    /// The course of an artifact comes from `shared`, and its size on this contact from `own`.
    fn draw(self, contact: &Contact, reach: Span, shared: &mut Random, own: &mut Random) -> Patch {
        let mut patch = Patch::added(reach.start_s, Wave::new(contact.rate_hz, reach.duration_s()));
        let (wave, size) = (&mut patch.wave, contact.size);
        let sample_s = 1.0 / contact.rate_hz as f64;
        match self {
            Self::Muscle => muscle(wave, contact, own.log_uniform(1.0, 12.0), shared),
            Self::Movement => {
                movement(wave, size * own.log_uniform(10.0, 80.0), shared);
                if own.chance(0.6) {
                    muscle(wave, contact, own.log_uniform(0.5, 5.0), shared);
                }
            }
            Self::Pop => {
                wave.add_pop(LEAD_S, own.log_uniform(0.004, 0.4), own.sign() * size * own.log_uniform(6.0, 60.0))
            }
            Self::Step => wave.add_pop(LEAD_S, 0.7, own.sign() * size * own.log_uniform(7.0, 200.0)),
            Self::Pulse => {
                let height = own.sign() * size * own.log_uniform(8.0, 120.0);
                pulse(wave, LEAD_S, sample_s, height, own);
                // The cortex answers with an early sharp wave and a late slow one.
                let response = own.sign() * (size * own.log_uniform(1.0, 12.0)).min(0.7 * height.abs());
                wave.add_peak(LEAD_S + own.uniform(0.015, 0.04), [0.007, 0.015], response);
                wave.add_peak(LEAD_S + own.uniform(0.12, 0.25), [0.04, 0.1], response * own.uniform(-0.7, 1.0));
            }
            Self::PulseTrain => {
                let (period_s, height) =
                    (1.0 / shared.log_uniform(2.0, 130.0), own.sign() * size * own.log_uniform(10.0, 80.0));
                for number in 0..((reach.duration_s() - 2.0 * LEAD_S) / period_s) as usize + 1 {
                    pulse(wave, LEAD_S + number as f64 * period_s, sample_s, height, &mut own.clone());
                }
            }
            Self::Railed => {
                let limit = size * own.log_uniform(2.0, 20.0);
                movement(wave, limit * own.uniform(1.5, 6.0), shared);
                patch.limit = Some(limit as f32);
            }
            Self::Flat => patch.limit = Some(0.0),
        }
        patch
    }
}

/// Adds a stimulation pulse, which is as brief as the sampling rate can show.
fn pulse(wave: &mut Wave, at_s: f64, sample_s: f64, height: f64, random: &mut Random) {
    let width_s = (0.45 * sample_s).max(random.uniform(0.0004, 0.001));
    wave.add_peak(at_s, [width_s; 2], height);
    wave.add_peak(at_s + 2.5 * width_s, [width_s, 1.5 * width_s], -height * random.uniform(0.0, 0.9));
}

/// `strength` is 1 for muscle that just stands out.
fn muscle(wave: &mut Wave, contact: &Contact, strength: f64, random: &mut Random) {
    let deviation = strength * (5.0 * contact.fast_size).max(0.35 * contact.size);
    let (span, mut swell, period_s) = (wave.span(), Wander::new(random), random.log_uniform(0.05, 0.6));
    let (band_hz, step) =
        ([random.log_uniform(25.0, 80.0), random.log_uniform(150.0, 500.0)], 1.0 / (period_s * contact.rate_hz as f64));
    wave.add_noise(span, band_hz, random, |_| deviation * (0.4 * swell.advance(step)).exp());
}

fn movement(wave: &mut Wave, size: f64, random: &mut Random) {
    let (span, mut sway, period_s, mut last_s) = (wave.span(), Wander::new(random), random.log_uniform(0.1, 0.7), 0.0);
    let lean = 0.7 * random.sign();
    wave.add(span, |time_s| {
        let step = (time_s - std::mem::replace(&mut last_s, time_s)) / period_s;
        size * (lean + sway.advance(step.max(0.0))) * taper(time_s, span, 0.25)
    });
    for _ in 0..random.index(2 + span.duration_s() as usize) {
        wave.add_pop(random.uniform(0.0, span.end_s), random.log_uniform(0.01, 0.2), size * random.uniform(-0.6, 0.6));
    }
}
