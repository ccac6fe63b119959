//! Scores two event detectors on what the scorer really judged.

use std::collections::BTreeMap;

use tracemark_core::score::{PairedCounts, ScoredEvent, SegmentMetrics, SegmentScore, event_f1, macro_f1, sample_f1};
use tracemark_core::track::Track;
use tracemark_core::{Name, Span, Spans, wording};
use tracemark_labels::Label;
use tracemark_nn::train::events::BLOCK_S;
use tracemark_project::results::EventResults;

use super::comparison::{Basis, Change, Comparison, Difference, FEWEST_UNITS};
use crate::evaluate::Metrics;

/// The figures per sample are given only if a person set the edges of this share of the events.
const OWN_EDGE_SHARE: f64 = 0.9;
/// Edges that are this close to the old model's were copied from it.
const SAME_EDGE_S: f64 = 1e-3;

/// One channel with what the old model and the new one found on it.
pub(super) struct ComparedChannel<'a> {
    pub path: &'a std::path::Path,
    pub recording: &'a Name,
    pub subject: &'a Name,
    pub results: &'a EventResults,
    /// The time in which the truth is known.
    pub known: &'a Spans,
    /// The time to score, whether the truth is known in it or not.
    pub tested: &'a Spans,
    pub found: [Vec<ScoredEvent>; 2],
}

/// The events of one subject or block of time, on one channel.
#[derive(Default)]
struct Unit {
    truth: Vec<ScoredEvent>,
    /// Those of the true events whose edges a person set.
    with_own_edges: Vec<Span>,
    judged: [Vec<ScoredEvent>; 2],
    /// For each model, how many of its detections nobody has judged and the other model lacks.
    unjudged: [usize; 2],
}

impl ComparedChannel<'_> {
    fn has_own_edges(&self, label: &Label) -> bool {
        let is_copy = |(found, _): &ScoredEvent| {
            (found.start_s - label.span().start_s).abs().max((found.end_s - label.span().end_s).abs()) < SAME_EDGE_S
        };
        label.has_own_edges() && !label.span().is_marker() && !self.found[0].iter().any(is_copy)
    }

    /// Sorts the events and detections by block. A detection goes with the event that it hits.
    fn blocks(&self) -> BTreeMap<u64, Unit> {
        let (mut blocks, events) = (BTreeMap::<u64, Unit>::new(), &self.results.events);
        let block_of = |span: Span| self.tested.holds_middle_of(span).then(|| (span.middle_s() / BLOCK_S) as u64);
        // Nobody has looked at an event that was accepted in bulk.
        let seen: tracemark_core::SpanIndex<&Label> =
            events.iter().filter(|label| !label.is_bulk()).map(|label| (label.span().solid(), label)).collect();
        let in_bulk: Spans = events.iter().filter(|label| label.is_bulk()).map(Label::span).collect();
        for (label, block) in seen.iter().filter_map(|label| Some((label, block_of(label.span())?))) {
            let unit = blocks.entry(block).or_default();
            unit.truth.push((label.span(), self.results.track.class_number(&label.event.class)));
            unit.with_own_edges.extend(self.has_own_edges(label).then_some(label.span()));
        }
        for (side, found) in self.found.iter().enumerate() {
            let by_other: Spans = self.found[1 - side].iter().map(|(span, _)| *span).collect();
            for &(span, class) in found {
                let mut hit = seen.overlapping(span).peekable();
                if hit.peek().is_some() {
                    hit.find_map(|label| block_of(label.span()))
                        .into_iter()
                        .for_each(|block| blocks.entry(block).or_default().judged[side].push((span, class)));
                } else if let Some(block) = block_of(span).filter(|_| self.results.valid.overlaps(span)) {
                    if self.known.overlaps(span) && !in_bulk.overlaps(span) {
                        blocks.entry(block).or_default().judged[side].push((span, class));
                    } else if !by_other.overlaps(span) {
                        blocks.entry(block).or_default().unjudged[side] += 1;
                    }
                }
            }
        }
        blocks
    }

    /// The judged detections that only one of the two models made.
    fn differences(&self, unit: &Unit) -> impl Iterator<Item = Difference> {
        let lone = move |side: usize| {
            let spans = unit.judged[side].iter().map(|(span, _)| *span);
            spans
                .filter(move |span| !self.found[1 - side].iter().any(|(other, _)| other.overlaps(*span)))
                .map(move |span| (span, side == 1))
        };
        lone(0).chain(lone(1)).map(|(span, by_new)| {
            let is_event = unit.truth.iter().any(|(event, _)| event.solid().overlaps(span));
            let description = match (by_new, is_event) {
                (true, true) => "Event that only the new model finds",
                (true, false) => "False detection by the new model",
                (false, true) => "Event that only the old model finds",
                (false, false) => "False detection by the old model",
            };
            Difference {
                path: self.path.into(),
                channel: self.results.channel.id.clone(),
                span,
                description: description.into(),
                new_is_right: by_new == is_event,
            }
        })
    }
}

/// What one unit of the bootstrap adds up to.
#[derive(Default)]
struct UnitScores {
    scores: [SegmentScore; 2],
    unjudged: [usize; 2],
}

impl UnitScores {
    /// The counts per event, if the unjudged detections of the model `right` are events and the other's are false.
    fn event_counts(&self, right: usize) -> PairedCounts {
        [0, 1].map(|side| {
            let (events, own) = (self.unjudged[right] as f64, self.unjudged[side] as f64);
            let more = if side == right { [events, own, own, 0.0] } else { [events, 0.0, own, own] };
            self.scores[side].event_counts().iter().zip(more).map(|(count, more)| count + more).collect()
        })
    }

    fn class_counts(&self) -> PairedCounts {
        let counts = |score: &SegmentScore| {
            score.metrics().event_classes.map(|classes| classes.confusion.concat()).unwrap_or_default()
        };
        self.scores.each_ref().map(|score| counts(score).into_iter().map(|count| count as f64).collect())
    }
}

/// Compares the models over the channels. Without an `old` model, only the new one's scores are given.
pub(super) fn compare(track: &Track, channels: &[ComparedChannel], old: Option<Name>, basis: Basis) -> Comparison {
    let subjects: std::collections::BTreeSet<&Name> = channels.iter().map(|channel| channel.subject).collect();
    let by_subject = subjects.len() >= FEWEST_UNITS;
    let (mut units, mut differences) = (BTreeMap::<(&Name, u64), UnitScores>::new(), Vec::new());
    let [mut totals, mut edges, mut in_reviewed]: [[SegmentScore; 2]; 3] = Default::default();
    for channel in channels {
        let mut all = Unit::default();
        for (block, unit) in channel.blocks() {
            let spans = unit.judged.iter().flatten().chain(&unit.truth).map(|(span, _)| span.solid()).collect();
            let sum =
                units.entry(if by_subject { (channel.subject, 0) } else { (channel.recording, block) }).or_default();
            for side in 0..2 {
                sum.scores[side].add(&SegmentScore::of_track(track, &unit.truth, &unit.judged[side], &spans));
                sum.unjudged[side] += unit.unjudged[side];
                all.judged[side].extend(&unit.judged[side]);
            }
            differences.extend(channel.differences(&unit).filter(|_| old.is_some()));
            all.truth.extend(unit.truth);
            all.with_own_edges.extend(unit.with_own_edges);
        }
        let spans: Spans = all.judged.iter().flatten().chain(&all.truth).map(|(span, _)| span.solid()).collect();
        let (time, reviewed) = (
            channel.known.intersection(channel.tested).union(&spans),
            channel.results.reviewed.intersection(channel.tested),
        );
        for (side, found) in all.judged.iter().enumerate() {
            totals[side].add(&SegmentScore::of_track(track, &all.truth, found, &time));
            edges[side].add(&SegmentScore::new(
                &all.with_own_edges,
                &Vec::from_iter(found.iter().map(|(span, _)| *span)),
                &time,
            ));
            in_reviewed[side].add(&SegmentScore::of_track(track, &all.truth, found, &reviewed));
        }
    }

    let [events, own_edges] = [&totals, &edges].map(|scores| scores[1].metrics().true_events);
    let unjudged: usize = units.values().flat_map(|unit| unit.unjudged).sum();
    let has_own_edges = own_edges as f64 >= OWN_EDGE_SHARE * events as f64;
    let is_reviewed = channels.iter().all(|channel| channel.results.reviewed_bias.is_none());
    let metrics = [0, 1].map(|side| {
        let (all, SegmentMetrics { onset_error_s, offset_error_s, .. }) =
            (totals[side].metrics(), edges[side].metrics());
        let false_detections_per_hour = in_reviewed[side].metrics().false_detections_per_hour.filter(|_| is_reviewed);
        let all = SegmentMetrics { onset_error_s, offset_error_s, false_detections_per_hour, ..all };
        if has_own_edges { all } else { all.without_sample_figures() }
    });

    let counts = |of: &dyn Fn(&UnitScores) -> PairedCounts| units.values().map(of).collect::<Vec<_>>();
    let scores = |score: fn(&SegmentMetrics) -> Option<f64>| metrics.each_ref().map(score);
    let (samples, classes) = (
        counts(&|unit| unit.scores.each_ref().map(|score| score.sample_counts().into())),
        counts(&UnitScores::class_counts),
    );
    let per_sample = Change::new("F1 per sample", scores(|metrics| metrics.sample_f1), [&samples; 2], sample_f1);
    let per_event = || {
        Change::new(
            "F1 per event",
            scores(|metrics| metrics.event_f1),
            [&counts(&|unit| unit.event_counts(0)), &counts(&|unit| unit.event_counts(1))],
            event_f1,
        )
    };
    let of_classes = Change::new(
        "the F1 of the classes",
        scores(|metrics| metrics.event_classes.as_ref()?.macro_f1),
        [&classes; 2],
        macro_f1,
    );
    let changes = per_sample
        .filter(|_| unjudged == 0)
        .or_else(per_event)
        .into_iter()
        .chain(of_classes)
        .filter(|_| old.is_some())
        .collect();

    let caveats = [
        (
            !has_own_edges,
            format!(
                "A person set the edges of {own_edges} of {}, so there are no scores per sample, and the onset and \
                 offset errors come only from edges that a person set.",
                wording::count(events, "event")
            ),
        ),
        (!is_reviewed, "Not all of this time is reviewed, so recall leaves out events that nobody has seen.".into()),
        (
            unjudged > 0 && old.is_some(),
            format!(
                "Nobody has judged {} that only one model makes. The interval allows for either answer.",
                wording::count(unjudged, "detection")
            ),
        ),
        (
            !by_subject && matches!(basis, Basis::Test(_)),
            format!("The test covers only {}.", wording::count(subjects.len(), "subject")),
        ),
    ];
    let [old_metrics, new] = metrics.map(Metrics::Segments);
    Comparison {
        old: old.map(|id| (id, old_metrics)),
        new,
        basis,
        changes,
        units: (units.len(), if by_subject { "subject" } else { "block" }),
        caveats: caveats.into_iter().filter_map(|(applies, caveat)| applies.then_some(caveat)).collect(),
        differences,
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::track::{NewTrack, built_in};
    use tracemark_labels::{Decision, Event, Verdict};

    use super::*;

    use crate::train::Judgement;

    /// An event of 5 s in each minute.
    fn events(numbers: std::ops::Range<usize>, class: fn(usize) -> usize) -> Vec<ScoredEvent> {
        numbers.map(|number| (Span::at(60.0 * number as f64 + 20.0, 5.0), Some(class(number)))).collect()
    }

    fn shifted(events: &[ScoredEvent], by_s: f64) -> Vec<ScoredEvent> {
        events.iter().map(|(span, class)| (span.shifted(by_s), *class)).collect()
    }

    fn judged(track: &Track, truth: &[ScoredEvent], found: [Vec<ScoredEvent>; 2], is_reviewed: bool) -> Comparison {
        let whole = Spans::from(Span::new(0.0, 7200.0));
        let (_folder, recording) =
            crate::testing::simulated(tracemark_simulate::Settings::new(tracemark_simulate::Kind::Rodent, 10, 1));
        let label = |(span, class): &ScoredEvent| Label {
            event: Event { class: track.class_id(*class).clone(), ..Event::on(&track.id, None, *span) },
            decision: Some(Decision::new(Verdict::Confirmed, &"AB".into())),
        };
        let results = EventResults {
            track: track.clone(),
            channel: recording.channels[0].clone(),
            events: truth.iter().map(label).collect(),
            rejected: Vec::new(),
            open: Vec::new(),
            valid: whole.clone(),
            reviewed: if is_reviewed { whole.clone() } else { Spans::default() },
            in_doubt: Spans::default(),
            scored: Ok(whole.clone()),
            reviewed_bias: None,
            caveats: Vec::new(),
        };
        let known = if is_reviewed { whole.clone() } else { truth.iter().map(|(span, _)| span.widened(3.0)).collect() };
        let name = Name::from("a");
        let channel = ComparedChannel {
            path: "a".as_ref(),
            recording: &name,
            subject: &name,
            results: &results,
            known: &known,
            tested: &whole,
            found,
        };
        compare(track, &[channel], Some("old".into()), Basis::Test("blocks".into()))
    }

    #[test]
    fn better_and_worse_need_an_interval_that_leaves_out_zero() {
        let verdict = |count: usize, [old, new]: [usize; 2]| {
            let truth = events(0..count, |_| 0);
            judged(built_in::default_events(), &truth, [old, new].map(|count| shifted(&truth[..count], 0.1)), true)
                .judgement()
        };
        assert_eq!(verdict(40, [20, 38]).0, Judgement::Better);
        assert_eq!(verdict(40, [38, 20]).0, Judgement::Worse);
        assert_eq!(verdict(40, [38, 40]).0, Judgement::Alike);
        assert!(verdict(40, [38, 40]).1.contains("95% interval"));
        assert_eq!([verdict(10, [1, 10]).0, verdict(10, [10, 1]).0], [Judgement::CannotTell; 2]);
    }

    #[test]
    fn the_old_models_own_edges_count_for_nothing() {
        let truth = events(0..40, |_| 0);
        let comparison = judged(built_in::default_events(), &truth, [truth.clone(), shifted(&truth, 1.0)], true);
        let Metrics::Segments(new) = &comparison.new else { panic!() };
        assert_eq!(
            (comparison.judgement().0, new.sample_f1, new.onset_error_s, new.event_f1),
            (Judgement::Alike, None, None, Some(1.0))
        );
    }

    #[test]
    fn detections_that_nobody_has_judged_could_go_either_way() {
        let truth = events(0..40, |_| 0);
        let found = [shifted(&truth[..20], 0.1), [shifted(&truth, 0.1), events(40..120, |_| 0)].concat()];
        assert_eq!(judged(built_in::default_events(), &truth, found.clone(), false).judgement().0, Judgement::Alike);
        assert!(judged(built_in::default_events(), &truth, found, true).changes[0].new < 0.5);
    }

    #[test]
    fn finding_more_events_does_not_make_up_for_grading_them_worse() {
        let track =
            NewTrack { name: "fit".into(), classes: vec!["mild".into(), "severe".into()], ..NewTrack::default() };
        let truth = events(0..40, |number| number % 2);
        let found = [truth[..32].to_vec(), events(0..40, |_| 0)];
        let (judgement, sentence) = judged(&track.spec().unwrap().into(), &truth, found, true).judgement();
        assert_eq!(judgement, Judgement::Worse);
        assert!(
            sentence.contains("from 0.889 to 1.000")
                && sentence.contains("the F1 of the classes goes from 1.000 to 0.333"),
            "{sentence}"
        );
    }
}
