//! Ranks the rows of an epoch track by their share of one class.

use tracemark_core::Name;

/// One row's place in the ranking.
#[derive(Debug, Clone, PartialEq)]
pub struct RankedRow {
    /// Counted from 1. Rows with the same share have the same rank.
    pub rank: usize,
    pub row: Name,
    /// How many of its epochs have the class, and how many have any class.
    pub found: usize,
    pub classified: usize,
}

impl RankedRow {
    pub fn share(&self) -> f64 {
        self.found as f64 / self.classified as f64
    }
}

/// Ranks rows, given with their number of epochs in each class. A row with no epoch of `class` gets no rank.
pub fn rank<'a>(rows: impl IntoIterator<Item = (&'a Name, Vec<usize>)>, class: usize) -> Vec<RankedRow> {
    let unranked = |(row, counts): (&Name, Vec<usize>)| {
        let found = counts.get(class).copied().filter(|&found| found > 0)?;
        Some(RankedRow { rank: 0, row: row.clone(), found, classified: counts.iter().sum() })
    };
    let mut rows: Vec<RankedRow> = rows.into_iter().filter_map(unranked).collect();
    rows.sort_by(|a, b| b.share().total_cmp(&a.share()));
    let mut rank = 1;
    for tied in rows.chunk_by_mut(|a, b| a.share() == b.share()) {
        tied.iter_mut().for_each(|row| row.rank = rank);
        rank += tied.len();
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_go_by_share_and_not_by_count_and_equal_shares_tie() {
        let names = ["A", "B", "C", "D", "E"].map(Name::from);
        let counts = [vec![90, 10], vec![10, 0], vec![1, 1], vec![9, 1], vec![99, 1]];
        let ranked = rank(names.iter().zip(counts), 1).into_iter().map(|row| format!("{}{}", row.rank, row.row));
        assert_eq!(Vec::from_iter(ranked), ["1C", "2A", "2D", "4E"]);
    }
}
