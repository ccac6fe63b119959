//! Holds the wide convolution, the fused U-Net and the optimiser to burn's definitions.

use burn::optim::GradientsParams;
use burn::tensor::module::{conv_transpose1d, conv1d};
use burn::tensor::ops::{ConvOptions, ConvTransposeOptions};
use burn::tensor::{Device, Tensor, TensorData};
use proptest::prelude::*;
use tracemark_core::Random;
use tracemark_core::testing::max_difference;

use super::*;
use crate::network::{Network, Pass, values_of};
use crate::tests::noise;
use crate::{Architecture, Engine, Model};

fn plain() -> Pass {
    Pass { use_cpu_kernels: false, ..Pass::inference(&Engine::cpu()) }
}

fn random_tensor(random: &mut Random, shape: [usize; 3], device: &Device) -> Tensor<3> {
    Tensor::from_data(TensorData::new(noise(random, shape.iter().product()), shape), device)
}

fn relative_difference(defined: &[f32], fast: &[f32]) -> f32 {
    assert_eq!(defined.len(), fast.len());
    max_difference(defined, fast) / defined.iter().fold(0.0, |largest: f32, value| largest.max(value.abs()))
}

proptest! {
    #![proptest_config(tracemark_core::seeded_cases!(24))]

    #[test]
    fn the_wide_convolution_agrees_with_burn_in_outputs_and_gradients(
        (inputs, outputs, length) in prop_oneof![(1..12_usize, 1..7_usize, 1..70_usize), (1..3_usize, 1..3_usize, 500..2000_usize)],
        taps in prop::sample::select(vec![1, 3, 5]),
        items in 1..5_usize,
        is_transposed: bool,
        seed in 0..1000_u64,
    ) {
        let (device, inputs, outputs) = (Device::flex().autodiff(), 16 * inputs, 16 * outputs);
        let [defined, fast] = [false, true].map(|is_fast| {
            let mut random = Random::new(seed);
            let weight_shape = if is_transposed { [inputs, outputs, taps] } else { [outputs, inputs, taps] };
            let leaves = [[items, inputs, length], weight_shape, [1, outputs, 1]]
                .map(|shape| random_tensor(&mut random, shape, &device).require_grad());
            let [input, weight, bias] = leaves.clone();
            let output = match (is_fast, is_transposed) {
                (true, false) => run(WideConv(WeightOrder::OutputsFirst), [input, weight, bias]),
                (true, true) => run(WideConv(WeightOrder::InputsFirst), [input, weight, bias]),
                (false, false) => conv1d(input, weight, None, ConvOptions::new([1], [taps / 2], [1], 1)) + bias,
                (false, true) => {
                    conv_transpose1d(input, weight, None, ConvTransposeOptions::new([1], [taps / 2], [0], [1], 1)) + bias
                }
            };
            let gradients = (output.clone() * random_tensor(&mut random, output.dims(), &device)).sum().backward();
            let slopes = leaves.iter().map(|leaf| leaf.grad(&gradients).unwrap());
            Vec::from_iter([output].into_iter().chain(slopes).map(|tensor| values_of(tensor).unwrap()))
        });
        for (defined, fast) in defined.iter().zip(&fast) {
            assert!(relative_difference(defined, fast) < 2e-5, "{}", relative_difference(defined, fast));
        }
    }

    #[test]
    fn the_fused_u_net_gives_what_its_definition_gives(
        width in 1..20_usize,
        residual: bool,
        outputs in 1..19_usize,
        windows in 1..5_usize,
        blocks in 1..20_usize,
        seed in 0..1000_u64,
    ) {
        let (architecture, device, mut random) = (Architecture::AugUNet1D { width, residual }, Device::flex(), Random::new(seed));
        let mut weights = Network::seeded(&architecture, outputs, seed, &device).unwrap().weights().unwrap();
        for (_, array) in weights.iter_mut().filter(|(name, _)| name.contains(".norm")) {
            array.values.iter_mut().for_each(|value| *value += random.uniform(-0.5, 0.5) as f32);
        }
        let network = Network::stored(&architecture, outputs, &weights, &device).unwrap();
        let input = random_tensor(&mut random, [windows, 1, 16 * blocks], &device);
        let inputs = Vec::from_iter(values_of(input.clone()).unwrap().chunks(16 * blocks).map(Vec::from));
        let defined = values_of(network.forward(input, &mut plain())).unwrap();
        let fused = network.fused().unwrap();
        assert!(relative_difference(&defined, &fused.logits(&inputs).concat().concat()) < 2e-5);
        assert_eq!(fused.logits(&inputs[windows - 1..])[0], fused.logits(&inputs)[windows - 1]);
    }
}

#[test]
fn a_wide_u_net_in_training_gives_what_its_definition_gives() {
    let device = Device::flex();
    let network = Network::seeded(&Architecture::AugUNet1D { width: 16, residual: true }, 1, 1, &device).unwrap();
    let input = random_tensor(&mut Random::new(1), [2, 1, 160], &device);
    let [defined, fast] = [plain(), Pass::inference(&Engine::cpu())]
        .map(|mut pass| values_of(network.forward(input.clone(), &mut pass)).unwrap());
    assert!(relative_difference(&defined, &fast) < 2e-5);
}

#[test]
fn the_optimiser_takes_burns_steps_and_reads_burns_state() {
    let (device, model): (_, Model) =
        (Device::flex().autodiff(), crate::tests::starters().load("swd-starter").unwrap());
    let trained = |kernels_by_step: [bool; 3]| {
        let (mut network, mut state) = (Network::load(&model, &device).unwrap(), None);
        for (step, use_cpu_kernels) in kernels_by_step.into_iter().enumerate() {
            let input = random_tensor(&mut Random::new(step as u64), [1, 1, 64], &device);
            // Every step takes its gradient at the start, so that rounding errors don't grow.
            let start = Network::load(&model, &device).unwrap();
            let gradients = GradientsParams::from_grads(start.forward(input, &mut plain()).mean().backward(), &start);
            let fresh = adam(use_cpu_kernels);
            let mut optimiser = state.map_or(fresh.clone(), |state| fresh.from_bytes(state).unwrap());
            network = optimiser.step(1e-2, network, gradients);
            state = Some(optimiser.into_bytes().unwrap());
        }
        Vec::from_iter(network.weights().unwrap().into_values().flat_map(|array| array.values))
    };
    let (defined, start) =
        (trained([false; 3]), Vec::from_iter(model.weights.values().flat_map(|array| array.values.clone())));
    assert!(max_difference(&defined, &start) > 1e-2);
    assert!(max_difference(&defined, &trained([false, true, true])) < 1e-6);
    assert!(max_difference(&defined, &trained([true, true, false])) < 1e-6);
}
