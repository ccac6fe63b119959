//! The threads that training runs on.
//!
//! A training step is hundreds of operations of well under a millisecond each. Waking a thread for each takes as long
//! as the operation, so training has threads of its own and keeps them awake.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use tracemark_core::{Error, Result};

/// Runs `work` in a new thread pool, which also lets it pause without holding up other jobs.
/// The pool has up to `most` threads, or up to two if `most` is lower.
pub fn on_own_workers<T: Send>(most: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let threads = rayon::current_num_threads().min(most.max(2));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(16 << 20)
        .thread_name(|number| format!("training {number}"))
        .build();
    pool.map_err(|error| Error::Failed(format!("can't start the training threads: {error}")))?.install(work)
}

/// Runs `work` while the pool's other threads keep looking for tasks instead of sleeping.
pub fn with_spinning_workers<T>(work: impl FnOnce() -> T) -> T {
    struct ClearOnDrop<'a>(&'a AtomicBool);
    impl Drop for ClearOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(false, Ordering::Relaxed);
        }
    }
    let Some(own) = rayon::current_thread_index() else { return work() };
    let (is_busy, spinning) = (AtomicBool::new(true), AtomicUsize::new(1));
    rayon::in_place_scope(|scope| {
        let _even_on_a_panic = ClearOnDrop(&is_busy);
        scope.spawn_broadcast(|_, thread| {
            spinning.fetch_add(1, Ordering::Relaxed);
            while thread.index() != own && is_busy.load(Ordering::Relaxed) {
                if rayon::yield_now() == Some(rayon::Yield::Idle) {
                    std::thread::yield_now();
                }
            }
        });
        // A thread that began to spin in the middle of one of the work's tasks would never finish that task.
        while spinning.load(Ordering::Relaxed) < rayon::current_num_threads() {
            std::thread::yield_now();
        }
        work()
    })
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn work_that_forks_at_once_always_ends() {
        let forked = || {
            (0..64)
                .into_par_iter()
                .map(|outer| (0..8).into_par_iter().map(|inner| outer + inner).sum::<u64>())
                .sum::<u64>()
        };
        let total = on_own_workers(4, || Ok((0..300).map(|_| with_spinning_workers(forked)).sum::<u64>()));
        assert_eq!(total, Ok(300 * 17_920));
    }
}
