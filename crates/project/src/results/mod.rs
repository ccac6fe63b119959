//! What a recording's labels amount to. Export, report, evaluate, train and the window's counts all read this.

mod context;
mod events;
mod scored_time;
pub mod spot_checks;
mod stages;
pub mod unseen;

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub use context::ContextTime;
pub use events::EventResults;
use itertools::Itertools;
pub use stages::{Bout, StageResults};
use tracemark_core::track::{EpochTrack, TrackSpec};
use tracemark_core::{Name, Result, Span, Spans, wording};
use tracemark_labels::epochs::EpochGrid;
use tracemark_labels::{CONSENSUS, Label, Mark, Review, join_overlapping};
use tracemark_recording::Channel;

use crate::OpenRecording;
use crate::consensus::Place;
use crate::runs::last_run;

/// One scorer's labels on all tracks, without those that can't be relied on.
pub struct Results<'a> {
    pub open_recording: &'a OpenRecording,
    pub scorer: Name,
    /// The decisions and open proposals, sorted by onset. They may still overlap.
    labels: Vec<Label>,
    /// If the scorer is the consensus, the places where it is out of date or not settled. It says nothing there.
    pub doubts: Vec<Place>,
}

impl OpenRecording {
    /// The results of the scorer who counts: see [`Self::deciding_scorer`].
    pub fn results(&self) -> Result<Results<'_>> {
        Ok(self.results_of(&self.deciding_scorer()?))
    }

    pub fn results_of(&self, scorer: &Name) -> Results<'_> {
        let doubts = if **scorer == *CONSENSUS { self.consensus_doubts() } else { Vec::new() };
        let mut results = Results { open_recording: self, scorer: scorer.clone(), labels: Vec::new(), doubts };
        let (is_bad, mut in_doubt) = (self.bad_channel_test(), HashMap::new());
        let mut labels = self.label_set.labels(scorer);
        labels.retain(|label| !label.is_open() || label.event.channel.as_ref().is_none_or(|channel| !is_bad(channel)));
        if results.doubts.is_empty() {
            return Results { labels, ..results };
        }
        for label in labels {
            let lane = (label.event.track.clone(), label.event.channel.clone());
            let doubt: &Spans =
                in_doubt.entry(lane).or_insert_with_key(|(track, channel)| results.in_doubt(track, channel.as_ref()));
            if label.is_open() || !doubt.overlaps(label.span().solid()) {
                results.labels.push(label);
            } else if self.label_set.track(&label.event.track).epochs().is_some() {
                let part = |span| Label { event: label.event.during(span), decision: label.decision.clone() };
                results.labels.extend(doubt.gaps_in(label.span()).into_iter().map(part));
            }
        }
        results.labels.sort_by(|a, b| a.event.order(&b.event));
        results
    }

    /// The channel that a track's figures are about: the one `named`, else the one that the track reads.
    /// If nobody chose one, and all the work on an event track was done on one other channel, it is that one.
    pub fn results_channel(&self, track: &TrackSpec, named: &[String]) -> Result<Channel> {
        let usual = self.channel_of(track, named);
        let is_detected = |channel: &Channel| {
            last_run(self, &track.id)
                .ok()
                .flatten()
                .is_some_and(|run| run.channels.iter().any(|name| **name == *channel.id))
        };
        let is_chosen = !named.is_empty() || self.chosen_channel(&track.id)?.is_some();
        if is_chosen || track.epochs().is_some() || usual.as_ref().is_ok_and(is_detected) {
            return usual;
        }
        let marks = self.label_set.dated_marks().filter(|dated| dated.is_live).map(|dated| dated.mark);
        let own = marks.filter(|mark| mark.track() == Some(&track.id));
        // Reviewed time for all channels says nothing of which one holds the events.
        let telling = own.filter(|mark| !matches!(mark, Mark::Review(Review { channel: None, .. })));
        let worked_on: BTreeSet<Option<&Name>> = telling.filter_map(|mark| Some(mark.scorer_and_place()?.1)).collect();
        match worked_on.into_iter().exactly_one() {
            Ok(Some(only)) => self.channel_of(track, &[only.to_string()]).or(usual),
            _ => usual,
        }
    }
}

impl Results<'_> {
    /// The time in doubt on one channel of a track, or on any channel.
    fn in_doubt(&self, track: &str, channel: Option<&Name>) -> Spans {
        let applies =
            |place: &&Place| *place.track == *track && place.channel.as_ref().zip(channel).is_none_or(|(a, b)| a == b);
        self.doubts.iter().filter(applies).map(|place| place.span).collect()
    }

    /// A warning if the consensus is in doubt on any of the tracks that are `wanted`.
    pub fn doubt_warning(&self, wanted: impl Fn(&Place) -> bool) -> Option<String> {
        let count = self.doubts.iter().filter(|place| wanted(place)).count();
        (count > 0).then(|| {
            format!(
                "the consensus is out of date or not settled in {}, and is left out there; update it under Review, Compare scorers",
                wording::count(count, "place")
            )
        })
    }

    /// The labels of all tracks, sorted by onset, with those of one event joined. A label for all channels joins those on
    /// the channel that is `named`, or else on the track's own.
    pub fn joined_labels(&self, named: &[String]) -> Vec<Label> {
        let mut joined = Vec::new();
        for (id, labels) in self.labels.iter().into_group_map_by(|label| &label.event.track) {
            let track = self.open_recording.label_set.track(id);
            if track.epochs().is_some() {
                joined.extend(labels.into_iter().cloned());
                continue;
            }
            let usual = self.open_recording.results_channel(&track, named).ok().map(|channel| channel.id);
            let lanes = labels.into_iter().into_group_map_by(|label| label.event.channel.clone().or(usual.clone()));
            joined.extend(lanes.into_values().flat_map(|labels| join_overlapping(&track, labels)));
        }
        joined.sort_by(|a, b| a.event.order(&b.event).then((a.status() as u8).cmp(&(b.status() as u8))));
        joined
    }

    /// The class of every epoch of a track.
    pub fn epoch_grid(&self, track: &EpochTrack) -> EpochGrid {
        self.open_recording.epoch_grid(track, &self.labels)
    }

    /// The time whose labels were accepted in bulk, on one channel of a track.
    pub fn accepted_in_bulk(&self, track: &str, channel: &str) -> Spans {
        self.labels_on(track, channel).filter(|label| label.is_bulk()).map(Label::span).collect()
    }

    fn labels_on(&self, track: &str, channel: &str) -> impl Iterator<Item = &Label> {
        self.labels.iter().filter(move |label| *label.event.track == *track && label.event.applies_to(channel))
    }

    /// The good channels on which the scorer has decided or reviewed something on an event track.
    pub fn worked_channels(&self, track: &TrackSpec) -> Result<Vec<Channel>> {
        let decided = self.labels.iter().filter(|label| label.event.track == track.id && !label.is_open());
        let reviewed =
            self.reviews().into_iter().filter(|review| review.track == track.id).map(|review| review.channel);
        let used: BTreeSet<Option<Name>> = decided.map(|label| label.event.channel.clone()).chain(reviewed).collect();
        let mut channels = Vec::new();
        for name in used {
            channels.extend(match name {
                None => Some(self.open_recording.results_channel(track, &[])?),
                Some(name) => self.open_recording.channel_of(track, &[name.to_string()]).ok(),
            });
        }
        Ok(channels.into_iter().unique_by(|channel| channel.id.clone()).collect())
    }

    /// The scorer's reviewed time, with pages that follow one another as one span, and without the time in doubt.
    pub fn reviews(&self) -> Vec<Review> {
        let own = self.open_recording.label_set.reviews().filter(|review| review.scorer == self.scorer);
        joined_reviews(own, |review, time| time.minus(&self.in_doubt(&review.track, review.channel.as_ref())))
    }
}

/// Joins the reviews of each scorer, track and channel, lets `trim` cut each such set down, and sorts all by onset.
pub fn joined_reviews<'a>(
    reviews: impl Iterator<Item = &'a Review>,
    trim: impl Fn(&Review, Spans) -> Spans,
) -> Vec<Review> {
    let mut lanes: BTreeMap<_, (&Review, Vec<Span>)> = BTreeMap::new();
    for review in reviews {
        lanes
            .entry((&review.scorer, &review.track, &review.channel))
            .or_insert((review, Vec::new()))
            .1
            .push(review.span);
    }
    let mut joined = Vec::new();
    for (first, spans) in lanes.into_values() {
        joined.extend(trim(first, spans.into_iter().collect()).iter().map(|span| Review { span, ..first.clone() }));
    }
    joined.sort_by(|a, b| a.span.start_s.total_cmp(&b.span.start_s));
    joined
}
