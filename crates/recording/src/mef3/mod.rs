//! MEF3: a `.mefd` folder with a `.timd` folder for each channel, which has a `.segd` folder for each segment.

mod file;
mod records;
mod red;
mod segment;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::tz::Offset;
use records::Records;
use segment::Segment;
use tracemark_core::{Context, Error, Progress, Result, fail, wording};
use tracemark_files::cache::Cache;
use tracemark_files::{clock, extension};

use crate::format::FolderFormat;
use crate::siblings::{has_extension, in_folder};
use crate::stamped_blocks::Timeline;
use crate::{Channel, MAX_CHANNELS, Recording, Source};

const INNER_EXTENSIONS: [&str; 7] = ["timd", "segd", "tmet", "tidx", "tdat", "rdat", "ridx"];
/// Some converters state the rate that they measured in each segment, so it varies by a little.
const RATE_TOLERANCE: f64 = 1e-4;

pub const FOLDER_FORMAT: FolderFormat = FolderFormat {
    name: "MEF3",
    recognise: |folder| has_extension(folder, "mefd"),
    folder_of: |path| {
        let folder = path.ancestors().take(4).find(|folder| has_extension(folder, "mefd"));
        folder.filter(|_| INNER_EXTENSIONS.contains(&extension(path).as_str())).map(Into::into)
    },
    open,
};

/// A channel's folder, and those of its segments that hold samples.
struct ChannelFolder {
    name: String,
    segments: Vec<Segment>,
}

/// What has been found so far, besides the channels.
#[derive(Default)]
struct Findings {
    /// Each file of records, with the channel that it belongs to.
    record_files: Vec<(PathBuf, Option<String>)>,
    companions: Vec<PathBuf>,
    faults: Vec<Error>,
    cut_off: Vec<String>,
    altered: Vec<String>,
}

impl Findings {
    fn add_record_files(&mut self, folder: &Path, channel: Option<&String>) -> Result<()> {
        for path in in_folder(folder, "rdat")? {
            self.companions.extend([path.clone(), path.with_extension("ridx")]);
            self.record_files.push((path, channel.cloned()));
        }
        Ok(())
    }

    fn open_channel(&mut self, folder: &Path, progress: &Progress) -> Result<ChannelFolder> {
        let (name, mut segments) = (wording::file_stem(folder), Vec::new());
        self.add_record_files(folder, Some(&name))?;
        let folders = Vec::from_iter(in_folder(folder, "segd")?.into_iter().filter(|path| path.is_dir()));
        let number_of = |path: &PathBuf| wording::file_stem(path).rsplit_once('-')?.1.parse::<usize>().ok();
        if folders.iter().filter_map(number_of).max().is_some_and(|last| last >= folders.len()) {
            self.faults.push(Error::Failed(format!(
                "{name}: some of its numbered segments are not there, so the start or the gaps may be wrong"
            )));
        }
        for folder in &folders {
            self.add_record_files(folder, Some(&name))?;
            let (title, metadata_path) = (wording::file_stem(folder), in_folder(folder, "tmet")?.into_iter().next());
            if metadata_path.as_deref().is_some_and(segment::is_encrypted) {
                fail!("{}", file::ENCRYPTED);
            }
            let files =
                metadata_path.iter().flat_map(|path| ["tmet", "tidx", "tdat"].map(|own| path.with_extension(own)));
            self.companions.extend(files);
            let opened =
                metadata_path.context(|| "it has no .tmet file").and_then(|path| Segment::open(&path, progress));
            progress.check()?;
            match opened.context(|| &title) {
                Ok(segment) => {
                    self.cut_off.extend(segment.lacks_blocks.then(|| title.clone()));
                    self.altered.extend((!segment.fits_checksum).then_some(title));
                    segments.extend(Some(segment).filter(|segment| !segment.stretches.is_empty()));
                }
                Err(fault) => self.faults.push(fault),
            }
        }
        Ok(ChannelFolder { name, segments })
    }
}

fn open(folder: &Path, cache: &Cache) -> Result<Recording> {
    let (mut findings, mut folders) = (Findings::default(), in_folder(folder, "timd")?);
    folders.retain(|path| path.is_dir());
    if folders.len() > MAX_CHANNELS {
        fail!("it has more than {MAX_CHANNELS} channels");
    }
    findings.add_record_files(folder, None)?;
    let found = folders.iter().map(|path| findings.open_channel(path, cache.progress)).collect::<Result<Vec<_>>>()?;
    let starts = found.iter().filter_map(|channel| {
        let segment = channel.segments.first()?;
        Some((segment.stretches.first()?.1.start_us, segment.time_offset_us, segment.utc_offset_s))
    });
    let Some((zero_us, time_offset_us, utc_offset_s)) = starts.min_by(|one, other| one.0.total_cmp(&other.0)) else {
        match findings.faults.into_iter().next() {
            Some(fault) => return Err(fault),
            None => fail!("it holds no samples"),
        }
    };

    let (mut timeline, mut channels, mut stored) = (Timeline::starting_at(zero_us), Vec::new(), Vec::new());
    let (mut empty, mut unscaled) = (Vec::new(), Vec::new());
    for ChannelFolder { name, segments } in found {
        let Some(first) = segments.first() else {
            empty.push(name);
            continue;
        };
        let fits =
            |other: &Segment| (other.rate_hz / first.rate_hz - 1.0).abs() <= RATE_TOLERANCE && other.unit == first.unit;
        if !segments.iter().all(fits) {
            fail!("the sampling rate or the unit of {name} changes between its segments; export each part by itself");
        }
        let stretches = segments.iter().flat_map(|segment| &segment.stretches).map(|(_, stretch)| *stretch);
        channels.push(Channel::new(&name, &first.unit, first.rate_hz, timeline.runs(stretches, first.rate_hz)));
        unscaled.extend(segments.iter().any(|segment| segment.gain.is_none()).then_some(name));
        stored.push(StoredChannel::new(segments));
    }
    let mut records = Records { timeline: &timeline, time_offset_us, annotations: Vec::new(), has_unreadable: false };
    for (path, channel) in &findings.record_files {
        records.add(path, channel.as_deref());
    }

    let start = clock::after(clock::UNIX_EPOCH, zero_us / 1e6);
    let lists = [
        ("left out segments that can't be read:", findings.faults.iter().map(Error::to_string).collect()),
        ("left out blocks that are cut off or damaged in", findings.cut_off),
        ("the rate or the scale may be wrong, since the metadata doesn't fit its checksum in", findings.altered),
        ("left out channels with no samples:", empty),
        ("there is no conversion factor, so the values are plain counts, on", unscaled),
    ];
    let listed = lists.into_iter().filter(|(_, items)| !items.is_empty());
    let mut warnings: Vec<String> = listed.map(|(fault, items)| format!("{fault} {}", wording::list(items))).collect();
    warnings.extend(records.has_unreadable.then(|| "left out annotations that are encrypted or damaged".into()));
    warnings.extend(timeline.warning());
    warnings.extend(start.map(|_| clock_warning(utc_offset_s)));
    Ok(Recording {
        start,
        utc_offset: start.map(|_| Offset::UTC),
        annotations: records.annotations,
        companions: findings.companions,
        warnings,
        ..Recording::of_channels(channels, Samples(stored))
    })
}

/// The zone in the metadata is only reported, since common writers put a fixed one there wherever they run.
fn clock_warning(utc_offset_s: Option<i32>) -> String {
    let warning = "its clock times are UTC, so light and dark phases must be given in UTC too";
    match utc_offset_s.filter(|&offset_s| offset_s != 0) {
        Some(offset_s) => format!("{warning}; it gives its local time as UTC{:+} h", f64::from(offset_s) / 3600.0),
        None => warning.into(),
    }
}

/// A stretch of one segment, with the numbers that its samples have in the channel.
struct Part {
    samples: Range<u64>,
    segment: usize,
    entries: Range<u64>,
}

struct StoredChannel {
    segments: Vec<Segment>,
    parts: Vec<Part>,
}

impl StoredChannel {
    fn new(segments: Vec<Segment>) -> Self {
        let (mut parts, mut end) = (Vec::new(), 0);
        for (index, segment) in segments.iter().enumerate() {
            for (entries, stretch) in &segment.stretches {
                parts.push(Part { samples: end..end + stretch.count, segment: index, entries: entries.clone() });
                end += stretch.count;
            }
        }
        Self { segments, parts }
    }
}

/// Files are opened for each read, since a recording may have more than a process can keep open.
struct Samples(Vec<StoredChannel>);

impl Source for Samples {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let StoredChannel { segments, parts } = self.0.get(channel).context(|| "there is no such channel")?;
        let skipped = parts.partition_point(|part| part.samples.end <= samples.start);
        let mut values = Vec::new();
        for part in parts.iter().skip(skipped).take_while(|part| part.samples.start < samples.end) {
            let (segment, first) = (&segments[part.segment], part.samples.start);
            let inside = samples.start.saturating_sub(first)..samples.end.min(part.samples.end) - first;
            segment
                .read(part.entries.clone(), inside, &mut values)
                .context(|| wording::file_stem(&segment.metadata_path))?;
        }
        Ok(values)
    }
}
