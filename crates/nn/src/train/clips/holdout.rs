//! Splits clips into training, validation and test, and checks that the parts don't overlap.

use std::collections::{BTreeMap, HashMap, HashSet};

use tracemark_core::score::most_likely;
use tracemark_core::{Progress, Result, fail, wording};

use super::{ClipCache, Example};
use crate::train::split::{self, Group, Part};
use crate::train::{Recipe, SplitBy};

/// Epochs of a recording are held out in blocks of this many, on all channels at once.
const BLOCK_EPOCHS: usize = 10;
/// The block length to fall back on if the labels lie so close together that one long block would take most of them.
const SHORT_BLOCK_EPOCHS: usize = 3;
/// With fewer clips than this, none are held out by time or clip. Training needs them more than the scores do.
const FEWEST_CLIPS: usize = 40;
const FEWEST_FOR_A_TEST: usize = 300;

/// The numbers of the examples in each part of the split.
#[derive(Default)]
pub struct DataSplit {
    pub training: Vec<usize>,
    pub validation: Vec<usize>,
    pub test: Vec<usize>,
    /// The split in words, or `None` when nothing could be held out.
    pub description: Option<String>,
}

fn block_name(example: &Example, block_epochs: usize) -> String {
    example.epoch.map_or(example.origin.to_string(), |epoch| format!("{} {}", example.origin, epoch / block_epochs))
}

fn unit_name(example: &Example) -> String {
    block_name(example, BLOCK_EPOCHS)
}

fn subject_name(example: &Example) -> String {
    example.subject.as_ref().map_or_else(|| unit_name(example), ToString::to_string)
}

/// Assigns each example to a part, keeping groups whole. Returns `None` if validation would get nothing.
fn split_by(
    examples: &[&Example],
    group_of: impl Fn(&Example) -> String,
    shares: [f64; 2],
    seed: u64,
) -> Option<Vec<Part>> {
    let mut counts: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    let class_count = examples.iter().map(|example| example.class + 1).max().unwrap_or(0);
    examples.iter().for_each(|example| {
        counts.entry(group_of(example)).or_insert_with(|| vec![0; class_count])[example.class] += 1
    });
    // Groups are stratified by their commonest class only if there are enough of them.
    let kind = |classes: &[usize]| if counts.len() >= 12 { most_likely(classes) } else { 0 };
    let groups = counts.iter().map(|(name, classes)| Group {
        name: name.clone(),
        kind: kind(classes),
        size: classes.iter().sum::<usize>() as f64,
    });
    let parts: HashMap<String, Part> = split::assign_parts(groups, shares[0], shares[1], seed);
    let parts: Vec<Part> =
        examples.iter().map(|example| parts.get(&group_of(example)).copied().unwrap_or(Part::Training)).collect();
    parts.contains(&Part::Validation).then_some(parts)
}

/// Splits by subject if there are several, and else by blocks of time or by clip.
fn split_by_subject(
    examples: &[&Example],
    split: SplitBy,
    shares: [f64; 2],
    seed: u64,
) -> Option<(Vec<Part>, &'static str)> {
    let subjects: HashSet<_> = examples.iter().filter_map(|example| example.subject.as_ref()).collect();
    let by_subject = (split != SplitBy::Clip && subjects.len() > 1)
        .then(|| split_by(examples, subject_name, shares, seed))
        .flatten();
    let finer = if examples.iter().any(|example| example.epoch.is_some()) {
        "blocks of time"
    } else {
        "clip, so one patient can be on both sides"
    };
    let held_share =
        |parts: &[Part]| parts.iter().filter(|part| **part != Part::Training).count() as f64 / parts.len() as f64;
    let by_blocks = |epochs| {
        let parts = split_by(examples, |example| block_name(example, epochs), shares, seed)?;
        (examples.len() >= FEWEST_CLIPS && held_share(&parts) <= shares[0] + shares[1] + 0.2).then_some((parts, finer))
    };
    by_subject
        .map(|parts| (parts, "subject"))
        .or_else(|| [BLOCK_EPOCHS, SHORT_BLOCK_EPOCHS].into_iter().find_map(by_blocks))
}

/// One whole site is the test, and the rest is split by subject.
fn split_by_site(examples: &[&Example], validation_share: f64, seed: u64) -> Result<(Vec<Part>, String)> {
    let sites: HashSet<_> = examples.iter().filter_map(|example| example.site.as_ref()).collect();
    let Some(site) = sites
        .iter()
        .min_by(|a, b| split::random_fraction(a, seed).total_cmp(&split::random_fraction(b, seed)))
        .filter(|_| sites.len() > 1)
    else {
        fail!("a split by site needs clips from two sites or more, named in the column institution of segments.csv");
    };
    let is_test = |example: &Example| example.site.as_ref() == Some(*site);
    let rest: Vec<&Example> = examples.iter().copied().filter(|example| !is_test(example)).collect();
    let Some((parts, _)) = split_by_subject(&rest, SplitBy::Subject, [validation_share, 0.0], seed) else {
        fail!("without the site {site} there are too few clips to train and validate on");
    };
    let mut parts = parts.into_iter();
    let part = |example: &&Example| if is_test(example) { Part::Test } else { parts.next().unwrap_or(Part::Training) };
    Ok((examples.iter().map(part).collect(), format!("site, with {site} as the test")))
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
    let examples: Vec<&Example> = clip_cache.examples.iter().collect();
    let shares = [recipe.validation_share, if examples.len() >= FEWEST_FOR_A_TEST { recipe.test_share } else { 0.0 }];
    let (parts, unit) = match split {
        SplitBy::Site => Some(split_by_site(&examples, shares[0], seed)?),
        _ => split_by_subject(&examples, split, shares, seed).map(|(parts, unit)| (parts, unit.to_owned())),
    }
    .unzip();
    let parts = parts.unwrap_or_else(|| vec![Part::Training; examples.len()]);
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

    let (mut seen, mut repeated): (HashSet<u64>, usize) =
        (training.iter().map(|&number| clip_cache.digests[number]).collect(), 0);
    for part in [&mut validation, &mut test] {
        repeated += part.extract_if(.., |number| seen.contains(&clip_cache.digests[*number])).count();
        seen.extend(part.iter().map(|&number| clip_cache.digests[number]));
    }
    if repeated > 0 {
        progress.warn(format!(
            "{} had the same samples as a clip in another part of the split, and won't be scored",
            wording::count(repeated, "held-out clip")
        ));
    }
    let sizes = format!(
        "{} to train on, {} to validate on, {} to test on",
        wording::count(training.len(), "clip"),
        validation.len(),
        test.len()
    );
    let description = unit
        .filter(|_| !validation.is_empty())
        .map(|unit| format!("clips that training never sees, split by {unit}: {sizes}"));
    Ok(DataSplit { training, validation, test, description })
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
        };
        let examples: Vec<Example> = (0..98).map(example).collect();
        for seed in 0..8 {
            let (parts, _) = split_by_subject(&Vec::from_iter(&examples), SplitBy::Subject, [0.2, 0.0], seed).unwrap();
            assert!((14..=39).contains(&parts.iter().filter(|part| **part == Part::Validation).count()), "{seed}");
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
