//! Measures how long the networks take on a device, with random weights and signal.

use std::time::{Duration, Instant};

use burn::optim::GradientsParams;
use burn::tensor::{Tensor, TensorData};
use serde::Serialize;
use tracemark_core::{Progress, Random, Result, fail};

use super::{Base, Recipe, on_own_workers, workers};
use crate::network::{Network, Pass, values_of};
use crate::preprocess::Scaling;
use crate::{Devices, Engine, Family, Predictor, cpu};

/// Each timing is the fastest of the runs that fit in this time. At least three runs are made.
const TIME_ALLOWED: Duration = Duration::from_millis(1500);

/// A network and an input size to time.
#[derive(Debug, Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    family: Family,
    width: usize,
    /// The input's length: a 3 s clip at 5 kHz, or a 20 s window at 100 Hz.
    samples: usize,
    batch: usize,
}

/// The networks that the benchmark times.
pub const CASES: [Case; 4] = [
    Case { name: "wavenet", family: Family::WaveNet, width: 32, samples: 15_000, batch: 4 },
    Case { name: "tcn", family: Family::Tcn, width: 8, samples: 15_000, batch: 4 },
    Case { name: "unet8", family: Family::AugUNet1D, width: 8, samples: 2000, batch: 16 },
    Case { name: "unet64", family: Family::AugUNet1D, width: 64, samples: 2000, batch: 4 },
];

/// The time that a network takes for one clip or window on one device.
#[derive(Debug, Serialize)]
pub struct Speed {
    pub device: String,
    pub network: &'static str,
    pub inference_ms: f64,
    pub training_ms: f64,
}

fn best_ms(progress: &Progress, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    // The first run may tune kernels.
    work()?;
    let (began, mut times) = (Instant::now(), Vec::new());
    while times.len() < 3 || began.elapsed() < TIME_ALLOWED {
        progress.check()?;
        let start = Instant::now();
        work()?;
        times.push(start.elapsed());
    }
    Ok(times.into_iter().min().unwrap_or_default().as_secs_f64() * 1e3)
}

impl Case {
    pub fn measure(self, engine: &Engine, progress: &Progress) -> Result<Speed> {
        let recipe = Recipe { width: self.width, ..Recipe::new(self.family, Base::Paper, false) };
        let (architecture, classes) =
            (recipe.architecture(self.family, Scaling::ZScore), if self.family.finds_events() { 1 } else { 4 });
        let mut random = Random::new(0);
        let inputs: Vec<Vec<f32>> =
            (0..16).map(|_| (0..self.samples).map(|_| random.normal() as f32).collect()).collect();

        let network = Network::seeded(&architecture, classes, 0, &Engine::cpu().device)?;
        let predictor = Predictor::of(network, &Devices::Only(engine.clone()), Scaling::ZScore);
        predictor.expect(0.0, &Progress::silent());
        let inference_ms = best_ms(progress, || predictor.logits(&inputs).map(drop))? / inputs.len() as f64;
        if predictor.is_on_gpu() != engine.is_gpu {
            fail!("it failed, or its memory is full");
        }
        drop(predictor);
        let time_steps = || {
            let device = engine.device.clone().autodiff();
            let (mut network, mut adam) =
                (Network::seeded(&architecture, classes, 0, &device)?, cpu::adam(!engine.is_gpu));
            let mut step = || {
                let batch = TensorData::new(inputs[..self.batch].concat(), [self.batch, 1, self.samples]);
                let mut pass = Pass { batch_statistics: true, ..Pass::inference(engine) };
                let loss = network.forward(Tensor::from_data(batch, &device), &mut pass).square().mean();
                network = adam.step(1e-3, network.clone(), GradientsParams::from_grads(loss.backward(), &network));
                values_of(loss).map(drop)
            };
            best_ms(progress, || if engine.is_gpu { step() } else { workers::with_spinning_workers(&mut step) })
        };
        let step_ms = on_own_workers(self.batch, || engine.guarded(time_steps))?;
        Ok(Speed {
            device: engine.name.clone(),
            network: self.name,
            inference_ms,
            training_ms: step_ms / self.batch as f64,
        })
    }
}
