//! Summary statistics that skip missing values.

/// Turns a median absolute deviation into the standard deviation of normal noise.
pub const MAD_TO_STD: f32 = 1.4826;

/// Count, mean, deviation and range of the finite values seen so far.
#[derive(Debug, Clone, Copy)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    squared_deviations: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self { count: 0, mean: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY, squared_deviations: 0.0 }
    }
}

impl Moments {
    pub fn of<T: Copy + Into<f64>>(values: &[T]) -> Self {
        let finite = || values.iter().map(|&value| value.into()).filter(|value: &f64| value.is_finite());
        let (mut moments, mut sum) = (Self::default(), 0.0);
        for value in finite() {
            moments.count += 1;
            sum += value;
            moments.min = if value < moments.min { value } else { moments.min };
            moments.max = if value > moments.max { value } else { moments.max };
        }
        moments.mean = sum / moments.count.max(1) as f64;
        moments.squared_deviations = finite().map(|value| (value - moments.mean).powi(2)).sum();
        moments
    }

    /// The moments of both sets of values together.
    pub fn merged(self, other: Self) -> Self {
        let count = self.count + other.count;
        let (shift, share) = (other.mean - self.mean, other.count as f64 / count.max(1) as f64);
        Self {
            count,
            mean: self.mean + shift * share,
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            squared_deviations: self.squared_deviations
                + other.squared_deviations
                + shift * shift * share * self.count as f64,
        }
    }

    /// The population standard deviation.
    pub fn std(self) -> f64 {
        (self.squared_deviations / self.count.max(1) as f64).abs().sqrt()
    }
}

/// The quantile at `share` (0 to 1) of the finite values, or `None` if there are none.
pub fn quantile(values: impl IntoIterator<Item = f32>, share: f64) -> Option<f32> {
    let mut values: Vec<f32> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
}

pub fn median(values: impl IntoIterator<Item = f32>) -> Option<f32> {
    quantile(values, 0.5)
}

/// The median as a report gives it: with an even number of values, the mean of the two in the middle.
pub fn middle(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len().checked_sub(1)? / 2)?.midpoint(*values.get(values.len() / 2)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_blocks_equal_the_whole_despite_a_large_offset() {
        let values = [2.0, 4.0, 4.0, f64::NAN, 4.0, 5.0, 5.0, 7.0, 9.0].map(|value| value + 1e9);
        let moments = values.chunks(2).map(Moments::of).fold(Moments::default(), Moments::merged);
        assert_eq!((moments.count, moments.min, moments.max), (8, 1e9 + 2.0, 1e9 + 9.0));
        assert!((moments.mean - 1e9 - 5.0).abs() < 1e-6 && (moments.std() - 2.0).abs() < 1e-6);
    }
}
