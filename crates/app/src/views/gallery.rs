//! The gallery, which shows a screenful of events or clips as small traces.

use std::time::Duration;

use egui::{Align2, Frame, Mesh, Rect, Sense, Stroke, StrokeKind, Ui, vec2};
use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::{Result, wording};
use tracemark_labels::Status;
use tracemark_review::gallery::GalleryCard;
use tracemark_review::page::thumbnails::{Excerpt, ThumbnailRequest};

use super::time_scale::TimeScale;
use super::traces::add_extents;
use super::{gallery_header, widgets};
use crate::message::{GalleryMessage, Messages};
use crate::saved::Preferences;
use crate::session::Session;
use crate::state::Dialog;
use crate::theme::{self, Tokens};

const CARD_SIZE: egui::Vec2 = vec2(290.0, 88.0);
const GAP: f32 = 8.0;

/// Draws the gallery, and returns the dialog that the user asked to open, if any.
pub fn view(ui: &mut Ui, session: &mut Session, preferences: &Preferences, messages: &mut Messages) -> Option<Dialog> {
    let gallery = session.gallery.as_ref()?;
    let dialog = Frame::new()
        .inner_margin(egui::Margin { bottom: 2, ..egui::Margin::same(10) })
        .show(ui, |ui| gallery_header::view(ui, session, gallery, &preferences.keymap, messages))
        .inner;
    let area = ui.available_rect_before_wrap().shrink2(vec2(10.0, 0.0)).with_max_y(ui.max_rect().bottom() - 2.0);
    let shape =
        [area.width() / CARD_SIZE.x, area.height() / CARD_SIZE.y].map(|count| (count.round() as usize).clamp(1, 12));
    if shape != gallery.shape {
        messages.send(GalleryMessage::Measured(shape));
    }
    let size = vec2((area.width() + GAP) / shape[0] as f32, area.height() / shape[1] as f32);
    let cards: Vec<GalleryCard> = gallery.shown().iter().filter_map(|item| session.review.card(item)).collect();
    if cards.is_empty() {
        let text = if !session.review.queue.is_empty() {
            "Looking at the proposals, to put look-alikes together…"
        } else if session.recording().is_some() {
            "No open proposal is left to show here."
        } else {
            "No clip matches. Disagreements appear once the set has been classified."
        };
        ui.add_space(60.0);
        ui.vertical_centered(|ui| ui.label(text));
    }
    let columns = ((size.x - GAP - 12.0) * ui.pixels_per_point()) as usize;
    session.thumbnails.ask(
        ThumbnailRequest {
            excerpts: cards.iter().map(|card| card.excerpt.clone()).collect(),
            columns,
            filters: session.display.filters,
        },
        Duration::from_millis(15),
    );
    let (gallery, thumbnails) = (session.gallery.as_ref()?, session.thumbnails.current().and_then(Result::ok));
    let clock_offset_s = session.clock_offset_s(preferences.clock_time);
    for (number, (card, item)) in cards.iter().zip(gallery.shown()).enumerate() {
        let rect = Rect::from_min_size(
            area.min + size * vec2((number % shape[0]) as f32, (number / shape[0]) as f32),
            size - vec2(GAP, GAP),
        );
        let title = match card.excerpt {
            Excerpt::Clip(_) => card.channel.rsplit('/').next().unwrap_or_default().to_owned(),
            _ if session.review.track.is_per_channel() => {
                format!("{} {}", card.channel, widgets::time_text(card.span.start_s, clock_offset_s, 0))
            }
            _ => format!(
                "{} · {}",
                widgets::time_text(card.span.start_s, clock_offset_s, 0),
                wording::duration(card.span.duration_s())
            ),
        };
        let response = ui.interact(rect, ui.scope_id().with(("card", number)), Sense::CLICK);
        widgets::name_area(
            &response,
            format!(
                "Card {}: {title}{}",
                number + 1,
                if gallery.marked.contains(item) { ", marked as wrong" } else { "" }
            ),
        );
        if response.double_clicked() {
            messages.send(GalleryMessage::Open(number));
        } else if response.clicked() && ui.input(|input| input.modifiers.shift) {
            messages.send(GalleryMessage::MarkUpTo(number));
        } else if response.clicked() {
            messages.send(GalleryMessage::Toggle(number));
        }
        let look = CardStyle {
            is_marked: gallery.marked.contains(item),
            has_cursor: gallery.cursor == number,
            is_hovered: response.hovered(),
        };
        paint_card(ui, rect, card, &title, look, session);
        match thumbnails.as_ref().and_then(|thumbnails| thumbnails.get(number)) {
            Some(Ok(columns)) => paint_trace(ui, rect, card, columns, session),
            Some(Err(error)) => {
                ui.painter().text(
                    rect.center(),
                    Align2::CENTER_CENTER,
                    "Can't be read",
                    theme::BODY,
                    Tokens::of(ui).danger,
                );
                response.on_hover_text(error.to_string());
            }
            None => {}
        }
    }
    dialog
}

#[derive(Clone, Copy)]
struct CardStyle {
    is_marked: bool,
    has_cursor: bool,
    is_hovered: bool,
}

fn paint_card(ui: &Ui, rect: Rect, card: &GalleryCard, title: &str, look: CardStyle, session: &Session) {
    let (tokens, painter) = (Tokens::of(ui), ui.painter_at(rect.expand(3.0)));
    let fill = if look.is_marked {
        tokens.panel.lerp_to_gamma(tokens.danger, 0.22)
    } else {
        tokens.panel.lerp_to_gamma(tokens.control, if look.is_hovered { 0.6 } else { 0.0 })
    };
    painter.rect(
        rect,
        5.0,
        fill,
        Stroke::new(1.0, if look.is_marked { tokens.danger } else { tokens.outline }),
        StrokeKind::Inside,
    );
    if look.has_cursor {
        painter.rect_stroke(rect, 5.0, Stroke::new(1.5, tokens.text), StrokeKind::Outside);
    }
    let prediction = card.prediction.as_ref().map(|(class, confidence)| match Some(class) == card.class.as_ref() {
        true => format!("{confidence:.2}"),
        false => format!("· model: {class} {confidence:.2}"),
    });
    let class = card
        .class
        .as_deref()
        .filter(|_| !session.review.track.is_plain())
        .map(|class| session.review.track.class_title(class));
    let status = match card.status {
        _ if look.is_marked => Some("Wrong:"),
        Status::Proposed => None,
        Status::Confirmed => Some("Confirmed"),
        Status::Rejected => Some("Rejected"),
    };
    let caption = [status, class, prediction.as_deref()].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let colour = if look.is_marked {
        tokens.text
    } else {
        card.class
            .as_deref()
            .filter(|_| class.is_some())
            .map_or(tokens.weak_text, |class| tokens.ink(tokens.class(&session.review.track, class)))
    };
    let taken = painter.text(
        rect.right_top() + vec2(-7.0, 4.0),
        Align2::RIGHT_TOP,
        caption.trim_end_matches(':'),
        theme::SMALL,
        colour,
    );
    painter.with_clip_rect(rect.with_max_x(taken.left() - 6.0)).text(
        rect.left_top() + vec2(7.0, 4.0),
        Align2::LEFT_TOP,
        title,
        theme::SMALL,
        tokens.weak_text,
    );
}

/// Draws a card's trace, scaled to fill the card.
fn paint_trace(ui: &Ui, card_rect: Rect, card: &GalleryCard, columns: &Series<Extent>, session: &Session) {
    let (tokens, rect) =
        (Tokens::of(ui), Rect::from_min_max(card_rect.min + vec2(6.0, 21.0), card_rect.max - vec2(6.0, 5.0)));
    let scale = TimeScale { span: columns.span(), x: rect.x_range() };
    if let Some(class) = card.class.as_ref().filter(|_| !session.review.is_on_epochs()) {
        ui.painter().rect_filled(
            Rect::from_x_y_ranges(scale.range(card.span, 1.0), rect.y_range()).intersect(rect),
            2.0,
            tokens.class(&session.review.track, class).gamma_multiply(0.16),
        );
    }
    let whole = columns.values.iter().copied().fold(Extent::EMPTY, Extent::merged);
    let points_per_unit = if whole.height() > 0.0 { rect.height() / whole.height() } else { 0.0 }
        * if session.display.negative_up { -1.0 } else { 1.0 };
    let mut mesh = Mesh::default();
    add_extents(
        &mut mesh,
        columns,
        scale,
        |value| rect.center().y - (value - whole.min.midpoint(whole.max)) * points_per_unit,
        tokens.trace,
        1.0 / ui.pixels_per_point(),
    );
    ui.painter().add(mesh);
}
