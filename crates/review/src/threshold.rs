//! Derives proposals again from the stored probabilities, without running the model.

use std::sync::Arc;

use tracemark_core::dsp::event_finder::{EventCurve, EventFinder, EventRule, FoundEvent};
use tracemark_core::track::TrackSpec;
use tracemark_core::{Hint, Name, Result, Span};
use tracemark_labels::{Detections, Event, Label, ProbabilityChunk};
use tracemark_project::runs::{DetectorRun, last_run, record_run};

use super::ReviewSession;

/// A near miss is an event whose probability reaches this share of the threshold.
const NEAR_MISS_SHARE: f32 = 0.3;

/// The proposals that a rule makes of one channel's stored probabilities.
fn derived(track: &TrackSpec, channel: &Name, chunks: &[ProbabilityChunk], whole: Span, rule: EventRule) -> Vec<Event> {
    let (mut finder, mut found) = (EventFinder::new(rule), Vec::new());
    for chunk in chunks {
        let probabilities = chunk.levels.iter().map(|&level| ProbabilityChunk::probability(level));
        found.extend(finder.push(&EventCurve::from_interleaved(
            chunk.start_s,
            chunk.rate_hz,
            chunk.classes,
            probabilities,
        )));
    }
    let model = chunks.first().map(|chunk| chunk.model.clone());
    let event = |found: FoundEvent| {
        Some(Event {
            class: track.class_id(found.class).clone(),
            confidence: Some(found.confidence),
            model: model.clone(),
            ..Event::on(&track.id, Some(channel.clone()), found.span.intersection(whole)?)
        })
    };
    found.into_iter().chain(finder.finish()).filter_map(event).collect()
}

/// The proposals of a whole run under another rule.
pub struct Rederived {
    track: Name,
    run: DetectorRun,
    instalments: Vec<Detections>,
}

impl ReviewSession {
    fn chunks(&self, channel: &Name) -> &[ProbabilityChunk] {
        self.open_recording.label_set.probabilities.within(&self.track.id, channel, self.whole())
    }

    /// The events that a lower threshold and half the shortest duration would give. The real proposals are among them.
    pub(super) fn find_near_misses(&self) -> Vec<Event> {
        let (Some(rule), Some(channel), true) =
            (self.rule, &self.channel, self.options.near_misses && !self.options.blind)
        else {
            return Vec::new();
        };
        derived(
            &self.track,
            &channel.id,
            self.chunks(&channel.id),
            self.whole(),
            EventRule { threshold: NEAR_MISS_SHARE * rule.threshold, shortest_s: rule.shortest_s / 2.0, ..rule },
        )
    }

    /// Whether a label is shown only as a near miss, and is not one of the detector's proposals.
    pub fn is_near_miss(&self, label: &Label) -> bool {
        label.is_open()
            && self.near_misses.binary_search_by(|event| event.order(&label.event)).is_ok()
            && !self.open_recording.label_set.proposals().contains(&label.event)
    }

    /// Returns a function that derives the proposals again under another rule. It is slow, and can run on any thread.
    pub fn rederiver(&mut self, rule: EventRule) -> Result<impl FnOnce() -> Rederived + Send + use<>> {
        let run =
            last_run(&self.open_recording, &self.track.id)?.or_hint(|| "Run a detection first, and let it finish")?;
        let channels: Arc<[Name]> = run.channels.iter().map(|name| name.as_str().into()).collect();
        let chunks: Vec<_> = channels.iter().map(|channel| self.chunks(channel).to_vec()).collect();
        let (track, whole) = (self.track.clone(), self.whole());
        self.rule = Some(rule);
        Ok(move || {
            let detections = |(channel, chunks): (&Name, Vec<ProbabilityChunk>)| Detections {
                track: track.id.clone(),
                channel: channel.clone(),
                run_channels: channels.clone(),
                replaced_span: Span::new(f64::MIN, f64::MAX),
                proposals: derived(&track, channel, &chunks, whole, rule),
                chunk: None,
            };
            let instalments = channels.iter().zip(chunks).map(detections).collect();
            Rederived { track: track.id.clone(), run: DetectorRun { rule: Some(rule), ..run }, instalments }
        })
    }

    /// Shows proposals that were derived again. Decisions stay as they are.
    /// `store` says whether to save them, which is not needed while a slider is still being dragged.
    pub fn show_rederived(&mut self, Rederived { track, run, instalments }: Rederived, store: bool) -> Result<()> {
        if store {
            let stored = instalments.clone();
            self.open_recording.edit_store(move |store| store.add_detections(&stored))?;
            record_run(&mut self.open_recording, &track, Some(&run))?;
            self.near_misses = self.find_near_misses();
        }
        self.add_detections(instalments)
    }
}
