//! The channels with the largest share of pathological epochs.

use egui::{Button, CollapsingHeader, RichText, ScrollArea, Ui};
use tracemark_core::track::built_in;
use tracemark_core::wording;

use super::widgets::{self, hint};
use crate::message::{Messages, ViewMessage};
use crate::session::Session;
use crate::theme::Tokens;

const VISIBLE_ROWS: f32 = 4.5;

pub fn view(ui: &mut Ui, session: &Session, messages: &mut Messages) {
    let Some(epochs) = &session.epochs else { return };
    let (ranking, track) = (&epochs.summary.ranking, &session.review.grid.track);
    let Some(class) = built_in::finding_class(track).filter(|_| !ranking.is_empty()) else { return };
    let (colour, row_height) = (Tokens::of(ui).epoch_class(track, class), ui.spacing().interact_size.y);
    let class_id = track.class_id(Some(class));
    CollapsingHeader::new(format!("Channels by {class_id} share")).default_open(true).show_unindented(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 1.0;
        let list =
            ScrollArea::vertical().id_salt("ranking").max_height(VISIBLE_ROWS * row_height).auto_shrink([false, true]);
        list.show_rows(ui, row_height, ranking.len(), |ui, rows| {
            for ranked in &ranking[rows] {
                ui.horizontal(|ui| {
                    let name = Button::new(format!("{}. {}", ranked.rank, ranked.row)).frame_when_inactive(false);
                    let button = ui.add_sized([104.0, row_height], name.right_text("").truncate());
                    let detail =
                        format!("{} of {}", ranked.found, wording::count(ranked.classified, "classified epoch"));
                    if button.on_hover_text(format!("{}: {detail}. Click to go to the next", ranked.row)).clicked() {
                        let next = session.review.next_epoch_of_class(&ranked.row, class);
                        next.into_iter().for_each(|next| messages.send(ViewMessage::SelectAndReveal(next)));
                    }
                    widgets::meter(ui, (ui.available_width() - 58.0).max(10.0), ranked.share() as f32, colour);
                    let percent = 100.0 * ranked.share();
                    ui.label(
                        RichText::new(if percent < 0.1 { "<0.1%".into() } else { format!("{percent:.1}%") }).small(),
                    );
                });
            }
        });
        if session.summary.counts[0] > 0 {
            hint(ui, "The shares include open proposals.");
        }
    });
}
