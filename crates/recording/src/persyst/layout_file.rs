//! The sections of a `.lay` file. Of the one about the patient, only the date and time of the test are used.

use std::collections::HashMap;
use std::str::FromStr;

use jiff::civil::Date;
use tracemark_core::{Context, Result};
use tracemark_files::clock;
use tracemark_files::dates::{DateOrder, WrittenDate};

/// The lines of each section, by its name in lower case.
pub struct LayoutFile<'a>(HashMap<String, Vec<&'a str>>);

impl<'a> LayoutFile<'a> {
    pub fn parse(text: &'a str) -> Self {
        let (mut sections, mut name) = (HashMap::<_, Vec<_>>::new(), String::new());
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(';')) {
            match line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                Some(next) => name = next.trim().to_lowercase(),
                None => sections.entry(name.clone()).or_default().push(line),
            }
        }
        Self(sections)
    }

    pub fn lines(&self, section: &str) -> &[&'a str] {
        self.0.get(&section.to_lowercase()).map_or(&[], Vec::as_slice)
    }

    /// The value of `key`, unless it is missing or empty.
    pub fn get(&self, section: &str, key: &str) -> Option<&'a str> {
        let mut entries = self.lines(section).iter().filter_map(|line| line.split_once('='));
        let (_, value) = entries.find(|(own, _)| own.trim().eq_ignore_ascii_case(key))?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// A number in the section about the data file.
    pub fn number<T: FromStr>(&self, key: &str, is_usable: impl Fn(&T) -> bool) -> Result<T> {
        let number = self.get("FileInfo", key).and_then(|value| value.replace(',', ".").parse().ok());
        number.filter(is_usable).context(|| format!("it has no usable {key}"))
    }

    /// Each separator has its own order of day and month. Another is taken only if that one gives no date.
    pub fn date(&self) -> Option<Date> {
        let text = self.get("Patient", "TestDate")?;
        let order = match text.chars().find(|mark| "/-.".contains(*mark)) {
            Some('/') => DateOrder::Mdy,
            Some('-') => DateOrder::Dmy,
            _ => DateOrder::Ymd,
        };
        let written = WrittenDate::parse(text)?;
        written.date_in(order).or_else(|| Some(written.certain()?.date()))
    }

    pub fn time_of_day_s(&self) -> Option<f64> {
        let text = self.get("Patient", "TestTime")?;
        clock::parse_time_of_day_s(&if text.contains(':') { text.into() } else { text.replacen('.', ":", 2) })
    }
}
