//! One animal's files, in their order on the wall clock.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Result, Span, wording};

use super::input_name;
use crate::review_progress::ReviewProgress;

/// Two files of one animal overlap if they share more than this, which rounding in their headers doesn't explain.
pub const SEAM_S: f64 = 2.0;

/// Why an animal's files can't be laid on one wall clock, if they can't. Each has its name and its time on that clock.
pub fn timeline_fault<'a>(files: impl IntoIterator<Item = (&'a str, Option<Span>)>) -> Option<String> {
    let (dated, undated): (Vec<_>, Vec<_>) = files.into_iter().partition(|(_, span)| span.is_some());
    if !undated.is_empty() {
        let verb = if undated.len() == 1 { "has" } else { "have" };
        return Some(format!("{} {verb} no start date and time", wording::list(undated.iter().map(|(name, _)| name))));
    }
    let dated = dated
        .into_iter()
        .filter_map(|(name, span)| Some((name, span?)))
        .sorted_by(|a, b| a.1.start_s.total_cmp(&b.1.start_s));
    dated.tuple_windows().find_map(|((one, earlier), (other, later))| {
        let shared_s = earlier.intersection(later)?.duration_s();
        (shared_s > SEAM_S).then(|| {
            format!(
                "{one} and {other} overlap by {}; check their start times and subjects",
                wording::duration(shared_s)
            )
        })
    })
}

/// The inputs of the animal that `input` is of, each with its time on the wall clock, the earliest first.
///
/// It is empty if the animal has no other file, and an error that names the files if they can't be laid on one clock.
pub fn of_animal(
    input: &Path,
    surveyed: &BTreeMap<PathBuf, Result<ReviewProgress>>,
) -> Result<Vec<(PathBuf, Span)>, String> {
    let stated = surveyed
        .iter()
        .filter_map(|(path, found)| Some((path, found.as_ref().ok().filter(|own| own.is_subject_stated)?)));
    let Some((_, own)) = stated.clone().find(|(path, _)| *path == input) else { return Ok(Vec::new()) };
    let span = |file: &ReviewProgress| Some(Span::at(file.start_s?, file.duration_s?));
    let files = stated
        .filter(|(_, file)| file.subject == own.subject)
        .map(|(path, file)| (path, input_name(path), span(file)))
        .collect_vec();
    if files.len() < 2 {
        return Ok(Vec::new());
    } else if let Some(fault) = timeline_fault(files.iter().map(|(_, name, span)| (name.as_str(), *span))) {
        return Err(format!("{} has no timeline, since {fault}", own.subject));
    }
    let dated = files.into_iter().filter_map(|(path, _, span)| Some((path.clone(), span?)));
    Ok(dated.sorted_by(|a, b| a.1.start_s.total_cmp(&b.1.start_s)).collect())
}
