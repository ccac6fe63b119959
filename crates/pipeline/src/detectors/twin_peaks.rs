//! Twin Peaks (Iotchev et al.), the rule-based SWD detector that the paper takes as its baseline.

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::dsp::spectrum::{Periodogram, Taper};
use tracemark_core::dsp::stats::Moments;
use tracemark_core::{Progress, Result, Span, Spans, fail};

use super::span_rule::{RuleInput, SpanRule};
use super::{DetectorKind, MenuItem, Polarity};

pub const KIND: DetectorKind = DetectorKind::Rule {
    name: "twin-peaks",
    // The rule as published looks for negative spikes.
    menu: &[
        MenuItem {
            command: "DetectTwinPeaks",
            label: "Detect with Twin Peaks, spikes down",
            polarity: Polarity::Negative,
        },
        MenuItem {
            command: "DetectTwinPeaksPositive",
            label: "Detect with Twin Peaks, spikes up",
            polarity: Polarity::Positive,
        },
    ],
    build: |about, options| SpanRule::boxed(about, options, "SWDs", detect),
};

/// Faster recordings are resampled to this rate, which leaves the 5–50 Hz band and the spikes as they are.
const HIGHEST_RATE_HZ: f64 = 400.0;
const HOP_S: f64 = 0.5;
const BIN_HZ: f64 = 0.1;
/// The lowest order of Butterworth high-pass that loses at most 0.5 dB at 7 Hz and at least 30 dB at 5 Hz.
const FILTER_ORDER: usize = 14;
const FILTER_CORNER_HZ: f64 = 6.493;
const SPIKE_LEVEL: f32 = 3.0;
const ARTIFACT_LEVEL: f32 = 10.0;
const SEPARATE_S: f64 = 2.0;

fn detect(&RuleInput { recording, channel, options, progress, .. }: &RuleInput) -> Result<Spans> {
    let moments = recording.moments(channel, progress)?;
    if moments.std() == 0.0 {
        return Err(recording.no_signal_error(channel, progress));
    }
    if channel.rate_hz < 100.0 {
        fail!("{} is sampled at {} Hz, and Twin Peaks needs at least 100 Hz", channel.id, channel.rate_hz);
    }
    let scale = if options.polarity == Polarity::Negative { 1.0 } else { -1.0 } / moments.std();
    let resampler = Resampler::new(channel.rate_hz, channel.rate_hz.min(HIGHEST_RATE_HZ), Edges::Hold);
    let mut runs = recording.resampled(channel, &resampler, |value| (value - moments.mean) * scale, progress)?;

    let mut candidates = Vec::new();
    for (number, run) in runs.iter_mut().enumerate() {
        run.values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        candidates.extend(harmonic_windows(run, progress)?.into_iter().map(|centre_s| (number, centre_s)));
        let mut filter = Filter::new(run.rate_hz).high_pass(FILTER_CORNER_HZ, FILTER_ORDER);
        run.values.iter_mut().for_each(|value| *value = filter.step(f64::from(*value)) as f32);
    }
    let passing = |level: f32| {
        candidates
            .iter()
            .filter(|&&(run, centre_s)| has_spikes(&runs[run], centre_s, level))
            .copied()
            .collect::<Vec<_>>()
    };
    let at_centre = |&(run, centre_s): &(usize, f64)| runs[run].during(Span::at(centre_s, HOP_S)).first().copied();
    let centres = Moments::of(&passing(SPIKE_LEVEL).iter().filter_map(at_centre).collect::<Vec<_>>());
    if centres.count == 0 {
        return Ok(Spans::default());
    }
    let windows: Spans = passing((centres.mean + 2.0 * centres.std()).abs() as f32)
        .iter()
        .map(|&(_, centre_s)| Span::at(centre_s - 0.5, 1.0))
        .collect();
    Ok(windows.joined(SEPARATE_S - 1.0 + 1e-6).intersection(&recording.recorded()))
}

/// The centres of the 1 s windows whose spectrum, or a neighbour's, has a row of peaks.
fn harmonic_windows(run: &Series, progress: &Progress) -> Result<Vec<f64>> {
    let length = run.rate_hz.round() as usize;
    let periodogram = Periodogram::new(run.rate_hz, length, (run.rate_hz / BIN_HZ).round() as usize, Taper::Hamming);
    let starts: Vec<usize> = (0..)
        .map(|hop| (f64::from(hop) * HOP_S * run.rate_hz).round() as usize)
        .take_while(|start| start + length <= run.values.len())
        .collect();
    let peaks = |&start: &usize| {
        let density = periodogram.density(&run.values[start..start + length]);
        let band = &density[(5.0 / BIN_HZ) as usize - 1..((50.0 / BIN_HZ) as usize + 2).min(density.len())];
        [0.025, 0.05].map(|level| {
            band.windows(3).filter(|bins| bins[1] > level && bins[1] > bins[0] && bins[1] >= bins[2]).count()
        })
    };
    let mut counts: Vec<[usize; 2]> = Vec::new();
    for round in starts.chunks(4096) {
        progress.advance(counts.len() as u64, starts.len() as u64)?;
        counts.par_extend(round.par_iter().map(peaks));
    }
    let passes = |&window: &usize| {
        let nearby = &counts[window.saturating_sub(1)..(window + 2).min(counts.len())];
        nearby.iter().any(|count| count[0] >= 3) && nearby.iter().any(|count| count[1] >= 2)
    };
    Ok((0..counts.len()).filter(passes).map(|window| run.time_s(starts[window]) + 0.5).collect())
}

fn has_spikes(filtered: &Series, centre_s: f64, level: f32) -> bool {
    let samples = filtered.during(Span::at(centre_s, 0.0).widened(0.75));
    let mean = Moments::of(samples).mean as f32;
    let depths =
        || samples.windows(3).filter(|three| three[1] < three[0] && three[1] <= three[2]).map(|three| mean - three[1]);
    depths().filter(|&depth| depth > level).count() >= 2 && depths().all(|depth| depth <= ARTIFACT_LEVEL)
}
