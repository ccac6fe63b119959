//! The window's background jobs, and what they send back.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use tracemark_core::{Progress, Result};
use tracemark_labels::Findings;
use tracemark_nn::train;
use tracemark_pipeline::background::{Job, Outbox};
use tracemark_pipeline::train::Trained;
use tracemark_project::Workspace;
use tracemark_project::study::Standing;

use super::App;
use super::message::Purpose;
use super::session::Session;
use super::state::{Dialog, InUse};

/// There is at most one task of each kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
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

impl Kind {
    pub fn is_shown(self) -> bool {
        self < Self::Browse
    }
}

pub enum Arrival {
    Study(Vec<PathBuf>),
    Session(Box<Session>),
    Standing(PathBuf, Result<Standing>),
    /// Each with the recording that it is about.
    Findings(PathBuf, Vec<Findings>),
    Detected(PathBuf),
    Frequencies(PathBuf, HashMap<u64, f64>),
    /// `None` where the system has no file dialog.
    Chosen(Purpose, Option<PathBuf>),
    TrainingInputs(Vec<PathBuf>),
    Training(train::Event),
    Trained(Box<Trained>),
    InUse(Box<InUse>, Option<Box<tracemark_pipeline::train::Request>>),
    Dialog(Dialog),
    Said(String),
}

pub type Tasks = BTreeMap<Kind, Job<Arrival>>;

impl App {
    pub(crate) fn waker(&self) -> impl Fn() + Clone + Send + Sync + 'static {
        let context = self.context.clone();
        move || context.request_repaint()
    }

    /// Cancels an earlier task of the same kind.
    pub(crate) fn spawn(
        &mut self,
        kind: Kind,
        title: &str,
        work: impl FnOnce(&Workspace, &Progress, &Outbox<Arrival>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let workspace = self.workspace.clone();
        // A frame for every step would take the cores from the job, where drawing is done in software.
        let (context, delay_s) =
            (self.context.clone(), if matches!(kind, Kind::Train | Kind::Detect) { 0.25 } else { 0.0 });
        let wake = move || context.request_repaint_after_secs(delay_s);
        self.tasks.insert(kind, Job::spawn(title, wake, move |progress, outbox| work(&workspace, progress, outbox))?);
        Ok(())
    }

    pub(crate) fn is_busy(&self, kind: Kind) -> bool {
        self.tasks.contains_key(&kind)
    }
}
