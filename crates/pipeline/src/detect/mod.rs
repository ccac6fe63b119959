//! Proposes labels for a track, into a store or into a file.

pub mod batch;

mod probability_file;

use std::time::{Duration, Instant};

use tracemark_core::track::{Epochs, Shape, Track, TrackSpec};
use tracemark_core::{Error, Progress, Result};
use tracemark_labels::Detections;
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
    /// The EMG by name, in place of the track's usual one.
    pub emg: Option<String>,
    /// The length of the epochs, in place of the track's.
    pub epoch_s: Option<f64>,
    pub visible: VisibleTime,
    /// Whether only the events are wanted of an event track. Its probabilities take 9 MB a day.
    pub drops_event_probabilities: bool,
}

/// What a detector is about to do on one recording.
struct Plan {
    /// The track as the recording describes it, or else as the detector does.
    track: Track,
    is_new_track: bool,
    /// The channels to read. A clip set has none.
    channels: Vec<Channel>,
    emg: Option<Channel>,
    run: DetectorRun,
}

impl Plan {
    fn new(open_recording: &OpenRecording, detector: &dyn Detector, scope: &DetectScope) -> Result<Self> {
        let (info, label_set) = (detector.info(), &open_recording.label_set);
        let mut track = label_set.tracks_in_use().find(&info.track.id).unwrap_or(&info.track).clone();
        if let Some(seconds) = scope.epoch_s {
            track = with_epochs(&track, seconds)?;
        }
        detector.check_fits(&track)?;
        let is_new_track = label_set.track_list().find(&track.id).is_none_or(|known| !known.is_same_as(&track));
        let emg = match detector.reads_emg() {
            true => open_recording.emg_of(&track, scope.emg.as_deref())?,
            false if scope.emg.is_some() => return Err(Error::Usage(format!("{} reads no EMG", info.id))),
            false => None,
        };
        let channels = match open_recording.source {
            SignalSource::Clips(_) if track.is_same_as(clip_track()) => Vec::new(),
            _ => open_recording.channels_of(&track, &scope.channels)?,
        };
        if let Some(emg) = emg.as_ref().filter(|emg| channels.contains(emg)) {
            return Err(Error::Usage(format!(
                "{} can't be both the EEG and the EMG; name the EEG with --channel and the EMG with --emg",
                emg.title()
            )));
        }
        let names = channels.iter().chain(&emg).map(|channel| channel.id.to_string()).collect();
        let run = DetectorRun {
            model: info.id.to_string(),
            rule: detector.event_rule(),
            channels: names,
            variant: detector.variant(),
            duration_s: Some(open_recording.source.duration_s()),
            warnings: Vec::new(),
        };
        Ok(Self { is_new_track, track, channels, emg, run })
    }
}

/// A track of stages with epochs of another length. The store refuses that if it would change what a label means.
fn with_epochs(track: &Track, seconds: f64) -> Result<Track> {
    let Some(epochs) = track.epochs().filter(|epochs| track.has_stages() || epochs.seconds == seconds) else {
        return Err(Error::Usage(format!(
            "the track {} holds {}, which --epoch-seconds can't change",
            track.id,
            track.describe()
        )));
    };
    let changed = TrackSpec { shape: Shape::Epochs(Epochs { seconds, ..epochs }), ..(**track).clone() };
    changed.check().map(|()| changed.into())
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
    let Plan { track, is_new_track, channels, emg, run } = Plan::new(open_recording, detector, scope)?;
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
            if scope.emg.is_some() {
                open_recording.choose_emg(&track.id, emg.as_ref().map(|emg| &*emg.id))?;
            }
        }
        if scope.drops_event_probabilities && track.epochs().is_none() {
            let without = |output: &DetectorOutput| Detections { chunk: None, ..output.detections.clone() };
            open_recording.store.add_detections(&Vec::from_iter(pending.iter().map(without)))?;
        } else {
            open_recording.store.add_detections(pending.iter().map(|output| &output.detections))?;
        }
        stored(std::mem::take(pending))
    };
    let (noted, warnings) = std::sync::mpsc::channel();
    let (progress, visible) = (&progress.noting(noted), &scope.visible);
    let job = DetectJob { track: &track, source: &source, channels: &channels, emg: emg.as_ref(), visible, progress };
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
    record_run(open_recording, &track.id, Some(&DetectorRun { warnings: warnings.try_iter().collect(), ..run }))
}
