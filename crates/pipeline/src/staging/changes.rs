//! Cuts a recording where the size of its EEG or EMG changes, since one model would call all sleep on one side wake.

use std::array::from_fn;
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use tracemark_core::score::most_likely;

use super::chain::Chain;
use super::powers::{BANDS, EpochPowers};
use super::rule::{CLEAR_MARGIN, Part, even_parts, stage_part, transitions};
use super::state_model::{EMG, Measures, StateModel, WAKE, measures, medians};

/// A signal whose size drifts or keeps changing is fitted in parts of this length.
const UNSTEADY_FITTED_S: f64 = 7200.0;
/// The signal's size has changed if an hour's log powers lie this far from the model's.
const STEADY_OVER_S: f64 = 3600.0;
const MOST_EEG_SHIFT: f64 = 0.6;
const MOST_EMG_SHIFT: f64 = 0.8;
/// It has also changed if an hour shows clear sleep by itself, and this share of its stages then differs.
const MOST_DIFFERING_SHARE: f64 = 0.25;
/// Less than this is too short to be fitted by itself.
const SHORTEST_PART_S: f64 = 900.0;
/// The chance of a change between two epochs. It is so small that only many epochs together make one.
const CHANGE_CHANCE: f64 = 1e-30;

/// Whether every hour's powers lie near those of their states.
fn is_steady(epochs: &[Measures], states: &[usize], model: &StateModel, epoch_s: f64) -> bool {
    even_parts(0..epochs.len(), STEADY_OVER_S / epoch_s).all(|hour| {
        let residual = |epoch: usize| from_fn(|measure| epochs[epoch][measure] - model.means[states[epoch]][measure]);
        let (bands, asleep) = (medians(hour.clone().map(residual)), hour.filter(|&epoch| states[epoch] != WAKE));
        // The tone of wake depends on what the animal does, so only that of sleep shows the electrode's state.
        let emg_shift =
            if asleep.clone().count() as f64 * epoch_s > 300.0 { medians(asleep.map(residual))[EMG] } else { 0.0 };
        let eeg_shift = bands[..BANDS].iter().sum::<f64>() / BANDS as f64;
        !(eeg_shift.abs() > MOST_EEG_SHIFT || emg_shift.abs() > MOST_EMG_SHIFT)
    })
}

/// The epochs at which `other` begins or ceases to explain the signal better than `model`.
fn cuts_between(powers: &[EpochPowers], [model, other]: [&StateModel; 2], epoch_s: f64) -> Vec<usize> {
    let [own, others] = [model, other].map(|model| model.log_weights(powers, &transitions(epoch_s)));
    let evidence = own.into_iter().interleave(others).collect_vec();
    let chain = Chain { states: 2, transitions: &[1.0, CHANGE_CHANCE, CHANGE_CHANCE, 1.0], evidence: &evidence };
    let sides = chain.posterior().probabilities.chunks(2).map(most_likely).collect_vec();
    (1..sides.len()).filter(|&epoch| sides[epoch] != sides[epoch - 1]).collect()
}

/// Stages the signal in parts of steady size. Also returns the epochs near which the size changes.
pub(super) fn steady_parts(powers: &[EpochPowers], epoch_s: f64) -> (Vec<Part>, Vec<usize>) {
    let (whole, duration_s) = (stage_part(powers, epoch_s), powers.len() as f64 * epoch_s);
    let Some((model, states)) = whole.fit.as_ref().filter(|_| duration_s >= 2.0 * SHORTEST_PART_S) else {
        return (vec![whole], Vec::new());
    };
    let hours = even_parts(0..powers.len(), STEADY_OVER_S.min(duration_s / 2.0) / epoch_s).collect_vec();
    let alone: Vec<(Range<usize>, Part)> =
        hours.into_par_iter().map(|hour| (hour.clone(), stage_part(&powers[hour], epoch_s))).collect();
    let with_sleep = || alone.iter().filter(|(_, part)| part.margin >= CLEAR_MARGIN);
    let differs = |(hour, part): &(Range<usize>, Part)| {
        let differing = hour.clone().filter(|&epoch| whole.state(epoch) != part.state(epoch - hour.start));
        differing.count() as f64 > MOST_DIFFERING_SHARE * hour.len() as f64
    };
    if !with_sleep().any(differs) && is_steady(&powers.iter().map(measures).collect_vec(), states, model, epoch_s) {
        return (vec![whole], Vec::new());
    }
    let gain = |hour: &Range<usize>, own: &StateModel| {
        let weight =
            |model: &StateModel| model.log_weights(&powers[hour.clone()], &transitions(epoch_s)).iter().sum::<f64>();
        weight(own) - weight(model)
    };
    let models =
        with_sleep().filter_map(|(hour, part)| part.fit.as_ref().map(|(own, _)| (gain(hour, own), hour.start, own)));
    let odd = models.max_by(|a, b| a.0.total_cmp(&b.0));
    let mut cuts = odd.map_or_else(Vec::new, |(.., own)| cuts_between(powers, [model, own], epoch_s));
    let pieces =
        [0].iter().chain(&cuts).chain([&powers.len()]).tuple_windows().map(|(start, end)| *start..*end).collect_vec();
    if !(1..=2).contains(&cuts.len()) || pieces.iter().any(|piece| (piece.len() as f64) * epoch_s < SHORTEST_PART_S) {
        let parts =
            even_parts(0..powers.len(), UNSTEADY_FITTED_S / epoch_s).map(|part| stage_part(&powers[part], epoch_s));
        return (parts.collect(), vec![cuts.first().copied().or(odd.map(|(_, start, _)| start)).unwrap_or(0)]);
    }
    let mut parts = Vec::new();
    for piece in pieces {
        let (own, further) = steady_parts(&powers[piece.clone()], epoch_s);
        parts.extend(own);
        cuts.extend(further.into_iter().map(|cut| piece.start + cut));
    }
    (parts, cuts)
}
