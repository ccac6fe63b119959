//! Draws the traces, their names and their scale bars.

use std::sync::Arc;

use egui::epaint::Vertex;
use egui::{Align2, Color32, FontId, Mesh, Painter, Rangef, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};
use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::wording;
use tracemark_review::page::{self, Page};

use super::axis::SCALE_MARGIN;
use super::layout::{Lane, Layout};
use crate::message::{Messages, ViewMessage};
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::views::time_scale::{GUTTER, TimeScale, round_down};
use crate::views::{sidebar, widgets};

/// Pages with more samples than this are drawn as columns. Lines look better, but cost several times as much.
const MOST_SMOOTH_POINTS: f64 = 30_000.0;
/// Samples that are more than this many points apart get a dot each.
const DOT_SPACING: f64 = 9.0;

/// Adds a bar for each column's minimum and maximum. Each reaches its neighbour, so that the trace is unbroken.
pub fn add_extents(
    mesh: &mut Mesh,
    columns: &Series<Extent>,
    time: TimeScale,
    y_of: impl Fn(f32) -> f32,
    colour: Color32,
    thinnest: f32,
) {
    let visible = columns.indices(time.span.widened(1.0 / columns.rate_hz));
    mesh.reserve_vertices(4 * visible.len());
    mesh.reserve_triangles(2 * visible.len());
    let (left, width) = (time.x(columns.time_s(visible.start)), (1.0 / columns.rate_hz / time.point_s()) as f32);
    let mut previous = Extent::EMPTY;
    for (number, &extent) in columns.values[visible].iter().enumerate() {
        let before = std::mem::replace(&mut previous, extent);
        if extent.is_empty() {
            continue;
        }
        let joined = if before.is_empty() {
            extent
        } else {
            Extent { min: extent.min.min(before.max), max: extent.max.max(before.min) }
        };
        let (one, other, x) = (y_of(joined.min), y_of(joined.max), left + number as f32 * width);
        mesh.add_colored_rect(
            Rect::from_x_y_ranges(
                x..=x + width.max(thinnest),
                one.min(other) - thinnest / 2.0..=one.max(other) + thinnest / 2.0,
            ),
            colour,
        );
    }
}

pub fn traces(painter: &Painter, layout: &Layout, session: &Session, page: &Page, tokens: &Tokens) {
    let painter = painter.with_clip_rect(Rect::from_x_y_ranges(layout.time.x, layout.traces_y.expand(1.0)));
    let (time, pixel) = (layout.time, 1.0 / painter.pixels_per_point());
    let is_smooth =
        layout.lanes.iter().map(|lane| session.lanes[lane.number].rate_hz * time.span.duration_s()).sum::<f64>()
            < MOST_SMOOTH_POINTS;
    // The mesh has megabytes, and fresh memory of that size can stall a frame, so the last frame's is used again.
    let (id, track) = (egui::Id::unique("trace mesh"), &session.review.grid.track);
    let last = painter.ctx().data_mut(|data| data.remove_temp::<Arc<Mesh>>(id));
    let mut mesh = last.and_then(Arc::into_inner).unwrap_or_default();
    mesh.vertices.clear();
    mesh.indices.clear();
    let columns = if is_smooth { 0 } else { layout.lanes.len() * (time.x.span() / pixel + 4.0) as usize };
    mesh.reserve_vertices(4 * columns);
    mesh.reserve_triangles(2 * columns);
    let ink = |class| (track.background.as_ref() != Some(class)).then(|| tokens.ink(tokens.class(track, class)));
    let inks: Vec<Option<Color32>> = track.class_ids().map(ink).collect();
    for lane in &layout.lanes {
        let colour = if session.summary.bad_channels.contains(&lane.id) {
            tokens.weak_text.gamma_multiply(0.5)
        } else {
            tokens.trace
        };
        let (y_of, first_vertex) = (|value| lane.y_of(value), mesh.vertices.len());
        let coloured: Vec<_> = lane.stretches.iter().filter_map(|own| Some((own.x, own.ink(&inks)?))).collect();
        match page.traces.get(&lane.id).map(|trace| &trace.shape) {
            Some(page::TraceData::Extents(columns)) => add_extents(&mut mesh, columns, time, y_of, colour, pixel),
            Some(page::TraceData::Samples(runs)) => {
                for run in runs {
                    if is_smooth || run.rate_hz * time.point_s() * f64::from(pixel) < 1.0 {
                        line(&painter, run, lane, time, colour, &coloured);
                        continue;
                    }
                    let rate_hz = 1.0 / (time.point_s() * f64::from(pixel));
                    let mut columns = Series {
                        start_s: time.span.start_s,
                        rate_hz,
                        values: vec![Extent::EMPTY; (time.x.span() / pixel) as usize + 1],
                    };
                    page::fill(&mut columns, run);
                    add_extents(&mut mesh, &columns, time, y_of, colour, pixel);
                }
            }
            None => {}
        }
        recolour(&mut mesh.vertices[first_vertex..], &coloured);
    }
    let mesh = Arc::new(mesh);
    painter.ctx().data_mut(|data| data.insert_temp(id, mesh.clone()));
    painter.add(mesh);
}

/// Gives the bars that begin in each range its colour. Both go from left to right.
fn recolour(bars: &mut [Vertex], mut coloured: &[(Rangef, Color32)]) {
    for [first, second, third, fourth] in bars.as_chunks_mut().0 {
        while let [(x, _), rest @ ..] = coloured
            && x.max <= first.pos.x
        {
            coloured = rest;
        }
        let [(x, ink), ..] = *coloured else { return };
        if x.min <= first.pos.x {
            (first.color, second.color, third.color, fourth.color) = (ink, ink, ink, ink);
        }
    }
}

/// Draws a run's samples as a line in `colour`, but for the ranges that have a colour of their own.
fn line(
    painter: &Painter,
    run: &Series,
    lane: &Lane,
    time: TimeScale,
    colour: Color32,
    coloured: &[(Rangef, Color32)],
) {
    let visible = run.indices(time.span.widened(2.0 / run.rate_hz));
    let points: Vec<egui::Pos2> =
        visible.map(|index| pos2(time.x(run.time_s(index)), lane.y_of(run.values[index]))).collect();
    if 1.0 / run.rate_hz / time.point_s() > DOT_SPACING {
        painter.extend(
            points.iter().filter(|point| point.is_finite()).map(|&point| Shape::circle_filled(point, 2.0, colour)),
        );
    }
    let colour_at = |x: f32| {
        let next = coloured.get(coloured.partition_point(|(range, _)| range.max < x));
        next.filter(|(range, _)| range.contains(x)).map_or(colour, |(_, own)| *own)
    };
    for mut rest in points.split(|point| !point.is_finite()) {
        while let [first, _, ..] = rest {
            // Each piece ends on the first point of the next, so that the line is unbroken.
            let own = colour_at(first.x);
            let last = rest.iter().position(|point| colour_at(point.x) != own).unwrap_or(rest.len() - 1);
            painter.line(rest[..=last].to_vec(), Stroke::new(1.0, own));
            rest = &rest[last..];
        }
    }
}

/// An amplitude with its unit.
pub fn amplitude(value: f64, unit: &str) -> String {
    let unit = match unit {
        "uV" => "µV",
        "" => "a.u.",
        unit => unit,
    };
    format!("{} {}", wording::decimal(value, (3.0 - value.abs().max(1e-12).log10()).clamp(0.0, 12.0) as usize), unit)
}

/// Draws a scale bar beside each group of neighbouring lanes that share a scale.
pub fn scale_bars(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let unit = |lane: &Lane| &session.lanes[lane.number].unit;
    let alike = layout.lanes.chunk_by(|a, b| a.points_per_unit == b.points_per_unit && unit(a) == unit(b));
    for (lanes, lane) in
        alike.filter_map(|lanes| Some((lanes, lanes.last()?))).filter(|(_, lane)| lane.points_per_unit.is_normal())
    {
        let room = (0.6 * lanes.iter().map(|lane| lane.y.span()).sum::<f32>()).min(56.0);
        let size = round_down(f64::from(room / lane.points_per_unit.abs()));
        let foot = pos2(layout.frame.right() + 8.0, lane.y.max - 9.0_f32.min(0.2 * lane.y.span()));
        let top = foot - vec2(0.0, size as f32 * lane.points_per_unit.abs());
        painter.line(vec![top - vec2(4.0, 0.0), top, foot, foot - vec2(4.0, 0.0)], Stroke::new(1.3, tokens.text));
        let text =
            painter.layout(amplitude(size, unit(lane)), FontId::proportional(11.0), tokens.text, SCALE_MARGIN - 13.0);
        painter.galley(
            Align2::LEFT_CENTER.anchor_size(foot.lerp(top, 0.5) + vec2(4.0, 0.0), text.size()).min,
            text,
            tokens.text,
        );
    }
}

/// The channels' names, with a menu each, and a scroll bar when there are more channels than lanes.
pub fn names(ui: &mut Ui, layout: &Layout, session: &Session, messages: &mut Messages) {
    let (tokens, mut display) = (Tokens::of(ui), session.display.clone());
    let gutter = Rect::from_x_y_ranges(layout.frame.left() - GUTTER..=layout.frame.left() - 2.0, layout.traces_y);
    for lane in &layout.lanes {
        let (rect, channel) =
            (Rect::from_x_y_ranges(gutter.left() + 10.0..=gutter.right(), lane.y), &session.lanes[lane.number]);
        let is_read = session.review.single_channel() == Some(channel);
        let suffix = if session.summary.bad_channels.contains(&lane.id) { " (bad)" } else { "" };
        let font = if lane.y.span() < 15.0 { FontId::proportional(10.0) } else { theme::SMALL };
        let mut job = egui::text::LayoutJob::simple(
            format!("{}{suffix}", session.lanes[lane.number].title().trim_start_matches("EEG ")),
            font,
            if is_read { tokens.text } else { tokens.weak_text },
            rect.width() - 8.0,
        );
        (job.wrap.max_rows, job.wrap.break_anywhere) = (((lane.y.span() / 15.0) as usize).clamp(1, 3), true);
        let text = ui.painter().layout_job(job);
        ui.painter().galley(
            Align2::RIGHT_CENTER.anchor_size(rect.right_center() - vec2(8.0, 0.0), text.size()).min,
            text,
            tokens.text,
        );
        let response = ui
            .interact(rect, ui.scope_id().with(("name", lane.number)), Sense::CLICK)
            .on_hover_text(format!("{}\nRight-click for options", lane.id));
        widgets::name_area(&response, format!("Lane {}", lane.id));
        response.context_menu(|ui| sidebar::channel_menu(ui, session, channel, &mut display, messages));
    }
    let (shown, total) = (session.shown_lanes(), session.lanes.len() as f32);
    if shown.len() < session.lanes.len() {
        let bar = gutter.with_max_x(gutter.left() + 10.0);
        let response = ui.interact(bar, ui.scope_id().with("lane scroll"), Sense::CLICK | Sense::DRAG);
        widgets::name_area(&response, "Scroll through channels");
        let y = |lane: usize| bar.top() + bar.height() * lane as f32 / total;
        ui.painter().rect_filled(bar.shrink2(vec2(3.0, 0.0)), 2.0, tokens.panel);
        ui.painter().rect_filled(
            Rect::from_x_y_ranges(bar.x_range().shrink(3.0), y(shown.start)..=y(shown.end)),
            2.0,
            tokens.weak_text,
        );
        let notches = ui.input(|input| {
            input
                .events
                .iter()
                .map(|event| {
                    if let egui::Event::MouseWheel { delta, .. } = event {
                        -delta.y.signum() * f32::from(delta.y != 0.0)
                    } else {
                        0.0
                    }
                })
                .sum::<f32>()
        });
        if let Some(pointer) = response.interact_pointer_pos() {
            display.first_lane =
                ((pointer.y - bar.top()) / bar.height() * total - shown.len() as f32 / 2.0).round() as usize;
        } else if notches != 0.0 && ui.rect_contains_pointer(gutter) {
            display.first_lane = shown.start.saturating_add_signed(2 * notches as isize);
        }
    }
    if display != session.display {
        messages.send(ViewMessage::SetDisplay(display));
    }
}
