//! The layers that the networks are built from.

use burn::module::{Module, Param, RunningState};
use burn::tensor::Tensor;
use tracemark_core::Result;

use super::Pass;
use super::parameters::{Initialiser, ParameterSource};

pub const NORM_EPSILON: f32 = 1e-5;
const NORM_MOMENTUM: f32 = 0.1;

/// A convolution that keeps the length.
#[derive(Module, Debug)]
pub struct Conv {
    weight: Param<Tensor<3>>,
    bias: Option<Param<Tensor<1>>>,
    /// The norm of each output's kernel, if weight normalisation is used.
    magnitude: Option<Param<Tensor<1>>>,
    dilation: usize,
    /// How many zeros of padding go before the signal.
    left: usize,
}

impl Conv {
    /// A convolution whose kernel is centred on each output sample.
    pub fn centred(
        source: &mut ParameterSource,
        name: &str,
        [inputs, outputs, kernel]: [usize; 3],
        bias: bool,
    ) -> Result<Self> {
        let initial = Initialiser::FanIn(inputs * kernel);
        Ok(Self {
            weight: source.trainable(format!("{name}.weight"), [outputs, inputs, kernel], initial)?,
            bias: bias.then(|| source.trainable(format!("{name}.bias"), [outputs], initial)).transpose()?,
            magnitude: None,
            dilation: 1,
            left: kernel / 2,
        })
    }

    /// A 1×1 convolution.
    pub fn pointwise(source: &mut ParameterSource, name: &str, inputs: usize, outputs: usize) -> Result<Self> {
        Self::centred(source, name, [inputs, outputs, 1], true)
    }

    /// A convolution whose outputs depend only on their own sample and earlier ones.
    pub fn causal(source: &mut ParameterSource, name: &str, shape: [usize; 3], dilation: usize) -> Result<Self> {
        Ok(Self { dilation, left: (shape[2] - 1) * dilation, ..Self::centred(source, name, shape, true)? })
    }

    /// Adds weight normalisation, which learns each kernel's norm apart from its direction.
    pub fn weight_normalised(self, source: &mut ParameterSource, name: &str) -> Result<Self> {
        let outputs = self.weight.val().dims()[0];
        Ok(Self {
            magnitude: Some(source.trainable(format!("{name}.magnitude"), [outputs], Initialiser::Constant(1.0))?),
            ..self
        })
    }

    pub fn forward(&self, input: Tensor<3>, pass: &Pass) -> Tensor<3> {
        let mut weight = self.weight.val();
        if let Some(magnitude) = &self.magnitude {
            let length = (weight.clone().square().sum_dim(2).sum_dim(1) + 1e-12).sqrt();
            weight = weight * (magnitude.val().reshape(length.dims()) / length);
        }
        pass.conv(input, weight, self.bias.as_ref().map(Param::val), self.dilation, self.left)
    }
}

/// A transposed convolution of kernel 2 and stride 2, with its weight laid out as PyTorch's.
#[derive(Module, Debug)]
pub struct Upsample {
    weight: Param<Tensor<3>>,
    bias: Param<Tensor<1>>,
}

impl Upsample {
    pub fn new(source: &mut ParameterSource, name: &str, channels: usize) -> Result<Self> {
        let initial = Initialiser::FanIn(2 * channels);
        Ok(Self {
            weight: source.trainable(format!("{name}.weight"), [channels, channels, 2], initial)?,
            bias: source.trainable(format!("{name}.bias"), [channels], initial)?,
        })
    }

    /// Doubles the length. The kernels don't overlap, so even and odd outputs are each a 1×1 convolution.
    pub fn forward(&self, input: Tensor<3>, pass: &Pass) -> Tensor<3> {
        let [inputs, outputs, _] = self.weight.val().dims();
        let bias = self.bias.val().reshape([outputs, 1]).repeat_dim(1, 2).reshape([2 * outputs]);
        pass.interleave(pass.transposed_pointwise(input, self.weight.val().reshape([inputs, 2 * outputs, 1]), bias))
    }
}

/// The learnt scale and shift that end a normalisation.
#[derive(Module, Debug)]
struct Rescale {
    weight: Param<Tensor<1>>,
    bias: Param<Tensor<1>>,
}

impl Rescale {
    fn new(source: &mut ParameterSource, name: &str, channels: usize) -> Result<Self> {
        Ok(Self {
            weight: source.trainable(format!("{name}.weight"), [channels], Initialiser::Constant(1.0))?,
            bias: source.trainable(format!("{name}.bias"), [channels], Initialiser::Constant(0.0))?,
        })
    }
}

/// Batch normalisation, with running statistics for inference.
#[derive(Module, Debug)]
pub struct BatchNorm {
    rescale: Rescale,
    mean: RunningState<Tensor<1>>,
    variance: RunningState<Tensor<1>>,
}

impl BatchNorm {
    pub fn new(source: &mut ParameterSource, name: &str, channels: usize) -> Result<Self> {
        Ok(Self {
            rescale: Rescale::new(source, name, channels)?,
            mean: source.running(format!("{name}.mean"), channels, 0.0)?,
            variance: source.running(format!("{name}.variance"), channels, 1.0)?,
        })
    }

    /// Normalises `input`, and then applies ReLU if `rectify` is set.
    pub fn forward(&self, input: Tensor<3>, rectify: bool, pass: &Pass) -> Tensor<3> {
        let (mean, variance) = if pass.batch_statistics {
            let (mean, variance) = pass.moments(input.clone());
            for (running, batch) in [(&self.mean, &mean), (&self.variance, &variance)] {
                running.update(
                    (running.value_sync() * (1.0 - NORM_MOMENTUM) + batch.clone().detach() * NORM_MOMENTUM).detach(),
                );
            }
            (mean, variance)
        } else {
            (self.mean.value(), self.variance.value())
        };
        let scale = self.rescale.weight.val() / (variance + NORM_EPSILON).sqrt();
        pass.affine(input, scale.clone(), self.rescale.bias.val() - mean * scale, rectify)
    }
}

/// Layer normalisation over the channels at each moment, which keeps a network causal.
#[derive(Module, Debug)]
pub struct ChannelNorm {
    rescale: Rescale,
}

impl ChannelNorm {
    pub fn new(source: &mut ParameterSource, name: &str, channels: usize) -> Result<Self> {
        Ok(Self { rescale: Rescale::new(source, name, channels)? })
    }

    pub fn forward(&self, input: Tensor<3>, pass: &Pass) -> Tensor<3> {
        pass.affine(
            pass.standardise_channels(input, NORM_EPSILON),
            self.rescale.weight.val(),
            self.rescale.bias.val(),
            false,
        )
    }
}

/// The two 1×1 convolutions that end both classifiers.
#[derive(Module, Debug)]
pub struct Head {
    hidden: Conv,
    output: Conv,
}

impl Head {
    pub fn new(source: &mut ParameterSource, width: usize, classes: usize) -> Result<Self> {
        Ok(Self {
            hidden: Conv::pointwise(source, "head.hidden", width, width)?,
            output: Conv::pointwise(source, "head.output", width, classes)?,
        })
    }

    pub fn forward(&self, input: Tensor<3>, pass: &Pass) -> Tensor<3> {
        self.output.forward(pass.relu(self.hidden.forward(input, pass)), pass)
    }
}
