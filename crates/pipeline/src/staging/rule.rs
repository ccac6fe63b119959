//! Stages a rodent with no labels: fits the three states to the recording, and believes in sleep only if it stands out.

use std::array::from_fn;
use std::ops::Range;

use itertools::Itertools;
use tracemark_core::score::most_likely;
use tracemark_core::{Progress, Result, Spans, wording};

use super::powers::{BANDS, DELTA, Eeg, EpochPowers};
use super::state_model::{EMG, Measures, NREM, REM, STATES, StateModel, WAKE, measures, medians};

/// The chance in each second of leaving a state for each other. Wake hardly ever leads to REM, but may.
const LEAVING_PER_S: [[f64; STATES]; STATES] = [[0.0, 6.25e-3, 1.25e-5], [7.5e-3, 0.0, 2e-3], [1.4e-2, 1.25e-3, 0.0]];
/// A long recording is fitted a day at a time, since electrodes change.
const FITTED_S: f64 = 86_400.0;
/// If the signal's size changes within a day, it is fitted in parts of this length.
const UNSTEADY_FITTED_S: f64 = 7200.0;
/// The signal's size has changed if an hour's log powers lie this far from the model's.
const STEADY_OVER_S: f64 = 3600.0;
const MOST_EEG_SHIFT: f64 = 0.6;
const MOST_EMG_SHIFT: f64 = 0.8;
/// How far NREM's delta must lie above wake's and its EMG below, each and together. Quiet wake comes close to this.
const LEAST_DELTA_RISE: f64 = 0.6;
const LEAST_EMG_FALL: f64 = 0.3;
const LEAST_CONTRAST: f64 = 1.1;
const LEAST_DELTA_RISE_ALONE: f64 = 0.7;
/// A contrast of less than this many times the least gets a warning.
const CLEAR_MARGIN: f64 = 1.25;
/// The usual epoch of NREM lies in a bout at least this long.
const LEAST_BOUT_S: f64 = 40.0;
/// REM of this length, with this much less delta than NREM and no more EMG, shows sleep even with no wake beside it.
const LEAST_REM_S: f64 = 32.0;
const LEAST_REM_DELTA_FALL: f64 = 0.9;
/// The log odds of wake in each second, where no sleep was found. They are weak, so that a few labels outweigh them.
const SLEEPLESS_ODDS_PER_S: f64 = 0.01;
/// The stages around a stretch of spoilt EEG say nothing of it once it lasts this long.
const LONGEST_BRIDGED_S: f64 = 60.0;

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
struct Part {
    epochs: Vec<StagedEpoch>,
    /// How many times the least contrast its sleep has. Below 1 it has no sleep.
    margin: f64,
    is_steady: bool,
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
        false => delta_rise / (LEAST_DELTA_RISE_ALONE + chance),
    };
    let shows_rem = counts[REM] as f64 * epoch_s >= LEAST_REM_S
        && counts[NREM] > counts[REM]
        && nrem[DELTA] - rem[DELTA] >= LEAST_REM_DELTA_FALL
        && rem[EMG] <= nrem[EMG];
    against_wake.max(f64::from(shows_rem))
}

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

/// Cuts a range into equal parts, each as near to `length` as can be.
fn even_parts(range: Range<usize>, length: f64) -> impl Iterator<Item = Range<usize>> {
    let count = ((range.len() as f64 / length).round() as usize).max(1);
    let edge = move |part: usize| range.start + part * range.len() / count;
    (0..count).map(move |part| edge(part)..edge(part + 1))
}

fn stage_part(powers: &[EpochPowers], epoch_s: f64) -> Part {
    let epochs: Vec<Measures> = powers.iter().map(measures).collect();
    let fit =
        epochs.iter().any(|epoch| epoch[DELTA].is_finite()).then(|| StateModel::fit(powers, &transitions(epoch_s)));
    let (mut margin, mut steady) = (0.0, true);
    if let Some(fit) = &fit {
        let states: Vec<usize> = fit.posterior.probabilities.chunks(STATES).map(most_likely).collect();
        (margin, steady) = (sleep_margin(&epochs, &states, epoch_s), is_steady(&epochs, &states, &fit.model, epoch_s));
    }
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
    Part { epochs: staged, margin, is_steady: steady }
}

/// Stages every epoch, and warns of whatever makes the stages less sure.
pub fn stage(powers: &[EpochPowers], epoch_s: f64, progress: &Progress) -> Result<Vec<StagedEpoch>> {
    progress.stage("Staging");
    let (mut parts, mut is_unsteady) = (Vec::new(), false);
    for day in even_parts(0..powers.len(), FITTED_S / epoch_s) {
        progress.advance(day.start as u64, powers.len() as u64)?;
        let whole = stage_part(&powers[day.clone()], epoch_s);
        is_unsteady |= !whole.is_steady;
        match whole.is_steady {
            true => parts.push(whole),
            false => parts
                .extend(even_parts(day, UNSTEADY_FITTED_S / epoch_s).map(|part| stage_part(&powers[part], epoch_s))),
        }
    }
    let time_where = |holds: &dyn Fn(&Part, &StagedEpoch, &EpochPowers) -> bool| {
        let epochs = parts.iter().flat_map(|part| part.epochs.iter().map(move |epoch| (part, epoch))).zip(powers);
        Spans::where_set(epochs.map(|((part, epoch), powers)| holds(part, epoch, powers)), 0.0, 1.0 / epoch_s)
    };
    let staged_s = time_where(&|_, epoch, _| epoch.is_staged).duration_s();
    let extent = |time: &Spans| match time.iter().next() {
        Some(first) if time.duration_s() < staged_s => {
            format!(" in {}, first at {}", wording::duration(time.duration_s()), wording::timestamp(first.start_s, 0))
        }
        _ => String::new(),
    };
    // Each is a finding, the time for which it holds, what follows from it, and the least time that is worth a word.
    let doubts = [
        (
            "no sleep stands out from wake",
            time_where(&|part, epoch, _| epoch.is_staged && part.margin < 1.0),
            "the rule takes all of that for wake, which is wrong if the animal sleeps throughout or the channel shows sleep poorly",
            0.0,
        ),
        (
            "sleep differs little from wake",
            time_where(&|part, epoch, _| epoch.is_staged && (1.0..CLEAR_MARGIN).contains(&part.margin)),
            "check the stages, since quiet wake can look like this",
            0.0,
        ),
        (
            "there is no EMG",
            time_where(&|_, epoch, powers| epoch.is_staged && powers.emg.is_none()),
            "REM is less sure, and so are brief arousals",
            0.02 * staged_s,
        ),
        (
            "the EEG is taken up by noise or a seizure",
            time_where(&|_, epoch, powers| !epoch.is_staged && powers.eeg == Eeg::Spoilt),
            "that time is left unscored",
            0.0,
        ),
        (
            "discharges or artifacts hide the EEG",
            time_where(&|_, epoch, powers| epoch.is_staged && powers.eeg == Eeg::Spoilt),
            "those epochs get their stage from the EMG and from their neighbours",
            0.15 * staged_s,
        ),
    ];
    for (finding, time, consequence, _) in doubts.iter().filter(|(_, time, _, least_s)| time.duration_s() > *least_s) {
        progress.warn(format!("{finding}{}: {consequence}", extent(time)));
    }
    if is_unsteady {
        progress.warn("the size of the EEG or EMG changes during the recording: check the stages around the change");
    }
    Ok(parts.into_iter().flat_map(|part| part.epochs).collect_vec())
}
