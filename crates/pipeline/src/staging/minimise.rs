//! Finds the minimum of a smooth function of a few dozen numbers, by the BFGS method.

use tracemark_core::Result;

/// A step must gain this share of what the slope promises.
const LEAST_GAIN_SHARE: f64 = 1e-4;
/// The search ends once a step gains less than this share of the value.
const TOLERANCE: f64 = 1e-6;
/// No number moves further than this in one step.
const LONGEST_STEP: f64 = 1.0;
const MOST_HALVINGS: usize = 20;

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

/// Goes downhill from `point`. `function` gives a value and its gradient, and `report` gets each step's number and value.
pub fn minimise(
    mut point: Vec<f64>,
    most_steps: usize,
    function: impl Fn(&[f64]) -> (f64, Vec<f64>),
    mut report: impl FnMut(usize, f64) -> Result<()>,
) -> Result<Vec<f64>> {
    let (size, (mut value, mut gradient)) = (point.len(), function(&point));
    // The estimate of the inverse of the curvature, row by row.
    let mut inverse: Vec<Vec<f64>> =
        (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect();
    for number in 1..=most_steps {
        let direction: Vec<f64> = inverse.iter().map(|row| -dot(row, &gradient)).collect();
        let first_length = LONGEST_STEP / direction.iter().fold(LONGEST_STEP, |longest, part| longest.max(part.abs()));
        let found = (0..MOST_HALVINGS).find_map(|halvings| {
            let step: Vec<f64> =
                direction.iter().map(|part| part * first_length * 0.5_f64.powi(halvings as i32)).collect();
            let next: Vec<f64> = point.iter().zip(&step).map(|(at, step)| at + step).collect();
            let (next_value, next_gradient) = function(&next);
            (next_value <= value + LEAST_GAIN_SHARE * dot(&step, &gradient)).then_some((
                step,
                next,
                next_value,
                next_gradient,
            ))
        });
        let Some((step, next, next_value, next_gradient)) = found else { break };
        let change: Vec<f64> = next_gradient.iter().zip(&gradient).map(|(next, last)| next - last).collect();
        let curvature = dot(&step, &change);
        if curvature > 0.0 {
            if number == 1 {
                inverse.iter_mut().flatten().for_each(|entry| *entry *= curvature / dot(&change, &change));
            }
            let mapped: Vec<f64> = inverse.iter().map(|row| dot(row, &change)).collect();
            let stretch = 1.0 + dot(&change, &mapped) / curvature;
            for (row, entries) in inverse.iter_mut().enumerate() {
                for (column, entry) in entries.iter_mut().enumerate() {
                    *entry +=
                        (stretch * step[row] * step[column] - mapped[row] * step[column] - step[row] * mapped[column])
                            / curvature;
                }
            }
        }
        let gain = value - next_value;
        (point, value, gradient) = (next, next_value, next_gradient);
        report(number, value)?;
        if gain <= TOLERANCE * value.abs() {
            break;
        }
    }
    Ok(point)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_bottom_of_a_curved_valley_is_found() {
        let valley = |point: &[f64]| {
            let (x, across) = (point[0], point[1] - point[0] * point[0]);
            ((1.0 - x).powi(2) + 100.0 * across * across, vec![-2.0 * (1.0 - x) - 400.0 * x * across, 200.0 * across])
        };
        let found = super::minimise(vec![-1.2, 1.0], 100, valley, |_, _| Ok(())).unwrap();
        assert!(found.iter().all(|part| (part - 1.0).abs() < 1e-3), "{found:?}");
    }
}
