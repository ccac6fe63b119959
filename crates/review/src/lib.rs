//! A scorer's work on one recording or clip set: what is shown, what is selected, and what comes next.
//!
//! It holds the queue, the selection, the gallery, spot checks, agreement and the page's signal. It never draws, and it
//! shows an edit only after the store has accepted it.
//! This crate is a private part of Tracemark, with no stable interface.

mod actions;
pub mod agreement;
mod class_keys;
pub mod decided;
mod episodes;
pub mod figure;
pub mod gallery;
pub mod grid_summary;
pub mod inspect;
pub mod looks;
pub mod page;
mod queue;
pub mod random_check;
mod selection;
pub mod spot_checks;
pub mod staging;
mod suspects;
mod threshold;
mod work;

use std::collections::BTreeSet;

pub use class_keys::ClassKey;
pub use episodes::Episode;
pub use queue::Order;
pub use selection::Selection;
use serde::{Deserialize, Serialize};
pub use threshold::Rederived;
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::track::{ALL_CHANNELS, EpochTrack, Track, TrackList, Work, built_in};
use tracemark_core::{Name, Result, Span, Spans};
use tracemark_labels::epochs::EpochGrid;
use tracemark_labels::store::Direction;
use tracemark_labels::{Detections, Edit, Event, Label, Mark, Status};
use tracemark_project::results::EventResults;
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::{Channel, Recording};
pub use work::likely_work;

/// How the scorer likes to work on this recording. It is saved along with their position in it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReviewOptions {
    /// The id of the active track.
    pub track: String,
    pub order: Order,
    /// Whether to also propose the events that fell just short of the detector's threshold or shortest duration.
    pub near_misses: bool,
    /// Whether the queue takes neighbouring epochs together, on a track that has episodes.
    pub by_episode: bool,
    /// Whether to hide the model's proposals and the other scorers' labels.
    pub blind: bool,
}

impl Default for ReviewOptions {
    fn default() -> Self {
        Self {
            track: built_in::default_events().id.to_string(),
            order: Order::Time,
            near_misses: false,
            by_episode: true,
            blind: false,
        }
    }
}

/// One scorer at work on one recording. The first four fields are its state, and the others are derived from them.
pub struct ReviewSession {
    pub open_recording: OpenRecording,
    pub options: ReviewOptions,
    pub selection: Selection,
    pub work: Work,
    pub tracks: TrackList,
    /// The active track.
    pub track: Track,
    /// The channel that the active track reads. If the track has epochs on every channel, this is the first channel.
    pub channel: Option<Channel>,
    /// The EMG that the active track reads beside it, if it holds stages.
    pub emg: Option<Channel>,
    /// The scorer's decisions and the open proposals on all tracks, sorted by onset.
    pub labels: Vec<Label>,
    /// What the other scorers have confirmed.
    pub others: Vec<Label>,
    /// The active track's open proposals, in the chosen order.
    pub queue: Vec<Label>,
    /// The epochs of the active track, or of the last epoch track that was active.
    pub grid: EpochGrid,
    /// The time that the scorer has reviewed on the active track.
    pub reviewed: Spans,
    /// The rule that turned the active track's probabilities into proposals, if there was one.
    pub rule: Option<EventRule>,
    /// The names of the edits that undo and redo would apply to, in that order.
    pub undo_redo_names: [Option<String>; 2],
    /// A counter that goes up with every change, so that anything cached from the labels can tell when it is stale.
    pub revision: u64,
    /// What the proposals look like, as far as they have been measured.
    pub looks: looks::LooksByEvent,
    random_check: Option<random_check::RandomCheck>,
    near_misses: Vec<Event>,
    tracks_with_labels: BTreeSet<Name>,
    /// The EEG channels on screen in their order, or the clips of a set.
    shown_rows: Vec<Name>,
    grid_rows: Vec<Name>,
}

impl ReviewSession {
    pub fn new(open_recording: OpenRecording, options: ReviewOptions) -> Result<Self> {
        let shown_rows = match &open_recording.source {
            SignalSource::Clips(set) => set.clips.iter().map(|clip| clip.id.clone()).collect(),
            SignalSource::Recording(_) => Vec::new(),
        };
        let mut session = Self {
            track: open_recording.label_set.track(&options.track),
            open_recording,
            options,
            selection: Selection::Nothing,
            work: Work::Any,
            tracks_with_labels: BTreeSet::new(),
            tracks: TrackList::default(),
            channel: None,
            emg: None,
            labels: Vec::new(),
            others: Vec::new(),
            queue: Vec::new(),
            grid: EpochGrid::empty(built_in::default_epochs()),
            reviewed: Spans::default(),
            rule: None,
            undo_redo_names: [None, None],
            revision: 0,
            looks: Default::default(),
            random_check: None,
            near_misses: Vec::new(),
            shown_rows,
            grid_rows: Vec::new(),
        };
        session.rebuild()?;
        Ok(session)
    }

    /// The whole of the recording's time.
    pub fn whole(&self) -> Span {
        Span::at(0.0, self.open_recording.source.duration_s())
    }

    /// Whether the active track holds epochs rather than events.
    pub fn is_on_epochs(&self) -> bool {
        self.track.epochs().is_some()
    }

    /// The channel that the active track reads, unless it has epochs on every channel.
    pub fn single_channel(&self) -> Option<&Channel> {
        self.channel.as_ref().filter(|_| !self.track.is_per_channel())
    }

    /// The description of the track with this id.
    pub fn track_of(&self, id: &str) -> Track {
        self.open_recording.label_set.track(id)
    }

    /// The rows of the grid, in their order on screen.
    pub fn grid_rows(&self) -> &[Name] {
        &self.grid_rows
    }

    /// Tells the session which EEG channels are on screen, in their order.
    pub fn set_shown_channels(&mut self, channels: Vec<Name>) {
        if self.shown_rows != channels {
            self.shown_rows = channels;
            self.rebuild_grid();
        }
    }

    /// The channel whose signal a row of the grid stands for.
    pub fn channel_of_row(&self, row: &Name) -> Option<Name> {
        self.grid.track.epochs.channel_of(row).or(self.channel.as_ref().map(|channel| channel.id.clone()))
    }

    /// A selection of what lies in `span` on the active track: its first epoch, or the first event that overlaps it.
    pub fn selection_at(&self, channel: Option<&Name>, span: Span) -> Selection {
        let Some(layout) = self.track.epochs() else {
            let is_there = |label: &&Label| {
                label.event.track == self.track.id && label.status() != Status::Rejected && label.span().overlaps(span)
            };
            return self
                .labels
                .iter()
                .find(is_there)
                .map_or(Selection::Nothing, |label| Selection::Labels(vec![label.clone()]));
        };
        let row = if layout.per_channel { channel } else { self.grid_rows.first() };
        row.map_or(Selection::Nothing, |row| Selection::epoch(layout, row, layout.touching(span).start))
    }

    /// Recomputes all the derived fields, after a change of options, scorer, channel or model.
    pub fn rebuild(&mut self) -> Result<()> {
        self.track = self.track_of(&self.options.track);
        self.open_recording.exclude_bad_from_average();
        self.channel = self.open_recording.results_channel(&self.track, &[]).ok();
        self.emg = self.open_recording.emg_of(&self.track, None)?;
        self.rule = tracemark_project::runs::last_run(&self.open_recording, &self.track.id)?.and_then(|run| run.rule);
        self.near_misses = self.find_near_misses();
        self.refresh()?;
        self.rebuild_grid();
        Ok(())
    }

    fn rebuild_grid(&mut self) {
        let earlier = || EpochTrack::of(&self.track_of(&self.grid.track.id));
        let track = EpochTrack::of(&self.track).or_else(earlier).unwrap_or(built_in::default_epochs().clone());
        self.grid_rows = if track.epochs.per_channel { self.shown_rows.clone() } else { vec![ALL_CHANNELS.into()] };
        // Epochs that are no longer shown are deselected, so that the next key press can't label them unseen.
        let runs = self.selection.runs();
        if !runs.is_empty()
            && (!self.is_on_epochs()
                || track != self.grid.track
                || (self.options.blind && matches!(self.selection, Selection::Episode(_)))
                || !runs.iter().all(|(row, _)| self.grid_rows.contains(row)))
        {
            self.selection = Selection::Nothing;
        }
        self.grid = EpochGrid::new(
            &track,
            &self.open_recording.label_set,
            &self.labels,
            self.grid_rows.iter().cloned(),
            self.open_recording.source.duration_s(),
        );
        if self.options.blind {
            self.grid.hide_proposals(&self.grid_rows);
        }
        self.revision += 1;
    }

    /// Recomputes the labels and the queue, after an edit or new proposals.
    fn refresh(&mut self) -> Result<()> {
        let (label_set, scorer, blind) =
            (&self.open_recording.label_set, &self.open_recording.scorer, self.options.blind);
        self.labels = label_set.labels(scorer);
        let is_bad = self.open_recording.bad_channel_test();
        self.labels.retain(|label| {
            !label.is_open() || !(blind || label.event.channel.as_ref().is_some_and(|channel| is_bad(channel)))
        });
        if !self.near_misses.is_empty() {
            let taken: Spans =
                self.labels.iter().filter(|label| label.event.track == self.track.id).map(Label::span).collect();
            self.labels.extend(
                self.near_misses.iter().filter(|event| !taken.overlaps(event.span)).cloned().map(Label::proposed),
            );
            self.labels.sort_by(|a, b| a.event.order(&b.event));
        }
        let theirs = label_set.decisions().filter(|(_, decision)| !blind && decision.scorer != *scorer);
        self.others = theirs
            .map(|(event, decision)| Label { event: event.clone(), decision: Some(decision.clone()) })
            .filter(|label| label.status() == Status::Confirmed)
            .collect();
        // The active track stays in the list when its last label is undone.
        self.tracks = TrackList::with_own(label_set.track_list().iter().chain([&self.track]).cloned());
        let has_labels = |id: &&Name| {
            label_set.probabilities.channels(id).next().is_some()
                || self.labels.iter().chain(&self.others).any(|label| label.event.track == **id)
        };
        self.tracks_with_labels = self.tracks.iter().map(|track| &track.id).filter(has_labels).cloned().collect();
        self.reviewed = self
            .channel
            .as_ref()
            .map(|channel| label_set.reviewed(scorer, &self.track.id, &channel.id))
            .unwrap_or_default();
        self.undo_redo_names = [
            self.open_recording.store.next_action(scorer, Direction::Undo)?,
            self.open_recording.store.next_action(scorer, Direction::Redo)?,
        ];
        self.sort_queue();
        if let Selection::Labels(selected) = &mut self.selection {
            selected.retain(|label| self.labels.contains(label));
            if selected.is_empty() {
                self.selection = Selection::Nothing;
            }
        }
        self.revision += 1;
        Ok(())
    }

    fn refresh_grid(&mut self, rows: &[Name], span: Span) {
        self.grid.refresh(&self.open_recording.label_set, &self.labels, rows, span);
        if self.options.blind {
            self.grid.hide_proposals(rows);
        }
    }

    /// Stores an edit, and only then shows it.
    pub fn commit(&mut self, edit: Option<Edit>) -> Result<()> {
        let Some(edit) = edit else { return Ok(()) };
        let touched: Vec<Mark> = edit
            .removed
            .iter()
            .filter_map(|id| self.open_recording.label_set.mark(*id))
            .chain(&edit.added)
            .cloned()
            .collect();
        if let Err(error) = self.open_recording.commit(Some(edit)) {
            // The edit may have failed because another window changed the same label first.
            self.reload_if_changed()?;
            return Err(error);
        }
        self.show_change(&touched)
    }

    fn show_change(&mut self, touched: &[Mark]) -> Result<()> {
        if touched.iter().any(|mark| matches!(mark, Mark::BadChannel(_))) {
            return self.rebuild();
        }
        self.refresh()?;
        let epochs = || {
            touched
                .iter()
                .filter_map(|mark| if let Mark::Decision(event, _) = mark { Some(event) } else { None })
                .filter(|event| event.track == self.grid.track.id)
        };
        if let Some(span) = epochs().map(|event| event.span).reduce(Span::hull) {
            let channels = epochs()
                .map(|event| event.channel.as_ref().map(|channel| self.grid.track.epochs.row_of(channel)))
                .collect::<Option<Vec<Name>>>()
                .unwrap_or_else(|| self.grid_rows.clone());
            self.refresh_grid(&itertools::Itertools::unique(channels.into_iter()).collect::<Vec<_>>(), span);
        }
        Ok(())
    }

    /// Undoes or redoes one edit, and selects what it changed. Returns the edit's name and the time that it touched.
    pub fn undo_or_redo(&mut self, direction: Direction) -> Result<Option<(String, Option<Span>)>> {
        let Some(step) = self.open_recording.undo_or_redo(direction)? else { return Ok(None) };
        self.show_change(&step.touched)?;
        let place = |mark: &Mark| match mark {
            Mark::Decision(event, _) => Some((event.track.clone(), event.channel.clone(), event.span)),
            Mark::Review(review) => Some((review.track.clone(), review.channel.clone(), review.span)),
            Mark::BadChannel(_) => None,
        };
        let Some((track, channel, span)) = step.touched.iter().find_map(place) else {
            return Ok(Some((step.action, None)));
        };
        if track != self.track.id {
            self.options.track = track.to_string();
            self.rebuild()?;
        }
        self.selection = self.selection_at(channel.as_ref(), span);
        // If a whole episode is open again, the next key is meant for all of it.
        let changed: Spans = step.touched.iter().filter_map(place).map(|(.., span)| span).collect();
        let is_changed = |episode: &Episode| {
            episode.runs.iter().all(|(_, epochs)| changed.gaps_in(self.grid.span_of(epochs.clone())).is_empty())
        };
        let episode =
            self.episode_around(&self.selection.runs()).filter(|episode| self.walks_episodes() && is_changed(episode));
        self.selection = episode.map_or(self.selection.clone(), Selection::from);
        Ok(Some((step.action, Some(span))))
    }

    /// Restores an earlier selection, using the current version of its first label.
    pub fn select_again(&mut self, earlier: Selection) {
        let Some(first) = earlier.labels().first() else {
            // Epochs that were selected on another track mean nothing on this one.
            let fits = match &earlier {
                Selection::Epochs { layout, .. } => Some(*layout) == self.track.epochs(),
                Selection::Episode(episode) => self.episode_around(&episode.runs).as_ref() == Some(episode),
                Selection::Nothing | Selection::Labels(_) => false,
            };
            self.selection = if fits { earlier } else { Selection::Nothing };
            return;
        };
        let is_it = |label: &&Label| {
            label.event.has_same_track_and_channel(&first.event)
                && label.event.track == self.track.id
                && label.span().overlaps(first.span())
        };
        self.selection =
            self.labels.iter().find(is_it).map_or(Selection::Nothing, |label| Selection::Labels(vec![label.clone()]));
    }

    /// Adds the results that a detection job has already stored to the labels in memory.
    pub fn add_detections(&mut self, instalments: Vec<Detections>) -> Result<()> {
        let classified: Vec<(Name, Span)> = instalments
            .iter()
            .filter(|detections| detections.track == self.grid.track.id)
            .map(|detections| (detections.channel.clone(), detections.replaced_span))
            .collect();
        instalments.into_iter().for_each(|detections| self.open_recording.label_set.add_detections(detections));
        self.refresh()?;
        classified.into_iter().for_each(|(channel, span)| self.refresh_grid(&[channel], span));
        Ok(())
    }

    /// Reloads the labels if a job, a command or another window has written to the store.
    pub fn reload_if_changed(&mut self) -> Result<()> {
        if self.open_recording.reload_if_changed()? { self.rebuild() } else { Ok(()) }
    }

    /// A channel's valid time if it has been worked out, and until then the time without gaps.
    fn valid_time_of(&self, channel: &Channel) -> Spans {
        let known = |recording: &std::sync::Arc<Recording>| {
            recording.known_valid_time(channel).map_or_else(|| recording.recorded(), |time| time.valid.clone())
        };
        self.open_recording.recording().map(known).unwrap_or_default()
    }

    fn valid_time(&self) -> Spans {
        self.channel.as_ref().map(|channel| self.valid_time_of(channel)).unwrap_or_default()
    }

    /// The channel of the active event track, if its valid time has yet to be worked out.
    pub fn channel_to_scan(&self) -> Option<&Channel> {
        let recording = self.open_recording.recording().ok().filter(|_| !self.is_on_epochs())?;
        self.channel.as_ref().filter(|channel| recording.known_valid_time(channel).is_none())
    }

    /// The results of the scorer at work on the active track, if it holds events.
    pub fn event_results(&self) -> Result<Option<EventResults>> {
        let channel = self.channel.as_ref().filter(|_| !self.is_on_epochs());
        let results = |channel| {
            self.open_recording.results_of(&self.open_recording.scorer).events_in(
                &self.track,
                channel,
                self.valid_time(),
            )
        };
        channel.map(results).transpose()
    }

    /// How many of the active track's labels are proposed, confirmed and rejected.
    pub fn counts(&self, results: Option<&EventResults>) -> [usize; 3] {
        let mut counts = [0; 3];
        if self.is_on_epochs() {
            counts = self.grid_snapshot().counts();
        } else if let Some(results) = results {
            // The queue also has the near misses, and hides everything from a blind scorer.
            counts = [self.queue.len(), results.events.len(), results.rejected.len()];
        }
        counts
    }

    /// Counts the scorer's decisions on epochs of channels that are hidden, or that belong to another montage.
    pub fn unseen_decisions(&self) -> usize {
        let is_unseen = |channel: &Name| self.grid.row(&self.grid.track.epochs.row_of(channel)).is_empty();
        let decided = self.labels.iter().filter(|label| label.event.track == self.grid.track.id && !label.is_open());
        decided.filter(|label| label.event.channel.as_ref().is_some_and(is_unseen)).count()
    }

    /// The share of the valid time that is reviewed, from 0 to 1.
    pub fn reviewed_share(&self) -> f64 {
        let valid = self.valid_time();
        self.reviewed.intersection(&valid).duration_s() / valid.duration_s().max(1e-9)
    }

    /// The time that a track's labels cover, leaving out rejected ones.
    pub fn spans_of(&self, track: &str) -> Spans {
        self.labels
            .iter()
            .filter(|label| *label.event.track == *track && label.status() != Status::Rejected)
            .map(Label::span)
            .collect()
    }
}
