//! The classes of epochs on the page: a band under the traces, a tint behind them, and the selected block.

use egui::{Align2, Mesh, Painter, Rangef, Rect, Stroke, StrokeKind, pos2};
use tracemark_core::dsp::envelope::moving_average;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::score::most_likely;
use tracemark_core::track::ALL_CHANNELS;
use tracemark_core::{Name, Span, Spans};
use tracemark_labels::Status;
use tracemark_review::page::thumbnails::Excerpt;
use tracemark_review::{Episode, Selection};

use super::layout::Layout;
use crate::session::Session;
use crate::theme::{self, Tokens};

/// Epochs that are narrower than this on screen are drawn with no gap between them.
const LEAST_WIDTH_FOR_GAPS: f64 = 8.0;
const LEAST_WIDTH_FOR_CAPTIONS: f32 = 56.0;

/// Adds everything that lies behind the traces.
pub fn fill(mesh: &mut Mesh, layout: &Layout, session: &Session, tokens: &Tokens) {
    if session.review.grid.track.epochs.per_channel {
        let lanes = layout.lanes.iter().filter(|lane| !session.summary.bad_channels.contains(&lane.id));
        lanes.for_each(|lane| band(mesh, &lane.id, lane.y, layout, session, tokens));
    } else {
        band(mesh, ALL_CHANNELS, layout.traces_y, layout, session, tokens);
    }
    activation(mesh, layout, session, tokens);
}

/// The thin band of one row's classes: broken between proposed epochs, and thicker and unbroken once confirmed.
fn band(mesh: &mut Mesh, row: &str, y: Rangef, layout: &Layout, session: &Session, tokens: &Tokens) {
    let (grid, time) = (&session.review.grid, layout.time);
    let (track, epochs) = (&grid.track, grid.epochs_in(time.span));
    let Some(cells) = grid.row(row).get(epochs.clone()) else { return };
    let per_bar = (2.0 * time.point_s() / track.epochs.seconds).ceil() as usize;
    let has_room = track.epochs.seconds / time.point_s() > LEAST_WIDTH_FOR_GAPS;
    let mut counts = vec![0_usize; track.classes.len()];
    for (number, cells) in cells.chunks(per_bar).enumerate() {
        let classed = || cells.iter().flatten().filter(|cell| cell.status != Status::Rejected);
        let Some(is_confirmed) = classed().map(|cell| cell.status == Status::Confirmed).min() else { continue };
        counts.fill(0);
        classed().for_each(|cell| counts[cell.class()] += 1);
        let (class, start) = (most_likely(&counts), epochs.start + number * per_bar);
        let x = time.range(grid.span_of(start..start + cells.len()), 0.0).shrink(if has_room && !is_confirmed {
            1.5
        } else {
            0.0
        });
        let height = (0.1 * y.span()).clamp(1.5, 3.0) * if is_confirmed { 2.0 } else { 1.0 };
        let colour = tokens.epoch_class(track, class);
        mesh.add_colored_rect(Rect::from_x_y_ranges(x, y.max - 1.0 - height..=y.max - 1.0), colour);
        if !track.is_background(class) && session.review.is_on_epochs() {
            let strength = if is_confirmed && !track.epochs.per_channel { 0.14 } else { 0.07 };
            mesh.add_colored_rect(Rect::from_x_y_ranges(x, y.shrink(1.0)), colour.gamma_multiply(strength));
        }
    }
}

/// On a track with one row for all channels, marks where each epoch begins and names its class.
pub fn captions(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let (grid, y) = (&session.review.grid, layout.traces_y);
    let width = (grid.track.epochs.seconds / layout.time.point_s()) as f32;
    if !session.review.is_on_epochs() || grid.track.epochs.per_channel || width < LEAST_WIDTH_FOR_CAPTIONS {
        return;
    }
    for epoch in grid.epochs_in(layout.time.span) {
        let x = layout.time.range(grid.span_of(epoch..epoch + 1), 0.0);
        painter.vline(x.min, y, Stroke::new(1.0, tokens.weak_text.gamma_multiply(0.35)));
        let (text, colour) = match grid.cell(ALL_CHANNELS, epoch).filter(|cell| cell.status != Status::Rejected) {
            None => ("Unscored".into(), tokens.weak_text),
            Some(cell) => {
                let class = grid.track.class_id(Some(cell.class()));
                let doubt =
                    if cell.status == Status::Proposed { format!("? {:.2}", cell.confidence()) } else { String::new() };
                (
                    format!("{}{doubt}", grid.track.class_title(class)),
                    tokens.class(&grid.track, class).lerp_to_gamma(tokens.text, 0.25),
                )
            }
        };
        let corner = pos2(x.min.max(layout.frame.left()) + 6.0, y.max - 10.0);
        let inside = painter.with_clip_rect(Rect::from_x_y_ranges(x.shrink(2.0), y));
        inside.text(corner, Align2::LEFT_BOTTOM, text, theme::SMALL, colour);
    }
}

/// Frames a block of epochs.
pub fn outline(painter: &Painter, layout: &Layout, session: &Session, rows: &[Name], span: Span, tokens: &Tokens) {
    let is_in = |id: &Name| rows.contains(&session.review.grid.track.epochs.row_of(id));
    for lanes in layout.lanes.chunk_by(|a, b| is_in(&a.id) == is_in(&b.id)).filter(|lanes| is_in(&lanes[0].id)) {
        let rect = Rect::from_x_y_ranges(layout.time.range(span, 3.0), lanes[0].y.min..=lanes[lanes.len() - 1].y.max);
        painter.rect_stroke(rect, 2.0, Stroke::new(1.5, tokens.text), StrokeKind::Middle);
    }
}

/// Frames an episode along its outer edges.
pub fn outline_episode(painter: &Painter, layout: &Layout, episode: &Episode, tokens: &Tokens) {
    let stroke = Stroke::new(1.5, tokens.text);
    let time_of = |name: &Name| -> Spans {
        let own = episode.runs.iter().filter(|(row, _)| row == name);
        own.map(|(_, epochs)| episode.layout.span_of(epochs.clone()))
            .filter(|span| span.meets(layout.time.span))
            .collect()
    };
    let times: Vec<Spans> = layout.lanes.iter().map(|lane| time_of(&lane.id)).collect();
    for (number, (lane, own)) in layout.lanes.iter().zip(&times).enumerate() {
        for x in own.iter().map(|span| layout.time.range(span, 0.0)) {
            [x.min, x.max].into_iter().for_each(|x| _ = painter.vline(x, lane.y, stroke));
        }
        for (neighbour, y) in [(number.checked_sub(1), lane.y.min), (Some(number + 1), lane.y.max)] {
            let edge = neighbour.and_then(|other| times.get(other)).map_or(own.clone(), |other| own.minus(other));
            edge.iter().for_each(|span| _ = painter.hline(layout.time.range(span, 0.0), y, stroke));
        }
    }
}

/// The class activation map of the selected epoch: shaded where the model's class led by more than it did on average.
fn activation(mesh: &mut Mesh, layout: &Layout, session: &Session, tokens: &Tokens) {
    let review = &session.review;
    let Selection::Epochs { rows, epochs, layout: grid } = &review.selection else { return };
    let ([row], 1) = (rows.as_slice(), epochs.len()) else { return };
    let Some(channel) = review.channel_of_row(row) else { return };
    let excerpt = Excerpt::Stretch(channel.clone(), grid.span(epochs.start));
    let is_asked = session.inspector.asked().is_some_and(|question| question.excerpt == excerpt);
    let (Some(Ok(inspection)), Some(prediction), Some(y), true) = (
        session.inspector.current(),
        review.prediction(row, epochs.start),
        layout.y_of_channel(Some(&channel)),
        is_asked,
    ) else {
        return;
    };
    let Some(lead) = inspection.activations.get(prediction.class) else { return };
    let smooth = moving_average(&lead.values, (0.01 * grid.seconds * lead.rate_hz) as usize + 1);
    let (x, moments) = (layout.time.range(lead.span(), 0.0).intersection(layout.time.x), Moments::of(&smooth));
    let (floor, colour) =
        (moments.min.max(0.0), tokens.class(&review.track, review.track.class_id(Some(prediction.class))));
    for left in (0..x.span() as usize).map(|column| x.min + column as f32) {
        let index =
            (((layout.time.time_s(left) - lead.start_s) * lead.rate_hz) as usize).min(smooth.len().saturating_sub(1));
        let strength = smooth.get(index).map_or(0.0, |&value| {
            ((f64::from(value) - floor) / (moments.max - floor).max(1e-6)).clamp(0.0, 1.0) as f32
        });
        mesh.add_colored_rect(Rect::from_x_y_ranges(left..=left + 1.0, y), colour.gamma_multiply(0.65 * strength));
    }
}
