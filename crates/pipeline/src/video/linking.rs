//! Finds where a video belongs in a recording.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use tracemark_core::{Context, Result, Span};

use super::ffmpeg::Ffmpeg;
use super::names::{self, Start, UNIX_TIMES_S};
use super::timing::{GuessReason, TimingSource, VideoLink};
use super::{frame_table, probe};

/// Checks that a video can be shown, and times it by a table of frame times, else by its name, else by a guess.
///
/// With a table, or a file that states no duration, this reads the whole video.
pub fn link(
    path: &Path,
    recording_start: Option<DateTime>,
    utc_offset: Option<Offset>,
    recording_duration_s: f64,
    earlier: &[VideoLink],
) -> Result<VideoLink> {
    let ffmpeg = Ffmpeg::from_environment();
    let path = std::path::absolute(path).context(|| format!("can't find {}", path.display()))?;
    let duration_s = probe::duration_s(&ffmpeg, &path)?;
    let placed = |offset_s, source| VideoLink::new(path.clone(), duration_s, offset_s, source);
    let offset_s = |start| recording_start.and_then(|recording_start| offset_s(start, recording_start, utc_offset));

    let start = path.file_stem().and_then(|stem| names::start_in(&stem.to_string_lossy()));
    let read_table = |table_path: PathBuf| frame_table::read(&table_path, &probe::frame_times_s(&ffmpeg, &path)?);
    let mut table = frame_table::find_beside(&path).map(read_table).transpose()?;
    // A camera's table often counts from its own first frame. It then gives the pace, and the name gives the start.
    let (found, outside) = if let Some(table) = table.take_if(|table| start.is_none() || table.first_s.abs() > 0.5) {
        let unix_start = UNIX_TIMES_S.contains(&table.first_s).then_some((table.first_s * 1e6).round() as i64);
        let unix_start = unix_start.and_then(|start_us| Timestamp::from_microsecond(start_us).ok());
        let source = TimingSource::FrameTable { zone_assumed: unix_start.is_some() && utc_offset.is_none() };
        let first_s = unix_start.map_or(Some(table.first_s), |start| offset_s(Start::Unix(start)));
        let found = first_s.map(|first_s| placed(first_s, source).with_table(table.points));
        (found.ok_or(GuessReason::RecordingStartUnknown), GuessReason::TableOutsideRecording)
    } else {
        let zone_assumed = matches!(start, Some(Start::Unix(_))) && utc_offset.is_none();
        let first_s = start.ok_or(GuessReason::NoStartGiven);
        let first_s = first_s.and_then(|start| offset_s(start).ok_or(GuessReason::RecordingStartUnknown));
        let found = first_s.map(|first_s| {
            placed(first_s, TimingSource::FileName { zone_assumed })
                .with_table(table.map(|table| table.points).unwrap_or_default())
        });
        (found, GuessReason::NameOutsideRecording)
    };
    let reason = match found {
        Ok(link) if link.span().overlaps(Span::new(0.0, recording_duration_s)) => return Ok(link),
        Ok(_) => outside,
        Err(reason) => reason,
    };
    // A guess past the recording's end would leave the video where it can't be seen and corrected.
    let after_s = earlier.iter().filter(|link| link.path != path).map(|link| link.span().end_s).reduce(f64::max);
    let guess_s = after_s.filter(|after_s| (0.0..recording_duration_s).contains(after_s)).unwrap_or(0.0);
    Ok(placed(guess_s, TimingSource::Guessed(reason)))
}

/// The video that covers a time. Where several do, it is the one that started last.
pub fn at(links: &[VideoLink], recording_s: f64) -> Option<&VideoLink> {
    let covering = links.iter().filter(|link| link.span().contains(recording_s));
    covering.max_by(|one, other| one.span().start_s.total_cmp(&other.span().start_s))
}

fn offset_s(start: Start, recording_start: DateTime, utc_offset: Option<Offset>) -> Option<f64> {
    let offset = match start {
        Start::Local(start) => start.duration_since(recording_start),
        Start::Unix(start) => {
            let zone = utc_offset.map_or_else(TimeZone::system, TimeZone::fixed);
            start.duration_since(zone.to_timestamp(recording_start).ok()?)
        }
    };
    Some(offset.as_secs_f64())
}
