//! Recognises a file by its content, and checks what every format must get right.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Candidate, Context, Error, Question, Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::cache::Cache;
use tracemark_files::limits::MAX_ROWS;

use super::format::{Evidence, FolderFormat, Format, Input};
use super::{Answers, FOLDER_FORMATS, FORMATS, MAX_RATE_HZ, MAX_TIME_S, RateSource, Recording, preview_samples};

/// The extensions of closed formats, each with advice on exporting to a format that can be opened.
const VENDOR_FORMATS: [(&[&str], &str); 4] = [
    (
        &["adicht", "adidat"],
        "LabChart's own format; in LabChart, choose File, Export, and the type MATLAB or LabChart Text File",
    ),
    (&["smrx", "son"], "Spike2's 64-bit format; in Spike2, choose File, Export As, and the type MATLAB data"),
    (&["acq"], "AcqKnowledge's own format; save it from there as EDF or as text"),
    (
        &["e", "erd", "cnt", "mef", "plx", "pl2", "wdq"],
        "a vendor's own format; export it as EDF from the program that recorded it",
    ),
];

/// The extensions that recordings have, for file dialogs and for listing folders.
pub fn extensions() -> Vec<&'static str> {
    FORMATS.iter().flat_map(|format| format.extensions).copied().collect()
}

fn folder_format(path: &Path) -> Option<&'static FolderFormat> {
    FOLDER_FORMATS.iter().find(|format| path.is_dir() && (format.recognise)(path))
}

/// Whether a folder is one recording, rather than a place that holds recordings.
pub fn is_recording_folder(path: &Path) -> bool {
    folder_format(path).is_some()
}

/// The file or folder that stands for a recording of several files, so that all of them lead to one store.
pub fn main_file(path: &Path) -> PathBuf {
    if let Some(folder) = FOLDER_FORMATS.iter().find_map(|format| (format.folder_of)(path)) {
        return folder;
    }
    let extension = tracemark_files::extension(path);
    FORMATS
        .iter()
        .flat_map(|format| format.companions)
        .filter(|(companion, _)| *companion == extension)
        .map(|(_, main)| path.with_extension(main))
        .find(|header| header.is_file())
        .unwrap_or_else(|| path.to_owned())
}

/// Opens a recording in any supported format. Fails with a question if its sampling rate is not known.
pub fn open(path: &Path, answers: &Answers, cache: &Cache) -> Result<Recording> {
    let recording = open_without_rate(path, answers, cache)?;
    match recording.channels.iter().find(|channel| channel.rate_source == RateSource::Unknown) {
        None => Ok(recording),
        Some(channel) => {
            let (name, channels, samples) = (recording.name(), recording.channels.len(), channel.sample_count());
            let first_samples = preview_samples(samples, |samples| recording.read(channel, samples));
            Err(Error::Unanswered(Question::Rate(Candidate { name, channels, samples, first_samples }).into()))
        }
    }
}

/// Opens a recording as [`open`] does, but accepts one whose rate is not known, so that it can be described.
pub fn open_without_rate(path: &Path, answers: &Answers, cache: &Cache) -> Result<Recording> {
    let attempt = || {
        let mut recording = read_any_format(path, answers, cache)?;
        recording.path = path.to_owned();
        check(&mut recording, answers)?;
        crate::channel_facts::apply(&mut recording, &answers.channels);
        Ok::<_, Error>(recording)
    };
    attempt().context(|| format!("can't open {}", path.display()))
}

/// Whether a file that begins with `head` has the signature of a recording format. Text columns have none.
pub fn has_signature(path: &Path, head: &[u8]) -> bool {
    // A file that can't be judged counts, so that opening it says what is wrong.
    matches!(recognise(path, head), Ok(Some((_, Evidence::Signature))) | Err(_))
}

/// The format for which there is the strongest evidence.
fn recognise(path: &Path, head: &[u8]) -> Result<Option<(&'static Format, Evidence)>> {
    let mut best = None;
    for format in FORMATS {
        let evidence = (format.recognise)(path, head)?;
        if evidence > best.map_or(Evidence::None, |(_, evidence)| evidence) {
            best = Some((format, evidence));
        }
        if evidence == Evidence::Signature {
            break;
        }
    }
    Ok(best)
}

fn read_any_format(path: &Path, answers: &Answers, cache: &Cache) -> Result<Recording> {
    if let Some(format) = folder_format(path) {
        tracing::info!(format = format.name, "opening a recording");
        return (format.open)(path, cache);
    }
    if path.is_dir() {
        fail!(
            "it is a folder, and not one recording; name a recording in it, such as info.rhd or the folder with structure.oebin"
        );
    }
    let (file, extension) = (SharedFile::open(path)?, tracemark_files::extension(path));
    let head = file.head(4096)?;
    if head.is_empty() {
        fail!("the file is empty");
    }
    if let Some((format, _)) = recognise(path, &head)? {
        tracing::info!(format = format.names.join("/"), bytes = file.length(), "opening a recording");
        return (format.open)(Input { path, file, answers, cache });
    }
    if let Some((_, advice)) = VENDOR_FORMATS.iter().find(|(extensions, _)| extensions.contains(&extension.as_str())) {
        fail!("it is in {advice}");
    }
    let names: Vec<&str> = FORMATS
        .iter()
        .flat_map(|format| format.names)
        .copied()
        .chain(FOLDER_FORMATS.iter().map(|format| format.name))
        .unique()
        .collect();
    fail!("it is in none of the formats that can be opened: {}", names.join(", "))
}

/// Checks a newly read recording against the limits, gives its channels unique ids, and sorts its annotations.
fn check(recording: &mut Recording, answers: &Answers) -> Result<()> {
    if let (Some(given_hz), Some(first)) = (answers.rate_hz, recording.channels.first())
        && recording.channels.iter().all(|channel| (channel.rate_hz / given_hz - 1.0).abs() > 1e-6)
    {
        let stated = wording::decimal(first.rate_hz, 4);
        recording
            .warnings
            .push(format!("it states its rate, {stated} Hz, so the given rate of {given_hz} Hz is ignored"));
    }
    let (mut taken, mut copies) = (HashSet::new(), HashMap::new());
    for (index, channel) in recording.channels.iter_mut().enumerate() {
        let name = if channel.name.is_empty() { format!("Channel {}", index + 1) } else { channel.name.clone() };
        let mut id = name.clone();
        while !taken.insert(id.clone()) {
            let copy = copies.entry(name.clone()).and_modify(|copy| *copy += 1).or_insert(2);
            id = format!("{name} #{copy}");
        }
        if id != name {
            recording.warnings.push(format!("two channels are called {name}; the later one is {id} here"));
        }
        if !(channel.rate_hz > 0.0 && channel.rate_hz <= MAX_RATE_HZ) {
            fail!("the sampling rate of {id} is {} Hz, which is not between 0 and 10 MHz", channel.rate_hz);
        }
        (channel.id, channel.index) = (id.into(), index);
    }
    let duration_s = recording.duration_s();
    if duration_s > MAX_TIME_S {
        fail!("it claims to last more than a hundred years");
    }
    let count = recording.annotations.len();
    if count > MAX_ROWS {
        fail!("it has more than {MAX_ROWS} annotations");
    }
    recording.annotations.retain(|annotation| annotation.onset_s.abs() < MAX_TIME_S);
    if recording.annotations.len() < count {
        let lost = wording::count(count - recording.annotations.len(), "annotation");
        recording.warnings.push(format!("left out {lost} with no usable time"));
    }
    for annotation in &mut recording.annotations {
        annotation.duration_s = annotation.duration_s.filter(|duration_s| (0.0..MAX_TIME_S).contains(duration_s));
    }
    recording.annotations.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
    let late = recording.annotations.iter().filter(|annotation| annotation.onset_s > duration_s + 1e-6).count();
    if late > 0 && !recording.channels.is_empty() {
        recording.warnings.push(format!("it has {} past the end of the signal", wording::count(late, "annotation")));
    }
    Ok(())
}
