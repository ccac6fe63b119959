//! Applies commands and messages in the gallery, where the review keys act on its cards.

use tracemark_core::{Error, Hint, Result, wording};
use tracemark_review::gallery::{Arrangement, GalleryItem};

use crate::App;
use crate::command::GoCommand;
use crate::gallery::Gallery;
use crate::message::GalleryMessage;
use crate::notices::Severity;
use crate::session::Session;

impl App {
    /// The gallery that is showing, with its cursor on a card that exists.
    fn gallery(&mut self) -> Result<&mut Gallery> {
        let gallery = self.session()?.gallery.as_mut().or_hint(|| "Open the gallery first")?;
        gallery.cursor = gallery.cursor.min(gallery.shown().len().saturating_sub(1));
        Ok(gallery)
    }

    pub(super) fn go_in_gallery(&mut self, command: GoCommand) -> Result<()> {
        let gallery = self.gallery()?;
        let (last, columns, size) = (gallery.shown().len().saturating_sub(1), gallery.shape[0], gallery.page_size());
        match command {
            GoCommand::Previous => gallery.mark_up_to(gallery.cursor),
            GoCommand::StepLeft => gallery.cursor = gallery.cursor.saturating_sub(1),
            GoCommand::StepRight => gallery.cursor = (gallery.cursor + 1).min(last),
            GoCommand::ChannelsUp => gallery.cursor = gallery.cursor.saturating_sub(columns),
            GoCommand::ChannelsDown => gallery.cursor = (gallery.cursor + columns).min(last),
            GoCommand::PageLeft => gallery.turn_to(gallery.first.saturating_sub(size)),
            GoCommand::PageRight => gallery.turn_to(gallery.first + size),
            GoCommand::Start => gallery.turn_to(0),
            GoCommand::End => gallery.turn_to(gallery.items.len().saturating_sub(size)),
            GoCommand::Next => gallery.toggle(gallery.cursor),
            GoCommand::Back | GoCommand::GoTo => self.go_on_traces(command)?,
            GoCommand::NextTransition
            | GoCommand::PreviousTransition
            | GoCommand::NextUncertain
            | GoCommand::NextImplausible
            | GoCommand::NextUnscored => {
                self.session()?.leave_gallery();
                self.go_on_traces(command)?
            }
        }
        Ok(())
    }

    pub(super) fn toggle_card_at_cursor(&mut self) -> Result<()> {
        self.gallery().map(|gallery| gallery.toggle(gallery.cursor))
    }

    /// Rejects the marked cards, and accepts the others on the page.
    pub(super) fn settle_cards(&mut self) -> Result<()> {
        let gallery = self.gallery()?;
        let (shown, wrong, page_size) = (gallery.shown().to_vec(), gallery.marked.clone(), gallery.page_size());
        self.edit(|session| session.review.decide_gallery_page(&shown, &wrong))?;
        self.gallery()?.unmark_page();
        after_settling(self.session()?, page_size);
        Ok(())
    }

    /// Opens the gallery in an arrangement.
    pub(super) fn arrange_gallery(&mut self, arrangement: Arrangement) -> Result<()> {
        let session = self.session()?;
        let gallery = session.enter_gallery();
        (gallery.usual, gallery.filter.arrangement, gallery.first, gallery.cursor) =
            (arrangement.clone(), arrangement, 0, 0);
        session.fill_gallery();
        Ok(())
    }

    /// Shows the proposals that are most like the marked cards, the card at the cursor or the selection, and marks those
    /// that are likely to be wrong too. Nothing is rejected until the scorer decides the page.
    pub(super) fn preview_look_alikes(&mut self) -> Result<()> {
        let session = self.session()?;
        let chosen = match &session.gallery {
            Some(gallery) if gallery.marked_on_page().is_empty() => {
                gallery.shown().get(gallery.cursor).into_iter().cloned().collect()
            }
            Some(gallery) => gallery.marked_on_page(),
            None => Vec::from_iter(
                session.review.selection.labels().iter().map(|label| GalleryItem::Proposal(label.event.clone())),
            ),
        };
        let examples = chosen
            .into_iter()
            .filter_map(|item| if let GalleryItem::Proposal(event) = item { Some(event) } else { None });
        let examples = Some(Vec::from_iter(examples))
            .filter(|examples| !examples.is_empty())
            .or_hint(|| "Select a wrong proposal first")?;
        let gallery = session.enter_gallery();
        (gallery.filter.arrangement, gallery.first, gallery.cursor) = (Arrangement::Like(examples), 0, 0);
        session.show_look_alikes();
        Ok(())
    }

    pub(super) fn accept_unseen(&mut self) -> Result<()> {
        let session = self.session()?;
        if session.gallery.as_ref().is_none_or(|gallery| gallery.filter.arrangement != Arrangement::Random) {
            return Err(Error::Usage(
                "Check a page of random proposals first, which shows how many may be wrong".into(),
            ));
        } else if session.has_marked_cards() {
            return Err(Error::Usage(
                "Some cards are marked as wrong. Decide their page, or press Escape to unmark all".into(),
            ));
        }
        let estimate = self.edit(|session| session.review.accept_unseen())?;
        self.session()?.fill_gallery();
        let (severity, [least, most]) =
            (if estimate.is_safe() { Severity::Info } else { Severity::Warning }, estimate.interval);
        let unseen = wording::count(estimate.unseen, "unseen proposal");
        self.notices.add(
            severity,
            format!("Accepted {unseen} in bulk, of which {least} to {most} may be wrong. Undo takes it back"),
        );
        Ok(())
    }

    /// Gives a class to the marked cards, or else to the card at the cursor.
    pub(super) fn classify_cards(&mut self, number: usize) -> Result<()> {
        let gallery = self.gallery()?;
        let mut items = gallery.marked_on_page();
        gallery.unmark_page();
        if items.is_empty() {
            items.extend(gallery.shown().get(gallery.cursor).cloned());
        }
        self.edit(|session| session.review.classify(&items, number))?;

        Ok(())
    }

    pub(super) fn update_gallery(&mut self, message: GalleryMessage) -> Result<()> {
        let session = self.session()?;
        let Some(gallery) = &mut session.gallery else { return Ok(()) };
        match message {
            GalleryMessage::Toggle(card) => gallery.toggle(card),
            GalleryMessage::MarkUpTo(card) => gallery.mark_up_to(card),
            GalleryMessage::Arrange(arrangement) => self.arrange_gallery(arrangement)?,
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
                let track = session.review.track.id.clone();
                card.map_or(Ok(()), |card| self.show_place(&track, Some(card.channel), card.span))?;
            }
        }
        Ok(())
    }
}

/// Moves on after a page of cards. A recording's decided proposals leave the gallery.
/// A clip set's clips stay, so the page turns instead.
fn after_settling(session: &mut Session, page_size: usize) {
    if session.recording().is_some() {
        session.fill_gallery();
    }
    let is_set = session.recording().is_none();
    if let Some(gallery) = &mut session.gallery {
        gallery.turn_to(if is_set { gallery.first + page_size } else { 0 });
    }
}
