//! What an evaluation found, as the window and the command line show it.

use serde::Serialize;
use tracemark_core::score::{self, ClassMetrics, CurvePoint, SegmentMetrics};
use tracemark_core::track::built_in;
use tracemark_core::{Name, wording};

/// The scores of an event track or of an epoch track.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Metrics {
    Segments(SegmentMetrics),
    Classes(ClassMetrics),
}

impl Metrics {
    /// The scores of a clip set's clips, or else of a recording's epochs.
    pub(crate) fn of_classes(score: &score::ClassScore, are_clips: bool) -> Self {
        Self::Classes(ClassMetrics { are_clips, ..score.metrics() })
    }

    /// How well classes were told apart: those of epochs, or those of the events that were found.
    pub fn classes(&self) -> Option<&ClassMetrics> {
        match self {
            Self::Segments(metrics) => metrics.event_classes.as_deref(),
            Self::Classes(metrics) => Some(metrics),
        }
    }

    /// The macro F1 for epochs. For events it is the F1 per sample, or per event where that is withheld.
    pub fn f1(&self) -> Option<f64> {
        match self {
            Self::Segments(metrics) => metrics.sample_f1.or(metrics.event_f1),
            Self::Classes(metrics) => metrics.macro_f1,
        }
    }

    /// How much data the scores are based on, in words.
    pub fn size(&self) -> String {
        match self {
            Self::Segments(metrics) => {
                format!("{} in {}", wording::count(metrics.true_events, "event"), wording::duration(metrics.reviewed_s))
            }
            Self::Classes(metrics) => wording::count(metrics.clips, if metrics.are_clips { "clip" } else { "epoch" }),
        }
    }

    /// The main figures with their headings.
    pub fn figures(&self) -> Vec<(&'static str, Option<f64>)> {
        match self {
            Self::Segments(metrics) => [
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
            ]
            .into_iter()
            .chain(metrics.event_classes.iter().flat_map(|classes| {
                [("Class right, of events found", classes.accuracy), ("Macro F1 of classes", classes.macro_f1)]
            }))
            .collect(),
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

    /// The confusion table in seconds or clips: headings for the model's answers, and a row for each true class.
    pub fn confusion(&self) -> (Vec<String>, Vec<Vec<String>>) {
        match self {
            // Where the figures per sample are withheld, so are the seconds that they come from.
            Self::Segments(metrics) if metrics.sample_f1.is_none() && metrics.event_f1.is_some() => {
                let found = (metrics.event_recall.unwrap_or(0.0) * metrics.true_events as f64).round() as usize;
                let events = |count: usize| wording::count(count, "event");
                let cells = [
                    vec!["–".into(), events(metrics.false_detections)],
                    vec![events(metrics.true_events - found), events(found)],
                ];
                with_row_names(vec!["No event".into(), "Event".into()], cells)
            }
            Self::Segments(metrics) => {
                let cells =
                    metrics.confusion_s.map(|row| row.map(|seconds| format!("{:.1} s", seconds.max(0.0))).into());
                with_row_names(vec!["No event".into(), "Event".into()], cells)
            }
            Self::Classes(metrics) => class_confusion(metrics),
        }
    }

    /// The confusion table for the classes of the events that were found, on a track that has several.
    pub fn event_class_confusion(&self) -> Option<(Vec<String>, Vec<Vec<String>>)> {
        let Self::Segments(metrics) = self else { return None };
        metrics.event_classes.as_deref().map(class_confusion)
    }
}

fn class_confusion(metrics: &ClassMetrics) -> (Vec<String>, Vec<Vec<String>>) {
    let cells = metrics.confusion.iter().map(|row| row.iter().map(ToString::to_string).collect());
    with_row_names(metrics.classes.iter().map(|class| class.title.to_string()).collect(), cells)
}

fn with_row_names(names: Vec<String>, cells: impl IntoIterator<Item = Vec<String>>) -> (Vec<String>, Vec<Vec<String>>) {
    let rows = names.iter().zip(cells).map(|(name, cells)| [vec![name.clone()], cells].concat()).collect();
    (names, rows)
}

/// One value for each context track, such as sleep. In JSON each is a field, named by the prefix and the track's id.
#[derive(Debug, Clone, PartialEq)]
pub struct PerContext<T> {
    pub(super) prefix: &'static str,
    pub(super) values: Vec<T>,
}

impl<T: Serialize> Serialize for PerContext<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(
            built_in::context_tracks().map(|track| format!("{}{}", self.prefix, track.id)).zip(&self.values),
        )
    }
}

/// A detected event, with its peak frequency and the context tracks that it overlaps.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DescribedEvent {
    pub onset_s: f64,
    pub duration_s: f64,
    /// Its class, on a track that has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<Name>,
    pub peak_frequency_hz: Option<f64>,
    #[serde(flatten)]
    pub is_in: PerContext<Option<bool>>,
}

/// The scores on one channel of one recording, or on one subject of a clip set.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct RecordingScore {
    pub recording: String,
    pub subject: String,
    pub channel: Option<String>,
    /// Whether the model or an ancestor learnt from this signal or its subject. It is `None` if its card can't tell.
    pub seen_in_training: Option<bool>,
    #[serde(flatten)]
    pub metrics: Metrics,
    #[serde(flatten)]
    pub shares: Option<ContextShares>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<DescribedEvent>,
}

/// The share of the detected events that lie in each context track.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(transparent)]
pub struct ContextShares(PerContext<Option<f64>>);

impl std::fmt::Display for ContextShares {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let shares = built_in::context_tracks()
            .zip(&self.0.values)
            .map(|(track, share)| format!("in {} {}", track.id, wording::figure(*share)));
        write!(formatter, "Share of detections {}", wording::list(shares))
    }
}

impl Default for ContextShares {
    /// Shares that are all unknown.
    fn default() -> Self {
        Self::of([].iter())
    }
}

impl ContextShares {
    pub(super) fn of<'a>(events: impl Iterator<Item = &'a DescribedEvent> + Clone) -> Self {
        let share = |context: usize| {
            let flags: Option<Vec<f64>> =
                events.clone().map(|event| event.is_in.values[context].map(f64::from)).collect();
            score::mean(flags?)
        };
        Self(PerContext { prefix: "share_in_", values: (0..built_in::context_tracks().count()).map(share).collect() })
    }
}

/// A detector's scores, pooled and for each recording.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Evaluation {
    pub model: String,
    pub provenance: &'static str,
    pub track: String,
    /// Whether it learnt from any of the recordings or their subjects.
    pub seen_in_training: Option<bool>,
    /// What a reader of the figures has to know.
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub pooled: Metrics,
    #[serde(flatten)]
    pub shares: Option<ContextShares>,
    pub recordings: Vec<RecordingScore>,
    /// Precision and recall per sample at each threshold, before events are joined or dropped.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub precision_recall: Vec<CurvePoint>,
}

impl Evaluation {
    /// The scores as a table: its headings, and a row for each recording and channel, or each subject of a clip set.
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
