//! Cuts windows out of labelled signal.

use tracemark_core::{Random, Span, Spans};

use super::LabelledChannel;
use crate::baseline;
use crate::preprocess::Scaling;

/// A stretch of signal with what the network should say about it.
pub struct Window {
    pub signal: Vec<f32>,
    pub target: Vec<f32>,
    /// The mask is 1 where the target is known, and 0 elsewhere.
    pub mask: Vec<f32>,
    /// For each class of a track with several, 1 inside its events.
    pub classes: Vec<Vec<f32>>,
}

/// Usable time that lies in one piece of one channel's signal.
#[derive(Clone, Copy)]
struct Stretch {
    channel: usize,
    piece: usize,
    span: Span,
}

/// The labelled time that windows may be cut from.
pub struct WindowSampler<'a> {
    channels: &'a [LabelledChannel],
    usable: Vec<Spans>,
    pub length: usize,
    scaling: Scaling,
    /// The usable time, cut into windows that don't overlap.
    tiles: Vec<Stretch>,
    /// Confirmed events, and rejected ones as hard negatives.
    decided: Vec<Stretch>,
}

impl<'a> WindowSampler<'a> {
    pub fn new(channels: &'a [LabelledChannel], usable: Vec<Spans>, length: usize, scaling: Scaling) -> Self {
        let (mut tiles, mut decided) = (Vec::new(), Vec::new());
        for (channel, (labelled, usable)) in channels.iter().zip(&usable).enumerate() {
            for (piece, signal) in labelled.signal.iter().enumerate() {
                let window_s = length as f64 / signal.rate_hz;
                for usable in usable.within(signal.span()) {
                    let starts = (0..).map(|number| usable.start_s + f64::from(number) * window_s);
                    let windows = starts.map_while(|start_s| Span::at(start_s, window_s).intersection(usable));
                    tiles.extend(windows.map(|span| Stretch { channel, piece, span }));
                    let decisions = labelled
                        .labelled_time
                        .events
                        .within(usable)
                        .chain(labelled.labelled_time.rejected.within(usable));
                    decided.extend(decisions.map(|span| Stretch { channel, piece, span }));
                }
            }
        }
        Self { channels, usable, length, scaling, tiles, decided }
    }

    pub fn size(&self) -> usize {
        self.tiles.len()
    }

    /// The usable time that lies in events of a class.
    pub fn class_duration_s(&self, class: usize) -> f64 {
        let of_channel = |(channel, usable): (&LabelledChannel, &Spans)| {
            channel.labelled_time.classes.get(class).map_or(0.0, |events| events.intersection(usable).duration_s())
        };
        self.channels.iter().zip(&self.usable).map(of_channel).sum()
    }

    /// The window of one tile. `number` is below the pool's size.
    pub fn tile(&self, number: usize) -> Window {
        let tile = self.tiles[number];
        self.window(tile, tile.span.middle_s(), 0.5, &tile.span.into())
    }

    /// All the tiles, or an even sample of them.
    pub fn tiles(&self, most: usize) -> Vec<Window> {
        (0..self.size()).step_by(self.size().div_ceil(most).max(1)).map(|number| self.tile(number)).collect()
    }

    /// A window at a random place, with a chance of `event_share` on a decided event. The pool must not be empty.
    pub fn random_crop(&self, event_share: f64, random: &mut Random) -> Window {
        let among = if random.chance(event_share) && !self.decided.is_empty() { &self.decided } else { &self.tiles };
        let stretch = among[random.index(among.len())];
        self.window(
            stretch,
            random.uniform(stretch.span.start_s, stretch.span.end_s),
            random.uniform(0.1, 0.9),
            &self.usable[stretch.channel],
        )
    }

    /// The window that has `time_s` this `share` of the way along it.
    fn window(&self, stretch: Stretch, time_s: f64, share: f64, counted: &Spans) -> Window {
        let labelled = &self.channels[stretch.channel];
        let piece = &labelled.signal[stretch.piece];
        let first = ((time_s - piece.start_s) * piece.rate_hz - share * self.length as f64).round() as isize;
        let start_s = piece.start_s + first as f64 / piece.rate_hz;
        let fill = baseline(self.scaling, piece, first.max(0) as usize..(first + self.length as isize).max(0) as usize);
        // Labelled time on the other side of a gap is masked out, since this piece has no signal for it.
        let counted: Spans = counted
            .within(Span::at(start_s, self.length as f64 / piece.rate_hz))
            .filter_map(|span| span.intersection(piece.span()))
            .collect();
        Window {
            signal: piece.window(first, self.length, fill).collect(),
            target: labelled.labelled_time.events.rasterised(start_s, piece.rate_hz, self.length),
            mask: counted.rasterised(start_s, piece.rate_hz, self.length),
            classes: labelled
                .labelled_time
                .classes
                .iter()
                .map(|class| class.rasterised(start_s, piece.rate_hz, self.length))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::dsp::Series;

    use super::*;
    use crate::train::events::LabelledTime;

    #[test]
    fn signal_target_and_mask_line_up_and_unreviewed_time_is_masked() {
        let labelled_time = LabelledTime {
            known: Span::new(50.0, 63.0).into(),
            events: Span::new(55.0, 58.0).into(),
            ..LabelledTime::default()
        };
        let ramp = Series { start_s: 0.0, rate_hz: 100.0, values: (0..10_000).map(|index| index as f32).collect() };
        let channels = [LabelledChannel::new("a".into(), "a".into(), labelled_time.clone(), vec![ramp], 10.24)];
        let pool = WindowSampler::new(&channels, vec![labelled_time.known], 1024, Scaling::Robust);
        let mut random = Random::new(1);
        for window in (0..50).map(|_| pool.random_crop(0.5, &mut random)).chain(pool.tiles(9)) {
            for ((sample, target), mask) in window.signal.iter().zip(window.target).zip(window.mask) {
                assert_eq!(target == 1.0, (5500.0..5800.0).contains(sample));
                assert!(mask == 0.0 || (5000.0..6300.0).contains(sample));
            }
        }
        assert_eq!(pool.tiles(9).iter().flat_map(|window| &window.mask).sum::<f32>(), 1300.0);
    }
}
