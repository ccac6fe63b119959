//! The dialog that adds a track of the user's own.

use egui::{DragValue, TextEdit, Ui};
use tracemark_core::wording;

use super::{buttons, field};
use crate::message::{EditMessage, Messages};
use crate::state::TrackForm;
use crate::theme::Tokens;
use crate::views::widgets::{self, choice, hint};

pub fn dialog(ui: &mut Ui, form: &mut TrackForm, messages: &mut Messages) -> bool {
    ui.heading("Add a track");
    field(ui, "Track name", &mut form.name, "Such as spindle, seizure or state");
    ui.radio_value(&mut form.holds_epochs, false, "Events, which begin and end at any time");
    ui.radio_value(&mut form.holds_epochs, true, "Epochs of one length, each with a class");

    let example = if form.holds_epochs {
        "Classes, such as wake, nrem, rem"
    } else {
        "Classes if there are any, such as mild, severe"
    };
    let classes = TextEdit::singleline(&mut form.classes).hint_text(example).desired_width(f32::INFINITY);
    ui.add(classes.margin(5.0).return_key(None)).accessible_name("Classes");
    ui.add_enabled_ui(form.holds_epochs, |ui| epoch_options(ui, form));

    let spec = form.spec();
    match &spec {
        Ok(spec) if !spec.is_plain() => {
            ui.horizontal_wrapped(|ui| {
                for (key, class) in (1..).zip(&spec.classes) {
                    widgets::swatch(ui, Tokens::of(ui).colour(class.colour));
                    ui.label(format!("{key} {}", class.title));
                }
            });
        }
        Err(cause) if !form.name.trim().is_empty() => {
            _ = ui.colored_label(Tokens::of(ui).warning, wording::sentence(&cause.to_string()))
        }
        _ => _ = hint(ui, "Label some of it, and Retrain makes a model for it."),
    }
    buttons(ui, "Add", spec.ok().map(|spec| || messages.send(EditMessage::AddTrack(spec))))
}

fn epoch_options(ui: &mut Ui, form: &mut TrackForm) {
    ui.horizontal(|ui| {
        ui.label("Epochs of");
        ui.add(DragValue::new(&mut form.epochs.seconds).speed(0.1).range(0.1..=3600.0).suffix(" s"))
            .accessible_name("Epoch length");
        ui.checkbox(&mut form.epochs.per_channel, "A class for each channel");
    });
    ui.horizontal(|ui| {
        ui.label("Background class").on_hover_text("The class that nearly all epochs have. The queue skips it.");
        let label = |class: &Option<String>| class.clone().unwrap_or("None".into());
        let options = [None]
            .into_iter()
            .chain(form.class_names().into_iter().map(Some))
            .map(|class| (class.clone(), label(&class)));
        if let Some(class) = choice(ui, "Background class", label(&form.background), &form.background, options) {
            form.background = class;
        }
    });
}
