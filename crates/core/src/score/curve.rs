use serde::Serialize;

use super::ratio;

const STEPS: usize = 100;

/// How many samples in and out of events got each probability.
#[derive(Debug, Clone, PartialEq)]
pub struct ThresholdCurve {
    counts: [[u64; 2]; STEPS],
}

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
    pub fn add(&mut self, probability: f32, in_event: bool) {
        self.counts[((probability * STEPS as f32) as usize).min(STEPS - 1)][usize::from(in_event)] += 1;
    }

    /// Per sample, at the thresholds 0.01 to 0.99 that leave anything detected.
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
