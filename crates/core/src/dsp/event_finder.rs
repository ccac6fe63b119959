//! From a probability curve to events, as the curve comes in.

use serde::{Deserialize, Serialize};

use crate::Span;
use crate::dsp::Series;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct EventRule {
    pub threshold: f32,
    /// Gaps shorter than this are closed.
    pub join_s: f64,
    pub shortest_s: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FoundEvent {
    pub span: Span,
    /// The mean probability of its samples above the threshold.
    pub confidence: f32,
}

struct OpenEvent {
    span: Span,
    sum: f64,
    count: u32,
}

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
    pub fn push(&mut self, curve: &Series) -> Vec<FoundEvent> {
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
            let open = self.open.get_or_insert(OpenEvent { span: sample, sum: 0.0, count: 0 });
            *open = OpenEvent {
                span: open.span.hull(sample),
                sum: open.sum + f64::from(probability),
                count: open.count + 1,
            };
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
        Some(FoundEvent { span: open.span, confidence: (open.sum / f64::from(open.count)) as f32 })
    }

    /// Every event that starts before this has been returned.
    pub fn settled_until_s(&self) -> f64 {
        self.open.as_ref().map_or(self.end_s, |open| open.span.start_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_gaps_are_joined_and_short_events_dropped_however_the_curve_is_cut() {
        let curve: Vec<f32> =
            "..###....##.....####......#####".chars().map(|mark| if mark == '#' { 0.75 } else { 0.25 }).collect();
        for length in 1..=curve.len() {
            let mut finder = EventFinder::new(EventRule { threshold: 0.5, join_s: 0.5, shortest_s: 0.5 });
            let part = |(number, values): (usize, &[f32])| Series {
                start_s: (number * length) as f64 / 10.0,
                rate_hz: 10.0,
                values: values.to_vec(),
            };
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
        finder.push(&Series { start_s: 0.0, rate_hz: 10.0, values: vec![1.0; 10] });
        let found = finder.push(&Series { start_s: 1.2, rate_hz: 10.0, values: vec![1.0; 10] });
        assert_eq!(found, [FoundEvent { span: Span::new(0.0, 1.0), confidence: 1.0 }]);
    }
}
