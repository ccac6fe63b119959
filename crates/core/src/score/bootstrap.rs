//! A paired bootstrap, which says how far the difference between two models' scores can be trusted.

use crate::Random;

const RESAMPLES: usize = 2000;

/// What the old model and the new one scored on one subject or block of time, as counts that add up.
pub type PairedCounts = [Vec<f64>; 2];

fn gain<'a>(units: impl Iterator<Item = &'a PairedCounts>, score: fn(&[f64]) -> Option<f64>) -> Option<f64> {
    let mut totals = PairedCounts::default();
    for (total, counts) in units.flat_map(|unit| unit.iter().enumerate()) {
        totals[total].resize(counts.len(), 0.0);
        totals[total].iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }
    Some(score(&totals[1])? - score(&totals[0])?)
}

/// The 95% interval of the new model's score minus the old one's. Whole units are resampled, for both models at once.
pub fn gain_interval(units: &[PairedCounts], score: fn(&[f64]) -> Option<f64>) -> Option<[f64; 2]> {
    let (observed, mut random) = (gain(units.iter(), score).filter(|_| units.len() > 1)?, Random::new(0));
    let mut resample = |_| gain(units.iter().map(|_| &units[random.index(units.len())]), score);
    let mut gains: Vec<f64> = (0..RESAMPLES).filter_map(&mut resample).collect();
    gains.sort_by(f64::total_cmp);
    // The plain percentile interval is too narrow for few units, so it is widened as Student's t widens a normal one.
    let freedom = (units.len() - 1) as f64;
    let widening = (1.0 + 1.0 / freedom).sqrt() * (1.96 + 2.37 / freedom + 3.2 / freedom.powi(2)) / 1.96;
    let bound = |share: f64| {
        let percentile = gains.get((share * gains.len() as f64) as usize)?;
        Some((observed + widening * (percentile - observed)).clamp(-1.0, 1.0))
    };
    Some([bound(0.025)?, bound(0.975)?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::score::event_f1;

    /// In how many of 400 studies of 10 subjects the interval leaves out 0, if the models find these shares of events.
    fn verdicts(recalls: [f64; 2]) -> usize {
        let mut random = Random::new(1);
        let mut study = |_: &usize| {
            let mut counts = |recall: f64| {
                let found = (0..8).filter(|_| random.chance(recall)).count() as f64;
                vec![8.0, found, found, 0.0]
            };
            let units: Vec<PairedCounts> = (0..10).map(|_| recalls.map(&mut counts)).collect();
            let [low, high] = gain_interval(&units, event_f1).unwrap();
            low > 0.0 || high < 0.0
        };
        (0..400).filter(&mut study).count()
    }

    #[test]
    fn equal_models_differ_one_time_in_twenty_and_unequal_ones_nearly_always() {
        assert!((8..=28).contains(&verdicts([0.7, 0.7])), "{}", verdicts([0.7, 0.7]));
        assert!(verdicts([0.5, 0.9]) > 390);
    }
}
