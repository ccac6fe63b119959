//! The menu bar.

use egui::{Button, MenuBar, Ui};
use tracemark_core::wording;

use crate::App;
use crate::command::{Command, EditCommand, FileCommand, Menu};
use crate::message::{FileMessage, FilePurpose, Messages};

pub fn bar(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 7.0;
        for &menu in Menu::IN_THE_BAR {
            ui.menu_button(menu.title(), |ui| items(ui, app, menu, messages));
        }
        super::notices::line(ui, &mut app.notices, messages);
    });
}

fn items(ui: &mut Ui, app: &App, menu: Menu, messages: &mut Messages) {
    for command in menu.commands().filter(|&command| app.is_offered(command)) {
        if command.starts_section() {
            ui.separator();
        }
        item(ui, app, command, &command.label(), messages);
        if command == FileCommand::OpenFolder.into() {
            ui.add_enabled_ui(!app.settings.recent.is_empty(), |ui| {
                ui.menu_button("Open recent", |ui| recent(ui, app, messages))
            });
        } else if command == EditCommand::Reject.into() {
            classes(ui, app, messages);
        }
    }
}

fn item(ui: &mut Ui, app: &App, command: Command, label: &str, messages: &mut Messages) {
    let button = Button::new(label).shortcut_text(app.preferences.keymap.label(command)).selected(app.is_on(command));
    if ui.add_enabled(app.is_enabled(command), button).clicked() {
        messages.send(command);
    }
}

fn classes(ui: &mut Ui, app: &App, messages: &mut Messages) {
    for (class, command) in
        app.session.iter().flat_map(|session| session.review.class_keys()).zip((0..).map(Command::Class))
    {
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
            messages.send(FileMessage::Chosen(FilePurpose::Open, path.clone()));
        }
    }
}
