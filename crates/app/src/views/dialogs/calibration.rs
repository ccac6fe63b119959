//! The dialog that measures the screen, so that µV/mm are real millimetres.

use egui::{Align2, Sense, Slider, Stroke, StrokeKind, Ui, vec2};

use super::buttons;
use crate::message::{Message, Messages};
use crate::theme::{self, Tokens};
use crate::views::widgets::hint;

/// The long side of a bank card, by ISO/IEC 7810.
const CARD_MM: f32 = 85.6;

pub fn dialog(ui: &mut Ui, points_per_mm: &mut f32, messages: &mut Messages) -> bool {
    ui.heading("Calibrate the screen");
    ui.label("Hold a bank card or a ruler against the box, and move the slider until they are equally wide.");
    let (tokens, width) = (Tokens::of(ui), ui.available_width());
    let (area, _) = ui.allocate_exact_size(vec2(width, 90.0), Sense::hover());
    let card = area.with_max_x(area.left() + CARD_MM * *points_per_mm);
    ui.painter().rect(card, 6.0, tokens.paper, Stroke::new(1.0, tokens.text), StrokeKind::Inside);
    ui.painter().text(card.center(), Align2::CENTER_CENTER, format!("{CARD_MM} mm"), theme::BODY, tokens.text);
    ui.spacing_mut().slider_width = width;
    ui.add(Slider::new(points_per_mm, 0.5..=width / CARD_MM).show_value(false).smart_aim(false))
        .accessible_name("Width of the box");
    hint(ui, "This sets the size of a gain in µV/mm. Do it again on another screen. Scale bars are right without it.");
    let unzoomed = *points_per_mm * ui.ctx().zoom_factor();
    buttons(ui, "Use this size", Some(|| messages.send(Message::Calibrate(unzoomed))))
}
