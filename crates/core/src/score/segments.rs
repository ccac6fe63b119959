//! Scores detected events against true ones, per event and per sample.

use serde::Serialize;

use super::{kappa, ratio};
use crate::score::{ClassMetrics, ClassScore};
use crate::track::TrackSpec;
use crate::{Span, Spans};

/// An event as it is scored: its time, and the number of its class if it has one.
pub type ScoredEvent = (Span, Option<usize>);

/// How well detected events match true ones, as counts that add up over recordings.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SegmentScore {
    reviewed_s: f64,
    true_s: f64,
    detected_s: f64,
    agreed_s: f64,
    true_events: usize,
    found_events: usize,
    detections: usize,
    false_detections: usize,
    onset_error_s: f64,
    offset_error_s: f64,
    /// Whether an event has no duration, which leaves the figures per sample unknown.
    has_markers: bool,
    /// On a track with several classes, the true and the detected class of each event that was found.
    classes: Option<ClassScore>,
}

/// The figures of a [`SegmentScore`].
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct SegmentMetrics {
    pub sample_precision: Option<f64>,
    pub sample_recall: Option<f64>,
    pub sample_f1: Option<f64>,
    pub event_precision: Option<f64>,
    pub event_recall: Option<f64>,
    pub event_f1: Option<f64>,
    pub kappa: Option<f64>,
    pub false_detections_per_hour: Option<f64>,
    /// Mean absolute errors over the events that were found.
    pub onset_error_s: Option<f64>,
    pub offset_error_s: Option<f64>,
    pub reviewed_s: f64,
    pub true_events: usize,
    pub detections: usize,
    pub false_detections: usize,
    /// Seconds; rows are the truth and columns the detector, each as no event, event.
    pub confusion_s: [[f64; 2]; 2],
    /// On a track with several classes, how well the events that were found were classified. Each counts as one clip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_classes: Option<Box<ClassMetrics>>,
}

impl SegmentMetrics {
    /// The figures without those that depend on how long the events last.
    pub fn without_sample_figures(self) -> Self {
        Self { sample_precision: None, sample_recall: None, sample_f1: None, kappa: None, ..self }
    }
}

impl SegmentScore {
    /// Scores the events of a track with their classes. A true event is paired with the detection that overlaps it most.
    pub fn of_track(track: &TrackSpec, truth: &[ScoredEvent], detected: &[ScoredEvent], reviewed: &Spans) -> Self {
        let spans = |events: &[ScoredEvent]| events.iter().map(|(span, _)| *span).collect::<Vec<_>>();
        let mut classes = track.has_event_classes().then(|| ClassScore::new(track));
        for (span, class) in
            truth.iter().filter(|(span, _)| track.has_event_classes() && reviewed.overlaps(span.solid()))
        {
            let overlaps =
                detected.iter().filter_map(|(other, class)| Some((other.solid().intersection(span.solid())?, *class)));
            let found = overlaps.max_by(|a, b| a.0.duration_s().total_cmp(&b.0.duration_s()));
            if let (Some(classes), Some(truth), Some((_, Some(predicted)))) = (&mut classes, class, found) {
                classes.push_class(*truth, predicted);
            }
        }
        Self { classes, ..Self::new(&spans(truth), &spans(detected), reviewed) }
    }

    /// Scores events inside `reviewed` only. Any overlap makes an event a hit.
    pub fn new(truth: &[Span], detected: &[Span], reviewed: &Spans) -> Self {
        let inside = |events: &[Span]| -> Vec<Span> {
            events.iter().copied().filter(|&event| reviewed.overlaps(event.solid())).collect()
        };
        // A detection is no false one if it meets its event just outside the reviewed time.
        let all_events: Spans = truth.iter().map(|event| event.solid()).collect();
        let (truth, detected) = (inside(truth), inside(detected));
        let has_markers = truth.iter().chain(&detected).any(|event| event.is_marker());
        let [truth, detected] = [truth, detected].map(|events| Vec::from_iter(events.into_iter().map(Span::solid)));
        let whole_detections: Spans = detected.iter().copied().collect();
        let true_time = truth.iter().copied().collect::<Spans>().intersection(reviewed);
        let detected_time = whole_detections.intersection(reviewed);
        let mut score = Self {
            reviewed_s: reviewed.duration_s(),
            true_s: true_time.duration_s(),
            detected_s: detected_time.duration_s(),
            agreed_s: true_time.intersection(&detected_time).duration_s(),
            true_events: truth.len(),
            has_markers,
            detections: detected.len(),
            false_detections: detected.iter().filter(|&&event| !all_events.overlaps(event)).count(),
            ..Self::default()
        };
        for event in truth {
            if let Some(hit) = whole_detections.overlapping(event).reduce(Span::hull) {
                score.found_events += 1;
                score.onset_error_s += (hit.start_s - event.start_s).abs();
                score.offset_error_s += (hit.end_s - event.end_s).abs();
            }
        }
        score
    }

    pub fn add(&mut self, other: &Self) {
        self.reviewed_s += other.reviewed_s;
        self.has_markers |= other.has_markers;
        self.true_s += other.true_s;
        self.detected_s += other.detected_s;
        self.agreed_s += other.agreed_s;
        self.true_events += other.true_events;
        self.found_events += other.found_events;
        self.detections += other.detections;
        self.false_detections += other.false_detections;
        self.onset_error_s += other.onset_error_s;
        self.offset_error_s += other.offset_error_s;
        match (&mut self.classes, &other.classes) {
            (Some(own), Some(other)) => own.add(other),
            (None, other) => self.classes.clone_from(other),
            (Some(_), None) => {}
        }
    }

    /// The numbers of true events, of those found, of detections, and of false detections.
    pub fn event_counts(&self) -> [f64; 4] {
        [self.true_events, self.found_events, self.detections, self.false_detections].map(|count| count as f64)
    }

    /// The seconds in true events, in detections, and in both.
    pub fn sample_counts(&self) -> [f64; 3] {
        [self.true_s, self.detected_s, self.agreed_s]
    }

    pub fn metrics(&self) -> SegmentMetrics {
        let event_precision = ratio((self.detections - self.false_detections) as f64, self.detections as f64);
        let event_recall = ratio(self.found_events as f64, self.true_events as f64);

        let (missed_s, false_s) = (self.true_s - self.agreed_s, self.detected_s - self.agreed_s);
        let (true_share, detected_share) = (self.true_s / self.reviewed_s, self.detected_s / self.reviewed_s);
        let metrics = SegmentMetrics {
            sample_precision: ratio(self.agreed_s, self.detected_s),
            sample_recall: ratio(self.agreed_s, self.true_s),
            sample_f1: sample_f1(&self.sample_counts()),
            event_precision,
            event_recall,
            event_f1: event_f1(&self.event_counts()),
            kappa: kappa(
                1.0 - (missed_s + false_s) / self.reviewed_s,
                true_share * detected_share + (1.0 - true_share) * (1.0 - detected_share),
            ),
            false_detections_per_hour: ratio(self.false_detections as f64, self.reviewed_s / 3600.0),
            onset_error_s: ratio(self.onset_error_s, self.found_events as f64),
            offset_error_s: ratio(self.offset_error_s, self.found_events as f64).filter(|_| !self.has_markers),
            reviewed_s: self.reviewed_s,
            true_events: self.true_events,
            detections: self.detections,
            false_detections: self.false_detections,
            confusion_s: [[self.reviewed_s - self.true_s - false_s, false_s], [missed_s, self.agreed_s]],
            event_classes: self.classes.as_ref().map(|classes| classes.metrics().into()),
        };
        if self.has_markers { metrics.without_sample_figures() } else { metrics }
    }
}

/// The F1 per event of counts that are laid out as [`SegmentScore::event_counts`] gives them.
pub fn event_f1(counts: &[f64]) -> Option<f64> {
    let &[true_events, found, detections, false_detections] = counts else { return None };
    let (precision, recall) = (ratio(detections - false_detections, detections), ratio(found, true_events));
    precision.or(recall)?;
    let (precision, recall) = (precision.unwrap_or(0.0), recall.unwrap_or(0.0));
    Some(ratio(2.0 * precision * recall, precision + recall).unwrap_or(0.0))
}

/// The F1 per sample of counts that are laid out as [`SegmentScore::sample_counts`] gives them.
pub fn sample_f1(counts: &[f64]) -> Option<f64> {
    let &[true_s, detected_s, agreed_s] = counts else { return None };
    ratio(2.0 * agreed_s, true_s + detected_s)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_example() {
        let spans =
            |ends: &[(f64, f64)]| ends.iter().map(|&(start_s, end_s)| Span::new(start_s, end_s)).collect::<Vec<_>>();
        let truth = spans(&[(10.0, 20.0), (30.0, 40.0), (500.0, 510.0)]);
        let detected = spans(&[(12.0, 15.0), (16.0, 23.0), (50.0, 55.0), (600.0, 610.0)]);
        let metrics = SegmentScore::new(&truth, &detected, &Span::new(0.0, 100.0).into()).metrics();
        assert_eq!(metrics.confusion_s, [[72.0, 8.0], [13.0, 7.0]]);
        assert_eq!((metrics.sample_f1, metrics.sample_recall), (Some(0.4), Some(0.35)));
        assert_eq!((metrics.event_precision, metrics.event_recall), (Some(2.0 / 3.0), Some(0.5)));
        assert_eq!((metrics.onset_error_s, metrics.offset_error_s), (Some(2.0), Some(3.0)));
        assert!((metrics.false_detections_per_hour.unwrap() - 36.0).abs() < 1e-9);
        assert!((metrics.kappa.unwrap() - 0.08 / 0.29).abs() < 1e-9);
    }

    #[test]
    fn classes_are_scored_on_the_events_that_both_sides_classified() {
        let classes = vec!["mild".into(), "severe".into()];
        let track = crate::track::NewTrack { name: "grade".into(), classes, ..Default::default() }.spec().unwrap();
        let at = |start_s, duration_s, class| (Span::at(start_s, duration_s), class);
        let truth = [at(0.0, 5.0, Some(0)), at(10.0, 5.0, Some(1)), at(20.0, 5.0, None), at(30.0, 5.0, Some(1))];
        let detected = [at(0.0, 1.0, Some(1)), at(2.0, 3.0, Some(0)), at(10.0, 5.0, Some(0)), at(20.0, 5.0, Some(0))];
        let metrics = SegmentScore::of_track(&track, &truth, &detected, &Span::new(0.0, 100.0).into()).metrics();
        let classes = metrics.event_classes.unwrap();
        assert_eq!((metrics.event_recall, classes.auc), (Some(0.75), None));
        assert_eq!(classes.confusion, [[1, 0], [1, 0]]);
    }

    #[test]
    fn nothing_to_find_and_nothing_found_is_not_a_perfect_score() {
        let metrics = SegmentScore::new(&[], &[], &Span::new(0.0, 100.0).into()).metrics();
        assert_eq!((metrics.sample_f1, metrics.event_f1, metrics.kappa), (None, None, None));
    }
}
