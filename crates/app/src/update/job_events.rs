//! Applies what the background jobs send back.

use std::path::Path;

use tracemark_core::{Error, Result};
use tracemark_pipeline::background::Update;

use crate::App;
use crate::message::FileMessage;
use crate::notices::Severity;
use crate::session::Session;
use crate::state::TrainingTab;
use crate::tasks::{JobEvent, TaskKind};

impl App {
    pub(crate) fn take_job_events(&mut self) {
        let outcome = self.take_store_news();
        self.show_error(outcome);
        for kind in self.tasks.keys().copied().collect::<Vec<_>>() {
            let updates: Vec<_> = self.tasks.get(&kind).into_iter().flat_map(|job| job.updates()).collect();
            // A finished task is removed before its updates are applied, since one may start another of this kind.
            if updates.iter().any(|update| matches!(update, Update::Ended(_))) {
                self.tasks.remove(&kind);
            }
            for update in updates {
                let outcome = match update {
                    Update::Message(event) => self.receive(event),
                    Update::Warning(text) => {
                        self.notices.add(Severity::Warning, text);
                        Ok(())
                    }
                    Update::Ended(outcome) => {
                        if kind.is_shown() {
                            let outcome = outcome.as_ref().map_or_else(Error::kind, |()| "done");
                            tracing::info!(job = ?kind, outcome, "job ended");
                        }
                        self.ended(kind, outcome)
                    }
                };
                self.show_error(outcome);
            }
        }
    }

    /// Shows what the thread that writes the store has found: edits that it refused, and other connections' work.
    fn take_store_news(&mut self) -> Result<()> {
        let Some(session) = &mut self.session else { return Ok(()) };
        for refusal in session.review.open_recording.take_refusals() {
            self.save_failure = Some(refusal.to_string());
            self.notices.add(Severity::Error, refusal);
        }
        if !session.review.open_recording.take_reloaded() {
            return Ok(());
        }
        session.review.rebuild()?;
        session.arrange_lanes();
        if session.gallery.as_ref().is_some_and(|gallery| gallery.marked.is_empty()) {
            session.fill_gallery();
        }
        Ok(())
    }

    /// The session, if it still shows the recording that a job was about.
    fn session_of(&mut self, path: &Path) -> Option<&mut Session> {
        self.session.as_mut().filter(|session| session.path() == path)
    }

    fn receive(&mut self, event: JobEvent) -> Result<()> {
        match event {
            JobEvent::Study(paths) => self.set_study(paths)?,
            JobEvent::Session(session) => self.set_session(*session)?,
            JobEvent::ReviewProgress(path, track, review_progress) => {
                if track == self.study.track && self.study.paths.contains(&path) {
                    self.study.set_progress(path, review_progress)
                }
            }
            JobEvent::Video(path, link) => {
                if self.session_of(&path).is_some() {
                    self.add_video(*link)?
                }
            }
            JobEvent::Detections(path, detections) => {
                if let Some(session) = self.session_of(&path) {
                    session.review.add_detections(detections)?;
                    session.fill_gallery_if_short();
                }
            }
            JobEvent::Detected(path) => {
                if let Some(session) = self.session_of(&path) {
                    session.review.reload_if_changed()?;
                }
            }
            JobEvent::Looks(path, looks) => {
                if let Some(session) = self.session_of(&path) {
                    session.review.looks.extend(looks);
                    session.review.sort_queue();
                    session.fill_gallery_if_short();
                }
            }
            JobEvent::Scanned => self.session.iter_mut().for_each(|session| session.review.revision += 1),
            JobEvent::Rederived(path, rederived, store) => {
                if self.session_of(&path).is_some() && !self.is_busy(TaskKind::Detect) {
                    self.edit(|session| {
                        session.review.show_rederived(*rederived, store).map(|()| session.fill_gallery())
                    })?;
                }
            }
            JobEvent::Chosen(purpose, Some(path)) => self.handle(FileMessage::Chosen(purpose, path).into()),
            JobEvent::Chosen(purpose, None) => self.ask_for_path(purpose),
            JobEvent::TrainingInputs(inputs) => self.training.form.added.extend(inputs),
            JobEvent::Training(event) => self.record_training(event),
            JobEvent::Trained(trained) => {
                (self.training.is_shown, self.training.tab) = (true, TrainingTab::Result);
                self.training.run.iter_mut().zip([trained]).for_each(|(run, trained)| run.outcome = Some(Ok(trained)));
            }
            JobEvent::ModelInUse(in_use, unfinished) => {
                (self.in_use, self.training.unfinished) = (Some(*in_use), unfinished.map(|request| *request))
            }
            JobEvent::Dialog(dialog) => self.dialog = Some(dialog),
            JobEvent::DialogFor(path, dialog) => {
                if self.session_of(&path).is_some() {
                    self.dialog = Some(dialog)
                }
            }
            JobEvent::Notice(text) => self.notices.info(text),
        }
        Ok(())
    }

    fn ended(&mut self, kind: TaskKind, outcome: Result<()>) -> Result<()> {
        match (kind, outcome, &mut self.training.run) {
            (TaskKind::Train, Err(error), Some(run)) => {
                run.outcome = Some(Err(error));
                (self.training.is_shown, self.training.tab) = (true, TrainingTab::Result);
                self.look_up_model()
            }
            (TaskKind::Detect | TaskKind::Write, outcome, _) => {
                if let Some(session) = &mut self.session {
                    session.review.reload_if_changed()?;
                }
                // A usage error is normally a hint that fades. Here it has cost the scorer a result, so it stays.
                outcome.map_err(|error| if let Error::Usage(text) = error { Error::Failed(text) } else { error })
            }
            (_, outcome, _) => outcome,
        }
    }
}
