//! Fills in a study's table from the names of folders and files, for the user to confirm.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Progress, Result, wording};

use super::{Study, StudyText, file_and_subject};
use crate::{Access, OpenRecording, Workspace};

/// Words that number an animal's files, and are no part of its name.
const COUNTING_WORDS: [&str; 12] =
    ["day", "d", "hour", "hr", "h", "part", "run", "ses", "session", "rec", "file", "night"];

/// Whether a part of a name is a date, a time or a running number.
fn counts_files(word: &str) -> bool {
    let stem = word.trim_end_matches(|letter: char| letter.is_ascii_digit() || "-T:".contains(letter));
    stem.is_empty()
        || (stem.len() < word.len() && COUNTING_WORDS.contains(&&*stem.to_lowercase()))
        || ["eeg", "ieeg"].contains(&stem)
}

/// A file's name without what follows the animal's in it.
fn without_counting(stem: &str) -> &str {
    let mut end = 0;
    for (number, word) in stem.split(['_', ' ']).enumerate() {
        // A number straight after a word such as "mouse" is the animal's own.
        let is_own_number =
            number == 1 && word.len() <= 4 && !stem[..end].contains(|letter: char| letter.is_ascii_digit());
        if number > 0 && counts_files(word) && !is_own_number {
            break;
        }
        end += word.len() + usize::from(number > 0);
    }
    &stem[..end]
}

/// The subject and group that a file's path suggests.
fn from_path(relative: &str, is_animals_folder: bool) -> [String; 2] {
    let folders = relative
        .split('/')
        .rev()
        .skip(1)
        .filter(|folder| !counts_files(folder) || folder.len() < 6 && folder.parse::<u32>().is_ok())
        .collect_vec();
    let own = without_counting(&wording::file_stem(Path::new(relative))).to_owned();
    let [subject, group] = match folders[..] {
        [animal, ..] if is_animals_folder => [Some(animal), folders.get(1).copied()],
        _ => [Some(own.as_str()), folders.first().copied()],
    };
    [subject, group.filter(|group| !group.starts_with("sub-"))].map(|name| name.unwrap_or_default().to_owned())
}

/// The table of `folder`, with a row added for each of the inputs that it lacks. Returns how many were added too.
pub fn guess(
    folder: &Path,
    inputs: &[PathBuf],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<(StudyText, usize)> {
    let mut text =
        StudyText::path_in(folder).map(|path| StudyText::read(&path)).transpose()?.flatten().unwrap_or_default();
    let (study, listed) = (Study::new(folder, &text), text.rows.len());
    let files = inputs.iter().map(|input| file_and_subject(input).0).unique();
    let new = files.filter(|file| study.rows_of(file).is_ok_and(|rows| rows.is_empty()));
    let new = new.filter_map(|file| Some((file, Study::relative(folder, file)?))).collect_vec();
    let name = |relative: &str| without_counting(&wording::file_stem(Path::new(relative))).to_owned();
    let names_in = new.iter().map(|(file, relative)| (file.parent(), name(relative))).unique().into_group_map();
    let folders_with = names_in.values().flatten().counts();
    for (number, (file, relative)) in new.iter().enumerate() {
        progress.advance(number as u64, new.len() as u64)?;
        // A folder is an animal's if its files' names are only dates, or the same in every folder.
        let own = name(relative);
        let is_nameless = counts_files(&own) || (folders_with[&own] > 1 && names_in[&file.parent()].len() == 1);
        let is_named_after = file.parent().is_some_and(|folder| own.contains(&wording::file_name(folder)));
        let [subject, group] = from_path(relative, is_nameless || is_named_after);
        let open_recording = OpenRecording::open(file, workspace, Access::Read, &Progress::silent()).ok();
        let stated =
            open_recording.and_then(|own| own.stated_subject().ok()?.or(own.recording().ok()?.subject_id.clone()));
        text.insert(usize::MAX, [relative.clone(), stated.unwrap_or(subject), String::new(), group]);
    }
    let added = text.rows.len() - listed;
    Ok((text, added))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_running_numbers_are_no_part_of_a_subject() {
        for (path, is_animals_folder, expected) in [
            ("KO/m12_2024-03-04_0900.edf", false, ["m12", "KO"]),
            ("mouse_3_day2.edf", false, ["mouse_3", ""]),
            ("rat7_KO_part03.edf", false, ["rat7_KO", ""]),
            ("wild type/m1/2024-03-04/0900.edf", true, ["m1", "wild type"]),
            ("sub-01/ses-2/eeg/sub-01_eeg.edf", false, ["sub-01", ""]),
        ] {
            assert_eq!(from_path(path, is_animals_folder), expected, "{path}");
        }
    }
}
