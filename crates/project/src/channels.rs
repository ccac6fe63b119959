//! Which channels of a recording are bad, and which ones a track reads.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use tracemark_core::track::{ChannelKind, TrackSpec};
use tracemark_core::{Context, Error, Name, Result, fail};

use tracemark_labels::store::Store;
use tracemark_recording::{Channel, ChannelChoice, Recording};

use crate::OpenRecording;

/// The name with which a user says that no EMG is to be read.
pub const NO_EMG: &str = "none";

impl OpenRecording {
    /// The channels that a scorer has marked as bad, or that the file or its sidecar calls bad.
    pub fn bad_channels(&self) -> BTreeSet<Name> {
        let channels = self.recording().into_iter().flat_map(|recording| &recording.channels);
        let stated = channels.filter(|channel| channel.is_stated_bad).map(|channel| channel.id.clone());
        self.label_set.bad_channels().into_iter().chain(stated).collect()
    }

    /// Returns a test of whether a channel is marked as bad, or is derived from one that is.
    pub fn bad_channel_test(&self) -> impl Fn(&str) -> bool + use<> {
        let (marked, recording) = (self.bad_channels(), self.recording().ok().cloned());
        move |name| {
            let is_derived = |recording: &Arc<Recording>| marked.iter().any(|bad| recording.is_derived_from(name, bad));
            marked.contains(name) || recording.as_ref().is_some_and(is_derived)
        }
    }

    /// Refuses a new name that another channel has, since flags and label files would then name the wrong one.
    pub fn check_choice(&self, id: &str, choice: &ChannelChoice) -> Result<()> {
        let Some(name) = choice.name.as_deref().filter(|name| !name.is_empty()) else { return Ok(()) };
        let has_name = |other: &Channel| [&*other.id, other.title()].iter().any(|own| own.eq_ignore_ascii_case(name));
        if self.recording()?.channels.iter().any(|other| *other.id != *id && has_name(other)) {
            return Err(Error::Usage(format!("another channel is called {name} already")));
        }
        Ok(())
    }

    /// Tells the recording which channels are bad, so that it leaves them out of the common average.
    pub fn exclude_bad_from_average(&self) {
        self.recording().into_iter().for_each(|recording| recording.leave_out_of_average(self.bad_channels()));
    }

    /// The channels that are marked as bad in the recording's own store, for a recording that was opened without it.
    pub fn bad_channels_on_disk(&self) -> Result<BTreeSet<Name>> {
        let Some(path) = self.safekeeping.location().existing() else { return Ok(BTreeSet::new()) };
        Ok(Store::peek(path)?.load()?.bad_channels())
    }

    /// The channels that a track reads: those `named`, else the one chosen last, else the first EEG channel.
    /// A track with epochs per channel reads every EEG channel. Bad channels are left out.
    pub fn channels_of(&self, track: &TrackSpec, named: &[String]) -> Result<Vec<Channel>> {
        let (recording, is_bad) = (self.recording()?, self.bad_channel_test());
        if !named.is_empty() {
            let channels = named.iter().map(|name| recording.channel(name)).collect::<Result<Vec<_>>>()?;
            if let Some(channel) = channels.iter().find(|channel| is_bad(&channel.id)) {
                fail!("{} is marked as a bad channel, or is derived from one", channel.id);
            }
            let channels: Vec<Channel> = channels.into_iter().unique_by(|channel| channel.id.clone()).collect();
            if channels.len() > 1 && track.epochs().is_some() && !track.is_per_channel() {
                return Err(Error::Usage(format!(
                    "the track {} has one class for all channels in each epoch, so it reads only one channel",
                    track.id
                )));
            }
            return Ok(channels);
        }
        let chosen = self
            .chosen_channel(&track.id)?
            .and_then(|name| recording.channel(&name).ok())
            .filter(|_| !track.is_per_channel());
        let usable = chosen.into_iter().chain(recording.eeg().cloned()).filter(|channel| !is_bad(&channel.id));
        let channels: Vec<Channel> = usable.take(if track.is_per_channel() { usize::MAX } else { 1 }).collect();
        if channels.is_empty() {
            fail!(
                "{} has no good EEG channel; name one with --channel, or set a kind with tracemark channels",
                recording.name()
            );
        }
        Ok(channels)
    }

    /// The first of the channels that a track reads. Most tracks read only one.
    pub fn channel_of(&self, track: &TrackSpec, named: &[String]) -> Result<Channel> {
        self.channels_of(track, named)?.into_iter().next().context(|| "there is no channel")
    }

    /// The EMG that a track reads beside its EEG: the one `named`, else the one chosen last, else the first good one.
    pub fn emg_of(&self, track: &TrackSpec, named: Option<&str>) -> Result<Option<Channel>> {
        let Some(recording) = self.recording().ok().filter(|_| track.has_stages()) else { return Ok(None) };
        let (chosen, is_bad) = (self.store.setting::<String>(&format!("emg.{}", track.id))?, self.bad_channel_test());
        if named.or(chosen.as_deref()).is_some_and(|name| name.eq_ignore_ascii_case(NO_EMG)) {
            return Ok(None);
        } else if let Some(name) = named {
            return self.channel_of(track, &[name.into()]).map(Some);
        }
        let chosen = chosen.and_then(|name| recording.channel(&name).ok());
        let usual = recording.channels.iter().filter(|channel| channel.kind == ChannelKind::Emg).cloned();
        Ok(chosen.into_iter().chain(usual).find(|channel| !is_bad(&channel.id)))
    }

    /// Remembers the EMG that a track reads, or that it reads none.
    pub fn choose_emg(&mut self, track: &str, channel: Option<&str>) -> Result<()> {
        self.set_setting(&format!("emg.{track}"), &channel.unwrap_or(NO_EMG))
    }

    pub(crate) fn chosen_channel(&self, track: &str) -> Result<Option<String>> {
        let is_there = |name: &String| self.store.scope.as_ref().is_none_or(|scope| scope.holds(name));
        let chosen = self.store.setting(&format!("channel.{track}"))?.filter(is_there);
        Ok(chosen.or(self.study_channel.as_deref().map(String::from)))
    }

    /// Remembers the channel that a track reads.
    pub fn choose_channel(&mut self, track: &str, channel: &str) -> Result<()> {
        self.set_setting(&format!("channel.{track}"), &channel)
    }
}
