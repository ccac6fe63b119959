//! Scores a detector against a scorer's labels, inside reviewed time only.

mod results;

use std::collections::BTreeMap;
use std::path::PathBuf;

use itertools::Itertools;
use results::{ContextShares, DescribedEvent, PerContext};
pub use results::{Evaluation, Metrics, RecordingScore};
use tracemark_core::dsp::digest::digest_of_samples;
use tracemark_core::dsp::spectrum::peak_frequency_hz;
use tracemark_core::score::{ClassScore, ScoredEvent, SegmentScore, ThresholdCurve};
use tracemark_core::track::{EpochTrack, Role, Track, built_in};
use tracemark_core::{Progress, Result, Span, Spans, fail, wording};
use tracemark_nn::train::clips::ClipSource;
use tracemark_project::results::{ContextTime, Results};
use tracemark_project::{Access, InputNames, OpenRecording, Workspace};
use tracemark_recording::{Channel, Recording};

use crate::detectors::{self, DetectJob, DetectOptions, Detected, Detector, VisibleTime};
use crate::examples::{ClipLabels, ClipSelection};
use crate::learnt::{LearntIndex, SignalIdentity};

/// The frequency at which an event's spectrum peaks.
pub fn event_frequency_hz(recording: &Recording, channel: &Channel, span: Span) -> Result<Option<f64>> {
    // Only the first minute is read. That is plenty, and a sleep bout can last hours.
    let runs = recording.read_span(channel, Span::at(span.start_s, span.duration_s().min(60.0)))?;
    let longest = runs.into_iter().max_by_key(|run| run.values.len());
    Ok(longest.and_then(|run| peak_frequency_hz(&run.values, run.rate_hz)))
}

/// Runs a detector on one channel and stores nothing. It returns the events that reach into `wanted`.
pub(crate) fn detect_in(
    detector: &dyn Detector,
    track: &Track,
    open_recording: &OpenRecording,
    channel: &Channel,
    wanted: &Spans,
    progress: &Progress,
) -> Result<Detected> {
    let (source, channels) = (&open_recording.source, std::slice::from_ref(channel));
    let mut detected = detector.events_in(
        &DetectJob { track, source, channels, emg: None, visible: &VisibleTime::default(), progress },
        wanted,
    )?;
    detected.events.retain(|found| wanted.overlaps(found.span));
    Ok(detected)
}

/// The scores that an evaluation has gathered so far.
struct Totals<'a> {
    detector: &'a dyn Detector,
    track: Track,
    parts: Vec<RecordingScore>,
    segments: SegmentScore,
    classes: ClassScore,
    curve: ThresholdCurve,
    names: InputNames,
    learnt: LearntIndex,
    warnings: Vec<String>,
    /// Whether some of the reviewed time may have been chosen for its events.
    is_biased: bool,
}

/// Runs a detector on the inputs, and scores it against their confirmed labels. Nothing is stored.
pub fn evaluate(
    inputs: &[PathBuf],
    detector: &dyn Detector,
    channels: &[String],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Evaluation> {
    let info = detector.info();
    // A name that no input describes resolves to a plain event track. An epoch detector uses its own track instead.
    let described = Some(tracemark_project::tracks::find_in(inputs, &info.track.id, workspace));
    let track =
        described.filter(|track| !track.is_plain() || info.track.epochs().is_none()).unwrap_or(info.track.clone());
    detector.check_fits(&track)?;
    let mut totals = Totals {
        detector,
        classes: ClassScore::new(&track),
        track: track.clone(),
        parts: Vec::new(),
        segments: SegmentScore::default(),
        curve: ThresholdCurve::default(),
        names: InputNames::new(inputs),
        learnt: detector.card().map(|card| LearntIndex::of(card, workspace)).unwrap_or_default(),
        warnings: Vec::new(),
        is_biased: false,
    };
    for input in inputs {
        let open_recording = OpenRecording::open(input, workspace, Access::Read, progress)?;
        open_recording.check_same_track(&track)?;
        let (before, results) = (totals.parts.len(), open_recording.results()?);
        let doubt = results.doubt_warning(|place| place.track == track.id);
        totals.warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", totals.names.recording(input))));
        match EpochTrack::of(&track) {
            Some(track) => totals.add_classes(&results, &track, channels, progress)?,
            None if channels.is_empty() => {
                totals.add_events(&results, &open_recording.results_channel(&track, &[])?, progress)?
            }
            None => open_recording
                .channels_of(&track, channels)?
                .iter()
                .try_for_each(|channel| totals.add_events(&results, channel, progress))?,
        }
        if totals.parts.len() == before && inputs.len() > 1 {
            let name = totals.names.recording(input);
            progress.warn(format!("{name} has nothing reviewed on the track {}, and was left out", track.id));
        }
    }
    if totals.parts.is_empty() {
        totals.warnings.iter().for_each(|warning| progress.warn(warning));
        fail!(
            "there is nothing to score against on the track {}: review some pages first, or import \
             labels with --complete",
            track.id
        );
    }
    let (pooled, shares) = match track.epochs() {
        Some(_) => (class_metrics(&totals.classes, &track), None),
        None => (
            segment_metrics(&totals.segments, totals.is_biased),
            Some(ContextShares::of(totals.parts.iter().flat_map(|part| &part.events))),
        ),
    };
    let seen_in_training = totals.warn_of_seen_signal();
    totals.warnings.iter().for_each(|warning| progress.warn(warning));
    Ok(Evaluation {
        seen_in_training,
        warnings: totals.warnings,
        model: info.id.to_string(),
        provenance: info.provenance,
        track: track.id.to_string(),
        pooled,
        shares,
        recordings: totals.parts,
        precision_recall: totals.curve.points(),
    })
}

/// The figures of an epoch track. The built-in iEEG track's epochs are called clips, as the first release printed them.
fn class_metrics(score: &ClassScore, track: &Track) -> Metrics {
    Metrics::of_classes(score, track.is_same_as(tracemark_recording::clips::clip_track()))
}

/// The figures of a score. There is no rate of false detections in time that may have been chosen for its detections.
pub(crate) fn segment_metrics(score: &SegmentScore, is_biased: bool) -> Metrics {
    let mut metrics = score.metrics();
    metrics.false_detections_per_hour.take_if(|_| is_biased);
    Metrics::Segments(metrics)
}

/// Where a context track, such as sleep, holds: by its labels if it has any, and else by its detector.
fn context_time(track: &Track, results: &Results, channel: &Channel) -> Result<ContextTime> {
    let (labelled, open_recording) = (results.context(track)?, results.open_recording);
    if !labelled.marked.is_empty() || !labelled.known.is_empty() {
        return Ok(labelled);
    }
    let detector = detectors::open(&open_recording.workspace, &DetectOptions::new(&track.id))?;
    let whole = Spans::from(open_recording.recording()?.span());
    let detected = detect_in(&*detector, track, open_recording, channel, &whole, &Progress::silent())?;
    // The rule for a state marks nothing when it can't tell the states apart.
    let known = if detected.events.is_empty() && track.role == Role::State { Spans::default() } else { whole };
    Ok(ContextTime { marked: detected.events.iter().map(|found| found.span).collect(), known, has_open: true })
}

impl Totals<'_> {
    /// Says whether the model has learnt from any of what it was scored on, and warns if it has or may have.
    fn warn_of_seen_signal(&mut self) -> Option<bool> {
        let names = |wanted: Option<bool>| {
            self.parts
                .iter()
                .filter(|part| part.seen_in_training == wanted)
                .map(|part| &part.recording)
                .unique()
                .collect_vec()
        };
        let (model, seen, unknown) = (&self.detector.info().id, names(Some(true)), names(None));
        if !seen.is_empty() {
            self.warnings.push(format!(
                "{model} was trained on {}, or on the same subject, so these scores flatter it",
                wording::list(&seen)
            ));
        }
        if !unknown.is_empty() {
            self.warnings.push(format!(
                "the description of {model} doesn't tell whether it learnt from {}",
                wording::list(&unknown)
            ));
        }
        (!seen.is_empty() || unknown.is_empty()).then_some(!seen.is_empty())
    }

    fn add_events(&mut self, results: &Results, channel: &Channel, progress: &Progress) -> Result<()> {
        let (open_recording, own) = (results.open_recording, results.events(&self.track, channel, progress)?);
        let (recording, reviewed, truth) = (open_recording.recording()?, &own.reviewed, own.truth());
        if reviewed.is_empty() {
            return Ok(());
        }
        let name = self.names.of(open_recording);
        let mut warn = |warning: String| self.warnings.push(format!("{name}: {warning}"));
        if let Some(bias) = &own.reviewed_bias {
            warn(format!("no rate of false detections is given, and recall may be too high: {bias}"));
        }
        let scored = || own.events.iter().filter(|event| reviewed.overlaps(event.span().solid()));
        if let count @ 1.. = scored()
            .filter(|event| !event.has_own_edges() && event.event.model.as_ref() == Some(&self.detector.info().id))
            .count()
        {
            warn(format!(
                "this model proposed {} and set the edges, which flatters its scores per sample",
                wording::count(count, "true event")
            ));
        }
        let has_markers = scored().any(|event| event.span().is_marker());
        if has_markers {
            warn("some labels have no duration, so there are no scores per sample".into());
        }
        self.is_biased |= own.reviewed_bias.is_some();
        let detected = detect_in(self.detector, &self.track, open_recording, channel, reviewed, progress)?;
        let found: Vec<ScoredEvent> = detected.events.iter().map(|found| (found.span, found.class)).collect();
        let score = SegmentScore::of_track(&self.track, &truth, &found, reviewed);
        self.segments.add(&score);

        let truth: Spans = truth.into_iter().map(|(span, _)| span).collect();
        for curve in detected.probability.iter().filter(|_| !has_markers) {
            let [counted, in_event] =
                [reviewed, &truth].map(|spans| spans.rasterised(curve.start_s, curve.rate_hz, curve.values.len()));
            let samples = curve.values.iter().zip(in_event).zip(counted).filter(|(_, counted)| *counted > 0.0);
            samples.for_each(|((&probability, in_event), _)| self.curve.add(probability, in_event > 0.0));
        }

        let contexts = built_in::context_tracks().map(|track| context_time(track, results, channel));
        let contexts = contexts.collect::<Result<Vec<_>>>()?;
        let facts = |&(span, class): &ScoredEvent| {
            Ok(DescribedEvent {
                onset_s: span.start_s,
                duration_s: span.duration_s(),
                class: self.track.has_event_classes().then(|| self.track.class_id(class).clone()),
                peak_frequency_hz: event_frequency_hz(recording, channel, span)?,
                is_in: PerContext {
                    prefix: "in_",
                    values: contexts.iter().map(|time| time.holds_during(span)).collect(),
                },
            })
        };
        let events = found.iter().map(facts).collect::<Result<Vec<_>>>()?;
        self.parts.push(RecordingScore {
            recording: name,
            subject: self.names.subject(open_recording)?,
            seen_in_training: self
                .learnt
                .has_seen(&SignalIdentity::of_recording(open_recording, std::slice::from_ref(channel))?),
            channel: Some(channel.id.to_string()),
            metrics: segment_metrics(&score, own.reviewed_bias.is_some()),
            shares: Some(ContextShares::of(events.iter())),
            events,
        });
        Ok(())
    }

    fn add_classes(
        &mut self,
        results: &Results,
        track: &EpochTrack,
        channels: &[String],
        progress: &Progress,
    ) -> Result<()> {
        let (open_recording, mut labels) =
            (results.open_recording, ClipLabels::of(results, track, channels, ClipSelection::Confirmed)?);
        labels.subject = self.names.subject(open_recording)?.into();
        let name = self.names.of(open_recording);
        if let count @ 1.. = (0..labels.count()).filter(|&index| labels.is_bulk(index)).count() {
            self.warnings.push(format!(
                "{name}: the class of {} was accepted in bulk, which flatters the model that proposed it",
                wording::count(count, "epoch")
            ));
        }
        let probabilities = self.detector.classify(&labels, &(0..labels.count()).collect::<Vec<_>>(), progress)?;
        let mut by_subject = BTreeMap::new();
        for (example, probabilities) in labels.examples().zip(probabilities) {
            if let Some(probabilities) = probabilities {
                let (score, clips) =
                    by_subject.entry(example.subject).or_insert_with(|| (ClassScore::new(track), Vec::new()));
                score.push(example.class, &probabilities);
                clips.push(example.index);
            }
        }
        for (subject, (score, clips)) in by_subject {
            let digest = |index: usize| {
                self.learnt
                    .has_clip_sets()
                    .then(|| labels.clip(index).ok())
                    .flatten()
                    .map(|clip| digest_of_samples(clip.values))
            };
            let identity = match open_recording.recording() {
                Ok(_) => SignalIdentity::of_recording(open_recording, labels.channels())?,
                Err(_) => SignalIdentity::of_clips(clips.into_iter().map(|index| (digest(index), subject.clone()))),
            };
            self.classes.add(&score);
            self.parts.push(RecordingScore {
                recording: name.clone(),
                seen_in_training: self.learnt.has_seen(&identity),
                subject: subject.as_deref().unwrap_or_default().to_owned(),
                channel: labels
                    .channels()
                    .first()
                    .filter(|_| !track.epochs.per_channel)
                    .map(|channel| channel.id.to_string()),
                metrics: class_metrics(&score, &self.track),
                shares: None,
                events: Vec::new(),
            });
        }
        Ok(())
    }
}
