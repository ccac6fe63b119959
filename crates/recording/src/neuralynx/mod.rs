//! Neuralynx: a folder with an `.ncs` file for each channel and events in `.nev` files, or one `.ncs` file by itself.

mod events;
mod header;
mod signal_file;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use header::Header;
use itertools::Itertools;
use jiff::civil::DateTime;
use signal_file::SignalFile;
use tracemark_core::{Context, Progress, Result, fail, wording};
use tracemark_files::cache::Cache;
use tracemark_files::{clock, extension};

use crate::format::{Evidence, FolderFormat, Format};
use crate::siblings::{has_extension, in_folder};
use crate::stamped_blocks::Timeline;
use crate::{Channel, MAX_CHANNELS, RateSource, Recording, Source};

/// Up to this size, every record of a recording is looked at on opening.
const MAX_SCANNED_BYTES: u64 = 64 << 20;
/// Stamps from September 2001 on count from 1970. Smaller ones count from when the system was switched on.
const MIN_DATED_STAMP_US: f64 = 1e15;
/// More than a change to summer time and a late start together.
const MAX_SESSION_SPREAD_S: f64 = 3.0 * 3600.0;

pub const FORMAT: Format = Format {
    names: &["Neuralynx"],
    // In a listing, the folder stands for its files.
    extensions: &["ncs"],
    companions: &[],
    recognise: |path, head| {
        let header = Header::parse(head);
        let is_signal = extension(path) == "ncs" || header.is("RecordSize", &signal_file::RECORD_BYTES.to_string());
        Ok(Evidence::Signature.when(is_signal && header.is_neuralynx()).max(Evidence::Extension.when(is_signal)))
    },
    open: |input| {
        let file = SignalFile::open(input.path, input.file.length() <= MAX_SCANNED_BYTES, input.cache.progress)?;
        assemble(vec![file], &[], Vec::new())
    },
};

pub const FOLDER_FORMAT: FolderFormat = FolderFormat {
    name: "Neuralynx",
    recognise: is_recording,
    folder_of: |path| {
        let folder = path.parent().filter(|_| has_extension(path, "nev"))?;
        let folder = if folder == Path::new("") { std::env::current_dir().ok()? } else { folder.into() };
        is_recording(&folder).then_some(folder)
    },
    open: open_folder,
};

fn is_recording(folder: &Path) -> bool {
    folder.read_dir().is_ok_and(|entries| entries.flatten().any(|entry| has_extension(&entry.path(), "ncs")))
}

fn open_folder(folder: &Path, cache: &Cache) -> Result<Recording> {
    let (signal_paths, event_paths) = (in_folder(folder, "ncs")?, in_folder(folder, "nev")?);
    let (files, warnings) = open_files(&signal_paths, cache.progress)?;
    let recording = assemble(files, &event_paths, warnings)?;
    Ok(Recording { companions: [signal_paths, event_paths].concat(), ..recording })
}

/// Opens the files that can be opened, with a warning for the others.
fn open_files(paths: &[PathBuf], progress: &Progress) -> Result<(Vec<SignalFile>, Vec<String>)> {
    let total_bytes: u64 = paths.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum();
    let (mut files, mut faults) = (Vec::new(), Vec::new());
    for path in paths {
        let opened = SignalFile::open(path, total_bytes <= MAX_SCANNED_BYTES, progress);
        progress.check()?;
        match opened.context(|| wording::file_name(path)) {
            Ok(file) => files.push(file),
            Err(fault) => faults.push(fault),
        }
    }
    if files.is_empty() {
        fail!("none of its .ncs files can be read: {}", wording::list(faults));
    }
    let left_out = wording::count(faults.len(), "file");
    let warning = (!faults.is_empty()).then(|| format!("left out {left_out}: {}", wording::list(faults)));
    Ok((files, warning.into_iter().collect()))
}

fn assemble(mut files: Vec<SignalFile>, event_paths: &[PathBuf], mut warnings: Vec<String>) -> Result<Recording> {
    warnings.extend(file_warnings(&files));
    files.retain(|file| !file.stretches.is_empty());
    let zero_us = files.iter().map(SignalFile::start_us).reduce(f64::min).context(|| "it holds no samples")?;
    let start = files.iter().filter_map(|file| file.opened).min();
    // Within one session, a file's date less its first stamp is the same for all, give or take a late start.
    let clock_zeros_s = files
        .iter()
        .filter_map(|file| Some(clock::seconds_between(clock::UNIX_EPOCH, file.opened?) - file.start_us() / 1e6));
    let dates_s = files.iter().filter_map(|file| Some(clock::seconds_between(clock::UNIX_EPOCH, file.opened?)));
    let spread_s = |times_s: Vec<f64>| {
        times_s.iter().copied().fold(f64::MIN, f64::max) - times_s.iter().copied().fold(f64::MAX, f64::min)
    };
    if spread_s(clock_zeros_s.collect()).min(spread_s(dates_s.collect())) > MAX_SESSION_SPREAD_S {
        fail!(
            "the dates of its files don't fit their time stamps, so they are from several sessions; put each session in a folder of its own"
        );
    }
    let (mut timeline, mut channels, mut parts) = (Timeline::starting_at(zero_us), Vec::new(), Vec::new());
    for members in files_by_channel(&files) {
        let Some(first) = members.first().map(|&index| &files[index]) else { continue };
        let stretches = || members.iter().flat_map(|&file| files[file].stretches.iter().map(move |own| (file, own)));
        let runs = timeline.runs(stretches().map(|(_, (_, stretch))| *stretch), first.rate_hz);
        channels
            .push(Channel { rate_source: first.rate_source, ..Channel::new(&first.name, "uV", first.rate_hz, runs) });
        let mut end = 0;
        let numbered = stretches().map(|(file, (records, stretch))| {
            end += stretch.count;
            Part { samples: end - stretch.count..end, file, first_record: records.start }
        });
        parts.push(numbered.collect());
    }
    if channels.len() > MAX_CHANNELS {
        fail!("it has more than {MAX_CHANNELS} channels");
    }
    let mut annotations = Vec::new();
    for path in event_paths {
        match events::read(path, &timeline, &mut warnings) {
            Ok(found) => annotations.extend(found),
            Err(fault) => warnings.push(format!("left out the events of {}: {fault}", wording::file_name(path))),
        }
    }
    warnings.extend(timeline.warning());
    warnings.extend(start.and_then(|start| start_warning(start, zero_us)));
    Ok(Recording { start, annotations, warnings, ..Recording::of_channels(channels, Samples { files, parts }) })
}

/// The indices of each channel's files, in order of time. A long recording goes on from `CSC1` in `CSC1_0001`.
fn files_by_channel(files: &[SignalFile]) -> Vec<Vec<usize>> {
    let (mut channels, mut places) = (Vec::<Vec<usize>>::new(), HashMap::new());
    for (index, file) in files.iter().enumerate() {
        let stem = wording::file_stem(&file.path);
        let is_counter = |suffix: &str| suffix.len() == 4 && suffix.bytes().all(|byte| byte.is_ascii_digit());
        let base = stem.rsplit_once('_').filter(|(_, suffix)| is_counter(suffix)).map_or(&*stem, |(base, _)| base);
        let place = *places.entry((base.to_owned(), &file.name, file.rate_hz.to_bits())).or_insert(channels.len());
        match channels.get_mut(place) {
            Some(members) => members.push(index),
            None => channels.push(vec![index]),
        }
    }
    for members in &mut channels {
        members.sort_by(|&one, &other| files[one].start_us().total_cmp(&files[other].start_us()));
    }
    channels
}

/// One warning for each kind of fault, however many files have it.
fn file_warnings(files: &[SignalFile]) -> Vec<String> {
    let warning = |fault: &str, applies: &dyn Fn(&SignalFile) -> bool| {
        let names = files.iter().filter(|file| applies(file)).map(|file| wording::file_name(&file.path)).collect_vec();
        (!names.is_empty()).then(|| format!("{fault} {}", wording::list(names)))
    };
    let has_several_sessions = !files.iter().filter_map(|file| file.session.as_ref()).all_equal();
    let warnings = [
        warning("there are no samples in", &|file| file.stretches.is_empty()),
        warning("the last record is cut off, and was left out, in", &|file| file.is_cut_off),
        warning("damaged records were left out of", &|file| file.has_damaged_records),
        warning("the stated rate doesn't fit the time stamps, so their rate is used, in", &|file| {
            file.rate_source == RateSource::Timestamps
        }),
        warning("delay compensation was off, so the signal lags by the delay of its filter, in", &|file| {
            file.is_delayed
        }),
        has_several_sessions.then(|| "its files come from several sessions, and were placed by their stamps".into()),
    ];
    warnings.into_iter().flatten().collect()
}

/// Says that the start is not that of the first sample, unless the stamps show that it is.
fn start_warning(opened: DateTime, zero_us: f64) -> Option<String> {
    let fault = "its start is when its files were opened";
    match clock::after(clock::UNIX_EPOCH, (zero_us / 1e6).floor()).filter(|_| zero_us >= MIN_DATED_STAMP_US) {
        Some(stamped) if clock::seconds_between(opened, stamped).abs() <= 1.0 => None,
        Some(stamped) => Some(format!(
            "{fault}; the first sample is stamped {}, which may be UTC, so check clock times",
            stamped.time()
        )),
        None => Some(format!("{fault}; the first sample may be later, so check clock times")),
    }
}

/// A stretch of one file, with the numbers that its samples have in the channel.
struct Part {
    samples: Range<u64>,
    file: usize,
    first_record: u64,
}

/// Files are opened for each read, since a folder may have more than a process can keep open.
struct Samples {
    files: Vec<SignalFile>,
    parts: Vec<Vec<Part>>,
}

impl Source for Samples {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let parts = self.parts.get(channel).context(|| "there is no such channel")?;
        let skipped = parts.partition_point(|part| part.samples.end <= samples.start);
        let mut values = Vec::new();
        for part in parts.iter().skip(skipped).take_while(|part| part.samples.start < samples.end) {
            let (file, first) = (&self.files[part.file], part.samples.start);
            let inside = samples.start.saturating_sub(first)..samples.end.min(part.samples.end) - first;
            file.read(part.first_record, inside, &mut values).context(|| wording::file_name(&file.path))?;
        }
        Ok(values)
    }
}
