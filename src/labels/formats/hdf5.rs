//! Tracemark's own HDF5 layout, which `docs/formats.md` describes.

use std::path::Path;

use hdf5::{File, Group, H5Type};

use super::{Defaults, Fields, Origin, Reading, tidy_seconds};
use crate::base::{Name, Result, SOFTWARE, fail};
use crate::files::hdf;
use crate::files::hdf_table::{Column, write_table};
use crate::labels::{Label, Review};

const FORMAT: &str = "tracemark-labels";
const FORMAT_VERSION: i64 = 1;

pub(super) const EVENT_COLUMNS: [(&str, Column<Label>); 11] = [
    ("onset_s", Column::Double(|label| tidy_seconds(label.span().start_s))),
    ("duration_s", Column::Double(|label| tidy_seconds(label.span().duration_s()))),
    ("track", Column::Text(|label| &label.event.track)),
    ("class", Column::Text(|label| &label.event.class)),
    ("channel", Column::Text(|label| label.event.channel.as_deref().unwrap_or_default())),
    ("status", Column::Text(|label| label.status().name())),
    ("scorer", Column::Text(|label| label.scorer().map_or("", |scorer| scorer))),
    ("model", Column::Text(|label| label.event.model.as_deref().unwrap_or_default())),
    ("note", Column::Text(|label| &label.event.note)),
    ("confidence", Column::Single(|label| label.event.confidence.unwrap_or(f32::NAN))),
    ("bulk", Column::Flag(|label| label.ruling.as_ref().is_some_and(|ruling| ruling.bulk))),
];
pub(super) const REVIEW_COLUMNS: [(&str, Column<Review>); 5] = [
    ("onset_s", Column::Double(|review| tidy_seconds(review.span.start_s))),
    ("duration_s", Column::Double(|review| tidy_seconds(review.span.duration_s()))),
    ("track", Column::Text(|review| &review.track)),
    ("channel", Column::Text(|review| review.channel.as_deref().unwrap_or_default())),
    ("scorer", Column::Text(|review| &review.scorer)),
];

/// Whether this is an export, as against some other HDF5 file.
pub fn is_export(file: &File) -> bool {
    hdf::text_attribute(file, "format").as_deref() == Some(FORMAT)
}

/// `labels` is gone through twice and never held whole, since there can be millions.
pub fn write<I: Iterator<Item = Label>>(
    file: &File,
    labels: impl Fn() -> I,
    reviews: &[Review],
    origin: &Origin,
) -> Result<()> {
    hdf::write_text_attribute(file, "format", FORMAT)?;
    hdf::write_attribute(file, "format_version", &FORMAT_VERSION)?;
    hdf::write_text_attribute(file, "source_file", &origin.source_file)?;
    hdf::write_text_attribute(file, "subject", &origin.subject)?;
    hdf::write_text_attribute(file, "start_time", &origin.start.map(|start| start.to_string()).unwrap_or_default())?;
    hdf::write_attribute(file, "duration_s", &origin.duration_s)?;
    hdf::write_texts_attribute(file, "bad_channels", &origin.bad_channels)?;
    hdf::write_text_attribute(file, "software", SOFTWARE)?;

    write_table(&file.create_group("events")?, &EVENT_COLUMNS, labels)?;
    write_table(&file.create_group("reviewed")?, &REVIEW_COLUMNS, || reviews.iter().cloned())
}

/// Hands out columns that all have one value per row.
struct TableReader {
    group: Group,
    rows: usize,
}

impl TableReader {
    fn new(file: &File, name: &str) -> Result<Self> {
        let Ok(group) = file.group(name) else { fail!("it has no group /{name}") };
        Ok(Self { rows: hdf::dataset(&group, "onset_s")?.size(), group })
    }

    fn column<T>(&self, name: &str, read: fn(&hdf5::Container) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let values = read(&*hdf::dataset(&self.group, name)?)?;
        if values.len() != self.rows {
            fail!("{}/{name} has {} values for {} onsets", self.group.name(), values.len(), self.rows);
        }
        Ok(values)
    }

    fn numbers<T: H5Type>(&self, name: &str) -> Result<Vec<T>> {
        self.column(name, hdf::read_values)
    }

    fn texts(&self, name: &str) -> Result<Vec<String>> {
        self.column(name, hdf::read_texts)
    }
}

fn cell(column: &[String], row: usize) -> Option<&str> {
    column.get(row).map(String::as_str).filter(|text| !text.is_empty())
}

pub(super) fn read(path: &Path, defaults: &Defaults) -> Result<Reading> {
    let file = hdf::open(path)?;
    let version = hdf::number_attribute(&file, "format_version").unwrap_or(1.0);
    if version > FORMAT_VERSION as f64 {
        fail!("it has format version {version}, from a newer Tracemark; this one reads up to {FORMAT_VERSION}");
    }
    let mut reading = Reading::default();
    let document = &mut reading.document;
    document.subject = hdf::text_attribute(&file, "subject").filter(|subject| !subject.is_empty());
    if let Ok(names) = file.attr("bad_channels")
        && names.size() > 0
    {
        document.bad_channels = hdf::read_texts(&names)?.into_iter().map(Name::from).collect();
    }

    let events = TableReader::new(&file, "events")?;
    let [track, class, channel, status, scorer, model, note] =
        ["track", "class", "channel", "status", "scorer", "model", "note"].map(|name| events.texts(name));
    let (track, class, channel, status, scorer, model, note) =
        (track?, class?, channel?, status?, scorer?, model?, note?);
    let (confidence, bulk) = (events.numbers::<f32>("confidence")?, events.numbers::<u8>("bulk")?);
    for (row, (onset_s, duration_s)) in
        events.numbers("onset_s")?.into_iter().zip(events.numbers("duration_s")?).enumerate()
    {
        let fields = Fields {
            onset_s,
            duration_s,
            track: cell(&track, row),
            class: cell(&class, row),
            channel: cell(&channel, row),
            status: cell(&status, row),
            scorer: cell(&scorer, row),
            model: cell(&model, row),
            note: cell(&note, row),
            confidence: confidence.get(row).copied(),
            bulk: bulk.get(row).is_some_and(|&flag| flag != 0),
        };
        match fields.into_label(defaults) {
            Ok(label) => document.labels.push(label),
            Err(cause) => reading.unusable_rows.push(format!("row {}: {cause}", row + 1)),
        }
    }

    let reviewed = TableReader::new(&file, "reviewed")?;
    let (channel, scorer) = (reviewed.texts("channel")?, reviewed.texts("scorer")?);
    let times = reviewed.numbers("onset_s")?.into_iter().zip(reviewed.numbers("duration_s")?);
    for (row, ((onset_s, duration_s), track)) in times.zip(reviewed.texts("track")?).enumerate() {
        document.reviews.push(Review {
            scorer: cell(&scorer, row).map_or(defaults.scorer.clone(), Name::from),
            track: track.into(),
            channel: cell(&channel, row).map(Name::from),
            span: super::span(onset_s, duration_s)?,
        });
    }
    Ok(reading)
}
