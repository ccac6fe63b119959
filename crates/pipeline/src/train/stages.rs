//! Gathers what a stager learns from, and fits it.

use std::hash::{DefaultHasher, Hash, Hasher};

use itertools::Itertools;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Context, Progress, Result, fail, wording};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling};
use tracemark_nn::stager::StagerWeights;
use tracemark_nn::train::clips::{Example, divide_examples};
use tracemark_nn::train::{EpochReport, Outcome, Recipe, SplitBy, TrainingEvent, Validation};
use tracemark_nn::{Card, Model};
use tracemark_project::study::file_and_subject;

use super::class_comparison::compare;
use super::class_inputs::{Input, learnt_signals, note_what_was_learnt};
use super::inputs::KnownInputs;
use super::{Basis, LabelSource, Learner, PreparedTraining, Training, TrainingResult};
use crate::staging;
use crate::staging::correction::{self, LabelledStretch, MOST_STEPS, StagingInputs};

/// The labelled epochs that a stager is fitted on.
pub(super) struct StagerSet<'a> {
    stretches: Vec<LabelledStretch<'a>>,
    /// The weights that the fit is held near.
    start: &'a StagerWeights,
}

impl StagerSet<'_> {
    pub fn fit(
        &self,
        card: Card,
        progress: &Progress,
        report: &mut dyn FnMut(TrainingEvent),
    ) -> Result<(Model, Outcome)> {
        progress.stage("Fitting the stager");
        report(TrainingEvent::Started { total_steps: MOST_STEPS, device: "the CPU".into() });
        let (mut step, mut loss) = (0, f64::NAN);
        let weights = correction::fit(&self.stretches, self.start, progress, &mut |reached| {
            (step, loss) = (step + 1, reached);
            report(TrainingEvent::Step { step, loss });
        })?;
        let validation = Validation { loss, f1: None, accuracy: None, auc: None };
        let best = EpochReport { step, training_loss: loss, training_accuracy: None, dropout: 0.0, validation };
        let outcome = Outcome { weights: Default::default(), best, best_epoch: 1, epochs_run: 1, was_stopped: false };
        Ok((Model { card, weights: weights.arrays() }, outcome))
    }
}

/// Some inputs' recordings as the stager reads them, and their labelled epochs.
struct StagedInputs<'a> {
    inputs: &'a [Input],
    signals: Vec<StagingInputs>,
    /// The labelled epochs that the rule gives a stage, input by input and in order of time.
    examples: Vec<Example<'a>>,
    digests: Vec<u64>,
}

impl<'a> StagedInputs<'a> {
    fn read(inputs: &'a [Input], track: &EpochTrack, progress: &Progress) -> Result<Self> {
        let mut staged = Self { inputs, signals: Vec::new(), examples: Vec::new(), digests: Vec::new() };
        for Input { labels, .. } in inputs {
            let (noted, warnings) = std::sync::mpsc::channel();
            let eeg = labels.channels().first().context(|| format!("{} has no EEG channel", labels.name))?;
            progress.stage(format!("Reading {}", labels.name));
            let signal = staging::read(
                labels.source.recording()?,
                (eeg, labels.emg.as_ref()),
                track,
                &Progress::silent().noting(noted),
            )
            .context(|| format!("can't stage {}", labels.name))?;
            warnings.try_iter().for_each(|warning| progress.warn(format!("{}: {warning}", labels.name)));
            progress.check()?;
            for example in labels.examples() {
                let Some(epoch) = example.epoch.filter(|&epoch| signal.is_staged(epoch)) else { continue };
                let mut digest = DefaultHasher::new();
                (epoch, signal.row(epoch).iter().map(|value| value.to_bits()).collect_vec()).hash(&mut digest);
                staged.digests.push(digest.finish());
                staged.examples.push(example);
            }
            staged.signals.push(signal);
        }
        Ok(staged)
    }

    /// Groups some of the examples, whose numbers are in order.
    fn stretches(&self, numbers: &[usize]) -> Vec<LabelledStretch<'_>> {
        let of_input = |(input, signal): (&Input, _)| {
            let own = numbers.iter().map(|&number| &self.examples[number]);
            let own = own.filter(|example| std::ptr::addr_eq(&input.labels, example.source));
            LabelledStretch::all(signal, &own.filter_map(|example| Some((example.epoch?, example.class))).collect_vec())
        };
        self.inputs.iter().zip(&self.signals).flat_map(of_input).collect()
    }
}

/// The recordings that the parent learnt from, and whether those and the inputs are all that it learnt from.
fn replayed_inputs(training: &Training, track: &EpochTrack, known: &mut KnownInputs) -> (Vec<Input>, bool) {
    let is_real =
        |data: &TrainingData| matches!(data, TrainingData::Real { path, .. } if file_and_subject(path).0.exists());
    let mut is_whole = training.parent.iter().flat_map(|parent| parent.card.all_data()).all(is_real)
        && training.options.recipe.replay_share > 0.0;
    let mut earlier = Vec::new();
    for data in training.to_replay() {
        let TrainingData::Real { path, scorer, .. } = data else { continue };
        match Input::read(path, (&training.workspace_of(scorer), &[]), track, known, training.progress) {
            Ok(input) => earlier.push(input),
            Err(error) => {
                is_whole = false;
                training
                    .progress
                    .warn(format!("the earlier training data in {} can't be used again: {error}", path.display()));
            }
        }
    }
    (earlier, is_whole)
}

/// Trains a stager on the decided epochs of the inputs.
pub(super) fn train(
    training: &Training,
    track: &EpochTrack,
    report: &mut dyn FnMut(TrainingEvent),
) -> Result<TrainingResult> {
    let Training { options, progress, .. } = training;
    let mut known = KnownInputs::new(&options.inputs);
    let inputs = Input::read_all(training, track, &mut known)?;
    let mut own = StagedInputs::read(&inputs, track, progress)?;
    if own.examples.is_empty() {
        fail!("there is nothing to learn from yet: give some epochs with signal their stage, or import a hypnogram");
    }
    let (earlier, is_whole) = replayed_inputs(training, track, &mut known);
    let replay = StagedInputs::read(&earlier, track, &progress.quiet())?;
    // With all the earlier labels at hand the fit begins at the rule again, so that no label counts twice.
    let parent = training.parent.as_ref().filter(|parent| !is_whole && parent.card.track.is_same_as(track));
    let start = parent.map(StagerWeights::of).transpose()?.unwrap_or(StagerWeights::zeros(track.classes.len()));
    let all_replayed = Vec::from_iter(0..replay.examples.len());
    let replayed = learnt_signals(&earlier, &replay.examples, &replay.digests, all_replayed.iter().copied());
    let (familiar, is_unsure) =
        note_what_was_learnt(&inputs, &mut own.examples, &own.digests, &training.familiar(&replayed));

    let (own, inputs) = (&own, &inputs);
    let prepare = |recipe: &Recipe, split: SplitBy, progress: &Progress| {
        let recipe = Recipe { validation_share: 0.0, ..recipe.clone() };
        let parts = divide_examples(&own.examples, &own.digests, &familiar, &recipe, split, options.seed, progress)?;
        let (basis, scored) = match parts.tested_on {
            Some(description) => (Basis::Test(description), parts.test),
            None => (Basis::Training, parts.training.clone()),
        };
        let stretches = own.stretches(&parts.training).into_iter().chain(replay.stretches(&all_replayed)).collect();
        Ok(PreparedTraining {
            learner: Learner::Stager(StagerSet { stretches, start: &start }),
            validated_on: format!(
                "nothing, since a stager needs no validation (it was fitted to {})",
                wording::count(parts.training.len(), "epoch")
            ),
            holds_out: basis != Basis::Training,
            labels_learnt: parts.training.len(),
            learnt: learnt_signals(inputs, &own.examples, &own.digests, parts.training.iter().copied()),
            compare: Box::new(move |old, new, _| {
                let sources = inputs.iter().map(|input| &input.labels).collect_vec();
                let examples = scored.iter().map(|&number| &own.examples[number]).collect();
                // The recordings' warnings were given when they were first read.
                compare(&sources, track, examples, basis.clone(), old, new, &Progress::silent())
            }),
        })
    };
    let source = LabelSource {
        preprocessing: Preprocessing { scaling: Scaling::BandPowers, rate_hz: 1.0 },
        data: inputs.iter().map(Input::training_data).collect(),
        replayed,
        digest: String::new(),
        is_unsure,
        long_event_rule: None,
        prepare: &prepare,
    };
    training.run(&source, report)
}
