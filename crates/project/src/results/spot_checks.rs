//! What spot checks say about the number of events that the detector missed.

use tracemark_core::{Result, Span, Spans, wording};
use tracemark_labels::{Label, Status};

use crate::OpenRecording;

fn key(track: &str, scorer: &str) -> String {
    format!("spot_checks.{track}.{scorer}")
}

/// The pages that a scorer was sent to.
pub fn pages(open_recording: &OpenRecording, track: &str, scorer: &str) -> Result<Vec<Span>> {
    Ok(open_recording.store.setting(&key(track, scorer))?.unwrap_or_default())
}

/// Remembers that the scorer at work was sent to a page.
pub fn add_page(open_recording: &mut OpenRecording, track: &str, page: Span) -> Result<()> {
    let mut pages = pages(open_recording, track, &open_recording.scorer)?;
    pages.push(page);
    open_recording.set_setting(&key(track, &open_recording.scorer), &pages)
}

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
    /// The estimate from those `pages` that the scorer went on to review. It is `None` until there is one.
    pub fn of<'a>(
        pages: &[Span],
        labels: impl Iterator<Item = &'a Label> + Clone,
        reviewed: &Spans,
        valid: &Spans,
    ) -> Option<Self> {
        let unreviewed = valid.minus(reviewed);
        let is_done =
            |page: &Span| valid.overlaps(*page) && unreviewed.within(*page).all(|gap| gap.duration_s() < 1e-3);
        let done: Vec<Span> = pages.iter().copied().filter(is_done).collect();
        let checked = done.iter().copied().collect::<Spans>().intersection(valid);
        let was_missed = |label: &&Label| {
            label.status() == Status::Confirmed && label.event.model.is_none() && checked.overlaps(label.span().solid())
        };
        (!done.is_empty()).then(|| Self {
            pages: done.len(),
            checked_s: checked.duration_s(),
            found: labels.clone().filter(was_missed).count(),
            unchecked_s: unreviewed.minus(&labels.map(Label::span).collect()).duration_s(),
        })
    }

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
            "{found} on {pages} ({checked}). The unchecked time is likely to hold about {expected:.0} more, and at \
             most {limit:.0} (95% limit)."
        )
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
