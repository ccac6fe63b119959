//! Reads tables as people save them: with any usual delimiter, a title above the header, or empty rows.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::path::Path;

use tracemark_core::{Context, Result, fail, wording};

use super::limits::MAX_ROWS;
use super::number::NumberStyle;
use super::{SharedFile, text, workbook};

const DELIMITERS: [u8; 4] = *b"\t;,|";
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// How many lines at the top of a file are searched for the header.
pub const MAX_TITLE_LINES: usize = 200;
const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_CELLS: usize = 12 * MAX_ROWS;

/// A table of text cells, without its empty rows and comments.
pub struct Table {
    /// The names of the columns, normalised by [`column_key`].
    pub columns: Vec<String>,
    pub rows: Vec<Row>,
    pub warnings: Vec<String>,
    delimiter: u8,
}

/// One row of a [`Table`].
pub struct Row {
    /// The row's line in the file, counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn is_comment(&self) -> bool {
        self.cells
            .first()
            .is_some_and(|cell| is_comment(cell) && (cell != "#" || self.cells.iter().skip(1).all(String::is_empty)))
    }

    /// The text in a column, or `None` if the column is missing or the cell is empty or "n/a".
    pub fn cell(&self, column: Option<usize>) -> Option<&str> {
        let cell = self.cells.get(column?)?.as_str();
        let cell = cell.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(cell);
        (!cell.is_empty() && !cell.eq_ignore_ascii_case("n/a")).then_some(cell)
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula. [`Row::cell`] takes it off again.
pub fn escape_formula(cell: &str) -> Cow<'_, str> {
    if cell.starts_with(FORMULA_STARTS) && cell.parse::<f64>().is_err() {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

/// Normalises a column's name to lower-case words joined by `_`, so that "Onset (s)" becomes `onset_s`.
pub fn column_key(name: &str) -> String {
    let lower = text::narrowed(name).to_lowercase();
    let words = lower.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// A text file, or one sheet of a spreadsheet as tab-separated text.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Sheet {
    /// A text file has no name for its one sheet.
    pub name: Option<String>,
    pub content: String,
    pub is_hidden: bool,
}

/// Reads a text file or a spreadsheet, with a warning if the encoding had to be guessed.
pub fn read_sheets(path: &Path) -> Result<(Vec<Sheet>, Option<String>)> {
    if workbook::has_signature(&SharedFile::open(path)?.head(8)?) {
        return Ok((workbook::read(path)?, None));
    }
    let text = text::read(path)?;
    Ok((vec![Sheet { name: None, content: text.content, is_hidden: false }], text.warning))
}

/// Splits a text into rows, with its comments but not its empty rows, and returns the delimiter too.
///
/// That is the one that makes a line near the top a header, and spaces are tried only if no other does.
/// If there is no header, it is the first that most lines have.
pub fn split(content: &str, is_header: &dyn Fn(&Row) -> bool) -> Result<(u8, Vec<Row>)> {
    if content.trim().is_empty() {
        fail!("the file is empty");
    }
    check_size(content)?;
    let lines = || content.split_inclusive('\n').enumerate();
    // A quotation mark in a title must not swallow the lines below it, so titles are split one by one.
    let alone = |(index, line): (usize, &str), delimiter: u8| rows(line, delimiter, index).ok()?.pop();
    for delimiters in [&DELIMITERS[..], b" "] {
        let mut offset = 0;
        for (index, line) in lines().take(MAX_TITLE_LINES) {
            let is_used = |&&delimiter: &&u8| {
                let has_it = |line: &str| line.as_bytes().contains(&delimiter);
                // The words of a sentence are no header, even if "start" and "end" are among them.
                let has_row_below = || {
                    let next = lines().skip(index + 1).find(|(_, line)| line.contains(char::is_alphanumeric));
                    next.is_none_or(|(_, next)| {
                        has_it(next.trim()) && !next.contains([':', '\t', ';'])
                            || next.trim().starts_with(|first: char| first.is_ascii_digit()) && has_it(next)
                    })
                };
                has_it(line) && (delimiter != b' ' || has_row_below())
            };
            let headers = delimiters
                .iter()
                .filter(is_used)
                .filter_map(|&delimiter| Some((delimiter, alone((index, line), delimiter)?)));
            if let Some((delimiter, _)) =
                headers.filter(|(_, row)| is_header(row)).min_by_key(|(_, row)| Reverse(row.cells.len()))
            {
                let mut all: Vec<Row> = lines().take(index).filter_map(|line| alone(line, delimiter)).collect();
                all.extend(rows(&content[offset..], delimiter, index)?);
                return Ok((delimiter, all));
            }
            offset += line.len();
        }
    }
    let is_data = |line: &&str| line.contains(char::is_alphanumeric) && !line.starts_with(['#', '*']);
    let sampled: Vec<&str> = content.lines().filter(is_data).take(500).collect();
    let is_usual = |&delimiter: &u8| {
        2 * sampled.iter().filter(|line| line.as_bytes().contains(&delimiter)).count() >= sampled.len()
    };
    let has_spaces = sampled
        .iter()
        .filter(|line| line.trim().contains(' ') && line.contains(|letter: char| letter.is_ascii_digit()))
        .count();
    let delimiter =
        DELIMITERS.into_iter().find(is_usual).unwrap_or(if 2 * has_spaces >= sampled.len() { b' ' } else { b'\t' });
    Ok((delimiter, rows(content, delimiter, 0)?))
}

impl Table {
    /// A table with these column keys and no rows yet.
    pub fn new(columns: Vec<String>, delimiter: u8) -> Self {
        Self { columns, rows: Vec::new(), warnings: Vec::new(), delimiter }
    }

    /// Reads a table whose header is the first line that has a column with one of the `required` names.
    pub fn read(path: &Path, required: &[&str]) -> Result<Self> {
        let (sheets, warning) = read_sheets(path)?;
        let mut table = Self::parse(sheets.first().map_or("", |sheet| &sheet.content), required)?;
        table.warnings.extend(warning);
        Ok(table)
    }

    fn parse(content: &str, required: &[&str]) -> Result<Self> {
        let keys = |row: &Row| row.cells.iter().map(|name| column_key(name)).collect::<Vec<_>>();
        let is_header = |row: &Row| !row.is_comment() && keys(row).iter().any(|key| required.contains(&key.as_str()));
        let (delimiter, rows) = split(content, &is_header)?;
        let mut rows = rows.into_iter().skip_while(|row| !is_header(row));
        let header = rows
            .next()
            .context(|| format!("no header line has a column called {}", wording::list(required.iter().take(3))))?;
        let columns = keys(&header);
        // Files that were joined end to end repeat the header.
        let rows = rows.filter(|row| !row.is_comment() && keys(row) != columns).collect();
        Ok(Self { rows, ..Self::new(columns, delimiter) })
    }

    /// The index of the column with one of these names. Earlier names are preferred.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.columns.iter().position(|column| column == name))
    }

    /// Fails if a row has more values than there are columns, since its cells have shifted and can't be trusted.
    pub fn check_width(&self, row: &Row) -> Result<()> {
        if !self.columns.is_empty() && row.cells.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            fail!("it has {} values for {} columns", row.cells.len(), self.columns.len());
        }
        Ok(())
    }

    /// Works out from all the numbers in `columns` whether a comma or a point marks decimals.
    pub fn number_style(&self, columns: &[Option<usize>]) -> Result<NumberStyle> {
        let (mut comma_proof, mut point_proof, mut doubtful) = (None, None, None);
        for row in &self.rows {
            for cell in columns.iter().filter_map(|&column| row.cell(column)) {
                match (NumberStyle::Point.parse(cell), NumberStyle::Comma.parse(cell)) {
                    (Some(_), None) => point_proof = point_proof.or(Some((row.line, cell))),
                    (None, Some(_)) => comma_proof = comma_proof.or(Some((row.line, cell))),
                    (Some(a), Some(b)) if a != b && cell.contains(',') => {
                        doubtful = doubtful.or(Some((row.line, cell)));
                    }
                    _ => {}
                }
            }
        }
        match (point_proof, comma_proof, doubtful) {
            (Some((point_line, point)), Some((comma_line, comma)), _) => fail!(
                "line {point_line} has a decimal point ({point}) but line {comma_line} a decimal comma ({comma}): \
                 use one of them throughout"
            ),
            (None, Some(_), _) => Ok(NumberStyle::Comma),
            (None, None, Some(_)) if self.delimiter == b';' => Ok(NumberStyle::Comma),
            (None, None, Some((line, cell))) => fail!(
                "line {line}: the comma in {cell} could mark decimals or thousands; \
                 save the numbers with a decimal point and no thousands separator"
            ),
            _ => Ok(NumberStyle::Point),
        }
    }
}

/// Fails if the text is too large for a table. This runs before rows are split, since a cell takes many times its
/// length in memory.
fn check_size(content: &str) -> Result<()> {
    let count = |wanted: &[u8]| content.bytes().filter(|byte| wanted.contains(byte)).count();
    if content.len() > MAX_ROWS && (count(b"\n") > MAX_ROWS + 1 || count(&DELIMITERS) > MAX_CELLS) {
        fail!("it has more than {MAX_ROWS} rows or {MAX_CELLS} cells");
    }
    match content.lines().position(|line| line.len() > MAX_LINE_BYTES) {
        Some(index) => fail!("line {} is too long to be a row of a table", index + 1),
        None => Ok(()),
    }
}

fn rows(content: &str, delimiter: u8, lines_before: usize) -> Result<Vec<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);
    let mut rows = Vec::new();
    for record in builder.from_reader(content.as_bytes()).records() {
        let record = record?;
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The CSV reader gives a record the position of the empty lines before it, so those are added.
        let rest = content.get(byte..).unwrap_or_default();
        let line = lines_before + line + rest.bytes().take_while(|&byte| byte == b'\n').count();
        // An unclosed quote would otherwise swallow the rows below it without a word.
        let swallowed = |cell: &str| cell.lines().skip(1).any(|line| looks_like_row(line, delimiter));
        if record.iter().any(swallowed) {
            fail!("line {line} opens a quotation mark that is not closed on that row");
        }
        let mut cells: Vec<String> = record.iter().map(|cell| unquoted(cell).to_owned()).collect();
        cells.retain(|cell| delimiter != b' ' || !cell.is_empty());
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { line, cells });
        }
    }
    Ok(rows)
}

/// Whether `text` is a `#` comment. Spreadsheet errors such as `#N/A` begin with a hash too, but are not comments.
pub fn is_comment(text: &str) -> bool {
    let is_error = |name: &&str| text.get(1..=name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
    text.starts_with('#') && !["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"].iter().any(is_error)
}

fn looks_like_row(line: &str, delimiter: u8) -> bool {
    let cells: Vec<&str> = line.split(char::from(delimiter)).collect();
    cells.len() > 2 && cells.iter().take(2).all(|cell| NumberStyle::Point.parse(cell).is_some())
}

/// Trims a cell, and removes quotes that follow a space, as in `a, "b"`. The CSV reader doesn't see those as quotes.
fn unquoted(cell: &str) -> &str {
    let quoted = cell.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    quoted.unwrap_or(cell).trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn onsets(content: &str) -> Result<Vec<f64>> {
        let table = Table::parse(content, &["onset"])?;
        let style = table.number_style(&[Some(0)])?;
        Ok(table.rows.iter().filter_map(|row| style.parse(row.cell(Some(0))?)).collect())
    }

    #[test]
    fn decimal_marks_are_told_from_thousands() {
        assert_eq!(onsets("onset\tx\n0,500\ta\n12,500\tb\n"), Ok(vec![0.5, 12.5]));
        assert_eq!(onsets("onset\tx\n2.5\ta\n12,500\tb\n"), Ok(vec![2.5, 12_500.0]));
        assert_eq!(onsets("onset;x\n1.200,5;a\n"), Ok(vec![1200.5]));
        assert_eq!(onsets("onset\tx\n12.500\ta\n1e2\tb\n"), Ok(vec![12.5, 100.0]));
        assert!(onsets("onset\tx\n12,500\ta\n").unwrap_err().to_string().contains("line 2"));
        assert!(onsets("onset\tx\n1,5\ta\n2.5\tb\n").unwrap_err().to_string().contains("decimal comma"));
    }

    #[test]
    fn lines_are_counted_past_titles_and_empty_rows() {
        let table = Table::parse("Scoring, day 1\n\n ONSET ;x\n1;a\n;\n\n2;b\n", &["onset"]).unwrap();
        assert_eq!(table.rows.iter().map(|row| row.line).collect::<Vec<_>>(), [4, 7]);
    }

    #[test]
    fn an_unclosed_quote_does_not_swallow_rows() {
        let error = onsets("onset\tduration\tnote\n1\t2\t\"odd\n5\t2\tfine\n").unwrap_err();
        assert!(error.to_string().contains("line 2 opens a quotation mark"), "{error}");
    }
}
