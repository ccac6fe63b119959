//! Finds events with a network that gives every sample a probability.

use std::time::Instant;

use tracemark_core::dsp::event_finder::{EventFinder, EventRule, FoundEvent};
use tracemark_core::track::TrackSpec;
use tracemark_core::{Result, Span, Spans, fail};
use tracemark_labels::ProbabilityChunk;
use tracemark_recording::Channel;

use super::interface::ProposedEvent;
use super::pieces::{MOST_WHOLE_SAMPLES, Piece, Pieces, pieces};
use super::{
    Deliver, DetectJob, DetectOptions, Detected, Detector, DetectorInfo, DetectorKind, LoadedNetwork, ProbabilityLayout,
};

pub const KIND: DetectorKind =
    DetectorKind::Network { accepts: |card| card.architecture.family().finds_events(), build };

/// How much extra signal is read around the time to be scored, so that events at its edges are found whole.
const CONTEXT_S: f64 = 20.0;
/// The most network windows in one output. The first output is small, so that proposals show at once.
/// Later ones grow, so that the store is written to less often.
const MOST_WINDOWS: usize = 128;

struct EventNetwork {
    network: LoadedNetwork,
    rule: EventRule,
}

fn build(network: LoadedNetwork, options: &DetectOptions) -> Box<dyn Detector> {
    let usual = network.card.event_rule.unwrap_or(network.card.preprocessing.default_event_rule());
    let rule = EventRule {
        threshold: options.threshold.unwrap_or(usual.threshold),
        join_s: options.join_s.unwrap_or(usual.join_s),
        shortest_s: options.shortest_s.unwrap_or(usual.shortest_s),
    };
    Box::new(EventNetwork { network, rule })
}

impl EventNetwork {
    /// Prepares a channel for the network, and warns if its rate is too low or its signal is defective.
    fn prepared<'a>(&self, job: &'a DetectJob, channel: &'a Channel) -> Result<Pieces<'a>> {
        let (recording, preprocessing, progress) = (job.recording()?, self.network.card.preprocessing, job.progress);
        progress.stage(format!("Reading {}", channel.id));
        preprocessing
            .bandwidth_warning(&channel.id, channel.rate_hz)
            .into_iter()
            .for_each(|warning| progress.warn(warning));
        let stride = self.network.predictor.stride() as u64;
        let pieces = pieces(preprocessing, recording, channel, stride, MOST_WHOLE_SAMPLES, progress)?;
        recording.defect(channel, progress)?.into_iter().for_each(|defect| progress.warn(defect));
        Ok(pieces)
    }

    fn along_channel(&self, job: &DetectJob, row: usize, deliver: Deliver) -> Result<()> {
        let (channel, whole) = (&job.channels[row], job.recording()?.span());
        let LoadedNetwork { info, predictor, .. } = &self.network;
        let Pieces { total, each } = self.prepared(job, channel)?;
        job.progress.stage(format!("Detecting {} on {}", job.track.title, channel.id));
        let (mut finder, mut settled_s, mut done, mut windows) = (EventFinder::new(self.rule), f64::MIN, 0, 4);
        let mut sizes = super::uneven_size::UnevenSize::default();
        for piece in each {
            let piece @ Piece { signal, own } = &piece?;
            // The paper's scaling goes by the extremes, so it says nothing of the usual size.
            if self.network.card.preprocessing.scaling != tracemark_nn::preprocess::Scaling::Paper {
                sizes.add(piece);
            }
            let mut start = own.start;
            while start < own.end {
                job.progress.advance(done as u64, total as u64)?;
                let (end, began) = ((start + windows * predictor.stride()).min(own.end), Instant::now());
                let mut curve = predictor.event_curve(signal, start..end)?;
                if job.track.is_plain() {
                    curve.classes.clear();
                }
                // The steps grow only while they are quick, or cancelling a wide network would take seconds.
                if began.elapsed().as_secs_f64() < 0.25 {
                    windows = (2 * windows).min(MOST_WINDOWS);
                }
                let mut found = finder.push(&curve);
                done += end - start;
                let until_s = if done == total { f64::MAX } else { finder.settled_until_s() };
                if done == total {
                    found.extend(finder.finish());
                }
                let events = found.into_iter().filter_map(|FoundEvent { span, confidence, class }| {
                    Some(ProposedEvent { span: span.intersection(whole)?, class, confidence: Some(confidence) })
                });
                let mut output = job.events_output(&info.id, row, Span::new(settled_s, until_s), events);
                output.probabilities = curve.interleaved();
                let (event, width) = (&curve.event, 1 + curve.classes.len());
                output.detections.chunk = Some(ProbabilityChunk::new(
                    event.start_s,
                    event.rate_hz,
                    width,
                    &output.probabilities,
                    info.id.clone(),
                ));
                deliver(output)?;
                (settled_s, start) = (until_s, end);
            }
        }
        sizes.warning(channel.title()).into_iter().for_each(|warning| job.progress.warn(warning));
        Ok(())
    }
}

impl Detector for EventNetwork {
    fn info(&self) -> &DetectorInfo {
        &self.network.info
    }

    fn card(&self) -> Option<&tracemark_nn::Card> {
        Some(&self.network.card)
    }

    /// Any event track fits. If both the model's track and this one have several classes, those must agree.
    fn check_fits(&self, track: &TrackSpec) -> Result<()> {
        let (name, own) = (&self.network.card.name, &self.network.card.track);
        if track.epochs().is_some() {
            fail!("{name} finds events, so it can't propose labels for the track {}", track.id);
        } else if !own.is_plain() && !track.is_plain() && !own.classes_are_prefix_of(track) {
            fail!("{name} finds {}, but the track {} holds {}", own.describe(), track.id, track.describe());
        }
        Ok(())
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        job.recording()?;
        if job.track.is_plain() && !self.network.card.track.is_plain() {
            job.progress.warn(format!(
                "the track {} has no classes here, so the classes that {} gives are left out",
                job.track.id, self.network.card.name
            ));
        }
        self.network.expect(job.recording()?.recorded().duration_s() * job.channels.len() as f64, job.progress);
        (0..job.channels.len()).try_for_each(|row| self.along_channel(job, row, deliver))
    }

    fn event_rule(&self) -> Option<EventRule> {
        Some(self.rule)
    }

    fn probability_layout(&self, _: &TrackSpec) -> Option<ProbabilityLayout> {
        let card = &self.network.card;
        let classes = card.track.class_ids().filter(|_| !card.track.is_plain()).cloned().collect();
        Some(ProbabilityLayout { rate_hz: card.preprocessing.rate_hz, classes })
    }

    fn events_in(&self, job: &DetectJob, wanted: &Spans) -> Result<Detected> {
        let (predictor, wanted) = (&self.network.predictor, wanted.widened(CONTEXT_S.max(10.0 * self.rule.shortest_s)));
        self.network.expect(wanted.duration_s().min(job.source.duration_s()) * job.channels.len() as f64, job.progress);
        let (mut detected, step) = (Detected::default(), 32 * predictor.stride());
        for channel in job.channels {
            let mut finder = EventFinder::new(self.rule);
            for piece in self.prepared(job, channel)?.each {
                let Piece { signal, own } = piece?;
                let own_span = Span::new(signal.time_s(own.start), signal.time_s(own.end));
                for samples in wanted.within(own_span).map(|span| signal.indices(span)) {
                    for first in samples.clone().step_by(step) {
                        job.progress.advance(signal.time_s(first) as u64, job.source.duration_s() as u64)?;
                        let curve = predictor.event_curve(&signal, first..(first + step).min(samples.end))?;
                        detected.events.extend(finder.push(&curve));
                        detected.probability.push(curve.event);
                    }
                }
            }
            detected.events.extend(finder.finish());
        }
        Ok(detected)
    }
}
