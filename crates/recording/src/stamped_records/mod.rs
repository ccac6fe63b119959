//! What Intan, Open Ephys and Blackrock files share: records of one size, placed in time by the stamps of a counter.

mod records;
#[cfg(test)]
mod tests;
mod timeline;

use jiff::civil::DateTime;
pub use records::{Column, DataFile, Records};
pub use timeline::{Counter, Timeline, intact_count};
use tracemark_core::track::ChannelKind;
use tracemark_core::{Result, fail};

use crate::builder::MAX_PIECES;
use crate::{Channel, MAX_CHANNELS, MAX_RATE_HZ, Recording};

/// Collects channels whose samples lie in [`Records`], and turns them into a [`Recording`].
#[derive(Default)]
pub struct ChannelList {
    channels: Vec<Channel>,
    columns: Vec<Column>,
    run_count: usize,
}

impl ChannelList {
    /// Adds a channel. The kind of one that is not `is_auxiliary` follows from its name.
    pub fn add(&mut self, mut channel: Channel, column: Column, is_auxiliary: bool) -> Result<()> {
        self.run_count += channel.runs.len();
        if self.channels.len() >= MAX_CHANNELS || self.run_count > MAX_PIECES {
            fail!("it has more than {MAX_CHANNELS} channels, or more than {MAX_PIECES} gaps on all of them");
        }
        if is_auxiliary && channel.kind == ChannelKind::Eeg {
            channel.kind = ChannelKind::Other;
        }
        self.channels.push(channel);
        self.columns.push(column);
        Ok(())
    }

    pub fn finish(self) -> Result<Recording> {
        if self.channels.iter().all(|channel| channel.runs.is_empty()) {
            fail!("it holds no samples");
        }
        Ok(Recording::of_channels(self.channels, records::Columns::new(self.columns)))
    }
}

/// Passes on a rate from a header, if times can be worked out from it.
pub fn checked_rate(rate_hz: f64) -> Result<f64> {
    if !(1e-3..=MAX_RATE_HZ).contains(&rate_hz) {
        fail!("its header is damaged: it gives {rate_hz:e} Hz as the sampling rate");
    }
    Ok(rate_hz)
}

/// Gives a recording the start that its files state in UTC, with no local zone.
pub fn set_utc_start(recording: &mut Recording, start: Option<DateTime>) {
    if start.is_some() {
        (recording.start, recording.utc_offset) = (start, Some(jiff::tz::Offset::UTC));
        let warning = "it gives no time zone, so clock times, and light and dark phases that go by them, are in UTC";
        recording.warnings.push(warning.into());
    }
}

/// The `N` bytes at `at`, or zeros if they lie past the end.
pub fn bytes_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes.get(at..).and_then(|rest| rest.first_chunk()).copied().unwrap_or([0; N])
}

#[cfg(test)]
pub mod testing {
    use std::path::Path;

    use crate::Recording;

    /// Asserts a channel's description, written as "name unit rate kind samples", and one of its values.
    #[track_caller]
    pub fn check_channel(recording: &Recording, index: usize, description: &str, sample: u64, value: f64) {
        let channel = &recording.channels[index];
        let (name, unit, count) = (&channel.name, &channel.unit, channel.sample_count());
        assert_eq!(format!("{name} {unit} {} {:?} {count}", channel.rate_hz, channel.kind), description);
        let found = recording.read(channel, sample..sample + 1).unwrap()[0];
        assert!((found - value).abs() < 1e-6, "{found} is not {value}");
        assert_eq!(recording.read(channel, 0..count).unwrap()[sample as usize], found);
    }

    pub fn segments(recording: &Recording) -> Vec<String> {
        recording.segments.iter().map(|span| format!("{:.4}-{:.4}", span.start_s, span.end_s)).collect()
    }

    pub fn annotations(recording: &Recording) -> Vec<String> {
        let lasting = |duration_s: f64| format!("+{duration_s:.4}");
        let marks = recording.annotations.iter();
        marks
            .map(|mark| {
                format!("{:.4}{} {}", mark.onset_s, mark.duration_s.map(lasting).unwrap_or_default(), mark.text)
            })
            .collect()
    }

    #[track_caller]
    pub fn check_warns(recording: &Recording, words: &str) {
        assert!(recording.warnings.iter().any(|warning| warning.contains(words)), "{:?}", recording.warnings);
    }

    #[track_caller]
    pub fn check_refused(path: &Path, words: &str) {
        let error = crate::testing::open_recording(path).err().unwrap().to_string();
        assert!(error.contains(words) && !error.contains("Roe"), "{error}");
    }
}
