//! Asks ffmpeg for a video's first timestamp, its duration and the times of all its frames.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::atomic::AtomicBool;

use tracemark_core::Result;

use super::decoder::{DecodeOptions, Decoder, Event};
use super::ffmpeg::{Ffmpeg, Process, unreadable};

/// ffmpeg's flag for a packet that an edit list hides.
const DISCARD_FLAG: u32 = 0x4;

pub(super) struct Probe {
    /// The timestamp of the first frame that decodes, which is video time 0.
    pub first_timestamp_us: i64,
    /// A file whose recorder was interrupted may state no duration.
    pub stated_duration_s: Option<f64>,
    pub library_version: u32,
}

pub(super) fn probe(ffmpeg: &Ffmpeg, path: &Path, cancelled: &AtomicBool) -> Result<Probe> {
    let decoder = Decoder::start(ffmpeg, path, &DecodeOptions::default())?;
    let (mut stated_duration_s, mut library_version) = (None, 0);
    while let Some(event) = decoder.next_event(cancelled)? {
        match event {
            Event::LibraryVersion(version) => library_version = version,
            Event::Duration { duration_s } => stated_duration_s = Some(duration_s),
            Event::Frame { timestamp_us } => {
                return Ok(Probe { first_timestamp_us: timestamp_us, stated_duration_s, library_version });
            }
            Event::Picture(_) | Event::Complaint => {}
        }
    }
    Err(unreadable(path))
}

/// The stated duration, or else the time that the frames cover. Fails unless a frame decodes.
pub(super) fn duration_s(ffmpeg: &Ffmpeg, path: &Path) -> Result<f64> {
    if let Some(duration_s) = probe(ffmpeg, path, &AtomicBool::new(false))?.stated_duration_s {
        return Ok(duration_s);
    }
    match *frame_times_s(ffmpeg, path)? {
        [.., previous_s, last_s] => Ok(last_s + (last_s - previous_s)),
        _ => Err(unreadable(path)),
    }
}

/// The video time of every frame, in order. It reads the whole file, but decodes nothing.
pub(super) fn frame_times_s(ffmpeg: &Ffmpeg, path: &Path) -> Result<Vec<f64>> {
    let mut process = Process::start(ffmpeg.reading(path, &[])?.args(["-c", "copy", "-f", "framecrc", "pipe:1"]))?;
    let output = process.0.stdout.take().ok_or_else(|| unreadable(path))?;
    let (mut tick_s, mut ticks) = (None, Vec::new());
    for line in BufReader::new(output).lines().map_while(Result::ok) {
        match line.strip_prefix("#tb 0: ") {
            Some(fraction) => tick_s = parse_fraction(fraction),
            None => ticks.extend(packet_ticks(&line)),
        }
    }
    ticks.sort_unstable();
    let (tick_s, &first) = tick_s.zip(ticks.first()).ok_or_else(|| unreadable(path))?;
    Ok(ticks.iter().map(|&tick| tick.abs_diff(first) as f64 * tick_s).collect())
}

fn parse_fraction(text: &str) -> Option<f64> {
    let (numerator, denominator) = text.trim().split_once('/')?;
    Some(numerator.parse::<f64>().ok()? / denominator.parse::<f64>().ok()?).filter(|value| value.is_normal())
}

/// Reads a line of `stream, dts, pts, duration, size, checksum` and, on some packets, `F=flags`.
fn packet_ticks(line: &str) -> Option<i64> {
    let mut fields = line.strip_prefix("0,")?.split(',').map(str::trim);
    let mut timestamp = || fields.next()?.parse().ok().filter(|&ticks| ticks != i64::MIN);
    let (decoding, presentation) = (timestamp(), timestamp());
    let flags = fields.find_map(|field| u32::from_str_radix(field.strip_prefix("F=0x")?, 16).ok());
    // AVI has no presentation times.
    presentation.or(decoding).filter(|_| flags.unwrap_or(0) & DISCARD_FLAG == 0)
}
