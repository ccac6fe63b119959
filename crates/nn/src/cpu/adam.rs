//! Adam's update in one pass over the weights. burn's own takes a dozen, which for a wide network is a third of a step.

use burn::backend::Flex;
use burn::backend::flex::FlexTensor;
use burn::optim::{Adam, AdamConfig, AdamState, ModuleOptimizer, Optimizer};
use burn::tensor::{Device, Tensor};
use rayon::prelude::*;

use super::vectors::vectorised;
use super::{CPU_ONLY_MESSAGE, View};

const DECAYS: [f32; 2] = [0.9, 0.999];
const EPSILON: f32 = 1e-8;
const VALUES_PER_TASK: usize = 1 << 15;

/// burn's Adam, whose state it also keeps.
#[derive(Clone)]
struct CpuAdam(Adam);

/// The optimiser that all training uses. Its state can be saved on one device and loaded on another.
pub fn adam(use_cpu_kernels: bool) -> ModuleOptimizer {
    let config = AdamConfig::new().with_beta_1(DECAYS[0]).with_beta_2(DECAYS[1]).with_epsilon(EPSILON);
    if use_cpu_kernels { CpuAdam(config.build()).into() } else { config.init() }
}

fn primitive<const D: usize>(tensor: Tensor<D>) -> FlexTensor {
    tensor.try_into_primitive::<Flex>().expect(CPU_ONLY_MESSAGE).to_contiguous()
}

fn chunks(tensor: &mut FlexTensor) -> rayon::slice::ChunksMut<'_, f32> {
    let (start, end) = tensor.layout().contiguous_offsets().expect("tensors are made contiguous first");
    tensor.storage_mut()[start..end].par_chunks_mut(VALUES_PER_TASK)
}

impl Optimizer for CpuAdam {
    type State<const D: usize> = AdamState<D>;

    fn step<const D: usize>(
        &self,
        rate: f64,
        weights: Tensor<D>,
        gradient: Tensor<D>,
        state: Option<AdamState<D>>,
    ) -> (Tensor<D>, Option<AdamState<D>>) {
        let Some(AdamState { mut momentum }) = state else { return self.0.step(rate, weights, gradient, None) };
        momentum.time += 1;
        let [first_share, second_share] = DECAYS.map(|decay| 1.0 - decay.powi(momentum.time as i32));
        let (gain, floor) = (second_share.sqrt() / first_share, EPSILON * second_share.sqrt());
        // The new weights are written over the gradient, since the network still holds the old ones.
        let [weights, mut result, mut means, mut squares] =
            [weights, gradient, momentum.moment_1, momentum.moment_2].map(primitive);
        let old = View::values_of(&weights).par_chunks(VALUES_PER_TASK);
        (old, chunks(&mut result), chunks(&mut means), chunks(&mut squares)).into_par_iter().for_each(
            |(old, result, means, squares)| {
                vectorised(
                    #[inline(always)]
                    || {
                        for (((old, value), mean), square) in old.iter().zip(result).zip(means).zip(squares) {
                            *mean = *mean * DECAYS[0] + *value * (1.0 - DECAYS[0]);
                            *square = *square * DECAYS[1] + *value * *value * (1.0 - DECAYS[1]);
                            *value = old - *mean * gain / (square.sqrt() + floor) * rate as f32;
                        }
                    },
                );
            },
        );
        let [result, means, squares] = [result, means, squares].map(Tensor::from_primitive::<Flex>);
        (momentum.moment_1, momentum.moment_2) = (means, squares);
        (result, Some(AdamState { momentum }))
    }

    fn to_device<const D: usize>(state: AdamState<D>, device: &Device) -> AdamState<D> {
        Adam::to_device(state, device)
    }
}
