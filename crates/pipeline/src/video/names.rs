//! Finds a video's start in its file name.

use std::ops::Range;

use jiff::Timestamp;
use jiff::civil::DateTime;

/// The years 2001 to 2100. No recording is so long that its own seconds could be taken for these.
pub(super) const UNIX_TIMES_S: Range<f64> = 1e9..4.1e9;
const YEARS: Range<i16> = 1980..2100;
const MONTHS: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const SEPARATORS: [char; 8] = ['-', '_', '.', ':', ' ', 'T', 'H', 'M'];
const NANOSECOND_DIGITS: usize = 9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Start {
    /// A time on the wall clock, like the recording's own start.
    Local(DateTime),
    Unix(Timestamp),
}

/// The first start in a file's name, which is given without its extension.
pub(super) fn start_in(stem: &str) -> Option<Start> {
    let stem = stem.to_ascii_uppercase();
    let mut splits = (0..stem.len()).filter_map(|index| stem.split_at_checked(index));
    splits.find_map(|(before, text)| {
        if before.ends_with(|letter: char| letter.is_ascii_digit()) {
            return None;
        }
        // The V must stand alone, as a subject's number may also have ten digits.
        let follows_v = before.strip_suffix('V').is_some_and(|before| !before.ends_with(char::is_alphabetic));
        let local = year_first(Cursor(text)).or_else(|| day_first(Cursor(text)));
        local.or_else(|| unix_time(Cursor(text)).filter(|_| follows_v))
    })
}

/// Reads `20130503144549` or `2013-05-03_14-45-49`.
fn year_first(mut cursor: Cursor) -> Option<Start> {
    let (year, month, day) = (cursor.number(4)?, cursor.field(2)?, cursor.field(2)?);
    with_time(cursor, year, month, day)
}

/// Reads `03-MAY-2013_14H45M49.013S`.
fn day_first(mut cursor: Cursor) -> Option<Start> {
    let day = cursor.number(2)?;
    let text = cursor.0.strip_prefix('-')?;
    let (month, rest) = (1..).zip(MONTHS).find_map(|(month, name)| Some((month, text.strip_prefix(name)?)))?;
    cursor.0 = rest;
    let year = cursor.field(4)?;
    with_time(cursor, year, month, day)
}

fn with_time(mut cursor: Cursor, year: i16, month: i8, day: i8) -> Option<Start> {
    let (hour, minute, second) = (cursor.field(2)?, cursor.field(2)?, cursor.field(2)?);
    let time = DateTime::new(year, month, day, hour, minute, second, cursor.nanoseconds()?).ok()?;
    if !YEARS.contains(&year) {
        return None;
    }
    let is_utc = cursor.0.strip_prefix('Z').is_some_and(|rest| !rest.starts_with(char::is_alphabetic));
    if is_utc { jiff::tz::Offset::UTC.to_timestamp(time).ok().map(Start::Unix) } else { Some(Start::Local(time)) }
}

fn unix_time(mut cursor: Cursor) -> Option<Start> {
    let seconds = cursor.number(10).filter(|&seconds: &i64| UNIX_TIMES_S.contains(&(seconds as f64)))?;
    Timestamp::new(seconds, cursor.nanoseconds()?).ok().map(Start::Unix)
}

/// The part of a name that is still to be read.
struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn digit_count(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn number<T: std::str::FromStr>(&mut self, digits: usize) -> Option<T> {
        let (number, rest) = self.0.split_at_checked(digits).filter(|_| self.digit_count() >= digits)?;
        self.0 = rest;
        number.parse().ok()
    }

    /// A number that may follow a separator.
    fn field<T: std::str::FromStr>(&mut self, digits: usize) -> Option<T> {
        self.0 = self.0.strip_prefix(SEPARATORS).unwrap_or(self.0);
        self.number(digits)
    }

    /// The fraction after the seconds: decimals after a point, or three more digits for milliseconds.
    fn nanoseconds(&mut self) -> Option<i32> {
        match self.0.strip_prefix('.') {
            Some(decimals) => self.0 = decimals,
            None if matches!(self.digit_count(), 0 | 3) => {}
            None => return None,
        }
        let digits = self.digit_count().min(NANOSECOND_DIGITS);
        Some(self.number::<i32>(digits).unwrap_or(0) * 10_i32.pow((NANOSECOND_DIGITS - digits) as u32))
    }
}
