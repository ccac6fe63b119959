//! Finds the items that lie at a given time, among items that may overlap.

use crate::Span;

/// Items with their times, sorted by onset.
pub struct SpanIndex<T> {
    items: Vec<(Span, T)>,
    /// For each item, the latest end among it and those before it.
    reach_s: Vec<f64>,
}

impl<T> FromIterator<(Span, T)> for SpanIndex<T> {
    fn from_iter<I: IntoIterator<Item = (Span, T)>>(items: I) -> Self {
        let mut items = Vec::from_iter(items);
        items.sort_by(|a, b| a.0.start_s.total_cmp(&b.0.start_s));
        let reach = |latest_s: &mut f64, (span, _): &(Span, T)| {
            *latest_s = latest_s.max(span.end_s);
            Some(*latest_s)
        };
        Self { reach_s: items.iter().scan(f64::MIN, reach).collect(), items }
    }
}

impl<T> SpanIndex<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.items.iter().map(|(_, item)| item)
    }

    /// The items that overlap `window`, by onset.
    pub fn overlapping(&self, window: Span) -> impl Iterator<Item = &T> + Clone {
        let first = self.reach_s.partition_point(|&reach_s| reach_s <= window.start_s);
        let nearby = self.items[first..].iter().take_while(move |(span, _)| span.start_s < window.end_s);
        nearby.filter(move |(span, _)| span.overlaps(window)).map(|(_, item)| item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_item_is_found_beyond_the_short_ones_after_it() {
        let spans = [(30.0, 31.0), (0.0, 100.0), (1.0, 2.0), (49.0, 50.0), (50.5, 52.0)];
        let index: SpanIndex<usize> = spans.iter().map(|&(from_s, to_s)| Span::new(from_s, to_s)).zip(0..).collect();
        assert_eq!(Vec::from_iter(index.overlapping(Span::new(50.0, 51.0))), [&1, &4]);
    }
}
