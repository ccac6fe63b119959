//! Splits clips into training, validation and test, and checks that the parts don't overlap.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use tracemark_core::score::most_likely;
use tracemark_core::{Name, Progress, Result, fail, wording};

use super::{ClipCache, Example};
use crate::train::split::{self, Group, Part};
use crate::train::{Recipe, SplitBy};

/// Epochs of a recording are held out in blocks of this many, on all channels at once.
const BLOCK_EPOCHS: usize = 10;
/// The block length to fall back on if the labels lie so close together that one long block would take most of them.
const SHORT_BLOCK_EPOCHS: usize = 3;
/// With fewer clips than this, none are held out by time or clip. Training needs them more than the scores do.
const FEWEST_CLIPS: usize = 40;

/// The numbers of the examples in each part of the split.
#[derive(Default)]
pub struct DataSplit {
    pub training: Vec<usize>,
    pub validation: Vec<usize>,
    pub test: Vec<usize>,
    /// What the validation part and the test part are, in words, if they are not empty.
    pub validated_on: Option<String>,
    pub tested_on: Option<String>,
}

fn block_name(example: &Example, block_epochs: usize) -> String {
    example.epoch.map_or(example.origin.to_string(), |epoch| format!("{} {}", example.origin, epoch / block_epochs))
}

/// The block of time, or the clip, that an example is held out and resampled with.
pub fn unit_name(example: &Example) -> String {
    block_name(example, BLOCK_EPOCHS)
}

fn subject_name(example: &Example) -> String {
    example.subject.as_ref().map_or_else(|| unit_name(example), ToString::to_string)
}

/// Picks the examples of some whole groups. An example with no group is never picked.
fn hold_out_groups(
    examples: &[&Example],
    group_of: impl Fn(&Example) -> Option<String>,
    share: f64,
    seed: u64,
) -> Option<Vec<bool>> {
    let mut counts: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    let class_count = examples.iter().map(|example| example.class + 1).max().unwrap_or(0);
    for (group, class) in examples.iter().filter_map(|example| Some((group_of(example)?, example.class))) {
        counts.entry(group).or_insert_with(|| vec![0; class_count])[class] += 1;
    }
    // Groups are stratified by their commonest class only if there are enough of them.
    let kind = |classes: &[usize]| if counts.len() >= 12 { most_likely(classes) } else { 0 };
    let groups = counts.iter().map(|(name, classes)| Group {
        name: name.clone(),
        kind: kind(classes),
        size: classes.iter().sum::<usize>() as f64,
    });
    let names = split::hold_out(groups, share, seed);
    (!names.is_empty())
        .then(|| examples.iter().map(|example| group_of(example).is_some_and(|group| names.contains(&group))).collect())
}

/// Picks whole subjects if there are several that are not `familiar`, and else blocks of time or clips. Says which.
fn hold_out(
    examples: &[&Example],
    familiar: &BTreeSet<Name>,
    split: SplitBy,
    share: f64,
    seed: u64,
) -> Option<(Vec<bool>, String)> {
    let by_subject = || {
        let is_new = |example: &Example| {
            example.may_test && example.subject.as_ref().is_none_or(|subject| !familiar.contains(subject))
        };
        let held = hold_out_groups(examples, |example| is_new(example).then(|| subject_name(example)), share, seed)?;
        // A subject's labels that can't be scored must not be learnt from either.
        let names: HashSet<String> = examples
            .iter()
            .zip(held)
            .filter(|(_, is_held)| *is_held)
            .map(|(example, _)| subject_name(example))
            .collect();
        Some((
            examples.iter().map(|example| names.contains(&subject_name(example))).collect(),
            format!("{}s that training never sees, split by subject", noun(examples)),
        ))
    };
    let finer = if examples.iter().any(|example| example.epoch.is_some()) {
        "blocks of time"
    } else {
        "clip, so one patient can be on both sides"
    };
    let count = examples.iter().filter(|example| example.may_test).count();
    let by_blocks = |epochs| {
        let held =
            hold_out_groups(examples, |example| example.may_test.then(|| block_name(example, epochs)), share, seed)?;
        let held_share = held.iter().filter(|is_held| **is_held).count() as f64 / count as f64;
        (count >= FEWEST_CLIPS && held_share <= share + 0.2)
            .then(|| (held, format!("{}s that were held out, split by {finer}", noun(examples))))
    };
    let subjects: HashSet<_> = examples.iter().filter_map(|example| example.subject.as_ref()).collect();
    (split != SplitBy::Clip && subjects.len() > 1)
        .then(by_subject)
        .flatten()
        .or_else(|| [BLOCK_EPOCHS, SHORT_BLOCK_EPOCHS].into_iter().find_map(by_blocks))
}

/// What messages call an example: an epoch of a recording, or a clip of a clip set.
fn noun(examples: &[&Example]) -> &'static str {
    if examples.iter().any(|example| example.epoch.is_some()) { "epoch" } else { "clip" }
}

fn one_site(examples: &[&Example], seed: u64) -> Result<(Vec<bool>, String)> {
    let Some(site) = split::test_site(examples.iter().filter_map(|example| example.site.as_ref()), seed) else {
        fail!(
            "a split by site needs clips from two sites or more, named in the column institution of segments.csv, or \
             recordings in two folders"
        );
    };
    let description = format!(
        "{}s that were held out, split by site, with {} as the test",
        noun(examples),
        wording::file_name(site.as_ref().as_ref())
    );
    Ok((examples.iter().map(|example| example.site.as_ref() == Some(site)).collect(), description))
}

/// Splits the clips into training, validation and test.
/// The neighbours of a held-out epoch are not trained on, and a copy of a training clip is not scored.
pub fn divide(
    clip_cache: &ClipCache,
    recipe: &Recipe,
    split: SplitBy,
    seed: u64,
    progress: &Progress,
) -> Result<DataSplit> {
    let ClipCache { examples, digests, familiar_subjects, .. } = clip_cache;
    divide_examples(examples, digests, familiar_subjects, recipe, split, seed, progress)
}

/// Does what [`divide`] does, given a digest of each example's signal and the subjects that the old model knows.
pub fn divide_examples(
    examples: &[Example],
    digests: &[u64],
    familiar: &BTreeSet<Name>,
    recipe: &Recipe,
    split: SplitBy,
    seed: u64,
    progress: &Progress,
) -> Result<DataSplit> {
    let examples: Vec<&Example> = examples.iter().collect();
    let mut parts = vec![Part::Training; examples.len()];
    let (is_test, tested_on) = match split {
        SplitBy::Site => Some(one_site(&examples, seed)?),
        _ => hold_out(&examples, familiar, split, recipe.test_share, seed),
    }
    .unzip();
    parts
        .iter_mut()
        .zip(is_test.into_iter().flatten())
        .filter(|(_, is_held)| *is_held)
        .for_each(|(part, _)| *part = Part::Test);
    let rest: Vec<&Example> =
        examples.iter().zip(&parts).filter(|(_, part)| **part == Part::Training).map(|(example, _)| *example).collect();
    let share = recipe.validation_share / (1.0 - if tested_on.is_some() { recipe.test_share } else { 0.0 });
    let (is_validation, validated_on) = hold_out(&rest, familiar, split, share, seed).unzip();
    let rest = parts.iter_mut().filter(|part| **part == Part::Training);
    rest.zip(is_validation.into_iter().flatten())
        .filter(|(_, is_held)| *is_held)
        .for_each(|(part, _)| *part = Part::Validation);
    let those_in = |wanted: Part| (0..examples.len()).filter(|&number| parts[number] == wanted).collect::<Vec<_>>();
    let (mut training, mut validation, mut test) =
        (those_in(Part::Training), those_in(Part::Validation), those_in(Part::Test));

    let held: HashSet<_> = validation
        .iter()
        .chain(&test)
        .filter_map(|&number| Some((&examples[number].origin, examples[number].epoch?)))
        .collect();
    let borders_held = |example: &Example| {
        example.epoch.is_some_and(|epoch| {
            [epoch.wrapping_sub(1), epoch + 1].iter().any(|&next| held.contains(&(&example.origin, next)))
        })
    };
    training.retain(|&number| {
        !borders_held(examples[number])
            && split::random_fraction(&unit_name(examples[number]), !seed) < recipe.data_fraction
    });

    let (mut seen, mut repeated): (HashSet<u64>, usize) = (training.iter().map(|&number| digests[number]).collect(), 0);
    for part in [&mut validation, &mut test] {
        part.retain(|&number| examples[number].may_test);
        repeated += part.extract_if(.., |number| seen.contains(&digests[*number])).count();
        seen.extend(part.iter().map(|&number| digests[number]));
    }
    if repeated > 0 {
        progress.warn(format!(
            "{} had the same samples as a clip in another part of the split, and won't be scored",
            wording::count(repeated, "held-out clip")
        ));
    }
    let sizes = format!(
        "{} to train on, {} to validate on, {} to test on",
        wording::count(training.len(), noun(&examples)),
        validation.len(),
        test.len()
    );
    let validated_on = validated_on.filter(|_| !validation.is_empty()).map(|part| format!("{part}: {sizes}"));
    let tested_on = tested_on.filter(|_| !test.is_empty());
    Ok(DataSplit { training, validation, test, validated_on, tested_on })
}

#[cfg(test)]
mod tests {
    use tracemark_core::dsp::Series;
    use tracemark_core::track::built_in;

    use super::*;
    use crate::Family;
    use crate::preprocess::{Preprocessing, Scaling};
    use crate::train::Base;

    /// 400 clips of 40 patients at two sites; `distinct` of them differ in their samples.
    fn divided(split: SplitBy, distinct: usize) -> DataSplit {
        let clips: Vec<Series> = (0..400)
            .map(|number| Series { start_s: 0.0, rate_hz: 10.0, values: vec![(number % distinct) as f32; 30] })
            .collect();
        let example = |index: usize| Example {
            source: &clips,
            index,
            class: index / 10 % 2,
            subject: Some((index / 10).to_string().into()),
            site: Some((index / 200).to_string().into()),
            origin: index.to_string().into(),
            epoch: None,
            may_test: true,
        };
        let clip_cache = ClipCache::new(
            (0..400).map(example).collect(),
            built_in::default_epochs(),
            Preprocessing { scaling: Scaling::ZScore, rate_hz: 10.0 },
            &Progress::silent(),
        )
        .unwrap();
        divide(&clip_cache, &Recipe::new(Family::Tcn, Base::Paper, false), split, 1, &Progress::silent()).unwrap()
    }

    fn shared_groups(division: &DataSplit, group_size: usize) -> usize {
        let groups = |part: &[usize]| part.iter().map(|number| number / group_size).collect::<HashSet<_>>();
        groups(&division.training).intersection(&groups(&division.test)).count()
    }

    #[test]
    fn the_split_is_70_20_10_and_keeps_its_groups_whole() {
        let by_subject = divided(SplitBy::Subject, 400);
        assert_eq!([by_subject.training.len(), by_subject.validation.len(), by_subject.test.len()], [280, 80, 40]);
        assert_eq!(shared_groups(&by_subject, 10), 0);
        assert!(shared_groups(&divided(SplitBy::Clip, 400), 10) > 10);
        let by_site = divided(SplitBy::Site, 400);
        assert_eq!((by_site.test.len(), shared_groups(&by_site, 200)), (200, 0));
    }

    #[test]
    fn a_few_reviewed_pages_are_mostly_trained_on() {
        let clips: Vec<Series> = Vec::new();
        let example = |index: usize| Example {
            source: &clips,
            index,
            class: index % 2,
            subject: None,
            site: None,
            origin: "a.edf".into(),
            epoch: Some(index / 7),
            may_test: true,
        };
        let examples: Vec<Example> = (0..98).map(example).collect();
        for seed in 0..8 {
            let (held, _) =
                hold_out(&Vec::from_iter(&examples), &BTreeSet::new(), SplitBy::Subject, 0.2, seed).unwrap();
            assert!((14..=39).contains(&held.iter().filter(|is_held| **is_held).count()), "{seed}");
        }
    }

    #[test]
    fn a_copy_of_a_training_clip_is_not_scored() {
        let division = divided(SplitBy::Subject, 200);
        assert!(division.validation.len() < 80);
        assert!(
            division
                .validation
                .iter()
                .chain(&division.test)
                .all(|number| !division.training.contains(&((number + 200) % 400)))
        );
    }
}
