//! WaveNet for inference, with all layers run on one short tile of time that stays in the cache.
//!
//! Linear layers that follow one another are multiplied out beforehand: the input's normalisation and
//! the stem into the first block, and the head's first convolution into every skip.

use pulp::{Simd, WithSimd};

use super::kernels::Correlate;
use super::pointwise::{PointwiseFunction, Swish};
use crate::Weights;
use crate::card::Stack;
use crate::network::NORM_EPSILON;

const TILE: usize = 128;
/// The number of values in a cache line. Rows are padded so that each begins on one.
const CACHE_LINE_VALUES: usize = 16;

/// A convolution as a matrix with a row for each output.
#[derive(Clone)]
struct Linear {
    weights: Vec<f32>,
    bias: Vec<f32>,
}

impl Linear {
    fn named(weights: &Weights, name: &str) -> Option<Self> {
        let values = |part| Some(weights.get(&format!("{name}.{part}"))?.values.clone());
        Some(Self { weights: values("weight")?, bias: values("bias")? })
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.weights.chunks_exact(self.weights.len() / self.bias.len())
    }

    /// Combines two layers into one that applies `inner` and then this one.
    fn after(&self, inner: &Self) -> Self {
        let inputs = inner.weights.len() / inner.bias.len();
        let column = |row: &[f32], input: usize| row.iter().zip(inner.rows()).map(|(a, b)| a * b[input]).sum::<f32>();
        let shift = |(row, bias): (&[f32], &f32)| bias + row.iter().zip(&inner.bias).map(|(a, b)| a * b).sum::<f32>();
        Self {
            weights: self.rows().flat_map(|row| (0..inputs).map(move |input| column(row, input))).collect(),
            bias: self.rows().zip(&self.bias).map(shift).collect(),
        }
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, input: &[f32], offsets: &[usize], output: &mut [f32]) {
        Correlate { input, offsets, weights: &self.weights, bias: &self.bias, output }.with_simd(simd);
    }
}

struct Block {
    dilated: Linear,
    residual: Option<Linear>,
    /// How many earlier samples are kept before the current tile in each row of the block's input.
    history: usize,
    /// Where each tap starts in the rows of the block's input.
    offsets: Vec<usize>,
}

/// A WaveNet whose weights have been rearranged for fast inference on the CPU.
pub struct FusedWaveNet {
    /// The input's normalisation and the stem, as one layer. The first block has it built in, and so reads the
    /// input's rows instead of its output, and a row of ones where there is signal.
    stem: Linear,
    blocks: Vec<Block>,
    /// The skips and the head's first convolution, as one layer that reads the activations of all blocks.
    hidden: Linear,
    output: Linear,
}

impl FusedWaveNet {
    /// Fuses a WaveNet's weights, or returns `None` if some are missing.
    /// Their shapes are not checked, so a network must have been built from them already.
    pub fn new(stack: &Stack, weights: &Weights) -> Option<Self> {
        let (inputs, mut norm) = (stack.inputs, Linear { weights: Vec::new(), bias: Vec::new() });
        for row in 0..inputs {
            let value = |part| weights.get(&format!("norm.{part}"))?.values.get(row).copied();
            let scale = value("weight")? / (value("variance")? + NORM_EPSILON).sqrt();
            norm.weights.extend((0..inputs).map(|column| if column == row { scale } else { 0.0 }));
            norm.bias.push(value("bias")? - value("mean")? * scale);
        }
        let stem = Linear::named(weights, "stem")?.after(&norm);
        let (mut blocks, mut skips) = (Vec::new(), Vec::new());
        for (number, &dilation) in stack.dilations.iter().enumerate() {
            let part = |name| Linear::named(weights, &format!("block.{number}.{name}"));
            let (mut dilated, reach) = (part("dilated")?, (stack.kernel - 1) * dilation);
            if number == 0 {
                let tap = |row: &[f32], factors: &[f32], tap: usize| -> f32 {
                    row.iter().skip(tap).step_by(stack.kernel).zip(factors).map(|(a, b)| a * b).sum()
                };
                let column = |input: usize| stem.rows().map(|row| row[input]).collect();
                let columns: Vec<Vec<f32>> = (0..inputs).map(column).chain([stem.bias.clone()]).collect();
                let taps = |row| {
                    columns.iter().flat_map(move |factors| (0..stack.kernel).map(move |at| tap(row, factors, at)))
                };
                dilated.weights = dilated.rows().flat_map(taps).collect();
            }
            let (rows, history) =
                (if number == 0 { inputs + 1 } else { stack.width }, reach.next_multiple_of(CACHE_LINE_VALUES));
            let taps =
                |row| (0..stack.kernel).map(move |tap| row * (history + TILE) + history - reach + tap * dilation);
            blocks.push(Block {
                dilated,
                residual: part("residual"),
                history,
                offsets: (0..rows).flat_map(taps).collect(),
            });
            skips.push(part("skip")?);
        }
        let skip_sum = Linear {
            weights: (0..stack.width)
                .flat_map(|row| skips.iter().filter_map(move |skip| skip.rows().nth(row)))
                .flatten()
                .copied()
                .collect(),
            bias: (0..stack.width).map(|row| skips.iter().map(|skip| skip.bias[row]).sum()).collect(),
        };
        let hidden = Linear::named(weights, "head.hidden")?.after(&skip_sum);
        Some(Self { stem, blocks, hidden, output: Linear::named(weights, "head.output")? })
    }

    /// The logits of each class over time. `input` has its rows one after the other.
    pub fn logits(&self, input: &[f32]) -> Vec<Vec<f32>> {
        pulp::Arch::new().dispatch(Inference { network: self, input })
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; CACHE_LINE_VALUES]);

fn zeros(count: usize) -> Vec<CacheLine> {
    vec![CacheLine([0.0; CACHE_LINE_VALUES]); count / CACHE_LINE_VALUES]
}

fn flat(lines: &mut [CacheLine]) -> &mut [f32] {
    bytemuck::cast_slice_mut(lines)
}

struct Inference<'a> {
    network: &'a FusedWaveNet,
    input: &'a [f32],
}

impl WithSimd for Inference<'_> {
    type Output = Vec<Vec<f32>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let FusedWaveNet { stem, blocks, hidden, output } = self.network;
        let (width, classes) = (stem.bias.len(), output.bias.len());
        let input_rows = stem.weights.len() / width;
        let (length, most_rows) = (self.input.len() / input_rows, width.max(input_rows + 1));
        let mut inputs: Vec<_> = blocks.iter().map(|block| zeros(most_rows * (block.history + TILE))).collect();
        let [mut signal, mut scratch, mut activations, mut result] =
            [width, width, blocks.len() * width, classes].map(|rows| zeros(rows * TILE));
        let (signal, scratch, activations, result) =
            (flat(&mut signal), flat(&mut scratch), flat(&mut activations), flat(&mut result));
        let row_starts: Vec<usize> = (0..blocks.len() * most_rows).map(|row| row * TILE).collect();
        let mut logits: Vec<Vec<f32>> = (0..classes).map(|_| Vec::with_capacity(length)).collect();
        let mut first_rows = vec![1.0; (input_rows + 1) * TILE];
        for start in (0..length).step_by(TILE) {
            let count = TILE.min(length - start);
            for (tile, row) in first_rows.as_chunks_mut::<TILE>().0.iter_mut().zip(self.input.chunks(length)) {
                tile[..count].copy_from_slice(&row[start..start + count]);
            }
            stem.apply(simd, &first_rows, &row_starts[..input_rows], signal);
            let layers = blocks.iter().zip(&mut inputs).zip(activations.chunks_exact_mut(width * TILE));
            for (number, ((block, input), activated)) in layers.enumerate() {
                let (input, newest) = (flat(input), if number == 0 { &first_rows[..] } else { &*signal });
                for (row, tile) in input.chunks_exact_mut(block.history + TILE).zip(newest.as_chunks::<TILE>().0) {
                    row.copy_within(TILE.., 0);
                    row[block.history..][..TILE].copy_from_slice(tile);
                }
                block.dilated.apply(simd, input, &block.offsets, activated);
                for value in activated.iter_mut() {
                    *value = Swish.value(*value, 0);
                }
                if let Some(residual) = &block.residual {
                    residual.apply(simd, activated, &row_starts[..width], scratch);
                    for (value, change) in signal.iter_mut().zip(&*scratch) {
                        *value += change;
                    }
                }
            }
            hidden.apply(simd, activations, &row_starts[..blocks.len() * width], scratch);
            for value in scratch.iter_mut() {
                *value = value.max(0.0);
            }
            output.apply(simd, scratch, &row_starts[..width], result);
            for (all, tile) in logits.iter_mut().zip(result.chunks_exact(TILE)) {
                all.extend_from_slice(&tile[..count]);
            }
        }
        logits
    }
}
