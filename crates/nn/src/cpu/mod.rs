//! Operations and their gradients written for the CPU, and plugged into burn as a backend extension.
//!
//! Work is shared out by batch item and summed in order, so results don't depend on the number of cores.

mod adam;
mod blocks;
mod conv;
mod fused;
mod kernels;
mod norm;
mod pointwise;
mod resize;
#[cfg(test)]
mod tests;
mod tiled;
mod timeline;
mod vectors;
mod wide_conv;
mod winograd;

pub use adam::adam;
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{Tensor, TensorData};
pub use conv::Conv;
pub use fused::Fused;
pub use norm::{Affine, ChannelMoments, StandardiseChannels};
pub use pointwise::{Dropout, Pointwise, Relu, Swish};
use rayon::prelude::*;
pub use resize::{Interleave, PairMaximum};
pub use tiled::WeightOrder;
pub use wide_conv::WideConv;

const CPU_ONLY_MESSAGE: &str = "the fast operations are used on the CPU only";

/// A contiguous [batch, channels, time] tensor.
#[derive(Clone, Copy)]
pub struct View<'a> {
    shape: [usize; 3],
    values: &'a [f32],
}

impl<'a> View<'a> {
    fn of(tensor: &'a FlexTensor) -> Self {
        Self { shape: tensor.layout().shape().dims(), values: Self::values_of(tensor) }
    }

    fn values_of(tensor: &FlexTensor) -> &[f32] {
        tensor.as_slice().expect("tensors are made contiguous first")
    }

    fn item(self, index: usize) -> &'a [f32] {
        let length = self.shape[1] * self.shape[2];
        &self.values[index * length..][..length]
    }

    fn rows(self, index: usize) -> std::slice::ChunksExact<'a, f32> {
        self.item(index).chunks_exact(self.shape[2])
    }
}

/// A CPU operation on `N` input tensors, with its gradient.
pub trait Operation<const N: usize>: std::fmt::Debug + Send + 'static {
    /// Computes the output's shape and values.
    fn forward(&self, inputs: [View; N]) -> ([usize; 3], Vec<f32>);

    /// Computes the gradient of each input from the output's `gradient`. One that is not `wanted` may be left empty.
    fn backward(&self, inputs: [View; N], gradient: View, wanted: [bool; N]) -> [Vec<f32>; N];
}

/// Applies an operation to CPU tensors, and registers its backward step with burn if gradients are being tracked.
pub fn run<const N: usize>(operation: impl Operation<N> + Clone, inputs: [Tensor<3>; N]) -> Tensor<3> {
    let forward = |inputs: &[FlexTensor; N]| {
        let (shape, values) = operation.forward(inputs.each_ref().map(View::of));
        tensor(shape, values)
    };
    if !inputs.iter().any(|input| input.device().is_autodiff()) {
        let inputs = inputs.map(|input| input.try_into_primitive::<Flex>().expect(CPU_ONLY_MESSAGE).to_contiguous());
        return Tensor::from_primitive::<Flex>(forward(&inputs));
    }
    let tracked =
        inputs.map(|input| Tensor::from_inner(input).try_into_primitive::<Autodiff<Flex>>().expect(CPU_ONLY_MESSAGE));
    let inputs = tracked.each_ref().map(|input| input.primitive().to_contiguous());
    let output = forward(&inputs);
    let nodes = tracked.each_ref().map(|input| input.node());
    Tensor::from_primitive::<Autodiff<Flex>>(
        match BackwardStep(operation).prepare::<NoCheckpointing>(nodes).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(inputs, output),
            OpsKind::UnTracked(step) => step.finish(output),
        },
    )
}

fn tensor(shape: [usize; 3], values: Vec<f32>) -> FlexTensor {
    FlexTensor::from_data(TensorData::new(values, shape))
}

/// Lets burn's automatic differentiation call an operation's `backward`.
#[derive(Debug)]
struct BackwardStep<O>(O);

impl<const N: usize, O: Operation<N>> Backward<Flex, N> for BackwardStep<O> {
    type State = [FlexTensor; N];

    fn backward(self, ops: Ops<Self::State, N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let gradient = gradients.consume::<Flex>(&ops.node).to_contiguous();
        let inputs = ops.state.each_ref().map(View::of);
        let results = self.0.backward(inputs, View::of(&gradient), ops.parents.each_ref().map(Option::is_some));
        for ((parent, input), values) in ops.parents.into_iter().zip(inputs).zip(results) {
            if let Some(parent) = parent {
                gradients.register::<Flex>(parent.id, tensor(input.shape, values));
            }
        }
    }
}

/// Makes a tensor of this shape, having `fill` write each item with the best vector instructions at hand.
/// `fill` must be `#[inline(always)]` to be compiled for them.
fn per_item<T: Send>(shape: [usize; 3], fill: impl Fn(usize, &mut [f32]) -> T + Sync) -> (Vec<f32>, Vec<T>) {
    let mut values = vec![0.0; shape.iter().product()];
    let vectorised = |(index, item)| {
        vectors::vectorised(
            #[inline(always)]
            || fill(index, item),
        )
    };
    let results = match shape[0] {
        1 => vec![vectorised((0, &mut values[..]))],
        _ => values.par_chunks_mut(shape[1] * shape[2]).enumerate().map(vectorised).collect(),
    };
    (values, results)
}

/// Adds vectors of equal length, element by element.
fn summed(parts: impl IntoIterator<Item = Vec<f32>>) -> Vec<f32> {
    let add = |mut total: Vec<f32>, part: Vec<f32>| {
        total.iter_mut().zip(part).for_each(|(total, value)| *total += value);
        total
    };
    parts.into_iter().reduce(add).unwrap_or_default()
}

/// The sum of `term` over two rows, in separate lanes so that it vectorises.
#[inline(always)]
fn sum_of(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut lanes = [0.0; 32];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..32 {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    for ((lane, &a), &b) in lanes.iter_mut().zip(a_rest).zip(b_rest) {
        *lane += term(a, b);
    }
    for half in [16, 8, 4, 2, 1] {
        for lane in 0..half {
            lanes[lane] += lanes[lane + half];
        }
    }
    lanes[0]
}
