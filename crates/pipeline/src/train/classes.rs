//! Gathers what a classifier learns from.

use tracemark_core::track::{EpochTrack, built_in};
use tracemark_core::{Context, Progress, Result};
use tracemark_nn::background_input;
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling};
use tracemark_nn::train::clips::{ClipCache, ClipSource, ClipTrainingSet};
use tracemark_nn::train::{Recipe, SplitBy, TrainingEvent};

use super::class_comparison::compare;
use super::class_inputs::{Input, learnt_signals, note_what_was_learnt};
use super::inputs::KnownInputs;
use super::simulated_clips::SimulatedClips;
use super::{Basis, LabelSource, Learner, PreparedTraining, Training, TrainingResult};

/// A new model for a track of the user's own reads no more samples of an epoch than this. Longer input is slow to
/// train on, and the network sees only a small part of it at a time.
const MOST_EPOCH_SAMPLES: f64 = 15_000.0;

/// Trains a classifier on the labelled epochs or clips of the inputs.
pub(super) fn train(
    training: &Training,
    track: &EpochTrack,
    report: &mut dyn FnMut(TrainingEvent),
) -> Result<TrainingResult> {
    let Training { options, progress, .. } = training;
    let mut known = KnownInputs::new(&options.inputs);
    let own = Input::read_all(training, track, &mut known)?;
    let preprocessing = match &training.parent {
        Some(parent) => parent.card.preprocessing,
        None => new_preprocessing(&training.recipe_and_request()?.0, track, &own)?,
    };
    progress.stage("Checking the clips");
    let mut clip_cache =
        ClipCache::new(own.iter().flat_map(|input| input.labels.examples()).collect(), track, preprocessing, progress)?;

    clip_cache.check_learnable()?;

    progress.stage("Preparing earlier training data");
    let (mut earlier, mut simulated) = (Vec::new(), SimulatedClips::default());
    for data in training.to_replay() {
        match data {
            TrainingData::Real { path, scorer, .. } => {
                match Input::read(path, (&training.workspace_of(scorer), &[]), track, &mut known, progress) {
                    Ok(labels) => earlier.push(labels),
                    Err(error) => progress
                        .warn(format!("the earlier training data in {} can't be used again: {error}", path.display())),
                }
            }
            _ if track.is_same_as(built_in::default_epochs()) => simulated = SimulatedClips::new(track, progress)?,
            _ => {}
        }
    }
    let replay = ClipCache::new(
        earlier.iter().flat_map(|input| input.labels.examples()).chain(simulated.examples()).collect(),
        track,
        preprocessing,
        progress,
    )?;
    let replayed = learnt_signals(&earlier, &replay.examples, &replay.digests, 0..replay.examples.len());
    let is_unsure;
    (clip_cache.familiar_subjects, is_unsure) =
        note_what_was_learnt(&own, &mut clip_cache.examples, &clip_cache.digests, &training.familiar(&replayed));

    let (own, clip_cache) = (&own, &clip_cache);
    let prepare = |recipe: &Recipe, split: SplitBy, progress: &Progress| {
        let set = ClipTrainingSet::new(clip_cache, &replay, recipe, split, options.seed, progress)?;
        let (basis, scored) = match &set.test_part {
            Some((test, description)) => (Basis::Test(description.clone()), test.clone()),
            None if set.validation_part.is_empty() => (Basis::Training, (0..clip_cache.examples.len()).collect()),
            None => (Basis::Validation, set.validation_part.clone()),
        };
        Ok(PreparedTraining {
            labels_learnt: set.training.len(),
            learnt: learnt_signals(
                own,
                &clip_cache.examples,
                &clip_cache.digests,
                set.training.iter().chain(&set.validation_part).copied(),
            ),
            validated_on: set.validated_on.clone(),
            holds_out: basis != Basis::Training,
            compare: Box::new(move |old, new, progress| {
                let sources = Vec::from_iter(own.iter().map(|input| &input.labels));
                let examples = scored.iter().map(|&number| &clip_cache.examples[number]).collect();
                compare(&sources, track, examples, basis.clone(), old, new, progress)
            }),
            learner: Learner::Network(Box::new(set)),
        })
    };
    let classes = clip_cache
        .examples
        .iter()
        .zip(&clip_cache.digests)
        .map(|(example, digest)| (example.class, &example.subject, digest));
    let digest = tracemark_files::digest(format!("{:?}", Vec::from_iter(classes)).as_bytes());
    training.run(
        &LabelSource {
            preprocessing,
            data: own.iter().map(Input::training_data).collect(),
            replayed,
            digest,
            is_unsure,
            long_event_rule: None,
            prepare: &prepare,
        },
        report,
    )
}

/// The preprocessing for a new model. Unless the recipe chooses, iEEG recordings are read against their background.
/// Clip sets have none, and on other tracks a long state would become the background.
fn new_preprocessing(recipe: &Recipe, track: &EpochTrack, sources: &[Input]) -> Result<Preprocessing> {
    let has_background =
        built_in::finding_class(track).is_some() && sources.iter().all(|input| input.identity.is_some());
    let scaling = recipe.preprocessing.unwrap_or(if has_background { Scaling::Background } else { Scaling::ZScore });
    let rate_hz = match (recipe.rate_hz, scaling) {
        (Some(rate_hz), _) => rate_hz,
        (None, Scaling::Background) => background_input::RATE_HZ,
        (None, _) => default_rate_hz(track, sources)?,
    };
    Ok(Preprocessing { scaling, rate_hz })
}

/// The rate for a new z-scoring model: that of the fastest source, capped by [`MOST_EPOCH_SAMPLES`] on a user's own track.
fn default_rate_hz(track: &EpochTrack, sources: &[Input]) -> Result<f64> {
    let most_hz =
        if built_in::is_fixed(track) { f64::MAX } else { (MOST_EPOCH_SAMPLES / track.epochs.seconds).floor() };
    let rate_hz = |Input { labels, .. }: &Input| {
        (0..labels.count()).find_map(|index| labels.clip(index).ok()).map(|clip| clip.rate_hz.min(most_hz))
    };
    sources.iter().filter_map(rate_hz).reduce(f64::max).context(|| "none of the labelled clips can be read")
}
