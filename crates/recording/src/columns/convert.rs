//! Goes through the text once, and writes its rows as binary numbers.

use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tracemark_core::{Progress, Result, fail, wording};
use tracemark_files::text;

use super::clock_column::{ClockColumn, is_bare_date};

use super::dialect::{Dialect, split_comments};
use super::heading::{Column, Heading, Role, is_comment_title};
use crate::MAX_CHANNELS;

const MAX_HEADING_LINES: usize = 1000;
const SUMMARY_WORDS: [&str; 4] = ["total", "sum", "mean", "average"];

/// A stretch of rows under one heading. LabChart starts a new block each time recording resumes.
#[derive(Serialize, Deserialize)]
pub struct Block {
    pub first_row: u64,
    /// When the block began, if its heading says.
    pub unix_s: Option<f64>,
}

/// Everything that the text says apart from its samples.
#[derive(Default, Serialize, Deserialize)]
pub struct TextMetadata {
    pub columns: Vec<Column>,
    pub rows: u64,
    pub rate_hz: Option<f64>,
    pub blocks: Vec<Block>,
    /// The first row's time of day, if it has a date too.
    pub start_of_day_s: Option<f64>,
    pub sweep_starts_s: Vec<f64>,
    /// The comments that follow rows, each with the number of its row.
    pub comments: Vec<(u64, String)>,
    pub warnings: Vec<String>,
}

struct Converter<'a> {
    dialect: Dialect,
    output: &'a mut dyn Write,
    contents: TextMetadata,
    /// The lines above the first row, or above the next block.
    heading: Vec<String>,
    first_heading: Vec<String>,
    damaged_lines: Vec<usize>,
    tallies: Vec<CellTally>,
    /// The first column's last value, and the least and the greatest step that it has made.
    first_column: (f64, f64, f64),
    clock: Option<ClockColumn>,
    is_in_quotes: bool,
}

/// What the cells of a column have held so far.
#[derive(Clone, Default)]
struct CellTally {
    numbers: u64,
    texts: u64,
    /// The first line with text, if that came before any number. It is a fault only if numbers turn out to be the rule.
    first_text_line: Option<usize>,
}

/// Writes the text's rows to `output` as little-endian doubles, and returns what else the text says.
pub fn convert(path: &Path, dialect: Dialect, output: &mut dyn Write, progress: &Progress) -> Result<TextMetadata> {
    let mut converter = Converter {
        dialect,
        output,
        contents: TextMetadata::default(),
        heading: Vec::new(),
        first_heading: Vec::new(),
        damaged_lines: Vec::new(),
        tallies: Vec::new(),
        first_column: (f64::NAN, f64::INFINITY, f64::NEG_INFINITY),
        clock: None,
        is_in_quotes: false,
    };
    let mut is_atf = false;
    let warning = text::for_each_line(path, progress, |number, line| {
        is_atf |= number == 1 && line.starts_with("ATF");
        // ATF's second line counts its header records and columns.
        if is_atf && number == 2 { Ok(()) } else { converter.line(number, line) }
    })?;
    converter.contents.warnings.extend(warning);
    converter.finish()
}

impl Converter<'_> {
    fn line(&mut self, number: usize, line: &str) -> Result<()> {
        let (numbers, comments) = split_comments(line);
        // A comment in quotation marks may go on over several lines.
        let has_odd_quotes = line.contains('"') && line.matches('"').count() % 2 == 1;
        let goes_on = self.is_in_quotes && !self.dialect.is_row(numbers);
        self.is_in_quotes = goes_on != has_odd_quotes && (self.contents.rows > 0 || self.dialect.is_row(numbers));
        if goes_on {
            return Ok(());
        }
        if !line.contains(char::is_alphanumeric) {
            return Ok(());
        }
        let is_in_heading = self.contents.rows == 0 || !self.heading.is_empty() || line.starts_with("Interval=");
        let is_damaged_row = || self.heading.last().is_some_and(|above| self.dialect.is_damaged_row(numbers, above));
        if is_in_heading && !self.dialect.is_row(numbers) && !is_damaged_row() {
            self.heading.push(line.into());
            if self.heading.len() > MAX_HEADING_LINES {
                fail!("there is no row of numbers in the {MAX_HEADING_LINES} lines before line {number}");
            }
            return Ok(());
        }
        let mut cells = self.dialect.cells(numbers);
        if is_in_heading {
            if !comments.is_empty() && cells.last() == Some(&"") {
                cells.pop();
            }
            let titles = self.heading.last().map_or(Vec::new(), |above| self.dialect.cells(above));
            if titles.len() == cells.len() + 1 && titles.last().is_some_and(|last| is_comment_title(last)) {
                cells.push("");
            }
            self.begin_block(&cells)?;
        } else if numbers.trim().is_empty() || self.first_heading.iter().any(|heading| heading == line) {
            return Ok(());
        }
        if cells.first().is_some_and(|first| SUMMARY_WORDS.iter().any(|word| first.eq_ignore_ascii_case(word))) {
            self.contents.warnings.push(format!("line {number} is a summary of the others, and is left out"));
            return Ok(());
        }
        self.row(number, &cells)?;
        for comment in comments.split('#').skip(1) {
            // The first word is the channel's number, or a star for all.
            let text = comment.split_once(' ').map_or(comment, |(_, text)| text).trim();
            self.contents.comments.push((self.contents.rows - 1, text.into()));
        }
        Ok(())
    }

    fn begin_block(&mut self, cells: &[&str]) -> Result<()> {
        if cells.len() > MAX_CHANNELS {
            fail!(
                "it has {} columns, and at most {MAX_CHANNELS} can be read; each channel must be a column, and each \
                 sample a row",
                cells.len()
            );
        }
        let lines = std::mem::take(&mut self.heading);
        let Heading { mut columns, rate_hz, mut unix_s, sweep_starts_s } =
            Heading::of(&lines, cells.len(), self.dialect);
        let contents = &mut self.contents;
        if contents.rows == 0 {
            // LabChart's leading columns are ignored, since its heading gives the times.
            self.clock = ClockColumn::find(cells).filter(|clock| {
                columns.get(clock.index).is_some_and(|own| own.role != Role::Ignored || rate_hz.is_none())
            });
            let is_clock = |index: usize| self.clock.as_ref().is_some_and(|clock| clock.index == index);
            for (index, (column, cell)) in columns.iter_mut().zip(cells).enumerate() {
                column.role = match column.role {
                    _ if is_clock(index) => Role::Time { unit_s: Some(1.0) },
                    Role::Ignored => Role::Ignored,
                    _ if is_bare_date(cell) || cell.contains(':') => Role::Text,
                    role => role,
                };
            }
            if let Some((of_day_s, moment_s)) = self.clock.as_ref().and_then(|clock| clock.start(cells)) {
                (contents.start_of_day_s, unix_s) = (Some(of_day_s), unix_s.or(moment_s));
                let doubt = "its dates could have the day or the month first, so only the time of day is known";
                contents.warnings.extend(unix_s.is_none().then(|| doubt.into()));
            }
            (self.tallies, self.first_heading) = (vec![CellTally::default(); columns.len()], lines);
            contents.sweep_starts_s = sweep_starts_s;
            (contents.columns, contents.rate_hz) = (columns, rate_hz);
        } else if rate_hz != contents.rate_hz || columns.len() != contents.columns.len() {
            fail!(
                "block {} differs from the first in its rate or its channels; export it by itself",
                contents.blocks.len() + 1
            );
        } else if columns.iter().zip(&contents.columns).any(|(own, first)| own.unit != first.unit) {
            let block = contents.blocks.len() + 1;
            contents
                .warnings
                .push(format!("block {block} has different units from the first, and its values were not converted"));
        }
        contents.blocks.push(Block { first_row: contents.rows, unix_s });
        Ok(())
    }

    /// Writes one row. A cell that can't be read becomes NaN, so that the samples after it keep their time.
    fn row(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        let width = self.contents.columns.len();
        // A comment in the last column may hold the delimiter, or a hash that cuts the row short.
        let ends_in_text = self.contents.columns.last().is_some_and(|last| last.role == Role::Text);
        let has_slipped = !ends_in_text && cells.iter().skip(width).any(|cell| !cell.is_empty());
        let mut is_damaged = has_slipped;
        for (index, (tally, column)) in self.tallies.iter_mut().zip(&self.contents.columns).enumerate() {
            let value = match self.clock.as_mut().filter(|clock| clock.index == index) {
                _ if has_slipped || column.role == Role::Text => Some(f64::NAN),
                Some(clock) => clock.next_s(cells),
                None => cells.get(index).and_then(|cell| self.dialect.value(cell)),
            };
            if value.is_none() {
                is_damaged |= tally.numbers > tally.texts;
                tally.first_text_line = tally.first_text_line.or((tally.numbers == 0).then_some(line));
                tally.texts += u64::from(index < cells.len());
            }
            let value = value.unwrap_or(f64::NAN);
            tally.numbers += u64::from(value.is_finite());
            if index == 0 && value.is_finite() {
                let (last, least, greatest) = self.first_column;
                self.first_column = (value, least.min(value - last), greatest.max(value - last));
            }
            self.output.write_all(&value.to_le_bytes())?;
        }
        self.damaged_lines.extend(is_damaged.then_some(line));
        self.contents.rows += 1;
        Ok(())
    }

    fn finish(mut self) -> Result<TextMetadata> {
        let mut contents = self.contents;
        for (column, tally) in contents.columns.iter_mut().zip(self.tallies) {
            if tally.texts > tally.numbers && column.role != Role::Ignored {
                column.role = Role::Text;
            } else if tally.numbers == 0 && column.name.is_empty() && column.role != Role::Text {
                column.role = Role::Ignored;
            } else if column.role != Role::Ignored {
                self.damaged_lines.extend(tally.first_text_line);
            }
        }
        self.damaged_lines.sort_unstable();
        self.damaged_lines.dedup();
        for (number, column) in (1..).zip(&contents.columns).filter(|(_, column)| column.role == Role::Text) {
            let name = if column.name.is_empty() { format!("{number}") } else { column.name.clone() };
            contents.warnings.push(format!("the column {name} holds text or dates, and is not a channel"));
        }
        let (_, least_step, greatest_step) = self.first_column;
        if let [first, _, ..] = &mut contents.columns[..]
            && (first.name.is_empty() && first.role == Role::Signal)
            && (contents.rows >= 10 && least_step > 0.0 && greatest_step <= 2.5 * least_step)
        {
            first.role = Role::Time { unit_s: None };
            contents.warnings.push("the first column rises evenly, and was taken as time and not as a channel".into());
        }
        if !contents.columns.iter().any(|column| column.role == Role::Signal) {
            fail!("it has no column of samples");
        }
        if !self.damaged_lines.is_empty() {
            let (count, lines) = (wording::count(self.damaged_lines.len(), "line"), wording::list(&self.damaged_lines));
            contents.warnings.push(format!("values that can't be read count as missing, on {count}: {lines}"));
        }
        Ok(contents)
    }
}
