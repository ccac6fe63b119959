//! The window's background jobs, and what they send back.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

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

/// There is at most one task of each kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TaskKind {
    Open,
    Detect,
    Train,
    /// An import, an export or anything else that writes a file.
    Write,
    Evaluate,
    /// The rest go by too quickly or too quietly for the status bar.
    Browse,
    Survey,
    Measure,
    Models,
}

impl TaskKind {
    pub fn is_shown(self) -> bool {
        self < Self::Browse
    }
}

pub enum JobEvent {
    Study(Vec<PathBuf>),
    Session(Box<Session>),
    ReviewProgress(PathBuf, Result<ReviewProgress>),
    /// Each with the recording that it is about.
    Detections(PathBuf, Vec<Detections>),
    Detected(PathBuf),
    Frequencies(PathBuf, HashMap<u64, f64>),
    /// `None` where the system has no file dialog.
    Chosen(FilePurpose, Option<PathBuf>),
    TrainingInputs(Vec<PathBuf>),
    Training(train::TrainingEvent),
    Trained(Box<TrainingResult>),
    ModelInUse(Box<ModelInUse>, Option<Box<tracemark_pipeline::train::TrainOptions>>),
    Dialog(Dialog),
    Said(String),
}

pub type Tasks = BTreeMap<TaskKind, Job<JobEvent>>;

impl App {
    pub(crate) fn waker(&self) -> impl Fn() + Clone + Send + Sync + 'static {
        let context = self.context.clone();
        move || context.request_repaint()
    }

    /// Cancels an earlier task of the same kind.
    pub(crate) fn spawn(
        &mut self,
        kind: TaskKind,
        title: &str,
        work: impl FnOnce(&Workspace, &Progress, &Outbox<JobEvent>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let workspace = self.workspace.clone();
        // A frame for every step would take the cores from the job, where drawing is done in software.
        let (context, delay_s) =
            (self.context.clone(), if matches!(kind, TaskKind::Train | TaskKind::Detect) { 0.25 } else { 0.0 });
        let wake = move || context.request_repaint_after_secs(delay_s);
        self.tasks.insert(kind, Job::spawn(title, wake, move |progress, outbox| work(&workspace, progress, outbox))?);
        Ok(())
    }

    pub(crate) fn is_busy(&self, kind: TaskKind) -> bool {
        self.tasks.contains_key(&kind)
    }
}
