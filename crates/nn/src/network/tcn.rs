//! The temporal convolutional network that van Laar and Ahmed compare their WaveNet with.

use burn::module::Module;
use burn::tensor::Tensor;
use tracemark_core::Result;

use super::Pass;
use super::layers::{ChannelNorm, Conv, Head};
use super::parameters::ParameterSource;
use crate::card::Stack;

#[derive(Module, Debug)]
struct Block {
    convs: Vec<Conv>,
    /// Matches the input's width to the output's. It is there only if they differ.
    projection: Option<Conv>,
    norm: ChannelNorm,
}

/// A stack of residual blocks of dilated causal convolutions, followed by a classifier head.
#[derive(Module, Debug)]
pub struct Tcn {
    blocks: Vec<Block>,
    head: Head,
}

impl Tcn {
    pub fn new(source: &mut ParameterSource, stack: &Stack, classes: usize) -> Result<Self> {
        let width = stack.width;
        let mut blocks = Vec::new();
        for (number, &dilation) in stack.dilations.iter().enumerate() {
            let inputs = if number == 0 { stack.inputs } else { width };
            let mut conv = |name: String, inputs| {
                Conv::causal(source, &name, [inputs, width, stack.kernel], dilation)?.weight_normalised(source, &name)
            };
            blocks.push(Block {
                convs: vec![
                    conv(format!("block.{number}.conv1"), inputs)?,
                    conv(format!("block.{number}.conv2"), width)?,
                ],
                projection: (inputs != width)
                    .then(|| Conv::pointwise(source, &format!("block.{number}.projection"), inputs, width))
                    .transpose()?,
                norm: ChannelNorm::new(source, &format!("block.{number}.norm"), width)?,
            });
        }
        Ok(Self { blocks, head: Head::new(source, width, classes)? })
    }

    pub fn forward(&self, mut signal: Tensor<3>, pass: &mut Pass) -> Tensor<3> {
        for block in &self.blocks {
            let mut hidden = signal.clone();
            for conv in &block.convs {
                hidden = pass.dropout(pass.relu(conv.forward(hidden, pass)));
            }
            if let Some(projection) = &block.projection {
                signal = projection.forward(signal, pass);
            }
            signal = block.norm.forward(hidden + signal, pass);
        }
        self.head.forward(signal, pass)
    }
}
