//! The window's background jobs, and what they send back.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use tracemark_core::{Progress, Result};
use tracemark_labels::Detections;
use tracemark_nn::train;
use tracemark_pipeline::background::{Job, Outbox};
use tracemark_pipeline::train::TrainingResult;
use tracemark_project::Workspace;
use tracemark_project::review_progress::ReviewProgress;

use super::App;
use super::message::FilePurpose;
use super::session::Session;
use super::state::{Dialog, ModelInUse};

/// The kinds of background job. At most one of each kind runs at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TaskKind {
    Open,
    Detect,
    Train,
    /// An import, an export or anything else that writes a file.
    Write,
    Evaluate,
    Report,
    Library,
    Video,
    /// A file dialog, or the listing of a folder. This kind and those below are not shown in the status bar.
    Browse,
    /// Reads how far the review of each recording in the study has got.
    Survey,
    /// Measures what the proposals look like, for the order of the queue and the gallery.
    Measure,
    /// Finds the valid time of the active track's channel.
    Scan,
    /// Derives the proposals again for another threshold.
    Threshold,
    /// Looks up the model that is in use.
    Models,
}

impl TaskKind {
    /// Whether jobs of this kind read label stores from disk, and so must wait for the scorer's last edits.
    fn reads_stores(self) -> bool {
        matches!(self, Self::Open | Self::Train | Self::Evaluate | Self::Report | Self::Write)
    }

    /// Whether the status bar shows jobs of this kind.
    pub fn is_shown(self) -> bool {
        self < Self::Browse
    }
}

/// What a background job sends back to the window.
pub enum JobEvent {
    Study(Vec<PathBuf>),
    Session(Box<Session>),
    /// How far the review of the recording at this path has got on this track.
    ReviewProgress(PathBuf, tracemark_core::Name, Result<ReviewProgress>),
    /// A video for the recording at this path.
    Video(PathBuf, Box<tracemark_pipeline::video::VideoLink>),
    /// New proposals for the recording at this path.
    Detections(PathBuf, Vec<Detections>),
    /// Detection has ended on the recording at this path.
    Detected(PathBuf),
    /// What some proposals of the recording at this path look like.
    Looks(PathBuf, tracemark_review::looks::LooksByEvent),
    /// A channel's valid time is now known.
    Scanned,
    /// The proposals of the recording at this path under another threshold, and whether to store them.
    Rederived(PathBuf, Box<tracemark_review::Rederived>, bool),
    /// The path that the user chose. It is `None` if the system has no file dialog.
    Chosen(FilePurpose, Option<PathBuf>),
    TrainingInputs(Vec<PathBuf>),
    Training(train::TrainingEvent),
    Trained(Box<TrainingResult>),
    ModelInUse(Box<ModelInUse>, Option<Box<tracemark_pipeline::train::TrainOptions>>),
    Dialog(Dialog),
    /// A dialog that acts on the recording at this path. It is dropped if another is open by now.
    DialogFor(PathBuf, Dialog),
    /// A message to show to the user.
    Notice(String),
}

/// The threads that close sessions, which takes a backup and waits for the disk.
#[derive(Clone, Default)]
pub struct Closing(Arc<Mutex<()>>, Arc<Mutex<Vec<JoinHandle<()>>>>);

impl Closing {
    pub fn add(&self, session: Session) {
        self.1.lock().unwrap_or_else(PoisonError::into_inner).push(std::thread::spawn(move || drop(session)));
    }

    /// Waits until every session so far has closed.
    pub fn wait(&self) {
        // The first lock makes a second waiter wait too, without holding up `add`.
        let _turn = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let threads = std::mem::take(&mut *self.1.lock().unwrap_or_else(PoisonError::into_inner));
        threads.into_iter().for_each(|thread| _ = thread.join());
    }
}

/// The jobs that are running.
pub type Tasks = BTreeMap<TaskKind, Job<JobEvent>>;

impl App {
    pub(crate) fn waker(&self) -> impl Fn() + Clone + Send + Sync + 'static {
        let context = self.context.clone();
        move || context.request_repaint()
    }

    /// Starts a background job, and cancels an earlier one of the same kind.
    pub(crate) fn spawn(
        &mut self,
        kind: TaskKind,
        title: &str,
        work: impl FnOnce(&Workspace, &Progress, &Outbox<JobEvent>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let workspace = self.workspace.clone();
        // Long jobs repaint only now and then. Where drawing is done in software, more frames would slow them down.
        let (context, delay_s) =
            (self.context.clone(), if matches!(kind, TaskKind::Train | TaskKind::Detect) { 0.25 } else { 0.0 });
        let wake = move || context.request_repaint_after_secs(delay_s);
        let wait_until_saved = self
            .session
            .as_ref()
            .filter(|_| kind.reads_stores())
            .map(|session| session.review.open_recording.save_waiter());
        let closing = self.closing.clone();
        let work = move |progress: &Progress, outbox: &Outbox<JobEvent>| {
            if kind.reads_stores() {
                closing.wait();
            }
            // Another recording can be opened even if this one's labels have no place to go.
            wait_until_saved
                .map_or(Ok(()), |wait| wait())
                .or_else(|error| if kind == TaskKind::Open { Ok(()) } else { Err(error) })?;
            work(&workspace, progress, outbox)
        };
        self.tasks.insert(kind, Job::spawn(title, wake, work)?);
        Ok(())
    }

    pub(crate) fn is_busy(&self, kind: TaskKind) -> bool {
        self.tasks.contains_key(&kind)
    }
}
