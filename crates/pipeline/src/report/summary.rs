//! What one recording's labels amount to, and how recordings add up to a subject.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::track::{EpochTrack, Role, TrackSpec, built_in};
use tracemark_core::{Name, Progress, Result, Span, Spans, fail, wording};
use tracemark_labels::Status;
use tracemark_project::results::{EventResults, Results, StageResults};
use tracemark_project::study::StudyRow;
use tracemark_project::{InputNames, OpenRecording, SignalSource};

use super::days::{DayFigures, days_of};
use super::methods::Procedure;
use super::periods::{Division, Period, Tally};
use super::stages::{EventsByStage, StageSummary};
use crate::evaluate::event_frequency_hz;

/// A confirmed event, with what the report says about it.
#[derive(Debug, Clone)]
pub(super) struct ReportedEvent {
    pub span: Span,
    pub class: Name,
    pub grade: Option<usize>,
    pub frequency_hz: Option<f64>,
    pub hour_of_day: Option<usize>,
    pub in_reviewed_time: bool,
    pub in_scored_time: bool,
    /// How much of it is valid signal.
    pub valid_s: f64,
    /// For each context track, whether the event overlaps one of its labels, if that is known.
    pub in_context: Vec<Option<bool>>,
    pub in_bulk: bool,
    pub note: String,
}

impl ReportedEvent {
    /// A marker has no known duration.
    pub fn duration_s(&self) -> Option<f64> {
        (!self.span.is_marker()).then(|| self.span.duration_s())
    }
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
    pub(super) valid_s: f64,
    pub(super) reviewed_s: f64,
    pub(super) scored_s: f64,
    /// The parts of the reviewed time and of the scored time that are in events.
    pub(super) reviewed_in_events_s: f64,
    pub(super) scored_in_events_s: f64,
    pub(super) still_open: usize,
    /// Whether the track has any proposal, decision or reviewed time.
    pub(super) is_begun: bool,
    /// Why there is no rate over the scored time, if there is none.
    pub(super) no_rate: Option<String>,
    /// Why there is no rate over the reviewed time, though some time is reviewed.
    pub(super) reviewed_bias: Option<String>,
    pub(super) caveats: Vec<String>,
    /// Whether some labels of the context tracks are only proposed.
    pub(super) context_is_open: bool,
    pub(super) events: Vec<ReportedEvent>,
    pub(super) epochs: Vec<EpochCounts>,
    pub(super) days: BTreeMap<String, DayFigures>,
    pub(super) stages: Option<StageSummary>,
    pub(super) group: Option<String>,
    /// The user's own columns of the study's table.
    pub(super) more: Vec<(String, String)>,

    // Only a recording has these.
    /// When it begins on the wall clock.
    pub(super) start_s: Option<f64>,
    /// Its length, gaps included.
    pub(super) duration_s: f64,
    /// The scored time, which in a report on stages is the time that has one.
    pub(super) scored: Spans,
    pub(super) epoch_s: Option<f64>,
    pub(super) is_simulated: bool,
    pub(super) study_row: Option<StudyRow>,
    pub(super) procedure: Procedure,

    // Only a subject has these.
    pub(super) periods: BTreeMap<Period, Tally>,
    /// Why its time can't be divided in some way.
    pub(super) period_faults: BTreeMap<Division, String>,
    /// What holds for the subject as a whole, and is among its `caveats` too.
    pub(super) own_caveats: Vec<String>,
}

impl ReportSummary {
    /// Sums up the epochs of `epoch_track`, and the events of `track` if it holds events.
    pub(super) fn of(
        open_recording: &OpenRecording,
        track: &TrackSpec,
        epoch_track: &EpochTrack,
        named: &[String],
        names: &InputNames,
        progress: &Progress,
    ) -> Result<Self> {
        let results = open_recording.results()?;
        let SignalSource::Recording(recording) = &open_recording.source else {
            fail!(
                "{} is a clip set, which can't be reported on; tracemark info counts its classes",
                open_recording.source.name()
            )
        };
        open_recording.check_same_track(track)?;
        let row = open_recording.study_row.as_ref();
        let mut summary = Self {
            subject: names.subject(open_recording)?,
            recording: Some(names.recording(&recording.path)),
            group: row.and_then(|row| row.group.clone()?.ok()),
            more: row.map(|row| row.more.clone()).unwrap_or_default(),
            start_s: recording.wall_start_s(),
            duration_s: recording.duration_s(),
            epoch_s: track.epochs().map(|epochs| epochs.seconds),
            is_simulated: recording.simulated,
            study_row: row.cloned(),
            procedure: Procedure::of(&results, track, progress)?,
            scorers: [results.scorer.clone()].into(),
            recorded_s: recording.recorded().duration_s(),
            ..Self::default()
        };
        summary.add_epochs(&results, epoch_track, progress)?;
        if track.is_per_channel() && !named.is_empty() {
            let channels = open_recording.channels_of(track, named)?;
            summary.epochs.retain(|counts| channels.iter().any(|channel| channel.id == counts.row));
        }
        if track.epochs().is_none() {
            summary.add_events(&results, track, named, progress)?;
        } else if summary.epochs.is_empty() {
            progress.warn(format!("{} has no epoch with a class on the track {}", recording.name(), track.id));
        } else {
            summary.warn_of_undecided_epochs(progress);
            if track.has_stages() {
                summary.add_stages(&results, epoch_track, progress)?;
            }
            if built_in::finding_class(track).is_some() {
                summary.add_ranking_caveats(open_recording, named.is_empty(), progress)?;
            }
        }
        Ok(summary)
    }

    /// Adds a hypnogram's figures, and those of every kind of event that has been worked on.
    fn add_stages(&mut self, results: &Results, track: &EpochTrack, progress: &Progress) -> Result<()> {
        let (open_recording, stages) = (results.open_recording, results.stages(track, progress)?);
        let mut summary = StageSummary::of(&stages);
        summary.add_spectra(results, &stages, progress)?;
        self.add_stage_caveats(&stages, progress);
        (self.scored, self.is_begun) = (summary.stages.iter().flat_map(|figures| figures.time.iter()).collect(), true);
        let tracks = open_recording.label_set.track_list();
        for events in tracks.iter().filter(|events| events.epochs().is_none() && events.role == Role::Finding) {
            let Ok(channel) = open_recording.results_channel(events, &[]) else { continue };
            let own = results.events(events, &channel, progress)?;
            if is_begun(&own) {
                summary.events.push(EventsByStage::of(&own, &stages));
                self.caveats.extend(own.caveats.iter().map(|caveat| format!("{}: {caveat}", events.id)));
            }
        }
        self.keep_stages(summary, progress);
        Ok(())
    }

    fn add_stage_caveats(&mut self, stages: &StageResults, progress: &Progress) {
        for caveat in stages.caveats.iter().map(|caveat| format!("{}: {caveat}", stages.track.id)) {
            progress.warn(format!("{}: {caveat}", self.title()));
            self.caveats.push(caveat);
        }
    }

    fn keep_stages(&mut self, summary: StageSummary, progress: &Progress) {
        for events in summary.events.iter().filter(|events| events.no_rate != self.no_rate) {
            let Some(reason) = &events.no_rate else { continue };
            let caveat = format!("{}: no rate is given by stage: {reason}", events.track.id);
            progress.warn(format!("{}: {caveat}", self.title()));
            self.caveats.push(caveat);
        }
        self.stages = Some(summary);
    }

    /// Says why the channels' ranks may not compare like with like.
    fn add_ranking_caveats(
        &mut self,
        open_recording: &OpenRecording,
        wants_all: bool,
        progress: &Progress,
    ) -> Result<()> {
        let (recording, is_bad) = (open_recording.recording()?, open_recording.bad_channel_test());
        let has_classes = |name: &&Name| {
            self.epochs.iter().any(|counts| counts.row == **name || recording.is_derived_from(&counts.row, name))
        };
        let good = recording.eeg().map(|channel| &channel.id).filter(|name| wants_all && !is_bad(name));
        let absent: Vec<&Name> = good.filter(|name| !has_classes(name)).collect();
        let partial: Vec<&Name> =
            self.epochs.iter().filter(|counts| counts.unscored > 0).map(|counts| &counts.row).collect();
        let caveats = [
            (!absent.is_empty())
                .then(|| format!("the ranking lacks {}, where no epoch has a class", wording::list(absent))),
            (!partial.is_empty())
                .then(|| format!("the ranking covers only part of the time on {}", wording::list(partial))),
            (self.models.len() > 1)
                .then(|| format!("the ranking mixes the proposals of {}", wording::list(&self.models))),
        ];
        for caveat in caveats.into_iter().flatten() {
            progress.warn(format!("{}: {caveat}", self.title()));
            self.caveats.push(caveat);
        }
        Ok(())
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

    fn add_epochs(&mut self, results: &Results, track: &EpochTrack, progress: &Progress) -> Result<()> {
        let (open_recording, grid) = (results.open_recording, results.epoch_grid(track));
        let recording = open_recording.recording()?;
        if let Some(doubt) = results.doubt_warning(|place| place.track == track.id) {
            progress.warn(format!("{}: {doubt}", self.title()));
            self.caveats.push(doubt);
        }
        let mut rows: Vec<&Name> = grid.row_names().collect();
        rows.sort_by_key(|name| recording.channel(name).map_or(usize::MAX, |channel| channel.index));
        for row in rows {
            let is_decided = || grid.row(row).iter().flatten().any(|cell| cell.status == Status::Confirmed);
            // A flat epoch of one channel is an artifact and has a class, but says nothing of the subject's state.
            // Classifiers skip missing samples, so a channel without decisions needs no search for those.
            let signal = match track.epochs.per_channel {
                true => recording
                    .channel(row)
                    .ok()
                    .filter(|_| is_decided())
                    .map(|channel| Ok(recording.valid_time(&channel, &progress.quiet())?.sampled.clone())),
                false => open_recording
                    .channel_of(track, &[])
                    .ok()
                    .map(|channel| Ok(recording.valid_time(&channel, &progress.quiet())?.valid.clone())),
            };
            let signal: Result<Spans> = signal.unwrap_or_else(|| Ok(recording.recorded()));
            let signal = signal?;
            let has_signal = |epoch: &usize| track.epochs.has_signal(grid.span_of(*epoch..epoch + 1), &signal);
            let mut counts =
                EpochCounts { row: row.clone(), by_class: vec![0; track.classes.len()], confirmed: 0, unscored: 0 };
            let cells = grid.row(row);
            for epoch in (0..grid.epoch_count()).filter(has_signal) {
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
        results: &Results,
        track: &TrackSpec,
        named: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let (recording, channel) =
            (results.open_recording.recording()?, results.open_recording.results_channel(track, named)?);
        let own = results.events(track, &channel, progress)?;
        let contexts = built_in::context_tracks().map(|track| results.context(track)).collect::<Result<Vec<_>>>()?;
        let scored = own.scored.clone().unwrap_or_default();
        for label in &own.events {
            progress.check()?;
            let span = label.span();
            let onset = recording
                .start
                .and_then(|start| start.checked_add(jiff::SignedDuration::try_from_secs_f64(span.start_s).ok()?).ok());
            self.events.push(ReportedEvent {
                span,
                class: label.event.class.clone(),
                grade: track.grade_of(&label.event.class),
                frequency_hz: event_frequency_hz(recording, &channel, span)?,
                hour_of_day: onset.map(|onset| onset.hour() as usize),
                in_reviewed_time: own.is_in(&own.reviewed, span),
                in_scored_time: own.is_in(&scored, span),
                valid_s: own.valid.within(span).fold(0.0, |sum, part| sum + part.duration_s()),
                in_context: contexts.iter().map(|context| context.holds_during(span)).collect(),
                in_bulk: label.is_bulk(),
                note: label.event.note.clone(),
            });
        }
        let in_events: Spans = self.events.iter().map(|event| event.span).collect();
        [self.reviewed_in_events_s, self.scored_in_events_s] =
            [&own.reviewed, &scored].map(|time| in_events.intersection(time).duration_s());
        [self.valid_s, self.reviewed_s, self.scored_s] = [&own.valid, &own.reviewed, &scored].map(Spans::duration_s);
        self.models.extend(own.events.iter().chain(&own.open).filter_map(|label| label.event.model.clone()));
        self.context_is_open = contexts.iter().any(|context| context.has_open);
        (self.channels, self.still_open) = ([channel.id.clone()].into(), own.open.len());
        (self.is_begun, self.days) = (is_begun(&own), days_of(self, recording, &scored));
        self.scored = scored;
        (self.no_rate, self.reviewed_bias) = (own.scored.clone().err(), own.reviewed_bias.clone());
        let hypnogram = EpochTrack::of(&results.open_recording.label_set.track(&built_in::STAGE.id));
        if let Some(hypnogram) = hypnogram.filter(|stage| stage.has_stages() && self.is_begun && !track.is_context()) {
            let stages = results.stages(&hypnogram, progress)?;
            if !stages.bouts.is_empty() {
                self.add_stage_caveats(&stages, progress);
                let events = vec![EventsByStage::of(&own, &stages)];
                self.keep_stages(StageSummary { events, ..StageSummary::of(&stages) }, progress);
            }
        }
        self.caveats.extend(own.caveats.iter().cloned());
        let withheld = self.no_rate.iter().map(|reason| format!("no rate is given: {reason}"));
        withheld.chain(own.caveats).for_each(|warning| progress.warn(format!("{}: {warning}", self.title())));
        Ok(())
    }

    /// Adds up the recordings of one subject.
    pub(super) fn of_subject(recordings: &[&Self]) -> Self {
        let mut sum = Self::default();
        for other in recordings {
            sum.subject.clone_from(&other.subject);
            sum.channels.extend(other.channels.iter().cloned());
            sum.scorers.extend(other.scorers.iter().cloned());
            sum.models.extend(other.models.iter().cloned());
            sum.group = sum.group.or(other.group.clone());
            sum.is_begun |= other.is_begun;
            for (name, cell) in &other.more {
                match sum.more.iter_mut().find(|(own, _)| own == name) {
                    Some((_, own)) if own.is_empty() => own.clone_from(cell),
                    Some((_, own)) if !cell.is_empty() && own.split("; ").all(|part| part != cell) => {
                        *own += &format!("; {cell}")
                    }
                    Some(_) => {}
                    None => sum.more.push((name.clone(), cell.clone())),
                }
            }
            sum.recorded_s += other.recorded_s;
            sum.valid_s += other.valid_s;
            sum.reviewed_s += other.reviewed_s;
            sum.scored_s += other.scored_s;
            sum.reviewed_in_events_s += other.reviewed_in_events_s;
            sum.scored_in_events_s += other.scored_in_events_s;
            sum.still_open += other.still_open;
            sum.context_is_open |= other.context_is_open;
            sum.events.extend(other.events.iter().cloned());
            other.days.iter().for_each(|(name, day)| sum.days.entry(name.clone()).or_default().add(day));
            sum.reviewed_bias = sum.reviewed_bias.or(other.reviewed_bias.clone());
            sum.caveats.extend(other.caveats.iter().map(|caveat| format!("{}: {caveat}", other.title())));
        }
        // Recordings with few events are finished first, so a rate from the finished ones alone would be too low.
        let (begun, untouched): (Vec<&&Self>, Vec<&&Self>) = recordings.iter().partition(|other| other.is_begun);
        let counted = if begun.is_empty() { &untouched } else { &begun };
        sum.no_rate = counted.iter().find_map(|other| Some(format!("{}: {}", other.title(), other.no_rate.as_ref()?)));
        let (staged, unstaged): (Vec<&&Self>, Vec<&&Self>) =
            recordings.iter().partition(|other| other.stages.is_some());
        if !staged.is_empty() {
            let mut stages = StageSummary::of_subject(&Vec::from_iter(staged.iter().flat_map(|other| &other.stages)));
            stages.events.iter_mut().for_each(|events| events.no_rate = events.no_rate.take().or(sum.no_rate.clone()));
            for events in &stages.events {
                let has_track = |other: &&&&Self| {
                    other.stages.iter().flat_map(|own| &own.events).any(|own| own.track.id == events.track.id)
                };
                let without = wording::list(staged.iter().filter(|other| !has_track(other)).map(|other| other.title()));
                if !without.is_empty() {
                    sum.caveats.push(format!(
                        "the rates of {} by stage leave out {without}, where that track has no labels",
                        events.track.id
                    ));
                }
            }
            sum.stages = Some(stages);
            let names = wording::list(unstaged.iter().map(|other| other.title()));
            sum.caveats.extend((!unstaged.is_empty()).then(|| format!("the figures by stage leave out {names}")));
        }
        if !begun.is_empty() && !untouched.is_empty() {
            sum.caveats.push(format!(
                "the rate leaves out {}, where there are no labels or no valid signal",
                wording::list(untouched.iter().map(|other| other.title()))
            ));
        }
        sum
    }

    /// A copy with some of the events only. Only the figures that are computed from `events` apply to those.
    pub(super) fn with_events(&self, is_kept: impl Fn(&ReportedEvent) -> bool) -> Self {
        Self { events: self.events.iter().filter(|event| is_kept(event)).cloned().collect(), ..self.clone() }
    }
}

/// Whether a track has any proposal, decision, reviewed time or scored time.
fn is_begun(own: &EventResults) -> bool {
    own.events.len() + own.rejected.len() + own.open.len() > 0
        || [&own.reviewed, &own.in_doubt].into_iter().chain(&own.scored).any(|time| !time.is_empty())
}
