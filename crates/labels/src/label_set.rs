//! Everything known about one recording's labels, in memory.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tracemark_core::track::{Track, TrackList};
use tracemark_core::{Name, Span, Spans};

use super::{Decision, Detections, Event, Label, Mark, Probabilities, Review};
use crate::store::usual_meaning;

/// The undecided remainder of a partly decided proposal is dropped if it is shorter than this.
const MIN_REMAINDER_S: f64 = 1.0;
/// A remainder this long always stays open. A shorter one must be at least as long as the decided part.
const SURE_REMAINDER_S: f64 = 10.0;

/// The id of a mark's row in the store.
pub type MarkId = i64;

/// The marks that an edit, an undo or a redo removed and added.
#[derive(Debug, Clone, Default)]
pub struct Change {
    pub removed: Vec<MarkId>,
    pub added: Vec<(MarkId, Mark)>,
    /// The id of the newest mark in the store before the change.
    pub after: MarkId,
}

/// A mark that is or was in force, with its place in the order of changes.
#[derive(Debug, Clone, Copy)]
pub struct DatedMark<'a> {
    pub id: MarkId,
    pub mark: &'a Mark,
    pub is_live: bool,
    /// The id of the newest mark at the time when this one was last added, removed or brought back.
    pub changed_after: MarkId,
}

/// The history of switched marks. Two label sets with the same labels are equal however they came to be.
#[derive(Debug, Clone, Default)]
pub(super) struct Switched(pub BTreeMap<MarkId, (Mark, MarkId)>);

impl PartialEq for Switched {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A recording's tracks, every scorer's decisions and reviewed time, and the latest proposals.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LabelSet {
    /// The tracks that were added, or whose description says more than their id would.
    pub(super) described: BTreeMap<Name, Track>,
    pub(super) marks: BTreeMap<MarkId, Mark>,
    /// The marks that were ever switched off, each with the newest mark's id when it was last switched off or on.
    pub(super) switched: Switched,
    pub(super) proposals: Vec<Event>,
    pub probabilities: Probabilities,
    /// What the store holds of other animals in the same recording.
    pub(super) outside: crate::store::Outside,
}

impl LabelSet {
    pub fn apply(&mut self, change: Change) {
        for id in change.removed {
            self.switched.0.extend(self.marks.remove(&id).map(|mark| (id, (mark, change.after))));
        }
        let restored = change.added.iter().filter(|(id, _)| *id <= change.after);
        self.switched.0.extend(restored.map(|(id, mark)| (*id, (mark.clone(), change.after))));
        self.marks.extend(change.added);
    }

    /// Adds part of a detection run, in place of what earlier runs found in the same time.
    pub fn add_detections(&mut self, detections: Detections) {
        self.proposals.retain(|old| {
            !(detections.replaced_span.contains(old.span.start_s)
                && old.track == detections.track
                && detections.outdates(old.channel.as_ref()))
        });
        self.proposals.extend(detections.proposals);
        if let Some(chunk) = detections.chunk {
            self.probabilities.insert(detections.track, detections.channel, chunk);
        }
    }

    /// Takes in a track's new description, which the store has accepted.
    pub fn describe_track(&mut self, track: Track, keeps_probabilities: bool) {
        if !keeps_probabilities {
            self.probabilities.remove(&track.id);
        }
        self.described.insert(track.id.clone(), track);
    }

    /// The description of the track with this id. An unknown id stands for a plain track.
    pub fn track(&self, id: &str) -> Track {
        self.described.get(id).cloned().unwrap_or_else(|| usual_meaning(id))
    }

    /// The built-in tracks, those that were added, and every other that has labels.
    pub fn track_list(&self) -> TrackList {
        let proposed = self.proposals.iter().map(|event| &event.track);
        let used: BTreeSet<&Name> = self.marks.values().filter_map(Mark::track).chain(proposed).collect();
        TrackList::with_own(used.into_iter().chain(self.described.keys()).map(|id| self.track(id)))
    }

    /// The tracks that a class in a file can mean. The stage and seizure tracks count only once they have labels, so
    /// that they take nothing from a track of the user's own.
    pub fn tracks_in_use(&self) -> TrackList {
        self.track_list().without_unused(|id| {
            self.described.contains_key(id)
                || self.dated_marks().any(|dated| dated.mark.track().is_some_and(|track| **track == *id))
                || self.proposals.iter().any(|event| *event.track == *id)
                || self.probabilities.channels(id).next().is_some()
        })
    }

    pub fn proposals(&self) -> &[Event] {
        &self.proposals
    }

    pub fn mark(&self, id: MarkId) -> Option<&Mark> {
        self.marks.get(&id)
    }

    /// The marks that are in force, and those that were.
    pub fn dated_marks(&self) -> impl Iterator<Item = DatedMark<'_>> {
        let live = self.marks.iter().map(|(&id, mark)| {
            let changed_after = self.switched.0.get(&id).map_or(id, |(_, after)| *after);
            DatedMark { id, mark, is_live: true, changed_after }
        });
        let gone = self.switched.0.iter().filter(|(id, _)| !self.marks.contains_key(id));
        live.chain(gone.map(|(&id, (mark, after))| DatedMark { id, mark, is_live: false, changed_after: *after }))
    }

    /// The decisions of all scorers.
    pub fn decisions(&self) -> impl Iterator<Item = (&Event, &Decision)> {
        self.marks.values().filter_map(|mark| match mark {
            Mark::Decision(event, decision) => Some((event, decision)),
            _ => None,
        })
    }

    /// The reviewed time of all scorers.
    pub fn reviews(&self) -> impl Iterator<Item = &Review> {
        self.marks.values().filter_map(|mark| match mark {
            Mark::Review(review) => Some(review),
            _ => None,
        })
    }

    pub fn bad_channels(&self) -> BTreeSet<Name> {
        let name = |mark: &Mark| if let Mark::BadChannel(name) = mark { Some(name.clone()) } else { None };
        self.marks.values().filter_map(name).collect()
    }

    pub fn scorers(&self) -> BTreeSet<Name> {
        let deciders = self.decisions().map(|(_, decision)| &decision.scorer);
        deciders
            .chain(self.reviews().map(|review| &review.scorer))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .cloned()
            .collect()
    }

    /// The time that a scorer has reviewed on one track and channel.
    pub fn reviewed(&self, scorer: &str, track: &str, channel: &str) -> Spans {
        let applies = |review: &&Review| {
            *review.scorer == *scorer
                && *review.track == *track
                && review.channel.as_deref().is_none_or(|own| own == channel)
        };
        self.reviews().filter(applies).map(|review| review.span).collect()
    }

    /// A scorer's decisions laid over the latest proposals, sorted by onset.
    pub fn labels(&self, scorer: &str) -> Vec<Label> {
        self.labels_of(|other| other == scorer)
    }

    /// The decisions of all the scorers that are `wanted`, laid over the latest proposals and sorted by onset.
    pub fn labels_of(&self, wanted: impl Fn(&str) -> bool) -> Vec<Label> {
        let decided = || self.decisions().filter(|(_, decision)| wanted(&decision.scorer));
        let mut labels: Vec<Label> = decided()
            .map(|(event, decision)| Label { event: event.clone(), decision: Some(decision.clone()) })
            .collect();
        let open = still_open(&self.proposals, &decided().map(|(event, _)| event).collect::<Vec<_>>());
        labels.extend(open.into_iter().map(Label::proposed));
        labels.sort_by(|a, b| a.event.order(&b.event).then_with(|| a.scorer().cmp(&b.scorer())));
        labels
    }
}

/// What remains of `proposals` once the `decided` events are laid over them.
pub(super) fn still_open<'a>(proposals: impl IntoIterator<Item = &'a Event>, decided: &[&Event]) -> Vec<Event> {
    let mut decided_by_lane: HashMap<(&Name, &Option<Name>), Spans> = HashMap::new();
    let mut open = Vec::new();
    for proposal in proposals {
        let replaced_span = decided_by_lane.entry((&proposal.track, &proposal.channel)).or_insert_with(|| {
            let on_its_channel =
                |event: &Event| proposal.channel.as_ref().is_none_or(|channel| event.applies_to(channel));
            decided
                .iter()
                .filter(|event| event.track == proposal.track && on_its_channel(event))
                .map(|event| event.span.solid())
                .collect()
        });
        let covered_s: f64 = replaced_span.within(proposal.span.solid()).map(Span::duration_s).sum();
        if covered_s == 0.0 {
            open.push(proposal.clone());
            continue;
        }
        // Short remainders are dropped, since a new model's slightly wider version of a decided event is not a new
        // event.
        let shortest_s = covered_s.clamp(MIN_REMAINDER_S, SURE_REMAINDER_S);
        let remainders =
            replaced_span.gaps_in(proposal.span).into_iter().filter(|rest| rest.duration_s() >= shortest_s - 1e-9);
        open.extend(remainders.map(|rest| proposal.during(rest)));
    }
    open
}
