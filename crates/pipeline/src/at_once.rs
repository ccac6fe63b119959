//! Works on several of a study's files at once.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel};

use itertools::Itertools;
use tracemark_core::{Error, Progress, Result};
use tracemark_nn::Devices;
use tracemark_project::Workspace;
use tracemark_project::study::{file_and_subject, input_name};

use crate::background::catch_panic;

/// More files than this at once only compete for the disk and for memory.
const MOST_AT_ONCE: usize = 4;

/// How many files the machine's cores allow at once. A GPU is kept busy by one.
pub fn threads(has_network: bool, workspace: &Workspace) -> Result<usize> {
    Ok(if has_network && matches!(workspace.devices()?, Devices::Chosen(..)) {
        1
    } else {
        rayon::current_num_threads().min(MOST_AT_ONCE)
    })
}

/// Does `work` on each input, and passes the outcomes to `done` in the inputs' order. A failure stops nothing else.
///
/// Each thread has a `prepare`d state of its own. The animals of one file share a store, so one thread does them all.
pub fn for_each<S, T: Send>(
    inputs: &[PathBuf],
    threads: usize,
    progress: &Progress,
    prepare: impl Fn() -> Result<S> + Sync,
    work: impl Fn(&S, usize, &Progress) -> Result<T> + Sync,
    mut done: impl FnMut(usize, Result<T>),
) -> Result<()> {
    let files = (0..inputs.len()).chunk_by(|&number| file_and_subject(&inputs[number]).0);
    let files = files.into_iter().map(|(_, numbers)| numbers.collect_vec()).collect_vec();
    let (threads, (sender, outcomes)) = (threads.clamp(1, files.len().max(1)), channel());
    let files = Mutex::new(files.into_iter());
    let run = |sender: Sender<_>| {
        let state = prepare();
        for number in std::iter::from_fn(|| files.lock().ok()?.next()).flatten() {
            let own = progress.about(input_name(&inputs[number]));
            let outcome = progress
                .check()
                .and_then(|()| catch_panic(|| work(state.as_ref().map_err(Error::clone)?, number, &own)));
            _ = sender.send((number, outcome));
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..threads {
            let (run, sender) = (&run, sender.clone());
            // A network's layers take more stack than a thread usually has.
            std::thread::Builder::new().stack_size(16 << 20).spawn_scoped(scope, move || run(sender))?;
        }
        drop(sender);
        let (mut waiting, mut next) = (BTreeMap::new(), 0);
        for (number, outcome) in outcomes {
            waiting.insert(number, outcome);
            _ = progress.advance((next + waiting.len()) as u64, inputs.len() as u64);
            while let Some(outcome) = waiting.remove(&next) {
                if !matches!(outcome, Err(Error::Cancelled)) {
                    done(next, outcome);
                }
                next += 1;
            }
        }
        progress.check()
    })
}
