//! Runs a network on prepared signal.

mod on_cpu;
mod on_gpu;

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::tensor::{Tensor, TensorData};
use on_cpu::OnCpu;
use on_gpu::OnGpu;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::EventCurve;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::track::built_in;
use tracemark_core::{Progress, Result};

use super::network::{Network, Pass, UNET_MULTIPLE, values_of};
use super::preprocess::Scaling;
use super::{Devices, Engine, Model, background_input};

/// The window length in samples under the paper's scaling, which is its 20 s at 100 Hz.
const PAPER_WINDOW: usize = 2000;
const ROBUST_WINDOW: usize = 4096;
/// The samples dropped at each end of a window. The U-Net sees less far than this, so no edge shows in the result.
const ROBUST_MARGIN: usize = 160;

/// The logits of each class over time.
type Logits = Vec<Vec<f32>>;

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

/// Where a predictor's work is done.
#[derive(Clone)]
enum Place {
    /// It holds the multiplications of all its jobs so far, since many small jobs can be worth a GPU together.
    Cpu(f64),
    Gpu(Box<OnGpu>),
}

/// A network that is ready for inference. It runs on the CPU until it is told to [expect](Self::expect) a job.
pub struct Predictor {
    cpu: OnCpu,
    devices: Devices,
    place: Mutex<Place>,
    scaling: Scaling,
    /// The class that flat and railed clips get whatever the network says, if there is one.
    dropout_class: Option<usize>,
}

impl Predictor {
    pub fn new(model: &Model, devices: &Devices) -> Result<Self> {
        let scaling = model.card.preprocessing.scaling;
        let dropout_class = built_in::dropout_class(&model.card.track).filter(|_| scaling == Scaling::Background);
        Ok(Self { dropout_class, ..Self::of(Network::load(model, &Engine::cpu().device)?, devices, scaling) })
    }

    /// `network` must be on the CPU.
    pub fn of(network: Network, devices: &Devices, scaling: Scaling) -> Self {
        let (cpu, place) = (OnCpu::new(network), Mutex::new(Place::Cpu(0.0)));
        Self { cpu, devices: devices.clone(), place, scaling, dropout_class: None }
    }

    fn place(&self) -> MutexGuard<'_, Place> {
        self.place.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_on_gpu(&self) -> bool {
        matches!(&*self.place(), Place::Gpu(gpu) if gpu.is_working())
    }

    /// Chooses the device for a job of this many input steps. `progress` hears when a GPU is prepared, or fails.
    pub fn expect(&self, steps: f64, progress: &Progress) {
        let place = &mut *self.place();
        match place {
            Place::Gpu(gpu) => gpu.progress = progress.clone(),
            Place::Cpu(multiplications) => {
                *multiplications += steps * self.cpu.network.architecture().multiplications_per_step();
                let engine = self.devices.engine_for(*multiplications, progress);
                if engine.is_gpu {
                    *place = Place::Gpu(OnGpu::new(engine, progress.clone()).into());
                }
            }
        }
    }

    /// For each input, the logits of each class over time.
    pub fn logits(&self, inputs: &[Vec<f32>]) -> Result<Vec<Logits>> {
        // The lock is not held during the work, in which this thread may take up another caller's task.
        let place = self.place().clone();
        let Place::Gpu(mut gpu) = place else { return self.cpu.logits(inputs) };
        let logits = gpu.logits(&self.cpu, inputs);
        *self.place() = Place::Gpu(gpu);
        logits.map_or_else(|| self.cpu.logits(inputs), Ok)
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

/// Runs burn's form of a network on inputs of one length, as a batch that is filled up to `size` with zeros.
fn forward(network: &Network, engine: &Engine, inputs: &[Vec<f32>], size: usize) -> Result<Vec<Logits>> {
    let (rows, mut samples) = (network.input_rows(), inputs.concat());
    let length = inputs[0].len() / rows;
    samples.resize(size * rows * length, 0.0);
    let input = Tensor::<3>::from_data(TensorData::new(samples, [size, rows, length]), &engine.device);
    let output = network.forward(input, &mut Pass::inference(engine));
    let (classes, values) = (output.dims()[1], values_of(output)?);
    let items = values.chunks(classes * length).take(inputs.len());
    Ok(items.map(|item| item.chunks(length).map(<[f32]>::to_vec).collect()).collect())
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
