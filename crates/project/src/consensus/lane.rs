//! Gathers each scorer's work on one track and channel, as it is now and as it was earlier.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::track::Track;
use tracemark_core::{Name, Span, SpanIndex, Spans};
use tracemark_labels::{CONSENSUS, DatedMark, Label, Mark, MarkId, join_overlapping};

use crate::OpenRecording;

/// One scorer's marks in a lane, with those that are no longer in force.
pub(super) struct Work<'a>(SpanIndex<DatedMark<'a>>);

impl<'a> Work<'a> {
    pub fn live(&self) -> impl Iterator<Item = &'a Mark> + Clone {
        self.0.iter().filter(|dated| dated.is_live).map(|dated| dated.mark)
    }

    pub fn live_in(&self, span: Span) -> impl Iterator<Item = &DatedMark<'a>> + Clone {
        self.0.overlapping(span).filter(|dated| dated.is_live)
    }

    /// The marks that were in force in `span` when the mark `moment` was made.
    pub fn earlier_in(&self, span: Span, moment: MarkId) -> impl Iterator<Item = &DatedMark<'a>> + Clone {
        self.0
            .overlapping(span)
            .filter(move |dated| dated.id < moment && dated.is_live == (dated.changed_after < moment))
    }

    pub fn reviewed(&self) -> Spans {
        self.live().filter_map(|mark| if let Mark::Review(review) = mark { Some(review.span) } else { None }).collect()
    }
}

/// One track on one channel, as some scorers and the consensus have labelled it.
pub(super) struct Lane<'a> {
    pub track: Track,
    pub channel: Option<Name>,
    pub scorers: Vec<Work<'a>>,
    pub consensus: Work<'a>,
}

impl<'a> Lane<'a> {
    /// Lists every track and channel that has decisions or reviewed time.
    pub fn all(open_recording: &'a OpenRecording, scorers: &[Name]) -> Vec<Self> {
        let mut marks: BTreeMap<&Name, BTreeMap<Option<&Name>, Vec<DatedMark>>> = BTreeMap::new();
        for dated in open_recording.label_set.dated_marks() {
            if let Some((track, (_, channel, _))) = dated.mark.track().zip(dated.mark.scorer_and_place()) {
                marks.entry(track).or_default().entry(channel).or_default().push(dated);
            }
        }
        let mut lanes = Vec::new();
        for (id, by_channel) in marks {
            let track = open_recording.label_set.track(id);
            // An event for all channels is compared with those on the channel that the track reads.
            let usual = open_recording.results_channel(&track, &[]).ok().filter(|_| track.epochs().is_none());
            let usual = usual.map(|channel| channel.id);
            let channels: BTreeSet<Option<Name>> =
                by_channel.keys().map(|channel| channel.cloned().or(usual.clone())).collect();
            for channel in channels {
                let own = channel.as_ref().and_then(|channel| by_channel.get(&Some(channel))).into_iter().flatten();
                let applies = |dated: &&DatedMark| {
                    channel == usual || (track.epochs().is_none() && matches!(dated.mark, Mark::Review(_)))
                };
                let marks = own.chain(by_channel.get(&None).into_iter().flatten().filter(applies));
                let work = |scorer: &str| {
                    let placed = |dated: &DatedMark<'a>| {
                        let (_, _, span) = dated.mark.scorer_and_place().filter(|(by, ..)| ***by == *scorer)?;
                        Some((span.solid(), *dated))
                    };
                    Work(marks.clone().filter_map(placed).collect())
                };
                let (scorers, consensus) = (scorers.iter().map(|scorer| work(scorer)).collect(), work(CONSENSUS));
                lanes.push(Self { track: track.clone(), channel: channel.clone(), scorers, consensus });
            }
        }
        lanes
    }

    /// The stretches in which the scorers are compared: each cluster of events, or each run of epochs in which nobody's
    /// labels change.
    pub fn stretches(&self) -> Vec<Span> {
        let marks = || self.scorers.iter().chain([&self.consensus]).flat_map(Work::live);
        let decided = |mark: &Mark| if let Mark::Decision(event, _) = mark { Some(event.span.solid()) } else { None };
        let decided: Spans = marks().filter_map(decided).collect();
        if self.track.epochs().is_none() {
            return decided.iter().collect();
        }
        let mut edges_s: Vec<f64> =
            marks().filter_map(Mark::scorer_and_place).flat_map(|(.., span)| [span.start_s, span.end_s]).collect();
        edges_s.sort_by(f64::total_cmp);
        edges_s.dedup_by(|next, kept| *next - *kept < 1e-5);
        let between = edges_s.windows(2).map(|edges_s| Span::new(edges_s[0], edges_s[1]));
        between.filter(|span| decided.holds_middle_of(*span)).collect()
    }

    /// The decisions among some marks in a stretch. Epochs are cut to the stretch, and events are taken whole.
    pub fn labels<'b>(&self, marks: impl Iterator<Item = &'b DatedMark<'a>>, stretch: Span) -> Vec<Label>
    where
        'a: 'b,
    {
        let label = |dated: &DatedMark| {
            let Mark::Decision(event, decision) = dated.mark else { return None };
            let span = match self.track.epochs() {
                Some(_) => event.span.intersection(stretch).filter(|part| !part.is_marker())?,
                None => event.span,
            };
            Some(Label { event: event.during(span), decision: Some(decision.clone()) })
        };
        let labels: Vec<Label> = marks.filter_map(label).collect();
        if self.track.epochs().is_some() { labels } else { join_overlapping(&self.track, &labels) }
    }
}
