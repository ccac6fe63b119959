//! BrainVision: a text header (`.vhdr`) that names a marker file and a data file.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::DateTime;

use super::{Annotation, Channel, MAX_CHANNELS, Recording, Source};
use crate::base::{Context, Result, Span, fail, wording};
use crate::files::array::Storage;
use crate::files::samples::{Encoding, Layout, NumberType, SampleMatrix};
use crate::files::{self, SharedFile, text};

const NEW_SEGMENT: &str = "New Segment";
/// A new segment whose date is off by less than this follows on without a gap.
const CLOCK_TOLERANCE_S: f64 = 0.05;

pub fn is_header(path: &Path, head: &[u8]) -> bool {
    let first_line = String::from_utf8_lossy(head).lines().next().unwrap_or_default().to_lowercase().replace(' ', "");
    (first_line.contains("brainvision") && first_line.contains("header")) || files::extension(path) == "vhdr"
}

/// Values by section and key, both in lower case.
struct Ini(HashMap<(String, String), String>);

impl Ini {
    fn read(path: &Path) -> Result<Self> {
        let file = SharedFile::open(path)?;
        let mut bytes = file.head(256 << 20)?;
        // An editor may have saved it as UTF-16.
        if encoding_rs::Encoding::for_bom(&bytes).is_some() {
            bytes = text::decode(&bytes)?.content.into_bytes();
        }
        let (mut section, mut values) = (String::new(), HashMap::new());
        // Line by line, since a Latin-1 comment can sit in a header that is otherwise UTF-8.
        for line in bytes.split(|&byte| byte == b'\n' || byte == b'\r').map(text::decode_field) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = name.to_lowercase();
            } else if let Some((key, value)) = line.split_once('=').filter(|_| !line.starts_with(';')) {
                values.insert((section.clone(), key.trim().to_lowercase()), value.trim().to_owned());
            }
        }
        Ok(Self(values))
    }

    fn get(&self, section: &str, key: &str) -> Option<&str> {
        self.0
            .get(&(format!("{section} infos"), key.to_lowercase()))
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    fn is(&self, section: &str, key: &str, value: &str) -> bool {
        self.get(section, key).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    fn positive<T: std::str::FromStr + PartialOrd + Default>(&self, key: &str) -> Result<T> {
        let value = self.get("common", key).context(|| format!("the BrainVision header has no {key}"))?;
        value
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|number| *number > T::default())
            .context(|| format!("{key} reads {value:?}, which is not a positive number"))
    }
}

fn fields(entry: &str) -> Vec<String> {
    entry.split(',').map(|field| field.replace("\\1", ",")).collect()
}

enum Samples {
    Binary(SampleMatrix),
    Text(Vec<Vec<f64>>),
}

struct Data {
    samples: Samples,
    resolutions: Vec<f64>,
}

impl Source for Data {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let mut values = match &self.samples {
            Samples::Binary(matrix) => matrix.read(channel, samples)?,
            Samples::Text(channels) => {
                let part =
                    channels.get(channel).and_then(|values| values.get(samples.start as usize..samples.end as usize));
                part.context(|| "the channels differ in length")?.to_vec()
            }
        };
        let resolution = self.resolutions.get(channel).copied().unwrap_or(1.0);
        values.iter_mut().for_each(|value| *value *= resolution);
        Ok(values)
    }
}

pub fn open(path: &Path) -> Result<Recording> {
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
    let data_path =
        files::companion(path, data_name).context(|| format!("its data file {data_name} is not in the same folder"))?;
    let mut warnings = Vec::new();
    let interleaved = !header.is("common", "DataOrientation", "VECTORIZED");
    let (samples, length) = if header.is("common", "DataFormat", "ASCII") {
        text_samples(&header, &data_path, count, interleaved)
    } else {
        binary_samples(&header, &data_path, count, interleaved, &mut warnings)
    }
    .context(|| format!("can't read {}", wording::file_name(&data_path)))?;

    let markers = match header.get("common", "MarkerFile").map(|name| (name, files::companion(path, name))) {
        Some((_, Some(path))) => markers(&Ini::read(&path)?, &mut warnings),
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
    let recording = Recording::new(channels, segments, Data { samples, resolutions });
    Ok(Recording {
        start: timeline.start,
        annotations: timeline.annotations,
        warnings,
        companions: vec![data_path],
        ..recording
    })
}

fn binary_samples(
    header: &Ini,
    path: &Path,
    channels: usize,
    interleaved: bool,
    warnings: &mut Vec<String>,
) -> Result<(Samples, u64)> {
    let number_type = match header.get("binary", "BinaryFormat").unwrap_or("INT_16").to_uppercase().as_str() {
        "INT_16" => NumberType::I16,
        "UINT_16" => NumberType::U16,
        "INT_32" => NumberType::I32,
        "IEEE_FLOAT_32" => NumberType::F32,
        other => fail!("the binary format {other} is unknown"),
    };
    let encoding = Encoding { number_type, big_endian: header.is("binary", "UseBigEndianOrder", "YES") };
    let file = Arc::new(SharedFile::open(path)?);
    let bytes_of = |key| header.get("binary", key).and_then(|value| value.parse::<u64>().ok()).unwrap_or(0);
    let offset = bytes_of("DataOffset");
    let (bytes, frame_bytes) = (
        file.length().saturating_sub(offset).saturating_sub(bytes_of("TrailerSize")),
        (channels * encoding.width()) as u64,
    );
    let samples = bytes / frame_bytes;
    let stated = header.positive::<u64>("DataPoints").unwrap_or(samples);
    if samples == 0 {
        fail!("it holds no samples");
    }
    if stated != samples || bytes % frame_bytes != 0 {
        if !interleaved {
            fail!(
                "its size doesn't fit the header, and it is stored channel by channel, so the channels can't be told apart"
            );
        }
        warnings.push(format!(
            "the data file doesn't have the size that the header implies; the {samples} whole samples in it were read"
        ));
    }
    Ok((
        Samples::Binary(SampleMatrix::new(
            Storage::File(file),
            Layout { offset, encoding, channels, samples, interleaved },
        )),
        samples,
    ))
}

fn text_samples(header: &Ini, path: &Path, count: usize, interleaved: bool) -> Result<(Samples, u64)> {
    let [lines, columns] = ["SkipLines", "SkipColumns"]
        .map(|key| header.get("ascii", key).and_then(|value| value.parse().ok()).unwrap_or(0));
    let mut channels = vec![Vec::new(); count];
    let content = text::read(path)?.content;
    for (row, (line, text)) in
        content.lines().enumerate().skip(lines).filter(|(_, text)| !text.trim().is_empty()).enumerate()
    {
        for (column, cell) in text.split_whitespace().skip(columns).enumerate() {
            let value = cell
                .replace(',', ".")
                .parse()
                .ok()
                .context(|| format!("line {}: {cell:?} is not a number", line + 1))?;
            let channel = channels.get_mut(if interleaved { column } else { row });
            channel.context(|| format!("line {} goes beyond the header's {count} channels", line + 1))?.push(value);
        }
    }
    let length = channels.first().map_or(0, Vec::len);
    if length == 0 || channels.iter().any(|channel| channel.len() != length) {
        fail!("it doesn't hold the same number of samples for each of the header's {count} channels");
    }
    Ok((Samples::Text(channels), length as u64))
}

struct Marker {
    kind: String,
    description: String,
    /// Counted from 0.
    sample: u64,
    samples: Option<u64>,
    date: Option<DateTime>,
}

fn markers(file: &Ini, warnings: &mut Vec<String>) -> Vec<Marker> {
    let mut entries: Vec<(u64, &String)> = Vec::new();
    for ((section, key), entry) in &file.0 {
        entries.extend(
            key.strip_prefix("mk")
                .and_then(|number| number.parse().ok())
                .filter(|_| section == "marker infos")
                .map(|number| (number, entry)),
        );
    }
    entries.sort();
    let marker = |(_, entry): &(u64, &String)| {
        let entry = fields(entry);
        let number = |index: usize| entry.get(index)?.trim().parse::<u64>().ok();
        let date = entry.get(5).and_then(|date| {
            let whole = DateTime::strptime("%Y%m%d%H%M%S", date.trim().get(..14)?).ok()?;
            whole.checked_add(jiff::SignedDuration::from_micros(date.trim().get(14..20)?.parse().ok()?)).ok()
        });
        Some(Marker {
            kind: entry.first()?.clone(),
            description: entry.get(1)?.clone(),
            sample: number(2)?.saturating_sub(1),
            samples: number(3),
            date,
        })
    };
    let mut markers: Vec<Marker> = entries.iter().filter_map(marker).collect();
    if markers.len() < entries.len() {
        warnings.push(format!(
            "{} had no position and had to be left out",
            wording::count(entries.len() - markers.len(), "marker")
        ));
    }
    markers.sort_by_key(|marker| marker.sample);
    markers
}

struct Timeline {
    start: Option<DateTime>,
    /// The start and sample count of each stretch without a gap.
    runs: Vec<(f64, u64)>,
    annotations: Vec<Annotation>,
}

impl Timeline {
    /// A pause in the recording shows as a new segment with a later date.
    fn new(mut markers: Vec<Marker>, length: u64, rate_hz: f64) -> Self {
        let opening = markers.iter().position(|marker| marker.kind == NEW_SEGMENT && marker.sample == 0);
        let start = opening.and_then(|index| markers.remove(index).date);
        let mut starts = vec![(0, 0.0)];
        let time_s = |starts: &[(u64, f64)], sample: u64| {
            starts
                .iter()
                .rfind(|(first, _)| *first <= sample)
                .map_or(0.0, |(first, start_s)| start_s + (sample - first) as f64 / rate_hz)
        };
        for marker in markers.iter().filter(|marker| marker.kind == NEW_SEGMENT && (1..length).contains(&marker.sample))
        {
            let dated_s = start.zip(marker.date).map(|(start, date)| date.duration_since(start).as_secs_f64());
            starts.extend(
                dated_s
                    .filter(|dated_s| *dated_s > time_s(&starts, marker.sample) + CLOCK_TOLERANCE_S)
                    .map(|dated_s| (marker.sample, dated_s)),
            );
        }
        let annotation = |marker: &Marker| Annotation {
            onset_s: time_s(&starts, marker.sample),
            duration_s: marker.samples.map(|samples| samples as f64 / rate_hz),
            text: format!("{}/{}", marker.kind, marker.description),
            details: Vec::new(),
        };
        let ends = starts.iter().skip(1).map(|(first, _)| *first).chain([length]);
        let runs = starts.iter().zip(ends).map(|(&(first, start_s), end)| (start_s, end - first)).collect();
        Self { start, runs, annotations: markers.iter().map(annotation).collect() }
    }
}

#[cfg(test)]
mod tests {
    use crate::base::Span;
    use crate::testing::open_recording as open;

    const MARKERS: &str = "[Marker Infos]\nMk1=New Segment,,1,1,0,20200102030405000000\n\
                           Mk2=New Segment,,3,1,0,20200102030415000000\nMk3=Comment,a\\1b,4,2,0\n";

    fn opened(common: &str, data: &[u8]) -> crate::base::Result<(Vec<f64>, crate::recording::Recording)> {
        let folder = tempfile::tempdir().unwrap();
        let header = format!(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n\
             NumberOfChannels=2\nSamplingInterval=500000\n{common}\n[Channel Infos]\nCh1=A,,1\nCh2=B,,0.5,mV\n"
        );
        let markers: Vec<u8> = format!("\u{feff}{MARKERS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (name, bytes) in [("a.vhdr", header.as_bytes()), ("a.vmrk", &markers), ("a.eeg", data)] {
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        let recording = open(&folder.path().join("a.vhdr"))?;
        Ok((recording.read(&recording.channels[1], 1..4)?, recording))
    }

    #[test]
    fn every_layout_gives_the_same_samples_and_pauses_become_gaps() {
        let interleaved: Vec<u8> = [0_i16, 2, 0, 4, 0, -6, 0, 8].iter().flat_map(|value| value.to_le_bytes()).collect();
        let by_channel: Vec<u8> =
            [0_f32, 0.0, 0.0, 0.0, 2.0, 4.0, -6.0, 8.0].iter().flat_map(|value| value.to_be_bytes()).collect();
        let layouts: [(&str, &[u8]); 3] = [
            ("", &interleaved),
            (
                "DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\nUseBigEndianOrder=YES",
                &by_channel,
            ),
            ("DataFormat=ASCII\n[ASCII Infos]\nSkipLines=1", b"A B\n0 2\n0 4,0\n0 -6\n0 8\n"),
        ];
        for (common, data) in layouts {
            let (samples, recording) = opened(common, data).unwrap();
            assert_eq!(samples, [2.0, -3.0, 4.0]);
            assert_eq!(recording.segments, [Span::new(0.0, 1.0), Span::new(10.0, 11.0)]);
            let last = recording.annotations.last().unwrap();
            assert_eq!((last.onset_s, last.duration_s, last.text.as_str()), (10.5, Some(1.0), "Comment/a,b"));
        }
    }

    #[test]
    fn a_data_file_outside_the_folder_is_not_read() {
        let outside = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&outside, [0; 16]).unwrap();
        let error = opened(&format!("DataFile={}", outside.path().display()), &[]).err().unwrap();
        assert!(error.to_string().contains("not in the same folder"), "{error}");
    }
}
