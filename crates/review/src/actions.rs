//! The edits that a scorer makes with keys and drags. Each edit is one undo step.

use std::ops::Range;

use tracemark_core::{Error, Hint, Name, Result, Span, wording};
use tracemark_labels::epochs::epoch_event;
use tracemark_labels::{Draft, Event, Label, Status, Verdict};

use super::{ReviewSession, Selection};

/// On a page longer than this, single events can't be made out, so what it confirms counts as accepted in bulk.
const LONGEST_LEGIBLE_PAGE_S: f64 = 300.0;

impl ReviewSession {
    /// Stores what `change` does as one undo step, and selects the labels that it returns, if any.
    pub(super) fn edit(
        &mut self,
        action: &str,
        change: impl FnOnce(&mut Draft, &Self) -> Result<Vec<Label>>,
    ) -> Result<()> {
        let mut draft = Draft::new(&self.open_recording.label_set, &self.open_recording.scorer);
        let results = change(&mut draft, self)?;
        self.commit(draft.finish(action))?;
        if !results.is_empty() {
            self.selection = Selection::Labels(results);
        }
        Ok(())
    }

    fn selected(&self) -> Result<&[Label]> {
        Some(self.selection.labels())
            .filter(|labels| !labels.is_empty())
            .or_hint(|| "Select a label first: click one, or go to the next proposal")
    }

    /// The selected runs of epochs without those on bad channels. It fails if none is left.
    fn good_runs(&self) -> Result<Vec<(Name, Range<usize>)>> {
        let is_bad = self.open_recording.bad_channel_test();
        let good: Vec<_> = self.selection.runs().into_iter().filter(|(channel, _)| !is_bad(channel)).collect();
        Some(good).filter(|good| !good.is_empty()).or_hint(|| "A bad channel has no classes: mark it as good first")
    }

    /// Accepts the selection. The part of an episode that is not on the page or its `shown` channels is accepted in bulk.
    pub fn accept(&mut self, page: Span, shown: &[Name]) -> Result<()> {
        let Selection::Episode(episode) = self.selection.clone() else { return self.decide(Verdict::Confirmed) };
        let shown = if page.duration_s() > LONGEST_LEGIBLE_PAGE_S { &[] } else { shown };
        self.edit("accept an episode", |draft, session| {
            // A detection that is under way may have changed some of its classes.
            let class = session.grid.track.class_id(Some(episode.class));
            for (row, epochs, is_seen) in episode.parts(page, shown) {
                let open = session.grid.open_runs(&session.open_recording.label_set, row, epochs);
                draft.accept_open(open.into_iter().filter(|event| event.class == *class), !is_seen);
            }
            Ok(Vec::new())
        })
    }

    /// Accepts or rejects the selection.
    pub fn decide(&mut self, verdict: Verdict) -> Result<()> {
        self.edit(if verdict == Verdict::Confirmed { "accept" } else { "reject" }, |draft, session| {
            if let Selection::Nothing | Selection::Labels(_) = session.selection {
                return Ok(session.selected()?.iter().map(|label| draft.decide(label, verdict)).collect());
            }
            for (channel, epochs) in &session.good_runs()? {
                let open = session.grid.open_runs(&session.open_recording.label_set, channel, epochs.clone());
                if verdict == Verdict::Confirmed {
                    draft.accept_open(open, false);
                } else if let Some(cell) = epochs.clone().find_map(|epoch| session.grid.cell(channel, epoch)) {
                    let span = session.grid.span_of(epochs.clone());
                    draft.replace_decisions(
                        open.into_iter().find(|event| event.span == span).unwrap_or(epoch_event(
                            &session.grid.track,
                            channel,
                            span,
                            cell.class(),
                        )),
                        verdict,
                    );
                }
            }
            Ok(Vec::new())
        })
    }

    /// Gives the selection a class. `number` counts through [`ReviewSession::class_keys`] from 0.
    pub fn set_class(&mut self, number: usize) -> Result<()> {
        let keys = self.class_keys();
        let key =
            keys.get(number).or_hint(|| format!("That key has no class here: the keys go up to {}", keys.len()))?;
        self.edit(&format!("label as {}", key.title()), |draft, session| {
            if let Selection::Nothing | Selection::Labels(_) = session.selection {
                return Ok(session
                    .selected()?
                    .iter()
                    .map(|label| draft.set_class(label, &key.track, &key.class))
                    .collect());
            }
            for (channel, epochs) in &session.good_runs()? {
                draft.draw(epoch_event(&session.grid.track, channel, session.grid.span_of(epochs.clone()), number));
            }
            Ok(Vec::new())
        })
    }

    fn channel_name(&self) -> Result<Name> {
        Ok(self.channel.as_ref().or_hint(|| "Choose the channel that this track reads first")?.id.clone())
    }

    /// Draws an event on the active track and its channel. On a track with several classes, it starts with no class.
    pub fn draw(&mut self, span: Span) -> Result<()> {
        self.edit("draw", |draft, session| {
            Ok(vec![draft.draw(Event::on(&session.track.id, Some(session.channel_name()?), span))])
        })
    }

    /// Moves or resizes a label to `span`, which also confirms it.
    pub fn reshape(&mut self, label: &Label, span: Span) -> Result<()> {
        let is_move = (label.span().duration_s() - span.duration_s()).abs() < 1e-6;
        self.edit(if is_move { "move" } else { "resize" }, |draft, _| Ok(vec![draft.reshape(label, span)]))
    }

    /// Splits the selected label at `pointer_s`, or in its middle if the pointer is outside it.
    /// The second half is then selected.
    pub fn split(&mut self, pointer_s: Option<f64>) -> Result<()> {
        self.edit("split", |draft, session| {
            let [label] = session.selected()? else {
                return Err(Error::Usage("Select a single label to split".into()));
            };
            let at_s = pointer_s.filter(|&time_s| label.span().contains(time_s)).unwrap_or(label.span().middle_s());
            let [_, second] = draft.split(label, at_s).or_hint(|| "This label is too short to split")?;
            Ok(vec![second])
        })
    }

    /// Merges the selected labels, or a single one with its nearest neighbour in `page`.
    pub fn merge(&mut self, page: Span) -> Result<()> {
        self.edit("merge", |draft, session| {
            let mut parts = session.selected()?.to_vec();
            let first = parts[0].event.clone();
            let is_alike =
                |label: &&Label| label.event.has_same_track_and_channel(&first) && label.status() != Status::Rejected;
            let mut hull = session.selection.span().unwrap_or(page);
            if let [only] = parts.as_slice() {
                let gap_s = |label: &Label| hull.hull(label.span()).duration_s() - label.span().duration_s();
                let nearby =
                    session.labels.iter().filter(is_alike).filter(|label| *label != only && label.span().meets(page));
                let nearest = nearby.min_by(|a, b| gap_s(a).total_cmp(&gap_s(b)));
                hull = hull.hull(
                    nearest
                        .or_hint(|| "There is no other label on this page to merge with; Shift-click selects several")?
                        .span(),
                );
            }
            let between: Vec<Label> = session
                .labels
                .iter()
                .filter(is_alike)
                .filter(|label| hull.covers(label.span()) && !parts.contains(label))
                .cloned()
                .collect();
            parts.extend(between);
            Ok(vec![draft.merge(&parts).or_hint(|| "Only labels of one class on one channel can be merged")?])
        })
    }

    /// Sets a label's note. A note on a proposal also confirms it.
    pub fn annotate(&mut self, label: &Label, note: &str) -> Result<()> {
        if label.event.note == note.trim() || !self.labels.contains(label) {
            return Ok(());
        }
        let stays_selected = self.selection.labels().contains(label);
        self.edit("note", |draft, _| Ok([draft.annotate(label, note)].into_iter().filter(|_| stays_selected).collect()))
    }

    /// Confirms the active track's open proposals on the `shown` channels, and marks the page as reviewed.
    pub fn review_page(&mut self, page: Span, shown: &[Name]) -> Result<()> {
        let page = page.intersection(self.whole()).or_hint(|| "There is no signal on this page")?;
        // A page of a few long epochs is still legible.
        let legible_s = self.track.epochs().map_or(0.0, |epochs| 4.0 * epochs.seconds).max(LONGEST_LEGIBLE_PAGE_S);
        self.review_span("review page", page, shown, page.duration_s() > legible_s)
    }

    /// Accepts every open proposal in bulk, and marks the whole recording as reviewed. Returns how many it accepted.
    pub fn review_all(&mut self, shown: &[Name]) -> Result<usize> {
        let count = |session: &Self| if session.is_on_epochs() { session.counts(None)[0] } else { session.queue.len() };
        let open = count(self);
        self.review_span("mark all reviewed", self.whole(), shown, true)?;
        Ok(open.saturating_sub(count(self)))
    }

    fn review_span(&mut self, action: &str, page: Span, shown: &[Name], bulk: bool) -> Result<()> {
        // A near miss is more often false than true, so it is neither confirmed unasked nor passed over.
        if let Some(near_miss) = self.queue.iter().find(|label| label.span().overlaps(page) && self.is_near_miss(label))
        {
            self.selection = Selection::Labels(vec![near_miss.clone()]);
            return Err(Error::Usage("Accept or reject the near misses first, or stop including them".into()));
        }
        self.edit(action, |draft, session| {
            let is_bad = session.open_recording.bad_channel_test();
            if session.is_on_epochs() {
                // An epoch belongs to the page that holds its middle.
                let epochs = session.grid.epochs_in(page);
                let epochs: Vec<usize> =
                    epochs.filter(|&epoch| page.contains(session.grid.span_of(epoch..epoch + 1).middle_s())).collect();
                let (Some(&first), Some(&last)) = (epochs.first(), epochs.last()) else {
                    return Err(Error::Usage("Zoom out to see a whole epoch first".into()));
                };
                let layout = session.grid.track.epochs;
                let rows = if layout.per_channel { shown } else { session.grid_rows() };
                for channel in rows.iter().filter(|row| !is_bad(row) && !session.grid.row(row).is_empty()) {
                    draft.accept_open(
                        session.grid.open_runs(&session.open_recording.label_set, channel, first..last + 1),
                        bulk,
                    );
                    draft.mark_reviewed(
                        &session.track.id,
                        layout.channel_of(channel).as_ref(),
                        session.grid.span_of(first..last + 1),
                    );
                }
                return Ok(Vec::new());
            }
            let proposed_on = |channel: &&Name| {
                session
                    .open_recording
                    .label_set
                    .proposals()
                    .iter()
                    .any(|event| event.track == session.track.id && event.channel.as_ref() == Some(channel))
            };
            let own = session.channel_name()?;
            for channel in
                shown.iter().filter(|channel| **channel != own && !is_bad(channel)).filter(proposed_on).chain([&own])
            {
                // A blind scorer can't see the proposals, so they stay open and only the time is marked as reviewed.
                if session.options.blind {
                    draft.mark_reviewed(&session.track.id, Some(channel), page)
                } else {
                    draft.review(&session.track.id, channel, page, bulk || !shown.contains(channel))
                }
            }
            Ok(Vec::new())
        })
    }

    /// The queue's proposals that are at least this confident.
    pub fn confident(&self, least: f32) -> impl Iterator<Item = &Event> {
        self.queue
            .iter()
            .map(|label| &label.event)
            .filter(move |event| event.confidence.is_some_and(|confidence| confidence >= least))
    }

    /// Accepts the proposals that are at least this confident, and records them as accepted in bulk.
    pub fn accept_confident(&mut self, least: f32) -> Result<()> {
        let action = format!("accept {} in bulk", wording::count(self.confident(least).count(), "proposal"));
        self.edit(&action, |draft, session| {
            draft.accept_open(session.confident(least).cloned(), true);
            Ok(Vec::new())
        })
    }

    /// Marks a channel as bad or as good.
    pub fn set_bad(&mut self, channel: &Name, bad: bool) -> Result<()> {
        if !bad && !self.open_recording.label_set.bad_channels().contains(channel) {
            return Err(Error::Usage(format!(
                "{channel} is derived from a bad channel: switch to the montage “As recorded”, and mark that \
                 channel as good"
            )));
        }
        self.edit(&format!("mark {channel} as {}", if bad { "bad" } else { "good" }), |draft, _| {
            draft.set_bad(channel, bad);
            Ok(Vec::new())
        })
    }
}
