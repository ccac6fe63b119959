//! What is in a recording, a clip set or a label file.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::{Material, Workspace};
use crate::base::track::{self, IEEG_CLASSES};
use crate::base::{Progress, Result};
use crate::files::{self, hdf};
use crate::labels::formats::{self, Defaults, tidy_seconds};
use crate::recording::{self, Annotation, Channel, Recording};

#[derive(Debug, Default, Serialize)]
pub struct Info {
    pub channels: Vec<ChannelInfo>,
    pub start: Option<String>,
    pub segments: Vec<Segment>,
    pub annotations: Vec<Annotation>,
    pub warnings: Vec<String>,
    /// For a clip set, how many clips have each class.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub clips: BTreeMap<&'static str, usize>,
}

#[derive(Debug, Serialize)]
pub struct ChannelInfo {
    pub name: Option<String>,
    pub unit: Option<String>,
    pub rate_hz: f64,
    pub samples: u64,
    #[serde(flatten)]
    pub stats: Option<Stats>,
}

#[derive(Debug, Serialize)]
pub struct Stats {
    pub first: Vec<f64>,
    pub mean: f64,
    pub std: f64,
}

#[derive(Debug, Serialize)]
pub struct Segment {
    pub start_s: f64,
    pub duration_s: f64,
}

pub fn holds_only_labels(path: &Path) -> bool {
    match files::extension(path).as_str() {
        "tsv" | "csv" => true,
        "h5" | "hdf5" => hdf::open(path).is_ok_and(|file| formats::hdf5::is_export(&file) && !file.link_exists("rec")),
        _ => false,
    }
}

pub fn info(path: &Path, with_stats: bool, workspace: &Workspace, progress: &Progress) -> Result<Info> {
    if holds_only_labels(path) {
        return of_labels(path, workspace);
    }
    match Material::open(&recording::main_file(path), &workspace.answers)? {
        Material::Recording(recording) => of_recording(&recording, with_stats, progress),
        Material::Clips(set) => {
            let mut clips = BTreeMap::new();
            set.clips.iter().for_each(|clip| {
                *clips.entry(clip.class.map_or("unlabelled", |class| IEEG_CLASSES[class])).or_default() += 1
            });
            Ok(Info { clips, warnings: set.warnings.clone(), ..Info::default() })
        }
    }
}

fn of_labels(path: &Path, workspace: &Workspace) -> Result<Info> {
    let reading = formats::read(path, &Defaults { scorer: workspace.own_name.clone(), track: None })?;
    let annotation = |label: &crate::labels::Label| Annotation {
        onset_s: label.span().start_s,
        duration_s: Some(tidy_seconds(label.span().duration_s())),
        text: label.event.class.to_string(),
    };
    let annotations = reading.document.labels.iter().map(annotation).collect();
    Ok(Info { annotations, warnings: [reading.warnings, reading.unusable_rows].concat(), ..Info::default() })
}

fn of_recording(recording: &Recording, with_stats: bool, progress: &Progress) -> Result<Info> {
    let stats = |channel: &Channel| -> Result<Stats> {
        progress.stage(format!("Reading {}", channel.id));
        let moments = recording.moments(channel, progress)?;
        Ok(Stats {
            first: recording.read(channel, 0..channel.sample_count().min(5))?,
            mean: moments.mean,
            std: moments.std(),
        })
    };
    let describe = |channel: &Channel| {
        let [name, unit] =
            [&channel.name, &channel.unit].map(|text| Some(text.clone()).filter(|text| !text.is_empty()));
        Ok(ChannelInfo {
            name,
            unit,
            rate_hz: channel.rate_hz,
            samples: channel.sample_count(),
            stats: with_stats.then(|| stats(channel)).transpose()?,
        })
    };
    let embedded = recording.embedded_labels.iter().flat_map(|labels| labels.events.iter());
    let embedded = embedded.map(|span| Annotation {
        onset_s: span.start_s,
        duration_s: Some(tidy_seconds(span.duration_s())),
        text: track::SWD.into(),
    });
    Ok(Info {
        channels: recording.channels.iter().map(describe).collect::<Result<_>>()?,
        start: recording
            .start
            .map(|start| if start.subsec_nanosecond() == 0 { start.to_string() } else { format!("{start:.6}") }),
        segments: recording
            .segments
            .iter()
            .map(|span| Segment { start_s: span.start_s, duration_s: tidy_seconds(span.duration_s()) })
            .collect(),
        annotations: recording.annotations.iter().cloned().chain(embedded).collect(),
        warnings: recording.warnings.clone(),
        clips: BTreeMap::new(),
    })
}
