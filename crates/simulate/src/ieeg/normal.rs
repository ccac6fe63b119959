//! What healthy cortex does besides its background: resting rhythms, spindles, slow waves and small sharp transients.

use std::f64::consts::TAU;

use tracemark_core::{Random, Span};

use super::Site;
use super::contact::{CONTACTS_PER_ELECTRODE, Contact};
use super::feature::{Feature, onsets};
use crate::wave_train::WaveTrain;
use crate::{Patch, Wave};

const LONGEST_BURST_S: f64 = 5.0;
const TRANSIENT_S: f64 = 1.2;

/// Alpha, mu, beta or theta that comes in bursts. Mu and beta can be as sharp as spikes.
#[derive(Debug, Clone, Copy)]
pub struct RestingRhythm {
    train: WaveTrain,
    height: f64,
    burst_s: f64,
    /// How many bursts are under way at a time, on average.
    duty: f64,
}

impl RestingRhythm {
    pub fn new(random: &mut Random) -> Self {
        let frequency_hz = match random.index(10) {
            0..=1 => random.uniform(4.5, 8.0),
            2..=5 => random.uniform(7.5, 11.5),
            _ => random.uniform(13.0, 28.0),
        };
        let is_sharp = random.chance(if frequency_hz > 7.5 { 0.6 } else { 0.3 });
        let train = WaveTrain {
            frequency_hz: [frequency_hz; 2],
            width_s: if is_sharp { random.uniform(0.085, 0.16) } else { random.uniform(0.16, 0.5) } / frequency_hz,
            skew: random.uniform(-0.4, 0.4),
            slow_wave: 0.0,
            burst_hz: None,
            jitter: random.uniform(0.08, 0.25),
            roughness: random.uniform(0.25, 0.5),
        };
        let duty = random.log_uniform(0.4, 3.5);
        Self { train, height: random.log_uniform(1.3, 3.0 + 3.5 * duty), burst_s: random.log_uniform(0.35, 1.2), duty }
    }

    /// The rhythm as one contact sees it, where the background has this size.
    pub fn at_contact(self, size: f64, random: &mut Random) -> Self {
        Self { height: self.height * size * random.log_uniform(0.6, 1.2), ..self }
    }

    /// What it adds to the deviation of the signal and of its slope for most of the time.
    pub fn usual_size_and_slope(self) -> (f64, f64) {
        let size = 0.28 * self.height * self.duty.sqrt() * self.duty.min(1.0);
        (size, 1.2 * size * TAU * self.train.frequency_hz[0])
    }
}

fn burst<'a>(site: Site<'a>, span: Span, train: WaveTrain, height: f64, mut random: Random) -> Feature<'a> {
    Feature::new(span, None, move || {
        let mut wave = Wave::new(site.contact.rate_hz, span.duration_s());
        wave.add_train(wave.span(), &train, 0.35 * span.duration_s(), height, &mut random);
        Patch::added(span.start_s, wave)
    })
}

pub fn features<'a>(site: Site<'a>, span: Span, features: &mut Vec<Feature<'a>>) {
    let Site { patient, contact, channel } = site;
    if let Some(rhythm) = contact.resting_rhythm {
        let per_minute = |time_s| 60.0 * rhythm.duty / rhythm.burst_s * (1.0 - 0.5 * patient.sleep(time_s));
        for (onset_s, mut random) in onsets(contact.seed ^ 1, span, LONGEST_BURST_S, per_minute) {
            let duration_s = (rhythm.burst_s * (0.5 * random.normal()).exp()).min(LONGEST_BURST_S);
            let train = WaveTrain {
                frequency_hz: [rhythm.train.frequency_hz[0] * random.uniform(0.9, 1.1); 2],
                ..rhythm.train
            };
            let height = contact.polarity * rhythm.height * (0.3 * random.normal() - 0.12).exp();
            features.push(burst(site, Span::at(onset_s, duration_s), train, height, random));
        }
    }

    // Spindles and slow waves reach along an electrode, each contact seeing them at its own size.
    let shaft_seed =
        Random::stream(patient.settings.seed, 1000 + (channel / CONTACTS_PER_ELECTRODE) as u64).next_seed();
    let own_share = |purpose: u64, random: &mut Random| {
        Random::stream(contact.seed, purpose).uniform(0.25, 1.0)
            * Random::new(contact.seed ^ random.next_seed()).uniform(0.5, 1.2)
    };
    for (onset_s, mut random) in onsets(shaft_seed, span, 2.2, |time_s| 0.5 + 8.0 * patient.sleep(time_s)) {
        let frequency_hz = random.uniform(10.0, 15.5);
        let train = WaveTrain {
            frequency_hz: [frequency_hz, 0.93 * frequency_hz],
            width_s: random.uniform(0.13, 0.5) / frequency_hz,
            skew: 0.0,
            slow_wave: 0.0,
            burst_hz: None,
            jitter: random.uniform(0.03, 0.12),
            roughness: 0.25,
        };
        let height = contact.size * random.uniform(2.5, 8.0) * own_share(1, &mut random);
        features.push(burst(site, Span::at(onset_s, random.uniform(0.5, 2.2)), train, height, random));
    }
    for (onset_s, mut random) in onsets(!shaft_seed, span, 6.0, |time_s| 1.5 + 14.0 * patient.sleep(time_s).powi(2)) {
        let height = contact.polarity * contact.size * random.log_uniform(2.5, 17.0) * own_share(2, &mut random);
        let (width_s, count) = (random.uniform(0.06, 0.2), if random.chance(0.25) { 3 } else { 1 });
        let reach = Span::at(onset_s, (7.0 + 5.0 * f64::from(count)) * width_s);
        features.push(Feature::new(reach, None, move || {
            let mut wave = Wave::new(contact.rate_hz, reach.duration_s());
            for at_s in (0..count).map(|number| (4.0 + 5.0 * f64::from(number)) * width_s) {
                wave.add_peak(at_s, [(width_s * random.uniform(0.25, 1.0)).max(0.035), width_s], height);
                wave.add_peak(at_s + 2.6 * width_s, [width_s, 1.3 * width_s], -height * random.uniform(0.3, 0.9));
            }
            // Firing stops in a slow wave's trough, and rebounds after it.
            let (rebound, size) =
                (Span::new(5.0 * width_s, reach.duration_s()), contact.size * random.uniform(-0.5, 1.3).max(0.0));
            wave.add_noise(rebound, [random.uniform(5.0, 12.0), random.uniform(14.0, 30.0)], &mut random, |_| size);
            Patch::added(onset_s, wave)
        }));
    }

    // For a moment, all of the background swells.
    let surges_per_minute = Random::stream(contact.seed, 6).log_uniform(0.3, 6.0);
    for (onset_s, mut random) in onsets(contact.seed ^ 4, span, 1.5, |_| surges_per_minute) {
        let (reach, damping) = (Span::at(onset_s, random.uniform(0.4, 1.5)), -random.uniform(0.4, 1.5) as f32);
        let draw = move || Patch { damping, ..Patch::added(onset_s, Wave::new(contact.rate_hz, reach.duration_s())) };
        features.push(Feature::new(reach, None, draw));
    }

    let proneness = Random::stream(contact.seed, 3).log_uniform(1.0, 25.0);
    for (onset_s, mut random) in onsets(contact.seed ^ 2, span, TRANSIENT_S, |_| proneness) {
        features.push(Feature::new(Span::at(onset_s, TRANSIENT_S), None, move || {
            Patch::added(onset_s, transient(contact, &mut random))
        }));
    }
}

fn transient(contact: &Contact, random: &mut Random) -> Wave {
    let mut wave = Wave::new(contact.rate_hz, TRANSIENT_S);
    match random.index(5) {
        // Too small for a spike.
        0 | 1 => {
            let rise_s = random.log_uniform(0.003, 0.04).max(0.7 / contact.rate_hz as f64);
            let height = (contact.size * random.uniform(1.5, 4.0)).min(contact.slope * rise_s.max(0.006) * 5.5);
            wave.add_peak(0.3, [rise_s, rise_s * random.uniform(0.8, 1.4)], random.sign() * height);
        }
        // A vertex wave is as large as a spike, but too blunt.
        2 => {
            let (rise_s, height) =
                (random.uniform(0.035, 0.07), random.sign() * contact.size * random.log_uniform(3.5, 11.0));
            wave.add_peak(0.3, [rise_s, rise_s * random.uniform(0.9, 1.8)], height);
            wave.add_peak(0.3 + 4.0 * rise_s, [1.5 * rise_s, 2.0 * rise_s], -height * random.uniform(0.0, 0.6));
        }
        // Working cortex gives off bursts of gamma. The brief ones are the strongest.
        _ => {
            let span = Span::at(0.0, random.log_uniform(0.06, TRANSIENT_S));
            let deviation = contact.fast_size * random.uniform(0.5, 1.8) / span.duration_s().sqrt();
            wave.add_noise(span, [random.uniform(30.0, 70.0), 150.0], random, |_| deviation);
        }
    }
    wave
}
