//! Writes labels as a level 5 MAT file, in the layout of the HDF5 export.

use std::path::Path;

use tracemark_core::{Result, SOFTWARE, fail};
use tracemark_files::hdf::table::Column;
use tracemark_files::mat::writer::{self, Variable};

use super::RecordingInfo;
use super::hdf5::{EVENT_COLUMNS, REVIEW_COLUMNS};
use crate::{Label, Review};

/// The text at the start of every MAT export, by which it is told from a recording.
pub const DESCRIPTION: &str = "MATLAB 5.0 MAT-file, Tracemark labels";
/// The most labels that are written. Each cell of text takes 56 bytes or more, and MATLAB is slow to load many.
const MAX_LABELS: usize = 500_000;

fn table<Row>(columns: &[(&'static str, Column<Row>)], rows: &[Row]) -> Variable {
    let variable = |column: &Column<Row>| match column {
        Column::Double(value) => Variable::Column(rows.iter().map(value).collect()),
        Column::Single(value) => Variable::Column(rows.iter().map(|row| value(row).into()).collect()),
        Column::Flag(value) => Variable::Column(rows.iter().map(|row| value(row).into()).collect()),
        Column::Text(text) => Variable::Texts(rows.iter().map(|row| text(row).into()).collect()),
    };
    Variable::Struct(columns.iter().map(|(name, column)| (*name, variable(column))).collect())
}

pub fn write(
    path: &Path,
    labels: impl Iterator<Item = Label>,
    reviews: &[Review],
    scored: &[Review],
    origin: &RecordingInfo,
) -> Result<()> {
    let labels: Vec<Label> = labels.take(MAX_LABELS + 1).collect();
    if labels.len() > MAX_LABELS {
        fail!("more than {MAX_LABELS} labels are too many for this format; MATLAB reads the .h5 export with h5read");
    }
    let variables = [
        ("events", table(&EVENT_COLUMNS, &labels)),
        ("reviewed", table(&REVIEW_COLUMNS, reviews)),
        ("scored", table(&REVIEW_COLUMNS, scored)),
        ("source_file", Variable::Text(origin.source_file.clone())),
        ("subject", Variable::Text(origin.subject.clone())),
        ("start_time", Variable::Text(origin.start.map(|start| start.to_string()).unwrap_or_default())),
        ("duration_s", Variable::Column(vec![origin.duration_s])),
        ("bad_channels", Variable::Texts(origin.bad_channels.iter().map(ToString::to_string).collect())),
        ("software", Variable::Text(SOFTWARE.into())),
    ];
    Ok(std::fs::write(path, writer::file(DESCRIPTION, &variables))?)
}
