//! Gathers what an event detector learns from, and compares two of them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::resample::{Edges, Resampler};
use tracemark_core::score::{ScoredEvent, SegmentScore};
use tracemark_core::track::built_in;
use tracemark_core::{Name, Progress, Result, Spans, fail};
use tracemark_labels::{Label, Status};
use tracemark_nn::card::TrainingData;
use tracemark_nn::preprocess::{Preprocessing, Scaling, scale_robustly};
use tracemark_nn::train::TrainingEvent;
use tracemark_nn::train::events::{EventTrainingSet, LabelledChannel, LabelledTime};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Renderer, Settings};

use super::{Comparison, Difference, PreparedTraining, REPLAY_SEED, Training, TrainingResult, training_data};
use crate::detectors::Detector;
use crate::evaluate::{self, Metrics};

const REPLAYED_ANIMALS: u64 = 80;
const REPLAYED_SECONDS: usize = 300;

/// Where a labelled channel came from, to score models on it afterwards.
struct ChannelOrigin {
    path: PathBuf,
    channel: Name,
    events: Vec<ScoredEvent>,
    reviewed: Spans,
}

/// The labelled channels of all the inputs, and their entries for the model's card.
#[derive(Default)]
struct LabelledChannels {
    channels: Vec<LabelledChannel>,
    provenance: Vec<ChannelOrigin>,
    data: Vec<TrainingData>,
}

/// Trains an event detector on the decisions and reviewed time of the inputs.
pub fn train(training: &Training, report: &mut dyn FnMut(TrainingEvent)) -> Result<TrainingResult> {
    let Training { options, progress, .. } = training;
    let recipe = &options.recipe;
    let from_scratch = Preprocessing { scaling: recipe.preprocessing, rate_hz: recipe.rate_hz.unwrap_or(100.0) };
    let preprocessing = training.parent.as_ref().map_or(from_scratch, |parent| parent.card.preprocessing);
    let mut own = LabelledChannels::default();
    progress.stage("Reading the labelled signal");
    for (number, input) in options.inputs.iter().enumerate() {
        progress.advance(number as u64, options.inputs.len() as u64)?;
        own.add(input, training.workspace, &options.channels, training, preprocessing)?;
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
                let workspace = Workspace {
                    scorer: Some(scorer.as_str().into()),
                    answers: Default::default(),
                    ..training.workspace.clone()
                };
                if let Err(error) = replay.add(path, &workspace, &[], training, preprocessing) {
                    progress.check()?;
                    progress.warn(format!("{} can't be replayed: {error}", path.display()));
                }
            }
            _ if preprocessing.scaling == Scaling::Robust && built_in::contains(&training.track) => {
                let animals = (0..REPLAYED_ANIMALS)
                    .into_par_iter()
                    .map(|number| simulated(REPLAY_SEED + number, &training.track.id, preprocessing));
                replay.channels.extend(animals.collect::<Result<Vec<_>>>()?);
            }
            _ => {}
        }
    }
    let mut training_set = EventTrainingSet::new(
        &own.channels,
        &replay.channels,
        (&training.track, preprocessing),
        recipe,
        options.split,
        options.seed,
        progress,
    )?;
    let (held_out, validated_on) = (training_set.held_out.clone(), training_set.validated_on.clone());
    let compare = |old: Option<&dyn Detector>, new: &dyn Detector, progress: &Progress| {
        own.compare(&held_out, old, new, training, progress)
    };
    training.run(
        PreparedTraining {
            training_set: &mut training_set,
            preprocessing,
            data: own.data.clone(),
            validated_on,
            compare: &compare,
        },
        report,
    )
}

fn simulated(seed: u64, track: &str, preprocessing: Preprocessing) -> Result<LabelledChannel> {
    let settings = Settings::new(Kind::Rodent, REPLAYED_SECONDS, seed);
    let scene = settings.scene()?;
    let resampler = Resampler::new(settings.rate_hz as f64, preprocessing.rate_hz, Edges::Hold);
    let values = resampler.resample_all(&Renderer::new(&*scene).next(REPLAYED_SECONDS).concat());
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
    fn add(
        &mut self,
        path: &Path,
        workspace: &Workspace,
        named: &[String],
        training: &Training,
        preprocessing: Preprocessing,
    ) -> Result<()> {
        let (track, progress) = (&training.track, training.progress.quiet());
        let open_recording = OpenRecording::open(path, workspace, Access::Read, &progress)?;
        let (recording, scorer) = (open_recording.recording()?, open_recording.deciding_scorer()?);
        open_recording.check_same_track(track)?;
        let mut labels = open_recording.label_set.labels(&scorer);
        labels.retain(|label| label.event.track == track.id);
        let reviews = open_recording
            .label_set
            .reviews()
            .filter(|review| review.scorer == scorer && review.track == track.id)
            .map(|review| &review.channel);
        let used: BTreeSet<&Option<Name>> =
            labels.iter().filter(|label| !label.is_open()).map(|label| &label.event.channel).chain(reviews).collect();
        let mut channels = if !named.is_empty() || used.contains(&None) {
            open_recording.channels_of(track, named)?
        } else {
            Vec::new()
        };
        let is_bad = open_recording.bad_channel_test();
        for name in used.into_iter().flatten().filter(|name| named.is_empty() && !is_bad(name)) {
            channels.extend(recording.channel(name).ok().filter(|channel| !channels.contains(channel)));
        }
        let (mut known_s, mut decisions) = (0.0, 0);
        for channel in channels {
            let own: Vec<&Label> = labels.iter().filter(|label| label.event.applies_to(&channel.id)).collect();
            let reviewed = open_recording.label_set.reviewed(&scorer, &track.id, &channel.id);
            let having =
                |status| own.iter().filter(|label| label.status() == status).map(|label| label.span()).collect();
            let mut labelled_time = LabelledTime::new(
                having(Status::Confirmed),
                having(Status::Rejected),
                having(Status::Proposed),
                &reviewed,
            );
            let events = evaluate::confirmed(&labels, track, &channel.id);
            if track.has_event_classes() {
                let of_class =
                    |class| events.iter().filter(|event| event.1 == Some(class)).map(|event| event.0).collect();
                labelled_time.classes = (0..track.classes.len()).map(of_class).collect();
            }
            if labelled_time.known.is_empty() {
                continue;
            }
            let runs = crate::detectors::pieces::prepare_channel(preprocessing, recording, &channel, &progress)?;
            let subject = Name::from(open_recording.subject()?);
            let labelled = LabelledChannel::new(
                format!("{subject} {}", recording.name()).into(),
                subject,
                labelled_time,
                runs,
                2.0 * training.options.recipe.window_s,
            );
            known_s += labelled.labelled_time.known.duration_s();
            decisions += own.iter().filter(|label| !label.is_open()).count();
            self.channels.push(labelled);
            self.provenance.push(ChannelOrigin { path: recording.path.clone(), events, channel: channel.id, reviewed });
        }
        if known_s > 0.0 {
            self.data.push(training_data(&open_recording.source, &scorer, known_s, decisions));
        } else if training.options.inputs.len() > 1 {
            progress.warn(format!(
                "{} has no decisions or reviewed time on the track {}, and was left out",
                recording.name(),
                track.id
            ));
        }
        Ok(())
    }

    fn compare(
        &self,
        held_out: &[Spans],
        old: Option<&dyn Detector>,
        new: &dyn Detector,
        training: &Training,
        progress: &Progress,
    ) -> Result<Comparison> {
        let Training { track, workspace, .. } = training;
        let is_held_out = held_out.iter().any(|spans| !spans.is_empty());
        // Each model gets two scores: one over all the labelled time, and one over the part of it that is reviewed.
        let mut scores: [[SegmentScore; 2]; 2] = Default::default();
        let mut differences = Vec::new();
        for (number, ((labelled, origin), held_out)) in
            self.channels.iter().zip(&self.provenance).zip(held_out).enumerate()
        {
            progress.advance(number as u64, self.channels.len() as u64)?;
            let scored = if is_held_out { held_out } else { &labelled.labelled_time.known };
            if scored.is_empty() {
                continue;
            }
            let open_recording = OpenRecording::open(&origin.path, workspace, Access::Read, &Progress::silent())?;
            let (channel, mut found) =
                (open_recording.recording()?.channel(&origin.channel)?, [Spans::default(), Spans::default()]);
            for (side, detector) in
                [old, Some(new)].into_iter().enumerate().filter_map(|(side, detector)| Some((side, detector?)))
            {
                let detected =
                    evaluate::detect_in(detector, track, &open_recording, &channel, scored, &Progress::silent())?;
                let events: Vec<ScoredEvent> = detected.events.iter().map(|event| (event.span, event.class)).collect();
                scores[side][0].add(&SegmentScore::of_track(track, &origin.events, &events, scored));
                scores[side][1].add(&SegmentScore::of_track(
                    track,
                    &origin.events,
                    &events,
                    &scored.intersection(&origin.reviewed),
                ));
                found[side] = events.into_iter().map(|(span, _)| span).collect();
            }
            differences.extend(differing(origin, &labelled.labelled_time.events, &found).filter(|_| old.is_some()));
        }
        let [known_s, reviewed_s] = scores[1].each_ref().map(|score| score.metrics().reviewed_s);
        let caveat = (reviewed_s < 0.99 * known_s).then(|| {
            format!(
                "{:.0}% of this time is reviewed and the rest lies around decided events, so recall leaves out events \
                 that nobody has seen. False detections an hour count reviewed time only.",
                100.0 * reviewed_s / known_s
            )
        });
        let [old_metrics, new_metrics] = scores.map(|[known, reviewed]| {
            Metrics::Segments(tracemark_core::score::SegmentMetrics {
                false_detections_per_hour: reviewed.metrics().false_detections_per_hour,
                ..known.metrics()
            })
        });
        Ok(Comparison {
            old: old.map(|old| (old.info().id.clone(), old_metrics)),
            new: new_metrics,
            is_held_out,
            caveat,
            differences,
        })
    }
}

/// The events that only one of the two models found.
fn differing(origin: &ChannelOrigin, truth: &Spans, [old, new]: &[Spans; 2]) -> impl Iterator<Item = Difference> {
    let only = |own: &Spans, other: &Spans, by_new: bool| {
        own.iter().filter(|&span| !other.overlaps(span)).map(|span| (span, by_new)).collect::<Vec<_>>()
    };
    let mut lone = [only(old, new, false), only(new, old, true)].concat();
    lone.sort_by(|a, b| a.0.start_s.total_cmp(&b.0.start_s));
    lone.into_iter().map(|(span, by_new)| {
        let is_event = truth.overlaps(span);
        let description = match (by_new, is_event) {
            (true, true) => "Event that only the new model finds",
            (true, false) => "False detection by the new model",
            (false, true) => "Event that only the old model finds",
            (false, false) => "False detection by the old model",
        };
        Difference {
            path: origin.path.clone(),
            channel: origin.channel.clone(),
            span,
            description: description.into(),
            new_is_right: by_new == is_event,
        }
    })
}
