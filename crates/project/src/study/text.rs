//! A study's table as cells of text, which is how it is read, edited and written.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::Result;
use tracemark_files::atomic::{self, Existing};
use tracemark_files::table::{self, Row, column_key, escape_formula};

pub const FILE_NAME: &str = "study.csv";
/// The columns that Tracemark reads, in the order in which [`StudyText`] has them.
pub const COLUMNS: [&str; 7] = ["file", "subject", "channels", "group", "lights_on", "lights_off", "dose_at"];
/// Other names that those columns go by.
const OTHER_NAMES: [(&str, &[&str]); 5] = [
    ("file", &["filename", "file_name"]),
    ("subject", &["animal", "subject_id", "animal_id"]),
    ("channels", &["channel"]),
    ("lights_on", &["light_on", "lightson"]),
    ("lights_off", &["light_off", "lightsoff"]),
];

/// One row, with a cell for each column.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TextRow {
    /// The row's line in the file, counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether it had more cells than there are columns, so that they may have shifted.
    pub is_too_wide: bool,
}

/// The cells of a study's table.
#[derive(Debug, Clone, PartialEq)]
pub struct StudyText {
    /// [`COLUMNS`], and then the user's own as they spelt them.
    pub columns: Vec<String>,
    pub rows: Vec<TextRow>,
}

impl Default for StudyText {
    fn default() -> Self {
        Self { columns: COLUMNS.map(String::from).into(), rows: Vec::new() }
    }
}

/// Where each of [`COLUMNS`] is in a header.
fn places(header: &Row) -> [Option<usize>; COLUMNS.len()] {
    let keys = header.cells.iter().map(|name| column_key(name)).collect_vec();
    COLUMNS.map(|column| {
        let others = OTHER_NAMES.iter().filter(|(own, _)| *own == column).flat_map(|(_, others)| *others);
        [column].iter().chain(others).find_map(|name| keys.iter().position(|key| key == name))
    })
}

impl StudyText {
    /// The table's file in a folder, if there is one.
    pub fn path_in(folder: &Path) -> Option<PathBuf> {
        [FILE_NAME, "Study.csv", "study.CSV", "STUDY.CSV"]
            .iter()
            .map(|name| folder.join(name))
            .find(|path| path.is_file())
    }

    /// Reads a table. It is `None` if the file has neither of the two columns that a study needs, and so is something else.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let beginning = tracemark_files::text::beginning(path)?.to_lowercase();
        if !beginning.lines().take(50).any(|line| line.contains("file")) {
            return Ok(None);
        }
        let content = tracemark_files::text::read(path)?.content;
        let is_header = |row: &Row| !row.is_comment() && places(row)[..2].iter().all(Option::is_some);
        let mut rows = table::split(&content, &is_header)?.1.into_iter().skip_while(|row| !is_header(row));
        let Some(header) = rows.next() else { return Ok(None) };
        let known = places(&header);
        let own = (0..header.cells.len())
            .filter(|place| !known.contains(&Some(*place)) && !header.cells[*place].trim().is_empty());
        let places = known.into_iter().chain(own.map(Some)).collect_vec();
        let mut text = Self::default();
        text.columns.extend(places[COLUMNS.len()..].iter().filter_map(|place| header.cell(*place)).map(String::from));
        text.columns.resize(places.len(), "n/a".into());
        for row in rows.filter(|row| !row.is_comment() && !is_header(row)) {
            let cells = places.iter().map(|place| row.cell(*place).unwrap_or_default().trim().to_owned()).collect();
            let is_too_wide = (header.cells.len()..row.cells.len()).any(|place| row.cell(Some(place)).is_some());
            text.rows.push(TextRow { line: row.line, cells, is_too_wide });
        }
        Ok(Some(text))
    }

    /// Adds a row that begins with these cells.
    pub fn insert(&mut self, place: usize, cells: impl IntoIterator<Item = String>) {
        let cells = cells.into_iter().chain(std::iter::repeat(String::new())).take(self.columns.len()).collect();
        self.rows.insert(place.min(self.rows.len()), TextRow { cells, ..TextRow::default() });
        self.renumber();
    }

    /// Gives the rows the lines that they have once they are written.
    pub fn renumber(&mut self) {
        (2..).zip(&mut self.rows).for_each(|(line, row)| row.line = line);
    }

    /// Writes the table into a study's folder. A file of that name which is no study's table is never replaced.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = Self::path_in(folder).unwrap_or(folder.join(FILE_NAME));
        let existing = if matches!(Self::read(&path), Ok(Some(_))) { Existing::Replace } else { Existing::Keep };
        let quoted = |cell: &String| match escape_formula(cell.trim()) {
            cell if cell.contains([',', ';', '"', '\n']) || cell.starts_with('#') => {
                format!("\"{}\"", cell.replace('"', "\"\""))
            }
            cell => cell.into_owned(),
        };
        let lines = [&self.columns].into_iter().chain(self.rows.iter().map(|row| &row.cells));
        let text = lines.map(|cells| cells.iter().map(quoted).join(",") + "\n").join("");
        // Without the mark, Excel reads other letters than ASCII wrongly.
        let mark = if text.is_ascii() { "" } else { "\u{feff}" };
        atomic::write_bytes(&path, existing, format!("{mark}{text}").as_bytes())
    }
}
