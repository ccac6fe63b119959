//! Runs a job on a thread of its own, for the window.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracemark_core::{Error, Progress, ProgressUpdate, Result};

/// A job that has this many updates queued waits until the window takes some.
const QUEUED_MESSAGES: usize = 256;

/// The stage that a job is in, and how much of that stage is done.
#[derive(Debug, Clone)]
pub struct Status {
    pub stage: String,
    pub fraction: f32,
    stage_began: Instant,
    waiting: Option<&'static str>,
}

impl Status {
    fn new(stage: String) -> Self {
        Self { stage, fraction: 0.0, stage_began: Instant::now(), waiting: None }
    }

    /// An estimate of the time left in the current stage, or `None` until there is enough to go by.
    pub fn time_left(&self) -> Option<Duration> {
        let elapsed = self.stage_began.elapsed();
        (self.fraction > 0.02 && elapsed.as_secs_f32() > 1.5)
            .then(|| elapsed.mul_f32((1.0 - self.fraction) / self.fraction))
    }
}

/// What a job sends to its owner. `M` is the job's own type of message.
pub enum Update<M> {
    Message(M),
    Warning(String),
    /// The job's result, which is always the last update.
    Ended(Result<()>),
}

/// The channel through which a job sends messages to its owner.
pub struct Outbox<M> {
    sender: SyncSender<Update<M>>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl<M> Outbox<M> {
    pub fn send(&self, message: M) {
        self.post(Update::Message(message));
    }

    fn post(&self, update: Update<M>) {
        // Nobody is listening any more once the job has been dropped, which also cancels it.
        _ = self.sender.send(update);
        (self.wake)();
    }
}

/// The owner's handle on a running job. Dropping it cancels the job.
pub struct Job<M> {
    pub progress: Progress,
    status: Arc<Mutex<Status>>,
    updates: Receiver<Update<M>>,
}

impl<M: Send + 'static> Job<M> {
    /// Starts `work` on a new low-priority thread. `wake` is called whenever there is an update to take.
    pub fn spawn(
        title: &str,
        wake: impl Fn() + Send + Sync + 'static,
        work: impl FnOnce(&Progress, &Outbox<M>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let (sender, updates) = sync_channel(QUEUED_MESSAGES);
        let outbox = Arc::new(Outbox { sender, wake: Arc::new(wake) });
        let status = Arc::new(Mutex::new(Status::new(title.into())));
        let (shared, warnings) = (status.clone(), outbox.clone());
        let progress = Progress::new(move |report| {
            let status = || shared.lock().unwrap_or_else(PoisonError::into_inner);
            match report {
                ProgressUpdate::Stage(stage) => *status() = Status::new(stage),
                ProgressUpdate::Waiting(cause) => status().waiting = cause,
                ProgressUpdate::Fraction(fraction) => status().fraction = fraction,
                ProgressUpdate::Warning(text) => warnings.post(Update::Warning(text)),
            }
        });
        let own = progress.clone();
        std::thread::Builder::new().name(title.to_lowercase()).spawn(move || {
            lower_thread_priority();
            outbox.post(Update::Ended(catch_panic(|| work(&own, &outbox))));
        })?;
        Ok(Self { progress, status, updates })
    }

    pub fn status(&self) -> Status {
        let status = self.status.lock().unwrap_or_else(PoisonError::into_inner).clone();
        status.waiting.map_or(status, |cause| Status::new(cause.into()))
    }

    pub fn cancel_and_wait(self) {
        self.progress.cancel();
        _ = self.updates.iter().find(|update| matches!(update, Update::Ended(_)));
    }

    /// Takes the updates that are waiting, without blocking.
    pub fn updates(&self) -> impl Iterator<Item = Update<M>> {
        self.updates.try_iter().take(QUEUED_MESSAGES + 1)
    }
}

impl<M> Drop for Job<M> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

/// Runs `work`, and turns a panic into an error.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        Err(Error::Failed(format!(
            "it ended unexpectedly ({}); no label was harmed, and crashes.log in the data folder has the details",
            tracemark_core::panic_reason(&*panic)
        )))
    })
}

/// Starts the global thread pool that does the arithmetic, at a low priority so that the window stays fluid.
pub fn start_workers() {
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|number| format!("worker {number}"));
    // It fails only if there are workers already, and those do the work as well.
    _ = pool.start_handler(|_| lower_thread_priority()).build_global();
}

/// Lowers the priority of the current thread.
fn lower_thread_priority() {
    // Where the system refuses, the job still runs, and the window is only less fluid.
    if let Ok(low) = thread_priority::ThreadPriorityValue::try_from(20_u8) {
        _ = thread_priority::set_current_thread_priority(thread_priority::ThreadPriority::Crossplatform(low));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_part_that_waits_shows_in_place_of_the_stage_until_it_goes_on() {
        let job = Job::<()>::spawn("Detecting", || {}, |_, _| Ok(())).unwrap();
        let part = job.progress.about("day 1".into()).quiet();
        part.waiting(Some("Preparing the GPU"));
        assert_eq!(job.status().stage, "Preparing the GPU");
        part.waiting(None);
        assert_eq!(job.status().stage, "Detecting");
    }

    #[test]
    fn a_panic_ends_the_job_with_its_reason() {
        let job = Job::<()>::spawn("Test", || {}, |_, _| panic!("device lost")).unwrap();
        let Ok(Update::Ended(Err(error))) = job.updates.recv() else { panic!("no error came") };
        assert!(error.to_string().contains("device lost"));
    }
}
