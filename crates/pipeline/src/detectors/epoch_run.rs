//! The course of a detector that gives every epoch of a recording a class.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Name, Result, fail, wording};
use tracemark_labels::ProbabilityChunk;

use super::{Deliver, DetectJob, DetectorOutput, tiles};

/// Makes an output from the probabilities of some epochs of a row, with `classes` values for each epoch.
pub fn output(
    (track, model, classes): (&EpochTrack, &Name, usize),
    rows: &Arc<[Name]>,
    row: usize,
    first_epoch: usize,
    probabilities: Vec<f32>,
) -> DetectorOutput {
    let start_s = track.epochs.span(first_epoch).start_s;
    let chunk = ProbabilityChunk::new(start_s, 1.0 / track.epochs.seconds, classes, &probabilities, model.clone());
    DetectorOutput::of_epochs(track, rows, row, chunk, probabilities)
}

/// Goes through all epochs of the job's channels, those on screen first. `classify` gets a channel's number and some of
/// its epochs, and returns a probability for each epoch and class. They are NaN for an epoch with too little signal.
pub fn classify_all(
    job: &DetectJob,
    source @ (track, ..): (&EpochTrack, &Name, usize),
    tiles_at_once: usize,
    deliver: Deliver,
    classify: impl Fn(usize, Range<usize>) -> Result<Vec<f32>> + Sync,
) -> Result<()> {
    let (&DetectJob { channels, progress, .. }, recording) = (job, job.recording()?);
    if recording.duration_s() < track.epochs.least_signal_s() {
        let least = wording::duration(track.epochs.least_signal_s());
        fail!("{} is shorter than the {least} that an epoch needs", recording.name());
    }
    track.check_size(recording.duration_s(), channels.len())?;
    progress.stage(format!("Classifying {}", wording::count(channels.len(), "channel")));
    let rows: Arc<[Name]> = channels.iter().map(|channel| track.epochs.row_of(&channel.id)).collect();
    tiles::for_each_round(job, track.epochs, tiles_at_once, |round| {
        let classified = |(row, epochs): &tiles::Tile| {
            Ok(output(source, &rows, *row, epochs.start, classify(*row, epochs.clone())?))
        };
        // A single tile stays on the job's own thread, as a GPU needs.
        let outputs: Result<Vec<_>> = match round {
            [only] => classified(only).map(|output| vec![output]),
            _ => round.par_iter().map(classified).collect(),
        };
        outputs?.into_iter().try_for_each(&mut *deliver)
    })?;
    let defects = channels.iter().filter_map(|channel| recording.defect(channel, progress).transpose());
    let defects = defects.collect::<Result<Vec<_>>>()?;
    if !defects.is_empty() {
        progress.warn(wording::list(defects));
    }
    Ok(())
}

/// How many tiles keep all cores busy with a light detector.
pub fn tiles_for_all_cores() -> usize {
    4 * rayon::current_num_threads()
}
