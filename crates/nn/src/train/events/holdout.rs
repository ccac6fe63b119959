//! Decides which labelled time is kept from training: first a test part, and then a validation part from the rest.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::{Name, Result, Span, Spans, fail, wording};

use super::LabelledChannel;
use crate::train::split::{self, Group};
use crate::train::{Recipe, SplitBy};

/// Time is held out, and resampled for a verdict, in blocks of this length.
pub const BLOCK_S: f64 = 120.0;
/// With fewer events than this, no blocks of time are held out. Training needs them more than the scores do.
const FEWEST_EVENTS: usize = 8;

/// Time that training never sees.
#[derive(Debug, Clone)]
pub struct HeldOutTime {
    /// Whole blocks, labelled or not, for each channel.
    pub time: Vec<Spans>,
    /// What was held out, in words.
    pub description: String,
}

/// The parts of the labelled time, with one entry for each labelled channel.
pub struct DataSplit {
    pub training: Vec<Spans>,
    pub validation: Option<HeldOutTime>,
    pub test: Option<HeldOutTime>,
}

/// Splits the labelled time. No training time lies within `guard_s` of held-out time, and no validation time within that
/// of the test, so no window of one part holds signal of another.
pub fn divide(
    channels: &[LabelledChannel],
    recipe: &Recipe,
    split: SplitBy,
    guard_s: f64,
    seed: u64,
) -> Result<DataSplit> {
    let without = |time: Vec<Spans>, held: &Option<HeldOutTime>| -> Vec<Spans> {
        let rest = |(channel, time): (&LabelledChannel, Spans)| {
            let held = channels.iter().zip(held.iter().flat_map(|held| &held.time));
            let same_recording = held.filter(|(other, _)| other.recording == channel.recording);
            time.minus(&same_recording.flat_map(|(_, held)| held.iter()).collect::<Spans>().widened(guard_s))
        };
        channels.iter().zip(time).map(rest).collect()
    };
    let known: Vec<Spans> = channels.iter().map(|channel| channel.labelled_time.known.clone()).collect();
    let test = match split {
        SplitBy::Site => Some(one_site(channels, seed)?),
        _ => hold_out(channels, &known, recipe.test_share, split, seed),
    };
    let rest = without(known, &test);
    let share = recipe.validation_share / (1.0 - if test.is_some() { recipe.test_share } else { 0.0 });
    let mut validation = hold_out(channels, &rest, share, split, seed);
    for (held, rest) in validation.iter_mut().flat_map(|held| &mut held.time).zip(&rest) {
        *held = held.intersection(rest);
    }
    let used = |(channel, time): (&LabelledChannel, Spans)| {
        let kept = blocks(&time)
            .filter(|&block| split::random_fraction(&block_name(channel, block), !seed) < recipe.data_fraction);
        time.intersection(&kept.map(block_span).collect())
    };
    Ok(DataSplit { training: channels.iter().zip(without(rest, &validation)).map(used).collect(), validation, test })
}

fn block_span(block: u64) -> Span {
    Span::at(block as f64 * BLOCK_S, BLOCK_S)
}

fn block_name(channel: &LabelledChannel, block: u64) -> String {
    format!("{} {block}", channel.recording)
}

/// The numbers of the blocks that `time` touches.
fn blocks(time: &Spans) -> impl Iterator<Item = u64> + use<> {
    let touched = |span: Span| (span.start_s / BLOCK_S) as u64..(span.end_s / BLOCK_S).ceil() as u64;
    BTreeSet::from_iter(time.iter().flat_map(touched)).into_iter()
}

/// The whole blocks that `time` touches.
pub fn whole_blocks(time: &Spans) -> Spans {
    blocks(time).map(block_span).collect()
}

fn one_site(channels: &[LabelledChannel], seed: u64) -> Result<HeldOutTime> {
    let Some(site) = split::test_site(channels.iter().map(|channel| &channel.site), seed) else {
        fail!("a split by site needs recordings from two sites or more, each in a folder of its own");
    };
    let time = |channel: &LabelledChannel| match channel.site == *site {
        true => whole_blocks(&channel.labelled_time.known).minus(&channel.learnt_before.clone().unwrap_or_default()),
        false => Spans::default(),
    };
    let description =
        format!("the site {}, apart from any time that was learnt before", wording::file_name(site.as_ref().as_ref()));
    Ok(HeldOutTime { time: channels.iter().map(time).collect(), description })
}

/// Holds out whole subjects if it can, and else blocks. What an earlier model has learnt is never held out.
fn hold_out(
    channels: &[LabelledChannel],
    time: &[Spans],
    share: f64,
    split: SplitBy,
    seed: u64,
) -> Option<HeldOutTime> {
    let familiar: BTreeSet<&Name> =
        channels.iter().filter(|channel| channel.learnt_before.is_some()).map(|channel| &channel.subject).collect();
    let by_subject = || {
        let subject =
            |channel: &LabelledChannel, _| (!familiar.contains(&channel.subject)).then(|| channel.subject.to_string());
        let (time, names) = hold_out_groups(channels, time, (share, 2), seed, subject)?;
        Some(HeldOutTime {
            time,
            description: format!("whole subjects that training never sees ({})", wording::list(names)),
        })
    };
    let by_block = || {
        let is_new = |channel: &LabelledChannel, block| {
            channel.learnt_before.as_ref().is_none_or(|time| !time.overlaps(block_span(block)))
        };
        let name = |channel: &LabelledChannel, block| is_new(channel, block).then(|| block_name(channel, block));
        let (time, names) = hold_out_groups(channels, time, (share, FEWEST_EVENTS), seed, name)?;
        let description = format!(
            "{} of 2 min, held out from subjects that training also used",
            wording::count(names.len(), "block")
        );
        Some(HeldOutTime { time, description })
    };
    (split != SplitBy::Clip).then(by_subject).flatten().or_else(by_block)
}

/// Holds out some groups of blocks, and names them. A block with no group is never held out.
/// Returns `None` unless there are `fewest_events`, and both sides get some.
fn hold_out_groups(
    channels: &[LabelledChannel],
    time: &[Spans],
    (share, fewest_events): (f64, usize),
    seed: u64,
    group_of: impl Fn(&LabelledChannel, u64) -> Option<String>,
) -> Option<(Vec<Spans>, BTreeSet<String>)> {
    let mut events: BTreeMap<String, usize> = BTreeMap::new();
    for (channel, time) in channels.iter().zip(time) {
        for (block, group) in blocks(time).filter_map(|block| Some((block_span(block), group_of(channel, block)?))) {
            let is_here = |event: &Span| block.contains(event.middle_s()) && time.overlaps(*event);
            *events.entry(group).or_default() +=
                channel.labelled_time.events.overlapping(block).filter(is_here).count();
        }
    }
    let total: usize = events.values().sum();
    let group = |(name, &count): (&String, &usize)| Group {
        name: name.clone(),
        kind: usize::from(count > 0),
        size: count.max(1) as f64,
    };
    let names = split::hold_out(events.iter().map(group), share, seed);
    let held_events: usize = names.iter().filter_map(|name| events.get(name)).sum();
    let held = |(channel, time): (&LabelledChannel, &Spans)| {
        blocks(time)
            .filter(|&block| group_of(channel, block).is_some_and(|group| names.contains(&group)))
            .map(block_span)
            .collect()
    };
    let held = channels.iter().zip(time).map(held).collect();
    (total >= fewest_events && held_events > 0 && held_events as f64 >= share * total as f64 / 3.0)
        .then_some((held, names))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Family;
    use crate::train::Base;
    use crate::train::events::LabelledTime;

    fn channel(recording: &str, subject: &str, events: u32) -> LabelledChannel {
        let events = (0..events).map(|number| Span::at(50.0 + 45.0 * f64::from(number), 5.0)).collect();
        let labelled_time = LabelledTime { known: Span::new(0.0, 3600.0).into(), events, ..LabelledTime::default() };
        LabelledChannel {
            recording: recording.into(),
            subject: subject.into(),
            site: subject.into(),
            learnt_before: None,
            labelled_time,
            signal: Vec::new(),
        }
    }

    fn divided(channels: &[LabelledChannel], split: SplitBy) -> DataSplit {
        divide(channels, &Recipe::new(Family::AugUNet1D, Base::Default, false), split, 10.0, 1).unwrap()
    }

    fn hours(parts: &[Spans]) -> Vec<u32> {
        parts.iter().map(|part| (part.duration_s() / 3600.0) as u32).collect()
    }

    #[test]
    fn several_subjects_or_sites_are_held_out_whole() {
        for split in [SplitBy::Subject, SplitBy::Site] {
            let division = divided(
                &[channel("a1", "a", 9), channel("a2", "a", 9), channel("b1", "b", 9), channel("b2", "b", 9)],
                split,
            );
            let test = hours(&division.test.unwrap().time);
            assert!(test == [0, 0, 1, 1] || test == [1, 1, 0, 0]);
            assert!(test.iter().zip(&division.training).all(|(hours, training)| (*hours == 1) == training.is_empty()));
        }
    }

    #[test]
    fn one_subject_is_split_into_three_parts_with_a_guard_on_every_channel() {
        let DataSplit { training, validation, test } =
            divided(&[channel("a1", "a", 70), channel("a1", "a", 70)], SplitBy::Subject);
        let (validation, test) = (&validation.unwrap().time[0], &test.unwrap().time[0]);
        for (one, other) in [(test, &training[1]), (validation, &training[1]), (test, validation)] {
            assert!((500.0..1000.0).contains(&one.duration_s()) && one.widened(9.9).intersection(other).is_empty());
        }
        assert!(training[0].duration_s() > 1800.0);
    }

    #[test]
    fn what_an_earlier_model_has_learnt_is_never_the_test() {
        let learnt = Spans::from(Span::new(0.0, 1800.0));
        let [a, b] =
            ["a", "b"].map(|name| LabelledChannel { learnt_before: Some(learnt.clone()), ..channel(name, name, 70) });
        let test = divided(&[a, b], SplitBy::Subject).test.unwrap();
        assert!(
            !test.description.contains("never") && test.time.iter().all(|time| time.intersection(&learnt).is_empty())
        );
    }

    #[test]
    fn a_few_events_all_go_to_training() {
        let division = divided(&[channel("a1", "a", 3)], SplitBy::Subject);
        assert!(division.test.is_none() && division.validation.is_none() && hours(&division.training) == [1]);
    }
}
