//! Quick digests of samples, by which a signal is known again under another name.
//!
//! They are kept in model cards, so they never change. They are no defence against someone who wants a collision.

use std::collections::BTreeSet;

use crate::score::most_likely;

const BLOCK_SAMPLES: usize = 128;
const BLOCKS: usize = 8;
/// The length of the excerpt that [`digest_of_shape`] takes.
pub const SHAPE_SAMPLES: usize = BLOCKS * BLOCK_SAMPLES;

fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(1, |hash, word| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// A digest that changes with any sample.
pub fn digest_of_samples(samples: impl IntoIterator<Item = f32>) -> u64 {
    digest(samples.into_iter().map(|sample| sample.to_bits().into()))
}

/// A digest of where an excerpt's blocks have their highest and lowest samples. It stays the same in another unit or
/// polarity, and mostly after rounding. Flat, railed and smooth excerpts get none, since they look alike everywhere.
pub fn digest_of_shape(samples: &[f64]) -> Option<u64> {
    let extremes = |block: &[f64]| {
        let (highest, lowest) = (most_likely(block), most_likely(&Vec::from_iter(block.iter().map(|sample| -sample))));
        [highest.min(lowest) as u64, highest.max(lowest) as u64]
    };
    let places: Vec<u64> = samples.chunks(BLOCK_SAMPLES).flat_map(extremes).collect();
    (BTreeSet::from_iter(&places).len() > BLOCKS).then(|| digest(places.iter().copied()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_outlives_a_conversion_and_tells_signals_apart() {
        let mut random = crate::Random::new(1);
        let [one, other] = [(); 2].map(|()| Vec::from_iter((0..SHAPE_SAMPLES).map(|_| random.normal())));
        let converted = Vec::from_iter(one.iter().map(|sample| (7.0 - 3000.0 * sample).round()));
        assert!(digest_of_shape(&one).is_some() && digest_of_shape(&one) == digest_of_shape(&converted));
        assert!(digest_of_shape(&one) != digest_of_shape(&other) && digest_of_shape(&[0.0; SHAPE_SAMPLES]).is_none());
    }
}
