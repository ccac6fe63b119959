//! How a video's time maps to its recording's.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tracemark_core::{Error, Result, Span};

/// Over less than this, an error of one frame would be as large as any real drift.
const MIN_ANCHOR_GAP_S: f64 = 60.0;
/// An anchor this near the only other one marks the same moment again.
const SAME_ANCHOR_S: f64 = 1.0;
/// Clocks differ by about 0.01%, and a camera that calls 29.97 frames a second 30 by 0.1%.
const MAX_DRIFT: f64 = 0.01;

/// Where a link's timing came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TimingSource {
    FileName { zone_assumed: bool },
    FrameTable { zone_assumed: bool },
    User,
    Guessed(GuessReason),
}

/// Why a video's timing had to be guessed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GuessReason {
    NoStartGiven,
    RecordingStartUnknown,
    NameOutsideRecording,
    TableOutsideRecording,
}

impl TimingSource {
    /// Says where the timing came from, for the panel.
    pub fn sentence(self) -> &'static str {
        match self {
            Self::FileName { zone_assumed: false } => "Timed by the start in the file's name.",
            Self::FileName { zone_assumed: true } => {
                "Timed by the Unix time in the file's name, assuming that the recording was made in this \
                 computer's time zone."
            }
            Self::FrameTable { zone_assumed: false } => "Timed by the table of frame times beside the video.",
            Self::FrameTable { zone_assumed: true } => {
                "Timed by the table of frame times, assuming that the recording was made in this computer's time zone."
            }
            Self::User => "Timed by hand.",
            Self::Guessed(GuessReason::NoStartGiven) => "The timing is a guess: nothing says when the video starts.",
            Self::Guessed(GuessReason::RecordingStartUnknown) => {
                "The timing is a guess: the video has a date and time, but the recording has none."
            }
            Self::Guessed(GuessReason::NameOutsideRecording) => {
                "The timing is a guess: the start in the file's name lies outside the recording. Check that it is \
                 the right video."
            }
            Self::Guessed(GuessReason::TableOutsideRecording) => {
                "The timing is a guess: the table's frame times lie outside the recording. Check that it is \
                 the right video."
            }
        }
    }

    pub fn is_guess(self) -> bool {
        matches!(self, Self::Guessed(_))
    }
}

/// A moment as the video and the recording each time it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Anchor {
    video_s: f64,
    recording_s: f64,
}

/// A video and its place in a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct VideoLink {
    pub path: PathBuf,
    pub duration_s: f64,
    pub source: TimingSource,
    /// The recording's time at the video's first frame.
    offset_s: f64,
    /// The user's anchors, at most two. Two give the drift.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    anchors: Vec<Anchor>,
    /// Pairs of video time and real time since the first frame, joined by straight lines. Both rise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    table: Vec<[f64; 2]>,
}

impl VideoLink {
    /// A link whose first frame is at `offset_s` in the recording.
    pub fn new(path: PathBuf, duration_s: f64, offset_s: f64, source: TimingSource) -> Self {
        Self { path, duration_s, source, offset_s, anchors: Vec::new(), table: Vec::new() }
    }

    pub(super) fn with_table(self, table: Vec<[f64; 2]>) -> Self {
        Self { table, ..self }
    }

    /// The part of the recording's time that the video covers.
    pub fn span(&self) -> Span {
        Span::new(self.recording_s(0.0), self.recording_s(self.duration_s))
    }

    pub fn recording_s(&self, video_s: f64) -> f64 {
        self.offset_s + self.clock_ratio(&self.anchors) * self.elapsed_s(video_s)
    }

    pub fn video_s(&self, recording_s: f64) -> f64 {
        let elapsed_s = (recording_s - self.offset_s) / self.clock_ratio(&self.anchors);
        interpolate(&self.table, elapsed_s, |&[video_s, elapsed_s]| (elapsed_s, video_s))
    }

    pub fn anchor_count(&self) -> usize {
        self.anchors.len()
    }

    /// Puts the first frame at `offset_s`. This forgets the anchors and their drift, but keeps a table.
    pub fn set_offset(&mut self, offset_s: f64) {
        if offset_s.is_finite() {
            self.anchors.clear();
            (self.offset_s, self.source) = (offset_s, TimingSource::User);
        }
    }

    /// Ties a moment of the video to one of the recording. The first anchor sets the offset, the second corrects drift,
    /// and a later one replaces the nearer of the two. A refusal changes nothing.
    pub fn add_anchor(&mut self, video_s: f64, recording_s: f64) -> Result<()> {
        if !(video_s.is_finite() && recording_s.is_finite()) {
            return Err(Error::Usage("an anchor needs a time in the video and a time in the recording".into()));
        }
        let gap_s = |anchor: &Anchor| (anchor.video_s - video_s).abs();
        let farthest = self.anchors.iter().copied().max_by(|one, other| gap_s(one).total_cmp(&gap_s(other)));
        let kept = farthest.filter(|anchor| gap_s(anchor) > SAME_ANCHOR_S);
        if kept.is_some_and(|anchor| gap_s(&anchor) < MIN_ANCHOR_GAP_S) {
            return Err(Error::Usage(format!(
                "these anchors are too close to measure the drift between the clocks; pick a moment at least \
                 {MIN_ANCHOR_GAP_S} s from the other anchor, or set the offset to start again"
            )));
        }
        let anchors = Vec::from_iter(kept.into_iter().chain([Anchor { video_s, recording_s }]));
        let ratio = self.clock_ratio(&anchors);
        if !(-MAX_DRIFT..=MAX_DRIFT).contains(&(ratio - 1.0)) {
            return Err(Error::Usage(format!(
                "these anchors mean a drift of {:.1}%, which no clock has; check that the video and the traces show \
                 the same moment, or set the offset to start again",
                (ratio - 1.0).abs() * 100.0
            )));
        }
        self.set_offset(recording_s - ratio * self.elapsed_s(video_s));
        self.anchors = anchors;
        Ok(())
    }

    /// The real time since the first frame, by the camera's clock.
    fn elapsed_s(&self, video_s: f64) -> f64 {
        interpolate(&self.table, video_s, |&[video_s, elapsed_s]| (video_s, elapsed_s))
    }

    /// The recording's seconds in one second of the camera's clock.
    fn clock_ratio(&self, anchors: &[Anchor]) -> f64 {
        let [one, other] = anchors else { return 1.0 };
        (other.recording_s - one.recording_s) / (self.elapsed_s(other.video_s) - self.elapsed_s(one.video_s))
    }
}

/// Follows the table from one of its times to the other. Beyond its ends, both times run at the same rate.
fn interpolate(table: &[[f64; 2]], time_s: f64, from_and_to: impl Fn(&[f64; 2]) -> (f64, f64)) -> f64 {
    let (before, after) = table.split_at(table.partition_point(|row| from_and_to(row).0 <= time_s));
    match (before.last().map(&from_and_to), after.first().map(&from_and_to)) {
        (Some((from_s, to_s)), Some((next_from_s, next_to_s))) => {
            to_s + (time_s - from_s) * (next_to_s - to_s) / (next_from_s - from_s)
        }
        (Some((from_s, to_s)), None) | (None, Some((from_s, to_s))) => to_s + (time_s - from_s),
        (None, None) => time_s,
    }
}
