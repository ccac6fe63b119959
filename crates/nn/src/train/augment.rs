//! Random changes to training windows, so that a network learns to ignore gain, noise and polarity.

use tracemark_core::Random;
use tracemark_core::dsp::stats::Moments;

use super::Recipe;

/// Applies scaling, noise and inversion to a window, in the paper's order and each with its own probability.
pub fn augment(window: &mut [f32], recipe: &Recipe, random: &mut Random) {
    if random.chance(recipe.scale_probability) {
        let gain = random.uniform(recipe.scale_range[0], recipe.scale_range[1]) as f32;
        window.iter_mut().for_each(|value| *value *= gain);
    }
    if random.chance(recipe.noise_probability) {
        let deviation = random.uniform(0.0, recipe.noise_level) * Moments::of(window).std();
        window.iter_mut().for_each(|value| *value += (deviation * random.normal()) as f32);
    }
    if random.chance(recipe.invert_probability) {
        window.iter_mut().for_each(|value| *value = -*value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Family;
    use crate::train::Base;

    #[test]
    fn the_paper_scales_half_the_windows_and_inverts_a_fifth() {
        let (recipe, mut random) = (Recipe::new(Family::AugUNet1D, Base::Paper, false), Random::new(1));
        let gain = |_| {
            let mut window = [1.0, -1.0];
            augment(&mut window, &recipe, &mut random);
            window[0]
        };
        let gains: Vec<f32> = (0..10_000).map(gain).collect();
        let count = |wanted: fn(f32) -> bool| gains.iter().filter(|&&gain| wanted(gain)).count();
        assert!((1850..2150).contains(&count(|gain| gain < 0.0)));
        assert!((4800..5250).contains(&count(|gain| (gain.abs() - 1.0).abs() < 0.02)));
        assert!(count(|gain| gain.abs() == 1.0) < 50, "noise is added");
        assert_eq!(count(|gain| !(0.09..5.1).contains(&gain.abs())), 0);
    }
}
