//! Convulsive seizures. They build up into a tonic discharge, slow down into clonic bursts, and stop at once.

use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Random, Span};

use super::super::wave::taper;
use super::super::wave_train::{Wander, WaveTrain};
use super::super::{Patch, Wave};

/// No patch reaches further than this past the seizure's end.
pub const LONGEST_SUPPRESSION_S: f64 = 40.0;
/// Stages fade into each other over this long.
const FADE_S: f64 = 1.0;
/// A typical background's mean slope per second, in its own deviations. A seizure's strength is a multiple of it.
const BACKGROUND_SLOPE: f64 = 42.0;
/// A patch has one damping, so the background recovers in this many steps.
const RECOVERY_STEPS: usize = 6;

/// Draws one seizure that fills `span`, and mostly a suppression after it. `level` is the background's deviation.
pub fn patches(span: Span, level: f64, rate_hz: usize, random: &mut Random) -> Vec<Patch> {
    let mut wave = discharge(span.duration_s(), rate_hz, random);
    shape_size(&mut wave, rate_hz, random);
    let gain = random.log_uniform(1.5, 6.5) * BACKGROUND_SLOPE * level / mean_slope(&wave, rate_hz).max(1e-9);
    let mut wave = wave.scaled(gain * random.sign());
    if random.chance(0.4) {
        // The convulsion's muscle activity reaches the electrode.
        let (whole, deviation) = (wave.span(), level * random.log_uniform(0.2, 1.0));
        wave.add_noise(whole, [30.0, 200.0], random, |time_s| deviation * taper(time_s, whole, 0.3 * whole.end_s));
    }
    let mut patches = vec![Patch { damping: random.uniform(0.0, 0.5) as f32, ..Patch::added(span.start_s, wave) }];
    if random.chance(0.8) {
        patches.extend(suppression(span.end_s, rate_hz, random));
    }
    patches
}

/// The stages one after another, each with a height of about 1.
fn discharge(duration_s: f64, rate_hz: usize, random: &mut Random) -> Wave {
    let tonic_hz = random.log_uniform(5.0, 14.0);
    let slowed_hz = tonic_hz * random.uniform(0.45, 0.8);
    let clonic_hz = random.uniform(2.5, 4.5).min(slowed_hz);
    let tonic = WaveTrain {
        frequency_hz: [tonic_hz, slowed_hz],
        width_s: random.uniform(0.06, 0.2) / tonic_hz,
        skew: random.uniform(-0.6, 0.6),
        slow_wave: random.uniform(-0.4, 0.1),
        burst_hz: None,
        jitter: random.log_uniform(0.05, 0.25),
        roughness: random.uniform(0.1, 0.35),
    };
    let onset = WaveTrain {
        frequency_hz: [random.log_uniform(3.0, 20.0), tonic_hz],
        width_s: random.log_uniform(0.01, 0.05),
        jitter: random.uniform(0.1, 0.4),
        roughness: random.uniform(0.2, 0.45),
        ..tonic
    };
    let burst_hz = random.chance(0.5).then(|| random.log_uniform(12.0, 30.0));
    let clonic = WaveTrain {
        frequency_hz: [clonic_hz, random.uniform(1.0, 2.2)],
        width_s: if burst_hz.is_some() { random.uniform(0.03, 0.08) } else { random.log_uniform(0.012, 0.045) },
        slow_wave: random.uniform(-0.6, 0.0),
        burst_hz,
        jitter: random.uniform(0.08, 0.3),
        ..tonic
    };
    let (tonic_s, clonic_s) = (duration_s * random.uniform(0.1, 0.35), duration_s * random.uniform(0.5, 0.8));
    let stages = [
        (Span::new(0.0, tonic_s + FADE_S), onset, random.uniform(0.5, 0.9)),
        (Span::new(tonic_s, clonic_s + FADE_S), tonic, 1.0),
        (Span::new(clonic_s, duration_s), clonic, random.uniform(1.1, 2.0)),
    ];
    let mut wave = Wave::new(rate_hz, duration_s);
    for (span, train, height) in stages {
        wave.add_train(span, &train, FADE_S / 2.0, height, random);
    }
    // Cells that fire out of step fill the time between the spikes.
    let deviation = random.log_uniform(0.03, 0.18);
    wave.add_noise(wave.span(), [random.uniform(3.0, 8.0), random.uniform(18.0, 45.0)], random, |_| deviation);
    wave
}

/// Makes the discharge grow from a smaller start, and wax and wane.
fn shape_size(wave: &mut Wave, rate_hz: usize, random: &mut Random) {
    let (first_size, growth_s) = (random.uniform(0.35, 0.9), wave.span().duration_s() * random.uniform(0.1, 0.6));
    let (mut swell, swelling) = (Wander::new(random), random.uniform(0.05, 0.25));
    for (index, value) in wave.values.iter_mut().enumerate() {
        let grown = (index as f64 / rate_hz as f64 / growth_s).min(1.0);
        *value *= (first_size.powf(1.0 - grown) * (swelling * swell.advance(0.3 / rate_hz as f64)).exp()) as f32;
    }
}

/// The mean size of the slope per second, in the band that every sampling rate holds.
fn mean_slope(wave: &Wave, rate_hz: usize) -> f64 {
    let mut values = wave.values.clone();
    Filter::new(rate_hz as f64).low_pass(32.0, 4).zero_phase(&mut values);
    let length: f64 = values.windows(2).map(|pair| f64::from((pair[1] - pair[0]).abs())).sum();
    length / wave.span().duration_s().max(FADE_S)
}

/// Patches that all begin at `start_s` and end one after another, so that the background comes back by degrees.
fn suppression(start_s: f64, rate_hz: usize, random: &mut Random) -> impl Iterator<Item = Patch> + use<> {
    let (duration_s, remaining) = (random.uniform(10.0, LONGEST_SUPPRESSION_S), random.uniform(0.2, 0.65));
    let damping = 1.0 - remaining.powf(1.0 / RECOVERY_STEPS as f64) as f32;
    (0..RECOVERY_STEPS).map(move |step| {
        let share = 1.0 - 0.7 * step as f64 / RECOVERY_STEPS as f64;
        Patch { damping, ..Patch::added(start_s, Wave::new(rate_hz, share * duration_s)) }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seizure_fills_its_span_and_its_suppression_follows_it() {
        for (seed, rate_hz) in (0..12).zip([100, 400, 1000].into_iter().cycle()) {
            let span = Span::at(50.0, 15.0 + 6.0 * seed as f64);
            let patches = patches(span, 1.0, rate_hz, &mut Random::new(seed));
            let (seizure, after) = patches.split_first().unwrap();
            assert_eq!(seizure.wave.span().shifted(seizure.start_s), span);
            assert!((1.4..7.5).contains(&(mean_slope(&seizure.wave, rate_hz) / BACKGROUND_SLOPE)));
            assert!(after.iter().all(|patch| patch.start_s == span.end_s));
            assert!(after.iter().all(|patch| patch.wave.span().duration_s() <= LONGEST_SUPPRESSION_S));
        }
    }
}
