//! The page that is shown while nothing is open.

use egui::{Align2, Button, RichText, Sense, Stroke, Ui, pos2, vec2};
use tracemark_core::track::Colour;

use super::{menu, widgets};
use crate::App;
use crate::command::FileCommand;
use crate::message::Messages;
use crate::tasks::TaskKind;
use crate::theme::{self, Tokens};

pub fn page(ui: &mut Ui, app: &App, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    ui.add_space(0.16 * ui.available_height());
    ui.vertical_centered(|ui| {
        emblem(ui);
        ui.label(RichText::new("Tracemark").size(34.0));
        ui.label(RichText::new("A model proposes, you correct, the model learns.").color(tokens.weak_text));
        ui.add_space(22.0);
        if let Some(status) = app.tasks.get(&TaskKind::Open).map(|job| job.status()) {
            ui.label(format!("{}…", status.stage));
            widgets::meter(ui, 260.0, status.fraction, tokens.accent);
            return;
        }
        let size = vec2(260.0, 34.0);
        widgets::command_button(
            ui,
            app,
            FileCommand::Open,
            widgets::primary(ui, "Open a recording…").min_size(size),
            messages,
        );
        widgets::command_button(
            ui,
            app,
            FileCommand::OpenFolder,
            Button::new("Open a folder or clip set…").min_size(size),
            messages,
        );
        widgets::command_button(ui, app, FileCommand::Demo, Button::new("Try the demo").min_size(size), messages);
        ui.add_space(6.0);
        widgets::hint(ui, "Or drop a file on this window.");
        if !app.settings.recent.is_empty() {
            ui.add_space(12.0);
            widgets::section(ui, "Recent");
            menu::recent(ui, app, messages);
        }
    });
    let foot = ui.max_rect().center_bottom() - vec2(0.0, 14.0);
    ui.painter().text(
        foot,
        Align2::CENTER_BOTTOM,
        "A research tool, not a medical device.",
        theme::SMALL,
        tokens.weak_text,
    );
}

/// Draws the emblem, which is a trace with a marked discharge.
fn emblem(ui: &mut Ui) {
    let (tokens, (rect, _)) = (Tokens::of(ui), ui.allocate_exact_size(vec2(300.0, 70.0), Sense::hover()));
    let mark = tokens.colour(Colour::Orange);
    ui.painter().rect(
        rect.shrink2(vec2(95.0, 0.0)),
        5.0,
        mark.gamma_multiply(0.2),
        Stroke::new(1.5, mark),
        egui::StrokeKind::Inside,
    );
    let point = |x: u16| {
        let x = f32::from(x);
        let phase = (x - 100.0).rem_euclid(20.0) - 8.0;
        let spike = if (100.0..200.0).contains(&x) {
            34.0 * (-phase * phase / 5.0).exp() - 9.0 * (-(phase - 5.0).powi(2) / 12.0).exp()
        } else {
            0.0
        };
        pos2(
            rect.left() + x,
            rect.center().y + 10.0 - spike - 2.5 * (x / 4.3).sin() - 2.0 * (x / 9.7).sin() - (x / 1.7).sin(),
        )
    };
    ui.painter().line((0..=300).map(point).collect(), Stroke::new(1.5, tokens.trace));
}
