//! The tracks that every recording has. This is the only file that knows a track by its name.
//!
//! Other code asks a [`TrackSpec`] what it is like. A file format or a simulator that can only hold one particular
//! track takes that track from here.

use std::sync::LazyLock;

use super::spec::same_name;
use super::{ChannelKind, ClassSpec, Colour, EpochTrack, Epochs, Role, Shape, Track, TrackSpec, Work, stages};

pub static SWD: LazyLock<Track> = LazyLock::new(|| TrackSpec::plain_with("swd", "SWD", Colour::Orange).into());

pub static SLEEP: LazyLock<Track> =
    LazyLock::new(|| TrackSpec { role: Role::State, ..TrackSpec::plain_with("sleep", "Sleep", Colour::Blue) }.into());

pub static NOISE: LazyLock<Track> = LazyLock::new(|| {
    TrackSpec { role: Role::Artifact, ..TrackSpec::plain_with("noise", "Noise", Colour::Yellow) }.into()
});

/// The four classes of the Mayo and FNUSA data, in the WaveNet paper's order.
pub static IEEG: LazyLock<EpochTrack> = LazyLock::new(|| {
    let epochs = Epochs { seconds: 3.0, per_channel: true };
    let classes = [
        ("powerline", "Power line", Colour::Yellow),
        ("artifact", "Artifact", Colour::Sky),
        ("physiological", "Physiological", Colour::Green),
        ("pathological", "Pathological", Colour::Orange),
    ];
    let spec = TrackSpec {
        shape: Shape::Epochs(epochs),
        classes: classes.map(|(id, title, colour)| ClassSpec { id: id.into(), title: title.into(), colour }).into(),
        background: Some("physiological".into()),
        ..TrackSpec::plain_with("ieeg", "iEEG", Colour::Green)
    };
    EpochTrack { spec: spec.into(), epochs }
});

pub static SEIZURE: LazyLock<Track> = LazyLock::new(|| TrackSpec::plain_with("seizure", "Seizure", Colour::Red).into());

/// Sleep stages as they are scored in rodents. A recording may have another variant: see [`stage_variant`].
pub static STAGE: LazyLock<Track> = LazyLock::new(|| stage_variant(4.0, &[]).into());

/// The stage track with epochs of `epoch_s`. It has people's stages if any of `stages` is one, and else a rodent's.
pub fn stage_variant(epoch_s: f64, stages: &[&str]) -> TrackSpec {
    let is_human = stages.iter().any(|stage| stages::is_human(stage));
    let usual: &[&str] = if is_human { &stages::OF_PEOPLE } else { &stages::OF_RODENTS };
    let bare = TrackSpec {
        shape: Shape::Epochs(Epochs { seconds: epoch_s, per_channel: false }),
        classes: Vec::new(),
        inputs: vec![ChannelKind::Eeg, ChannelKind::Emg],
        ..TrackSpec::plain_with("stage", "Sleep stage", Colour::Violet)
    };
    with_stages(&with_stages(&bare, usual), stages)
}

/// A track with those of `stages` that it lacks as further classes.
pub fn with_stages(track: &TrackSpec, stages: &[&str]) -> TrackSpec {
    let lacking =
        stages::classes().filter(|stage| stages.contains(&&*stage.id) && track.class_called(&stage.id).is_none());
    TrackSpec { classes: track.classes.iter().cloned().chain(lacking).collect(), ..track.clone() }
}

pub fn is_stage(name: &str) -> bool {
    same_name(name, &STAGE.id)
}

/// Each track with the detector that proposes for it until the user chooses another. New tracks go at the end.
static LIST: LazyLock<Vec<(Track, Option<&str>)>> = LazyLock::new(|| {
    vec![
        (SWD.clone(), Some("swd-starter")),
        (SLEEP.clone(), Some("sleep-rule")),
        (NOISE.clone(), Some("noise-rule")),
        (IEEG.spec.clone(), Some("wavenet-starter")),
        (SEIZURE.clone(), Some("seizure-rule")),
        (STAGE.clone(), Some("stage-rule")),
    ]
});

/// How many of the list's tracks were built in when stores and model cards held no descriptions.
const IN_FORMAT_VERSION_1: usize = 4;

pub fn all() -> impl Iterator<Item = &'static Track> + Clone {
    LIST.iter().map(|(track, _)| track)
}

/// The tracks whose names mean the same in every store and file. A recording may describe a later one in its own way.
pub fn of_version_1() -> impl Iterator<Item = &'static Track> + Clone {
    all().take(IN_FORMAT_VERSION_1)
}

/// Whether a track means the same as one of [`of_version_1`], and so needs no description in any file.
pub fn is_fixed(track: &TrackSpec) -> bool {
    of_version_1().any(|own| own.is_same_as(track))
}

/// The SWDs and their context. One detection in the window runs them all.
pub fn event_tracks() -> impl Iterator<Item = &'static Track> + Clone {
    of_version_1().filter(|track| track.shape == Shape::Events)
}

/// The tracks that give context to findings, such as sleep and noise.
pub fn context_tracks() -> impl Iterator<Item = &'static Track> + Clone {
    all().filter(|track| track.is_context())
}

/// The tracks that a kind of work needs, starting with the one to open on.
pub fn tracks_for(work: Work) -> Vec<&'static Track> {
    match work {
        Work::Rodent => vec![&SWD, &SLEEP, &NOISE, &SEIZURE, &STAGE],
        Work::Intracranial => vec![&IEEG.spec, &SEIZURE],
        Work::Scalp => vec![&SWD, &NOISE, &SEIZURE, &STAGE],
        Work::Any => all().collect(),
    }
}

/// Whether a track's own starter model or rule was made for this kind of work. All but one are for rodents.
pub fn has_default_detector_for(track: &str, work: Work) -> bool {
    match work {
        Work::Rodent => track != &*IEEG.id,
        Work::Intracranial => track == &*IEEG.id,
        Work::Scalp => false,
        Work::Any => true,
    }
}

/// Finds a built-in track by its name, in any letter case.
pub fn find(name: &str) -> Option<&'static Track> {
    all().find(|track| same_name(&track.id, name))
}

/// Whether a track means the same as a built-in one.
pub fn contains(track: &TrackSpec) -> bool {
    all().any(|own| own.is_same_as(track))
}

/// The track that a name means where no recording says otherwise.
pub fn resolve(name: &str) -> Track {
    find(name).cloned().unwrap_or_else(|| TrackSpec::plain(name).into())
}

/// The track whose model the window shows and retrains while `track` is active.
/// A context track has a rule instead of a model, so it gives the default event track.
pub fn retrained_track(track: &Track) -> &Track {
    if track.is_context() { default_events() } else { track }
}

/// The names of the context tracks, joined for a sentence: "sleep and noise".
pub fn context_names(conjunction: &str) -> String {
    context_tracks().map(|track| &*track.id).collect::<Vec<_>>().join(&format!(" {conjunction} "))
}

/// The track that is meant where events are expected and no track is named.
pub fn default_events() -> &'static Track {
    &SWD
}

/// The track that is meant where epochs are expected and no track is named. Clip sets are labelled on it.
pub fn default_epochs() -> &'static EpochTrack {
    &IEEG
}

/// The name of the starter model or rule that proposes for a track until the user chooses another.
pub fn default_detector(track: &str) -> Option<&'static str> {
    LIST.iter().find(|(own, _)| *own.id == *track)?.1
}

/// The track that a rule proposes for unless it is told another.
pub fn track_of_rule(rule: &str) -> &'static Track {
    if rule == "line-length" {
        return &IEEG.spec;
    }
    LIST.iter().find(|(_, detector)| *detector == Some(rule)).map_or(default_events(), |(track, _)| track)
}

/// The class that a reviewer of this track is looking for, if there is one such class.
pub fn finding_class(track: &TrackSpec) -> Option<usize> {
    track.class_number("pathological").filter(|_| track.is_same_as(&IEEG))
}

/// The class of this track's flat and railed epochs, if it has one for them.
pub fn dropout_class(track: &TrackSpec) -> Option<usize> {
    track.class_number("artifact").filter(|_| track.is_same_as(&IEEG))
}

/// What a track's id meant in format version 1, whatever has been built in since.
pub fn as_in_version_1(id: &str) -> Track {
    of_version_1().find(|track| *track.id == *id).cloned().unwrap_or_else(|| TrackSpec::plain(id).into())
}

/// Whether SzCORE's table takes a track's events as seizures when no track is named.
pub fn is_seizure_track(id: &str) -> bool {
    [&*SWD.id, "sz", "seiz"].iter().any(|start| id.to_lowercase().starts_with(start))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_built_in_track_is_valid() {
        super::all().for_each(|track| track.check().unwrap());
    }
}
