//! Draws open proposals at random, and estimates from the scorer's verdicts how many of the unseen ones are wrong.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use tracemark_core::score::wrong_in_all;
use tracemark_core::{Hint, Name, Random, Result, Spans, wording};
use tracemark_labels::{Event, Status};

use tracemark_project::results::unseen::UnseenEvents;

use crate::ReviewSession;
use crate::looks::EventKey;

/// The chance of the truth lying beyond each end of the interval.
const TAIL: f64 = 0.05;
/// Stopping is safe once no more than this share of the events would be wrong, even at the interval's upper end.
const SAFE_SHARE: f64 = 0.03;

/// The proposals that were open when a check began, in a random order.
pub(crate) struct RandomCheck {
    scorer: Name,
    shuffled: Vec<Event>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Open,
    Right,
    Wrong,
}

/// What a random check says about the proposals that are still open.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WrongEstimate {
    pub drawn: usize,
    /// How many of those drawn were wrong.
    pub found: usize,
    pub unseen: usize,
    /// The number of unseen proposals that are likely to be wrong, and its 90% interval.
    pub expected: f64,
    pub interval: [usize; 2],
    /// How many events the track would have if the unseen ones were accepted.
    pub events: usize,
}

impl WrongEstimate {
    pub fn is_safe(&self) -> bool {
        self.interval[1] as f64 <= SAFE_SHARE * self.events as f64
    }

    /// Whether more random pages are unlikely to make stopping safe.
    pub fn is_poor(&self) -> bool {
        self.expected > SAFE_SHARE * self.events as f64
    }

    pub fn advice(&self) -> String {
        let share = wording::decimal(100.0 * SAFE_SHARE, 0);
        match () {
            () if self.is_safe() => format!("It is safe to stop: at most {share}% of the events would be wrong."),
            () if self.is_poor() => format!("That is over {share}% of the events. Go back to the likely wrong ones."),
            () => format!(
                "Another page narrows that. It is safe to stop once the upper end is within {share}% of the events."
            ),
        }
    }
}

impl std::fmt::Display for WrongEstimate {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { drawn, found, unseen, expected, interval: [least, most], .. } = self;
        write!(
            formatter,
            "{found} wrong in {drawn} drawn at random. Wrong among the {unseen} unseen: about {expected:.0} (90% interval {least} to {most})."
        )
    }
}

impl ReviewSession {
    /// What has become of each proposal of the check. It is `None` once the check no longer fits the labels, as after a
    /// new detection or threshold, or a bulk acceptance.
    fn outcomes(&self) -> Option<Vec<Outcome>> {
        let check = self.random_check.as_ref().filter(|check| check.scorer == self.open_recording.scorer)?;
        let open: HashSet<EventKey> = self.queue.iter().map(|label| EventKey::of(&label.event)).collect();
        let time_of = |status: Status| -> HashMap<_, Spans> {
            let own = self
                .labels
                .iter()
                .filter(|label| label.event.track == self.track.id && label.status() == status && !label.is_bulk());
            let by_channel = own.map(|label| (&label.event.channel, label.span())).into_group_map();
            by_channel.into_iter().map(|(channel, spans)| (channel, spans.into_iter().collect())).collect()
        };
        let (confirmed, rejected) = (time_of(Status::Confirmed), time_of(Status::Rejected));
        let outcome = |event: &Event| {
            let is_in =
                |time: &HashMap<_, Spans>| time.get(&event.channel).is_some_and(|spans| spans.overlaps(event.span));
            match () {
                () if event.track != self.track.id => None,
                () if open.contains(&EventKey::of(event)) => Some(Outcome::Open),
                () if is_in(&confirmed) => Some(Outcome::Right),
                () => is_in(&rejected).then_some(Outcome::Wrong),
            }
        };
        let outcomes: Vec<Outcome> = check.shuffled.iter().map(outcome).collect::<Option<_>>()?;
        (outcomes.iter().filter(|own| **own == Outcome::Open).count() == self.queue.len()).then_some(outcomes)
    }

    /// Goes on with the random check, or begins a new one. Rejections beyond its next `page_size` proposals leave a
    /// cleaner rest, which a new check measures more closely.
    pub fn begin_random_check(&mut self, page_size: usize, random: &mut Random) {
        let is_in_order = |outcomes: Vec<Outcome>| {
            let mut open = 0;
            outcomes.into_iter().all(|own| {
                open += usize::from(own == Outcome::Open);
                own != Outcome::Wrong || open <= page_size
            })
        };
        if !self.outcomes().is_some_and(is_in_order) {
            let mut shuffled: Vec<Event> = self.queue.iter().map(|label| label.event.clone()).collect();
            random.shuffle(&mut shuffled);
            self.random_check = Some(RandomCheck { scorer: self.open_recording.scorer.clone(), shuffled });
        }
    }

    /// Ends the random check, so that the next one draws afresh.
    pub fn forget_random_check(&mut self) {
        self.random_check = None;
    }

    /// The open proposals in the order of the random check.
    pub(crate) fn at_random(&self) -> Vec<Event> {
        let (Some(check), Some(outcomes)) = (&self.random_check, self.outcomes()) else { return Vec::new() };
        check
            .shuffled
            .iter()
            .zip(outcomes)
            .filter(|(_, outcome)| *outcome == Outcome::Open)
            .map(|(event, _)| event.clone())
            .collect()
    }

    /// The estimate of the random check. Only the decisions that followed its order are a random sample.
    pub fn wrong_estimate(&self) -> Option<WrongEstimate> {
        let outcomes = self.outcomes()?;
        let drawn = outcomes.iter().position(|own| *own == Outcome::Open).filter(|&drawn| drawn > 0)?;
        let wrong_in = |outcomes: &[Outcome]| outcomes.iter().filter(|own| **own == Outcome::Wrong).count();
        let (found, rejected, unseen) = (wrong_in(&outcomes[..drawn]), wrong_in(&outcomes), self.queue.len());
        let [least, most] = wrong_in_all(outcomes.len(), drawn, found, TAIL);
        // More rejections than the interval allows show that the sample was unlucky, and it is then of no use.
        let interval = [least.saturating_sub(rejected), most.checked_sub(rejected)?].map(|count| count.min(unseen));
        let expected = (found * outcomes.len()) as f64 / drawn as f64 - rejected as f64;
        let confirmed = self
            .labels
            .iter()
            .filter(|label| label.event.track == self.track.id && label.status() == Status::Confirmed);
        Some(WrongEstimate {
            drawn,
            found,
            unseen,
            expected: expected.clamp(interval[0] as f64, interval[1] as f64),
            interval,
            events: confirmed.count() + unseen,
        })
    }

    /// Accepts every open proposal in bulk. The estimate on which that was done is kept for the report.
    pub fn accept_unseen(&mut self) -> Result<WrongEstimate> {
        let estimate = self.wrong_estimate().or_hint(|| "Check a page of random proposals first")?;
        let WrongEstimate { unseen, interval: [least, most], .. } = estimate;
        let onsets_s = self.queue.iter().map(|label| label.span().start_s).collect();
        UnseenEvents { onsets_s, expected_wrong: estimate.expected, interval: estimate.interval }
            .keep(&mut self.open_recording, &self.track.id)?;
        self.edit(
            &format!("accept {unseen} unseen, with {least} to {most} wrong (90% interval)"),
            |draft, session| {
                draft.accept_open(session.queue.iter().map(|label| label.event.clone()), true);
                Ok(Vec::new())
            },
        )?;
        Ok(estimate)
    }
}
