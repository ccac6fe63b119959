//! The convolutions of the fused networks.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::linear::Linear;
use super::steps::Steps;
use crate::cpu::blocks::{Block, Earlier, Product, Row, SIDE, larger, plus, rows};
use crate::cpu::winograd::Winograd;

/// Weights of more blocks than this are fetched from beyond the first-level cache, and so are used on many steps at once.
const MOST_CACHED_BLOCKS: usize = 64;
const STEPS_AT_ONCE: usize = 6 * SIDE;

/// A convolution with one tap.
pub struct Pointwise {
    matrix: Vec<Block>,
    /// It is empty if there is no bias.
    bias: Vec<Row>,
    inputs: usize,
    pub planes: usize,
}

impl Pointwise {
    pub fn new(layer: &Linear) -> Self {
        Self { bias: layer.bias_rows(), ..Self::unbiased(layer, &[1.0]) }
    }

    /// The layer without its bias, and with its taps weighted by `factors` and summed.
    pub fn unbiased(layer: &Linear, factors: &[f32]) -> Self {
        Self {
            matrix: layer.matrix(factors),
            bias: Vec::new(),
            inputs: layer.row_length() / factors.len(),
            planes: layer.bias.len().div_ceil(SIDE),
        }
    }

    /// Works on `steps` of the input, and writes from the step `first` on. Both begin a block, and whole blocks are written.
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        (input, steps): (&Steps, Range<usize>),
        (output, first): (&mut Steps, usize),
        earlier: Earlier,
    ) {
        let (depth, strides) = (input.planes, [input.blocks_per_plane, output.blocks_per_plane]);
        simd.vectorize(
            #[inline(always)]
            || {
                for start in steps.clone().step_by(STEPS_AT_ONCE) {
                    for (pair, right) in self.matrix.chunks(2 * depth).enumerate() {
                        let bias = self.bias.get(2 * pair..).unwrap_or_default();
                        for block in start / SIDE..steps.end.min(start + STEPS_AT_ONCE).div_ceil(SIDE) {
                            let place = 2 * pair * strides[1] + (first + block * SIDE - steps.start) / SIDE;
                            let (left, sums) = (&input.blocks[block..], &mut output.blocks[place..]);
                            Product::<false> { left, right, sums, depth, terms: self.inputs, strides, earlier, bias }
                                .with_simd(simd);
                        }
                    }
                }
            },
        );
    }
}

/// Which steps a convolution reads and writes.
pub struct Groups<'a> {
    /// The first output step of each group. A group's steps lie one dilation apart.
    pub starts: &'a [usize],
    pub dilation: usize,
    /// How far the input step of an output's first tap lies after that output's own step.
    pub shift: isize,
}

/// Room for transformed signal and its products, which is kept between layers. Each point has a stretch of the steps.
#[derive(Default)]
pub struct Scratch {
    factors: Steps,
    products: Steps,
}

/// A convolution by Winograd's method, which computes groups of `GROUP` steps.
pub struct Grouped<const TAPS: usize, const GROUP: usize, const POINTS: usize> {
    points: [Pointwise; POINTS],
    bias: Vec<Row>,
    /// Results below this are raised to it.
    floor: Row,
}

impl<const TAPS: usize, const GROUP: usize, const POINTS: usize> Grouped<TAPS, GROUP, POINTS> {
    pub fn new(layer: &Linear) -> Self {
        let points = Winograd::<TAPS, GROUP, POINTS>::KERNEL.map(|factors| Pointwise::unbiased(layer, &factors));
        Self { points, bias: layer.bias_rows(), floor: [f32::NEG_INFINITY; SIDE] }
    }

    /// The same convolution with ReLU after it.
    pub fn rectified(self) -> Self {
        Self { floor: [0.0; SIDE], ..self }
    }

    pub fn planes(&self) -> usize {
        self.bias.len()
    }

    pub fn apply<S: Simd>(&self, simd: S, input: &Steps, groups: &Groups, scratch: &mut Scratch, output: &mut Steps) {
        if POINTS * self.points[0].matrix.len() > MOST_CACHED_BLOCKS {
            self.in_rounds::<S, STEPS_AT_ONCE>(simd, input, groups, scratch, output);
        } else {
            self.in_rounds::<S, SIDE>(simd, input, groups, scratch, output);
        }
    }

    /// Transforms, multiplies and transforms back `ROUND` groups at a time.
    fn in_rounds<S: Simd, const ROUND: usize>(
        &self,
        simd: S,
        input: &Steps,
        &Groups { starts, dilation, shift }: &Groups,
        Scratch { factors, products }: &mut Scratch,
        output: &mut Steps,
    ) {
        factors.reshape(POINTS * ROUND, input.planes);
        products.reshape(POINTS * ROUND, self.planes());
        for starts in starts.chunks(ROUND) {
            simd.vectorize(
                #[inline(always)]
                || {
                    for plane in 0..input.planes {
                        let (signal, factors) = (input.plane(plane), &mut factors.plane_mut(plane)[..POINTS * ROUND]);
                        for (group, start) in (0..ROUND).zip(starts) {
                            let reach = rows(|at| signal[start.wrapping_add_signed(shift) + at * dilation]);
                            let transformed = Winograd::<TAPS, GROUP, POINTS>::of_signal(simd, reach);
                            for (point, values) in transformed.iter().enumerate() {
                                factors[point * ROUND + group] = *values;
                            }
                        }
                    }
                },
            );
            for (first, point) in (0..).step_by(ROUND).zip(&self.points) {
                point.apply(simd, (factors, first..first + starts.len()), (products, first), Earlier::Replaced);
            }
            simd.vectorize(
                #[inline(always)]
                || {
                    for (plane, bias) in self.bias.iter().enumerate() {
                        let (products, results) = (&products.plane(plane)[..POINTS * ROUND], output.plane_mut(plane));
                        for (group, start) in (0..ROUND).zip(starts) {
                            let sums = rows(|point| products[point * ROUND + group]);
                            for (at, sum) in Winograd::<TAPS, GROUP, POINTS>::to_outputs(simd, sums).iter().enumerate()
                            {
                                results[start + at * dilation] = larger(simd, self.floor, &plus(simd, *sum, bias));
                            }
                        }
                    }
                },
            );
        }
    }
}
