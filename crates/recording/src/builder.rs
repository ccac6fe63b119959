//! Puts a recording together from stretches of arrays, which is what most formats come down to.

use std::ops::Range;
use std::sync::Arc;

use tracemark_core::{Context, Result, fail};
use tracemark_files::samples::SampleMatrix;

use super::channel::RateSource;
use super::{Channel, MAX_CHANNELS, MAX_TIME_S, Recording, Source};

/// The most pieces that a recording may have, over all its channels.
pub const MAX_PIECES: usize = 1 << 22;

/// Samples of one channel that are consecutive both in the file and in time.
#[derive(Clone)]
pub struct Piece {
    pub matrix: Arc<SampleMatrix>,
    pub channel: usize,
    pub samples: Range<u64>,
    /// When the piece begins, or `None` if it follows on from the one before.
    pub start_s: Option<f64>,
    /// The physical value is the stored one times `gain`, plus `offset`.
    pub gain: f64,
    pub offset: f64,
}

impl Piece {
    /// All of one channel of `matrix`, unscaled.
    pub fn whole(matrix: &Arc<SampleMatrix>, channel: usize) -> Self {
        Self { matrix: matrix.clone(), channel, samples: 0..matrix.samples(), start_s: None, gain: 1.0, offset: 0.0 }
    }

    /// Cuts the piece into one piece for each start time and range of samples in `runs`.
    pub fn cut(&self, runs: &[(f64, Range<u64>)]) -> Vec<Self> {
        let part = |(start_s, samples): &(f64, Range<u64>)| Self {
            start_s: Some(*start_s),
            samples: samples.clone(),
            ..self.clone()
        };
        runs.iter().map(part).collect()
    }
}

/// Collects channels made of pieces, and turns them into a [`Recording`].
#[derive(Default)]
pub struct RecordingBuilder {
    channels: Vec<Channel>,
    /// Each channel's pieces, each with the number that its first sample has in the channel.
    pieces: Vec<Vec<(u64, Piece)>>,
    piece_count: usize,
    has_overlaps: bool,
}

impl RecordingBuilder {
    /// Adds a channel. A piece that would overlap the one before is moved to follow it, with a warning.
    pub fn add(&mut self, name: &str, unit: &str, rate: (f64, RateSource), pieces: Vec<Piece>) -> Result<()> {
        let (rate_hz, rate_source) = rate;
        self.piece_count += pieces.len();
        if self.is_full() {
            fail!("it has more than {MAX_CHANNELS} channels, or more than {MAX_PIECES} sweeps on all of them");
        }
        if !(rate_hz > 0.0 && rate_hz.is_finite()) {
            fail!("it gives {rate_hz} Hz as the sampling rate of {name:?}");
        }
        let (mut runs, mut numbered, mut total) = (Vec::<(f64, u64)>::new(), Vec::new(), 0);
        for piece in pieces.into_iter().filter(|piece| !piece.samples.is_empty()) {
            if piece.samples.end > piece.matrix.samples() || piece.channel >= piece.matrix.channel_count() {
                fail!("it places samples of {name:?} beyond the end of its data");
            }
            let count = piece.samples.end - piece.samples.start;
            let end_s = runs.last().map_or(0.0, |&(start_s, count)| start_s + count as f64 / rate_hz);
            let start_s = piece.start_s.unwrap_or(end_s);
            if !(start_s.abs() < MAX_TIME_S && piece.gain.is_finite() && piece.offset.is_finite()) {
                fail!("the start or the scale of {name:?} is not a usable number");
            }
            self.has_overlaps |= start_s < end_s - 1.5 / rate_hz;
            match runs.last_mut() {
                Some(run) if start_s < end_s + 0.5 / rate_hz => run.1 += count,
                _ => runs.push((start_s.max(0.0), count)),
            }
            numbered.push((total, piece));
            total += count;
        }
        self.channels.push(Channel { rate_source, ..Channel::new(name, unit, rate_hz, runs) });
        self.pieces.push(numbered);
        Ok(())
    }

    /// Whether no further channel can be added.
    pub fn is_full(&self) -> bool {
        self.channels.len() >= MAX_CHANNELS || self.piece_count > MAX_PIECES
    }

    /// The channel that was added last, for a format that knows more about it.
    pub fn last_channel(&mut self) -> Option<&mut Channel> {
        self.channels.last_mut()
    }

    pub fn finish(self) -> Recording {
        let mut recording = Recording::of_channels(self.channels, Pieces(self.pieces));
        if self.has_overlaps {
            let warning =
                "some sweeps begin before zero or before the previous sweep has ended, and were moved to follow it";
            recording.warnings.push(warning.into());
        }
        recording
    }
}

struct Pieces(Vec<Vec<(u64, Piece)>>);

impl Source for Pieces {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let pieces = self.0.get(channel).context(|| "there is no such channel")?;
        let skipped = pieces.partition_point(|(first, _)| *first <= samples.start).saturating_sub(1);
        let mut values = Vec::with_capacity((samples.end - samples.start) as usize);
        for (first, piece) in pieces.iter().skip(skipped).take_while(|(first, _)| *first < samples.end) {
            let start = piece.samples.start + samples.start.saturating_sub(*first);
            let end = (piece.samples.start + samples.end - first).min(piece.samples.end);
            values.extend(
                piece.matrix.read(piece.channel, start..end)?.iter().map(|raw| raw * piece.gain + piece.offset),
            );
        }
        Ok(values)
    }
}
