//! Goes through the text once, and writes its rows as binary numbers.

use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tracemark_core::{Progress, Result, fail, wording};
use tracemark_files::clock::{self, DAY_S};
use tracemark_files::text;

use super::dialect::{Dialect, split_comments};
use super::heading::{Column, Heading, Role};
use crate::MAX_CHANNELS;

const MAX_HEADING_LINES: usize = 1000;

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
    has_values: Vec<bool>,
    /// The first column's last value, and the least and the greatest step that it has made.
    first_column: (f64, f64, f64),
    days_passed: f64,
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
        has_values: Vec::new(),
        first_column: (f64::NAN, f64::INFINITY, f64::NEG_INFINITY),
        days_passed: 0.0,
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
            self.begin_block(&cells)?;
        } else if numbers.trim().is_empty() || self.first_heading.iter().any(|heading| heading == line) {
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
            fail!("it has {} columns; each channel must be a column, and each sample a row", cells.len());
        }
        let lines = std::mem::take(&mut self.heading);
        let Heading { mut columns, rate_hz, mut unix_s } = Heading::of(&lines, cells.len(), self.dialect);
        let contents = &mut self.contents;
        if contents.rows == 0 {
            for (column, cell) in columns.iter_mut().zip(cells).filter(|(column, _)| column.role != Role::Ignored) {
                if cell.contains(':') {
                    column.role = Role::Time { unit_s: Some(1.0) };
                    unix_s = unix_s.or(clock::parse_date_time(cell).and(self.dialect.value(cell)));
                }
            }
            (self.has_values, self.first_heading) = (vec![false; columns.len()], lines);
            (contents.columns, contents.rate_hz) = (columns, rate_hz);
        } else if rate_hz != contents.rate_hz || columns.len() != contents.columns.len() {
            fail!(
                "block {} has another rate or other channels than the first; export it by itself",
                contents.blocks.len() + 1
            );
        } else if columns.iter().zip(&contents.columns).any(|(own, first)| own.unit != first.unit) {
            let block = contents.blocks.len() + 1;
            contents
                .warnings
                .push(format!("block {block} has other units than the first, and its values are as written"));
        }
        contents.blocks.push(Block { first_row: contents.rows, unix_s });
        Ok(())
    }

    /// Writes one row. A cell that can't be read becomes NaN, so that the samples after it keep their time.
    fn row(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        let width = self.contents.columns.len();
        let has_slipped = cells.iter().skip(width).any(|cell| !cell.is_empty());
        let mut is_damaged = has_slipped;
        for (index, has_values) in self.has_values.iter_mut().enumerate() {
            let value = cells.get(index).and_then(|cell| self.dialect.value(cell)).filter(|_| !has_slipped);
            is_damaged |= value.is_none() && (*has_values || self.contents.rows == 0);
            let mut value = value.unwrap_or(f64::NAN);
            *has_values |= value.is_finite();
            if index == 0 && value.is_finite() {
                let (last, least, greatest) = self.first_column;
                let is_clock = cells.first().is_some_and(|cell| cell.contains(':'));
                self.days_passed += f64::from(is_clock && value + self.days_passed * DAY_S < last - DAY_S / 2.0);
                value += self.days_passed * DAY_S;
                self.first_column = (value, least.min(value - last), greatest.max(value - last));
            }
            self.output.write_all(&value.to_le_bytes())?;
        }
        self.damaged_lines.extend(is_damaged.then_some(line));
        self.contents.rows += 1;
        Ok(())
    }

    fn finish(self) -> Result<TextMetadata> {
        let mut contents = self.contents;
        for (column, _) in contents.columns.iter_mut().zip(self.has_values).filter(|(_, has_values)| !has_values) {
            column.role = if column.name.is_empty() { Role::Ignored } else { column.role };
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
