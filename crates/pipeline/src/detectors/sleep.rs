//! The SWD paper's rule for slow-wave sleep, with the departures that `docs/methods.md` explains.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::envelope::{hilbert_envelope, moving_average};
use tracemark_core::dsp::filter::Filter;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::dsp::stats::{self, MAD_TO_STD};
use tracemark_core::{Progress, Result, Span, Spans, fail, wording};
use tracemark_nn::preprocess::non_flat_seconds;
use tracemark_recording::{Channel, Recording};

use super::DetectorKind;
use super::span_rule::{RuleInput, SpanRule};

pub const KIND: DetectorKind = DetectorKind::Rule {
    name: "sleep-rule",
    menu: &[],
    build: |about, options| SpanRule::boxed(about, options, "sleep", find),
};

const RATE_HZ: f64 = 25.0;
const BAND_HZ: [f64; 2] = [0.1, 4.0];
const SMOOTHING_S: f64 = 4.0;
const JOIN_S: f64 = 20.0;
/// A burst of slow activity shorter than this is a movement, not a nap.
const SHORTEST_S: f64 = 12.0;
/// A sample beyond this many robust deviations is an artifact. The noise rule is not enough, because many artifacts
/// inflate the ordinary deviation that it uses.
const ARTIFACT_LEVEL: f32 = 12.0;
/// The envelope's histogram is smoothed by a Gaussian of this width, on a natural-log scale.
const DENSITY_WIDTH: f32 = 0.07;
/// A second peak counts if it has at least `PEAK_SHARE` of the first one's height, and their levels differ by a factor
/// of at least `PEAK_RATIO`.
const PEAK_SHARE: f32 = 0.08;
const PEAK_RATIO: f32 = 1.4;

fn find(&RuleInput { recording, channel, has_defect, progress, .. }: &RuleInput) -> Result<Spans> {
    let found = detect(recording, channel, &super::noise::detect(recording, channel, progress)?, progress)?;
    if found.is_none() && !has_defect {
        progress.warn(format!(
            "no sleep was marked: over {}, the slow waves on {} don't alternate between weak and strong, so sleep \
             can't be told from wake",
            wording::duration(recording.recorded().duration_s()),
            channel.id
        ));
    }
    Ok(found.unwrap_or_default().intersection(&recording.recorded()))
}

/// The time asleep, or `None` when the envelope has one peak, so that sleep can't be told from wake.
fn detect(recording: &Recording, channel: &Channel, noise: &Spans, progress: &Progress) -> Result<Option<Spans>> {
    if channel.rate_hz < 2.0 * BAND_HZ[1] {
        fail!("{} is sampled at {} Hz, too slowly to hold the slow waves of sleep", channel.id, channel.rate_hz);
    }
    let offset = recording.rough_offset(channel)?;
    let resampler = Resampler::new(channel.rate_hz, RATE_HZ, Edges::Hold);
    let mut runs = recording.resampled(channel, &resampler, |value| value - offset, progress)?;
    let spoilt = spoilt_time(&runs).union(noise);
    for run in &mut runs {
        for span in spoilt.within(run.span()) {
            let samples = run.indices(span);
            run.values[samples].fill(f32::NAN);
        }
        Filter::new(RATE_HZ).high_pass(BAND_HZ[0], 2).low_pass(BAND_HZ[1], 4).zero_phase(&mut run.values);
        hilbert_envelope(&mut run.values);
        run.values = moving_average(&run.values, (SMOOTHING_S * RATE_HZ) as usize);
        progress.check()?;
    }
    Ok(two_peaks(&runs).map(|peaks| runs.iter().flat_map(|run| sleep_in(run, peaks, &spoilt)).collect()))
}

/// Flat stretches and large artifacts, which would ring through the filter and pass for slow waves.
fn spoilt_time(runs: &[Series]) -> Spans {
    let lively = non_flat_seconds(runs);
    let mut centred = runs.to_vec();
    centred.iter_mut().for_each(|run| Filter::new(RATE_HZ).high_pass(0.5, 2).zero_phase(&mut run.values));
    let magnitudes = lively.iter().flat_map(|&(run, second)| centred[run].during(second)).map(|value| value.abs());
    let limit = ARTIFACT_LEVEL * MAD_TO_STD * stats::median(magnitudes).unwrap_or(0.0);
    let outliers = |run: &Series| {
        Spans::where_set(run.values.iter().map(|value| value.abs() > limit), run.start_s, RATE_HZ).widened(1.5)
    };
    let artifacts: Spans = centred.iter().flat_map(|run| outliers(run).iter().collect::<Vec<_>>()).collect();
    let whole: Spans = runs.iter().map(Series::span).collect();
    whole.minus(&lively.into_iter().map(|(_, second)| second).collect()).widened(1.0).union(&artifacts)
}

/// The envelope's usual levels when awake and when asleep, or `None` if its histogram has only one peak.
fn two_peaks(envelopes: &[Series]) -> Option<[f32; 2]> {
    const BIN: f32 = DENSITY_WIDTH / 5.0;
    const BINS: usize = 512;
    // The histogram has logarithmic bins around the median, so that the signal's unit doesn't matter.
    let levels =
        || envelopes.iter().flat_map(|run| run.values.iter().step_by(5)).copied().filter(|level| level.is_normal());
    let lowest = stats::median(levels())?.ln() - BIN * (BINS / 2) as f32;
    let level_of = |bin: usize| (lowest + BIN * (bin as f32 + 0.5)).exp();
    let mut counts = [0.0_f32; BINS];
    for position in
        levels().map(|level| (level.ln() - lowest) / BIN).filter(|position| (0.0..BINS as f32).contains(position))
    {
        counts[position as usize] += 1.0;
    }
    let smoothed = |bin: usize| -> f32 {
        counts
            .iter()
            .enumerate()
            .map(|(other, count)| count * (-0.5 * ((other as f32 - bin as f32) * BIN / DENSITY_WIDTH).powi(2)).exp())
            .sum()
    };
    let mass: Vec<f32> = (0..BINS).map(smoothed).collect();
    let density: Vec<f32> = mass.iter().enumerate().map(|(bin, mass)| mass / level_of(bin)).collect();
    let peaks = || (1..BINS - 1).filter(|&bin| density[bin] > density[bin - 1] && density[bin] >= density[bin + 1]);
    let heavier = |a: &usize, b: &usize| mass[*a].total_cmp(&mass[*b]);
    let first = peaks().max_by(heavier)?;
    let stands_apart =
        |bin: &usize| bin.abs_diff(first) as f32 * BIN >= PEAK_RATIO.ln() && mass[*bin] >= PEAK_SHARE * mass[first];
    let second = peaks().filter(stands_apart).max_by(heavier)?;
    Some([first.min(second), first.max(second)].map(level_of))
}

fn sleep_in(envelope: &Series, [awake, asleep]: [f32; 2], spoilt: &Spans) -> Vec<Span> {
    let above = Spans::where_set(
        envelope.values.iter().map(|&level| level > awake.midpoint(asleep)),
        envelope.start_s,
        RATE_HZ,
    );
    // Time that an artifact hides doesn't end a stretch of sleep, and doesn't count towards the gap between two.
    let bridged = |stretches: Spans, gap_s: f64| -> Spans {
        let gaps = stretches
            .iter()
            .zip(stretches.iter().skip(1))
            .map(|(before, after)| Span::new(before.end_s, after.start_s));
        let is_short = |gap: &Span| {
            gap.duration_s() < 3.0 * JOIN_S
                && spoilt.gaps_in(*gap).iter().map(|part| part.duration_s()).sum::<f64>() < gap_s
        };
        stretches.iter().chain(gaps.filter(is_short)).collect()
    };
    let reaches_peak = |stretch: &Span| envelope.during(*stretch).iter().any(|&level| level >= asleep);
    let deep: Spans = bridged(above, 0.5).iter().filter(reaches_peak).collect();
    let lasts = |bout: &Span| {
        deep.within(*bout).flat_map(|part| spoilt.gaps_in(part)).map(Span::duration_s).sum::<f64>() >= SHORTEST_S
    };
    bridged(deep.clone(), JOIN_S).iter().filter(lasts).collect()
}
