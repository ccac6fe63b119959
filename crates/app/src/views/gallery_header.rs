//! The rows above the gallery's cards: what is shown, the buttons that decide it, and the advice on when to stop.

use egui::{Align, Button, Label, Layout, RichText, Ui};
use tracemark_project::SignalSource;
use tracemark_review::gallery::Arrangement;

use super::widgets::{self, choice};
use crate::command::{Command, EditCommand, GoCommand, ReviewCommand};
use crate::gallery::Gallery;
use crate::keymap::Keymap;
use crate::message::{GalleryMessage, Messages};
use crate::session::Session;
use crate::state::Dialog;
use crate::theme::Tokens;

/// The height of the advice. It is fixed, so that the cards keep their places when the words change.
const ADVICE_HEIGHT: f32 = 32.0;

fn button(
    ui: &mut Ui,
    command: impl Into<Command>,
    button: Button,
    is_enabled: bool,
    keymap: &Keymap,
    messages: &mut Messages,
) {
    let command = command.into();
    let response = ui.add_enabled(is_enabled, button).on_hover_text(keymap.label(command));
    // The second half of a double click would accept a page that nobody has seen.
    let is_slip = command == EditCommand::Accept.into() && (response.double_clicked() || response.triple_clicked());
    if response.clicked() && !is_slip {
        messages.send(command);
    }
}

/// Draws the header, and returns the dialog that the user asked to open, if any.
pub fn view(
    ui: &mut Ui,
    session: &Session,
    gallery: &Gallery,
    keymap: &Keymap,
    messages: &mut Messages,
) -> Option<Dialog> {
    let (shown, marked, mut dialog) = (gallery.shown().len(), gallery.marked_on_page().len(), None);
    let is_on_epochs = session.review.is_on_epochs();
    // On an epoch track the header stays even with no items, since its filters may be why there are none.
    if !is_on_epochs && session.review.queue.is_empty() {
        return None;
    }
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let label = if marked == 0 {
                format!("Accept these {shown}")
            } else {
                format!("Reject {marked}, accept {}", shown - marked)
            };
            button(
                ui,
                EditCommand::Accept,
                widgets::primary(ui, &label).min_size(egui::vec2(146.0, 0.0)),
                shown > 0,
                keymap,
                messages,
            );
            let has_later = gallery.turns_pages() && gallery.first + shown < gallery.items.len();
            button(ui, GoCommand::PageRight, Button::new("Later"), has_later, keymap, messages);
            button(ui, GoCommand::PageLeft, Button::new("Earlier"), gallery.first > 0, keymap, messages);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                if is_on_epochs {
                    dialog = filters(ui, session, gallery, messages);
                } else {
                    arrangement(ui, gallery, messages);
                    button(ui, ReviewCommand::RejectAlike, Button::new("Find alike"), shown > 0, keymap, messages);
                }
                let count = gallery.items.len();
                ui.add(
                    Label::new(format!("{}–{} of {count}", (gallery.first + 1).min(count), gallery.first + shown))
                        .truncate(),
                );
            });
        });
    });
    let size = egui::vec2(ui.available_width(), ADVICE_HEIGHT);
    ui.allocate_ui_with_layout(size, Layout::right_to_left(Align::Center), |ui| {
        ui.set_height(ADVICE_HEIGHT);
        advice(ui, session, gallery, keymap, messages)
    });
    dialog
}

fn arrangement(ui: &mut Ui, gallery: &Gallery, messages: &mut Messages) {
    let title = |arrangement: &Arrangement| match arrangement {
        Arrangement::Suspects => "Likely wrong first",
        Arrangement::Queue => "In the queue's order",
        Arrangement::Random => "At random",
        Arrangement::Like(_) => "Look-alikes",
    };
    let current = &gallery.filter.arrangement;
    let options =
        [Arrangement::Suspects, Arrangement::Queue, Arrangement::Random].map(|own| (own.clone(), title(&own).into()));
    if let Some(arrangement) = choice(ui, "Order of the cards", title(current), current, options) {
        messages.send(GalleryMessage::Arrange(arrangement));
    }
}

fn advice(ui: &mut Ui, session: &Session, gallery: &Gallery, keymap: &Keymap, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    let [mark, accept, leave, random] = [
        Command::Go(GoCommand::Next),
        EditCommand::Accept.into(),
        EditCommand::Deselect.into(),
        ReviewCommand::RandomCheck.into(),
    ]
    .map(|command| keymap.label(command));
    let (text, colour) = match (&gallery.filter.arrangement, session.summary.wrong_estimate) {
        _ if gallery.items.is_empty() => return,
        _ if session.review.is_on_epochs() => (
            format!(
                "Click the wrong ones, or use the arrows and {mark}. A number key gives them that class; {accept} rejects them and accepts the rest."
            ),
            tokens.weak_text,
        ),
        (Arrangement::Like(_), _) => (
            format!(
                "A preview, the most alike first. Click a card to change its mark. {accept} rejects the marked ones and accepts the others; {leave} changes nothing."
            ),
            tokens.text,
        ),
        (Arrangement::Random, Some(estimate)) => {
            let label = format!("Accept the {} unseen", estimate.unseen);
            let accept = if estimate.is_safe() { widgets::primary(ui, &label) } else { Button::new(label) };
            button(ui, ReviewCommand::AcceptUnseen, accept, true, keymap, messages);
            (format!("{estimate} {}", estimate.advice()), if estimate.is_safe() { tokens.good } else { tokens.text })
        }
        (Arrangement::Random, None) => (
            format!(
                "These are drawn at random. Mark every wrong one and press {accept}, to learn how many of the unseen are wrong."
            ),
            tokens.text,
        ),
        _ => (
            format!(
                "Click the wrong ones; Shift click marks all up to a card, and a double click shows it in the recording. {accept} rejects them and \
                 accepts the rest. Once pages are clean, {random} tells if you can stop."
            ),
            tokens.weak_text,
        ),
    };
    ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
        ui.add(Label::new(RichText::new(text).small().color(colour)).wrap())
    });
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
