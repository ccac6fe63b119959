//! One run of ffmpeg, which decodes forward from a keyframe. Timestamps come in its log, and pictures on its output.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use tracemark_core::{Context, Error, Result, fail};

use super::ffmpeg::{Ffmpeg, Process};

pub(super) const MICROSECONDS_PER_S: f64 = 1e6;
const MAX_WIDTH_PX: usize = 640;
const MAX_HEIGHT_PX: usize = 4096;
/// ffmpeg waits once this many events are unread, so a paused video costs nothing.
const QUEUED_EVENTS: usize = 16;
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(20);
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
const DECODED_KEY: &str = "tracemark_decoded";
const KEPT_KEY: &str = "tracemark_kept";
/// This libavformat came with ffmpeg 6. Its `-fps_mode` replaces `-vsync`, which later versions may drop.
const FPS_MODE_LIBRARY_VERSION: u32 = 60;

/// What to decode. Times are the container's own timestamps.
#[derive(Default)]
pub(super) struct DecodeOptions {
    /// With `None`, decoding starts at the start of the file.
    pub seek_s: Option<f64>,
    /// Earlier frames give a timestamp but no picture, which saves scaling them.
    pub pictures_from_s: Option<f64>,
    /// The least time between pictures, for fast play.
    pub picture_interval_s: f64,
    /// The major version of libavformat, or 0 while it is unknown.
    pub library_version: u32,
}

pub(super) struct Picture {
    pub width: usize,
    pub height: usize,
    pub rgb: Vec<u8>,
}

pub(super) enum Event {
    LibraryVersion(u32),
    Duration {
        duration_s: f64,
    },
    /// A frame was decoded. If it has a picture, that comes before the next frame.
    Frame {
        timestamp_us: i64,
    },
    Picture(Picture),
    Complaint,
}

enum LogEntry {
    Event(Event),
    PictureFollows,
}

pub(super) struct Decoder {
    events: Receiver<Event>,
    _process: Process,
}

impl Decoder {
    pub fn start(ffmpeg: &Ffmpeg, path: &Path, options: &DecodeOptions) -> Result<Self> {
        // An accurate seek would drop the frame that is on show at the wanted time, since it starts earlier.
        let seek = |seek_s: f64| {
            ["-noaccurate_seek", "-seek_timestamp", "1", "-ss", &format!("{seek_s:.6}")].map(String::from)
        };
        let mut command = ffmpeg.reading(path, &Vec::from_iter(options.seek_s.into_iter().flat_map(seek)))?;
        let rate_option = if options.library_version >= FPS_MODE_LIBRARY_VERSION { "-fps_mode" } else { "-vsync" };
        command.args(["-vf", &filters(options), rate_option, "passthrough", "-threads", "1"]);
        command.args(["-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "pipe:1"]).stderr(Stdio::piped());
        let mut process = Process::start(&mut command)?;
        let pipes = process.0.stderr.take().zip(process.0.stdout.take());
        let (log, output) = pipes.context(|| "ffmpeg's output could not be read; start Tracemark again")?;

        // Each pipe has a thread, or ffmpeg could block on one while we wait on the other. Both end with the process.
        let (entry_sender, entries) = mpsc::channel();
        let (event_sender, events) = mpsc::sync_channel(QUEUED_EVENTS);
        thread::Builder::new().name("video log".into()).spawn(move || read_log(log, &entry_sender))?;
        thread::Builder::new()
            .name("video pictures".into())
            .spawn(move || add_pictures(entries, output, &event_sender))?;
        Ok(Self { events, _process: process })
    }

    /// Waits for the next event. Gives `None` once ffmpeg has ended.
    pub fn next_event(&self, cancelled: &AtomicBool) -> Result<Option<Event>> {
        let started = Instant::now();
        while started.elapsed() < STALL_TIMEOUT {
            if cancelled.load(Ordering::Relaxed) {
                return Err(Error::Cancelled);
            }
            match self.events.recv_timeout(CANCEL_CHECK_INTERVAL) {
                Ok(event) => return Ok(Some(event)),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        fail!("ffmpeg has stopped answering; check that the video's drive is connected, or use a local copy")
    }
}

fn filters(options: &DecodeOptions) -> String {
    let log = |key: &str| format!("metadata=mode=add:key={key}:value=1,metadata=mode=print:key={key}");
    let mut filters = vec!["settb=AVTB".to_owned()];
    if options.seek_s.is_some() {
        // A seek in MPEG-TS lands between keyframes, and the pictures are wrong until the next one.
        filters.push("select='st(0,max(ld(0),key))'".into());
    }
    filters.push(log(DECODED_KEY));
    filters.extend(options.pictures_from_s.map(|from_s| format!("select='gte(t,{from_s:.6})'")));
    if options.picture_interval_s > 0.0 {
        filters.push(format!("select='not(lt(t-prev_selected_t,{:.6}))'", options.picture_interval_s));
    }
    filters.push(log(KEPT_KEY));
    let width = format!("max(1,min(min({MAX_WIDTH_PX},iw*sar),{MAX_HEIGHT_PX}*dar))");
    filters.push(format!("scale=w='{width}':h='clip(ow/dar+0.5,1,{MAX_HEIGHT_PX})':flags=bilinear"));
    filters.join(",")
}

fn read_log(log: impl Read, entries: &Sender<LogEntry>) -> Option<()> {
    let (decoded_line, kept_line) = (format!("] {DECODED_KEY}=1"), format!("] {KEPT_KEY}=1"));
    let mut timestamp_us = None;
    for line in BufReader::new(log).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        let line = line.trim_end();
        // Indented lines describe the file, and may quote any text from it.
        let entry = if let Some(description) = line.strip_prefix("[info]  ") {
            described(description).map(LogEntry::Event)
        } else if line.contains("[error] ") || line.contains("[fatal] ") {
            Some(LogEntry::Event(Event::Complaint))
        } else if line.ends_with(&decoded_line) {
            timestamp_us.map(|timestamp_us| LogEntry::Event(Event::Frame { timestamp_us }))
        } else if line.ends_with(&kept_line) {
            Some(LogEntry::PictureFollows)
        } else {
            if let Some((_, rest)) = line.split_once(" pts:") {
                timestamp_us = rest.split_whitespace().next().and_then(|number| number.parse().ok());
            }
            None
        };
        if let Some(entry) = entry {
            entries.send(entry).ok()?;
        }
    }
    Some(())
}

/// Reads a line such as ` Duration: 00:01:02.50, start: 1.4` or ` libavformat 59. 27.100`.
fn described(line: &str) -> Option<Event> {
    if let Some(version) = line.strip_prefix(" libavformat") {
        return version.split('.').next()?.trim().parse().ok().map(Event::LibraryVersion);
    }
    let mut parts = line.strip_prefix(" Duration: ")?.split(',').next()?.split(':');
    let duration_s = parts.try_fold(0.0, |sum, part| Some(sum * 60.0 + part.parse::<f64>().ok()?))?;
    (duration_s.is_finite() && duration_s > 0.0).then_some(Event::Duration { duration_s })
}

fn add_pictures(entries: Receiver<LogEntry>, output: impl Read, events: &SyncSender<Event>) -> Option<()> {
    let mut output = BufReader::new(output);
    for entry in entries {
        let event = match entry {
            LogEntry::Event(event) => event,
            LogEntry::PictureFollows => Event::Picture(read_picture(&mut output)?),
        };
        events.send(event).ok()?;
    }
    Some(())
}

/// Reads one PPM picture, whose header has three lines: `P6`, the size and the largest value.
fn read_picture(output: &mut impl BufRead) -> Option<Picture> {
    let mut header = String::new();
    for _ in 0..3 {
        output.read_line(&mut header).ok()?;
    }
    let ["P6", width, height, "255"] = *Vec::from_iter(header.split_whitespace()) else { return None };
    let width = width.parse().ok().filter(|width| (1..=MAX_WIDTH_PX).contains(width))?;
    let height = height.parse().ok().filter(|height| (1..=MAX_HEIGHT_PX).contains(height))?;
    let mut rgb = vec![0; width * height * 3];
    output.read_exact(&mut rgb).ok()?;
    Some(Picture { width, height, rgb })
}
