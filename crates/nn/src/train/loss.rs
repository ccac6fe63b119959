//! The loss functions for event detectors and for classifiers.

use burn::tensor::Tensor;
use burn::tensor::activation::{log_sigmoid, log_softmax, sigmoid};

use super::Recipe;

/// Keeps Dice defined for a batch with no event.
const DICE_SMOOTHING: f32 = 1.0;

/// Dice over the whole batch, plus mean cross-entropy. Samples whose `mask` is 0 count for nothing.
pub fn segment_loss(logits: Tensor<3>, target: Tensor<3>, mask: Tensor<3>, recipe: &Recipe) -> Tensor<1> {
    let (target, probability) = (target * mask.clone(), sigmoid(logits.clone()) * mask.clone());
    let overlap = (probability.clone() * target.clone()).sum() * 2.0 + DICE_SMOOTHING;
    let dice = (overlap / (probability.sum() + target.clone().sum() + DICE_SMOOTHING)).neg() + 1.0;
    let log_likelihood = log_sigmoid(logits * (target * 2.0 - 1.0)) * mask.clone();
    let cross_entropy = log_likelihood.sum().neg() / mask.sum().clamp_min(1.0);
    dice * recipe.dice_weight + cross_entropy * recipe.cross_entropy_weight
}

/// The mean of −α (1 − p)^γ ln p. `weighted_target` is [clips, classes], with α at each clip's class and 0 elsewhere.
pub fn focal_loss(logits: Tensor<2>, weighted_target: Tensor<2>, gamma: f64) -> Tensor<1> {
    let log_probability = log_softmax(logits, 1);
    // 1 − p is kept above zero, where the slope of a power below 1 is infinite.
    let doubt = (log_probability.clone().exp().neg() + 1.0).clamp_min(1e-7).powf_scalar(gamma);
    (doubt * log_probability * weighted_target).sum_dim(1).mean().neg()
}

/// The cross-entropy of the classes inside events. Both arguments are [batch, classes, time]. `weighted_target` has a
/// class's weight at the samples of its events, and 0 elsewhere.
pub fn event_class_loss(logits: Tensor<3>, weighted_target: Tensor<3>) -> Tensor<1> {
    (log_softmax(logits, 1) * weighted_target.clone()).sum().neg() / weighted_target.sum().clamp_min(1.0)
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;

    use super::*;
    use crate::Family;
    use crate::train::Base;

    #[test]
    fn dice_and_cross_entropy_worked_out_by_hand() {
        let device = Device::flex().autodiff();
        let tensor = |values: [f32; 4]| Tensor::<3>::from_data([[values]], &device);
        // Probabilities 0.75, 0.5 and 0.25, and a wrong answer that is masked out.
        let logits = tensor([3_f32.ln(), 0.0, -3_f32.ln(), 9.0]).require_grad();
        let loss = |base| {
            segment_loss(
                logits.clone(),
                tensor([1.0, 1.0, 0.0, 0.0]),
                tensor([1.0, 1.0, 1.0, 0.0]),
                &Recipe::new(Family::AugUNet1D, base, false),
            )
        };
        // 1 − (2 × 1.25 + 1) / (1.5 + 2 + 1), and −(2 ln 0.75 + ln 0.5) / 3.
        assert!((loss(Base::Paper).into_scalar::<f32>() - 0.222_222).abs() < 1e-5);
        assert!((loss(Base::Default).into_scalar::<f32>() - 0.222_222 - 0.422_837).abs() < 1e-5);
        let slopes: Vec<f32> = logits.grad(&loss(Base::Default).backward()).unwrap().try_into_vec_as().unwrap();
        assert!(slopes[0] < 0.0 && slopes[2] > 0.0 && slopes[3] == 0.0, "{slopes:?}");
    }

    #[test]
    fn focal_loss_worked_out_by_hand() {
        let device = Device::flex();
        let logits = Tensor::<2>::from_data([[0.0, 0.0, 0.0, 0.0], [3_f32.ln(), 0.0, 0.0, 0.0]], &device);
        let target = Tensor::<2>::from_data([[0.0, 2.0, 0.0, 0.0], [0.5, 0.0, 0.0, 0.0]], &device);
        // (2 × 0.75² × ln 4 + 0.5 × 0.5² × ln 2) / 2
        assert!((focal_loss(logits, target, 2.0).into_scalar::<f32>() - 0.823_112).abs() < 1e-5);
    }
}
