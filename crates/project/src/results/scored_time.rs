//! Decides which time a rate may be counted over. That time must not depend on where the events are.

use tracemark_core::track::Role;
use tracemark_core::{Result, Span, Spans, wording};
use tracemark_labels::Label;

use super::unseen::UnseenEvents;
use super::{EventResults, Results, spot_checks};
use crate::runs::{DetectorRun, last_run};

/// A recording counts as reviewed as a whole from this share of its valid time on.
pub(super) const WHOLE_SHARE: f64 = 0.98;
/// No rate is given if spot checks suggest that more than this share of the events was missed.
const MOST_MISSED_SHARE: f64 = 0.1;
/// A reviewed stretch of this length was not chosen for one event in it.
const UNBROKEN_S: f64 = 1800.0;
/// Reviewed time that is this much denser in proposals than the whole was chosen for them.
const MOST_ENRICHMENT: f64 = 1.5;
const USUAL_THRESHOLD: f32 = 0.5;

impl Results<'_> {
    /// Sets the scored time and the bias of the reviewed time. `marked` is the reviewed time, invalid parts included.
    pub(super) fn find_scored_time(&self, results: &mut EventResults, marked: &Spans) -> Result<()> {
        let EventResults { track, channel, valid, reviewed, .. } = &*results;
        let proposed = self.open_recording.label_set.proposals().iter();
        let proposed: Vec<Span> = proposed
            .filter(|event| event.track == track.id && event.applies_to(&channel.id))
            .map(|event| event.span)
            .collect();
        let run = last_run(self.open_recording, &track.id)?
            .filter(|run| run.channels.iter().any(|name| **name == *channel.id));
        // The rule for a state marks nothing when it can't tell the states apart.
        let run = run.filter(|_| track.role != Role::State || !proposed.is_empty());
        let is_whole = reviewed.duration_s() >= WHOLE_SHARE * valid.duration_s();
        let is_undecided =
            |label: &&Label| valid.overlaps(label.span().solid()) && !marked.overlaps(label.span().solid());
        let undecided = results.open.iter().filter(is_undecided).count();
        let doubt = self.doubt_warning(|place| place.track == track.id && results.in_doubt.overlaps(place.span));
        let doubt = doubt.or_else(|| self.open_recording.unassigned_warning(&track.id));

        let bias = doubt.clone().or_else(|| partial_review_bias(results, marked, &proposed).filter(|_| !is_whole));
        let unseen = UnseenEvents::remark(self.open_recording, (&track.id, &self.scorer), &results.events)?;
        let doubt = doubt.or(unseen.clone().and_then(Result::err));
        let mut caveats = Vec::from_iter(unseen.and_then(Result::ok));
        let scored = match (doubt, run) {
            _ if valid.is_empty() => {
                Err(format!("{} has no valid signal: it is flat, railed or missing throughout", channel.id))
            }
            (Some(doubt), _) => Err(doubt),
            _ if undecided > 0 => Err(format!("{} still open", wording::count(undecided, "proposal"))),
            _ if is_whole => Ok(reviewed.clone()),
            (None, Some(run)) => self.detected_time(results, &run, &mut caveats)?,
            (None, None) => Err(format!(
                "only {}, and no detector has been run on all of {}; run one, review the rest, or import with \
                 --complete --track {}",
                wording::reviewed(reviewed.duration_s() / valid.duration_s()).replace(" reviewed", " is reviewed"),
                channel.id,
                track.id
            )),
        };
        (results.scored, results.reviewed_bias) = (scored, bias);
        results.caveats.extend(caveats);
        Ok(())
    }

    /// The scored time of a channel that a detector has been through, and on which every proposal is decided.
    fn detected_time(
        &self,
        results: &EventResults,
        run: &DetectorRun,
        caveats: &mut Vec<String>,
    ) -> Result<Result<Spans, String>> {
        let EventResults { track, events, valid, reviewed, .. } = results;
        let reached = Span::new(0.0, run.duration_s.unwrap_or(f64::MAX));
        let scored = valid.within(reached).collect::<Spans>().union(reviewed);
        let labels = || events.iter().chain(&results.rejected).chain(&results.open);
        let pages = spot_checks::pages(self.open_recording, &track.id, &self.scorer)?;
        let estimate = spot_checks::MissedEventEstimate::of(&pages, labels(), reviewed, &scored);
        if let Some(estimate) = estimate.filter(|estimate| {
            let (missed, _) = estimate.missed();
            missed > MOST_MISSED_SHARE * (missed + events.len() as f64)
        }) {
            return Ok(Err(format!(
                "spot checks suggest that the detector missed many events: {estimate} Lower the threshold, retrain, or review the rest"
            )));
        } else if scored.is_empty() {
            return Ok(Err("the detector has not been run on any of the valid signal".into()));
        }
        let seen = labels().filter(|label| !label.is_open() && !label.is_bulk()).map(Label::span).collect::<Spans>();
        let seen_share = seen.union(reviewed).intersection(&scored).duration_s() / scored.duration_s();
        caveats.push(format!(
            "a scorer saw {}% of the scored time, and the rest relies on {}; {}",
            wording::decimal(100.0 * seen_share, 1),
            run.model,
            estimate.map_or("no spot check has looked for missed events".into(), |estimate| format!(
                "spot checks: {estimate}"
            ))
        ));
        caveats.extend(run.warnings.iter().map(|warning| format!("{} warned that {warning}", run.model)));
        if let count @ 1.. = events.iter().filter(|event| event.event.model.is_none()).count() {
            caveats.push(format!(
                "{} drawn or imported, so the detector may have missed others",
                wording::count(count, "event")
            ));
        }
        if let Some(rule) = run.rule.filter(|rule| rule.threshold > USUAL_THRESHOLD + 0.01) {
            caveats.push(format!(
                "the threshold was raised to {:.2}, so weaker events were never proposed",
                rule.threshold
            ));
        }
        Ok(Ok(scored))
    }
}

/// Why the reviewed part of a recording can't stand for the whole, unless it is long stretches that look like the rest.
fn partial_review_bias(results: &EventResults, marked: &Spans, proposed: &[Span]) -> Option<String> {
    let EventResults { reviewed, valid, .. } = results;
    let unbroken: Spans = marked.iter().filter(|span| span.duration_s() >= UNBROKEN_S - 1.0).collect();
    let share_inside =
        proposed.iter().filter(|span| reviewed.holds_middle_of(**span)).count() as f64 / proposed.len().max(1) as f64;
    let is_biased = unbroken.intersection(reviewed).duration_s() < 0.9 * reviewed.duration_s()
        || share_inside > MOST_ENRICHMENT * reviewed.duration_s() / valid.duration_s();
    is_biased.then(|| {
        format!(
            "the reviewed time ({}) may have been chosen because it has events",
            wording::duration(reviewed.duration_s())
        )
    })
}
