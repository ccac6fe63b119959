//! Neurodata Without Borders 2: every time series is a channel or several, and interval tables are annotations.

mod electrodes;

use std::collections::BTreeMap;

use electrodes::Electrodes;
use jiff::fmt::temporal::Pieces;
use tracemark_core::track::ChannelKind;
use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::array::Array;
use tracemark_files::hdf::{self, Node};

use super::builder::{Piece, RecordingBuilder};
use super::channel::RateSource;
use super::{Annotation, Recording, timestamps};
use crate::format::{Evidence, Format};

const MAX_DEPTH: usize = 4;
const MAX_GROUPS: usize = 100_000;
const TEXT_COLUMNS: [&str; 5] = ["label", "trial_type", "type", "stage", "state"];
const DETAIL_COLUMNS: [&str; 6] = ["track", "channel", "status", "scorer", "model", "note"];

pub const FORMAT: Format = Format {
    names: &["NWB"],
    extensions: &["nwb"],
    companions: &[],
    recognise: |path, head| {
        Ok(Evidence::Signature.when(hdf::is_hdf5(head) && hdf::open(path)?.attribute("nwb_version").is_some()))
    },
    open: |input| read(&hdf::open(input.path)?),
};

fn read(file: &Node) -> Result<Recording> {
    let mut groups = Vec::new();
    for name in ["acquisition", "intervals", "processing", "stimulus/presentation"] {
        file.group(name)?.map_or(Ok(()), |group| gather(group, 0, &mut groups))?;
    }
    let (mut builder, mut annotations, mut warnings) = (RecordingBuilder::default(), Vec::new(), Vec::new());
    let electrodes = Electrodes::read(file);
    for group in &groups {
        let outcome = match () {
            () if group.has("start_time") && group.has("stop_time") => {
                intervals(group).map(|found| annotations.extend(found))
            }
            () if group.text_attribute("neurodata_type") == Some("IntervalSeries") => {
                interval_series(group, &mut warnings).map(|found| annotations.extend(found))
            }
            () if group.has("data") => series(group, &electrodes, &mut builder, &mut annotations),
            () => Ok(()),
        };
        // Leaving the series out is no way round this limit, since its first channels are in already.
        if builder.is_full() && outcome.is_err() {
            return outcome.map(|()| builder.finish());
        }
        warnings.extend(outcome.err().map(|cause| format!("/{} is left out: {cause}", group.path())));
    }
    let mut recording = Recording { annotations, ..builder.finish() };
    recording.warnings.extend(warnings);
    let texts = |name| file.dataset(name).ok()?.texts().ok()?.pop();
    recording.subject_id = texts("general/subject/subject_id").filter(|id| !id.trim().is_empty());
    let origin = texts("timestamps_reference_time").or_else(|| texts("session_start_time")).unwrap_or_default();
    if let Ok(origin) = Pieces::parse(&origin) {
        recording.start = Some(origin.date().to_datetime(origin.time().unwrap_or_default()));
        recording.utc_offset = origin.to_numeric_offset();
    }
    Ok(recording)
}

fn gather(group: Node, depth: usize, found: &mut Vec<Node>) -> Result<()> {
    if found.len() > MAX_GROUPS {
        fail!("it has more than {MAX_GROUPS} groups");
    }
    let names = if depth < MAX_DEPTH { group.own_members()? } else { Vec::new() };
    found.push(group.clone());
    names.iter().filter_map(|name| group.group(name).transpose()).try_for_each(|inner| gather(inner?, depth + 1, found))
}

fn numbers(group: &Node, name: &str) -> Result<Vec<f64>> {
    group.dataset(name)?.numbers()
}

/// Adds a time series as channels, or as annotations if it holds text.
fn series(
    group: &Node,
    electrodes: &Electrodes,
    builder: &mut RecordingBuilder,
    annotations: &mut Vec<Annotation>,
) -> Result<()> {
    let dataset = group.dataset("data")?;
    let Some(data) = Array::of_dataset(&dataset) else {
        let notes = numbers(group, "timestamps")?.into_iter().zip(dataset.texts()?);
        annotations.extend(notes.map(|(onset_s, text)| Annotation::new(onset_s, None, text)));
        return Ok(());
    };
    let matrix = match data.shape[..] {
        [_] => data.as_channels(1, false),
        [columns, _] => data.as_channels(columns, true),
        _ => fail!("it has {} dimensions", data.shape.len()),
    };
    let (rate, runs) = if let Some(starting_time) = group.member("starting_time")? {
        let rate_hz = starting_time.number_attribute("rate").context(|| "it has no rate")?;
        let start_s = numbers(group, "starting_time")?.pop().unwrap_or_default();
        ((rate_hz, RateSource::Stated), vec![(start_s, 0..matrix.samples())])
    } else {
        let times = Array::of_dataset(&group.dataset("timestamps")?).context(|| "its timestamps are not numbers")?;
        let timing = timestamps::timing(&times.as_channels(1, false), 0, 1.0)?;
        ((timing.rate_hz, RateSource::Timestamps), timing.runs)
    };
    let attribute = |name, absent| dataset.number_attribute(name).unwrap_or(absent);
    let (own_gains, path) = (numbers(group, "channel_conversion").unwrap_or_default(), group.path());
    let rows = numbers(group, "electrodes").unwrap_or_default();
    let is_not_recorded_from_body =
        path.starts_with("stimulus/") || group.text_attribute("neurodata_type") == Some("SpatialSeries");
    for channel in 0..matrix.channel_count() {
        let gain = attribute("conversion", 1.0) * own_gains.get(channel).unwrap_or(&1.0);
        let pieces = Piece { gain, offset: attribute("offset", 0.0), ..Piece::whole(&matrix, channel) }.cut(&runs);
        let name = if data.shape.len() == 1 { path.clone() } else { format!("{path}[{channel}]") };
        builder.add(&name, dataset.text_attribute("unit").unwrap_or_default(), rate, pieces)?;
        match (builder.last_channel(), rows.get(channel)) {
            (Some(added), Some(&row)) => electrodes.describe(added, row as usize),
            (Some(added), None) if is_not_recorded_from_body => added.kind = ChannelKind::Other,
            _ => {}
        }
    }
    Ok(())
}

fn own_name(group: &Node) -> String {
    group.path().rsplit('/').next().unwrap_or_default().to_owned()
}

/// Reads a series in which a positive value opens an interval, and its negative closes it. Each value is another type.
fn interval_series(series: &Node, warnings: &mut Vec<String>) -> Result<Vec<Annotation>> {
    let (values, times_s, name) = (numbers(series, "data")?, numbers(series, "timestamps")?, own_name(series));
    if values.len() != times_s.len() {
        fail!("it has {} values for {} times", values.len(), times_s.len());
    }
    let has_types = values.iter().any(|value| value.abs() > 1.0);
    let (mut open, mut annotations, mut unpaired) = (BTreeMap::new(), Vec::new(), 0);
    for (value, time_s) in values.into_iter().zip(times_s).filter(|(value, _)| *value != 0.0) {
        let kind = value.abs() as u64;
        if value > 0.0 {
            unpaired += usize::from(open.insert(kind, time_s).is_some());
        } else if let Some(onset_s) = open.remove(&kind) {
            let text = if has_types { format!("{name} {kind}") } else { name.clone() };
            annotations.push(Annotation::new(onset_s, Some(time_s - onset_s), text));
        } else {
            unpaired += 1;
        }
    }
    if let count @ 1.. = unpaired + open.len() {
        warnings.push(format!(
            "/{} has {} with no start or no end; such intervals are left out",
            series.path(),
            wording::count(count, "interval")
        ));
    }
    Ok(annotations)
}

/// Reads an interval table as annotations. A row's text is its label, else its tags, else the table's name.
fn intervals(table: &Node) -> Result<Vec<Annotation>> {
    let (starts_s, stops_s) = (numbers(table, "start_time")?, numbers(table, "stop_time")?);
    let texts = |name: &str| table.dataset(name).ok()?.texts().ok();
    let column = |name: &str| texts(name).filter(|cells| cells.len() == starts_s.len());
    let tags = || {
        let (tags, mut first) = (texts("tags")?, 0);
        let row = |end: f64| {
            tags.get(std::mem::replace(&mut first, end as usize)..end as usize).unwrap_or_default().join(", ")
        };
        Some(numbers(table, "tags_index").ok()?.into_iter().map(row).collect())
    };
    let labels = TEXT_COLUMNS.into_iter().find_map(column).or_else(tags).unwrap_or_default();

    let mut details: Vec<_> = DETAIL_COLUMNS.into_iter().filter_map(|name| Some((name, column(name)?))).collect();
    details.extend(numbers(table, "bulk").ok().map(|flags| ("bulk", flags.iter().map(f64::to_string).collect())));
    let name = own_name(table);
    let annotation = |(row, (&start_s, stop_s)): (usize, (&f64, f64))| Annotation {
        details: details.iter().filter_map(|(name, cells)| Some((*name, cells.get(row)?.clone()))).collect(),
        ..Annotation::new(
            start_s,
            Some(stop_s - start_s),
            labels.get(row).filter(|text| !text.is_empty()).unwrap_or(&name),
        )
    };
    Ok(starts_s.iter().zip(stops_s).enumerate().map(annotation).collect())
}
