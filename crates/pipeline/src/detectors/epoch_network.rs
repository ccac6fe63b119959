//! Gives each epoch of a recording, or each clip of a set, its class with a classifier network.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::track::{EpochTrack, TrackSpec};
use tracemark_core::{Context, Name, Progress, Result, fail, wording};
use tracemark_nn::background_input::{self, Background, FEWEST_EPOCHS};
use tracemark_nn::preprocess::Scaling;
use tracemark_nn::train::clips::ClipCache;
use tracemark_project::SignalSource;
use tracemark_recording::clips::{Clip, ClipSet};
use tracemark_recording::{Channel, Recording};

use super::{Deliver, DetectJob, Detector, DetectorInfo, DetectorKind, LoadedNetwork, ProbabilityLayout, epoch_run};
use crate::backgrounds::Backgrounds;
use crate::examples::ClipLabels;

pub const KIND: DetectorKind = DetectorKind::Network {
    accepts: |card| !card.architecture.family().finds_events(),
    build: |network, _| Box::new(EpochNetwork(network)),
};

/// How many clips of a set are read and classified together.
const CLIPS_PER_ROUND: usize = 32;

struct EpochNetwork(LoadedNetwork);

impl EpochNetwork {
    fn epoch_s(&self) -> f64 {
        self.0.card.track.epochs().map_or(0.0, |epochs| epochs.seconds)
    }

    fn prepare(&self, source: &str, clip: &Series, background: Option<Background>) -> Result<Vec<f32>> {
        self.0.card.preprocessing.prepare_clip(source, clip, background, self.epoch_s())
    }

    fn reads_background(&self) -> bool {
        self.0.card.preprocessing.scaling == Scaling::Background
    }

    /// A probability for each clip and class. A missing clip gets NaN.
    fn probabilities(&self, clips: Vec<Option<Vec<f32>>>) -> Result<Vec<f32>> {
        let present: Vec<bool> = clips.iter().map(Option::is_some).collect();
        let mut classified = self.0.predictor.classify(&clips.into_iter().flatten().collect::<Vec<_>>())?.into_iter();
        let missing = vec![f32::NAN; self.0.card.output_count()];
        let next = |is_present: bool| {
            is_present.then(|| classified.next()).flatten().map_or(missing.clone(), |clip| clip.probabilities)
        };
        Ok(present.into_iter().flat_map(next).collect())
    }

    fn detect_epochs(&self, job: &DetectJob, track: &EpochTrack, deliver: Deliver) -> Result<()> {
        let (&DetectJob { channels, progress, .. }, preprocessing) = (job, self.0.card.preprocessing);
        let recording = job.recording()?;
        track.check_size(recording.duration_s(), channels.len())?;
        for channel in channels {
            preprocessing.check_rate(&channel.id, channel.rate_hz)?;
        }
        let slowest_hz = channels.iter().map(|channel| channel.rate_hz).fold(f64::MAX, f64::min);
        preprocessing
            .bandwidth_warning(&recording.name(), slowest_hz)
            .into_iter()
            .for_each(|warning| progress.warn(warning));
        if self.reads_background() && track.epochs.count(recording.recorded().duration_s()) < FEWEST_EPOCHS {
            progress.warn(format!(
                "{} is too short to show its background, so seizures are recognised by their shape alone, and many \
                 are missed",
                recording.name()
            ));
        }
        let backgrounds = Backgrounds::new(track.epochs, channels.len(), background_input::levels);
        let classify = |row: usize, epochs: std::ops::Range<usize>| {
            let channel = &channels[row];
            let background =
                |epoch| if self.reads_background() { backgrounds.at(recording, row, channel, epoch) } else { Ok(None) };
            // Neighbouring epochs share most of their probes, which threads would each measure again.
            let backgrounds = epochs.clone().map(background).collect::<Result<Vec<_>>>()?;
            let prepare = |(epoch, background)| {
                let clip = recording.epoch(channel, track.epochs, epoch)?;
                clip.map(|clip| self.prepare(&channel.id, &clip, background)).transpose()
            };
            self.probabilities(epochs.into_par_iter().zip(backgrounds).map(prepare).collect::<Result<_>>()?)
        };
        self.0.expect(recording.recorded().duration_s() * channels.len() as f64, progress);
        let is_light = self.reads_background() && !self.0.predictor.is_on_gpu();
        let tiles_at_once = if is_light { epoch_run::tiles_for_all_cores() } else { 1 };
        let source = (track, &self.0.info.id, self.0.card.output_count());
        epoch_run::classify_all(job, source, tiles_at_once, deliver, classify)?;
        backgrounds.warn_of_doubts(channels, progress);
        Ok(())
    }

    fn detect_clips(&self, track: &EpochTrack, set: &ClipSet, progress: &Progress, deliver: Deliver) -> Result<()> {
        progress.stage(format!("Classifying {}", wording::count(set.clips.len(), "clip")));
        self.0.expect(set.clips.len() as f64 * self.epoch_s(), progress);
        let first = set.clips.iter().find_map(|clip| set.read(clip).ok());
        let warning = first.and_then(|clip| self.0.card.preprocessing.bandwidth_warning(&set.name(), clip.rate_hz));
        warning.into_iter().for_each(|warning| progress.warn(warning));
        let (names, mut failures): (Arc<[Name]>, _) =
            (set.clips.iter().map(|clip| clip.id.clone()).collect(), Vec::new());
        for (number, round) in set.clips.chunks(CLIPS_PER_ROUND).enumerate() {
            progress.advance((number * CLIPS_PER_ROUND) as u64, set.clips.len() as u64)?;
            let prepare = |clip: &Clip| self.prepare(&clip.id, &set.read(clip)?, None);
            let (mut rows, mut clips) = (Vec::new(), Vec::new());
            for (row, prepared) in (number * CLIPS_PER_ROUND..).zip(round.par_iter().map(prepare).collect::<Vec<_>>()) {
                match prepared {
                    Ok(clip) => {
                        rows.push(row);
                        clips.push(clip);
                    }
                    Err(failure) => failures.push(failure),
                }
            }
            for (row, classified) in rows.into_iter().zip(self.0.predictor.classify(&clips)?) {
                let source = (track, &self.0.info.id, self.0.card.output_count());
                deliver(epoch_run::output(source, &names, row, 0, classified.probabilities))?;
            }
        }
        if let Some(failure) = failures.first().filter(|_| failures.len() == set.clips.len()) {
            fail!("no clip could be classified: {failure}");
        }
        progress.warn_of_skipped_clips(&failures);
        Ok(())
    }
}

impl Detector for EpochNetwork {
    fn info(&self) -> &DetectorInfo {
        &self.0.info
    }

    fn card(&self) -> Option<&tracemark_nn::Card> {
        Some(&self.0.card)
    }

    fn check_fits(&self, track: &TrackSpec) -> Result<()> {
        let (name, own) = (&self.0.card.name, &self.0.card.track);
        match track.epochs() {
            None => fail!("{name} classifies {}, so it can't propose labels for the track {}", own.title, track.id),
            Some(epochs) if epochs.seconds != self.epoch_s() || !own.classes_are_prefix_of(track) => {
                fail!("{name} classifies {}, but the track {} holds {}", own.describe(), track.id, track.describe())
            }
            Some(_) => Ok(()),
        }
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let track = EpochTrack::of(job.track).context(|| format!("the track {} holds no epochs", job.track.id))?;
        match job.source {
            SignalSource::Recording(_) => self.detect_epochs(job, &track, deliver),
            SignalSource::Clips(set) => self.detect_clips(&track, set, job.progress, deliver),
        }
    }

    fn probability_layout(&self, _: &TrackSpec) -> Option<ProbabilityLayout> {
        Some(ProbabilityLayout {
            rate_hz: 1.0 / self.epoch_s(),
            classes: self.0.card.track.class_ids().cloned().collect(),
        })
    }

    /// The class activation map: how far a class's logit stands above the mean of the others' at each moment.
    fn explain(&self, clip: &Series, place: Option<(&Recording, &Channel)>) -> Result<Vec<Series>> {
        let background = match (place, self.0.card.track.epochs()) {
            (Some((recording, channel)), Some(epochs)) if self.reads_background() => {
                let epoch = (clip.span().middle_s() / epochs.seconds) as usize;
                Backgrounds::new(epochs, 1, background_input::levels).at(recording, 0, channel, epoch)?
            }
            _ => None,
        };
        let classified = self.0.predictor.classify(&[self.prepare("the clip", clip, background)?])?.pop();
        let logits = classified.context(|| "the clip is empty")?.activations;
        let lead = |own: &Vec<f32>| {
            let over_others = |(index, logit): (usize, &f32)| {
                logit - (logits.iter().map(|class| class[index]).sum::<f32>() - logit) / (logits.len() - 1) as f32
            };
            let values = own.iter().enumerate().map(over_others).collect();
            Series { start_s: clip.start_s, rate_hz: self.0.card.preprocessing.rate_hz, values }
        };
        Ok(logits.iter().map(lead).collect())
    }

    fn classify(&self, labels: &ClipLabels, numbers: &[usize], progress: &Progress) -> Result<Vec<Option<Vec<f32>>>> {
        progress.stage(format!("Reading {}", labels.source.name()));
        let examples = numbers.iter().map(|&number| labels.example(number)).collect();
        let clips = ClipCache::new(examples, &labels.track, self.0.card.preprocessing, progress)?.uncached();
        progress.stage(format!("Classifying {}", labels.source.name()));
        self.0.expect(numbers.len() as f64 * self.epoch_s(), progress);
        let probabilities =
            clips.classify(&(0..clips.examples.len()).collect::<Vec<_>>(), &self.0.predictor, progress)?;
        let mut by_number: HashMap<usize, Vec<f32>> =
            clips.examples.iter().map(|example| example.index).zip(probabilities).collect();
        Ok(numbers.iter().map(|number| by_number.remove(number)).collect())
    }
}
