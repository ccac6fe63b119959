//! Works out which recordings of a folder get rows of one table, before any of them is changed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Error, Progress, Result, Span, fail, wording};
use tracemark_files::clock;
use tracemark_labels::formats::table::RowSource;
use tracemark_project::{Access, OpenRecording, Workspace};

use super::ImportOptions;

/// The rows that one recording would get.
struct Claim<'a> {
    path: &'a PathBuf,
    source: RowSource,
    /// The recording's time in seconds since 1970, if its date is known.
    wall_time: Option<Span>,
}

/// The recordings that the table has rows for, or names. Those that can't be read are among them, so that importing
/// into them says why. Fails if the table doesn't tell whose rows are whose.
pub fn recipients(
    inputs: &[PathBuf],
    table: &Path,
    options: &ImportOptions,
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Vec<PathBuf>> {
    if !super::is_table(table) {
        return Err(Error::Usage(format!(
            "only a table can be imported into a folder of recordings, and {} is not a table",
            table.display()
        )));
    } else if options.subject.is_some() {
        return Err(Error::Usage(
            "--subject names the animal or patient of one recording, so it can't be given with a folder".into(),
        ));
    }
    let (mut claims, mut failed, mut refusal) = (Vec::new(), Vec::new(), None);
    progress.stage("Matching rows with recordings");
    for (number, path) in inputs.iter().enumerate().filter(|(_, path)| !tracemark_files::same_file(path, table)) {
        progress.advance(number as u64, inputs.len() as u64)?;
        let claim =
            OpenRecording::open(path, workspace, Access::Read, &Progress::silent()).and_then(|open_recording| {
                let recording = open_recording.recording()?;
                let wall_time = recording
                    .start
                    .map(|start| recording.span().shifted(clock::seconds_between(clock::UNIX_EPOCH, start)));
                Ok(Claim {
                    path,
                    wall_time,
                    source: super::read(&open_recording, table, options, &Progress::silent())?.source,
                })
            });
        match claim {
            Ok(claim) => claims.push(claim),
            Err(cause) => {
                failed.push(path.clone());
                refusal.get_or_insert(cause);
            }
        }
    }
    let Some(first) = claims.first() else {
        return Err(refusal.unwrap_or(Error::Failed("the folder holds no recordings".into())));
    };
    let (all_rows, has_owners, name) = (first.source.all.clone(), first.source.has_owners, wording::file_name(table));
    if !has_owners && !claims.iter().any(|claim| claim.source.is_dated) {
        fail!(
            "nothing in {name} says which recording each row is for: it has no dates, and no column of files or animals; \
             name one with --columns file=NAME or --columns subject=NAME, or one animal of a file as FILE/SUBJECT"
        );
    }
    let is_recipient =
        |claim: &Claim| claim.source.is_addressed || (claim.source.is_dated && !claim.source.taken.is_empty());
    let (claims, passed): (Vec<Claim>, Vec<Claim>) = claims.into_iter().partition(is_recipient);
    if claims.is_empty() {
        return Err(refusal.unwrap_or(Error::Failed(format!("no row of {name} is for any of these recordings"))));
    } else if !claims.iter().filter_map(|claim| claim.source.date_order).all_equal() {
        fail!(
            "the dates in {name} fit some recordings with the day first, and others with the month first; give --date-order"
        );
    }
    let takers = check_each_row_has_one_place(&claims, &name)?;
    let left: Vec<usize> = all_rows.iter().filter(|row| !takers.contains_key(row)).map(|(_, line)| *line).collect();
    if !left.is_empty() {
        progress.warn(format!(
            "{} of {name} matched no recording (line {})",
            wording::count(left.len(), "row"),
            wording::list(left)
        ));
    }
    if !passed.is_empty() {
        let names = wording::list(passed.iter().map(|claim| wording::file_name(claim.path)));
        progress.warn(format!("{name} has no rows for these recordings, which are left as they are: {names}"));
    }
    Ok(claims.into_iter().map(|claim| claim.path.clone()).chain(failed).collect())
}

/// Fails if a row would land on two recordings, unless it is a dated one that runs from one file into the next.
fn check_each_row_has_one_place<'a>(
    claims: &'a [Claim<'a>],
    name: &str,
) -> Result<BTreeMap<(usize, usize), &'a Claim<'a>>> {
    let mut takers = BTreeMap::new();
    for claim in claims {
        for &row in &claim.source.taken {
            let Some(other) = takers.insert(row, claim) else { continue };
            let follow_each_other =
                claim.wall_time.zip(other.wall_time).is_some_and(|(own, other)| !own.widened(-1.0).overlaps(other));
            if !(claim.source.has_moments && follow_each_other) {
                fail!(
                    "nothing was imported: line {} of {name} could be for {} or for {}; give the table a column that names each row's file",
                    row.1,
                    other.path.display(),
                    claim.path.display()
                );
            }
        }
    }
    Ok(takers)
}
