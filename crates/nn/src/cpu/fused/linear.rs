//! Linear layers as plain matrices, which can be combined and then laid out in blocks.

use crate::Weights;
use crate::cpu::blocks::{Block, Row, SIDE};
use crate::network::NORM_EPSILON;

/// A convolution as a matrix with a row for each output, in which each input has its taps side by side.
pub struct Linear {
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
}

/// The scale and shift of each channel that a batch normalisation comes to in inference.
pub fn normalisation(weights: &Weights, name: &str) -> Option<Vec<(f32, f32)>> {
    let part = |part: &str| Some(weights.get(&format!("{name}.{part}"))?.values.iter());
    let channels = itertools::izip!(part("weight")?, part("bias")?, part("mean")?, part("variance")?);
    let scale_and_shift = channels.map(|(weight, bias, mean, variance)| {
        let scale = weight / (variance + NORM_EPSILON).sqrt();
        (scale, bias - mean * scale)
    });
    Some(scale_and_shift.collect())
}

impl Linear {
    pub fn named(weights: &Weights, name: &str) -> Option<Self> {
        let (weight, bias) = (weights.get(&format!("{name}.weight"))?, weights.get(&format!("{name}.bias")));
        let zeros = vec![0.0; *weight.shape.first()?];
        Some(Self { weights: weight.values.clone(), bias: bias.map_or(zeros, |bias| bias.values.clone()) })
    }

    /// The layer that only scales and shifts each channel.
    pub fn diagonal(channels: &[(f32, f32)]) -> Self {
        let entry = |(row, column): (usize, usize)| if row == column { channels[row].0 } else { 0.0 };
        Self {
            weights: itertools::iproduct!(0..channels.len(), 0..channels.len()).map(entry).collect(),
            bias: channels.iter().map(|(_, shift)| *shift).collect(),
        }
    }

    pub fn row_length(&self) -> usize {
        self.weights.len() / self.bias.len()
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.weights.chunks_exact(self.row_length())
    }

    /// Combines two layers into one that applies `inner`, which has a single tap, and then this one.
    pub fn after(&self, inner: &Self) -> Self {
        let taps = self.row_length() / inner.bias.len();
        let entry = |(row, input, tap): (&[f32], usize, usize)| -> f32 {
            row.chunks_exact(taps).zip(inner.rows()).map(|(kernel, inner)| kernel[tap] * inner[input]).sum()
        };
        let shift = |(row, bias): (&[f32], &f32)| -> f32 {
            let shifts =
                row.chunks_exact(taps).zip(&inner.bias).map(|(kernel, shift)| kernel.iter().sum::<f32>() * shift);
            bias + shifts.sum::<f32>()
        };
        Self {
            weights: itertools::iproduct!(self.rows(), 0..inner.row_length(), 0..taps).map(entry).collect(),
            bias: self.rows().zip(&self.bias).map(shift).collect(),
        }
    }

    /// The same layer with no bias, which reads one more input that is always 1.
    pub fn with_bias_as_input(&self) -> Self {
        let weights = self.rows().zip(&self.bias).flat_map(|(row, bias)| row.iter().chain([bias])).copied().collect();
        Self { weights, bias: vec![0.0; self.bias.len()] }
    }

    /// Scales and shifts each output.
    pub fn rescaled(mut self, channels: &[(f32, f32)]) -> Self {
        let length = self.row_length();
        for ((row, bias), (scale, shift)) in self.weights.chunks_exact_mut(length).zip(&mut self.bias).zip(channels) {
            row.iter_mut().for_each(|weight| *weight *= scale);
            *bias = *bias * scale + shift;
        }
        self
    }

    /// Adds inputs of no weight after the first `inputs`, so that the rest begin a block.
    pub fn padded_after(self, inputs: usize, taps: usize) -> Self {
        let zeros = vec![0.0; (inputs.next_multiple_of(SIDE) - inputs) * taps];
        let padded = |row: &[f32]| [&row[..inputs * taps], &zeros, &row[inputs * taps..]].concat();
        Self { weights: self.rows().flat_map(padded).collect(), ..self }
    }

    /// The matrix with a row for each input, whose entries are the kernels' taps, weighted by `factors` and summed.
    /// It has a strip for each 16 outputs, and zeros for the channels that fill up its blocks.
    pub fn matrix(&self, factors: &[f32]) -> Vec<Block> {
        let depth = (self.row_length() / factors.len()).div_ceil(SIDE);
        let mut blocks = vec![Block::ZERO; self.bias.len().div_ceil(SIDE) * depth];
        for (output, row) in self.rows().enumerate() {
            for (input, kernel) in row.chunks_exact(factors.len()).enumerate() {
                let entry = kernel.iter().zip(factors).map(|(tap, factor)| tap * factor).sum();
                blocks[output / SIDE * depth + input / SIDE].0[input % SIDE][output % SIDE] = entry;
            }
        }
        blocks
    }

    pub fn bias_rows(&self) -> Vec<Row> {
        let filled_up = |part: &[f32]| std::array::from_fn(|lane| part.get(lane).copied().unwrap_or(0.0));
        self.bias.chunks(SIDE).map(filled_up).collect()
    }
}
