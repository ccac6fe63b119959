//! A map of the epochs' classes by channel and time, in which bad and pathological channels stand out.

use std::path::PathBuf;

use egui::{Color32, ColorImage, Rect, TextureHandle, TextureOptions, Ui, pos2, vec2};
use tracemark_core::track::Track;
use tracemark_labels::Status;

use super::{overview, widgets};
use crate::message::Messages;
use crate::session::Session;
use crate::theme::{self, Tokens};

/// While a job fills in the map, it is repainted only this often, since a day of 128 channels takes some milliseconds.
const REPAINT_INTERVAL_S: f64 = 0.3;
const SHARES_WIDTH: f32 = 46.0;

#[derive(Clone)]
struct PaintedMap {
    /// What it was painted for: the recording and track, the revision of the labels, the width and the theme.
    key: ((PathBuf, Track), u64, usize, bool),
    at_s: f64,
    texture: TextureHandle,
    /// For each channel, the share of each class.
    shares: std::sync::Arc<Vec<Vec<f32>>>,
}

pub fn view(ui: &mut Ui, session: &Session, clock_offset_s: Option<f64>, messages: &mut Messages) {
    let (channels, tokens) = (session.review.grid_rows(), Tokens::of(ui));
    let track = &session.review.grid.track;
    let height = (5.0 * channels.len() as f32).clamp(46.0, (0.2 * ui.available_height()).max(64.0));
    let (rect, scale, response) = overview::strip(ui, session, "Map of channels and time", height);
    if channels.is_empty() {
        return;
    }
    let (key, now_s) = (
        (
            (session.path().to_owned(), track.spec.clone()),
            session.review.revision,
            rect.width() as usize,
            ui.visuals().dark_mode,
        ),
        ui.input(|input| input.time),
    );
    let painted = match ui.data(|data| data.get_temp::<PaintedMap>(response.id)) {
        Some(painted) if painted.key == key => painted,
        Some(painted)
            if painted.key.0 == key.0
                && painted.shares.len() == channels.len()
                && now_s < painted.at_s + REPAINT_INTERVAL_S =>
        {
            ui.ctx().request_repaint_after_secs(REPAINT_INTERVAL_S as f32);
            painted
        }
        _ => {
            let (image, shares) = paint(session, key.2, tokens);
            let options = TextureOptions { minification: egui::TextureFilter::Linear, ..TextureOptions::NEAREST };
            PaintedMap {
                key,
                at_s: now_s,
                texture: ui.ctx().load_texture("epoch map", image, options),
                shares: shares.into(),
            }
        }
    };
    ui.data_mut(|data| data.insert_temp(response.id, painted.clone()));
    let used = scale.span.end_s / (session.review.grid.epoch_count() as f64 * track.epochs.seconds);
    ui.painter().image(
        painted.texture.id(),
        rect,
        Rect::from_min_max(pos2(0.0, 0.0), pos2(used as f32, 1.0)),
        Color32::WHITE,
    );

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

/// Paints the map, and works out each row's shares of the classes.
/// A pixel has the colour of its commonest class besides the background. The more common, the stronger the colour.
fn paint(session: &Session, most_columns: usize, tokens: &Tokens) -> (ColorImage, Vec<Vec<f32>>) {
    let (grid, channels) = (&session.review.grid, session.review.grid_rows());
    let (track, background) = (&grid.track, grid.track.background_number());
    let columns = grid.epoch_count().min(most_columns).max(1);
    let (mut pixels, mut shares) = (Vec::with_capacity(columns * channels.len()), Vec::new());
    let quiet =
        background.map_or(tokens.panel, |class| tokens.panel.lerp_to_gamma(tokens.epoch_class(track, class), 0.4));
    let mut counts = vec![0_u32; track.classes.len()];
    for channel in channels {
        let (row, is_bad, mut totals) =
            (grid.row(channel), session.summary.bad_channels.contains(channel), vec![0_u32; counts.len()]);
        for column in 0..columns {
            counts.fill(0);
            let cells = &row[column * row.len() / columns..(column + 1) * row.len() / columns];
            cells
                .iter()
                .flatten()
                .filter(|cell| cell.status != Status::Rejected && !is_bad)
                .for_each(|cell| counts[cell.class()] += 1);
            totals.iter_mut().zip(&counts).for_each(|(total, count)| *total += count);
            let total: u32 = counts.iter().sum();
            background.into_iter().for_each(|class| counts[class] = 0);
            let class = tracemark_core::score::most_likely(&counts);
            pixels.push(match total {
                _ if is_bad => tokens.weak_text.gamma_multiply(if column / 4 % 2 == 0 { 0.6 } else { 0.2 }),
                0 => tokens.panel,
                _ => quiet.lerp_to_gamma(tokens.epoch_class(track, class), counts[class] as f32 / total as f32),
            });
        }
        shares.push(totals.iter().map(|&count| count as f32 / totals.iter().sum::<u32>().max(1) as f32).collect());
    }
    (ColorImage::new([columns, channels.len()], pixels), shares)
}
