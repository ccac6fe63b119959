//! The course of a run: fit without the held-out labels, compare with the old model, and fit again on all labels.

use std::path::Path;

use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::{Context, Error, Progress, Result, SOFTWARE, wording};
use tracemark_nn::card::TrainingData;
use tracemark_nn::learnt::LearntSignal;
use tracemark_nn::preprocess::Preprocessing;
use tracemark_nn::train::{Base, Checkpoint, Outcome, Recipe, SplitBy, Trainer, TrainingEvent, TrainingSet};
use tracemark_nn::{Card, Model, Predictor, file};

use super::stages::StagerSet;
use super::{Comparison, TrainOptions, Training, TrainingResult, merged};
use crate::detectors::{self, DetectOptions, Detector};
use crate::learnt::LearntIndex;

/// Scores the old detector, if there is one, and the new on the same labels.
type Compare<'a> = Box<dyn Fn(Option<&dyn Detector>, &dyn Detector, &Progress) -> Result<Comparison> + 'a>;
type Prepare<'a, 'b> = &'a dyn Fn(&Recipe, SplitBy, &Progress) -> Result<PreparedTraining<'b>>;

/// The labels of a run, which can be split for any recipe.
pub(super) struct LabelSource<'a, 'b> {
    pub preprocessing: Preprocessing,
    pub data: Vec<TrainingData>,
    /// The real signal that is mixed in from earlier runs.
    pub replayed: Vec<LearntSignal>,
    /// It changes when the labels do.
    pub digest: String,
    /// Whether the old model may have learnt from some of the labels without its card saying so.
    pub is_unsure: bool,
    /// How probabilities become events, if the labels are long events.
    pub long_event_rule: Option<EventRule>,
    pub prepare: Prepare<'a, 'b>,
}

/// What is fitted, with the labels that it is fitted on.
pub(super) enum Learner<'a> {
    Network(Box<dyn TrainingSet + 'a>),
    Stager(StagerSet<'a>),
}

/// One split of the labels, ready for the trainer.
pub(super) struct PreparedTraining<'a> {
    pub learner: Learner<'a>,
    pub validated_on: String,
    pub holds_out: bool,
    pub labels_learnt: usize,
    pub learnt: Vec<LearntSignal>,
    pub compare: Compare<'a>,
}

/// The checkpoints of a run's first fit and of its second. The device is not in the request, so a run that has lost its
/// GPU can resume on the CPU.
pub(super) fn checkpoints(output: &Path, request: &str, labels_digest: &str) -> [Checkpoint; 2] {
    [output, &output.with_added_extension("refit")]
        .map(|path| Checkpoint::beside(path, request.into(), labels_digest.into()))
}

impl Training<'_> {
    /// The recipe to train by and the request to resume by. Those of an unfinished run of the first release hold, though
    /// the defaults have changed since.
    pub(super) fn recipe_and_request(&self) -> Result<(Recipe, String)> {
        let options = self.options;
        let earlier = TrainOptions {
            recipe: options.recipe.as_in_version_1(options.family, self.parent.is_some()),
            ..options.clone()
        };
        if let Some((request, unfinished)) =
            Checkpoint::request_of(&options.output).zip(TrainOptions::unfinished(&options.output))
            && (unfinished == *options || unfinished == earlier)
        {
            return Ok((unfinished.recipe, request));
        }
        Ok((options.recipe.clone(), serde_json::to_string(options).context(|| "the paths must be valid Unicode")?))
    }

    fn new_card(&self, source: &LabelSource, prepared: &PreparedTraining, recipe: &Recipe, seed: u64) -> Card {
        let (options, parent) = (self.options, self.parent.as_ref());
        let mut learnt = parent.map(|parent| LearntIndex::of(&parent.card, self.workspace)).unwrap_or_default();
        source.replayed.iter().chain(&prepared.learnt).for_each(|signal| learnt.add(signal.clone()));
        Card {
            name: wording::file_stem(&options.output),
            architecture: parent.map_or(recipe.architecture(options.family, source.preprocessing.scaling), |parent| {
                parent.card.architecture.clone()
            }),
            preprocessing: source.preprocessing,
            event_rule: source.long_event_rule.or(parent.and_then(|parent| parent.card.event_rule)),
            track: self.track.clone(),
            lineage: parent
                .iter()
                .flat_map(|parent| [parent.id().to_string()].into_iter().chain(parent.card.lineage.clone()))
                .collect(),
            training_data: merged(&source.data),
            inherited_data: parent.iter().flat_map(|parent| parent.card.all_data()).cloned().collect(),
            labels_learnt: Some(prepared.labels_learnt),
            learnt: Some(learnt.learnt),
            seed: Some(seed),
            recipe: Some(recipe.to_toml()),
            validation: Some(prepared.validated_on.clone()),
            scores: Default::default(),
            limits: Vec::new(),
            software: SOFTWARE.into(),
        }
    }

    fn fit(
        &self,
        (source, prepared): (&LabelSource, &mut PreparedTraining),
        (recipe, seed): (&Recipe, u64),
        checkpoint: Option<&Checkpoint>,
        progress: &Progress,
        report: &mut dyn FnMut(TrainingEvent),
    ) -> Result<(Model, Outcome)> {
        let card = self.new_card(source, prepared, recipe, seed);
        let training_set = match &mut prepared.learner {
            Learner::Network(training_set) => training_set,
            Learner::Stager(set) => return set.fit(card, progress, report),
        };
        let weights = match &self.parent {
            Some(parent) => tracemark_nn::network::inherited_weights(parent, &card, seed)?,
            None => tracemark_nn::network::seeded_weights(&card, seed)?,
        };
        let start = Model { card, weights };
        let trainer = Trainer { start: &start, recipe, devices: &self.devices, seed, checkpoint, progress };
        let mut outcome = trainer.train(&mut **training_set, report)?;
        let mut model = Model { card: start.card, weights: std::mem::take(&mut outcome.weights) };
        let mut best = outcome.best.validation;
        // A parent of other classes has nothing to be remembered.
        if recipe.parent_share > 0.0
            && self.parent.as_ref().is_some_and(|parent| parent.card.track.is_same_as(&self.track))
        {
            model.blend_with(&start.weights, recipe.parent_share as f32);
            best = training_set.validate(&Predictor::new(&model, &self.devices)?, &progress.uncancellable())?;
        }
        let f1_name = match self.track.epochs() {
            Some(_) => "macro_f1",
            None if self.track.is_plain() => "sample_f1",
            None => "mean_of_sample_and_class_f1",
        };
        let scores = [(f1_name, best.f1), ("accuracy", best.accuracy), ("auc", best.auc), ("loss", Some(best.loss))];
        model.card.scores = scores.into_iter().filter_map(|(name, score)| Some((name.to_owned(), score?))).collect();
        Ok((model, outcome))
    }

    /// Fits the model again on all the labels, for as many epochs as the first fit found best.
    /// Returns `None` if that is stopped, since nothing tells whether an earlier epoch is any good.
    fn refit(
        &self,
        source: &LabelSource,
        first: &Card,
        recipe: &Recipe,
        epochs: usize,
        checkpoint: &Checkpoint,
    ) -> Result<Option<Model>> {
        let recipe =
            Recipe { validation_share: 0.0, test_share: 0.0, epochs, adaptive_dropout: false, ..recipe.clone() };
        let mut prepared = (source.prepare)(&recipe, SplitBy::Subject, &Progress::silent())?;
        let progress = self.progress.prefixed("Fitting again on all labels".into());
        match self.fit((source, &mut prepared), (&recipe, self.options.seed), Some(checkpoint), &progress, &mut |_| {})
        {
            Ok((Model { card, weights }, outcome)) if !outcome.was_stopped => {
                let validation = first
                    .validation
                    .as_ref()
                    .map(|part| format!("{part}, before the model was fitted again on all labels"));
                Ok(Some(Model {
                    card: Card { labels_learnt: card.labels_learnt, learnt: card.learnt, validation, ..first.clone() },
                    weights,
                }))
            }
            Ok(_) | Err(Error::Cancelled) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(super) fn run(&self, source: &LabelSource, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
        let (options, progress, (recipe, request)) = (self.options, self.progress, self.recipe_and_request()?);
        let recipe =
            if source.long_event_rule.is_some() { recipe.for_long_events(self.parent.is_some()) } else { recipe };
        let [first_checkpoint, second_checkpoint] = checkpoints(&options.output, &request, &source.digest);
        let mut prepared = (source.prepare)(&recipe, options.split, progress)?;
        let (model, outcome) =
            self.fit((source, &mut prepared), (&recipe, options.seed), Some(&first_checkpoint), progress, report)?;

        // Stopping ends only the training. The comparison still runs, since it says whether to use the result.
        let watcher = progress.uncancellable();
        let detector = |model: &Model| detectors::from_model(model, &self.devices, &DetectOptions::new(&self.track.id));
        // A model of other classes or epochs can be a starting point, but its scores here would mean nothing.
        let old = self.old.as_ref().map(detector).transpose()?;
        let rule = || {
            detectors::default_rule(&DetectOptions::new(&self.track.id))
                .filter(|_| recipe.compare && !self.track.is_context())
        };
        let old = old.or_else(rule).filter(|old| old.check_fits(&self.track).is_ok());
        watcher.stage("Comparing the models");
        let mut comparison = (prepared.compare)(old.as_deref(), &*detector(&model)?, &watcher)?;
        if source.is_unsure && old.is_some() {
            comparison.caveats.push(
                "The old model doesn't list all its training data, so it may have been trained on the held-out \
                 signal."
                    .into(),
            );
        }

        let mut repeats: Vec<f64> = comparison.new.f1().into_iter().collect();
        for repeat in 1..recipe.repeats as u64 {
            match self.fit(
                (source, &mut prepared),
                (&recipe, options.seed.wrapping_add(repeat)),
                None,
                progress,
                report,
            ) {
                Ok((model, outcome)) if !outcome.was_stopped => {
                    repeats.extend((prepared.compare)(old.as_deref(), &*detector(&model)?, &watcher)?.new.f1())
                }
                Ok(_) | Err(Error::Cancelled) => break,
                Err(error) => return Err(error),
            }
        }

        let Outcome { best_epoch, epochs_run, .. } = outcome;
        let refitted =
            match prepared.holds_out && recipe.refit && recipe.base != Base::Paper && !progress.is_cancelled() {
                true => self.refit(source, &model.card, &recipe, best_epoch, &second_checkpoint)?,
                false => None,
            };
        let (was_refitted, model) = (refitted.is_some(), refitted.unwrap_or(model));
        file::save(&model, &options.output)?;
        [first_checkpoint, second_checkpoint].iter().for_each(Checkpoint::remove);
        Ok(TrainingResult {
            card: model.card,
            path: options.output.clone(),
            best_epoch,
            picks_epoch: recipe.validation_share > 0.0,
            epochs_run,
            was_stopped: outcome.was_stopped,
            was_refitted,
            comparison,
            repeats,
        })
    }
}
