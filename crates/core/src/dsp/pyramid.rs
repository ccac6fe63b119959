//! Minima and maxima at ever coarser scales, so that a whole day is drawn without losing a spike.

use std::ops::Range;

const FAN_OUT: usize = 16;

/// The lowest and highest of some values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extent {
    pub min: f32,
    pub max: f32,
}

impl Extent {
    pub const EMPTY: Self = Self { min: f32::INFINITY, max: f32::NEG_INFINITY };

    /// The extent of `values`, leaving out missing ones.
    pub fn of(values: impl IntoIterator<Item = f32>) -> Self {
        values.into_iter().fold(Self::EMPTY, |extent, value| extent.merged(Self { min: value, max: value }))
    }

    pub fn merged(self, other: Self) -> Self {
        Self {
            min: if other.min < self.min { other.min } else { self.min },
            max: if other.max > self.max { other.max } else { self.max },
        }
    }

    pub fn is_empty(self) -> bool {
        self.min > self.max
    }

    pub fn height(self) -> f32 {
        (self.max - self.min).max(0.0)
    }
}

/// The extents of buckets of samples, and of ever larger groups of buckets. It can be read while it grows.
/// Level 0 has one extent per bucket.
#[derive(Debug, Clone, Default)]
pub struct Pyramid {
    levels: Vec<Vec<Extent>>,
}

impl Pyramid {
    /// Appends the extent of the next bucket.
    pub fn push(&mut self, mut extent: Extent) {
        for depth in 0.. {
            if depth == self.levels.len() {
                self.levels.push(Vec::new());
            }
            let level = &mut self.levels[depth];
            level.push(extent);
            if !level.len().is_multiple_of(FAN_OUT) {
                return;
            }
            extent = merged(&level[level.len() - FAN_OUT..]);
        }
    }

    /// The combined extent of `buckets`, ignoring any that have not been pushed yet.
    pub fn extent(&self, buckets: Range<usize>) -> Extent {
        let (mut start, mut end, mut extent) = (buckets.start, buckets.end, Extent::EMPTY);
        for level in &self.levels {
            end = end.min(level.len());
            if start >= end {
                break;
            }
            let (inner_start, inner_end) = (start.div_ceil(FAN_OUT), end / FAN_OUT);
            if inner_start >= inner_end {
                return extent.merged(merged(&level[start..end]));
            }
            extent = extent
                .merged(merged(&level[start..inner_start * FAN_OUT]))
                .merged(merged(&level[inner_end * FAN_OUT..end]));
            (start, end) = (inner_start, inner_end);
        }
        extent
    }
}

fn merged(extents: &[Extent]) -> Extent {
    extents.iter().copied().fold(Extent::EMPTY, Extent::merged)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::Index;

    use super::*;

    proptest! {
        // Shrinking removes one value at a time, so it needs more steps than the default allows.
        #![proptest_config(ProptestConfig { max_shrink_iters: 100_000, ..crate::seeded_cases!(500) })]

        #[test]
        fn any_range_equals_a_plain_scan(
            values in vec(-1e3_f32..1e3, 1..=5000),
            start in any::<Index>(),
            length in any::<Index>(),
        ) {
            let mut pyramid = Pyramid::default();
            values.iter().for_each(|&value| pyramid.push(Extent::of([value])));
            let start = start.index(values.len());
            // About half of the ranges run past the last bucket.
            let end = start + length.index(values.len() + 1);
            let scanned = Extent::of(values[start..end.min(values.len())].iter().copied());
            prop_assert_eq!(pyramid.extent(start..end), scanned);
        }
    }
}
