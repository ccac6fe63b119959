//! Makes up for classes that are rare in the labels, and warns of those that are missing.

use tracemark_core::track::TrackSpec;
use tracemark_core::{Progress, wording};

/// The largest weight that a class can get, so that one stray example can't outweigh a whole batch.
const HEAVIEST_CLASS: f64 = 10.0;

/// The weight of each class in the loss, from its share of the labels. A `balance` of 1 makes all classes count
/// alike, and 0 makes all labels count alike.
pub fn class_weights(shares: &[f64], balance: f64) -> Vec<f64> {
    shares.iter().map(|share| (1.0 / (shares.len() as f64 * share)).powf(balance).min(HEAVIEST_CLASS)).collect()
}

pub fn warn_of_unseen_classes(track: &TrackSpec, shares: &[f64], progress: &Progress) {
    let unseen: Vec<_> = track.class_ids().zip(shares).filter(|(_, share)| **share == 0.0).map(|(id, _)| id).collect();
    if !unseen.is_empty() {
        progress.warn(format!(
            "the labels to train on have no example of {}, so the model can't learn that in this run",
            wording::list(unseen)
        ));
    }
}
