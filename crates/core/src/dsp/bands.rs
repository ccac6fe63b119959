//! Splits a clip into its waveform and the envelopes of frequency bands, without mains hum or slow drift.

use std::cell::RefCell;
use std::f64::consts::{FRAC_PI_2, TAU};
use std::rc::Rc;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use super::hum::{self, HARMONICS, MAINS_HZ};
use super::resample::{Edges, Resampler};
use super::{Series, dropout};

/// Each band is strongest at its own frequency here, and ends at those of its neighbours.
const BAND_CENTRES_HZ: [f64; BANDS + 2] = [0.3, 1.0, 3.2, 7.0, 13.0, 23.0, 40.0, 78.0, 150.0, HIGHEST_HZ];
pub const BANDS: usize = 8;
pub const HIGHEST_HZ: f64 = 240.0;
/// Every clip is brought to this rate first.
const WORKING_RATE_HZ: f64 = 512.0;
/// The waveform fades in between the first two frequencies, and out between the last two.
const WAVE_HZ: [f64; 4] = [1.0, 3.0, 38.0, 47.0];
/// Around each multiple of the mains nothing passes up to the first distance, and everything from the second on.
const NOTCH_HZ: [f64; 2] = [1.5, 4.0];
const CLICK_SAMPLES: usize = 2;
const MOST_PLANS: usize = 8;

/// The parts of one clip, in the clip's own unit.
pub struct Bands {
    /// The signal at 2–42 Hz.
    pub wave: Vec<f32>,
    /// The change of `wave` per second.
    pub slope: Vec<f32>,
    /// The amplitude of each band over time. It is 0 for a band that the clip's sampling rate can't hold.
    pub envelopes: [Vec<f32>; BANDS],
    /// The deviation of the hum that was taken out.
    pub hum: f32,
}

impl Bands {
    /// Splits a clip into parts of `length` samples each, which is at least 1.
    pub fn of(clip: &Series, length: usize) -> Self {
        let working_length = ((clip.span().duration_s() * WORKING_RATE_HZ / 8.0).round() as usize).max(1) * 8;
        let plan = Plan::cached((clip.rate_hz, working_length, length));
        let (mut samples, highest_hz) =
            (dropout::held_over_gaps(&clip.values), (0.49 * clip.rate_hz).min(HIGHEST_HZ + 5.0));
        // Resampling turns hum into a click at each end. In a fast clip the click is brief, and hum is costly to remove.
        let is_fast = clip.rate_hz > 2.0 * WORKING_RATE_HZ;
        let mut hum = if is_fast { 0.0 } else { hum::remove(&mut samples, clip.rate_hz, highest_hz) };
        let mut samples = plan.resampler.resample_all(&samples);
        samples.resize(working_length, samples.last().copied().unwrap_or(0.0));
        if is_fast {
            hum = hum::remove(&mut samples, WORKING_RATE_HZ, highest_hz);
            let inner = [samples[CLICK_SAMPLES], samples[working_length - 1 - CLICK_SAMPLES]];
            samples[..CLICK_SAMPLES].fill(inner[0]);
            samples[working_length - CLICK_SAMPLES..].fill(inner[1]);
        }
        // Squares of the samples must neither overflow nor vanish, whatever the unit.
        let size = samples.iter().fold(f32::MIN_POSITIVE, |size, sample| size.max(sample.abs()));
        samples.iter_mut().for_each(|sample| *sample /= size);
        let spectrum = plan.spectrum(&samples);
        let part = |gains: &Gains, value: fn(Complex32) -> f32| -> Vec<f32> {
            plan.analytic(&spectrum, gains)[..length].iter().map(|&sample| size * value(sample)).collect()
        };
        Self {
            wave: part(&plan.wave, |sample| sample.re),
            slope: part(&plan.slope, |sample| -sample.im),
            envelopes: plan.bands.each_ref().map(|gains| part(gains, |sample| sample.norm_sqr().sqrt())),
            hum,
        }
    }
}

/// The bins that a filter passes, with its gain at each.
type Gains = Vec<(usize, f32)>;

/// What is needed for clips of one rate and length. It takes longer to make than to use.
struct Plan {
    /// The clips' rate, their length at the working rate, and the length of their parts.
    key: (f64, usize, usize),
    resampler: Resampler,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    wave: Gains,
    slope: Gains,
    bands: [Gains; BANDS],
}

/// Rises smoothly from 0 at `from` to 1 at `to`.
fn fade(value: f64, from: f64, to: f64) -> f64 {
    (FRAC_PI_2 * ((value - from) / (to - from)).clamp(0.0, 1.0)).sin().powi(2)
}

impl Plan {
    fn cached(key: (f64, usize, usize)) -> Rc<Self> {
        thread_local!(static PLANS: RefCell<Vec<Rc<Plan>>> = const { RefCell::new(Vec::new()) });
        PLANS.with_borrow_mut(|plans| {
            plans.iter().find(|plan| plan.key == key).cloned().unwrap_or_else(|| {
                plans.truncate(MOST_PLANS - 1);
                plans.insert(0, Rc::new(Self::new(key)));
                plans[0].clone()
            })
        })
    }

    fn new(key @ (rate_hz, working_length, length): (f64, usize, usize)) -> Self {
        let mains = MAINS_HZ.into_iter().flat_map(|hz| (1..=HARMONICS).map(move |number| number as f64 * hz));
        let gains = |shape: &dyn Fn(f64) -> f64| -> Gains {
            let gain = |bin: usize| {
                let hz = bin as f64 * WORKING_RATE_HZ / (2 * working_length) as f64;
                let notches: f64 = mains.clone().map(|at| fade((hz - at).abs(), NOTCH_HZ[0], NOTCH_HZ[1])).product();
                (bin, (shape(hz) * notches * fade(hz, 0.48 * rate_hz, 0.42 * rate_hz) / working_length as f64) as f32)
            };
            (1..working_length).map(gain).filter(|(_, gain)| *gain > 1e-9).collect()
        };
        let wave = |hz: f64| fade(hz, WAVE_HZ[0], WAVE_HZ[1]) * fade(hz, WAVE_HZ[3], WAVE_HZ[2]);
        let band = |band: usize| {
            let [low, centre, high] = [0, 1, 2].map(|step| BAND_CENTRES_HZ[band + step].ln());
            // Of a band that lies mostly beyond the clip's bandwidth, only what the recorder's filter let through is left.
            let is_held = BAND_CENTRES_HZ[band + 1] < 0.5 * rate_hz;
            gains(&|hz| f64::from(is_held) * fade(hz.ln(), low, centre) * fade(hz.ln(), high, centre))
        };
        Self {
            key,
            resampler: Resampler::new(rate_hz, WORKING_RATE_HZ, Edges::Hold),
            forward: RealFftPlanner::new().plan_fft_forward(2 * working_length),
            inverse: FftPlanner::new().plan_fft_inverse(2 * length),
            wave: gains(&wave),
            slope: gains(&|hz| TAU * hz * wave(hz)),
            bands: std::array::from_fn(band),
        }
    }

    /// The spectrum of the samples followed by their upside-down mirror image. With the line between the ends taken
    /// off, that joins up without a step or a kink, either of which would show in every band.
    fn spectrum(&self, samples: &[f32]) -> Vec<Complex32> {
        let (first, last) = (samples[0], samples[samples.len() - 1]);
        let rise = (last - first) / (samples.len() - 1) as f32;
        let level = samples.iter().enumerate().map(|(index, sample)| sample - first - rise * index as f32);
        let mut input: Vec<f32> = level.clone().chain(level.rev().map(|sample| -sample)).collect();
        let mut bins = self.forward.make_output_vec();
        self.forward.process(&mut input, &mut bins).expect("the buffers fit the plan");
        bins
    }

    /// The filtered signal, with its Hilbert transform as the imaginary part.
    fn analytic(&self, spectrum: &[Complex32], gains: &Gains) -> Vec<Complex32> {
        let mut bins = vec![Complex32::ZERO; self.inverse.len()];
        // Folding the bins gives the same samples as a longer transform of which only some are kept.
        gains.iter().for_each(|&(bin, gain)| bins[bin % self.inverse.len()] += spectrum[bin] * gain);
        self.inverse.process(&mut bins);
        bins
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{max_difference, sine};

    #[test]
    fn a_rhythm_under_hum_and_drift_comes_out_alone_at_any_rate() {
        for rate_hz in [173.61, 256.0, 999.4, 5000.0] {
            let count = (3.0 * rate_hz) as usize;
            let [rhythm, hum, drift] = [13.0, 60.1, 0.2].map(|hz| sine(hz, rate_hz, count));
            let values = (0..count).map(|at| 1e-5 * (rhythm[at] + 3.0 * hum[at] + 10.0 * drift[at])).collect();
            let bands = Bands::of(&Series { start_s: 0.0, rate_hz, values }, 384);
            let inner = |part: &[f32], unit: f32| Vec::from_iter(part[64..320].iter().map(|value| value / unit));
            assert!(max_difference(&inner(&bands.wave, 1e-5), &sine(13.0, 128.0, 384)[64..320]) < 0.03, "{rate_hz}");
            assert!((bands.slope[128] / 1e-5 / (TAU * 13.0) as f32 - 1.0).abs() < 0.03, "{rate_hz}");
            for (band, envelope) in bands.envelopes.iter().enumerate().skip(2) {
                assert!(
                    max_difference(&inner(envelope, 1e-5), &[f32::from(band == 3); 256]) < 0.05,
                    "{rate_hz} {band}"
                );
            }
            assert!((bands.hum / 1e-5 / 4.5_f32.sqrt() - 1.0).abs() < 0.05, "{rate_hz}");
        }
    }
}
