//! Writes to a label store on a thread of its own, so that a slow disk never holds up the window.
//!
//! The window makes each change on a copy of the store in memory, and queues the same change for the disk. A change
//! counts as saved only once the disk's transaction has ended.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tracemark_core::{Error, Result};
use tracemark_labels::LabelSet;
use tracemark_labels::store::Store;

pub(crate) const BACKUP_INTERVAL: Duration = Duration::from_secs(300);

const RETRY_INTERVAL: Duration = Duration::from_secs(3);

/// One change to the store on disk. It may be run again, if its transaction fails.
pub(crate) type StoreChange = Arc<dyn Fn(&mut Store) -> Result<()> + Send + Sync>;

/// Whether the edits so far are on disk.
#[derive(Debug, Clone, PartialEq)]
pub enum SaveState {
    Saved,
    Saving,
    /// The disk refuses them for this reason, so they are in memory only.
    Failing(String),
}

#[derive(Default)]
struct Queue {
    /// The changes that are not on disk yet, those that are being written included.
    unsaved: VecDeque<StoreChange>,
    saved_count: usize,
    failure: Option<String>,
    /// Why changes were dropped, which happens when another window got to the same label first.
    refusals: Vec<Error>,
    wants_reload: bool,
    /// A fresh copy of a store that another connection has written to, and its labels.
    reloaded: Option<(Store, LabelSet)>,
    /// Whether the copy in memory is known to differ from the disk.
    is_outdated: bool,
    is_closed: bool,
}

#[derive(Default)]
struct Shared(Mutex<Queue>, Condvar);

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change<T>(&self, change: impl FnOnce(&mut Queue) -> T) -> T {
        let result = change(&mut self.queue());
        self.1.notify_all();
        result
    }
}

/// The window's handle on the thread. Dropping it ends the thread.
pub(crate) struct Writer {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Writer {
    /// Starts the thread. `wake` is called whenever the state has changed.
    pub fn spawn(store: Store, backups: PathBuf, wake: Arc<dyn Fn() + Send + Sync>) -> Result<Self> {
        let shared = Arc::<Shared>::default();
        let (own, external_write_count) = (shared.clone(), store.external_write_count()?);
        let disk = Disk { store, backups, external_write_count, backed_up_at: Instant::now(), has_new_edits: false };
        let thread = std::thread::Builder::new().name("store".into()).spawn(move || disk.serve(&own, &*wake))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    pub fn send(&self, change: StoreChange) {
        self.shared.change(|queue| {
            queue.unsaved.push_back(change);
            // A copy that is waiting lacks this change, so another is needed.
            queue.wants_reload |= queue.reloaded.take().is_some();
        });
    }

    pub fn state(&self) -> SaveState {
        let queue = self.shared.queue();
        match &queue.failure {
            Some(cause) => SaveState::Failing(cause.clone()),
            None if queue.unsaved.is_empty() => SaveState::Saved,
            None => SaveState::Saving,
        }
    }

    /// Whether it has nothing left to write, to look up or to hand over.
    pub fn is_idle(&self) -> bool {
        let queue = self.shared.queue();
        queue.failure.is_some() || (queue.unsaved.is_empty() && !queue.wants_reload && queue.reloaded.is_none())
    }

    pub fn ask_for_reload(&self) {
        self.shared.change(|queue| queue.wants_reload = true);
    }

    pub fn take_reloaded(&self) -> Option<(Store, LabelSet)> {
        let mut queue = self.shared.queue();
        queue.is_outdated &= queue.reloaded.is_none();
        queue.reloaded.take()
    }

    pub fn take_refusals(&self) -> Vec<Error> {
        std::mem::take(&mut self.shared.queue().refusals)
    }

    /// Returns a function that waits until the changes so far are on disk, and gives the cause if they can't be.
    pub fn waiter(&self) -> impl FnOnce() -> Option<String> + Send + use<> {
        let (shared, queue) = (self.shared.clone(), self.shared.queue());
        let wanted = queue.saved_count + queue.unsaved.len();
        move || {
            let is_waiting = |queue: &mut Queue| queue.saved_count < wanted && queue.failure.is_none();
            let queue = shared.1.wait_while(shared.queue(), is_waiting).unwrap_or_else(PoisonError::into_inner);
            queue.failure.clone().filter(|_| queue.saved_count < wanted)
        }
    }

    /// Writes what is left, takes a backup and ends the thread. Returns the cause if some changes are not on disk.
    pub fn finish(mut self) -> Option<String> {
        self.shared.change(|queue| queue.is_closed = true);
        let has_ended_well = self.thread.take().is_some_and(|thread| thread.join().is_ok());
        let queue = self.shared.queue();
        queue
            .failure
            .clone()
            .or((!has_ended_well && !queue.unsaved.is_empty()).then(|| "saving ended unexpectedly".into()))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.shared.change(|queue| {
            queue.is_closed = true;
            queue.unsaved.clear();
        });
    }
}

/// The thread's side.
struct Disk {
    store: Store,
    backups: PathBuf,
    external_write_count: i64,
    backed_up_at: Instant,
    has_new_edits: bool,
}

impl Disk {
    fn serve(mut self, shared: &Shared, wake: &dyn Fn()) {
        loop {
            let is_idle = |queue: &mut Queue| queue.unsaved.is_empty() && !queue.wants_reload && !queue.is_closed;
            let mut queue = shared.1.wait_while(shared.queue(), is_idle).unwrap_or_else(PoisonError::into_inner);
            if queue.failure.is_some() {
                queue = shared
                    .1
                    .wait_timeout_while(queue, RETRY_INTERVAL, |queue| !queue.is_closed)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
            }
            let (changes, is_closed, has_failed) =
                (Vec::from_iter(queue.unsaved.iter().cloned()), queue.is_closed, queue.failure.is_some());
            drop(queue);
            if !changes.is_empty() {
                self.write(&changes, has_failed, shared);
            } else if !is_closed {
                self.reload(shared);
            }
            wake();
            if self.has_new_edits && (is_closed || self.backed_up_at.elapsed() > BACKUP_INTERVAL) {
                // The edits themselves are safe, and a backup that fails is tried again when the recording is next opened.
                _ = self.store.back_up(&self.backups);
                (self.backed_up_at, self.has_new_edits) = (Instant::now(), false);
            }
            if is_closed {
                return;
            }
        }
    }

    fn write(&mut self, changes: &[StoreChange], has_failed: bool, shared: &Shared) {
        let mut attempt = || -> Result<Vec<Error>> {
            // A connection doesn't outlive its share going away and coming back.
            if has_failed {
                (self.store, self.external_write_count) = (reopen(self.store.path())?.scoped_as(&self.store), -1);
            }
            self.store.write_together(|store| {
                let mut refusals = Vec::new();
                for change in changes {
                    match change(store) {
                        Err(error @ (Error::Unwritable(_) | Error::Damaged(_))) => return Err(error),
                        outcome => refusals.extend(outcome.err()),
                    }
                }
                Ok(refusals)
            })
        };
        let outcome = attempt();
        self.has_new_edits |= outcome.is_ok();
        shared.change(|queue| match outcome {
            Ok(refusals) => {
                queue.unsaved.drain(..changes.len().min(queue.unsaved.len()));
                (queue.saved_count, queue.failure) = (queue.saved_count + changes.len(), None);
                queue.is_outdated |= !refusals.is_empty();
                queue.wants_reload |= !refusals.is_empty();
                queue.refusals.extend(refusals);
            }
            Err(error) => _ = queue.failure.get_or_insert(error.to_string()),
        });
    }

    fn reload(&mut self, shared: &Shared) {
        // The wish stays set while the store is read, so it is looked at again in case it was renewed meanwhile.
        let mut attempt = || -> Result<Option<(Store, LabelSet)>> {
            loop {
                let count = self.store.external_write_count()?;
                let has_changed = std::mem::replace(&mut self.external_write_count, count) != count;
                let is_outdated = shared.change(|queue| {
                    queue.is_outdated |= has_changed;
                    queue.wants_reload &= queue.is_outdated;
                    queue.is_outdated
                });
                if !is_outdated {
                    return Ok(None);
                }
                let mut copy = Store::in_memory()?.scoped_as(&self.store);
                self.store.copy_without_probabilities(&mut copy)?;
                let label_set = self.store.load()?;
                // If the store changed between the two reads, they don't match.
                if self.store.external_write_count()? == count {
                    return Ok(Some((copy, label_set)));
                }
            }
        };
        let outcome = attempt();
        shared.change(|queue| match outcome {
            Ok(None) => {}
            Ok(reloaded) if queue.unsaved.is_empty() => (queue.reloaded, queue.wants_reload) = (reloaded, false),
            Ok(_) => {}
            Err(error) => {
                queue.wants_reload = false;
                queue.refusals.push(error);
            }
        });
    }
}

/// Opens a store again, and never makes a new one in place of one that is gone.
fn reopen(path: &Path) -> Result<Store> {
    Store::peek(path).map_err(|error| Error::Unwritable(error.to_string()))
}
