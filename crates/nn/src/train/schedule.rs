//! The learning rate over the course of a run.

use std::f64::consts::PI;

use super::Recipe;

/// The learning rate at `step`, counted from 0: a linear warm-up, then cosine cycles whose peaks shrink.
pub fn learning_rate(recipe: &Recipe, step: usize, total_steps: usize) -> f64 {
    let floor = recipe.final_learning_rate.min(recipe.learning_rate);
    let Some(step) = step.checked_sub(recipe.warmup_steps) else {
        return floor + (recipe.learning_rate - floor) * step as f64 / recipe.warmup_steps as f64;
    };
    let cycle_steps = if recipe.cycle_steps > 0 {
        recipe.cycle_steps
    } else {
        total_steps.saturating_sub(recipe.warmup_steps).max(1)
    };
    let peak = (recipe.learning_rate * recipe.cycle_decay.powi((step / cycle_steps) as i32)).max(floor);
    floor + (peak - floor) * (1.0 + (PI * (step % cycle_steps) as f64 / cycle_steps as f64).cos()) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Family;
    use crate::train::Base;

    #[test]
    fn the_paper_schedule_at_points_worked_out_by_hand() {
        let recipe = Recipe::new(Family::AugUNet1D, Base::Paper, false);
        // At step 750, 1e-5 + 9.9e-4 × (1 + √½) / 2.
        let points = [
            (0, 1e-5),
            (250, 5.05e-4),
            (500, 1e-3),
            (750, 8.550_178_6e-4),
            (1000, 5.05e-4),
            (1500, 9e-4),
            (2000, 4.55e-4),
            (2500, 8.1e-4),
        ];
        for (step, expected) in points {
            assert!((learning_rate(&recipe, step, 9999) - expected).abs() < 1e-10, "step {step}");
        }
        assert_eq!(learning_rate(&Recipe::new(Family::Tcn, Base::Paper, false), 77, 100), 1e-3);
    }
}
