//! Turns a recording's samples into a network's input. The settings are part of a model, and are saved with it.

use serde::{Deserialize, Serialize};
use tracemark_core::dsp::Series;
use tracemark_core::dsp::bands::HIGHEST_HZ;
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::dsp::stats::{self, MAD_TO_STD, Moments};
use tracemark_core::{Result, Span, fail, wording};

use crate::background_input::{self, Background};

const HIGH_PASS_HZ: f64 = 0.5;
/// Samples are clipped at this many robust deviations. No discharge is this large, and an artifact that is would drown
/// its neighbours.
const CLIP_LEVEL: f32 = 40.0;
/// A second counts as flat if its range is below this share of the upper quartile of all seconds' ranges.
const FLAT_SHARE: f32 = 0.02;
/// Upsampling further than this would invent nearly all of the input.
const MAX_UPSAMPLING: f64 = 100.0;
/// Under background scaling, slower signal lacks the bands that tell muscle and stimulation from spikes.
const SLOWEST_FULL_RATE_HZ: f64 = 160.0;

/// How a signal's amplitude is normalised for a network.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scaling {
    /// The signal is high-passed, and divided by a deviation that artifacts can't move.
    Robust,
    /// The whole channel is scaled to run from 0 to 1, as in the SWD paper.
    Paper,
    /// Each clip gets a mean of 0 and a deviation of 1 on its own, as in the WaveNet paper.
    ZScore,
    /// Each clip is measured against its channel's background, band by band, with hum and drift taken out.
    Background,
    /// Each epoch is the log power of four EEG bands and of the EMG, against the recording's own waking level.
    BandPowers,
}

impl Scaling {
    /// Whether it prepares clips for a classifier, and not whole channels for an event detector.
    pub fn is_for_clips(self) -> bool {
        matches!(self, Self::ZScore | Self::Background)
    }

    /// How many rows a network's input has.
    pub fn rows(self) -> usize {
        if self == Self::Background { background_input::ROWS } else { 1 }
    }

    /// How many of the first rows are a waveform, whose polarity can be turned.
    pub fn signed_rows(self) -> usize {
        if self == Self::Background { background_input::SIGNED_ROWS } else { 1 }
    }
}

/// The scaling and the sampling rate that a model's input must have.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Preprocessing {
    pub scaling: Scaling,
    pub rate_hz: f64,
}

impl std::fmt::Display for Preprocessing {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let scaling = match self.scaling {
            Scaling::BandPowers => {
                return write!(formatter, "the power of four EEG bands and of the EMG in each epoch");
            }
            Scaling::Robust => "robust scaling",
            Scaling::Paper => "min-max scaling as in the paper",
            Scaling::ZScore => "z-scored per clip",
            Scaling::Background => {
                &format!("waveform and bands up to {HIGHEST_HZ} Hz against the channel's background")
            }
        };
        write!(formatter, "{} Hz, {scaling}", wording::decimal(self.rate_hz, 2))
    }
}

impl Preprocessing {
    /// The default rule from probabilities to events. The paper takes events straight from the threshold.
    pub fn default_event_rule(self) -> EventRule {
        let tidying_s = if self.scaling == Scaling::Paper { 0.0 } else { 0.5 };
        EventRule { threshold: 0.5, join_s: tidying_s, shortest_s: tidying_s }
    }

    /// Fails, naming `source`, if signal at `rate_hz` is far too slow for the model.
    pub fn check_rate(self, source: &str, rate_hz: f64) -> Result<()> {
        if rate_hz * MAX_UPSAMPLING <= self.rate_hz {
            fail!("{source} is sampled at {rate_hz} Hz, far too slowly for a model that reads {} Hz", self.rate_hz);
        }
        Ok(())
    }

    /// A resampler from `rate_hz` to the model's rate, unless that signal is far too slow.
    pub fn resampler(self, source: &str, rate_hz: f64) -> Result<Resampler> {
        self.check_rate(source, rate_hz)?;
        Ok(Resampler::new(
            rate_hz,
            self.rate_hz,
            if self.scaling == Scaling::Paper { Edges::Zero } else { Edges::Hold },
        ))
    }

    /// A warning if the signal has much less bandwidth than the model reads.
    pub fn bandwidth_warning(self, source: &str, rate_hz: f64) -> Option<String> {
        let (is_slow, full_rate_hz) = match self.scaling {
            Scaling::Background => (rate_hz < SLOWEST_FULL_RATE_HZ, 2.0 * HIGHEST_HZ),
            _ => (rate_hz <= self.rate_hz / 2.0, self.rate_hz),
        };
        is_slow.then(|| {
            let [held, read] = [rate_hz, full_rate_hz].map(|rate_hz| wording::decimal(rate_hz / 2.0, 1));
            format!(
                "{source} holds frequencies up to {held} Hz only, and the model reads up to {read} Hz, so its \
                 proposals are less reliable"
            )
        })
    }

    /// Prepares a clip for a classifier of `epoch_s` epochs. The result has the input's rows one after the other.
    pub fn prepare_clip(
        self,
        source: &str,
        clip: &Series,
        background: Option<Background>,
        epoch_s: f64,
    ) -> Result<Vec<f32>> {
        self.check_rate(source, clip.rate_hz)?;
        if clip.values.is_empty() {
            fail!("{source} has no samples");
        }
        // 521 samples at 173.61 Hz are meant as 3 s, and should come out as long as any other 3 s.
        let is_whole = (clip.span().duration_s() - epoch_s).abs() < 1.0 / clip.rate_hz;
        let duration_s = if is_whole { epoch_s } else { clip.span().duration_s() };
        let length = ((duration_s * self.rate_hz).round() as usize).max(1);
        if self.scaling == Scaling::Background {
            return Ok(background_input::rows(clip, background, length));
        }
        let mut values = self.resampler(source, clip.rate_hz)?.resample_all(&clip.values);
        if is_whole || values.is_empty() {
            values.resize(length, values.last().copied().unwrap_or(0.0));
        }
        z_score(&mut values);
        Ok(values)
    }
}

/// High-passes the runs and divides them by their robust deviation. Returns whether there was any signal to scale by.
pub fn scale_robustly(runs: &mut [Series]) -> bool {
    let Some(deviation) = high_passed_deviation(runs) else { return false };
    runs.iter_mut().for_each(|run| divide(run, deviation));
    true
}

pub fn high_pass(run: &mut Series) {
    Filter::new(run.rate_hz).high_pass(HIGH_PASS_HZ, 2).zero_phase(&mut run.values);
}

/// High-passes the runs in place, and returns their robust deviation where they are not flat.
pub fn high_passed_deviation(runs: &mut [Series]) -> Option<f32> {
    let lively = non_flat_seconds(runs);
    runs.iter_mut().for_each(high_pass);
    // A few million samples pin the median down as well as all of them.
    let stride = lively.len().div_ceil(20_000).max(1);
    let magnitudes =
        lively.iter().step_by(stride).flat_map(|&(run, second)| runs[run].during(second)).map(|value| value.abs());
    stats::median(magnitudes).map(|median| median * MAD_TO_STD).filter(|deviation| deviation.is_normal())
}

/// Divides a run by `deviation`, and clips very large values.
pub fn divide(run: &mut Series, deviation: f32) {
    for value in &mut run.values {
        let scaled = (*value / deviation).clamp(-CLIP_LEVEL, CLIP_LEVEL);
        // What the filter leaves of a flat stretch is small enough to make products denormal, and slow.
        *value = if scaled.abs() < 1e-6 { 0.0 } else { scaled };
    }
}

/// Each second that is not flat, with the number of its run.
pub fn non_flat_seconds(runs: &[Series]) -> Vec<(usize, Span)> {
    let mut seconds = Vec::new();
    for (number, run) in runs.iter().enumerate() {
        for second in 0..run.span().duration_s().ceil() as usize {
            let span = Span::at(run.start_s + second as f64, 1.0);
            let extent = Extent::of(run.during(span).iter().copied());
            // Resampling leaves rounding errors on a constant signal, which must not count as activity.
            if extent.height() > 1e-5 * extent.max.abs() {
                seconds.push((number, span, extent.height()));
            }
        }
    }
    let floor = FLAT_SHARE * stats::quantile(seconds.iter().map(|second| second.2), 0.75).unwrap_or(0.0);
    seconds.into_iter().filter(|second| second.2 > floor).map(|(number, span, _)| (number, span)).collect()
}

fn z_score(clip: &mut [f32]) {
    let moments = Moments::of(clip);
    // A flat clip becomes zeros, or its rounding errors would be scaled up to look like a signal.
    let is_flat = moments.std() <= 1e-6 * moments.mean.abs();
    let scale = if is_flat { 0.0 } else { 1.0 / (moments.std() + 1e-8) };
    for value in clip {
        *value = if value.is_finite() { ((f64::from(*value) - moments.mean) * scale) as f32 } else { 0.0 };
    }
}
