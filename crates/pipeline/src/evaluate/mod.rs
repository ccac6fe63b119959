//! Scores a detector against a scorer's labels, inside reviewed time only.

mod results;

use std::path::PathBuf;

pub use results::{Evaluation, Metrics};
use results::{EventFacts, RecordingScore, StateShares};
use tracemark_core::dsp::spectrum::peak_frequency_hz;
use tracemark_core::score::{ClassScore, SegmentScore, ThresholdCurve};
use tracemark_core::{Progress, Result, Span, Spans, fail, track};
use tracemark_labels::{Label, Status};
use tracemark_nn::train::clips::ClipCache;
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_recording::{Channel, Recording};

use super::detect::{Detector, Method};
use super::examples::{ClipLabels, ClipSelection};

/// A scorer's confirmed events of one track on one channel.
pub fn confirmed(labels: &[Label], track: &str, channel: &str) -> Vec<Span> {
    let counts = |label: &&Label| {
        label.status() == Status::Confirmed && *label.event.track == *track && label.event.applies_to(channel)
    };
    labels.iter().filter(counts).map(Label::span).collect()
}

pub fn event_frequency_hz(recording: &Recording, channel: &Channel, span: Span) -> Result<Option<f64>> {
    // A minute is plenty, and a sleep bout can last hours.
    let longest = recording
        .read_span(channel, Span::at(span.start_s, span.duration_s().min(60.0)))?
        .into_iter()
        .max_by_key(|run| run.values.len());
    Ok(longest.and_then(|run| peak_frequency_hz(&run.values, run.rate_hz)))
}

#[derive(Default)]
struct Totals {
    parts: Vec<RecordingScore>,
    segments: SegmentScore,
    classes: ClassScore,
    curve: ThresholdCurve,
}

pub fn evaluate(
    inputs: &[PathBuf],
    detector: &Detector,
    channels: &[String],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Evaluation> {
    let mut totals = Totals::default();
    for input in inputs {
        let open_recording = OpenRecording::open(input, workspace, Access::Read, progress)?;
        let before = totals.parts.len();
        match &detector.method {
            Method::Classes(_) => totals.add_classes(&open_recording, detector, channels, progress)?,
            _ => open_recording
                .channels_of(&detector.track, channels)?
                .iter()
                .try_for_each(|channel| totals.add_events(&open_recording, detector, channel, workspace, progress))?,
        }
        if totals.parts.len() == before && inputs.len() > 1 {
            progress.warn(format!(
                "{} has nothing reviewed on the track {}, and was left out",
                open_recording.source.name(),
                detector.track
            ));
        }
    }
    if totals.parts.is_empty() {
        fail!(
            "there is nothing to score against on the track {}: review some pages first, or import labels with --complete",
            detector.track
        );
    }
    let (pooled, shares) = match detector.method {
        Method::Classes(_) => (Metrics::Classes(totals.classes.metrics()), None),
        _ => (
            Metrics::Segments(totals.segments.metrics()),
            Some(StateShares::of(totals.parts.iter().flat_map(|part| &part.events))),
        ),
    };
    let (model, track) = (detector.id.to_string(), detector.track.to_string());
    Ok(Evaluation {
        model,
        provenance: detector.provenance,
        track,
        pooled,
        shares,
        recordings: totals.parts,
        precision_recall: totals.curve.points(),
    })
}

impl Totals {
    fn add_events(
        &mut self,
        open_recording: &OpenRecording,
        detector: &Detector,
        channel: &Channel,
        workspace: &Workspace,
        progress: &Progress,
    ) -> Result<()> {
        let (recording, scorer) = (open_recording.recording()?, open_recording.deciding_scorer()?);
        let reviewed = open_recording
            .label_set
            .reviewed(&scorer, &detector.track, &channel.id)
            .intersection(&recording.recorded());
        if reviewed.is_empty() {
            return Ok(());
        }
        let labels = open_recording.label_set.labels(&scorer);
        let (truth, detected) = (
            confirmed(&labels, &detector.track, &channel.id),
            detector.events_in(recording, channel, &reviewed, progress)?,
        );
        let spans: Vec<Span> =
            detected.events.iter().map(|found| found.span).filter(|&span| reviewed.overlaps(span)).collect();
        let score = SegmentScore::new(&truth, &spans, &reviewed);
        self.segments.add(&score);
        let truth: Spans = truth.into_iter().collect();
        for curve in &detected.probability {
            let [counted, in_event] =
                [&reviewed, &truth].map(|spans| spans.rasterised(curve.start_s, curve.rate_hz, curve.values.len()));
            let samples = curve.values.iter().zip(in_event).zip(counted).filter(|(_, counted)| *counted > 0.0);
            samples.for_each(|((&probability, in_event), _)| self.curve.add(probability, in_event > 0.0));
        }
        // The track's labels where there are any, and else what its rule finds.
        let state = |track: &str| -> Result<Spans> {
            let mut own = labels.iter().filter(|label| *label.event.track == *track).peekable();
            if own.peek().is_some() {
                return Ok(own.filter(|label| label.status() != Status::Rejected).map(Label::span).collect());
            }
            let rule = Detector::new(workspace, &super::detect::DetectOptions::new(track))?;
            Ok(rule
                .events_in(recording, channel, &reviewed, &Progress::silent())?
                .events
                .iter()
                .map(|found| found.span)
                .collect())
        };
        let (sleep, noise) = (state(track::SLEEP)?, state(track::NOISE)?);
        let facts = |&span: &Span| {
            let peak_frequency_hz = event_frequency_hz(recording, channel, span)?;
            Ok(EventFacts {
                onset_s: span.start_s,
                duration_s: span.duration_s(),
                peak_frequency_hz,
                in_sleep: sleep.overlaps(span),
                in_noise: noise.overlaps(span),
            })
        };
        let events = spans.iter().map(facts).collect::<Result<Vec<_>>>()?;
        let (metrics, shares) = (Metrics::Segments(score.metrics()), Some(StateShares::of(events.iter())));
        self.parts.push(RecordingScore {
            recording: recording.name(),
            subject: open_recording.subject()?,
            channel: Some(channel.id.to_string()),
            metrics,
            shares,
            events,
        });
        Ok(())
    }

    fn add_classes(
        &mut self,
        open_recording: &OpenRecording,
        detector: &Detector,
        channels: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let Method::Classes(network) = &detector.method else { return Ok(()) };
        let labelled =
            ClipLabels::of(open_recording, &open_recording.deciding_scorer()?, channels, ClipSelection::Confirmed)?;
        progress.stage(format!("Reading {}", open_recording.source.name()));
        let clip_cache = ClipCache::new(labelled.examples().collect(), network.preprocessing, progress)?.uncached();
        progress.stage(format!("Classifying {}", open_recording.source.name()));
        let probabilities =
            clip_cache.classify(&(0..clip_cache.examples.len()).collect::<Vec<_>>(), &network.predictor, progress)?;
        let mut by_subject: std::collections::BTreeMap<_, ClassScore> = Default::default();
        for (example, probabilities) in clip_cache.examples.iter().zip(probabilities) {
            by_subject.entry(example.subject.clone()).or_default().push(example.class, &probabilities);
        }
        for (subject, score) in by_subject {
            self.classes.add(&score);
            let subject = subject.as_deref().unwrap_or_default().to_owned();
            self.parts.push(RecordingScore {
                recording: open_recording.source.name(),
                subject,
                channel: None,
                metrics: Metrics::Classes(score.metrics()),
                shares: None,
                events: Vec::new(),
            });
        }
        Ok(())
    }
}
