//! What the names of a label table's columns mean.

use super::times::TimeUnit;

/// The names that the class column may have, in order of preference.
pub const CLASS: [&str; 15] = [
    "trial_type",
    "class",
    "eventtype",
    "event_type",
    "description",
    "label",
    "annotation",
    "name",
    "event",
    "text",
    "stage",
    "marker",
    "behavior",
    "behaviour",
    "type",
];
/// Each detail of a label, with the names that its column may have.
pub const DETAILS: [(&str, &[&str]); 8] = [
    ("track", &["track"]),
    ("channel", &["channel", "channels", "ch_names"]),
    ("status", &["status"]),
    ("scorer", &["scorer"]),
    ("model", &["model"]),
    ("note", &["note", "notes", "comment", "comments"]),
    ("confidence", &["confidence"]),
    ("bulk", &["bulk"]),
];
const IGNORED_WORDS: [&str; 15] =
    ["", "t", "in", "of", "event", "seizure", "sz", "swd", "label", "annotation", "date", "hh", "h", "mm", "ss"];

/// What a column of times says about a label.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TimeRole {
    Start,
    End,
    Duration,
    /// A time that is not called a start or an end. It is taken as the start if no other column is.
    Time,
}

/// A column of times, with the unit that its name gives, if any.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimeColumn {
    pub index: usize,
    pub unit: Option<TimeUnit>,
}

/// The role and unit that a column name such as `event_start_time_ms` gives, or `None` if it doesn't name a time.
fn meaning(key: &str) -> Option<(TimeRole, Option<TimeUnit>)> {
    let (mut meaning, mut unit) = (None, None);
    for word in key.split('_').map(|word| word.strip_suffix("time").unwrap_or(word)) {
        match word {
            "s" | "sec" | "secs" | "second" | "seconds" => unit = Some(TimeUnit::Seconds),
            "ms" | "msec" | "millisecond" | "milliseconds" => unit = Some(TimeUnit::Milliseconds),
            "min" | "mins" | "minute" | "minutes" => unit = Some(TimeUnit::Minutes),
            // In hh:mm:ss the letters show a layout, and a plain number in such a column is still seconds.
            "h" | "hr" | "hrs" | "hour" | "hours" if !key.contains("mm") => unit = Some(TimeUnit::Hours),
            "sample" | "samples" | "index" | "idx" | "points" => unit = Some(TimeUnit::Samples),
            "clock" | "day" => unit = Some(TimeUnit::Clock),
            "elapsed" => unit = Some(TimeUnit::Elapsed),
            // SigViewer's position is a sample number.
            "position" | "startsample" => (meaning, unit) = (Some(TimeRole::Start), unit.or(Some(TimeUnit::Samples))),
            "endsample" => (meaning, unit) = (Some(TimeRole::End), Some(TimeUnit::Samples)),
            "onset" | "start" | "begin" | "beginning" | "from" | "tstart" if meaning.is_none() => {
                meaning = Some(TimeRole::Start)
            }
            "end" | "stop" | "offset" | "finish" | "to" | "tend" if meaning.is_none() => meaning = Some(TimeRole::End),
            "duration" | "dur" | "length" if meaning.is_none() => meaning = Some(TimeRole::Duration),
            _ if IGNORED_WORDS.contains(&word) => {}
            _ => return None,
        }
    }
    let is_time = key.contains("time") || (unit.is_some() && key != "index");
    Some((meaning.or(is_time.then_some(TimeRole::Time))?, unit))
}

/// Finds the column with the `wanted` role. If there are several, the one in seconds is preferred.
pub fn find(keys: &[String], wanted: TimeRole) -> Option<TimeColumn> {
    let column = |(index, key): (usize, &String)| {
        meaning(key).filter(|(meaning, _)| *meaning == wanted).map(|(_, unit)| TimeColumn { index, unit })
    };
    keys.iter().enumerate().filter_map(column).min_by_key(|column| column.unit.map_or(1, |unit| 2 * unit as u8))
}

/// Finds the column of onsets.
pub fn start(keys: &[String]) -> Option<TimeColumn> {
    find(keys, TimeRole::Start).or_else(|| find(keys, TimeRole::Time))
}

/// Whether these column names include a start, and an end or a duration.
pub fn is_header(keys: &[String]) -> bool {
    start(keys).is_some() && (find(keys, TimeRole::End).is_some() || find(keys, TimeRole::Duration).is_some())
}
