//! What the next edit applies to.

use std::ops::Range;

use tracemark_core::{Name, Span, track};
use tracemark_labels::Label;

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Selection {
    #[default]
    Nothing,
    /// Never empty.
    Labels(Vec<Label>),
    /// A block of the iEEG track.
    Epochs { channels: Vec<Name>, epochs: Range<usize> },
}

impl Selection {
    pub fn labels(&self) -> &[Label] {
        if let Self::Labels(labels) = self { labels } else { &[] }
    }

    pub fn span(&self) -> Option<Span> {
        match self {
            Self::Nothing => None,
            Self::Labels(labels) => labels.iter().map(Label::span).reduce(Span::hull),
            Self::Epochs { epochs, .. } => {
                Some(Span::new(track::epoch_span(epochs.start).start_s, track::epoch_span(epochs.end).start_s))
            }
        }
    }

    pub fn channel(&self) -> Option<&Name> {
        match self {
            Self::Nothing => None,
            Self::Labels(labels) => labels.first()?.event.channel.as_ref(),
            Self::Epochs { channels, .. } => channels.first(),
        }
    }

    pub fn epoch(channel: &Name, epoch: usize) -> Self {
        Self::Epochs { channels: vec![channel.clone()], epochs: epoch..epoch + 1 }
    }
}
