//! The tracks of one recording, and what a name that a file or a user gives means among them.

use super::spec::same_name;
use super::{EpochTrack, Track, TrackSpec, built_in};
use crate::{Context, Result, wording};

/// The built-in tracks and a recording's own, in the order in which the window lists them.
#[derive(Debug, Clone, PartialEq)]
pub struct TrackList(Vec<Track>);

impl Default for TrackList {
    fn default() -> Self {
        Self::with_own([])
    }
}

impl TrackList {
    /// Lists the built-in event tracks, then a recording's own by name, then the built-in epoch tracks.
    /// A recording's own track stands in for a built-in one with its id. Of two with one id, the later one counts.
    pub fn with_own(own: impl IntoIterator<Item = Track>) -> Self {
        let mut own: std::collections::BTreeMap<_, _> =
            own.into_iter().map(|track| (track.id.clone(), track)).collect();
        let (events, epochs): (Vec<Track>, Vec<Track>) = built_in::all()
            .map(|track| own.remove(&track.id).unwrap_or(track.clone()))
            .partition(|track| track.epochs().is_none());
        Self(events.into_iter().chain(own.into_values()).chain(epochs).collect())
    }

    /// This list with more tracks, each in place of any that has its id.
    pub fn with(&self, more: Vec<Track>) -> Self {
        let kept = self.iter().filter(|own| more.iter().all(|track| track.id != own.id));
        Self(kept.chain(&more).cloned().collect())
    }

    /// This list without the built-in tracks that a recording may describe in its own way, unless they are in use.
    pub fn without_unused(&self, is_used: impl Fn(&str) -> bool) -> Self {
        let is_idle = |track: &Track| built_in::contains(track) && !built_in::is_fixed(track) && !is_used(&track.id);
        Self(self.iter().filter(|track| !is_idle(track)).cloned().collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Track> + Clone {
        self.0.iter()
    }

    pub fn epoch_tracks(&self) -> impl Iterator<Item = EpochTrack> {
        self.iter().filter_map(EpochTrack::of)
    }

    /// Finds a track by its name. Letter case matters only for the plain tracks that labels make by naming them.
    pub fn find(&self, name: &str) -> Option<&Track> {
        let ignores_case = |track: &&Track| !track.is_plain() || built_in::contains(track);
        let exact = self.iter().find(|track| *track.id == *name);
        exact.or_else(|| self.iter().filter(ignores_case).find(|track| same_name(&track.id, name)))
    }

    /// Finds a track by its name, or fails with the names that there are.
    pub fn get(&self, name: &str) -> Result<&Track> {
        let ids = || wording::list(self.iter().map(|track| &track.id));
        self.find(name).context(|| format!("there is no track called {name}; the tracks are {}", ids()))
    }

    /// The track that a name means. A name that is new means a plain event track.
    pub fn resolve(&self, name: &str) -> Track {
        self.find(name).cloned().unwrap_or_else(|| TrackSpec::plain(name).into())
    }

    /// The tracks that a label with this class, and no track, could be on.
    pub fn with_class<'a>(&'a self, class: &'a str) -> impl Iterator<Item = &'a Track> {
        let named = self.find(class).filter(|track| track.epochs().is_none());
        self.iter()
            .filter(move |track| named == Some(track) || (!track.is_plain() && track.class_called(class).is_some()))
    }

    /// A track whose name differs from `name` in letter case alone.
    pub fn find_case_variant(&self, name: &str) -> Option<&Track> {
        self.iter().find(|track| *track.id != *name && same_name(&track.id, name))
    }
}
