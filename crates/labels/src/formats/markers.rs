//! Reads events that are given as two markers, such as `swd1` and `swd2`, or "sz start" and "sz end".

use std::collections::BTreeMap;

use tracemark_core::track::built_in;
use tracemark_core::{Annotation, Error, Result, fail};
use tracemark_files::number::NumberStyle;
use tracemark_files::table::{Row, Table, column_key};

use super::times::{Time, TimeConverter};
use super::{Defaults, LabelRows, columns};

/// The words that make a marker open (`true`) or close an event. Longer ones come first, so "onset" isn't read as "on".
const ENDINGS: [(&str, bool); 10] = [
    ("onset", true),
    ("offset", false),
    ("start", true),
    ("begin", true),
    ("stop", false),
    ("end", false),
    ("off", false),
    ("on", true),
    ("1", true),
    ("2", false),
];

/// Splits a marker into the event's name and whether the marker opens the event.
fn parse(marker: &str) -> Option<(String, bool)> {
    let lower = marker.trim().to_lowercase();
    let (name, opens) = ENDINGS.iter().find_map(|&(word, opens)| {
        let before = || lower.strip_prefix(word).filter(|rest| word.len() > 2 && rest.starts_with([' ', '_']));
        Some((lower.strip_suffix(word).or_else(before)?, opens))
    })?;
    let name = name.trim_matches([' ', '_', '-', '.', ':']);
    name.ends_with(char::is_alphabetic).then(|| (name.into(), opens))
}

/// Makes one event of each pair. A marker that lacks its other half becomes an error.
fn paired(markers: Vec<(usize, Annotation)>) -> Vec<(usize, Result<Annotation>)> {
    let lone =
        |(line, marker): (usize, Annotation), fault| (line, Err(Error::Failed(format!("{} {fault}", marker.text))));
    let (mut open, mut rows) = (BTreeMap::new(), Vec::new());
    for (line, marker) in markers {
        match parse(&marker.text) {
            Some((name, true)) => {
                rows.extend(open.insert(name, (line, marker)).map(|earlier| lone(earlier, "is never closed")))
            }
            Some((name, false)) => rows.push(match open.remove(&name) {
                Some((line, first)) => {
                    let duration_s = Some(super::tidy_seconds(marker.onset_s - first.onset_s));
                    (line, Ok(Annotation { duration_s, text: name, ..first }))
                }
                None => lone((line, marker), "closes nothing"),
            }),
            None => rows.push((line, Ok(marker))),
        }
    }
    rows.extend(open.into_values().map(|marker| lone(marker, "is never closed")));
    rows.sort_by_key(|(line, _)| *line);
    rows
}

/// Joins the start and end markers among a recording's annotations into events.
/// "S 1" and "S 2" are more often two stimuli than a start and an end. So markers are joined only if they use a word
/// such as "start", or are `swd1` and `swd2`, and nearly all of that name pair up.
pub fn join_pairs(annotations: Vec<Annotation>) -> Vec<(usize, Result<Annotation>)> {
    let name_of = |marker: &Annotation| {
        let (name, _) = parse(&marker.text).filter(|_| marker.duration_s.is_none_or(|duration_s| duration_s == 0.0))?;
        (*name == *built_in::default_events().id || !marker.text.ends_with(['1', '2'])).then_some(name)
    };
    let mut by_name: BTreeMap<Option<String>, Vec<(usize, Annotation)>> = BTreeMap::new();
    (1..).zip(annotations).for_each(|row| by_name.entry(name_of(&row.1)).or_default().push(row));
    let join = |(name, markers): (Option<String>, Vec<(usize, Annotation)>)| {
        let pairs = name.map(|_| paired(markers.clone()));
        let are_pairs = |rows: &Vec<(usize, Result<Annotation>)>| {
            4 * rows.iter().filter(|row| row.1.is_ok()).count() >= 3 * rows.len()
        };
        pairs
            .filter(are_pairs)
            .unwrap_or_else(|| markers.into_iter().map(|(line, marker)| (line, Ok(marker))).collect())
    };
    by_name.into_iter().flat_map(join).collect()
}

/// Reads a text file as a list of markers, or returns `None` if no column holds markers.
/// Columns are recognised by what they hold, since such lists have headers in any language, or none.
pub fn read(content: &str, defaults: &Defaults) -> Result<Option<LabelRows>> {
    let table = Table::without_header(content)?;
    let width = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0).min(64);
    let has = |index: usize, opens: bool| {
        table
            .rows
            .iter()
            .filter(|row| row.cell(Some(index)).and_then(parse).is_some_and(|marker| marker.1 == opens))
            .count()
    };
    let best = (0..width).map(|index| (has(index, true).min(has(index, false)), index)).max();
    let Some((_, marker_column)) = best.filter(|&(pairs, _)| pairs > 0 && 6 * pairs >= table.rows.len()) else {
        return Ok(None);
    };
    let time = |row: &Row, index: usize| {
        [NumberStyle::Point, NumberStyle::Comma]
            .into_iter()
            .find_map(|style| Time::parse(row.cell(Some(index))?, style))
    };
    let first =
        table.rows.iter().position(|row| row.cells.len() > 1 && (0..width).any(|index| time(row, index).is_some()));
    let (above, rows) = table.rows.split_at(first.unwrap_or(0));
    let column = |index: usize| rows.iter().filter_map(|row| time(row, index)).collect::<Vec<Time>>();
    let timed: Vec<(usize, Vec<Time>)> = (0..width)
        .map(|index| (index, column(index)))
        .filter(|(_, times)| 2 * times.len() > rows.len() && !is_counter(times))
        .collect();
    let (numbers, others): (Vec<_>, Vec<_>) = timed.iter().partition(|(_, times)| matches!(times[0], Time::Number(_)));
    // A column of plain numbers wins over one of h:mm:ss, since it gives the same times more exactly.
    let (time_column, times) = match (&numbers[..], &others[..]) {
        ([only], _) | ([], [only]) => only,
        _ => fail!(
            "it lists start and end markers, but has no single column of times; keep the markers and their times only"
        ),
    };
    let header: Vec<String> =
        above.last().map_or(Vec::new(), |row| row.cells.iter().map(|cell| column_key(cell)).collect());
    let named = header.get(*time_column).and_then(|key| columns::start(std::slice::from_ref(key))?.unit);
    let mut listing = LabelRows::default();
    let mut converter =
        TimeConverter::of(times, defaults.time_unit.or(named), &defaults.timeline, &mut listing.warnings)?;
    let (style, mut markers) = (table.number_style(&[Some(*time_column)])?, Vec::new());
    for row in rows {
        match (row.cell(Some(*time_column)).and_then(|cell| Time::parse(cell, style)), row.cell(Some(marker_column))) {
            (Some(time), Some(text)) => markers.push((row.line, Annotation::new(converter.time_s(time)?, None, text))),
            _ if above.last().is_some_and(|header| header.cells == row.cells) => {}
            _ => listing.push(row.line, Err(Error::Failed("it lacks a marker or its time".into()))),
        }
    }
    markers.sort_by(|a, b| a.1.onset_s.total_cmp(&b.1.onset_s));
    paired(markers).into_iter().for_each(|(line, event)| listing.push(line, event));
    Ok(Some(listing))
}

/// Whether a column holds row numbers or a constant, and so is not a column of times.
fn is_counter(times: &[Time]) -> bool {
    let steps_by = |step: f64| {
        let pairs = times
            .windows(2)
            .filter(|pair| matches!(pair, [Time::Number(a), Time::Number(b)] if b - a == step && a.fract() == 0.0));
        5 * pairs.count() >= 4 * (times.len() - 1)
    };
    times.len() > 1 && (steps_by(1.0) || steps_by(0.0))
}
