//! The words that labs and programs have for our classes.

use itertools::Itertools;
use tracemark_core::track::{TrackList, built_in};
use tracemark_core::{Name, wording};

/// Each sleep stage, with the words that always mean it, and the codes that mean it only among other stages.
const STAGES: [(&str, &[&str], &[&str]); 6] = [
    (
        "wake",
        &["wake", "awake", "waking", "wakefulness", "activewake", "quietwake"],
        &["w", "wk", "aw", "qw", "s0", "0"],
    ),
    ("nrem", &["nrem", "nonrem", "nrems", "sws"], &["n", "nr", "s", "slowwave"]),
    ("rem", &["rem", "rems", "paradoxical"], &["r", "p", "ps", "5"]),
    ("n1", &["n1", "nrem1", "nonrem1"], &["s1", "1"]),
    ("n2", &["n2", "nrem2", "nonrem2"], &["s2", "2"]),
    // The AASM's N3 is the older stages 3 and 4 together.
    ("n3", &["n3", "nrem3", "nonrem3", "n4", "nrem4"], &["s3", "s4", "3", "4"]),
];
const SEIZURE_WORDS: [&str; 6] = ["seizure", "seizures", "seiz", "sz", "ictal", "convulsiveseizure"];
/// The types of seizure in the TUH corpus.
const SEIZURE_TYPES: [&str; 10] = ["fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz"];
const SWD_WORDS: [&str; 5] =
    ["spikewavedischarge", "spikeandwavedischarge", "spikewavedischarges", "spikeandwavedischarges", "swds"];
const SPOILT_WORDS: [&str; 8] = ["artifact", "artefact", "art", "noise", "movement", "movementtime", "mt", "a"];
const UNSCORED_WORDS: [&str; 10] =
    ["nan", "na", "unscored", "notscored", "undefined", "unknown", "unstaged", "nostage", "u", ""];

/// A class in the form in which `--class-map` and `Levels` are looked up: lower case, and 1 for 1.0.
pub fn map_key(class: &str) -> String {
    class
        .trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .map_or_else(|| class.trim().to_lowercase(), |number| wording::decimal(number, 6))
}

/// A name's letters and digits, in lower case.
fn letters(name: &str) -> String {
    tracemark_files::text::narrowed(name)
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A word of a hypnogram.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StageWord {
    pub stage: &'static str,
    /// Whether it could mean something else, as R or "Stage 3" could.
    pub is_code: bool,
    /// Whether it also says that the epoch has an artifact, as Sirenia's "Wake X" does.
    pub has_artifact: bool,
}

/// A name without the "Sleep stage" before it, and the part that was taken off.
fn without_prefix(letters: &str) -> (&str, &'static str) {
    let stripped = |prefix: &'static str| Some((letters.strip_prefix(prefix)?, prefix));
    ["sleepstage", "sleep", "stage"].into_iter().find_map(stripped).unwrap_or((letters, ""))
}

pub fn stage(name: &str) -> Option<StageWord> {
    let lower = name.trim().to_lowercase();
    let clean = [" x", "(artefact)", "(artifact)"].iter().find_map(|mark| lower.strip_suffix(mark));
    let letters = letters(clean.unwrap_or(&lower));
    let (word, prefix) = without_prefix(&letters);
    let word = word.strip_suffix("sleep").unwrap_or(word);
    // A bare number is explained by a sidecar or the user, and never guessed.
    if prefix.is_empty() && word.parse::<u8>().is_ok() {
        return None;
    }
    let &(stage, words, _) = STAGES.iter().find(|(_, words, codes)| words.contains(&word) || codes.contains(&word))?;
    let is_code = !words.contains(&word) && !letters.contains("sleep");
    Some(StageWord { stage, is_code, has_artifact: clean.is_some() })
}

/// Whether these classes are those of a hypnogram, so that its codes can be trusted.
pub fn is_hypnogram<'a>(classes: impl Iterator<Item = &'a str>) -> bool {
    let words: Vec<Option<StageWord>> = classes.unique().map(stage).collect();
    let stages = || words.iter().flatten();
    (stages().any(|word| !word.is_code) && 2 * stages().count() >= words.len())
        || (stages().any(|word| word.stage == "wake" || !word.is_code)
            && stages().map(|word| word.stage).unique().count() > 1)
}

/// Whether a word of a hypnogram marks an epoch that artifacts kept from being scored.
pub fn is_spoilt(name: &str) -> bool {
    SPOILT_WORDS.contains(&without_prefix(&letters(name)).0)
}

/// Whether a word of a hypnogram says that an epoch has no stage. "?" and "Sleep stage ?" do.
pub fn is_unscored(name: &str) -> bool {
    UNSCORED_WORDS.contains(&without_prefix(&letters(name)).0) && letters(name) != "sleep" && letters(name) != "stage"
}

/// Whether a marker only shows where signal was cut out or joined, as EEGLAB's, MNE's and BrainVision's do.
pub fn is_boundary(name: &str) -> bool {
    ["boundary", "badboundary", "edgeboundary", "newsegment"].contains(&&*letters(name)) || name == "-99"
}

/// The built-in event track that a word other than its own name stands for, and whether the word says more than that.
pub fn event_track(name: &str) -> Option<(&'static Name, bool)> {
    let letters = letters(name);
    match &*letters {
        word if SEIZURE_WORDS.contains(&word) => Some((&built_in::SEIZURE.id, false)),
        word if SEIZURE_TYPES.contains(&word) || is_szcore_type(name) => Some((&built_in::SEIZURE.id, true)),
        word => SWD_WORDS.contains(&word).then_some((&built_in::default_events().id, false)),
    }
}

/// The class of the Racine grade that a cell such as "3", "III" or "Racine stage 3" gives.
pub fn grade(cell: &str) -> Option<&'static Name> {
    const ROMAN: [&str; 9] = ["0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii"];
    let mut rest = cell.trim().to_lowercase();
    for word in ["racine", "stage", "grade", "score", "r", "s"] {
        rest = rest.strip_prefix(word).map_or(rest.clone(), |rest| rest.trim_start_matches([' ', '_', ':']).into());
    }
    let number = map_key(&rest).parse().ok().or(ROMAN.iter().position(|numeral| *numeral == rest))?;
    built_in::SEIZURE.grades().get(number).map(|grade| &grade.id)
}

/// Whether it is one of SzCORE's types, such as `sz_foc_a`, which its export writes again.
pub fn is_szcore_type(name: &str) -> bool {
    ["sz_foc", "sz_gen", "sz_uo"].iter().any(|start| name.starts_with(start))
}

/// The known class that `name` misses by stray marks, a plural or a slip of the finger, if there is just one.
pub fn near_miss(name: &str, tracks: &TrackList) -> Option<Name> {
    let own = letters(name);
    let is_near = |known: &&Name| {
        let known = letters(known);
        let has_same_digits = own.chars().filter(char::is_ascii_digit).eq(known.chars().filter(char::is_ascii_digit));
        // Short words differ by one letter and mean other things, as SWS and SWD do, or sweep and sleep.
        let may_be_slip = match own.chars().count().min(known.chars().count()) {
            ..3 => false,
            _ if own.chars().sorted().eq(known.chars().sorted()) => true,
            3..5 => false,
            5..7 => own.len() != known.len(),
            _ => true,
        };
        known.len() > 2
            && (own == known
                || own.strip_suffix('s') == Some(&known)
                || (has_same_digits && may_be_slip && strsim::osa_distance(&own, &known) == 1))
    };
    let tracks = tracks.with(built_in::all().filter(|track| tracks.find(&track.id).is_none()).cloned().collect());
    let all = tracks.iter();
    // A name that differs from a track's in its marks alone, as "S 1" and "S-1" do, may be meant to.
    let known =
        all.filter(|track| !track.is_plain() || built_in::contains(track) || track.id.chars().all(char::is_alphabetic));
    known.flat_map(|track| track.class_ids()).filter(is_near).unique().exactly_one().ok().cloned()
}

/// Whether a cell could name a class that is known, as evidence that its column holds the classes.
pub fn may_be_known(name: &str, tracks: &TrackList) -> bool {
    name.len() < 64
        && (tracks.with_class(name).next().is_some()
            || stage(name).is_some()
            || event_track(name).is_some()
            || near_miss(name, tracks).is_some())
}

/// The one class that a title such as "NREM bouts" names, if it names just one.
pub fn named_in(title: &str, tracks: &TrackList) -> Option<String> {
    const DENIALS: [&str; 12] =
        ["no", "non", "not", "without", "free", "rejected", "excluded", "false", "pre", "post", "inter", "deprivation"];
    let spaced = title
        .to_lowercase()
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .take(40)
        .join(" ");
    let title = ["non rem", " n rem", "slow wave sleep"]
        .iter()
        .fold(format!(" {spaced}"), |title, words| title.replace(words, " nrem"));
    // "No" may also head the rows' numbers.
    if title.split(' ').take(4).any(|word| DENIALS.contains(&word) && (word != "no" || title.starts_with(" no "))) {
        return None;
    }
    let class = |word: &str| {
        let own = [Some(word), word.strip_suffix('s')]
            .into_iter()
            .flatten()
            .find(|word| word.len() > 2 && tracks.with_class(word).next().is_some());
        let stage = || stage(word).filter(|word| !word.is_code).map(|word| word.stage);
        own.or_else(stage).or_else(|| Some(&**event_track(word)?.0)).map(String::from)
    };
    let words = title.split(|letter: char| !letter.is_alphanumeric()).take(40);
    let mut classes: Vec<String> = words.filter_map(class).unique().collect();
    // "REM sleep" is REM.
    if classes.iter().any(|class| stage(class).is_some()) {
        classes.retain(|class| **class != *built_in::SLEEP.id);
    }
    classes.into_iter().exactly_one().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_is_mended_but_another_word_is_left_alone() {
        let mended = |name| near_miss(name, &TrackList::default()).map(|class| class.to_string());
        for (name, class) in
            [("swd.", "swd"), ("SDW", "swd"), ("siezure", "seizure"), ("Artefact", "artifact"), ("noises", "noise")]
        {
            assert_eq!(mended(name).as_deref(), Some(class));
        }
        for name in ["sws", "swd1", "sweep", "no swd", "spindle", "nose", "seizure2", "prem"] {
            assert_eq!(mended(name), None, "{name}");
        }
    }

    #[test]
    fn codes_are_stages_only_among_other_stages() {
        for (classes, expected) in
            [("W,NR,R", true), ("Sleep stage 1", true), ("S1,S2,R", false), ("Stage 3,Stage 4", false), ("L,R", false)]
        {
            assert_eq!(is_hypnogram(classes.split(',')), expected, "{classes}");
        }
    }
}
