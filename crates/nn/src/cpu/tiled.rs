//! Convolution and its weight gradient as products of blocks, on Winograd's transforms of the signal and the kernels.

use std::ops::Range;

use pulp::Simd;
use rayon::prelude::*;

use super::blocks::{Block, Earlier, Product, Row, SIDE, rows};
use super::timeline::{Part, Timeline, gather, share_out};
use super::winograd::Winograd;
use super::{View, summed};

/// How many inputs are summed in one go, so that the strips in use stay in the first-level cache.
const INPUTS_AT_ONCE: usize = 128;
/// How many outputs make one task, so that their sums stay in the second-level cache.
const OUTPUTS_AT_ONCE: usize = 64;

/// Which way round a weight holds its channels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WeightOrder {
    /// It is `[outputs, inputs, taps]`.
    OutputsFirst,
    /// It is `[inputs, outputs, taps]`, with the taps in reverse, as a transposed convolution has it.
    InputsFirst,
}

/// What the strips of a transformed matrix run along.
#[derive(Clone, Copy, PartialEq)]
enum Along {
    Rows,
    Columns,
}

/// A matrix of blocks for each point of a transform, stored strip after strip.
struct Transformed {
    blocks: Vec<Block>,
    count: usize,
    depth: usize,
    along: Along,
}

impl Transformed {
    fn new(points: usize, rows: usize, columns: usize, along: Along) -> Self {
        let (count, depth) = if along == Along::Rows { (rows, columns) } else { (columns, rows) };
        let (count, depth) = (count / SIDE, depth / SIDE);
        Self { blocks: vec![Block::ZERO; points * count * depth], count, depth, along }
    }

    fn strips(&self, point: usize, strips: Range<usize>) -> &[Block] {
        &self.blocks[(point * self.count + strips.start) * self.depth..][..strips.len() * self.depth]
    }

    fn strips_mut(&mut self, point: usize, strips: Range<usize>) -> &mut [Block] {
        &mut self.blocks[(point * self.count + strips.start) * self.depth..][..strips.len() * self.depth]
    }

    /// The place of a block in the first point's matrix.
    #[inline(always)]
    fn place(&self, row: usize, block: usize) -> usize {
        if self.along == Along::Rows { row / SIDE * self.depth + block } else { block * self.depth + row / SIDE }
    }

    /// Sets the part of a row that lies in its block number `block`, for every point.
    #[inline(always)]
    fn set<const POINTS: usize>(&mut self, row: usize, block: usize, values: [Row; POINTS]) {
        let first = self.place(row, block);
        for (point, values) in values.into_iter().enumerate() {
            self.blocks[first + point * self.count * self.depth].0[row % SIDE] = values;
        }
    }

    #[inline(always)]
    fn get<const POINTS: usize>(&self, row: usize, block: usize) -> [Row; POINTS] {
        let first = self.place(row, block);
        rows(|point| self.blocks[first + point * self.count * self.depth].0[row % SIDE])
    }
}

/// Sorts the values of 16 tiles by their place in the tile.
#[inline(always)]
fn split<const N: usize>(values: &[f32]) -> [Row; N] {
    let mut phases = [[0.0; SIDE]; N];
    for (lane, tile) in values[..N * SIDE].as_chunks::<N>().0.iter().enumerate() {
        for (phase, &value) in phases.iter_mut().zip(tile) {
            phase[lane] = value;
        }
    }
    phases
}

/// Undoes [`split`].
#[inline(always)]
fn join<const N: usize>(phases: [Row; N], values: &mut [f32]) {
    for (lane, tile) in values[..N * SIDE].as_chunks_mut::<N>().0.iter_mut().enumerate() {
        for (phase, value) in phases.iter().zip(tile) {
            *value = phase[lane];
        }
    }
}

fn ranges(count: usize, step: usize) -> impl IndexedParallelIterator<Item = Range<usize>> {
    (0..count).into_par_iter().step_by(step).map(move |first| first..count.min(first + step))
}

/// The operations for kernels of `TAPS` values. Both channel counts must be multiples of [`SIDE`].
#[derive(Clone, Copy)]
pub struct Tiled<S, const TAPS: usize, const TILE: usize, const POINTS: usize>(pub S);

impl<S: Simd, const TAPS: usize, const TILE: usize, const POINTS: usize> Tiled<S, TAPS, TILE, POINTS> {
    /// How many tiles are transformed in one go, so that they stay in the cache.
    const TILES_AT_ONCE: usize = if POINTS == 1 { 1024 } else { 256 };

    pub fn convolve(self, input: View, weight: View, order: WeightOrder, bias: &[f32]) -> Vec<f32> {
        let (shape, timeline) = ([input.shape[0], bias.len(), input.shape[2]], Timeline::new(input.shape, TAPS, TILE));
        let stretches = timeline.stretches(Self::TILES_AT_ONCE);
        let parts: Vec<Vec<Part>> = stretches.iter().map(|stretch| timeline.parts(stretch.clone(), 0)).collect();
        let mut output = vec![0.0; shape.iter().product()];
        let shares = share_out(&mut output, shape, &parts);
        (stretches, &parts, shares).into_par_iter().for_each(|(stretch, parts, mut share)| {
            let signal: Vec<Transformed> = ranges(input.shape[1], INPUTS_AT_ONCE)
                .map(|inputs| self.signal(input, inputs, timeline, &stretch, Along::Columns))
                .collect();
            let shares = share.par_chunks_mut(OUTPUTS_AT_ONCE * parts.len().max(1));
            ranges(bias.len(), OUTPUTS_AT_ONCE).zip(shares).for_each(|(outputs, share)| {
                let products = self.products(&signal, weight, order, outputs.clone(), stretch.len() / TILE);
                self.write_outputs(&products, &bias[outputs], parts, share);
            });
        });
        output
    }

    /// The gradient of a weight `[outputs, inputs, taps]`.
    pub fn weight_gradient(self, input: View, gradient: View) -> Vec<f32> {
        let (inputs, outputs, timeline) = (input.shape[1], gradient.shape[1], Timeline::new(input.shape, TAPS, TILE));
        let of_stretch = |stretch: Range<usize>| {
            let transposed = |inputs| {
                let mut signal = self.signal(input, inputs, timeline, &stretch, Along::Rows);
                self.0.vectorize(
                    #[inline(always)]
                    || {
                        for block in &mut signal.blocks {
                            block.transpose();
                        }
                    },
                );
                signal
            };
            let signal: Vec<Transformed> = ranges(inputs, 2 * SIDE).map(transposed).collect();
            let mut result = vec![0.0; outputs * inputs * TAPS];
            let shares = result.par_chunks_mut(OUTPUTS_AT_ONCE * inputs * TAPS);
            ranges(outputs, OUTPUTS_AT_ONCE).zip(shares).for_each(|(outputs, share)| {
                self.write_weight_gradient(&self.gradient(gradient, outputs, timeline, &stretch), &signal, share);
            });
            result
        };
        summed(timeline.stretches(Self::TILES_AT_ONCE).into_par_iter().map(of_stretch).collect::<Vec<_>>())
    }

    /// The signal of some channels in a stretch, with a row for each channel and a column for each tile.
    fn signal(
        self,
        input: View,
        channels: Range<usize>,
        timeline: Timeline,
        stretch: &Range<usize>,
        along: Along,
    ) -> Transformed {
        let parts = timeline.parts(stretch.start..stretch.end + TAPS - 1, TAPS / 2);
        let mut signal = Transformed::new(POINTS, channels.len(), stretch.len() / TILE, along);
        let mut samples = vec![0.0; stretch.len() + TILE];
        self.0.vectorize(
            #[inline(always)]
            || {
                for (row, channel) in channels.enumerate() {
                    gather(input, channel, &parts, &mut samples);
                    for block in 0..stretch.len() / (TILE * SIDE) {
                        let samples = &samples[block * TILE * SIDE..];
                        let (own, next) = (split::<TILE>(samples), split::<TILE>(&samples[TILE..]));
                        let reach = rows(|at| if at < TILE { own[at] } else { next[at - TILE] });
                        signal.set(row, block, Winograd::<TAPS, TILE, POINTS>::of_signal(self.0, reach));
                    }
                }
            },
        );
        signal
    }

    /// The gradient of the products in a stretch, with a row for each channel and a column for each tile.
    fn gradient(
        self,
        gradient: View,
        channels: Range<usize>,
        timeline: Timeline,
        stretch: &Range<usize>,
    ) -> Transformed {
        let (parts, mut samples) = (timeline.parts(stretch.clone(), 0), vec![0.0; stretch.len()]);
        let mut result = Transformed::new(POINTS, channels.len(), stretch.len() / TILE, Along::Rows);
        self.0.vectorize(
            #[inline(always)]
            || {
                for (row, channel) in channels.enumerate() {
                    gather(gradient, channel, &parts, &mut samples);
                    for (block, tiles) in samples.chunks_exact(TILE * SIDE).enumerate() {
                        result.set(
                            row,
                            block,
                            Winograd::<TAPS, TILE, POINTS>::of_output_gradient(self.0, split(tiles)),
                        );
                    }
                }
            },
        );
        result
    }

    /// Transforms the kernels of some outputs and inputs into `kernels`, whose strips run along the inputs.
    fn fill_kernels(
        self,
        weight: View,
        order: WeightOrder,
        outputs: Range<usize>,
        inputs: Range<usize>,
        kernels: &mut Transformed,
    ) {
        let (channels, columns) =
            if order == WeightOrder::OutputsFirst { (outputs, inputs) } else { (inputs, outputs) };
        self.0.vectorize(
            #[inline(always)]
            || {
                for (row, channel) in channels.enumerate() {
                    let own = &weight.item(channel)[columns.start * TAPS..columns.end * TAPS];
                    for (block, values) in own.chunks_exact(TAPS * SIDE).enumerate() {
                        let mut taps = split(values);
                        if order == WeightOrder::InputsFirst {
                            taps = rows(|tap| taps[TAPS - 1 - tap]);
                        }
                        kernels.set(row, block, Winograd::<TAPS, TILE, POINTS>::of_kernel(self.0, taps));
                    }
                }
            },
        );
    }

    /// The products of kernels and signal, summed over all inputs, with a row for each of `outputs`.
    fn products(
        self,
        signal: &[Transformed],
        weight: View,
        order: WeightOrder,
        outputs: Range<usize>,
        tiles: usize,
    ) -> Transformed {
        let mut products = Transformed::new(POINTS, outputs.len(), tiles, Along::Rows);
        let no_kernels = |inputs: usize| match order {
            WeightOrder::OutputsFirst => Transformed::new(POINTS, outputs.len(), inputs, Along::Rows),
            WeightOrder::InputsFirst => Transformed::new(POINTS, inputs, outputs.len(), Along::Columns),
        };
        let mut kernels = no_kernels(0);
        for (number, signal) in signal.iter().enumerate() {
            if kernels.depth != signal.depth {
                kernels = no_kernels(signal.depth * SIDE);
            }
            let inputs = number * INPUTS_AT_ONCE..number * INPUTS_AT_ONCE + signal.depth * SIDE;
            self.fill_kernels(weight, order, outputs.clone(), inputs, &mut kernels);
            let earlier = if number == 0 { Earlier::Replaced } else { Earlier::AddedTo };
            for (point, first) in itertools::iproduct!(0..POINTS, (0..signal.count).step_by(2)) {
                let pair = first..signal.count.min(first + 2);
                for strip in 0..kernels.count {
                    let sums = &mut products.strips_mut(point, strip..strip + 1)[pair.clone()];
                    let (left, right) = (kernels.strips(point, strip..strip + 1), signal.strips(point, pair.clone()));
                    match order {
                        WeightOrder::OutputsFirst => {
                            self.0.vectorize(Product::<false>::new(left, right, sums, earlier))
                        }
                        WeightOrder::InputsFirst => self.0.vectorize(Product::<true>::new(left, right, sums, earlier)),
                    }
                }
            }
        }
        products
    }

    fn write_outputs(self, products: &Transformed, bias: &[f32], parts: &[Part], share: &mut [&mut [f32]]) {
        let mut samples = vec![0.0; products.depth * SIDE * TILE];
        self.0.vectorize(
            #[inline(always)]
            || {
                for (row, (slices, bias)) in share.chunks_mut(parts.len()).zip(bias).enumerate() {
                    for (block, tiles) in samples.chunks_exact_mut(TILE * SIDE).enumerate() {
                        join(Winograd::<TAPS, TILE, POINTS>::to_outputs(self.0, products.get(row, block)), tiles);
                    }
                    for (slice, part) in slices.iter_mut().zip(parts) {
                        for (value, sample) in slice.iter_mut().zip(&samples[part.offset..]) {
                            *value = sample + bias;
                        }
                    }
                }
            },
        );
    }

    /// `signal` has transposed blocks, and `share` is the part of the weight's gradient for the rows of `gradient`.
    fn write_weight_gradient(self, gradient: &Transformed, signal: &[Transformed], share: &mut [f32]) {
        let outputs = gradient.count * SIDE;
        let (mut sums, row_length) = (Transformed::new(POINTS, outputs, 2 * SIDE, Along::Rows), share.len() / outputs);
        for (number, signal) in signal.iter().enumerate() {
            for (point, strip) in itertools::iproduct!(0..POINTS, 0..gradient.count) {
                let (left, right) = (gradient.strips(point, strip..strip + 1), signal.strips(point, 0..signal.count));
                let sums = &mut sums.strips_mut(point, strip..strip + 1)[..signal.count];
                self.0.vectorize(Product::<false>::new(left, right, sums, Earlier::Replaced));
            }
            self.0.vectorize(
                #[inline(always)]
                || {
                    for (row, kernels) in share.chunks_exact_mut(row_length).enumerate() {
                        for block in 0..signal.count {
                            let taps = Winograd::<TAPS, TILE, POINTS>::to_kernel_gradient(self.0, sums.get(row, block));
                            join(taps, &mut kernels[(2 * number + block) * SIDE * TAPS..]);
                        }
                    }
                },
            );
        }
    }
}
