//! Puts the open proposals in the order in which the scorer visits them, and steps through them.

use serde::{Deserialize, Serialize};
use tracemark_core::dsp::stats::{self, MAD_TO_STD};
use tracemark_core::track::Role;
use tracemark_core::{Name, Span, Spans};
use tracemark_labels::{Event, Label, Status};

use super::looks::EventKey;
use super::{ReviewSession, Selection};

/// The order in which the scorer visits proposals.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Time,
    LeastCertain,
    /// Proposals come first if they overlap an artifact, or have an unusual frequency or duration.
    LikelyWrong,
}

/// The median and robust deviation of a measure. They are taken over all of a run's proposals, decided or not, so that
/// deciding one doesn't reorder the rest.
struct RobustSpread(f32, f32);

impl RobustSpread {
    fn of(values: impl Iterator<Item = f32> + Clone, least_spread: f32) -> Self {
        let middle = stats::median(values.clone()).unwrap_or(0.0);
        Self(
            middle,
            (MAD_TO_STD * stats::median(values.map(|value| (value - middle).abs())).unwrap_or(0.0)).max(least_spread),
        )
    }

    /// How unusual a value is: 0 within one deviation of the median, rising to 1 at five deviations.
    fn oddness(&self, value: Option<f32>) -> f32 {
        value.map_or(0.0, |value| (((value - self.0).abs() / self.1 - 1.0) / 4.0).clamp(0.0, 1.0))
    }
}

/// A proposal's place in the queue. A lower one comes first.
type Rank = (f32, f64, f64);

impl ReviewSession {
    fn ranking(&self) -> impl Fn(&Event) -> Rank + '_ {
        let log_frequency = |event: &Event| {
            self.looks.get(&EventKey::of(event))?.frequency_hz.map(|frequency_hz| frequency_hz.ln() as f32)
        };
        let log_duration = |event: &Event| event.span.duration_s().ln() as f32;
        let suspicion = (self.options.order == Order::LikelyWrong).then(|| {
            let all = self.open_recording.label_set.proposals().iter().filter(|event| event.track == self.track.id);
            let noise = self
                .tracks
                .iter()
                .filter(|track| track.role == Role::Artifact && track.id != self.track.id)
                .fold(Spans::default(), |all, track| all.union(&self.spans_of(&track.id)));
            (
                RobustSpread::of(all.clone().filter_map(log_frequency), 0.05),
                RobustSpread::of(all.map(log_duration), 0.2),
                noise,
            )
        });
        let threshold = self.rule.map_or(0.5, |rule| rule.threshold);
        move |event| {
            let certainty = event.confidence.map_or(1.0, |confidence| (confidence - threshold).abs());
            let rank = match &suspicion {
                Some((frequency, duration, noise)) => {
                    let oddness = frequency.oddness(log_frequency(event))
                        + duration.oddness(Some(log_duration(event)))
                        + 2.0 * f32::from(noise.overlaps(event.span));
                    event.confidence.unwrap_or(1.0) - oddness
                }
                None if self.options.order == Order::LeastCertain => certainty,
                None => 0.0,
            };
            (rank, event.span.start_s, event.span.end_s)
        }
    }

    pub fn sort_queue(&mut self) {
        let rank = self.ranking();
        let open = self
            .labels
            .iter()
            .filter(|label| label.is_open() && label.event.track == self.track.id && !self.is_on_epochs());
        let mut ranked: Vec<(Rank, &Label)> = open.map(|label| (rank(&label.event), label)).collect();
        ranked.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let queue = ranked.into_iter().map(|(_, label)| label.clone()).collect();
        drop(rank);
        self.queue = queue;
    }

    /// The proposal after or before `from` in the queue, wrapping round at its ends.
    /// With nothing selected, the search starts at `page`. Returns `None` if the queue is empty.
    pub fn neighbour(&self, from: &Selection, page: Span, forward: bool) -> Option<Selection> {
        if self.walks_episodes() {
            return self.neighbouring_episode(from, page, forward);
        } else if self.is_on_epochs() {
            return self.neighbouring_epoch(from, page, forward);
        }
        let rank = self.ranking();
        let at_page =
            if self.options.order == Order::Time { (0.0, page.start_s, f64::MIN) } else { (f32::MIN, 0.0, 0.0) };
        let current = from.labels().last();
        let here = current.map_or(at_page, |label| rank(&label.event));
        // Proposals at the same time on two channels have the same rank, so the position in the queue is tried first.
        let (before, after) = match current.and_then(|current| self.queue.iter().position(|label| label == current)) {
            Some(place) => (place, place + 1),
            None => [self.queue.partition_point(|label| rank(&label.event) < here); 2].into(),
        };
        let found = if forward {
            self.queue.get(after).or(self.queue.first())
        } else {
            self.queue[..before].last().or(self.queue.last())
        };
        Some(Selection::Labels(vec![found?.clone()]))
    }

    /// Whether the step from `from` to its neighbour would wrap round the queue's end, or find nothing.
    pub fn is_at_end(&self, from: &Selection, page: Span, forward: bool) -> bool {
        let Some(next) = self.neighbour(from, page, forward) else { return true };
        if self.options.order != Order::Time {
            let end = if forward { self.queue.last() } else { self.queue.first() };
            return end.is_some() && from.labels().last() == end;
        }
        let next_span = next.span().unwrap_or(page);
        next == *from
            || match (from.span(), forward) {
                (Some(here), true) => next_span.start_s < here.start_s,
                (None, true) => next_span.end_s < page.start_s,
                (here, false) => next_span.start_s > here.unwrap_or(page).start_s,
            }
    }

    /// The epoch after a selected one, in the same row. This is how a scorer goes on when nothing is proposed.
    pub fn following_epoch(&self, from: &Selection) -> Option<Selection> {
        let Selection::Epochs { rows, epochs, layout } = from else { return None };
        (epochs.end < self.grid.epoch_count()).then_some(Selection::epoch(*layout, rows.first()?, epochs.end))
    }

    /// Whether the queue goes from episode to episode.
    pub fn walks_episodes(&self) -> bool {
        self.has_episodes() && self.options.by_episode && self.options.order == Order::Time
    }

    /// A row's first epoch of a class, or its next one if an epoch of that row is selected.
    pub fn next_epoch_of_class(&self, row: &Name, class: usize) -> Option<Selection> {
        let after = self.selection.runs().into_iter().find(|(own, _)| own == row).map_or(0, |(_, epochs)| epochs.end);
        let cells = self.grid.row(row);
        let has_class =
            |epoch: &usize| cells[*epoch].is_some_and(|cell| cell.class() == class && cell.status != Status::Rejected);
        let epoch = (after..cells.len()).chain(0..after.min(cells.len())).find(has_class)?;
        Some(Selection::epoch(self.grid.track.epochs, row, epoch))
    }

    /// The next or previous epoch with an open proposal.
    /// In time order it skips the background class, because nearly all epochs have that class.
    fn neighbouring_epoch(&self, from: &Selection, page: Span, forward: bool) -> Option<Selection> {
        let by_time = self.options.order == Order::Time;
        let (is_bad, channels) = (self.open_recording.bad_channel_test(), self.grid_rows());
        let rank = |channel: &Name, epoch| {
            if by_time { 0 } else { self.grid.cell(channel, epoch).map_or(0, |cell| (cell.confidence() * 255.0) as u8) }
        };
        let here = match from {
            Selection::Epochs { rows: selected, epochs, .. } => selected.last().and_then(|last| {
                let was_decided =
                    self.grid.cell(last, epochs.start).is_some_and(|cell| cell.status != Status::Proposed);
                Some((
                    if was_decided { 0 } else { rank(last, epochs.start) },
                    if was_decided && !by_time { 0 } else { epochs.start },
                    channels.iter().position(|channel| channel == last)? + 1,
                ))
            }),
            _ => None,
        };
        let here = here.unwrap_or((0, if by_time { self.grid.track.epochs.touching(page).start } else { 0 }, 0));
        let open = || {
            channels.iter().enumerate().filter(|(_, channel)| !is_bad(channel)).flat_map(move |(row, channel)| {
                let cells =
                    self.grid.row(channel).iter().enumerate().filter_map(|(epoch, cell)| Some((epoch, (*cell)?)));
                let wanted = cells.filter(move |(_, cell)| {
                    cell.status == Status::Proposed && !(by_time && self.grid.track.is_background(cell.class()))
                });
                wanted.map(move |(epoch, cell)| {
                    (if by_time { 0 } else { (cell.confidence() * 255.0) as u8 }, epoch, row + 1)
                })
            })
        };
        let found = if forward {
            open().filter(|place| *place > here).min().or_else(|| open().min())
        } else {
            open().filter(|place| *place < here).max().or_else(|| open().max())
        };
        found.map(|(_, epoch, row)| Selection::epoch(self.grid.track.epochs, &channels[row - 1], epoch))
    }
}
