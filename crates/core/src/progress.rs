//! Progress reports, warnings, pausing and cancellation for long jobs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;

use super::{Error, Result, wording};

/// What a running job reports to its owner.
#[derive(Debug, Clone, PartialEq)]
pub enum ProgressUpdate {
    /// A new stretch of work begins, at fraction 0.
    Stage(String),
    /// The share of the current stage that is done, from 0 to 1.
    Fraction(f32),
    Warning(String),
    /// The job is held up by what this names, whatever its stage. `None` ends that.
    Waiting(Option<&'static str>),
}

/// The handle through which a job reports to its owner, and learns that it should pause or stop.
#[derive(Clone)]
pub struct Progress {
    listener: Arc<dyn Fn(ProgressUpdate) + Send + Sync>,
    switches: Arc<Switches>,
}

#[derive(Default)]
struct Switches {
    cancelled: AtomicBool,
    paused: AtomicBool,
}

impl Progress {
    pub fn new(listener: impl Fn(ProgressUpdate) + Send + Sync + 'static) -> Self {
        Self { listener: Arc::new(listener), switches: Arc::default() }
    }

    /// A handle whose reports go nowhere.
    pub fn silent() -> Self {
        Self::new(|_| {})
    }

    /// A handle for one of a job's many small parts. It passes on warnings and waits, and pauses and stops with the job.
    pub fn quiet(&self) -> Self {
        let outer = self.clone();
        let listener = move |report| {
            if matches!(report, ProgressUpdate::Warning(_) | ProgressUpdate::Waiting(_)) {
                (outer.listener)(report);
            }
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// Like [`Self::quiet`], and it puts `name` in front of each warning that doesn't begin with it.
    pub fn about(&self, name: String) -> Self {
        let outer = self.clone();
        let listener = move |report| match report {
            ProgressUpdate::Warning(text) if text.starts_with(&name) => outer.warn(text),
            ProgressUpdate::Warning(text) => outer.warn(format!("{name}: {text}")),
            ProgressUpdate::Waiting(_) => (outer.listener)(report),
            ProgressUpdate::Stage(_) | ProgressUpdate::Fraction(_) => {}
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// A handle for one of a job's few long parts. It puts `part` in front of each stage's name.
    pub fn prefixed(&self, part: String) -> Self {
        let outer = self.listener.clone();
        let listener = move |report| {
            outer(if let ProgressUpdate::Stage(stage) = report {
                ProgressUpdate::Stage(format!("{part}: {stage}"))
            } else {
                report
            })
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// A handle that passes everything on, and also keeps each warning in `warnings`.
    pub fn noting(&self, warnings: Sender<String>) -> Self {
        let outer = self.listener.clone();
        let listener = move |report| {
            if let ProgressUpdate::Warning(text) = &report {
                _ = warnings.send(text.clone());
            }
            outer(report)
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// A handle that passes on everything but warnings, for work that the user didn't ask for.
    pub fn without_warnings(&self) -> Self {
        let outer = self.listener.clone();
        let listener = move |report| {
            if !matches!(report, ProgressUpdate::Warning(_)) {
                outer(report)
            }
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// A handle that passes on nothing but warnings.
    pub fn only_warnings(&self) -> Self {
        let outer = self.clone();
        let listener = move |report| {
            if let ProgressUpdate::Warning(text) = report {
                outer.warn(text);
            }
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// A handle for work that must be finished even though the job was told to stop.
    pub fn uncancellable(&self) -> Self {
        Self { listener: self.listener.clone(), switches: Arc::default() }
    }

    /// Reports that a new stage of the work begins.
    pub fn stage(&self, name: impl Into<String>) {
        (self.listener)(ProgressUpdate::Stage(name.into()));
    }

    /// Says what the job is waiting for, or that it waits no more. Even the small parts of a job pass this on.
    pub fn waiting(&self, cause: Option<&'static str>) {
        (self.listener)(ProgressUpdate::Waiting(cause));
    }

    pub fn warn(&self, text: impl Into<String>) {
        (self.listener)(ProgressUpdate::Warning(text.into()));
    }

    /// Gives one warning for all the clips that had to be left out, and none if `causes` is empty.
    pub fn warn_of_skipped_clips(&self, causes: &[Error]) {
        if !causes.is_empty() {
            self.warn(format!("{} skipped: {}", wording::count(causes.len(), "clip"), wording::list(causes)));
        }
    }

    /// Reports how much of the stage is done, and then does what [`Self::check`] does.
    pub fn advance(&self, done: u64, total: u64) -> Result<()> {
        (self.listener)(ProgressUpdate::Fraction((done as f64 / total.max(1) as f64).min(1.0) as f32));
        self.check()
    }

    /// Waits while the job is paused, and fails with [`Error::Cancelled`] once it should stop.
    pub fn check(&self) -> Result<()> {
        while self.is_paused() && !self.is_cancelled() {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn set_paused(&self, paused: bool) {
        self.switches.paused.store(paused, Ordering::Relaxed);
    }

    pub fn is_paused(&self) -> bool {
        self.switches.paused.load(Ordering::Relaxed)
    }

    pub fn cancel(&self) {
        self.switches.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.switches.cancelled.load(Ordering::Relaxed)
    }
}
