//! Labels on the page. A class has a colour; a status has a form: dashed and pale while proposed, solid once confirmed.

use egui::{Align2, Color32, Mesh, Painter, Rangef, Rect, Shape, Stroke, StrokeKind, pos2, vec2};
use tracemark_core::dsp::envelope::moving_average;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::{Span, track};
use tracemark_labels::{Label, Status};
use tracemark_review::Selection;
use tracemark_review::page::thumbnails::Excerpt;

use super::layout::{Lane, Layout};
use super::pointer::Pointing;
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::views::traces::label_boxes::{rect_of, shown};

/// Narrower labels are drawn as a plain tick.
const NARROW: f32 = 5.0;

pub fn behind(
    painter: &Painter,
    layout: &Layout,
    session: &Session,
    preferences: &Preferences,
    tokens: &Tokens,
    pointing: &Pointing,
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
    for label in shown(session, preferences) {
        let (is_state, colour) = (track::is_state(&label.event.track), tokens.class(&label.event.class));
        let Some(rect) = rect_of(label, pointing.span_of(label), layout) else { continue };
        // Zoomed out, thousands of labels fall on the same pixels.
        if last[usize::from(is_state)].expand(0.9).contains_rect(rect) && rect.width() < NARROW {
            continue;
        }
        last[usize::from(is_state)] = rect;
        let strength = match (label.status(), is_state, rect.width() < NARROW) {
            (Status::Rejected, ..) => 0.0,
            (Status::Proposed, true, _) => 0.07,
            (Status::Confirmed, true, _) => 0.13,
            (Status::Proposed, false, false) => 0.08,
            (Status::Confirmed, false, false) if label.event.track != session.review.track => 0.08,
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
    layout.lanes.iter().for_each(|lane| epoch_band(&mut fills, lane, layout, session, tokens));
    activation(&mut fills, layout, session, tokens);
    painter.add(fills);
}

/// The thin band of iEEG classes under a trace: broken between proposed epochs, and thicker and unbroken once confirmed.
fn epoch_band(mesh: &mut Mesh, lane: &Lane, layout: &Layout, session: &Session, tokens: &Tokens) {
    let (grid, time) = (&session.review.grid, layout.time);
    let Some(cells) =
        grid.row(&lane.id).get(grid.epochs_in(time.span)).filter(|_| !session.summary.bad_channels.contains(&lane.id))
    else {
        return;
    };
    let (first, per_bar) = (grid.epochs_in(time.span).start, (2.0 * time.point_s() / track::EPOCH_S).ceil() as usize);
    let has_room = track::EPOCH_S / time.point_s() > 8.0;
    for (number, cells) in cells.chunks(per_bar).enumerate() {
        let mut counts = [0_usize; 4];
        let classed = || cells.iter().flatten().filter(|cell| cell.status != Status::Rejected);
        classed().for_each(|cell| counts[cell.class()] += 1);
        let Some(is_confirmed) = classed().map(|cell| cell.status == Status::Confirmed).min() else { continue };
        let (class, start) = (tracemark_core::score::most_likely(&counts), first + number * per_bar);
        let x = time.range(grid.span_of(start..start + cells.len()), 0.0).shrink(if has_room && !is_confirmed {
            1.5
        } else {
            0.0
        });
        let height = (0.1 * lane.y.span()).clamp(1.5, 3.0) * if is_confirmed { 2.0 } else { 1.0 };
        mesh.add_colored_rect(
            Rect::from_x_y_ranges(x, lane.y.max - 1.0 - height..=lane.y.max - 1.0),
            tokens.ieeg_class(class),
        );
        if class != track::PHYSIOLOGICAL && session.review.is_on_epochs() {
            mesh.add_colored_rect(
                Rect::from_x_y_ranges(x, lane.y.shrink(1.0)),
                tokens.ieeg_class(class).gamma_multiply(0.07),
            );
        }
    }
}

/// The class activation map of the selected epoch: shaded where the model's class led by more than it did on average.
fn activation(mesh: &mut Mesh, layout: &Layout, session: &Session, tokens: &Tokens) {
    let Selection::Epochs { channels, epochs } = &session.review.selection else { return };
    let [channel] = channels.as_slice() else { return };
    let is_asked = session
        .inspector
        .asked()
        .is_some_and(|question| question.excerpt == Excerpt::Stretch(channel.clone(), track::epoch_span(epochs.start)));
    let (Some(Ok(inspection)), Some(opinion), Some(y), true) = (
        session.inspector.current(),
        session.review.opinion(channel, epochs.start),
        layout.y_of_channel(Some(channel)),
        is_asked && epochs.len() == 1,
    ) else {
        return;
    };
    let Some(lead) = inspection.activations.get(opinion.class) else { return };
    let smooth = moving_average(&lead.values, (0.03 * lead.rate_hz) as usize + 1);
    let (x, moments) = (layout.time.range(lead.span(), 0.0), Moments::of(&smooth));
    let floor = moments.min.max(0.0);
    for left in (0..x.span() as usize).map(|column| x.min + column as f32) {
        let index =
            (((layout.time.time_s(left) - lead.start_s) * lead.rate_hz) as usize).min(smooth.len().saturating_sub(1));
        let strength = smooth.get(index).map_or(0.0, |&value| {
            ((f64::from(value) - floor) / (moments.max - floor).max(1e-6)).clamp(0.0, 1.0) as f32
        });
        mesh.add_colored_rect(
            Rect::from_x_y_ranges(left..=left + 1.0, y),
            tokens.class(track::IEEG_CLASSES[opinion.class]).gamma_multiply(0.65 * strength),
        );
    }
}

pub fn in_front(
    painter: &Painter,
    layout: &Layout,
    session: &Session,
    preferences: &Preferences,
    tokens: &Tokens,
    pointing: &Pointing,
) {
    for label in shown(session, preferences) {
        let is_selected = session.review.selection.labels().contains(label);
        if let Some(rect) =
            rect_of(label, pointing.span_of(label), layout).filter(|rect| rect.width() >= NARROW || is_selected)
        {
            outline(painter, rect, label, is_selected, session, tokens);
        }
    }
    if let Some((channels, span)) = pointing.block(session, layout) {
        for lanes in layout
            .lanes
            .chunk_by(|a, b| channels.contains(&a.id) == channels.contains(&b.id))
            .filter(|lanes| channels.contains(&lanes[0].id))
        {
            let y = Rangef::new(lanes[0].y.min, lanes[lanes.len() - 1].y.max);
            painter.rect_stroke(
                Rect::from_x_y_ranges(layout.time.range(span, 3.0), y),
                2.0,
                Stroke::new(1.5, tokens.text),
                StrokeKind::Middle,
            );
        }
    }
    other_scorers(painter, layout, session, tokens);
    annotations(painter, layout, session, tokens);
}

fn outline(painter: &Painter, rect: Rect, label: &Label, is_selected: bool, session: &Session, tokens: &Tokens) {
    let is_quiet = track::is_state(&label.event.track) && label.event.track != session.review.track;
    let colour = if label.status() == Status::Rejected { tokens.weak_text } else { tokens.class(&label.event.class) };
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
    let status = match label.status() {
        Status::Proposed => label.event.confidence.map_or("?".into(), |confidence| format!("? {confidence:.2}")),
        Status::Confirmed => String::new(),
        Status::Rejected => ", rejected".into(),
    };
    let note = if label.event.note.is_empty() { String::new() } else { format!(" · {}", label.event.note) };
    let inside = rect.intersect(painter.clip_rect()).shrink2(vec2(6.0, 3.0));
    if inside.width() > 34.0 && inside.height() > 24.0 {
        let (corner, align) = if track::is_state(&label.event.track) {
            (inside.left_bottom(), Align2::LEFT_BOTTOM)
        } else {
            (inside.left_top(), Align2::LEFT_TOP)
        };
        let text = format!("{}{status}{note}", track::title(&label.event.class));
        painter.with_clip_rect(inside).text(corner, align, text, theme::SMALL, colour.lerp_to_gamma(tokens.text, 0.25));
    }
}

/// Each other scorer's labels on the active track, as a row of brackets with their name.
fn other_scorers(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let mut rows = Vec::new();
    let nearby = session
        .review
        .others
        .iter()
        .filter(|label| label.event.track == session.review.track && label.span().meets(session.page));
    for (label, scorer) in nearby.take(2000).filter_map(|label| Some((label, label.scorer()?))) {
        let Some(rect) = rect_of(label, label.span(), layout) else { continue };
        if !rows.contains(&scorer) {
            rows.push(scorer);
        }
        let row = rows.iter().position(|other| *other == scorer).unwrap_or(0) as f32;
        let (y, colour) = ((rect.bottom() - 8.0 - 19.0 * row).max(rect.top() + 2.0), tokens.class(&label.event.class));
        painter.line(
            vec![pos2(rect.left(), y - 5.0), pos2(rect.left(), y), pos2(rect.right(), y), pos2(rect.right(), y - 5.0)],
            Stroke::new(2.0, colour),
        );
        if rect.width() > 40.0 && rect.height() > 40.0 {
            painter.text(
                pos2(rect.left().max(layout.frame.left()) + 5.0, y - 2.0),
                Align2::LEFT_BOTTOM,
                scorer,
                theme::SMALL,
                tokens.text,
            );
        }
    }
}

/// The file's own annotations, along the top.
fn annotations(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let Some(recording) = session.recording() else { return };
    let (top, mut free_from, mut last_x) = (layout.frame.top() + 4.0, f32::MIN, f32::MIN);
    for annotation in recording.annotations.iter().take_while(|annotation| annotation.onset_s <= session.page.end_s) {
        let span = Span::at(annotation.onset_s, annotation.duration_s.unwrap_or(0.0));
        let x = layout.time.range(span, 0.0);
        if !span.meets(session.page) || x.max < last_x + 2.0 {
            continue;
        }
        last_x = x.max;
        let faint: Color32 = tokens.weak_text.gamma_multiply(0.6);
        painter.line(vec![pos2(x.min, top), pos2(x.min, top + 15.0), pos2(x.max, top + 15.0)], Stroke::new(1.0, faint));
        let left = x.min.max(layout.frame.left()) + 4.0;
        if left > free_from {
            free_from = painter
                .text(
                    pos2(left, top),
                    Align2::LEFT_TOP,
                    annotation.text.chars().take(60).collect::<String>(),
                    theme::SMALL,
                    tokens.weak_text,
                )
                .right()
                + 8.0;
        }
    }
}
