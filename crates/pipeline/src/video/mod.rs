//! Video beside the traces: how a video's time maps to the recording's, and its frames through the user's ffmpeg.
//!
//! Video time is in seconds from the video's first frame, whatever timestamp the container gives that frame.

mod decoder;
mod ffmpeg;
mod frame_table;
mod linking;
mod names;
mod player;
mod probe;
mod reader;
mod stored;
#[cfg(test)]
mod tests;
mod timing;
mod writer;

pub use linking::{at, link};
pub use player::{Player, time_jumps};
pub use reader::Frame;
pub use stored::{links, set_links};
pub use timing::{GuessReason, TimingSource, VideoLink};
pub use writer::write_video;

/// The endings of the video files that are offered for linking.
pub const EXTENSIONS: &[&str] = &[
    "mp4", "m4v", "mov", "mkv", "webm", "avi", "ts", "mts", "mpg", "mpeg", "wmv", "asf", "flv", "ogv", "mxf", "dv",
    "nut", "dav",
];
