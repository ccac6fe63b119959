//! Gathers what a classifier learns from, and compares two of them.

use std::path::Path;

use tracemark_core::dsp::Series;
use tracemark_core::score::{ClassScore, most_likely};
use tracemark_core::track::{EpochTrack, built_in};
use tracemark_core::{Context, Name, Progress, Result, fail};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling};
use tracemark_nn::train::TrainingEvent;
use tracemark_nn::train::clips::{ClipCache, ClipSource, ClipTrainingSet, Example};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Renderer, Settings};

use super::{Comparison, Difference, PreparedTraining, REPLAY_SEED, Training, TrainingResult, training_data};
use crate::detectors::Detector;
use crate::evaluate::Metrics;
use crate::examples::{ClipLabels, ClipSelection};

const REPLAYED_PATIENTS: u64 = 24;
const REPLAYED_SECONDS: usize = 15;
const REPLAYED_RATES_HZ: [usize; 4] = [5000, 2000, 1000, 500];

/// A new model for a track of the user's own reads no more samples of an epoch than this. Longer input is slow to
/// train on, and the network sees only a small part of it at a time.
const MOST_EPOCH_SAMPLES: f64 = 15_000.0;

/// Trains a classifier on the labelled epochs or clips of the inputs.
pub fn train(training: &Training, track: &EpochTrack, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
    let Training { options, workspace, progress, .. } = training;
    let read = |path: &Path, workspace: &Workspace, channels: &[String]| {
        let open_recording = OpenRecording::open(path, workspace, Access::Read, progress)?;
        ClipLabels::of(&open_recording, track, &open_recording.deciding_scorer()?, channels, ClipSelection::Confirmed)
    };
    let mut own =
        options.inputs.iter().map(|input| read(input, workspace, &options.channels)).collect::<Result<Vec<_>>>()?;
    for unlabelled in own.extract_if(.., |labels| labels.count() == 0).filter(|_| options.inputs.len() > 1) {
        progress.warn(format!(
            "{} has no labels on the track {}, and was left out",
            unlabelled.source.name(),
            track.id
        ));
    }
    if own.is_empty() {
        fail!(
            "there is nothing to learn from yet: give some epochs or clips their class, review a page or import labels"
        );
    }
    let preprocessing = match (&training.parent, options.recipe.rate_hz) {
        (Some(parent), _) => parent.card.preprocessing,
        (None, rate_hz) => Preprocessing {
            scaling: Scaling::ZScore,
            rate_hz: rate_hz.map_or_else(|| default_rate_hz(track, &own), Ok)?,
        },
    };
    progress.stage("Checking the clips");
    let clip_cache =
        ClipCache::new(own.iter().flat_map(ClipLabels::examples).collect(), track, preprocessing, progress)?;

    clip_cache.check_learnable()?;

    progress.stage("Preparing earlier training data");
    let (mut earlier, mut simulated) = (Vec::new(), Simulated::default());
    for data in training.to_replay() {
        match data {
            TrainingData::Real { path, scorer, .. } => {
                match read(
                    path,
                    &Workspace {
                        scorer: Some(scorer.as_str().into()),
                        answers: Default::default(),
                        ..(*workspace).clone()
                    },
                    &[],
                ) {
                    Ok(labels) => earlier.push(labels),
                    Err(error) => progress.warn(format!("{} can't be replayed: {error}", path.display())),
                }
            }
            _ if track.is_same_as(built_in::default_epochs()) => simulated = Simulated::new(track, progress)?,
            _ => {}
        }
    }
    let replay = ClipCache::new(
        earlier.iter().flat_map(ClipLabels::examples).chain(simulated.examples()).collect(),
        track,
        preprocessing,
        progress,
    )?;
    let mut training_set =
        ClipTrainingSet::new(&clip_cache, &replay, &options.recipe, options.split, options.seed, progress)?;
    let (held_out, validated_on) = (training_set.held_out.clone(), training_set.validated_on.clone());
    let compare = |old: Option<&dyn Detector>, new: &dyn Detector, progress: &Progress| {
        compare(&own, &clip_cache, &held_out, old, new, progress)
    };
    let data = own
        .iter()
        .map(|labels| {
            training_data(&labels.source, &labels.scorer, labels.count() as f64 * track.epochs.seconds, labels.count())
        })
        .collect();
    training.run(
        PreparedTraining { training_set: &mut training_set, preprocessing, data, validated_on, compare: &compare },
        report,
    )
}

/// The rate for a new model: that of the fastest source, capped by [`MOST_EPOCH_SAMPLES`] on a user's own track.
fn default_rate_hz(track: &EpochTrack, sources: &[ClipLabels]) -> Result<f64> {
    let most_hz =
        if built_in::contains(track) { f64::MAX } else { (MOST_EPOCH_SAMPLES / track.epochs.seconds).floor() };
    let rate_hz = |labels: &ClipLabels| {
        (0..labels.count()).find_map(|index| labels.clip(index).ok()).map(|clip| clip.rate_hz.min(most_hz))
    };
    sources.iter().filter_map(rate_hz).reduce(f64::max).context(|| "none of the labelled clips can be read")
}

/// Simulated clips like those that the starter models learnt from. Fine-tuning mixes them in, so that a model doesn't
/// forget them.
#[derive(Default)]
struct Simulated {
    clips: Vec<Series>,
    /// Each clip's patient and class.
    labels: Vec<(Name, usize)>,
}

impl Simulated {
    fn new(track: &EpochTrack, progress: &Progress) -> Result<Self> {
        let mut simulated = Self::default();
        for (number, rate_hz) in (0..REPLAYED_PATIENTS).zip(REPLAYED_RATES_HZ.into_iter().cycle()) {
            progress.advance(number, REPLAYED_PATIENTS)?;
            let scene =
                Settings { rate_hz, ..Settings::new(Kind::Ieeg, REPLAYED_SECONDS, REPLAY_SEED + number) }.scene()?;
            let series = |values| Series { start_s: 0.0, rate_hz: rate_hz as f64, values };
            let channels: Vec<Series> = Renderer::new(&*scene).next(REPLAYED_SECONDS).into_iter().map(series).collect();
            // The truth lists the channels in turn for each epoch.
            for (event, channel) in scene.truth().zip(channels.iter().cycle()) {
                simulated.clips.push(series(channel.during(event.span).to_vec()));
                simulated
                    .labels
                    .push((format!("simulated {number}").into(), track.class_number(&event.class).unwrap_or_default()));
            }
        }
        Ok(simulated)
    }

    fn examples(&self) -> impl Iterator<Item = Example<'_>> {
        self.labels.iter().enumerate().map(|(index, (patient, class))| Example {
            source: &self.clips,
            index,
            class: *class,
            subject: Some(patient.clone()),
            site: None,
            origin: format!("{patient} {index}").into(),
            epoch: None,
        })
    }
}

fn compare(
    sources: &[ClipLabels],
    clip_cache: &ClipCache,
    held_out: &[usize],
    old: Option<&dyn Detector>,
    new: &dyn Detector,
    progress: &Progress,
) -> Result<Comparison> {
    let track = &clip_cache.track;
    let mut examples: Vec<&Example> = match held_out {
        [] => clip_cache.examples.iter().collect(),
        _ => held_out.iter().map(|&number| &clip_cache.examples[number]).collect(),
    };
    let source_of = |example: &Example| sources.iter().position(|labels| std::ptr::addr_eq(labels, example.source));
    examples.sort_by_key(|example| source_of(example));
    // Each model reads the clips at its own rate.
    let score = |detector: &dyn Detector| -> Result<(Metrics, Vec<usize>)> {
        let (mut score, mut classes) = (ClassScore::new(track), Vec::new());
        for (number, labels) in sources.iter().enumerate() {
            let own: Vec<&Example> =
                examples.iter().copied().filter(|example| source_of(example) == Some(number)).collect();
            let numbers: Vec<usize> = own.iter().map(|example| example.index).collect();
            for (example, probabilities) in own.iter().zip(detector.classify(labels, &numbers, progress)?) {
                let probabilities =
                    probabilities.context(|| format!("{} can't read all the held-out clips", detector.info().id))?;
                score.push(example.class, &probabilities);
                classes.push(most_likely(&probabilities));
            }
        }
        Ok((Metrics::Classes(score.metrics()), classes))
    };
    let (new_metrics, new_classes) = score(new)?;
    let old = old.and_then(|old| {
        score(old)
            .inspect_err(|error| progress.warn(error.to_string()))
            .ok()
            .map(|scored| (old.info().id.clone(), scored))
    });
    let old_classes = old.iter().flat_map(|(_, (_, classes))| classes);
    let difference = |((example, &new_class), &old_class): ((&Example, &usize), &usize)| {
        let labels = sources.get(source_of(example)?).filter(|_| new_class != old_class)?;
        let ((channel, span), [truth, before, after]) = (
            labels.place_of(example.index),
            [example.class, old_class, new_class].map(|class| track.class_id(Some(class))),
        );
        let description = format!("Labelled {truth}; old {before}, new {after}");
        Some(Difference {
            path: labels.source.path().into(),
            channel,
            span,
            description,
            new_is_right: new_class == example.class,
        })
    };
    let differences = examples.iter().copied().zip(&new_classes).zip(old_classes).filter_map(difference).collect();
    Ok(Comparison {
        old: old.map(|(id, (metrics, _))| (id, metrics)),
        new: new_metrics,
        is_held_out: !held_out.is_empty(),
        caveat: None,
        differences,
    })
}
