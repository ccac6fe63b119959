//! Trains a classifier on labelled clips, which are read as they are needed.

mod clip_cache;
mod holdout;

use burn::tensor::{Tensor, TensorData};
pub use clip_cache::{ClipCache, ClipSource, Example};
pub use holdout::{divide_examples, unit_name};
use rayon::prelude::*;
use tracemark_core::score::{ClassScore, most_likely};
use tracemark_core::{Context, Progress, Random, Result, fail};

use super::augment::augment;
use super::loss::focal_loss;
use super::split::Shuffler;
use super::trainer::TrainingBatch;
use super::{Recipe, SplitBy, TrainingSet, Validation};
use crate::Predictor;
use crate::network::{Network, values_of};

/// Clips are cropped only for this share of a run. The rest uses whole clips, as detection will.
const CROPPED_SHARE_OF_RUN: f64 = 0.85;
/// Validation after each epoch looks at no more samples than this, except under the paper's recipe.
const MOST_VALIDATION_SAMPLES: usize = 6_000_000;

/// The scorer's clips, split for training, and earlier training data to mix in.
pub struct ClipTrainingSet<'a> {
    recipe: Recipe,
    own: &'a ClipCache<'a>,
    replay: &'a ClipCache<'a>,
    /// The numbers of the examples that are learnt from.
    pub training: Vec<usize>,
    replayed: Vec<usize>,
    /// The sets to validate on, which are scored apart and then averaged.
    validation: Vec<(&'a ClipCache<'a>, Vec<usize>)>,
    order: Shuffler,
    class_weights: Vec<f64>,
    /// The examples that pick the best epoch, if any are held out for that.
    pub validation_part: Vec<usize>,
    /// The examples for the verdict and what they are in words, if any are held out for that.
    pub test_part: Option<(Vec<usize>, String)>,
    pub validated_on: String,
}

impl<'a> ClipTrainingSet<'a> {
    /// Splits the scorer's `own` clips for training. `replay` holds what the starting model learnt from.
    pub fn new(
        own: &'a ClipCache<'a>,
        replay: &'a ClipCache<'a>,
        recipe: &Recipe,
        split: SplitBy,
        seed: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let division = holdout::divide(own, recipe, split, seed, progress)?;
        let replayed = holdout::divide(
            replay,
            &Recipe { data_fraction: 1.0, test_share: 0.0, ..recipe.clone() },
            SplitBy::Subject,
            seed,
            &Progress::silent(),
        )?;
        let replay_share = if replayed.training.is_empty() { 0.0 } else { recipe.replay_share };
        let share = |clip_cache: &ClipCache, part: &[usize], class| {
            part.iter().filter(|&&number| clip_cache.examples[number].class == class).count() as f64
                / part.len().max(1) as f64
        };
        let mixed_share = |class| {
            (1.0 - replay_share) * share(own, &division.training, class)
                + replay_share * share(replay, &replayed.training, class)
        };
        let shares: Vec<f64> = (0..own.track.classes.len()).map(mixed_share).collect();
        if division.training.is_empty() || shares.iter().filter(|&&share| share > 0.0).count() < 2 {
            fail!("a classifier needs labels of at least two classes to learn from");
        }
        super::warn_of_unseen_classes(&own.track, &shares, progress);

        let most = if recipe.base == super::Base::Paper {
            usize::MAX
        } else {
            MOST_VALIDATION_SAMPLES / own.clip_length.max(1)
        };
        let sample = |part: &[usize], most: usize| {
            let mut part = part.to_vec();
            Random::new(seed).shuffle(&mut part);
            part.truncate(most.max(50));
            part
        };
        let (validation, validated_on) = match division.validated_on {
            Some(description) => (vec![(own, sample(&division.validation, most))], description),
            None if recipe.validation_share == 0.0 => {
                (vec![(own, sample(&division.training, most / 4))], "the training labels themselves".into())
            }
            None => (
                vec![(own, sample(&division.training, most / 4)), (replay, sample(&replayed.validation, most / 4))],
                format!(
                    "the training labels{}, since there are too few to hold any out",
                    if replay_share > 0.0 { " and earlier training data" } else { "" }
                ),
            ),
        };
        Ok(Self {
            recipe: recipe.clone(),
            own,
            replay,
            validation,
            validated_on,
            order: Shuffler::new(division.training.len(), seed),
            class_weights: super::class_weights(&shares, recipe.class_balance),
            validation_part: division.validation,
            test_part: Some(division.test).zip(division.tested_on),
            training: division.training,
            replayed: replayed.training,
        })
    }
}

/// Cuts `length` samples out of each of a clip's rows. The cut is mostly around the clip's sharpest moment, so that a
/// lone spike is not cropped away from its label.
fn crop(input: &[f32], rows: usize, length: usize, random: &mut Random) -> Vec<f32> {
    let clip = &input[..input.len() / rows];
    let slack = clip.len().saturating_sub(length);
    let mut first = random.index(slack + 1);
    if slack > length / 8 && random.chance(0.85) {
        let lag = (clip.len() / 300).max(1);
        let jumps: Vec<f32> = clip.iter().zip(&clip[lag..]).map(|(before, after)| (after - before).abs()).collect();
        first = most_likely(&jumps).saturating_sub((random.uniform(0.15, 0.75) * length as f64) as usize).min(slack);
    }
    let mut cropped = Vec::with_capacity(rows * length);
    for row in input.chunks(clip.len()) {
        let end = cropped.len() + length;
        cropped.extend(&row[first..row.len().min(first + length)]);
        cropped.resize(end, 0.0);
    }
    cropped
}

impl TrainingSet for ClipTrainingSet<'_> {
    fn size(&self) -> usize {
        self.training.len()
    }

    fn item_length(&self) -> usize {
        self.own.clip_length
    }

    fn loss(&mut self, network: &Network, batch: &mut TrainingBatch) -> Result<(Tensor<1>, Option<f64>)> {
        let (recipe, random) = (&self.recipe, &mut batch.pass.random);
        let choose = |item: usize| match random.pick(&self.replayed).filter(|_| random.chance(recipe.replay_share)) {
            Some(&number) => (self.replay, number),
            None => (self.own, self.training[self.order.at(batch.number * recipe.batch_size + item)]),
        };
        let chosen: Vec<(&ClipCache, usize)> = (0..recipe.batch_size).map(choose).collect();
        let clips =
            chosen.par_iter().map(|(clip_cache, number)| clip_cache.prepared(*number)).collect::<Result<Vec<_>>>()?;
        let cropped = (recipe.window_s * self.own.preprocessing.rate_hz) as usize;
        let length = if cropped > 0 && batch.progress < CROPPED_SHARE_OF_RUN {
            cropped.min(self.own.clip_length)
        } else {
            self.own.clip_length
        };
        let scaling = self.own.preprocessing.scaling;
        let mut signals: Vec<Vec<f32>> = clips.iter().map(|clip| crop(clip, scaling.rows(), length, random)).collect();
        signals.iter_mut().for_each(|signal| augment(&mut signal[..scaling.signed_rows() * length], recipe, random));

        let classes: Vec<usize> =
            chosen.iter().map(|(clip_cache, number)| clip_cache.examples[*number].class).collect();
        let class_weights = &self.class_weights;
        let weighted = |&class: &usize| {
            class_weights
                .iter()
                .enumerate()
                .map(move |(other, &weight)| if other == class { weight as f32 } else { 0.0 })
        };
        let target = TensorData::new(classes.iter().flat_map(weighted).collect(), [classes.len(), class_weights.len()]);
        let logits = network
            .forward(batch.tensor(&signals).reshape([signals.len(), scaling.rows(), length]), &mut batch.pass)
            .mean_dim(2)
            .reshape([classes.len(), class_weights.len()]);
        let right = values_of(logits.clone())?
            .chunks(class_weights.len())
            .zip(&classes)
            .filter(|(logits, class)| most_likely(logits) == **class)
            .count();
        Ok((
            focal_loss(logits, Tensor::from_data(target, batch.device), recipe.focal_gamma),
            Some(right as f64 / classes.len() as f64),
        ))
    }

    fn validate(&self, predictor: &Predictor, progress: &Progress) -> Result<Validation> {
        let score = |(clip_cache, part): &(&ClipCache, Vec<usize>)| {
            let (mut score, mut loss) = (ClassScore::new(&clip_cache.track), 0.0);
            for (&number, probabilities) in part.iter().zip(clip_cache.classify(part, predictor, &progress.quiet())?) {
                let class = clip_cache.examples[number].class;
                let probability = f64::from(probabilities[class]);
                loss -= self.class_weights[class]
                    * (1.0 - probability).powf(self.recipe.focal_gamma)
                    * (probability + 1e-12).ln()
                    / part.len() as f64;
                score.push(class, &probabilities);
            }
            let metrics = score.metrics();
            Ok(Validation { loss, f1: metrics.macro_f1, accuracy: metrics.accuracy, auc: metrics.auc })
        };
        let scores =
            self.validation.iter().filter(|(_, part)| !part.is_empty()).map(score).collect::<Result<Vec<_>>>()?;
        scores.into_iter().reduce(Validation::blended).context(|| "there is nothing to validate on")
    }
}
