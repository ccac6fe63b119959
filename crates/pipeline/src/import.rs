//! Brings labels from a file into a recording's store.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use tracemark_core::track::{EpochTrack, TrackList, built_in};
use tracemark_core::{Error, Name, Progress, Result, Span, fail, wording};
use tracemark_files::SharedFile;
use tracemark_labels::formats::{self, Defaults, LabelFile, Listing, TimeUnit, Timeline};
use tracemark_labels::{Draft, Event, Label, Review};
use tracemark_project::{OpenRecording, SignalSource, recognise};
use tracemark_recording::Answers;

/// What the user says about a label file.
#[derive(Debug, Clone, Default)]
pub struct ImportOptions {
    /// The file lists every event of its tracks, so the whole recording counts as reviewed.
    pub complete: bool,
    /// The track for labels that name none.
    pub track: Option<Name>,
    /// The channel for labels that name none.
    pub channel: Option<String>,
    pub time_unit: Option<TimeUnit>,
}

/// What an import would bring in.
#[derive(Debug, Clone, PartialEq)]
pub struct ImportPreview {
    pub first: Vec<Event>,
    pub tracks: BTreeMap<Name, usize>,
    pub unusable_rows: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ImportSummary {
    pub added: usize,
    pub already_there: usize,
    /// The file's labels by track.
    pub tracks: BTreeMap<Name, usize>,
}

impl std::fmt::Display for ImportSummary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Imported {}", wording::count(self.added, "label"))?;
        if self.already_there > 0 {
            write!(formatter, ", besides {} that the store had already", self.already_there)?;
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
    let timeline = timeline(open_recording, options)?;
    let defaults = Defaults {
        scorer: open_recording.scorer.clone(),
        tracks: open_recording.label_set.track_list(),
        track: options.track.clone(),
        time_unit: options.time_unit,
        timeline,
    };
    let head = SharedFile::open(path).and_then(|file| file.head(4096)).unwrap_or_default();
    let mut reading = if head.starts_with(formats::matlab::DESCRIPTION.as_bytes()) {
        fail!("{} is an export for MATLAB, which can't be imported; use the .h5 or .tsv export", path.display());
    } else if tracemark_recording::has_signature(path, &head)
        && !recognise::is_label_file(path)
        && !formats::is_hdf5_export(path)
    {
        let annotated = match tracemark_recording::open_without_rate(
            path,
            &Answers::default(),
            &open_recording.workspace.cache(progress),
        ) {
            Err(Error::Unanswered(_)) => {
                fail!("{} has no labels that can be read; if it is an export, it is damaged", path.display())
            }
            annotated => annotated?,
        };
        if annotated.annotations.is_empty() && !annotated.channels.is_empty() {
            fail!("{} is a recording, and has no annotations to import", annotated.name());
        }
        let mut listing = Listing::of_annotations(annotated.annotations, annotated.start, &defaults.timeline);
        listing.warnings.extend(annotated.warnings);
        listing.into_label_file(&defaults)?
    } else {
        formats::read(path, &defaults)?
    };
    fit_to(&open_recording.source, &mut reading, options)?;
    let tracks = TrackList::with_own(defaults.tracks.iter().chain(&reading.document.tracks).cloned());
    tracks
        .epoch_tracks()
        .try_for_each(|track| fit_to_epochs(&track, open_recording.source.duration_s(), &mut reading))?;
    warn_of_undescribed_classes(&tracks, &mut reading);
    Ok(reading)
}

fn timeline(open_recording: &OpenRecording, options: &ImportOptions) -> Result<Timeline> {
    let SignalSource::Recording(recording) = &open_recording.source else { return Ok(Timeline::default()) };
    let named =
        options.channel.as_deref().map(|name| recording.channel(name)).transpose()?.map(|channel| channel.rate_hz);
    let common = recording.eeg().map(|channel| channel.rate_hz).dedup().exactly_one().ok();
    let rate_hz = open_recording.workspace.answers.rate_hz.or(named).or(common);
    Ok(Timeline { start: recording.start, segments: recording.segments.clone(), rate_hz })
}

fn by_track(labels: &[Label]) -> BTreeMap<Name, usize> {
    labels.iter().counts_by(|label| label.event.track.clone()).into_iter().collect()
}

pub fn preview(
    open_recording: &OpenRecording,
    path: &Path,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<ImportPreview> {
    let LabelFile { document, unusable_rows, warnings } = read(open_recording, path, options, progress)?;
    let first = document.labels.iter().take(6).map(|label| label.event.clone()).collect();
    Ok(ImportPreview { first, tracks: by_track(&document.labels), unusable_rows, warnings })
}

/// Adds a file's labels to the store. All its decisions come in as one undo step.
pub fn import(
    open_recording: &mut OpenRecording,
    path: &Path,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<ImportSummary> {
    let reading = read(open_recording, path, options, progress)?;
    reading.warnings.iter().for_each(|warning| progress.warn(warning));
    if !reading.unusable_rows.is_empty() {
        let rows = reading.unusable_rows.join("\n  ");
        if options.complete {
            fail!(
                "nothing was imported: --complete vouches that no event is missing, but these rows can't be used:\n  {rows}"
            );
        }
        progress.warn(format!("{} left out:\n  {rows}", wording::count(reading.unusable_rows.len(), "row")));
    }
    let mut document = reading.document;
    for track in &document.tracks {
        open_recording.add_track(track)?;
        progress.warn(format!("the track {} was added as the file describes it: {}", track.id, track.describe()));
    }
    if options.complete {
        document.reviews.extend(whole_reviews(open_recording, &document.labels, options));
    }

    let tracks = by_track(&document.labels);
    let total = document.labels.len();
    let (proposed, decided): (Vec<Label>, Vec<Label>) = document.labels.into_iter().partition(Label::is_open);
    let mut draft = Draft::new(&open_recording.label_set, &open_recording.scorer);
    let mut added =
        draft.import_decisions(decided.into_iter().filter_map(|label| Some((label.event, label.decision?))));
    draft.import_reviews(document.reviews);
    document.bad_channels.iter().for_each(|channel| draft.set_bad(channel, true));
    progress.check()?;
    open_recording.commit(draft.finish(format!("import {}", wording::file_name(path))))?;
    added += open_recording
        .store
        .import_proposals(&proposed.into_iter().map(|label| label.event).collect::<Vec<Event>>())?;
    if let (None, Some(subject)) = (open_recording.stated_subject()?, document.subject) {
        open_recording.set_subject(&subject)?;
    }
    open_recording.label_set = open_recording.store.load()?;
    Ok(ImportSummary { added, already_there: total - added, tracks })
}

/// Spells channels as the recording does, and warns of labels that don't fit it. Those are kept.
fn fit_to(source: &SignalSource, reading: &mut LabelFile, options: &ImportOptions) -> Result<()> {
    let LabelFile { document, warnings, .. } = reading;
    let SignalSource::Recording(recording) = source else { return Ok(()) };
    let given = options.channel.as_deref().map(|name| recording.channel(name)).transpose()?.map(|channel| channel.id);
    let mut known: BTreeMap<Name, Option<Vec<Name>>> = BTreeMap::new();
    let mut fitted = Vec::new();
    for label in std::mem::take(&mut document.labels) {
        let Some(name) = label.event.channel.clone().or(given.clone()) else {
            fitted.push(label);
            continue;
        };
        let resolve = |name: &str| recording.channel(name).ok().map(|channel| channel.id);
        // BIDS lets one row list several channels.
        let several = || name.split([' ', ',', ';', ':']).filter(|part| !part.is_empty()).map(resolve).collect();
        let channels = known.entry(name.clone()).or_insert_with(|| resolve(&name).map(|id| vec![id]).or_else(several));
        for channel in channels.clone().filter(|channels| !channels.is_empty()).unwrap_or(vec![name]) {
            fitted.push(Label {
                event: Event { channel: Some(channel), ..label.event.clone() },
                decision: label.decision.clone(),
            });
        }
    }
    document.labels = fitted;
    let unknown: Vec<&Name> = known.iter().filter(|(_, found)| found.is_none()).map(|(name, _)| name).collect();
    if !unknown.is_empty() {
        warnings.push(format!(
            "{} has no channel called {}; those labels are kept, but no model will learn from them",
            recording.name(),
            wording::list(unknown)
        ));
    }
    let outside = document.labels.iter().filter(|label| !recording.span().widened(1.0).covers(label.span())).count();
    if outside > 0 {
        let (count, length) = (wording::count(outside, "label"), wording::duration(recording.duration_s()));
        warnings.push(format!("{count} beyond the recording's {length}, and kept; are the times in seconds, and is this the right recording?"));
    }
    Ok(())
}

/// Takes the channel off labels on a track that has none, and warns of labels that don't lie on its epochs.
fn fit_to_epochs(track: &EpochTrack, duration_s: f64, reading: &mut LabelFile) -> Result<()> {
    let LabelFile { document, warnings, .. } = reading;
    let mut events: Vec<&mut Event> =
        document.labels.iter_mut().map(|label| &mut label.event).filter(|event| event.track == track.id).collect();
    if !track.epochs.per_channel {
        let channels: BTreeSet<Name> = events.iter_mut().filter_map(|event| event.channel.take()).collect();
        let (id, names) = (&track.id, wording::list(&channels));
        match channels.len() {
            0 => {}
            1 => warnings.push(format!(
                "the track {id} has one class for all channels in each epoch, so the labels on {names} hold for all"
            )),
            _ => fail!(
                "the track {id} has one class for all channels in each epoch, but the file labels {names} apart; add it with --per-channel"
            ),
        }
    }
    let is_edge = |time_s: f64| {
        let epochs = time_s / track.epochs.seconds;
        (epochs - epochs.round()).abs() < 0.01 || time_s > duration_s - 0.01
    };
    let is_off_grid = |span: &Span| !is_edge(span.start_s) || !is_edge(span.end_s) || span.duration_s() == 0.0;
    let off_grid: Vec<Span> = events.iter().map(|event| event.span).filter(is_off_grid).collect();
    if !off_grid.is_empty() {
        let is_lost =
            |span: &&Span| !track.epochs.touching(**span).any(|epoch| track.is_covered(epoch, **span, duration_s));
        warnings.push(format!(
            "the track {} has epochs of {} s from the recording's start, which {} can't fill exactly; an epoch takes the class of a label that covers {} of it, and {} of them cover no epoch that far",
            track.id,
            wording::decimal(track.epochs.seconds, 6),
            wording::count(off_grid.len(), "label"),
            if track.background.is_some() { "a third" } else { "half" },
            off_grid.iter().filter(is_lost).count()
        ));
    }
    Ok(())
}

/// Warns of classes on a plain track of the user's own, since training and reports would treat them all as one.
fn warn_of_undescribed_classes(tracks: &TrackList, reading: &mut LabelFile) {
    let events = reading.document.labels.iter().map(|label| &label.event);
    let pairs: BTreeSet<(&Name, &Name)> = events.map(|event| (&event.track, &event.class)).collect();
    for (id, pairs) in &pairs.into_iter().chunk_by(|(track, _)| *track) {
        let (track, classes): (_, Vec<&str>) = (tracks.resolve(id), pairs.map(|(_, class)| &**class).collect());
        if track.is_plain() && !built_in::contains(&track) && classes.len() > 1 {
            reading.warnings.push(format!(
                "the track {id} has no classes, so its labels count as one kind of event; to tell them apart, add it with the classes {}",
                wording::list(classes)
            ));
        }
    }
}

/// Reviews of the whole recording, for each scorer and track in the file: on the channels that its labels name, or else on all.
fn whole_reviews(open_recording: &OpenRecording, labels: &[Label], options: &ImportOptions) -> Vec<Review> {
    let lane = |label: &Label| {
        (
            label.scorer().unwrap_or(&open_recording.scorer).clone(),
            label.event.track.clone(),
            label.event.channel.clone(),
        )
    };
    let mut lanes: BTreeSet<_> = labels.iter().map(lane).collect();
    // A file with no rows says that there are no events.
    if lanes.is_empty() {
        let named = options.track.as_deref().map(|name| open_recording.label_set.track_list().resolve(name));
        let track = named.as_ref().unwrap_or(built_in::default_events()).id.clone();
        lanes.insert((open_recording.scorer.clone(), track, None));
    }
    let span = Span::at(0.0, open_recording.source.duration_s());
    lanes.into_iter().map(|(scorer, track, channel)| Review { scorer, track, channel, span }).collect()
}
