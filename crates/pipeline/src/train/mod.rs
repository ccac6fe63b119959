//! Trains a model on a scorer's labels, and compares it with the one before.

mod classes;
mod comparison;
mod events;

use std::path::PathBuf;

pub use comparison::{Comparison, Difference, Judgement};
use serde::{Deserialize, Serialize};
use tracemark_core::track::{EpochTrack, Track};
use tracemark_core::{Context, Error, Progress, Result, SOFTWARE, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::Preprocessing;
use tracemark_nn::train::{Checkpoint, Outcome, Recipe, SplitBy, Trainer, TrainingEvent, TrainingSet};
use tracemark_nn::{Card, Engine, Family, Model, file};
use tracemark_project::Workspace;

use crate::detectors;
use crate::detectors::{DetectOptions, Detector};

/// The first seed for simulated replay data. It is far above those of the starter models' validation and of the demo.
const REPLAY_SEED: u64 = 1_000_000;

/// What to train, and on what. An unfinished run stores these as JSON, and is resumed only for the same JSON.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TrainOptions {
    pub inputs: Vec<PathBuf>,
    pub family: Family,
    pub track: String,
    pub channels: Vec<String>,
    /// The name or path of the model to fine-tune.
    pub from: Option<String>,
    pub recipe: Recipe,
    pub split: SplitBy,
    pub seed: u64,
    pub output: PathBuf,
}

impl TrainOptions {
    /// The options of an unfinished run for `output`, if a crash or an error cut one short.
    pub fn unfinished(output: &std::path::Path) -> Option<Self> {
        serde_json::from_str(&Checkpoint::request_of(output)?).ok()
    }

    /// Deletes the checkpoint from which an unfinished run could be resumed.
    pub fn discard_unfinished(&self) {
        Checkpoint::beside(&self.output, String::new()).remove();
    }
}

/// A trained model's card and path, and how it compares with the one before.
pub struct TrainingResult {
    pub card: Card,
    pub path: PathBuf,
    pub best_epoch: usize,
    pub epochs_run: usize,
    pub was_stopped: bool,
    pub comparison: Comparison,
    /// The F1 that each repeat with another seed reached in the comparison. The saved model is the first repeat's.
    pub repeats: Vec<f64>,
}

impl TrainingResult {
    /// Says in words which epoch the saved model is from.
    pub fn ending(&self) -> String {
        format!(
            "epoch {} of {}{}",
            self.best_epoch,
            self.epochs_run,
            if self.was_stopped { ", the best before the run was stopped" } else { ", the best" }
        )
    }

    /// Gives the mean and sample deviation of the F1 in words, if there were several repeats.
    pub fn spread(&self) -> Option<String> {
        let (moments, runs) = (tracemark_core::dsp::stats::Moments::of(&self.repeats), self.repeats.len() as f64);
        (runs > 1.0).then(|| {
            format!("F1 over {runs} seeds: {:.3} ± {:.3}", moments.mean, moments.std() * (runs / (runs - 1.0)).sqrt())
        })
    }
}

/// What the training of event detectors and of classifiers both need.
struct Training<'a> {
    options: &'a TrainOptions,
    /// The track as the inputs describe it.
    track: Track,
    workspace: &'a Workspace,
    engine: Engine,
    parent: Option<Model>,
    progress: &'a Progress,
}

/// Scores the old detector, if there is one, and the new on the same labels.
type Compare<'a> = &'a dyn Fn(Option<&dyn Detector>, &dyn Detector, &Progress) -> Result<Comparison>;

/// The data of a run, ready for the trainer.
struct PreparedTraining<'a> {
    training_set: &'a mut dyn TrainingSet,
    preprocessing: Preprocessing,
    data: Vec<TrainingData>,
    validated_on: String,
    compare: Compare<'a>,
}

/// Trains and saves a model. Cancelling keeps the best epoch so far. Until there is one, nothing is written.
pub fn train(
    options: &TrainOptions,
    workspace: &Workspace,
    progress: &Progress,
    report: &mut (dyn FnMut(TrainingEvent) + Send),
) -> Result<TrainingResult> {
    options.recipe.check(options.family)?;
    atomic::check_writable(&options.output, Existing::Keep)?;
    let track = tracemark_project::tracks::find_in(&options.inputs, &options.track, workspace);
    if !options.family.suits(&track) {
        return Err(Error::Usage(format!(
            "{} can't be trained on the track {}, which holds {}",
            options.family.title(),
            options.track,
            track.describe()
        )));
    }
    let parent = options.from.as_deref().map(|name| workspace.library().load(name)).transpose()?;
    if let Some(card) =
        parent.as_ref().map(|parent| &parent.card).filter(|card| card.architecture.family() != options.family)
    {
        return Err(Error::Usage(format!(
            "{} is a {}, and can't be fine-tuned as a {}",
            card.name,
            card.architecture.family().title(),
            options.family.title()
        )));
    }
    tracemark_nn::train::on_own_workers(options.recipe.batch_size, || {
        let training = Training { options, track, workspace, engine: workspace.engine()?, parent, progress };
        tracing::info!(
            family = options.family.title(),
            inputs = options.inputs.len(),
            device = training.engine.name,
            "training"
        );
        match EpochTrack::of(&training.track) {
            Some(track) => classes::train(&training, &track, report),
            None => events::train(&training, report),
        }
    })
}

impl Training<'_> {
    /// The data to mix in so that the model doesn't forget it: what its parent learnt from, except this run's inputs.
    fn to_replay(&self) -> Vec<&TrainingData> {
        let parent = self
            .parent
            .as_ref()
            .filter(|parent| parent.card.track.id == self.track.id && self.options.recipe.replay_share > 0.0);
        let is_input = |path: &PathBuf| self.options.inputs.iter().any(|input| tracemark_files::same_file(input, path));
        let is_wanted = |data: &&TrainingData| match data {
            TrainingData::Real { path, .. } if !path.exists() => {
                self.progress.warn(format!("{} is gone, so the model may forget what it learnt there", path.display()));
                false
            }
            TrainingData::Real { path, .. } => !is_input(path),
            TrainingData::Simulated { .. } => true,
            TrainingData::Checkpoint { .. } => {
                self.progress.warn(
                    "what the imported checkpoint learnt from is not at hand to replay, \
                     so check the new model on other animals",
                );
                false
            }
        };
        let key =
            |data: &&TrainingData| if let TrainingData::Real { path, .. } = data { Some(path.clone()) } else { None };
        itertools::Itertools::unique_by(
            parent.into_iter().flat_map(|parent| parent.card.all_data()).filter(is_wanted),
            key,
        )
        .collect()
    }

    fn starting_model(&self, prepared: &PreparedTraining, seed: u64) -> Result<Model> {
        let (options, parent) = (self.options, self.parent.as_ref());

        let card = Card {
            name: wording::file_stem(&options.output),
            architecture: parent
                .map_or(options.recipe.architecture(options.family), |parent| parent.card.architecture.clone()),
            preprocessing: prepared.preprocessing,
            track: self.track.clone(),
            lineage: parent
                .iter()
                .flat_map(|parent| [parent.id().to_string()].into_iter().chain(parent.card.lineage.clone()))
                .collect(),
            training_data: merged(&prepared.data),
            inherited_data: parent.iter().flat_map(|parent| parent.card.all_data()).cloned().collect(),
            seed: Some(seed),
            recipe: Some(options.recipe.to_toml()),
            validation: Some(prepared.validated_on.clone()),
            scores: Default::default(),
            software: SOFTWARE.into(),
        };
        let weights = match parent {
            Some(parent) => tracemark_nn::network::inherited_weights(parent, &card, seed)?,
            None => tracemark_nn::network::seeded_weights(&card, seed)?,
        };
        Ok(Model { card, weights })
    }

    fn fit(
        &self,
        prepared: &mut PreparedTraining,
        seed: u64,
        checkpoint: Option<&Checkpoint>,
        report: &mut dyn FnMut(TrainingEvent),
    ) -> Result<(Model, Outcome)> {
        let start = self.starting_model(prepared, seed)?;
        let trainer = Trainer {
            start: &start,
            recipe: &self.options.recipe,
            engine: &self.engine,
            seed,
            checkpoint,
            progress: self.progress,
        };
        let mut outcome = trainer.train(prepared.training_set, report)?;
        let mut model = Model { card: start.card, weights: std::mem::take(&mut outcome.weights) };
        let best = outcome.best.validation;
        let f1_name = match self.track.epochs() {
            Some(_) => "macro_f1",
            None if self.track.is_plain() => "sample_f1",
            None => "mean_of_sample_and_class_f1",
        };
        let scores = [(f1_name, best.f1), ("accuracy", best.accuracy), ("auc", best.auc), ("loss", Some(best.loss))];
        model.card.scores = scores.into_iter().filter_map(|(name, score)| Some((name.to_owned(), score?))).collect();
        Ok((model, outcome))
    }

    fn run(&self, mut prepared: PreparedTraining, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
        let options = self.options;
        // The device is not among the options, so a run that lost its GPU can resume from this checkpoint on the CPU.
        let checkpoint = Checkpoint::beside(
            &options.output,
            serde_json::to_string(options).context(|| "the paths must be valid Unicode")?,
        );
        let (model, outcome) = self.fit(&mut prepared, options.seed, Some(&checkpoint), report)?;
        file::save(&model, &options.output)?;
        checkpoint.remove();

        // Stopping ends only the training. The comparison still runs, since it says whether to use the result.
        let watcher = self.progress.uncancellable();
        let detector = |model: &Model| detectors::from_model(model, &self.engine, &DetectOptions::new(&self.track.id));
        let in_use = || {
            self.workspace
                .library()
                .in_use(&self.track.id)
                .ok()
                .flatten()
                .and_then(|name| self.workspace.library().load(&name).ok())
        };
        let old = self.parent.clone().or_else(in_use).map(|old| detector(&old)).transpose()?;
        // A model of other classes or epochs can be a starting point, but its scores here would mean nothing.
        let old = old.filter(|old| old.check_fits(&self.track).is_ok());
        watcher.stage("Comparing the models");
        let comparison = (prepared.compare)(old.as_deref(), &*detector(&model)?, &watcher)?;
        let mut repeats: Vec<f64> = comparison.new.f1().into_iter().collect();
        for repeat in 1..options.recipe.repeats as u64 {
            match self.fit(&mut prepared, options.seed.wrapping_add(repeat), None, report) {
                Ok((model, outcome)) if !outcome.was_stopped => {
                    repeats.extend((prepared.compare)(None, &*detector(&model)?, &watcher)?.new.f1())
                }
                Ok(_) | Err(Error::Cancelled) => break,
                Err(error) => return Err(error),
            }
        }
        let Outcome { best_epoch, epochs_run, was_stopped, .. } = outcome;
        Ok(TrainingResult {
            card: model.card,
            path: options.output.clone(),
            best_epoch,
            epochs_run,
            was_stopped,
            comparison,
            repeats,
        })
    }
}

fn training_data(source: &tracemark_project::SignalSource, scorer: &str, seconds: f64, labels: usize) -> TrainingData {
    let hours = seconds / 3600.0;
    match source {
        tracemark_project::SignalSource::Recording(recording) if recording.simulated => {
            TrainingData::Simulated { recordings: 1, hours, labels }
        }
        _ => TrainingData::Real {
            path: source.path().canonicalize().unwrap_or(source.path().into()),
            scorer: scorer.into(),
            hours,
            labels,
        },
    }
}

/// The sources of a card's training data, with all the simulated recordings as one entry.
fn merged(data: &[TrainingData]) -> Vec<TrainingData> {
    let (mut merged, mut totals) = (Vec::new(), (0, 0.0, 0));
    for source in data {
        match source {
            TrainingData::Simulated { recordings, hours, labels } => {
                totals = (totals.0 + recordings, totals.1 + hours, totals.2 + labels)
            }
            real => merged.push(real.clone()),
        }
    }
    merged.extend((totals.0 > 0).then_some(TrainingData::Simulated {
        recordings: totals.0,
        hours: totals.1,
        labels: totals.2,
    }));
    merged
}
