//! Makes a video from pictures.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Stdio;

use tracemark_core::{Context, Result, fail};

use super::ffmpeg::{Ffmpeg, Process, file_url};

/// On MPEG-4's scale from 1, the best, to 31.
const QUALITY: &str = "3";

/// Writes RGB frames of `[width, height]` pixels as an MP4. Every ffmpeg has its codec, MPEG-4 Part 2.
pub fn write_video(path: &Path, size: [usize; 2], rate_hz: f64, frames: impl Iterator<Item = Vec<u8>>) -> Result<()> {
    // The video gets its name only once it is whole.
    let partial = path.with_added_extension("partial");
    let attempt = || format!("can't write {}", path.display());
    fs::File::create(&partial).context(attempt)?;
    let written =
        encode(&partial, size, rate_hz, frames).and_then(|()| tracemark_files::atomic::rename(&partial, path));
    if written.is_err() {
        let _ = fs::remove_file(&partial);
    }
    written.context(attempt)
}

fn encode(path: &Path, [width, height]: [usize; 2], rate_hz: f64, frames: impl Iterator<Item = Vec<u8>>) -> Result<()> {
    let mut command = Ffmpeg::from_environment().command();
    command.args(["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", &format!("{width}x{height}")]);
    command.args(["-framerate", &rate_hz.to_string(), "-i", "pipe:0", "-c:v", "mpeg4", "-q:v", QUALITY]);
    command.args(["-pix_fmt", "yuv420p", "-f", "mp4", "-y"]).arg(file_url(path)).stdin(Stdio::piped());
    let mut process = Process::start(&mut command)?;
    let mut input = process.0.stdin.take().context(|| "ffmpeg takes no input")?;
    let mut is_whole = false;
    for frame in frames {
        if frame.len() != width.saturating_mul(height).saturating_mul(3) {
            fail!("a frame of {} bytes is not {width} by {height} pixels of RGB", frame.len());
        }
        is_whole = input.write_all(&frame).is_ok();
        if !is_whole {
            break;
        }
    }
    drop(input);
    if !(process.0.wait()?.success() && is_whole) {
        fail!("ffmpeg did not finish the video; check that there are frames to write, and room on the disk");
    }
    Ok(())
}
