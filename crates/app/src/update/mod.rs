//! Applies messages and the jobs' results, one topic to a file.

#![deny(clippy::wildcard_enum_match_arm, reason = "a new command or message must not compile until it is handled")]

mod browsing;
mod detection;
mod edits;
mod files;
mod gallery;
mod job_events;
mod models;
mod navigation;
mod opening;
mod pictures;
mod study;
mod video;

use tracemark_core::track::built_in;
use tracemark_core::{Context, Error, Result};
use tracemark_pipeline::detectors;

use super::App;
use super::command::{Command, HelpCommand, Precondition, ReviewCommand, TrainCommand, VideoCommand, ViewCommand};
use super::keymap::Keymap;
use super::message::Message;
use super::notices::Severity;
use super::session::Session;
use super::state::Dialog;

impl App {
    pub(super) fn handle(&mut self, message: Message) {
        let outcome = match message {
            Message::Command(command) if self.is_enabled(command) => {
                tracing::debug!(?command);
                self.run(command)
            }
            Message::Command(_) => Ok(()),
            Message::File(message) => self.update_files(message),
            Message::View(message) => self.update_view(message),
            Message::Edit(message) => self.update_labels(message),
            Message::Gallery(message) => self.update_gallery(message),
            Message::Model(message) => self.update_models(message),
            Message::SetVideoOffset(path, offset_s) => self.set_video_offset(&path, offset_s),
            Message::Rebind(command, shortcut) => {
                let loser = self.preferences.keymap.rebind(command, shortcut);
                loser.into_iter().for_each(|loser| {
                    self.notices.info(format!("{} no longer does “{}”", shortcut.label(), loser.label()))
                });
                Ok(())
            }
            Message::Calibrate(points_per_mm) => {
                self.preferences.screen_points_per_mm = Some(points_per_mm);
                Ok(())
            }
            Message::ResetKeys => {
                self.preferences.keymap = Keymap::default();
                Ok(())
            }
        };
        self.show_error(outcome);
    }

    /// Shows an error, if there is one, as a notice.
    pub(super) fn show_error(&mut self, outcome: Result<()>) {
        match outcome {
            Ok(()) | Err(Error::Cancelled) => {}
            // The scorer asked for something that makes no sense just now, and nothing is wrong.
            Err(Error::Usage(hint)) => self.notices.info(hint),
            Err(error) => {
                tracing::warn!(kind = error.kind(), "showed an error");
                self.notices.add(Severity::Error, error)
            }
        }
    }

    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().context(|| "Open a recording first")
    }

    pub(super) fn is_enabled(&self, command: Command) -> bool {
        let Some(session) = &self.session else { return command.needs() == Precondition::Nothing };
        let (review, is_recording) = (&session.review, session.recording().is_some());
        match command.needs() {
            Precondition::Nothing | Precondition::Open => true,
            Precondition::Recording => is_recording,
            Precondition::EventTrack => is_recording && !review.is_on_epochs(),
            Precondition::StageTrack => is_recording && review.track.has_stages(),
            Precondition::SingleLane => is_recording && !review.track.is_per_channel(),
            Precondition::Study => self.study.paths.len() > 1,
            Precondition::Video => !session.video.links.is_empty(),
            Precondition::UndoStep => review.undo_redo_names[0].is_some(),
            Precondition::RedoStep => review.undo_redo_names[1].is_some(),
            Precondition::EarlierPlace => is_recording && !session.back_history.is_empty(),
        }
    }

    /// Whether the kind of work has a use for the command. The menus and the list of keys leave out the others.
    pub(super) fn is_offered(&self, command: Command) -> bool {
        let Some(review) = self.session.as_ref().map(|session| &session.review) else { return true };
        match (command, command.needs()) {
            (Command::Class(number), _) => number < review.class_keys().len(),
            (Command::Rule(number), _) => detectors::menu_items()
                .nth(number)
                .is_some_and(|(_, options)| built_in::has_default_detector_for(&options.track, review.work)),
            (_, Precondition::StageTrack) => review.shown_tracks().any(|track| track.has_stages()),
            _ => true,
        }
    }

    /// Whether the command is a switch that is on, which its menu entry shows.
    pub(super) fn is_on(&self, command: Command) -> bool {
        let in_session = |is_on: fn(&Session) -> bool| self.session.as_ref().is_some_and(is_on);
        let switches = [
            (ViewCommand::Gallery.into(), in_session(|session| session.gallery.is_some())),
            (ViewCommand::Spectrogram.into(), in_session(Session::shows_spectrogram)),
            (ViewCommand::NegativeUp.into(), in_session(|session| session.display.negative_up)),
            (ViewCommand::ShowRejected.into(), self.preferences.show_rejected),
            (ViewCommand::ClockTime.into(), self.preferences.clock_time),
            (ViewCommand::Sidebar.into(), self.preferences.show_sidebar),
            (ViewCommand::DarkTheme.into(), self.context.theme() == egui::Theme::Dark),
            (VideoCommand::ShowVideo.into(), in_session(|session| session.video.is_shown())),
            (VideoCommand::Loop.into(), in_session(|session| session.video.loops)),
            (ReviewCommand::Blind.into(), in_session(|session| session.review.options.blind)),
            (TrainCommand::TrainingPanel.into(), self.training.is_shown),
        ];
        switches.contains(&(command, true))
    }

    fn run(&mut self, command: Command) -> Result<()> {
        let in_gallery = self.session.as_ref().is_some_and(|session| session.gallery.is_some());
        match command {
            Command::File(command) => self.run_file_command(command),
            Command::Edit(command) => self.run_edit_command(command, in_gallery),
            Command::Class(number) if in_gallery => self.classify_cards(number),
            Command::Class(number) => self.decide(|session| session.review.set_class(number)),
            Command::Go(command) if in_gallery => self.go_in_gallery(command),
            Command::Go(command) => self.go_on_traces(command),
            Command::View(command) => self.run_view_command(command),
            Command::Video(command) => self.run_video_command(command),
            Command::Review(command) => self.run_review_command(command),
            Command::Detect(command) => self.run_detect_command(command),
            Command::Rule(number) => {
                self.detect(detectors::menu_items().map(|(_, options)| options).skip(number).take(1).collect())
            }
            Command::Train(command) => self.run_train_command(command),
            Command::Help(command) => {
                self.dialog = Some(match command {
                    HelpCommand::Palette => Dialog::Palette { query: String::new(), cursor: 0 },
                    HelpCommand::Keys => Dialog::Keys(None),
                    HelpCommand::Notices => Dialog::Notices,
                    HelpCommand::About => Dialog::About,
                });
                Ok(())
            }
        }
    }

    /// Updates everything that is derived from the state, just before it is drawn.
    pub(super) fn refresh_derived_state(&mut self) {
        let regained_focus = self.context.input(|input| input.events.contains(&egui::Event::WindowFocused(true)));
        let unsaved = self.session.as_ref().and_then(|session| session.review.open_recording.unsaved());
        self.notices.follow_saving(unsaved.as_deref());
        let Some(session) = &mut self.session else { return };
        let reloaded = if regained_focus { session.review.reload_if_changed() } else { Ok(()) };
        session.visible.set(session.page, session.shown_names());
        let outcome = reloaded
            .and(session.refresh_summary())
            .and(session.refresh_epochs(self.context.theme() == egui::Theme::Dark))
            .and(self.follow_track())
            .and(self.scan_channel())
            .and(self.measure_proposals())
            .and(self.follow_study())
            .and(self.follow_video());
        self.show_error(outcome);
    }
}
