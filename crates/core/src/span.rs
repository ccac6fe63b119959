//! Stretches of time, and sets of them.

use serde::{Deserialize, Serialize};

/// Times closer than this count as the same moment, because sums of seconds are not exact.
const SAME_MOMENT_S: f64 = 1e-7;
const MARKER_S: f64 = 1e-4;

/// A stretch of time, in seconds from the recording's start. A marker has no duration.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub start_s: f64,
    pub end_s: f64,
}

impl Span {
    /// The span between two times, which may come in either order.
    pub fn new(one_s: f64, other_s: f64) -> Self {
        Self { start_s: one_s.min(other_s), end_s: one_s.max(other_s) }
    }

    /// The span that starts at `start_s` and lasts `duration_s`.
    pub fn at(start_s: f64, duration_s: f64) -> Self {
        Self::new(start_s, start_s + duration_s)
    }

    pub fn duration_s(self) -> f64 {
        self.end_s - self.start_s
    }

    pub fn middle_s(self) -> f64 {
        self.start_s.midpoint(self.end_s)
    }

    /// Whether it marks a moment, and so says nothing of how long its event lasts.
    pub fn is_marker(self) -> bool {
        self.duration_s() < MARKER_S
    }

    /// The span, or a tiny one in place of a marker, which could otherwise overlap nothing.
    pub fn solid(self) -> Self {
        if self.is_marker() { self.widened(MARKER_S) } else { self }
    }

    /// Whether `time_s` lies in the span, which includes its start but not its end.
    pub fn contains(self, time_s: f64) -> bool {
        self.start_s <= time_s && time_s < self.end_s
    }

    /// Whether all of `other` lies in this span.
    pub fn covers(self, other: Self) -> bool {
        self.start_s <= other.start_s + SAME_MOMENT_S && other.end_s <= self.end_s + SAME_MOMENT_S
    }

    /// Whether the spans share some time. Spans that only touch do not overlap.
    pub fn overlaps(self, other: Self) -> bool {
        self.start_s + SAME_MOMENT_S < other.end_s && other.start_s + SAME_MOMENT_S < self.end_s
    }

    /// Whether the spans overlap or touch. A marker on a span's edge touches it.
    pub fn meets(self, other: Self) -> bool {
        self.start_s <= other.end_s + SAME_MOMENT_S && other.start_s <= self.end_s + SAME_MOMENT_S
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        self.overlaps(other)
            .then(|| Self { start_s: self.start_s.max(other.start_s), end_s: self.end_s.min(other.end_s) })
    }

    /// The shortest span that covers both.
    pub fn hull(self, other: Self) -> Self {
        Self { start_s: self.start_s.min(other.start_s), end_s: self.end_s.max(other.end_s) }
    }

    /// The span with `margin_s` added at each end.
    pub fn widened(self, margin_s: f64) -> Self {
        Self::new(self.start_s - margin_s, self.end_s + margin_s)
    }

    pub fn shifted(self, by_s: f64) -> Self {
        Self { start_s: self.start_s + by_s, end_s: self.end_s + by_s }
    }

    /// The indices of the samples that lie in this span, out of `count` samples that start at `origin_s`.
    pub fn samples(self, origin_s: f64, rate_hz: f64, count: usize) -> std::ops::Range<usize> {
        let index = |time_s: f64| (((time_s - origin_s) * rate_hz).round() as usize).min(count);
        index(self.start_s)..index(self.end_s)
    }
}

/// A set of times, as sorted spans that neither overlap nor touch.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Spans(Vec<Span>);

impl FromIterator<Span> for Spans {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut sorted: Vec<Span> = spans.into_iter().filter(|span| span.duration_s() > SAME_MOMENT_S).collect();
        sorted.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
        Self(sorted).joined(SAME_MOMENT_S)
    }
}

impl From<Span> for Spans {
    fn from(span: Span) -> Self {
        [span].into_iter().collect()
    }
}

impl Spans {
    /// The stretches in which `flags`, sampled from `origin_s` on, are set.
    pub fn where_set(flags: impl IntoIterator<Item = bool>, origin_s: f64, rate_hz: f64) -> Self {
        let time_s = |index: usize| origin_s + index as f64 / rate_hz;
        let (mut spans, mut opened) = (Vec::new(), None);
        for (index, set) in flags.into_iter().chain([false]).enumerate() {
            if set {
                opened.get_or_insert(index);
            } else if let Some(first) = opened.take() {
                spans.push(Span::new(time_s(first), time_s(index)));
            }
        }
        Self(spans)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Span> + ExactSizeIterator + '_ {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn duration_s(&self) -> f64 {
        self.iter().fold(0.0, |sum, span| sum + span.duration_s())
    }

    /// Closes the gaps that are shorter than `gap_s`.
    pub fn joined(mut self, gap_s: f64) -> Self {
        self.0.dedup_by(|next, kept| {
            let joins = next.start_s - kept.end_s < gap_s;
            if joins {
                kept.end_s = kept.end_s.max(next.end_s);
            }
            joins
        });
        self
    }

    /// The spans that overlap `window`, without cutting them to it.
    pub fn overlapping(&self, window: Span) -> impl Iterator<Item = Span> + '_ {
        let first = self.0.partition_point(|span| span.end_s <= window.start_s);
        let nearby = self.0[first..].iter().copied().take_while(move |span| span.start_s < window.end_s);
        nearby.filter(move |span| span.overlaps(window))
    }

    /// The parts of the set inside `window`.
    pub fn within(&self, window: Span) -> impl Iterator<Item = Span> + '_ {
        self.overlapping(window).filter_map(move |span| span.intersection(window))
    }

    pub fn overlaps(&self, window: Span) -> bool {
        self.within(window).next().is_some()
    }

    /// Whether the middle of `event` is in the set. An event counts where its middle is, and so only once.
    pub fn holds_middle_of(&self, event: Span) -> bool {
        self.overlaps(Span::at(event.middle_s(), 1e-6))
    }

    /// The parts of `window` outside the set.
    pub fn gaps_in(&self, window: Span) -> Vec<Span> {
        let (mut gaps, mut start_s) = (Vec::new(), window.start_s);
        for span in self.within(window).chain([Span::at(window.end_s, 0.0)]) {
            if span.start_s - start_s > SAME_MOMENT_S {
                gaps.push(Span::new(start_s, span.start_s));
            }
            start_s = span.end_s;
        }
        gaps
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.iter().flat_map(|span| other.within(span)).collect()
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.iter().flat_map(|span| other.gaps_in(span)).collect()
    }

    pub fn widened(&self, margin_s: f64) -> Self {
        self.iter().map(|span| span.widened(margin_s)).collect()
    }

    /// The set as `count` samples that start at `origin_s`: 1 inside the set and 0 outside.
    pub fn rasterised(&self, origin_s: f64, rate_hz: f64, count: usize) -> Vec<f32> {
        let mut flags = vec![0.0; count];
        for span in self.within(Span::at(origin_s, count as f64 / rate_hz)) {
            flags[span.samples(origin_s, rate_hz, count)].fill(1.0);
        }
        flags
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_cases!(200))]

        #[test]
        fn set_operations_agree_with_sample_by_sample_logic(flags in vec(any::<(bool, bool)>(), 0..=80)) {
            let set =
                |rule: fn(bool, bool) -> bool| Spans::where_set(flags.iter().map(|&(a, b)| rule(a, b)), 3.0, 10.0);
            let (left, right) = (set(|a, _| a), set(|_, b| b));
            prop_assert_eq!(left.union(&right), set(|a, b| a || b));
            prop_assert_eq!(left.intersection(&right), set(|a, b| a && b));
            prop_assert_eq!(left.minus(&right), set(|a, b| a && !b));
            let expected: Vec<f32> = flags.iter().map(|&(a, _)| f32::from(a)).collect();
            prop_assert_eq!(left.rasterised(3.0, 10.0, flags.len()), expected);
        }
    }
}
