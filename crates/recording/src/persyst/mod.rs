//! Persyst: a text layout file (`.lay`) that describes a file of interleaved samples (`.dat`).

mod layout_file;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::Path;

use layout_file::LayoutFile;
use tracemark_core::{Annotation, Context, Result, fail, wording};
use tracemark_files::clock::{self, DAY_S};
use tracemark_files::samples::{Encoding, Layout, NumberType, SampleMatrix};
use tracemark_files::storage::Storage;
use tracemark_files::{SharedFile, text};

use crate::builder::MAX_PIECES;
use crate::format::{Evidence, Format};
use crate::stamped_blocks::{Stretch, Timeline, time_of_sample_s};
use crate::{Channel, MAX_CHANNELS, MAX_RATE_HZ, Recording, Source};

/// A time of day that goes back by more than this has passed midnight. Summer time goes back by less.
const MAX_STEP_BACK_S: f64 = 7200.0;

pub const FORMAT: Format = Format {
    names: &["Persyst"],
    extensions: &["lay"],
    companions: &[("dat", "lay"), ("dat", "LAY")],
    recognise: |path, head| {
        let is_layout = LayoutFile::parse(&String::from_utf8_lossy(head)).get("FileInfo", "WaveformCount").is_some();
        Ok(Evidence::Signature.when(is_layout || tracemark_files::extension(path) == "lay"))
    },
    open: |input| open(input.path),
};

fn open(path: &Path) -> Result<Recording> {
    let text = text::read(path)?;
    let (layout, mut warnings) = (LayoutFile::parse(&text.content), Vec::from_iter(text.warning));
    if layout.lines("FileInfo").is_empty() {
        fail!("it is not a Persyst layout, since it has no section FileInfo");
    } else if layout.get("FileInfo", "FileType").is_some_and(|kind| !kind.eq_ignore_ascii_case("Interleaved")) {
        fail!("it is a Persyst layout for a file of another format; open that file, or export it from Persyst as EDF");
    }
    let rate_hz = layout.number("SamplingRate", |rate_hz| (1e-3..=MAX_RATE_HZ).contains(rate_hz))?;
    let count = layout.number("WaveformCount", |count| (1..=MAX_CHANNELS).contains(count))?;
    let gain = layout.number("Calibration", |gain: &f64| gain.is_normal())?;
    let offset =
        layout.get("FileInfo", "HeaderLength").map_or(Ok(0), |_| layout.number("HeaderLength", |_: &u64| true))?;
    let encoding = Encoding::little(match layout.number("DataType", |_: &u32| true)? {
        0 => NumberType::I16,
        7 => NumberType::I32,
        other => fail!("its samples have Persyst's data type {other}, which is not supported; export it as EDF"),
    });
    // The stated name is left out of messages, since it may be a path with the patient's name in it.
    let stated = layout.get("FileInfo", "File").and_then(|stated| tracemark_files::companion(path, stated));
    let data_path = stated.or_else(|| crate::siblings::beside(path, "dat")).filter(|data_path| data_path != path);
    let data_path = data_path.context(|| "its .dat file is not in the same folder")?;
    if crate::siblings::beside(path, "dat").is_some_and(|namesake| !tracemark_files::same_file(&namesake, &data_path)) {
        warnings.push("it names another .dat file than the one with its own name, and is read from that other one; if it was renamed, correct its line File".into());
    }
    let file = SharedFile::open(&data_path).context(|| "can't read its .dat file")?;
    let (data_bytes, frame_bytes) = (file.length().saturating_sub(offset), (count * encoding.width()) as u64);
    let frames = data_bytes / frame_bytes;
    if frames == 0 {
        fail!("its .dat file holds no samples");
    } else if !data_bytes.is_multiple_of(frame_bytes) {
        warnings.push(format!("its .dat file is cut off after {frames} samples, or doesn't belong to this layout"));
    }

    let stretches = stretches(&layout, rate_hz, frames, &mut warnings)?;
    let zero_us = stretches.first().map_or(0.0, |first| first.start_us);
    let mut timeline = Timeline::starting_at(zero_us);
    let runs = timeline.runs(stretches, rate_hz);
    if runs.len() * count > MAX_PIECES {
        fail!("it has more than {MAX_PIECES} gaps on all its channels");
    }
    warnings.extend(timeline.warning());
    let names = names(&layout, count, &mut warnings);
    let channels: Vec<_> = names.iter().map(|name| Channel::new(name, "uV", rate_hz, runs.iter().copied())).collect();
    let annotations = channels.first().map(|first| comments(&layout, first, &mut warnings)).unwrap_or_default();

    let time_of_day_s = layout.time_of_day_s();
    let start = layout.date().zip(time_of_day_s).and_then(|(date, time_s)| clock::after(date.into(), time_s));
    if let (Some(start), Some(written)) = (start, layout.get("Patient", "TestDate"))
        && is_ambiguous(written)
    {
        warnings.push(format!("its date, {written}, can be read in several ways, and is taken as {}", start.date()));
    }
    if zero_us != 0.0 && time_of_day_s.is_some_and(|time_s| ((zero_us / 1e6).rem_euclid(DAY_S) - time_s).abs() > 2.0) {
        warnings.push("its TestTime and its SampleTimes give different starts; TestTime is used".into());
    }
    let matrix_layout = Layout { offset, encoding, channels: count, samples: frames, interleaved: true };
    let samples = Samples { matrix: SampleMatrix::new(Storage::File(file.into()), matrix_layout), gain };
    Ok(Recording {
        start,
        undated_start_s: time_of_day_s.filter(|_| start.is_none()),
        annotations,
        warnings,
        companions: vec![data_path],
        ..Recording::of_channels(channels, samples)
    })
}

/// Whether a date leaves open which of its numbers is the day, the month or the year.
fn is_ambiguous(date: &str) -> bool {
    let numbers: Vec<u32> = date.split(['/', '.', '-']).filter_map(|part| part.trim().parse().ok()).collect();
    match numbers[..] {
        [first, second, third] if first < 100 => {
            (third < 100 && date.contains('.')) || (first != second && first.max(second) <= 12)
        }
        _ => false,
    }
}

/// The name of each waveform. The map's lines are `name=number`, in any order.
fn names<'a>(layout: &LayoutFile<'a>, count: usize, warnings: &mut Vec<String>) -> Vec<&'a str> {
    let named_map = layout.get("FileInfo", "ChannelMap").map(|section| layout.lines(section));
    let mut names = vec![""; count];
    for line in named_map.filter(|lines| !lines.is_empty()).unwrap_or(layout.lines("ChannelMap")) {
        if let Some((name, number)) = line.rsplit_once('=')
            && let Some(index) = number.trim().parse::<usize>().ok().and_then(|number| number.checked_sub(1))
            && let Some(place) = names.get_mut(index).filter(|place| place.is_empty())
        {
            *place = name.trim();
        }
    }
    let unnamed = names.iter().filter(|name| name.is_empty()).count();
    if unnamed > 0 {
        warnings.push(format!("it gives no name for {}", wording::count(unnamed, "channel")));
    }
    names
}

/// The stretches between the lines `sample=seconds` of SampleTimes.
fn stretches(layout: &LayoutFile, rate_hz: f64, frames: u64, warnings: &mut Vec<String>) -> Result<Vec<Stretch>> {
    let parse = |line: &&str| {
        let (sample, time_s) = line.split_once('=')?;
        let time_s = time_s.trim().replace(',', ".").parse::<f64>().ok().filter(|time_s| time_s.abs() < 1e11)?;
        Some((sample.trim().parse::<u64>().ok()?, time_s))
    };
    let stamps = layout.lines("SampleTimes").iter().map(parse).collect::<Option<Vec<_>>>();
    let mut stamps = stamps.context(|| "a line of its SampleTimes is damaged")?;
    stamps.sort_by_key(|(sample, _)| *sample);
    if stamps.last().is_some_and(|&(sample, _)| sample > frames) {
        warnings
            .push("its SampleTimes go on past its samples, so it is cut off, or a clip whose gaps may be wrong".into());
    }
    stamps.retain(|&(sample, _)| sample < frames);
    let is_in_whole_seconds = stamps.iter().all(|(_, time_s)| time_s.fract() == 0.0);
    let jitter_us = if is_in_whole_seconds { 999_000.0 } else { (2e6 / rate_hz).max(20_000.0) };
    match stamps.first_mut() {
        Some(first) => *first = (0, first.1 - first.0 as f64 / rate_hz),
        None => stamps.push((0, 0.0)),
    }
    let ends = stamps.iter().skip(1).map(|&(sample, _)| sample).chain([frames]);
    let (mut stretches, mut days_s) = (Vec::<Stretch>::new(), 0.0);
    for (&(sample, time_s), end) in stamps.iter().zip(ends) {
        let behind_s = stretches.last().map_or(0.0, |last| last.end_us / 1e6 - time_s - days_s);
        if time_s < DAY_S && behind_s > MAX_STEP_BACK_S {
            days_s += ((behind_s - MAX_STEP_BACK_S) / DAY_S).ceil() * DAY_S;
        }
        stretches.push(Stretch::new(((time_s + days_s) * 1e6).round(), end - sample, rate_hz, jitter_us));
    }
    Ok(stretches)
}

/// A comment is onset, duration, state, type and text. Its times count the samples, and so leave out gaps.
fn comments(layout: &LayoutFile, channel: &Channel, warnings: &mut Vec<String>) -> Vec<Annotation> {
    let comment = |line: &&str| {
        let [onset, duration, _, _, text] = line.splitn(5, ',').map(str::trim).collect::<Vec<_>>()[..] else {
            return None;
        };
        let (onset_s, duration_s) = (onset.parse::<f64>().ok()?, duration.parse::<f64>().ok()?);
        let gaps_before_s = |time_s: f64| time_of_sample_s(channel, time_s * channel.rate_hz) - time_s;
        if channel.runs.len() == 1 {
            return Some(Annotation::new(onset_s, Some(duration_s), text));
        }
        // Looking half a sample inwards keeps a comment that touches a gap on its own side of it.
        let half_sample_s = 0.5 / channel.rate_hz;
        let shift_s = gaps_before_s(onset_s + half_sample_s);
        let inside_s = (gaps_before_s(onset_s + duration_s - half_sample_s) - shift_s).max(0.0);
        Some(Annotation::new(onset_s + shift_s, Some(duration_s + inside_s), text))
    };
    let lines = layout.lines("Comments");
    let annotations: Vec<_> = lines.iter().filter_map(comment).collect();
    if annotations.len() < lines.len() {
        warnings.push(format!(
            "left out {} that can't be read",
            wording::count(lines.len() - annotations.len(), "comment")
        ));
    }
    annotations
}

struct Samples {
    matrix: SampleMatrix,
    gain: f64,
}

impl Source for Samples {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        Ok(self.matrix.read(channel, samples)?.into_iter().map(|count| count * self.gain).collect())
    }
}
