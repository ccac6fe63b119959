//! Trains an event detector on stretches of labelled signal.

mod holdout;
mod pool;

use burn::tensor::{Tensor, TensorData};
pub use holdout::{BLOCK_S, HeldOutTime, whole_blocks};
use pool::{Window, WindowSampler};
use tracemark_core::dsp::Series;
use tracemark_core::score::{ClassScore, mean, most_likely};
use tracemark_core::track::Track;
use tracemark_core::{Context, Name, Progress, Result, Span, Spans, fail, wording};

use super::augment::augment;
use super::loss::{event_class_loss, segment_loss};
use super::split::Shuffler;
use super::trainer::TrainingBatch;
use super::{Recipe, SplitBy, TrainingSet, Validation};
use crate::network::{Network, UNET_MULTIPLE};
use crate::preprocess::Preprocessing;
use crate::{Engine, Predictor};

/// The time around a decided event that the scorer is taken to have looked at.
const MARGIN_S: f64 = 3.0;
const MOST_VALIDATION_WINDOWS: usize = 4000;
/// Where no epoch is chosen, this many training windows are scored, only so that the run can be watched.
const MOST_WATCHED_WINDOWS: usize = 256;

/// What a scorer has said about one track of one channel.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LabelledTime {
    /// The time in which the truth is known. Everything else is masked out of the loss.
    pub known: Spans,
    pub events: Spans,
    pub rejected: Spans,
    /// On a track with several classes, the events of each. An event with no class yet is in none of them.
    pub classes: Vec<Spans>,
}

impl LabelledTime {
    /// Works out the known time: reviewed time, and each decided event with a margin that stops at an open proposal.
    pub fn new(events: Spans, rejected: Spans, open: Spans, reviewed: &Spans) -> Self {
        let near = |decided: Span| {
            let nearby: Spans = open.within(decided.widened(MARGIN_S)).collect();
            nearby
                .minus(&decided.into())
                .gaps_in(decided.widened(MARGIN_S))
                .into_iter()
                .find(|clear| clear.overlaps(decided))
        };
        let known = events.union(&rejected).iter().filter_map(near).chain(reviewed.iter()).collect();
        Self { known, rejected: rejected.minus(&events), events, classes: Vec::new() }
    }
}

/// One channel of one recording, ready to learn from.
pub struct LabelledChannel {
    /// A name that tells recordings apart, and is the same for all the channels of one.
    pub recording: Name,
    pub subject: Name,
    pub site: Name,
    /// If the model that will be compared with has learnt from this subject, the time of this recording that it learnt.
    pub learnt_before: Option<Spans>,
    pub labelled_time: LabelledTime,
    signal: Vec<Series>,
}

impl LabelledChannel {
    /// Keeps only the signal within `context_s` of the known time, so that memory grows with the labels alone.
    pub fn new(
        recording: Name,
        subject: Name,
        mut labelled_time: LabelledTime,
        runs: Vec<Series>,
        context_s: f64,
    ) -> Self {
        let present =
            |run: &Series| Spans::where_set(run.values.iter().map(|value| value.is_finite()), run.start_s, run.rate_hz);
        labelled_time.known = labelled_time
            .known
            .intersection(&runs.iter().flat_map(|run| present(run).iter().collect::<Vec<_>>()).collect());
        let needed = labelled_time.known.widened(context_s);
        let mut signal = Vec::new();
        for run in &runs {
            for span in needed.within(run.span()) {
                signal.push(Series {
                    start_s: run.time_s(run.indices(span).start),
                    rate_hz: run.rate_hz,
                    values: run.during(span).to_vec(),
                });
            }
        }
        Self { site: subject.clone(), recording, subject, learnt_before: None, labelled_time, signal }
    }
}

/// The scorer's labelled time, split for training, and earlier training data to mix in.
pub struct EventTrainingSet<'a> {
    track: Track,
    /// Each class's weight in the loss. It is empty for events of a single class.
    class_weights: Vec<f64>,
    recipe: Recipe,
    training: WindowSampler<'a>,
    replay: WindowSampler<'a>,
    /// The sets to validate on, which are scored apart and then averaged.
    validation: Vec<Vec<Window>>,
    order: Shuffler,
    /// For each of the labelled channels, the time that is learnt from.
    pub training_time: Vec<Spans>,
    pub validation_time: Option<HeldOutTime>,
    pub test_time: Option<HeldOutTime>,
    /// What validation is done on, in words.
    pub validated_on: String,
}

impl<'a> EventTrainingSet<'a> {
    /// Splits the scorer's `own` channels for training. `replay` holds what the starting model learnt from.
    pub fn new(
        own: &'a [LabelledChannel],
        replay: &'a [LabelledChannel],
        (track, preprocessing): (&Track, Preprocessing),
        recipe: &Recipe,
        split: SplitBy,
        seed: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let length = ((recipe.window_s * preprocessing.rate_hz).round() as usize)
            .next_multiple_of(UNET_MULTIPLE)
            .max(2 * UNET_MULTIPLE);
        let guard_s = length as f64 / preprocessing.rate_hz;
        let pool = |channels, usable| WindowSampler::new(channels, usable, length, preprocessing.scaling);
        let division = holdout::divide(own, recipe, split, guard_s, seed)?;
        let for_replay = Recipe { data_fraction: 1.0, test_share: 0.0, ..recipe.clone() };
        let replayed = holdout::divide(replay, &for_replay, SplitBy::Subject, guard_s, seed)?;
        let training = pool(own, division.training.clone());
        if training.size() == 0 {
            fail!("none of the labelled time has any signal to learn from");
        }
        let sample = |pool: &WindowSampler| pool.tiles(MOST_VALIDATION_WINDOWS);
        let (validation, validated_on) = match &division.validation {
            Some(held) => (vec![sample(&pool(own, held.time.clone()))], held.description.clone()),
            None if recipe.validation_share == 0.0 => {
                (vec![training.tiles(MOST_WATCHED_WINDOWS)], "the training labels themselves".into())
            }
            None if replay.is_empty() => (
                vec![sample(&training)],
                "the training labels themselves, since there are too few to hold any out".into(),
            ),
            None => (
                vec![
                    sample(&training),
                    sample(&pool(replay, replayed.validation.map_or(replayed.training.clone(), |held| held.time))),
                ],
                "the training labels and earlier training data, since there are too few labels to hold any out".into(),
            ),
        };
        let (order, replay) = (Shuffler::new(training.size(), seed), pool(replay, replayed.training));
        let class_count = if track.has_event_classes() { track.classes.len() } else { 0 };
        let seconds: Vec<f64> =
            (0..class_count).map(|class| training.class_duration_s(class) + replay.class_duration_s(class)).collect();
        let total_s: f64 = seconds.iter().sum();
        if class_count > 0 && total_s == 0.0 {
            fail!(
                "none of the events to train on has a class yet: give each one of {}",
                wording::list(track.class_ids())
            );
        }
        let shares: Vec<f64> = seconds.iter().map(|class_s| class_s / total_s).collect();
        super::warn_of_unseen_classes(track, &shares, progress);
        Ok(Self {
            recipe: recipe.clone(),
            track: track.clone(),
            class_weights: super::class_weights(&shares, recipe.class_balance),
            training,
            replay,
            validation,
            order,
            training_time: division.training,
            validation_time: division.validation,
            test_time: division.test,
            validated_on,
        })
    }

    /// The loss of logits that are [windows, outputs, time].
    fn loss_of(&self, logits: Tensor<3>, windows: &[Window]) -> Tensor<1> {
        let ([count, _, length], device, class_count) = (logits.dims(), logits.device(), self.class_weights.len());
        let tensor =
            |rows, values: Vec<f32>| Tensor::<3>::from_data(TensorData::new(values, [count, rows, length]), &device);
        let joined = |part: fn(&Window) -> &Vec<f32>| tensor(1, windows.iter().flat_map(part).copied().collect());
        let (target, mask) = (joined(|window| &window.target), joined(|window| &window.mask));
        if class_count == 0 {
            return segment_loss(logits, target, mask, &self.recipe);
        }
        let mut weighted = Vec::new();
        for window in windows {
            for (class, &weight) in window.classes.iter().zip(&self.class_weights) {
                weighted
                    .extend(class.iter().zip(&window.mask).map(|(is_in, is_known)| is_in * is_known * weight as f32));
            }
        }
        segment_loss(logits.clone().narrow(1, 0, 1), target, mask, &self.recipe)
            + event_class_loss(logits.narrow(1, 1, class_count), tensor(class_count, weighted))
    }

    /// The macro F1 of the classes, over the samples of events that have one. `None` if there are none.
    fn class_f1(&self, logits: &[Vec<Vec<f32>>], windows: &[Window]) -> Option<f64> {
        let mut score = ClassScore::new(&self.track);
        for (outputs, window) in logits.iter().zip(windows) {
            for (truth, class) in window.classes.iter().enumerate() {
                for sample in (0..class.len()).filter(|&sample| class[sample] * window.mask[sample] > 0.0) {
                    score.push_class(
                        truth,
                        most_likely(&outputs[1..].iter().map(|output| output[sample]).collect::<Vec<_>>()),
                    );
                }
            }
        }
        score.metrics().macro_f1
    }
}

impl TrainingSet for EventTrainingSet<'_> {
    fn size(&self) -> usize {
        self.training.size()
    }

    fn item_length(&self) -> usize {
        self.training.length
    }

    fn loss(&mut self, network: &Network, batch: &mut TrainingBatch) -> Result<(Tensor<1>, Option<f64>)> {
        let (recipe, random) = (&self.recipe, &mut batch.pass.random);
        let (mut signals, mut windows) = (Vec::new(), Vec::new());
        for item in 0..recipe.batch_size {
            let mut window = if self.replay.size() > 0 && random.chance(recipe.replay_share) {
                // A few corrections are nearly all events, so the replay must bring the background.
                self.replay.random_crop(0.0, random)
            } else if recipe.random_crops {
                self.training.random_crop(recipe.event_share, random)
            } else {
                self.training.tile(self.order.at(batch.number * recipe.batch_size + item))
            };
            augment(&mut window.signal, recipe, random);
            signals.push(std::mem::take(&mut window.signal));
            windows.push(window);
        }
        let logits = network.forward(batch.tensor(&signals), &mut batch.pass);
        Ok((self.loss_of(logits, &windows), None))
    }

    fn validate(&self, predictor: &Predictor, progress: &Progress) -> Result<Validation> {
        let score = |windows: &Vec<Window>| {
            let mut logits = Vec::new();
            for batch in windows.chunks(64) {
                progress.check()?;
                let signals: Vec<Vec<f32>> = batch.iter().map(|window| window.signal.clone()).collect();
                logits.extend(predictor.logits(&signals)?);
            }
            let (mut agreed, mut either, mut has_events) = (0.0, 0.0, false);
            for (outputs, window) in logits.iter().zip(windows) {
                for ((&logit, &target), &mask) in outputs[0].iter().zip(&window.target).zip(&window.mask) {
                    agreed += f64::from(mask * target * f32::from(logit > 0.0));
                    either += f64::from(mask * (target + f32::from(logit > 0.0)));
                    has_events |= mask * target > 0.0;
                }
            }
            // The best epoch must both find events and tell their classes apart.
            let f1 = mean(has_events.then(|| 2.0 * agreed / either).into_iter().chain(self.class_f1(&logits, windows)));
            let shape = [windows.len(), 1 + self.class_weights.len(), windows[0].signal.len()];
            let logits = Tensor::from_data(TensorData::new(logits.concat().concat(), shape), &Engine::cpu().device);
            let loss = self.loss_of(logits, windows).into_scalar::<f32>();
            Ok(Validation { loss: loss.into(), f1, accuracy: None, auc: None })
        };
        let scores =
            self.validation.iter().filter(|windows| !windows.is_empty()).map(score).collect::<Result<Vec<_>>>()?;
        scores.into_iter().reduce(Validation::blended).context(|| "there is nothing to validate on")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decision_teaches_its_surroundings_up_to_the_next_open_proposal() {
        let [confirmed, rejected, open] =
            [(10.0, 15.0), (40.0, 42.0), (16.0, 17.0)].map(|(start_s, end_s)| Span::new(start_s, end_s).into());
        let labelled_time = LabelledTime::new(confirmed, rejected, open, &Span::new(100.0, 110.0).into());
        assert_eq!(
            labelled_time.known.iter().collect::<Vec<_>>(),
            [Span::new(7.0, 16.0), Span::new(37.0, 45.0), Span::new(100.0, 110.0)]
        );
        assert_eq!(labelled_time.events, Span::new(10.0, 15.0).into());
    }
}
