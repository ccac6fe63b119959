//! The iEEG track as a grid of channels × epochs, four bytes a cell: a day of 128 channels has 3.7 million.

use std::collections::BTreeMap;
use std::ops::Range;

use tracemark_core::track::{self, IEEG, IEEG_CLASSES};
use tracemark_core::{Error, Name, Span};

use super::{Chunk, Event, Label, LabelSet, Status};

/// A label that covers less of an epoch than this says nothing about it.
const LEAST_COVER_S: f64 = 0.99;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    class: u8,
    pub status: Status,
    /// The confidence of a proposal, in 255ths.
    level: u8,
    /// A proposal that is one of the book's labels, as against one that only its probabilities hold.
    is_listed: bool,
}

impl Cell {
    pub fn class(self) -> usize {
        self.class.into()
    }

    pub fn confidence(self) -> f32 {
        Chunk::probability(self.level)
    }
}

/// A model's class and confidence for one epoch.
pub struct Prediction<'a> {
    pub class: usize,
    pub probabilities: [f32; IEEG_CLASSES.len()],
    pub model: &'a Name,
}

impl<'a> Prediction<'a> {
    fn of(chunk: &'a Chunk, epoch: usize) -> Option<Self> {
        let step = epoch.checked_sub(track::epochs_touching(chunk.span()).start)?;
        let levels: &[u8; IEEG_CLASSES.len()] = chunk.levels.as_chunks().0.get(step)?;
        let class = (0..levels.len()).rev().max_by_key(|&class| levels[class]).filter(|&class| levels[class] > 0)?;
        Some(Self { class, probabilities: levels.map(Chunk::probability), model: &chunk.model })
    }

    pub fn at(label_set: &'a LabelSet, channel: &Name, epoch: usize) -> Option<Self> {
        Self::of(label_set.probabilities.within(&IEEG.into(), channel, track::epoch_span(epoch)).first()?, epoch)
    }

    pub fn confidence(&self) -> f32 {
        self.probabilities[self.class]
    }

    pub fn event(&self, channel: &Name, span: Span) -> Event {
        Event {
            confidence: Some(self.confidence()),
            model: Some(self.model.clone()),
            ..epoch_event(channel, span, self.class)
        }
    }
}

pub fn epoch_event(channel: &Name, span: Span, class: usize) -> Event {
    Event { class: IEEG_CLASSES[class].into(), ..Event::on(IEEG, Some(channel.clone()), span) }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct EpochGrid {
    duration_s: f64,
    rows: BTreeMap<Name, Vec<Option<Cell>>>,
    /// Why it is empty although there are labels. They stay in the book, and in exports.
    pub refusal: Option<Error>,
}

impl EpochGrid {
    /// `labels` are one scorer's, as the book gives them.
    pub fn new(
        label_set: &LabelSet,
        labels: &[Label],
        channels: impl IntoIterator<Item = Name>,
        duration_s: f64,
    ) -> Self {
        let (whole, channels) = (Span::at(0.0, duration_s), Vec::from_iter(channels));
        if let Err(refusal) = track::check_epoch_count(duration_s, channels.len()) {
            return Self { refusal: Some(refusal).filter(|_| !channels.is_empty()), ..Self::default() };
        }
        let rows =
            channels.into_iter().map(|channel| (channel, vec![None; track::epochs_touching(whole).end])).collect();
        let mut grid = Self { duration_s, rows, refusal: None };
        grid.refresh(label_set, labels, &grid.rows.keys().cloned().collect::<Vec<_>>(), whole);
        grid
    }

    /// Works out again the cells of some channels in `span`.
    pub fn refresh(&mut self, label_set: &LabelSet, labels: &[Label], channels: &[Name], span: Span) {
        let (epochs, track) = (self.epochs_in(span), Name::from(IEEG));
        let within = |range: Range<usize>| range.start.max(epochs.start)..range.end.min(epochs.end);
        for channel in channels {
            let Some(row) = self.rows.get_mut(channel) else { continue };
            row[epochs.clone()].fill(None);
            for chunk in label_set.probabilities.within(&track, channel, span) {
                for epoch in within(track::epochs_touching(chunk.span())) {
                    row[epoch] = Prediction::of(chunk, epoch).map(|seen| Cell {
                        class: seen.class as u8,
                        status: Status::Proposed,
                        level: (seen.confidence() * 255.0) as u8,
                        is_listed: false,
                    });
                }
            }
        }
        // Later ones win: a decision over a proposal, and one channel's over all channels'.
        let mut nearby: Vec<&Label> = labels
            .iter()
            .filter(|label| label.event.track == track && label.span().overlaps(span.widened(track::EPOCH_S)))
            .collect();
        nearby.sort_by_key(|label| {
            (!label.is_open(), label.event.channel.is_some(), label.status() == Status::Confirmed)
        });
        for label in nearby {
            let Some(class) = track::ieeg_class(&label.event.class) else { continue };
            let paint = |row: &mut Vec<Option<Cell>>| {
                for epoch in within(track::epochs_touching(label.span())) {
                    if label
                        .span()
                        .intersection(track::epoch_span(epoch))
                        .is_some_and(|cover| cover.duration_s() >= LEAST_COVER_S)
                    {
                        row[epoch] = Some(Cell {
                            class: class as u8,
                            status: label.status(),
                            level: (label.event.confidence.unwrap_or(1.0) * 255.0) as u8,
                            is_listed: true,
                        });
                    }
                }
            };
            match &label.event.channel {
                Some(channel) => self.rows.get_mut(channel).into_iter().for_each(paint),
                None => self.rows.values_mut().for_each(paint),
            }
        }
    }

    pub fn hide_proposals(&mut self) {
        self.rows.values_mut().flatten().for_each(|cell| _ = cell.take_if(|cell| cell.status == Status::Proposed));
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        self.rows.values().flatten().flatten().copied()
    }

    pub fn epoch_count(&self) -> usize {
        track::epochs_touching(Span::at(0.0, self.duration_s)).end
    }

    /// Those of the grid's epochs that `span` overlaps.
    pub fn epochs_in(&self, span: Span) -> Range<usize> {
        let epochs = track::epochs_touching(span);
        let end = epochs.end.min(self.epoch_count());
        epochs.start.min(end)..end
    }

    /// The last epoch can be short.
    pub fn span_of(&self, epochs: Range<usize>) -> Span {
        Span::new(track::epoch_span(epochs.start).start_s, track::epoch_span(epochs.end).start_s.min(self.duration_s))
    }

    pub fn channels(&self) -> impl Iterator<Item = &Name> {
        self.rows.keys()
    }

    /// Empty for a channel that is not in the grid.
    pub fn row(&self, channel: &str) -> &[Option<Cell>] {
        self.rows.get(channel).map_or(&[], Vec::as_slice)
    }

    pub fn cell(&self, channel: &str, epoch: usize) -> Option<Cell> {
        self.row(channel).get(epoch).copied().flatten()
    }

    /// How many of a channel's epochs have each class, rejected ones left out.
    pub fn class_counts(&self, channel: &str) -> [usize; IEEG_CLASSES.len()] {
        let mut counts = [0; IEEG_CLASSES.len()];
        self.row(channel)
            .iter()
            .flatten()
            .filter(|cell| cell.status != Status::Rejected)
            .for_each(|cell| counts[cell.class()] += 1);
        counts
    }

    /// The open proposals that are not among the book's labels, by onset.
    pub fn unlisted<'a>(&'a self, label_set: &'a LabelSet) -> impl Iterator<Item = Event> + 'a {
        (0..self.epoch_count()).flat_map(move |epoch| {
            let open = self.rows.iter().filter(move |(_, row)| row[epoch].is_some_and(|cell| !cell.is_listed));
            open.filter_map(move |(channel, _)| {
                Some(Prediction::at(label_set, channel, epoch)?.event(channel, self.span_of(epoch..epoch + 1)))
            })
        })
    }

    pub fn unlisted_count(&self, channel: &str) -> usize {
        self.row(channel).iter().flatten().filter(|cell| !cell.is_listed).count()
    }

    /// The open proposals among some epochs of a channel, neighbours of one class as one event.
    pub fn open_runs(&self, label_set: &LabelSet, channel: &Name, epochs: Range<usize>) -> Vec<Event> {
        let (mut events, mut first) = (Vec::new(), epochs.start);
        for run in self
            .row(channel)
            .get(epochs)
            .unwrap_or_default()
            .chunk_by(|a, b| a.map(|cell| (cell.class, cell.status)) == b.map(|cell| (cell.class, cell.status)))
        {
            let epochs = first..first + run.len();
            first = epochs.end;
            if let Some(cell) = run[0].filter(|cell| cell.status == Status::Proposed) {
                let seen: Vec<Prediction> =
                    epochs.clone().filter_map(|epoch| Prediction::at(label_set, channel, epoch)).collect();
                let confidence = (!seen.is_empty())
                    .then(|| seen.iter().map(Prediction::confidence).sum::<f32>() / seen.len() as f32);
                let model = seen.first().map(|prediction| prediction.model.clone());
                events.push(Event { confidence, model, ..epoch_event(channel, self.span_of(epochs), cell.class()) });
            }
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Draft;
    use crate::store::Store;

    #[test]
    fn decisions_lie_over_the_probabilities_and_a_block_is_one_decision() {
        let (mut label_set, channel) = (LabelSet::default(), Name::from("A1"));
        let probabilities = [[0.0, 0.0, 0.8, 0.2]; 5].concat();
        label_set.probabilities.insert(
            IEEG.into(),
            channel.clone(),
            Chunk::new(0.0, 1.0 / 3.0, 4, &probabilities, "m".into()),
        );
        let mut store = Store::in_memory().unwrap();
        for (span, class) in [(Span::new(3.0, 12.0), 3), (Span::new(6.0, 9.0), 1)] {
            let mut draft = Draft::new(&label_set, &"AB".into());
            draft.draw(epoch_event(&channel, span, class));
            label_set.apply(store.commit(draft.finish("relabel").unwrap()).unwrap());
        }
        let grid = EpochGrid::new(&label_set, &label_set.labels("AB"), [channel.clone()], 14.0);
        assert_eq!(grid.row("A1").iter().map(|cell| cell.unwrap().class()).collect::<Vec<_>>(), [2, 3, 1, 3, 2]);
        let open: Vec<_> = grid.unlisted(&label_set).map(|event| (event.span, event.confidence)).collect();
        assert_eq!(open, [(Span::new(0.0, 3.0), Some(0.8)), (Span::new(12.0, 14.0), Some(0.8))]);
        assert_eq!(grid.open_runs(&label_set, &channel, 0..5), grid.unlisted(&label_set).collect::<Vec<_>>());
    }
}
