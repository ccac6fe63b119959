//! Starting detection.

use std::path::PathBuf;

use tracemark_core::{Error, Progress, Result, track, wording};
use tracemark_nn::library::TWIN_PEAKS;
use tracemark_pipeline::background::Outbox;
use tracemark_pipeline::demo;
use tracemark_pipeline::detect::{
    Detector, Request, Scope, {self},
};
use tracemark_pipeline::detectors::twin_peaks::Polarity;
use tracemark_project::study::Standing;
use tracemark_project::{Access, Opened};
use tracemark_recording::montage::Montage;
use tracemark_review::Order;

use crate::App;
use crate::command::Command;
use crate::tasks::{Arrival, Kind};

impl App {
    pub(super) fn run_detection(&mut self, command: Command) -> Result<()> {
        let active = self.session()?.desk.track.clone();
        let twin_peaks =
            |polarity| vec![Request { model: Some(TWIN_PEAKS.into()), polarity, ..Request::new(track::SWD) }];
        let usual = if track::EVENT_TRACKS.contains(&&*active) {
            track::EVENT_TRACKS.map(Request::new).into()
        } else {
            vec![Request::new(&active)]
        };
        match command {
            Command::DetectTrack => self.detect(vec![Request::new(&active)]),
            Command::DetectTwinPeaks => self.detect(twin_peaks(Polarity::Negative)),
            Command::DetectTwinPeaksPositive => self.detect(twin_peaks(Polarity::Positive)),
            Command::DetectStudy => self.detect_study(usual),
            _ => self.detect(usual),
        }
    }

    /// Takes the place of a detection that is under way.
    pub(super) fn detect(&mut self, requests: Vec<Request>) -> Result<()> {
        let session = self.session()?;
        let (again, focus, path) = (session.desk.opened.reopener(), session.focus.clone(), session.path().to_owned());
        // In a montage it is the derived channels that are classified.
        let derived = session.channels.iter().filter(|channel| {
            session.display.montage != Montage::AsRecorded
                && channel.is_eeg()
                && !session.digest.bad_channels.contains(&channel.id)
        });
        let derived: Vec<String> = derived.map(|channel| channel.id.to_string()).collect();
        let earlier = self.tasks.remove(&Kind::Detect);
        self.spawn(Kind::Detect, "Detecting", move |workspace, progress, outbox| {
            // Its last instalment must not land on top of this run's.
            earlier.into_iter().for_each(|job| job.cancel_and_wait());
            let mut opened = again()?;
            for request in requests {
                let channels = if *request.track == *track::IEEG { derived.clone() } else { Vec::new() };
                let detector = Detector::new(workspace, &with_scorers_rule(request, &opened)?)?;
                show_detection(&mut opened, &detector, &Scope { channels, focus: focus.clone() }, progress, outbox)?;
            }
            outbox.send(Arrival::Detected(path));
            Ok(())
        })
    }

    fn detect_study(&mut self, requests: Vec<Request>) -> Result<()> {
        if self.is_busy(Kind::Detect) {
            return Err(Error::Usage("Wait for the detection that is under way, or cancel it".into()));
        }
        let (paths, active) = (self.study.paths.clone(), self.session()?.desk.track.clone());
        self.spawn(Kind::Detect, "Detecting", move |workspace, progress, outbox| {
            let detectors =
                requests.iter().map(|request| Detector::new(workspace, request)).collect::<Result<Vec<_>>>()?;
            for (number, path) in paths.iter().enumerate() {
                let each = progress.prefixed(format!("{} of {}", number + 1, paths.len()));
                let detect_one = |path: &PathBuf| {
                    let mut opened = Opened::open(path, workspace, Access::Write, &each)?;
                    for detector in &detectors {
                        if tracemark_project::runs::last_run(&opened, &detector.track)?
                            .is_none_or(|run| *run.model != *detector.id)
                        {
                            show_detection(&mut opened, detector, &Scope::default(), &each, outbox)?;
                        }
                    }
                    Ok::<_, Error>(())
                };
                if let Err(error) = detect_one(path) {
                    progress.check()?;
                    progress.warn(format!("{} was skipped: {error}", wording::file_name(path)));
                }
                outbox.send(Arrival::Detected(path.clone()));
                outbox.send(Arrival::Standing(path.clone(), Standing::read(path, &active, workspace)));
            }
            Ok(())
        })
    }

    pub(super) fn classify_demo(&mut self) -> Result<()> {
        let Some(session) = self
            .session
            .as_ref()
            .filter(|session| session.desk.is_on_epochs() && demo::is_demo(session.path(), &self.workspace))
        else {
            return Ok(());
        };
        if tracemark_project::runs::last_run(&session.desk.opened, track::IEEG)?.is_some() {
            return Ok(());
        }
        session.focus.set(session.page, session.shown_names());
        self.detect(vec![Request::new(track::IEEG)])
    }

    /// Finds the proposals' frequencies, if the queue's order needs them.
    pub(super) fn measure_proposals(&mut self) -> Result<()> {
        let desk = &self.session()?.desk;
        let (Ok(recording), Order::LikelyWrong) = (desk.opened.recording().cloned(), desk.options.order) else {
            return Ok(());
        };
        let events: Vec<_> =
            desk.opened.book.proposals().iter().filter(|event| event.track == desk.track).cloned().collect();
        self.spawn(Kind::Measure, "Measuring", move |_, progress, outbox| {
            outbox.send(Arrival::Frequencies(
                recording.path.clone(),
                tracemark_review::frequencies(&recording, &events, progress)?,
            ));
            Ok(())
        })
    }
}

/// A new run keeps the threshold that the scorer set for this recording.
fn with_scorers_rule(request: Request, opened: &Opened) -> Result<Request> {
    let earlier = tracemark_project::runs::last_run(opened, &request.track)?
        .and_then(|run| run.rule)
        .filter(|_| request.model.is_none());
    Ok(Request { threshold: earlier.map(|rule| rule.threshold), ..request })
}

fn show_detection(
    opened: &mut Opened,
    detector: &Detector,
    scope: &Scope,
    progress: &Progress,
    outbox: &Outbox<Arrival>,
) -> Result<()> {
    let path = opened.material.path().to_owned();
    detect::into_store(opened, detector, scope, progress, &mut |outputs| {
        outbox.send(Arrival::Findings(path.clone(), outputs.into_iter().map(|output| output.findings).collect()));
        Ok(())
    })
}
