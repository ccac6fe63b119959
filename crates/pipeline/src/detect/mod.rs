//! Proposes labels for a track, into a store or into a file.

pub mod batch;
mod classes;
mod detector;
mod events;
mod probability_file;

use std::time::{Duration, Instant};

pub use classes::explain;
pub use detector::{DetectOptions, Detector, Method};
use tracemark_core::{Name, Progress, Result, track};
use tracemark_labels::Detections;
use tracemark_project::runs::{Run, record_run};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::Channel;

use crate::detectors::epochs::Focus;

/// Each commit waits for the disk, so instalments are gathered for this long.
const COMMIT_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, Default)]
pub struct DetectScope {
    /// The track's usual ones if empty.
    pub channels: Vec<String>,
    pub focus: Focus,
}

/// An instalment, with its probabilities at full precision.
pub struct DetectorOutput {
    pub detections: Detections,
    /// The number of the channel or clip.
    pub row: usize,
    pub exact: Vec<f32>,
}

/// The channels to read; none for a clip set.
fn channels(open_recording: &OpenRecording, detector: &Detector, scope: &DetectScope) -> Result<Vec<Channel>> {
    match open_recording.source {
        SignalSource::Clips(_) if *detector.track == *track::IEEG => Ok(Vec::new()),
        _ => open_recording.channels_of(&detector.track, &scope.channels),
    }
}

fn planned_run(detector: &Detector, channels: &[Channel]) -> Run {
    Run {
        model: detector.id.to_string(),
        rule: detector.rule(),
        channels: channels.iter().map(|channel| channel.id.to_string()).collect(),
    }
}

/// Replaces the track's proposals bit by bit, so a cancelled run leaves the earlier ones where it hadn't got to.
/// `stored` hears of each batch once it is on disk.
pub fn into_store(
    open_recording: &mut OpenRecording,
    detector: &Detector,
    scope: &DetectScope,
    progress: &Progress,
    stored: &mut dyn FnMut(Vec<DetectorOutput>) -> Result<()>,
) -> Result<()> {
    let (channels, source) = (channels(open_recording, detector, scope)?, open_recording.source.clone());
    let (mut pending, mut committed_at, mut has_begun) = (Vec::new(), None::<Instant>, false);
    let mut commit = |open_recording: &mut OpenRecording, pending: &mut Vec<DetectorOutput>| {
        // Not before there is a result, so that a run that fails at once changes nothing.
        if !std::mem::replace(&mut has_begun, true) {
            record_run(open_recording, &detector.track, None)?;
            if let Some(first) = channels.first().filter(|_| !scope.channels.is_empty()) {
                open_recording.choose_channel(&detector.track, &first.id)?;
            }
        }
        open_recording.store.take_in(pending.iter().map(|output| &output.detections))?;
        stored(std::mem::take(pending))
    };
    let outcome = run(detector, &source, &channels, &scope.focus, progress, &mut |output| {
        pending.push(output);
        if committed_at.is_none_or(|at| at.elapsed() > COMMIT_INTERVAL) {
            commit(open_recording, &mut pending)?;
            committed_at = Some(Instant::now());
        }
        Ok(())
    });
    if !pending.is_empty() {
        commit(open_recording, &mut pending)?;
    }
    outcome?;
    record_run(open_recording, &detector.track, Some(&planned_run(detector, &channels)))
}

fn run(
    detector: &Detector,
    source: &SignalSource,
    channels: &[Channel],
    focus: &Focus,
    progress: &Progress,
    deliver: &mut dyn FnMut(DetectorOutput) -> Result<()>,
) -> Result<()> {
    if let Method::Events(network, _) | Method::Classes(network) = &detector.method {
        network.predictor.warm_up(network.preprocessing.rate_hz, progress)?;
    }
    match (&detector.method, source) {
        (Method::Classes(network), SignalSource::Clips(set)) => {
            classes::of_clips(network, &detector.id, set, progress, deliver)
        }
        (Method::Classes(network), SignalSource::Recording(recording)) => {
            classes::of_epochs(network, &detector.id, recording, channels, focus, progress, deliver)
        }
        (_, SignalSource::Recording(recording)) => {
            let names: std::sync::Arc<[Name]> = channels.iter().map(|channel| channel.id.clone()).collect();
            channels.iter().enumerate().try_for_each(|(row, channel)| {
                events::along_channel(detector, recording, channel, progress, &mut |detections, exact| {
                    deliver(DetectorOutput {
                        detections: Detections { run_channels: names.clone(), ..detections },
                        row,
                        exact,
                    })
                })
            })
        }
        (_, SignalSource::Clips(set)) => {
            tracemark_core::fail!("{} is a clip set, which has iEEG classes and no events", set.name())
        }
    }
}
