//! Classifies the 3 s epochs of many channels, beginning with those on screen.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use tracemark_core::track::{self, IEEG_CLASSES};
use tracemark_core::{Name, Progress, Result, Span};
use tracemark_nn::Predictor;
use tracemark_nn::preprocess::Preprocessing;
use tracemark_recording::{Channel, Recording};

/// Epochs of one channel that are classified and stored together.
const TILE_EPOCHS: usize = 10;
const MOST_TILES_PER_ROUND: usize = 64;

/// What the scorer is looking at. The window keeps it up to date while a job reads it.
#[derive(Debug, Clone, Default)]
pub struct Focus(Arc<Mutex<Option<Page>>>);

/// Its time and its channels.
type Page = (Span, Vec<Name>);

impl Focus {
    pub fn set(&self, span: Span, channels: Vec<Name>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((span, channels));
    }

    fn get(&self) -> Option<Page> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub struct Tile {
    /// Among the channels that were asked for.
    pub channel: usize,
    pub epochs: Range<usize>,
    /// One value per epoch and class. NaN where an epoch has too little signal.
    pub probabilities: Vec<f32>,
}

pub struct Classifier<'a> {
    pub recording: &'a Recording,
    pub predictor: &'a Predictor,
    pub preprocessing: Preprocessing,
}

impl Classifier<'_> {
    /// Without a focus the tiles come in order of time, and then of channel.
    pub fn classify_all(
        &self,
        channels: &[Channel],
        focus: &Focus,
        progress: &Progress,
        mut deliver: impl FnMut(Vec<Tile>) -> Result<()>,
    ) -> Result<()> {
        let epoch_count = track::epochs_touching(self.recording.span()).end;
        let mut queue =
            Queue { done: vec![false; epoch_count.div_ceil(TILE_EPOCHS) * channels.len()], next: 0, channels };
        let (mut finished, mut round_size) = (0, 2);
        loop {
            progress.advance(finished, queue.done.len() as u64)?;
            let round = queue.take(round_size, focus);
            if round.is_empty() {
                return Ok(());
            }
            let began = std::time::Instant::now();
            let tile = |&(column, channel): &(usize, usize)| {
                let epochs = column * TILE_EPOCHS..((column + 1) * TILE_EPOCHS).min(epoch_count);
                let probabilities = self.probabilities(&channels[channel], &epochs.clone().collect::<Vec<_>>())?;
                Ok(Tile { channel, epochs, probabilities })
            };
            deliver(round.iter().map(tile).collect::<Result<_>>()?)?;
            finished += round.len() as u64;
            if began.elapsed().as_secs_f64() < 0.2 {
                round_size = (2 * round_size).min(MOST_TILES_PER_ROUND);
            }
        }
    }

    /// One value per epoch and class.
    pub fn probabilities(&self, channel: &Channel, epochs: &[usize]) -> Result<Vec<f32>> {
        let prepare = |&epoch: &usize| {
            self.recording
                .epoch(channel, epoch)?
                .map(|clip| self.preprocessing.prepare_clip(&channel.id, &clip))
                .transpose()
        };
        let clips = epochs.par_iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let present: Vec<bool> = clips.iter().map(Option::is_some).collect();
        let clips: Vec<Vec<f32>> = clips.into_iter().flatten().collect();
        let mut classified = self.predictor.classify(&clips)?.into_iter();
        let mut next = |present: bool| {
            present
                .then(|| classified.next())
                .flatten()
                .map_or(vec![f32::NAN; IEEG_CLASSES.len()], |clip| clip.probabilities)
        };
        Ok(present.into_iter().flat_map(&mut next).collect())
    }
}

struct Queue<'a> {
    /// By column of time, then by channel.
    done: Vec<bool>,
    next: usize,
    channels: &'a [Channel],
}

impl Queue<'_> {
    /// Up to `count` tiles, each as its column and channel.
    fn take(&mut self, count: usize, focus: &Focus) -> Vec<(usize, usize)> {
        let width = self.channels.len();
        let (span, names) = focus.get().unwrap_or((Span::at(0.0, 0.0), Vec::new()));
        let shown: Vec<usize> = (0..width).filter(|&channel| names.contains(&self.channels[channel].id)).collect();
        let epochs = track::epochs_touching(span);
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
    use tracemark_simulate::{Kind, Settings};

    use super::*;

    #[test]
    fn what_is_on_screen_comes_first_and_every_tile_comes_once() {
        let (_folder, recording) =
            crate::testing::simulated(Settings { channels: 3, rate_hz: 100, ..Settings::new(Kind::Ieeg, 3, 1) });
        let channels = recording.channels;
        let mut queue = Queue { done: vec![false; 9], next: 0, channels: &channels };
        let focus = Focus::default();
        focus.set(Span::new(65.0, 75.0), vec![channels[1].id.clone()]);
        assert_eq!(queue.take(2, &focus), [(2, 1), (0, 0)]);
        assert_eq!(queue.take(20, &focus), [(0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (2, 0), (2, 2)]);
    }
}
