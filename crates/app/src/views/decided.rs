//! The list of decided labels, with its search and its order.

use egui::{Button, Key, RichText, ScrollArea, TextEdit, Ui};
use tracemark_core::wording;
use tracemark_labels::{Label, Status};
use tracemark_review::decided::DecidedOrder;

use super::widgets::{self, hint, pick};
use crate::App;
use crate::decided::DecidedList;
use crate::message::{Messages, ViewMessage};
use crate::session::Session;

const ORDERS: [(DecidedOrder, &str); 5] = [
    (DecidedOrder::Time, "By time"),
    (DecidedOrder::Longest, "Longest first"),
    (DecidedOrder::Shortest, "Shortest first"),
    (DecidedOrder::LeastCertain, "Least certain first"),
    (DecidedOrder::Class, "By class"),
];

pub fn view(ui: &mut Ui, app: &App, session: &Session, list: &DecidedList, messages: &mut Messages) {
    let mut filter = list.filter.clone();
    let field = TextEdit::singleline(&mut filter.words)
        .id(DecidedList::search_id())
        .hint_text("Search: a note, a class, rejected, bulk");
    let field = ui.add(field.desired_width(f32::INFINITY)).accessible_name("Search the decided labels");
    if field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter)) {
        messages.send(ViewMessage::ShowDecided(0));
    }
    ui.horizontal(|ui| {
        filter.order = pick(ui, "Order of the decided labels", filter.order, &ORDERS).unwrap_or(filter.order);
        ui.checkbox(&mut filter.only_notes, "Notes");
    });
    if filter != list.filter {
        messages.send(ViewMessage::SetDecidedFilter(filter));
    }
    let is_narrowed = !list.filter.words.is_empty() || list.filter.only_notes;
    match (list.numbers.len(), is_narrowed) {
        (0, false) => drop(hint(ui, "Nothing is decided on this track yet.")),
        (0, true) => drop(hint(ui, "No decided label matches.")),
        (count, true) => drop(hint(ui, format!("{} found", wording::count(count, "label")))),
        (_, false) => {}
    }
    let (height, clock_s) = (ui.spacing().interact_size.y, session.clock_offset_s(app.preferences.clock_time));
    ui.spacing_mut().item_spacing.y = 1.0;
    let area =
        widgets::following(ui, ScrollArea::vertical().id_salt("decided").auto_shrink(false), "decided row", list.row);
    area.show_rows(ui, height, list.numbers.len(), |ui, rows| {
        for row in rows {
            let Some(label) = session.review.labels.get(list.numbers[row]) else { continue };
            let (onset, detail) = (widgets::time_text(label.span().start_s, clock_s, 0), detail(label, session));
            let button =
                Button::selectable(list.row == Some(row), (onset, RichText::new(&detail).small())).right_text("");
            if ui
                .add(button.min_size(egui::vec2(ui.available_width() - 8.0, height)).truncate())
                .on_hover_text(detail)
                .clicked()
            {
                messages.send(ViewMessage::ShowDecided(row));
            }
        }
    });
}

fn detail(label: &Label, session: &Session) -> String {
    let (event, track) = (&label.event, &session.review.track);
    let parts = [
        Some(wording::duration(event.span.duration_s())),
        event.channel.as_deref().filter(|_| track.is_per_channel()).map(String::from),
        (event.class != track.id).then(|| track.class_title(&event.class).into()),
        (label.status() == Status::Rejected).then(|| "rejected".into()),
        label.is_bulk().then(|| "bulk".into()),
        (!event.note.is_empty()).then(|| event.note.clone()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}
