//! Scores a detector against a scorer's labels, inside reviewed time only.

mod results;

use std::collections::BTreeMap;
use std::path::PathBuf;

use results::{ContextShares, DescribedEvent, PerContext, RecordingScore};
pub use results::{Evaluation, Metrics};
use tracemark_core::dsp::spectrum::peak_frequency_hz;
use tracemark_core::score::{ClassScore, ScoredEvent, SegmentScore, ThresholdCurve};
use tracemark_core::track::{EpochTrack, Track, TrackSpec, built_in};
use tracemark_core::{Progress, Result, Span, Spans, fail};
use tracemark_labels::{Label, Status};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_recording::{Channel, Recording};

use crate::detectors::{self, DetectJob, DetectOptions, Detected, Detector, VisibleTime};
use crate::examples::{ClipLabels, ClipSelection};

/// A scorer's confirmed events of one track on one channel.
pub fn confirmed(labels: &[Label], track: &TrackSpec, channel: &str) -> Vec<ScoredEvent> {
    let counts = |label: &&Label| {
        label.status() == Status::Confirmed && label.event.track == track.id && label.event.applies_to(channel)
    };
    labels.iter().filter(counts).map(|label| (label.span(), track.class_number(&label.event.class))).collect()
}

/// The frequency at which an event's spectrum peaks.
pub fn event_frequency_hz(recording: &Recording, channel: &Channel, span: Span) -> Result<Option<f64>> {
    // Only the first minute is read. That is plenty, and a sleep bout can last hours.
    let runs = recording.read_span(channel, Span::at(span.start_s, span.duration_s().min(60.0)))?;
    let longest = runs.into_iter().max_by_key(|run| run.values.len());
    Ok(longest.and_then(|run| peak_frequency_hz(&run.values, run.rate_hz)))
}

/// Runs a detector on one channel and stores nothing. It returns the events that reach into `wanted`.
pub(crate) fn detect_in(
    detector: &dyn Detector,
    track: &Track,
    open_recording: &OpenRecording,
    channel: &Channel,
    wanted: &Spans,
    progress: &Progress,
) -> Result<Detected> {
    let (source, channels) = (&open_recording.source, std::slice::from_ref(channel));
    let mut detected = detector
        .events_in(&DetectJob { track, source, channels, visible: &VisibleTime::default(), progress }, wanted)?;
    detected.events.retain(|found| wanted.overlaps(found.span));
    Ok(detected)
}

/// The scores that an evaluation has gathered so far.
struct Totals<'a> {
    detector: &'a dyn Detector,
    track: Track,
    parts: Vec<RecordingScore>,
    segments: SegmentScore,
    classes: ClassScore,
    curve: ThresholdCurve,
}

/// Runs a detector on the inputs, and scores it against their confirmed labels. Nothing is stored.
pub fn evaluate(
    inputs: &[PathBuf],
    detector: &dyn Detector,
    channels: &[String],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Evaluation> {
    let info = detector.info();
    // A name that no input describes resolves to a plain event track. An epoch detector uses its own track instead.
    let described = Some(tracemark_project::tracks::find_in(inputs, &info.track.id, workspace));
    let track =
        described.filter(|track| !track.is_plain() || info.track.epochs().is_none()).unwrap_or(info.track.clone());
    detector.check_fits(&track)?;
    let mut totals = Totals {
        detector,
        classes: ClassScore::new(&track),
        track: track.clone(),
        parts: Vec::new(),
        segments: SegmentScore::default(),
        curve: ThresholdCurve::default(),
    };
    for input in inputs {
        let open_recording = OpenRecording::open(input, workspace, Access::Read, progress)?;
        open_recording.check_same_track(&track)?;
        let before = totals.parts.len();
        match EpochTrack::of(&track) {
            Some(track) => totals.add_classes(&open_recording, &track, channels, progress)?,
            None => open_recording
                .channels_of(&track, channels)?
                .iter()
                .try_for_each(|channel| totals.add_events(&open_recording, channel, progress))?,
        }
        if totals.parts.len() == before && inputs.len() > 1 {
            let name = open_recording.source.name();
            progress.warn(format!("{name} has nothing reviewed on the track {}, and was left out", track.id));
        }
    }
    if totals.parts.is_empty() {
        fail!(
            "there is nothing to score against on the track {}: review some pages first, or import \
             labels with --complete",
            track.id
        );
    }
    let (pooled, shares) = match track.epochs() {
        Some(_) => (Metrics::Classes(totals.classes.metrics()), None),
        None => (
            Metrics::Segments(totals.segments.metrics()),
            Some(ContextShares::of(totals.parts.iter().flat_map(|part| &part.events))),
        ),
    };
    Ok(Evaluation {
        model: info.id.to_string(),
        provenance: info.provenance,
        track: track.id.to_string(),
        pooled,
        shares,
        recordings: totals.parts,
        precision_recall: totals.curve.points(),
    })
}

/// The time that a context track, such as sleep, marks: its labels if it has any, and else what its detector finds.
fn context_time(
    track: &Track,
    open_recording: &OpenRecording,
    labels: &[Label],
    channel: &Channel,
    wanted: &Spans,
) -> Result<Spans> {
    let mut own = labels.iter().filter(|label| label.event.track == track.id).peekable();
    if own.peek().is_some() {
        return Ok(own.filter(|label| label.status() != Status::Rejected).map(Label::span).collect());
    }
    let detector = detectors::open(&open_recording.workspace, &DetectOptions::new(&track.id))?;
    let detected = detect_in(&*detector, track, open_recording, channel, wanted, &Progress::silent())?;
    Ok(detected.events.iter().map(|found| found.span).collect())
}

impl Totals<'_> {
    fn add_events(&mut self, open_recording: &OpenRecording, channel: &Channel, progress: &Progress) -> Result<()> {
        let (recording, scorer) = (open_recording.recording()?, open_recording.deciding_scorer()?);
        let reviewed =
            open_recording.label_set.reviewed(&scorer, &self.track.id, &channel.id).intersection(&recording.recorded());
        if reviewed.is_empty() {
            return Ok(());
        }
        let labels = open_recording.label_set.labels(&scorer);
        let truth = confirmed(&labels, &self.track, &channel.id);
        let detected = detect_in(self.detector, &self.track, open_recording, channel, &reviewed, progress)?;
        let found: Vec<ScoredEvent> = detected.events.iter().map(|found| (found.span, found.class)).collect();
        let score = SegmentScore::of_track(&self.track, &truth, &found, &reviewed);
        self.segments.add(&score);

        let truth: Spans = truth.into_iter().map(|(span, _)| span).collect();
        for curve in &detected.probability {
            let [counted, in_event] =
                [&reviewed, &truth].map(|spans| spans.rasterised(curve.start_s, curve.rate_hz, curve.values.len()));
            let samples = curve.values.iter().zip(in_event).zip(counted).filter(|(_, counted)| *counted > 0.0);
            samples.for_each(|((&probability, in_event), _)| self.curve.add(probability, in_event > 0.0));
        }

        // An event can reach out of the reviewed time, and into a context that lies beyond it.
        let wanted = reviewed.union(&found.iter().map(|(span, _)| *span).collect());
        let contexts =
            built_in::context_tracks().map(|track| context_time(track, open_recording, &labels, channel, &wanted));
        let contexts = contexts.collect::<Result<Vec<_>>>()?;
        let facts = |&(span, class): &ScoredEvent| {
            Ok(DescribedEvent {
                onset_s: span.start_s,
                duration_s: span.duration_s(),
                class: self.track.has_event_classes().then(|| self.track.class_id(class).clone()),
                peak_frequency_hz: event_frequency_hz(recording, channel, span)?,
                is_in: PerContext { prefix: "in_", values: contexts.iter().map(|time| time.overlaps(span)).collect() },
            })
        };
        let events = found.iter().map(facts).collect::<Result<Vec<_>>>()?;
        self.parts.push(RecordingScore {
            recording: recording.name(),
            subject: open_recording.subject()?,
            channel: Some(channel.id.to_string()),
            metrics: Metrics::Segments(score.metrics()),
            shares: Some(ContextShares::of(events.iter())),
            events,
        });
        Ok(())
    }

    fn add_classes(
        &mut self,
        open_recording: &OpenRecording,
        track: &EpochTrack,
        channels: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let labels = ClipLabels::of(
            open_recording,
            track,
            &open_recording.deciding_scorer()?,
            channels,
            ClipSelection::Confirmed,
        )?;
        let probabilities = self.detector.classify(&labels, &(0..labels.count()).collect::<Vec<_>>(), progress)?;
        let mut by_subject = BTreeMap::new();
        for (example, probabilities) in labels.examples().zip(probabilities) {
            if let Some(probabilities) = probabilities {
                by_subject
                    .entry(example.subject)
                    .or_insert_with(|| ClassScore::new(track))
                    .push(example.class, &probabilities);
            }
        }
        for (subject, score) in by_subject {
            self.classes.add(&score);
            self.parts.push(RecordingScore {
                recording: open_recording.source.name(),
                subject: subject.as_deref().unwrap_or_default().to_owned(),
                channel: labels
                    .channels()
                    .first()
                    .filter(|_| !track.epochs.per_channel)
                    .map(|channel| channel.id.to_string()),
                metrics: Metrics::Classes(score.metrics()),
                shares: None,
                events: Vec::new(),
            });
        }
        Ok(())
    }
}
