//! Runs a network on prepared signal.

use std::ops::Range;

use burn::tensor::{Tensor, TensorData};
use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::EventCurve;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::track::built_in;
use tracemark_core::{Progress, Result};

use super::cpu::FusedWaveNet;
use super::network::{Network, Pass, UNET_MULTIPLE, values_of};
use super::preprocess::Scaling;
use super::{Card, Engine, Model, background_input};

/// The window length in samples under the paper's scaling, which is its 20 s at 100 Hz.
const PAPER_WINDOW: usize = 2000;
const ROBUST_WINDOW: usize = 4096;
/// The samples dropped at each end of a window. The U-Net sees less far than this, so no edge shows in the result.
const ROBUST_MARGIN: usize = 160;
/// A GPU's batches are always padded to this size, so that it tunes its kernels for one shape only.
const GPU_BATCH: usize = 16;
/// On the CPU, wide networks take this many inputs at once, which share the work of laying out the weights.
const WIDE_BATCH: usize = 4;
/// A causal network is run on tiles of about this many samples, which stay in the CPU's cache.
const CPU_TILE: usize = 2048;

pub fn sigmoid(logit: f32) -> f32 {
    1.0 / (1.0 + (-logit).exp())
}

/// Turns the logits of some classes into probabilities that add up to 1.
fn softmax(logits: &[f32]) -> Vec<f32> {
    let largest = logits.iter().copied().fold(f32::MIN, f32::max);
    let total: f32 = logits.iter().map(|logit| (logit - largest).exp()).sum();
    logits.iter().map(|logit| (logit - largest).exp() / total).collect()
}

/// A classifier's result for one clip.
#[derive(Debug, Clone, PartialEq)]
pub struct Classified {
    pub probabilities: Vec<f32>,
    /// The logits of each class over time. Their means are the clip's logits, so this is an exact activation map.
    pub activations: Vec<Vec<f32>>,
}

/// A network that is ready for inference on one device.
pub struct Predictor {
    network: Network,
    fused: Option<FusedWaveNet>,
    engine: Engine,
    scaling: Scaling,
    /// The class that flat and railed clips get whatever the network says, if there is one.
    dropout_class: Option<usize>,
}

impl Predictor {
    pub fn new(model: &Model, engine: &Engine) -> Result<Self> {
        Ok(Self::for_card(Network::load(model, &engine.device)?, engine, &model.card))
    }

    pub fn for_card(network: Network, engine: &Engine, card: &Card) -> Self {
        let scaling = card.preprocessing.scaling;
        let dropout_class = built_in::dropout_class(&card.track).filter(|_| scaling == Scaling::Background);
        Self { dropout_class, ..Self::of(network, engine, scaling) }
    }

    pub fn of(network: Network, engine: &Engine, scaling: Scaling) -> Self {
        let fused = (!engine.is_gpu).then(|| network.fused()).flatten();
        Self { fused, network, engine: engine.clone(), scaling, dropout_class: None }
    }

    pub fn is_on_gpu(&self) -> bool {
        self.engine.is_gpu
    }

    /// Runs the network once, since a GPU tunes its kernels on the first input of each length, which can take minutes.
    /// `clip_length` is a classifier's input in samples.
    pub fn warm_up(&self, clip_length: Option<usize>, progress: &Progress) -> Result<()> {
        if self.engine.is_gpu {
            progress.stage("Preparing the GPU");
            self.logits(&[vec![0.0; self.network.input_rows() * clip_length.unwrap_or(self.window().0)]])?;
        }
        Ok(())
    }

    /// For each input, the logits of each class over time.
    pub fn logits(&self, inputs: &[Vec<f32>]) -> Result<Vec<Vec<Vec<f32>>>> {
        if self.engine.is_gpu {
            let mut logits = Vec::new();
            for batch in batches(inputs, GPU_BATCH) {
                logits.extend(self.batch(batch.concat(), batch[0].len(), GPU_BATCH)?.into_iter().take(batch.len()));
            }
            Ok(logits)
        } else if let Some(fused) = &self.fused {
            Ok(inputs.par_iter().map(|input| fused.logits(input)).collect())
        } else if self.network.is_wide() || self.network.input_rows() > 1 {
            let logits = batches(inputs, WIDE_BATCH)
                .into_par_iter()
                .map(|batch| self.batch(batch.concat(), batch[0].len(), batch.len()));
            Ok(logits.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        } else {
            inputs.par_iter().map(|input| self.tiled(input)).collect()
        }
    }

    fn tiled(&self, input: &[f32]) -> Result<Vec<Vec<f32>>> {
        let (history, tiles) = self
            .network
            .history()
            .map_or((0, 1), |history| (history, (input.len() / CPU_TILE.max(4 * history)).max(1)));
        let length = input.len().div_ceil(tiles).max(1);
        let mut logits: Vec<Vec<f32>> = Vec::new();
        for start in (0..input.len()).step_by(length) {
            let tile = &input[start.saturating_sub(history)..(start + length).min(input.len())];
            let classes = self.batch(tile.to_vec(), tile.len(), 1)?.concat();
            logits.resize(classes.len(), Vec::new());
            logits.iter_mut().zip(classes).for_each(|(all, part)| all.extend(&part[start.min(history)..]));
        }
        Ok(logits)
    }

    fn batch(&self, mut samples: Vec<f32>, item_size: usize, items: usize) -> Result<Vec<Vec<Vec<f32>>>> {
        samples.resize(items * item_size, 0.0);
        let (rows, length) = (self.network.input_rows(), item_size / self.network.input_rows());
        let input = Tensor::<3>::from_data(TensorData::new(samples, [items, rows, length]), &self.engine.device);
        let output = self.network.forward(input, &mut Pass::inference(&self.engine));
        let classes = output.dims()[1];
        Ok(values_of(output)?
            .chunks(classes * length)
            .map(|item| item.chunks(length).map(<[f32]>::to_vec).collect())
            .collect())
    }

    /// Classifies clips, which are prepared already and not empty.
    pub fn classify(&self, clips: &[Vec<f32>]) -> Result<Vec<Classified>> {
        let classified = |(activations, clip): (Vec<Vec<f32>>, &Vec<f32>)| {
            let logits: Vec<f32> =
                activations.iter().map(|class| class.iter().sum::<f32>() / class.len() as f32).collect();
            let probabilities = match self.dropout_class.filter(|_| background_input::is_dropout(clip)) {
                Some(dropout) => (0..logits.len()).map(|class| f32::from(class == dropout)).collect(),
                None => softmax(&logits),
            };
            Classified { probabilities, activations }
        };
        Ok(self.logits(clips)?.into_iter().zip(clips).map(classified).collect())
    }

    /// The step between an event detector's windows, in samples. Ranges that start at a multiple of it waste no work.
    pub fn stride(&self) -> usize {
        let (window, margin) = self.window();
        window - 2 * margin
    }

    fn window(&self) -> (usize, usize) {
        const { assert!(ROBUST_MARGIN.is_multiple_of(UNET_MULTIPLE) && PAPER_WINDOW.is_multiple_of(UNET_MULTIPLE)) };
        if self.scaling == Scaling::Paper { (PAPER_WINDOW, 0) } else { (ROBUST_WINDOW, ROBUST_MARGIN) }
    }

    /// The probability of an event, and of its classes, at some samples of a run. It is 0 where signal is missing.
    pub fn event_curve(&self, signal: &Series, samples: Range<usize>) -> Result<EventCurve> {
        let ((window, margin), stride) = (self.window(), self.stride());
        let first = samples.start / stride * stride;
        let input = |start: usize| {
            let fill = baseline(self.scaling, signal, start..start + window);
            signal.window(start as isize - margin as isize, window, fill).collect()
        };
        let inputs: Vec<Vec<f32>> = (first..samples.end).step_by(stride).map(input).collect();
        let outputs = self.logits(&inputs)?;
        let logits = |output: usize| {
            let inner = outputs.iter().flat_map(move |window| &window[output][margin..margin + stride]);
            inner.copied().skip(samples.start - first).take(samples.len())
        };
        let probability = |(logit, sample): (f32, &f32)| if sample.is_finite() { sigmoid(logit) } else { 0.0 };
        let values = logits(0).zip(&signal.values[samples.clone()]).map(probability).collect();

        let output_count = outputs.first().map_or(1, Vec::len);
        let mut classes: Vec<Vec<f32>> = (1..output_count).map(|output| logits(output).collect()).collect();
        for sample in 0..classes.first().map_or(0, Vec::len) {
            let probabilities = softmax(&classes.iter().map(|class| class[sample]).collect::<Vec<_>>());
            classes.iter_mut().zip(probabilities).for_each(|(class, probability)| class[sample] = probability);
        }
        Ok(EventCurve {
            event: Series { start_s: signal.time_s(samples.start), rate_hz: signal.rate_hz, values },
            classes,
        })
    }
}

/// Cuts inputs into batches in order, with up to `size` inputs of one length in each.
fn batches(inputs: &[Vec<f32>], size: usize) -> Vec<&[Vec<f32>]> {
    inputs.chunk_by(|a, b| a.len() == b.len()).flat_map(|alike| alike.chunks(size)).collect()
}

/// The value that a window is padded with. It is zero, except under min-max scaling, where it is the window's mean.
pub fn baseline(scaling: Scaling, signal: &Series, samples: Range<usize>) -> f32 {
    let inside = signal.values.get(samples.start..samples.end.min(signal.values.len())).unwrap_or_default();
    if scaling == Scaling::Paper { Moments::of(inside).mean as f32 } else { 0.0 }
}
