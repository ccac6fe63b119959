//! Why a channel gives a detector nothing to work with.

use tracemark_core::{Error, Progress, Result, wording};

use super::stream::blocks;
use super::{Channel, Recording};

const MIN_SIGNAL_S: f64 = 1.0;
/// The detectors work in single precision.
const MAX_MAGNITUDE: f64 = 1e36;
const BLOCK_SAMPLES: u64 = 1 << 13;

impl Recording {
    /// Says why a channel has no usable signal, or returns `None` if it has some.
    /// Reading stops as soon as a second of signal has been seen, which is mostly in the first block.
    pub fn defect(&self, channel: &Channel, progress: &Progress) -> Result<Option<String>> {
        let (count, least) = (channel.sample_count(), (MIN_SIGNAL_S * channel.rate_hz).max(2.0) as u64);
        let (mut first, mut varies, mut is_too_large, mut in_a_row, mut most_in_a_row) = (None, false, false, 0, 0);
        for block in blocks(0..count, BLOCK_SAMPLES) {
            progress.check()?;
            for value in self.read(channel, block)? {
                let is_usable = value.abs() < MAX_MAGNITUDE;
                is_too_large |= value.is_finite() && !is_usable;
                varies |= is_usable && *first.get_or_insert(value) != value;
                in_a_row = if is_usable { in_a_row + 1 } else { 0 };
                most_in_a_row = most_in_a_row.max(in_a_row);
            }
            if varies && most_in_a_row >= least {
                return Ok(None);
            }
        }
        let defect = match () {
            () if count < least => {
                format!("is too short: it lasts {}", wording::duration(count as f64 / channel.rate_hz))
            }
            () if is_too_large => format!("has values beyond {MAX_MAGNITUDE:e}, which no amplifier gives"),
            () if first.is_none() => "has no samples: all are missing (NaN)".into(),
            () if most_in_a_row < least => "has missing samples (NaN) in every second".into(),
            () => return Ok(Some(flat(channel))),
        };
        Ok(Some(format!("{} {defect}", channel.id)))
    }

    /// The error to report when a detector has found no signal on the channel, with the reason.
    pub fn no_signal_error(&self, channel: &Channel, progress: &Progress) -> Error {
        let defect = self.defect(channel, progress);
        defect.map_or_else(|error| error, |defect| Error::Failed(defect.unwrap_or_else(|| flat(channel))))
    }
}

fn flat(channel: &Channel) -> String {
    format!("{} is flat: there is no signal on it", channel.id)
}
