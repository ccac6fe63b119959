//! The selection, which is what the next edit applies to.

use std::ops::Range;

use tracemark_core::track::Epochs;
use tracemark_core::{Name, Span};
use tracemark_labels::Label;

use crate::Episode;

/// The labels or epochs that are selected.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Selection {
    #[default]
    Nothing,
    /// One or more events.
    Labels(Vec<Label>),
    /// A block of an epoch track's grid: some rows and a range of epochs. `layout` gives the epochs their times.
    Epochs { rows: Vec<Name>, epochs: Range<usize>, layout: Epochs },
    /// Several open proposals of an epoch track that the queue takes together.
    Episode(Episode),
}

impl Selection {
    pub fn labels(&self) -> &[Label] {
        if let Self::Labels(labels) = self { labels } else { &[] }
    }

    /// The selected epochs, as runs in their rows.
    pub fn runs(&self) -> Vec<(Name, Range<usize>)> {
        match self {
            Self::Nothing | Self::Labels(_) => Vec::new(),
            Self::Epochs { rows, epochs, .. } => rows.iter().map(|row| (row.clone(), epochs.clone())).collect(),
            Self::Episode(episode) => episode.runs.clone(),
        }
    }

    pub fn span(&self) -> Option<Span> {
        match self {
            Self::Nothing => None,
            Self::Labels(labels) => labels.iter().map(Label::span).reduce(Span::hull),
            Self::Epochs { epochs, layout, .. } => Some(layout.span_of(epochs.clone())),
            Self::Episode(episode) => episode.span(),
        }
    }

    /// The selection's first channel. It is `None` if nothing is selected, or if the selection is on all channels.
    pub fn channel(&self) -> Option<&Name> {
        match self {
            Self::Nothing => None,
            Self::Labels(labels) => labels.first()?.event.channel.as_ref(),
            Self::Epochs { rows, layout, .. } => rows.first().filter(|_| layout.per_channel),
            Self::Episode(episode) => episode.rows().next(),
        }
    }

    /// Whether the scorer has selected more than one cell of the epoch grid by hand.
    pub fn is_block(&self) -> bool {
        matches!(self, Self::Epochs { rows, epochs, .. } if rows.len() * epochs.len() > 1)
    }

    /// A selection of one epoch in one row.
    pub fn epoch(layout: Epochs, row: &Name, epoch: usize) -> Self {
        Self::Epochs { rows: vec![row.clone()], epochs: epoch..epoch + 1, layout }
    }
}
