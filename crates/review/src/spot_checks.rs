//! Spot checks: the scorer reviews random unmarked pages, which gives an estimate of how many events were missed.

use tracemark_core::{Hint, Random, Result, Span, Spans, wording};
use tracemark_labels::{Label, Status};

use super::ReviewSession;

/// What the spot checks so far have found.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MissedEventEstimate {
    pub pages: usize,
    pub checked_s: f64,
    /// The number of events that the scorer drew on those pages.
    pub found: usize,
    pub unchecked_s: f64,
}

impl MissedEventEstimate {
    /// The number of events to expect in the unchecked time, and its one-sided 95% upper Poisson limit.
    pub fn missed(self) -> (f64, f64) {
        // This is Wilson and Hilferty's approximation, which is good to 1% even when nothing was found.
        let shape = self.found as f64 + 1.0;
        let limit = shape * (1.0 - 1.0 / (9.0 * shape) + 1.645 / (3.0 * shape.sqrt())).powi(3);
        let scale = self.unchecked_s / self.checked_s;
        (self.found as f64 * scale, limit * scale)
    }
}

impl std::fmt::Display for MissedEventEstimate {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let ((expected, limit), checked) = (self.missed(), wording::duration(self.checked_s));
        let (found, pages) = (wording::count(self.found, "missed event"), wording::count(self.pages, "page"));
        write!(
            formatter,
            "{found} on {pages} ({checked}). About {expected:.0} more are likely, and at most {limit:.0} (95%)."
        )
    }
}

impl ReviewSession {
    fn spot_key(&self) -> String {
        format!("spot_checks.{}.{}", self.track.id, self.open_recording.scorer)
    }

    /// Time with signal that is neither reviewed nor has a label of the active track.
    fn unmarked(&self) -> Result<Spans> {
        let marked: Spans =
            self.labels.iter().filter(|label| label.event.track == self.track.id).map(Label::span).collect();
        Ok(self.open_recording.recording()?.recorded().minus(&self.reviewed.union(&marked)))
    }

    /// Picks an unmarked page at random, all being equally likely, and remembers it as a spot check.
    pub fn next_spot_check(&mut self, page_s: f64, random: &mut Random) -> Result<Span> {
        let unmarked = self.unmarked()?;
        let starts: Vec<Span> = unmarked
            .iter()
            .filter(|span| span.duration_s() > page_s)
            .map(|span| Span::new(span.start_s, span.end_s - page_s))
            .collect();
        let mut rest_s = random.uniform(0.0, starts.iter().map(|span| span.duration_s()).sum());
        let start_s = starts.iter().find_map(|span| {
            rest_s -= span.duration_s();
            (rest_s <= 0.0).then_some(span.end_s + rest_s)
        });
        let page = Span::at(start_s.or_hint(|| "No unmarked page of this length is left to check")?, page_s);
        let mut pages: Vec<Span> = self.open_recording.store.setting(&self.spot_key())?.unwrap_or_default();
        pages.push(page);
        self.open_recording.store.set_setting(&self.spot_key(), &pages)?;
        Ok(page)
    }

    /// The estimate from those spot checks that the scorer went on to review. It is `None` until there is one.
    pub fn spot_estimate(&self) -> Result<Option<MissedEventEstimate>> {
        let mut pages: Vec<Span> = self.open_recording.store.setting(&self.spot_key())?.unwrap_or_default();
        pages.retain(|&page| self.reviewed.gaps_in(page).iter().all(|gap| gap.duration_s() < 1e-3));
        if pages.is_empty() {
            return Ok(None);
        }
        let checked: Spans = pages.iter().copied().collect();
        let was_missed = |label: &&Label| {
            label.event.track == self.track.id
                && label.status() == Status::Confirmed
                && label.event.model.is_none()
                && checked.overlaps(label.span())
        };
        let found = self.labels.iter().filter(was_missed).count();
        Ok(Some(MissedEventEstimate {
            pages: pages.len(),
            checked_s: checked.duration_s(),
            found,
            unchecked_s: self.unmarked()?.duration_s(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_match_the_poisson_table() {
        for (found, limit) in [(0, 2.996), (1, 4.744), (5, 10.513)] {
            let (expected, upper) =
                MissedEventEstimate { pages: 10, checked_s: 100.0, found, unchecked_s: 1000.0 }.missed();
            assert_eq!(expected, 10.0 * found as f64);
            assert!((upper / (10.0 * limit) - 1.0).abs() < 0.01);
        }
    }
}
