//! Proposes a rodent's sleep stages, by the rule alone or with a correction that was learnt.

use std::sync::Arc;

use tracemark_core::score::most_likely;
use tracemark_core::track::{ALL_CHANNELS, ChannelKind, EpochTrack, TrackSpec, built_in};
use tracemark_core::{Context, Error, Name, Result, fail, wording};
use tracemark_nn::stager::StagerWeights;
use tracemark_nn::{Card, Family};

use super::{
    Deliver, DetectJob, Detector, DetectorInfo, DetectorKind, MenuItem, Polarity, ProbabilityLayout, epoch_run,
};
use crate::staging;

pub const RULE: DetectorKind = DetectorKind::Rule {
    name: "stage-rule",
    menu: &[MenuItem {
        command: "DetectStages",
        label: "Stage a rodent's sleep by rule",
        polarity: Polarity::Negative,
    }],
    build: |info, _| {
        Box::new(Stager { info: DetectorInfo { provenance: "a fixed rule, for rodents", ..info }, learnt: None })
    },
};

pub const LEARNT: DetectorKind = DetectorKind::Weights {
    accepts: |card| card.architecture.family() == Family::Stager,
    build: |info, model| Ok(Box::new(Stager { info, learnt: Some((model.card.clone(), StagerWeights::of(model)?)) })),
};

/// Epochs of this length or more are those that people are scored in.
const HUMAN_EPOCH_S: f64 = 20.0;
/// Electrodes that only a person's head has room for, or only a person's sleep study has.
const HUMAN_CHANNELS: [&str; 9] = ["fp1", "fp2", "fpz", "eog", "loc", "roc", "chin", "submental", "oz"];
const EPOCHS_PER_OUTPUT: usize = 21_600;

struct Stager {
    info: DetectorInfo,
    learnt: Option<(Card, StagerWeights)>,
}

impl Stager {
    /// Warns if the recording or the channels are not what the rule was made for.
    fn warn_of_other_signal(&self, job: &DetectJob, track: &EpochTrack) -> Result<()> {
        let is_human = |name: &str| {
            name.to_lowercase()
                .split(|letter: char| !letter.is_alphanumeric())
                .any(|word| HUMAN_CHANNELS.contains(&word))
        };
        if track.epochs.seconds >= HUMAN_EPOCH_S
            || job.recording()?.channels.iter().any(|channel| is_human(channel.title()))
        {
            job.progress.warn("this looks like a person's recording, and staging is for rodents: score people by hand");
        }
        if let Some(channel) = job.channels.iter().find(|channel| channel.kind != ChannelKind::Eeg) {
            job.progress.warn(format!(
                "{} is read as the EEG, though its kind is {}",
                channel.title(),
                channel.kind.title()
            ));
        }
        if let Some(emg) = job.emg.filter(|emg| emg.kind == ChannelKind::Eeg) {
            job.progress.warn(format!("{} is read as the EMG, though its kind is EEG", emg.title()));
        }
        Ok(())
    }
}

impl Detector for Stager {
    fn info(&self) -> &DetectorInfo {
        &self.info
    }

    fn card(&self) -> Option<&Card> {
        self.learnt.as_ref().map(|(card, _)| card)
    }

    fn reads_emg(&self) -> bool {
        true
    }

    fn check_fits(&self, track: &TrackSpec) -> Result<()> {
        let (id, holds) = (&self.info.id, track.describe());
        match self.card().map(|card| &card.track) {
            _ if track.rodent_stages().is_none() && track.has_stages() => Err(Error::Usage(format!(
                "{id} is for rodents, and the track {} holds {holds}; score a person's stages by hand",
                track.id
            ))),
            _ if track.rodent_stages().is_none() => Err(Error::Usage(format!(
                "{id} gives {}, but the track {} holds {holds}",
                built_in::STAGE.describe(),
                track.id
            ))),
            Some(own) if own.shape != track.shape || !own.class_ids().eq(track.class_ids()) => fail!(
                "{id} gives {}, but the track {} holds {holds}; --model stage-rule works with other epoch lengths",
                own.describe(),
                track.id
            ),
            _ => Ok(()),
        }
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let track = EpochTrack::of(job.track).context(|| format!("the track {} holds no epochs", job.track.id))?;
        let (recording, eeg) = (job.recording()?, job.channels.first().context(|| "there is no EEG channel")?);
        self.warn_of_other_signal(job, &track)?;
        let (inputs, classes) = (staging::read(recording, (eeg, job.emg), &track, job.progress)?, track.classes.len());
        let zeros = StagerWeights::zeros(classes);
        let probabilities = inputs.probabilities(self.learnt.as_ref().map_or(&zeros, |(_, weights)| weights));
        let wake = track.rodent_stages().map(|[wake, ..]| wake);
        let is_unsupported = |&(epoch, own): &(usize, &[f32])| {
            inputs.is_staged(epoch) && !inputs.has_contrast(epoch) && Some(most_likely(own)) != wake
        };
        if let count @ 1.. = probabilities.chunks(classes).enumerate().filter(is_unsupported).count() {
            job.progress.warn(format!(
                "the model finds sleep in {} where the rule finds none; check that the animal is asleep there, \
                 since the model can find sleep even in one that stays awake",
                wording::count(count, "epoch")
            ));
        }
        let rows: Arc<[Name]> = [ALL_CHANNELS.into()].into();
        for (number, part) in probabilities.chunks(EPOCHS_PER_OUTPUT * classes).enumerate() {
            deliver(epoch_run::output(
                (&track, &self.info.id, classes),
                &rows,
                0,
                number * EPOCHS_PER_OUTPUT,
                part.into(),
            ))?;
        }
        Ok(())
    }

    fn probability_layout(&self, track: &TrackSpec) -> Option<ProbabilityLayout> {
        ProbabilityLayout::of_epochs(track)
    }
}
