//! Proposes labels for a track, into a store or into a file.

pub mod batch;

mod probability_file;

use std::time::{Duration, Instant};

use tracemark_core::track::Track;
use tracemark_core::{Progress, Result};
use tracemark_project::runs::{DetectorRun, record_run};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::Channel;
use tracemark_recording::clips::clip_track;

use crate::detectors::{DetectJob, Detector, DetectorOutput, VisibleTime};

/// The detector's outputs are gathered for this long before they are committed, since each commit waits for the disk.
const COMMIT_INTERVAL: Duration = Duration::from_millis(250);

/// Which channels to go through, and where to begin.
#[derive(Debug, Clone, Default)]
pub struct DetectScope {
    /// The channels by name. If there are none, the track's usual ones are read.
    pub channels: Vec<String>,
    pub visible: VisibleTime,
}

/// What a detector is about to do on one recording.
struct Plan {
    /// The track as the recording describes it, or else as the detector does.
    track: Track,
    is_new_track: bool,
    /// The channels to read. A clip set has none.
    channels: Vec<Channel>,
    run: DetectorRun,
}

impl Plan {
    fn new(open_recording: &OpenRecording, detector: &dyn Detector, scope: &DetectScope) -> Result<Self> {
        let (info, tracks) = (detector.info(), open_recording.label_set.track_list());
        let known = tracks.find(&info.track.id);
        let track = known.unwrap_or(&info.track).clone();
        detector.check_fits(&track)?;
        let channels = match open_recording.source {
            SignalSource::Clips(_) if track.is_same_as(clip_track()) => Vec::new(),
            _ => open_recording.channels_of(&track, &scope.channels)?,
        };
        let names = channels.iter().map(|channel| channel.id.to_string()).collect();
        let run = DetectorRun {
            model: info.id.to_string(),
            rule: detector.event_rule(),
            channels: names,
            variant: detector.variant(),
            duration_s: Some(open_recording.source.duration_s()),
            warnings: Vec::new(),
        };
        Ok(Self { is_new_track: known.is_none(), track, channels, run })
    }
}

/// Runs a detector and stores its proposals. `stored` is called with each batch once it is on disk.
/// Earlier proposals are replaced bit by bit, so a cancelled run leaves them in the part that it didn't reach.
pub fn into_store(
    open_recording: &mut OpenRecording,
    detector: &dyn Detector,
    scope: &DetectScope,
    progress: &Progress,
    stored: &mut dyn FnMut(Vec<DetectorOutput>) -> Result<()>,
) -> Result<()> {
    let Plan { track, is_new_track, channels, run } = Plan::new(open_recording, detector, scope)?;
    let source = open_recording.source.clone();
    tracing::info!(
        channels = channels.len(),
        duration_s = source.duration_s(),
        detector = detector.info().provenance,
        "detecting"
    );
    let (mut pending, mut committed_at, mut has_begun) = (Vec::new(), None::<Instant>, false);
    let mut commit = |open_recording: &mut OpenRecording, pending: &mut Vec<DetectorOutput>| {
        // The store is first changed when there is a result, so that a run that fails at once changes nothing.
        if !std::mem::replace(&mut has_begun, true) {
            if is_new_track && !track.is_plain() {
                open_recording.add_track(&track)?;
            }
            record_run(open_recording, &track.id, None)?;
            if let Some(first) = channels.first().filter(|_| !scope.channels.is_empty()) {
                open_recording.choose_channel(&track.id, &first.id)?;
            }
        }
        open_recording.store.add_detections(pending.iter().map(|output| &output.detections))?;
        stored(std::mem::take(pending))
    };
    let job = DetectJob { track: &track, source: &source, channels: &channels, visible: &scope.visible, progress };
    let outcome = detector.detect(&job, &mut |output| {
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
    record_run(open_recording, &track.id, Some(&run))
}
