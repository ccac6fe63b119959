//! Orders proposals by how likely they are to be wrong, and finds those that look alike.
//!
//! A proposal starts out suspect if the model was unsure of it, or if it is unlike the model's surest ones. Each verdict
//! then moves the odds of the proposals that look like it, which is logistic regression with a Gaussian kernel.

use itertools::Itertools;
use tracemark_core::dsp::stats::Moments;
use tracemark_labels::{Event, Label, Status};

use crate::ReviewSession;
use crate::looks::{EventKey, MEASURES};

/// The log odds of being wrong for a typical proposal, and how they rise with the model's doubt and with oddness.
const USUAL_LOG_ODDS: f32 = -3.5;
const DOUBT_WEIGHT: f32 = 1.2;
const ODDNESS_WEIGHT: f32 = 0.5;
/// The kernel's height, in squared log odds, and its width, as a mean squared difference in deviations.
const KERNEL_HEIGHT: f32 = 6.0;
const KERNEL_WIDTH: f32 = 2.0;
/// The most verdicts of each kind to learn from, which keeps a page quick.
const MOST_EXAMPLES: usize = 150;
const FITTING_ROUNDS: usize = 20;
/// The chance of being wrong from which a look-alike is marked in the preview.
const MARKED_FROM: f32 = 0.5;
/// It is also marked if it is this much nearer to a wrong one than to the mean, and no confirmed one is nearer.
const NEAR_SHARE: f32 = 0.5;

/// A proposal with its measures in deviations from the mean of all proposals. The last measure is the model's doubt.
struct Point<'a> {
    label: &'a Label,
    measures: [f32; MEASURES + 1],
    /// The log odds of being wrong, before any verdict.
    log_odds: f32,
}

impl Point<'_> {
    fn distance(&self, other: &Self) -> f32 {
        self.measures.iter().zip(other.measures).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / self.measures.len() as f32
    }

    /// Its distance from the mean of all proposals.
    fn oddness(&self) -> f32 {
        self.measures.iter().map(|value| value * value).sum::<f32>() / self.measures.len() as f32
    }

    fn kernel(&self, other: &Self) -> f32 {
        KERNEL_HEIGHT * (-self.distance(other) / KERNEL_WIDTH).exp()
    }
}

fn chance(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The decided proposals, each with the weight by which it moves the odds of those like it.
struct Verdicts<'a>(Vec<(&'a Point<'a>, f32)>);

impl<'a> Verdicts<'a> {
    /// Learns from the scorer's own verdicts, and takes `marked` as rejected. What was accepted unseen teaches nothing.
    fn fit(points: &'a [Point<'a>], marked: &[Event]) -> Self {
        let is_wrong = |point: &Point| point.label.status() == Status::Rejected || marked.contains(&point.label.event);
        let is_right =
            |point: &Point| point.label.status() == Status::Confirmed && !point.label.is_bulk() && !is_wrong(point);
        // The verdicts that were least expected say the most.
        let wrong = points.iter().filter(|point| is_wrong(point)).sorted_by(|a, b| {
            (!a.label.is_open(), a.log_odds)
                .partial_cmp(&(!b.label.is_open(), b.log_odds))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let right = points.iter().filter(|point| is_right(point)).sorted_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        let examples = wrong.take(MOST_EXAMPLES).chain(right.take(MOST_EXAMPLES)).collect_vec();
        let kernels =
            examples.iter().map(|one| examples.iter().map(|other| one.kernel(other)).collect_vec()).collect_vec();
        let (mut weights, mut log_odds) =
            (vec![0.0; examples.len()], examples.iter().map(|point| point.log_odds).collect_vec());
        let truths = examples.iter().map(|point| f32::from(is_wrong(point))).collect_vec();
        for number in (0..FITTING_ROUNDS).flat_map(|_| 0..examples.len()) {
            // The slope of `chance` is at most a quarter, so this step never overshoots.
            let step = (truths[number] - chance(log_odds[number]) - weights[number]) / (1.0 + KERNEL_HEIGHT / 4.0);
            weights[number] += step;
            log_odds.iter_mut().zip(&kernels[number]).for_each(|(own, kernel)| *own += step * kernel);
        }
        Self(examples.into_iter().zip(weights).collect())
    }

    fn log_odds(&self, point: &Point) -> f32 {
        point.log_odds + self.0.iter().map(|(example, weight)| weight * point.kernel(example)).sum::<f32>()
    }
}

impl ReviewSession {
    fn points(&self) -> Vec<Point<'_>> {
        let point = |label| {
            let Label { event, .. }: &Label = label;
            let mut measures =
                [event.confidence.map_or(f32::NAN, |confidence| (1.001 - confidence.min(1.0)).ln()); MEASURES + 1];
            measures[..MEASURES].copy_from_slice(&self.looks.get(&EventKey::of(event))?.measures);
            Some(Point { label, measures, log_odds: 0.0 })
        };
        let mut points = self.proposed_labels().filter_map(point).collect_vec();
        for measure in 0..=MEASURES {
            let all = Moments::of(&points.iter().map(|point| point.measures[measure]).collect_vec());
            for value in points.iter_mut().map(|point| &mut point.measures[measure]) {
                let deviations = ((f64::from(*value) - all.mean) / all.std()) as f32;
                *value = if deviations.is_finite() { deviations.clamp(-4.0, 4.0) } else { 0.0 };
            }
        }
        for point in &mut points {
            point.log_odds =
                USUAL_LOG_ODDS + DOUBT_WEIGHT * point.measures[MEASURES] + ODDNESS_WEIGHT * point.oddness();
        }
        points
    }

    /// The open proposals that have been measured, the most likely to be wrong first.
    pub(crate) fn suspects(&self) -> Vec<Event> {
        let points = self.points();
        let verdicts = Verdicts::fit(&points, &[]);
        let open = points
            .iter()
            .filter(|point| point.label.is_open())
            .map(|point| (verdicts.log_odds(point), &point.label.event));
        open.sorted_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, event)| event.clone()).collect()
    }

    /// The open proposals by their likeness to some wrong ones, each with whether it is likely to be wrong too.
    pub fn look_alikes(&self, wrong: &[Event]) -> Vec<(Event, bool)> {
        let points = self.points();
        let verdicts = Verdicts::fit(&points, wrong);
        let examples = points.iter().filter(|point| wrong.contains(&point.label.event)).collect_vec();
        let distance = |point: &Point| examples.iter().map(|example| point.distance(example)).fold(f32::MAX, f32::min);
        let open = points.iter().filter(|point| point.label.is_open()).map(|point| (distance(point), point));
        let marked = |(distance, point): (f32, &Point)| {
            let mut confirmed = verdicts.0.iter().filter(|(example, _)| example.label.status() == Status::Confirmed);
            let is_near = distance <= NEAR_SHARE * point.oddness()
                && confirmed.all(|(right, _)| point.distance(right) >= distance);
            (point.label.event.clone(), is_near || chance(verdicts.log_odds(point)) >= MARKED_FROM)
        };
        open.sorted_by(|a, b| a.0.total_cmp(&b.0)).map(marked).collect()
    }
}
