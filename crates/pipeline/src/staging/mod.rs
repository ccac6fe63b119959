//! Sleep staging for rodents: band powers, a rule that needs no labels, and a correction that is learnt from them.

mod chain;
mod changes;
pub mod correction;
mod doubts;
mod minimise;
pub mod powers;
pub mod rule;
pub mod spectra;
mod state_model;

use correction::StagingInputs;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Progress, Result};
use tracemark_recording::{Channel, Recording};

/// Reads a recording's EEG and EMG, and applies the rule to them.
pub fn read(
    recording: &Recording,
    (eeg, emg): (&Channel, Option<&Channel>),
    track: &EpochTrack,
    progress: &Progress,
) -> Result<StagingInputs> {
    track.check_size(recording.duration_s(), 1)?;
    let powers = powers::measure(recording, eeg, emg, track.epochs, progress)?;
    StagingInputs::new(track, rule::stage(&powers, track.epochs.seconds, progress)?)
}

#[cfg(test)]
mod tests;
