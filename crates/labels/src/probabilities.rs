//! What a detector computed. It can be computed again, so it stays out of undo.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracemark_core::{Name, Span};

use super::Event;

/// Probabilities for evenly spaced steps, each kept to 1/255.
#[derive(Debug, Clone, PartialEq)]
pub struct Chunk {
    pub start_s: f64,
    pub rate_hz: f64,
    /// Values per step.
    pub classes: usize,
    pub levels: Vec<u8>,
    pub model: Name,
}

impl Chunk {
    pub fn new(start_s: f64, rate_hz: f64, classes: usize, probabilities: &[f32], model: Name) -> Self {
        let levels = probabilities.iter().map(|probability| (probability * 255.0).round() as u8).collect();
        Self { start_s, rate_hz, classes, levels, model }
    }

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

/// One instalment of a detection run. It replaces what earlier runs found in the same time.
#[derive(Debug, Clone)]
pub struct Detections {
    pub track: Name,
    pub channel: Name,
    /// All the channels of this run. Earlier findings on other channels are out of date too.
    pub run_channels: Arc<[Name]>,
    /// The onsets that this instalment speaks for.
    pub settled: Span,
    pub proposals: Vec<Event>,
    pub chunk: Option<Chunk>,
}

impl Detections {
    pub fn outdates(&self, channel: Option<&Name>) -> bool {
        channel.is_none_or(|channel| *channel == self.channel || !self.run_channels.contains(channel))
    }
}

/// The chunks of each track and channel, in order of time and without overlap.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Probabilities(BTreeMap<(Name, Name), Vec<Chunk>>);

impl Probabilities {
    pub fn insert(&mut self, track: Name, channel: Name, chunk: Chunk) {
        let chunks = self.0.entry((track, channel)).or_default();
        let outdated = overlapping(chunks, chunk.span());
        chunks.splice(outdated, [chunk]);
    }

    /// Those that a track has any probabilities for.
    pub fn channels<'a>(&'a self, track: &'a str) -> impl Iterator<Item = &'a Name> {
        self.0.keys().filter(move |(own, _)| **own == *track).map(|(_, channel)| channel)
    }

    pub fn within(&self, track: &Name, channel: &Name, span: Span) -> &[Chunk] {
        let chunks = self.0.get(&(track.clone(), channel.clone())).map_or(&[][..], Vec::as_slice);
        &chunks[overlapping(chunks, span)]
    }
}

fn overlapping(chunks: &[Chunk], span: Span) -> std::ops::Range<usize> {
    let first = chunks.partition_point(|chunk| chunk.start_s < span.start_s && !chunk.span().overlaps(span));
    first..first + chunks[first..].iter().take_while(|chunk| chunk.span().overlaps(span)).count()
}
