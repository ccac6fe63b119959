//! Reads the table of frame times beside a video, and reduces it to a few straight lines.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use tracemark_core::{Context, Result, fail};

/// A plain `NAME.csv` is left alone, since it is more often a table of labels.
const NAME_ENDINGS: [&str; 4] = ["_timestamps", ".timestamps", "_frames", ".frames"];
const EXTENSIONS: [&str; 3] = ["csv", "tsv", "txt"];
/// A recorder that stops may lose its last frames or its last rows.
const MAX_UNMATCHED_ROWS: usize = 2;
/// Cameras state wrong rates, but a table this much longer or shorter than its video is not in seconds.
const MAX_DURATION_RATIO: f64 = 20.0;
const MAX_POINTS: usize = 1000;
const FINEST_TOLERANCE_S: f64 = 0.002;

pub(super) struct FrameTable {
    /// The first frame's time, in seconds from the recording's start or as Unix time.
    pub first_s: f64,
    /// Pairs of video time and real time since the first frame.
    pub points: Vec<[f64; 2]>,
}

pub(super) fn find_beside(video: &Path) -> Option<PathBuf> {
    let stem = video.file_stem()?;
    let mut paths = itertools::iproduct!(NAME_ENDINGS, EXTENSIONS).map(|(ending, extension)| {
        let mut name = stem.to_owned();
        name.push(format!("{ending}.{extension}"));
        video.with_file_name(name)
    });
    paths.find(|path| path.is_file())
}

/// Pairs the table's rows with the video's frames, whose times are `frames_s`.
pub(super) fn read(path: &Path, frames_s: &[f64]) -> Result<FrameTable> {
    let table = read_times_s(path).and_then(|times_s| pair(frames_s, &times_s));
    table.context(|| format!("correct {}, or move it away to link the video without it", path.display()))
}

fn read_times_s(path: &Path) -> Result<Vec<f64>> {
    let mut times_s: Vec<f64> = Vec::new();
    for (line, number) in BufReader::new(File::open(path)?).split(b'\n').zip(1_u64..) {
        let line = line?;
        let line = String::from_utf8_lossy(&line);
        let line = line.trim_start_matches('\u{feff}').trim();
        // Where commas don't part the columns, they are decimal commas.
        let separators: &[char] = if line.contains([';', '\t']) { &[';', '\t'] } else { &[',', ' '] };
        let Some(field) = line.rsplit(separators).find(|field| !field.is_empty()) else { continue };
        match field.trim().trim_matches('"').replace(',', ".").parse().ok().filter(|time_s: &f64| time_s.is_finite()) {
            Some(time_s) if times_s.last().is_some_and(|&last_s| time_s < last_s) => {
                fail!("the time goes backwards in line {number}")
            }
            Some(time_s) => times_s.push(time_s),
            None if times_s.is_empty() => {}
            None => fail!("line {number} does not end in a time in seconds"),
        }
    }
    Ok(times_s)
}

pub(super) fn pair(frames_s: &[f64], times_s: &[f64]) -> Result<FrameTable> {
    if times_s.is_empty() {
        fail!("none of its lines ends in a time in seconds");
    } else if frames_s.len().abs_diff(times_s.len()) > MAX_UNMATCHED_ROWS {
        fail!("it has {} times, but the video has {} frames", times_s.len(), frames_s.len());
    }
    let first_s = *times_s.first().context(|| "it has no times")?;
    let pairs = frames_s.iter().zip(times_s).map(|(&video_s, &time_s)| [video_s, time_s - first_s]);
    let mut points = Vec::from_iter(pairs);
    // Both times must rise, or the mapping could not be reversed.
    points.dedup_by(|next, kept| next[0] <= kept[0] || next[1] <= kept[1]);
    let [video_s, elapsed_s] = points.last().copied().unwrap_or_default();
    if times_s.is_sorted_by(|earlier, later| later - earlier == 1.0) && !(0.9..1.1).contains(&(elapsed_s / video_s)) {
        fail!("its last column counts the frames, and must be their time in seconds");
    } else if !(1.0 / MAX_DURATION_RATIO..=MAX_DURATION_RATIO).contains(&(elapsed_s / video_s)) {
        fail!("its times span {elapsed_s:.1}, but the video lasts {video_s:.1} s, so they are not in seconds");
    }
    let mut tolerance_s = FINEST_TOLERANCE_S;
    loop {
        let points = simplified(&points, tolerance_s);
        if points.len() <= MAX_POINTS {
            return Ok(FrameTable { first_s, points });
        }
        tolerance_s *= 2.0;
    }
}

/// Keeps only the points needed for straight lines between them to pass within `tolerance_s` of all the others.
fn simplified(points: &[[f64; 2]], tolerance_s: f64) -> Vec<[f64; 2]> {
    let Some((&first, rest)) = points.split_first() else { return Vec::new() };
    let slope = |from: [f64; 2], to: [f64; 2], margin_s: f64| (to[1] + margin_s - from[1]) / (to[0] - from[0]);
    let (mut kept, mut start, mut previous) = (vec![first], first, first);
    let mut slopes = f64::MIN..=f64::MAX;
    for &point in rest {
        if !slopes.contains(&slope(start, point, 0.0)) {
            kept.push(previous);
            (start, slopes) = (previous, f64::MIN..=f64::MAX);
        }
        slopes =
            slopes.start().max(slope(start, point, -tolerance_s))..=slopes.end().min(slope(start, point, tolerance_s));
        previous = point;
    }
    kept.extend(rest.last());
    kept
}
