use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Error, Result, wording};

#[derive(Debug, Clone, PartialEq)]
pub enum ProgressUpdate {
    /// A new stretch of work begins, at fraction 0.
    Stage(String),
    Fraction(f32),
    Warning(String),
}

/// How a job tells its owner where it is, and learns that it should stop.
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

    pub fn silent() -> Self {
        Self::new(|_| {})
    }

    /// For one of many small parts of a job: passes on warnings and cancellation only.
    pub fn quiet(&self) -> Self {
        let outer = self.clone();
        let listener = move |report| {
            if let ProgressUpdate::Warning(text) = report {
                outer.warn(text);
            }
        };
        Self { listener: Arc::new(listener), switches: self.switches.clone() }
    }

    /// For one of several long parts of a job, whose stages say which part they belong to.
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

    /// For work that must be finished even though the job was told to stop.
    pub fn uncancellable(&self) -> Self {
        Self { listener: self.listener.clone(), switches: Arc::default() }
    }

    pub fn stage(&self, name: impl Into<String>) {
        (self.listener)(ProgressUpdate::Stage(name.into()));
    }

    pub fn warn(&self, text: impl Into<String>) {
        (self.listener)(ProgressUpdate::Warning(text.into()));
    }

    /// One warning for all the clips that had to be left out, if any had.
    pub fn warn_of_skipped_clips(&self, causes: &[Error]) {
        if !causes.is_empty() {
            self.warn(format!("{} skipped: {}", wording::count(causes.len(), "clip"), wording::list(causes)));
        }
    }

    /// Fails with [`Error::Cancelled`] once the job should stop.
    pub fn advance(&self, done: u64, total: u64) -> Result<()> {
        (self.listener)(ProgressUpdate::Fraction((done as f64 / total.max(1) as f64).min(1.0) as f32));
        self.check()
    }

    /// Waits while the job is paused.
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
