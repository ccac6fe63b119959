//! Draws the labels on the page. Colour shows a label's class, and form shows its status: dashed and pale while it is
//! proposed, and solid once it is confirmed.

use egui::{Align2, Mesh, Painter, Rect, Shape, Stroke, StrokeKind, vec2};
use tracemark_core::track::TrackSpec;
use tracemark_labels::{Label, Status};

use super::epoch_marks;
use super::layout::Layout;
use super::pointer::PointerState;
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::views::traces::label_boxes::{rect_of, shown};

/// Labels that are narrower than this on screen are drawn as a plain tick.
const NARROW: f32 = 5.0;

/// Draws what lies behind the traces: gaps, the labels' fills, reviewed time and the epochs' classes.
pub fn behind(
    painter: &Painter,
    layout: &Layout,
    session: &Session,
    preferences: &Preferences,
    tokens: &Tokens,
    pointing: &PointerState,
) {
    let (time, frame) = (layout.time, layout.frame);
    for gap in session
        .recording()
        .into_iter()
        .filter(|recording| !recording.channels.is_empty())
        .flat_map(|recording| recording.recorded().gaps_in(session.page))
    {
        let rect = Rect::from_x_y_ranges(time.range(gap, 1.0), frame.y_range());
        painter.rect_filled(rect, 0.0, tokens.gap);
        if rect.width() > 70.0 {
            painter.text(rect.center(), Align2::CENTER_CENTER, "No signal", theme::SMALL, tokens.weak_text);
        }
    }
    let mut fills = Mesh::default();
    let mut last = [Rect::NOTHING; 2];
    for (label, track) in shown(session, preferences) {
        let (is_state, colour) = (track.is_context(), tokens.class(track, &label.event.class));
        let Some(rect) = rect_of(label, track, pointing.span_of(label), layout) else { continue };
        // When zoomed out, thousands of labels fall on the same pixels, so those that add nothing are skipped.
        if last[usize::from(is_state)].expand(0.9).contains_rect(rect) && rect.width() < NARROW {
            continue;
        }
        last[usize::from(is_state)] = rect;
        let strength = match (label.status(), is_state, rect.width() < NARROW) {
            (Status::Rejected, ..) => 0.0,
            (Status::Proposed, true, _) => 0.07,
            (Status::Confirmed, true, _) => 0.13,
            (Status::Proposed, false, false) => 0.08,
            (Status::Confirmed, false, false) if track.id != session.review.track.id => 0.08,
            (Status::Confirmed, false, false) => 0.17,
            (Status::Proposed, false, true) => 0.4,
            (Status::Confirmed, false, true) => 0.85,
        };
        fills.add_colored_rect(rect, colour.gamma_multiply(strength));
    }
    for span in session.review.reviewed.within(session.page).filter(|_| !session.review.is_on_epochs()) {
        fills.add_colored_rect(
            Rect::from_x_y_ranges(time.range(span, 1.0), frame.top()..=frame.top() + 3.0),
            tokens.good,
        );
    }
    epoch_marks::fill(&mut fills, layout, session, tokens);
    painter.add(fills);
}

/// Draws what lies over the traces: the outlines of labels and of the selection.
pub fn in_front(
    painter: &Painter,
    layout: &Layout,
    session: &Session,
    preferences: &Preferences,
    tokens: &Tokens,
    pointing: &PointerState,
) {
    for (label, track) in shown(session, preferences) {
        let is_selected = session.review.selection.labels().contains(label);
        if let Some(rect) =
            rect_of(label, track, pointing.span_of(label), layout).filter(|rect| rect.width() >= NARROW || is_selected)
        {
            outline(painter, rect, (label, track), is_selected, session, tokens);
        }
    }
    epoch_marks::captions(painter, layout, session, tokens);
    if let Some((rows, span)) = pointing.block(session, layout) {
        epoch_marks::outline(painter, layout, session, &rows, span, tokens);
    } else if let tracemark_review::Selection::Episode(episode) = &session.review.selection {
        epoch_marks::outline_episode(painter, layout, episode, tokens);
    }
}

fn outline(
    painter: &Painter,
    rect: Rect,
    (label, track): (&Label, &TrackSpec),
    is_selected: bool,
    session: &Session,
    tokens: &Tokens,
) {
    let is_quiet = track.is_context() && track.id != session.review.track.id;
    let colour =
        if label.status() == Status::Rejected { tokens.weak_text } else { tokens.class(track, &label.event.class) };
    let stroke = Stroke::new(if is_selected { 2.0 } else { 1.1 }, colour);
    let corners = [rect.left_top(), rect.right_top(), rect.right_bottom(), rect.left_bottom(), rect.left_top()];
    match label.status() {
        _ if is_quiet => {}
        Status::Confirmed => drop(painter.rect_stroke(rect, 0.0, stroke, StrokeKind::Middle)),
        Status::Proposed if !session.review.is_near_miss(label) => {
            painter.extend(Shape::dashed_line(&corners, stroke, 6.0, 4.0))
        }
        _ => painter.extend(Shape::dashed_line(&corners, stroke, 2.0, 5.0)),
    }
    if is_selected {
        for edge in [rect.left_center(), rect.right_center()] {
            painter.rect(
                Rect::from_center_size(edge, vec2(6.0, 22.0_f32.min(rect.height()))),
                3.0,
                colour,
                Stroke::new(1.0, tokens.paper),
                StrokeKind::Outside,
            );
        }
    }
}
