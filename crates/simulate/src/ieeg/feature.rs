//! Something that happens on a contact, and when such things happen.

use tracemark_core::{Random, Span};

use crate::Patch;

/// In the order of the class names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Class {
    Powerline,
    Artifact,
    Physiological,
    Pathological,
}

/// What a feature makes of the epochs that it fills. A later one outranks an earlier one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    Hum,
    Artifact,
    Pathology,
    /// A flat or railed stretch, which hides whatever lies under it.
    Dropout,
}

impl Effect {
    pub fn class(self) -> Class {
        match self {
            Self::Hum => Class::Powerline,
            Self::Artifact | Self::Dropout => Class::Artifact,
            Self::Pathology => Class::Pathological,
        }
    }
}

/// A planned event. Its samples are drawn only when they are needed, since the true labels need none.
pub struct Feature<'a> {
    /// The time that its samples reach into.
    pub reach: Span,
    /// Its effect on the labels and the time in which it shows, unless it is normal or too faint to see.
    pub effect: Option<(Effect, Span)>,
    pub draw: Box<dyn FnOnce() -> Patch + 'a>,
}

impl<'a> Feature<'a> {
    pub fn new(reach: Span, effect: Option<(Effect, Span)>, draw: impl FnOnce() -> Patch + 'a) -> Self {
        Self { reach, effect, draw: Box::new(draw) }
    }

    /// Its effect on an epoch, which must hold half of it, or else enough to tell what it is.
    pub fn effect_on(&self, epoch: Span) -> Option<Effect> {
        let (effect, span) = self.effect?;
        // A second of a seizure's rhythm can't be told from a burst in healthy cortex.
        let least_s = if effect == Effect::Pathology { 1.2 } else { 0.7 };
        (span.intersection(epoch)?.duration_s() >= (span.duration_s() / 2.0).min(least_s)).then_some(effect)
    }
}

/// The onsets of independent events that last up to `longest_s` and may reach into `span`, each with random numbers of
/// its own. They are the same whatever span is asked for, and may lie before the recording's start.
pub fn onsets(seed: u64, span: Span, longest_s: f64, per_minute: impl Fn(f64) -> f64) -> Vec<(f64, Random)> {
    const SLOT_S: f64 = 6.0;
    let mut found = Vec::new();
    for slot in ((span.start_s - longest_s) / SLOT_S).floor() as i64..=(span.end_s / SLOT_S).floor() as i64 {
        let (mut random, start_s) = (Random::stream(seed, slot as u64), slot as f64 * SLOT_S);
        let pause_s = 60.0 / per_minute(start_s).max(1e-9);
        let mut onset_s = start_s + random.exponential(pause_s);
        while onset_s < start_s + SLOT_S {
            found.push((onset_s, Random::new(random.next_seed())));
            onset_s += random.exponential(pause_s);
        }
    }
    found
}
