//! The whole recording in one strip: events, sleep, noise, reviewed time and the page.

use egui::{Color32, Mesh, Rect, Sense, Stroke, StrokeKind, Ui, vec2};
use tracemark_core::track::{Role, built_in};
use tracemark_core::{Span, wording};
use tracemark_labels::Status;

use super::time_scale::{GUTTER, TimeScale};
use super::widgets;
use crate::message::{Messages, ViewMessage};
use crate::session::Session;
use crate::theme::{self, Tokens};

const HEIGHT: f32 = 46.0;
const BAND: f32 = 5.0;
const BAR_WIDTH: f32 = 3.0;

/// Lays out a strip that stands for the whole recording, and returns its area, its time scale and its response.
pub fn strip(ui: &mut Ui, session: &Session, name: &str, height: f32) -> (Rect, TimeScale, egui::Response) {
    let (area, _) = ui.allocate_exact_size(vec2(ui.available_width(), height + 8.0), Sense::hover());
    let rect = Rect::from_min_max(area.min + vec2(GUTTER, 8.0), area.max - vec2(10.0, 0.0));
    let response = ui
        .interact(rect, ui.scope_id().with(name), Sense::CLICK | Sense::DRAG)
        .on_hover_cursor(egui::CursorIcon::PointingHand);
    widgets::name_area(&response, name);
    ui.painter().rect_filled(rect, 3.0, Tokens::of(ui).panel);
    (rect, TimeScale { span: session.whole(), x: rect.x_range() }, response)
}

/// Draws where the page is.
pub fn page_box(ui: &Ui, session: &Session, scale: TimeScale, y: egui::Rangef) {
    let (tokens, rect) = (Tokens::of(ui), Rect::from_x_y_ranges(scale.range(session.page, 3.0), y));
    ui.painter().rect(rect, 1.5, tokens.text.gamma_multiply(0.08), Stroke::new(1.3, tokens.text), StrokeKind::Outside);
}

/// Moves the page to where a strip is clicked or dragged. Only the first press counts as a jump for Back.
pub fn go_there(
    response: &egui::Response,
    session: &Session,
    scale: TimeScale,
    channel: Option<tracemark_core::Name>,
    messages: &mut Messages,
) {
    let Some(time_s) = response.interact_pointer_pos().map(|pointer| scale.time_s(pointer.x)) else { return };
    if response.clicked() || response.drag_started() {
        messages.send(ViewMessage::JumpTo(time_s, channel));
    } else if response.dragged() {
        messages.send(ViewMessage::Show(session.page.shifted(time_s - session.page.middle_s())));
    }
}

pub fn view(ui: &mut Ui, session: &Session, clock_offset_s: Option<f64>, messages: &mut Messages) {
    let (rect, scale, response) = strip(ui, session, "Overview", HEIGHT);
    let tokens = Tokens::of(ui);
    let key = (session.path().to_owned(), session.review.revision, rect, ui.visuals().dark_mode);
    let cached = ui
        .data(|data| data.get_temp::<(_, std::sync::Arc<Mesh>)>(response.id))
        .filter(|(cached, _): &((std::path::PathBuf, u64, Rect, bool), _)| *cached == key);
    let mesh = cached.map_or_else(|| std::sync::Arc::new(contents(session, rect, scale, tokens)), |(_, mesh)| mesh);
    ui.data_mut(|data| data.insert_temp(response.id, (key, mesh.clone())));
    ui.painter().with_clip_rect(rect).add(mesh);
    for link in &session.video.links {
        ui.painter().with_clip_rect(rect).hline(
            scale.range(link.span(), 3.0),
            rect.top() + 1.0,
            Stroke::new(2.0, tokens.accent),
        );
    }
    page_box(ui, session, scale, rect.y_range());
    ui.painter().text(
        rect.left_center() - vec2(10.0, 0.0),
        egui::Align2::RIGHT_CENTER,
        wording::duration(scale.span.end_s),
        theme::SMALL,
        tokens.weak_text,
    );
    go_there(&response, session, scale, None, messages);
    if let Some(pointer) = response.hover_pos() {
        let time = widgets::time_text(scale.time_s(pointer.x), clock_offset_s, 0);
        response.on_hover_text_at_pointer(format!(
            "{time}\nBars: events, solid once confirmed\nBands: {}, then reviewed time",
            built_in::context_names("and")
        ));
    }
}

fn contents(session: &Session, rect: Rect, scale: TimeScale, tokens: &Tokens) -> Mesh {
    let (review, mut mesh) = (&session.review, Mesh::default());
    let mut band = |spans: &mut dyn Iterator<Item = Span>, y: egui::Rangef, colour: Color32| {
        // Thousands of spans can share a pixel, so those that touch are merged before they are drawn.
        let ranges = spans.map(|span| scale.range(span, 1.5));
        let merged = itertools::Itertools::coalesce(ranges, |a, b| {
            if b.min <= a.max { Ok(egui::Rangef::new(a.min, a.max.max(b.max))) } else { Err((a, b)) }
        });
        merged.for_each(|x| mesh.add_colored_rect(Rect::from_x_y_ranges(x, y), colour));
    };
    let row = |number: f32| {
        egui::Rangef::new(rect.bottom() - number * (BAND + 1.0), rect.bottom() - number * (BAND + 1.0) + BAND)
    };
    let gaps = session.recording().map(|recording| recording.recorded().gaps_in(scale.span)).unwrap_or_default();
    band(&mut gaps.into_iter(), rect.y_range(), tokens.paper);
    for track in built_in::context_tracks() {
        let strength = if track.role == Role::State { 0.7 } else { 1.0 };
        band(&mut review.spans_of(&track.id).iter(), row(2.0), tokens.colour(track.colour).gamma_multiply(strength));
    }
    band(&mut review.reviewed.iter(), row(1.0), tokens.good);

    let shown = built_in::retrained_track(&review.track);
    let floor = row(2.0).min - 2.0;
    // Each bar stacks the confirmed events of each class, and then the open ones.
    // One extra class at the end counts the events that have none.
    let class_count = shown.classes.len() + 1;
    let mut counts = vec![vec![0.0_f32; 2 * class_count]; (rect.width() / BAR_WIDTH) as usize + 1];
    for label in
        review.labels.iter().filter(|label| label.event.track == shown.id && label.status() != Status::Rejected)
    {
        let x = scale.range(label.span(), 0.0);
        let bin = |x: f32| ((x - rect.left()) / BAR_WIDTH) as usize;
        let bins =
            if x.span() < BAR_WIDTH { bin(x.center())..=bin(x.center()) } else { bin(x.min + 1.0)..=bin(x.max - 1.0) };
        let class = shown.class_number(&label.event.class).unwrap_or(class_count - 1);
        counts
            .iter_mut()
            .take(bins.end() + 1)
            .skip(*bins.start())
            .for_each(|count| count[class + class_count * usize::from(label.is_open())] += 1.0);
    }
    let unit = (floor - rect.top() - 3.0) / counts.iter().map(|stack| stack.iter().sum()).fold(1.0, f32::max);
    for (bin, stack) in counts.into_iter().enumerate() {
        let (x, mut bottom) = (rect.left() + bin as f32 * BAR_WIDTH, floor);
        for (layer, count) in stack.into_iter().enumerate().filter(|(_, count)| *count > 0.0) {
            let colour = tokens.class(shown, shown.class_id(Some(layer % class_count)));
            let bar = Rect::from_x_y_ranges(x..=x + BAR_WIDTH, bottom - count * unit..=bottom);
            mesh.add_colored_rect(bar, colour.gamma_multiply(if layer < class_count { 1.0 } else { 0.45 }));
            bottom = bar.top();
        }
    }
    mesh
}
