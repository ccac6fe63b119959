//! What every detector is given, and what it gives back.

use std::collections::HashMap;
use std::sync::Arc;

use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::{EventRule, FoundEvent};
use tracemark_core::track::{Track, TrackSpec, built_in};
use tracemark_core::{Name, Progress, Result, Span, Spans, fail};
use tracemark_labels::{Detections, Event, ProbabilityChunk};
use tracemark_nn::Card;
use tracemark_project::SignalSource;
use tracemark_recording::{Channel, Recording};

use super::VisibleTime;
use crate::examples::ClipLabels;

/// Which way the spikes point, for a rule that looks for them.
#[derive(Debug, Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Polarity {
    #[default]
    Negative,
    Positive,
}

/// Which detector to run, and how.
#[derive(Debug, Clone)]
pub struct DetectOptions {
    /// The name of the track to propose labels for.
    pub track: Name,
    /// A model's name or path, or a rule's name. `None` means the detector that is in use for the track.
    pub model: Option<String>,
    pub threshold: Option<f32>,
    pub join_s: Option<f64>,
    pub shortest_s: Option<f64>,
    pub polarity: Polarity,
}

impl DetectOptions {
    pub fn new(track: &str) -> Self {
        let track = built_in::resolve(track).id.clone();
        Self { track, model: None, threshold: None, join_s: None, shortest_s: None, polarity: Polarity::default() }
    }
}

/// What a detector is called, and what it proposes for.
pub struct DetectorInfo {
    /// The id that its proposals record as their model.
    pub id: Name,
    /// Where its knowledge comes from, such as "trained on simulated signal".
    pub provenance: &'static str,
    /// The track that it proposes for. If a recording describes a track of this name, that description wins.
    pub track: Track,
}

/// How often a detector gives probabilities, and for which classes.
pub struct ProbabilityLayout {
    pub rate_hz: f64,
    /// The classes that get a probability at each step. There are none for events of a single class.
    pub classes: Vec<Name>,
}

impl ProbabilityLayout {
    /// A probability for each epoch and class of a track. It is `None` for an event track.
    pub fn of_epochs(track: &TrackSpec) -> Option<Self> {
        Some(Self { rate_hz: 1.0 / track.epochs()?.seconds, classes: track.class_ids().cloned().collect() })
    }
}

/// One run of a detector over one recording or clip set.
pub struct DetectJob<'a> {
    /// The track as the recording describes it. It has already passed [`Detector::check_fits`].
    pub track: &'a Track,
    pub source: &'a SignalSource,
    /// The channels to read. A clip set has none.
    pub channels: &'a [Channel],
    /// The EMG that goes with them, for a detector that [reads one](Detector::reads_emg).
    pub emg: Option<&'a Channel>,
    pub visible: &'a VisibleTime,
    pub progress: &'a Progress,
}

impl DetectJob<'_> {
    pub fn recording(&self) -> Result<&Recording> {
        self.source.recording().map(|recording| &**recording)
    }

    /// Makes an output from the events that were found on the job's channel number `row`.
    /// They replace the earlier proposals that begin in `replaced_span`.
    pub fn events_output(
        &self,
        model: &Name,
        row: usize,
        replaced_span: Span,
        events: impl Iterator<Item = ProposedEvent>,
    ) -> DetectorOutput {
        let channel = &self.channels[row].id;
        let proposal = |ProposedEvent { span, class, confidence }| Event {
            class: self.track.class_id(class).clone(),
            confidence,
            model: Some(model.clone()),
            ..Event::on(&self.track.id, Some(channel.clone()), span)
        };
        let detections = Detections {
            track: self.track.id.clone(),
            channel: channel.clone(),
            run_channels: self.channels.iter().map(|channel| channel.id.clone()).collect(),
            replaced_span,
            proposals: events.map(proposal).collect(),
            chunk: None,
        };
        DetectorOutput { detections, row, probabilities: Vec::new() }
    }
}

/// An event before it has been given its track and channel.
pub struct ProposedEvent {
    pub span: Span,
    pub class: Option<usize>,
    pub confidence: Option<f32>,
}

/// One part of a detector's results, which is delivered while the run goes on.
pub struct DetectorOutput {
    pub detections: Detections,
    /// The number of the channel or clip.
    pub row: usize,
    /// The probabilities of `detections` at full precision.
    pub probabilities: Vec<f32>,
}

impl DetectorOutput {
    /// Makes an output from the probabilities of some epochs in `rows[row]`. `chunk` holds them as they are stored.
    pub fn of_epochs(
        track: &TrackSpec,
        rows: &Arc<[Name]>,
        row: usize,
        chunk: ProbabilityChunk,
        probabilities: Vec<f32>,
    ) -> Self {
        let detections = Detections {
            track: track.id.clone(),
            channel: rows[row].clone(),
            run_channels: rows.clone(),
            replaced_span: chunk.span(),
            proposals: Vec::new(),
            chunk: Some(chunk),
        };
        Self { detections, row, probabilities }
    }
}

/// The callback that takes each output as soon as a detector has it.
pub type Deliver<'a> = &'a mut dyn FnMut(DetectorOutput) -> Result<()>;

/// The events that a detector found, for scoring.
#[derive(Default)]
pub struct Detected {
    pub events: Vec<FoundEvent>,
    /// The probability of an event over time. A rule has none.
    pub probability: Vec<Series>,
}

/// Anything that turns signal into proposals for a track: a network, a rule or a baseline.
///
/// A detector needs only the first three methods to be run, scored and compared. It overrides the others if it has more
/// to tell, or can score a part of a recording without going through all of it.
pub trait Detector: Send {
    fn info(&self) -> &DetectorInfo;

    /// Refuses a track that it can't propose labels for.
    fn check_fits(&self, track: &TrackSpec) -> Result<()>;

    /// Goes through all the signal of a job, and passes the results to `deliver` as they come.
    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()>;

    /// The card of its model. A rule has none.
    fn card(&self) -> Option<&Card> {
        None
    }

    /// Whether it reads an EMG beside the EEG, where there is one.
    fn reads_emg(&self) -> bool {
        false
    }

    /// How it turns probabilities into events, if it does.
    fn event_rule(&self) -> Option<EventRule> {
        None
    }

    /// Names any other setting that changes its results, so that a batch doesn't take another run for this one.
    fn variant(&self) -> Option<String> {
        None
    }

    /// The rate and classes of its probabilities on a track that it fits. It is `None` if the detector gives none.
    fn probability_layout(&self, _track: &TrackSpec) -> Option<ProbabilityLayout> {
        None
    }

    /// For each class, how strongly each moment of a clip points to it. It is empty if the detector can't tell.
    /// `place` is the recording and channel that the clip was cut from, if it was.
    fn explain(&self, _clip: &Series, _place: Option<(&Recording, &Channel)>) -> Result<Vec<Series>> {
        Ok(Vec::new())
    }

    /// Finds at least the events in `wanted` on the job's only channel, and stores nothing.
    fn events_in(&self, job: &DetectJob, _wanted: &Spans) -> Result<Detected> {
        let mut detected = Detected::default();
        self.detect(job, &mut |output| {
            detected.events.extend(output.detections.proposals.iter().map(|event| FoundEvent {
                span: event.span,
                confidence: event.confidence.unwrap_or(1.0),
                class: job.track.class_number(&event.class),
            }));
            Ok(())
        })?;
        Ok(detected)
    }

    /// The class probabilities of the labelled clips with these numbers. It is `None` for a clip that can't be read.
    fn classify(&self, labels: &ClipLabels, numbers: &[usize], progress: &Progress) -> Result<Vec<Option<Vec<f32>>>> {
        let mut by_place: HashMap<(usize, usize), Option<Vec<f32>>> =
            numbers.iter().map(|&number| (labels.row_and_epoch(number), None)).collect();
        let (track, visible) = (&labels.track, &VisibleTime::default());
        let job = DetectJob {
            track: &track.spec,
            source: &labels.source,
            channels: labels.channels(),
            emg: labels.emg.as_ref(),
            visible,
            progress,
        };
        self.detect(&job, &mut |output| {
            let Some(chunk) = &output.detections.chunk else {
                fail!("{} gives no probabilities for epochs", self.info().id)
            };
            for (epoch, probabilities) in
                track.epochs.touching(chunk.span()).zip(output.probabilities.chunks(chunk.classes))
            {
                let slot = by_place
                    .get_mut(&(output.row, epoch))
                    .filter(|_| probabilities.iter().all(|value| value.is_finite()));
                slot.into_iter().for_each(|slot| *slot = Some(probabilities.to_vec()));
            }
            Ok(())
        })?;
        Ok(numbers.iter().map(|&number| by_place.get(&labels.row_and_epoch(number)).cloned().flatten()).collect())
    }
}
