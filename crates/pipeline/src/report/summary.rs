//! What one recording's labels amount to, and how recordings add up to a subject.

use std::collections::BTreeSet;

use tracemark_core::track::{EpochTrack, TrackSpec, built_in};
use tracemark_core::{Name, Progress, Result, Span, Spans, fail, wording};
use tracemark_labels::{Label, Status};
use tracemark_project::runs::last_run;
use tracemark_project::{OpenRecording, SignalSource};

use crate::evaluate::event_frequency_hz;

/// A confirmed event, with what the report says about it.
#[derive(Debug, Clone)]
pub(super) struct ReportedEvent {
    pub span: Span,
    pub class: Name,
    pub frequency_hz: Option<f64>,
    pub hour_of_day: Option<usize>,
    /// Whether the event's middle is in reviewed time. Only such events count towards a rate.
    pub in_reviewed_time: bool,
    /// For each context track, whether the event overlaps one of its labels.
    pub in_context: Vec<bool>,
    pub in_bulk: bool,
    pub note: String,
}

/// How many epochs of each class there are in one row of an epoch track.
#[derive(Debug, Clone)]
pub(super) struct EpochCounts {
    pub row: Name,
    pub by_class: Vec<usize>,
    pub confirmed: usize,
    /// The number of epochs that have no class, because nobody gave one or it was rejected.
    pub unscored: usize,
}

/// The figures of one recording, or of all those of one subject.
#[derive(Debug, Clone, Default)]
pub struct ReportSummary {
    pub subject: String,
    /// The recording's name. A subject's summary has none.
    pub recording: Option<String>,
    pub(super) channels: BTreeSet<Name>,
    pub(super) scorers: BTreeSet<Name>,
    pub(super) models: BTreeSet<Name>,
    pub(super) recorded_s: f64,
    pub(super) reviewed_s: f64,
    /// The part of the reviewed time that is in events.
    pub(super) seizure_s: f64,
    pub(super) still_open: usize,
    /// For each context track, whether it has labels or a finished run, so that a share in it means something.
    pub(super) knows_context: Vec<bool>,
    /// Whether some labels of the context tracks are only proposed.
    pub(super) context_is_open: bool,
    pub(super) events: Vec<ReportedEvent>,
    pub(super) epochs: Vec<EpochCounts>,
}

impl ReportSummary {
    /// Sums up the epochs of `epoch_track`, and the events of `track` if it holds events.
    pub(super) fn of(
        open_recording: &OpenRecording,
        track: &TrackSpec,
        epoch_track: &EpochTrack,
        named: &[String],
        progress: &Progress,
    ) -> Result<Self> {
        let scorer = open_recording.deciding_scorer()?;
        let labels = open_recording.label_set.labels(&scorer);
        let SignalSource::Recording(recording) = &open_recording.source else {
            fail!("{} is a clip set; tracemark info counts its classes", open_recording.source.name())
        };
        open_recording.check_same_track(track)?;
        let mut summary = Self {
            subject: open_recording.subject()?,
            recording: Some(recording.name()),
            scorers: [scorer.clone()].into(),
            recorded_s: recording.recorded().duration_s(),
            ..Self::default()
        };
        summary.add_epochs(open_recording, epoch_track, &labels)?;
        if track.is_per_channel() && !named.is_empty() {
            let channels = open_recording.channels_of(track, named)?;
            summary.epochs.retain(|counts| channels.iter().any(|channel| channel.id == counts.row));
        }
        if track.epochs().is_none() {
            summary.add_events(open_recording, track, &labels, &scorer, named, progress)?;
        } else if summary.epochs.is_empty() {
            progress.warn(format!("{} has no epoch with a class on the track {}", recording.name(), track.id));
        } else {
            summary.warn_of_undecided_epochs(progress);
        }
        Ok(summary)
    }

    /// The CSV has no room for a sentence, so this says what the shares of the classes rest on.
    fn warn_of_undecided_epochs(&self, progress: &Progress) {
        let total = |count: fn(&EpochCounts) -> usize| self.epochs.iter().map(count).sum::<usize>();
        if let count @ 1.. = total(|counts| counts.by_class.iter().sum::<usize>() - counts.confirmed) {
            let epochs = wording::count(count, "epoch");
            progress.warn(format!(
                "{}: the shares take the proposed class of {epochs} that no scorer has decided",
                self.title()
            ));
        }
        if let count @ 1.. = total(|counts| counts.unscored) {
            progress.warn(format!(
                "{}: the shares leave out {}",
                self.title(),
                wording::count(count, "unscored epoch")
            ));
        }
    }

    fn add_epochs(&mut self, open_recording: &OpenRecording, track: &EpochTrack, labels: &[Label]) -> Result<()> {
        let (recording, grid) = (open_recording.recording()?, open_recording.epoch_grid(track, labels));
        let mut rows: Vec<&Name> = grid.row_names().collect();
        rows.sort_by_key(|name| recording.channel(name).map_or(usize::MAX, |channel| channel.index));
        // A label can reach across a gap, but an epoch with too little signal to classify says nothing about the subject.
        let recorded = recording.recorded();
        let has_signal = |epoch: usize| {
            let span = grid.span_of(epoch..epoch + 1);
            let missing_s: f64 = recorded.gaps_in(span).into_iter().map(|gap| gap.duration_s()).sum();
            span.duration_s() - missing_s > track.epochs.least_signal_s().min(span.duration_s()) - 1e-6
        };
        let epochs: Vec<usize> =
            (0..grid.epoch_count()).filter(|&epoch| !rows.is_empty() && has_signal(epoch)).collect();
        for row in rows {
            let mut counts =
                EpochCounts { row: row.clone(), by_class: vec![0; track.classes.len()], confirmed: 0, unscored: 0 };
            let cells = grid.row(row);
            for &epoch in &epochs {
                match cells[epoch].filter(|cell| cell.status != Status::Rejected) {
                    Some(cell) => {
                        counts.by_class[cell.class()] += 1;
                        counts.confirmed += usize::from(cell.status == Status::Confirmed);
                    }
                    None => counts.unscored += 1,
                }
            }
            self.epochs.push(counts);
            let chunks = open_recording.label_set.probabilities.within(&track.id, row, recording.span());
            self.models.extend(chunks.iter().map(|chunk| chunk.model.clone()));
        }
        Ok(())
    }

    fn add_events(
        &mut self,
        open_recording: &OpenRecording,
        track: &TrackSpec,
        labels: &[Label],
        scorer: &str,
        named: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let (recording, channel) = (open_recording.recording()?, open_recording.channel_of(track, named)?);
        let on = |track: &TrackSpec| -> Vec<&Label> {
            labels.iter().filter(|label| label.event.track == track.id && label.status() != Status::Rejected).collect()
        };
        let (own, elsewhere): (Vec<&Label>, Vec<&Label>) =
            on(track).into_iter().partition(|label| label.event.applies_to(&channel.id));
        if elsewhere.iter().any(|label| !label.is_open()) {
            progress.warn(format!(
                "{} also has confirmed events on channels other than {}; --channel reports on those",
                recording.name(),
                channel.id
            ));
        }
        let mut contexts: Vec<Spans> = Vec::new();
        for context in built_in::context_tracks() {
            let labels = on(context);
            self.knows_context.push(!labels.is_empty() || last_run(open_recording, &context.id)?.is_some());
            self.context_is_open |= labels.iter().any(|label| label.is_open());
            contexts.push(labels.iter().map(|label| label.span()).collect());
        }

        let reviewed =
            open_recording.label_set.reviewed(scorer, &track.id, &channel.id).intersection(&recording.recorded());
        for label in own.iter().filter(|label| !label.is_open()) {
            progress.check()?;
            let span = label.span();
            let onset = recording
                .start
                .and_then(|start| start.checked_add(jiff::SignedDuration::try_from_secs_f64(span.start_s).ok()?).ok());
            self.events.push(ReportedEvent {
                span,
                class: label.event.class.clone(),
                frequency_hz: event_frequency_hz(recording, &channel, span)?,
                hour_of_day: onset.map(|onset| onset.hour() as usize),
                in_reviewed_time: reviewed.overlaps(Span::at(span.middle_s(), 1e-6)),
                in_context: contexts.iter().map(|time| time.overlaps(span)).collect(),
                in_bulk: label.decision.as_ref().is_some_and(|decision| decision.bulk),
                note: label.event.note.clone(),
            });
        }
        let counted = self.events.iter().filter(|event| event.in_reviewed_time).count();
        if !reviewed.is_empty() && 2 * counted < self.events.len() {
            progress.warn(format!(
                "{}: the rates come from {} of reviewed time, which holds only {counted} of the {} confirmed events; \
                 mark the rest as reviewed",
                recording.name(),
                wording::duration(reviewed.duration_s()),
                self.events.len()
            ));
        }
        self.models.extend(own.iter().filter_map(|label| label.event.model.clone()));
        self.seizure_s =
            self.events.iter().map(|event| event.span).collect::<Spans>().intersection(&reviewed).duration_s();
        self.channels = [channel.id].into();
        (self.reviewed_s, self.still_open) = (reviewed.duration_s(), own.len() - self.events.len());
        Ok(())
    }

    /// Adds a recording to a subject's summary.
    pub(super) fn add(&mut self, other: &Self) {
        self.subject.clone_from(&other.subject);
        self.channels.extend(other.channels.iter().cloned());
        self.scorers.extend(other.scorers.iter().cloned());
        self.models.extend(other.models.iter().cloned());
        self.recorded_s += other.recorded_s;
        self.reviewed_s += other.reviewed_s;
        self.seizure_s += other.seizure_s;
        self.still_open += other.still_open;
        self.knows_context.resize(other.knows_context.len(), true);
        self.knows_context.iter_mut().zip(&other.knows_context).for_each(|(all, one)| *all &= one);
        self.context_is_open |= other.context_is_open;
        self.events.extend(other.events.iter().cloned());
    }

    /// A copy with the events of one class only. Only the figures that are computed from `events` apply to that class.
    pub(super) fn of_class(&self, class: &str) -> Self {
        Self { events: self.events.iter().filter(|event| *event.class == *class).cloned().collect(), ..self.clone() }
    }
}
