//! Lays the items of a batch end to end, so that short items fill the vectors as well as a long one does.

use std::ops::Range;

use super::View;
use super::blocks::SIDE;

/// The items of a batch on one time axis, which is cut into tiles. Each item begins a tile, and zeros follow it.
#[derive(Clone, Copy)]
pub struct Timeline {
    items: usize,
    length: usize,
    /// The distance from one item's start to the next.
    pitch: usize,
    tile: usize,
}

/// The part of one item that lies in a stretch of the timeline.
pub struct Part {
    pub item: usize,
    /// Its samples, counted in the item.
    pub samples: Range<usize>,
    /// Where it begins in the stretch.
    pub offset: usize,
}

impl Timeline {
    /// The zeros are so many that no tile of one item reads a sample of another.
    pub fn new([items, _, length]: [usize; 3], taps: usize, tile: usize) -> Self {
        Self { items, length, pitch: (length + taps - 1).next_multiple_of(tile), tile }
    }

    /// Cuts the timeline into even stretches of whole blocks, each with about `most_tiles` at most.
    pub fn stretches(self, most_tiles: usize) -> Vec<Range<usize>> {
        let blocks = (self.items * self.pitch / self.tile).div_ceil(SIDE);
        let step = blocks.div_ceil(blocks.div_ceil(most_tiles / SIDE)).next_multiple_of(2);
        let samples = |block: usize| block.min(blocks) * SIDE * self.tile;
        (0..blocks).step_by(step).map(|first| samples(first)..samples(first + step)).collect()
    }

    /// The parts of items in `stretch`, if every item began `delay` samples later.
    pub fn parts(self, stretch: Range<usize>, delay: usize) -> Vec<Part> {
        let part = |item: usize| {
            let start = item * self.pitch + delay;
            let (from, to) = (start.max(stretch.start), (start + self.length).min(stretch.end));
            (from < to).then(|| Part { item, samples: from - start..to - start, offset: from - stretch.start })
        };
        (0..self.items).filter_map(part).collect()
    }
}

/// Copies one channel of the parts into `row`, and leaves the zeros between them alone.
#[inline(always)]
pub fn gather(tensor: View, channel: usize, parts: &[Part], row: &mut [f32]) {
    for Part { item, samples, offset } in parts {
        let own = &tensor.item(*item)[channel * tensor.shape[2]..];
        row[*offset..][..samples.len()].copy_from_slice(&own[samples.clone()]);
    }
}

/// Shares out a tensor's values among stretches. Each stretch gets the slices of its parts, channel by channel.
pub fn share_out<'a>(values: &'a mut [f32], shape: [usize; 3], parts: &[Vec<Part>]) -> Vec<Vec<&'a mut [f32]>> {
    let [_, channels, length] = shape;
    let mut rows: Vec<&mut [f32]> = values.chunks_exact_mut(length).collect();
    let of_stretch = |parts: &Vec<Part>| {
        let take = |(channel, part): (usize, &Part)| {
            rows[part.item * channels + channel].split_off_mut(..part.samples.len()).unwrap_or_default()
        };
        itertools::iproduct!(0..channels, parts).map(take).collect()
    };
    parts.iter().map(of_stretch).collect()
}
