//! Interictal spikes and sharp waves. They come from a focus, and its neighbours see them smaller.

use tracemark_core::{Random, Span};

use super::Site;
use super::contact::distance;
use super::feature::{Effect, Feature, onsets};
use crate::render::drift;
use crate::wave::Rhythm;
use crate::{Patch, Wave};

/// A spike's first peak comes this long after the start of its samples, which last `LENGTH_S`.
const LEAD_S: f64 = 0.25;
const LENGTH_S: f64 = 1.8;
/// A spike counts once it is this many times the background's deviation, and its slope this many times the slope's.
const LEAST_HEIGHT: f64 = 3.8;
const LEAST_SLOPE: f64 = 4.0;

/// A place that gives off spikes of one shape. Heights other than its own are shares of that.
pub struct Focus {
    seed: u64,
    pub channel: usize,
    /// The distance in contacts over which the spikes fall to half their height.
    field: f64,
    per_minute: f64,
    /// The height, as a multiple of the least that counts.
    prominence: f64,
    rise_s: f64,
    fall_s: f64,
    dips: [f64; 2],
    slow_wave: f64,
}

impl Focus {
    pub fn new(channel: usize, random: &mut Random) -> Self {
        let rise_s = random.log_uniform(0.005, 0.024);
        Self {
            seed: random.next_seed(),
            channel,
            field: random.uniform(0.6, 1.7),
            per_minute: random.log_uniform(1.5, 12.0),
            prominence: random.log_uniform(1.3, 8.0),
            rise_s,
            fall_s: rise_s * random.uniform(0.7, 2.0),
            dips: [random.uniform(-0.3, 0.4).max(0.0), random.uniform(0.0, 0.9)],
            slow_wave: random.uniform(-0.8, 0.35),
        }
    }

    pub fn features<'a>(&'a self, site: Site<'a>, span: Span, features: &mut Vec<Feature<'a>>) {
        let (contact, share) =
            (site.contact, 0.5_f64.powf((distance(self.channel, site.channel) / self.field).powf(1.5)));
        if share < 0.03 {
            return;
        }
        let per_minute = |time_s| {
            self.per_minute * (0.5 * drift(self.seed, time_s, 40.0) + 0.5 * site.patient.sleep(time_s) - 0.3).exp()
        };
        for (onset_s, mut random) in onsets(self.seed, span, LENGTH_S, per_minute) {
            let prominence = self.prominence * share * (0.25 * random.normal()).exp();
            // Spikes at the edge of being seen would be labelled by chance, so they fall clearly to one side.
            let prominence = if prominence < 1.0 { 0.8 * prominence } else { prominence + 0.25 };
            let peak = Span::at(onset_s + LEAD_S, 0.0).widened(0.01);
            let effect = (prominence >= 1.0).then_some((Effect::Pathology, peak));
            features.push(Feature::new(Span::at(onset_s, LENGTH_S), effect, move || {
                let rise_s = self.rise_s.max(1.0 / contact.rate_hz as f64);
                // The steepest slope of a bell of height 1 is 0.6 over its width.
                let least = (LEAST_HEIGHT * contact.size)
                    .max(LEAST_SLOPE * contact.slope * rise_s / 0.6)
                    .min(2.0 * LEAST_HEIGHT * contact.size);
                let mut wave = Wave::new(contact.rate_hz, LENGTH_S);
                self.draw(&mut wave, rise_s, contact.polarity * prominence * least, &mut random);
                Patch::added(onset_s, wave)
            }));
        }
    }

    fn draw(&self, wave: &mut Wave, rise_s: f64, height: f64, random: &mut Random) {
        let (fall_s, count) = (self.fall_s.max(0.7 * rise_s), if random.chance(0.2) { 2 + random.index(3) } else { 1 });
        let mut at_s = LEAD_S;
        for number in 0..count {
            let height = height * if number == 0 { 1.0 } else { random.uniform(0.5, 1.0) };
            at_s += if number == 0 { 0.0 } else { (3.0 * (rise_s + fall_s)).min(0.12) * random.uniform(0.8, 1.2) };
            wave.add_peak(at_s, [rise_s, fall_s], height);
            wave.add_peak(at_s - 2.5 * rise_s, [1.5 * rise_s, rise_s], -height * self.dips[0]);
            wave.add_peak(
                at_s + 2.5 * fall_s,
                [fall_s, 2.0 * fall_s],
                -height * self.dips[1] * random.uniform(0.7, 1.2),
            );
        }
        let slow_s = random.uniform(0.04, 0.15);
        wave.add_peak(at_s + 2.0 * fall_s + 1.8 * slow_s, [0.7 * slow_s, slow_s], height * self.slow_wave);
        if random.chance(0.5) {
            // A ripple or a fast ripple rides on it.
            let frequency_hz = random.log_uniform(80.0, 450.0);
            let amplitude = height.abs() * random.log_uniform(0.015, 0.12);
            let span = Span::at(LEAD_S, 0.0).widened(random.uniform(3.0, 7.0) / frequency_hz);
            wave.add_rhythm(span, &Rhythm { frequency_hz, amplitude, asymmetry: 0.0, unsteadiness: 0.04 }, random);
        }
    }
}
