//! A map of the epochs' classes by channel and time, in which bad and pathological channels stand out.

use std::sync::Arc;

use egui::{Color32, ColorImage, Rect, TextureHandle, TextureOptions, Ui, pos2, vec2};

use super::{overview, widgets};
use crate::message::Messages;
use crate::session::Session;
use crate::theme::{self, Tokens};

const SHARES_WIDTH: f32 = 46.0;

pub fn view(ui: &mut Ui, session: &Session, clock_offset_s: Option<f64>, messages: &mut Messages) {
    let (channels, tokens) = (session.review.grid_rows(), Tokens::of(ui));
    let track = &session.review.grid.track;
    let height = (5.0 * channels.len() as f32).clamp(46.0, (0.2 * ui.available_height()).max(64.0));
    let (rect, scale, response) = overview::strip(ui, session, "Map of channels and time", height);
    let Some(painted) = session.epochs.as_ref().filter(|epochs| !channels.is_empty() && epochs.map_rows == channels)
    else {
        return;
    };
    let loaded = ui.data(|data| data.get_temp::<(Arc<ColorImage>, TextureHandle)>(response.id));
    let texture =
        loaded.filter(|(map, _)| Arc::ptr_eq(map, &painted.map)).map(|(_, texture)| texture).unwrap_or_else(|| {
            let options = TextureOptions { minification: egui::TextureFilter::Linear, ..TextureOptions::NEAREST };
            ui.ctx().load_texture("epoch map", painted.map.clone(), options)
        });
    ui.data_mut(|data| data.insert_temp(response.id, (painted.map.clone(), texture.clone())));
    let used = scale.span.end_s / (session.review.grid.epoch_count() as f64 * track.epochs.seconds);
    ui.painter().image(texture.id(), rect, Rect::from_min_max(pos2(0.0, 0.0), pos2(used as f32, 1.0)), Color32::WHITE);

    let y = |row: usize| rect.top() + rect.height() * row as f32 / channels.len() as f32;
    let mut bars = egui::Mesh::default();
    for (row, shares) in painted.shares.iter().enumerate() {
        let mut right = rect.left() - 4.0;
        for class in (0..track.classes.len()).rev().filter(|&class| !track.is_background(class)) {
            bars.add_colored_rect(
                Rect::from_x_y_ranges(right - SHARES_WIDTH * shares[class]..=right, y(row)..=y(row + 1)),
                tokens.epoch_class(track, class),
            );
            right -= SHARES_WIDTH * shares[class];
        }
    }
    ui.painter().add(bars);
    ui.painter().text(
        rect.left_top() + vec2(8.0 - super::time_scale::GUTTER, 0.0),
        egui::Align2::LEFT_TOP,
        if track.epochs.per_channel { "Totals" } else { "" },
        theme::SMALL,
        tokens.weak_text,
    );
    let on_screen = session.shown_names();
    let rows: Vec<usize> = (0..channels.len()).filter(|&row| on_screen.contains(&channels[row])).collect();
    overview::page_box(
        ui,
        session,
        scale,
        egui::Rangef::new(y(rows.first().copied().unwrap_or(0)), y(rows.last().map_or(channels.len(), |row| row + 1))),
    );

    let row_at = |pointer: egui::Pos2| {
        (((pointer.y - rect.top()) / rect.height() * channels.len() as f32) as usize).min(channels.len() - 1)
    };
    overview::go_there(
        &response,
        session,
        scale,
        response.interact_pointer_pos().and_then(|pointer| track.epochs.channel_of(&channels[row_at(pointer)])),
        messages,
    );
    if let Some(pointer) = response.hover_pos() {
        let (row, time) = (row_at(pointer), widgets::time_text(scale.time_s(pointer.x), clock_offset_s, 0));
        let shares = track
            .classes
            .iter()
            .zip(&painted.shares[row])
            .map(|(class, share)| format!("\n{} {:.0}%", class.title, 100.0 * share));
        let detail: String = if session.summary.bad_channels.contains(&channels[row]) {
            "\nMarked as bad".into()
        } else {
            shares.collect()
        };
        response.on_hover_text_at_pointer(format!("{} at {time}{detail}", channels[row]));
    }
}
