//! In the gallery the review keys act on its cards.

use tracemark_core::Result;
use tracemark_review::gallery::GalleryItem;

use crate::App;
use crate::command::Command;
use crate::message::GalleryMessage;
use crate::session::{Gallery, Session};

impl Gallery {
    fn toggle(&mut self, card: usize) {
        let Some(item) = self.shown().get(card).cloned() else { return };
        self.cursor = card;
        match self.marked.iter().position(|marked| *marked == item) {
            Some(place) => drop(self.marked.remove(place)),
            None => self.marked.push(item),
        }
    }

    fn turn_to(&mut self, first: usize) {
        if first < self.items.len() {
            (self.first, self.cursor) = (first, 0);
        }
        self.marked.clear();
    }
}

impl App {
    /// Returns whether the command was one for the gallery.
    pub(super) fn run_in_gallery(&mut self, command: Command) -> Result<bool> {
        let Some(gallery) = self.session.as_mut().and_then(|session| session.gallery.as_mut()) else {
            return Ok(false);
        };
        let (last, columns, size) = (gallery.shown().len().saturating_sub(1), gallery.shape[0], gallery.page_size());
        gallery.cursor = gallery.cursor.min(last);
        match command {
            Command::StepLeft | Command::Previous => gallery.cursor = gallery.cursor.saturating_sub(1),
            Command::StepRight => gallery.cursor = (gallery.cursor + 1).min(last),
            Command::ChannelsUp => gallery.cursor = gallery.cursor.saturating_sub(columns),
            Command::ChannelsDown => gallery.cursor = (gallery.cursor + columns).min(last),
            Command::PageLeft => gallery.turn_to(gallery.first.saturating_sub(size)),
            Command::PageRight => gallery.turn_to(gallery.first + size),
            Command::Start => gallery.turn_to(0),
            Command::End => gallery.turn_to(gallery.items.len().saturating_sub(size)),
            Command::Next | Command::Reject => gallery.toggle(gallery.cursor),
            Command::Deselect if !gallery.marked.is_empty() => gallery.marked.clear(),
            Command::Split | Command::Merge => {}
            Command::Accept | Command::ReviewPage => {
                let shown = gallery.shown().to_vec();
                let wrong = gallery.marked.clone();
                self.edit(|session| session.review.settle(&shown, &wrong))?;
                after_settling(self.session()?, size);
            }
            _ => {
                let Some(number) = command.class_number() else { return Ok(false) };
                let items: Vec<GalleryItem> = if gallery.marked.is_empty() {
                    gallery.shown().get(gallery.cursor).cloned().into_iter().collect()
                } else {
                    gallery.marked.clone()
                };
                gallery.marked.clear();
                self.edit(|session| session.review.classify(&items, number))?;
                // An event that changed class has left the queue; a clip stays, to show its new class.
                if let Some(gallery) = &mut self.session()?.gallery {
                    gallery.items.retain(|item| !(matches!(item, GalleryItem::Proposal(_)) && items.contains(item)));
                }
            }
        }
        Ok(true)
    }

    pub(super) fn update_gallery(&mut self, message: GalleryMessage) -> Result<()> {
        let session = self.session()?;
        let Some(gallery) = &mut session.gallery else { return Ok(()) };
        match message {
            GalleryMessage::Toggle(card) => gallery.toggle(card),
            GalleryMessage::Measured(shape) => gallery.shape = shape,
            GalleryMessage::SetFilter(filter) => {
                (gallery.filter, gallery.first, gallery.cursor) = (filter, 0, 0);
                session.fill_gallery();
            }
            GalleryMessage::Open(card) => {
                let card = gallery
                    .shown()
                    .get(card)
                    .filter(|item| !matches!(item, GalleryItem::Clip(_)))
                    .and_then(|item| session.review.card(item));
                let track = session.review.track.clone();
                card.map_or(Ok(()), |card| self.show_place(&track, Some(card.channel), card.span))?;
            }
        }
        Ok(())
    }
}

/// A recording's settled proposals drop out of the gallery. A set's clips stay, and the page turns.
fn after_settling(session: &mut Session, page_size: usize) {
    if session.recording().is_some() {
        session.fill_gallery();
    }
    let is_set = session.recording().is_none();
    if let Some(gallery) = &mut session.gallery {
        gallery.turn_to(if is_set { gallery.first + page_size } else { 0 });
    }
}
