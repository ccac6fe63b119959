//! Views draw the state and return messages. Only the text in a form is changed in place.

mod comparison;
mod decided;
mod dialogs;
mod epoch_map;
mod gallery;
mod gallery_header;
mod hypnogram;
mod inspector;
mod menu;
mod metrics;
mod notices;
mod overview;
mod plots;
mod ranking;
mod review;
mod sidebar;
mod staging;
mod status;
mod time_scale;
mod timeline;
mod toolbar;
mod traces;
mod training;
mod training_form;
mod video;
mod welcome;
mod widgets;

use egui::{CentralPanel, Frame, Margin, Panel, ScrollArea, Ui};
use tracemark_core::track::TrackSpec;

use super::App;
use super::message::Messages;
use super::theme::Tokens;

/// Draws the whole window.
pub fn window(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    let framed = |x, y| Frame::new().fill(tokens.panel).inner_margin(Margin::symmetric(x, y));
    Panel::top("menu").frame(framed(8, 3)).show(ui, |ui| menu::bar(ui, app, messages));
    Panel::bottom("status").frame(framed(10, 3)).show(ui, |ui| status::bar(ui, app, messages));
    notices::panel(ui, &mut app.notices);
    if app.session.is_some() {
        Panel::top("toolbar").frame(framed(10, 6)).show(ui, |ui| toolbar::bar(ui, app, messages));
        if app.training.is_shown {
            let panel = Panel::bottom("training")
                .frame(framed(12, 8))
                .resizable(true)
                .default_size((0.44 * ui.available_height()).clamp(240.0, 400.0))
                .size_range(150.0..=0.6 * ui.available_height().max(300.0));
            panel.show(ui, |ui| training::panel(ui, app, messages));
        }
    }
    let [left, right] = app.preferences.panel_widths;
    if app.preferences.show_sidebar && (app.session.is_some() || app.study.paths.len() > 1) {
        let panel = Panel::left("sidebar").frame(framed(10, 8)).default_size(left).size_range(170.0..=420.0);
        // Above the training panel in a small window, it has less room than its lists need.
        let contents =
            |ui: &mut Ui| ScrollArea::vertical().auto_shrink(false).show(ui, |ui| sidebar::panel(ui, app, messages));
        app.preferences.panel_widths[0] = panel.show(ui, contents).response.rect.width().round();
    }
    if let Some(session) = &app.session {
        let panel = Panel::right("review").frame(framed(12, 8)).default_size(right).size_range(236.0..=700.0);
        app.preferences.panel_widths[1] = panel
            .show(ui, |ui| {
                if session.video.is_shown() && session.gallery.is_none() {
                    video::panel(ui, app, session, messages);
                }
                review::panel(ui, app, session, messages)
            })
            .response
            .rect
            .width()
            .round();
    }
    let centre =
        CentralPanel::no_frame().frame(Frame::new().fill(tokens.paper)).show(ui, |ui| match &mut app.session {
            None => welcome::page(ui, app, messages),
            Some(session) => {
                inspector::ask(session);
                if session.gallery.is_none() {
                    timeline::view(ui, &app.study, session, messages);
                    traces::view(ui, session, &app.preferences, messages);
                } else if let Some(dialog) = gallery::view(ui, session, &app.preferences, messages) {
                    app.dialog = Some(dialog);
                }
            }
        });
    app.page_rect = centre.response.rect;
    app.preferences.window_size = (ui.ctx().content_rect().size() * ui.ctx().zoom_factor()).round().into();
    dialogs::show(ui.ctx(), app, messages);
}

/// The highest frequency that spectra show. It is higher for epochs per channel, where fast activity matters too,
/// and lower for stages, which differ in delta and theta.
fn top_frequency_hz(track: &TrackSpec) -> f64 {
    match () {
        () if track.is_per_channel() => 500.0,
        () if track.has_stages() => 20.0,
        () => 40.0,
    }
}
