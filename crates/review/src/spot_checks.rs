//! Sends the scorer to random unmarked pages, which gives an estimate of how many events were missed.

use tracemark_core::{Hint, Random, Result, Span, Spans};
use tracemark_labels::Label;
use tracemark_project::results::spot_checks::{self, MissedEventEstimate};

use super::ReviewSession;

impl ReviewSession {
    fn own_labels(&self) -> impl Iterator<Item = &Label> + Clone {
        self.labels.iter().filter(|label| label.event.track == self.track.id)
    }

    /// Picks an unmarked page at random, all being equally likely, and remembers it as a spot check.
    pub fn next_spot_check(&mut self, page_s: f64, random: &mut Random) -> Result<Span> {
        let marked: Spans = self.own_labels().map(Label::span).collect();
        let unmarked = self.valid_time().minus(&self.reviewed.union(&marked));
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
        spot_checks::add_page(&mut self.open_recording, &self.track.id, page)?;
        Ok(page)
    }

    /// The estimate from those spot checks that the scorer went on to review. It is `None` until there is one.
    pub fn spot_estimate(&self) -> Result<Option<MissedEventEstimate>> {
        let pages = spot_checks::pages(&self.open_recording, &self.track.id, &self.open_recording.scorer)?;
        Ok((!pages.is_empty())
            .then(|| MissedEventEstimate::of(&pages, self.own_labels(), &self.reviewed, &self.valid_time()))
            .flatten())
    }
}
