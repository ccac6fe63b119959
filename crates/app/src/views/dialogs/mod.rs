//! The modal dialogs. The function that draws each one returns whether it should close.

mod add_track;
mod calibration;
mod commands;
mod files;
mod import;
mod models;
mod questions;
mod report;
mod review;
mod study;

use egui::{Align, Key, Layout, Modal, Modifiers, TextEdit, Ui};
use tracemark_core::SOFTWARE;

use super::widgets::{self, hint};
use crate::App;
use crate::message::Messages;
use crate::state::Dialog;

pub fn show(context: &egui::Context, app: &mut App, messages: &mut Messages) {
    let Some(mut dialog) = app.dialog.take() else { return };
    let width = match dialog {
        Dialog::Import { .. }
        | Dialog::Library { .. }
        | Dialog::Evaluation(_)
        | Dialog::Notices
        | Dialog::Calibration(_)
        | Dialog::Keys(_) => 860.0,
        Dialog::StudyTable(_) | Dialog::Report(_) => 1040.0,
        Dialog::Path { .. } | Dialog::Export { .. } | Dialog::Question(_) | Dialog::Palette { .. } => 520.0,
        _ => 400.0_f32,
    };
    let modal = Modal::new(egui::Id::unique(std::mem::discriminant(&dialog)))
        .frame(egui::Frame::popup(&context.global_style()).inner_margin(18.0).corner_radius(10.0));
    let shown = modal.show(context, |ui| {
        ui.set_width(width.min(context.content_rect().width() - 80.0));
        ui.spacing_mut().item_spacing.y = 8.0;
        match (&mut dialog, &app.session) {
            (Dialog::Path { purpose, text }, _) => files::path(ui, *purpose, text, messages),
            (Dialog::Question(pending), _) => questions::ask(ui, pending, messages),
            (Dialog::Palette { query, cursor }, _) => commands::palette(ui, app, query, cursor, messages),
            (Dialog::Keys(waiting), _) => commands::keys(ui, app, waiting, messages),
            (Dialog::Library { entries, selected }, _) => models::library(ui, entries, selected, messages),
            (Dialog::Report(report), _) => report::report(ui, report, messages),
            (Dialog::StudyTable(form), _) => study::dialog(ui, form, messages),
            (Dialog::FirstName(name), _) => review::first_name(ui, name, messages),
            (Dialog::Notices, _) => {
                let is_done = title_bar(ui, "Notices");
                scrolling(ui, |ui| super::notices::history(ui, &app.notices));
                is_done
            }
            (Dialog::Calibration(points_per_mm), _) => calibration::dialog(ui, points_per_mm, messages),
            (Dialog::About, _) => about(ui, app),
            (_, None) => true,
            (Dialog::Evaluation(evaluation), Some(session)) => models::evaluation(ui, evaluation, session, messages),
            (Dialog::Import { path, request, preview }, Some(session)) => {
                import::dialog(ui, session, path, request, preview, messages)
            }
            (Dialog::Export { path, request }, Some(session)) => files::export(ui, session, path, request, messages),
            (Dialog::ClassMap(classes), Some(session)) => files::class_map(ui, session, classes, messages),
            (Dialog::ChannelName { id, name }, _) => files::channel_name(ui, id, name, messages),
            (Dialog::GoTo(text), Some(session)) => review::go_to(ui, session, &app.preferences, text, messages),
            (Dialog::AddTrack(form), _) => add_track::dialog(ui, form, messages),
            (Dialog::Scorer(name), Some(session)) => review::scorer(ui, session, name, messages),
            (Dialog::AcceptConfident(least), Some(session)) => review::accept_confident(ui, session, least, messages),
            (Dialog::OwnMontage(text), Some(session)) => review::own_montage(ui, session, text, messages),
        }
    });
    // A stray click must not throw away a table that took minutes to fill in.
    if shown.inner || (!matches!(dialog, Dialog::StudyTable(_)) && shown.should_close()) {
        context.request_repaint();
    } else {
        app.dialog = Some(dialog);
    }
}

/// A one-line text field that takes the keyboard focus as soon as the dialog opens.
fn field(ui: &mut Ui, name: &str, text: &mut String, hint: &str) {
    let mut output =
        TextEdit::singleline(text).hint_text(hint).desired_width(f32::INFINITY).margin(5.0).return_key(None).show(ui);
    let response = output.response.response.clone().accessible_name(name);
    if ui.memory(|memory| memory.focused().is_none()) {
        response.request_focus();
        output
            .state
            .cursor
            .set_char_range(Some(egui::text::CCursorRange::one(egui::text::CCursor::new(text.chars().count()))));
        output.state.store(ui.ctx(), response.id);
    }
}

/// Draws the main button and Cancel, and returns whether the dialog should close.
/// `act` runs when the main button or Enter is pressed. If it is `None`, the button is disabled.
fn buttons(ui: &mut Ui, label: &str, act: Option<impl FnOnce()>) -> bool {
    ui.add_space(4.0);
    let row = |ui: &mut Ui| {
        (ui.add_enabled(act.is_some(), widgets::primary(ui, label)).clicked(), ui.button("Cancel").clicked())
    };
    let (is_pressed, is_cancelled) =
        ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), row).inner).inner;
    let is_entered = !is_cancelled && ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Enter));
    act.filter(|_| is_pressed || is_entered).map(|act| act()).is_some() || is_cancelled
}

/// A title with a Close button beside it.
fn title_bar(ui: &mut Ui, title: &str) -> bool {
    let row = |ui: &mut Ui| {
        ui.heading(title);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.button("Close").clicked()).inner
    };
    ui.horizontal(row).inner
}

/// Draws contents that scroll if they don't fit in the window.
fn scrolling(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    let height = 0.72 * ui.ctx().content_rect().height();
    egui::ScrollArea::vertical()
        .max_height(height)
        .min_scrolled_height(height)
        .auto_shrink([false, true])
        .show(ui, contents);
}

fn about(ui: &mut Ui, app: &App) -> bool {
    let is_done = title_bar(ui, "Tracemark");
    ui.label("Reviews and labels EEG: a model proposes, you correct, the model learns.");
    ui.label("It is a research tool, not a medical device. The starter models were trained on simulated signal.");
    hint(
        ui,
        format!(
            "{SOFTWARE}. Methods from Sengupta, Kilianski et al. (arXiv 2601.00459) and van Laar and \
             Ahmed (arXiv 2510.15947)."
        ),
    );
    let log = app.workspace.home.log_path();
    hint(ui, format!("For a bug report, attach {}. It holds no names of files or people.", log.display()));
    is_done
}
