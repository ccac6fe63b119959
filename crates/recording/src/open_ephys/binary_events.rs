//! Reads one source of events in the binary format: TTL edges or messages.

use std::path::Path;

use tracemark_core::{Annotation, Context, Result, fail};
use tracemark_files::text::decode_field;

use super::binary::{Stream, sample_numbers};
use super::events::{Edge, is_clock_report, pulses};
use super::npy::{self, Item, Npy};
use super::structure::EventEntry;
use crate::Recording;
use crate::stamped_records::checked_rate;

/// `shared_zero_s` is the recording's zero on the clock that its streams share, if they have one.
pub fn add(
    recording: &mut Recording,
    folder: &Path,
    entry: &EventEntry,
    streams: &[Stream],
    shared_zero_s: Option<f64>,
) -> Result<()> {
    let files = [("states.npy", Item::Integer), ("channel_states.npy", Item::Integer), ("text.npy", Item::Text)];
    let Some((name, item)) = files.into_iter().find(|(name, _)| folder.join(name).is_file()) else {
        // Tracking and other binary events are not annotations.
        if folder.join("data_array.npy").is_file() {
            return Ok(());
        }
        fail!("their files are missing");
    };
    let values = Npy::of(item, &folder.join(name))?;
    if values.count == 0 {
        return Ok(());
    }
    let times_s = times_s(folder, entry, streams, shared_zero_s)?;
    if times_s.len() as u64 != values.count {
        let source = entry.folder_name.trim_end_matches('/');
        recording.warnings.push(format!("a file of the events of {source} is cut off, so later ones are missing"));
    }
    if item == Item::Text {
        let texts = values.all(|bytes| decode_field(bytes.split(|&byte| byte == 0).next().unwrap_or_default()))?;
        let messages = times_s.into_iter().zip(texts).filter(|(_, text)| !is_clock_report(text));
        recording.annotations.extend(messages.map(|(time_s, text)| Annotation::new(time_s, None, text)));
    } else {
        let edge =
            |(time_s, state): (f64, i64)| Edge { time_s, source: 0, line: state.unsigned_abs(), rises: state > 0 };
        recording.annotations.extend(pulses(times_s.into_iter().zip(values.all(npy::integer)?).map(edge)));
    }
    Ok(())
}

fn times_s(folder: &Path, entry: &EventEntry, streams: &[Stream], shared_zero_s: Option<f64>) -> Result<Vec<f64>> {
    let device = |folder_name: &str| folder_name.split(['/', '\\']).next().map(str::to_owned);
    let by_folder = streams.iter().find(|stream| device(&stream.entry.folder_name) == device(&entry.folder_name));
    let by_name = || streams.iter().find(|stream| entry.stream_name.as_deref() == Some(stream.entry.name()));
    let own = by_folder.or_else(by_name);
    // Sample numbers put an event right on its sample, so seconds serve only to line up several clocks.
    if let Some(zero_s) = shared_zero_s.filter(|_| streams.len() > 1 || own.is_none())
        && let Ok(seconds) = Npy::of(Item::Double, &folder.join("timestamps.npy"))
    {
        let seconds = seconds.all(npy::double)?;
        if seconds.iter().all(|&time_s| time_s >= 0.0) {
            return Ok(seconds.iter().map(|time_s| time_s - zero_s).collect());
        }
    }
    // Before version 0.6 no stream is named, and messages count the samples of the first.
    let stream = own.or(streams.first().filter(|_| entry.stream_name.is_none()));
    let stream = stream.filter(|stream| stream.is_numbered).context(|| "they share no clock with the samples")?;
    let rate_hz = checked_rate(entry.sample_rate.unwrap_or(stream.entry.sample_rate))?;
    let placed = stream.timeline.place(&sample_numbers(folder)?.all(npy::integer)?, rate_hz);
    Ok(placed.into_iter().map(|time_s| stream.start_s + time_s.unwrap_or(f64::NAN)).collect())
}
