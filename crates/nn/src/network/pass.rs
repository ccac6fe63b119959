//! The operations that the networks are made of.
//!
//! Each is defined with burn's own operations, and has a faster version for the CPU that tests compare with it.

use burn::tensor::activation::{relu, silu};
use burn::tensor::module::conv1d;
use burn::tensor::ops::ConvOptions;
use burn::tensor::{Distribution, Tensor};
use tracemark_core::Random;

use crate::{Engine, cpu};

/// The settings of one forward pass. Tensors are [batch, channels, time].
pub struct Pass {
    /// Whether to use the faster CPU versions of the operations.
    pub use_cpu_kernels: bool,
    /// Whether to normalise by the batch's statistics, and move the running statistics towards them.
    pub batch_statistics: bool,
    /// The share of values that dropout zeroes.
    pub dropout: f64,
    pub random: Random,
}

impl Pass {
    pub fn inference(engine: &Engine) -> Self {
        Self { use_cpu_kernels: !engine.is_gpu, batch_statistics: false, dropout: 0.0, random: Random::new(0) }
    }

    /// A convolution that keeps the length. `left` samples of its padding go before the signal.
    pub(super) fn conv(
        &self,
        input: Tensor<3>,
        weight: Tensor<3>,
        bias: Option<Tensor<1>>,
        dilation: usize,
        left: usize,
    ) -> Tensor<3> {
        let [outputs, _, kernel] = weight.dims();
        if self.use_cpu_kernels {
            let bias = bias.map_or_else(|| Tensor::zeros([1, outputs, 1], &input.device()), per_channel);
            if dilation == 1 && left == kernel / 2 && cpu::WideConv::suits(weight.dims()) {
                return cpu::run(cpu::WideConv(cpu::WeightOrder::OutputsFirst), [input, weight, bias]);
            }
            return cpu::run(cpu::Conv { dilation, left }, [input, weight, bias]);
        }
        let padding = (left, (kernel - 1) * dilation - left);
        conv1d(input, weight, bias, ConvOptions::new_with_padding([1], [padding], [dilation], 1))
    }

    /// A 1×1 convolution whose weight is `[inputs, outputs, 1]`.
    pub(super) fn transposed_pointwise(&self, input: Tensor<3>, weight: Tensor<3>, bias: Tensor<1>) -> Tensor<3> {
        if self.use_cpu_kernels && cpu::WideConv::suits(weight.dims()) {
            return cpu::run(cpu::WideConv(cpu::WeightOrder::InputsFirst), [input, weight, per_channel(bias)]);
        }
        let [inputs, outputs, _] = weight.dims();
        self.conv(input, weight.swap_dims(0, 1).reshape([outputs, inputs, 1]), Some(bias), 1, 0)
    }

    /// The mean and variance of each channel over the batch and time.
    pub(super) fn moments(&self, input: Tensor<3>) -> (Tensor<1>, Tensor<1>) {
        let channels = input.dims()[1];
        if self.use_cpu_kernels {
            let both = cpu::run(cpu::ChannelMoments, [input]);
            return (both.clone().narrow(0, 0, 1).reshape([channels]), both.narrow(0, 1, 1).reshape([channels]));
        }
        let mean = input.clone().mean_dim(2).mean_dim(0);
        let variance = (input - mean.clone()).square().mean_dim(2).mean_dim(0);
        (mean.reshape([channels]), variance.reshape([channels]))
    }

    /// Scales and shifts each channel, and then applies ReLU if `rectify`.
    pub(super) fn affine(&self, input: Tensor<3>, scale: Tensor<1>, shift: Tensor<1>, rectify: bool) -> Tensor<3> {
        if self.use_cpu_kernels {
            return cpu::run(cpu::Affine { rectify }, [input, per_channel(scale), per_channel(shift)]);
        }
        let output = input * per_channel(scale) + per_channel(shift);
        if rectify { relu(output) } else { output }
    }

    pub(super) fn relu(&self, input: Tensor<3>) -> Tensor<3> {
        if self.use_cpu_kernels { cpu::run(cpu::Pointwise(cpu::Relu), [input]) } else { relu(input) }
    }

    pub(super) fn swish(&self, input: Tensor<3>) -> Tensor<3> {
        if self.use_cpu_kernels { cpu::run(cpu::Pointwise(cpu::Swish), [input]) } else { silu(input) }
    }

    pub(super) fn dropout(&mut self, input: Tensor<3>) -> Tensor<3> {
        if self.dropout == 0.0 {
            return input;
        }
        if self.use_cpu_kernels {
            return cpu::run(cpu::Pointwise(cpu::Dropout::new(self.dropout, self.random.next_seed())), [input]);
        }
        let kept = input.random_like(Distribution::Bernoulli(1.0 - self.dropout));
        input * kept / (1.0 - self.dropout)
    }

    /// Gives the channels a mean of 0 and a variance of 1 at each moment.
    pub(super) fn standardise_channels(&self, input: Tensor<3>, epsilon: f32) -> Tensor<3> {
        if self.use_cpu_kernels {
            return cpu::run(cpu::StandardiseChannels { epsilon }, [input]);
        }
        let centred = input.clone() - input.mean_dim(1);
        centred.clone() / (centred.square().mean_dim(1) + epsilon).sqrt()
    }

    /// Halves the length by keeping the larger of each pair of samples.
    pub(super) fn pool(&self, input: Tensor<3>) -> Tensor<3> {
        if self.use_cpu_kernels {
            return cpu::run(cpu::PairMaximum, [input]);
        }
        burn::tensor::module::max_pool1d(input, burn::tensor::ops::MaxPoolOptions::new([2]))
    }

    /// Turns each pair of channels into one of twice the length, taking samples from them in turn.
    pub(super) fn interleave(&self, input: Tensor<3>) -> Tensor<3> {
        if self.use_cpu_kernels {
            return cpu::run(cpu::Interleave, [input]);
        }
        let [batch, channels, length] = input.dims();
        input.reshape([batch, channels / 2, 2, length]).swap_dims(2, 3).reshape([batch, channels / 2, 2 * length])
    }
}

fn per_channel(values: Tensor<1>) -> Tensor<3> {
    let [channels] = values.dims();
    values.reshape([1, channels, 1])
}
