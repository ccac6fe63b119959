//! From a probability curve to events, as the curve comes in.

use serde::{Deserialize, Serialize};

use crate::Span;
use crate::dsp::Series;

/// What a model says about a stretch of signal, sample by sample.
#[derive(Debug, Clone, PartialEq)]
pub struct EventCurve {
    /// The probability that a sample is in an event.
    pub event: Series,
    /// For each class, its probability if the sample is in an event. It is empty for events of a single class.
    pub classes: Vec<Vec<f32>>,
}

impl EventCurve {
    /// Takes apart what [`Self::interleaved`] returns, which has `width` values for each sample.
    pub fn from_interleaved(
        start_s: f64,
        rate_hz: f64,
        width: usize,
        values: impl Iterator<Item = f32> + Clone,
    ) -> Self {
        let column = |number: usize| values.clone().skip(number).step_by(width.max(1)).collect();
        Self { event: Series { start_s, rate_hz, values: column(0) }, classes: (1..width).map(column).collect() }
    }

    /// For each sample in turn, the probability of an event and then of each class.
    pub fn interleaved(&self) -> Vec<f32> {
        let columns = || [&self.event.values].into_iter().chain(&self.classes);
        (0..self.event.values.len()).flat_map(|sample| columns().map(move |column| column[sample])).collect()
    }
}

/// How probabilities become events.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct EventRule {
    pub threshold: f32,
    /// Gaps shorter than this are closed.
    pub join_s: f64,
    pub shortest_s: f64,
}

/// An event in a probability curve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FoundEvent {
    pub span: Span,
    /// The mean probability of its samples above the threshold.
    pub confidence: f32,
    /// The class with the highest mean probability over those samples, if the curve has classes.
    pub class: Option<usize>,
}

/// The event that is under way, with the sums of its probabilities.
struct OpenEvent {
    span: Span,
    sum: f64,
    count: u32,
    class_sums: Vec<f64>,
}

/// Finds events in a curve that comes in parts.
pub struct EventFinder {
    rule: EventRule,
    open: Option<OpenEvent>,
    end_s: f64,
}

impl EventFinder {
    pub fn new(rule: EventRule) -> Self {
        Self { rule, open: None, end_s: 0.0 }
    }

    /// Takes the next part of the curve, and returns the events that can grow no further.
    pub fn push(&mut self, EventCurve { event: curve, classes }: &EventCurve) -> Vec<FoundEvent> {
        let half_step_s = 0.5 / curve.rate_hz;
        let mut found = Vec::new();
        // No event runs across a gap in the recording.
        if curve.start_s > self.end_s + half_step_s {
            found.extend(self.finish());
        }
        let reach_s = (self.rule.join_s - half_step_s).max(half_step_s);
        let threshold = self.rule.threshold;
        for (index, &probability) in
            curve.values.iter().enumerate().filter(|(_, probability)| **probability >= threshold)
        {
            let sample = Span::new(curve.time_s(index), curve.time_s(index + 1));
            if self.open.as_ref().is_some_and(|open| sample.start_s - open.span.end_s > reach_s) {
                found.extend(self.finish());
            }
            let open = self.open.get_or_insert_with(|| OpenEvent {
                span: sample,
                sum: 0.0,
                count: 0,
                class_sums: vec![0.0; classes.len()],
            });
            (open.span, open.sum, open.count) =
                (open.span.hull(sample), open.sum + f64::from(probability), open.count + 1);
            for (sum, class) in open.class_sums.iter_mut().zip(classes) {
                *sum += f64::from(class.get(index).copied().unwrap_or(0.0));
            }
        }
        self.end_s = curve.span().end_s;
        if self.open.as_ref().is_some_and(|open| self.end_s - open.span.end_s > reach_s) {
            found.extend(self.finish());
        }
        found
    }

    /// Ends the event that is under way.
    pub fn finish(&mut self) -> Option<FoundEvent> {
        let open = self.open.take().filter(|open| open.span.duration_s() + 1e-6 >= self.rule.shortest_s)?;
        let class = (!open.class_sums.is_empty()).then(|| crate::score::most_likely(&open.class_sums));
        Some(FoundEvent { span: open.span, confidence: (open.sum / f64::from(open.count)) as f32, class })
    }

    /// Every event that starts before this has been returned.
    pub fn settled_until_s(&self) -> f64 {
        self.open.as_ref().map_or(self.end_s, |open| open.span.start_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve_from(start_s: f64, width: usize, values: &[f32]) -> EventCurve {
        EventCurve::from_interleaved(start_s, 10.0, width, values.iter().copied())
    }

    #[test]
    fn an_event_takes_the_class_that_leads_inside_it() {
        let values = [[0.1, 1.0, 0.0], [0.9, 0.6, 0.4], [0.9, 0.1, 0.9], [0.1, 1.0, 0.0]].concat();
        let (mut finder, curve) =
            (EventFinder::new(EventRule { threshold: 0.5, join_s: 0.0, shortest_s: 0.0 }), curve_from(0.0, 3, &values));
        assert_eq!(curve.interleaved(), values);
        assert_eq!(finder.push(&curve).iter().map(|event| event.class).collect::<Vec<_>>(), [Some(1)]);
    }

    #[test]
    fn short_gaps_are_joined_and_short_events_dropped_however_the_curve_is_cut() {
        let curve: Vec<f32> =
            "..###....##.....####......#####".chars().map(|mark| if mark == '#' { 0.75 } else { 0.25 }).collect();
        for length in 1..=curve.len() {
            let mut finder = EventFinder::new(EventRule { threshold: 0.5, join_s: 0.5, shortest_s: 0.5 });
            let part = |(number, values): (usize, &[f32])| curve_from((number * length) as f64 / 10.0, 1, values);
            let mut found: Vec<FoundEvent> =
                curve.chunks(length).enumerate().flat_map(|numbered| finder.push(&part(numbered))).collect();
            found.extend(finder.finish());
            let described: Vec<String> = found
                .iter()
                .map(|event| format!("{:.1}-{:.1} {}", event.span.start_s, event.span.end_s, event.confidence))
                .collect();
            assert_eq!(described, ["0.2-1.1 0.75", "2.6-3.1 0.75"]);
        }
    }

    #[test]
    fn an_event_ends_at_a_gap_in_the_recording() {
        let mut finder = EventFinder::new(EventRule { threshold: 0.5, join_s: 0.5, shortest_s: 0.5 });
        finder.push(&curve_from(0.0, 1, &[1.0; 10]));
        let found = finder.push(&curve_from(1.2, 1, &[1.0; 10]));
        assert_eq!(found, [FoundEvent { span: Span::new(0.0, 1.0), confidence: 1.0, class: None }]);
    }
}
