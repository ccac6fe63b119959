//! The gallery, which shows a screenful of events or clips as small traces.

use std::time::Duration;

use egui::{Align, Align2, Button, Frame, Layout, Mesh, Rect, Sense, Stroke, StrokeKind, Ui, vec2};
use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::{Result, wording};
use tracemark_labels::Status;
use tracemark_project::SignalSource;
use tracemark_review::gallery::GalleryCard;
use tracemark_review::page::thumbnails::{Excerpt, ThumbnailRequest};

use super::time_scale::TimeScale;
use super::traces::add_extents;
use super::widgets::{self, choice, hint};
use crate::command::{Command, EditCommand, GoCommand};
use crate::message::{GalleryMessage, Messages};
use crate::saved::Preferences;
use crate::session::{Gallery, Session};
use crate::state::Dialog;
use crate::theme::{self, Tokens};

const CARD_SIZE: egui::Vec2 = vec2(290.0, 88.0);
const GAP: f32 = 8.0;

/// Draws the gallery, and returns the dialog that the user asked to open, if any.
pub fn view(ui: &mut Ui, session: &mut Session, preferences: &Preferences, messages: &mut Messages) -> Option<Dialog> {
    let gallery = session.gallery.as_ref()?;
    let dialog =
        Frame::new().inner_margin(10.0).show(ui, |ui| header(ui, session, gallery, preferences, messages)).inner;
    let area = ui.available_rect_before_wrap().shrink2(vec2(10.0, 0.0)).with_max_y(ui.max_rect().bottom() - 2.0);
    let shape =
        [area.width() / CARD_SIZE.x, area.height() / CARD_SIZE.y].map(|count| (count.round() as usize).clamp(1, 12));
    if shape != gallery.shape {
        messages.send(GalleryMessage::Measured(shape));
    }
    let size = vec2((area.width() + GAP) / shape[0] as f32, area.height() / shape[1] as f32);
    let cards: Vec<GalleryCard> = gallery.shown().iter().filter_map(|item| session.review.card(item)).collect();
    if cards.is_empty() {
        let text = if session.recording().is_some() {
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
        widgets::name_area(&response, format!("Card {}: {title}", number + 1));
        if response.double_clicked() {
            messages.send(GalleryMessage::Open(number));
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

fn header(
    ui: &mut Ui,
    session: &Session,
    gallery: &Gallery,
    preferences: &Preferences,
    messages: &mut Messages,
) -> Option<Dialog> {
    let (shown, marked, mut dialog) = (gallery.shown().len(), gallery.marked.len(), None);
    // On an epoch track the header stays even with no items, since its filters may be why there are none.
    if gallery.items.is_empty() && !session.review.is_on_epochs() {
        return None;
    }
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let label = if marked == 0 {
                format!("Accept these {shown}")
            } else {
                format!("Reject {marked}, accept {}", shown.saturating_sub(marked))
            };
            let has_later = gallery.first + shown < gallery.items.len();
            let buttons = [
                (Command::Edit(EditCommand::Accept), widgets::primary(ui, &label), shown > 0),
                (GoCommand::PageRight.into(), Button::new("Later"), has_later),
                (GoCommand::PageLeft.into(), Button::new("Earlier"), gallery.first > 0),
            ];
            for (command, button, is_enabled) in buttons {
                if ui.add_enabled(is_enabled, button).on_hover_text(preferences.keymap.label(command)).clicked() {
                    messages.send(command);
                }
            }
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                if session.review.is_on_epochs() {
                    dialog = filters(ui, session, gallery, messages);
                }
                ui.add(
                    egui::Label::new(format!(
                        "{}–{} of {}",
                        (gallery.first + 1).min(gallery.items.len()),
                        gallery.first + shown,
                        gallery.items.len()
                    ))
                    .truncate(),
                );
            });
        });
    });
    let [mark, accept] =
        [Command::Go(GoCommand::Next), EditCommand::Accept.into()].map(|command| preferences.keymap.label(command));
    let opening = if session.recording().is_some() { " Double-click shows one in the recording." } else { "" };
    hint(
        ui,
        format!(
            "Click the wrong ones, or use the arrows and {mark}. A number key gives them that class; {accept} rejects \
             them and accepts the rest.{opening}"
        ),
    );
    dialog
}

fn filters(ui: &mut Ui, session: &Session, gallery: &Gallery, messages: &mut Messages) -> Option<Dialog> {
    let (mut filter, mut dialog) = (gallery.filter.clone(), None);
    let track = &session.review.grid.track;
    let background = track.background.as_ref().filter(|_| session.recording().is_some());
    let all = background.map_or("All classes".into(), |class| format!("Not {class}"));
    let class_label =
        |class: Option<usize>| class.map_or(all.clone(), |_| track.class_title(track.class_id(class)).into());
    let classes = [None].into_iter().chain((0..track.classes.len()).map(Some)).map(|class| (class, class_label(class)));
    filter.class =
        choice(ui, "Class filter", class_label(filter.class), &filter.class, classes).unwrap_or(filter.class);
    if let SignalSource::Clips(set) = &session.review.open_recording.source {
        let patient_label =
            |patient: &Option<tracemark_core::Name>| patient.as_deref().unwrap_or("All patients").to_owned();
        let patients = [None]
            .into_iter()
            .chain(session.patients.iter().cloned().map(Some))
            .map(|patient| (patient.clone(), patient_label(&patient)));
        if !session.patients.is_empty() {
            filter.patient = choice(ui, "Patient filter", patient_label(&filter.patient), &filter.patient, patients)
                .unwrap_or(filter.patient);
        }
        ui.checkbox(&mut filter.disagreements, "Model and label disagree");
        if !set.doubtful_classes.is_empty() && ui.button("Class names…").clicked() {
            dialog = Some(Dialog::ClassMap(set.doubtful_classes.clone()));
        }
    }
    if filter != gallery.filter {
        messages.send(GalleryMessage::SetFilter(filter));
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
    let colour = card
        .class
        .as_deref()
        .filter(|_| class.is_some())
        .map_or(tokens.weak_text, |class| tokens.ink(tokens.class(&session.review.track, class)));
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
