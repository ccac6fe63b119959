//! Finds the samples of a clip that are not signal: missing, flat, or stuck at the amplifier's limit.

use super::Series;

/// A value that is held for this long, and for `FEWEST_HELD` samples, is a flat line.
const SHORTEST_HELD_S: f64 = 0.1;
const FEWEST_HELD: usize = 10;
/// The highest or lowest value is a rail if this share of the clip has it.
const RAIL_SHARE: f64 = 0.02;
/// A clip is a dropout if this share of it is not signal.
pub const DROPOUT_SHARE: f32 = 0.25;

/// For each sample, whether it is missing, flat or railed.
pub fn dead_samples(clip: &Series) -> Vec<bool> {
    let finite = || clip.values.iter().copied().filter(|value| value.is_finite());
    let fewest_railed = ((RAIL_SHARE * clip.values.len() as f64) as usize).max(FEWEST_HELD);
    let (low, high) = finite().fold((f32::MAX, f32::MIN), |(low, high), value| {
        (if value < low { value } else { low }, if value > high { value } else { high })
    });
    let rails = [low, high].map(|limit| {
        let count = clip.values.iter().filter(|&&value| value == limit).count();
        if count >= fewest_railed { limit } else { f32::NAN }
    });
    let mut dead: Vec<bool> =
        clip.values.iter().map(|&value| !value.is_finite() | (value == rails[0]) | (value == rails[1])).collect();
    let (fewest_held, mut first) = (((SHORTEST_HELD_S * clip.rate_hz) as usize).max(FEWEST_HELD), 0);
    for equal in clip.values.chunk_by(|a, b| a == b) {
        if equal.len() >= fewest_held {
            dead[first..first + equal.len()].fill(true);
        }
        first += equal.len();
    }
    dead
}

pub fn dead_share(dead: &[bool]) -> f32 {
    dead.iter().filter(|&&is_dead| is_dead).count() as f32 / dead.len().max(1) as f32
}

/// The samples with each missing one replaced by the last before it, or by the first that there is.
pub fn held_over_gaps(samples: &[f32]) -> Vec<f32> {
    let mut last = samples.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
    let hold = |&value: &f32| {
        last = if value.is_finite() { value } else { last };
        last
    };
    samples.iter().map(hold).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    fn share(spoil: impl Fn(usize, f32) -> f32) -> f32 {
        let mut random = Random::new(1);
        let values = (0..1000).map(|index| spoil(index, (40.0 * random.normal()).round() as f32)).collect();
        dead_share(&dead_samples(&Series { start_s: 0.0, rate_hz: 500.0, values }))
    }

    #[test]
    fn missing_flat_and_railed_samples_are_dead_and_no_others() {
        assert_eq!(share(|_, value| value), 0.0);
        assert_eq!(share(|index, value| if index < 300 { 0.5 } else { value }), 0.3);
        assert_eq!(share(|index, value| if index % 10 == 0 { f32::NAN } else { value }), 0.1);
        assert_eq!(share(|_, value| value.signum()), 1.0);
        assert!((0.28..0.36).contains(&share(|_, value| value.clamp(-40.0, 40.0))));
    }
}
