//! The figures that take a pass over every epoch. A day of iEEG has millions, so the window makes them on another thread.

use std::collections::HashMap;
use std::ops::Range;

use itertools::Itertools;
use tracemark_core::track::built_in;
use tracemark_core::{Name, Spans};
use tracemark_labels::Status;
use tracemark_labels::epochs::{Cell, EpochGrid};
use tracemark_labels::ranking::{self, RankedRow};

use crate::{ReviewSession, episodes};

/// How many epochs each cell of a coarse row stands for.
const COARSE_STEP: usize = 8;
/// Shorter rows are quick enough to go through on every frame.
const LEAST_EPOCHS_FOR_COARSE: usize = 2000;

/// The grid as it was at one moment, with what is needed to sum it up.
pub struct GridSnapshot {
    pub grid: EpochGrid,
    /// The rows in their order on screen, without bad channels.
    pub good_rows: Vec<Name>,
    recorded: Spans,
    has_episodes: bool,
    walks_episodes: bool,
}

pub struct GridSummary {
    /// How many epochs are proposed, confirmed and rejected.
    pub counts: [usize; 3],
    /// How many epochs have signal, but neither a proposal nor a decision.
    pub unscored: usize,
    /// How many episodes are open, if the queue walks episodes.
    pub episodes: Option<usize>,
    /// The good channels, by their share of the class that the track is reviewed for.
    pub ranking: Vec<RankedRow>,
    coarse_rows: HashMap<Name, Vec<Option<Cell>>>,
}

impl ReviewSession {
    pub(crate) fn good_rows(&self) -> Vec<Name> {
        let is_bad = self.open_recording.bad_channel_test();
        self.grid_rows().iter().filter(|row| !is_bad(row)).cloned().collect()
    }

    pub fn grid_snapshot(&self) -> GridSnapshot {
        GridSnapshot {
            grid: self.grid.clone(),
            good_rows: self.good_rows(),
            recorded: self.open_recording.recording().map(|recording| recording.recorded()).unwrap_or_default(),
            has_episodes: self.has_episodes(),
            walks_episodes: self.walks_episodes(),
        }
    }
}

impl GridSnapshot {
    pub(crate) fn counts(&self) -> [usize; 3] {
        let mut counts = [0; 3];
        self.good_rows
            .iter()
            .flat_map(|row| self.grid.row(row))
            .flatten()
            .for_each(|cell| counts[cell.status as usize] += 1);
        counts
    }

    pub fn summary(&self) -> GridSummary {
        let (grid, rows) = (&self.grid, &self.good_rows);
        let empty = rows.iter().flat_map(|row| grid.row(row).iter().positions(Option::is_none));
        let finding = built_in::finding_class(&grid.track).filter(|_| self.has_episodes);
        let background = grid.track.background_number();
        let coarse = |row: &Name| {
            (row.clone(), grid.row(row).chunks(COARSE_STEP).map(|cells| foremost(cells, background)).collect())
        };
        GridSummary {
            counts: self.counts(),
            unscored: empty.filter(|&epoch| self.recorded.overlaps(grid.track.epochs.span(epoch))).count(),
            episodes: self.walks_episodes.then(|| episodes::count(grid, rows)),
            ranking: finding
                .map_or(Vec::new(), |class| ranking::rank(rows.iter().map(|row| (row, grid.class_counts(row))), class)),
            coarse_rows: rows.iter().filter(|_| grid.epoch_count() >= LEAST_EPOCHS_FOR_COARSE).map(coarse).collect(),
        }
    }
}

/// The cell that stands for several. A finding comes before the background class, and an open epoch before a decided
/// one, so that zooming out hides no work.
fn foremost(cells: &[Option<Cell>], background: Option<usize>) -> Option<Cell> {
    if background.is_none() {
        let class = cells.get(cells.len() / 2)?.map(Cell::class);
        return cells
            .iter()
            .flatten()
            .filter(|cell| Some(cell.class()) == class)
            .min_by_key(|cell| cell.status as u8)
            .copied();
    }
    let rank = |cell: Cell| {
        4 * u8::from((Some(cell.class()) == background) | (cell.status == Status::Rejected)) + cell.status as u8
    };
    let best = cells.iter().map(|cell| cell.map_or(u8::MAX, rank)).min()?;
    cells.iter().flatten().copied().find(|cell| rank(*cell) == best)
}

/// A row's stretches of one class and status among `epochs`, with `step` epochs taken together.
pub fn stretches(
    grid: &EpochGrid,
    summary: Option<&GridSummary>,
    row: &str,
    epochs: Range<usize>,
    step: usize,
) -> Vec<(Range<usize>, Cell)> {
    let coarse = summary.and_then(|summary| summary.coarse_rows.get(row)).filter(|_| step >= COARSE_STEP);
    let (cells, unit) = coarse.map_or((grid.row(row), 1), |cells| (cells, COARSE_STEP));
    let (step, background) = (step.div_ceil(unit).max(1), grid.track.background_number());
    let (first, end) = (epochs.start / unit / step * step, epochs.end.div_ceil(unit).min(cells.len()));
    let mut stretches: Vec<(Range<usize>, Cell)> = Vec::new();
    for (start, cells) in (first..).step_by(step).zip(cells.get(first..end).unwrap_or_default().chunks(step)) {
        let Some(cell) = foremost(cells, background) else { continue };
        let own = start * unit..(start + cells.len()) * unit;
        match stretches.last_mut() {
            Some((last, other))
                if last.end == own.start && (other.class(), other.status) == (cell.class(), cell.status) =>
            {
                last.end = own.end
            }
            _ => stretches.push((own, cell)),
        }
    }
    stretches
}
