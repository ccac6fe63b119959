//! Sums up the confirmed labels, per recording and per subject.

mod html;
mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub use tables::{Histogram, Table};
use tracemark_core::{Error, Name, Progress, Result, Span, Spans, fail, track, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::{Label, Status};
use tracemark_project::{Access, OpenRecording, SignalSource, Workspace};

use super::evaluate::event_frequency_hz;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Html,
    Csv,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match tracemark_files::extension(path).as_str() {
            "html" | "htm" => Ok(Self::Html),
            "csv" => Ok(Self::Csv),
            _ => Err(Error::Usage(format!("{} doesn't end in .html or .csv", path.display()))),
        }
    }
}

#[derive(Debug, Clone)]
struct ReportedEvent {
    span: Span,
    frequency_hz: Option<f64>,
    hour_of_day: Option<usize>,
    /// Only these count towards a rate.
    in_reviewed_time: bool,
    in_sleep: bool,
    in_noise: bool,
    in_bulk: bool,
    note: String,
}

/// One recording, or all those of one subject.
#[derive(Debug, Clone, Default)]
pub struct ReportSummary {
    pub subject: String,
    /// `None` for a subject.
    pub recording: Option<String>,
    channels: BTreeSet<Name>,
    scorers: BTreeSet<Name>,
    models: BTreeSet<Name>,
    recorded_s: f64,
    reviewed_s: f64,
    /// The part of the reviewed time that is in events.
    seizure_s: f64,
    still_open: usize,
    /// Whether there are any sleep labels, and any noise labels or a finished noise run, to take shares of.
    has_states: [bool; 2],
    /// Whether some of those are only proposed.
    states_are_open: bool,
    events: Vec<ReportedEvent>,
    /// For each channel, its epochs of each class and how many of them are confirmed.
    classes: Vec<(Name, [usize; 4], usize)>,
}

pub struct Report {
    pub track: Name,
    pub recordings: Vec<ReportSummary>,
    pub subjects: Vec<ReportSummary>,
    /// Files that could not be opened or summed up.
    left_out: Vec<String>,
}

pub fn compile(
    inputs: &[PathBuf],
    track: &Name,
    channels: &[String],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Report> {
    progress.stage("Compiling the report");
    let (mut recordings, mut left_out, mut knows_track) = (Vec::new(), Vec::new(), **track == *track::IEEG);
    for (number, input) in inputs.iter().enumerate() {
        progress.advance(number as u64, inputs.len() as u64)?;
        let summary = OpenRecording::open(input, workspace, Access::Read, progress).and_then(|open_recording| {
            knows_track |= open_recording.label_set.tracks().contains(track);
            ReportSummary::of(&open_recording, track, channels, progress)
        });
        match summary {
            Err(error) if inputs.len() > 1 && error != Error::Cancelled => {
                progress.warn(format!("left out of the report: {error}"));
                left_out.push(wording::file_name(input));
            }
            summary => recordings.push(summary?),
        }
    }
    if recordings.is_empty() {
        fail!("every recording had to be left out of the report");
    } else if !knows_track {
        fail!("no recording that can be opened has a track called {track}");
    }
    let mut subjects: BTreeMap<&String, ReportSummary> = BTreeMap::new();
    recordings.iter().for_each(|summary| subjects.entry(&summary.subject).or_default().add(summary));
    Ok(Report { track: track.clone(), subjects: subjects.into_values().collect(), recordings, left_out })
}

impl ReportSummary {
    fn of(open_recording: &OpenRecording, track: &Name, named: &[String], progress: &Progress) -> Result<Self> {
        let scorer = open_recording.deciding_scorer()?;
        let labels = open_recording.label_set.labels(&scorer);
        let mut summary = Self {
            subject: open_recording.subject()?,
            recording: Some(open_recording.source.name()),
            scorers: [scorer.clone()].into(),
            ..Self::default()
        };
        let SignalSource::Recording(recording) = &open_recording.source else {
            fail!("{} is a clip set; tracemark info counts its classes", open_recording.source.name())
        };
        let grid = open_recording.epoch_grid(&labels);
        let mut classified: Vec<&Name> = grid.channels().collect();
        classified.sort_by_key(|name| recording.channel(name).map_or(usize::MAX, |channel| channel.index));
        for channel in classified {
            let confirmed = grid.row(channel).iter().flatten().filter(|cell| cell.status == Status::Confirmed).count();
            summary.classes.push((channel.clone(), grid.class_counts(channel), confirmed));
            summary.models.extend(
                open_recording
                    .label_set
                    .probabilities
                    .within(&track::IEEG.into(), channel, recording.span())
                    .iter()
                    .map(|chunk| chunk.model.clone()),
            );
        }
        summary.recorded_s = recording.recorded().duration_s();
        if **track == *track::IEEG {
            return Ok(summary);
        }
        let channel = open_recording.channel_of(track, named)?;
        let on = |track: &str| {
            labels
                .iter()
                .filter(|label| *label.event.track == *track && label.status() != Status::Rejected)
                .collect::<Vec<&Label>>()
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
        let states = [track::SLEEP, track::NOISE].map(on);
        let [sleep, noise] = states.each_ref().map(|labels| labels.iter().map(|label| label.span()).collect::<Spans>());
        for (has, (state, labels)) in
            summary.has_states.iter_mut().zip([track::SLEEP, track::NOISE].into_iter().zip(&states))
        {
            *has = !labels.is_empty() || tracemark_project::runs::last_run(open_recording, state)?.is_some();
        }
        summary.states_are_open = states.iter().flatten().any(|label| label.is_open());
        let reviewed =
            open_recording.label_set.reviewed(&scorer, track, &channel.id).intersection(&recording.recorded());
        for label in own.iter().filter(|label| !label.is_open()) {
            progress.check()?;
            let span = label.span();
            let onset = recording
                .start
                .and_then(|start| start.checked_add(jiff::SignedDuration::try_from_secs_f64(span.start_s).ok()?).ok());
            summary.events.push(ReportedEvent {
                span,
                frequency_hz: event_frequency_hz(recording, &channel, span)?,
                hour_of_day: onset.map(|onset| onset.hour() as usize),
                in_reviewed_time: reviewed.overlaps(Span::at(span.middle_s(), 1e-6)),
                in_sleep: sleep.overlaps(span),
                in_noise: noise.overlaps(span),
                in_bulk: label.decision.as_ref().is_some_and(|decision| decision.bulk),
                note: label.event.note.clone(),
            });
        }
        let counted = summary.events.iter().filter(|event| event.in_reviewed_time).count();
        if !reviewed.is_empty() && 2 * counted < summary.events.len() {
            progress.warn(format!(
                "{}: the rates come from {} of reviewed time, which holds only {counted} of the {} confirmed events; mark the rest as reviewed",
                recording.name(),
                wording::duration(reviewed.duration_s()),
                summary.events.len()
            ));
        }
        summary.models.extend(own.iter().filter_map(|label| label.event.model.clone()));
        summary.seizure_s =
            summary.events.iter().map(|event| event.span).collect::<Spans>().intersection(&reviewed).duration_s();
        Ok(Self {
            channels: [channel.id].into(),
            reviewed_s: reviewed.duration_s(),
            still_open: own.len() - summary.events.len(),
            ..summary
        })
    }

    fn add(&mut self, other: &Self) {
        let is_first = self.scorers.is_empty();
        self.subject.clone_from(&other.subject);
        self.channels.extend(other.channels.iter().cloned());
        self.scorers.extend(other.scorers.iter().cloned());
        self.models.extend(other.models.iter().cloned());
        self.recorded_s += other.recorded_s;
        self.reviewed_s += other.reviewed_s;
        self.seizure_s += other.seizure_s;
        self.still_open += other.still_open;
        self.has_states = [0, 1].map(|state| (is_first || self.has_states[state]) && other.has_states[state]);
        self.states_are_open |= other.states_are_open;
        self.events.extend(other.events.iter().cloned());
    }
}

impl Report {
    pub fn write(&self, path: &Path, format: Format) -> Result<()> {
        atomic::write(path, Existing::Replace, |temporary| match format {
            Format::Html => Ok(std::fs::write(temporary, html::page(self))?),
            Format::Csv => self.write_csv(temporary),
        })
    }
}
