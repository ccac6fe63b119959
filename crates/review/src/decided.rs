//! Lists, sorts and searches what the scorer has decided on the active track.

use tracemark_core::wording;
use tracemark_labels::Label;

use crate::{ReviewSession, Selection};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum DecidedOrder {
    #[default]
    Time,
    Longest,
    Shortest,
    LeastCertain,
    Class,
}

/// Which decided labels to list, and in which order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DecidedFilter {
    /// Words that must all be in a label's note, class, channel, status or onset, in any letter case.
    pub words: String,
    pub only_notes: bool,
    pub order: DecidedOrder,
}

impl ReviewSession {
    /// The numbers in [`ReviewSession::labels`] of the decided labels that match.
    pub fn decided(&self, filter: &DecidedFilter) -> Vec<usize> {
        let words = filter.words.to_lowercase();
        let has_words = |label: &Label| {
            let event = &label.event;
            let (channel, bulk) =
                (event.channel.as_deref().unwrap_or_default(), if label.is_bulk() { "bulk" } else { "" });
            let (class, onset) = (self.track.class_title(&event.class), wording::timestamp(event.span.start_s, 0));
            let text = [&*event.note, class, channel, label.status().name(), bulk, &onset].join(" ").to_lowercase();
            words.split_whitespace().all(|word| text.contains(word))
        };
        let matches = |label: &Label| {
            !label.is_open()
                && label.event.track == self.track.id
                && (!filter.only_notes || !label.event.note.is_empty())
                && (words.is_empty() || has_words(label))
        };
        let mut numbers: Vec<usize> = (0..self.labels.len()).filter(|&number| matches(&self.labels[number])).collect();
        let rank = |number: &usize| {
            let event = &self.labels[*number].event;
            match filter.order {
                DecidedOrder::Time => 0.0,
                DecidedOrder::Longest => -event.span.duration_s(),
                DecidedOrder::Shortest => event.span.duration_s(),
                // A blind scorer must not learn the model's confidence from the order.
                DecidedOrder::LeastCertain => event.confidence.filter(|_| !self.options.blind).map_or(2.0, f64::from),
                DecidedOrder::Class => self.track.class_number(&event.class).map_or(f64::MAX, |class| class as f64),
            }
        };
        numbers.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        numbers
    }

    /// The selection of a label: the event itself, or the epochs that it covers.
    pub fn selection_of(&self, label: &Label) -> Selection {
        let Some(layout) = self.track.epochs() else { return Selection::Labels(vec![label.clone()]) };
        let is_its_row = |row: &&tracemark_core::Name| {
            label.event.channel.as_ref().is_none_or(|channel| layout.row_of(channel) == **row)
        };
        let (rows, epochs) =
            (Vec::from_iter(self.grid_rows().iter().filter(is_its_row).cloned()), self.grid.epochs_in(label.span()));
        if rows.is_empty() || epochs.is_empty() {
            Selection::Nothing
        } else {
            Selection::Epochs { rows, epochs, layout }
        }
    }
}
