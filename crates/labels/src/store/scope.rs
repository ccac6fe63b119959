//! Shows a store as one animal's, where its recording holds several.
//!
//! What the animal's labels call "all channels" is stored as its first channel, so that each row says whose it is.

use std::collections::BTreeMap;

use tracemark_core::Name;
use tracemark_core::track::{ALL_CHANNELS, Track};

use super::tracks::usual_meaning;
use crate::{Event, LabelSet, Mark, MarkId, Probabilities};

/// The settings that each animal has its own of. Each is the start of a key.
const OWN_SETTINGS: [&str; 6] = ["run.", "channel.", "emg.", "place.", "spot_checks.", "videos"];
/// Those for which the file's own value holds until the animal has one.
const INHERITED_SETTINGS: [&str; 3] = ["run.", "channel.", "videos"];
/// It stands between a setting's key and its animal's first channel. No name holds it.
pub(super) const KEY_SEPARATOR: char = '\u{1f}';

/// One animal's channels among those of a recording.
#[derive(Debug, Clone, PartialEq)]
pub struct Scope {
    /// The animal's first channel in the file.
    pub first: Name,
    pub own: Vec<Name>,
    pub others: Vec<Name>,
}

/// What a store holds besides one animal's labels. It is kept so that a rescued store is whole.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outside {
    pub marks: BTreeMap<MarkId, Mark>,
    pub proposals: Vec<Event>,
    pub probabilities: Probabilities,
}

impl PartialEq for Outside {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

fn has_one_row(described: &BTreeMap<Name, Track>, track: &Name) -> bool {
    described
        .get(track)
        .cloned()
        .unwrap_or_else(|| usual_meaning(track))
        .epochs()
        .is_some_and(|epochs| !epochs.per_channel)
}

fn with_channel(mark: Mark, change: impl FnOnce(&Name, &mut Option<Name>)) -> Mark {
    let mut mark = mark;
    match &mut mark {
        Mark::Decision(event, _) => change(&event.track, &mut event.channel),
        Mark::Review(review) => change(&review.track, &mut review.channel),
        Mark::BadChannel(_) => {}
    }
    mark
}

impl Scope {
    /// Whether a channel is the animal's, or is derived from one of its own.
    pub fn holds(&self, channel: &str) -> bool {
        let is_derived = |own: &Name| channel.strip_prefix(&**own).is_some_and(|rest| rest.starts_with('-'));
        self.own.iter().any(|own| **own == *channel)
            || (self.own.iter().any(is_derived) && self.others.iter().all(|other| **other != *channel))
    }

    /// The keys under which a setting is looked for, in order. It is written under the first.
    pub(super) fn keys(&self, key: &str) -> Vec<String> {
        let is_among = |starts: &[&str]| starts.iter().any(|start| key.starts_with(start));
        let own = is_among(&OWN_SETTINGS).then(|| format!("{key}{KEY_SEPARATOR}{}", self.first));
        let shared = (own.is_none() || is_among(&INHERITED_SETTINGS)).then(|| key.to_owned());
        own.into_iter().chain(shared).collect()
    }

    pub(super) fn stored_mark(&self, mark: Mark) -> Mark {
        with_channel(mark, |_, channel| _ = channel.get_or_insert_with(|| self.first.clone()))
    }

    pub(super) fn stored_event(&self, event: &Event) -> Event {
        Event { channel: event.channel.clone().or(Some(self.first.clone())), ..event.clone() }
    }

    pub(super) fn stored_row<'a>(&'a self, row: &'a str) -> &'a str {
        if row == ALL_CHANNELS { &self.first } else { row }
    }

    pub(super) fn shown_mark(described: &BTreeMap<Name, Track>, mark: Mark) -> Mark {
        with_channel(mark, |track, channel| _ = channel.take_if(|_| has_one_row(described, track)))
    }

    fn shows(&self, described: &BTreeMap<Name, Track>, mark: &Mark) -> bool {
        match mark {
            Mark::Decision(event, _) => event.channel.as_ref().is_some_and(|channel| self.holds(channel)),
            // Time that was reviewed on all channels was reviewed on each animal's.
            Mark::Review(review) => review
                .channel
                .as_ref()
                .map_or_else(|| !has_one_row(described, &review.track), |channel| self.holds(channel)),
            Mark::BadChannel(channel) => self.holds(channel),
        }
    }

    /// The animal's part of all that a store holds.
    pub(super) fn view(&self, whole: LabelSet) -> LabelSet {
        let LabelSet { described, marks, mut switched, proposals, probabilities, .. } = whole;
        let mut outside = Outside::default();
        let own;
        (own, outside.marks) =
            marks.into_iter().partition::<BTreeMap<_, _>, _>(|(_, mark)| self.shows(&described, mark));
        let marks = own.into_iter().map(|(id, mark)| (id, Self::shown_mark(&described, mark))).collect();
        switched.0.retain(|_, (mark, _)| self.shows(&described, mark));
        switched.0.values_mut().for_each(|(mark, _)| *mark = Self::shown_mark(&described, mark.clone()));
        let mut own_proposals: Vec<Event>;
        (own_proposals, outside.proposals) =
            proposals.into_iter().partition(|event| event.channel.as_ref().is_some_and(|channel| self.holds(channel)));
        own_proposals.iter_mut().for_each(|event| _ = event.channel.take_if(|_| has_one_row(&described, &event.track)));
        let mut own_probabilities = Probabilities::default();
        for (track, row, chunk) in probabilities.chunks() {
            let (track, chunk) = (track.clone(), chunk.clone());
            match self.holds(row) {
                true if has_one_row(&described, &track) => own_probabilities.insert(track, ALL_CHANNELS.into(), chunk),
                true => own_probabilities.insert(track, row.clone(), chunk),
                false => outside.probabilities.insert(track, row.clone(), chunk),
            }
        }
        LabelSet { described, marks, switched, proposals: own_proposals, probabilities: own_probabilities, outside }
    }
}

impl LabelSet {
    /// How many confirmed labels of a track name no channel, in a recording of several animals. Nobody knows whose they are.
    pub fn unassigned_count(&self, track: &str) -> usize {
        let is_unassigned = |mark: &&Mark| {
            matches!(mark, Mark::Decision(event, decision)
                if event.channel.is_none() && *event.track == *track && decision.verdict == crate::Verdict::Confirmed)
        };
        self.outside.marks.values().filter(is_unassigned).count()
    }
}
