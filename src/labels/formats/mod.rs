//! Label files, in and out.

pub mod bids;
pub mod hdf5;
mod table;

use std::path::Path;

use super::{Event, Label, Review, Ruling, Status};
use crate::base::track;
use crate::base::{Context, Error, Name, Result, Span, fail};
use crate::files::{self, SharedFile, hdf};

/// For file dialogs.
pub const IMPORT_EXTENSIONS: &[&str] = &["tsv", "csv", "h5", "hdf5"];
/// Three years. Larger onsets are dates or sample numbers, not seconds into a recording.
const MAX_ONSET_S: f64 = 1e8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Hdf5,
    Bids,
    Csv,
}

impl Format {
    /// Each with its extension and its name.
    pub const ALL: [(Self, &str, &str); 3] =
        [(Self::Hdf5, "h5", "HDF5"), (Self::Bids, "tsv", "BIDS table"), (Self::Csv, "csv", "CSV")];

    pub fn of(path: &Path) -> Result<Self> {
        match files::extension(path).as_str() {
            "h5" | "hdf5" | "hdf" => Ok(Self::Hdf5),
            "tsv" => Ok(Self::Bids),
            "csv" => Ok(Self::Csv),
            _ => Err(Error::Usage(format!(
                "{} doesn't end in .h5, .tsv or .csv, so its format is unknown",
                path.display()
            ))),
        }
    }
}

/// The contents of a label file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Document {
    /// Sorted by onset.
    pub labels: Vec<Label>,
    pub reviews: Vec<Review>,
    pub bad_channels: Vec<Name>,
    pub subject: Option<String>,
}

/// What an export says of its recording. Nothing here comes from a patient field.
pub struct Origin {
    pub source_file: String,
    pub subject: String,
    pub start: Option<jiff::civil::DateTime>,
    pub bad_channels: Vec<Name>,
    pub duration_s: f64,
}

#[derive(Debug, Default)]
pub struct Reading {
    pub document: Document,
    /// Each says where the row is and what is wrong with it.
    pub unusable_rows: Vec<String>,
    pub warnings: Vec<String>,
}

/// What stands in where a file is silent.
pub struct Defaults {
    pub scorer: Name,
    pub track: Option<Name>,
}

pub fn read(path: &Path, defaults: &Defaults) -> Result<Reading> {
    let attempt = || {
        let is_hdf5 = hdf::is_hdf5(&SharedFile::open(path)?.head(4096)?);
        let mut reading = if is_hdf5 { hdf5::read(path, defaults)? } else { table::read(path, defaults)? };
        if let Some(first) = reading.unusable_rows.first().filter(|_| reading.document.labels.is_empty()) {
            fail!("no row is usable; {first}");
        }
        reading.document.labels.sort_by(|a, b| a.event.order(&b.event));
        Ok(reading)
    };
    attempt().context(|| format!("can't read labels from {}", path.display()))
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
}

impl Fields<'_> {
    fn into_label(self, defaults: &Defaults) -> Result<Label> {
        let given_track = self.track.map(track::canonical);
        let class = self.class.map(track::canonical).or(given_track.clone()).or(defaults.track.clone());
        let class = class.context(|| "it has no class; give one in a trial_type column, or with --track")?;
        let track = given_track.or(defaults.track.clone()).unwrap_or_else(|| track::of_class(&class));
        if *track == *track::IEEG && !track::IEEG_CLASSES.contains(&&*class) {
            fail!("{class} is not one of the iEEG classes {}", track::IEEG_CLASSES.join(", "));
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
            note: self.note.unwrap_or_default().into(),
        };
        let scorer = self.scorer.map_or(defaults.scorer.clone(), Name::from);
        Ok(Label { event, ruling: status.verdict().map(|verdict| Ruling { verdict, scorer, bulk: self.bulk }) })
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

/// To the nanosecond, which hides the noise of subtracting one time from another.
pub fn tidy_seconds(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e9
}
