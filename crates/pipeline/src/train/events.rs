//! Gathers what an event detector learns from.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::dsp::stats::quantile;
use tracemark_core::track::built_in;
use tracemark_core::{Name, Progress, Result, Span, Spans, fail, wording};
use tracemark_labels::{Label, Status};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling, scale_robustly};
use tracemark_nn::train::events::{EventTrainingSet, LabelledChannel, LabelledTime, whole_blocks};
use tracemark_nn::train::{Base, LONG_EVENT_S, Recipe, SplitBy, TrainingEvent};
use tracemark_project::results::EventResults;
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Renderer, Settings};

use super::event_comparison::{self, ComparedChannel};
use super::inputs::KnownInputs;
use super::{
    Basis, Comparison, LabelSource, Learner, PreparedTraining, REPLAY_SEED, Training, TrainingResult, training_data,
};
use crate::detectors::Detector;
use crate::evaluate;
use crate::learnt::{LearntIndex, SignalIdentity};

const REPLAYED_ANIMALS: u64 = 80;
const REPLAYED_SECONDS: usize = 300;
/// A long event goes on through a pause of this length, and a detection of this length may be one.
const LONGEST_PAUSE_S: f64 = 5.0;
const LONGEST_FRAGMENT_S: f64 = 10.0;
/// An event that has only a marker may lie anywhere in this time around it.
const AROUND_MARKER: Span = Span { start_s: -10.0, end_s: 30.0 };

/// Where a labelled channel came from, to score models on it afterwards.
struct ChannelOrigin {
    path: PathBuf,
    identity: SignalIdentity,
    results: EventResults,
}

/// The labelled channels of some recordings, and their entries for the model's card.
#[derive(Default)]
struct LabelledChannels {
    channels: Vec<LabelledChannel>,
    origins: Vec<ChannelOrigin>,
    data: Vec<TrainingData>,
}

/// The scorer's labels, and those to replay.
struct EventLabels<'a> {
    training: &'a Training<'a>,
    own: LabelledChannels,
    replay: LabelledChannels,
    preprocessing: Preprocessing,
}

/// What a network may learn from a channel's results. Everything outside the known time is masked.
pub fn labelled_time(results: &EventResults) -> LabelledTime {
    let spans = |labels: &[Label]| labels.iter().map(Label::span).collect::<Spans>();
    let mut time =
        LabelledTime::new(spans(&results.events), spans(&results.rejected), spans(&results.open), &results.reviewed);
    let markers = results.events.iter().map(Label::span).filter(|span| span.is_marker());
    let unknown = markers.map(|marker| AROUND_MARKER.shifted(marker.start_s)).collect::<Spans>().minus(&time.events);
    time.known = time.known.intersection(&results.valid).minus(&results.in_doubt).minus(&unknown);
    if results.track.has_event_classes() {
        let truth = results.truth();
        let of_class = |class| truth.iter().filter(|event| event.1 == Some(class)).map(|event| event.0).collect();
        time.classes = (0..results.track.classes.len()).map(of_class).collect();
    }
    time
}

/// If most of the confirmed events are long, the rule that keeps each of them whole and drops mere fragments.
fn long_event_rule(training: &Training) -> Result<Option<EventRule>> {
    let mut lengths_s = Vec::new();
    for input in &training.options.inputs {
        training.progress.check()?;
        // An input that can't be used is reported when its signal is read.
        let Ok(open_recording) = OpenRecording::open(input, training.workspace, Access::Read, &Progress::silent())
        else {
            continue;
        };
        let labels = open_recording.results().map(|results| results.joined_labels(&[])).unwrap_or_default();
        let own =
            labels.iter().filter(|label| label.event.track == training.track.id && label.status() == Status::Confirmed);
        lengths_s.extend(own.map(Label::span).filter(|span| !span.is_marker()).map(|span| span.duration_s() as f32));
    }
    let [short_s, usual_s] = [0.05, 0.5].map(|share| quantile(lengths_s.iter().copied(), share).map_or(0.0, f64::from));
    let shortest_s = (short_s / 2.0).floor().clamp(0.5, LONGEST_FRAGMENT_S);
    let is_long = usual_s >= LONG_EVENT_S && training.options.recipe.base == Base::Default;
    Ok(is_long.then_some(EventRule { threshold: 0.5, join_s: LONGEST_PAUSE_S, shortest_s }))
}

/// Trains an event detector on the decisions and reviewed time of the inputs.
pub(super) fn train(training: &Training, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
    let Training { options, progress, .. } = training;
    let long_event_rule = long_event_rule(training)?;
    let recipe = match long_event_rule {
        Some(_) => &options.recipe.for_long_events(training.parent.is_some()),
        None => &options.recipe,
    };
    let from_scratch = Preprocessing {
        scaling: recipe.preprocessing.unwrap_or(Scaling::Robust),
        rate_hz: recipe.rate_hz.unwrap_or(100.0),
    };
    let preprocessing = training.parent.as_ref().map_or(from_scratch, |parent| parent.card.preprocessing);

    let (mut own, mut inputs) = (LabelledChannels::default(), KnownInputs::new(&options.inputs));
    progress.stage("Reading the labelled signal");
    for (number, input) in options.inputs.iter().enumerate() {
        progress.advance(number as u64, options.inputs.len() as u64)?;
        own.add(input, training.workspace, Some(&options.channels), &mut inputs, training, preprocessing)?;
    }
    let title = &training.track.title;
    if own.channels.is_empty() {
        fail!(
            "there is nothing to learn from yet on the track {title}: accept or reject some proposals, draw a label, \
             review a page or import labels"
        );
    }
    if training.parent.is_none() && own.channels.iter().all(|channel| channel.labelled_time.events.is_empty()) {
        fail!("a new model needs confirmed events on the track {title}, and there are none: accept or draw some first");
    }

    let mut replay = LabelledChannels::default();
    progress.stage("Preparing earlier training data");
    for data in training.to_replay() {
        match data {
            TrainingData::Real { path, scorer, .. } => {
                if let Err(error) =
                    replay.add(path, &training.workspace_of(scorer), None, &mut inputs, training, preprocessing)
                {
                    progress.check()?;
                    progress
                        .warn(format!("the earlier training data in {} can't be used again: {error}", path.display()));
                }
            }
            _ if preprocessing.scaling == Scaling::Robust && built_in::is_fixed(&training.track) => {
                let animals = (0..REPLAYED_ANIMALS)
                    .into_par_iter()
                    .map(|number| simulated(REPLAY_SEED + number, &training.track.id, preprocessing));
                replay.channels.extend(animals.collect::<Result<Vec<_>>>()?);
            }
            _ => {}
        }
    }
    let replayed: Vec<_> = replay
        .origins
        .iter()
        .map(|origin| origin.identity.learnt(Some(&labelled_time(&origin.results).known)))
        .collect();
    let familiar = training.familiar(&replayed);
    own.note_what_was_learnt(&familiar);
    let is_unsure = own.origins.iter().any(|origin| familiar.has_seen(&origin.identity).is_none());
    let times = own.channels.iter().map(|channel| (&channel.recording, &channel.subject, &channel.labelled_time));
    let digest = tracemark_files::digest(format!("{:?}", Vec::from_iter(times)).as_bytes());
    let (data, labels) = (own.data.clone(), EventLabels { training, own, replay, preprocessing });
    training.run(
        &LabelSource {
            preprocessing,
            data,
            replayed,
            digest,
            is_unsure,
            long_event_rule,
            prepare: &|recipe, split, progress| labels.prepare(recipe, split, progress),
        },
        report,
    )
}

impl EventLabels<'_> {
    fn prepare(&self, recipe: &Recipe, split: SplitBy, progress: &Progress) -> Result<PreparedTraining<'_>> {
        let (Training { track, options, .. }, own) = (self.training, &self.own);
        let set = EventTrainingSet::new(
            &own.channels,
            &self.replay.channels,
            (track, self.preprocessing),
            recipe,
            split,
            options.seed,
            progress,
        )?;
        let (basis, tested) = match (&set.test_time, &set.validation_time) {
            (Some(test), _) => (Basis::Test(test.description.clone()), test.time.clone()),
            (None, Some(validation)) => (Basis::Validation, validation.time.clone()),
            (None, None) => (
                Basis::Training,
                own.channels.iter().map(|channel| whole_blocks(&channel.labelled_time.known)).collect(),
            ),
        };
        let learnt = || own.origins.iter().zip(&set.training_time).filter(|(_, time)| !time.is_empty());
        let count = |(origin, time): (&ChannelOrigin, &Spans)| {
            origin
                .results
                .events
                .iter()
                .chain(&origin.results.rejected)
                .filter(|label| time.overlaps(label.span()))
                .count()
        };
        // The validation part has had a say in the model, so it counts as seen.
        let seen = own.origins.iter().enumerate().filter_map(|(number, origin)| {
            let validated = set.validation_time.iter().flat_map(|held| held.time[number].iter());
            let time: Spans = set.training_time[number].iter().chain(validated).collect();
            (!time.is_empty()).then(|| origin.identity.learnt(Some(&time)))
        });
        Ok(PreparedTraining {
            labels_learnt: learnt().map(count).sum(),
            learnt: seen.collect(),
            validated_on: set.validated_on.clone(),
            holds_out: basis != Basis::Training,
            compare: Box::new(move |old, new, progress| self.compare(&tested, basis.clone(), old, new, progress)),
            learner: Learner::Network(Box::new(set)),
        })
    }

    fn compare(
        &self,
        tested: &[Spans],
        basis: Basis,
        old: Option<&dyn Detector>,
        new: &dyn Detector,
        progress: &Progress,
    ) -> Result<Comparison> {
        let (Training { track, workspace, .. }, mut compared) = (self.training, Vec::new());
        let channels = self.own.channels.iter().zip(&self.own.origins).zip(tested);
        for (number, ((labelled, origin), tested)) in channels.enumerate().filter(|(_, (_, tested))| !tested.is_empty())
        {
            progress.advance(number as u64, self.own.channels.len() as u64)?;
            let open_recording = OpenRecording::open(&origin.path, workspace, Access::Read, &Progress::silent())?;
            let find = |detector: &dyn Detector| -> Result<Vec<_>> {
                // An event can reach out of the tested time, and be found by its part out there.
                let wanted = tested.widened(10.0);
                let detected = evaluate::detect_in(
                    detector,
                    track,
                    &open_recording,
                    &origin.results.channel,
                    &wanted,
                    &Progress::silent(),
                )?;
                Ok(detected.events.iter().map(|event| (event.span, event.class)).collect())
            };
            compared.push(ComparedChannel {
                path: &origin.path,
                recording: &labelled.recording,
                subject: &labelled.subject,
                results: &origin.results,
                known: &labelled.labelled_time.known,
                tested,
                found: [old.map(find).transpose()?.unwrap_or_default(), find(new)?],
            });
        }
        Ok(event_comparison::compare(track, &compared, old.map(|old| old.info().id.clone()), basis))
    }
}

fn simulated(seed: u64, track: &str, preprocessing: Preprocessing) -> Result<LabelledChannel> {
    // Every other animal is seen from its second electrode, which shows discharges in other shapes.
    let settings = Settings {
        channels: 1 + (seed % 2) as usize,
        has_long_bouts: true,
        ..Settings::new(Kind::Rodent, REPLAYED_SECONDS, seed)
    };
    let scene = settings.scene()?;
    let resampler = Resampler::new(settings.rate_hz as f64, preprocessing.rate_hz, Edges::Hold);
    let values = resampler.resample_all(&Renderer::new(&*scene).next(REPLAYED_SECONDS).pop().unwrap_or_default());
    let mut runs = vec![Series { start_s: 0.0, rate_hz: preprocessing.rate_hz, values }];
    scale_robustly(&mut runs);
    let events = scene.truth().filter(|event| *event.track == *track).map(|event| event.span).collect();
    let (name, labelled_time) = (
        Name::from(format!("simulated {seed}")),
        LabelledTime { known: runs[0].span().into(), events, ..LabelledTime::default() },
    );
    Ok(LabelledChannel::new(name.clone(), name, labelled_time, runs, 0.0))
}

impl LabelledChannels {
    /// Adds a recording's channels: those `named`, or else every one that has decisions or reviewed time.
    /// `named` is `None` for a recording that is replayed, which is skipped if it is a copy of an input.
    fn add(
        &mut self,
        path: &Path,
        workspace: &Workspace,
        named: Option<&[String]>,
        inputs: &mut KnownInputs,
        training: &Training,
        preprocessing: Preprocessing,
    ) -> Result<()> {
        let (track, progress) = (&training.track, training.progress.quiet());
        let open_recording = OpenRecording::open(path, workspace, Access::Read, &progress)?;
        let (recording, all_results) = (open_recording.recording()?, open_recording.results()?);
        open_recording.check_same_track(track)?;
        let channels = match named.unwrap_or_default() {
            [] => all_results.worked_channels(track)?,
            named => open_recording.channels_of(track, named)?,
        };
        let identity = SignalIdentity::of_recording(&open_recording, &channels)?;
        if named.is_none() && inputs.has(&identity) {
            return Ok(());
        }
        let (name, subject) = inputs.name(&open_recording, &identity, &progress)?;
        all_results
            .doubt_warning(|place| place.track == track.id)
            .into_iter()
            .for_each(|doubt| progress.warn(format!("{name}: {doubt}")));

        let (mut known_s, mut decisions) = (0.0, 0);
        for channel in channels {
            let results = all_results.events(track, &channel, &progress)?;
            if let count @ 1.. = results.events.iter().filter(|label| label.span().is_marker()).count() {
                progress.warn(format!(
                    "{name} has {} with no duration, and training leaves out the time around such events",
                    wording::count(count, "event")
                ));
            }
            let labelled_time = labelled_time(&results);
            // This comes first, so that a channel with no signal is refused with the cause.
            let runs = crate::detectors::pieces::prepare_channel(preprocessing, recording, &channel, &progress)?;
            if labelled_time.known.is_empty() {
                continue;
            }
            let mut labelled = LabelledChannel::new(
                name.clone(),
                subject.clone(),
                labelled_time,
                runs,
                2.0 * training.options.recipe.window_s,
            );
            labelled.site = open_recording.site().into();
            known_s += labelled.labelled_time.known.duration_s();
            decisions += results.events.len() + results.rejected.len();
            self.channels.push(labelled);
            self.origins.push(ChannelOrigin {
                path: open_recording.source.input(),
                identity: identity.clone(),
                results,
            });
        }
        if known_s > 0.0 {
            self.data.push(training_data(&open_recording.source, &all_results.scorer, known_s, decisions));
        } else if training.options.inputs.len() > 1 {
            progress
                .warn(format!("{name} has no decisions or reviewed time on the track {}, and was left out", track.id));
        }
        Ok(())
    }

    fn note_what_was_learnt(&mut self, familiar: &LearntIndex) {
        for (channel, origin) in self.channels.iter_mut().zip(&self.origins) {
            channel.learnt_before = familiar.time_of(&origin.identity);
        }
    }
}
