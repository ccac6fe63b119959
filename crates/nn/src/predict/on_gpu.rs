//! Runs a network on a GPU for as long as that works.

use tracemark_core::{Progress, Result, fail};

use super::on_cpu::OnCpu;
use super::{Logits, batches, forward};
use crate::Engine;
use crate::device::PREPARING_GPU;
use crate::network::Network;

/// Batches are padded to one size, so that the GPU tunes its kernels for one shape only. After a failure it gets the next.
const BATCH_SIZES: [usize; 3] = [16, 4, 1];
/// How far a GPU's logits may lie from the CPU's, as a share of the largest. Rounding comes nowhere near this.
const TOLERANCE: f32 = 0.01;

#[derive(Clone)]
pub struct OnGpu {
    engine: Engine,
    /// It is copied to the GPU for the first batch, and again after a failure.
    network: Option<Network>,
    failures: usize,
    pub progress: Progress,
}

impl OnGpu {
    pub fn new(engine: Engine, progress: Progress) -> Self {
        Self { engine, network: None, failures: 0, progress }
    }

    pub fn is_working(&self) -> bool {
        self.failures < BATCH_SIZES.len()
    }

    /// Returns `None`, after a warning, once the GPU has failed even on single inputs.
    pub fn logits(&mut self, cpu: &OnCpu, inputs: &[Vec<f32>]) -> Option<Vec<Logits>> {
        let mut first_failure = None;
        while let Some(&size) = BATCH_SIZES.get(self.failures) {
            let (engine, is_preparing) = (self.engine.clone(), self.network.is_none() && !inputs.is_empty());
            if is_preparing && first_failure.is_none() {
                self.progress.waiting(Some(PREPARING_GPU));
            }
            let outcome = engine.guarded(|| self.attempt(cpu, inputs, size));
            if is_preparing {
                self.progress.waiting(None);
            }
            match outcome {
                Ok(logits) => {
                    first_failure.inspect(|failure| {
                        self.progress.warn(format!("{failure}, so it goes on in batches of {size}"))
                    });
                    return Some(logits);
                }
                Err(cause) => {
                    first_failure.get_or_insert(engine.failure(&cause));
                    (self.network, self.failures) = (None, self.failures + 1);
                    engine.free_memory();
                }
            }
        }
        first_failure.inspect(|failure| self.progress.warn(format!("{failure}, so the CPU takes over")));
        None
    }

    /// A failing GPU can give wrong numbers with no error, so its first result is compared with the CPU's, and every
    /// result is checked for the marks of memory that was never written.
    fn attempt(&mut self, cpu: &OnCpu, inputs: &[Vec<f32>], size: usize) -> Result<Vec<Logits>> {
        let mut logits = Vec::new();
        for batch in batches(inputs, size) {
            let (network, is_first) = match self.network.take() {
                Some(network) => (network, false),
                None => (cpu.network.copied_to(&self.engine.device)?, true),
            };
            #[cfg(test)]
            self.engine.fault.inspect(|fault| fault(size));
            let results = forward(&network, &self.engine, batch, size)?;
            for (number, result) in results.iter().enumerate() {
                if (is_first && number == 0) || looks_unwritten(result) {
                    check_agreement(&result.concat(), &cpu.logits(&batch[number..=number])?.concat().concat())?;
                }
            }
            logits.extend(results);
            self.network = Some(network);
        }
        Ok(logits)
    }
}

fn looks_unwritten(logits: &Logits) -> bool {
    logits.iter().flatten().all(|&logit| logit == 0.0) || logits.iter().flatten().any(|logit| !logit.is_finite())
}

fn check_agreement(on_gpu: &[f32], on_cpu: &[f32]) -> Result<()> {
    let largest = on_cpu.iter().fold(1.0_f32, |largest, logit| largest.max(logit.abs()));
    if !on_gpu.iter().zip(on_cpu).all(|(gpu, cpu)| (gpu - cpu).abs() <= TOLERANCE * largest || !cpu.is_finite()) {
        fail!("its results differ from the CPU's");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tracemark_core::Random;
    use tracemark_core::testing::max_difference;

    use super::*;
    use crate::tests::{noise, starters};
    use crate::{Devices, Predictor};

    /// Predicts twice, and returns the warnings and whether the GPU is still in use. The results must be the CPU's.
    fn predict_with(fault: fn(usize)) -> (Vec<String>, bool) {
        let (model, mut random) = (starters().load("swd-starter").unwrap(), Random::new(1));
        let (inputs, (sender, warnings)) =
            (Vec::from_iter((0..20).map(|_| noise(&mut random, 64))), std::sync::mpsc::channel());
        let expected = Predictor::new(&model, &Devices::cpu()).unwrap().logits(&inputs).unwrap().concat().concat();
        let predictor = Predictor::new(&model, &Devices::Only(Engine::faulty(fault))).unwrap();
        for _ in 0..2 {
            predictor.expect(1.0, &Progress::silent().noting(sender.clone()));
            let logits = predictor.logits(&inputs).unwrap().concat().concat();
            assert!(logits.len() == expected.len() && max_difference(&logits, &expected) < 1e-3);
        }
        (warnings.try_iter().collect(), predictor.is_on_gpu())
    }

    #[test]
    fn a_full_gpu_goes_on_with_smaller_batches_and_a_lost_one_hands_over_to_the_cpu() {
        static BATCHES: AtomicUsize = AtomicUsize::new(0);
        assert_eq!(predict_with(|_| {}), (vec![], true));
        let warning = "the memory of a test GPU is full, so it goes on in batches of 4";
        assert_eq!(predict_with(|size| assert!(size <= 4, "out of memory")), (vec![warning.into()], true));
        let lose = |_| assert!(BATCHES.fetch_add(1, Ordering::Relaxed) < 1, "device\n  lost");
        let warning = "a test GPU has stopped answering, so the CPU takes over";
        assert_eq!(predict_with(lose), (vec![warning.into()], false));
    }

    #[test]
    fn wrong_numbers_from_a_gpu_are_a_failure() {
        assert!(looks_unwritten(&vec![vec![0.0; 4]]) && looks_unwritten(&vec![vec![1.0, f32::NAN]]));
        assert!(!looks_unwritten(&vec![vec![0.0, -3.0]]));
        assert!(check_agreement(&[-8.001, 2.0], &[-8.0, 2.0]).is_ok());
        assert!(
            [[0.0, 0.0], [-8.0, f32::NAN], [-8.0, 2.2]].iter().all(|gpu| check_agreement(gpu, &[-8.0, 2.0]).is_err())
        );
    }
}
