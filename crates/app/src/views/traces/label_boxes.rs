//! Which event labels are on the page, and where. Painting and hit testing share this.

use egui::Rect;
use tracemark_core::{Span, track};
use tracemark_labels::{Label, Status};

use super::layout::Layout;
use crate::saved::Preferences;
use crate::session::Session;

/// Where a label is drawn. Sleep and noise are states of the animal, and lie behind all the traces.
pub fn rect_of(label: &Label, span: Span, layout: &Layout) -> Option<Rect> {
    let y = if track::is_state(&label.event.track) {
        layout.traces_y
    } else {
        layout.y_of_channel(label.event.channel.as_ref())?.shrink(2.0)
    };
    Some(Rect::from_x_y_ranges(layout.time.range(span, 1.5), y))
}

/// The event labels on the page.
pub fn shown<'a>(session: &'a Session, preferences: &Preferences) -> impl Iterator<Item = &'a Label> + Clone {
    let show_rejected = preferences.show_rejected;
    session.labels_in(session.page).filter(move |label| {
        *label.event.track != *track::IEEG
            && (label.status() != Status::Rejected
                || show_rejected
                || session.review.selection.labels().contains(label))
    })
}
