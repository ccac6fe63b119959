//! Picks the tables and rows that belong to this recording, where a file covers several recordings or animals.

use std::path::PathBuf;

use itertools::Itertools;
use tracemark_core::{Result, fail, wording};
use tracemark_files::table::Row;

use super::find::FoundTable;
use super::roles::Roles;
use super::{Role, headings};
use crate::formats::{Defaults, class_names};

const RECORDING_EXTENSIONS: [&str; 18] = [
    "edf", "bdf", "rec", "abf", "mat", "h5", "hdf5", "nwb", "vhdr", "eeg", "set", "smr", "smrx", "ndf", "pvfs", "rhd",
    "trc", "adicht",
];

/// The recording that labels are read for.
#[derive(Debug, Clone, Default)]
pub struct Recipient {
    /// It is `None` if a table is only being described, and all its rows are wanted.
    pub path: Option<PathBuf>,
    /// The animal or patient, if something has said who that is.
    pub subject: Option<String>,
    pub channels: Vec<String>,
    /// Whether the table is being dealt out to many recordings, so that having no rows for this one is no fault.
    pub is_one_of_many: bool,
}

pub fn is_recording_name(text: &str) -> bool {
    text.rsplit_once('.').is_some_and(|(_, extension)| RECORDING_EXTENSIONS.contains(&&*extension.to_lowercase()))
}

/// The file or animal that a line above a table names, as in "Recording: m1.edf" or "Mouse 7".
pub fn named_in(line: &str) -> Option<String> {
    let line = line.trim_matches(|letter: char| "-=*#_: \t".contains(letter));
    if let Some((key, value)) = line.split_once([':', '=', '\t']) {
        let (key, value) = (headings::key(key), value.trim());
        let is_file =
            key == "bname" || (is_recording_name(value) && headings::names_one_of(&key, &headings::FILE_WORDS));
        // A patient's name must not get into a message.
        let is_subject = headings::names_one_of(&key, &headings::SUBJECT_WORDS) && !key.contains("patient");
        return (!value.is_empty() && (is_file || is_subject)).then(|| value.into());
    }
    let words = words(line);
    let is_animal = matches!(&words[..], [first, .., last] if words.len() <= 3
        && headings::SUBJECT_WORDS.contains(&&**first)
        && (last.len() <= 2 || is_number(last)));
    (is_animal || is_recording_name(line)).then(|| line.into())
}

fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

/// The runs of letters and of digits in a name, in lower case and with no leading zeros.
fn words(name: &str) -> Vec<String> {
    let runs = name.chars().chunk_by(|letter| (letter.is_alphanumeric(), letter.is_ascii_digit()));
    let words = runs.into_iter().filter(|((is_word, _), _)| *is_word).map(|(_, run)| run.collect::<String>());
    words.map(|word| word.parse::<u64>().map_or_else(|_| word.to_lowercase(), |number| number.to_string())).collect()
}

/// An animal's name without a word such as "mouse" or "sub" in front.
fn bare(words: &[String]) -> &[String] {
    match words {
        [first, rest @ ..] if !rest.is_empty() && is_animal_word(first) => rest,
        _ => words,
    }
}

fn is_animal_word(word: &str) -> bool {
    (headings::SUBJECT_WORDS.contains(&word) && word != "cage") || ["m", "tx", "id"].contains(&word)
}

impl Recipient {
    /// How many parts of `path`, from the file's name upwards, are those of the recording. The extension may differ.
    fn shared_parts(&self, path: &str) -> usize {
        let Some(own) = &self.path else { return 0 };
        let (lower, own_name) = (path.trim().to_lowercase(), wording::file_name(own).to_lowercase());
        let mut parts = lower.rsplit(['/', '\\']);
        let name = parts.next().unwrap_or_default();
        let stem = name.rsplit_once('.').filter(|_| is_recording_name(name)).map_or(name, |(stem, _)| stem);
        if name != own_name && stem != wording::file_stem(own).to_lowercase() {
            return 0;
        }
        let folders = own.iter().rev().skip(1).map(|folder| folder.to_string_lossy().to_lowercase());
        1 + folders.zip(parts).take_while(|(own, theirs)| own == theirs).count()
    }

    /// Whether `name` is the stated subject, or else a part of the file's name or the name of its folder.
    fn is_subject(&self, name: &str) -> bool {
        let theirs = words(name);
        if let Some(subject) = &self.subject {
            let own = words(subject);
            let lacks_word = bare(&own).len() == own.len() || bare(&theirs).len() == theirs.len();
            return own == theirs || (lacks_word && bare(&own) == bare(&theirs));
        }
        let Some(path) = self.path.as_ref().filter(|_| !theirs.is_empty()) else { return false };
        let own = words(&wording::file_stem(path));
        // A bare number or letter could be a day or a cage, so it counts only after a word such as "mouse".
        let is_vague = matches!(&theirs[..], [only] if is_number(only) || only.len() < 2);
        let is_at = |(place, part): (usize, &[String])| {
            let follows_animal_word = place.checked_sub(1).is_some_and(|before| is_animal_word(&own[before]));
            part == theirs
                && (!is_vague || follows_animal_word || own.len() == 1 || (place == 0 && name.trim().len() >= 3))
        };
        let folder = path.parent().map(wording::file_name).unwrap_or_default();
        own.windows(theirs.len()).enumerate().any(is_at) || (!is_vague && words(&folder) == theirs)
    }

    /// Whether a cell names this recording or its subject.
    pub fn is_named(&self, name: &str) -> bool {
        self.shared_parts(name) > 0 || (!is_recording_name(name) && self.is_subject(name))
    }

    /// Whether a path has the recording's name, but in a folder that is plainly another's: one beside the recording's
    /// own, or named like it but for a number, as m1 is like m2.
    fn is_in_other_folder(&self, path: &str) -> bool {
        let own = self.path.as_deref().and_then(|own| own.parent()).filter(|_| self.shared_parts(path) == 1);
        let theirs = path.trim().rsplit(['/', '\\']).nth(1).filter(|folder| !["", ".", ".."].contains(folder));
        let letters = |name: &str| words(name).into_iter().filter(|word| !is_number(word)).collect::<Vec<_>>();
        own.zip(theirs).is_some_and(|(own, theirs)| {
            letters(&wording::file_name(own)) == letters(theirs) || own.with_file_name(theirs).is_dir()
        })
    }

    /// Whether the file's name has a column's value in it, as `m1_ses-2_drug.edf` has the session 2 and the treatment drug.
    fn has_in_name(&self, key: &str, value: &str) -> bool {
        let (own, theirs) = (words(&self.path.as_deref().map(wording::file_stem).unwrap_or_default()), words(value));
        let is_vague = matches!(&theirs[..], [only] if is_number(only) || only.len() < 2);
        let follows_key = |place: usize| {
            place.checked_sub(1).is_some_and(|before| !is_number(&own[before]) && key.starts_with(&own[before]))
        };
        let is_long_id = value.len() >= 3 && key.ends_with("id");
        !theirs.is_empty()
            && own
                .windows(theirs.len())
                .enumerate()
                .any(|(place, part)| part == theirs && (!is_vague || follows_key(place) || is_long_id))
    }

    /// The names among `names` that stand for this recording. Files of one name are told apart by their folders.
    fn own_names<'a>(&self, names: &[&'a str]) -> Result<Vec<&'a str>> {
        let mut own = names
            .iter()
            .copied()
            .filter(|name| self.is_named(name) && !self.is_in_other_folder(name))
            .max_set_by_key(|name| self.shared_parts(name));
        // Of the animals m1 and m1b, the file m1b.edf is the second.
        own = own.into_iter().max_set_by_key(|name| if self.shared_parts(name) > 0 { 0 } else { words(name).len() });
        let identity = |name: &&str| match name.rsplit_once(['/', '\\']) {
            _ if self.shared_parts(name) == 0 => words(name),
            Some((folder, _)) => words(folder),
            None => Vec::new(),
        };
        if !own.iter().map(identity).all_equal() {
            fail!("this recording could be any of {}; say which with --subject", wording::list(own));
        }
        Ok(own)
    }

    fn name(&self) -> String {
        self.path.as_deref().map(wording::file_name).unwrap_or_default()
    }
}

/// What picking has found out.
#[derive(Default)]
pub struct Picked {
    /// Whether something in the file named this recording or its subject.
    pub is_addressed: bool,
    pub warnings: Vec<String>,
}

/// Keeps the tables whose heading or sheet names this recording, where they don't all have one owner.
pub fn pick_tables<T>(tables: &mut Vec<(FoundTable, T)>, recipient: &Recipient, picked: &mut Picked) -> Result<()> {
    let owners: Vec<String> = tables.iter().filter_map(|(found, _)| found.owner.clone()).unique().collect();
    if recipient.path.is_none() || owners.is_empty() {
        return Ok(());
    }
    let own = recipient.own_names(&owners.iter().map(String::as_str).collect::<Vec<_>>())?;
    picked.is_addressed = !own.is_empty();
    match (&owners[..], own.is_empty(), recipient.is_one_of_many) {
        ([only], true, false) => {
            picked.warnings.push(format!("it says that it is about {only}; check that this is {}", recipient.name()));
        }
        (_, true, false) => fail!(
            "it has tables for {}, and nothing says which is for {}; choose one with --sheet or --subject",
            wording::list(&owners),
            recipient.name()
        ),
        _ => {
            tables.retain(|(found, _)| found.owner.as_deref().is_some_and(|owner| own.contains(&owner)));
            if owners.len() > 1 && !recipient.is_one_of_many {
                picked.warnings.push(format!("of its tables, only that for {} was read", wording::list(own)));
            }
        }
    }
    Ok(())
}

/// Gives each row that leaves a column empty the value above it, as people write a date or a name only once.
/// Returns how many rows that changed.
pub fn fill_down(rows: &mut [Row], column: usize) -> usize {
    let (mut above, mut filled) = (None::<String>, 0);
    for row in rows {
        match (row.cells.get_mut(column), &above) {
            (Some(cell), Some(above)) if ["", "\""].contains(&&**cell) => (*cell, filled) = (above.clone(), filled + 1),
            (Some(cell), _) if !cell.is_empty() => above = Some(cell.clone()),
            _ => {}
        }
    }
    filled
}

/// Keeps the rows whose file, and then whose subject, is this recording's.
pub fn pick_rows(found: &mut FoundTable, roles: &Roles, recipient: &Recipient, picked: &mut Picked) -> Result<()> {
    let mut has_file = false;
    for role in [Role::File, Role::Subject].into_iter().filter(|_| recipient.path.is_some()) {
        let Some(column) = roles.get(role) else { continue };
        let (title, rows) = (found.column_name(column), &mut found.table.rows);
        let filled = fill_down(rows, column);
        let names: Vec<&str> = rows.iter().filter_map(|row| row.cell(Some(column))).unique().collect();
        let has_own_channels = || {
            let pairs = rows.iter().map(|row| (row.cell(roles.get(Role::Channel)), row.cell(Some(column)))).unique();
            pairs.clone().all(|(channel, _)| channel.is_some()) && pairs.map(|(channel, _)| channel).all_unique()
        };
        // One file may hold several animals, each on channels of its own.
        if names.is_empty() || (has_file && (names.len() == 1 || has_own_channels())) {
            continue;
        }
        let own: Vec<String> = recipient.own_names(&names)?.into_iter().map(Into::into).collect();
        let (all, name) = (wording::list(&names), recipient.name());
        match (role, own.is_empty()) {
            (_, true) if recipient.is_one_of_many && !has_file => {}
            (Role::Subject, true) if names.len() == 1 => {
                picked.warnings.push(format!("all its rows have the {title} {all}; check that this is {name}"));
                continue;
            }
            (Role::Subject, true) => fail!(
                "its column {title} has several animals ({all}), and nothing says which is in {name}; say so with \
                 --subject, or take all rows with --columns subject=none"
            ),
            (_, true) => fail!(
                "its column {title} names {all}, and not {name}; to take all rows anyway, give --columns file=none"
            ),
            (_, false) => (picked.is_addressed, has_file) = (true, role == Role::File),
        }
        let before = rows.len();
        rows.retain(|row| row.cell(Some(column)).is_some_and(|cell| own.iter().any(|own| own == cell)));
        if filled > 0 {
            picked
                .warnings
                .push(format!("{} with no {title} took the {title} of the row above", wording::count(filled, "row")));
        }
        if rows.len() < before && !recipient.is_one_of_many {
            let left_out = wording::count(before - rows.len(), "row");
            picked.warnings.push(format!("left out {left_out} whose {title} is not {}", wording::list(own)));
        }
    }
    Ok(())
}

/// Narrows the rows by each column that has no role, if just one of its values is a part of the recording's name.
pub fn pick_by_other_columns(found: &mut FoundTable, roles: &Roles, defaults: &Defaults, picked: &mut Picked) {
    let recipient = &defaults.recipient;
    for column in (0..found.names.len().min(64))
        .filter(|&column| roles.of_column(column).is_none() && !roles.has_any(&[Role::File]))
    {
        let (title, key, rows) = (found.column_name(column), &found.table.columns[column], &mut found.table.rows);
        let values: Vec<&str> = rows.iter().filter_map(|row| row.cell(Some(column))).unique().take(1000).collect();
        // A file called m1_sleep.edf is no reason to drop the rows in which the animal was awake.
        let is_own =
            |value: &&&str| recipient.has_in_name(key, value) && !class_names::may_be_known(value, &defaults.tracks);
        let Some(own) =
            values.iter().filter(is_own).exactly_one().ok().filter(|_| values.len() > 1).map(|own| (*own).to_owned())
        else {
            continue;
        };
        let before = rows.len();
        rows.retain(|row| row.cell(Some(column)).is_none_or(|cell| cell == own));
        if !recipient.is_one_of_many {
            let left_out = wording::count(before - rows.len(), "row");
            picked.warnings.push(format!(
                "left out {left_out} whose {title} is not {own}, since the recording is called {}",
                recipient.name()
            ));
        }
    }
}

/// A warning if a table and the recording are named after different subjects or sessions, as BIDS names them.
pub fn doubt_by_name(table_name: &str, recipient: &Recipient) -> Option<String> {
    let name = recipient.name();
    let differs = |part: &str| {
        let entity = part.split_once('-').filter(|(entity, _)| ["sub", "ses", "run"].contains(entity));
        entity.is_some_and(|(entity, _)| {
            name.split(['_', '.']).any(|own| own.starts_with(&format!("{entity}-")) && words(own) != words(part))
        })
    };
    table_name
        .split(['_', '.'])
        .find(|part| differs(part))
        .map(|part| format!("it is named after {part}; check that it is for {name}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_counts_only_where_it_can_mean_nothing_else() {
        for (path, own, others) in [
            (
                "/lab/mouse2_day1.edf",
                "2,Mouse 2,mouse02,C:\\x\\MOUSE2_DAY1.EDF,mouse2_day1",
                "1,mouse21,mouse2_day2.edf",
            ),
            ("/lab/117_base.edf", "117", "11,17,1170"),
            ("/lab/rat7/cage4_1000.edf", "rat7,cage4_1000.h5", "4,1000,7,cage4_0900.edf"),
        ] {
            let recipient = Recipient { path: Some(path.into()), ..Recipient::default() };
            own.split(',').for_each(|name| assert!(recipient.is_named(name), "{path} is {name}"));
            others.split(',').for_each(|name| assert!(!recipient.is_named(name), "{path} is not {name}"));
        }
    }
}
