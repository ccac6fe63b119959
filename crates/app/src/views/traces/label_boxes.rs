//! Works out which event labels are on the page, and where. Painting and hit testing both use it.

use egui::Rect;
use tracemark_core::Span;
use tracemark_core::track::TrackSpec;
use tracemark_labels::{Label, Status};

use super::layout::Layout;
use crate::saved::Preferences;
use crate::session::Session;

/// Where a label is drawn. Those of a context track, such as sleep, lie behind all the traces.
pub fn rect_of(label: &Label, track: &TrackSpec, span: Span, layout: &Layout) -> Option<Rect> {
    let y = if track.is_context() {
        layout.traces_y
    } else {
        layout.y_of_channel(label.event.channel.as_ref())?.shrink(2.0)
    };
    Some(Rect::from_x_y_ranges(layout.time.range(span, 1.5), y))
}

/// The event labels on the page, each with its track.
pub fn shown<'a>(
    session: &'a Session,
    preferences: &Preferences,
) -> impl Iterator<Item = (&'a Label, &'a TrackSpec)> + Clone {
    let show_rejected = preferences.show_rejected;
    let with_track = |label: &'a Label| Some((label, &**session.review.tracks.find(&label.event.track)?));
    session.labels_in(session.page).filter_map(with_track).filter(move |(label, track)| {
        track.epochs().is_none()
            && (label.status() != Status::Rejected
                || show_rejected
                || session.review.selection.labels().contains(label))
    })
}
