//! Deals whole groups (subjects, sites or blocks of time) into training, validation and test.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tracemark_core::{Name, Random};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SplitBy {
    /// Whole subjects when there are several, and otherwise blocks of time or single clips
    #[default]
    Subject,
    /// Blocks of time or single clips, as the paper did, so a subject can be on both sides
    Clip,
    /// One whole site is the test: an institution of a clip set, or a folder of recordings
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

/// No more than this share of a kind is held out at once, however the groups fall.
const MOST_HELD_SHARE: f64 = 0.5;

/// Picks about `share` of each kind of group. It picks nothing if the groups are too uneven to come near that share.
pub fn hold_out(groups: impl IntoIterator<Item = Group>, share: f64, seed: u64) -> BTreeSet<String> {
    let mut kinds: BTreeMap<usize, Vec<(f64, Group)>> = BTreeMap::new();
    for group in groups {
        kinds.entry(group.kind).or_default().push((random_fraction(&group.name, seed), group));
    }
    let (mut names, mut all_held, mut all) = (BTreeSet::new(), 0.0, 0.0);
    for mut groups in kinds.into_values().filter(|_| share > 0.0) {
        groups.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut held): (f64, f64) = (groups.iter().map(|(_, group)| group.size).sum(), 0.0);
        for (_, group) in groups {
            let is_needed = held < share * total / 3.0 || held + group.size / 2.0 < share * total;
            if is_needed && held + group.size <= MOST_HELD_SHARE * total {
                held += group.size;
                names.insert(group.name);
            }
        }
        (all_held, all) = (all_held + held, all + total);
    }
    if all_held < share * all / 3.0 { BTreeSet::new() } else { names }
}

/// The site that is the test, if there are several.
pub fn test_site<'a>(sites: impl Iterator<Item = &'a Name>, seed: u64) -> Option<&'a Name> {
    let sites: BTreeSet<&Name> = sites.collect();
    let key = |site: &&Name| random_fraction(site.rsplit(['/', '\\']).next().unwrap_or(site), seed);
    sites.iter().copied().min_by(|a, b| key(a).total_cmp(&key(b))).filter(|_| sites.len() > 1)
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

    fn held(sizes: &[f64], kinds: usize, seed: u64) -> usize {
        let group = |(number, &size): (usize, &f64)| Group { name: number.to_string(), kind: number % kinds, size };
        hold_out(sizes.iter().enumerate().map(group), 0.2, seed).len()
    }

    #[test]
    fn shares_are_kept_and_training_keeps_half_or_more() {
        assert_eq!([held(&[7.0; 200], 2, 3), held(&[7.0; 2], 1, 3), held(&[7.0; 2], 2, 3)], [40, 1, 0]);
        assert!((0..20).all(|seed| held(&[76.0, 1.0], 1, seed) == 0));
    }
}
