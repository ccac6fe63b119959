//! Gives each epoch of a recording, or each clip of a set, its iEEG class.

use std::sync::Arc;

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::track::{self, EPOCH_S, IEEG, IEEG_CLASSES};
use tracemark_core::{Context, Name, Progress, Result, fail, wording};
use tracemark_labels::{Chunk, Detections};
use tracemark_recording::clips::{Clip, ClipSet};
use tracemark_recording::{Channel, Recording};

use super::detector::LoadedNetwork;
use super::{Detector, DetectorOutput, Method};
use crate::detectors::epochs::{Classifier, Focus};

fn output(
    model: &Name,
    channel: &Name,
    all: &Arc<[Name]>,
    row: usize,
    first_epoch: usize,
    exact: Vec<f32>,
) -> DetectorOutput {
    let chunk =
        Chunk::new(track::epoch_span(first_epoch).start_s, 1.0 / EPOCH_S, IEEG_CLASSES.len(), &exact, model.clone());
    let detections = Detections {
        track: IEEG.into(),
        channel: channel.clone(),
        run_channels: all.clone(),
        settled: chunk.span(),
        proposals: Vec::new(),
        chunk: Some(chunk),
    };
    DetectorOutput { detections, row, exact }
}

pub fn of_epochs(
    network: &LoadedNetwork,
    model: &Name,
    recording: &Recording,
    channels: &[Channel],
    focus: &Focus,
    progress: &Progress,
    deliver: &mut dyn FnMut(DetectorOutput) -> Result<()>,
) -> Result<()> {
    if recording.duration_s() < 1.0 {
        fail!("{} is shorter than the second that an epoch needs", recording.name());
    }
    track::check_epoch_count(recording.duration_s(), channels.len())?;
    for channel in channels {
        network.preprocessing.resampler(&channel.id, channel.rate_hz)?;
    }
    let slowest_hz = channels.iter().map(|channel| channel.rate_hz).fold(f64::MAX, f64::min);
    network
        .preprocessing
        .bandwidth_warning(&recording.name(), slowest_hz)
        .into_iter()
        .for_each(|warning| progress.warn(warning));
    progress.stage(format!("Classifying {}", wording::count(channels.len(), "channel")));
    let names: Arc<[Name]> = channels.iter().map(|channel| channel.id.clone()).collect();
    let classifier = Classifier { recording, predictor: &network.predictor, preprocessing: network.preprocessing };
    classifier.classify_all(channels, focus, progress, |tiles| {
        tiles.into_iter().try_for_each(|tile| {
            deliver(output(model, &names[tile.channel], &names, tile.channel, tile.epochs.start, tile.probabilities))
        })
    })?;
    let defects = channels.iter().filter_map(|channel| recording.defect(channel, progress).transpose());
    let defects = defects.collect::<Result<Vec<_>>>()?;
    if !defects.is_empty() {
        progress.warn(wording::list(defects));
    }
    Ok(())
}

pub fn of_clips(
    network: &LoadedNetwork,
    model: &Name,
    set: &ClipSet,
    progress: &Progress,
    deliver: &mut dyn FnMut(DetectorOutput) -> Result<()>,
) -> Result<()> {
    const ROUND: usize = 32;
    progress.stage(format!("Classifying {}", wording::count(set.clips.len(), "clip")));
    let first = set.clips.iter().find_map(|clip| set.read(clip).ok());
    first
        .and_then(|clip| network.preprocessing.bandwidth_warning(&set.name(), clip.rate_hz))
        .into_iter()
        .for_each(|warning| progress.warn(warning));
    let (names, mut failures): (Arc<[Name]>, _) = (set.clips.iter().map(|clip| clip.id.clone()).collect(), Vec::new());
    for (number, round) in set.clips.chunks(ROUND).enumerate() {
        progress.advance((number * ROUND) as u64, set.clips.len() as u64)?;
        let prepare = |clip: &Clip| network.preprocessing.prepare_clip(&clip.id, &set.read(clip)?);
        let (mut rows, mut clips) = (Vec::new(), Vec::new());
        for (row, prepared) in (number * ROUND..).zip(round.par_iter().map(prepare).collect::<Vec<_>>()) {
            match prepared {
                Ok(clip) => {
                    rows.push(row);
                    clips.push(clip);
                }
                Err(failure) => failures.push(failure),
            }
        }
        for (row, classified) in rows.into_iter().zip(network.predictor.classify(&clips)?) {
            deliver(output(model, &names[row], &names, row, 0, classified.probabilities))?;
        }
    }
    if let Some(failure) = failures.first().filter(|_| failures.len() == set.clips.len()) {
        fail!("no clip could be classified: {failure}");
    }
    progress.warn_of_skipped_clips(&failures);
    Ok(())
}

/// The class activation map of a clip: for each class, how far its logit stands above the others' mean at each moment.
pub fn explain(detector: &Detector, clip: &Series) -> Result<Vec<Series>> {
    let Method::Classes(network) = &detector.method else { fail!("{} is not a classifier", detector.id) };
    let classified = network
        .predictor
        .classify(&[network.preprocessing.prepare_clip("the clip", clip)?])?
        .pop()
        .context(|| "the clip is empty")?;
    let logits = &classified.activations;
    let lead = |own: &Vec<f32>| {
        let over_others = |(index, logit): (usize, &f32)| {
            logit - (logits.iter().map(|class| class[index]).sum::<f32>() - logit) / (logits.len() - 1) as f32
        };
        Series {
            start_s: clip.start_s,
            rate_hz: network.preprocessing.rate_hz,
            values: own.iter().enumerate().map(over_others).collect(),
        }
    };
    Ok(logits.iter().map(lead).collect())
}
