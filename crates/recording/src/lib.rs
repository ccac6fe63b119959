//! Opens EEG recordings and sets of clips in every supported format, and reads their samples a part at a time.
//!
//! Each format has a module that puts it behind one `Source` trait. The crate never changes a recording that it opens,
//! and knows nothing of the label store, models or the window. Its readers are lenient, and warn of what they repair.
//!
//! This crate is a private part of Tracemark, with no stable interface.

mod abf;
mod assembly;
mod blackrock;
mod brainvision;
mod builder;
mod channel;
mod channel_facts;
mod channel_kind;
pub mod clips;
mod columns;
mod defects;
pub mod edf;
mod format;
mod intan;
mod matlab;
mod mef3;
mod micromed;
pub mod montage;
mod neuralynx;
mod nihon_kohden;
mod nwb;
mod open;
mod open_ephys;
mod persyst;
mod pvfs;
mod siblings;
mod spike2;
mod stamped_blocks;
mod stamped_records;
mod stream;
mod timestamps;
mod valid_time;
mod wfdb;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::RwLock;

pub use channel::{Channel, RateSource, Run};
pub use channel_facts::ChannelChoice;
pub use columns::looks_like_samples;
use jiff::civil::DateTime;
pub use open::{extensions, has_signature, is_recording_folder, main_file, open, open_without_rate};
use serde::{Deserialize, Serialize};
use tracemark_core::{Annotation, Context, Name, Result, Span, Spans, fail, wording};
pub use valid_time::ValidTime;
pub use wfdb::segment_headers;

/// Every format that can be opened. Where two recognise a file equally well, the earlier one gets it.
const FORMATS: &[format::Format] = &[
    nwb::FORMAT,
    abf::FORMAT,
    matlab::FORMAT,
    brainvision::FORMAT,
    edf::FORMAT,
    spike2::FORMAT,
    pvfs::FORMAT,
    wfdb::FORMAT,
    intan::FORMAT,
    blackrock::FORMAT,
    neuralynx::FORMAT,
    nihon_kohden::FORMAT,
    micromed::FORMAT,
    persyst::FORMAT,
    columns::FORMAT,
];

const FOLDER_FORMATS: &[format::FolderFormat] =
    &[mef3::FOLDER_FORMAT, neuralynx::FOLDER_FORMAT, open_ephys::FOLDER_FORMAT];

/// The extensions of the formats that labs convert their recordings to.
pub const CONVERTED_EXTENSIONS: [&str; 14] =
    ["edf", "bdf", "rec", "mat", "set", "h5", "hdf5", "nwb", "vhdr", "abf", "atf", "csv", "tsv", "txt"];

const MAX_CHANNELS: usize = 16_384;
const MAX_RATE_HZ: f64 = 10e6;
/// A hundred years. A time beyond that comes from a damaged file.
const MAX_TIME_S: f64 = 100.0 * 365.25 * 86_400.0;

/// Reads the samples of one format, once its channels have been described.
trait Source: Send + Sync {
    /// Reads physical values. Samples are numbered through all of a channel's runs, and the caller checks the range.
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>>;
}

/// Reads the first few thousand of `count` samples, to show with a question to the user.
fn preview_samples(count: u64, read: impl FnOnce(Range<u64>) -> Result<Vec<f64>>) -> Vec<f32> {
    read(0..count.min(4000)).unwrap_or_default().iter().map(|&value| value as f32).collect()
}

/// What the user has said about things that a file leaves out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Answers {
    pub rate_hz: Option<f64>,
    /// The variable that holds the signal in a MAT or HDF5 file.
    pub variable: Option<String>,
    /// Maps a clip set's own name or number for a class to ours.
    pub class_map: BTreeMap<String, String>,
    /// What the user has changed about each channel, by its id.
    pub channels: BTreeMap<String, ChannelChoice>,
}

impl Answers {
    /// The rate to use, and where it came from. A rate that the file states wins over one that the user gave.
    fn rate(&self, stated_hz: Option<f64>) -> (f64, RateSource) {
        match (stated_hz, self.rate_hz) {
            (Some(rate_hz), _) => (rate_hz, RateSource::Stated),
            (None, Some(rate_hz)) => (rate_hz, RateSource::Answered),
            (None, None) => (1000.0, RateSource::Unknown),
        }
    }

    /// These answers, with `earlier` filling in what they leave open.
    pub fn or(mut self, earlier: Self) -> Self {
        for (name, class) in earlier.class_map {
            self.class_map.entry(name).or_insert(class);
        }
        for (id, choice) in earlier.channels {
            let later = self.channels.remove(&id).unwrap_or_default();
            self.channels.insert(id, later.or(choice));
        }
        Self { rate_hz: self.rate_hz.or(earlier.rate_hz), variable: self.variable.or(earlier.variable), ..self }
    }
}

/// SWD labels that are part of the recording's file.
#[derive(Debug, Clone, PartialEq)]
pub struct EmbeddedLabels {
    pub events: Spans,
    pub reviewed: Spans,
}

/// An open recording. Its samples stay in the file until they are read.
pub struct Recording {
    pub path: PathBuf,
    /// Other files that hold its samples.
    pub companions: Vec<PathBuf>,
    pub channels: Vec<Channel>,
    /// The stretches between gaps.
    pub segments: Vec<Span>,
    /// The local wall-clock time at which the recording began, if the file says.
    pub start: Option<DateTime>,
    /// The time of day at which it began, in seconds, if the file gives that but no date.
    undated_start_s: Option<f64>,
    /// When each sweep begins, in a format that has sweeps. They may follow each other with no gap.
    pub sweep_starts_s: Vec<f64>,
    /// The time zone offset of `start`, if the file gives it.
    pub utc_offset: Option<jiff::tz::Offset>,
    pub annotations: Vec<Annotation>,
    pub embedded_labels: Option<EmbeddedLabels>,
    /// Whether Tracemark's simulator wrote the file.
    pub simulated: bool,
    /// The id that an NWB file gives its subject. It is only offered to the user, since it may name a patient.
    pub subject_id: Option<String>,
    /// The animal that `channels` have been narrowed to, if the file holds several.
    pub animal: Option<String>,
    /// A warning for each thing that had to be repaired.
    pub warnings: Vec<String>,
    source: Box<dyn Source>,
    /// The channels that the common average leaves out.
    /// The set is shared, so that every thread derives the same signal from a name such as `A1-avg`.
    left_out_of_average: RwLock<BTreeSet<Name>>,
    valid_times: valid_time::ValidTimeCache,
}

impl Recording {
    fn new(channels: Vec<Channel>, segments: Vec<Span>, source: impl Source + 'static) -> Self {
        Self {
            path: PathBuf::new(),
            companions: Vec::new(),
            channels,
            segments,
            start: None,
            undated_start_s: None,
            sweep_starts_s: Vec::new(),
            utc_offset: None,
            annotations: Vec::new(),
            embedded_labels: None,
            simulated: false,
            subject_id: None,
            animal: None,
            warnings: Vec::new(),
            source: Box::new(source),
            left_out_of_average: RwLock::default(),
            valid_times: Default::default(),
        }
    }

    /// Makes a recording whose segments are the times at which any channel has samples.
    fn of_channels(channels: Vec<Channel>, source: impl Source + 'static) -> Self {
        let spans = channels.iter().flat_map(|channel| channel.runs.iter().map(|run| channel.span_of(run)));
        let segments = spans.collect::<Spans>().iter().collect();
        Self::new(channels, segments, source)
    }

    pub fn name(&self) -> String {
        let file = wording::file_name(&self.path);
        self.animal.as_ref().map_or(file.clone(), |animal| format!("{file}/{animal}"))
    }

    /// When it began, in seconds on the wall clock since the start of 1970.
    pub fn wall_start_s(&self) -> Option<f64> {
        self.start.map(|start| tracemark_files::clock::seconds_between(tracemark_files::clock::UNIX_EPOCH, start))
    }

    /// The time of day at which it began, in seconds since midnight.
    pub fn start_of_day_s(&self) -> Option<f64> {
        self.start.map(tracemark_files::clock::time_of_day_s).or(self.undated_start_s)
    }

    /// The time from zero to the end of the signal, gaps included.
    pub fn duration_s(&self) -> f64 {
        self.segments.iter().map(|segment| segment.end_s).fold(0.0, f64::max)
    }

    pub fn span(&self) -> Span {
        Span::at(0.0, self.duration_s())
    }

    /// The time in which there is signal.
    pub fn recorded(&self) -> Spans {
        self.segments.iter().copied().collect()
    }

    /// Reads a range of a channel's samples in its physical unit. A derived channel has its references subtracted.
    pub fn read(&self, channel: &Channel, samples: Range<u64>) -> Result<Vec<f64>> {
        if samples.end > channel.sample_count() {
            fail!("{} has no sample {} on {}", self.name(), samples.end - 1, channel.id);
        }
        if samples.is_empty() {
            return Ok(Vec::new());
        }
        let read =
            |index: usize| self.source.read(index, samples.clone()).context(|| format!("can't read {}", self.name()));
        let mut values = read(channel.index)?;
        for &reference in &channel.references {
            let share = 1.0 / channel.references.len() as f64;
            values.iter_mut().zip(read(reference)?).for_each(|(value, other)| *value -= share * other);
        }
        Ok(values)
    }

    /// A digest of the first samples of the first channels, which tells this signal from another put in its place.
    pub fn fingerprint(&self) -> Result<String> {
        self.digest(self.channels.iter().take(4).map(|channel| (channel, 0..channel.sample_count().min(1024))))
    }

    /// A digest of four excerpts spread over the first channel's first `count` samples. It backs up the fingerprint,
    /// since many recordings begin flat.
    /// It is empty if an excerpt can't be read, which must not stop the recording from opening.
    pub fn digest_of_excerpts(&self, count: u64) -> String {
        let starts = (1..=4).map(|quarter| (count / 4 * quarter).saturating_sub(256));
        self.digest(starts.filter_map(|start| Some((self.channels.first()?, start..(start + 256).min(count)))))
            .unwrap_or_default()
    }

    fn digest<'a>(&self, parts: impl Iterator<Item = (&'a Channel, Range<u64>)>) -> Result<String> {
        let mut bytes = Vec::new();
        for (channel, samples) in parts {
            bytes.extend(self.read(channel, samples)?.iter().flat_map(|&value| (value as f32).to_le_bytes()));
        }
        Ok(tracemark_files::digest(&bytes))
    }
}

#[cfg(test)]
mod testing {
    use tracemark_core::{Progress, Result};
    use tracemark_files::Home;
    use tracemark_files::cache::Cache;

    /// Unpacks a sample of `tests/data/samples/acquisition`, and gives the path in it that a user would open.
    pub fn unpacked(name: &str) -> (tempfile::TempDir, std::path::PathBuf) {
        let path = format!("{}/../../tests/data/samples/acquisition/{name}.parts", env!("CARGO_MANIFEST_DIR"));
        let folder = tempfile::tempdir().unwrap();
        let bytes = std::fs::read(path).unwrap();
        let (opened, files) = tracemark_core::testing::sample_files(&bytes);
        for (path, content) in files.into_iter().map(|(path, content)| (folder.path().join(path), content)) {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        let opened = folder.path().join(opened);
        (folder, opened)
    }

    pub fn edit(path: &std::path::Path, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = std::fs::read(path).unwrap();
        change(&mut bytes);
        std::fs::write(path, bytes).unwrap();
    }

    pub fn cut_off(path: &std::path::Path, lost_bytes: usize) {
        edit(path, |bytes| bytes.truncate(bytes.len() - lost_bytes));
    }

    /// The samples' notes and comments name a patient called Jane Roe.
    #[track_caller]
    pub fn check_names_nobody(recording: &crate::Recording) {
        let crate::Recording { channels, annotations, warnings, subject_id, .. } = recording;
        assert!(!format!("{channels:?} {annotations:?} {warnings:?} {subject_id:?}").contains("Roe"));
    }

    pub fn open_recording(path: &std::path::Path) -> Result<crate::Recording> {
        let home = tempfile::tempdir().unwrap();
        crate::open(
            path,
            &Default::default(),
            &Cache { home: &Home::at(home.path().into()), progress: &Progress::silent() },
        )
    }
}
