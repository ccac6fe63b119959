//! The classes of epochs on the page, and the selected block.
//!
//! Where each channel has its own epochs, the trace takes the colour of its class, and a decided epoch has a fill.
//! Epochs of all channels together have a band and captions under the traces.

use egui::{Align2, Color32, Mesh, Painter, Rangef, Rect, Stroke, StrokeKind, pos2};
use tracemark_core::dsp::envelope::moving_average;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::track::ALL_CHANNELS;
use tracemark_core::{Name, Span, Spans};
use tracemark_labels::Status;
use tracemark_labels::epochs::Cell;
use tracemark_review::page::thumbnails::Excerpt;
use tracemark_review::{Episode, Selection, grid_summary};

use super::layout::{Lane, Layout};
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::views::time_scale::TimeScale;

const LEAST_WIDTH_FOR_CAPTIONS: f32 = 42.0;
/// When zoomed out, epochs are taken together until they are this wide on screen.
const LEAST_WIDTH: f64 = 3.0;

/// Neighbouring epochs of one row that have the same class and status.
pub struct Stretch {
    pub x: Rangef,
    class: usize,
    status: Status,
}

impl Stretch {
    /// The colour of the trace, unless it stays plain. `inks` has that of each class.
    pub fn ink(&self, inks: &[Option<Color32>]) -> Option<Color32> {
        if self.status == Status::Rejected { None } else { *inks.get(self.class)? }
    }
}

/// The stretches of a row that are on the page.
fn stretches(row: &str, time: TimeScale, session: &Session) -> Vec<Stretch> {
    let grid = &session.review.grid;
    let step = (LEAST_WIDTH * time.point_s() / grid.track.epochs.seconds).ceil() as usize;
    let summary = session.epochs.as_ref().map(|epochs| &epochs.summary);
    let (origin, width) = (-time.span.start_s / time.point_s(), grid.track.epochs.seconds / time.point_s());
    let x_of = |epoch: usize| time.x.min + (origin + epoch as f64 * width) as f32;
    let stretch = |(epochs, cell): (std::ops::Range<usize>, Cell)| Stretch {
        x: Rangef::new(x_of(epochs.start).max(time.x.min), x_of(epochs.end).min(time.x.max)),
        class: cell.class(),
        status: cell.status,
    };
    grid_summary::stretches(grid, summary, row, grid.epochs_in(time.span), step).into_iter().map(stretch).collect()
}

/// Gives each lane its stretches, if the active track has epochs on every channel.
pub fn add_to_lanes(layout: &mut Layout, session: &Session) {
    let is_classed =
        |lane: &&mut Lane| session.review.track.is_per_channel() && !session.summary.bad_channels.contains(&lane.id);
    for lane in layout.lanes.iter_mut().filter(is_classed) {
        lane.stretches = stretches(&lane.id, layout.time, session);
    }
}

/// Adds everything that lies behind the traces.
pub fn fill(mesh: &mut Mesh, layout: &Layout, session: &Session, tokens: &Tokens) {
    let track = &session.review.grid.track;
    let colours: Vec<Color32> = track.class_ids().map(|class| tokens.class(track, class)).collect();
    for lane in &layout.lanes {
        for stretch in &lane.stretches {
            let fill = match stretch.status {
                Status::Proposed => continue,
                Status::Rejected => tokens.weak_text.gamma_multiply(0.25),
                Status::Confirmed if track.is_background(stretch.class) => colours[stretch.class].gamma_multiply(0.12),
                Status::Confirmed => colours[stretch.class].gamma_multiply(0.24),
            };
            mesh.add_colored_rect(Rect::from_x_y_ranges(stretch.x, lane.y), fill);
        }
    }
    if let Some(row) = layout.epochs {
        for Stretch { x, class, status } in stretches(ALL_CHANNELS, layout.time, session) {
            let (height, band, tint) = match status {
                Status::Rejected => continue,
                Status::Proposed => (2.0, 0.55, 0.05),
                Status::Confirmed => (5.0, 1.0, 0.14),
            };
            mesh.add_colored_rect(
                Rect::from_x_y_ranges(x, row.top()..=row.top() + height),
                colours[class].gamma_multiply(band),
            );
            if !track.is_background(class) && session.review.is_on_epochs() {
                mesh.add_colored_rect(Rect::from_x_y_ranges(x, layout.traces_y), colours[class].gamma_multiply(tint));
            }
        }
    }
    activation(mesh, layout, session, tokens);
}

/// On a track with one row for all channels, marks where each epoch begins and names its class.
pub fn captions(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let grid = &session.review.grid;
    let width = (grid.track.epochs.seconds / layout.time.point_s()) as f32;
    let Some(row) = layout.epochs.filter(|_| session.review.is_on_epochs() && width >= LEAST_WIDTH_FOR_CAPTIONS) else {
        return;
    };
    for epoch in grid.epochs_in(layout.time.span) {
        let x = layout.time.range(grid.span_of(epoch..epoch + 1), 0.0);
        painter.vline(
            x.min,
            layout.traces_y.min..=row.bottom(),
            Stroke::new(1.0, tokens.weak_text.gamma_multiply(0.5)),
        );
        let (text, colour) = match grid.cell(ALL_CHANNELS, epoch).filter(|cell| cell.status != Status::Rejected) {
            None => ("Unscored".into(), tokens.weak_text),
            Some(cell) => {
                let class = grid.track.class_id(Some(cell.class()));
                let doubt =
                    if cell.status == Status::Proposed { format!("? {:.2}", cell.confidence()) } else { String::new() };
                (format!("{}{doubt}", grid.track.class_title(class)), tokens.ink(tokens.class(&grid.track, class)))
            }
        };
        let corner = pos2(x.min.max(layout.frame.left()) + 4.0, row.bottom());
        let inside = painter.with_clip_rect(Rect::from_x_y_ranges(x.shrink(2.0), row.y_range()));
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
        mesh.add_colored_rect(Rect::from_x_y_ranges(left..=left + 1.0, y), colour.gamma_multiply(0.35 * strength));
    }
}
