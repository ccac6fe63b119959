//! Starts detection jobs, on the open recording or on the whole study.

use tracemark_core::track::built_in;
use tracemark_core::{Error, Progress, Result, wording};
use tracemark_pipeline::background::Outbox;
use tracemark_pipeline::detect::{self, DetectScope};
use tracemark_pipeline::detectors::{DetectOptions, Detector};
use tracemark_pipeline::{at_once, demo, detectors};
use tracemark_project::review_progress::ReviewProgress;
use tracemark_project::study::input_name;
use tracemark_project::{Access, OpenRecording};
use tracemark_recording::montage::Montage;
use tracemark_review::{Order, looks};

use crate::App;
use crate::command::DetectCommand;
use crate::tasks::{JobEvent, TaskKind};

impl App {
    pub(super) fn run_detect_command(&mut self, command: DetectCommand) -> Result<()> {
        let (active, work) = (self.session()?.review.track.clone(), self.session()?.review.work);
        if self.is_detector_unsuited() {
            return Err(Error::Usage(format!(
                "The {} detector was made for another kind of EEG. Label some and retrain, or choose All at the left to run it anyway",
                active.title
            )));
        }
        // The built-in event tracks are detected together.
        let is_together = built_in::event_tracks().any(|track| track.is_same_as(&active));
        let usual = match is_together && built_in::has_default_detector_for(&active.id, work) {
            true => built_in::event_tracks().map(|track| DetectOptions::new(&track.id)).collect(),
            false => vec![DetectOptions::new(&active.id)],
        };
        match command {
            DetectCommand::DetectTrack => self.detect(vec![DetectOptions::new(&active.id)]),
            DetectCommand::DetectStudy => self.detect_study(usual),
            DetectCommand::Detect => self.detect(usual),
        }
    }

    /// Runs detectors on the open recording. It cancels a detection that is under way.
    pub(super) fn detect(&mut self, requests: Vec<DetectOptions>) -> Result<()> {
        let session = self.session()?;
        let (again, visible, path) =
            (session.review.open_recording.reopener(), session.visible.clone(), session.path().to_owned());
        // In a montage it is the derived channels that are classified.
        let derived = session.channels.iter().filter(|channel| {
            session.display.montage != Montage::AsRecorded
                && channel.is_eeg()
                && !session.summary.bad_channels.contains(&channel.id)
        });
        let derived: Vec<String> = derived.map(|channel| channel.id.to_string()).collect();
        let active = session.review.track.id.clone();
        let earlier = self.tasks.remove(&TaskKind::Detect);
        self.spawn(TaskKind::Detect, "Detecting", move |workspace, progress, outbox| {
            // The earlier run must end first, or its last results could overwrite this run's.
            earlier.into_iter().for_each(|job| job.cancel_and_wait());
            let mut open_recording = again()?;
            for request in requests {
                let channels = if open_recording.label_set.track(&request.track).is_per_channel() {
                    derived.clone()
                } else {
                    Vec::new()
                };
                let detector = detectors::open(workspace, &with_scorers_rule(request, &open_recording)?)?;
                show_detection(
                    &mut open_recording,
                    &*detector,
                    &DetectScope { channels, visible: visible.clone(), ..DetectScope::default() },
                    &progress_for(&*detector, &active, progress),
                    outbox,
                )?;
            }
            outbox.send(JobEvent::Detected(path));
            Ok(())
        })
    }

    fn detect_study(&mut self, requests: Vec<DetectOptions>) -> Result<()> {
        if self.is_busy(TaskKind::Detect) {
            return Err(Error::Usage("Wait for the detection that is under way, or cancel it".into()));
        }
        let (paths, active) = (self.study.paths.clone(), self.session()?.review.track.clone());
        self.spawn(TaskKind::Detect, "Detecting", move |workspace, progress, outbox| {
            let open_detectors =
                || requests.iter().map(|request| detectors::open(workspace, request)).collect::<Result<Vec<_>>>();
            let threads =
                at_once::threads(open_detectors()?.iter().any(|detector| detector.card().is_some()), workspace)?;
            progress.stage(format!("Detecting in {}", wording::count(paths.len(), "recording")));
            let detect_one = |detectors: &Vec<Box<dyn Detector>>, number: usize, progress: &Progress| {
                let mut open_recording = OpenRecording::open(&paths[number], workspace, Access::Write, progress)?;
                for detector in detectors {
                    if tracemark_project::runs::last_run(&open_recording, &detector.info().track.id)?
                        .is_none_or(|run| *run.model != *detector.info().id)
                    {
                        let progress = &progress_for(&**detector, &active.id, progress);
                        show_detection(&mut open_recording, &**detector, &DetectScope::default(), progress, outbox)?;
                    }
                }
                Ok(())
            };
            at_once::for_each(&paths, threads, progress, open_detectors, detect_one, |number, outcome| {
                let path = &paths[number];
                outcome.unwrap_or_else(|error| progress.warn(format!("{} was skipped: {error}", input_name(path))));
                outbox.send(JobEvent::Detected(path.clone()));
                outbox.send(JobEvent::ReviewProgress(
                    path.clone(),
                    active.id.clone(),
                    ReviewProgress::read(path, &active.id, workspace),
                ));
            })
        })
    }

    /// Starts classifying the demo's epochs when it is first opened, so that the user sees them come in.
    pub(super) fn classify_demo(&mut self) -> Result<()> {
        let track = &built_in::default_epochs().id;
        let Some(session) = self
            .session
            .as_ref()
            .filter(|session| session.review.track.id == *track && demo::is_demo(session.path(), &self.workspace))
        else {
            return Ok(());
        };
        if tracemark_project::runs::last_run(&session.review.open_recording, track)?.is_some() {
            return Ok(());
        }
        session.visible.set(session.page, session.shown_names());
        self.detect(vec![DetectOptions::new(track)])
    }

    /// Finds the valid time of the active track's channel. That reads all of it, so it waits until a figure needs it.
    pub(super) fn scan_channel(&mut self) -> Result<()> {
        let session = self.session()?;
        let review = &session.review;
        let is_needed = !review.reviewed.is_empty()
            || session.agreement.is_some()
            || session.is_spot_checking
            || (review.queue.is_empty() && (review.rule.is_some() || session.summary.counts != [0; 3]));
        let channel =
            review.channel_to_scan().filter(|channel| is_needed && Some(*channel) != session.scanned_channel.as_ref());
        let Some(channel) = channel.cloned() else { return Ok(()) };
        let recording = review.open_recording.recording()?.clone();
        session.scanned_channel = Some(channel.clone());
        self.spawn(TaskKind::Scan, "Finding dropouts", move |_, progress, outbox| {
            recording.valid_time(&channel, progress).map(|_| outbox.send(JobEvent::Scanned))
        })
    }

    /// Measures what new proposals look like, if the order of the queue or the gallery needs that.
    pub(super) fn measure_proposals(&mut self) -> Result<()> {
        let is_measuring = self.is_busy(TaskKind::Measure);
        let session = self.session()?;
        let review = &session.review;
        let is_needed = review.options.order == Order::LikelyWrong || session.gallery.is_some();
        if !is_needed || is_measuring || session.measured_revision.replace(review.revision) == Some(review.revision) {
            return Ok(());
        }
        let (events, path) = (review.unmeasured(), review.open_recording.source.input());
        let (Ok(recording), Some(channel), false) =
            (review.open_recording.recording().cloned(), review.channel.clone(), events.is_empty())
        else {
            return Ok(());
        };
        self.spawn(TaskKind::Measure, "Measuring", move |_, progress, outbox| {
            outbox.send(JobEvent::Looks(path, looks::measure(&recording, &events, &channel, progress)?));
            Ok(())
        })
    }
}

/// Gives a new run the threshold that the scorer set for this recording, unless the run names its own detector.
fn with_scorers_rule(request: DetectOptions, open_recording: &OpenRecording) -> Result<DetectOptions> {
    let earlier = tracemark_project::runs::last_run(open_recording, &request.track)?
        .and_then(|run| run.rule)
        .filter(|_| request.model.is_none());
    Ok(DetectOptions { threshold: earlier.map(|rule| rule.threshold), ..request })
}

/// Sleep and noise come along with the SWDs unasked. What their rules warn of is kept, and shown on their own tracks.
fn progress_for(detector: &dyn Detector, active_track: &str, progress: &Progress) -> Progress {
    let track = &detector.info().track;
    if track.is_context() && *track.id != *active_track { progress.without_warnings() } else { progress.clone() }
}

fn show_detection(
    open_recording: &mut OpenRecording,
    detector: &dyn Detector,
    scope: &DetectScope,
    progress: &Progress,
    outbox: &Outbox<JobEvent>,
) -> Result<()> {
    let path = open_recording.source.input();
    detect::into_store(open_recording, detector, scope, progress, &mut |outputs| {
        outbox.send(JobEvent::Detections(path.clone(), outputs.into_iter().map(|output| output.detections).collect()));
        Ok(())
    })
}
