//! BrainVision: a text header (`.vhdr`) that names a marker file and a data file.

mod ini;
mod markers;
mod samples;
#[cfg(test)]
mod tests;

use std::path::Path;

use ini::{Ini, fields};
use markers::Timeline;
use samples::DataFile;
use tracemark_core::{Context, Result, Span, fail, wording};

use super::{Channel, MAX_CHANNELS, Recording};
use crate::format::{Evidence, Format};

pub const FORMAT: Format = Format {
    names: &["BrainVision"],
    extensions: &["vhdr"],
    companions: &[("eeg", "vhdr"), ("vmrk", "vhdr"), ("seg", "vhdr")],
    recognise: |path, head| Ok(Evidence::Signature.when(is_header(path, head))),
    open: |input| open(input.path),
};

/// Whether the file is a BrainVision header, judged by its first line or its extension.
fn is_header(path: &Path, head: &[u8]) -> bool {
    let first_line = String::from_utf8_lossy(head).lines().next().unwrap_or_default().to_lowercase().replace(' ', "");
    (first_line.contains("brainvision") && first_line.contains("header")) || tracemark_files::extension(path) == "vhdr"
}

fn open(path: &Path) -> Result<Recording> {
    let header = Ini::read(path)?;
    let (count, rate_hz) =
        (header.positive::<usize>("NumberOfChannels")?, 1e6 / header.positive::<f64>("SamplingInterval")?);
    if count > MAX_CHANNELS {
        fail!("it claims {count} channels, more than the {MAX_CHANNELS} that can be opened");
    }
    if header.get("common", "DataType").is_some_and(|kind| !kind.eq_ignore_ascii_case("TIMEDOMAIN")) {
        fail!("it holds spectra or complex values, not a signal over time");
    }
    let data_name = header.get("common", "DataFile").context(|| "the BrainVision header has no DataFile")?;
    let data_path = tracemark_files::companion(path, data_name)
        .context(|| format!("its data file {data_name} is not in the same folder"))?;
    let mut warnings = Vec::new();
    let interleaved = !header.is("common", "DataOrientation", "VECTORIZED");
    let (samples, length) = if header.is("common", "DataFormat", "ASCII") {
        samples::as_text(&header, &data_path, count, interleaved)
    } else {
        samples::binary(&header, &data_path, count, interleaved, &mut warnings)
    }
    .context(|| format!("can't read {}", wording::file_name(&data_path)))?;

    let markers = match header.get("common", "MarkerFile").map(|name| (name, tracemark_files::companion(path, name))) {
        Some((_, Some(path))) => markers::read(&Ini::read(&path)?, &mut warnings),
        Some((name, None)) => {
            warnings.push(format!("the marker file {name} is missing, so there are no annotations"));
            Vec::new()
        }
        None => Vec::new(),
    };
    let timeline = Timeline::new(markers, length, rate_hz);
    let (mut channels, mut resolutions) = (Vec::new(), Vec::new());
    for number in 1..=count {
        let entry = fields(header.get("channel", &format!("Ch{number}")).unwrap_or_default());
        let field = |index: usize| entry.get(index).map(|field| field.trim()).filter(|field| !field.is_empty());
        let resolution = field(2).map_or(Some(1.0), |text| text.parse().ok().filter(|value: &f64| value.is_finite()));
        resolutions.push(resolution.context(|| format!("the resolution of channel {number} is not a number"))?);
        channels.push(Channel::new(
            field(0).unwrap_or_default(),
            field(3).unwrap_or("µV"),
            rate_hz,
            timeline.runs.iter().copied(),
        ));
    }
    let segments = timeline.runs.iter().map(|&(start_s, count)| Span::at(start_s, count as f64 / rate_hz)).collect();
    let recording = Recording::new(channels, segments, DataFile { samples, resolutions });
    Ok(Recording {
        start: timeline.start,
        annotations: timeline.annotations,
        warnings,
        companions: vec![data_path],
        ..recording
    })
}
