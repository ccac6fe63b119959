//! What a random sample says about the set that it was drawn from, without replacement.

/// The fewest and the most wrong items among `total` that fit finding `wrong` among `drawn`.
///
/// It is the exact hypergeometric interval: each end is passed with a chance of at most `tail`.
pub fn wrong_in_all(total: usize, drawn: usize, wrong: usize, tail: f64) -> [usize; 2] {
    let logs = (1..=total).scan(0.0, |sum, number| {
        *sum += (number as f64).ln();
        Some(*sum)
    });
    let log_factorials: Vec<f64> = [0.0].into_iter().chain(logs).collect();
    let log_ways = |from: usize, taken: usize| match from.checked_sub(taken) {
        Some(left) => log_factorials[from] - log_factorials[taken] - log_factorials[left],
        None => f64::NEG_INFINITY,
    };
    let chance = |all_wrong: usize, found: std::ops::RangeInclusive<usize>| -> f64 {
        found
            .map(|found| {
                (log_ways(all_wrong, found) + log_ways(total - all_wrong, drawn - found) - log_ways(total, drawn)).exp()
            })
            .sum()
    };
    let possible: Vec<usize> = (wrong..=total - drawn + wrong).collect();
    let too_few = possible.partition_point(|&all_wrong| chance(all_wrong, wrong..=drawn) <= tail);
    let not_too_many = possible.partition_point(|&all_wrong| chance(all_wrong, 0..=wrong) > tail);
    [wrong + too_few, wrong + not_too_many.saturating_sub(1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_matches_a_count_by_hand_and_in_a_large_set_the_binomial_interval() {
        // With 4 wrong of 10, five draws miss them all in 6 of 252 ways; with 3, in 21.
        assert_eq!(wrong_in_all(10, 5, 0, 0.05), [0, 3]);
        assert_eq!(wrong_in_all(10, 10, 4, 0.05), [4, 4]);
        // Clopper and Pearson's 95% interval for 5 of 100 is 1.64% to 11.28%.
        assert_eq!(wrong_in_all(100_000, 100, 5, 0.025).map(|count| count / 10), [164, 1128]);
    }
}
