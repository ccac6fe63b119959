//! Finds the time in which a channel holds signal: what is left without gaps, NaN and dropouts.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tracemark_core::dsp::Series;
use tracemark_core::dsp::stats::quantile;
use tracemark_core::{Progress, Result, Span, Spans};

use super::{Channel, Recording};

/// A flat or railed stretch is a dropout once it lasts this long.
const SHORTEST_DROPOUT_S: f64 = 2.0;
/// Signal that lasts less than this between missing samples counts as missing too.
const SHORTEST_SIGNAL_S: f64 = 0.1;
/// Nearly flat signal is found in slices of this length, or of `FEWEST_SLICE_SAMPLES` if that is longer.
const SLICE_S: f64 = 0.25;
const FEWEST_SLICE_SAMPLES: usize = 20;
/// A slice is nearly flat if its range is below this share of the upper quartile of the slices' ranges.
const FLAT_SHARE: f32 = 0.01;

/// When one channel has samples, and when those are signal.
#[derive(Debug, Clone, PartialEq)]
pub struct ValidTime {
    /// The time without gaps and NaN.
    pub sampled: Spans,
    /// The sampled time without dropouts.
    pub valid: Spans,
}

/// A channel's index and those of its references. The name won't do, since `A-avg` changes with the bad channels.
type ChannelKey = (usize, Vec<usize>);

/// The valid time of the channels that have been read through.
#[derive(Default)]
pub(super) struct ValidTimeCache(Mutex<HashMap<ChannelKey, Arc<ValidTime>>>);

impl ValidTimeCache {
    fn entries(&self) -> MutexGuard<'_, HashMap<ChannelKey, Arc<ValidTime>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What has been seen of a channel so far.
#[derive(Default)]
struct Scan {
    missing: Vec<Span>,
    constant: Vec<Span>,
    /// The latest value, and the time for which the signal has had it.
    held: Option<(f64, Span)>,
    /// Each slice with its range. The range is 0 if the slice has only two levels, as when it jumps between the rails.
    slices: Vec<(Span, f32)>,
}

impl Scan {
    fn add(&mut self, block: &Series<f64>) {
        let span_of = |first: usize, count: usize| {
            Span::at(block.start_s + first as f64 / block.rate_hz, count as f64 / block.rate_hz)
        };
        let mut first = 0;
        for equal in block.values.chunk_by(|a, b| a == b || (!a.is_finite() && !b.is_finite())) {
            // A single value can only be a part of a longer stretch at the block's ends.
            if equal.len() > 1 || first == 0 || first + 1 == block.values.len() || !equal[0].is_finite() {
                self.add_equal_values(equal[0], span_of(first, equal.len()), block.rate_hz);
            }
            first += equal.len();
        }
        let length = ((SLICE_S * block.rate_hz) as usize).max(FEWEST_SLICE_SAMPLES);
        for (number, slice) in block.values.chunks(length).enumerate() {
            let widen = |(low, high): (f64, f64), &value: &f64| {
                (if value < low { value } else { low }, if value > high { value } else { high })
            };
            let (low, high) = slice.iter().fold((f64::MAX, f64::MIN), widen);
            if low <= high {
                let has_two_levels = slice.iter().all(|&value| value == low || value == high);
                self.slices.push((
                    span_of(number * length, slice.len()),
                    if has_two_levels { 0.0 } else { (high - low) as f32 },
                ));
            }
        }
    }

    fn add_equal_values(&mut self, value: f64, span: Span, rate_hz: f64) {
        match (self.missing.last_mut(), &mut self.held) {
            (Some(last), _) if !value.is_finite() && span.start_s - last.end_s < SHORTEST_SIGNAL_S => {
                *last = last.hull(span)
            }
            _ if !value.is_finite() => self.missing.push(span),
            (_, Some((held, during))) if *held == value && span.start_s - during.end_s < 0.5 / rate_hz => {
                *during = during.hull(span)
            }
            _ => {
                self.end_held_value(rate_hz);
                self.held = Some((value, span));
            }
        }
    }

    fn end_held_value(&mut self, rate_hz: f64) {
        // In a slow channel a few equal samples in a row are chance.
        let shortest_s = SHORTEST_DROPOUT_S.max(FEWEST_SLICE_SAMPLES as f64 / rate_hz) - 1e-6;
        self.constant.extend(self.held.take().map(|(_, span)| span).filter(|span| span.duration_s() >= shortest_s));
    }

    fn finish(mut self, channel: &Channel) -> ValidTime {
        self.end_held_value(channel.rate_hz);
        let ranges = self.slices.iter().map(|(_, range)| *range).filter(|range| *range > 0.0);
        let floor = FLAT_SHARE * quantile(ranges, 0.75).unwrap_or(0.0);
        let flat: Spans = self.slices.iter().filter(|(_, range)| *range <= floor).map(|(span, _)| *span).collect();
        let dropouts = flat.iter().filter(|span| span.duration_s() >= SHORTEST_DROPOUT_S - 1e-6).chain(self.constant);
        let recorded: Spans = channel.runs.iter().map(|run| channel.span_of(run)).collect();
        let sampled = recorded.minus(&self.missing.into_iter().collect());
        ValidTime { valid: sampled.minus(&dropouts.collect()), sampled }
    }
}

impl Recording {
    /// A channel's valid time. The first call for a channel reads all of it.
    pub fn valid_time(&self, channel: &Channel, progress: &Progress) -> Result<Arc<ValidTime>> {
        if let Some(known) = self.known_valid_time(channel) {
            return Ok(known);
        }
        let mut scan = Scan::default();
        self.for_each_block(channel, progress, |block| {
            scan.add(&block);
            Ok(())
        })?;
        let found = Arc::new(scan.finish(channel));
        self.valid_times.entries().insert((channel.index, channel.references.clone()), found.clone());
        Ok(found)
    }

    /// A channel's valid time if it has been worked out already. It reads nothing, so the window can call it.
    pub fn known_valid_time(&self, channel: &Channel) -> Option<Arc<ValidTime>> {
        self.valid_times.entries().get(&(channel.index, channel.references.clone())).cloned()
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::Random;

    use super::*;

    /// The invalid stretches of a minute of noise at 100 Hz, in which `spoil` may replace samples.
    fn invalid(spoil: impl Fn(usize) -> Option<f64>) -> Vec<(f64, f64)> {
        let (mut random, mut scan) = (Random::new(1), Scan::default());
        let values: Vec<f64> = (0..6000).map(|index| spoil(index).unwrap_or(50.0 * random.normal())).collect();
        for (number, block) in values.chunks(1100).enumerate() {
            scan.add(&Series { start_s: 11.0 * number as f64, rate_hz: 100.0, values: block.to_vec() });
        }
        let valid = scan.finish(&Channel::new("EEG", "", 100.0, [(0.0, 6000)])).valid;
        let rounded = |time_s: f64| (100.0 * time_s).round() / 100.0;
        valid.gaps_in(Span::at(0.0, 60.0)).iter().map(|gap| (rounded(gap.start_s), rounded(gap.end_s))).collect()
    }

    #[test]
    fn missing_flat_and_railed_stretches_are_not_valid() {
        assert_eq!(invalid(|_| None), []);
        assert_eq!(invalid(|index| (1003..1207).contains(&index).then_some(f64::NAN)), [(10.03, 12.07)]);
        assert_eq!(invalid(|index| (1003..1207).contains(&index).then_some(7.0)), [(10.03, 12.07)]);
        let rail = |index: usize| if index % 40 < 20 { 5e3 } else { -5e3 };
        assert_eq!(invalid(|index| (2000..3000).contains(&index).then_some(rail(index))), [(20.0, 30.0)]);
        assert_eq!(invalid(|index| (2000..3000).contains(&index).then_some(0.1 * (index % 5) as f64)), [(20.0, 30.0)]);
        assert_eq!(invalid(|_| Some(0.0)), [(0.0, 60.0)]);
    }

    #[test]
    fn brief_clipping_and_suppressed_signal_are_valid() {
        assert_eq!(invalid(|index| (1000..1150).contains(&index).then_some(5e3)), []);
        assert_eq!(invalid(|index| (1000..3000).contains(&index).then_some(5.0 * (index as f64).sin())), []);
    }
}
