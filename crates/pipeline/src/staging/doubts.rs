//! Warns of whatever makes the rule's stages less sure.

use itertools::Itertools;
use tracemark_core::{Progress, Spans, wording};

use super::powers::{Eeg, EpochPowers};
use super::rule::{CLEAR_MARGIN, Part, StagedEpoch, even_parts, stage_part};
use super::state_model::{NREM, REM, WAKE};

/// The stages are checked in stretches of this length.
const CHECKED_S: f64 = 1800.0;
/// A stretch is doubted once this much of it is odd.
const LEAST_ODD_S: f64 = 300.0;
/// A stretch with more REM than both of these is doubted. Rodents have less, even after deprivation.
const MOST_REM_SHARE: f64 = 0.45;
const MOST_REM_S: f64 = 600.0;

/// For each epoch of a part, whether the stretch around it has much wake that is NREM by the EEG alone.
fn contradicted(part: &Part, powers: &[EpochPowers], epoch_s: f64) -> Vec<bool> {
    let eeg = powers.iter().map(|epoch| EpochPowers { emg: None, ..*epoch }).collect_vec();
    let alone = (eeg != powers).then(|| stage_part(&eeg, epoch_s)).filter(|alone| alone.margin >= CLEAR_MARGIN);
    by_stretch(powers.len(), epoch_s, |stretch| {
        let asleep =
            stretch.filter(|&epoch| alone.as_ref().is_some_and(|alone| alone.state(epoch) == NREM)).collect_vec();
        let awake = asleep.iter().filter(|&&epoch| part.state(epoch) == WAKE).count();
        awake as f64 * epoch_s >= LEAST_ODD_S && 2 * awake > asleep.len()
    })
}

/// For each epoch of a part, whether the stretch around it has implausibly much REM.
fn too_much_rem(part: &Part, powers: &[EpochPowers], epoch_s: f64) -> Vec<bool> {
    by_stretch(powers.len(), epoch_s, |stretch| {
        let states = stretch.filter(|&epoch| part.epochs[epoch].is_staged).map(|epoch| part.state(epoch)).collect_vec();
        let [nrem_s, rem_s] =
            [NREM, REM].map(|state| states.iter().filter(|own| **own == state).count() as f64 * epoch_s);
        rem_s > MOST_REM_S && rem_s > MOST_REM_SHARE * (nrem_s + rem_s)
    })
}

fn by_stretch(epochs: usize, epoch_s: f64, holds: impl Fn(std::ops::Range<usize>) -> bool) -> Vec<bool> {
    even_parts(0..epochs, CHECKED_S / epoch_s)
        .flat_map(|stretch| std::iter::repeat_n(holds(stretch.clone()), stretch.len()))
        .collect()
}

/// The time that a check of each part finds odd.
fn stretches_where(
    parts: &[Part],
    powers: &[EpochPowers],
    epoch_s: f64,
    check: fn(&Part, &[EpochPowers], f64) -> Vec<bool>,
) -> Spans {
    let mut odd = Vec::new();
    for part in parts {
        odd.extend(check(part, &powers[odd.len()..][..part.epochs.len()], epoch_s));
    }
    Spans::where_set(odd, 0.0, 1.0 / epoch_s)
}

pub(super) fn warn(parts: &[Part], powers: &[EpochPowers], epoch_s: f64, progress: &Progress) {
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
            "the EEG alone shows sleep that the EMG contradicts",
            stretches_where(parts, powers, epoch_s, contradicted),
            "the stages follow the EMG; if it is loose or noisy there, stage with no EMG (--emg none)",
            0.0,
        ),
        (
            "there is more REM than rodents have",
            stretches_where(parts, powers, epoch_s, too_much_rem),
            "wake may have been taken for REM; check the EMG there, and stage with none (--emg none) if it is faulty",
            0.0,
        ),
        (
            "no sleep stands out from wake",
            time_where(&|part, epoch, _| epoch.is_staged && part.margin < 1.0),
            "the rule takes all of that for wake, which is wrong if the animal sleeps throughout, the channel shows sleep poorly or the EMG is faulty",
            0.0,
        ),
        (
            "sleep differs little from wake",
            time_where(&|part, epoch, _| epoch.is_staged && (1.0..CLEAR_MARGIN).contains(&part.margin)),
            "check the stages, since quiet wake can look like this, and so can a faulty EMG (--emg none)",
            0.0,
        ),
        (
            "there is no EMG",
            time_where(&|_, epoch, powers| epoch.is_staged && powers.emg.is_none()),
            "REM and brief arousals are found less reliably, and slow cable noise can pass for NREM",
            0.02 * staged_s,
        ),
        (
            "the EEG is taken up by noise, a seizure or suppression",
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
}
