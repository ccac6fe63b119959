//! Decides which labelled time is kept from training.

use std::collections::BTreeMap;

use tracemark_core::{Span, Spans, wording};

use super::LabelledChannel;
use crate::train::split::{self, Group, Part};
use crate::train::{Recipe, SplitBy};

const BLOCK_S: f64 = 120.0;
/// With fewer events than this, no blocks of time are held out. Training needs them more than the scores do.
const FEWEST_EVENTS: usize = 8;

/// The time to train on and the time to hold out, with one entry for each labelled channel.
pub struct DataSplit {
    pub training: Vec<Spans>,
    pub held_out: Vec<Spans>,
    /// The split in words, or `None` when nothing could be held out.
    pub description: Option<String>,
}

/// Splits the labelled time into training and held-out time.
/// No training time lies within `guard_s` of held-out time, so no window of one holds signal of the other.
pub fn divide(channels: &[LabelledChannel], recipe: &Recipe, split: SplitBy, guard_s: f64, seed: u64) -> DataSplit {
    let events: usize = channels.iter().map(|channel| channel.labelled_time.events.iter().len()).sum();
    let by_subject = || {
        let held = held_out(channels, recipe, seed, |channel, _| channel.subject.to_string())?;
        Some((held.time, format!("whole subjects that training never sees ({})", wording::list(held.groups))))
    };
    let by_time = || {
        let held = held_out(channels, recipe, seed, block_name).filter(|_| events >= FEWEST_EVENTS)?;
        Some((
            held.time,
            format!(
                "{} of 2 min that training never sees, from the same subjects",
                wording::count(held.groups.len(), "block")
            ),
        ))
    };
    let (held_out, description) = (split != SplitBy::Clip).then(by_subject).flatten().or_else(by_time).unzip();
    let held_out = held_out.unwrap_or_else(|| vec![Spans::default(); channels.len()]);
    let rest = |channel: &LabelledChannel| {
        let same_recording = channels.iter().zip(&held_out).filter(|(other, _)| other.recording == channel.recording);
        let guarded = same_recording.flat_map(|(_, held)| held.iter()).collect::<Spans>().widened(guard_s);
        let kept = blocks(channel)
            .filter(|&block| split::random_fraction(&block_name(channel, block), !seed) < recipe.data_fraction);
        channel.labelled_time.known.minus(&guarded).intersection(&kept.map(block_span).collect())
    };
    DataSplit { training: channels.iter().map(rest).collect(), held_out, description }
}

fn block_span(block: u64) -> Span {
    Span::at(block as f64 * BLOCK_S, BLOCK_S)
}

fn block_name(channel: &LabelledChannel, block: u64) -> String {
    format!("{} {block}", channel.recording)
}

/// The numbers of the blocks that have some labelled time.
fn blocks(channel: &LabelledChannel) -> impl Iterator<Item = u64> {
    let touched = |span: Span| (span.start_s / BLOCK_S) as u64..(span.end_s / BLOCK_S).ceil() as u64;
    let mut blocks: Vec<u64> = channel.labelled_time.known.iter().flat_map(touched).collect();
    blocks.dedup();
    blocks.into_iter()
}

struct HeldOutTime {
    time: Vec<Spans>,
    groups: Vec<String>,
}

/// Holds out some groups of blocks. Returns `None` unless both sides get events.
fn held_out(
    channels: &[LabelledChannel],
    recipe: &Recipe,
    seed: u64,
    group_of: impl Fn(&LabelledChannel, u64) -> String,
) -> Option<HeldOutTime> {
    let mut events: BTreeMap<String, usize> = BTreeMap::new();
    for channel in channels {
        for block in blocks(channel) {
            let begin_here = channel
                .labelled_time
                .events
                .overlapping(block_span(block))
                .filter(|event| block_span(block).contains(event.middle_s()));
            *events.entry(group_of(channel, block)).or_default() += begin_here.count();
        }
    }
    if events.values().filter(|&&count| count > 0).count() < 2 {
        return None;
    }
    let group = |(name, &count): (&String, &usize)| Group {
        name: name.clone(),
        kind: usize::from(count > 0),
        size: count.max(1) as f64,
    };
    let parts = split::assign_parts(events.iter().map(group), recipe.validation_share, 0.0, seed);
    let is_held = |name: &String| parts.get(name) == Some(&Part::Validation);
    let time = |channel: &LabelledChannel| {
        let held = blocks(channel).filter(|&block| is_held(&group_of(channel, block)));
        channel.labelled_time.known.intersection(&held.map(block_span).collect())
    };
    Some(HeldOutTime {
        time: channels.iter().map(time).collect(),
        groups: events.into_keys().filter(is_held).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Family;
    use crate::train::Base;
    use crate::train::events::LabelledTime;

    fn channel(recording: &str, subject: &str, events: u32) -> LabelledChannel {
        let events = (0..events).map(|number| Span::at(50.0 + 100.0 * f64::from(number), 5.0)).collect();
        let labelled_time = LabelledTime { known: Span::new(0.0, 3600.0).into(), events, ..LabelledTime::default() };
        LabelledChannel { recording: recording.into(), subject: subject.into(), labelled_time, signal: Vec::new() }
    }

    fn divided(channels: &[LabelledChannel]) -> DataSplit {
        divide(channels, &Recipe::new(Family::AugUNet1D, Base::Default, true), SplitBy::Subject, 10.0, 1)
    }

    #[test]
    fn several_subjects_are_held_out_whole() {
        let division =
            divided(&[channel("a1", "a", 9), channel("a2", "a", 9), channel("b1", "b", 9), channel("b2", "b", 9)]);
        let hours = |parts: &[Spans]| parts.iter().map(|part| (part.duration_s() / 3600.0) as u32).collect::<Vec<_>>();
        let mut sides = [hours(&division.training), hours(&division.held_out)];
        sides.sort();
        assert_eq!(sides, [[0, 0, 1, 1], [1, 1, 0, 0]]);
    }

    #[test]
    fn one_subject_is_split_into_blocks_with_a_guard_on_every_channel() {
        let division = divided(&[channel("a1", "a", 30), channel("a1", "a", 30)]);
        assert!((500.0..1000.0).contains(&division.held_out[0].duration_s()));
        assert!(division.held_out[0].widened(10.0).intersection(&division.training[1]).is_empty());
        assert!(division.training[0].duration_s() > 2400.0);
    }

    #[test]
    fn a_few_events_all_go_to_training() {
        let division = divided(&[channel("a1", "a", 3)]);
        assert_eq!((division.description, division.training[0].duration_s()), (None, 3600.0));
    }
}
