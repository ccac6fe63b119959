//! The command palette and the key list.

use egui::{Button, Event, Key, Modifiers, RichText, Ui, vec2};
use itertools::Itertools;

use super::{field, scrolling, title_bar};
use crate::App;
use crate::command::{Command, HelpCommand, Menu};
use crate::keymap::Shortcut;
use crate::message::{Message, Messages};
use crate::views::widgets::{hint, section};

const PALETTE_ROWS: usize = 11;
const MOUSE: [(&str, &str); 8] = [
    ("New label", "drag on the trace"),
    ("Resize, move", "drag an edge, the middle"),
    ("Select, extend", "click, Shift click"),
    ("Scroll", "wheel, middle drag"),
    ("Zoom at the pointer", "Ctrl wheel"),
    ("Menu for a label", "right click"),
    ("Go there", "click the overview"),
    ("Ruler", "Alt drag"),
];

/// A command's label, with the name of its class if it sets one.
fn label(app: &App, command: Command) -> String {
    let (Command::Class(number), Some(session)) = (command, &app.session) else { return command.label() };
    session.review.class_keys().get(number).map_or(command.label(), Command::class_label)
}

pub fn palette(ui: &mut Ui, app: &App, query: &mut String, cursor: &mut usize, messages: &mut Messages) -> bool {
    let [up, down, enter] = [Key::ArrowUp, Key::ArrowDown, Key::Enter]
        .map(|key| ui.input_mut(|input| input.consume_key(Modifiers::NONE, key)));
    let before = query.clone();
    field(ui, "Command", query, "Type a command");
    let wanted = query.to_lowercase();
    let usable = Command::all()
        .filter(|&command| command != HelpCommand::Palette.into() && app.is_enabled(command) && app.is_offered(command))
        .map(|command| (command, label(app, command)));
    let matching = usable.filter(|(command, label)| {
        wanted
            .split_whitespace()
            .all(|word| format!("{} {label}", command.menu().title()).to_lowercase().contains(word))
    });
    let found: Vec<(Command, String)> =
        matching.sorted_by_key(|(_, label)| !label.to_lowercase().starts_with(wanted.trim())).collect();
    *cursor = if *query == before {
        (*cursor + usize::from(down)).saturating_sub(usize::from(up)).min(found.len().saturating_sub(1))
    } else {
        0
    };

    ui.spacing_mut().item_spacing.y = 2.0;
    ui.set_min_height(40.0 + 26.0 * PALETTE_ROWS as f32);
    let mut chosen = found.get(*cursor).filter(|_| enter).map(|(command, _)| *command);
    for (row, (command, label)) in
        found.iter().enumerate().skip((*cursor + 1).saturating_sub(PALETTE_ROWS)).take(PALETTE_ROWS)
    {
        let button = Button::selectable(row == *cursor, label)
            .shortcut_text(app.preferences.keymap.label(*command))
            .min_size(vec2(ui.available_width(), 24.0));
        if ui.add(button).clicked() {
            chosen = Some(*command);
        }
    }
    if found.is_empty() {
        hint(ui, "No command matches.");
    }
    chosen.map(|command| messages.send(command)).is_some()
}

pub fn keys(ui: &mut Ui, app: &App, waiting: &mut Option<Command>, messages: &mut Messages) -> bool {
    if let Some(command) = *waiting {
        let is_modifier =
            |key: Key| ["Shift", "Control", "Alt", "Super"].iter().any(|name| key.name().starts_with(name));
        let press = |event: &Event| {
            if let &Event::Key { key, pressed: true, modifiers, .. } = event {
                Some(Shortcut::new(modifiers, key)).filter(|_| !is_modifier(key))
            } else {
                None
            }
        };
        if let Some(shortcut) = ui.input(|input| input.events.iter().find_map(press)) {
            ui.input_mut(|input| input.events.retain(|event| press(event).is_none()));
            *waiting = None;
            if shortcut.key != Key::Escape {
                messages.send(Message::Rebind(command, shortcut));
            }
        }
    }
    let is_done = title_bar(ui, "Keys");
    ui.horizontal(|ui| {
        hint(ui, "Click a key to change it.");
        if ui.small_button("Reset all").clicked() {
            messages.send(Message::ResetKeys);
        }
    });
    let columns: [&[Menu]; 3] = [
        &[Menu::Edit, Menu::Class, Menu::Review],
        &[Menu::Go, Menu::View],
        &[Menu::File, Menu::Video, Menu::Detect, Menu::Train, Menu::Help],
    ];
    scrolling(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.columns(3, |uis| {
            for (ui, group) in
                columns.iter().enumerate().flat_map(|(column, groups)| groups.iter().map(move |group| (column, group)))
            {
                let ui = &mut uis[ui];
                section(ui, group.title());
                for command in group.commands().filter(|&command| app.is_offered(command)) {
                    let keys = if *waiting == Some(command) {
                        "press a key".into()
                    } else {
                        app.preferences.keymap.keys(command).iter().take(2).map(|key| key.label()).join(", ")
                    };
                    let button =
                        Button::selectable(*waiting == Some(command), RichText::new(label(app, command)).small())
                            .shortcut_text(RichText::new(keys).small());
                    if ui.add(button.min_size(vec2(ui.available_width() - 10.0, 20.0)).truncate()).clicked() {
                        *waiting = Some(command);
                    }
                }
            }
            section(&mut uis[2], "Mouse");
            MOUSE.iter().for_each(|(action, gesture)| {
                drop(uis[2].label(RichText::new(format!("   {action}: {gesture}")).small()))
            });
        });
    });
    is_done
}
