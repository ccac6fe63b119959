//! What the cells of a study's table mean.

use itertools::Itertools;
use jiff::civil::DateTime;
use tracemark_core::{Span, Spans, wording};
use tracemark_files::clock;
use tracemark_files::dates::{self, DateOrder, WrittenDate};

use super::text::{COLUMNS, FILE_NAME, StudyText, TextRow};

const DAY_S: f64 = 86_400.0;

/// A light cycle, as seconds since midnight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lights {
    pub on_s: f64,
    pub off_s: f64,
}

impl Lights {
    /// The dark phases within a span of the wall clock, whose time 0 is a midnight.
    pub fn dark_in(self, span: Span) -> Spans {
        let length_s = (self.on_s - self.off_s).rem_euclid(DAY_S);
        let days = (span.start_s / DAY_S).floor() as i64 - 1..=(span.end_s / DAY_S).floor() as i64;
        days.filter_map(|day| Span::at(day as f64 * DAY_S + self.off_s, length_s).intersection(span)).collect()
    }
}

/// One animal in one file. A setting is `None` if the table gives none, and an error if it can't be read.
#[derive(Debug, Clone)]
pub struct StudyRow {
    pub line: usize,
    pub file: String,
    pub subject: String,
    pub channels: Vec<String>,
    pub group: Option<Result<String, String>>,
    pub lights: Option<Result<Lights, String>>,
    dose: Option<Result<WrittenDate, String>>,
    /// The user's own columns, with this row's cells.
    pub more: Vec<(String, String)>,
    /// Why the row can't be used at all, if it can't.
    pub fault: Option<String>,
}

impl StudyRow {
    pub fn has_dose(&self) -> bool {
        self.dose.is_some()
    }

    /// The moment of the dose. A date such as 3/4/2024 is read in the only order that lies in the animal's `days`.
    pub fn dose_at(&self, [first, last]: [DateTime; 2]) -> Option<Result<DateTime, String>> {
        let is_near = |moment: &DateTime| {
            clock::seconds_between(*moment, first) <= DAY_S && clock::seconds_between(last, *moment) <= DAY_S
        };
        let settle = |date: WrittenDate| {
            let readings = [DateOrder::Dmy, DateOrder::Mdy].into_iter().filter_map(|order| date.moment_in(order));
            let customary = date.customary_order.and_then(|order| date.moment_in(order));
            date.certain().or(customary).or(readings.filter(is_near).exactly_one().ok()).ok_or(format!(
                "{FILE_NAME}, line {}: dose_at could have the day or the month first; write it as 2024-03-31 10:00",
                self.line
            ))
        };
        Some(self.dose.clone()?.and_then(settle))
    }

    /// What is wrong with the row, each as a sentence.
    pub fn faults(&self) -> impl Iterator<Item = String> {
        let own = self.fault.as_ref().map(|fault| format!("{FILE_NAME}, line {}: {fault}", self.line));
        let (group, lights, dose) = (self.group.clone(), self.lights.clone(), self.dose.clone());
        [own, group.and_then(Result::err), lights.and_then(Result::err), dose.and_then(Result::err)]
            .into_iter()
            .flatten()
    }
}

/// A time of day as a spreadsheet may save it: 7:00, 07:00:00, 7 PM, on a made-up date, or as a share of a day.
fn time_of_day_s(cell: &str) -> Option<f64> {
    let share = cell.replace(',', ".").parse::<f64>().ok().filter(|share| (0.0..1.0).contains(share));
    let with_minutes = match cell.find(char::is_alphabetic).filter(|_| !cell.contains(':')) {
        Some(at) => format!("{}:00 {}", cell[..at].trim(), &cell[at..]),
        None => cell.into(),
    };
    let on_clock = || clock::parse_time_of_day_s(&with_minutes).filter(|_| with_minutes.contains(':'));
    let time_s = share.map(|share| (share * DAY_S / 60.0).round() * 60.0).or_else(on_clock);
    Some(time_s.or_else(|| WrittenDate::parse(cell)?.time_s)? % DAY_S)
}

fn lights(on: &str, off: &str) -> Result<Lights, String> {
    let time_s = |name: &str, cell: &str| {
        time_of_day_s(cell).ok_or(format!("{name} is {cell:?}, and must be a time such as 07:00"))
    };
    let lights = Lights { on_s: time_s("lights_on", on)?, off_s: time_s("lights_off", off)? };
    if lights.on_s == lights.off_s { Err("lights_on and lights_off are the same time".into()) } else { Ok(lights) }
}

fn dose(cell: &str) -> Result<WrittenDate, String> {
    let of_number =
        cell.replace(',', ".").parse::<f64>().ok().filter(|days| days.fract() != 0.0).and_then(dates::from_day_number);
    let date = of_number.map(WrittenDate::of).or_else(|| WrittenDate::parse(cell)).filter(|date| date.time_s.is_some());
    date.ok_or(format!("dose_at is {cell:?}, and must be a date and a time, such as 2024-03-31 10:00"))
}

fn row_of(text: &StudyText, row: &TextRow, of_subject: &[&TextRow]) -> StudyRow {
    let cell = |row: &TextRow, column: usize| row.cells.get(column).map_or("", |cell| cell.trim()).to_owned();
    let given = |column: usize| {
        of_subject.iter().map(|other| cell(other, column)).filter(|cell| !cell.is_empty()).unique().collect_vec()
    };
    // An empty cell takes what the subject's other rows say.
    let setting = |column: usize| match (cell(row, column), &given(column)[..]) {
        (own, _) if !own.is_empty() => Ok(own),
        (_, [_, _, ..]) => {
            Err(format!("{} is empty, and the subject's other rows give different values for it", COLUMNS[column]))
        }
        (_, others) => Ok(others.concat()),
    };
    let located = |fault: String| format!("{FILE_NAME}, line {}: {fault}", row.line);
    let subject = cell(row, 1);
    let group = match &given(3)[..] {
        [] => None,
        [only] => Some(Ok(only.clone())),
        several => Some(Err(format!("{FILE_NAME} puts {subject} in several groups: {}", wording::list(several)))),
    };
    let lights = match setting(4).and_then(|on| Ok((on, setting(5)?))) {
        Ok((on, off)) if on.is_empty() && off.is_empty() => None,
        cells => Some(cells.and_then(|(on, off)| lights(&on, &off)).map_err(located)),
    };
    let dose = Some(setting(6))
        .filter(|cell| *cell != Ok(String::new()))
        .map(|cell| cell.and_then(|cell| dose(&cell)).map_err(located));
    let fault = match () {
        () if row.is_too_wide => Some("it has more cells than there are columns; put the channels in quotes".into()),
        () if subject.is_empty() => Some("it has no subject".into()),
        () if subject.contains(['/', '\\']) || subject.starts_with('.') => {
            Some("a subject's name can't hold / or \\, or begin with a full stop".into())
        }
        () => None,
    };
    let channels = cell(row, 2).split(';').map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect();
    let more = text
        .columns
        .iter()
        .enumerate()
        .skip(COLUMNS.len())
        .map(|(column, name)| (name.clone(), cell(row, column)))
        .collect();
    StudyRow { line: row.line, file: cell(row, 0), subject, channels, group, lights, dose, more, fault }
}

/// The table's rows, and warnings about the table as a whole.
pub(super) fn rows_of(text: &StudyText) -> (Vec<StudyRow>, Vec<String>) {
    let subject = |row: &TextRow| row.cells.get(1).map(|cell| cell.trim().to_owned());
    let by_subject = text.rows.iter().into_group_map_by(|row| subject(row));
    // Rows that say the same need not be compared again.
    let by_subject: std::collections::HashMap<_, Vec<&TextRow>> = by_subject
        .into_iter()
        .map(|(subject, rows)| (subject, rows.into_iter().unique_by(|row| row.cells.get(3..COLUMNS.len())).collect()))
        .collect();
    let rows = text.rows.iter().map(|row| row_of(text, row, by_subject.get(&subject(row)).map_or(&[], Vec::as_slice)));
    let (nameless, rows): (Vec<StudyRow>, Vec<StudyRow>) = rows.partition(|row| row.file.is_empty());
    let mut warnings = Vec::new();
    if !nameless.is_empty() {
        warnings
            .push(format!("{FILE_NAME} names no file on line {}", wording::list(nameless.iter().map(|row| row.line))));
    }
    for (subject, own) in
        rows.iter().into_group_map_by(|row| &row.subject).into_iter().sorted_by_key(|(subject, _)| *subject)
    {
        if !own.iter().filter_map(|row| row.dose.clone()?.ok()).all_equal() {
            warnings.push(format!("{FILE_NAME} gives {subject} several dose times, so each file is divided at its own; time after one dose may count as before the next"));
        }
        if !own.iter().filter_map(|row| row.lights.clone()?.ok()).all_equal() {
            warnings
                .push(format!("{FILE_NAME} gives {subject} several light cycles, so each file is divided by its own"));
        }
    }
    let (subjects, groups) = (
        rows.iter().map(|row| &row.subject).collect_vec(),
        rows.iter().flat_map(|row| row.group.iter().flatten()).collect_vec(),
    );
    for (kind, names) in [("subjects", subjects), ("groups", groups)] {
        let bare = |name: &&String| name.to_lowercase().replace([' ', '_', '-'], "").trim_start_matches('0').to_owned();
        let twins = names.into_iter().unique().into_group_map_by(bare).into_values().filter(|alike| alike.len() > 1);
        warnings.extend(
            twins
                .map(|alike| {
                    format!(
                        "{FILE_NAME} has {kind} with nearly the same name ({}), and they are counted separately",
                        wording::list(alike)
                    )
                })
                .sorted(),
        );
    }
    (rows, warnings)
}
