//! A recording's tracks: adding and removing them, finding them by name, and their epochs.

use std::path::{Path, PathBuf};

use tracemark_core::track::{ALL_CHANNELS, EpochTrack, Track, TrackSpec, built_in};
use tracemark_core::{Error, Name, Result, fail, wording};
use tracemark_labels::epochs::EpochGrid;
use tracemark_labels::store::{Location, Store};
use tracemark_labels::{Label, LabelSet};

use crate::{OpenRecording, SignalSource, Workspace};

/// Finds a track by name in the first of `inputs` whose store describes it.
/// If none does, the name stands for a built-in track or a plain one.
pub fn find_in(inputs: &[PathBuf], name: &str, workspace: &Workspace) -> Track {
    // Errors are ignored here, because an unreadable input is reported later, when it is opened.
    let described = |path: &Path| {
        let location =
            Location::of(&tracemark_recording::main_file(crate::study::file_and_subject(path).0), &workspace.home)
                .ok()?;
        // A damaged store will be restored from its backup when it is opened.
        let tracks = Store::peek(location.existing()?).and_then(|store| store.described_tracks());
        let tracks = tracks.or_else(|_| Store::from_backup(&location)?.described_tracks()).ok()?;
        tracks.find(name).filter(|track| !track.is_same_as(&built_in::resolve(name))).cloned()
    };
    inputs.iter().find_map(|path| described(path)).unwrap_or_else(|| built_in::resolve(name))
}

/// Refuses a new track that is named like a built-in track or class, since labels in a file would be ambiguous.
pub fn check_name(track: &TrackSpec) -> Result<()> {
    let is_owner = |own: &&Track| own.id.eq_ignore_ascii_case(&track.id) || own.class_called(&track.id).is_some();
    match built_in::of_version_1().find(is_owner) {
        Some(own) => {
            Err(Error::Usage(format!("{} belongs to the built-in track {}; choose another name", track.id, own.id)))
        }
        None => Ok(()),
    }
}

impl OpenRecording {
    /// Adds a track of the user's own, or changes its description if all its labels keep their meaning.
    /// Returns a notice if the change made a detector's results useless.
    pub fn add_track(&mut self, track: &TrackSpec) -> Result<Option<String>> {
        check_name(track)?;
        if let Some(epoch_track) = EpochTrack::of(&track.clone().into()) {
            epoch_track.check_size(self.source.duration_s(), 1)?;
            self.check_on_epochs(&epoch_track)?;
        }
        self.recording()?;
        if let Some(twin) = self.label_set.track_list().find_case_variant(&track.id) {
            return Err(Error::Usage(format!(
                "there is a track called {} already; use that spelling, or choose another name",
                twin.id
            )));
        }
        let is_detected = |label_set: &LabelSet| label_set.probabilities.channels(&track.id).next().is_some();
        let was_detected = is_detected(&self.label_set);
        let spec = track.clone();
        let keeps_probabilities = self.edit_store(move |store| store.define_track(&spec))?;
        self.label_set.describe_track(track.clone().into(), keeps_probabilities);
        Ok((was_detected && !is_detected(&self.label_set)).then(|| {
            format!(
                "the model's results on the track {} don't fit its new description, and are dropped; detect again",
                track.id
            )
        }))
    }

    /// Refuses to make epochs of a plain track's labels unless they all begin and end on the epochs' edges.
    fn check_on_epochs(&self, track: &EpochTrack) -> Result<()> {
        if !self.label_set.track(&track.id).is_plain() {
            return Ok(());
        }
        let labels = self.label_set.labels_of(|_| true);
        let spans = labels.iter().filter(|label| label.event.track == track.id).map(Label::span);
        let mut edges_s = spans.flat_map(|span| [span.start_s, span.end_s]);
        if let Some(time_s) = edges_s.find(|&time_s| !track.epochs.is_edge(time_s, self.source.duration_s())) {
            fail!(
                "the track {} can't become {}: a label begins or ends inside an epoch, at {} s",
                track.id,
                track.describe(),
                wording::decimal(time_s, 3)
            );
        }
        Ok(())
    }

    /// Removes a track of the user's own that has never had a label.
    pub fn remove_track(&mut self, name: &str) -> Result<Track> {
        let track = self.label_set.track_list().get(name)?.clone();
        if built_in::contains(&track) {
            fail!("{} is built in, so it can't be removed", track.id);
        }
        let id = track.id.clone();
        self.edit_store(move |store| store.remove_track(&id))?;
        self.label_set = self.store.load()?;
        Ok(track)
    }

    /// Fails if this recording describes the track differently, so that unlike labels are never pooled.
    pub fn check_same_track(&self, track: &TrackSpec) -> Result<()> {
        let tracks = self.label_set.tracks_in_use();
        match tracks.find(&track.id).or(tracks.find_case_variant(&track.id).filter(|_| !track.is_plain())) {
            Some(own) if !own.is_same_as(track) => fail!(
                "in {} the track {} holds {}, but elsewhere {} holds {}",
                self.source.name(),
                own.id,
                own.describe(),
                track.id,
                track.describe()
            ),
            _ => Ok(()),
        }
    }

    /// The grid of an epoch track, with a row for every good channel, or clip, that has labels or probabilities.
    pub fn epoch_grid(&self, track: &EpochTrack, labels: &[Label]) -> EpochGrid {
        let events = || labels.iter().map(|label| &label.event).filter(|event| event.track == track.id);
        let labelled = events().filter_map(|event| event.channel.as_ref());
        let mut rows: Vec<Name> = self
            .label_set
            .probabilities
            .channels(&track.id)
            .chain(labelled)
            .map(|name| track.epochs.row_of(name))
            .collect();
        if let SignalSource::Recording(recording) = &self.source
            && events().any(|event| event.channel.is_none())
        {
            match track.epochs.per_channel {
                true => rows.extend(recording.eeg().map(|channel| channel.id.clone())),
                false => rows.push(ALL_CHANNELS.into()),
            }
        }
        let is_bad = self.bad_channel_test();
        rows.sort_unstable();
        rows.dedup();
        rows.retain(|row| !is_bad(row));
        EpochGrid::new(track, &self.label_set, labels, rows, self.source.duration_s())
    }
}
