//! Derives proposals again from the stored probabilities, without running the model.

use std::sync::Arc;

use tracemark_core::dsp::event_finder::{EventCurve, EventFinder, EventRule, FoundEvent};
use tracemark_core::{Hint, Name, Result, Span};
use tracemark_labels::{Detections, Event, Label, ProbabilityChunk};
use tracemark_project::runs::DetectorRun;

use super::ReviewSession;

/// A near miss is an event whose probability reaches this share of the threshold.
const NEAR_MISS_SHARE: f32 = 0.3;

impl ReviewSession {
    fn derived(&self, channel: &Name, rule: EventRule) -> Vec<Event> {
        let whole = Span::at(0.0, self.open_recording.source.duration_s());
        let chunks = self.open_recording.label_set.probabilities.within(&self.track.id, channel, whole);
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
                class: self.track.class_id(found.class).clone(),
                confidence: Some(found.confidence),
                model: model.clone(),
                ..Event::on(&self.track.id, Some(channel.clone()), found.span.intersection(whole)?)
            })
        };
        found.into_iter().chain(finder.finish()).filter_map(event).collect()
    }

    /// The events that a lower threshold and half the shortest duration would give. The real proposals are among them.
    pub(super) fn find_near_misses(&self) -> Vec<Event> {
        let (Some(rule), Some(channel), true) =
            (self.rule, &self.channel, self.options.near_misses && !self.options.blind)
        else {
            return Vec::new();
        };
        self.derived(
            &channel.id,
            EventRule { threshold: NEAR_MISS_SHARE * rule.threshold, shortest_s: rule.shortest_s / 2.0, ..rule },
        )
    }

    /// Whether a label is shown only as a near miss, and is not one of the detector's proposals.
    pub fn is_near_miss(&self, label: &Label) -> bool {
        label.is_open()
            && self.near_misses.binary_search_by(|event| event.order(&label.event)).is_ok()
            && !self.open_recording.label_set.proposals().contains(&label.event)
    }

    /// Derives the proposals again under another rule. Decisions stay as they are.
    /// `store` says whether to save the result, which is not needed while a slider is still being dragged.
    pub fn set_rule(&mut self, rule: EventRule, store: bool) -> Result<()> {
        let run = tracemark_project::runs::last_run(&self.open_recording, &self.track.id)?
            .or_hint(|| "Run the detection to its end first")?;
        let channels: Arc<[Name]> = run.channels.iter().map(|name| name.as_str().into()).collect();
        let detections = |channel: &Name| Detections {
            track: self.track.id.clone(),
            channel: channel.clone(),
            run_channels: channels.clone(),
            replaced_span: Span::new(f64::MIN, f64::MAX),
            proposals: self.derived(channel, rule),
            chunk: None,
        };
        let instalments: Vec<Detections> = channels.iter().map(detections).collect();
        self.rule = Some(rule);
        if store {
            let stored = instalments.clone();
            self.open_recording.edit_store(move |store| store.add_detections(&stored))?;
            tracemark_project::runs::record_run(
                &mut self.open_recording,
                &self.track.id,
                Some(&DetectorRun { rule: Some(rule), ..run }),
            )?;
            self.near_misses = self.find_near_misses();
        }
        self.add_detections(instalments)
    }
}
