//! Scores a detector against a scorer's labels, inside reviewed time only.

use std::path::PathBuf;

use serde::Serialize;

use super::detect::{Detector, Method};
use super::examples::{ClipLabels, Wanted};
use super::{Access, Opened, Workspace};
use crate::base::{Progress, Result, Span, Spans, fail, track, wording};
use crate::dsp::spectrum::peak_frequency_hz;
use crate::labels::{Label, Status};
use crate::recording::{Channel, Recording};
use crate::score::{self, ClassMetrics, ClassScore, CurvePoint, SegmentMetrics, SegmentScore, ThresholdCurve};
use crate::train::clips::Shelf;

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Metrics {
    Segments(SegmentMetrics),
    Classes(ClassMetrics),
}

impl Metrics {
    /// Per sample for segments, the macro mean for classes.
    pub fn f1(&self) -> Option<f64> {
        match self {
            Self::Segments(metrics) => metrics.sample_f1,
            Self::Classes(metrics) => metrics.macro_f1,
        }
    }

    /// What the figures rest on.
    pub fn size(&self) -> String {
        match self {
            Self::Segments(metrics) => {
                format!("{} in {}", wording::count(metrics.true_events, "event"), wording::duration(metrics.reviewed_s))
            }
            Self::Classes(metrics) => wording::count(metrics.clips, "clip"),
        }
    }

    /// The main figures with their headings.
    pub fn figures(&self) -> Vec<(&'static str, Option<f64>)> {
        match self {
            Self::Segments(metrics) => vec![
                ("F1 per sample", metrics.sample_f1),
                ("Precision per sample", metrics.sample_precision),
                ("Recall per sample", metrics.sample_recall),
                ("F1 per event", metrics.event_f1),
                ("Precision per event", metrics.event_precision),
                ("Recall per event", metrics.event_recall),
                ("False detections an hour", metrics.false_detections_per_hour),
                ("Onset error (s)", metrics.onset_error_s),
                ("Offset error (s)", metrics.offset_error_s),
                ("Cohen's κ", metrics.kappa),
            ],
            Self::Classes(metrics) => vec![
                ("Macro F1", metrics.macro_f1),
                ("Macro precision", metrics.macro_precision),
                ("Macro recall", metrics.macro_recall),
                ("Accuracy", metrics.accuracy),
                ("AUC", metrics.auc),
                ("Cohen's κ", metrics.kappa),
            ],
        }
    }

    /// A row for each figure: its heading, and then its value in each of `columns`.
    pub fn side_by_side<'a>(columns: impl Iterator<Item = &'a Self>) -> Vec<Vec<String>> {
        let mut rows: Vec<Vec<String>> = Vec::new();
        for figures in columns.map(Self::figures) {
            rows.extend(figures.iter().skip(rows.len()).map(|(heading, _)| vec![(*heading).to_owned()]));
            rows.iter_mut().zip(figures).for_each(|(row, (_, value))| row.push(wording::figure(value)));
        }
        rows
    }

    /// The headings of the model's answers, and a row for each of the scorer's labels, in seconds or clips.
    pub fn confusion(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        let (names, cells): (Vec<_>, Vec<Vec<String>>) = match self {
            Self::Segments(metrics) => (
                vec!["No event", "Event"],
                metrics.confusion_s.map(|row| row.map(|seconds| format!("{:.1} s", seconds.max(0.0))).into()).into(),
            ),
            Self::Classes(metrics) => (
                track::IEEG_CLASSES.map(track::title).into(),
                metrics.confusion.map(|row| row.map(|clips| clips.to_string()).into()).into(),
            ),
        };
        let rows = names.iter().zip(cells).map(|(name, cells)| [vec![(*name).to_owned()], cells].concat()).collect();
        (names, rows)
    }
}

/// What a detected event is like.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct EventFacts {
    pub onset_s: f64,
    pub duration_s: f64,
    pub peak_frequency_hz: Option<f64>,
    pub in_sleep: bool,
    pub in_noise: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Part {
    pub recording: String,
    pub subject: String,
    pub channel: Option<String>,
    #[serde(flatten)]
    pub metrics: Metrics,
    #[serde(flatten)]
    pub shares: Option<StateShares>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<EventFacts>,
}

/// Of the detected events.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StateShares {
    pub share_in_sleep: Option<f64>,
    pub share_in_noise: Option<f64>,
}

impl std::fmt::Display for StateShares {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "Share of detections in sleep {}, in noise {}",
            wording::figure(self.share_in_sleep),
            wording::figure(self.share_in_noise)
        )
    }
}

impl StateShares {
    fn of<'a>(events: impl Iterator<Item = &'a EventFacts> + Clone) -> Self {
        let share = |is_in: fn(&EventFacts) -> bool| score::mean(events.clone().map(|event| f64::from(is_in(event))));
        Self { share_in_sleep: share(|event| event.in_sleep), share_in_noise: share(|event| event.in_noise) }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Evaluation {
    pub model: String,
    pub provenance: &'static str,
    pub track: String,
    #[serde(flatten)]
    pub pooled: Metrics,
    #[serde(flatten)]
    pub shares: Option<StateShares>,
    pub recordings: Vec<Part>,
    /// Per sample, before events are joined or dropped.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub precision_recall: Vec<CurvePoint>,
}

impl Evaluation {
    /// Headings, and a row for each recording and channel, or subject.
    pub fn per_recording(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        let headings = ["Recording", "Subject", "Channel", "Scored on"]
            .into_iter()
            .chain(self.pooled.figures().into_iter().map(|(heading, _)| heading));
        let row = |part: &Part| {
            let origin = [
                part.recording.clone(),
                part.subject.clone(),
                part.channel.clone().unwrap_or("–".into()),
                part.metrics.size(),
            ];
            origin
                .into_iter()
                .chain(part.metrics.figures().into_iter().map(|(_, value)| wording::figure(value)))
                .collect()
        };
        (headings.collect(), self.recordings.iter().map(row).collect())
    }

    /// The threshold with the highest F1.
    pub fn best_point(&self) -> Option<CurvePoint> {
        self.precision_recall.iter().copied().max_by(|a, b| a.f1.total_cmp(&b.f1))
    }
}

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
    parts: Vec<Part>,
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
        let opened = Opened::open(input, workspace, Access::Read, progress)?;
        let before = totals.parts.len();
        match &detector.method {
            Method::Classes(_) => totals.add_classes(&opened, detector, channels, progress)?,
            _ => opened
                .channels_of(&detector.track, channels)?
                .iter()
                .try_for_each(|channel| totals.add_events(&opened, detector, channel, workspace, progress))?,
        }
        if totals.parts.len() == before && inputs.len() > 1 {
            progress.warn(format!(
                "{} has nothing reviewed on the track {}, and was left out",
                opened.material.name(),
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
        opened: &Opened,
        detector: &Detector,
        channel: &Channel,
        workspace: &Workspace,
        progress: &Progress,
    ) -> Result<()> {
        let (recording, scorer) = (opened.recording()?, opened.deciding_scorer()?);
        let reviewed = opened.book.reviewed(&scorer, &detector.track, &channel.id).intersection(&recording.recorded());
        if reviewed.is_empty() {
            return Ok(());
        }
        let labels = opened.book.labels(&scorer);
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
            let rule = Detector::new(workspace, &super::detect::Request::new(track))?;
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
        self.parts.push(Part {
            recording: recording.name(),
            subject: opened.subject()?,
            channel: Some(channel.id.to_string()),
            metrics,
            shares,
            events,
        });
        Ok(())
    }

    fn add_classes(
        &mut self,
        opened: &Opened,
        detector: &Detector,
        channels: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let Method::Classes(network) = &detector.method else { return Ok(()) };
        let labelled = ClipLabels::of(opened, &opened.deciding_scorer()?, channels, Wanted::Confirmed)?;
        progress.stage(format!("Reading {}", opened.material.name()));
        let shelf = Shelf::new(labelled.examples().collect(), network.preprocessing, progress)?.uncached();
        progress.stage(format!("Classifying {}", opened.material.name()));
        let probabilities =
            shelf.classify(&(0..shelf.examples.len()).collect::<Vec<_>>(), &network.predictor, progress)?;
        let mut by_subject: std::collections::BTreeMap<_, ClassScore> = Default::default();
        for (example, probabilities) in shelf.examples.iter().zip(probabilities) {
            by_subject.entry(example.subject.clone()).or_default().push(example.class, &probabilities);
        }
        for (subject, score) in by_subject {
            self.classes.add(&score);
            let subject = subject.as_deref().unwrap_or_default().to_owned();
            self.parts.push(Part {
                recording: opened.material.name(),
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
