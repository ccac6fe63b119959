//! The order in which the epochs of many channels are classified: those on screen first, and then by time.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use tracemark_core::track::Epochs;
use tracemark_core::{Name, Result, Span};
use tracemark_recording::Channel;

use crate::detectors::DetectJob;

/// A tile is this many epochs of one channel, which are classified and stored together.
const TILE_EPOCHS: usize = 10;

/// The number of a channel, and some of its epochs.
pub type Tile = (usize, Range<usize>);

/// What the scorer is looking at. The window keeps it up to date while a job reads it.
#[derive(Debug, Clone, Default)]
pub struct VisibleTime(Arc<Mutex<Option<Page>>>);

/// The time and the channels that are on screen.
type Page = (Span, Vec<Name>);

impl VisibleTime {
    pub fn set(&self, span: Span, channels: Vec<Name>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((span, channels));
    }

    fn get(&self) -> Option<Page> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Hands all tiles of a job to `work`, up to `count` at a time. Between rounds it looks again at what is on screen, and
/// whether the job was cancelled.
pub fn for_each_round(
    job: &DetectJob,
    epochs: Epochs,
    count: usize,
    mut work: impl FnMut(&[Tile]) -> Result<()>,
) -> Result<()> {
    let epoch_count = epochs.count(job.source.duration_s());
    let done = vec![false; epoch_count.div_ceil(TILE_EPOCHS) * job.channels.len()];
    let (mut queue, mut finished) = (Queue { done, next: 0, epochs, channels: job.channels }, 0);
    loop {
        job.progress.advance(finished, queue.done.len() as u64)?;
        let round = queue.take(count, job.visible);
        if round.is_empty() {
            return Ok(());
        }
        finished += round.len() as u64;
        let tile = |(column, channel): (usize, usize)| {
            (channel, column * TILE_EPOCHS..((column + 1) * TILE_EPOCHS).min(epoch_count))
        };
        work(&Vec::from_iter(round.into_iter().map(tile)))?;
    }
}

/// The tiles that are still to do.
struct Queue<'a> {
    /// Whether each tile has been taken. Tiles are ordered by time (their column), and then by channel.
    done: Vec<bool>,
    next: usize,
    epochs: Epochs,
    channels: &'a [Channel],
}

impl Queue<'_> {
    /// Takes up to `count` tiles, those on screen first, and returns the column and channel of each.
    fn take(&mut self, count: usize, visible: &VisibleTime) -> Vec<(usize, usize)> {
        let width = self.channels.len();
        let (span, names) = visible.get().unwrap_or((Span::at(0.0, 0.0), Vec::new()));
        let shown: Vec<usize> = (0..width).filter(|&channel| names.contains(&self.channels[channel].id)).collect();
        let epochs = self.epochs.touching(span);
        let columns = epochs.start / TILE_EPOCHS..epochs.end.div_ceil(TILE_EPOCHS);
        let on_screen = columns.flat_map(|column| shown.iter().map(move |channel| column * width + channel));
        self.next += self.done[self.next..].iter().take_while(|done| **done).count();
        let in_order = self.next..self.done.len();
        let claim = |tile: &usize| self.done.get_mut(*tile).is_some_and(|done| !std::mem::replace(done, true));
        on_screen.chain(in_order).filter(claim).take(count).map(|tile| (tile / width, tile % width)).collect()
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::track::built_in;
    use tracemark_simulate::{Kind, Settings};

    use super::*;

    #[test]
    fn what_is_on_screen_comes_first_and_every_tile_comes_once() {
        let (_folder, recording) =
            crate::testing::simulated(Settings { channels: 3, rate_hz: 100, ..Settings::new(Kind::Ieeg, 3, 1) });
        let channels = recording.channels;
        let mut queue =
            Queue { done: vec![false; 9], next: 0, epochs: built_in::default_epochs().epochs, channels: &channels };
        let visible = VisibleTime::default();
        visible.set(Span::new(65.0, 75.0), vec![channels[1].id.clone()]);
        assert_eq!(queue.take(2, &visible), [(2, 1), (0, 0)]);
        assert_eq!(queue.take(20, &visible), [(0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (2, 0), (2, 2)]);
    }
}
