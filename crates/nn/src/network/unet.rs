//! AugUNet1D (Sengupta, Kilianski et al.): a U-Net with a residual convolution in every stage.

use burn::module::Module;
use burn::tensor::Tensor;
use tracemark_core::Result;

use super::layers::{BatchNorm, Conv, Upsample};
use super::parameters::ParameterSource;
use super::{Pass, UNET_LEVELS as LEVELS};

#[derive(Module, Debug)]
struct Stage {
    conv1: Conv,
    norm1: Option<BatchNorm>,
    conv2: Conv,
    norm2: BatchNorm,
    residual: Option<Conv>,
}

impl Stage {
    fn new(
        source: &mut ParameterSource,
        name: &str,
        [inputs, outputs, kernel]: [usize; 3],
        is_first: bool,
        residual: bool,
    ) -> Result<Self> {
        Ok(Self {
            conv1: Conv::centred(source, &format!("{name}.conv1"), [inputs, outputs, kernel], is_first)?,
            norm1: (!is_first).then(|| BatchNorm::new(source, &format!("{name}.norm1"), outputs)).transpose()?,
            conv2: Conv::centred(source, &format!("{name}.conv2"), [outputs, outputs, kernel], false)?,
            norm2: BatchNorm::new(source, &format!("{name}.norm2"), outputs)?,
            residual: residual
                .then(|| Conv::pointwise(source, &format!("{name}.residual"), inputs, outputs))
                .transpose()?,
        })
    }

    fn forward(&self, input: Tensor<3>, pass: &Pass) -> Tensor<3> {
        let hidden = self.conv1.forward(input.clone(), pass);
        let hidden = match &self.norm1 {
            Some(norm) => norm.forward(hidden, true, pass),
            None => pass.relu(hidden),
        };
        let output = self.norm2.forward(self.conv2.forward(hidden, pass), true, pass);
        match &self.residual {
            Some(residual) => residual.forward(input, pass) + output,
            None => output,
        }
    }
}

/// The U-Net, which gives a logit for each output at every sample.
#[derive(Module, Debug)]
pub struct UNet {
    encoder: Vec<Stage>,
    bottom: Stage,
    upsamples: Vec<Upsample>,
    decoder: Vec<Stage>,
    classifier: Conv,
}

impl UNet {
    pub fn new(source: &mut ParameterSource, width: usize, residual: bool, output_count: usize) -> Result<Self> {
        let (mut encoder, mut upsamples, mut decoder) = (Vec::new(), Vec::new(), Vec::new());
        for level in 0..LEVELS {
            let inputs = if level == 0 { 1 } else { width << (level - 1) };
            encoder.push(Stage::new(
                source,
                &format!("encoder.{level}"),
                [inputs, width << level, 5],
                level == 0,
                residual,
            )?);
        }
        let bottom = Stage::new(source, "bottom", [width << (LEVELS - 1), width << LEVELS, 3], false, residual)?;
        for level in 0..LEVELS {
            let outputs = width << (LEVELS - 1 - level);
            upsamples.push(Upsample::new(source, &format!("decoder.{level}.upsample"), 2 * outputs)?);
            decoder.push(Stage::new(source, &format!("decoder.{level}"), [3 * outputs, outputs, 3], false, residual)?);
        }
        Ok(Self {
            encoder,
            bottom,
            upsamples,
            decoder,
            classifier: Conv::pointwise(source, "classifier", width, output_count)?,
        })
    }

    pub fn forward(&self, mut signal: Tensor<3>, pass: &Pass) -> Tensor<3> {
        let mut skips = Vec::new();
        for stage in &self.encoder {
            let skip = stage.forward(signal, pass);
            signal = pass.pool(skip.clone());
            skips.push(skip);
        }
        signal = self.bottom.forward(signal, pass);
        for ((upsample, stage), skip) in self.upsamples.iter().zip(&self.decoder).zip(skips.into_iter().rev()) {
            signal = stage.forward(Tensor::cat(vec![skip, upsample.forward(signal, pass)], 1), pass);
        }
        self.classifier.forward(signal, pass)
    }
}
