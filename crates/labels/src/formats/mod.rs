//! Reads and writes label files. Each format has a module of its own.

pub mod bids;
mod class_mapping;
mod class_names;
pub mod hdf5;
mod hypnogram;
mod listing;
mod markers;
pub mod matlab;
pub mod mne;
pub mod nwb;
pub mod one_line;
mod own_export;
pub mod szcore;
pub mod table;
mod timeline;
mod track_and_class;

use std::path::Path;

pub use class_names::map_key;
use jiff::civil::DateTime;
pub use listing::LabelRows;
pub use table::{NO_COLUMN, Recipient, Role, TableOptions, TimeUnit, has_header};
pub use timeline::{StoredTime, Timeline};
use tracemark_core::track::{Track, TrackList, built_in};
use tracemark_core::{Annotation, Context, Error, Name, Result, Span, fail, wording};
use tracemark_files::hdf;

use super::{Decision, Event, Label, Review, Status};

/// The extensions of label files that can be imported, for file dialogs.
pub const IMPORT_EXTENSIONS: &[&str] = &[
    "tsv", "csv", "txt", "csv_bi", "hyp", "atf", "xlsx", "xls", "ods", "h5", "hdf5", "mat", "edf", "bdf", "nwb",
    "vhdr", "set",
];
/// The largest onset that is accepted, about three years. A larger one is a date or a sample number, not seconds.
const MAX_ONSET_S: f64 = 1e8;

/// A format that labels can be exported in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Hdf5,
    Bids,
    Csv,
    Mne,
    Edf,
    Nwb,
    Matlab,
    Szcore,
}

impl Format {
    /// Every format, with its extension and its name.
    pub const ALL: [(Self, &str, &str); 8] = [
        (Self::Hdf5, "h5", "HDF5"),
        (Self::Bids, "tsv", "BIDS table"),
        (Self::Csv, "csv", "CSV"),
        (Self::Mne, "txt", "MNE"),
        (Self::Edf, "edf", "EDF+"),
        (Self::Nwb, "nwb", "NWB"),
        (Self::Matlab, "mat", "MATLAB"),
        (Self::Szcore, "szcore.tsv", "SzCORE"),
    ];

    /// The format that a path's extension stands for.
    pub fn of(path: &Path) -> Result<Self> {
        let name = wording::file_name(path).to_lowercase();
        let named = Self::ALL.iter().rev().find(|(_, extension, _)| name.ends_with(&format!(".{extension}")));
        let other_hdf5 = ["hdf5", "hdf"].contains(&tracemark_files::extension(path).as_str()).then_some(Self::Hdf5);
        named.map(|(format, ..)| *format).or(other_hdf5).ok_or_else(|| {
            let known = wording::list(Self::ALL.map(|(_, extension, _)| format!(".{extension}")));
            Error::Usage(format!("{} doesn't end in one of {known}, so its format is unknown", path.display()))
        })
    }
}

/// The contents of a label file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Document {
    /// The labels, sorted by onset.
    pub labels: Vec<Label>,
    pub reviews: Vec<Review>,
    pub bad_channels: Vec<Name>,
    pub subject: Option<String>,
    /// The descriptions of the user's own tracks, where the format has room for them.
    pub tracks: Vec<Track>,
}

/// What an export says about its recording. None of it comes from the patient fields in the recording's header.
pub struct RecordingInfo {
    pub source_file: String,
    pub subject: String,
    /// Whether someone named the subject. Otherwise it is the file's name, which another animal's file may have too.
    pub subject_is_stated: bool,
    pub start: Option<DateTime>,
    pub utc_offset: Option<jiff::tz::Offset>,
    pub bad_channels: Vec<Name>,
    pub duration_s: f64,
    /// The user's own tracks that have classes or epochs, and so need a description besides their name.
    pub tracks: Vec<Track>,
}

/// The result of reading a label file: its contents, and what went wrong on the way.
#[derive(Debug, Default)]
pub struct LabelFile {
    pub document: Document,
    /// For each row that was left out, where it is and what is wrong with it.
    pub unusable_rows: Vec<String>,
    pub warnings: Vec<String>,
    pub source: table::RowSource,
}

/// The values to use for whatever a label file leaves out.
#[derive(Clone)]
pub struct Defaults {
    pub scorer: Name,
    /// The tracks that names and classes in the file can refer to. A file may still shape a track that is not here.
    pub tracks: TrackList,
    /// The name of the track for labels that name none.
    pub track: Option<Name>,
    pub table: TableOptions,
    pub timeline: Timeline,
    pub recipient: Recipient,
}

impl Defaults {
    /// The defaults for reading a file apart from any recording.
    pub fn new(scorer: Name, tracks: TrackList) -> Self {
        let (table, timeline, recipient) = Default::default();
        Self { scorer, tracks, track: None, table, timeline, recipient }
    }

    /// Whether the user has left it open that the file holds sleep stages.
    fn names_no_event_track(&self) -> bool {
        self.track
            .as_deref()
            .is_none_or(|name| built_in::is_stage(name) || self.tracks.resolve(name).epochs().is_some())
    }
}

impl LabelFile {
    fn checked(mut self) -> Result<Self> {
        if let Some(first) = self.unusable_rows.first().filter(|_| self.document.labels.is_empty()) {
            fail!("no row is usable; {first}");
        }
        self.document.labels.sort_by(|a, b| a.event.order(&b.event));
        Ok(self)
    }
}

pub fn is_hdf5_export(path: &Path) -> bool {
    hdf::open_if_hdf5(path).is_some_and(|file| hdf5::is_export(&file))
}

/// Reads the labels of a table or of an HDF5 export.
pub fn read(path: &Path, defaults: &Defaults) -> Result<LabelFile> {
    let reading = if is_hdf5_export(path) {
        hdf5::read(path, defaults).and_then(LabelFile::checked)
    } else {
        LabelRows::of_table(path, defaults)?.into_label_file(defaults)
    };
    reading.context(|| format!("can't read labels from {}", path.display()))
}

/// One label as a file gives it.
#[derive(Default)]
struct Fields<'a> {
    onset_s: f64,
    duration_s: f64,
    track: Option<&'a str>,
    class: Option<&'a str>,
    channel: Option<&'a str>,
    status: Option<&'a str>,
    scorer: Option<&'a str>,
    model: Option<&'a str>,
    note: Option<&'a str>,
    confidence: Option<f32>,
    bulk: bool,
    grade: Option<&'a str>,
}

impl<'a> Fields<'a> {
    fn of(annotation: &'a Annotation) -> Self {
        Self {
            onset_s: annotation.onset_s,
            duration_s: annotation.duration_s.unwrap_or(0.0),
            track: annotation.detail("track"),
            class: Some(annotation.text.as_str()).filter(|text| !text.is_empty()),
            channel: annotation.detail("channel"),
            status: annotation.detail("status"),
            scorer: annotation.detail("scorer"),
            model: annotation.detail("model"),
            note: annotation.detail("note"),
            grade: annotation.detail("grade"),
            confidence: annotation.detail("confidence").and_then(|text| text.parse().ok()),
            bulk: annotation
                .detail("bulk")
                .is_some_and(|flag| ["1", "1.0", "true", "yes"].contains(&&*flag.to_lowercase())),
        }
    }

    /// Makes a label of the fields. `file_track` is the only track that has all of the file's classes, if there is one.
    fn into_label(self, defaults: &Defaults, file_track: Option<&Track>) -> Result<Label> {
        let (track, mut class) = track_and_class::resolve(self.track, self.class, defaults, file_track)?;
        let mut note = self.note.unwrap_or_default().to_owned();
        if let Some(grade) = self.grade {
            let spec = defaults.tracks.resolve(&track);
            if spec.grades().is_empty() {
                fail!("it has a grade, but the track {track} has no grades; give --track {}", built_in::SEIZURE.id);
            }
            match class_names::grade(grade) {
                Some(known) => {
                    if class != track && spec.grade_of(&class).is_none() {
                        note = format!("{class}; {note}").trim_end_matches([';', ' ']).into();
                    }
                    class = known.clone();
                }
                // The seizure still counts, and its note keeps what the table said.
                None => note = format!("grade {grade}; {note}").trim_end_matches([';', ' ']).into(),
            }
        }
        let status = self.status.map_or(Some(Status::Confirmed), Status::from_name);
        let status = status.context(|| {
            format!("the status {:?} is not proposed, confirmed or rejected", self.status.unwrap_or_default())
        })?;
        let event = Event {
            track,
            class,
            channel: self.channel.map(Name::from),
            span: span(self.onset_s, self.duration_s)?,
            confidence: self.confidence.filter(|confidence| confidence.is_finite()),
            model: self.model.map(Name::from),
            note,
        };
        let scorer = self.scorer.map_or(defaults.scorer.clone(), Name::from);
        Ok(Label {
            event,
            decision: status.verdict().map(|verdict| Decision { bulk: self.bulk, ..Decision::new(verdict, &scorer) }),
        })
    }
}

fn span(onset_s: f64, duration_s: f64) -> Result<Span> {
    if !(-MAX_ONSET_S..MAX_ONSET_S).contains(&onset_s) {
        fail!("the onset {onset_s} is not a time in seconds from the start of a recording");
    }
    if !(0.0..MAX_ONSET_S).contains(&duration_s) {
        fail!("the duration {duration_s} s is impossible");
    }
    Ok(Span::at(onset_s, duration_s))
}

/// Rounds to the nanosecond, which hides the noise of subtracting one time from another.
pub fn tidy_seconds(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e9
}
