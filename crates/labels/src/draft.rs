//! Works out each thing that a scorer can do as a set of marks to remove and marks to add.

use std::collections::{BTreeSet, HashMap};

use tracemark_core::track::{ALL_CHANNELS, EpochTrack, TrackSpec};
use tracemark_core::{Name, Span, SpanIndex, Spans};

use super::label_set::still_open;
use super::{CONSENSUS, Decision, Event, Label, LabelSet, Mark, MarkId, Review, Status, Verdict};

/// One undo step, not yet stored.
#[derive(Debug, Clone)]
pub struct Edit {
    pub scorer: Name,
    /// The edit's name in a few words, as the Edit menu shows it after "Undo".
    pub action: String,
    pub removed: Vec<MarkId>,
    pub added: Vec<Mark>,
}

/// An edit that is being built. It collects changes to a [`LabelSet`] without applying them.
pub struct Draft<'a> {
    label_set: &'a LabelSet,
    scorer: Name,
    removed: BTreeSet<MarkId>,
    added: Vec<Mark>,
    /// Whether the edit counts even if it only adds back what it removes.
    is_reaffirming: bool,
}

impl<'a> Draft<'a> {
    pub fn new(label_set: &'a LabelSet, scorer: &Name) -> Self {
        Self { label_set, scorer: scorer.clone(), removed: BTreeSet::new(), added: Vec::new(), is_reaffirming: false }
    }

    /// Turns the draft into an edit named `action`. Returns `None` if nothing would change.
    pub fn finish(mut self, action: impl Into<String>) -> Option<Edit> {
        let restores = |id: &MarkId| self.label_set.marks.get(id).is_some_and(|mark| self.added.contains(mark));
        if !self.is_reaffirming && self.removed.len() == self.added.len() && self.removed.iter().all(restores) {
            return None;
        }
        // The consensus comes last, because a scorer's mark that is newer than it puts it in doubt.
        self.added.sort_by_key(|mark| mark.scorer_and_place().is_some_and(|(scorer, ..)| **scorer == *CONSENSUS));
        Some(Edit {
            scorer: self.scorer,
            action: action.into(),
            removed: self.removed.into_iter().collect(),
            added: self.added,
        })
    }

    /// Accepts or rejects a label as it stands.
    pub fn decide(&mut self, label: &Label, verdict: Verdict) -> Label {
        self.withdraw(label);
        let decided = self.add(label.event.clone(), verdict, false);
        self.with_edges_of(label, decided)
    }

    /// Confirms a new event, and merges into it any confirmed event of the same class that it overlaps.
    /// An event with no class yet takes the class of those that it overlaps, if they all have the same one.
    pub fn draw(&mut self, mut event: Event) -> Label {
        if self.label_set.track(&event.track).is_unclassified(&event.class) {
            let overlapped = self.own_decisions_with_verdicts().filter(|(other, verdict)| {
                *verdict == Verdict::Confirmed
                    && other.has_same_track_and_channel(&event)
                    && other.span.overlaps(event.span)
            });
            let mut classes: BTreeSet<Name> = overlapped.map(|(other, _)| other.class.clone()).collect();
            if classes.len() == 1 {
                event.class = classes.pop_first().unwrap_or(event.class);
            }
        }
        self.replace_decisions(event, Verdict::Confirmed)
    }

    /// Decides on an event, in place of whatever was decided for its time and channel before.
    pub fn replace_decisions(&mut self, mut event: Event, verdict: Verdict) -> Label {
        let overlapped = self.take(|other| other.has_same_track_and_channel(&event) && other.span.overlaps(event.span));
        let holds_events = self.label_set.track(&event.track).epochs().is_none();
        let (alike, others): (Vec<_>, Vec<_>) = overlapped
            .into_iter()
            .partition(|(other, decision)| decision.verdict == verdict && other.class == event.class && holds_events);
        for (other, _) in &alike {
            event.absorb(other);
        }
        for (other, decision) in others {
            let rest = Spans::from(event.span).gaps_in(other.span);
            if rest.is_empty() {
                event.keep_note_of(&other);
            }
            self.added.extend(rest.into_iter().map(|span| Mark::Decision(other.during(span), decision.clone())));
        }
        self.add(event, verdict, false)
    }

    /// Moves a label or its edges, which confirms it.
    pub fn reshape(&mut self, label: &Label, span: Span) -> Label {
        self.withdraw(label);
        let reshaped = self.draw(label.event.during(span));
        let reshaped = self.note_reshaped(reshaped);
        // The time that the label no longer covers is rejected, so that it doesn't come back as a proposal.
        let beneath = self.label_set.proposals.iter().filter(|proposal| {
            proposal.track == label.event.track
                && proposal.span.overlaps(label.span())
                && label.event.channel.as_ref().is_none_or(|channel| proposal.applies_to(channel))
        });
        let decided: Vec<&Event> = self.own_decisions().collect();
        for uncovered in still_open(beneath, &decided) {
            if let Some(left) = uncovered.span.intersection(label.span()) {
                self.add(uncovered.during(left), Verdict::Rejected, false);
            }
        }
        reshaped
    }

    /// Splits a label at `at_s`, and confirms both halves. Returns `None` unless that time is inside the label.
    pub fn split(&mut self, label: &Label, at_s: f64) -> Option<[Label; 2]> {
        let Span { start_s, end_s } = label.span();
        (start_s < at_s && at_s < end_s).then(|| {
            self.withdraw(label);
            [Span::new(start_s, at_s), Span::new(at_s, end_s)]
                .map(|half| self.add(label.event.during(half), Verdict::Confirmed, false))
        })
    }

    /// Replaces the labels with one confirmed label that spans them all.
    /// Returns `None` unless there are several, all of one class and channel.
    pub fn merge(&mut self, labels: &[Label]) -> Option<Label> {
        let (first, rest) = labels.split_first().filter(|(_, rest)| !rest.is_empty())?;
        let mut merged = first.event.clone();
        if !rest
            .iter()
            .all(|label| label.event.has_same_track_and_channel(&merged) && label.event.class == merged.class)
        {
            return None;
        }
        labels.iter().for_each(|label| self.withdraw(label));
        rest.iter().for_each(|label| merged.absorb(&label.event));
        Some(self.draw(merged))
    }

    /// Confirms a label as a class of `track`. If the label comes from another track, it is rejected on that track.
    pub fn set_class(&mut self, label: &Label, track: &TrackSpec, class: &Name) -> Label {
        if label.event.track == track.id && label.event.class == *class {
            return self.decide(label, Verdict::Confirmed);
        }
        let mut event = Event { track: track.id.clone(), class: class.clone(), ..label.event.clone() };
        if label.event.track == track.id {
            self.withdraw(label);
        } else {
            self.decide(label, Verdict::Rejected);
        }
        // The model keeps the credit for finding an event if only its class within the track changes.
        if label.event.track != track.id || (!track.has_event_classes() && track.grades().is_empty()) {
            (event.confidence, event.model) = (None, None);
        }
        // A grade takes the place of the class, so the type that a file gave the seizure moves to the note.
        let old_class = &label.event.class;
        if track.grade_of(class).is_some() && *old_class != label.event.track && track.grade_of(old_class).is_none() {
            event.note = format!("{old_class}; {}", event.note).trim_end_matches([';', ' ']).into();
        }
        let classified = self.draw(event);
        self.with_edges_of(label, classified)
    }

    /// Confirms the open proposals that reach into `span`, and marks `span` as reviewed.
    /// `bulk` says that the scorer can't have seen each of them.
    pub fn review(&mut self, track: &Name, channel: &Name, span: Span, bulk: bool) {
        let nearby = self
            .label_set
            .proposals
            .iter()
            .filter(|event| event.track == *track && event.applies_to(channel) && event.span.meets(span));
        let decided: Vec<&Event> = self.own_decisions().collect();
        for event in still_open(nearby, &decided) {
            if event.span.overlaps(span) || span.contains(event.span.start_s) {
                self.add(event, Verdict::Confirmed, bulk);
            }
        }
        self.mark_reviewed(track, Some(channel), span);
    }

    /// Marks time as reviewed on one channel or on all, and leaves the proposals in it as they are.
    pub fn mark_reviewed(&mut self, track: &Name, channel: Option<&Name>, span: Span) {
        let unreviewed =
            self.label_set.reviewed(&self.scorer, track, channel.map_or(ALL_CHANNELS, |name| name)).gaps_in(span);
        let review =
            |span| Review { scorer: self.scorer.clone(), track: track.clone(), channel: channel.cloned(), span };
        self.added.extend(unreviewed.into_iter().map(review).map(Mark::Review));
    }

    /// Confirms open proposals. The caller makes sure that they overlap no decision.
    pub fn accept_open(&mut self, events: impl IntoIterator<Item = Event>, bulk: bool) {
        events.into_iter().for_each(|event| drop(self.add(event, Verdict::Confirmed, bulk)));
    }

    /// Sets a label's note. A note on a proposal also confirms it, since proposals are never edited.
    pub fn annotate(&mut self, label: &Label, note: &str) -> Label {
        self.withdraw(label);
        let (verdict, bulk) =
            label.decision.as_ref().map_or((Verdict::Confirmed, false), |decision| (decision.verdict, decision.bulk));
        let annotated = self.add(Event { note: note.trim().into(), ..label.event.clone() }, verdict, bulk);
        self.with_edges_of(label, annotated)
    }

    /// Marks a channel as bad or as good.
    pub fn set_bad(&mut self, channel: &Name, bad: bool) {
        let mark = Mark::BadChannel(channel.clone());
        let existing: Vec<MarkId> =
            self.label_set.marks.iter().filter(|(_, other)| **other == mark).map(|(id, _)| *id).collect();
        if !bad {
            self.removed.extend(existing);
        } else if existing.is_empty() {
            self.added.push(mark);
        }
    }

    /// Adds decisions from a file as they are, even if they overlap, and returns how many are new.
    /// If the same scorer has already decided the same event, the file's decision replaces theirs.
    pub fn import_decisions(&mut self, decisions: impl IntoIterator<Item = (Event, Decision)>) -> usize {
        let key = |event: &Event, decision: &Decision| (identity(event), decision.scorer.clone());
        let mut known = HashMap::new();
        for (id, mark) in &self.label_set.marks {
            if let Mark::Decision(event, decision) = mark {
                known.insert(key(event, decision), (Some(*id), Status::from(decision.verdict), event.note.clone()));
            }
        }
        let before = self.added.len();
        for (mut event, decision) in decisions {
            let status = Status::from(decision.verdict);
            if let Some((id, known_status, note)) = known.get(&key(&event, &decision)) {
                if *known_status == status && note.contains(&event.note) {
                    continue;
                }
                self.removed.extend(id);
                if event.note.is_empty() {
                    event.note.clone_from(note);
                }
            }
            known.insert(key(&event, &decision), (None, status, event.note.clone()));
            self.added.push(Mark::Decision(event, decision));
        }
        self.added.len() - before
    }

    /// Cuts the epochs that this edit gives a class out of the same scorers' earlier labels, since an epoch has only
    /// one class. Returns how many earlier labels that changes.
    pub fn replace_earlier_epochs(&mut self, track: &EpochTrack, duration_s: f64) -> usize {
        let mut covered: HashMap<(Name, Option<Name>), Vec<Span>> = HashMap::new();
        for mark in &self.added {
            if let Mark::Decision(event, decision) = mark
                && event.track == track.id
            {
                let epochs = track
                    .epochs
                    .touching(event.span.intersection(Span::at(0.0, duration_s)).unwrap_or(Span::at(0.0, 0.0)));
                let mut epochs = epochs.filter(|&epoch| track.is_covered(epoch, event.span, duration_s));
                let Some(first) = epochs.next() else { continue };
                let span = track.epochs.span_of(first..epochs.next_back().unwrap_or(first) + 1);
                covered.entry((decision.scorer.clone(), event.channel.clone())).or_default().push(span);
            }
        }
        let covered: HashMap<_, Spans> =
            covered.into_iter().map(|(key, spans)| (key, spans.into_iter().collect())).collect();
        let (imported, mut changed) = (self.added.len(), 0);
        for (id, mark) in &self.label_set.marks {
            let Mark::Decision(event, decision) = mark else { continue };
            // A new label for all channels also replaces those on single channels.
            let cuts = [event.channel.clone(), None].map(|channel| covered.get(&(decision.scorer.clone(), channel)));
            let cuts = || cuts.iter().flatten();
            if event.track != track.id || !cuts().any(|cut| cut.overlaps(event.span)) || !self.removed.insert(*id) {
                continue;
            }
            let mut rest = vec![event.span];
            for cut in cuts() {
                rest = rest
                    .into_iter()
                    .flat_map(|span| cut.gaps_in(span))
                    .filter(|span| span.duration_s() > 1e-6)
                    .collect();
            }
            if rest.is_empty() && !event.note.is_empty() {
                let heir = self.added[..imported].iter_mut().find_map(|mark| match mark {
                    Mark::Decision(new, by)
                        if by.scorer == decision.scorer
                            && new.track == event.track
                            && new.span.overlaps(event.span)
                            && event.channel.as_ref().is_none_or(|channel| new.applies_to(channel)) =>
                    {
                        Some(new)
                    }
                    _ => None,
                });
                heir.into_iter().for_each(|new| new.keep_note_of(event));
            }
            self.added.extend(rest.into_iter().map(|span| Mark::Decision(event.during(span), decision.clone())));
            changed += 1;
        }
        changed
    }

    /// Makes one label of each event that this edit confirms and the same scorer's earlier ones that it overlaps.
    /// Returns how many of the edit's events had such a twin.
    pub fn join_with_earlier_events(&mut self) -> usize {
        let kind = |event: &Event, decision: &Decision| {
            (decision.scorer.clone(), event.track.clone(), event.class.clone(), event.channel.clone())
        };
        let (label_set, mut earlier) = (self.label_set, HashMap::<_, Vec<_>>::new());
        for (id, mark) in label_set.marks.iter().filter(|(id, _)| !self.removed.contains(id)) {
            if let Mark::Decision(event, decision) = mark
                && decision.verdict == Verdict::Confirmed
            {
                earlier.entry(kind(event, decision)).or_default().push((event.span.solid(), (*id, event)));
            }
        }
        earlier.retain(|(_, track, ..), _| label_set.track(track).epochs().is_none());
        let earlier: HashMap<_, SpanIndex<_>> =
            earlier.into_iter().map(|(kind, events)| (kind, events.into_iter().collect())).collect();
        let mut joined = 0;
        for mark in &mut self.added {
            let Mark::Decision(event, decision) = mark else { continue };
            let Some(earlier) = earlier.get(&kind(event, decision)) else { continue };
            // A rejection takes back only a label that it mostly covers. A confirmation takes in every one.
            let span = event.span.solid();
            let mut twins = earlier.overlapping(span).peekable();
            joined += usize::from(decision.verdict == Verdict::Confirmed && twins.peek().is_some());
            for (id, twin) in twins {
                let shared_s = span.intersection(twin.span.solid()).map_or(0.0, Span::duration_s);
                match decision.verdict {
                    Verdict::Confirmed => event.absorb(twin),
                    Verdict::Rejected if 2.0 * shared_s > twin.span.solid().duration_s() => event.keep_note_of(twin),
                    Verdict::Rejected => continue,
                }
                self.removed.insert(*id);
            }
        }
        joined
    }

    /// Puts `decisions` in place of the marks `outdated`. It is an edit even if they say the same as before.
    /// Of an outdated label on an epoch track, the part outside `settled` stays.
    pub fn settle(
        &mut self,
        outdated: impl IntoIterator<Item = MarkId>,
        settled: &Spans,
        decisions: Vec<(Event, Decision)>,
    ) {
        for id in outdated {
            let Some(Mark::Decision(event, decision)) = self.label_set.marks.get(&id) else { continue };
            if self.removed.insert(id) && self.label_set.track(&event.track).epochs().is_some() {
                let rest = settled.gaps_in(event.span).into_iter();
                self.added.extend(rest.map(|span| Mark::Decision(event.during(span), decision.clone())));
            }
        }
        self.is_reaffirming |= !decisions.is_empty();
        self.added.extend(decisions.into_iter().map(|(event, decision)| Mark::Decision(event, decision)));
    }

    /// Adds reviewed time from a file, except what is reviewed already.
    pub fn import_reviews(&mut self, reviews: impl IntoIterator<Item = Review>) {
        let mut known = HashMap::new();
        for review in reviews {
            let lane = |review: &Review| (review.scorer.clone(), review.track.clone(), review.channel.clone());
            let reviewed: &Spans = known.entry(lane(&review)).or_insert_with_key(|key| {
                self.label_set.reviews().filter(|other| lane(other) == *key).map(|other| other.span).collect()
            });
            self.added.extend(
                reviewed.gaps_in(review.span).into_iter().map(|span| Mark::Review(Review { span, ..review.clone() })),
            );
        }
    }

    fn add(&mut self, event: Event, verdict: Verdict, bulk: bool) -> Label {
        let decision = Decision { bulk, ..Decision::new(verdict, &self.scorer) };
        self.added.push(Mark::Decision(event.clone(), decision.clone()));
        Label { event, decision: Some(decision) }
    }

    /// Records that the scorer set the edges of `label`, which is the last that was added.
    fn note_reshaped(&mut self, mut label: Label) -> Label {
        if let Some(Mark::Decision(_, decision)) = self.added.last_mut() {
            decision.is_reshaped = true;
            label.decision = Some(decision.clone());
        }
        label
    }

    /// Has the last label that was added remember who set the edges of the `earlier` one that it replaces.
    fn with_edges_of(&mut self, earlier: &Label, label: Label) -> Label {
        if earlier.decision.as_ref().is_some_and(|decision| decision.is_reshaped) {
            self.note_reshaped(label)
        } else {
            label
        }
    }

    fn withdraw(&mut self, label: &Label) {
        if !label.is_open() {
            self.take(|event| *event == label.event);
        }
    }

    /// Removes and returns those of the scorer's decisions that are `wanted`.
    fn take(&mut self, wanted: impl Fn(&Event) -> bool) -> Vec<(Event, Decision)> {
        let is_wanted = |mark: &Mark| match mark {
            Mark::Decision(event, decision) => wanted(event) && decision.scorer == self.scorer,
            _ => false,
        };
        let mut taken: Vec<Mark> = self.added.extract_if(.., |mark| is_wanted(mark)).collect();
        for (id, mark) in &self.label_set.marks {
            if is_wanted(mark) && self.removed.insert(*id) {
                taken.push(mark.clone());
            }
        }
        taken
            .into_iter()
            .filter_map(|mark| if let Mark::Decision(event, decision) = mark { Some((event, decision)) } else { None })
            .collect()
    }

    /// The events that the scorer has decided, as they would be after this edit.
    fn own_decisions(&self) -> impl Iterator<Item = &Event> {
        self.own_decisions_with_verdicts().map(|(event, _)| event)
    }

    fn own_decisions_with_verdicts(&self) -> impl Iterator<Item = (&Event, Verdict)> {
        let kept = self.label_set.marks.iter().filter(|(id, _)| !self.removed.contains(id)).map(|(_, mark)| mark);
        kept.chain(&self.added).filter_map(|mark| match mark {
            Mark::Decision(event, decision) if decision.scorer == self.scorer => Some((event, decision.verdict)),
            _ => None,
        })
    }
}

/// A key that is equal for two events that a file, with its rounded times, can't tell apart.
pub(super) fn identity(event: &Event) -> (Name, Name, Option<Name>, [i64; 2]) {
    let ticks = [event.span.start_s, event.span.end_s].map(|time_s| ((time_s * 1e9).round() / 1e3).round() as i64);
    (event.track.clone(), event.class.clone(), event.channel.clone(), ticks)
}
