//! The right panel's part on sleep stages: the epochs to score in, and those that are worth a look.

use egui::{Button, Ui};
use tracemark_core::wording;

use super::widgets::{choice, command_button, hint};
use crate::App;
use crate::command::{EditCommand, GoCommand};
use crate::message::{EditMessage, Messages};
use crate::session::Session;

/// The usual epochs in seconds, and whether each is for a person's stages.
const USUAL_EPOCHS: [(f64, bool); 6] =
    [(2.5, false), (4.0, false), (5.0, false), (10.0, false), (20.0, true), (30.0, true)];

pub fn controls(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let track = &session.review.track;
    let Some(epochs) = track.epochs().filter(|_| track.has_stages()) else { return };
    let current = (epochs.seconds, track.rodent_stages().is_none());
    if session.summary.can_choose_epochs {
        let label = |(epoch_s, is_human): (f64, bool)| {
            format!("{epoch_s} s, {}", if is_human { "a person" } else { "a rodent" })
        };
        ui.horizontal(|ui| {
            hint(ui, "Epochs");
            if let Some((epoch_s, is_human)) =
                choice(ui, "Epochs", label(current), &current, USUAL_EPOCHS.map(|own| (own, label(own))))
            {
                messages.send(EditMessage::ChooseEpochs { epoch_s, is_human });
            }
        });
    }
    if current.1 {
        hint(ui, "A person's stages are scored by hand. Tracemark's stager is for rodents.");
    }
    let [uncertain, implausible] = session.summary.doubtful_epochs;
    for (count, noun, command) in [
        (uncertain, "uncertain epoch", GoCommand::NextUncertain),
        (implausible, "implausible change", GoCommand::NextImplausible),
    ] {
        if count > 0 {
            let button = Button::new(wording::count(count, noun)).shortcut_text(app.preferences.keymap.label(command));
            command_button(ui, app, command, button, messages);
        }
    }
    if uncertain == 0 && session.summary.counts[0] > 0 {
        command_button(ui, app, EditCommand::ReviewAll, Button::new("Accept the rest in bulk"), messages);
    }
}
