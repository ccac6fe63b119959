//! Writes the corrected labels to a file.

mod signal;

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use tracemark_core::{Error, Name, Progress, Result, Span, Spans, fail, track, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::epochs::{EpochGrid, epoch_event};
use tracemark_labels::formats::{self, Format, Origin, bids};
use tracemark_labels::{CONSENSUS, Decision, Label, Review, Status, Verdict};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::clips::packed::Packer;
use tracemark_recording::clips::segments_csv;
use tracemark_recording::edf;

use super::examples::{ClipLabels, ClipSelection, class_of_clip};

/// Stands as the scorer of the labels that came with a clip set.
const CLIP_SET_SCORER: &str = "clip set";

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
    /// In place of the one that the file's extension stands for.
    pub format: Option<Format>,
    pub with_signal: bool,
    /// Only this track, and only these channels, if any are given.
    pub track: Option<Name>,
    pub channels: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ExportSummary {
    pub written: usize,
    /// By track.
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
    /// Sorted, and with open proposals whether or not they are asked for.
    listed: Vec<Label>,
    grid: EpochGrid,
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
        let grid = open_recording.epoch_grid(&listed);
        if let SignalSource::Clips(set) = &open_recording.source
            && options.selection != LabelSelection::Proposed
        {
            let uncorrected = set
                .clips
                .iter()
                .filter(|clip| everyone || grid.cell(&clip.id, 0).is_none_or(|cell| cell.status == Status::Proposed));
            let decision = Some(Decision { verdict: Verdict::Confirmed, scorer: CLIP_SET_SCORER.into(), bulk: false });
            listed.extend(uncorrected.filter_map(|clip| {
                Some(Label {
                    event: epoch_event(&clip.id, track::epoch_span(0), clip.class?),
                    decision: decision.clone(),
                })
            }));
            listed.sort_by(|a, b| a.event.order(&b.event));
        }
        let grid = if matches!(open_recording.source, SignalSource::Clips(_)) {
            open_recording.epoch_grid(&listed)
        } else {
            grid
        };
        let channels = options
            .channels
            .iter()
            .map(|name| Ok(open_recording.recording()?.channel(name)?.id))
            .collect::<Result<_>>()?;
        if let Some(track) = options
            .track
            .as_ref()
            .filter(|track| ***track != *track::IEEG && !open_recording.label_set.tracks().contains(track))
        {
            fail!("there is no track called {track}; there are {}", wording::list(open_recording.label_set.tracks()));
        }
        Ok(Self { open_recording, options, scorer, channels, listed, grid })
    }

    fn includes(&self, track: &Name, channel: Option<&Name>) -> bool {
        self.options.track.as_ref().is_none_or(|wanted| wanted == track)
            && channel.is_none_or(|channel| self.channels.is_empty() || self.channels.contains(channel))
    }

    /// By onset.
    fn labels(&self) -> impl Iterator<Item = Label> {
        let selection = self.options.selection;
        let epochs = (selection != LabelSelection::Confirmed)
            .then(|| self.grid.unlisted(&self.open_recording.label_set).map(Label::proposed));
        let is_wanted = move |label: &Label| match label.status() {
            Status::Confirmed => true,
            Status::Proposed => selection != LabelSelection::Confirmed,
            Status::Rejected => selection == LabelSelection::All,
        };
        let all = self
            .listed
            .iter()
            .cloned()
            .merge_by(epochs.into_iter().flatten(), |a, b| a.span().start_s <= b.span().start_s);
        all.filter(move |label| is_wanted(label) && self.includes(&label.event.track, label.event.channel.as_ref()))
    }

    fn still_open(&self) -> BTreeMap<Name, usize> {
        let listed = self
            .listed
            .iter()
            .filter(|label| label.is_open() && self.includes(&label.event.track, label.event.channel.as_ref()));
        let channels = self.grid.channels().filter(|channel| self.includes(&track::IEEG.into(), Some(channel)));
        let mut counts: BTreeMap<Name, usize> =
            listed.counts_by(|label| label.event.track.clone()).into_iter().collect();
        *counts.entry(track::IEEG.into()).or_default() +=
            channels.map(|channel| self.grid.unlisted_count(channel)).sum::<usize>();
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
        })
    }

    /// What SzCORE counts: the track that was named, or else SWDs and whatever is called a seizure.
    fn seizures(&self) -> impl Iterator<Item = Label> {
        let is_seizure =
            |track: &str| [track::SWD, "sz", "seiz"].iter().any(|start| track.to_lowercase().starts_with(start));
        let is_wanted = move |label: &Label| self.options.track.is_some() || is_seizure(&label.event.track);
        self.labels().filter(move |label| is_wanted(label) && label.status() != Status::Rejected)
    }

    fn write(&self, path: &Path, format: Format, progress: &Progress) -> Result<()> {
        let (origin, marks_status) = (self.origin()?, self.options.selection != LabelSelection::Proposed);
        match (format, &self.open_recording.source) {
            (Format::Hdf5, _) => self.write_hdf5(path, &origin, progress),
            (Format::Bids, _) => bids::write_tsv(path, self.labels()),
            (Format::Csv, SignalSource::Recording(_)) => bids::write_csv(path, self.labels()),
            (Format::Csv, SignalSource::Clips(set)) => {
                let grid = self.open_recording.epoch_grid(&self.open_recording.label_set.labels(&self.scorer));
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

    /// The layouts that the papers' training code reads: clips if there are iEEG labels, and `rec` for an event track.
    fn write_signal(&self, file: &hdf5::File, progress: &Progress) -> Result<()> {
        let asked = self.options.track.as_deref();
        let has_classes = asked.map_or(self.grid.channels().next().is_some(), |track| track == track::IEEG)
            || self.open_recording.recording().is_err();
        if has_classes {
            let mut packer = Packer::new(file)?;
            ClipLabels::of(self.open_recording, &self.scorer, &self.options.channels, self.wanted_clips())?
                .pack(&mut packer, progress)?;
            packer.finish()?;
        }
        let track = asked.unwrap_or(track::SWD);
        if track != track::IEEG && (!has_classes || self.listed.iter().any(|label| *label.event.track == *track)) {
            let channel = self.open_recording.channel_of(track, &self.options.channels)?;
            let counts = |label: &&Label| match label.scorer() {
                Some(scorer) => *scorer == self.scorer && label.status() == Status::Confirmed,
                None => self.options.selection == LabelSelection::AlsoProposed,
            };
            let events = self
                .listed
                .iter()
                .filter(|label| *label.event.track == *track && label.event.applies_to(&channel.id))
                .filter(counts);
            let masks = signal::Masks {
                events: events.map(Label::span).collect(),
                reviewed: self.open_recording.label_set.reviewed(&self.scorer, track, &channel.id),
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
