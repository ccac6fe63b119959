//! Draws the activity that puts an iEEG epoch in each of the four classes.

use tracemark_core::track::built_in::IEEG;
use tracemark_core::{Random, Span};

use super::super::render::drift;
use super::super::wave::{Rhythm, taper};
use super::super::{Patch, Wave};
use super::{Class, Contact};

/// The activity that makes a contact's epoch `number` an example of `class`.
pub fn patch(contact: &Contact, class: Class, number: u64, rate_hz: usize) -> Patch {
    let mut random = Random::stream(!contact.seed, number);
    let start_s = IEEG.epochs.span(number as usize).start_s;
    let mut patch = Patch::added(start_s, Wave::new(rate_hz, IEEG.epochs.seconds));
    benign(&mut patch.wave, &mut random);
    let mut hum = contact.faint_hum;
    match class {
        Class::Physiological => {}
        Class::Pathological => pathological(&mut patch, contact.polarity, &mut random),
        Class::Artifact => artifact(&mut patch, &mut random),
        Class::Powerline => {
            // Some epochs of hum have spikes too, because the power-line class outranks whatever lies under it.
            if random.chance(0.15) {
                spikes(&mut patch.wave, contact.polarity, &mut random);
            }
            hum = random.log_uniform(0.35, 5.0);
        }
    }
    if hum > 0.0 {
        let harmonics = if random.chance(0.4) { 0.0 } else { random.log_uniform(0.02, 0.8) };
        patch.wave.add_hum(start_s, contact.mains_hz, hum, harmonics, &mut random);
    }
    patch
}

/// A random span within an epoch.
fn somewhere(shortest_s: f64, longest_s: f64, random: &mut Random) -> Span {
    let duration_s = random.log_uniform(shortest_s, longest_s).min(IEEG.epochs.seconds);
    Span::at(random.uniform(0.0, IEEG.epochs.seconds - duration_s), duration_s)
}

/// Adds normal activity: spindles, slow waves and small sharp transients.
fn benign(wave: &mut Wave, random: &mut Random) {
    if random.chance(0.3) {
        let rhythm = Rhythm {
            frequency_hz: random.log_uniform(5.0, 28.0),
            amplitude: random.uniform(0.4, 1.6),
            asymmetry: random.uniform(0.0, 0.25),
            unsteadiness: 0.08,
        };
        wave.add_rhythm(somewhere(0.5, 3.0, random), &rhythm, random);
    }
    if random.chance(0.3) {
        wave.add_peak(
            random.uniform(0.7, 2.3),
            [0; 2].map(|_| random.uniform(0.05, 0.17)),
            random.sign() * random.uniform(1.0, 3.5),
        );
    }
    if random.chance(0.3) {
        wave.add_peak(
            random.uniform(0.2, 2.8),
            [0; 2].map(|_| random.uniform(0.012, 0.04)),
            random.sign() * random.uniform(0.6, 2.0),
        );
    }
}

fn pathological(patch: &mut Patch, polarity: f64, random: &mut Random) {
    let wave = &mut patch.wave;
    match random.index(10) {
        0 if wave.values.len() as f64 >= 1000.0 * IEEG.epochs.seconds => {
            for _ in 0..2 + random.index(5) {
                oscillation(wave, random.uniform(0.1, 2.9), random.uniform(0.4, 1.2), random);
            }
        }
        1 | 2 => {
            seizure(wave, polarity, random);
            patch.damping = random.uniform(0.0, 0.5) as f32;
        }
        _ => spikes(wave, polarity, random),
    }
}

/// Adds spikes and sharp waves, with or without an oscillation riding on them.
fn spikes(wave: &mut Wave, polarity: f64, random: &mut Random) {
    let (rise_s, height) = (random.log_uniform(0.004, 0.022), polarity * random.log_uniform(4.0, 13.0));
    let (fall_s, dip, slow) = (rise_s * random.uniform(0.8, 2.0), random.uniform(0.0, 0.7), random.uniform(-0.8, 0.35));
    for _ in 0..=random.index(3) {
        let (at_s, height) = (random.uniform(0.1, 2.6), height * random.uniform(0.8, 1.2));
        wave.add_peak(at_s, [rise_s, fall_s], height);
        wave.add_peak(at_s + 2.5 * fall_s, [fall_s, 2.0 * fall_s], -height * dip);
        wave.add_peak(at_s + 0.12, [0.04, random.uniform(0.04, 0.07)], height * slow);
        if random.chance(0.5) {
            oscillation(wave, at_s + random.uniform(-0.01, 0.01), height.abs() * random.uniform(0.03, 0.15), random);
        }
    }
}

/// Adds a ripple (80–250 Hz) or a fast ripple (250–500 Hz).
fn oscillation(wave: &mut Wave, at_s: f64, amplitude: f64, random: &mut Random) {
    let frequency_hz = if random.chance(0.65) { random.uniform(80.0, 250.0) } else { random.uniform(250.0, 500.0) };
    let span = Span::at(at_s, 0.0).widened(random.uniform(4.0, 8.0) / frequency_hz);
    wave.add_rhythm(span, &Rhythm { frequency_hz, amplitude, asymmetry: 0.0, unsteadiness: 0.04 }, random);
}

fn seizure(wave: &mut Wave, polarity: f64, random: &mut Random) {
    let (period_s, height) = (1.0 / random.log_uniform(2.5, 18.0), polarity * random.log_uniform(3.0, 10.0));
    let (width_s, slow) = (random.log_uniform(0.003, (0.12 * period_s).min(0.02)), random.uniform(0.2, 0.7));
    let mut at_s = random.uniform(0.05, 0.1 + period_s);
    while at_s < IEEG.epochs.seconds - 0.05 - period_s {
        let height = height * random.uniform(0.7, 1.3);
        wave.add_peak(at_s, [width_s, 1.3 * width_s], height);
        wave.add_peak(at_s + 0.45 * period_s, [0.17 * period_s; 2], -height * slow);
        at_s += period_s * random.uniform(0.9, 1.1);
    }
}

fn artifact(patch: &mut Patch, random: &mut Random) {
    let wave = &mut patch.wave;
    match random.index(12) {
        0..=3 => muscle(wave, random.log_uniform(0.2, 3.0), random),
        4..=6 => {
            movement(wave, random);
            muscle(wave, random.log_uniform(0.15, 1.5), random);
        }
        7 | 8 => {
            for _ in 0..=random.index(4) {
                wave.add_pop(
                    random.uniform(0.1, 2.5),
                    random.log_uniform(0.001, 0.4),
                    random.sign() * random.log_uniform(4.0, 25.0),
                );
            }
        }
        9 => wave.add_pop(random.uniform(0.3, 2.2), 20.0, random.sign() * random.log_uniform(4.0, 20.0)),
        10 => {
            movement(wave, random);
            patch.limit = Some(random.uniform(1.5, 3.5) as f32);
        }
        _ => {
            let flat = somewhere(1.0, 5.0, random);
            wave.values.truncate((wave.values.len() as f64 * flat.duration_s() / IEEG.epochs.seconds) as usize);
            (patch.start_s, patch.limit) = (patch.start_s + flat.start_s, Some(0.0));
        }
    }
}

fn muscle(wave: &mut Wave, deviation: f64, random: &mut Random) {
    let (span, swell, period_s) = (somewhere(0.8, 6.0, random), random.next_seed(), random.log_uniform(0.05, 0.6));
    let band_hz = [random.log_uniform(20.0, 90.0), random.log_uniform(130.0, 900.0)];
    wave.add_noise(span, band_hz, random, |time_s| deviation * (0.4 * drift(swell, time_s, period_s)).exp());
}

fn movement(wave: &mut Wave, random: &mut Random) {
    let (span, sway, period_s) = (wave.span(), random.next_seed(), random.log_uniform(0.2, 1.2));
    let (size, lean) = (random.log_uniform(4.0, 12.0), random.sign() * 0.7);
    wave.add(span, |time_s| size * (lean + drift(sway, time_s, period_s)) * taper(time_s, span, 0.4));
}
