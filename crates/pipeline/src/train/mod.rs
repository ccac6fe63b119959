//! Trains a model on a scorer's labels, and compares it with the one before.

mod class_comparison;
mod class_inputs;
mod classes;
mod comparison;
mod event_comparison;
mod events;
mod fit;
mod inputs;
mod simulated_clips;
mod stages;

use std::path::PathBuf;

pub use comparison::{Basis, Comparison, Difference, Judgement};
pub use events::labelled_time;
use fit::{LabelSource, Learner, PreparedTraining};
use serde::{Deserialize, Serialize};
use tracemark_core::track::{EpochTrack, Track};
use tracemark_core::{Error, Progress, Result, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_nn::card::TrainingData;
use tracemark_nn::learnt::LearntSignal;
use tracemark_nn::train::{Checkpoint, Recipe, SplitBy, TrainingEvent};
use tracemark_nn::{Card, Devices, Family, Model};
use tracemark_project::{Workspace, study};

use crate::learnt::LearntIndex;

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
        fit::checkpoints(&self.output, "", "").iter().for_each(Checkpoint::remove);
    }
}

/// A trained model's card and path, and how it compares with the one before.
pub struct TrainingResult {
    pub card: Card,
    pub path: PathBuf,
    pub best_epoch: usize,
    /// Whether `best_epoch` was picked by validation. If not, it is the last.
    pub picks_epoch: bool,
    pub epochs_run: usize,
    pub was_stopped: bool,
    /// Whether the saved model was fitted again on all the labels, after the comparison.
    pub was_refitted: bool,
    pub comparison: Comparison,
    /// The F1 that each repeat with another seed reached in the comparison. The saved model is the first repeat's.
    pub repeats: Vec<f64>,
}

impl TrainingResult {
    /// Says in words which epoch the saved model is from.
    pub fn ending(&self) -> String {
        let picks_epoch = self.picks_epoch;
        let choice = match (self.was_stopped, picks_epoch) {
            (true, true) => ", the best before the run was stopped",
            (true, false) => ", the last before the run was stopped",
            (false, true) => ", the best",
            (false, false) => "",
        };
        let labels = wording::count(self.card.labels_learnt.unwrap_or(0), "label");
        let fate = if self.was_refitted {
            format!(", fitted again on all {labels} after the comparison")
        } else {
            format!(", fitted on {labels}")
        };
        if self.card.architecture.family() == Family::Stager {
            return format!("a correction to the stage rule{fate}");
        }
        format!("epoch {} of {}{choice}{fate}", self.best_epoch, self.epochs_run)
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
    devices: Devices,
    parent: Option<Model>,
    /// The model to compare with: the parent, or else the one in use.
    old: Option<Model>,
    progress: &'a Progress,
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
        let library = workspace.library();
        let in_use = || library.load(&library.in_use(&track.id).ok()?.filter(|_| options.recipe.compare)?).ok();
        let old = parent.clone().or_else(in_use);
        let training = Training { options, track, workspace, devices: workspace.devices()?, parent, old, progress };
        tracing::info!(
            family = options.family.title(),
            inputs = options.inputs.len(),
            device = %workspace.device,
            "training"
        );
        match EpochTrack::of(&training.track) {
            Some(track) if options.family == Family::Stager => stages::train(&training, &track, report),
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
        let is_input =
            |path: &PathBuf| self.options.inputs.iter().any(|input| study::resolved(input) == study::resolved(path));
        let is_wanted = |data: &&TrainingData| match data {
            TrainingData::Real { path, .. } if !study::file_and_subject(path).0.exists() => {
                self.progress.warn(format!("{} is gone, so the model may forget what it learnt there", path.display()));
                false
            }
            TrainingData::Real { path, .. } => !is_input(path),
            TrainingData::Simulated { .. } => true,
            TrainingData::Checkpoint { .. } => {
                self.progress.warn(
                    "the imported checkpoint's training data is not available, so the new model may forget some of \
                     it; check the new model on other animals",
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

    /// The workspace in which to read an earlier model's labels, which were those of `scorer`.
    fn workspace_of(&self, scorer: &str) -> Workspace {
        Workspace { scorer: Some(scorer.into()), answers: Default::default(), ..self.workspace.clone() }
    }

    /// The signal that can't be a test, since the old model has learnt it or the new one will have it `replayed`.
    fn familiar(&self, replayed: &[LearntSignal]) -> LearntIndex {
        let mut index = self.old.as_ref().map(|old| LearntIndex::of(&old.card, self.workspace)).unwrap_or_default();
        replayed.iter().for_each(|signal| index.add(signal.clone()));
        index
    }
}

fn training_data(source: &tracemark_project::SignalSource, scorer: &str, seconds: f64, labels: usize) -> TrainingData {
    let hours = seconds / 3600.0;
    match source {
        tracemark_project::SignalSource::Recording(recording) if recording.simulated => {
            TrainingData::Simulated { recordings: 1, hours, labels }
        }
        _ => TrainingData::Real { path: study::resolved(&source.input()), scorer: scorer.into(), hours, labels },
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
