//! The legacy format: a folder with a .continuous file for each channel and experiment, and .events files.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use tracemark_core::{Annotation, Context, Result, fail, wording};
use tracemark_files::samples::{Encoding, NumberType};
use tracemark_files::text::decode_field;
use tracemark_files::{SharedFile, clock, extension};

use super::events::{Edge, is_clock_report, pulses};
use super::legacy_file::{ChannelFile, HEADER_BYTES, MARKER, MARKER_AT, RECORD_BYTES, RECORD_SAMPLES, SAMPLES_AT};
use super::{files_in, has_auxiliary_name};
use crate::stamped_records::{ChannelList, Column, DataFile, Records, bytes_at};
use crate::{Channel, Recording};

const EVENT_BYTES: usize = 16;
const TTL_EVENT: u8 = 3;

/// A file with the time at which its first sample lies in the recording.
type Placed<'a> = (&'a ChannelFile, f64);

pub fn open(folder: &Path) -> Result<Recording> {
    let own_extensions = ["continuous", "events", "timestamps", "openephys"];
    let companions = files_in(folder).filter(|path| own_extensions.contains(&&*extension(path))).sorted().collect_vec();
    let (mut files, mut warnings) = (Vec::<ChannelFile>::new(), Vec::new());
    for path in companions.iter().filter(|path| extension(path) == "continuous") {
        files.push(ChannelFile::open(path, files.last()).context(|| wording::file_name(path))?);
    }
    let cut_off =
        files.iter().filter(|file| file.is_cut_off || file.count == 0).map(|file| wording::file_name(&file.path));
    if cut_off.clone().next().is_some() {
        warnings.push(format!("these files are cut off or damaged, and end early: {}", wording::list(cut_off)));
    }
    files.retain(|file| file.count > 0);
    files.sort_by_cached_key(|file| (numbers_in(&file.suffix), channel_order(file)));
    let experiments = place_experiments(&files, &mut warnings);
    let faults = experiments.iter().flatten().flat_map(|(file, start_s)| file.timeline.warnings(*start_s));
    warnings.extend(faults.unique());

    let start = files.first().and_then(|file| file.created);
    let mut recording = Recording { start, warnings, companions, ..channels(&experiments)?.finish()? };
    if start.is_none() {
        recording.warnings.push("the time in its header can't be read for certain, so its start is not known".into());
    }
    for experiment in &experiments {
        add_events(&mut recording, folder, experiment);
    }
    Ok(recording)
}

fn numbers_in(text: &str) -> Vec<u64> {
    text.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}

/// Within a stream, electrodes come first, then auxiliary inputs and then ADCs, each by number.
fn channel_order(file: &ChannelFile) -> impl Ord + use<> {
    let letters = file.key.replace(|letter: char| letter.is_ascii_digit(), "");
    let kind = (file.name.contains("ADC"), file.name.contains("AUX"));
    (file.stream().to_owned(), kind, letters, numbers_in(&file.key))
}

/// Each experiment's counter begins again, so only the dates in the headers tell how far apart they are.
fn place_experiments<'a>(files: &'a [ChannelFile], warnings: &mut Vec<String>) -> Vec<Vec<Placed<'a>>> {
    let (mut experiments, mut end_s, mut is_dated) = (Vec::new(), 0.0, true);
    let origin = files.first().and_then(|file| file.created);
    for members in files.chunk_by(|one, next| one.suffix == next.suffix) {
        let dated_s = origin.zip(members[0].created).map(|(origin, own)| clock::seconds_between(origin, own));
        is_dated &= dated_s.is_some_and(|dated_s| dated_s > end_s - 2.0);
        let start_s = dated_s.unwrap_or(end_s).max(end_s);
        let zero_s = members.iter().map(|file| file.timeline.first_s()).fold(f64::INFINITY, f64::min);
        let placed = members.iter().map(|file| (file, start_s + (file.timeline.first_s() - zero_s))).collect_vec();
        end_s = placed.iter().map(|(file, start_s)| start_s + file.timeline.end_s()).fold(end_s, f64::max);
        experiments.push(placed);
    }
    if experiments.len() > 1 {
        let how = match is_dated {
            true => "placed by the times in their headers, which are right to about a second",
            false => "put one after another, since their dates don't tell the time between them",
        };
        warnings.push(format!("it holds {} experiments, which are {how}", experiments.len()));
    }
    if files.iter().map(ChannelFile::stream).unique().count() > 1 {
        warnings
            .push("its streams are lined up by sample numbers, which is off if they came from several devices".into());
    }
    experiments
}

fn channels(experiments: &[Vec<Placed>]) -> Result<ChannelList> {
    let (mut order, mut by_channel) = (HashMap::new(), BTreeMap::<usize, Vec<Placed>>::new());
    for &(file, start_s) in experiments.iter().flatten() {
        let next = order.len();
        by_channel.entry(*order.entry(&file.key).or_insert(next)).or_default().push((file, start_s));
    }
    let mut channels = ChannelList::default();
    for parts in by_channel.values() {
        let (first, mut runs) = (parts[0].0, Vec::new());
        let mut records = Records::new(RECORD_BYTES).with_marker(MARKER_AT, MARKER);
        for (file, start_s) in parts {
            if (file.rate_hz, file.gain) != (first.rate_hz, first.gain) {
                fail!("its experiments differ in rate or scale; put the files of each in a folder of their own");
            }
            records.push(DataFile::Closed(file.path.clone()), HEADER_BYTES, file.count);
            runs.extend(file.timeline.runs(*start_s, file.count, RECORD_SAMPLES));
        }
        let is_auxiliary = has_auxiliary_name(&first.name) || is_analog_input(first);
        let column = Column {
            per_record: RECORD_SAMPLES,
            encoding: Encoding { number_type: NumberType::I16, big_endian: true },
            ..Column::new(&Arc::new(records), SAMPLES_AT, first.gain)
        };
        let channel = Channel::new(&first.name, if is_auxiliary { "V" } else { "uV" }, first.rate_hz, runs);
        channels.add(channel, column, is_auxiliary)?;
    }
    Ok(channels)
}

/// Whether the scale is in volts although the name doesn't say so. In µV, its whole range would be below 33 µV.
fn is_analog_input(file: &ChannelFile) -> bool {
    file.gain.abs() < 1e-3
}

/// Before version 0.6 all TTL edges are in one file, and from then on each stream has its own.
fn add_events(recording: &mut Recording, folder: &Path, experiment: &[Placed]) {
    let Some(&first) = experiment.first() else { return };
    let streams = experiment.iter().unique_by(|(file, _)| file.stream()).map(|&placed| (placed.0.stream(), placed));
    for (stem, placed) in [("messages", first), ("all_channels", first)].into_iter().chain(streams) {
        let name = format!("{stem}{}.events", first.0.suffix);
        if !folder.join(&name).is_file() {
            continue;
        }
        match SharedFile::open(&folder.join(&name)).and_then(|file| file.whole()) {
            Err(cause) => recording.warnings.push(format!("left out the events of {name}: {cause}")),
            Ok(bytes) if stem == "messages" => recording.annotations.extend(messages(&bytes, placed)),
            Ok(bytes) => {
                let records = bytes.get(HEADER_BYTES as usize..);
                if records.is_none_or(|records| !records.len().is_multiple_of(EVENT_BYTES)) {
                    recording.warnings.push(format!("{name} is cut off, so later events may be missing"));
                }
                recording.annotations.extend(ttl_pulses(records.unwrap_or_default(), placed));
            }
        }
    }
}

fn times_s(stamps: &[i64], (file, start_s): Placed) -> impl Iterator<Item = f64> + use<> {
    file.timeline.place(stamps, file.rate_hz).into_iter().map(move |time_s| start_s + time_s.unwrap_or(f64::NAN))
}

/// Each line is a sample number, then a blank or a comma, and then the text.
fn messages(bytes: &[u8], placed: Placed) -> Vec<Annotation> {
    let message = |line: &[u8]| {
        let line = decode_field(line);
        let (stamp, text) = line.split_once([' ', ','])?;
        Some((stamp.parse::<i64>().ok()?, text.trim().to_owned())).filter(|(_, text)| !is_clock_report(text))
    };
    let (stamps, texts): (Vec<_>, Vec<_>) = bytes.split(|&byte| byte == b'\n').filter_map(message).unzip();
    times_s(&stamps, placed).zip(texts).map(|(time_s, text)| Annotation::new(time_s, None, text)).collect()
}

fn ttl_pulses(records: &[u8], placed: Placed) -> Vec<Annotation> {
    let edges = records.as_chunks::<EVENT_BYTES>().0.iter().filter(|record| record[10] == TTL_EVENT);
    let stamps = edges.clone().map(|record| i64::from_le_bytes(bytes_at(record, 0))).collect_vec();
    let edge = |(time_s, record): (f64, &[u8; EVENT_BYTES])| Edge {
        time_s,
        source: record[11],
        rises: record[12] != 0,
        line: u64::from(record[13]) + 1,
    };
    pulses(times_s(&stamps, placed).zip(edges).map(edge))
}
