//! The results of one event track on one channel.

use itertools::Itertools;
use tracemark_core::score::ScoredEvent;
use tracemark_core::track::{Track, TrackSpec};
use tracemark_core::{Progress, Result, Span, Spans, wording};
use tracemark_labels::{Label, Status, join_overlapping};
use tracemark_recording::Channel;

use super::Results;

/// The events on one channel, and the time that they speak for.
pub struct EventResults {
    pub track: Track,
    pub channel: Channel,
    /// The confirmed events, sorted by onset. Overlapping labels of a class are one event.
    pub events: Vec<Label>,
    pub rejected: Vec<Label>,
    pub open: Vec<Label>,
    /// The channel's time without gaps, NaN and dropouts.
    pub valid: Spans,
    /// The valid time that the scorer has reviewed.
    pub reviewed: Spans,
    /// The time in which the consensus is out of date or not settled.
    pub in_doubt: Spans,
    /// The time that a rate is counted over, or the reason why there is none.
    pub scored: Result<Spans, String>,
    /// Why a rate over the reviewed time would be wrong, if it would.
    pub reviewed_bias: Option<String>,
    /// What a reader of the figures has to know.
    pub caveats: Vec<String>,
}

impl EventResults {
    /// Whether an event counts towards `time`, which is a part of the valid time.
    pub fn is_in(&self, time: &Spans, event: Span) -> bool {
        time.holds_middle_of(event) || (!self.valid.holds_middle_of(event) && time.overlaps(event.solid()))
    }

    pub fn events_per_hour(&self) -> Option<f64> {
        let scored = self.scored.as_ref().ok()?;
        Some(
            self.events.iter().filter(|event| self.is_in(scored, event.span())).count() as f64 * 3600.0
                / scored.duration_s(),
        )
    }

    /// The events as the truth to score against.
    pub fn truth(&self) -> Vec<ScoredEvent> {
        self.events.iter().map(|label| (label.span(), self.track.class_number(&label.event.class))).collect()
    }

    fn label_caveats(&self) -> impl Iterator<Item = String> {
        let count = |holds: &dyn Fn(&Label) -> bool| self.events.iter().filter(|event| holds(event)).count();
        let overlapping = self.events.iter().tuple_windows().filter(|(a, b)| a.span().overlaps(b.span())).count();
        let caveats = [
            (count(&Label::is_bulk), "accepted in bulk, perhaps unseen"),
            (
                count(&|event| !self.valid.overlaps(event.span().solid())),
                "outside valid signal, and not counted in any rate",
            ),
            (
                count(&|event| {
                    self.valid.overlaps(event.span())
                        && !self.valid.gaps_in(event.span()).iter().all(|gap| gap.duration_s() < 0.1)
                }),
                "partly outside valid signal; the time in events counts only the valid part",
            ),
            (count(&|event| event.span().is_marker()), "with no duration, so that the time in events is unknown"),
            (overlapping, "overlapping an event of another class; both are counted"),
        ];
        caveats
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, fate)| format!("{} {fate}", wording::count(count, "event")))
    }
}

impl Results<'_> {
    /// The results of an event track on a channel. The first call for a channel reads all its signal.
    pub fn events(&self, track: &TrackSpec, channel: &Channel, progress: &Progress) -> Result<EventResults> {
        let valid = self.open_recording.recording()?.valid_time(channel, &progress.quiet())?;
        self.events_in(track, channel, valid.valid.clone())
    }

    /// Like [`Self::events`], for a caller that knows the channel's valid time.
    pub fn events_in(&self, track: &TrackSpec, channel: &Channel, valid: Spans) -> Result<EventResults> {
        let mut joined = join_overlapping(track, self.labels_on(&track.id, &channel.id));
        let mut having = |status: Status| joined.extract_if(.., |label| label.status() == status).collect_vec();
        let in_doubt = self.in_doubt(&track.id, Some(&channel.id));
        let marked = self.open_recording.label_set.reviewed(&self.scorer, &track.id, &channel.id);
        let mut results = EventResults {
            track: track.clone().into(),
            channel: channel.clone(),
            events: having(Status::Confirmed),
            rejected: having(Status::Rejected),
            open: having(Status::Proposed),
            reviewed: marked.intersection(&valid).minus(&in_doubt),
            valid,
            in_doubt,
            scored: Ok(Spans::default()),
            reviewed_bias: None,
            caveats: Vec::new(),
        };
        results.caveats = results.label_caveats().collect();
        self.find_scored_time(&mut results, &marked)?;
        let is_elsewhere = |label: &&Label| {
            label.event.track == track.id && label.status() == Status::Confirmed && !label.event.applies_to(&channel.id)
        };
        let others = self
            .labels
            .iter()
            .filter(is_elsewhere)
            .filter_map(|label| label.event.channel.as_ref())
            .unique()
            .collect_vec();
        results.caveats.extend((!others.is_empty()).then(|| {
            format!(
                "it also has confirmed events on channels other than {} ({}); --channel reports on those",
                channel.id,
                wording::list(others)
            )
        }));
        Ok(results)
    }
}
