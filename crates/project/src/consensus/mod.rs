//! Compares scorers place by place, tells where their consensus is out of date, and brings it up to date.

mod lane;

use itertools::Itertools;
use lane::Lane;
use tracemark_core::{Name, Span, Spans};
use tracemark_labels::{CONSENSUS, DatedMark, Decision, Draft, Label, Mark, Review, Status, Verdict};

use crate::OpenRecording;

/// Two onsets, or two ends, that are no further apart than this count as the same.
const EDGE_TOLERANCE_S: f64 = 0.5;
const EXACT_S: f64 = 1e-4;

/// What one scorer has decided in a place. It is `None` if they have not looked there.
pub type Version = Option<Vec<Label>>;

/// A stretch of one track and channel in which somebody has decided something.
#[derive(Debug, Clone, PartialEq)]
pub struct Place {
    pub track: Name,
    pub channel: Option<Name>,
    pub span: Span,
    /// One for each of the scorers that were compared.
    pub versions: Vec<Version>,
    /// Whether scorers who looked here labelled it differently.
    pub is_disputed: bool,
    /// Whether the consensus has dealt with the place as the scorers' labels stand now.
    pub is_settled: bool,
    /// Whether anyone, the consensus included, has confirmed a label here.
    pub has_events: bool,
}

/// The labels that a scorer has confirmed in a place.
pub fn confirmed(version: &Version) -> impl Iterator<Item = &Label> + Clone {
    version.iter().flatten().filter(|label| label.status() == Status::Confirmed)
}

impl Lane<'_> {
    fn are_alike(&self, one: &Version, other: &Version, tolerance_s: f64) -> bool {
        let match_up = |(a, b): (&Label, &Label)| {
            let (a, b) = (&a.event, &b.event);
            (a.span.start_s - b.span.start_s).abs().max((a.span.end_s - b.span.end_s).abs()) <= tolerance_s
                && (a.class == b.class || self.track.is_plain())
                && self.track.grade_of(&a.class) == self.track.grade_of(&b.class)
        };
        confirmed(one).count() == confirmed(other).count() && confirmed(one).zip(confirmed(other)).all(match_up)
    }

    fn place(&self, span: Span) -> Place {
        let now = |work: &lane::Work<'_>| Some(self.labels(work.live_in(span), span));
        let spans = |version: Version| Vec::from_iter(confirmed(&version).map(|label| label.span().solid()));
        let events: Spans = self.scorers.iter().chain([&self.consensus]).map(now).flat_map(spans).collect();
        // A scorer who only rejected something next to an event has not looked at the event.
        let shows_look = |dated: &DatedMark| {
            events.is_empty() || dated.mark.scorer_and_place().is_some_and(|(.., own)| events.overlaps(own.solid()))
        };
        let version = |work: &lane::Work<'_>| now(work).filter(|_| work.live_in(span).any(shows_look));
        let (versions, consensus): (Vec<Version>, _) =
            (self.scorers.iter().map(version).collect(), version(&self.consensus));
        let seen = || versions.iter().filter(|version| version.is_some());
        let is_disputed = seen().array_combinations().any(|[one, other]| !self.are_alike(one, other, EDGE_TOLERANCE_S));

        let settled_at = self.consensus.live_in(span).filter(|dated| shows_look(dated)).map(|dated| dated.id).max();
        let is_settled = settled_at.is_some_and(|moment| {
            let is_unchanged = |(work, now): (&lane::Work<'_>, &Version)| {
                let marks = work.earlier_in(span, moment);
                let then = marks.clone().any(shows_look).then(|| self.labels(marks, span));
                then.is_some() == now.is_some() && self.are_alike(&then, now, EXACT_S)
            };
            self.scorers.iter().zip(&versions).all(is_unchanged)
                || (!is_disputed && seen().any(|version| self.are_alike(version, &consensus, EXACT_S)))
        });
        let (track, channel) = (self.track.id.clone(), self.channel.clone());
        Place { track, channel, span, versions, is_disputed, is_settled, has_events: !events.is_empty() }
    }

    /// The lane's places in order of time. Disputed epochs that follow one another are one place.
    fn places(&self) -> Vec<Place> {
        let mut places: Vec<Place> = self.stretches().into_iter().map(|span| self.place(span)).collect();
        places.dedup_by(|next, kept| {
            let follows = self.track.epochs().is_some() && kept.span.meets(next.span);
            let joins = follows && kept.is_disputed && next.is_disputed && kept.is_settled == next.is_settled;
            if joins {
                kept.span = kept.span.hull(next.span);
                for (all, more) in kept.versions.iter_mut().zip(&mut next.versions) {
                    more.take().into_iter().for_each(|labels| all.get_or_insert_default().extend(labels));
                }
            }
            joins
        });
        places
    }

    fn update(&self, choice: Option<(&Place, usize)>, draft: &mut Draft) {
        let (mut rewritten, mut disputed, mut decisions) = (Vec::new(), Vec::new(), Vec::new());
        for place in self.places() {
            let is_chosen = |(chosen, _): &(&Place, usize)| {
                (&chosen.track, &chosen.channel, chosen.span) == (&place.track, &place.channel, place.span)
            };
            let labels = match choice.filter(is_chosen) {
                Some((_, side)) => chosen_labels(&place, side),
                None if place.is_settled => continue,
                None if place.is_disputed => {
                    disputed.push(place.span);
                    Vec::new()
                }
                None => undisputed_labels(&place),
            };
            rewritten.push(place.span);
            let by_consensus = |decision: Decision| Decision { scorer: CONSENSUS.into(), ..decision };
            decisions.extend(labels.into_iter().filter_map(|label| Some((label.event, by_consensus(label.decision?)))));
        }
        let outdated = rewritten.iter().flat_map(|span| self.consensus.live_in(*span));
        let outdated = outdated.filter(|dated| matches!(dated.mark, Mark::Decision(..))).map(|dated| dated.id);
        draft.settle(outdated, &rewritten.iter().copied().collect(), decisions);

        let reviewed: Spans = self.scorers.iter().flat_map(|work| work.reviewed().iter().collect_vec()).collect();
        let new = reviewed.minus(&disputed.into_iter().collect()).minus(&self.consensus.reviewed());
        let review = |span| Review {
            scorer: CONSENSUS.into(),
            track: self.track.id.clone(),
            channel: self.channel.clone(),
            span,
        };
        draft.import_reviews(new.iter().map(review));
    }
}

/// The version of the first scorer who saw the place, and did not just accept it in bulk.
fn undisputed_labels(place: &Place) -> Vec<Label> {
    let decided = place.versions.iter().flatten().filter(|labels| !labels.is_empty());
    decided.min_by_key(|labels| labels.iter().any(Label::is_bulk)).cloned().unwrap_or_default()
}

/// One scorer's version of a place. If they confirmed nothing there, what the others confirmed is rejected.
fn chosen_labels(place: &Place, side: usize) -> Vec<Label> {
    let chosen = place.versions.get(side).cloned().flatten();
    if confirmed(&chosen).next().is_some() {
        return chosen.unwrap_or_default();
    }
    let rejection = Some(Decision::new(Verdict::Rejected, &CONSENSUS.into()));
    place
        .versions
        .iter()
        .flat_map(confirmed)
        .map(|label| Label { event: label.event.clone(), decision: rejection.clone() })
        .collect()
}

impl OpenRecording {
    /// Everyone who has labels here, except the consensus.
    pub fn individual_scorers(&self) -> Vec<Name> {
        self.label_set.scorers().into_iter().filter(|scorer| **scorer != *CONSENSUS).collect()
    }

    /// The places of all tracks, as these scorers have labelled them, sorted by onset.
    pub fn places(&self, scorers: &[Name]) -> Vec<Place> {
        let places = Lane::all(self, scorers).iter().flat_map(Lane::places).collect_vec();
        places.into_iter().sorted_by(|a, b| a.span.start_s.total_cmp(&b.span.start_s)).collect()
    }

    /// The places where the consensus is in doubt: a disagreement is not settled, or a scorer has changed something.
    pub fn consensus_doubts(&self) -> Vec<Place> {
        // A scorer who has undone all their work counts too.
        let everyone = self.label_set.dated_marks().filter_map(|dated| Some(dated.mark.scorer_and_place()?.0));
        let scorers = everyone.unique().filter(|scorer| ***scorer != *CONSENSUS).cloned().collect_vec();
        self.places(&scorers).into_iter().filter(|place| !place.is_settled && place.has_events).collect()
    }

    /// Drafts the edit that copies all that is undisputed into the consensus, on all tracks, and takes back what it said
    /// where the scorers now disagree. A `choice` also settles one place, with the version of that number.
    pub fn draft_consensus(&self, scorers: &[Name], choice: Option<(&Place, usize)>, draft: &mut Draft) {
        Lane::all(self, scorers).iter().for_each(|lane| lane.update(choice, draft));
    }
}
