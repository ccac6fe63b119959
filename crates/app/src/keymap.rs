//! Maps keys to commands.

use std::collections::BTreeMap;

use egui::{Event, Key, Modifiers};
use serde::{Deserialize, Serialize};

use super::command::Command;

/// A key together with the modifiers that are held.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shortcut {
    ctrl: bool,
    alt: bool,
    shift: bool,
    pub key: Key,
}

impl Shortcut {
    pub fn new(modifiers: Modifiers, key: Key) -> Self {
        // Shift is ignored for these keys, because some keyboards need it to type them at all.
        let is_symbol =
            matches!(key, Key::Plus | Key::Equals | Key::Questionmark | Key::OpenBracket | Key::CloseBracket)
                || key.name().parse::<u8>().is_ok();
        Self {
            ctrl: modifiers.command || modifiers.ctrl,
            alt: modifiers.alt,
            shift: modifiers.shift && !is_symbol,
            key,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let has = |modifier| text.split('+').any(|part| part == modifier);
        Some(Self {
            ctrl: has("Ctrl"),
            alt: has("Alt"),
            shift: has("Shift"),
            key: Key::from_name(text.rsplit('+').next()?)?,
        })
    }

    fn spelt(self, key: &str, separator: &str) -> String {
        let modifiers = [(self.ctrl, "Ctrl"), (self.alt, "Alt"), (self.shift, "Shift")]
            .into_iter()
            .filter_map(|(is_held, name)| is_held.then_some(name));
        modifiers.chain([key]).collect::<Vec<_>>().join(separator)
    }

    pub fn label(self) -> String {
        let symbol = [
            (Key::Plus, "+"),
            (Key::Equals, "="),
            (Key::Minus, "−"),
            (Key::Questionmark, "?"),
            (Key::OpenBracket, "["),
            (Key::CloseBracket, "]"),
            (Key::Comma, ","),
            (Key::Period, "."),
        ]
        .into_iter()
        .find(|(key, _)| *key == self.key);
        self.spelt(symbol.map_or(self.key.name(), |(_, symbol)| symbol), " ")
    }
}

/// The user's own shortcuts, by the command's name. A command that is not in it has its default keys.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Keymap(BTreeMap<String, Vec<String>>);

impl Keymap {
    pub fn keys(&self, command: Command) -> Vec<Shortcut> {
        match self.0.get(&command.name()) {
            Some(own) => own.iter().filter_map(|text| Shortcut::parse(text)).collect(),
            // A key that the user gave to another command stays theirs when it becomes a new command's default.
            None => {
                let is_free = |key: &Shortcut| self.0.values().flatten().all(|own| Shortcut::parse(own) != Some(*key));
                command.default_keys().iter().filter_map(|text| Shortcut::parse(text)).filter(is_free).collect()
            }
        }
    }

    /// The command's first shortcut as text. It is empty if the command has none.
    pub fn label(&self, command: impl Into<Command>) -> String {
        self.keys(command.into()).first().map(|shortcut| shortcut.label()).unwrap_or_default()
    }

    pub fn command(&self, shortcut: Shortcut) -> Option<Command> {
        Command::all().find(|&command| self.keys(command).contains(&shortcut))
    }

    /// Makes `shortcut` the command's only key, and returns the command that had that key before, if any.
    pub fn rebind(&mut self, command: Command, shortcut: Shortcut) -> Option<Command> {
        let loser = self.command(shortcut).filter(|other| *other != command);
        let kept =
            loser.map(|loser| (loser, self.keys(loser).into_iter().filter(|other| *other != shortcut).collect()));
        for (command, keys) in kept.into_iter().chain([(command, vec![shortcut])]) {
            self.0
                .insert(command.name(), keys.iter().map(|shortcut| shortcut.spelt(shortcut.key.name(), "+")).collect());
        }
        loser
    }

    /// Takes this frame's bound key presses out of the input, and returns their commands in the order pressed.
    pub fn take_commands(&self, context: &egui::Context) -> Vec<Command> {
        let has_focus = context.memory(|memory| memory.focused().is_some());
        let mut commands = Vec::new();
        context.input_mut(|input| {
            input.events.retain(|event| {
                let &Event::Key { key, pressed: true, repeat, modifiers, .. } = event else { return true };
                // A control that has the keyboard focus keeps the keys that operate it.
                let works_control = has_focus
                    && matches!(
                        key,
                        Key::Space | Key::Enter | Key::ArrowLeft | Key::ArrowRight | Key::ArrowUp | Key::ArrowDown
                    );
                let command = self.command(Shortcut::new(modifiers, key)).filter(|_| !works_control);
                commands.extend(command.filter(|command| !repeat || command.repeats()));
                command.is_none()
            });
        });
        commands
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::{EditCommand, GoCommand};

    #[test]
    fn every_default_key_is_valid_and_belongs_to_one_command() {
        for command in Command::all() {
            for text in &command.default_keys() {
                assert_eq!(Keymap::default().command(Shortcut::parse(text).expect(text)), Some(command), "{text}");
            }
        }
    }

    #[test]
    fn a_rebound_key_leaves_its_old_command() {
        let (mut keymap, key) = (Keymap::default(), Shortcut::new(Modifiers::NONE, Key::Backspace));
        assert_eq!(keymap.rebind(GoCommand::Back.into(), key), Some(EditCommand::Reject.into()));
        assert_eq!(
            (keymap.command(key), keymap.label(EditCommand::Reject).as_str()),
            (Some(GoCommand::Back.into()), "Delete")
        );
    }

    #[test]
    fn keys_that_the_first_release_saved_still_reach_their_commands() {
        let saved = r#"{"Back": ["J"], "Class3": ["K"], "DetectTwinPeaksPositive": ["Ctrl+L"]}"#;
        let keymap: Keymap = serde_json::from_str(saved).unwrap();
        let labels = ["J", "K", "Ctrl+L"].map(|key| keymap.command(Shortcut::parse(key).unwrap()).unwrap().label());
        assert_eq!(labels, ["Back to where you were", "Set class 3", "Detect with Twin Peaks, spikes up"]);
    }
}
