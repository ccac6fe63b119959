//! Training an event detector on stretches of labelled signal.

mod holdout;
mod pool;

use burn::tensor::{Tensor, TensorData};
use pool::{Pool, Window};
use tracemark_core::dsp::Series;
use tracemark_core::{Context, Name, Progress, Result, Span, Spans, fail};

use super::augment::augment;
use super::loss::segment_loss;
use super::split::Shuffler;
use super::trainer::TrainingBatch;
use super::{Recipe, SplitBy, TrainingSet, Validation};
use crate::network::{Network, UNET_MULTIPLE};
use crate::preprocess::Preprocessing;
use crate::{Engine, Predictor};

/// The time around a decided event that the scorer is taken to have looked at.
const MARGIN_S: f64 = 3.0;
const MOST_VALIDATION_WINDOWS: usize = 4000;

/// What a scorer has said about one track of one channel.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LabelledTime {
    /// Everything else is masked out of the loss.
    pub known: Spans,
    pub events: Spans,
    pub rejected: Spans,
}

impl LabelledTime {
    /// Reviewed time, and each decided event with a margin that stops at the next open proposal.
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
        Self { known, rejected: rejected.minus(&events), events }
    }
}

/// One channel of one recording, ready to learn from.
pub struct LabelledChannel {
    /// Tells recordings apart, and is the same for all the channels of one.
    pub recording: Name,
    pub subject: Name,
    pub labelled_time: LabelledTime,
    signal: Vec<Series>,
}

impl LabelledChannel {
    /// Keeps only the signal within `context_s` of what is known, which bounds memory by the labels.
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
        Self { recording, subject, labelled_time, signal }
    }
}

pub struct EventTrainingSet<'a> {
    recipe: &'a Recipe,
    training: Pool<'a>,
    replay: Pool<'a>,
    /// Scored apart and then averaged.
    validation: Vec<Vec<Window>>,
    order: Shuffler,
    /// For each of the labelled channels, the time that training never sees.
    pub held_out: Vec<Spans>,
    /// What validation is done on, in words.
    pub validated_on: String,
}

impl<'a> EventTrainingSet<'a> {
    /// `replay` is what the starting model learnt from.
    pub fn new(
        own: &'a [LabelledChannel],
        replay: &'a [LabelledChannel],
        preprocessing: Preprocessing,
        recipe: &'a Recipe,
        split: SplitBy,
        seed: u64,
    ) -> Result<Self> {
        let length = ((recipe.window_s * preprocessing.rate_hz).round() as usize)
            .next_multiple_of(UNET_MULTIPLE)
            .max(2 * UNET_MULTIPLE);
        let guard_s = length as f64 / preprocessing.rate_hz;
        let pool = |channels, usable| Pool::new(channels, usable, length, preprocessing.scaling);
        let division = holdout::divide(own, recipe, split, guard_s, seed);
        let replayed =
            holdout::divide(replay, &Recipe { data_fraction: 1.0, ..recipe.clone() }, SplitBy::Subject, guard_s, seed);
        let training = pool(own, division.training);
        if training.size() == 0 {
            fail!("none of the labelled time has any signal to learn from");
        }
        let sample = |pool: &Pool| pool.tiles(MOST_VALIDATION_WINDOWS);
        let (validation, validated_on) = match division.description {
            Some(description) => (vec![sample(&pool(own, division.held_out.clone()))], description),
            None if replay.is_empty() => (
                vec![sample(&training)],
                "the training labels themselves, since there are too few to hold any out".into(),
            ),
            None => (
                vec![
                    sample(&training),
                    sample(&pool(
                        replay,
                        if replayed.description.is_some() { replayed.held_out } else { replayed.training.clone() },
                    )),
                ],
                "the training labels and replayed data, since there are too few labels to hold any out".into(),
            ),
        };
        let order = Shuffler::new(training.size(), seed);
        Ok(Self {
            recipe,
            training,
            replay: pool(replay, replayed.training),
            validation,
            order,
            held_out: division.held_out,
            validated_on,
        })
    }
}

impl TrainingSet for EventTrainingSet<'_> {
    fn size(&self) -> usize {
        self.training.size()
    }

    fn loss(&mut self, network: &Network, batch: &mut TrainingBatch) -> Result<(Tensor<1>, Option<f64>)> {
        let (recipe, random) = (self.recipe, &mut batch.pass.random);
        let (mut signals, mut targets, mut masks) = (Vec::new(), Vec::new(), Vec::new());
        for item in 0..recipe.batch_size {
            let mut window = if self.replay.size() > 0 && random.chance(recipe.replay_share) {
                self.replay.random_crop(recipe.event_share, random)
            } else if recipe.random_crops {
                self.training.random_crop(recipe.event_share, random)
            } else {
                self.training.tile(self.order.at(batch.number * recipe.batch_size + item))
            };
            augment(&mut window.signal, recipe, random);
            signals.push(window.signal);
            targets.push(window.target);
            masks.push(window.mask);
        }
        let logits = network.forward(batch.tensor(&signals), &mut batch.pass);
        Ok((segment_loss(logits, batch.tensor(&targets), batch.tensor(&masks), recipe), None))
    }

    fn validate(&self, predictor: &Predictor, progress: &Progress) -> Result<Validation> {
        let score = |windows: &Vec<Window>| {
            let mut logits = Vec::new();
            for batch in windows.chunks(64) {
                progress.check()?;
                let signals: Vec<Vec<f32>> = batch.iter().map(|window| window.signal.clone()).collect();
                logits.extend(predictor.logits(&signals)?.into_iter().flatten().flatten());
            }
            let joined = |part: fn(&Window) -> &Vec<f32>| windows.iter().flat_map(part).copied().collect::<Vec<f32>>();
            let (target, mask) = (joined(|window| &window.target), joined(|window| &window.mask));
            let (mut agreed, mut either) = (0.0, 0.0);
            for ((&logit, &target), &mask) in logits.iter().zip(&target).zip(&mask) {
                agreed += f64::from(mask * target * f32::from(logit > 0.0));
                either += f64::from(mask * (target + f32::from(logit > 0.0)));
            }
            let has_events = target.iter().zip(&mask).any(|(target, mask)| target * mask > 0.0);
            let tensor = |values: Vec<f32>| {
                Tensor::<3>::from_data(TensorData::new(values.clone(), [1, 1, values.len()]), &Engine::cpu().device)
            };
            let loss = segment_loss(tensor(logits), tensor(target), tensor(mask), self.recipe).into_scalar::<f32>();
            Ok(Validation {
                loss: loss.into(),
                f1: has_events.then(|| 2.0 * agreed / either),
                accuracy: None,
                auc: None,
            })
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
