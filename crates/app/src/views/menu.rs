use egui::{Button, MenuBar, Ui};
use itertools::Itertools;
use tracemark_core::wording;

use crate::App;
use crate::command::Command;
use crate::message::{FileMessage, Messages, Purpose};

/// A line is drawn above each of these.
const SECTION_STARTS: [Command; 17] = {
    use Command::*;
    [
        Import,
        Close,
        Accept,
        ReviewPage,
        AddTrack,
        StepLeft,
        ChannelsUp,
        GoTo,
        ZoomIn,
        Gallery,
        Sidebar,
        InterfaceLarger,
        Scorer,
        DetectTwinPeaks,
        DetectStudy,
        Evaluate,
        About,
    ]
};

pub fn bar(ui: &mut Ui, app: &App, messages: &mut Messages) {
    MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 7.0;
        for group in Command::ALL.iter().map(|command| command.group()).dedup().filter(|group| *group != "Class") {
            ui.menu_button(group, |ui| {
                for &command in Command::ALL.iter().filter(|command| command.group() == group) {
                    if SECTION_STARTS.contains(&command) {
                        ui.separator();
                    }
                    item(ui, app, command, command.label(), messages);
                    match command {
                        Command::OpenFolder => drop(ui.add_enabled_ui(!app.settings.recent.is_empty(), |ui| {
                            ui.menu_button("Open recent", |ui| recent(ui, app, messages))
                        })),
                        Command::Reject => classes(ui, app, messages),
                        _ => {}
                    }
                }
            });
        }
    });
}

fn item(ui: &mut Ui, app: &App, command: Command, label: &str, messages: &mut Messages) {
    let button = Button::new(label)
        .shortcut_text(app.preferences.keymap.label(command))
        .selected(app.is_on(command) == Some(true));
    if ui.add_enabled(app.is_enabled(command), button).clicked() {
        messages.send(command);
    }
}

fn classes(ui: &mut Ui, app: &App, messages: &mut Messages) {
    for (class, command) in app.session.iter().flat_map(|session| session.review.classes()).zip(Command::CLASSES) {
        item(ui, app, command, &Command::class_label(&class), messages);
    }
}

pub fn recent(ui: &mut Ui, app: &App, messages: &mut Messages) {
    for path in &app.settings.recent {
        if ui
            .add(Button::new(wording::file_name(path)).frame_when_inactive(false))
            .on_hover_text(path.display().to_string())
            .clicked()
        {
            messages.send(FileMessage::Chosen(Purpose::Open, path.clone()));
        }
    }
}
