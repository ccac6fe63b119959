//! Groups open epochs into episodes, so that a seizure over many channels is one stop in the queue.

use std::ops::Range;

use tracemark_core::track::Epochs;
use tracemark_core::{Name, Span};
use tracemark_labels::Status;
use tracemark_labels::epochs::Cell;

use super::ReviewSession;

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

/// Epochs of one class that follow each other in one row.
#[derive(Debug, Clone, PartialEq)]
struct Run {
    row: usize,
    epochs: Range<usize>,
    class: usize,
}

/// Groups the runs of each row, which are in order of time. Each group is sorted by onset and row, and so are the groups.
fn grouped(rows: &[Vec<Run>]) -> Vec<Vec<Run>> {
    let mut is_taken: Vec<Vec<bool>> = rows.iter().map(|runs| vec![false; runs.len()]).collect();
    let mut groups = Vec::new();
    for (row, index) in rows.iter().enumerate().flat_map(|(row, runs)| (0..runs.len()).map(move |index| (row, index))) {
        if std::mem::replace(&mut is_taken[row][index], true) {
            continue;
        }
        let (mut group, mut visited) = (vec![rows[row][index].clone()], 0);
        while let Some(run) = group.get(visited).cloned() {
            visited += 1;
            for near in run.row.saturating_sub(MOST_SKIPPED_ROWS + 1)..(run.row + MOST_SKIPPED_ROWS + 2).min(rows.len())
            {
                let slack = if near == run.row { MOST_SKIPPED_EPOCHS } else { 0 };
                let first = rows[near].partition_point(|other| other.epochs.end + slack < run.epochs.start);
                let close = rows[near].iter().enumerate().skip(first);
                for (index, other) in close.take_while(|(_, other)| other.epochs.start <= run.epochs.end + slack) {
                    if other.class == run.class && !std::mem::replace(&mut is_taken[near][index], true) {
                        group.push(other.clone());
                    }
                }
            }
        }
        group.sort_by_key(|run| (run.epochs.start, run.row));
        groups.push(group);
    }
    groups.sort_by_key(|group| (group[0].epochs.start, group[0].row));
    groups
}

impl ReviewSession {
    /// Whether the active track has episodes: each channel has its own epochs, and most of them are of no interest.
    pub fn has_episodes(&self) -> bool {
        self.track.is_per_channel() && self.track.background.is_some() && self.open_recording.recording().is_ok()
    }

    /// The open episodes on the channels that are shown, by onset.
    pub fn episodes(&self) -> Vec<Episode> {
        let (track, is_bad) = (&self.grid.track, self.open_recording.bad_channel_test());
        let background = track.background_number();
        let open_class = |cell: &Option<Cell>| {
            cell.filter(|cell| cell.status == Status::Proposed)
                .map(Cell::class)
                .filter(|&class| Some(class) != background)
        };
        let names: Vec<&Name> = self.grid_rows().iter().filter(|name| !is_bad(name)).collect();
        let runs_of = |(row, name): (usize, &&Name)| {
            let (mut runs, mut first) = (Vec::new(), 0);
            for cells in self.grid.row(name).chunk_by(|a, b| open_class(a) == open_class(b)) {
                runs.extend(open_class(&cells[0]).map(|class| Run { row, epochs: first..first + cells.len(), class }));
                first += cells.len();
            }
            runs
        };
        let episode = |group: Vec<Run>| Episode {
            class: group[0].class,
            runs: group.into_iter().map(|run| (names[run.row].clone(), run.epochs)).collect(),
            layout: track.epochs,
        };
        grouped(&Vec::from_iter(names.iter().enumerate().map(runs_of))).into_iter().map(episode).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes a picture with a digit for each epoch's class, and gives one with a letter for its episode.
    fn check(picture: &str, expected: &str) {
        let runs_of = |(row, line): (usize, &str)| {
            let (mut runs, mut first) = (Vec::new(), 0);
            for same in line.as_bytes().chunk_by(|a, b| a == b) {
                runs.extend((same[0] != b'.').then(|| Run {
                    row,
                    epochs: first..first + same.len(),
                    class: same[0].into(),
                }));
                first += same.len();
            }
            runs
        };
        let mut lines: Vec<Vec<u8>> = picture.split(' ').map(Vec::from).collect();
        for (letter, group) in (b'a'..).zip(grouped(&Vec::from_iter(picture.split(' ').enumerate().map(runs_of)))) {
            group.into_iter().for_each(|run| lines[run.row][run.epochs].fill(letter));
        }
        assert_eq!(String::from_utf8(lines.join(&b' ')).unwrap(), expected);
    }

    #[test]
    fn neighbours_of_one_class_are_one_episode() {
        check("33.3..3", "aa.a..b");
        check("..333 .3333 ..... ...33", "..aaa .aaaa ..... ...aa");
        check("3 . . 3", "a . . b");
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
