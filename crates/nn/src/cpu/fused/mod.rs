//! Whole networks rearranged for inference, with linear layers that follow one another multiplied out beforehand.
//!
//! Here a block's rows are steps in time and its columns are channels, so a kernel's taps only say which rows to read.

mod convolution;
mod linear;
mod steps;
mod unet;
mod wavenet;

use pulp::{Simd, WithSimd};
use unet::FusedUNet;
use wavenet::FusedWaveNet;

use super::vectors::instructions;
use crate::{Architecture, Weights};

/// A network whose weights have been rearranged for fast inference on the CPU.
pub enum Fused {
    UNet(Box<FusedUNet>),
    WaveNet(Box<FusedWaveNet>),
}

impl Fused {
    /// Returns `None` if the architecture has no fused form, or some weights are missing.
    /// Their shapes are not checked, so a network must have been built from them already.
    pub fn new(architecture: &Architecture, weights: &Weights) -> Option<Self> {
        match architecture {
            Architecture::AugUNet1D { .. } => Some(Self::UNet(FusedUNet::new(weights)?.into())),
            Architecture::WaveNet(stack) => Some(Self::WaveNet(FusedWaveNet::new(stack, weights)?.into())),
            Architecture::Tcn(_) | Architecture::Stager => None,
        }
    }

    /// For each input, the logits of each class over time. The inputs are equally long, and each has its rows one after
    /// the other.
    pub fn logits(&self, inputs: &[Vec<f32>]) -> Vec<Vec<Vec<f32>>> {
        instructions().dispatch(Inference { network: self, inputs })
    }
}

struct Inference<'a> {
    network: &'a Fused,
    inputs: &'a [Vec<f32>],
}

impl WithSimd for Inference<'_> {
    type Output = Vec<Vec<Vec<f32>>>;

    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        match self.network {
            Fused::UNet(network) => network.logits(simd, self.inputs),
            Fused::WaveNet(network) => self.inputs.iter().map(|input| network.logits(simd, input)).collect(),
        }
    }
}
