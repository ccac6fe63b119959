//! Takes bytes through a reader as the program would, and checks what it may rely on afterwards.
//! The fuzz targets and the seeded damage tests both call these.

use std::path::{Path, PathBuf};

use tracemark_core::track::TrackList;
use tracemark_core::{Progress, Result, Span};
use tracemark_files::cache::Cache;
use tracemark_files::{Home, hdf};
use tracemark_labels::formats::{self, Defaults, LabelFile, LabelRows, Recipient, TableOptions, TimeUnit, Timeline};
use tracemark_nn::Family;
use tracemark_nn::train::Recipe;
use tracemark_recording::Answers;
use tracemark_recording::clips::{self, ClipSet};

/// Parts an input into the files of a format that has several.
const NEXT_FILE: &[u8] = b"\n--next file--\n";

fn written(mut bytes: &[u8], names: &[&str]) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    for name in names {
        let end = bytes.windows(NEXT_FILE.len()).position(|window| window == NEXT_FILE);
        std::fs::write(folder.path().join(name), &bytes[..end.unwrap_or(bytes.len())]).unwrap();
        let Some(end) = end else { break };
        bytes = &bytes[end + NEXT_FILE.len()..];
    }
    let first = folder.path().join(names[0]);
    (folder, first)
}

/// The length picks what is known of the recording, so that the fuzzer gets to try each case.
fn defaults(length: usize) -> Defaults {
    let start = jiff::civil::date(2024, 2, 1).at(8, 0, 0, 0);
    let segments =
        vec![Span::at(0.0, 600.0), Span::at(700.0, if length.is_multiple_of(2) { 5000.0 } else { 200_000.0 })];
    let timeline = Timeline {
        start: Some(start),
        start_of_day_s: Some(28_800.0),
        segments,
        rate_hz: Some(100.0),
        ..Timeline::default()
    };
    let units = [
        None,
        Some(TimeUnit::Elapsed),
        Some(TimeUnit::Clock),
        Some(TimeUnit::Samples),
        None,
        Some(TimeUnit::Stored),
        None,
    ];
    let table = TableOptions {
        time_unit: units[length % 7],
        epoch_s: (length % 3 != 1).then_some(4.0),
        ..TableOptions::default()
    };
    let recipient = Recipient {
        path: Some("/lab/m1.edf".into()),
        channels: vec!["EEG".into()],
        is_one_of_many: length % 11 == 1,
        subject: None,
    };
    Defaults {
        table,
        recipient,
        timeline: if length % 5 == 4 { Timeline::default() } else { timeline },
        ..Defaults::new("scorer".into(), TrackList::default().without_unused(|_| length % 2 == 1))
    }
}

fn check_span(span: Span) {
    assert!(span.start_s.is_finite() && span.end_s.is_finite() && span.start_s <= span.end_s, "{span:?}");
}

fn check_labels(reading: &LabelFile) {
    reading.document.labels.iter().for_each(|label| check_span(label.span()));
    reading.document.reviews.iter().for_each(|review| check_span(review.span));
}

pub fn recording(bytes: &[u8]) -> Result<()> {
    let (folder, path) = written(bytes, &["a.recording", "a.eeg", "a.vmrk", "a_channels.tsv"]);
    check_recording(&path, folder.path(), bytes.len())
}

/// A recording whose files need their own names, as `sample_files` packs them.
pub fn acquisition(bytes: &[u8]) -> Result<()> {
    let (folder, (opened, files)) = (tempfile::tempdir().unwrap(), tracemark_core::testing::sample_files(bytes));
    for (path, content) in files.into_iter().take(64).map(|(path, content)| (folder.path().join(path), content)) {
        std::fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
        std::fs::write(path, content)?;
    }
    check_recording(&tracemark_recording::main_file(&folder.path().join(opened)), folder.path(), bytes.len())
}

/// What every reader of recordings must get right.
fn check_recording(path: &Path, folder: &Path, length: usize) -> Result<()> {
    let cache = Cache { home: &Home::at(folder.join("home")), progress: &Progress::silent() };
    let recording = tracemark_recording::open_without_rate(path, &Answers::default(), &cache)?;
    recording.segments.iter().copied().for_each(check_span);
    assert!(recording.segments.is_sorted_by_key(|segment| segment.start_s));
    for channel in recording.channels.iter().take(3).chain(recording.channels.last()) {
        assert!(channel.runs.is_sorted_by_key(|run| run.start_s));
        let last = channel.sample_count().saturating_sub(100)..channel.sample_count();
        assert_eq!(recording.read(channel, last.clone())?.len(), last.count());
        let middle = Span::at(recording.duration_s() / 2.0, 100.0 / channel.rate_hz);
        recording.read_span(channel, middle)?;
        _ = recording.channel(&format!("{}-{}", channel.id, channel.name));
    }
    recording.fingerprint()?;
    recording.digest_of_excerpts(recording.channels.first().map_or(0, |channel| channel.sample_count()));
    let defaults = defaults(length);
    let listing = LabelRows::of_annotations(recording.annotations, recording.start, 0.01, &defaults.timeline);
    listing.into_label_file(&defaults).iter().for_each(check_labels);
    Ok(())
}

pub fn labels(bytes: &[u8]) -> Result<()> {
    let (folder, path) = written(bytes, &["labels", "labels.json"]);
    if bytes.starts_with(b"MATLAB") {
        let cache = Cache { home: &Home::at(folder.path().join("home")), progress: &Progress::silent() };
        return formats::matlab::read(&path, &defaults(0), &cache).map(|reading| reading.iter().for_each(check_labels));
    }
    formats::table::layout(&path, &defaults(bytes.len()));
    formats::has_header(&String::from_utf8_lossy(bytes));
    formats::read(&path, &defaults(bytes.len())).iter().for_each(check_labels);
    formats::read(&path, &defaults(0)).map(|reading| check_labels(&reading))
}

/// A packed set, or a clip with its table.
pub fn clips(bytes: &[u8]) -> Result<()> {
    let (folder, clip) = written(bytes, &["x1.mat", "segments.csv"]);
    let path = if hdf::is_hdf5(bytes) && clips::is_clip_set(&clip) { &clip } else { folder.path() };
    let set = ClipSet::open(path, &Answers::default())?;
    for clip in set.clips.iter().take(4) {
        assert!(clip.class.is_none_or(|class| class < 4));
        check_span(set.read(clip)?.span());
    }
    let classes = vec![Some(1); set.clips.len()];
    clips::segments_csv::write_corrected(&set, &classes, &folder.path().join("corrected.csv"))
}

/// A model file or a PyTorch checkpoint.
pub fn model(bytes: &[u8]) -> Result<()> {
    let (_folder, path) = written(bytes, &["model"]);
    let model = tracemark_nn::file::load(&path)?;
    assert!(!model.card.describe().is_empty() && model.id().contains('@'));
    Ok(())
}

pub fn recipe(bytes: &[u8]) -> Result<()> {
    let (text, family) = (String::from_utf8_lossy(bytes), [Family::AugUNet1D, Family::WaveNet][bytes.len() % 2]);
    let recipe = Recipe::from_toml(&text, family, false)?;
    assert_eq!(Recipe::from_toml(&recipe.to_toml(), family, false), Ok(recipe));
    Ok(())
}
