//! How a text separates its columns and spells its numbers.

use tracemark_core::{Result, fail};
use tracemark_files::clock::{self, UNIX_EPOCH};
use tracemark_files::number::NumberStyle;
use tracemark_files::table;

/// How many lines are examined, from the end of the text's beginning. The first lines may be headers.
const SAMPLED_LINES: usize = 200;
const MISSING: [&str; 8] = ["", "nan", "na", "n/a", "#n/a", "null", "none", "*"];

/// A text's delimiter and decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dialect {
    /// The character between cells, or `None` for runs of spaces.
    delimiter: Option<char>,
    style: NumberStyle,
}

/// Splits a line into its numbers and the comments that LabChart puts after them.
pub fn split_comments(line: &str) -> (&str, &str) {
    let is_comment = |(at, _): &(usize, &str)| table::is_comment(&line[*at..]);
    line.split_at(line.match_indices('#').find(is_comment).map_or(line.len(), |(at, _)| at))
}

fn sampled(beginning: &str) -> Vec<&str> {
    let lines = beginning.lines().rev().map(|line| split_comments(line).0);
    lines.filter(|line| line.contains(|letter: char| letter.is_ascii_digit())).take(SAMPLED_LINES).collect()
}

/// The dialects that read the most lines as rows, in order of preference. It is empty unless over half are rows.
fn best(lines: &[&str]) -> Vec<Dialect> {
    let all = [Some('\t'), Some(';'), Some(','), Some('|'), None]
        .into_iter()
        .filter(|delimiter| delimiter.is_none_or(|delimiter| lines.iter().any(|line| line.contains(delimiter))))
        .flat_map(|delimiter| [NumberStyle::Point, NumberStyle::Comma].map(|style| Dialect { delimiter, style }));
    let rows = |dialect: &Dialect| lines.iter().filter(|line| dialect.is_row(line)).count();
    itertools::Itertools::max_set_by_key(all, rows).into_iter().filter(|best| 2 * rows(best) > lines.len()).collect()
}

/// Whether a text that begins like this is mostly rows of numbers.
pub fn looks_like_samples(beginning: &str) -> bool {
    !best(&sampled(beginning)).is_empty()
}

impl Dialect {
    /// Works out the dialect from a text's beginning. Fails if a comma could be either a delimiter or a decimal mark.
    pub fn of(beginning: &str) -> Result<Self> {
        let lines = sampled(beginning);
        let best = best(&lines);
        let Some(&first) = best.first() else { fail!("it is text, but not rows of numbers") };
        let with_commas = best.iter().find(|other| other.style == NumberStyle::Comma && other.delimiter != Some(','));
        let Some(&with_commas) = with_commas.filter(|_| lines.iter().any(|line| line.contains(','))) else {
            return Ok(first);
        };
        if first.delimiter != Some(',') {
            return Ok(with_commas);
        }
        // "12,5" is one number or two. A header settles it, and so does a zero that no integer would begin with.
        let header =
            beginning.lines().take_while(|line| !first.is_row(line)).filter(|line| !line.trim().is_empty()).last();
        let has_padding =
            |line: &&str| line.split_once(',').is_some_and(|(_, rest)| rest.len() > 1 && rest.starts_with('0'));
        match header {
            Some(header) => Ok(if header.contains(',') { first } else { with_commas }),
            None if lines.iter().any(has_padding) => Ok(with_commas),
            None => fail!(
                "the comma in {} could mark decimals or separate two channels; add a header line with the channels' names",
                lines.last().unwrap_or(&"").trim()
            ),
        }
    }

    pub fn cells(self, line: &str) -> Vec<&str> {
        let Some(delimiter) = self.delimiter else {
            return line.split_whitespace().map(|cell| cell.trim_matches('"')).collect();
        };
        let mut is_quoted = false;
        let ends_cell = |letter: char| {
            is_quoted ^= letter == '"';
            letter == delimiter && !is_quoted
        };
        line.split(ends_cell).map(|cell| cell.trim().trim_matches('"').trim()).collect()
    }

    /// Parses a cell, or returns `None` if it can't. A missing value gives NaN, and a time or a date gives seconds.
    pub fn value(self, cell: &str) -> Option<f64> {
        let plain = if self.style == NumberStyle::Point { cell.parse().ok() } else { None };
        plain
            .or_else(|| self.style.parse(cell).filter(|_| self.delimiter.is_some() || self.style == NumberStyle::Comma))
            .or_else(|| MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing)).then_some(f64::NAN))
            .or_else(|| clock::parse_time_s(cell))
            .or_else(|| Some(clock::seconds_between(UNIX_EPOCH, clock::parse_date_time(cell)?)))
            .map(|value: f64| if value.is_finite() { value } else { f64::NAN })
    }

    /// Whether `line` is a first row with a faulty cell, and so not one more heading line like the one `above` it.
    pub fn is_damaged_row(self, line: &str, above: &str) -> bool {
        let (cells, titles) = (self.cells(line), self.cells(above));
        let numbers = cells.iter().filter(|cell| self.value(cell).is_some_and(f64::is_finite)).count();
        cells.len() == titles.len() && 2 * numbers >= cells.len() && !titles.contains(&"") && !line.contains('=')
    }

    /// Whether every cell of the line is a value.
    pub fn is_row(self, line: &str) -> bool {
        let values: Option<Vec<f64>> = self.cells(line).iter().map(|cell| self.value(cell)).collect();
        values.is_some_and(|values| !values.is_empty()) && line.contains(char::is_alphanumeric)
    }
}
