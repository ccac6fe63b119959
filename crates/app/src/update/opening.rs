//! Opens and closes recordings.

use std::path::PathBuf;
use std::time::Instant;

use tracemark_core::{Error, Progress, Result};
use tracemark_pipeline::background::Outbox;
use tracemark_pipeline::demo;
use tracemark_project::Workspace;
use tracemark_project::review_progress::ReviewProgress;
use tracemark_project::settings::NAMELESS;
use tracemark_project::study::{file_and_subject, input_name, resolved};
use tracemark_recording::Answers;

use super::browsing::MODEL_EXTENSIONS;
use crate::App;
use crate::message::{FilePurpose, ModelMessage};
use crate::session::Session;
use crate::state::{Dialog, PendingQuestion};
use crate::study::Study;
use crate::tasks::{JobEvent, TaskKind};

impl App {
    /// Handles a file that was dropped on the window: imports labels, links a video, adds a model to the library, or opens the rest.
    pub(super) fn take_dropped(&mut self, path: PathBuf) -> Result<()> {
        let has_session = self.session.is_some();
        self.spawn(TaskKind::Open, "Opening", move |_, _, outbox| {
            let purpose = match tracemark_files::extension(&path).as_str() {
                extension if MODEL_EXTENSIONS.contains(&extension) => FilePurpose::ImportModel,
                extension if has_session && tracemark_pipeline::video::EXTENSIONS.contains(&extension) => {
                    FilePurpose::Video
                }
                _ if has_session && tracemark_project::recognise::holds_only_labels(&path) => FilePurpose::Import,
                _ => FilePurpose::Open,
            };
            outbox.send(JobEvent::Chosen(purpose, Some(path)));
            Ok(())
        })
    }

    pub(super) fn open(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        self.open_with(Answers::default(), move |_, progress| tracemark_project::inputs::expand(&paths, progress))
    }

    /// Opens the first of the recordings that `list` gives. Several become the study.
    pub(super) fn open_with(
        &mut self,
        answers: Answers,
        list: impl FnOnce(&Workspace, &Progress) -> Result<Vec<PathBuf>> + Send + 'static,
    ) -> Result<()> {
        self.arrival = None;
        self.open_among(None, answers, list)
    }

    /// Like [`App::open_with`], but opens `wanted` if it is among the recordings.
    pub(super) fn open_among(
        &mut self,
        wanted: Option<PathBuf>,
        answers: Answers,
        list: impl FnOnce(&Workspace, &Progress) -> Result<Vec<PathBuf>> + Send + 'static,
    ) -> Result<()> {
        self.save_now();
        let (wake, stays_blind) =
            (self.waker(), self.session.as_ref().is_some_and(|session| session.review.options.blind));
        let work_by_folder = self.preferences.work_by_folder.clone();
        self.spawn(TaskKind::Open, "Opening", move |workspace, progress, outbox: &Outbox<JobEvent>| {
            let paths: Vec<PathBuf> = list(workspace, progress)?
                .iter()
                .map(|path| if file_and_subject(path).0.is_symlink() { path.clone() } else { resolved(path) })
                .collect();
            let Some(first) = paths.iter().find(|path| Some(*path) == wanted.as_ref()).or(paths.first()).cloned()
            else {
                return Ok(());
            };
            if paths.len() > 1 {
                outbox.send(JobEvent::Study(paths));
            }
            progress.stage(format!("Opening {}", input_name(&first)));
            let workspace = Workspace { answers: answers.or(workspace.answers.clone()), ..workspace.clone() };
            outbox.send(match Session::open(&first, &workspace, stays_blind, &work_by_folder, wake, progress) {
                Err(Error::Unanswered(question)) => JobEvent::Dialog(Dialog::Question(Box::new(PendingQuestion {
                    path: first,
                    question: *question,
                    answered: workspace.answers,
                    text: String::new(),
                    selected: 0,
                }))),
                session => JobEvent::Session(session?.into()),
            });
            Ok(())
        })
    }

    /// Closes the open recording, and whatever was about to act on it.
    pub(super) fn close_session(&mut self) {
        let Some(old) = self.session.take() else { return };
        if self.dialog.take_if(|dialog| dialog.is_about_recording()).is_some() {
            self.notices.info(format!("The dialog was closed, since it was for {}", input_name(old.path())));
        }
        self.tasks.remove(&TaskKind::Browse);
        self.tasks.remove(&TaskKind::Scan);
        self.tasks.remove(&TaskKind::Measure);
        self.study
            .set_progress(old.path().into(), ReviewProgress::of(&old.review.open_recording, &old.review.track.id));
        self.closing.add(old);
    }

    pub(super) fn set_session(&mut self, session: Session) -> Result<()> {
        self.save_now();
        let path = session.path().to_owned();
        self.close_session();
        self.session = Some(session);
        if !self.study.paths.contains(&path) {
            self.study = Study::of(vec![path.clone()]);
        }
        crate::show_title(&self.context, &path);
        self.settings.add_recent(path);
        (self.save_failure, self.save_due) = (None, Some(Instant::now()));
        // The training panel closes, or a finished run's figures would be mistaken for this recording's.
        self.training.is_shown &= self.is_busy(TaskKind::Train) || self.awaited_difference.is_some();
        if let Some(difference) = self.awaited_difference.take() {
            self.handle(ModelMessage::ShowDifference(difference).into());
        }
        self.arrive()?;
        self.ask_for_name();
        self.classify_demo()
    }

    /// Asks once who is scoring, before the first label is signed. The demo and a benchmark don't ask.
    fn ask_for_name(&mut self) {
        let is_own_work = self.session.as_ref().is_some_and(|session| !demo::is_demo(session.path(), &self.workspace));
        if is_own_work
            && *self.workspace.own_name == *NAMELESS
            && self.stopwatch.is_none()
            && self.dialog.is_none()
            && !std::mem::replace(&mut self.preferences.has_asked_name, true)
        {
            self.dialog = Some(Dialog::FirstName(String::new()));
        }
    }
}
