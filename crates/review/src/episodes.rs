//! Groups open epochs into episodes, so that a seizure over many channels is one stop in the queue.

use std::ops::Range;

use tracemark_core::track::Epochs;
use tracemark_core::{Name, Span};
use tracemark_labels::Status;
use tracemark_labels::epochs::{Cell, EpochGrid};

use super::{ReviewSession, Selection};

/// An episode goes on over a gap of this many epochs on one channel, and of this many channels.
const MOST_SKIPPED_EPOCHS: usize = 1;
const MOST_SKIPPED_ROWS: usize = 1;

/// Open proposals of one class that are neighbours in time or on screen.
#[derive(Debug, Clone, PartialEq)]
pub struct Episode {
    pub class: usize,
    /// Each row with a run of its epochs, sorted by onset and then by the row's place on screen. There is at least one.
    pub runs: Vec<(Name, Range<usize>)>,
    pub layout: Epochs,
}

impl Episode {
    pub fn span(&self) -> Option<Span> {
        self.runs.iter().map(|(_, epochs)| self.layout.span_of(epochs.clone())).reduce(Span::hull)
    }

    pub fn epoch_count(&self) -> usize {
        self.runs.iter().map(|(_, epochs)| epochs.len()).sum()
    }

    pub fn rows(&self) -> impl Iterator<Item = &Name> {
        itertools::Itertools::unique(self.runs.iter().map(|(row, _)| row))
    }

    /// Each run, cut into the part that is on a page which shows `rows`, and the parts that are not.
    pub fn parts<'a>(&'a self, page: Span, rows: &'a [Name]) -> impl Iterator<Item = (&'a Name, Range<usize>, bool)> {
        // An epoch belongs to the page that holds its middle.
        let [first, end] =
            [page.start_s, page.end_s].map(|time_s| (time_s / self.layout.seconds - 0.5).ceil() as usize);
        self.runs.iter().flat_map(move |(row, epochs)| {
            let [first, end] = [first, end].map(|edge| edge.clamp(epochs.start, epochs.end));
            [(row, epochs.start..first, false), (row, first..end, rows.contains(row)), (row, end..epochs.end, false)]
                .into_iter()
                .filter(|(_, epochs, _)| !epochs.is_empty())
        })
    }
}

impl From<Episode> for Selection {
    /// An episode of one epoch is selected as that epoch, so that the inspector can explain it.
    fn from(episode: Episode) -> Self {
        match episode.runs.as_slice() {
            [(row, epochs)] if epochs.len() == 1 => Self::epoch(episode.layout, row, epochs.start),
            _ => Self::Episode(episode),
        }
    }
}

/// Epochs of one class that follow each other in one row.
#[derive(Debug, Clone, PartialEq)]
struct Run {
    row: usize,
    epochs: Range<usize>,
    class: usize,
}

impl Run {
    fn place(&self) -> Place {
        (self.epochs.start, self.row)
    }
}

/// An epoch and a row. Episodes are in the order of the places where they begin.
type Place = (usize, usize);

/// Finds episodes one at a time, so that a step in the queue looks only at the epochs nearby.
struct Finder<F> {
    /// The class of the open proposal in a row and an epoch, unless it is the background.
    class_at: F,
    epoch_count: usize,
    /// For each row, the epochs of the episodes that have been found. It is empty until the row has one.
    is_taken: Vec<Vec<bool>>,
}

impl<F: Fn(usize, usize) -> Option<usize>> Finder<F> {
    /// Takes the run that holds an epoch, unless it has been taken.
    fn take_run(&mut self, row: usize, epoch: usize, class: usize) -> Option<Run> {
        let has_class = |epoch: &usize| (self.class_at)(row, *epoch) == Some(class);
        if !has_class(&epoch) || self.is_taken[row].get(epoch) == Some(&true) {
            return None;
        }
        let start = (0..=epoch).rev().take_while(has_class).last()?;
        let epochs = start..(epoch..self.epoch_count).take_while(has_class).last()? + 1;
        self.is_taken[row].resize(self.epoch_count, false);
        self.is_taken[row][epochs.clone()].fill(true);
        Some(Run { row, epochs, class })
    }

    /// Takes the episode that holds a place, as runs sorted by onset and row.
    fn take(&mut self, (epoch, row): Place) -> Option<Vec<Run>> {
        let class = (self.class_at)(row, epoch)?;
        let (mut runs, mut visited) = (vec![self.take_run(row, epoch, class)?], 0);
        while let Some(Run { row, epochs, .. }) = runs.get(visited).cloned() {
            visited += 1;
            for near in
                row.saturating_sub(MOST_SKIPPED_ROWS + 1)..(row + MOST_SKIPPED_ROWS + 2).min(self.is_taken.len())
            {
                let reach = 1 + if near == row { MOST_SKIPPED_EPOCHS } else { 0 };
                for epoch in epochs.start.saturating_sub(reach)..(epochs.end + reach).min(self.epoch_count) {
                    runs.extend(self.take_run(near, epoch, class));
                }
            }
        }
        runs.sort_unstable_by_key(Run::place);
        Some(runs)
    }

    fn places(&self, epochs: Range<usize>) -> impl DoubleEndedIterator<Item = Place> + use<F> {
        let rows = self.is_taken.len();
        (epochs.start..epochs.end.min(self.epoch_count)).flat_map(move |epoch| (0..rows).map(move |row| (epoch, row)))
    }

    /// The first episode that begins at `from` or later.
    fn first_from(&mut self, from: Place) -> Option<Vec<Run>> {
        self.places(from.0..usize::MAX).find_map(|place| self.take(place).filter(|runs| runs[0].place() >= from))
    }

    /// The last episode that begins before `end`.
    fn last_before(&mut self, end: Place) -> Option<Vec<Run>> {
        let mut latest: Option<Vec<Run>> = None;
        for place in self.places(0..end.0.saturating_add(1)).rev().filter(|place| *place < end) {
            let start = latest.as_ref().map(|runs| runs[0].place());
            if start >= Some(place) {
                break;
            }
            latest = self.take(place).filter(|runs| Some(runs[0].place()) > start).or(latest);
        }
        latest
    }
}

fn finder<'a>(grid: &'a EpochGrid, rows: &[Name]) -> Finder<impl Fn(usize, usize) -> Option<usize> + use<'a>> {
    let (cells, background) = (Vec::from_iter(rows.iter().map(|row| grid.row(row))), grid.track.background_number());
    let class_at = move |row: usize, epoch: usize| {
        let open = (*cells[row].get(epoch)?).filter(|cell| cell.status == Status::Proposed);
        open.map(Cell::class).filter(|&class| Some(class) != background)
    };
    Finder { class_at, epoch_count: grid.epoch_count(), is_taken: vec![Vec::new(); rows.len()] }
}

/// How many episodes are open in these rows.
pub(crate) fn count(grid: &EpochGrid, rows: &[Name]) -> usize {
    let mut finder = finder(grid, rows);
    finder.places(0..usize::MAX).filter_map(|place| finder.take(place)).count()
}

impl ReviewSession {
    /// Whether the active track has episodes: each channel has its own epochs, and most of them are of no interest.
    pub fn has_episodes(&self) -> bool {
        self.track.is_per_channel() && self.track.background.is_some() && self.open_recording.recording().is_ok()
    }

    fn episode_of(&self, runs: Vec<Run>, rows: &[Name]) -> Episode {
        Episode {
            class: runs[0].class,
            runs: runs.into_iter().map(|run| (rows[run.row].clone(), run.epochs)).collect(),
            layout: self.grid.track.epochs,
        }
    }

    /// The open episode after or before the selection, or else the page's start, wrapping round at the ends.
    pub(crate) fn neighbouring_episode(&self, from: &Selection, page: Span, forward: bool) -> Option<Selection> {
        let rows = self.good_rows();
        let selected =
            from.runs().first().and_then(|(row, epochs)| Some((epochs.start, rows.iter().position(|own| own == row)?)));
        let (epoch, row) = selected.unwrap_or((self.grid.track.epochs.touching(page).start, 0));
        let runs = if forward {
            let from = (epoch, row + usize::from(selected.is_some()));
            finder(&self.grid, &rows).first_from(from).or_else(|| finder(&self.grid, &rows).first_from((0, 0)))
        } else {
            finder(&self.grid, &rows)
                .last_before((epoch, row))
                .or_else(|| finder(&self.grid, &rows).last_before((usize::MAX, 0)))
        };
        Some(self.episode_of(runs?, &rows).into())
    }

    /// The open episode that holds the first epoch of some runs.
    pub(crate) fn episode_around(&self, runs: &[(Name, Range<usize>)]) -> Option<Episode> {
        let (rows, (row, epochs)) = (self.good_rows(), runs.first()?);
        let runs = finder(&self.grid, &rows).take((epochs.start, rows.iter().position(|own| own == row)?))?;
        Some(self.episode_of(runs, &rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes a picture with a digit for each epoch's class, and gives one with a letter for its episode.
    fn check(picture: &str, expected: &str) {
        let rows: Vec<&[u8]> = picture.split(' ').map(str::as_bytes).collect();
        let finder = || Finder {
            class_at: |row: usize, epoch: usize| {
                Some(usize::from(rows[row][epoch])).filter(|class| *class != usize::from(b'.'))
            },
            epoch_count: rows[0].len(),
            is_taken: vec![Vec::new(); rows.len()],
        };
        let next = |runs: &Vec<Run>| finder().first_from((runs[0].epochs.start, runs[0].row + 1));
        let episodes: Vec<_> = std::iter::successors(finder().first_from((0, 0)), next).collect();
        let backwards =
            std::iter::successors(finder().last_before((usize::MAX, 0)), |runs| finder().last_before(runs[0].place()));
        assert!(backwards.eq(episodes.iter().rev().cloned()));
        let mut lines: Vec<Vec<u8>> = picture.split(' ').map(Vec::from).collect();
        for (letter, runs) in (b'a'..).zip(episodes) {
            runs.into_iter().for_each(|run| lines[run.row][run.epochs].fill(letter));
        }
        assert_eq!(String::from_utf8(lines.join(&b' ')).unwrap(), expected);
    }

    #[test]
    fn neighbours_of_one_class_are_one_episode() {
        check("33.3..3", "aa.a..b");
        check("..333 .3333 ..... ...33", "..aaa .aaaa ..... ...aa");
        check("3 . . 3", "a . . b");
        check("333333 ...... ...... .3..3.", "aaaaaa ...... ...... .b..c.");
        check("3311 1111", "aabb bbbb");
        check("3.... ..3.. ...3.", "a.... ..b.. ...b.");
    }

    #[test]
    fn only_epochs_with_their_middle_on_the_page_are_seen() {
        let layout = Epochs { seconds: 3.0, per_channel: true };
        let episode = Episode { class: 3, runs: vec![("A".into(), 1..9), ("B".into(), 3..4)], layout };
        let shown = ["A".into()];
        let parts = episode
            .parts(Span::new(7.0, 16.0), &shown)
            .map(|(row, epochs, is_seen)| format!("{row} {epochs:?} {is_seen}"));
        assert_eq!(Vec::from_iter(parts), ["A 1..2 false", "A 2..5 true", "A 5..9 false", "B 3..4 false"]);
    }
}
