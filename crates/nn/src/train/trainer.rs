//! The training loop that all three networks share.

use burn::optim::{GradientsAccumulator, GradientsParams, ModuleOptimizer};
use burn::tensor::{Bytes, Device, Tensor, TensorData};
use serde::{Deserialize, Serialize};
use tracemark_core::{Error, Progress, Random, Result, fail};

use super::resume::TrainingState;
use super::{Checkpoint, Recipe, dropout, schedule, workers};
use crate::device::PREPARING_GPU;
use crate::network::{Network, Pass, values_of};
use crate::{Devices, Engine, Model, Predictor, Weights, cpu};

/// The data and the loss of one kind of training.
pub trait TrainingSet {
    /// How many windows or clips make one pass over the scorer's labels.
    fn size(&self) -> usize;
    /// How many steps of time a window or clip has.
    fn item_length(&self) -> usize;
    /// The loss of a batch, and its accuracy where that is defined. The data drawn depends on `batch` alone.
    fn loss(&mut self, network: &Network, batch: &mut TrainingBatch) -> Result<(Tensor<1>, Option<f64>)>;
    /// Scores the network on the validation data.
    fn validate(&self, predictor: &Predictor, progress: &Progress) -> Result<Validation>;
}

/// What a [`TrainingSet`] needs to draw one batch and run the network on it.
pub struct TrainingBatch<'a> {
    /// The batch's number, counted from the start of the run.
    pub number: usize,
    /// How much of the run is over, from 0 to 1.
    pub progress: f64,
    pub pass: Pass,
    pub device: &'a Device,
}

impl TrainingBatch<'_> {
    /// Stacks rows of equal length into a `[rows, 1, length]` tensor.
    pub fn tensor(&self, rows: &[Vec<f32>]) -> Tensor<3> {
        let length = rows.first().map_or(0, Vec::len);
        Tensor::from_data(TensorData::new(rows.concat(), [rows.len(), 1, length]), self.device)
    }
}

/// A network's scores on the validation data.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Validation {
    pub loss: f64,
    /// The per-sample F1 (Dice) for events, or the macro mean F1 for classes.
    pub f1: Option<f64>,
    pub accuracy: Option<f64>,
    pub auc: Option<f64>,
}

impl Validation {
    /// Whether these scores are better by `figure`. The loss breaks ties, since with few labels a score hits its
    /// ceiling.
    fn beats(&self, other: &Self, figure: fn(&Self) -> Option<f64>) -> bool {
        (figure(self), -self.loss) > (figure(other), -other.loss)
    }

    /// The plain mean of two sets of scores, so that the one from more data doesn't count for more.
    pub(super) fn blended(self, other: Self) -> Self {
        let blend = |a: Option<f64>, b: Option<f64>| tracemark_core::score::mean(a.into_iter().chain(b));
        Self {
            loss: self.loss.midpoint(other.loss),
            f1: blend(self.f1, other.f1),
            accuracy: blend(self.accuracy, other.accuracy),
            auc: blend(self.auc, other.auc),
        }
    }
}

/// The losses and scores of one finished epoch.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct EpochReport {
    /// How many steps had been done when the epoch ended.
    pub step: usize,
    pub training_loss: f64,
    pub training_accuracy: Option<f64>,
    pub dropout: f64,
    pub validation: Validation,
}

/// What a run reports as it goes.
#[derive(Debug, Clone, PartialEq)]
pub enum TrainingEvent {
    Started { total_steps: usize, device: String },
    Step { step: usize, loss: f64 },
    Epoch(EpochReport),
}

/// The result of a run: the weights and report of its best epoch.
pub struct Outcome {
    pub weights: Weights,
    pub best: EpochReport,
    /// The number of the best epoch, counted from 1.
    pub best_epoch: usize,
    pub epochs_run: usize,
    pub was_stopped: bool,
}

/// The settings of one training run.
pub struct Trainer<'a> {
    /// The network to start from.
    pub start: &'a Model,
    pub recipe: &'a Recipe,
    pub devices: &'a Devices,
    pub seed: u64,
    pub checkpoint: Option<&'a Checkpoint>,
    pub progress: &'a Progress,
}

struct Run {
    network: Network,
    optimiser: ModuleOptimizer,
    engine: Engine,
    device: Device,
    steps_per_epoch: usize,
}

impl Trainer<'_> {
    /// Trains the network and returns its best epoch. Cancelling keeps the best epoch so far, if there has been one.
    pub fn train(&self, training_set: &mut dyn TrainingSet, report: &mut dyn FnMut(TrainingEvent)) -> Result<Outcome> {
        let recipe = self.recipe;
        let per_pass = training_set.size().div_ceil(recipe.batch_size * recipe.batches_per_step);
        let steps_per_epoch = per_pass.clamp(recipe.steps_per_epoch[0], recipe.steps_per_epoch[1]);
        let items = steps_per_epoch * recipe.epochs * recipe.batches_per_step * recipe.batch_size;
        // The two gradients each cost as much as the forward pass.
        let per_item =
            3.0 * training_set.item_length() as f64 * self.start.card.architecture.multiplications_per_step();
        let (engine, mut state) = (self.devices.engine_for(items as f64 * per_item, self.progress), self.first_state());
        match engine.guarded(|| self.train_on(&engine, steps_per_epoch, &mut state, training_set, report)) {
            Err(cause) if engine.is_gpu => {
                let (failure, epoch) = (engine.failure(&cause), state.epochs.len() + 1);
                self.progress.waiting(None);
                self.progress.warn(format!("{failure}, so the CPU takes over from the start of epoch {epoch}"));
                engine.free_memory();
                self.train_on(&Engine::cpu(), steps_per_epoch, &mut state, training_set, report)?;
            }
            outcome => outcome?,
        }
        let best = *state.epochs.get(state.best_epoch).ok_or(Error::Cancelled)?;
        Ok(Outcome {
            weights: state.best,
            best,
            best_epoch: state.best_epoch + 1,
            epochs_run: state.epochs.len(),
            was_stopped: self.progress.is_cancelled(),
        })
    }

    /// The state in the checkpoint if there is a usable one, and else that of a run which has not begun.
    fn first_state(&self) -> TrainingState {
        let saved = self.checkpoint.and_then(|checkpoint| checkpoint.load(self.progress));
        match saved.filter(|state| self.load(state, &Engine::cpu(), 0).is_ok()) {
            Some(state) => {
                self.progress.warn(format!("going on with an unfinished run, after its epoch {}", state.epochs.len()));
                state
            }
            None => TrainingState {
                epochs: Vec::new(),
                best_epoch: 0,
                best: Weights::new(),
                latest: self.start.weights.clone(),
                optimiser: Vec::new(),
            },
        }
    }

    fn load(&self, state: &TrainingState, engine: &Engine, steps_per_epoch: usize) -> Result<Run> {
        let (device, card, mut optimiser) =
            (engine.device.clone().autodiff(), &self.start.card, cpu::adam(!engine.is_gpu));
        if !state.epochs.is_empty() {
            let saved = Bytes::from_bytes_vec(state.optimiser.clone());
            optimiser = optimiser.from_bytes(saved).map_err(|error| Error::Failed(error.to_string()))?;
        }
        let network = Network::stored(&card.architecture, card.output_count(), &state.latest, &device)?;
        Ok(Run { network, optimiser, engine: engine.clone(), device, steps_per_epoch })
    }

    /// Trains from `state` on, and brings it up to date after each epoch. It is whole whenever the device fails.
    fn train_on(
        &self,
        engine: &Engine,
        steps_per_epoch: usize,
        state: &mut TrainingState,
        training_set: &mut dyn TrainingSet,
        report: &mut dyn FnMut(TrainingEvent),
    ) -> Result<()> {
        let recipe = self.recipe;
        report(TrainingEvent::Started { total_steps: steps_per_epoch * recipe.epochs, device: engine.name.clone() });
        state.epochs.iter().for_each(|epoch| report(TrainingEvent::Epoch(*epoch)));
        self.progress.stage("Training");
        if engine.is_gpu {
            self.progress.waiting(Some(PREPARING_GPU));
        }
        let (mut run, picks_epoch) = (self.load(state, engine, steps_per_epoch)?, recipe.validation_share > 0.0);
        while state.epochs.len() < recipe.epochs && !(picks_epoch && has_stalled(&state.epochs, recipe.patience)) {
            let (epoch, weights) = match self.epoch(&mut run, training_set, &state.epochs, report) {
                Err(Error::Cancelled) => break,
                other => other?,
            };
            if engine.is_gpu || self.checkpoint.is_some() {
                state.optimiser =
                    run.optimiser.into_bytes().map_err(|error| Error::Failed(error.to_string()))?.to_vec();
            }
            report(TrainingEvent::Epoch(epoch));
            state.latest = weights;
            if state
                .epochs
                .get(state.best_epoch)
                .is_none_or(|best| !picks_epoch || epoch.validation.beats(&best.validation, |figures| figures.f1))
            {
                (state.best, state.best_epoch) = (state.latest.clone(), state.epochs.len());
            }
            state.epochs.push(epoch);
            self.checkpoint.map(|checkpoint| checkpoint.save(state)).transpose()?;
        }
        self.progress.waiting(None);
        Ok(())
    }

    /// Trains for one epoch, and returns its scores and the weights at its end.
    fn epoch(
        &self,
        run: &mut Run,
        training_set: &mut dyn TrainingSet,
        earlier: &[EpochReport],
        report: &mut dyn FnMut(TrainingEvent),
    ) -> Result<(EpochReport, Weights)> {
        let recipe = self.recipe;
        let dropout = match earlier {
            [.., previous, latest] if recipe.adaptive_dropout => dropout::adapted_rate(previous, latest),
            _ => recipe.dropout,
        };
        let (first, total) = (earlier.len() * run.steps_per_epoch, recipe.epochs * run.steps_per_epoch);
        let (mut losses, mut accuracies) = (Vec::new(), Vec::new());
        for step in first..first + run.steps_per_epoch {
            self.progress.advance(step as u64, total as u64)?;
            let rate = schedule::learning_rate(recipe, step, total);
            let is_on_gpu = run.engine.is_gpu;
            let mut learn = || self.step(run, training_set, step, dropout, rate, &mut accuracies);
            let step_loss = if is_on_gpu { learn() } else { workers::with_spinning_workers(learn) }?;
            if is_on_gpu && losses.is_empty() {
                self.progress.waiting(None);
            }
            losses.push(step_loss);
            report(TrainingEvent::Step { step: step + 1, loss: step_loss });
        }
        let model = Model { card: self.start.card.clone(), weights: run.network.weights()? };
        if !model.weights.values().all(|array| array.values.iter().all(|value| value.is_finite())) {
            check_finite(f64::NAN, first + run.steps_per_epoch)?;
        }
        let predictor = Predictor::new(&model, &Devices::Only(run.engine.clone()))?;
        // A GPU has little to prepare for validation, and would say so after every epoch.
        predictor.expect(0.0, &self.progress.only_warnings());
        let (validation, step) = (training_set.validate(&predictor, self.progress)?, first + run.steps_per_epoch);
        check_finite(validation.loss, step)?;
        let scores = EpochReport {
            step,
            training_loss: tracemark_core::score::mean(losses).unwrap_or(0.0),
            training_accuracy: tracemark_core::score::mean(accuracies),
            dropout,
            validation,
        };
        Ok((scores, model.weights))
    }

    /// Updates the weights once. Returns the step's loss, and adds its batches' accuracies to `accuracies`.
    fn step(
        &self,
        run: &mut Run,
        training_set: &mut dyn TrainingSet,
        step: usize,
        dropout: f64,
        rate: f64,
        accuracies: &mut Vec<f64>,
    ) -> Result<f64> {
        let (recipe, progress) = (self.recipe, step as f64 / (self.recipe.epochs * run.steps_per_epoch) as f64);
        let (mut gradients, mut step_loss) = (GradientsAccumulator::new(), 0.0);
        for number in step * recipe.batches_per_step..(step + 1) * recipe.batches_per_step {
            #[cfg(test)]
            run.engine.fault.inspect(|fault| fault(recipe.batch_size));
            let random = Random::stream(self.seed, number as u64);
            let pass =
                Pass { batch_statistics: !recipe.freeze_statistics, dropout, random, ..Pass::inference(&run.engine) };
            let (loss, accuracy) =
                training_set.loss(&run.network, &mut TrainingBatch { number, progress, pass, device: &run.device })?;
            step_loss += values_of(loss.clone())?.iter().map(|&value| f64::from(value)).sum::<f64>()
                / recipe.batches_per_step as f64;
            accuracies.extend(accuracy);
            let penalty = (recipe.l2 > 0.0).then(|| run.network.squared_weights()).flatten();
            let loss = penalty.into_iter().fold(loss, |loss, squares| loss + squares * recipe.l2)
                / recipe.batches_per_step as f64;
            gradients.accumulate(&run.network, GradientsParams::from_grads(loss.backward(), &run.network));
        }
        check_finite(step_loss, step)?;
        run.network = run.optimiser.step(rate, run.network.clone(), gradients.grads());
        Ok(step_loss)
    }
}

fn check_finite(loss: f64, step: usize) -> Result<()> {
    if !loss.is_finite() {
        fail!(
            "training broke down at step {step}: the loss stopped being a number; a lower learning rate or another \
             device may help"
        );
    }
    Ok(())
}

/// Whether `patience` epochs have passed without a better score.
/// As in the papers, the score is the validation AUC for classes, and Dice for events.
fn has_stalled(epochs: &[EpochReport], patience: usize) -> bool {
    let improves = |best: usize, epoch: usize| {
        epochs[epoch].validation.beats(&epochs[best].validation, |figures| figures.auc.or(figures.f1))
    };
    let best = (0..epochs.len()).fold(0, |best, epoch| if improves(best, epoch) { epoch } else { best });
    epochs.len() > best + patience
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn training_stops_after_its_patience_in_epochs_without_a_better_score() {
        let epoch = |f1| EpochReport {
            step: 0,
            training_loss: 0.0,
            training_accuracy: None,
            dropout: 0.0,
            validation: Validation { loss: 1.0, f1: Some(f1), accuracy: None, auc: None },
        };
        let epochs = [0.5, 0.8, 0.7, 0.8, 0.6].map(epoch);
        assert!(!has_stalled(&[], 3) && !has_stalled(&epochs[..4], 3) && has_stalled(&epochs, 3));
    }
}
