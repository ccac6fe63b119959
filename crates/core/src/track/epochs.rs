//! Converts between times and the epochs of a track.

use std::ops::{Deref, Range};

use serde::{Deserialize, Serialize};

use super::{Track, TrackSpec};
use crate::{Name, Result, Span, Spans, fail, wording};

/// The name of the only row of a track whose epochs hold for all channels together.
pub const ALL_CHANNELS: &str = "all channels";

const MAX_DAYS: f64 = 366.0;
const MAX_EPOCHS: f64 = 250e6;

/// Epochs lie end to end from the recording's start, in one row for each channel or in one row for all.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Epochs {
    pub seconds: f64,
    pub per_channel: bool,
}

impl Epochs {
    pub fn span(self, epoch: usize) -> Span {
        Span::at(epoch as f64 * self.seconds, self.seconds)
    }

    pub fn span_of(self, epochs: Range<usize>) -> Span {
        Span::new(self.span(epochs.start).start_s, self.span(epochs.end).start_s)
    }

    /// The epochs that `span` overlaps.
    pub fn touching(self, span: Span) -> Range<usize> {
        (span.start_s / self.seconds + 1e-6) as usize..(span.end_s / self.seconds - 1e-6).ceil() as usize
    }

    /// The number of epochs in a recording, counting a short last one.
    pub fn count(self, duration_s: f64) -> usize {
        self.touching(Span::at(0.0, duration_s)).end
    }

    /// Whether a time lies on the edge of an epoch, to within rounding, or at the end of the recording.
    pub fn is_edge(self, time_s: f64, duration_s: f64) -> bool {
        let epochs = time_s / self.seconds;
        (epochs - epochs.round()).abs() < 0.01 || time_s > duration_s - 0.01
    }

    /// Whether each epoch is a whole number of epochs of `seconds`, so that no label's edge would lie inside one.
    pub fn divides_into(self, seconds: f64) -> bool {
        let count = self.seconds / seconds;
        count > 0.5 && (count - count.round()).abs() < 1e-9
    }

    /// The row that holds a channel's epochs.
    pub fn row_of(self, channel: &Name) -> Name {
        if self.per_channel { channel.clone() } else { ALL_CHANNELS.into() }
    }

    /// The channel that labels in a row are on, where `None` is all channels.
    pub fn channel_of(self, row: &Name) -> Option<Name> {
        self.per_channel.then(|| row.clone())
    }

    /// The least signal that an epoch needs to be classified, at a gap or at the recording's end.
    pub fn least_signal_s(self) -> f64 {
        self.seconds / 3.0
    }

    /// Whether an epoch, which is `span`, holds enough of `signal` to be counted.
    pub fn has_signal(self, span: Span, signal: &Spans) -> bool {
        signal.within(span).map(Span::duration_s).sum::<f64>() > self.least_signal_s().min(span.duration_s()) - 1e-6
    }
}

/// A track that is known to hold epochs.
#[derive(Debug, Clone, PartialEq)]
pub struct EpochTrack {
    pub spec: Track,
    pub epochs: Epochs,
}

impl EpochTrack {
    /// Returns `None` for an event track.
    pub fn of(spec: &Track) -> Option<Self> {
        Some(Self { epochs: spec.epochs()?, spec: spec.clone() })
    }

    /// Whether this is the class that nearly all epochs have.
    pub fn is_background(&self, class: usize) -> bool {
        self.background_number() == Some(class)
    }

    /// Refuses more epochs than fit in memory. Epochs in gaps take memory too.
    pub fn check_size(&self, duration_s: f64, rows: usize) -> Result<()> {
        if duration_s > MAX_DAYS * 86_400.0 || duration_s / self.epochs.seconds * rows as f64 > MAX_EPOCHS {
            fail!(
                "{} of {}, gaps included, is more than the {} track holds: {MAX_DAYS} days, and {} \
                 million epochs in all",
                wording::duration(duration_s),
                wording::count(rows, "channel"),
                self.title,
                MAX_EPOCHS / 1e6
            );
        }
        Ok(())
    }

    /// Whether a label over `span` covers enough of an epoch to give it its class, in a recording of `duration_s`.
    ///
    /// On a track with a background class, a third of the epoch is enough. On other tracks it takes half.
    pub fn is_covered(&self, epoch: usize, span: Span, duration_s: f64) -> bool {
        /// A last epoch of under a second is too short to judge.
        const SHORTEST_S: f64 = 0.99;
        let whole = self.epochs.span(epoch);
        let share = if self.background.is_some() { 0.33 } else { 0.5 - 1e-9 };
        let length_s = whole.end_s.min(duration_s) - whole.start_s;
        let least_s = (share * length_s).max(SHORTEST_S).min(share * self.epochs.seconds);
        span.intersection(whole).is_some_and(|cover| cover.duration_s() >= least_s)
    }
}

impl Deref for EpochTrack {
    type Target = TrackSpec;

    fn deref(&self) -> &TrackSpec {
        &self.spec
    }
}
