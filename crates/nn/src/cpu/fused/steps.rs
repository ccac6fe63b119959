//! A signal of many channels, stored in blocks.

use std::ops::Range;

use crate::cpu::blocks::{Block, Row, SIDE};

/// Channels over time. Each 16 channels make a *plane*, which has a row for each step.
#[derive(Default)]
pub struct Steps {
    pub blocks: Vec<Block>,
    pub planes: usize,
    pub blocks_per_plane: usize,
}

impl Steps {
    pub fn new(steps: usize, planes: usize) -> Self {
        let mut signal = Self::default();
        signal.reshape(steps, planes);
        signal
    }

    /// Changes the size, and leaves any values in it.
    pub fn reshape(&mut self, steps: usize, planes: usize) {
        // Planes that lie a power of two apart would evict each other from the cache.
        (self.planes, self.blocks_per_plane) = (planes, steps.div_ceil(SIDE) | 1);
        self.blocks.resize(self.blocks.len().max(planes * self.blocks_per_plane), Block::ZERO);
    }

    #[inline(always)]
    pub fn plane(&self, plane: usize) -> &[Row] {
        bytemuck::cast_slice(&self.blocks[plane * self.blocks_per_plane..][..self.blocks_per_plane])
    }

    #[inline(always)]
    pub fn plane_mut(&mut self, plane: usize) -> &mut [Row] {
        bytemuck::cast_slice_mut(&mut self.blocks[plane * self.blocks_per_plane..][..self.blocks_per_plane])
    }

    /// Copies some steps of all the planes of `other` to the step `first` on.
    pub fn copy_from(&mut self, other: &Self, steps: Range<usize>, first: usize) {
        for plane in 0..other.planes {
            self.plane_mut(plane)[first..][..steps.len()].copy_from_slice(&other.plane(plane)[steps.clone()]);
        }
    }

    /// Writes one channel from the step `first` on.
    pub fn set_channel(&mut self, channel: usize, first: usize, samples: &[f32]) {
        for (row, &sample) in self.plane_mut(channel / SIDE)[first..].iter_mut().zip(samples) {
            row[channel % SIDE] = sample;
        }
    }

    pub fn channel(&self, channel: usize, steps: Range<usize>) -> impl Iterator<Item = f32> {
        self.plane(channel / SIDE)[steps].iter().map(move |row| row[channel % SIDE])
    }
}
