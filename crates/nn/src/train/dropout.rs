//! Adapts the dropout rate between epochs.

use super::EpochReport;

/// The next epoch's dropout rate, by the WaveNet paper's adaptive rule as its author's notebook has it.
pub fn adapted_rate(previous: &EpochReport, latest: &EpochReport) -> f64 {
    let (before, now) = (&previous.validation, &latest.validation);
    let [accuracy_before, accuracy, auc_before, auc] =
        [before.accuracy, now.accuracy, before.auc, now.auc].map(|figure| figure.unwrap_or(0.0));
    let training_accuracy = latest.training_accuracy.unwrap_or(0.0).max(1e-8);
    let gap = (training_accuracy - accuracy) / training_accuracy;
    let change = (accuracy - accuracy_before).abs();
    let stall = if change > 0.01 { change } else { 20.0 };
    let score = 1.5 * (accuracy_before - accuracy)
        + 0.8 * (auc_before - auc)
        + (now.loss - before.loss)
        + (gap - 0.02)
        + stall / 25.0;
    (latest.dropout + 0.05 * score).clamp(0.001, 0.7)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::train::Validation;

    fn report(accuracy: f64, auc: f64, loss: f64) -> EpochReport {
        let validation = Validation { loss, f1: None, accuracy: Some(accuracy), auc: Some(auc) };
        EpochReport { step: 0, training_loss: 0.0, training_accuracy: Some(1.0), dropout: 0.2, validation }
    }

    #[test]
    fn rates_worked_out_by_hand() {
        // Improving: −0.15 − 0.04 − 0.1 + 0.08 + 0.004 = −0.206.
        assert!((adapted_rate(&report(0.8, 0.9, 0.5), &report(0.9, 0.95, 0.4)) - 0.1897).abs() < 1e-12);
        // Stalled: 0.08 + 0.8.
        assert!((adapted_rate(&report(0.9, 0.95, 0.4), &report(0.9, 0.95, 0.4)) - 0.244).abs() < 1e-12);
        assert_eq!(adapted_rate(&report(0.9, 0.9, 0.0), &report(0.9, 0.9, 50.0)), 0.7);
    }
}
