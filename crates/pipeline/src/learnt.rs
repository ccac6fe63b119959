//! Tells whether a model has learnt from a recording, a clip or a subject, whatever its file is called now.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use itertools::Itertools;
use tracemark_core::dsp::digest::{SHAPE_SAMPLES, digest_of_samples, digest_of_shape};
use tracemark_core::{Name, Progress, Result, Span, Spans};
use tracemark_nn::Card;
use tracemark_nn::card::TrainingData;
use tracemark_nn::learnt::{Learnt, LearntSignal};
use tracemark_project::{Access, OpenRecording, SignalSource, Workspace};
use tracemark_recording::Channel;

/// A recording is known by excerpts that begin at these samples, so also after it has grown or lost its end.
const EXCERPT_STARTS: [u64; 6] = [0, 1 << 11, 1 << 12, 1 << 14, 1 << 16, 1 << 20];
/// A card lists no more clips of a set than this. They are a sample of a larger set.
const MOST_CLIPS: usize = 2048;

/// What a recording or clip set is known by.
#[derive(Debug, Clone, Default)]
pub struct SignalIdentity {
    digests: BTreeSet<u64>,
    subjects: BTreeSet<Name>,
    is_simulated: bool,
}

impl SignalIdentity {
    /// The identity of a recording, from its first channel and some of those that are `read`.
    pub fn of_recording(open_recording: &OpenRecording, read: &[Channel]) -> Result<Self> {
        let (recording, mut digests) = (open_recording.recording()?, BTreeSet::new());
        for (channel, start) in
            recording.channels.first().into_iter().chain(read.iter().take(4)).cartesian_product(EXCERPT_STARTS)
        {
            let end = start + SHAPE_SAMPLES as u64;
            if end <= channel.sample_count() {
                digests.extend(digest_of_shape(&recording.read(channel, start..end)?));
            }
        }
        let subjects = open_recording.stated_subject()?.into_iter().map(Name::from).collect();
        Ok(Self { digests, subjects, is_simulated: recording.simulated })
    }

    /// The identity of some clips of a set, from each one's digest and subject.
    pub fn of_clips(clips: impl IntoIterator<Item = (Option<u64>, Option<Name>)>) -> Self {
        let (digests, subjects): (Vec<_>, Vec<_>) = clips.into_iter().unzip();
        Self {
            digests: digests.into_iter().flatten().collect(),
            subjects: subjects.into_iter().flatten().collect(),
            is_simulated: false,
        }
    }

    pub fn has_same_signal(&self, other: &Self) -> bool {
        !self.digests.is_disjoint(&other.digests)
    }

    /// The entry for a model's card. `time` is the part of a recording that was learnt from.
    pub fn learnt(&self, time: Option<&Spans>) -> LearntSignal {
        LearntSignal {
            digests: self.digests.iter().take(MOST_CLIPS).map(|digest| format!("{digest:x}")).join(" "),
            subjects: self.subjects.iter().map(Name::to_string).collect(),
            time: time.map(|time| tracemark_nn::train::events::whole_blocks(time).iter().collect()),
        }
    }
}

/// A model's record of what it has learnt, ready to be asked.
#[derive(Default)]
pub struct LearntIndex {
    pub learnt: Learnt,
    /// For each digest, the numbers of the signals that have it.
    by_digest: HashMap<u64, Vec<usize>>,
    subjects: HashSet<String>,
}

impl LearntIndex {
    /// For a card of format version 1, which has only paths, the record is made from the files that are still there.
    pub fn of(card: &Card, workspace: &Workspace) -> Self {
        let mut index = Self::default();
        let learnt = card.learnt.clone().unwrap_or_else(|| {
            let mut learnt = Learnt::default();
            for data in card.all_data() {
                match data {
                    TrainingData::Real { path, .. } => match signal_at(path, workspace) {
                        Ok(signal) => learnt.signals.push(signal),
                        Err(_) => learnt.lacks_real = true,
                    },
                    TrainingData::Checkpoint { .. } => learnt.lacks_real = true,
                    TrainingData::Simulated { .. } => learnt.lacks_simulated = true,
                }
            }
            learnt
        });
        (index.learnt.lacks_real, index.learnt.lacks_simulated) = (learnt.lacks_real, learnt.lacks_simulated);
        learnt.signals.into_iter().for_each(|signal| index.add(signal));
        index
    }

    pub fn add(&mut self, signal: LearntSignal) {
        if self.learnt.signals.contains(&signal) {
            return;
        }
        for digest in signal.digests.split(' ').filter_map(|text| u64::from_str_radix(text, 16).ok()) {
            self.by_digest.entry(digest).or_default().push(self.learnt.signals.len());
        }
        self.subjects.extend(signal.subjects.iter().cloned());
        self.learnt.signals.push(signal);
    }

    fn matches(&self, identity: &SignalIdentity) -> impl Iterator<Item = &LearntSignal> {
        let numbers = identity.digests.iter().filter_map(|digest| self.by_digest.get(digest)).flatten();
        numbers.unique().filter_map(|&number| self.learnt.signals.get(number))
    }

    /// Whether the model has learnt from this signal or its subject. It is `None` if the record can't tell.
    pub fn has_seen(&self, identity: &SignalIdentity) -> Option<bool> {
        let is_seen = self.matches(identity).next().is_some()
            || identity.subjects.iter().any(|subject| self.subjects.contains(&**subject));
        let is_unknown = if identity.is_simulated { self.learnt.lacks_simulated } else { self.learnt.lacks_real };
        (is_seen || !is_unknown).then_some(is_seen)
    }

    /// The time of a recording that the model has learnt. It is `None` if the model is not known to have seen the subject.
    pub fn time_of(&self, identity: &SignalIdentity) -> Option<Spans> {
        let time = self.matches(identity).flat_map(|signal| signal.time.iter().flatten().copied());
        (self.has_seen(identity) == Some(true)).then(|| time.collect())
    }

    pub fn has_clip(&self, digest: u64) -> bool {
        self.by_digest.contains_key(&digest)
    }

    /// Whether the model has learnt from any clip set, so that clips are worth comparing.
    pub fn has_clip_sets(&self) -> bool {
        self.learnt.signals.iter().any(|signal| signal.time.is_none())
    }

    /// Whether some of these clips are of a set that is listed only in part, so that any of them may have been learnt.
    pub fn has_part_of(&self, clips: &SignalIdentity) -> bool {
        self.matches(clips).any(|signal| signal.digests.split(' ').count() >= MOST_CLIPS)
    }
}

/// The entry for all of the recording or clip set at `path`.
fn signal_at(path: &Path, workspace: &Workspace) -> Result<LearntSignal> {
    let workspace = Workspace { answers: Default::default(), ..workspace.clone() };
    let open_recording = OpenRecording::open(path, &workspace, Access::Read, &Progress::silent())?;
    Ok(match &open_recording.source {
        SignalSource::Recording(recording) => {
            let whole = Spans::from(Span::new(0.0, recording.duration_s()));
            SignalIdentity::of_recording(&open_recording, &recording.channels)?.learnt(Some(&whole))
        }
        SignalSource::Clips(set) => {
            let step = (set.clips.len() / MOST_CLIPS).max(1);
            let clips = set.clips.iter().enumerate().map(|(number, clip)| {
                let samples = (number % step == 0).then(|| set.read(clip).ok()).flatten();
                (samples.map(|samples| digest_of_samples(samples.values)), clip.subject())
            });
            SignalIdentity::of_clips(clips).learnt(None)
        }
    })
}
