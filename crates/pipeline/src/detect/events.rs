//! Finds the events of one track on one channel.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::{EventFinder, FoundEvent};
use tracemark_core::{Progress, Result, Span, Spans, fail, track, wording};
use tracemark_labels::{Chunk, Detections, Event};
use tracemark_recording::{Channel, Recording};

use super::detector::LoadedNetwork;
use super::{Detector, Method};
use crate::detectors::pieces::{MOST_WHOLE_SAMPLES, Piece, Pieces, pieces};
use crate::detectors::{noise, segments, sleep, twin_peaks};

/// Looked at around the time that is to be scored, so that events at its edges are whole.
const CONTEXT_S: f64 = 20.0;

#[derive(Default)]
pub struct Detected {
    pub events: Vec<FoundEvent>,
    /// Empty for a rule.
    pub probability: Vec<Series>,
}

pub fn along_channel(
    detector: &Detector,
    recording: &Recording,
    channel: &Channel,
    progress: &Progress,
    deliver: &mut dyn FnMut(Detections, Vec<f32>) -> Result<()>,
) -> Result<()> {
    let proposal = |span, confidence| Event {
        confidence,
        model: Some(detector.id.clone()),
        ..Event::on(&detector.track, Some(channel.id.clone()), span)
    };
    let detections = |settled, proposals, chunk| Detections {
        track: detector.track.clone(),
        channel: channel.id.clone(),
        run_channels: [channel.id.clone()].into(),
        settled,
        proposals,
        chunk,
    };
    let Method::Events(network, rule) = &detector.method else {
        let proposals =
            by_rule(detector, recording, channel, progress)?.iter().map(|span| proposal(span, None)).collect();
        return deliver(detections(Span::new(f64::MIN, f64::MAX), proposals, None), Vec::new());
    };
    let pieces = prepared(network, recording, channel, progress)?;
    progress.stage(format!("Detecting {} on {}", track::title(&detector.track), channel.id));
    segments::detect(&network.predictor, pieces, *rule, progress, |instalment| {
        let Series { start_s, rate_hz, values } = instalment.probability;
        let inside =
            |found: &FoundEvent| Some(proposal(found.span.intersection(recording.span())?, Some(found.confidence)));
        let chunk = Chunk::new(start_s, rate_hz, 1, &values, detector.id.clone());
        deliver(
            detections(instalment.settled, instalment.events.iter().filter_map(inside).collect(), Some(chunk)),
            values,
        )
    })
}

fn prepared<'a>(
    network: &LoadedNetwork,
    recording: &'a Recording,
    channel: &'a Channel,
    progress: &Progress,
) -> Result<Pieces<'a>> {
    progress.stage(format!("Reading {}", channel.id));
    network
        .preprocessing
        .bandwidth_warning(&channel.id, channel.rate_hz)
        .into_iter()
        .for_each(|warning| progress.warn(warning));
    let stride = network.predictor.stride() as u64;
    let pieces = pieces(network.preprocessing, recording, channel, stride, MOST_WHOLE_SAMPLES, progress)?;
    recording.defect(channel, progress)?.into_iter().for_each(|defect| progress.warn(defect));
    Ok(pieces)
}

fn by_rule(detector: &Detector, recording: &Recording, channel: &Channel, progress: &Progress) -> Result<Spans> {
    progress.stage(format!("Detecting {} on {}", detector.track, channel.id));
    let defect = recording.defect(channel, progress)?;
    let found = match detector.method {
        Method::TwinPeaks(polarity) => twin_peaks::detect(recording, channel, polarity, progress),
        Method::Noise => noise::detect(recording, channel, progress),
        Method::Sleep => {
            let found = sleep::detect(recording, channel, &noise::detect(recording, channel, progress)?, progress)?;
            if found.is_none() && defect.is_none() {
                progress.warn(format!(
                    "no sleep was marked: in {} the slow waves on {} have one level, not two, so sleep can't be told from wake",
                    wording::duration(recording.recorded().duration_s()),
                    channel.id
                ));
            }
            Ok(found.unwrap_or_default().intersection(&recording.recorded()))
        }
        Method::Events(..) | Method::Classes(_) => fail!("{} is not a rule", detector.id),
    }?;
    defect.into_iter().for_each(|defect| progress.warn(defect));
    Ok(found)
}

impl Detector {
    /// At least the events in `wanted`, with nothing stored.
    pub fn events_in(
        &self,
        recording: &Recording,
        channel: &Channel,
        wanted: &Spans,
        progress: &Progress,
    ) -> Result<Detected> {
        let Method::Events(network, rule) = &self.method else {
            let events = by_rule(self, recording, channel, progress)?
                .iter()
                .map(|span| FoundEvent { span, confidence: 1.0 })
                .collect();
            return Ok(Detected { events, probability: Vec::new() });
        };
        let (mut detected, mut finder) = (Detected::default(), EventFinder::new(*rule));
        let wanted = wanted.widened(CONTEXT_S);
        for piece in prepared(network, recording, channel, progress)?.each {
            let Piece { signal: run, own } = piece?;
            for samples in
                wanted.within(Span::new(run.time_s(own.start), run.time_s(own.end))).map(|span| run.indices(span))
            {
                let step = 32 * network.predictor.stride();
                for first in samples.clone().step_by(step) {
                    progress.advance(run.time_s(first) as u64, recording.duration_s() as u64)?;
                    let values = network.predictor.event_probability(&run, first..(first + step).min(samples.end))?;
                    let curve = Series { start_s: run.time_s(first), rate_hz: run.rate_hz, values };
                    detected.events.extend(finder.push(&curve));
                    detected.probability.push(curve);
                }
            }
        }
        detected.events.extend(finder.finish());
        Ok(detected)
    }
}
