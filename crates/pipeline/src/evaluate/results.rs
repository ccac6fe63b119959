//! What an evaluation found, as both faces show it.

use serde::Serialize;
use tracemark_core::score::{self, ClassMetrics, CurvePoint, SegmentMetrics};
use tracemark_core::{track, wording};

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
pub struct RecordingScore {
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
    pub(super) fn of<'a>(events: impl Iterator<Item = &'a EventFacts> + Clone) -> Self {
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
    pub recordings: Vec<RecordingScore>,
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
        let row = |part: &RecordingScore| {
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
