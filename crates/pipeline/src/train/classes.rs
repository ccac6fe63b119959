//! Gathers what a classifier learns from, and compares two of them.

use std::path::Path;

use tracemark_core::dsp::Series;
use tracemark_core::score::{ClassScore, most_likely};
use tracemark_core::track::{self, EPOCH_S, IEEG_CLASSES};
use tracemark_core::{Context, Name, Progress, Result, fail};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling};
use tracemark_nn::train::TrainingEvent;
use tracemark_nn::train::clips::{ClipCache, ClipSource, ClipTrainingSet, Example};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Renderer, Settings};

use super::{Comparison, Difference, PreparedTraining, REPLAY_SEED, Training, TrainingResult, training_data};
use crate::detect::{Detector, Method};
use crate::evaluate::Metrics;
use crate::examples::{ClipLabels, ClipSelection};

const REPLAYED_PATIENTS: u64 = 24;
const REPLAYED_SECONDS: usize = 15;
const REPLAYED_RATES_HZ: [usize; 4] = [5000, 2000, 1000, 500];

pub fn train(training: &Training, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
    let Training { options, workspace, progress, .. } = training;
    let read = |path: &Path, workspace: &Workspace, channels: &[String]| {
        let open_recording = OpenRecording::open(path, workspace, Access::Read, progress)?;
        ClipLabels::of(&open_recording, &open_recording.deciding_scorer()?, channels, ClipSelection::Confirmed)
    };
    let mut own =
        options.inputs.iter().map(|input| read(input, workspace, &options.channels)).collect::<Result<Vec<_>>>()?;
    own.retain(|labels| labels.count() > 0);
    if own.is_empty() {
        fail!(
            "there is nothing to learn from yet: give some epochs or clips their class, review a page or import labels"
        );
    }
    let preprocessing = match (&training.parent, options.recipe.rate_hz) {
        (Some(parent), _) => parent.card.preprocessing,
        (None, rate_hz) => {
            Preprocessing { scaling: Scaling::ZScore, rate_hz: rate_hz.map_or_else(|| fastest_rate_hz(&own), Ok)? }
        }
    };
    progress.stage("Checking the clips");
    let clip_cache = ClipCache::new(own.iter().flat_map(ClipLabels::examples).collect(), preprocessing, progress)?;

    clip_cache.check_teaches()?;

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
            _ => simulated = Simulated::new(progress)?,
        }
    }
    let replay = ClipCache::new(
        earlier.iter().flat_map(ClipLabels::examples).chain(simulated.examples()).collect(),
        preprocessing,
        progress,
    )?;
    let mut training_set =
        ClipTrainingSet::new(&clip_cache, &replay, &options.recipe, options.split, options.seed, progress)?;
    let (held_out, validated_on) = (training_set.held_out.clone(), training_set.validated_on.clone());
    let compare = |old: Option<&Detector>, new: &Detector, progress: &Progress| {
        compare(&own, &clip_cache, &held_out, old, new, progress)
    };
    let data = own
        .iter()
        .map(|labels| training_data(&labels.source, &labels.scorer, labels.count() as f64 * EPOCH_S, labels.count()))
        .collect();
    training.run(
        PreparedTraining { training_set: &mut training_set, preprocessing, data, validated_on, compare: &compare },
        report,
    )
}

fn fastest_rate_hz(sources: &[ClipLabels]) -> Result<f64> {
    let rate_hz =
        |labels: &ClipLabels| (0..labels.count()).find_map(|index| labels.clip(index).ok()).map(|clip| clip.rate_hz);
    sources.iter().filter_map(rate_hz).reduce(f64::max).context(|| "none of the labelled clips can be read")
}

#[derive(Default)]
struct Simulated {
    clips: Vec<Series>,
    /// Each clip's patient and class.
    labels: Vec<(Name, usize)>,
}

impl Simulated {
    fn new(progress: &Progress) -> Result<Self> {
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
                    .push((format!("simulated {number}").into(), track::ieeg_class(&event.class).unwrap_or_default()));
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
    old: Option<&Detector>,
    new: &Detector,
    progress: &Progress,
) -> Result<Comparison> {
    let examples: Vec<Example> = if held_out.is_empty() {
        clip_cache.examples.clone()
    } else {
        held_out.iter().map(|&number| clip_cache.examples[number].clone()).collect()
    };
    // Each model reads the clips at its own rate.
    let score = |detector: &Detector| -> Result<(Metrics, Vec<usize>)> {
        let Method::Classes(network) = &detector.method else { fail!("{} is not a classifier", detector.id) };
        let own = ClipCache::new(examples.clone(), network.preprocessing, &Progress::silent())?.uncached();
        if own.examples.len() < examples.len() {
            fail!("{} can't read all the held-out clips", detector.id);
        }
        let (probabilities, mut score) = (
            own.classify(&(0..examples.len()).collect::<Vec<_>>(), &network.predictor, progress)?,
            ClassScore::default(),
        );
        examples
            .iter()
            .zip(&probabilities)
            .for_each(|(example, probabilities)| score.push(example.class, probabilities));
        Ok((
            Metrics::Classes(score.metrics()),
            probabilities.iter().map(|probabilities| most_likely(probabilities)).collect(),
        ))
    };
    let (new_metrics, new_classes) = score(new)?;
    let old = old.and_then(|old| {
        score(old).inspect_err(|error| progress.warn(error.to_string())).ok().map(|scored| (old.id.clone(), scored))
    });
    let old_classes = old.iter().flat_map(|(_, (_, classes))| classes);
    let difference = |((example, &new_class), &old_class): ((&Example, &usize), &usize)| {
        let labels = sources
            .iter()
            .find(|labels| std::ptr::addr_eq(*labels, example.source))
            .filter(|_| new_class != old_class)?;
        let ((channel, span), [truth, before, after]) =
            (labels.place_of(example.index), [example.class, old_class, new_class].map(|class| IEEG_CLASSES[class]));
        let description = format!("Labelled {truth}; old {before}, new {after}");
        Some(Difference {
            path: labels.source.path().into(),
            channel,
            span,
            description,
            new_is_right: new_class == example.class,
        })
    };
    let differences = examples.iter().zip(&new_classes).zip(old_classes).filter_map(difference).collect();
    Ok(Comparison {
        old: old.map(|(id, (metrics, _))| (id, metrics)),
        new: new_metrics,
        is_held_out: !held_out.is_empty(),
        caveat: None,
        differences,
    })
}
