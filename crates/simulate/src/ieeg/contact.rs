//! One contact of an electrode: the background of the cortex under it, and the amplifier behind it.

use std::f64::consts::TAU;

use tracemark_core::Random;
use tracemark_core::dsp::filter::Filter;

use super::normal::RestingRhythm;
use crate::Electrode;
use crate::render::{Spectrum, drift};

pub const CONTACTS_PER_ELECTRODE: usize = 8;
/// The background is a mix of this many noises: slow and fast aperiodic, delta, theta or alpha, and beta.
const NOISES: usize = 5;

/// The recorder, which all of a patient's contacts share.
#[derive(Debug, Clone, Copy)]
pub struct Amplifier {
    pub rate_hz: usize,
    high_pass_hz: f64,
    pub low_pass_hz: f64,
    hiss: f64,
}

impl Amplifier {
    pub fn new(rate_hz: usize, random: &mut Random) -> Self {
        let widest_hz = rate_hz as f64 * random.uniform(0.3, 0.45);
        let low_pass_hz =
            if random.chance(0.1) { random.uniform(35.0, 70.0) } else { random.log_uniform(150.0, 3000.0) };
        Self {
            rate_hz,
            high_pass_hz: random.log_uniform(0.05, 0.9),
            low_pass_hz: low_pass_hz.min(widest_hz),
            hiss: random.log_uniform(0.005, 0.12),
        }
    }
}

/// What the contacts of one region have in common.
pub struct Region {
    mix: [f64; NOISES],
    knee_hz: f64,
    exponent: f64,
    rhythm_hz: f64,
    resting_rhythm: Option<RestingRhythm>,
}

impl Region {
    pub fn new(random: &mut Random) -> Self {
        let mut sometimes =
            |chance, least, most| if random.chance(chance) { random.log_uniform(least, most) } else { 0.0 };
        let mix = [
            sometimes(0.95, 0.4, 3.0),
            1.0,
            sometimes(0.4, 0.3, 1.5),
            sometimes(0.6, 0.3, 1.8),
            sometimes(0.4, 0.15, 1.0),
        ];
        Self {
            mix,
            knee_hz: random.log_uniform(4.0, 26.0),
            exponent: random.uniform(2.7, 4.6),
            rhythm_hz: random.uniform(4.5, 11.5),
            resting_rhythm: random.chance(0.5).then(|| RestingRhythm::new(random)),
        }
    }
}

/// The cortex under one contact. Sizes are in the unit of the scene, in which the waking background's deviation is 1.
pub struct Contact {
    pub seed: u64,
    pub rate_hz: usize,
    mix: [f64; NOISES],
    /// How far the noises wax and wane.
    unsteadiness: f64,
    /// How each noise's size changes in deep sleep, as a logarithm.
    sleep_change: [f64; NOISES],
    pub resting_rhythm: Option<RestingRhythm>,
    /// The deviation of the background at 2–42 Hz, and of its slope per second. Events are sized against these.
    pub size: f64,
    pub slope: f64,
    /// The deviation of the background at 60–200 Hz.
    pub fast_size: f64,
    pub polarity: f64,
}

impl Contact {
    pub fn new(channel: usize, region: &Region, amplifier: Amplifier, random: &mut Random) -> (Self, Electrode) {
        let rate_hz = amplifier.rate_hz;
        let mix = region.mix.map(|part| part * (0.3 * random.normal()).exp());
        let total = mix.iter().map(|part| part * part).sum::<f64>().sqrt();
        let mix = mix.map(|part| part / total);
        let spectra = vec![
            Spectrum::aperiodic(rate_hz, random.log_uniform(0.3, 2.5), random.uniform(2.0, 3.0)),
            Spectrum::aperiodic(rate_hz, region.knee_hz * random.log_uniform(0.75, 1.3), region.exponent),
            Spectrum::hump(rate_hz, random.uniform(1.2, 4.0), random.uniform(0.3, 0.5)),
            Spectrum::hump(rate_hz, region.rhythm_hz * random.uniform(0.95, 1.05), random.log_uniform(0.08, 0.35)),
            Spectrum::hump(rate_hz, random.uniform(13.0, 32.0), random.uniform(0.12, 0.35)),
        ];
        let deviation = |weight: &dyn Fn(f64) -> f64| {
            spectra.iter().zip(mix).map(|(spectrum, part)| part * part * spectrum.weighted(weight)).sum::<f64>().sqrt()
        };
        let in_band = |hz: f64| f64::from((2.0..42.0).contains(&hz));
        let (size, slope) = (deviation(&in_band), deviation(&|hz| in_band(hz) * (TAU * hz).powi(2)));
        let hiss = amplifier.hiss * size * random.log_uniform(0.6, 1.6);
        let fast_size = deviation(&|hz| f64::from((60.0..200.0).contains(&hz))).hypot(0.5 * hiss);
        let resting_rhythm =
            region.resting_rhythm.filter(|_| random.chance(0.8)).map(|rhythm| rhythm.at_contact(size, random));
        let (rhythm_size, rhythm_slope) = resting_rhythm.map_or((0.0, 0.0), |rhythm| rhythm.usual_size_and_slope());
        let contact = Self {
            seed: random.next_seed(),
            rate_hz,
            mix,
            unsteadiness: random.log_uniform(0.06, 0.25),
            sleep_change: [(0.2, 0.9), (-0.3, 0.3), (0.3, 1.2), (-0.7, 0.2), (-0.8, 0.0)]
                .map(|(low, high)| random.uniform(low, high)),
            resting_rhythm,
            size: size.hypot(rhythm_size),
            slope: slope.hypot(rhythm_slope),
            fast_size,
            polarity: random.sign(),
        };
        let electrode = Electrode {
            name: name(channel),
            spectra,
            amplifier: Filter::new(rate_hz as f64)
                .high_pass(amplifier.high_pass_hz, 2)
                .low_pass(amplifier.low_pass_hz, 6),
            hiss: hiss as f32,
            microvolts_per_unit: (random.log_uniform(22.0, 50.0) / contact.size.max(0.5)) as f32,
        };
        (contact, electrode)
    }

    /// The deviation of each noise at a time when sleep is this deep, from 0 to 1.
    pub fn mix(&self, time_s: f64, sleep: f64) -> Vec<f64> {
        let wander =
            |part: usize, period_s: f64| drift(self.seed.rotate_right(part as u32) ^ period_s as u64, time_s, period_s);
        let shared = 0.4 * wander(NOISES, 3.0) + 0.4 * wander(NOISES, 45.0);
        let gain = |part: usize| {
            // The broad fast noise is the sum of many sources, and steadier than the rhythms.
            let own = wander(part, 2.0) * if part == 1 { 0.3 } else { 1.2 };
            (self.unsteadiness * (shared + own) + sleep * self.sleep_change[part]).exp()
        };
        (0..NOISES).map(|part| self.mix[part] * gain(part)).collect()
    }
}

fn name(channel: usize) -> String {
    let shaft = channel / CONTACTS_PER_ELECTRODE;
    let letter = |number: usize| char::from(b'A' + (number % 26) as u8);
    let suffix = if shaft < 52 { String::new() } else { letter(shaft / 52).to_string() };
    format!("{}{}{suffix}{}", ["L", "R"][shaft % 2], letter(shaft / 2), channel % CONTACTS_PER_ELECTRODE + 1)
}

/// How far apart two contacts are, in contacts. The next electrode counts as a few contacts away.
pub fn distance(one: usize, other: usize) -> f64 {
    let [along, across] = [one % CONTACTS_PER_ELECTRODE, one / CONTACTS_PER_ELECTRODE];
    let across = 4 * across.abs_diff(other / CONTACTS_PER_ELECTRODE);
    (along.abs_diff(other % CONTACTS_PER_ELECTRODE) as f64).hypot(across as f64)
}
