//! Tracemark's own HDF5 layout, which `docs/formats.md` describes.

use std::path::Path;

use hdf5::File;
use tracemark_core::track::{Track, TrackList, built_in};
use tracemark_core::{Context, Name, Result, SOFTWARE, fail, wording};
use tracemark_files::hdf::table::{Column, write_table};
use tracemark_files::hdf::{self, Node};

use super::{Defaults, Fields, LabelFile, RecordingInfo, tidy_seconds};
use crate::{Label, Review};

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
    ("bulk", Column::Flag(Label::is_bulk)),
];
pub(super) const REVIEW_COLUMNS: [(&str, Column<Review>); 5] = [
    ("onset_s", Column::Double(|review| tidy_seconds(review.span.start_s))),
    ("duration_s", Column::Double(|review| tidy_seconds(review.span.duration_s()))),
    ("track", Column::Text(|review| &review.track)),
    ("channel", Column::Text(|review| review.channel.as_deref().unwrap_or_default())),
    ("scorer", Column::Text(|review| &review.scorer)),
];

/// Whether this is a Tracemark export, and not some other HDF5 file.
pub fn is_export(file: &Node) -> bool {
    file.text_attribute("format") == Some(FORMAT)
}

/// Writes an export into `file`. There can be millions of labels, so they are iterated twice and never collected.
pub fn write<I: Iterator<Item = Label>>(
    file: &File,
    labels: impl Fn() -> I,
    reviews: &[Review],
    scored: &[Review],
    origin: &RecordingInfo,
) -> Result<()> {
    hdf::write_text_attribute(file, "format", FORMAT)?;
    hdf::write_attribute(file, "format_version", &FORMAT_VERSION)?;
    hdf::write_text_attribute(file, "source_file", &origin.source_file)?;
    hdf::write_text_attribute(file, "subject", &origin.subject)?;
    hdf::write_attribute(file, "subject_is_stated", &u8::from(origin.subject_is_stated))?;
    hdf::write_text_attribute(file, "start_time", &origin.start.map(|start| start.to_string()).unwrap_or_default())?;
    hdf::write_attribute(file, "duration_s", &origin.duration_s)?;
    hdf::write_texts_attribute(file, "bad_channels", &origin.bad_channels)?;
    hdf::write_text_attribute(file, "software", SOFTWARE)?;
    if !origin.tracks.is_empty() {
        hdf::write_text_attribute(file, "tracks", &serde_json::to_string(&origin.tracks)?)?;
    }

    write_table(&file.create_group("events")?, &EVENT_COLUMNS, labels)?;
    write_table(&file.create_group("scored")?, &REVIEW_COLUMNS, || scored.iter().cloned())?;
    write_table(&file.create_group("reviewed")?, &REVIEW_COLUMNS, || reviews.iter().cloned())
}

/// Reads the columns of one table, and checks that each has one value per row.
struct TableReader {
    group: Node,
    rows: usize,
}

impl TableReader {
    fn new(file: &Node, name: &str) -> Result<Self> {
        let Some(group) = file.group(name)? else { fail!("it has no group /{name}") };
        Ok(Self { rows: group.dataset("onset_s")?.size(), group })
    }

    fn column<T>(&self, name: &str, read: fn(&Node) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let values = read(&self.group.dataset(name)?)?;
        if values.len() != self.rows {
            fail!("/{}/{name} has {} values for {} onsets", self.group.path(), values.len(), self.rows);
        }
        Ok(values)
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.column(name, Node::numbers)
    }

    fn texts(&self, name: &str) -> Result<Vec<String>> {
        self.column(name, Node::texts)
    }
}

fn cell(column: &[String], row: usize) -> Option<&str> {
    column.get(row).map(String::as_str).filter(|text| !text.is_empty())
}

/// The tracks that the file describes and the recording doesn't yet. Fails if both describe a track, in different
/// shapes.
fn new_tracks(file: &Node, known: &TrackList) -> Result<Vec<Track>> {
    let described: Vec<Track> = serde_json::from_str(file.text_attribute("tracks").unwrap_or("[]"))
        .context(|| "its description of its tracks is damaged")?;
    let mut new = Vec::new();
    for track in described {
        track.check()?;
        match known.find(&track.id).filter(|own| !own.is_plain() || built_in::contains(own)) {
            Some(own) if own.shape != track.shape || own.is_plain() => {
                fail!("its track {} holds {}, and the recording's holds {}", track.id, track.describe(), own.describe())
            }
            Some(_) => {}
            None => new.push(track),
        }
    }
    Ok(new)
}

pub(super) fn read(path: &Path, defaults: &Defaults) -> Result<LabelFile> {
    let file = hdf::open(path)?;
    let version = file.number_attribute("format_version").unwrap_or(1.0);
    tracemark_files::check_format_version(version as u64, FORMAT_VERSION as u64)?;
    let mut reading = LabelFile::default();
    let document = &mut reading.document;

    let file_stem = wording::file_stem(Path::new(file.text_attribute("source_file").unwrap_or_default()));
    let is_stated =
        |subject: &&str| file.number_attribute("subject_is_stated").map_or(*subject != file_stem, |flag| flag != 0.0);
    document.subject =
        file.text_attribute("subject").filter(|subject| !subject.is_empty()).filter(is_stated).map(Into::into);
    let bad_channels = file.attribute("bad_channels").and_then(hdf::Attribute::texts).unwrap_or_default();
    document.bad_channels = bad_channels.iter().map(|name| Name::from(name.as_str())).collect();

    document.tracks = new_tracks(&file, &defaults.tracks)?;
    let tracks = TrackList::with_own(defaults.tracks.iter().chain(&document.tracks).cloned());
    let defaults = &Defaults { tracks, ..defaults.clone() };

    let events = TableReader::new(&file, "events")?;
    let [track, class, channel, status, scorer, model, note] =
        ["track", "class", "channel", "status", "scorer", "model", "note"].map(|name| events.texts(name));
    let (track, class, channel, status, scorer, model, note) =
        (track?, class?, channel?, status?, scorer?, model?, note?);
    let (confidence, bulk) = (events.numbers("confidence")?, events.numbers("bulk")?);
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
            confidence: confidence.get(row).map(|&confidence| confidence as f32),
            bulk: bulk.get(row).is_some_and(|&flag| flag != 0.0),
        };
        match fields.into_label(defaults, None) {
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
            track: defaults.tracks.resolve(&track).id.clone(),
            channel: cell(&channel, row).map(Name::from),
            span: super::span(onset_s, duration_s)?,
        });
    }
    Ok(reading)
}
