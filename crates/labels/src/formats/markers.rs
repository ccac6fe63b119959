//! Reads events that are given as two markers, such as `swd1` and `swd2`, or "sz start" and "sz end".

use std::collections::BTreeMap;

use tracemark_core::track::built_in;
use tracemark_core::{Annotation, Error, Result};

use super::listing::RowPlace;

type Row = (RowPlace, Result<Annotation>);

/// The words that make a marker open (`true`) or close an event. Longer ones come first, so "onset" isn't read as "on".
const ENDINGS: [(&str, bool); 15] = [
    ("starts", true),
    ("ends", false),
    ("anfang", true),
    ("beginn", true),
    ("ende", false),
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
    let lower = marker.trim().trim_end_matches([')', ']', '.']).to_lowercase();
    // BrainVision's markers are "Comment/start SWD".
    let (kind, lower) = lower.split_at(lower.find('/').map_or(0, |at| at + 1));
    let (name, opens) = ENDINGS.iter().find_map(|&(word, opens)| {
        let before = || lower.strip_prefix(word).filter(|rest| word.len() > 2 && rest.starts_with([' ', '_']));
        Some((lower.strip_suffix(word).or_else(before)?, opens))
    })?;
    let name = name.trim_matches([' ', '_', '-', '.', ':', '(', '[']);
    let name = name.strip_prefix("of ").unwrap_or(name);
    // "SWD 3 start" is an SWD, and "Sz end" closes "Seizure onset".
    let unnumbered = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || " #_".contains(letter));
    let is_numbered = !lower.ends_with(['1', '2']) && *unnumbered == *built_in::default_events().id;
    let track = super::class_names::event_track(unnumbered).filter(|(_, says_more)| {
        !says_more && !lower.ends_with(|last: char| last.is_ascii_digit() && unnumbered != name)
    });
    let name = track.map_or(if is_numbered { unnumbered } else { name }, |(track, _)| track);
    name.ends_with(char::is_alphabetic).then(|| (format!("{kind}{name}"), opens))
}

/// Whether a text could be one half of an event. N1 and S2 are sleep stages.
pub fn is_marker(text: &str) -> bool {
    parse(text).is_some_and(|(name, _)| name.len() > 1) && super::class_names::stage(text).is_none()
}

/// Makes one event of each pair among the markers of one name. A marker that lacks its other half becomes an error.
fn paired(name: &str, mut markers: Vec<(RowPlace, Annotation)>) -> Vec<Row> {
    let lone = |(place, marker): (RowPlace, Annotation), fault| {
        (place, Err(Error::Failed(format!("{} {fault}", marker.text))))
    };
    let (mut open, mut rows) = (None, Vec::new());
    markers.sort_by(|a, b| a.1.onset_s.total_cmp(&b.1.onset_s));
    for (place, marker) in markers {
        if parse(&marker.text).is_some_and(|(_, opens)| opens) {
            rows.extend(open.replace((place, marker)).map(|earlier| lone(earlier, "has no end marker")));
        } else if let Some((place, first)) = open.take() {
            let duration_s = Some(super::tidy_seconds(marker.onset_s - first.onset_s));
            rows.push((place, Ok(Annotation { duration_s, text: name.into(), ..first })));
        } else {
            rows.push(lone((place, marker), "has no start marker"));
        }
    }
    rows.extend(open.map(|marker| lone(marker, "has no end marker")));
    rows
}

/// Joins the start and end markers among some rows into events. A marker lasts `longest_s` at most.
///
/// "S 1" and "S 2" are more often two stimuli than a start and an end. So unless the rows are a list of markers and
/// little else, they are joined only if they use a word such as "start", or are `swd1` and `swd2`, and nearly all of
/// that name pair up.
pub(super) fn join_pairs(rows: Vec<Row>, longest_s: f64, may_be_list: bool) -> Vec<Row> {
    let as_marker = |row: &Annotation| {
        let is_point = row.duration_s.is_none_or(|duration_s| duration_s <= longest_s) && row.detail("track").is_none();
        parse(Some(&row.text).filter(|text| is_point && is_marker(text))?)
    };
    let count = |opens: bool| {
        rows.iter().flat_map(|(_, row)| row).filter_map(as_marker).filter(|marker| marker.1 == opens).count()
    };
    let is_list = may_be_list && 6 * count(true).min(count(false)) >= rows.len();
    let (mut joined, mut by_name) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for (place, row) in rows {
        let name = row.as_ref().ok().and_then(|row| {
            let (name, _) = as_marker(row)?;
            let is_swd = name.rsplit('/').next() == Some(&built_in::default_events().id);
            (is_list || is_swd || !row.text.ends_with(['1', '2']))
                .then(|| (name, row.detail("channel").or(row.detail("channel_number")).map(String::from)))
        });
        match (name, row) {
            (Some(name), Ok(marker)) => by_name.entry(name).or_default().push((place, marker)),
            (_, row) => joined.push((place, row)),
        }
    }
    for ((name, _), markers) in by_name {
        let pairs = paired(&name, markers.clone());
        // A lone "SWD start" is a label gone wrong, and not a class of its own.
        let is_known =
            super::class_names::may_be_known(name.rsplit('/').next().unwrap_or_default(), &Default::default());
        let whole = pairs.iter().filter(|row| row.1.is_ok()).count();
        if is_list || (is_known && whole > 0) || 4 * whole >= 3 * pairs.len() {
            joined.extend(pairs);
        } else {
            joined.extend(markers.into_iter().map(|(place, marker)| (place, Ok(marker))));
        }
    }
    joined.sort_by(|a, b| a.0.cmp(&b.0));
    joined
}
