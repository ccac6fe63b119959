//! Writes labels as a level 5 MAT file, in the layout of the HDF5 export, and reads them back.

use std::path::Path;

use tracemark_core::{Context, Result, SOFTWARE, fail, wording};
use tracemark_files::cache::Cache;
use tracemark_files::hdf::table::Column;
use tracemark_files::mat::writer::{self, Variable};
use tracemark_files::mat::{self, Struct};

use super::hdf5::{EVENT_COLUMNS, REVIEW_COLUMNS};
use super::own_export::{self, Export};
use super::{Defaults, LabelFile, RecordingInfo};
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
        ("tracks", Variable::Text(serde_json::to_string(&origin.tracks)?)),
    ];
    Ok(std::fs::write(path, writer::file(DESCRIPTION, &variables))?)
}

fn table_of<'a>(variables: &'a Struct, name: &str) -> Result<&'a Struct> {
    variables.get(name).and_then(|value| value.structs().first()).context(|| format!("it has no struct {name}"))
}

impl Export for Struct {
    fn numbers(&self, table: &str, column: &str) -> Result<Vec<f64>> {
        table_of(self, table)?.values(column)
    }

    fn texts(&self, table: &str, column: &str) -> Result<Vec<String>> {
        let cells = table_of(self, table)?.get(column);
        if matches!(cells, Some(mat::Value::Cells(cells)) if cells.iter().any(|cell| matches!(cell, mat::Value::Other)))
        {
            fail!("it holds too much text to be read from a MAT file; import the .h5 export instead");
        }
        Ok(cells.map(mat::Value::texts).unwrap_or_default())
    }

    fn stated_subject(&self) -> Option<String> {
        let file_stem = wording::file_stem(Path::new(&self.source_file()));
        Some(self.text("subject")).filter(|subject| !subject.is_empty() && *subject != file_stem)
    }

    fn source_file(&self) -> String {
        self.text("source_file")
    }

    fn bad_channels(&self) -> Vec<String> {
        Struct::texts(self, "bad_channels")
    }

    fn tracks(&self) -> Option<String> {
        self.get("tracks")?.text()
    }
}

/// Reads an export, or returns `None` if the MAT file is something else. One that MATLAB has saved again is read too.
pub fn read(path: &Path, defaults: &Defaults, cache: &Cache) -> Result<Option<LabelFile>> {
    let attempt = || {
        let (variables, warning) = mat::read(path, cache)?;
        if !variables.has(&["events", "reviewed"]) {
            return Ok(None);
        }
        let mut reading = own_export::read(&variables, defaults)?.checked()?;
        reading.warnings.extend(warning);
        Ok::<_, tracemark_core::Error>(Some(reading))
    };
    attempt().context(|| format!("can't read labels from {}", path.display()))
}
