//! Reads Tracemark's own exports that have the same tables: HDF5 and MAT.

use std::path::Path;

use tracemark_core::track::{Track, TrackList, TrackSpec, built_in};
use tracemark_core::{Context, Name, Result, fail, wording};

use super::{Defaults, Fields, LabelFile};
use crate::Review;

/// An export's tables and what it says of itself, in whichever container.
pub(super) trait Export {
    fn numbers(&self, table: &str, column: &str) -> Result<Vec<f64>>;
    fn texts(&self, table: &str, column: &str) -> Result<Vec<String>>;
    /// The subject, if someone named it.
    fn stated_subject(&self) -> Option<String>;
    fn source_file(&self) -> String;
    fn bad_channels(&self) -> Vec<String>;
    /// The descriptions of its tracks, as JSON.
    fn tracks(&self) -> Option<String>;
}

/// Reads the columns of one table, and checks that each has one value per row.
struct TableReader<'a> {
    export: &'a dyn Export,
    table: &'static str,
    rows: usize,
}

impl<'a> TableReader<'a> {
    fn new(export: &'a dyn Export, table: &'static str) -> Result<Self> {
        Ok(Self { export, table, rows: export.numbers(table, "onset_s")?.len() })
    }

    fn checked<T>(&self, name: &str, values: Vec<T>) -> Result<Vec<T>> {
        if values.len() != self.rows {
            fail!("/{}/{name} has {} values for {} onsets", self.table, values.len(), self.rows);
        }
        Ok(values)
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.checked(name, self.export.numbers(self.table, name)?)
    }

    fn texts(&self, name: &str) -> Result<Vec<String>> {
        self.checked(name, self.export.texts(self.table, name)?)
    }
}

fn cell(column: &[String], row: usize) -> Option<&str> {
    column.get(row).map(String::as_str).filter(|text| !text.is_empty())
}

/// The tracks that the file describes and the recording doesn't yet. Fails if both describe a track, in different
/// shapes.
fn new_tracks(export: &dyn Export, used: &[String], known: &TrackList) -> Result<Vec<Track>> {
    let mut described: Vec<Track> = serde_json::from_str(export.tracks().as_deref().unwrap_or("[]"))
        .context(|| "its description of its tracks is damaged")?;
    // An export describes its stage track, unless that held plain events as it did in the first release.
    let stage = &built_in::STAGE.id;
    let is_plain_stage = used.iter().any(|id| **id == **stage) && described.iter().all(|track| track.id != *stage);
    described.extend((is_plain_stage && known.find(stage).is_none()).then(|| TrackSpec::plain(stage).into()));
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

pub(super) fn read(export: &dyn Export, defaults: &Defaults) -> Result<LabelFile> {
    let mut reading = LabelFile::default();
    let document = &mut reading.document;
    let stem = |path: &Path| wording::file_stem(path).to_lowercase();
    let (source, own) = (export.source_file(), defaults.recipient.path.as_deref());
    let other = own.filter(|own| !source.is_empty() && stem(own) != stem(Path::new(&source)));
    document.subject = export.stated_subject().filter(|_| other.is_none());
    reading.warnings.extend(other.map(|own| {
        format!(
            "it was exported from {source}; check that {} is the same recording, and give --subject if it needs one",
            wording::file_name(own)
        )
    }));
    document.bad_channels = export.bad_channels().into_iter().map(Name::from).collect();

    let events = TableReader::new(export, "events")?;
    let [track, class, channel, status, scorer, model, note] =
        ["track", "class", "channel", "status", "scorer", "model", "note"].map(|name| events.texts(name));
    let (track, class, channel, status, scorer, model, note) =
        (track?, class?, channel?, status?, scorer?, model?, note?);
    document.tracks = new_tracks(export, &track, &defaults.tracks)?;
    let defaults = &Defaults { tracks: defaults.tracks.with(document.tracks.clone()), ..defaults.clone() };
    let (confidence, bulk) = (events.numbers("confidence")?, events.numbers("bulk")?);
    for (row, (onset_s, duration_s)) in
        events.numbers("onset_s")?.into_iter().zip(events.numbers("duration_s")?).enumerate()
    {
        let fields = Fields {
            grade: None,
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

    let reviewed = TableReader::new(export, "reviewed")?;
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
