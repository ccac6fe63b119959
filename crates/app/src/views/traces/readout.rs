//! Says what is under the pointer: the time, the channel and its value.

use egui::{Painter, Pos2, Stroke};
use tracemark_core::dsp::pyramid::Extent;
use tracemark_review::page::{Filters, Page, TraceData};

use super::layout::Layout;
use super::signal::amplitude;
use crate::session::Session;
use crate::theme::Tokens;
use crate::views::widgets;

/// The sample nearest to a time, or when zoomed out the range of those in its pixel.
fn extent_at(trace: &TraceData, time_s: f64) -> Option<Extent> {
    let extent = match trace {
        TraceData::Samples(runs) => runs.iter().find_map(|run| {
            let index = ((time_s - run.start_s) * run.rate_hz).round();
            run.values.get(index as usize).filter(|_| index >= 0.0).map(|&value| Extent::of([value]))
        }),
        TraceData::Extents(columns) => {
            let index = ((time_s - columns.start_s) * columns.rate_hz).floor();
            columns.values.get(index as usize).copied().filter(|_| index >= 0.0)
        }
    };
    extent.filter(|extent| !extent.is_empty())
}

/// Draws the cursor's line, and returns its readout.
pub fn at(
    painter: &Painter,
    pointer: Pos2,
    layout: &Layout,
    session: &Session,
    page: &Page,
    clock_offset_s: Option<f64>,
    tokens: &Tokens,
) -> String {
    painter.vline(pointer.x, layout.frame.y_range(), Stroke::new(1.0, tokens.accent.gamma_multiply(0.6)));
    let time_s = layout.time.time_s(pointer.x);
    let time =
        widgets::time_text(time_s, clock_offset_s, (-layout.time.point_s().log10()).ceil().clamp(0.0, 4.0) as usize);
    let Some(lane) = layout.lanes.iter().find(|lane| lane.y.contains(pointer.y)) else { return time };
    let channel = &session.lanes[lane.number];
    let value = match page.traces.get(&lane.id).and_then(|trace| extent_at(&trace.shape, time_s)) {
        None => return format!("{time} · {}", channel.title()),
        Some(extent) if extent.min == extent.max => amplitude(extent.min.into(), &channel.unit),
        Some(extent) => [extent.min, extent.max].map(|value| amplitude(value.into(), &channel.unit)).join(" to "),
    };
    let remark = if session.display.filters == Filters::default() { "" } else { ", filtered" };
    format!("{time} · {}: {value}{remark}", channel.title())
}
