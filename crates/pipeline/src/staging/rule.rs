//! Stages a rodent with no labels: fits the three states to the recording, and believes in sleep only if it stands out.

use std::array::from_fn;
use std::ops::Range;

use itertools::Itertools;
use tracemark_core::dsp::stats::quantile;
use tracemark_core::score::most_likely;
use tracemark_core::{Progress, Result, wording};

use super::powers::{BANDS, DELTA, Eeg, EpochPowers, SIGMA};
use super::state_model::{EMG, Measures, NREM, REM, STATES, StateModel, WAKE, measures, medians};
use super::{changes, doubts};

/// The chance in each second of leaving a state for each other. Wake hardly ever leads to REM, but may.
const LEAVING_PER_S: [[f64; STATES]; STATES] = [[0.0, 6.25e-3, 1.25e-5], [7.5e-3, 0.0, 2e-3], [1.4e-2, 1.25e-3, 0.0]];
/// A long recording is fitted a day at a time, since electrodes change.
const FITTED_S: f64 = 86_400.0;
/// How far NREM's delta must lie above wake's and its EMG below, each and together. Quiet wake comes close to this.
const LEAST_DELTA_RISE: f64 = 0.6;
const LEAST_EMG_FALL: f64 = 0.3;
const LEAST_CONTRAST: f64 = 1.1;
const LEAST_DELTA_RISE_ALONE: f64 = 0.7;
/// NREM raises sigma by at least this share of delta's rise, and a swinging cable doesn't.
const LEAST_SIGMA_SHARE: f64 = 0.02;
/// A contrast of less than this many times the least gets a warning.
pub(super) const CLEAR_MARGIN: f64 = 1.25;
/// The usual epoch of NREM lies in a bout at least this long.
const LEAST_BOUT_S: f64 = 40.0;
/// REM of this length, with this much less delta than NREM and no more EMG, shows sleep even with no wake beside it.
const LEAST_REM_S: f64 = 32.0;
const LEAST_REM_DELTA_FALL: f64 = 0.9;
/// The log odds of wake in each second, where no sleep was found. They are weak, so that a few labels outweigh them.
const SLEEPLESS_ODDS_PER_S: f64 = 0.01;
/// The stages around a stretch of spoilt EEG say nothing of it once it lasts this long.
const LONGEST_BRIDGED_S: f64 = 60.0;
/// The EEG is suppressed if its log power lies this far below that of the hour's quiet epochs, for this long.
const SUPPRESSION_DEPTH: f32 = 1.4;
const LEAST_SUPPRESSION_S: f64 = 12.0;

/// What the rule makes of one epoch.
#[derive(Debug, Clone, Copy)]
pub struct StagedEpoch {
    /// The log weight of wake, NREM and REM, by this epoch alone.
    pub evidence: [f64; STATES],
    /// The epoch's measures against those of wake in the same recording. It has NaN for those that it lacks.
    pub above_wake: Measures,
    /// Whether it gets a stage. One in a gap, or in long noise, gets none.
    pub is_staged: bool,
    /// Whether sleep was found in the part of the recording that it lies in.
    pub has_contrast: bool,
}

/// The chance of each state in an epoch, for each state in the epoch before.
pub fn transitions(epoch_s: f64) -> [f64; STATES * STATES] {
    let leaving = LEAVING_PER_S.map(|row| row.map(|per_s| 1.0 - (-per_s * epoch_s).exp()));
    from_fn(|place| {
        let (from, to) = (place / STATES, place % STATES);
        if from == to { 1.0 - leaving[from].iter().sum::<f64>() } else { leaving[from][to] }
    })
}

/// The rule's result for a part of a recording that was fitted by itself.
pub(super) struct Part {
    pub epochs: Vec<StagedEpoch>,
    /// The model, even if its sleep isn't believed, and each epoch's likeliest state in it.
    pub fit: Option<(StateModel, Vec<usize>)>,
    /// How many times the least contrast its sleep has. Below 1 it has no sleep.
    pub margin: f64,
}

impl Part {
    /// The state that the rule gives an epoch.
    pub fn state(&self, epoch: usize) -> usize {
        self.fit.as_ref().filter(|_| self.margin >= 1.0).map_or(WAKE, |(_, states)| states[epoch])
    }
}

/// How many times the least contrast to wake the epochs that were taken for sleep have.
fn sleep_margin(epochs: &[Measures], states: &[usize], epoch_s: f64) -> f64 {
    let own = |state: usize| {
        let clean = epochs.iter().zip(states).filter(move |(epoch, own)| **own == state && epoch[DELTA].is_finite());
        clean.map(|(epoch, _)| *epoch)
    };
    let ([wake, nrem, rem], counts) =
        (from_fn(|state| medians(own(state))), [WAKE, NREM, REM].map(|state| own(state).count()));
    let bouts = || states.chunk_by(|a, b| a == b).filter(|bout| bout[0] == NREM).map(|bout| bout.len() as f64);
    let usual_bout_s = epoch_s * bouts().map(|length| length * length).sum::<f64>() / bouts().sum::<f64>();
    // The medians of a few epochs differ by chance.
    let chance = (counts[WAKE].min(counts[NREM]).max(1) as f64).sqrt().recip();
    let (delta_rise, emg_fall) = (nrem[DELTA] - wake[DELTA], wake[EMG] - nrem[EMG]);
    let against_wake = match emg_fall.is_finite() {
        _ if !(delta_rise.is_finite() && usual_bout_s >= LEAST_BOUT_S) => 0.0,
        true if delta_rise < LEAST_DELTA_RISE || emg_fall < LEAST_EMG_FALL => 0.0,
        true => (delta_rise + emg_fall) / (LEAST_CONTRAST + chance),
        false if nrem[SIGMA] - wake[SIGMA] < LEAST_SIGMA_SHARE * delta_rise => 0.0,
        false => delta_rise / (LEAST_DELTA_RISE_ALONE + chance),
    };
    let shows_rem = counts[REM] as f64 * epoch_s >= LEAST_REM_S
        && counts[NREM] > counts[REM]
        && nrem[DELTA] - rem[DELTA] >= LEAST_REM_DELTA_FALL
        && rem[EMG] <= nrem[EMG];
    against_wake.max(f64::from(shows_rem))
}

/// Cuts a range into equal parts, each as near to `length` as can be.
pub(super) fn even_parts(range: Range<usize>, length: f64) -> impl Iterator<Item = Range<usize>> {
    let count = ((range.len() as f64 / length).round() as usize).max(1);
    let edge = move |part: usize| range.start + part * range.len() / count;
    (0..count).map(move |part| edge(part)..edge(part + 1))
}

pub(super) fn stage_part(powers: &[EpochPowers], epoch_s: f64) -> Part {
    let epochs: Vec<Measures> = powers.iter().map(measures).collect();
    let fit =
        epochs.iter().any(|epoch| epoch[DELTA].is_finite()).then(|| StateModel::fit(powers, &transitions(epoch_s)));
    let found = fit
        .as_ref()
        .map(|fit| (fit.model.clone(), fit.posterior.probabilities.chunks(STATES).map(most_likely).collect_vec()));
    let margin = found.as_ref().map_or(0.0, |(_, states)| sleep_margin(&epochs, states, epoch_s));
    let fit = fit.filter(|_| margin >= 1.0);
    let wake = fit.as_ref().map_or_else(|| medians(epochs.iter().copied()), |fit| fit.model.means[WAKE]);
    let evidence = |epoch: usize| match &fit {
        Some(fit) => from_fn(|state| fit.evidence[STATES * epoch + state]),
        None => from_fn(|state| if state == WAKE { SLEEPLESS_ODDS_PER_S * epoch_s } else { 0.0 }),
    };
    let mut staged = Vec::new();
    for alike in powers.chunk_by(|a, b| (a.eeg == Eeg::Spoilt) == (b.eeg == Eeg::Spoilt)) {
        let is_long_noise = alike[0].eeg == Eeg::Spoilt && alike.len() as f64 * epoch_s > LONGEST_BRIDGED_S;
        for (epoch, own) in (staged.len()..).zip(alike) {
            staged.push(StagedEpoch {
                evidence: evidence(epoch),
                above_wake: from_fn(|measure| epochs[epoch][measure] - wake[measure]),
                is_staged: own.eeg != Eeg::Missing && !is_long_noise,
                has_contrast: fit.is_some(),
            });
        }
    }
    Part { epochs: staged, fit: found, margin }
}

/// Takes the low EEG that follows a seizure for spoilt, since it would pass for REM.
fn without_suppression(powers: &[EpochPowers], epoch_s: f64) -> Vec<EpochPowers> {
    let level = |epoch: &EpochPowers| measures(epoch)[..BANDS].iter().sum::<f64>() as f32 / BANDS as f32;
    let mut kept = powers.to_vec();
    for hour in even_parts(0..powers.len(), 3600.0 / epoch_s) {
        let Some(low) = quantile(powers[hour.clone()].iter().map(level), 0.2) else { continue };
        let is_suppressed = |epoch: &EpochPowers| level(epoch) < low - SUPPRESSION_DEPTH;
        for run in kept[hour].chunk_by_mut(|a, b| is_suppressed(a) == is_suppressed(b)) {
            if is_suppressed(&run[0]) && run.len() as f64 * epoch_s >= LEAST_SUPPRESSION_S {
                run.iter_mut().for_each(|epoch| epoch.eeg = Eeg::Spoilt);
            }
        }
    }
    kept
}

/// Stages every epoch, and warns of whatever makes the stages less sure.
pub fn stage(powers: &[EpochPowers], epoch_s: f64, progress: &Progress) -> Result<Vec<StagedEpoch>> {
    progress.stage("Staging");
    let (powers, mut parts, mut changes) = (&without_suppression(powers, epoch_s), Vec::new(), Vec::new());
    for day in even_parts(0..powers.len(), FITTED_S / epoch_s) {
        progress.advance(day.start as u64, powers.len() as u64)?;
        let (steady, cuts) = changes::steady_parts(&powers[day.clone()], epoch_s);
        parts.extend(steady);
        changes.extend(cuts.into_iter().map(|cut| day.start + cut));
    }
    doubts::warn(&parts, powers, epoch_s, progress);
    if let Some(change) = changes.iter().min() {
        progress.warn(format!(
            "the size of the EEG or EMG changes, first near {}, so the time before and after was staged separately: \
             check the stages around the change",
            wording::timestamp(*change as f64 * epoch_s, 0)
        ));
    }
    Ok(parts.into_iter().flat_map(|part| part.epochs).collect_vec())
}
