//! Picks the labels and the reviewed time that go into an export.

use std::collections::BTreeMap;

use itertools::Itertools;
use tracemark_core::track::{ALL_CHANNELS, Track, built_in};
use tracemark_core::{Name, Progress, Result, wording};
use tracemark_labels::epochs::{EpochGrid, epoch_event};
use tracemark_labels::formats::{Format, RecordingInfo};
use tracemark_labels::{Decision, Event, Label, Review, Status, Verdict};
use tracemark_project::results::{Results, joined_reviews};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::clips::clip_track;

use super::{ExportOptions, LabelSelection, epoch_rows};
use crate::examples::ClipSelection;

/// The scorer's name that is written for labels that came with a clip set.
const CLIP_SET_SCORER: &str = "clip set";

/// The labels that the options ask for.
pub struct ExportContents<'a> {
    pub open_recording: &'a OpenRecording,
    pub options: &'a ExportOptions,
    pub results: Results<'a>,
    channels: Vec<Name>,
    /// The track that was asked for, if one was.
    pub track: Option<Track>,
    /// The labels, sorted by onset. Open proposals are included here even if the export leaves them out.
    pub listed: Vec<Label>,
    /// One grid for each epoch track.
    pub grids: Vec<EpochGrid>,
    /// The tracks that are cut into epochs or bouts, each with its rows and with how many of its epochs have none.
    recut: Vec<(Name, (Vec<Label>, usize))>,
}

impl<'a> ExportContents<'a> {
    pub fn new(open_recording: &'a OpenRecording, options: &'a ExportOptions) -> Result<Self> {
        let everyone = options.selection == LabelSelection::All;
        let scorer =
            if everyone { open_recording.deciding_or_current_scorer() } else { open_recording.deciding_scorer()? };
        let results = open_recording.results_of(&scorer);
        let first_channel = options.channels.get(..1).unwrap_or_default();
        let mut listed =
            if everyone { open_recording.label_set.labels_of(|_| true) } else { results.joined_labels(first_channel) };
        if let SignalSource::Clips(set) = &open_recording.source
            && options.selection != LabelSelection::Proposed
        {
            let grid = open_recording.epoch_grid(clip_track(), &listed);
            let uncorrected = set
                .clips
                .iter()
                .filter(|clip| everyone || grid.cell(&clip.id, 0).is_none_or(|cell| cell.status == Status::Proposed));
            let decision = Some(Decision::new(Verdict::Confirmed, &CLIP_SET_SCORER.into()));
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
        let mut contents = Self { open_recording, options, results, channels, track, listed, grids, recut: Vec::new() };
        if let Some(rows) = options.rows {
            let is_cut =
                |grid: &&EpochGrid| !grid.row(ALL_CHANNELS).is_empty() && contents.includes(&grid.track.id, None);
            let cut = |grid: &EpochGrid| {
                let labels = contents.labels().filter(|label| label.event.track == grid.track.id).collect_vec();
                (grid.track.id.clone(), epoch_rows::cut(grid, &labels, rows))
            };
            contents.recut = contents.grids.iter().filter(is_cut).map(cut).collect();
        }
        Ok(contents)
    }

    fn includes(&self, track: &Name, channel: Option<&Name>) -> bool {
        self.track.as_ref().is_none_or(|wanted| wanted.id == *track)
            && channel.is_none_or(|channel| self.channels.is_empty() || self.channels.contains(channel))
    }

    /// The labels to write, sorted by onset.
    pub fn labels(&self) -> impl Iterator<Item = Label> {
        let selection = self.options.selection;
        let is_earlier = |a: &Label, b: &Label| a.span().start_s <= b.span().start_s;
        let grids = self.grids.iter().filter(|_| selection != LabelSelection::Confirmed);
        let epochs = grids
            .map(|grid| grid.probability_proposals(&self.open_recording.label_set).map(Label::proposed))
            .kmerge_by(is_earlier);
        let is_wanted = move |label: &Label| match label.status() {
            Status::Confirmed => true,
            Status::Proposed => selection != LabelSelection::Confirmed,
            Status::Rejected => selection == LabelSelection::All,
        };
        let all = self.listed.iter().cloned().merge_by(epochs, is_earlier);
        let is_recut = |label: &Label| self.recut.iter().any(|(track, _)| *track == label.event.track);
        let recut = self.recut.iter().map(|(_, (rows, _))| rows.iter().cloned()).kmerge_by(is_earlier);
        all.filter(move |label| {
            is_wanted(label) && !is_recut(label) && self.includes(&label.event.track, label.event.channel.as_ref())
        })
        .merge_by(recut, is_earlier)
    }

    /// Counts the open proposals on each exported track.
    pub fn still_open(&self) -> BTreeMap<Name, usize> {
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
                rows.map(|row| grid.probability_proposal_count(row)).sum::<usize>();
        }
        counts.retain(|_, count| *count > 0);
        counts
    }

    /// Warnings about things that the user may expect in the file, but that it doesn't hold.
    pub fn omissions(&self, format: Format) -> Vec<String> {
        let (label_set, mut omissions) = (&self.open_recording.label_set, Vec::new());
        let bad_channels = self.open_recording.bad_channels();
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
        if [Format::Mne, Format::Edf].contains(&format) && self.track.is_none() {
            let tracks = label_set.tracks_in_use();
            let classes = self.labels().map(|label| label.event.class).unique();
            omissions.extend(classes.filter(|class| tracks.with_class(class).count() > 1).map(|class| format!(
        "several tracks have the class {class}, and this format can't say which is meant; export one track at a time, or use .tsv")));
        }
        if self.options.selection != LabelSelection::All {
            omissions.extend(self.results.doubt_warning(|place| self.includes(&place.track, place.channel.as_ref())));
        }
        if self.options.rows.is_some() && self.recut.is_empty() {
            omissions.push("there is no hypnogram to cut into epochs or bouts".into());
        }
        omissions.extend(self.recut.iter().filter(|(_, (_, missing))| *missing > 0).map(|(track, (_, missing))| {
            format!(
                "the track {track} has no row for {}, so take times from the onsets and not from row numbers; a \
                 bout ends at each missing epoch",
                wording::count(*missing, "epoch")
            )
        }));
        omissions.extend(self.lost_status(format));
        omissions
    }

    /// Warnings that proposals, or labels that were accepted in bulk, will look like any confirmed label in the file.
    fn lost_status(&self, format: Format) -> Vec<String> {
        let is_clip_table = format == Format::Csv && self.open_recording.recording().is_err();
        let is_one_line = [Format::Mne, Format::Edf].contains(&format);
        let part = match format {
            Format::Szcore => Some("SzCORE's table has"),
            _ if is_clip_table => Some("a clip set's table has"),
            _ if self.options.with_signal => Some("the clips and SWDlabel, which the papers' code reads, have"),
            _ => (is_one_line && self.options.selection == LabelSelection::Proposed).then_some("this file has"),
        };
        let mut warnings = Vec::new();
        if let Some(part) = part.filter(|_| self.labels().any(|label| label.is_open())) {
            warnings.push(format!(
                "{part} no status, so open proposals look like confirmed labels there; a .tsv file, or the /events \
                 table of an .h5 file, keeps the status"
            ));
        }
        if (is_one_line || format == Format::Szcore)
            && !self.labels().filter_map(|label| label.scorer().cloned()).all_equal()
        {
            warnings.push(
                "this format doesn't name scorers, so their labels are mixed; export one scorer, or use .tsv or .h5"
                    .into(),
            );
        }
        if (is_one_line || is_clip_table || format == Format::Szcore) && self.labels().any(|label| label.is_bulk()) {
            warnings.push("this format doesn't say which labels were accepted in bulk; .tsv and .h5 do".into());
        }
        warnings
    }

    /// The reviewed time to write. On an event track it leaves out the time without valid signal.
    pub fn reviews(&self, progress: &Progress) -> Vec<Review> {
        let is_included = |review: &&Review| self.includes(&review.track, review.channel.as_ref());
        if self.options.selection == LabelSelection::All {
            return joined_reviews(self.open_recording.label_set.reviews().filter(is_included), |_, time| time);
        }
        let valid_time = |review: &Review| {
            let track =
                Some(self.open_recording.label_set.track(&review.track)).filter(|track| track.epochs().is_none())?;
            let channel = self
                .open_recording
                .results_channel(&track, &Vec::from_iter(review.channel.as_ref().map(Name::to_string)))
                .ok()?;
            // The labels must get out even if the signal can no longer be read.
            let valid = self.open_recording.recording().ok()?.valid_time(&channel, progress);
            valid.inspect_err(|error| progress.warn(format!("the reviewed time may include dropouts: {error}"))).ok()
        };
        // With only the places in doubt cut out, a reader of the file would take the rest for a finished review.
        let is_sound = |review: &&Review| self.results.doubts.iter().all(|place| place.track != review.track);
        joined_reviews(self.results.reviews().iter().filter(is_included).filter(is_sound), |review, time| {
            valid_time(review).map_or(time.clone(), |valid| time.intersection(&valid.valid))
        })
    }

    /// The time that rates are counted over, for each event track that has any, on the channel that the report reads.
    pub fn scored_time(&self, progress: &Progress) -> Vec<Review> {
        let (open_recording, mut scored) = (self.open_recording, Vec::new());
        for track in open_recording
            .label_set
            .track_list()
            .iter()
            .filter(|track| track.epochs().is_none() && self.includes(&track.id, None))
        {
            let is_begun = open_recording.label_set.reviews().any(|review| review.track == track.id)
                || tracemark_project::runs::last_run(open_recording, &track.id).is_ok_and(|run| run.is_some());
            let channel = open_recording.results_channel(track, &self.options.channels).ok().filter(|_| is_begun);
            let Some(own) = channel.and_then(|channel| self.results.events(track, &channel, progress).ok()) else {
                continue;
            };
            let row = |span| Review {
                scorer: self.results.scorer.clone(),
                track: track.id.clone(),
                channel: Some(own.channel.id.clone()),
                span,
            };
            scored.extend(own.scored.iter().flat_map(|time| time.iter()).map(row));
        }
        scored
    }

    /// Which clips' classes match the export's selection of labels.
    pub fn wanted_clips(&self) -> ClipSelection {
        match self.options.selection {
            LabelSelection::Confirmed | LabelSelection::All => ClipSelection::Confirmed,
            LabelSelection::AlsoProposed => ClipSelection::AlsoProposed,
            LabelSelection::Proposed => ClipSelection::Proposed,
        }
    }

    /// What the file says about the recording that its labels belong to.
    pub fn origin(&self) -> Result<RecordingInfo> {
        let (open_recording, recording) = (self.open_recording, self.open_recording.recording().ok());
        Ok(RecordingInfo {
            source_file: open_recording.source.name(),
            subject: open_recording.subject()?,
            subject_is_stated: open_recording.stated_subject()?.is_some(),
            start: recording.and_then(|recording| recording.start),
            utc_offset: recording.and_then(|recording| recording.utc_offset),
            bad_channels: open_recording.bad_channels().into_iter().collect(),
            duration_s: open_recording.source.duration_s(),
            tracks: open_recording
                .label_set
                .tracks_in_use()
                .iter()
                .filter(|track| !track.is_plain() && !built_in::is_fixed(track) && self.includes(&track.id, None))
                .cloned()
                .collect(),
        })
    }

    /// Whether a SzCORE table has a track: the named one, or else SWDs and whatever is called a seizure.
    pub fn is_in_szcore(&self, track: &Name) -> bool {
        self.track.is_some()
            || (built_in::is_seizure_track(track) && self.grids.iter().all(|grid| grid.track.id != *track))
    }

    /// The labels for a SzCORE table.
    pub fn seizures(&self) -> impl Iterator<Item = Label> {
        self.labels().filter(move |label| self.is_in_szcore(&label.event.track) && label.status() != Status::Rejected)
    }
}
