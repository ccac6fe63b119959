//! The basic types: events, decisions, labels, reviewed time, and the marks that the store keeps.

use std::cmp::Ordering;

use tracemark_core::{Name, Span};

/// A stretch of time with a class. On its own it is a proposal.
#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub track: Name,
    pub class: Name,
    /// The event's channel. `None` means all channels.
    pub channel: Option<Name>,
    pub span: Span,
    pub confidence: Option<f32>,
    /// The model or rule that proposed the event. It is `None` if a scorer drew it.
    pub model: Option<Name>,
    pub note: String,
}

impl Event {
    /// Makes an event whose class is the track's id, which is the only class of a plain track.
    pub fn on(track: &str, channel: Option<Name>, span: Span) -> Self {
        let track = Name::from(track);
        Self { class: track.clone(), track, channel, span, confidence: None, model: None, note: String::new() }
    }

    /// A copy of the event with another span.
    pub fn during(&self, span: Span) -> Self {
        Self { span, ..self.clone() }
    }

    /// Whether the event is on this channel, or on all channels.
    pub fn applies_to(&self, channel: &str) -> bool {
        self.channel.as_deref().is_none_or(|own| own == channel)
    }

    /// Whether both events are on the same track and on exactly the same channels.
    pub fn has_same_track_and_channel(&self, other: &Self) -> bool {
        self.track == other.track && self.channel == other.channel
    }

    /// Makes one event of this and another, keeping both notes.
    pub fn absorb(&mut self, other: &Self) {
        self.span = self.span.hull(other.span);
        if self.model.is_none() {
            (self.model, self.confidence) = (other.model.clone(), other.confidence);
        }
        self.keep_note_of(other);
    }

    /// Adds another event's note to this one's, unless it is there already.
    pub fn keep_note_of(&mut self, other: &Self) {
        if !self.note.contains(&other.note) {
            let separator = if self.note.is_empty() { "" } else { "; " };
            self.note = format!("{}{separator}{}", self.note, other.note);
        }
    }

    /// Compares events by onset. Ties are broken by other fields, so that a sort doesn't depend on the order of input.
    pub fn order(&self, other: &Self) -> Ordering {
        self.span
            .start_s
            .total_cmp(&other.span.start_s)
            .then(self.span.end_s.total_cmp(&other.span.end_s))
            .then_with(|| (&self.track, &self.channel, &self.class).cmp(&(&other.track, &other.channel, &other.class)))
    }
}

/// Whether a scorer accepted or rejected an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Verdict {
    Confirmed,
    Rejected,
}

/// A scorer's verdict on an event.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Decision {
    pub verdict: Verdict,
    pub scorer: Name,
    /// Whether the event was accepted along with many others, perhaps unseen.
    pub bulk: bool,
    /// Whether the scorer moved the edges that a model had proposed.
    pub is_reshaped: bool,
}

impl Decision {
    /// A decision on one event as it stands.
    pub fn new(verdict: Verdict, scorer: &Name) -> Self {
        Self { verdict, scorer: scorer.clone(), bulk: false, is_reshaped: false }
    }
}

/// Whether a label is still only proposed, or has been confirmed or rejected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Proposed,
    Confirmed,
    Rejected,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Proposed => "proposed",
            Self::Confirmed => "confirmed",
            Self::Rejected => "rejected",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Proposed, Self::Confirmed, Self::Rejected]
            .into_iter()
            .find(|status| status.name().eq_ignore_ascii_case(name))
    }

    pub fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Proposed => None,
            Self::Confirmed => Some(Verdict::Confirmed),
            Self::Rejected => Some(Verdict::Rejected),
        }
    }
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Confirmed => Self::Confirmed,
            Verdict::Rejected => Self::Rejected,
        }
    }
}

/// What the window and the exports show: a decision, or a proposal that is still open.
#[derive(Debug, Clone, PartialEq)]
pub struct Label {
    pub event: Event,
    pub decision: Option<Decision>,
}

impl Label {
    pub fn proposed(event: Event) -> Self {
        Self { event, decision: None }
    }

    pub fn status(&self) -> Status {
        self.decision.as_ref().map_or(Status::Proposed, |decision| decision.verdict.into())
    }

    /// Whether the label is a proposal that has not been decided yet.
    pub fn is_open(&self) -> bool {
        self.decision.is_none()
    }

    /// Whether it was accepted along with many others, perhaps unseen.
    pub fn is_bulk(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.bulk)
    }

    /// Whether a person set its edges. An accepted proposal has the model's.
    pub fn has_own_edges(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.is_reshaped || self.event.model.is_none())
    }

    pub fn scorer(&self) -> Option<&Name> {
        self.decision.as_ref().map(|decision| &decision.scorer)
    }

    pub fn span(&self) -> Span {
        self.event.span
    }
}

/// Reviewed time: a span in which a scorer has checked that nothing is missing from a track.
#[derive(Debug, Clone, PartialEq)]
pub struct Review {
    pub scorer: Name,
    pub track: Name,
    /// The channel that was reviewed. `None` means all channels.
    pub channel: Option<Name>,
    pub span: Span,
}

/// Anything that an edit adds or takes away.
#[derive(Debug, Clone, PartialEq)]
pub enum Mark {
    Decision(Event, Decision),
    Review(Review),
    BadChannel(Name),
}

impl Mark {
    /// Whose mark it is, and its channel and time. A bad channel belongs to nobody.
    pub fn scorer_and_place(&self) -> Option<(&Name, Option<&Name>, Span)> {
        match self {
            Self::Decision(event, decision) => Some((&decision.scorer, event.channel.as_ref(), event.span)),
            Self::Review(review) => Some((&review.scorer, review.channel.as_ref(), review.span)),
            Self::BadChannel(_) => None,
        }
    }

    pub fn track(&self) -> Option<&Name> {
        match self {
            Self::Decision(event, _) => Some(&event.track),
            Self::Review(review) => Some(&review.track),
            Self::BadChannel(_) => None,
        }
    }
}
