//! Pinnacle's .pvfs, as Sirenia writes it: a small file system that holds a database and two members for each channel.

mod chunks;
mod container;
mod database;
#[cfg(test)]
mod tests;
mod timing;

use std::collections::HashMap;
use std::ops::Range;

use chunks::{Chunks, Stamp};
use container::Container;
use database::{ChannelRow, Database};
use itertools::Itertools;
use jiff::tz::Offset;
use timing::Timing;
use tracemark_core::track::ChannelKind;
use tracemark_core::{Annotation, Context, Result, fail, wording};
use tracemark_files::clock;

use crate::format::{Evidence, Format, Input};
use crate::{Channel, MAX_CHANNELS, RateSource, Recording, Source, assembly};

const WAY_OUT: &str = "export it as EDF from Sirenia";
/// Sirenia's numbers for the types of channel.
const EEG: i64 = 1;
const EMG: i64 = 8;
const VIDEO: i64 = 12;

pub const FORMAT: Format = Format {
    names: &["Pinnacle PVFS"],
    extensions: &["pvfs"],
    companions: &[],
    recognise: |path, head| {
        // The version that follows the letters tells the file from a text that begins with them.
        let has_signature = matches!(head, [b'P', b'V', b'F', b'S', 0..9, ..]);
        Ok(Evidence::Signature
            .when(has_signature)
            .max(Evidence::Extension.when(tracemark_files::extension(path) == "pvfs")))
    },
    open,
};

fn open(Input { path, file, cache, .. }: Input) -> Result<Recording> {
    let (length, mut warnings) = (file.length(), Vec::new());
    let container = Container::open(file)?;
    let database = Database::read(&container, &mut warnings)?;
    if database.channels.len() > MAX_CHANNELS {
        fail!("it has more than {MAX_CHANNELS} channels");
    }
    let (mut rows, mut signals, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    for row in database.channels.iter().filter(|row| row.kind != VIDEO) {
        match Chunks::open(&container, &row.member) {
            Ok(chunks) => {
                rows.push(row);
                signals.push(chunks);
            }
            Err(cause) => faults.push((format!("left out, since {cause}"), &row.name)),
        }
    }
    let timings: Vec<Timing> = assembly::scanned(cache, path, length, "pvfs-1", || {
        signals.iter().map(|chunks| Timing::scan(chunks, cache.progress)).collect()
    })?;
    for (row, timing) in rows.iter().zip(&timings) {
        faults.extend(timing.faults.iter().map(|fault| (fault.clone(), &row.name)));
    }
    let grouped = faults.into_iter().into_group_map().into_iter().sorted();
    let faults: Vec<_> = grouped.map(|(fault, names)| format!("{}: {fault}", wording::list(names))).collect();
    let starts = timings.iter().filter_map(|timing| Some(timing.runs.first()?.start));
    let Some(origin) = starts.min_by(|a, b| a.since(*b).total_cmp(&0.0)) else {
        fail!("it holds no samples{}", faults.iter().map(|fault| format!("; {fault}")).join(""));
    };
    warnings.extend(faults);

    let (mut channels, mut sources, mut ids) = (Vec::<Channel>::new(), Vec::new(), HashMap::new());
    let mut copies = HashMap::new();
    for ((row, chunks), timing) in rows.into_iter().zip(signals).zip(timings) {
        if !timing.runs.is_empty() {
            // This is the id that opening will give the channel. The animals of one file often share names.
            let copy = *copies.entry(&row.name).and_modify(|copy| *copy += 1).or_insert(1);
            ids.insert(row.id, if copy == 1 { row.name.clone() } else { format!("{} #{copy}", row.name) });
            channels.push(channel(row, &timing, origin));
            sources.push((chunks, timing));
        }
    }
    // Pinnacle's own library writes the zone of Kansas wherever it runs, so the stated zone is only passed on.
    let zone = database.zone.as_ref().map(|zone| format!("; the file names the zone {zone}")).unwrap_or_default();
    warnings.push(format!("its clock times are in UTC, not local time, which matters for light and dark phases{zone}"));
    if database.has_sleep_scores {
        warnings.push("its sleep scores are not read; export them from Sirenia as a table, and import that".into());
    }
    Ok(Recording {
        start: clock::after(clock::UNIX_EPOCH, origin.seconds).and_then(|start| clock::after(start, origin.fraction_s)),
        utc_offset: Some(Offset::UTC),
        annotations: annotations(&database, origin, &ids),
        warnings,
        ..Recording::of_channels(channels, Signals(sources))
    })
}

fn channel(row: &ChannelRow, timing: &Timing, origin: Stamp) -> Channel {
    let mut channel =
        assembly::with_kind_by_unit(Channel::new(&row.name, &row.unit, timing.rate_hz, timing.placed(origin)));
    if timing.is_rate_measured {
        channel.rate_source = RateSource::Timestamps;
    }
    if row.kind == EMG {
        channel.kind = ChannelKind::Emg;
    } else if row.kind != EEG && channel.kind == ChannelKind::Eeg && !assembly::is_named_eeg(&channel) {
        channel.kind = ChannelKind::Other;
    }
    channel
}

/// An annotation may have a row for each channel, and one more for all of them. It counts once.
fn annotations(database: &Database, origin: Stamp, ids: &HashMap<i64, String>) -> Vec<Annotation> {
    let channels_of = database.annotations.iter().map(|row| (&row.key, row.channel)).into_group_map();
    let annotation = |row: &database::AnnotationRow| {
        let text = if row.comment.is_empty() { &row.category } else { &row.comment };
        // Sirenia's rounding can put the end of a moment a microsecond before its start.
        let duration_s = Some(row.end.since(row.start)).filter(|&duration_s| duration_s > -1e-3);
        let mut annotation =
            Annotation::new(row.start.since(origin), duration_s.map(|length_s| length_s.max(0.0)), text);
        if !row.comment.is_empty() && !["", "Annotation", "Automatic"].contains(&&*row.category) {
            annotation.details.extend([("class", row.category.clone()), ("note", row.comment.clone())]);
        }
        if channels_of.get(&row.key).is_some_and(|channels| channels.iter().all_equal()) {
            annotation.details.extend(ids.get(&row.channel).map(|id| ("channel", id.clone())));
        }
        annotation
    };
    database.annotations.iter().unique_by(|row| &row.key).map(annotation).collect()
}

struct Signals(Vec<(Chunks, Timing)>);

impl Source for Signals {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let (chunks, timing) = self.0.get(channel).context(|| "there is no such channel")?;
        let mut values = Vec::with_capacity((samples.end - samples.start) as usize);
        let skipped = timing.runs.partition_point(|run| run.first + run.count <= samples.start);
        for run in timing.runs.iter().skip(skipped).take_while(|run| run.first < samples.end) {
            let (from, to) = (samples.start.saturating_sub(run.first), (samples.end - run.first).min(run.count));
            chunks.read(run.first_stored + from..run.first_stored + to, timing.chunk_count, &mut values)?;
        }
        Ok(values)
    }
}
