//! Dilated 1-D convolution and its gradients.

use std::ops::Range;

use rayon::prelude::*;

use super::kernels::{Correlate, WIDEST_STEP, WeightGradient};
use super::vectors::instructions;
use super::{Operation, View, per_item, sum_of, summed};

/// Short items are laid end to end up to this length, so that the weight gradient's sums are long.
const GROUP_SAMPLES: usize = 2048;

/// A convolution that keeps the length. Its inputs are the signal, the weight `[outputs, inputs, kernel]` and the bias.
#[derive(Debug, Clone)]
pub struct Conv {
    pub dilation: usize,
    /// How many zeros of padding go before the signal.
    pub left: usize,
}

impl Conv {
    /// Where each tap of each channel starts, in rows `stride` apart.
    fn offsets(&self, channels: usize, kernel: usize, stride: usize) -> Vec<usize> {
        (0..channels).flat_map(|channel| (0..kernel).map(move |tap| channel * stride + tap * self.dilation)).collect()
    }

    fn apply(&self, input: View, weights: &[f32], bias: &[f32]) -> Vec<f32> {
        let [batch, channels, length] = input.shape;
        let kernel = weights.len() / bias.len() / channels;
        let needs_padding = kernel > 1 || length < WIDEST_STEP;
        let stride = if needs_padding { row_stride(length + (kernel - 1) * self.dilation) } else { length };
        let offsets = self.offsets(channels, kernel, stride);
        let fill = |item: usize, output: &mut [f32]| {
            let padded = needs_padding.then(|| end_to_end(input, item..item + 1, self.left, stride, stride));
            let input = padded.as_deref().unwrap_or(input.item(item));
            instructions().dispatch(Correlate { input, offsets: &offsets, weights, bias, output });
        };
        per_item([batch, bias.len(), length], fill).0
    }

    fn weight_gradient(&self, input: View, gradient: View, kernel: usize) -> Vec<f32> {
        let [batch, channels, length] = input.shape;
        let padding = (kernel - 1) * self.dilation;
        let pitch = length + padding;
        let group = (GROUP_SAMPLES / pitch).clamp(1, batch.div_ceil(2));
        let part = |first: usize| {
            let items = first..(first + group).min(batch);
            let length = (items.len() * pitch).next_multiple_of(WIDEST_STEP);
            let stride = row_stride(length + padding);
            instructions().dispatch(WeightGradient {
                input: &end_to_end(input, items.clone(), self.left, pitch, stride),
                offsets: &self.offsets(channels, kernel, stride),
                gradient: &end_to_end(gradient, items, 0, pitch, stride),
                gradient_stride: stride,
                length,
            })
        };
        summed((0..batch).into_par_iter().step_by(group).map(part).collect::<Vec<_>>())
    }
}

/// The padded length of a row. It is an odd number of cache lines, since rows a power of two apart evict each other.
fn row_stride(length: usize) -> usize {
    length.next_multiple_of(WIDEST_STEP) + WIDEST_STEP / 2
}

/// Copies batch items into one row of `stride` values per channel, `pitch` apart and after `left` zeros.
fn end_to_end(tensor: View, items: Range<usize>, left: usize, pitch: usize, stride: usize) -> Vec<f32> {
    let [_, channels, length] = tensor.shape;
    let mut rows = Vec::with_capacity(channels * stride);
    for channel in 0..channels {
        for (place, item) in items.clone().enumerate() {
            rows.resize(channel * stride + place * pitch + left, 0.0);
            rows.extend_from_slice(&tensor.item(item)[channel * length..][..length]);
        }
    }
    rows.resize(channels * stride, 0.0);
    rows
}

impl Operation<3> for Conv {
    fn forward(&self, [input, weight, bias]: [View; 3]) -> ([usize; 3], Vec<f32>) {
        ([input.shape[0], weight.shape[0], input.shape[2]], self.apply(input, weight.values, bias.values))
    }

    fn backward(&self, [input, weight, _]: [View; 3], gradient: View, wanted: [bool; 3]) -> [Vec<f32>; 3] {
        let [outputs, inputs, kernel] = weight.shape;
        let of_input = || {
            // The input's gradient is the same convolution with inputs and outputs swapped, and time reversed.
            let mut mirrored = Vec::with_capacity(weight.values.len());
            for input in 0..inputs {
                for output in 0..outputs {
                    mirrored.extend(weight.item(output)[input * kernel..][..kernel].iter().rev());
                }
            }
            Self { left: (kernel - 1) * self.dilation - self.left, ..*self }.apply(
                gradient,
                &mirrored,
                &vec![0.0; inputs],
            )
        };
        [
            wanted[0].then(of_input),
            wanted[1].then(|| self.weight_gradient(input, gradient, kernel)),
            wanted[2].then(|| bias_gradient(gradient)),
        ]
        .map(Option::unwrap_or_default)
    }
}

/// The sum of each channel's gradient over the batch and time.
pub fn bias_gradient(gradient: View) -> Vec<f32> {
    let [batch, outputs, _] = gradient.shape;
    let (sums, _) = per_item(
        [batch, outputs, 1],
        #[inline(always)]
        |item, sums| {
            for (sum, row) in sums.iter_mut().zip(gradient.rows(item)) {
                *sum = sum_of(row, row, |value, _| value);
            }
        },
    );
    summed(sums.chunks(outputs).map(<[f32]>::to_vec))
}
