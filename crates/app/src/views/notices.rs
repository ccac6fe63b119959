//! The notices, which have places of their own and cover nothing.

use std::time::Instant;

use egui::{Align, Frame, Label, Layout, Margin, Panel, RichText, ScrollArea, Ui};

use super::widgets::hint;
use crate::command::HelpCommand;
use crate::message::Messages;
use crate::notices::{Notice, Notices, Severity};
use crate::theme::Tokens;

/// The panel scrolls when its notices are taller than this.
const MOST_HEIGHT: f32 = 62.0;

fn heading(ui: &mut Ui, notice: &Notice) {
    let tokens = Tokens::of(ui);
    match notice.severity {
        Severity::Info => {}
        Severity::Warning => drop(ui.colored_label(tokens.warning, "Warning")),
        Severity::Error => drop(ui.colored_label(tokens.danger, "Error")),
    }
}

/// The panel of warnings and errors, the latest first. It is there until they are dismissed.
pub fn panel(ui: &mut Ui, notices: &mut Notices) {
    if notices.shown.is_empty() {
        return;
    }
    let frame = Frame::new().fill(Tokens::of(ui).gap).inner_margin(Margin::symmetric(10, 5));
    Panel::bottom("notices").frame(frame).resizable(false).show(ui, |ui| {
        ui.horizontal_top(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Min), |ui| {
                let count = notices.shown.len();
                let label = if count > 1 { format!("Dismiss all {count}") } else { "Dismiss".into() };
                if ui.button(label).on_hover_text("Escape does the same. They stay under Notices").clicked() {
                    notices.dismiss();
                }
                ui.vertical(|ui| {
                    let list = ScrollArea::vertical().max_height(MOST_HEIGHT).min_scrolled_height(MOST_HEIGHT);
                    list.auto_shrink([false, true]).show(ui, |ui| {
                        for notice in notices.shown.iter().rev().take(50) {
                            ui.horizontal_top(|ui| {
                                heading(ui, notice);
                                ui.add(Label::new(&notice.text).wrap().selectable(true));
                            });
                        }
                    });
                });
            });
        });
    });
}

/// The right end of the menu bar: the latest passing notice, and the way to the history.
pub fn line(ui: &mut Ui, notices: &mut Notices, messages: &mut Messages) {
    let now = Instant::now();
    notices.passing.take_if(|(_, until)| *until <= now);
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        if ui.button("Notices").on_hover_text("Every message since the window opened").clicked() {
            messages.send(HelpCommand::Notices);
        }
        if let Some((text, until)) = &notices.passing {
            ui.ctx().request_repaint_after(*until - now);
            let frame = Frame::new().fill(ui.visuals().selection.bg_fill).corner_radius(4.0);
            frame.inner_margin(Margin::symmetric(8, 0)).show(ui, |ui| ui.add(Label::new(text).truncate()));
        }
    });
}

pub fn history(ui: &mut Ui, notices: &Notices) {
    if notices.history.is_empty() {
        hint(ui, "Warnings, errors and hints are kept here until the window closes. There has been none yet.");
    }
    for notice in &notices.history {
        ui.horizontal_top(|ui| {
            ui.label(RichText::new(notice.time_of_day.strftime("%H:%M").to_string()).weak());
            heading(ui, notice);
            ui.add(Label::new(&notice.text).wrap().selectable(true));
        });
    }
}
