//! The video above the review panel, with its controls and its timing.

use egui::{Align2, Button, Color32, DragValue, Rect, RichText, Sense, Ui, pos2, vec2};
use tracemark_core::wording;
use tracemark_pipeline::video::VideoLink;

use super::widgets::{self, command_button, hint, symbol_button};
use crate::App;
use crate::command::VideoCommand;
use crate::message::{Message, Messages, ViewMessage};
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::video::Video;

/// A picture of another moment is dimmed once it is this far from the cursor, until the right one has come.
const STALE_S: f64 = 2.0;
/// A last frame that is this long before the cursor shows that the video has a hole there.
const HOLE_S: f64 = 1.05;

pub fn panel(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let video = &session.video;
    let Some(link) = video.nearest_link() else { return };
    picture(ui, video, link, session.clock_offset_s(app.preferences.clock_time));
    if let Some(failure) = &video.failure {
        ui.label(RichText::new(wording::sentence(&failure.to_string())).small().color(Tokens::of(ui).danger));
    }
    ui.horizontal(|ui| {
        (ui.spacing_mut().item_spacing.x, ui.spacing_mut().button_padding.x) = (3.0, 6.0);
        let play = Button::new(if video.is_playing() { "Pause" } else { "Play" }).min_size(vec2(46.0, 0.0));
        let first = [
            (VideoCommand::PreviousFrame, Button::new("‹")),
            (VideoCommand::Play, play),
            (VideoCommand::NextFrame, Button::new("›")),
            (VideoCommand::Loop, Button::new("Loop").selected(video.loops)),
            (VideoCommand::Slower, Button::new("−")),
        ];
        first.into_iter().for_each(|(command, button)| symbol_button(ui, app, command, button, messages));
        hint(ui, format!("{}×", video.speed));
        symbol_button(ui, app, VideoCommand::Faster, Button::new("+"), messages);
    });
    if video.link().is_none() && ui.small_button("Go to the video").clicked() {
        messages.send(ViewMessage::JumpTo(link.span().start_s.max(0.0) + session.page.duration_s() / 2.0 + 1e-3, None));
    }
    if video.held.is_some() {
        ui.colored_label(Tokens::of(ui).warning, "Click this frame's moment in the traces.");
    } else if link.source.is_guess() {
        ui.label(RichText::new(link.source.sentence()).small().color(Tokens::of(ui).warning));
    }
    ui.collapsing(RichText::new("Timing").small(), |ui| timing(ui, app, video, link, messages));
    ui.separator();
}

fn picture(ui: &mut Ui, video: &Video, link: &VideoLink, clock_offset_s: Option<f64>) {
    let width = ui.available_width();
    let (area, response) =
        ui.allocate_exact_size(vec2(width, (0.6 * width).min(0.4 * ui.available_height())), Sense::hover());
    let painter = ui.painter_at(area);
    painter.rect_filled(area, 4.0, Color32::BLACK);
    let Some((frame, texture)) = &video.picture else {
        let text = match video.link() {
            None => "No video at this time",
            Some(_) if video.failure.is_some() => "No picture",
            Some(_) => "Reading the video…",
        };
        painter.text(area.center(), Align2::CENTER_CENTER, text, theme::SMALL, Color32::LIGHT_GRAY);
        return widgets::name_picture(&response, text);
    };
    let (size, time_s) = (texture.size_vec2(), link.recording_s(frame.video_s));
    let lag_s = video.time_s() - time_s;
    let is_in_hole = video.is_settled() && !video.is_playing() && video.held.is_none() && lag_s > HOLE_S;
    let is_stale = is_in_hole || (!video.is_settled() && lag_s.abs() > STALE_S * video.speed.max(1.0));
    let fitted = Rect::from_center_size(area.center(), size * (area.size() / size).min_elem());
    let tint = if is_stale { Color32::from_gray(70) } else { Color32::WHITE };
    painter.image(texture.id(), fitted, Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)), tint);
    let time = widgets::time_text(time_s.max(0.0), clock_offset_s, 2);
    let time = if is_in_hole { format!("{time}, and then no frame for {}", wording::duration(lag_s)) } else { time };
    let caption = painter.layout_no_wrap(time.clone(), theme::SMALL, Color32::WHITE);
    let corner = Align2::LEFT_BOTTOM.anchor_size(area.left_bottom() + vec2(5.0, -4.0), caption.size());
    painter.rect_filled(corner.expand(2.0), 2.0, Color32::from_black_alpha(160));
    painter.galley(corner.min, caption, Color32::WHITE);
    widgets::name_picture(&response, format!("Video frame at {time}"));
}

fn timing(ui: &mut Ui, app: &App, video: &Video, link: &VideoLink, messages: &mut Messages) {
    let anchors = ["", " It has one anchor; a second, far from it, corrects drift.", " Two anchors correct its drift."];
    let anchors = anchors.get(link.anchor_count()).unwrap_or(&"");
    hint(ui, format!("{}. {}{anchors}", wording::file_name(&link.path), link.source.sentence()));
    ui.horizontal(|ui| {
        hint(ui, "Begins at");
        let mut offset_s = link.span().start_s;
        let field = DragValue::new(&mut offset_s).speed(0.02).max_decimals(3).suffix(" s").update_while_editing(false);
        // The field rounds what it shows, and that alone must not drop the anchors.
        if ui.add(field).accessible_name("Video begins at").changed() && (offset_s - link.span().start_s).abs() > 6e-4 {
            messages.send(Message::SetVideoOffset(link.path.clone(), offset_s));
        }
    });
    ui.horizontal(|ui| {
        command_button(
            ui,
            app,
            VideoCommand::Anchor,
            Button::new("Tie this frame").selected(video.held.is_some()),
            messages,
        );
        command_button(ui, app, VideoCommand::UnlinkVideo, Button::new("Unlink"), messages);
    });
}
