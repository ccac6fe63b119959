//! Deals whole groups (subjects, sites or blocks of time) into training, validation and test.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use tracemark_core::Random;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SplitBy {
    /// Whole subjects when there are several, and otherwise blocks of time or single clips
    #[default]
    Subject,
    /// Blocks of time or single clips, as the paper did, so a subject can be on both sides
    Clip,
    Site,
}

/// The part of the data that a group is assigned to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Training,
    Validation,
    Test,
}

/// Data that must stay together in one part, such as all of a subject's.
pub struct Group {
    pub name: String,
    /// The group's stratum. Each kind is split separately, so that every part gets some of each.
    pub kind: usize,
    /// How much data the group holds, which is what the shares are measured in.
    pub size: f64,
}

/// A group's random sort key, from 0 to 1.
/// It depends on the name and seed alone, so that what was held out stays held out as labels are added.
pub fn random_fraction(name: &str, seed: u64) -> f64 {
    let hash = name
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3));
    Random::stream(seed, hash).uniform(0.0, 1.0)
}

/// Assigns each group to a part, and returns the parts by group name.
/// Training always keeps a group of each kind, and validation gets one wherever there are two.
pub fn assign_parts(
    groups: impl IntoIterator<Item = Group>,
    validation_share: f64,
    test_share: f64,
    seed: u64,
) -> HashMap<String, Part> {
    let mut kinds: BTreeMap<usize, Vec<(f64, Group)>> = BTreeMap::new();
    for group in groups {
        kinds.entry(group.kind).or_default().push((random_fraction(&group.name, seed), group));
    }
    let mut parts = HashMap::new();
    for mut groups in kinds.into_values() {
        groups.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, count): (f64, usize) = (groups.iter().map(|(_, group)| group.size).sum(), groups.len());
        let (mut validation, mut test) = (0.0, 0.0);
        for (place, (_, group)) in groups.into_iter().enumerate() {
            let fits = |held: f64, share: f64| held + group.size / 2.0 < share * total;
            let part = if place + 1 == count {
                Part::Training
            } else if fits(validation, validation_share) || (place == 0 && validation_share > 0.0) {
                validation += group.size;
                Part::Validation
            } else if fits(test, test_share) {
                test += group.size;
                Part::Test
            } else {
                Part::Training
            };
            parts.insert(group.name, part);
        }
    }
    parts
}

/// Goes through `0..count` again and again, in a new order each time. Any position can be asked for,
/// so a resumed run gets the batches that it would have got.
pub struct Shuffler {
    count: usize,
    seed: u64,
    pass: Option<(usize, Vec<usize>)>,
}

impl Shuffler {
    pub fn new(count: usize, seed: u64) -> Self {
        Self { count: count.max(1), seed, pass: None }
    }

    /// The index at `position` in the endless shuffled sequence.
    pub fn at(&mut self, position: usize) -> usize {
        let number = position / self.count;
        self.pass.take_if(|(current, _)| *current != number);
        let (_, order) = self.pass.get_or_insert_with(|| {
            let mut order: Vec<usize> = (0..self.count).collect();
            Random::stream(!self.seed, number as u64).shuffle(&mut order);
            (number, order)
        });
        order[position % self.count]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part_sizes(count: usize, kinds: usize) -> [usize; 3] {
        let parts = assign_parts(
            (0..count).map(|number| Group { name: number.to_string(), kind: number % kinds, size: 7.0 }),
            0.2,
            0.1,
            3,
        );
        [Part::Training, Part::Validation, Part::Test]
            .map(|wanted| parts.values().filter(|part| **part == wanted).count())
    }

    #[test]
    fn shares_are_kept_and_training_is_never_left_empty() {
        assert_eq!(part_sizes(200, 2), [140, 40, 20]);
        assert_eq!(part_sizes(2, 1), [1, 1, 0]);
        assert_eq!(part_sizes(2, 2), [2, 0, 0]);
    }
}
