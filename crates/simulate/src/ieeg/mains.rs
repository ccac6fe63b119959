//! Mains hum. Each contact picks up its own amount, which changes slowly.

use tracemark_core::{Random, Span};

use super::Site;
use super::contact::Amplifier;
use super::feature::{Effect, Feature};
use crate::render::drift;
use crate::{Patch, Wave};

/// Hum spoils an epoch once its deviation is this share of the background's.
const SPOILING_SHARE: f64 = 0.45;

pub struct Mains {
    frequency_hz: f64,
    /// The shares of the contacts that pick up much hum, and a trace of it.
    chances: [f64; 2],
    harmonics: f64,
}

impl Mains {
    pub fn new(amplifier: Amplifier, random: &mut Random) -> Self {
        let frequency_hz = if random.chance(0.5) { 50.0 } else { 60.0 } + random.uniform(-0.12, 0.12);
        let strong = if random.chance(0.16) { random.uniform(0.4, 1.0) } else { 0.04 };
        let chances =
            if amplifier.low_pass_hz > 1.1 * frequency_hz { [strong, random.uniform(0.0, 0.7)] } else { [0.0; 2] };
        Self { frequency_hz, chances, harmonics: if random.chance(0.3) { 0.0 } else { random.log_uniform(0.02, 0.8) } }
    }

    pub fn features<'a>(&'a self, Site { contact, .. }: Site<'a>, span: Span, features: &mut Vec<Feature<'a>>) {
        let mut random = Random::stream(contact.seed, 5);
        let usual = match self.chances.map(|chance| random.chance(chance)) {
            [true, _] => random.log_uniform(0.6, 14.0),
            [_, true] => random.log_uniform(0.02, 0.25),
            _ => return,
        };
        let unsteadiness = random.log_uniform(0.03, 0.4);
        let share = move |time_s: f64| usual * (unsteadiness * drift(!contact.seed, time_s, 15.0)).exp();
        // It is drawn a second at a time, so that the samples don't depend on where blocks begin.
        for second in (span.start_s as u64..span.end_s.ceil() as u64).map(|second| Span::at(second as f64, 1.0)) {
            let [first, last] = [second.start_s, second.end_s].map(share);
            let effect = (first.midpoint(last) >= SPOILING_SHARE).then_some((Effect::Hum, second));
            features.push(Feature::new(second, effect, move || {
                let mut wave = Wave::new(contact.rate_hz, 1.0);
                wave.add_hum(
                    second.start_s,
                    self.frequency_hz,
                    contact.size,
                    self.harmonics,
                    &mut Random::new(contact.seed),
                );
                for (index, value) in wave.values.iter_mut().enumerate() {
                    *value *= (first + (last - first) * index as f64 / contact.rate_hz as f64) as f32;
                }
                Patch::added(second.start_s, wave)
            }));
        }
    }
}
