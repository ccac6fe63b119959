//! Applies messages and the jobs' results, one topic to a file.

mod browsing;
mod detection;
mod edits;
mod files;
mod gallery;
mod job_events;
mod models;
mod navigation;
mod opening;

use tracemark_core::{Context, Error, Result};

use super::App;
use super::command::Command;
use super::keymap::Keymap;
use super::message::Message;
use super::session::Session;
use super::state::{Dialog, Severity};

impl App {
    pub(super) fn handle(&mut self, message: Message) {
        let outcome = match message {
            Message::Command(command) if self.is_enabled(command) => self.run(command),
            Message::Command(_) => Ok(()),
            Message::File(message) => self.update_files(message),
            Message::View(message) => self.update_view(message),
            Message::Edit(message) => self.update_labels(message),
            Message::Gallery(message) => self.update_gallery(message),
            Message::Model(message) => self.update_models(message),
            Message::Rebind(command, shortcut) => {
                let loser = self.preferences.keymap.rebind(command, shortcut);
                loser.into_iter().for_each(|loser| {
                    self.notices.info(format!("{} no longer does “{}”", shortcut.label(), loser.label()))
                });
                Ok(())
            }
            Message::ResetKeys => {
                self.preferences.keymap = Keymap::default();
                Ok(())
            }
        };
        self.tell(outcome);
    }

    pub(super) fn tell(&mut self, outcome: Result<()>) {
        match outcome {
            Ok(()) | Err(Error::Cancelled) => {}
            // The scorer asked for something that makes no sense just now, and nothing is wrong.
            Err(Error::Usage(hint)) => self.notices.info(hint),
            Err(error) => self.notices.add(Severity::Error, error),
        }
    }

    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().context(|| "Open a recording first")
    }

    pub(super) fn is_enabled(&self, command: Command) -> bool {
        let Some(session) = &self.session else { return !command.needs_something_open() };
        let review = &session.review;
        match command {
            _ if command.needs_a_recording() && session.recording().is_none() => false,
            Command::Undo => review.next_actions[0].is_some(),
            Command::Redo => review.next_actions[1].is_some(),
            Command::Back => !session.trail.is_empty(),
            Command::Split | Command::Merge | Command::ReviewAll | Command::SpotCheck | Command::AcceptConfident => {
                !review.is_on_epochs()
            }
            Command::DetectStudy => self.study.paths.len() > 1,
            _ => true,
        }
    }

    /// `None` for a command that is not a switch.
    pub(super) fn is_on(&self, command: Command) -> Option<bool> {
        let in_session = |is_on: fn(&Session) -> bool| self.session.as_ref().is_some_and(is_on);
        Some(match command {
            Command::Gallery => in_session(|session| session.gallery.is_some()),
            Command::Spectrogram => in_session(|session| session.display.spectrogram),
            Command::NegativeUp => in_session(|session| session.display.negative_up),
            Command::Blind => in_session(|session| session.review.options.blind),
            Command::ShowRejected => self.preferences.show_rejected,
            Command::ClockTime => self.preferences.clock_time,
            Command::Sidebar => self.preferences.show_sidebar,
            Command::DarkTheme => self.context.theme() == egui::Theme::Dark,
            Command::TrainingPanel => self.training.is_shown,
            _ => return None,
        })
    }

    fn run(&mut self, command: Command) -> Result<()> {
        if self.run_in_gallery(command)? {
            return Ok(());
        }
        let preferences = &mut self.preferences;
        match command {
            Command::ShowRejected => preferences.show_rejected ^= true,
            Command::ClockTime => preferences.clock_time ^= true,
            Command::Sidebar => preferences.show_sidebar ^= true,
            Command::DarkTheme | Command::InterfaceLarger | Command::InterfaceSmaller => {
                match command {
                    Command::DarkTheme => preferences.dark = Some(self.context.theme() != egui::Theme::Dark),
                    Command::InterfaceLarger => {
                        preferences.interface_zoom = (preferences.interface_zoom + 0.1).min(3.0)
                    }
                    _ => preferences.interface_zoom = (preferences.interface_zoom - 0.1).max(0.6),
                }
                self.apply_appearance();
            }
            Command::Palette => self.dialog = Some(Dialog::Palette { query: String::new(), cursor: 0 }),
            Command::Keys => self.dialog = Some(Dialog::Keys(None)),
            Command::About => self.dialog = Some(Dialog::About),
            _ => match command.group() {
                "File" => self.run_file_command(command)?,
                "Go" | "View" => self.run_navigation(command)?,
                "Detect" => self.run_detection(command)?,
                "Train" => self.run_model_command(command)?,
                _ => self.run_edit(command)?,
            },
        }
        Ok(())
    }

    /// Brings up to date whatever follows from the state, just before it is drawn.
    pub(super) fn keep_up(&mut self) {
        let regained_focus = self.context.input(|input| input.events.contains(&egui::Event::WindowFocused(true)));
        let unsaved = self.session.as_ref().and_then(|session| session.review.open_recording.unsaved());
        self.notices.follow_saving(unsaved);
        let Some(session) = &mut self.session else { return };
        let reloaded = if regained_focus { session.review.reload_if_changed() } else { Ok(()) };
        session.focus.set(session.page, session.shown_names());
        let outcome = reloaded.and(session.summary()).and(self.follow_track());
        self.tell(outcome);
    }
}
