//! Finds the frame on show at a given time: among recent frames, by decoding further, or by a seek.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tracemark_core::{Error, Result};

use super::decoder::{DecodeOptions, Decoder, Event, MICROSECONDS_PER_S, Picture};
use super::ffmpeg::Ffmpeg;
use super::probe::{Probe, probe};

/// A time this little before a frame counts as the frame's own, since timestamps are rounded.
const ROUNDING_S: f64 = 1e-5;
/// Stands in for the time to the previous frame when that was not decoded.
const JUST_BEFORE_S: f64 = 1e-3;
/// A seek also keeps the pictures this long before its target, so that the first steps back need no seek.
const LEAD_S: f64 = 0.25;
/// Up to this far ahead, plus one second of play, decoding further is quicker than a seek.
const DECODE_AHEAD_S: f64 = 2.0;
/// Play above normal speed gets at most this many pictures in a second of real time.
const FAST_PLAY_RATE_HZ: f64 = 32.0;
/// About 44 MB at 640 by 360.
const RECENT_FRAMES: usize = 64;
const FIRST_BACK_OFF_S: f64 = 1.0;
const BACK_OFF_FACTOR: f64 = 4.0;
/// A stretch this long that gives errors and no frame is damaged. No longer back-off is remembered either.
const LONG_BACK_OFF_S: f64 = 16.0;
/// After errors, the last frame stands for no longer than this.
const DAMAGED_HOLD_S: f64 = 1.0;

/// One picture of a video. Its times are in seconds from the video's first frame.
#[derive(Clone, PartialEq)]
pub struct Frame {
    pub path: PathBuf,
    pub video_s: f64,
    /// The previous frame's time, or a time just before this frame's. The first frame has none.
    pub previous_s: Option<f64>,
    /// The next frame's time. The last frame has none.
    pub next_s: Option<f64>,
    pub width: usize,
    pub height: usize,
    /// Three bytes for each pixel, row by row from the top.
    pub rgb: Vec<u8>,
}

impl std::fmt::Debug for Frame {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Frame({} x {} at {} s)", self.width, self.height, self.video_s)
    }
}

pub(super) struct Reader {
    ffmpeg: Ffmpeg,
    pub path: PathBuf,
    probe: Probe,
    run: Option<Run>,
    /// How long before its target a seek has had to aim, in a container that seeks inexactly.
    back_off_s: f64,
}

impl Reader {
    pub fn open(ffmpeg: &Ffmpeg, path: &Path, cancelled: &AtomicBool) -> Result<Self> {
        let probe = probe(ffmpeg, path, cancelled)?;
        Ok(Self { ffmpeg: ffmpeg.clone(), path: path.to_owned(), probe, run: None, back_off_s: 0.0 })
    }

    /// The last frame at or before `video_s`. Above normal speed, it may be a slightly earlier one.
    pub fn frame_at(&mut self, video_s: f64, speed: f64, cancelled: &AtomicBool) -> Result<Arc<Frame>> {
        let wanted_s = video_s.max(0.0) + ROUNDING_S;
        let interval_s = if speed > 1.0 { speed / FAST_PLAY_RATE_HZ } else { 0.0 };
        // A change to fast play needs a new run, which leaves pictures out.
        if let Some(run) = self.run.as_mut().filter(|run| interval_s == 0.0 || run.picture_interval_s == interval_s) {
            let is_near = run.newest_s.is_none_or(|newest_s| wanted_s < newest_s + DECODE_AHEAD_S + speed);
            if is_near && run.picture_interval_s == interval_s {
                run.decode_past(wanted_s, cancelled)?;
            }
            if let Some(frame) = run.frame_at(wanted_s, interval_s > 0.0) {
                return run.unless_damaged(frame, wanted_s);
            }
        }
        self.seek(wanted_s, interval_s, cancelled)
    }

    fn seek(&mut self, wanted_s: f64, interval_s: f64, cancelled: &AtomicBool) -> Result<Arc<Frame>> {
        self.run = None;
        let mut back_off_s = self.back_off_s;
        let mut pictures_from_s = wanted_s - LEAD_S;
        loop {
            let seek_s = wanted_s - back_off_s;
            let mut run = self.start_run(seek_s, pictures_from_s, interval_s)?;
            run.decode_past(wanted_s, cancelled)?;
            if let Some(frame) = run.frame_at(wanted_s, interval_s > 0.0) {
                self.back_off_s = back_off_s.min(LONG_BACK_OFF_S);
                return self.run.insert(run).unless_damaged(frame, wanted_s);
            }
            let is_unreadable = run.has_complained && run.newest_s.is_none() && back_off_s >= LONG_BACK_OFF_S;
            match run.time_on_show_s(wanted_s) {
                // The frame on show began before the pictures did, as it does in a long pause.
                Some(frame_s) if frame_s < pictures_from_s => pictures_from_s = frame_s - ROUNDING_S,
                // The seek landed too late.
                None if seek_s > ROUNDING_S && !is_unreadable => {
                    back_off_s = (back_off_s * BACK_OFF_FACTOR).max(FIRST_BACK_OFF_S);
                }
                _ => return Err(damaged(&self.path)),
            }
        }
    }

    fn start_run(&self, seek_s: f64, pictures_from_s: f64, picture_interval_s: f64) -> Result<Run> {
        let first_timestamp_s = self.probe.first_timestamp_us as f64 / MICROSECONDS_PER_S;
        let options = DecodeOptions {
            seek_s: (seek_s > ROUNDING_S).then_some(first_timestamp_s + seek_s),
            pictures_from_s: Some(first_timestamp_s + pictures_from_s),
            picture_interval_s,
            library_version: self.probe.library_version,
        };
        Ok(Run {
            decoder: Some(Decoder::start(&self.ffmpeg, &self.path, &options)?),
            path: self.path.clone(),
            first_timestamp_us: self.probe.first_timestamp_us,
            picture_interval_s,
            previous_s: None,
            newest_s: None,
            newest_picture: None,
            recent: VecDeque::new(),
            has_complained: false,
        })
    }
}

/// A decoder and the frames that it has given.
struct Run {
    /// It is `None` once the video has ended.
    decoder: Option<Decoder>,
    path: PathBuf,
    first_timestamp_us: i64,
    picture_interval_s: f64,
    previous_s: Option<f64>,
    /// The newest frame joins `recent` only when the time of the next is known.
    newest_s: Option<f64>,
    newest_picture: Option<Picture>,
    recent: VecDeque<Arc<Frame>>,
    has_complained: bool,
}

impl Run {
    fn decode_past(&mut self, wanted_s: f64, cancelled: &AtomicBool) -> Result<()> {
        while let Some(decoder) = &self.decoder
            && self.newest_s.is_none_or(|newest_s| newest_s <= wanted_s)
        {
            match decoder.next_event(cancelled)? {
                Some(Event::Frame { timestamp_us }) => {
                    let video_s = timestamp_us.saturating_sub(self.first_timestamp_us) as f64 / MICROSECONDS_PER_S;
                    // A frame whose time does not advance replaces the picture before it.
                    if self.newest_s.is_none_or(|newest_s| video_s > newest_s) {
                        self.finish_newest(Some(video_s));
                        self.previous_s = self.newest_s.replace(video_s);
                    }
                }
                Some(Event::Picture(picture)) => self.newest_picture = Some(picture),
                Some(Event::Complaint) => self.has_complained = true,
                Some(Event::LibraryVersion(_) | Event::Duration { .. }) => {}
                None => {
                    self.finish_newest(None);
                    self.decoder = None;
                }
            }
        }
        Ok(())
    }

    fn finish_newest(&mut self, next_s: Option<f64>) {
        let Some((video_s, Picture { width, height, rgb })) = self.newest_s.zip(self.newest_picture.take()) else {
            return;
        };
        let previous_s = self.previous_s.or((video_s > ROUNDING_S).then_some(video_s - JUST_BEFORE_S));
        if self.recent.len() == RECENT_FRAMES {
            self.recent.pop_front();
        }
        let path = self.path.clone();
        self.recent.push_back(Arc::new(Frame { path, video_s, previous_s, next_s, width, height, rgb }));
    }

    /// After `decode_past`, the time of the frame on show, whether or not it has a picture.
    fn time_on_show_s(&self, wanted_s: f64) -> Option<f64> {
        [self.newest_s, self.previous_s].into_iter().flatten().find(|&video_s| video_s <= wanted_s)
    }

    /// The recent frame on show at `wanted_s`. With `may_skip`, the latest picture before it will do.
    fn frame_at(&self, wanted_s: f64, may_skip: bool) -> Option<Arc<Frame>> {
        let frame = self.recent.iter().rfind(|frame| frame.video_s <= wanted_s)?;
        let is_exact = frame.next_s.is_none_or(|next_s| wanted_s < next_s);
        let is_decoded = self.decoder.is_none() || self.newest_s.is_some_and(|newest_s| wanted_s < newest_s);
        (is_exact || (is_decoded && may_skip)).then(|| Arc::clone(frame))
    }

    /// Keeps the last frame of a video that was cut short from standing for the part that is lost.
    fn unless_damaged(&self, frame: Arc<Frame>, wanted_s: f64) -> Result<Arc<Frame>> {
        let is_past_end = self.newest_s.is_some_and(|newest_s| wanted_s > newest_s + DAMAGED_HOLD_S);
        if self.decoder.is_none() && self.has_complained && is_past_end { Err(damaged(&self.path)) } else { Ok(frame) }
    }
}

fn damaged(path: &Path) -> Error {
    Error::failed(format!(
        "{} is damaged or cut short here; go to another time, or copy the video again from its source",
        path.display()
    ))
}
