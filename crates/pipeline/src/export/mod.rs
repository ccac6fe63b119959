//! Writes the corrected labels to a file.

mod signal;

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use tracemark_core::track::{EpochTrack, Track, built_in};
use tracemark_core::{Error, Name, Progress, Result, Span, Spans, fail, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::epochs::{EpochGrid, epoch_event};
use tracemark_labels::formats::{self, Format, Origin, bids};
use tracemark_labels::{CONSENSUS, Decision, Event, Label, Review, Status, Verdict};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::clips::packed::Packer;
use tracemark_recording::clips::{clip_track, segments_csv};
use tracemark_recording::edf;

use super::examples::{ClipLabels, ClipSelection, class_of_clip};

/// Stands as the scorer of the labels that came with a clip set.
const CLIP_SET_SCORER: &str = "clip set";

/// Which labels go into an export.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum LabelSelection {
    #[default]
    Confirmed,
    AlsoProposed,
    /// What a detector found, even where a clip set has labels of its own.
    Proposed,
    /// Rejected ones too, and every scorer's.
    All,
}

#[derive(Debug, Clone, Default)]
pub struct ExportOptions {
    pub selection: LabelSelection,
    /// The format, in place of the one that the file's extension stands for.
    pub format: Option<Format>,
    pub with_signal: bool,
    /// Only this track, and only these channels, if any are given.
    pub track: Option<Name>,
    pub channels: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ExportSummary {
    pub written: usize,
    /// How many proposals are still open on each track.
    pub still_open: BTreeMap<Name, usize>,
    pub selection: LabelSelection,
}

impl std::fmt::Display for ExportSummary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let fate = if self.selection == LabelSelection::Confirmed { "left out" } else { "among them" };
        let written = wording::count(self.written, "label");
        let tracks = wording::list(self.still_open.iter().map(|(track, count)| format!("{track}: {count}")));
        match self.still_open.values().sum() {
            0 => write!(formatter, "Exported {written}; no proposal is still open"),
            open => {
                write!(
                    formatter,
                    "Exported {written}; {} still open, and {fate} ({tracks})",
                    wording::count(open, "proposal")
                )
            }
        }
    }
}

/// The labels that a request asks for.
struct ExportContents<'a> {
    open_recording: &'a OpenRecording,
    options: &'a ExportOptions,
    scorer: Name,
    channels: Vec<Name>,
    /// The track that was asked for, if one was.
    track: Option<Track>,
    /// The labels by onset, with open proposals whether or not they are asked for.
    listed: Vec<Label>,
    /// One grid for each epoch track.
    grids: Vec<EpochGrid>,
}

impl<'a> ExportContents<'a> {
    fn new(open_recording: &'a OpenRecording, options: &'a ExportOptions) -> Result<Self> {
        let everyone = options.selection == LabelSelection::All;
        let scorer = if everyone { open_recording.settled_scorer() } else { open_recording.deciding_scorer()? };
        let mut listed = open_recording.label_set.labels_of(|other| everyone || *other == *scorer);
        let is_bad = open_recording.bad_channel_test();
        listed.retain(|label| {
            everyone || !label.is_open() || label.event.channel.as_ref().is_none_or(|channel| !is_bad(channel))
        });
        if let SignalSource::Clips(set) = &open_recording.source
            && options.selection != LabelSelection::Proposed
        {
            let grid = open_recording.epoch_grid(clip_track(), &listed);
            let uncorrected = set
                .clips
                .iter()
                .filter(|clip| everyone || grid.cell(&clip.id, 0).is_none_or(|cell| cell.status == Status::Proposed));
            let decision = Some(Decision { verdict: Verdict::Confirmed, scorer: CLIP_SET_SCORER.into(), bulk: false });
            listed.extend(uncorrected.filter_map(|clip| {
                Some(Label {
                    event: epoch_event(clip_track(), &clip.id, clip_track().epochs.span(0), clip.class?),
                    decision: decision.clone(),
                })
            }));
            listed.sort_by(|a, b| a.event.order(&b.event));
        }
        let tracks = open_recording.label_set.track_list();
        let grids = tracks.epoch_tracks().map(|track| open_recording.epoch_grid(&track, &listed)).collect();
        let channels = options
            .channels
            .iter()
            .map(|name| Ok(open_recording.recording()?.channel(name)?.id))
            .collect::<Result<_>>()?;
        let track = options.track.as_deref().map(|name| tracks.get(name).cloned()).transpose()?;
        Ok(Self { open_recording, options, scorer, channels, track, listed, grids })
    }

    fn includes(&self, track: &Name, channel: Option<&Name>) -> bool {
        self.track.as_ref().is_none_or(|wanted| wanted.id == *track)
            && channel.is_none_or(|channel| self.channels.is_empty() || self.channels.contains(channel))
    }

    /// The labels to write, by onset.
    fn labels(&self) -> impl Iterator<Item = Label> {
        let selection = self.options.selection;
        let is_earlier = |a: &Label, b: &Label| a.span().start_s <= b.span().start_s;
        let grids = self.grids.iter().filter(|_| selection != LabelSelection::Confirmed);
        let epochs =
            grids.map(|grid| grid.unlisted(&self.open_recording.label_set).map(Label::proposed)).kmerge_by(is_earlier);
        let is_wanted = move |label: &Label| match label.status() {
            Status::Confirmed => true,
            Status::Proposed => selection != LabelSelection::Confirmed,
            Status::Rejected => selection == LabelSelection::All,
        };
        let all = self.listed.iter().cloned().merge_by(epochs, is_earlier);
        all.filter(move |label| is_wanted(label) && self.includes(&label.event.track, label.event.channel.as_ref()))
    }

    fn still_open(&self) -> BTreeMap<Name, usize> {
        let listed = self
            .listed
            .iter()
            .filter(|label| label.is_open() && self.includes(&label.event.track, label.event.channel.as_ref()));

        let mut counts: BTreeMap<Name, usize> =
            listed.counts_by(|label| label.event.track.clone()).into_iter().collect();
        for grid in &self.grids {
            let rows = grid
                .row_names()
                .filter(|row| self.includes(&grid.track.id, grid.track.epochs.channel_of(row).as_ref()));
            *counts.entry(grid.track.id.clone()).or_default() +=
                rows.map(|row| grid.unlisted_count(row)).sum::<usize>();
        }
        counts.retain(|_, count| *count > 0);
        counts
    }

    /// What the file doesn't hold, and the user may take it to.
    fn omissions(&self, format: Format) -> Vec<String> {
        let (label_set, mut omissions) = (&self.open_recording.label_set, Vec::new());
        let bad_channels = label_set.bad_channels();
        if !bad_channels.is_empty() && ![Format::Hdf5, Format::Matlab].contains(&format) {
            omissions
                .push(format!("only .h5 and .mat record which channels are bad ({})", wording::list(bad_channels)));
        }
        for track in label_set.track_list().iter().filter(|track| track.has_event_classes()) {
            let is_unclassified = |label: &&Label| {
                let Event { track: id, class, channel, .. } = &label.event;
                *id == track.id
                    && label.status() == Status::Confirmed
                    && track.is_unclassified(class)
                    && self.includes(id, channel.as_ref())
            };
            if let count @ 1.. = self.listed.iter().filter(is_unclassified).count() {
                omissions.push(format!(
                    "the class of {} is not set, and is written as {}",
                    wording::count(count, "confirmed event"),
                    track.id
                ));
            }
        }
        if *self.scorer == *CONSENSUS && self.options.selection != LabelSelection::All {
            let missing = label_set
                .missing_from(CONSENSUS)
                .iter()
                .filter(|event| self.includes(&event.track, event.channel.as_ref()))
                .count();
            omissions.extend((missing > 0).then(|| format!(
                "the consensus has no decision on {} that a scorer confirmed, so the export lacks that; update it under Review, Compare scorers",
                wording::count(missing, "label")
            )));
        }
        omissions
    }

    /// Pages that were reviewed one after another come out as one span.
    fn reviews(&self) -> Vec<Review> {
        let mut lanes: BTreeMap<_, Vec<Span>> = BTreeMap::new();
        for review in self
            .open_recording
            .label_set
            .reviews()
            .filter(|review| self.includes(&review.track, review.channel.as_ref()))
        {
            if self.options.selection == LabelSelection::All || review.scorer == self.scorer {
                lanes.entry((&review.scorer, &review.track, &review.channel)).or_default().push(review.span);
            }
        }
        let mut reviews = Vec::new();
        for ((scorer, track, channel), spans) in lanes {
            let review = |span| Review { scorer: scorer.clone(), track: track.clone(), channel: channel.clone(), span };
            reviews.extend(spans.into_iter().collect::<Spans>().iter().map(review));
        }
        reviews.sort_by(|a, b| a.span.start_s.total_cmp(&b.span.start_s));
        reviews
    }

    fn wanted_clips(&self) -> ClipSelection {
        match self.options.selection {
            LabelSelection::Confirmed | LabelSelection::All => ClipSelection::Confirmed,
            LabelSelection::AlsoProposed => ClipSelection::AlsoProposed,
            LabelSelection::Proposed => ClipSelection::Proposed,
        }
    }

    fn origin(&self) -> Result<Origin> {
        let (open_recording, recording) = (self.open_recording, self.open_recording.recording().ok());
        Ok(Origin {
            source_file: open_recording.source.name(),
            subject: open_recording.subject()?,
            start: recording.and_then(|recording| recording.start),
            utc_offset: recording.and_then(|recording| recording.utc_offset),
            bad_channels: open_recording.label_set.bad_channels().into_iter().collect(),
            duration_s: open_recording.source.duration_s(),
            tracks: open_recording
                .label_set
                .track_list()
                .iter()
                .filter(|track| !track.is_plain() && !built_in::contains(track) && self.includes(&track.id, None))
                .cloned()
                .collect(),
        })
    }

    /// What SzCORE counts: the track that was named, or else SWDs and whatever is called a seizure.
    fn seizures(&self) -> impl Iterator<Item = Label> {
        let holds_events = |id: &Name| self.grids.iter().all(|grid| grid.track.id != *id);
        let is_wanted = move |label: &Label| {
            self.track.is_some() || (built_in::is_seizure_track(&label.event.track) && holds_events(&label.event.track))
        };
        self.labels().filter(move |label| is_wanted(label) && label.status() != Status::Rejected)
    }

    fn write(&self, path: &Path, format: Format, progress: &Progress) -> Result<()> {
        let (origin, marks_status) = (self.origin()?, self.options.selection != LabelSelection::Proposed);
        match (format, &self.open_recording.source) {
            (Format::Hdf5, _) => self.write_hdf5(path, &origin, progress),
            (Format::Bids, _) => bids::write_tsv(path, self.labels()),
            (Format::Csv, SignalSource::Recording(_)) => bids::write_csv(path, self.labels()),
            (Format::Csv, SignalSource::Clips(set)) => {
                let grid =
                    self.open_recording.epoch_grid(clip_track(), &self.open_recording.label_set.labels(&self.scorer));
                let classes: Vec<_> =
                    set.clips.iter().map(|clip| class_of_clip(clip, &grid, self.wanted_clips())).collect();
                segments_csv::write_corrected(set, &classes, path)
            }
            (Format::Mne, _) => formats::mne::write(path, self.labels(), marks_status, progress),
            (Format::Edf, _) => {
                let annotations = self.labels().map(|label| formats::one_line::annotation(&label, marks_status));
                edf::writer::write_annotations(&mut std::fs::File::create(path)?, annotations, origin.start)
            }
            (Format::Nwb, _) => formats::nwb::write(path, || self.labels(), &origin),
            (Format::Matlab, _) => formats::matlab::write(path, self.labels(), &self.reviews(), &origin),
            (Format::Szcore, _)
                if self.track.as_ref().is_some_and(|track| track.epochs().is_some() && !built_in::contains(track)) =>
            {
                Err(Error::Usage(
                    "SzCORE's table lists seizures, so it would take every epoch of this track for one".into(),
                ))
            }
            (Format::Szcore, _) => formats::szcore::write(path, self.seizures(), &origin),
        }
    }

    fn write_hdf5(&self, path: &Path, origin: &Origin, progress: &Progress) -> Result<()> {
        let file = hdf5::File::create(path)?;
        let labels = || self.labels().take_while(|_| !progress.is_cancelled());
        formats::hdf5::write(&file, labels, &self.reviews(), origin)?;
        progress.check()?;
        if self.options.with_signal {
            self.write_signal(&file, progress)?;
        }
        Ok(file.close()?)
    }

    /// The layouts that the papers' training code reads: clips for an epoch track, and `rec` for an event track.
    /// With no track named, these are the default tracks of each kind.
    fn write_signal(&self, file: &hdf5::File, progress: &Progress) -> Result<()> {
        let usual = built_in::default_epochs();
        let has_usual = self.grids.iter().any(|grid| grid.track.id == usual.id && grid.row_names().next().is_some());
        let epoch_track = match &self.track {
            Some(track) if self.open_recording.recording().is_ok() => EpochTrack::of(track),
            _ => (has_usual || self.open_recording.recording().is_err()).then(|| usual.clone()),
        };
        if let Some(track) = &epoch_track {
            let mut packer = Packer::new(file, track)?;
            ClipLabels::of(self.open_recording, track, &self.scorer, &self.options.channels, self.wanted_clips())?
                .pack(&mut packer, progress)?;
            packer.finish()?;
        }
        let track = self.track.as_ref().unwrap_or(built_in::default_events());
        if track.epochs().is_none()
            && (epoch_track.is_none() || self.listed.iter().any(|label| label.event.track == track.id))
        {
            let channel = self.open_recording.channel_of(track, &self.options.channels)?;
            let counts = |label: &&Label| match label.scorer() {
                Some(scorer) => *scorer == self.scorer && label.status() == Status::Confirmed,
                None => self.options.selection == LabelSelection::AlsoProposed,
            };
            let events = self
                .listed
                .iter()
                .filter(|label| label.event.track == track.id && label.event.applies_to(&channel.id))
                .filter(counts);
            let masks = signal::Masks {
                events: events.map(Label::span).collect(),
                reviewed: self.open_recording.label_set.reviewed(&self.scorer, &track.id, &channel.id),
            };
            signal::write_rec(file, self.open_recording, &channel, &masks, progress)?;
        }
        Ok(())
    }
}

/// Refuses a path that is one of the recording's own files, or another recording.
pub fn check_target(source: &SignalSource, path: &Path) -> Result<()> {
    let is_own = match source {
        SignalSource::Recording(recording) => {
            recording.companions.iter().chain([&recording.path]).any(|own| tracemark_files::same_file(own, path))
        }
        SignalSource::Clips(set) => set.own_files().any(|own| tracemark_files::same_file(own, path)),
    };
    if is_own {
        fail!("{} is one of the files that are being labelled, and is never overwritten", path.display());
    } else if tracemark_project::recognise::is_recording(path) && path.metadata()?.len() > 0 {
        fail!("{} looks like a recording, and is never overwritten", path.display());
    }
    atomic::check_writable(path, Existing::Replace)
}

pub fn export(
    open_recording: &OpenRecording,
    path: &Path,
    options: &ExportOptions,
    progress: &Progress,
) -> Result<ExportSummary> {
    let format = options.format.map_or_else(|| Format::of(path), Ok)?;
    if options.with_signal && format != Format::Hdf5 {
        return Err(Error::Usage("only an .h5 file can hold the signal".into()));
    }
    check_target(&open_recording.source, path)?;
    progress.stage("Exporting");
    let contents = ExportContents::new(open_recording, options)?;
    atomic::write(path, Existing::Replace, |temporary| contents.write(temporary, format, progress))?;
    if format == Format::Bids {
        bids::write_sidecar(path, progress)?;
    }
    contents.omissions(format).into_iter().for_each(|omission| progress.warn(omission));
    let written = if format == Format::Szcore { contents.seizures().count() } else { contents.labels().count() };
    Ok(ExportSummary { written, still_open: contents.still_open(), selection: options.selection })
}
