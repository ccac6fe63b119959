//! The text header that every Neuralynx file begins with.

use jiff::civil::DateTime;
use tracemark_core::{Context, Result, fail};
use tracemark_files::dates::{DateOrder, WrittenDate};
use tracemark_files::{SharedFile, clock, text};

pub const HEADER_BYTES: u64 = 16_384;

pub struct Header {
    lines: Vec<String>,
}

impl Header {
    pub fn read(file: &SharedFile) -> Result<Self> {
        if file.length() < HEADER_BYTES {
            fail!("its header is cut off");
        }
        Ok(Self::parse(&file.head(HEADER_BYTES as usize)?))
    }

    pub fn parse(bytes: &[u8]) -> Self {
        let written = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        Self { lines: written.split(|&byte| byte == b'\n' || byte == b'\r').map(text::decode_field).collect() }
    }

    /// Some exports lack the first line, so a typical key serves too.
    pub fn is_neuralynx(&self) -> bool {
        self.lines.first().is_some_and(|line| line.starts_with("####") && line.contains("Neuralynx"))
            || ["ADBitVolts", "RecordSize"].iter().any(|key| self.get(key).is_some())
    }

    /// The value of a line `-Key value`. What follows an underscore in a key is its unit, whose spelling varies.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.lines.iter().find_map(|line| {
            let (found, value) = line.strip_prefix('-')?.split_once(char::is_whitespace)?;
            let found = found.trim_end_matches(':');
            let is_key = [found, found.split('_').next()?].iter().any(|found| found.eq_ignore_ascii_case(key));
            is_key.then(|| value.trim().trim_matches('"')).filter(|value| !value.is_empty())
        })
    }

    pub fn is(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    pub fn positive(&self, key: &str) -> Result<f64> {
        let number = self.get(key).and_then(|value| value.replace(',', ".").parse().ok());
        number.filter(|number: &f64| number.is_normal() && *number > 0.0).context(|| format!("it has no usable {key}"))
    }

    /// When the file was opened, on the recording computer's clock.
    pub fn opened(&self) -> Option<DateTime> {
        let in_comment = || self.lines.iter().find(|line| line.contains("Time Opened") || line.contains("Date Opened"));
        let (line, order) = match self.get("TimeCreated") {
            Some(value) => (value, DateOrder::Ymd),
            None => (in_comment()?.as_str(), DateOrder::Mdy),
        };
        let mut numbers = line.split_whitespace().filter(|word| word.starts_with(|first: char| first.is_ascii_digit()));
        WrittenDate::parse(numbers.next()?)?.at(clock::parse_time_s(numbers.next()?)?).moment_in(order)
    }
}
