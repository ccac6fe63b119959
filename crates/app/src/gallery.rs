//! The state of the gallery: its items, its page and its marks.

use tracemark_labels::Event;
use tracemark_review::gallery::{Arrangement, GalleryFilter, GalleryItem};

use crate::session::{Session, random_by_the_clock};

/// No page of the gallery has more cards than this.
const MOST_CARDS: usize = 144;

/// The gallery's items, the page of them that is shown, and the cards that are marked as wrong.
#[derive(Default)]
pub struct Gallery {
    pub filter: GalleryFilter,
    /// The arrangement to come back to after a page of look-alikes.
    pub usual: Arrangement,
    pub items: Vec<GalleryItem>,
    pub first: usize,
    /// The numbers of columns and rows, as the view last laid them out.
    pub shape: [usize; 2],
    pub cursor: usize,
    /// A mark lasts until its card is decided or unmarked, wherever the scorer goes meanwhile.
    pub marked: Vec<GalleryItem>,
    /// The scorer's own marks, while those of a preview are shown.
    pub marked_before_preview: Option<Vec<GalleryItem>>,
}

impl Gallery {
    pub fn page_size(&self) -> usize {
        (self.shape[0] * self.shape[1]).max(1)
    }

    pub fn shown(&self) -> &[GalleryItem] {
        let rest = self.items.get(self.first..).unwrap_or_default();
        &rest[..rest.len().min(self.page_size())]
    }

    pub fn toggle(&mut self, card: usize) {
        let Some(item) = self.shown().get(card).cloned() else { return };
        self.cursor = card;
        match self.marked.iter().position(|marked| *marked == item) {
            Some(place) => drop(self.marked.remove(place)),
            None => self.marked.push(item),
        }
    }

    /// The marked cards that the scorer can see, which are the only ones that a key decides.
    pub fn marked_on_page(&self) -> Vec<GalleryItem> {
        self.shown().iter().filter(|item| self.marked.contains(item)).cloned().collect()
    }

    pub fn mark_up_to(&mut self, card: usize) {
        self.unmark_page();
        self.marked.extend(self.shown().iter().take(card + 1).cloned().collect::<Vec<_>>());
        self.cursor = card;
    }

    pub fn unmark_page(&mut self) {
        let on_page = self.marked_on_page();
        self.marked.retain(|item| !on_page.contains(item));
    }

    /// Whether pages can be turned. A random check must take them in its order, and a preview has only one.
    pub fn turns_pages(&self) -> bool {
        matches!(self.filter.arrangement, Arrangement::Suspects | Arrangement::Queue)
    }

    pub fn turn_to(&mut self, first: usize) {
        if first < self.items.len() && (first == 0 || self.turns_pages()) {
            (self.first, self.cursor) = (first, 0);
        }
    }
}

impl Session {
    /// Shows the traces in place of the gallery, which keeps its marks and its order.
    pub fn leave_gallery(&mut self) {
        self.left_gallery = self.gallery.take().or(self.left_gallery.take());
    }

    pub fn enter_gallery(&mut self) -> &mut Gallery {
        self.gallery.get_or_insert_with(|| self.left_gallery.take().unwrap_or_default())
    }

    /// Whether a card of the shown gallery is marked as wrong, and not decided yet.
    pub fn has_marked_cards(&self) -> bool {
        self.gallery.iter().flat_map(|gallery| &gallery.marked).any(|item| self.review.is_current(item))
    }

    pub fn fill_gallery(&mut self) {
        if let Some(gallery) = &mut self.gallery {
            if let Some(own) = gallery.marked_before_preview.take() {
                gallery.marked = own;
            }
            gallery.filter.arrangement = gallery.usual.clone();
            if gallery.usual == Arrangement::Random {
                self.review.begin_random_check(gallery.page_size(), &mut random_by_the_clock());
                (gallery.first, self.summary.wrong_estimate) = (0, self.review.wrong_estimate());
            }
            gallery.items = self.review.gallery(&gallery.filter);
            gallery.first = gallery.first.min(gallery.items.len().saturating_sub(1));
            gallery.marked.retain(|item| self.review.is_current(item));
        }
    }

    /// Adds new proposals to the gallery, unless that would change a page that the scorer is at work on.
    pub fn fill_gallery_if_short(&mut self) {
        let Some(gallery) = &self.gallery else { return };
        if gallery.shown().len() < gallery.page_size() && gallery.marked_on_page().is_empty() {
            match gallery.filter.arrangement {
                Arrangement::Like(_) => self.show_look_alikes(),
                _ => self.fill_gallery(),
            }
        }
    }

    /// Fills a gallery of look-alikes, with those marked that are likely to be wrong.
    pub fn show_look_alikes(&mut self) {
        let Some(gallery) = &mut self.gallery else { return };
        let Arrangement::Like(examples) = &gallery.filter.arrangement else { return };
        let alike = self.review.look_alikes(examples);
        let item = |(event, _): &(Event, bool)| GalleryItem::Proposal(event.clone());
        gallery.marked_before_preview.get_or_insert_with(|| gallery.marked.clone());
        gallery.items = alike.iter().map(item).collect();
        gallery.marked = alike.iter().take(MOST_CARDS).filter(|(_, is_marked)| *is_marked).map(item).collect();
    }
}
