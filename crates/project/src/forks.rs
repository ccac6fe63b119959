//! Joins a recording's stores again, after labels had to be kept away from it for a while.

use std::path::Path;

use tracemark_core::{Progress, Result, wording};
use tracemark_labels::store::{Location, Store};

fn is_newer(one: &Path, other: &Path) -> bool {
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    modified(one) >= modified(other)
}

fn warn_of_overruled(count: usize, progress: &Progress) {
    if count > 0 {
        progress.warn(format!(
            "one scorer changed {} in both stores; check them by their history in the window",
            wording::count(count, "label")
        ));
    }
}

/// Merges the forks into the store beside the recording, if that can be written to again, and stops using them.
pub(crate) fn move_back(location: &mut Location, progress: &Progress) {
    if location.forks().is_empty() || !location.can_write_beside() {
        return;
    }
    let mut attempt = || -> Result<()> {
        let forks = Vec::from_iter(location.forks().into_iter().map(|fork| (fork, is_newer(fork, location.beside()))));
        let mut beside = Store::open(location.beside())?;
        for (fork, is_newer) in forks {
            warn_of_overruled(beside.merge_from(&Store::open(fork)?, is_newer)?, progress);
        }
        location.retire_forks()
    };
    match attempt() {
        Ok(()) => progress.warn(format!(
            "the labels that were kept elsewhere for a while are back in {}",
            location.beside().display()
        )),
        Err(cause) => progress.warn(format!("the labels could not be moved back beside the recording: {cause}")),
    }
}

/// Takes into a fork whatever others have meanwhile done to the store beside the recording.
/// Unless it `may_write`, that is done on a copy in memory.
pub(crate) fn catch_up(fork: &mut Store, location: &Location, may_write: bool, progress: &Progress) {
    let beside = location.beside();
    if fork.path() == beside || fork.is_in_memory() || !beside.metadata().is_ok_and(|file| file.len() > 0) {
        return;
    }
    let mut attempt = || -> Result<()> {
        let (other, is_newer) = (Store::peek(beside)?, !is_newer(fork.path(), beside));
        if !may_write {
            progress
                .warn(format!("some labels are kept in {}, where other users don't see them", fork.path().display()));
            // This is the way round in which they will be merged for good, so the figures are the same before and after.
            let mut merged = other.whole_copy()?;
            warn_of_overruled(merged.merge_from(fork, !is_newer)?, progress);
            *fork = merged;
            return Ok(());
        }
        fork.merge_from(&other, is_newer).map(|count| warn_of_overruled(count, progress))
    };
    if let Err(cause) = attempt() {
        progress.warn(format!(
            "any newer labels in {} are left out, since the stores can't be merged: {cause}",
            beside.display()
        ));
    }
}
