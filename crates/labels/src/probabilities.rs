//! A detector's probabilities and proposals. They can be computed again, so they are not part of the undo history.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracemark_core::{Name, Span};

use super::Event;

/// Probabilities for evenly spaced steps of time, each rounded to a multiple of 1/255.
#[derive(Debug, Clone, PartialEq)]
pub struct ProbabilityChunk {
    pub start_s: f64,
    pub rate_hz: f64,
    /// The number of values in each step.
    pub classes: usize,
    /// The probabilities in 255ths, one step after another.
    pub levels: Vec<u8>,
    pub model: Name,
}

impl ProbabilityChunk {
    pub fn new(start_s: f64, rate_hz: f64, classes: usize, probabilities: &[f32], model: Name) -> Self {
        let levels = probabilities.iter().map(|probability| (probability * 255.0).round() as u8).collect();
        Self { start_s, rate_hz, classes, levels, model }
    }

    /// Converts a stored level back to a probability from 0 to 1.
    pub fn probability(level: u8) -> f32 {
        f32::from(level) / 255.0
    }

    pub fn steps(&self) -> usize {
        self.levels.len() / self.classes.max(1)
    }

    pub fn span(&self) -> Span {
        Span::at(self.start_s, self.steps() as f64 / self.rate_hz)
    }
}

/// One part of a detection run's results. It replaces what earlier runs found in the same time.
#[derive(Debug, Clone)]
pub struct Detections {
    pub track: Name,
    pub channel: Name,
    /// All the channels of this run. Earlier proposals on any channel outside this list are replaced too.
    pub run_channels: Arc<[Name]>,
    /// Earlier proposals that begin in this span are replaced.
    pub replaced_span: Span,
    pub proposals: Vec<Event>,
    pub chunk: Option<ProbabilityChunk>,
}

impl Detections {
    /// Whether these results replace earlier proposals on `channel`.
    pub fn outdates(&self, channel: Option<&Name>) -> bool {
        channel.is_none_or(|channel| *channel == self.channel || !self.run_channels.contains(channel))
    }
}

/// The chunks of each track and channel, in order of time and without overlap.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Probabilities(BTreeMap<(Name, Name), Vec<ProbabilityChunk>>);

impl Probabilities {
    pub fn insert(&mut self, track: Name, channel: Name, chunk: ProbabilityChunk) {
        let chunks = self.0.entry((track, channel)).or_default();
        let outdated = overlapping(chunks, chunk.span());
        chunks.splice(outdated, [chunk]);
    }

    /// Every chunk, with its track and channel.
    pub(crate) fn chunks(&self) -> impl Iterator<Item = (&Name, &Name, &ProbabilityChunk)> {
        self.0.iter().flat_map(|((track, channel), chunks)| chunks.iter().map(move |chunk| (track, channel, chunk)))
    }

    pub(crate) fn remove(&mut self, track: &str) {
        self.0.retain(|(own, _), _| **own != *track);
    }

    /// The channels on which a track has any probabilities.
    pub fn channels<'a>(&'a self, track: &'a str) -> impl Iterator<Item = &'a Name> {
        self.0.keys().filter(move |(own, _)| **own == *track).map(|(_, channel)| channel)
    }

    /// The chunks of one track and channel that overlap `span`.
    pub fn within(&self, track: &Name, channel: &Name, span: Span) -> &[ProbabilityChunk] {
        let chunks = self.0.get(&(track.clone(), channel.clone())).map_or(&[][..], Vec::as_slice);
        &chunks[overlapping(chunks, span)]
    }
}

fn overlapping(chunks: &[ProbabilityChunk], span: Span) -> std::ops::Range<usize> {
    let first = chunks.partition_point(|chunk| chunk.start_s < span.start_s && !chunk.span().overlaps(span));
    first..first + chunks[first..].iter().take_while(|chunk| chunk.span().overlaps(span)).count()
}
