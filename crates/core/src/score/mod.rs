//! Metrics. A ratio with nothing to divide by is `None`, never 0 or 1.

mod bootstrap;
mod classes;
mod curve;
mod sampling;
mod segments;

pub use bootstrap::{PairedCounts, gain_interval};
pub use classes::{ClassMetrics, ClassScore, OneClass, macro_f1, most_likely};
pub use curve::{CurvePoint, ThresholdCurve};
pub use sampling::wrong_in_all;
pub use segments::{ScoredEvent, SegmentMetrics, SegmentScore, event_f1, sample_f1};

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    ratio(sum, count)
}

/// Cohen's κ from the share of agreement that was seen and the share that chance would give.
fn kappa(observed: f64, by_chance: f64) -> Option<f64> {
    ratio(observed - by_chance, 1.0 - by_chance)
}
