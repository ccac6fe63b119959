//! The WaveNet classifier of van Laar and Ahmed.

use burn::module::Module;
use burn::tensor::Tensor;
use tracemark_core::Result;

use super::Pass;
use super::layers::{BatchNorm, Conv, Head};
use super::parameters::ParameterSource;
use crate::card::Stack;

#[derive(Module, Debug)]
struct Block {
    dilated: Conv,
    skip: Conv,
    /// The convolution that feeds the next block. The last block has none, and feeds only its skip.
    residual: Option<Conv>,
}

/// A stack of dilated causal convolutions whose summed skip outputs feed a classifier head.
#[derive(Module, Debug)]
pub struct WaveNet {
    norm: BatchNorm,
    stem: Conv,
    blocks: Vec<Block>,
    head: Head,
}

impl WaveNet {
    pub fn new(source: &mut ParameterSource, stack: &Stack, classes: usize) -> Result<Self> {
        let width = stack.width;
        let (norm, stem) =
            (BatchNorm::new(source, "norm", stack.inputs)?, Conv::pointwise(source, "stem", stack.inputs, width)?);
        let mut blocks = Vec::new();
        for (number, &dilation) in stack.dilations.iter().enumerate() {
            let is_last = number + 1 == stack.dilations.len();
            blocks.push(Block {
                dilated: Conv::causal(
                    source,
                    &format!("block.{number}.dilated"),
                    [width, width, stack.kernel],
                    dilation,
                )?,
                skip: Conv::pointwise(source, &format!("block.{number}.skip"), width, width)?,
                residual: (!is_last)
                    .then(|| Conv::pointwise(source, &format!("block.{number}.residual"), width, width))
                    .transpose()?,
            });
        }
        Ok(Self { norm, stem, blocks, head: Head::new(source, width, classes)? })
    }

    pub fn forward(&self, input: Tensor<3>, pass: &mut Pass) -> Tensor<3> {
        let mut signal = self.stem.forward(self.norm.forward(input, false, pass), pass);
        let mut skips = None;
        for block in &self.blocks {
            let activated = pass.swish(block.dilated.forward(signal.clone(), pass));
            let skip = block.skip.forward(activated.clone(), pass);
            skips = Some(skips.into_iter().fold(skip, |sum, earlier| sum + earlier));
            if let Some(residual) = &block.residual {
                signal = pass.dropout(residual.forward(activated, pass) + signal);
            }
        }
        self.head.forward(skips.unwrap_or(signal), pass)
    }
}
