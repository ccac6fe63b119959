//! The notices that are stacked at the bottom of the page.

use std::time::Instant;

use egui::{Align, Align2, Area, Frame, Layout, Order, Rect, ScrollArea, Stroke, vec2};

use crate::state::{Notices, Severity};
use crate::theme::Tokens;

const MOST_SHOWN: usize = 4;

pub fn stack(context: &egui::Context, notices: &mut Notices, over: Rect) {
    let now = Instant::now();
    notices.shown.retain(|notice| notice.until.is_none_or(|until| until > now));
    notices
        .shown
        .iter()
        .filter_map(|notice| notice.until)
        .min()
        .into_iter()
        .for_each(|until| context.request_repaint_after(until - now));
    if notices.shown.is_empty() {
        return;
    }
    let area = Area::new(egui::Id::unique("notices"))
        .order(Order::Tooltip)
        .pivot(Align2::CENTER_BOTTOM)
        .fixed_pos(over.center_bottom() - vec2(0.0, 34.0));
    let (mut dismissed, first) = (None, notices.shown.len().saturating_sub(MOST_SHOWN));
    area.show(context, |ui| {
        let tokens = Tokens::of(ui);
        ui.set_max_width((over.width() - 60.0).clamp(200.0, 620.0));
        for (number, notice) in notices.shown.iter().enumerate().skip(first) {
            let (colour, heading) = match notice.severity {
                Severity::Info => (tokens.outline, None),
                Severity::Warning => (tokens.warning, Some("Warning")),
                Severity::Error => (tokens.danger, Some("Error")),
            };
            Frame::popup(ui.style()).stroke(Stroke::new(1.0, colour)).inner_margin(9.0).show(ui, |ui| {
                if let Some(heading) = heading {
                    ui.horizontal(|ui| {
                        ui.colored_label(colour, heading);
                        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                            if ui.small_button("Dismiss").on_hover_text("Escape dismisses all").clicked() {
                                dismissed = Some(number);
                            }
                        });
                    });
                }
                ScrollArea::vertical()
                    .id_salt(number)
                    .max_height(140.0)
                    .min_scrolled_height(140.0)
                    .show(ui, |ui| ui.add(egui::Label::new(&notice.text).wrap().selectable(true)));
            });
        }
    });
    if let Some(number) = dismissed {
        notices.shown.remove(number);
    }
}
