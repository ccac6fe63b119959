//! Precision and recall as functions of the detection threshold.

use serde::Serialize;

use super::ratio;

const STEPS: usize = 100;

/// Counts how many samples inside and outside events got each probability.
#[derive(Debug, Clone, PartialEq)]
pub struct ThresholdCurve {
    counts: [[u64; 2]; STEPS],
}

/// The per-sample scores at one threshold.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct CurvePoint {
    pub threshold: f64,
    pub precision: f64,
    pub recall: f64,
    pub f1: f64,
}

impl Default for ThresholdCurve {
    fn default() -> Self {
        Self { counts: [[0; 2]; STEPS] }
    }
}

impl ThresholdCurve {
    /// Counts one sample.
    pub fn add(&mut self, probability: f32, in_event: bool) {
        self.counts[((probability * STEPS as f32) as usize).min(STEPS - 1)][usize::from(in_event)] += 1;
    }

    /// The per-sample scores at the thresholds 0.01 to 0.99, leaving out thresholds at which nothing is detected.
    pub fn points(&self) -> Vec<CurvePoint> {
        let from = |step: usize, side: usize| self.counts[step..].iter().map(|counts| counts[side]).sum::<u64>() as f64;
        let point = |step: usize| {
            let (hits, detected, events) = (from(step, 1), from(step, 0) + from(step, 1), from(0, 1));
            Some(CurvePoint {
                threshold: step as f64 / STEPS as f64,
                precision: ratio(hits, detected)?,
                recall: ratio(hits, events)?,
                f1: ratio(2.0 * hits, detected + events)?,
            })
        };
        (1..STEPS).filter_map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_higher_threshold_trades_recall_for_precision() {
        let mut curve = ThresholdCurve::default();
        for (probability, in_event) in [(0.905, true), (0.605, false), (0.305, true), (0.0, false)] {
            curve.add(probability, in_event);
        }
        let points = curve.points();
        let at = |percent: usize| (points[percent - 1].precision, points[percent - 1].recall);
        assert_eq!([at(20), at(50), at(90)], [(2.0 / 3.0, 1.0), (0.5, 0.5), (1.0, 0.5)]);
        assert_eq!(points.len(), 90);
    }
}
