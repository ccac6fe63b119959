//! Brings labels from a file into a recording's store.

mod fit;
pub mod folder;
mod preview;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use fit::{fit_to_epochs, fit_to_recording, warn_of_undescribed_classes};
use itertools::Itertools;
pub use preview::{Excerpt, ImportPreview, TablePreview, preview};
use tracemark_core::track::built_in;
use tracemark_core::{Error, Name, Progress, Result, Span, Spans, fail, wording};
use tracemark_files::SharedFile;
use tracemark_labels::formats::{self, Defaults, LabelFile, LabelRows, Recipient, TableOptions, TimeUnit, Timeline};
use tracemark_labels::{CONSENSUS, Draft, Event, Label, Review, Status};
use tracemark_project::study::{Study, file_and_subject};
use tracemark_project::{Access, OpenRecording, SignalSource, Workspace, recognise};
use tracemark_recording::{Answers, Recording};

/// A complete file doesn't vouch for its open proposals, nor for this much time around each.
const OPEN_MARGIN_S: f64 = 1.0;

/// What the user says about a label file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ImportOptions {
    /// Whether the file lists every event of its tracks, so that the whole recording counts as reviewed.
    pub complete: bool,
    /// The track for labels that name none.
    pub track: Option<Name>,
    /// The channel for labels that name none.
    pub channel: Option<String>,
    /// The recording's animal or patient. It picks the rows of a table that has several, and is kept.
    pub subject: Option<String>,
    pub table: TableOptions,
    /// Whether the table is being dealt out to many recordings.
    pub is_one_of_many: bool,
    /// Whether the user has seen the file's warnings in a preview, so that they need not be given again.
    pub was_previewed: bool,
}

/// What an import brought in, for telling the user.
#[derive(Debug, Clone, PartialEq)]
pub struct ImportSummary {
    pub added: usize,
    pub already_there: usize,
    /// How many labels the file has on each track.
    pub tracks: BTreeMap<Name, usize>,
}

impl std::fmt::Display for ImportSummary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Imported {}", wording::count(self.added, "label"))?;
        if self.already_there > 0 {
            write!(formatter, ", and skipped {} that the recording had already", self.already_there)?;
        }
        if !self.tracks.is_empty() {
            write!(
                formatter,
                " ({})",
                wording::list(self.tracks.iter().map(|(track, count)| format!("{track}: {count}")))
            )?;
        }
        Ok(())
    }
}

/// Reads labels from a label file, or from the annotations of any recording, the open one included.
fn read(
    open_recording: &OpenRecording,
    path: &Path,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<LabelFile> {
    let (defaults, cache) = (defaults(open_recording, options)?, open_recording.workspace.cache(progress));
    let head = SharedFile::open(path).and_then(|file| file.head(4096)).unwrap_or_default();
    let is_export = head.starts_with(formats::matlab::DESCRIPTION.as_bytes());
    let of_matlab = match head.starts_with(b"MATLAB 5").then(|| formats::matlab::read(path, &defaults, &cache)) {
        Some(Ok(None)) if is_export => fail!("{} is an export that has lost its tables", path.display()),
        Some(reading) if is_export => reading?,
        reading => reading.and_then(Result::ok).flatten(),
    };
    let mut reading = if let Some(reading) = of_matlab {
        reading
    } else if !is_table(path) && !formats::is_hdf5_export(path) {
        let annotated = match tracemark_recording::open_without_rate(
            &tracemark_recording::main_file(path),
            &Answers::default(),
            &cache,
        ) {
            Err(Error::Unanswered(_)) => {
                fail!("{} has no labels that can be read; if it is an export, it is damaged", path.display())
            }
            annotated => annotated?,
        };
        if annotated.annotations.is_empty() && !annotated.channels.is_empty() {
            fail!("{} is a recording, and has no annotations to import", annotated.name());
        }
        let (has_own_gaps, own_length_s) = (timeline(&annotated).first_gap_s().is_some(), annotated.duration_s());
        let sample_s = annotated.channels.first().map_or(0.0, |channel| 1.0 / channel.rate_hz);
        let mut listing =
            LabelRows::of_annotations(annotated.annotations, annotated.start, sample_s, &defaults.timeline);
        listing.warnings.extend(annotated.warnings);
        if let (Some(_), Some(whole_s), false) =
            (defaults.timeline.first_gap_s(), defaults.timeline.duration_s(), has_own_gaps)
        {
            // A copy that is as long as the stored signal, as MNE exports it, has the gaps closed up.
            let is_joined_copy = (own_length_s - defaults.timeline.stored_time().of(whole_s)).abs() <= 1.0;
            match options.table.time_unit {
                Some(TimeUnit::Stored) => listing.open_gaps(&defaults.timeline),
                None if is_joined_copy => listing.open_gaps(&defaults.timeline),
                None => listing.warnings.push("the recording has gaps, and the file's times were taken to count them; if they leave them out, as MNE's do, give --time-unit stored".into()),
                Some(_) => {}
            }
        }
        listing.into_label_file(&defaults)?
    } else {
        formats::read(path, &defaults)?
    };
    fit_to_recording(&open_recording.source, &mut reading, options)?;
    let tracks = defaults.tracks.with(reading.document.tracks.clone());
    tracks
        .epoch_tracks()
        .try_for_each(|track| fit_to_epochs(&track, open_recording.source.duration_s(), &mut reading))?;
    warn_of_undescribed_classes(&tracks, &mut reading);
    let used = reading.document.labels.iter().map(|label| &label.event.track).unique();
    let new: Vec<&Name> = used.filter(|id| tracks.find(id).is_none() && built_in::find(id).is_none()).collect();
    if !new.is_empty() {
        let made = wording::count(new.len(), "new track");
        reading.warnings.push(format!(
            "the import adds {made}: {}; to put a class on a track that exists, use --class-map or --track",
            wording::list(new)
        ));
    }
    Ok(reading)
}

/// Whether the file is text or a spreadsheet, and not a recording or an export in HDF5 or MAT.
fn is_table(path: &Path) -> bool {
    let path = tracemark_recording::main_file(path);
    let head = SharedFile::open(&path).and_then(|file| file.head(4096)).unwrap_or_default();
    !tracemark_recording::has_signature(&path, &head)
        || (recognise::is_label_file(&path) && !formats::is_hdf5_export(&path))
}

fn defaults(open_recording: &OpenRecording, options: &ImportOptions) -> Result<Defaults> {
    let mut defaults = Defaults::new(open_recording.scorer.clone(), open_recording.label_set.tracks_in_use());
    // Flags name a built-in track in any letter case, also while it has no labels.
    let spelling = |name: &Name| {
        built_in::find(name)
            .filter(|_| defaults.tracks.find(name).is_none())
            .map_or(name.clone(), |track| track.id.clone())
    };
    (defaults.track, defaults.table) = (options.track.as_ref().map(spelling), options.table.clone());
    let SignalSource::Recording(recording) = &open_recording.source else { return Ok(defaults) };
    let named =
        options.channel.as_deref().map(|name| recording.channel(name)).transpose()?.map(|channel| channel.rate_hz);
    defaults.timeline = timeline(recording);
    defaults.timeline.rate_hz = open_recording.workspace.answers.rate_hz.or(named).or(defaults.timeline.rate_hz);
    defaults.recipient = Recipient {
        path: Some(std::path::absolute(&recording.path)?),
        subject: options.subject.clone().or(open_recording.stated_subject()?),
        channels: recording.channels.iter().map(|channel| channel.title().into()).collect(),
        is_one_of_many: options.is_one_of_many,
    };
    Ok(defaults)
}

pub(crate) fn timeline(recording: &Recording) -> Timeline {
    Timeline {
        start: recording.start,
        start_of_day_s: recording.start_of_day_s(),
        segments: recording.segments.clone(),
        sweep_starts_s: recording.sweep_starts_s.clone(),
        rate_hz: recording.eeg().map(|channel| channel.rate_hz).dedup().exactly_one().ok(),
    }
}

fn by_track(labels: &[Label]) -> BTreeMap<Name, usize> {
    labels.iter().counts_by(|label| label.event.track.clone()).into_iter().collect()
}

/// The animals that a recording would be split into, if it was opened whole.
fn animals_of(open_recording: &OpenRecording) -> Vec<PathBuf> {
    if open_recording.store.scope.is_some() { Vec::new() } else { Study::inputs_of(open_recording.source.path()) }
}

/// The inputs that labels go to. The animals of a file are taken together again if each label names its channel, and
/// `--subject` or `--channel` picks one of them.
pub fn targets(inputs: &[PathBuf], labels: &Path, options: &ImportOptions, workspace: &Workspace) -> Vec<PathBuf> {
    let open = |input: &Path| OpenRecording::open(input, workspace, Access::Read, &Progress::silent());
    let mut targets = Vec::new();
    for (file, animals) in &inputs.iter().chunk_by(|input| file_and_subject(input).0) {
        let animals: Vec<PathBuf> = animals.cloned().collect();
        let is_named = |input: &&PathBuf| match (&options.subject, &options.channel) {
            (Some(subject), _) => wording::file_name(input) == *subject,
            (_, Some(channel)) => {
                open(input).is_ok_and(|own| own.recording().is_ok_and(|own| own.channel(channel).is_ok()))
            }
            _ => false,
        };
        let names_channels = || {
            let reading = open(file).and_then(|whole| read(&whole, labels, options, &Progress::silent()));
            reading.is_ok_and(|reading| {
                !reading.document.labels.is_empty()
                    && reading.document.labels.iter().all(|label| label.event.channel.is_some())
            })
        };
        match animals.iter().filter(|_| animals.len() > 1).find(is_named) {
            Some(named) => targets.push(named.clone()),
            None if animals.len() > 1 && names_channels() => targets.push(file.into()),
            None => targets.extend(animals),
        }
    }
    targets
}

/// Adds a file's labels to the store. All its decisions come in as one undo step.
pub fn import(
    open_recording: &mut OpenRecording,
    path: &Path,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<ImportSummary> {
    let reading = read(open_recording, path, options, progress)?;
    reading.warnings.iter().filter(|_| !options.was_previewed).for_each(|warning| progress.warn(warning));
    if !reading.unusable_rows.is_empty() {
        let rows = reading.unusable_rows.join("\n  ");
        if options.complete {
            fail!(
                "nothing was imported: --complete says that no event is missing, but these rows can't be used:\n  \
                 {rows}"
            );
        }
        progress.warn(format!("left out {}:\n  {rows}", wording::count(reading.unusable_rows.len(), "row")));
    }
    let mut document = reading.document;
    if let [_, _, ..] = &animals_of(open_recording)[..]
        && document.labels.iter().any(|label| label.event.channel.is_none())
    {
        fail!(
            "{} holds several animals, and some labels name no channel; say whose they are with --subject",
            open_recording.source.name()
        );
    } else if let Some(scope) = &open_recording.store.scope
        && let count @ 1.. = document
            .labels
            .iter()
            .flat_map(|label| &label.event.channel)
            .filter(|channel| scope.others.contains(channel))
            .count()
    {
        progress.warn(format!("left out {} on other animals' channels", wording::count(count, "label")));
        document
            .labels
            .retain(|label| label.event.channel.as_ref().is_none_or(|channel| !scope.others.contains(channel)));
    }
    for track in &document.tracks {
        open_recording.add_track(track)?;
        progress.warn(format!("the track {} was added as the file describes it: {}", track.id, track.describe()));
    }
    if options.complete {
        document.reviews.extend(whole_reviews(open_recording, &document.labels, options));
        if let count @ 1.. = document.labels.iter().filter(|label| label.is_open()).count() {
            progress.warn(format!(
                "the file leaves {} open, so the time there is not marked as reviewed",
                wording::count(count, "proposal")
            ));
        }
    }

    if open_recording.store.scope.is_some() {
        // One animal's events for "all channels" go on the channel that its figures are counted on.
        let usual = |id: &Name| {
            let track = Some(open_recording.label_set.track(id)).filter(|track| track.epochs().is_none())?;
            open_recording.results_channel(&track, &[]).ok().map(|channel| channel.id)
        };
        let ids = document
            .labels
            .iter()
            .map(|label| &label.event.track)
            .chain(document.reviews.iter().map(|review| &review.track));
        let usual: BTreeMap<Name, Option<Name>> = ids.unique().map(|id| (id.clone(), usual(id))).collect();
        let events = document.labels.iter_mut().map(|label| (&label.event.track, &mut label.event.channel));
        for (track, channel) in
            events.chain(document.reviews.iter_mut().map(|review| (&review.track, &mut review.channel)))
        {
            *channel = channel.take().or(usual.get(track).cloned().flatten());
        }
    }
    let tracks = by_track(&document.labels);
    let total = document.labels.len();
    let (proposed, decided): (Vec<Label>, Vec<Label>) = document.labels.into_iter().partition(Label::is_open);
    let mut draft = Draft::new(&open_recording.label_set, &open_recording.scorer);
    let mut added =
        draft.import_decisions(decided.into_iter().filter_map(|label| Some((label.event, label.decision?))));
    if let count @ 1.. = draft.join_with_earlier_events() {
        progress.warn(format!(
            "{} of the file overlapped earlier labels; the overlapping labels were joined",
            wording::count(count, "label")
        ));
        added -= count;
    }
    let epoch_tracks: Vec<_> =
        open_recording.label_set.track_list().epoch_tracks().filter(|track| tracks.contains_key(&track.id)).collect();
    for track in &epoch_tracks {
        if let count @ 1.. = draft.replace_earlier_epochs(track, open_recording.source.duration_s()) {
            progress.warn(format!(
                "an epoch has one class, so the file's labels replace all or part of {} on the track {}; Undo in the \
                 window brings that back",
                wording::count(count, "earlier label"),
                track.id
            ));
        }
    }
    draft.import_reviews(document.reviews);
    document.bad_channels.iter().for_each(|channel| draft.set_bad(channel, true));
    progress.check()?;
    open_recording.commit(draft.finish(format!("import {}", wording::file_name(path))))?;
    added += open_recording
        .store
        .import_proposals(&proposed.into_iter().map(|label| label.event).collect::<Vec<Event>>())?;
    let of_file = document.subject.filter(|_| open_recording.stated_subject() == Ok(None));
    if let Some(subject) = options.subject.clone().or(of_file) {
        open_recording.set_subject(&subject)?;
    }
    open_recording.label_set = open_recording.store.load()?;
    for track in epoch_tracks.iter().filter(|_| options.complete) {
        let grid = open_recording.epoch_grid(track, &open_recording.label_set.labels_of(|_| true));
        let cells = grid.row_names().flat_map(|row| grid.row(row));
        if let count @ 1.. = cells.filter(|cell| cell.is_none_or(|cell| cell.status == Status::Proposed)).count() {
            progress.warn(format!(
                "the file gives no class to {} of the track {}; such epochs stay unscored even with --complete, so \
                 list them in the file too",
                wording::count(count, "epoch"),
                track.id
            ));
        }
    }
    Ok(ImportSummary { added, already_there: total - added, tracks })
}

/// Marks the whole recording as reviewed for each scorer and track in the file.
/// Each review is on the channel that the labels name, or on all channels if they name none.
fn whole_reviews(open_recording: &OpenRecording, labels: &[Label], options: &ImportOptions) -> Vec<Review> {
    let lane = |label: &Label| {
        (
            label.scorer().unwrap_or(&open_recording.scorer).clone(),
            label.event.track.clone(),
            label.event.channel.clone(),
        )
    };
    let mut lanes: BTreeSet<_> = labels.iter().map(lane).collect();
    // A file with no rows on the track that it is about says that there are no such events.
    let named = options.track.as_deref().map(|name| open_recording.label_set.track_list().resolve(name));
    if lanes.iter().all(|(_, track, _)| named.as_ref().is_some_and(|named| named.id != *track)) {
        let track = named.as_ref().unwrap_or(built_in::default_events()).id.clone();
        lanes.insert((open_recording.scorer.clone(), track, None));
    }
    // Where a consensus that comes with its scorers has no label, their disagreement may be unsettled.
    if labels.iter().filter_map(Label::scorer).any(|scorer| **scorer != *CONSENSUS) {
        lanes.retain(|(scorer, ..)| **scorer != *CONSENSUS);
    }
    let (whole, mut reviews) = (Span::at(0.0, open_recording.source.duration_s()), Vec::new());
    for (scorer, track, channel) in lanes {
        let is_open_here = |label: &&Label| {
            label.is_open()
                && label.event.track == track
                && channel.as_ref().is_none_or(|channel| label.event.applies_to(channel))
        };
        let open: Spans = labels.iter().filter(is_open_here).map(|label| label.span().widened(OPEN_MARGIN_S)).collect();
        let review = |span| Review { scorer: scorer.clone(), track: track.clone(), channel: channel.clone(), span };
        reviews.extend(open.gaps_in(whole).into_iter().map(review));
    }
    reviews
}
