//! Reads the labelled epochs or clips of a run's inputs, and tells which of them a model has learnt already.

use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Name, Progress, Result, Spans, fail};
use tracemark_nn::card::TrainingData;
use tracemark_nn::learnt::LearntSignal;
use tracemark_nn::train::clips::Example;
use tracemark_project::{Access, OpenRecording, Workspace};

use super::inputs::KnownInputs;
use super::{Training, training_data};
use crate::examples::{ClipLabels, ClipSelection};
use crate::learnt::{LearntIndex, SignalIdentity};

/// The labelled clips of one input, and its identity if it is a recording. A clip set is known by its clips.
pub(super) struct Input {
    pub labels: ClipLabels,
    pub identity: Option<SignalIdentity>,
}

impl Input {
    pub fn read(
        path: &Path,
        (workspace, channels): (&Workspace, &[String]),
        track: &EpochTrack,
        known: &mut KnownInputs,
        progress: &Progress,
    ) -> Result<Self> {
        let open_recording = OpenRecording::open(path, workspace, Access::Read, progress)?;
        let results = open_recording.results()?;
        let mut labels = ClipLabels::of(&results, track, channels, ClipSelection::Confirmed)?;
        let identity = open_recording
            .recording()
            .is_ok()
            .then(|| SignalIdentity::of_recording(&open_recording, labels.channels()))
            .transpose()?;
        (labels.name, labels.subject) = known.name(&open_recording, &identity.clone().unwrap_or_default(), progress)?;
        results
            .doubt_warning(|place| place.track == track.id)
            .into_iter()
            .for_each(|doubt| progress.warn(format!("{}: {doubt}", labels.name)));
        Ok(Self { labels, identity })
    }

    /// Reads the inputs of a run, and leaves out those with no labels.
    pub fn read_all(training: &Training, track: &EpochTrack, known: &mut KnownInputs) -> Result<Vec<Self>> {
        let Training { options, workspace, progress, .. } = training;
        let mut own = options
            .inputs
            .iter()
            .map(|input| Self::read(input, (workspace, &options.channels), track, known, progress))
            .collect::<Result<Vec<_>>>()?;
        for unlabelled in own.extract_if(.., |input| input.labels.count() == 0).filter(|_| options.inputs.len() > 1) {
            progress
                .warn(format!("{} has no labels on the track {}, and was left out", unlabelled.labels.name, track.id));
        }
        if own.is_empty() {
            fail!(
                "there is nothing to learn from yet: give some epochs or clips their class, review a page or import labels"
            );
        }
        Ok(own)
    }

    /// Its entry in the card's training data.
    pub fn training_data(&self) -> TrainingData {
        let labels = &self.labels;
        training_data(
            &labels.source,
            &labels.scorer,
            labels.count() as f64 * labels.track.epochs.seconds,
            labels.count(),
        )
    }

    /// The numbers of this input's examples among `numbers`.
    fn examples_in(&self, examples: &[Example], numbers: impl Iterator<Item = usize>) -> Vec<usize> {
        numbers.filter(|&number| std::ptr::addr_eq(&self.labels, examples[number].source)).collect()
    }

    fn identity_of(&self, examples: &[Example], digests: &[u64], numbers: &[usize]) -> SignalIdentity {
        let clips = numbers.iter().map(|&number| (Some(digests[number]), examples[number].subject.clone()));
        self.identity.clone().unwrap_or_else(|| SignalIdentity::of_clips(clips))
    }
}

/// The card's entries for some of the examples.
pub(super) fn learnt_signals(
    inputs: &[Input],
    examples: &[Example],
    digests: &[u64],
    numbers: impl Iterator<Item = usize> + Clone,
) -> Vec<LearntSignal> {
    let signal = |input: &Input| {
        let own = Some(input.examples_in(examples, numbers.clone())).filter(|own| !own.is_empty())?;
        let time: Spans =
            own.iter().filter_map(|&number| Some(input.labels.track.epochs.span(examples[number].epoch?))).collect();
        Some(input.identity_of(examples, digests, &own).learnt(Some(&time).filter(|_| input.identity.is_some())))
    };
    inputs.iter().filter_map(signal).collect()
}

/// Keeps what the earlier model has learnt from being held out. Returns the subjects that it knows, and whether it
/// may have learnt more than is known.
pub(super) fn note_what_was_learnt(
    inputs: &[Input],
    examples: &mut [Example],
    digests: &[u64],
    familiar: &LearntIndex,
) -> (BTreeSet<Name>, bool) {
    let (mut subjects, mut is_unsure) = (BTreeSet::new(), false);
    for input in inputs {
        let own = input.examples_in(examples, 0..examples.len());
        for (subject, numbers) in own.into_iter().into_group_map_by(|&number| examples[number].subject.clone()) {
            let identity = input.identity_of(examples, digests, &numbers);
            is_unsure |= familiar.has_seen(&identity).is_none();
            let Some(time) = familiar.time_of(&identity) else { continue };
            subjects.extend(subject);
            let is_all_learnt = familiar.has_part_of(&identity);
            for number in numbers {
                let example = &mut examples[number];
                example.may_test &= match example.epoch {
                    Some(epoch) => !time.overlaps(input.labels.track.epochs.span(epoch)),
                    None => !is_all_learnt && !familiar.has_clip(digests[number]),
                };
            }
        }
    }
    (subjects, is_unsure)
}
