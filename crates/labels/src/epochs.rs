//! An epoch track as a grid of rows × epochs, four bytes a cell: a day of iEEG on 128 channels has 3.7 million.
//!
//! A row is a channel or a clip. A track whose epochs hold for all channels together has one row.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use tracemark_core::score::most_likely;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Error, Name, Span};

use crate::{Event, Label, LabelSet, ProbabilityChunk, Status};

/// The class of one epoch in one row, and whether it is proposed, confirmed or rejected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    class: u8,
    pub status: Status,
    /// The confidence of a proposal, in 255ths.
    level: u8,
    /// Whether the cell comes from a label. Most proposals don't, and exist only as stored probabilities.
    is_listed: bool,
}

impl Cell {
    pub fn class(self) -> usize {
        self.class.into()
    }

    pub fn confidence(self) -> f32 {
        ProbabilityChunk::probability(self.level)
    }
}

/// A model's class and probabilities for one epoch.
pub struct Prediction<'a> {
    pub class: usize,
    levels: &'a [u8],
    pub model: &'a Name,
}

impl<'a> Prediction<'a> {
    /// Reads one epoch's prediction from a chunk. Returns `None` if the epoch had too little signal to classify.
    fn of(chunk: &'a ProbabilityChunk, track: &EpochTrack, epoch: usize) -> Option<Self> {
        let step = epoch.checked_sub(track.epochs.touching(chunk.span()).start)?;
        let levels = chunk.levels.chunks_exact(chunk.classes.max(1)).nth(step)?;
        let class = most_likely(levels);
        (levels[class] > 0 && class < track.classes.len()).then_some(Self { class, levels, model: &chunk.model })
    }

    /// Looks up the stored prediction for one epoch of a row.
    pub fn at(label_set: &'a LabelSet, track: &EpochTrack, row: &Name, epoch: usize) -> Option<Self> {
        Self::of(label_set.probabilities.within(&track.id, row, track.epochs.span(epoch)).first()?, track, epoch)
    }

    /// The probability of a class. It is 0 for a class that was added after the model was trained.
    pub fn probability(&self, class: usize) -> f32 {
        self.levels.get(class).map_or(0.0, |&level| ProbabilityChunk::probability(level))
    }

    pub fn confidence(&self) -> f32 {
        self.probability(self.class)
    }

    /// The prediction as a proposal.
    pub fn event(&self, track: &EpochTrack, row: &Name, span: Span) -> Event {
        Event {
            confidence: Some(self.confidence()),
            model: Some(self.model.clone()),
            ..epoch_event(track, row, span, self.class)
        }
    }
}

/// An event that gives a class to the epochs of a row in `span`.
pub fn epoch_event(track: &EpochTrack, row: &Name, span: Span, class: usize) -> Event {
    Event { class: track.class_id(Some(class)).clone(), ..Event::on(&track.id, track.epochs.channel_of(row), span) }
}

/// One scorer's decisions on an epoch track, laid over the model's predictions.
#[derive(Debug, Clone, PartialEq)]
pub struct EpochGrid {
    pub track: EpochTrack,
    duration_s: f64,
    /// A copy of the grid shares these until one changes, so that another thread can have one at little cost.
    rows: BTreeMap<Name, Arc<Vec<Option<Cell>>>>,
    /// Why the grid was left empty although there are labels, if it was. The labels stay in the store, and in exports.
    pub refusal: Option<Error>,
}

impl EpochGrid {
    pub fn empty(track: &EpochTrack) -> Self {
        Self { track: track.clone(), duration_s: 0.0, rows: BTreeMap::new(), refusal: None }
    }

    /// Builds the grid from the stored probabilities and one scorer's `labels`, as [`LabelSet::labels`] gives them.
    pub fn new(
        track: &EpochTrack,
        label_set: &LabelSet,
        labels: &[Label],
        rows: impl IntoIterator<Item = Name>,
        duration_s: f64,
    ) -> Self {
        let names = Vec::from_iter(rows);
        if let Err(refusal) = track.check_size(duration_s, names.len()) {
            return Self { refusal: Some(refusal).filter(|_| !names.is_empty()), ..Self::empty(track) };
        }
        let rows =
            names.iter().map(|row| (row.clone(), Arc::new(vec![None; track.epochs.count(duration_s)]))).collect();
        let mut grid = Self { duration_s, rows, ..Self::empty(track) };
        grid.refresh(label_set, labels, &names, Span::at(0.0, duration_s));
        grid
    }

    /// Recomputes the cells of some rows in `span`.
    pub fn refresh(&mut self, label_set: &LabelSet, labels: &[Label], rows: &[Name], span: Span) {
        let (epochs, track, duration_s) = (self.epochs_in(span), &self.track, self.duration_s);
        let within = |span: Span| {
            let touched = track.epochs.touching(span);
            touched.start.max(epochs.start)..touched.end.min(epochs.end)
        };
        for name in rows {
            let Some(row) = self.rows.get_mut(name).map(Arc::make_mut) else { continue };
            row[epochs.clone()].fill(None);
            for chunk in label_set.probabilities.within(&track.id, name, span) {
                for epoch in within(chunk.span()) {
                    row[epoch] = Prediction::of(chunk, track, epoch).map(|seen| Cell {
                        class: seen.class as u8,
                        status: Status::Proposed,
                        level: (seen.confidence() * 255.0) as u8,
                        is_listed: false,
                    });
                }
            }
        }

        // Labels are painted in order, so a decision covers a proposal, and one channel's label covers one for all.
        let mut nearby: Vec<&Label> = labels
            .iter()
            .filter(|label| label.event.track == track.id && label.span().overlaps(span.widened(track.epochs.seconds)))
            .collect();
        nearby.sort_by_key(|label| {
            (!label.is_open(), label.event.channel.is_some(), label.status() == Status::Confirmed)
        });
        for label in nearby {
            let Some(class) = track.class_number(&label.event.class) else { continue };
            let level = (label.event.confidence.unwrap_or(1.0) * 255.0) as u8;
            let cell = Cell { class: class as u8, status: label.status(), level, is_listed: true };
            let paint = |row: &mut Arc<Vec<Option<Cell>>>| {
                let row = Arc::make_mut(row);
                within(label.span())
                    .filter(|&epoch| track.is_covered(epoch, label.span(), duration_s))
                    .for_each(|epoch| row[epoch] = Some(cell));
            };
            match &label.event.channel {
                Some(channel) => self.rows.get_mut(&track.epochs.row_of(channel)).into_iter().for_each(paint),
                None => self.rows.values_mut().for_each(paint),
            }
        }
    }

    pub fn hide_proposals(&mut self, rows: &[Name]) {
        for name in rows {
            let cells = self.rows.get_mut(name).into_iter().flat_map(Arc::make_mut);
            cells.for_each(|cell| _ = cell.take_if(|cell| cell.status == Status::Proposed));
        }
    }

    /// Every cell that has a class.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        self.rows.values().flat_map(|row| row.iter().flatten().copied())
    }

    pub fn epoch_count(&self) -> usize {
        self.track.epochs.count(self.duration_s)
    }

    /// The grid's epochs that `span` overlaps.
    pub fn epochs_in(&self, span: Span) -> Range<usize> {
        let epochs = self.track.epochs.touching(span);
        let end = epochs.end.min(self.epoch_count());
        epochs.start.min(end)..end
    }

    /// The time of some epochs. The recording's last epoch can be short.
    pub fn span_of(&self, epochs: Range<usize>) -> Span {
        let span = self.track.epochs.span_of(epochs);
        Span::new(span.start_s, span.end_s.min(self.duration_s))
    }

    pub fn row_names(&self) -> impl Iterator<Item = &Name> {
        self.rows.keys()
    }

    /// The cells of a row. There are none for a row that is not in the grid.
    pub fn row(&self, name: &str) -> &[Option<Cell>] {
        self.rows.get(name).map_or(&[], |row| row.as_slice())
    }

    pub fn cell(&self, row: &str, epoch: usize) -> Option<Cell> {
        self.row(row).get(epoch).copied().flatten()
    }

    /// How many of a row's epochs have each class, leaving out rejected ones.
    pub fn class_counts(&self, row: &str) -> Vec<usize> {
        let mut counts = vec![0; self.track.classes.len()];
        let classified = self.row(row).iter().flatten().filter(|cell| cell.status != Status::Rejected);
        classified.for_each(|cell| counts[cell.class()] += 1);
        counts
    }

    /// The open proposals that exist only as stored probabilities, sorted by onset.
    pub fn probability_proposals<'a>(&'a self, label_set: &'a LabelSet) -> impl Iterator<Item = Event> + 'a {
        (0..self.epoch_count()).flat_map(move |epoch| {
            let open = self.rows.iter().filter(move |(_, row)| row[epoch].is_some_and(|cell| !cell.is_listed));
            open.filter_map(move |(row, _)| {
                let prediction = Prediction::at(label_set, &self.track, row, epoch)?;
                Some(prediction.event(&self.track, row, self.span_of(epoch..epoch + 1)))
            })
        })
    }

    /// How many of a row's open proposals exist only as stored probabilities.
    pub fn probability_proposal_count(&self, row: &str) -> usize {
        self.row(row).iter().flatten().filter(|cell| !cell.is_listed).count()
    }

    /// The open proposals among some epochs of a row, with neighbours of one class as one event.
    pub fn open_runs(&self, label_set: &LabelSet, row: &Name, epochs: Range<usize>) -> Vec<Event> {
        let (mut events, mut first) = (Vec::new(), epochs.start);
        let kind = |cell: &Option<Cell>| cell.map(|cell| (cell.class, cell.status));
        for run in self.row(row).get(epochs).unwrap_or_default().chunk_by(|a, b| kind(a) == kind(b)) {
            let epochs = first..first + run.len();
            first = epochs.end;
            if let Some(cell) = run[0].filter(|cell| cell.status == Status::Proposed) {
                let seen: Vec<Prediction> =
                    epochs.clone().filter_map(|epoch| Prediction::at(label_set, &self.track, row, epoch)).collect();
                let confidence = (!seen.is_empty())
                    .then(|| seen.iter().map(Prediction::confidence).sum::<f32>() / seen.len() as f32);
                let model = seen.first().map(|prediction| prediction.model.clone());
                let event = epoch_event(&self.track, row, self.span_of(epochs), cell.class());
                events.push(Event { confidence, model, ..event });
            }
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::track::{ALL_CHANNELS, Epochs, NewTrack, built_in};

    use super::*;
    use crate::Draft;
    use crate::store::Store;

    fn draw(label_set: &mut LabelSet, store: &mut Store, event: Event) {
        let mut draft = Draft::new(label_set, &"AB".into());
        draft.draw(event);
        label_set.apply(store.commit(draft.finish("relabel").unwrap()).unwrap());
    }

    #[test]
    fn decisions_lie_over_the_probabilities_and_a_block_is_one_decision() {
        let (mut label_set, channel, track) = (LabelSet::default(), Name::from("A1"), built_in::default_epochs());
        let probabilities = [[0.0, 0.0, 0.8, 0.2]; 5].concat();
        let chunk = ProbabilityChunk::new(0.0, 1.0 / 3.0, 4, &probabilities, "m".into());
        label_set.probabilities.insert(track.id.clone(), channel.clone(), chunk);
        let mut store = Store::in_memory().unwrap();
        for (span, class) in [(Span::new(3.0, 12.0), 3), (Span::new(6.0, 9.0), 1)] {
            draw(&mut label_set, &mut store, epoch_event(track, &channel, span, class));
        }
        let grid = EpochGrid::new(track, &label_set, &label_set.labels("AB"), [channel.clone()], 14.0);
        assert_eq!(grid.row("A1").iter().map(|cell| cell.unwrap().class()).collect::<Vec<_>>(), [2, 3, 1, 3, 2]);
        let open: Vec<_> = grid.probability_proposals(&label_set).map(|event| (event.span, event.confidence)).collect();
        assert_eq!(open, [(Span::new(0.0, 3.0), Some(0.8)), (Span::new(12.0, 14.0), Some(0.8))]);
        assert_eq!(
            grid.open_runs(&label_set, &channel, 0..5),
            grid.probability_proposals(&label_set).collect::<Vec<_>>()
        );
    }

    #[test]
    fn among_equal_classes_an_epoch_takes_the_one_that_covers_half_of_it() {
        let epochs = Some(Epochs { seconds: 10.0, per_channel: false });
        let spec = NewTrack { name: "state".into(), classes: vec!["a".into(), "b".into()], epochs, background: None };
        let track = EpochTrack::of(&spec.spec().unwrap().into()).unwrap();
        let (mut store, row) = (Store::in_memory().unwrap(), Name::from(ALL_CHANNELS));
        store.define_track(&track).unwrap();
        let mut label_set = store.load().unwrap();
        for (start_s, end_s, class) in [(0.0, 16.0, 0), (16.0, 34.0, 1), (40.0, 44.0, 0)] {
            draw(&mut label_set, &mut store, epoch_event(&track, &row, Span::new(start_s, end_s), class));
        }
        let grid = EpochGrid::new(&track, &label_set, &label_set.labels("AB"), [row.clone()], 44.0);
        let classes: Vec<_> = grid.row(&row).iter().map(|cell| cell.map(Cell::class)).collect();
        assert_eq!(classes, [Some(0), Some(0), Some(1), None, Some(0)]);
    }
}
