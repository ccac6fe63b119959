//! Where each recording of a study lies on the wall clock, and how far its review has got.
//!
//! The answers are cached, so that a study of hundreds of files opens without opening them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use tracemark_core::{Progress, Result, SOFTWARE};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::store::Location;

use super::{Study, file_and_subject};
use crate::Workspace;
use crate::review_progress::ReviewProgress;

/// When the recording and its store were last changed and how large they are, and what the study's table says of it.
type Stamp = ([Option<(SystemTime, u64)>; 2], String);

#[derive(Default, Serialize, Deserialize)]
struct Cache(HashMap<PathBuf, (Stamp, ReviewProgress)>);

fn stamp(input: &Path, workspace: &Workspace) -> Stamp {
    let file = file_and_subject(input).0;
    let of = |path: &Path| path.metadata().ok().and_then(|file| Some((file.modified().ok()?, file.len())));
    let store = Location::of(file, &workspace.home).ok().and_then(|location| of(location.existing()?));
    let rows = Study::around(file).map(|study| {
        study.map(|study| {
            study
                .rows_of(file)
                .map(|rows| rows.iter().map(|row| format!("{} {:?}", row.subject, row.channels)).join(" "))
        })
    });
    ([of(file), store], format!("{rows:?}"))
}

/// Passes each input's progress on a track to `found`. Only one file is open at a time.
pub fn survey(
    inputs: &[PathBuf],
    track: &str,
    workspace: &Workspace,
    progress: &Progress,
    mut found: impl FnMut(&Path, Result<ReviewProgress>),
) -> Result<()> {
    let Some(first) = inputs.first() else { return Ok(()) };
    let key = format!("{SOFTWARE} {} {track} {:?} {}", first.display(), workspace.scorer, workspace.own_name);
    let path =
        workspace.home.cache_folder("studies").ok().map(|folder| folder.join(tracemark_files::digest(key.as_bytes())));
    let read = |path: &PathBuf| serde_json::from_slice::<Cache>(&std::fs::read(path).ok()?).ok();
    let (mut cache, mut has_changed) = (path.as_ref().and_then(read).unwrap_or_default(), false);
    let outcome = inputs.iter().try_for_each(|input| {
        progress.check()?;
        let stamp = stamp(input, workspace);
        if let Some((_, known)) = cache.0.get(input).filter(|(then, _)| *then == stamp) {
            found(input, Ok(known.clone()));
            return Ok(());
        }
        let fresh = ReviewProgress::read(input, track, workspace);
        has_changed |= fresh.is_ok();
        cache.0.extend(fresh.iter().map(|fresh| (input.clone(), (stamp.clone(), fresh.clone()))));
        found(input, fresh);
        Ok(())
    });
    if let Some((path, bytes)) =
        path.filter(|_| has_changed).and_then(|path| Some((path, serde_json::to_vec(&cache).ok()?)))
    {
        // A cache that can't be written only makes the next opening slower.
        _ = atomic::write_bytes(&path, Existing::Replace, &bytes);
    }
    outcome
}
