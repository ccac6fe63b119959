//! All of an animal's files on the wall clock, with their events, the gaps between them and the dark phases.

use std::sync::Arc;

use egui::{Align2, Color32, Mesh, Rangef, Rect, RichText, Stroke, StrokeKind, Ui, vec2};
use tracemark_core::{Span, wording};
use tracemark_files::clock;

use super::overview;
use super::time_scale::{GUTTER, TimeScale};
use crate::message::{FileMessage, Messages};
use crate::session::Session;
use crate::study::Study;
use crate::theme::{self, Tokens};

const HEIGHT: f32 = 38.0;
/// The room under the files, for the clock and the dark phases.
const AXIS_HEIGHT: f32 = 14.0;
const BAR_WIDTH: f32 = 3.0;
const HOUR_S: f64 = 3600.0;
const TICKS_H: [f64; 11] = [0.25, 0.5, 1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 48.0, 168.0, 672.0];

fn clock_text(wall_s: f64, pattern: &str) -> String {
    clock::after(clock::UNIX_EPOCH, wall_s).map(|moment| moment.strftime(pattern).to_string()).unwrap_or_default()
}

pub fn view(ui: &mut Ui, study: &Study, session: &Session, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    if let Some(fault) = &study.timeline_fault {
        egui::Frame::new()
            .inner_margin(egui::Margin { left: GUTTER as i8, top: 6, ..Default::default() })
            .show(ui, |ui| ui.label(RichText::new(format!("{fault}.")).small().color(tokens.warning)));
    }
    let Some(whole) = study.timeline.iter().map(|(_, span)| *span).reduce(Span::hull) else { return };
    let (rect, scale, response) = overview::strip(ui, session, "Timeline", HEIGHT);
    let (scale, files) = (TimeScale { span: whole, ..scale }, rect.with_max_y(rect.bottom() - AXIS_HEIGHT));
    let key = (study.revision, session.path().to_owned(), rect, ui.visuals().dark_mode);
    let cached = ui.data(|data| data.get_temp::<(_, Arc<Mesh>)>(response.id));
    let cached = cached.filter(|(cached, _): &((u64, std::path::PathBuf, Rect, bool), _)| *cached == key);
    let mesh =
        cached.map_or_else(|| Arc::new(contents(study, session, [rect, files], scale, tokens)), |(_, mesh)| mesh);
    ui.data_mut(|data| data.insert_temp(response.id, (key, mesh.clone())));
    let painter = ui.painter().with_clip_rect(rect.expand(2.0));
    painter.add(mesh);
    let step_s = TICKS_H
        .iter()
        .map(|hours| hours * HOUR_S)
        .find(|step_s| step_s / scale.point_s() > 70.0)
        .unwrap_or(whole.duration_s());
    for tick_s in ((whole.start_s / step_s).ceil() as i64..)
        .map(|tick| tick as f64 * step_s)
        .take_while(|tick_s| *tick_s < whole.end_s)
    {
        let text = clock_text(tick_s, if tick_s % (24.0 * HOUR_S) == 0.0 { "%-d %b" } else { "%H:%M" });
        painter.vline(scale.x(tick_s), files.bottom()..=rect.bottom(), Stroke::new(1.0, tokens.outline));
        painter.text(
            egui::pos2(scale.x(tick_s) + 3.0, rect.bottom()),
            Align2::LEFT_BOTTOM,
            text,
            theme::SMALL,
            tokens.weak_text,
        );
    }
    if let Some((_, own)) = study.timeline.iter().find(|(path, _)| path == session.path()) {
        let frame = Rect::from_x_y_ranges(scale.range(*own, 3.0), files.y_range());
        painter.rect_stroke(frame, 1.5, Stroke::new(1.3, tokens.accent), StrokeKind::Outside);
        painter.vline(scale.x(own.start_s + session.page.middle_s()), files.y_range(), Stroke::new(1.3, tokens.text));
    }
    let name: String = session.subject.chars().take(12).collect();
    ui.painter().text(files.left_center() - vec2(10.0, 0.0), Align2::RIGHT_CENTER, name, theme::SMALL, tokens.text);
    let Some(wall_s) = response.hover_pos().map(|pointer| scale.time_s(pointer.x)) else { return };
    let distance_s = |span: Span| (span.start_s - wall_s).max(wall_s - span.end_s);
    let Some((path, span)) = study.timeline.iter().min_by(|a, b| distance_s(a.1).total_cmp(&distance_s(b.1))) else {
        return;
    };
    if response.clicked() {
        messages.send(FileMessage::GoToFile(path.clone(), wall_s - span.start_s));
    }
    let place =
        if span.contains(wall_s) { tracemark_project::study::input_name(path) } else { "a gap between files".into() };
    let files = wording::count(study.timeline.len(), "file");
    response.on_hover_text_at_pointer(format!(
        "{}: {place}\n{} has {files}. The dark phase is shaded",
        clock_text(wall_s, "%Y-%m-%d %H:%M"),
        session.subject
    ));
}

fn contents(study: &Study, session: &Session, [rect, files]: [Rect; 2], scale: TimeScale, tokens: &Tokens) -> Mesh {
    let mut mesh = Mesh::default();
    let mut fill = |x: Rangef, y: Rangef, colour: Color32| mesh.add_colored_rect(Rect::from_x_y_ranges(x, y), colour);
    fill(files.x_range(), files.y_range(), tokens.paper);
    let mut counts = vec![[0.0_f32; 2]; (rect.width() / BAR_WIDTH) as usize + 1];
    for (span, file) in study.timeline.iter().filter_map(|(path, span)| Some((span, study.progress(path)?))) {
        file.segments
            .iter()
            .for_each(|segment| fill(scale.range(segment.shifted(span.start_s), 1.0), files.y_range(), tokens.control));
        // A blind scorer sees nothing of what the model found.
        for (layer, onsets_s) in file.onsets_s.iter().enumerate().take(if session.review.options.blind { 1 } else { 2 })
        {
            for onset_s in onsets_s {
                let bin = ((scale.x(span.start_s + f64::from(*onset_s)) - rect.left()) / BAR_WIDTH) as usize;
                counts.get_mut(bin).into_iter().for_each(|count| count[layer] += 1.0);
            }
        }
    }
    if let Some(Ok(lights)) = session.review.open_recording.study_row.as_ref().and_then(|row| row.lights.as_ref()) {
        let shade = tokens.colour(tracemark_core::track::Colour::Blue).gamma_multiply(0.2);
        lights.dark_in(scale.span).iter().for_each(|dark| fill(scale.range(dark, 0.0), rect.y_range(), shade));
    }
    let unit = (files.height() - 2.0) / counts.iter().map(|count| count[0] + count[1]).fold(1.0, f32::max);
    for (bin, [confirmed, open]) in counts.into_iter().enumerate().filter(|(_, count)| count[0] + count[1] > 0.0) {
        let (left, colour) = (rect.left() + bin as f32 * BAR_WIDTH, tokens.colour(session.review.track.colour));
        let (x, middle) = (Rangef::new(left, left + BAR_WIDTH), files.bottom() - confirmed * unit);
        fill(x, Rangef::new(middle, files.bottom()), colour);
        fill(x, Rangef::new(middle - open * unit, middle), colour.gamma_multiply(0.45));
    }
    mesh
}
