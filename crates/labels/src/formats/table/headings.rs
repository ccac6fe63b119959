//! What the names of a label table's columns mean.

use tracemark_files::table::column_key;

use super::{Role, TimeUnit};

/// The names that the class column may have, in order of preference.
pub const CLASS: [&str; 16] = [
    "trial_type",
    "class",
    "eventtype",
    "event_type",
    "description",
    "label",
    "annotation",
    "name",
    "event",
    "evénement",
    "text",
    "stage",
    "marker",
    "behavior",
    "behaviour",
    "type",
];
/// The roles that go by the column's name alone, with those names.
pub const DETAILS: [(Role, &[&str]); 9] = [
    (Role::Track, &["track"]),
    (Role::Channel, &["channel", "channels", "ch_names", "channel_name"]),
    (Role::Status, &["status"]),
    (Role::Scorer, &["scorer"]),
    (Role::Model, &["model"]),
    (Role::Note, &["note", "notes", "comment", "comments"]),
    (Role::Confidence, &["confidence"]),
    (Role::Bulk, &["bulk"]),
    (Role::Grade, &[]),
];
pub const SUBJECT_WORDS: [&str; 18] = [
    "subject",
    "animal",
    "mouse",
    "rat",
    "patient",
    "participant",
    "sub",
    "tier",
    "maus",
    "souris",
    "pat",
    "transmitter",
    "implant",
    "device",
    "serial",
    "box",
    "chamber",
    "cage",
];
pub const FILE_WORDS: [&str; 10] =
    ["file", "filename", "filepath", "datafile", "fname", "bname", "path", "recording", "record", "edf"];
const NAMING_WORDS: [&str; 9] = ["id", "no", "nr", "num", "number", "name", "source", "data", "code"];
const WORDS_BESIDE_TIMES: [&str; 43] = [
    "artifact",
    "artefact",
    "noise",
    "sleep",
    "spindle",
    "spike",
    "arousal",
    "wake",
    "nrem",
    "rem",
    "",
    "t",
    "in",
    "of",
    "at",
    "event",
    "seizure",
    "sz",
    "swd",
    "bout",
    "episode",
    "discharge",
    "stage",
    "label",
    "annotation",
    "date",
    "stamp",
    "rel",
    "relative",
    "abs",
    "absolute",
    "local",
    "hh",
    "h",
    "mm",
    "ss",
    "sss",
    "xxx",
    "hhmmss",
    "dd",
    "yyyy",
    "am",
    "pm",
];

/// A column's name as lower-case words joined by `_`, so that "Onset (s)" and "onsetS" become `onset_s`.
pub fn key(name: &str) -> String {
    let mut spaced = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    column_key(&spaced)
}

/// What a column's name says about its times.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TimeName {
    Start,
    End,
    Duration,
    /// A time that is not called a start or an end. It is taken as the start if no other column is.
    Time,
}

fn unit_of_word(word: &str, key: &str) -> Option<TimeUnit> {
    Some(match word {
        "s" | "sec" | "secs" | "second" | "seconds" | "sekunden" => TimeUnit::Seconds,
        "ms" | "msec" | "millisecond" | "milliseconds" => TimeUnit::Milliseconds,
        "min" | "mins" | "minute" | "minutes" | "minuten" => TimeUnit::Minutes,
        // In hh:mm:ss the letters show a layout, and a plain number in such a column is still seconds.
        "h" | "hr" | "hrs" | "hour" | "hours" if !key.contains("mm") => TimeUnit::Hours,
        // SigViewer's position is a sample number.
        "sample" | "samples" | "index" | "idx" | "points" | "pts" | "position" | "startsample" | "endsample" => {
            TimeUnit::Samples
        }
        "clock" | "day" => TimeUnit::Clock,
        "elapsed" => TimeUnit::Elapsed,
        _ => return None,
    })
}

/// The unit that a column's name gives, whatever else it says.
pub fn unit(key: &str) -> Option<TimeUnit> {
    let words = || key.split('_').map(|word| word.strip_suffix("time").unwrap_or(word));
    let stated = words().filter(|word| *word != "position").filter_map(|word| unit_of_word(word, key)).next_back();
    stated
        .or(words().any(|word| word == "position").then_some(TimeUnit::Samples))
        .or(counts_from_start(key).then_some(TimeUnit::Elapsed))
}

fn counts_from_start(key: &str) -> bool {
    key.contains("from_start") || key.contains("since_start")
}

/// What a name such as `event_start_time_ms` says, or `None` if it doesn't name a time.
pub fn time_name(key: &str) -> Option<TimeName> {
    let (rest, mut meaning) = (key.replace("from_start", "").replace("since_start", ""), None);
    let is_time = ["time", "zeit", "heure"].iter().any(|word| key.contains(word));
    for word in rest.split('_').map(|word| word.strip_suffix("time").unwrap_or(word)) {
        let own = match word {
            "onset" | "start" | "begin" | "beginning" | "from" | "tstart" | "t1" | "startsample" | "position"
            | "beginn" | "anfang" | "début" | "debut" | "inicio" => TimeName::Start,
            "end" | "stop" | "offset" | "finish" | "to" | "tend" | "t2" | "endsample" | "ende" | "fin" => TimeName::End,
            "duration" | "dur" | "length" | "dauer" | "durée" | "duree" | "duración" => TimeName::Duration,
            // Clampfit's cursors are "Time 1" and "Time 2".
            "1" if is_time => TimeName::Start,
            "2" if is_time => TimeName::End,
            "on" if is_time => TimeName::Start,
            "off" if is_time => TimeName::End,
            "timestamp" | "zeit" | "heure" | "epoch" | "epochs" => continue,
            _ if unit_of_word(word, key).is_some() || WORDS_BESIDE_TIMES.contains(&word) => continue,
            _ => return None,
        };
        if meaning.replace(own).is_some() && word != "position" {
            return None;
        }
    }
    meaning.or((is_time || (unit(key).is_some() && !["index", "idx", "day"].contains(&key))).then_some(TimeName::Time))
}

/// Whether the name is one of `words`, perhaps with a word such as "id" or "name".
pub fn names_one_of(key: &str, words: &[&str]) -> bool {
    let bare = |word: &'_ str| words.iter().any(|own| word == *own || word.strip_suffix("id") == Some(own));
    key.split('_').any(bare) && key.split('_').all(|word| bare(word) || NAMING_WORDS.contains(&word))
}

pub fn is_epoch_number(key: &str) -> bool {
    names_one_of(key, &["epoch", "epochs"]) || ["epoch_index", "epoch_idx"].contains(&key)
}

pub fn is_date(key: &str) -> bool {
    key.split('_').any(|word| ["date", "datum"].contains(&word)) && !key.contains("time")
}

/// Whether the name is that of a column about the animal or the experiment, whose words are no classes.
pub fn is_about_study(key: &str) -> bool {
    let words = ["group", "session", "treatment", "condition", "genotype", "drug", "sex", "strain", "day"];
    names_one_of(key, &words) || names_one_of(key, &SUBJECT_WORDS)
}

/// Whether the name is that of a column of sleep stages.
pub fn is_stage(key: &str) -> bool {
    key.ends_with("_numeric") || key.split('_').any(|word| ["stage", "vigilance", "hypnogram"].contains(&word))
}

/// Whether the name is that of a column which often holds the class, but may hold something else.
pub fn may_be_class(key: &str) -> bool {
    is_stage(key) || names_one_of(key, &["score", "scoring", "state", "category", "value", "code"])
}

/// Whether these column names include a start, and an end or a duration.
pub fn has_span(keys: &[String]) -> bool {
    let has = |wanted: &[TimeName]| keys.iter().filter_map(|key| time_name(key)).any(|own| wanted.contains(&own));
    (has(&[TimeName::Start, TimeName::Time]) && has(&[TimeName::End, TimeName::Duration]))
        || (keys.iter().any(|key| key.starts_with("offset")) && has(&[TimeName::Duration]))
}

/// Whether these are the column names of a label table: they give a span, or else a class and some place in time.
pub fn is_header(keys: &[String]) -> bool {
    let is_class = |key: &String| time_name(key).is_none() && (CLASS.contains(&&**key) || may_be_class(key));
    has_span(keys)
        || (keys.iter().any(is_class) && keys.iter().any(|key| time_name(key).is_some() || is_epoch_number(key)))
}
