//! A quick digest of samples, by which a signal is known again under another name.

/// The digest is kept in model cards, so it never changes. It is no defence against someone who wants a collision.
pub fn digest_of_samples(samples: impl IntoIterator<Item = f32>) -> u64 {
    let mix = |hash: u64, sample: f32| {
        (hash.rotate_left(23) ^ u64::from(sample.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    samples.into_iter().fold(1, mix)
}
