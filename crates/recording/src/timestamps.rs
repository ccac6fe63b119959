//! Works out a sampling rate, and the runs between gaps, from the time of every sample.

use std::ops::Range;

use tracemark_core::{Result, fail, wording};
use tracemark_files::samples::SampleMatrix;

use super::stream::blocks;

const BLOCK: u64 = 1 << 16;
/// With more gaps than this share of the samples, there is no rate to speak of.
const MAX_GAP_SHARE: f64 = 0.1;

/// A sampling rate, with the start time and range of samples of each run.
pub struct Timing {
    pub rate_hz: f64,
    pub runs: Vec<(f64, Range<u64>)>,
}

/// Finds the rate and runs from the times in one `channel` of `times`, which count in units of `unit_s` seconds.
pub fn timing(times: &SampleMatrix, channel: usize, unit_s: f64) -> Result<Timing> {
    let count = times.samples();
    let step = usual_step(&times.read(channel, 0..count.min(BLOCK))?)?;
    let (mut runs, mut last) = (Vec::<(f64, Range<u64>)>::new(), f64::NEG_INFINITY);
    let (mut steps, mut elapsed) = (0.0, 0.0);
    for block in blocks(0..count, BLOCK) {
        for (index, time) in (block.start..).zip(times.read(channel, block)?) {
            let may_break = runs.len() as f64 <= 3.0 + MAX_GAP_SHARE * count as f64;
            match runs.last_mut() {
                // A row whose time is unreadable is taken to be in its place.
                Some(run) if !time.is_finite() || (0.0..=1.5 * step).contains(&(time - last)) => {
                    let time = if time.is_finite() { time } else { last + step };
                    (run.1.end, steps, elapsed, last) = (index + 1, steps + 1.0, elapsed + time - last, time);
                }
                None if !time.is_finite() => {}
                None => (runs, last) = (vec![((time - index as f64 * step) * unit_s, 0..index + 1)], time),
                _ if time > last && may_break => {
                    runs.push((time * unit_s, index..index + 1));
                    last = time;
                }
                _ if time > last => fail!("its times are not evenly spaced"),
                _ => {
                    fail!("its times go backwards, from {} to {}", wording::decimal(last, 6), wording::decimal(time, 6))
                }
            }
        }
    }
    // Times are rounded when they are written, so a whole rate comes out slightly off.
    let rate_hz = steps / (elapsed * unit_s);
    let error = (rate_hz.round() / rate_hz - 1.0).abs();
    Ok(Timing { rate_hz: if error < 1e-3 && error * steps < 0.5 { rate_hz.round() } else { rate_hz }, runs })
}

/// The mean of the steps that are not gaps.
fn usual_step(times: &[f64]) -> Result<f64> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| step.is_finite()).collect();
    steps.sort_by(f64::total_cmp);
    let Some(&median) = steps.get(steps.len().saturating_sub(1) / 2).filter(|&&median| median > 0.0) else {
        fail!("its times don't rise from one sample to the next");
    };
    steps.retain(|step| (0.0..=2.5 * median).contains(step));
    Ok(steps.iter().sum::<f64>() / steps.len() as f64)
}

#[cfg(test)]
mod tests {
    use tracemark_files::array::Array;

    use super::*;

    fn of(times: impl Iterator<Item = f64>) -> Result<Timing> {
        timing(&Array::of_values(&times.collect::<Vec<_>>()).as_channels(1, false), 0, 1.0)
    }

    #[test]
    fn rounded_times_give_the_whole_rate_and_no_gaps() {
        for rate_hz in [128.0, 256.0, 512.0, 700.0] {
            let found = of((0..3000).map(|index| (f64::from(index) / rate_hz * 1e3).round() / 1e3)).unwrap();
            assert_eq!((found.rate_hz, found.runs.len()), (rate_hz, 1));
        }
    }

    #[test]
    fn a_missing_row_is_a_gap_and_a_step_back_an_error() {
        let found = of((0..100).filter(|&index| index != 40).map(|index| f64::from(index) / 4.0)).unwrap();
        assert_eq!((found.rate_hz, found.runs), (4.0, vec![(0.0, 0..40), (10.25, 40..99)]));
        assert!(of((0..100).map(|index| f64::from(index % 50))).err().unwrap().to_string().contains("from 49 to 0"));
    }
}
