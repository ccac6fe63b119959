//! Centred convolution of many channels, and its gradients.

use pulp::{Simd, WithSimd};

use super::blocks::SIDE;
use super::conv::bias_gradient;
use super::tiled::{Tiled, WeightOrder};
use super::vectors::instructions;
use super::{Operation, View};

/// With fewer inputs or outputs than this, the transforms cost more than they save.
const FEWEST_CHANNELS: usize = 64;

/// A convolution that keeps the length. Its inputs are the signal, the weight and the bias.
#[derive(Debug, Clone)]
pub struct WideConv(pub WeightOrder);

impl WideConv {
    pub fn suits([first, second, taps]: [usize; 3]) -> bool {
        // A single tap saves no multiplications, and gains only from the blocks' use of the cache.
        let fewest = if taps == 1 { 2 * FEWEST_CHANNELS } else { FEWEST_CHANNELS };
        matches!(taps, 1 | 3 | 5) && [first, second].iter().all(|&count| count >= fewest && count % SIDE == 0)
    }
}

/// One of the two things that [`Tiled`] computes.
enum Task<'a> {
    Convolve { input: View<'a>, weight: View<'a>, order: WeightOrder, bias: &'a [f32] },
    WeightGradient { input: View<'a>, gradient: View<'a>, taps: usize },
}

impl Task<'_> {
    fn run(self) -> Vec<f32> {
        instructions().dispatch(self)
    }

    fn with<S: Simd, const TAPS: usize, const TILE: usize, const POINTS: usize>(
        self,
        tiled: Tiled<S, TAPS, TILE, POINTS>,
    ) -> Vec<f32> {
        match self {
            Self::Convolve { input, weight, order, bias } => tiled.convolve(input, weight, order, bias),
            Self::WeightGradient { input, gradient, .. } => tiled.weight_gradient(input, gradient),
        }
    }
}

impl WithSimd for Task<'_> {
    type Output = Vec<f32>;

    /// Each kernel gets the longest tile that eight points allow.
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let (Self::Convolve { weight: View { shape: [.., taps], .. }, .. } | Self::WeightGradient { taps, .. }) = self;
        match taps {
            1 => self.with(Tiled::<S, 1, 1, 1>(simd)),
            3 => self.with(Tiled::<S, 3, 6, 8>(simd)),
            _ => self.with(Tiled::<S, 5, 4, 8>(simd)),
        }
    }
}

impl Operation<3> for WideConv {
    fn forward(&self, [input, weight, bias]: [View; 3]) -> ([usize; 3], Vec<f32>) {
        let shape = [input.shape[0], bias.values.len(), input.shape[2]];
        (shape, Task::Convolve { input, weight, order: self.0, bias: bias.values }.run())
    }

    fn backward(&self, [input, weight, _]: [View; 3], gradient: View, wanted: [bool; 3]) -> [Vec<f32>; 3] {
        // The input's gradient is the transposed convolution, and the two orders are each other's.
        let (opposite, of_second, of_first) = match self.0 {
            WeightOrder::OutputsFirst => (WeightOrder::InputsFirst, input, gradient),
            WeightOrder::InputsFirst => (WeightOrder::OutputsFirst, gradient, input),
        };
        let (taps, no_bias) = (weight.shape[2], vec![0.0; input.shape[1]]);
        [
            wanted[0].then(|| Task::Convolve { input: gradient, weight, order: opposite, bias: &no_bias }.run()),
            wanted[1].then(|| Task::WeightGradient { input: of_second, gradient: of_first, taps }.run()),
            wanted[2].then(|| bias_gradient(gradient)),
        ]
        .map(Option::unwrap_or_default)
    }
}
