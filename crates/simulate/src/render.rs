//! Turns a scene into samples, a block at a time.

use std::f64::consts::PI;
use std::sync::Arc;

use rayon::prelude::*;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner};
use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Random, Span};

use super::{Patch, Scene};

/// The background is made of noise frames of twice this length that fade into each other.
const HOP_S: usize = 2;
const DAMPING_RAMP_S: f64 = 0.15;

/// The power in each bin of a frame, summing to 1.
pub struct Spectrum(Vec<f32>);

impl Spectrum {
    /// The spectrum whose shape `power` gives as a function of the frequency in Hz.
    pub fn new(rate_hz: usize, power: impl Fn(f64) -> f64) -> Self {
        let bins = HOP_S * rate_hz;
        let at = |bin: usize| if bin == 0 || bin == bins { 0.0 } else { power(bin as f64 / (2 * HOP_S) as f64) };
        let total: f64 = (0..=bins).map(at).sum::<f64>().max(1e-30);
        Self((0..=bins).map(|bin| (at(bin) / total) as f32).collect())
    }

    /// A spectrum that is level up to the knee, and falls as 1/f^exponent above it.
    pub fn aperiodic(rate_hz: usize, knee_hz: f64, exponent: f64) -> Self {
        Self::new(rate_hz, |hz| 1.0 / (1.0 + (hz / knee_hz).powf(exponent)))
    }

    /// The sum of the power, weighted by a function of the frequency in Hz.
    pub fn weighted(&self, weight: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().enumerate().map(|(bin, &power)| f64::from(power) * weight(bin as f64 / (2 * HOP_S) as f64)).sum()
    }

    /// A spectrum with one hump, whose width is a share of its centre frequency.
    pub fn hump(rate_hz: usize, centre_hz: f64, width: f64) -> Self {
        Self::new(rate_hz, |hz| (-0.5 * ((hz / centre_hz).ln() / width).powi(2)).max(-40.0).exp())
    }
}

/// Smooth noise of about unit deviation that changes over `period_s`.
pub fn drift(seed: u64, time_s: f64, period_s: f64) -> f64 {
    let position = time_s.max(0.0) / period_s;
    let knot = |number: f64| Random::stream(seed, number as u64).normal();
    let share = (0.5 * PI * position.fract()).sin().powi(2);
    knot(position.floor()) * (1.0 - share) + knot(position.floor() + 1.0) * share
}

/// Produces a scene's samples from its start onwards.
pub struct Renderer<'a> {
    scene: &'a dyn Scene,
    /// Each channel's amplifier and its source of hiss.
    states: Vec<(Filter, Random)>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    window: Vec<f32>,
    done_s: usize,
}

impl<'a> Renderer<'a> {
    pub fn new(scene: &'a dyn Scene) -> Self {
        let settings = scene.settings();
        let length = 2 * HOP_S * settings.rate_hz;
        let state = |(channel, electrode): (usize, &super::Electrode)| {
            (electrode.amplifier.clone(), Random::stream(!settings.seed, channel as u64))
        };
        Self {
            scene,
            states: scene.electrodes().iter().enumerate().map(state).collect(),
            inverse: RealFftPlanner::new().plan_fft_inverse(length),
            window: (0..length).map(|index| (PI * (index as f64 + 0.5) / length as f64).sin() as f32).collect(),
            done_s: 0,
        }
    }

    /// Renders the next `seconds` of every channel, in µV.
    pub fn next(&mut self, seconds: usize) -> Vec<Vec<f32>> {
        let mut states = std::mem::take(&mut self.states);
        let channels =
            states.par_iter_mut().enumerate().map(|(channel, state)| self.channel(channel, seconds, state)).collect();
        self.states = states;
        self.done_s += seconds;
        channels
    }

    fn channel(&self, channel: usize, seconds: usize, (amplifier, random): &mut (Filter, Random)) -> Vec<f32> {
        let (electrode, rate_hz) = (&self.scene.electrodes()[channel], self.scene.settings().rate_hz as f64);
        let mut samples = self.background(channel, seconds);
        let patches = self.scene.patches(channel, Span::at(self.done_s as f64, seconds as f64));
        let first =
            |patch: &Patch| (patch.start_s * rate_hz).round() as isize - (self.done_s as f64 * rate_hz) as isize;
        for patch in patches.iter().filter(|patch| patch.damping != 0.0) {
            let ramp = |index: usize| {
                (index.min(patch.wave.values.len() - index) as f64 / rate_hz / DAMPING_RAMP_S).min(1.0) as f32
            };
            overlay(&mut samples, first(patch), patch.wave.values.len(), |sample, index| {
                *sample *= 1.0 - patch.damping * ramp(index)
            });
        }
        for patch in &patches {
            overlay(&mut samples, first(patch), patch.wave.values.len(), |sample, index| {
                *sample += patch.wave.values[index]
            });
        }
        for sample in &mut samples {
            *sample = amplifier.step(f64::from(*sample)) as f32 + electrode.hiss * random.normal() as f32;
        }
        for (patch, limit) in patches.iter().filter_map(|patch| Some((patch, patch.limit?))) {
            overlay(&mut samples, first(patch), patch.wave.values.len(), |sample, _| {
                *sample = sample.clamp(-limit, limit)
            });
        }
        samples.iter().map(|sample| sample * electrode.microvolts_per_unit).collect()
    }

    fn background(&self, channel: usize, seconds: usize) -> Vec<f32> {
        let settings = self.scene.settings();
        let spectra = &self.scene.electrodes()[channel].spectra;
        let mut samples = vec![0.0; seconds * settings.rate_hz];
        for frame in self.done_s / HOP_S..=(self.done_s + seconds).div_ceil(HOP_S) {
            let powers: Vec<f32> = self
                .scene
                .mix(channel, (frame * HOP_S) as f64)
                .iter()
                .map(|deviation| deviation.powi(2) as f32)
                .collect();
            let mut random = Random::stream(settings.seed, ((channel as u64 + 1) << 40) + frame as u64);
            let bin = |bin: usize| {
                let power: f32 = spectra.iter().zip(&powers).map(|(spectrum, power)| spectrum.0[bin] * power).sum();
                Complex::new(random.normal() as f32, random.normal() as f32) * (0.5 * power.sqrt())
            };
            let mut bins: Vec<_> = (0..=HOP_S * settings.rate_hz).map(bin).collect();
            let mut noise = self.inverse.make_output_vec();
            self.inverse.process(&mut bins, &mut noise).expect("the first and last bins have no power");
            let first = ((frame as isize - 1) * HOP_S as isize - self.done_s as isize) * settings.rate_hz as isize;
            overlay(&mut samples, first, noise.len(), |sample, index| *sample += noise[index] * self.window[index]);
        }
        samples
    }
}

/// Calls `change` on `count` samples from `first` on, skipping any outside `samples`.
/// It also passes each sample's position counted from `first`.
fn overlay(samples: &mut [f32], first: isize, count: usize, change: impl Fn(&mut f32, usize)) {
    let skipped = (-first).max(0) as usize;
    for (sample, index) in samples.iter_mut().skip(first.max(0) as usize).zip(skipped..count) {
        change(sample, index);
    }
}
