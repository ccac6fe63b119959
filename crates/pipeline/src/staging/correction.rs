//! Turns the rule's evidence into probabilities, with a linear correction that is learnt from a scorer's epochs.
//!
//! The correction adds to the log odds of each stage and of each transition, which makes a conditional random field.
//! Its weights are held near zero, so with few labels it stays near the rule.

use std::ops::Range;

use rayon::prelude::*;
use tracemark_core::score::most_likely;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Context, Progress, Result};
use tracemark_nn::stager::{INPUTS, StagerWeights};

use super::chain::{Chain, Posterior};
use super::powers::DELTA;
use super::rule::{self, StagedEpoch};
use super::state_model::{MEASURES, STATES};

/// The slow inputs are means over this many epochs on each side.
const CONTEXT_EPOCHS: usize = 2;
/// No input lies further from 0 than this, so that an odd epoch can't outweigh the others.
const LARGEST_INPUT: f64 = 3.0;
/// The rule's log odds are scaled by this to be inputs.
const EVIDENCE_SCALE: f64 = 0.25;
/// The log odds, and the chance of a change of class, that a class besides the three stages starts with.
const OTHER_CLASS_ODDS: f64 = -6.0;
const OTHER_CLASS_TRANSITION: f64 = 0.01;
/// Where no sleep was found, wake is no more than a guess, and its confidence says so.
const MOST_SLEEPLESS_CONFIDENCE: f64 = 0.6;
/// The deviation that a weight is expected to have.
const WEIGHT_DEVIATION: f64 = 0.25;
/// Epochs further than this from any label have no effect on the fit, and are left out of it.
const REACH_EPOCHS: usize = 30;
/// A stretch is cut at this length, so that the cores share the work.
const LONGEST_STRETCH_EPOCHS: usize = 4096;
/// The log weight of every class but the scorer's in a labelled epoch. Scorers slip, so no class is ruled out.
const OTHER_THAN_LABEL: f64 = -3.5;
/// For each epoch that a scorer corrects, about this many are taken to have been seen and found right.
const RIGHT_PER_CORRECTION: f64 = 25.0;
/// Those are drawn from this many stretches of this length, spread over the recording.
const PASSED_OVER_STRETCHES: usize = 60;
const PASSED_OVER_EPOCHS: usize = 100;
pub const MOST_STEPS: usize = 60;

/// A recording's epochs as the correction reads them.
pub struct StagingInputs {
    classes: usize,
    /// The numbers of the track's classes wake, NREM and REM.
    stages: [usize; STATES],
    epoch_s: f64,
    epochs: Vec<StagedEpoch>,
    rows: Vec<[f32; INPUTS]>,
}

impl StagingInputs {
    pub fn new(track: &EpochTrack, epochs: Vec<StagedEpoch>) -> Result<Self> {
        let stages =
            track.rodent_stages().context(|| format!("the track {} doesn't have a rodent's sleep stages", track.id))?;
        let row = |number: usize| {
            let own = &epochs[number];
            let around = &epochs[number.saturating_sub(CONTEXT_EPOCHS)..epochs.len().min(number + CONTEXT_EPOCHS + 1)];
            let slow = (0..MEASURES).map(|measure| {
                let known = around.iter().map(|epoch| epoch.above_wake[measure]).filter(|value| value.is_finite());
                tracemark_core::score::mean(known).unwrap_or(0.0)
            });
            let odds = relative(own.evidence).map(|odds| EVIDENCE_SCALE * odds);
            let powers = own.above_wake.into_iter().chain(slow).chain([1.0]);
            // Where no sleep was found the powers go to inputs of their own, so that what was learnt from sleeping
            // animals can't make sleep in one that is awake.
            let only_if = |applies: bool| move |value: f64| if applies { value } else { 0.0 };
            let with_sleep = powers.clone().chain(odds).chain([f64::from(own.above_wake[DELTA].is_nan())]);
            let mut values = with_sleep.map(only_if(own.has_contrast)).chain(powers.map(only_if(!own.has_contrast)));
            std::array::from_fn(|_| {
                values.next().filter(|value| value.is_finite()).unwrap_or(0.0).clamp(-LARGEST_INPUT, LARGEST_INPUT)
                    as f32
            })
        };
        let rows = (0..epochs.len()).map(row).collect();
        Ok(Self { classes: track.classes.len(), stages, epoch_s: track.epochs.seconds, epochs, rows })
    }

    pub fn is_staged(&self, epoch: usize) -> bool {
        self.epochs.get(epoch).is_some_and(|epoch| epoch.is_staged)
    }

    /// Whether the rule found sleep in the part of the recording that holds this epoch.
    pub fn has_contrast(&self, epoch: usize) -> bool {
        self.epochs.get(epoch).is_some_and(|epoch| epoch.has_contrast)
    }

    /// The numbers that describe an epoch, by which a copy of it is known.
    pub fn row(&self, epoch: usize) -> &[f32] {
        self.rows.get(epoch).map_or(&[], |row| row)
    }

    fn state_of(&self, class: usize) -> Option<usize> {
        self.stages.iter().position(|&own| own == class)
    }

    fn evidence(&self, weights: &StagerWeights, epochs: Range<usize>) -> Vec<f64> {
        let mut evidence = Vec::with_capacity(epochs.len() * self.classes);
        for epoch in epochs {
            let odds = relative(self.epochs[epoch].evidence);
            evidence.extend(weights.parts().0.chunks(INPUTS).enumerate().map(|(class, weights)| {
                let added: f64 =
                    weights.iter().zip(self.rows[epoch]).map(|(weight, input)| weight * f64::from(input)).sum();
                self.state_of(class).map_or(OTHER_CLASS_ODDS, |state| odds[state]) + added
            }));
        }
        evidence
    }

    fn posterior(&self, weights: &StagerWeights, evidence: &[f64]) -> Posterior {
        let usual = rule::transitions(self.epoch_s);
        let transition = |(place, added): (usize, &f64)| {
            let (from, to) = (place / self.classes, place % self.classes);
            let chance = match self.state_of(from).zip(self.state_of(to)) {
                Some((from, to)) => usual[from * STATES + to],
                None if from == to => 1.0,
                None => OTHER_CLASS_TRANSITION,
            };
            chance * added.exp()
        };
        let transitions: Vec<f64> = weights.parts().1.iter().enumerate().map(transition).collect();
        Chain { states: self.classes, transitions: &transitions, evidence }.posterior()
    }

    /// For each epoch in turn, the probability of each of the track's classes. They are NaN for one with no stage.
    pub fn probabilities(&self, weights: &StagerWeights) -> Vec<f32> {
        let mut probabilities = self.posterior(weights, &self.evidence(weights, 0..self.epochs.len())).probabilities;
        for (own, epoch) in probabilities.chunks_mut(self.classes).zip(&self.epochs) {
            let excess = own[self.stages[0]] - MOST_SLEEPLESS_CONFIDENCE;
            if !epoch.is_staged {
                own.fill(f64::NAN);
            } else if !epoch.has_contrast && excess > 0.0 {
                own[self.stages[0]] -= excess;
                self.stages[1..].iter().for_each(|&class| own[class] += excess / 2.0);
            }
        }
        probabilities.into_iter().map(|probability| probability as f32).collect()
    }
}

/// Log weights with the largest taken off.
fn relative(evidence: [f64; STATES]) -> [f64; STATES] {
    let largest = evidence.into_iter().fold(f64::MIN, f64::max);
    evidence.map(|own| own - largest)
}

/// Some epochs of a recording that lie close together, and what the fit is to make of them.
pub struct LabelledStretch<'a> {
    inputs: &'a StagingInputs,
    epochs: Range<usize>,
    /// The number and class of each labelled epoch. A stretch with none holds the fit to the rule's own stages.
    labels: Vec<(usize, usize)>,
    weight: f64,
}

impl<'a> LabelledStretch<'a> {
    /// Groups a recording's labels, which are numbers and classes of epochs in order.
    pub fn all(inputs: &'a StagingInputs, labels: &[(usize, usize)]) -> Vec<Self> {
        let close = labels
            .chunk_by(|a, b| b.0 - a.0 <= 2 * REACH_EPOCHS)
            .flat_map(|close| close.chunks(LONGEST_STRETCH_EPOCHS));
        let stretch = |labels: &[(usize, usize)]| {
            let (first, end) = (labels.first()?.0.saturating_sub(REACH_EPOCHS), labels.last()?.0 + REACH_EPOCHS + 1);
            Some(Self { inputs, epochs: first..end.min(inputs.epochs.len()), labels: labels.to_vec(), weight: 1.0 })
        };
        close.filter_map(stretch).chain(Self::passed_over(inputs, labels)).collect()
    }

    /// Stretches that stand for the epochs that the scorer passed over because they were right.
    /// Without them, labels that are all corrections would teach that the rule is always wrong.
    fn passed_over(inputs: &'a StagingInputs, labels: &[(usize, usize)]) -> Vec<Self> {
        let (proposed, count) = (inputs.probabilities(&StagerWeights::zeros(inputs.classes)), inputs.epochs.len());
        let owed = |&(epoch, class): &(usize, usize)| match proposed.chunks(inputs.classes).nth(epoch).map(most_likely)
        {
            Some(own) if own == class => -1.0,
            _ if inputs.has_contrast(epoch) => RIGHT_PER_CORRECTION,
            _ => 1.0,
        };
        let epochs_owed = labels.iter().map(owed).sum::<f64>().min((count - labels.len()) as f64);
        let starts = (0..count).step_by(PASSED_OVER_EPOCHS.max(count / PASSED_OVER_STRETCHES));
        let weight = epochs_owed / count.min(starts.len() * PASSED_OVER_EPOCHS) as f64;
        let stretch = |first: usize| Self {
            inputs,
            epochs: first..count.min(first + PASSED_OVER_EPOCHS),
            labels: Vec::new(),
            weight,
        };
        starts.filter(|_| weight > 0.0).map(stretch).collect()
    }

    /// Minus the log probability of the labels, or else the divergence from the rule, with its gradient.
    fn loss(&self, weights: &StagerWeights) -> (f64, Vec<f64>) {
        let (inputs, classes) = (self.inputs, self.inputs.classes);
        let mut evidence = inputs.evidence(weights, self.epochs.clone());
        let free = inputs.posterior(weights, &evidence);
        for &(epoch, label) in &self.labels {
            let own = evidence.iter_mut().skip((epoch - self.epochs.start) * classes).take(classes);
            own.enumerate().filter(|(class, _)| *class != label).for_each(|(_, weight)| *weight += OTHER_THAN_LABEL);
        }
        let (held, held_log_weight) = if self.labels.is_empty() {
            let zeros = StagerWeights::zeros(classes);
            let usual = inputs.evidence(&zeros, self.epochs.clone());
            let held = inputs.posterior(&zeros, &usual);
            let by_epoch =
                evidence.iter().zip(usual).zip(&held.probabilities).map(|((own, usual), share)| share * (own - usual));
            let by_transition =
                weights.parts().1.iter().zip(&held.transition_counts).map(|(added, count)| added * count);
            let log_weight = held.log_weight + by_epoch.chain(by_transition).sum::<f64>();
            (held, log_weight)
        } else {
            let held = inputs.posterior(weights, &evidence);
            let log_weight = held.log_weight;
            (held, log_weight)
        };
        let mut gradient = vec![0.0; classes * INPUTS];
        for (place, (free, held)) in free.probabilities.iter().zip(&held.probabilities).enumerate() {
            let (row, class) = (&inputs.rows[self.epochs.start + place / classes], place % classes);
            let slopes = gradient[class * INPUTS..].iter_mut().zip(row);
            slopes.for_each(|(slope, &input)| *slope += (free - held) * f64::from(input));
        }
        // Staying in a stage keeps its weight, since a change there would favour that stage in every epoch.
        let slopes = free.transition_counts.iter().zip(&held.transition_counts).map(|(free, held)| free - held);
        gradient.extend(slopes.enumerate().map(|(place, slope)| if place % (classes + 1) == 0 { 0.0 } else { slope }));
        (self.weight * (free.log_weight - held_log_weight), gradient.iter().map(|slope| self.weight * slope).collect())
    }
}

/// Finds the weights near `start` that best explain the labels. `report` gets the loss per label after each step.
pub fn fit(
    stretches: &[LabelledStretch],
    start: &StagerWeights,
    progress: &Progress,
    report: &mut dyn FnMut(f64),
) -> Result<StagerWeights> {
    let labels = stretches.iter().map(|stretch| stretch.labels.len()).sum::<usize>().max(1) as f64;
    let loss = |values: &[f64]| {
        let weights = StagerWeights { classes: start.classes, values: values.to_vec() };
        let moved = values.iter().zip(&start.values).map(|(value, start)| (value - start) / WEIGHT_DEVIATION);
        let mut total = moved.clone().map(|moved| 0.5 * moved * moved).sum::<f64>();
        let mut gradient: Vec<f64> = moved.map(|moved| moved / WEIGHT_DEVIATION).collect();
        // The parts are added in order, so that the result doesn't depend on the number of cores.
        for (part, slopes) in stretches.par_iter().map(|stretch| stretch.loss(&weights)).collect::<Vec<_>>() {
            total += part;
            gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        }
        (total, gradient)
    };
    let values = super::minimise::minimise(start.values.clone(), MOST_STEPS, loss, |step, loss| {
        report(loss / labels);
        progress.advance(step as u64, MOST_STEPS as u64)
    })?;
    Ok(StagerWeights { classes: start.classes, values })
}
