//! Steps shared by the readers that have a `Source` of their own, and so do without the builder.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tracemark_core::Result;
use tracemark_core::track::ChannelKind;
use tracemark_files::cache::Cache;

use crate::Channel;

/// A smaller file is scanned in less time than it takes to keep the result.
const MIN_CACHED_BYTES: u64 = 256 << 20;

/// Whether a channel's name says outright that it comes from the brain.
pub fn is_named_eeg(channel: &Channel) -> bool {
    let name = channel.name.to_lowercase();
    ["eeg", "ecog", "lfp"].iter().any(|word| name.contains(word))
}

/// Corrects the kind in a format that holds any sensor: what is measured in litres or degrees is no EEG.
pub fn with_kind_by_unit(mut channel: Channel) -> Channel {
    let has_other_unit = !channel.unit.is_empty() && channel.microvolts_per_unit().is_none();
    if channel.kind == ChannelKind::Eeg && has_other_unit && !is_named_eeg(&channel) {
        channel.kind = ChannelKind::Other;
    }
    channel
}

/// Runs `scan` on a file of `length` bytes. The result for a large file is kept, so that it is scanned only once.
pub fn scanned<T: Serialize + DeserializeOwned>(
    cache: &Cache,
    path: &Path,
    length: u64,
    part: &str,
    scan: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if length < MIN_CACHED_BYTES {
        return scan();
    }
    // The length is part of the name because a file that is being recorded grows after it has been opened.
    let copy =
        cache.converted(path, &format!("{part} {length}"), |output| Ok(serde_json::to_writer(output, &scan()?)?))?;
    Ok(serde_json::from_slice(&copy.whole()?)?)
}

#[cfg(test)]
pub mod testing {
    use std::path::Path;

    use crate::Recording;

    pub fn samples(recording: &Recording, channel: usize) -> Vec<f64> {
        let channel = &recording.channels[channel];
        let all = recording.read(channel, 0..channel.sample_count()).unwrap();
        // A part must be the same wherever it begins and ends.
        for start in (0..all.len()).step_by(7) {
            let end = all.len().min(start + 110);
            let part = recording.read(channel, start as u64..end as u64).unwrap();
            assert_eq!(format!("{part:?}"), format!("{:?}", &all[start..end]));
        }
        all
    }

    pub fn counting(first: i32, count: i32) -> Vec<f64> {
        (first..first + count).map(f64::from).collect()
    }

    /// Each channel's name, unit, kind and rate, and the start and sample count of each of its runs.
    pub fn outline(recording: &Recording) -> Vec<String> {
        let describe = |channel: &crate::Channel| {
            let runs: Vec<_> = channel.runs.iter().map(|run| (run.start_s as f32, run.count())).collect();
            format!("{} {} {:?} {} {runs:?}", channel.name, channel.unit, channel.kind, channel.rate_hz as f32)
        };
        recording.channels.iter().map(describe).collect()
    }

    pub fn refusal(path: &Path) -> String {
        crate::testing::open_recording(path).err().unwrap().to_string()
    }
}
