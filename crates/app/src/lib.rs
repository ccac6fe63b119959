//! The window. Each frame takes in what jobs have sent, draws, and then applies what the views asked for.
//!
//! Views only draw and return messages, and `update` applies them. This is the only crate with egui. It never works
//! out a figure or reads a file format itself, so that the command line can do all that the window can.
//!
//! This crate is a private part of Tracemark, with no stable interface.

mod command;
mod decided;
mod epoch_summary;
mod gallery;
mod keymap;
mod launch;
mod message;
mod notices;
mod saved;
mod session;
mod state;
mod stopwatch;
mod study;
mod tasks;
#[cfg(test)]
mod tests;
mod theme;
mod update;
mod video;
mod views;

use std::time::{Duration, Instant};

pub use launch::launch;
use message::{FileMessage, FilePurpose, Message, Messages};
use notices::{Notices, Severity};
use saved::Preferences;
use session::Session;
use state::{Dialog, ModelInUse, Training};
use study::{Arrival, Study};
use tasks::{Closing, Tasks};
use tracemark_pipeline::train::Difference;
use tracemark_project::Workspace;
use tracemark_project::settings::Settings;

use crate::command::FileCommand;

/// The position in the recording and the preferences are saved this long after they change. Labels are saved at once.
const SAVE_DELAY: Duration = Duration::from_secs(1);

/// What the window shows when it starts.
#[derive(Debug, Clone, PartialEq)]
pub enum Start {
    Empty,
    Open(std::path::PathBuf),
    Demo,
    /// Opens a recording, times the drawing, and closes. If `decides` is set, it also accepts proposals.
    Bench {
        path: std::path::PathBuf,
        decides: bool,
    },
}

/// The whole state of the window.
pub struct App {
    context: egui::Context,
    workspace: Workspace,
    settings: Settings,
    preferences: Preferences,
    session: Option<Session>,
    study: Study,
    in_use: Option<ModelInUse>,
    training: Training,
    tasks: Tasks,
    closing: Closing,
    dialog: Option<Dialog>,
    notices: Notices,
    /// Why the last edit could not be stored.
    save_failure: Option<String>,
    /// A place where two models differ, which is to be shown once its recording has opened.
    awaited_difference: Option<Difference>,
    /// What to take along into the file that is being opened.
    arrival: Option<Arrival>,
    /// Where the traces were drawn, for saving them as a picture.
    page_rect: egui::Rect,
    /// Whether the last frame had a popup. egui only knows once it is drawn, and keys are read before that.
    had_popup: bool,
    has_system_dialogs: bool,
    save_due: Option<Instant>,
    stopwatch: Option<stopwatch::Stopwatch>,
}

fn show_title(context: &egui::Context, input: &std::path::Path) {
    let name = tracemark_project::study::input_name(input);
    context.send_viewport_cmd(egui::ViewportCommand::Title(format!("{name} – Tracemark")));
}

fn preferences_in(settings: &Settings) -> Preferences {
    serde_json::from_value(settings.window.clone()).unwrap_or_default()
}

impl App {
    fn new(context: &egui::Context, workspace: Workspace, start: Start) -> Self {
        let mut notices = Notices::default();
        let settings = Settings::load(&workspace.home)
            .inspect_err(|error| notices.add(Severity::Warning, error))
            .unwrap_or_default();
        let own_name = workspace.scorer.clone().unwrap_or(workspace.own_name.clone());
        let mut app = Self {
            context: context.clone(),
            workspace: Workspace { is_interactive: true, own_name, scorer: None, ..workspace },
            preferences: preferences_in(&settings),
            settings,
            session: None,
            study: Study::default(),
            in_use: None,
            training: Training::default(),
            tasks: Tasks::new(),
            closing: Closing::default(),
            dialog: None,
            notices,
            save_failure: None,
            awaited_difference: None,
            arrival: None,
            page_rect: egui::Rect::NOTHING,
            had_popup: false,
            has_system_dialogs: true,
            save_due: None,
            stopwatch: None,
        };
        app.set_up_context();
        match start {
            Start::Empty => {}
            Start::Open(path) => app.handle(FileMessage::Chosen(FilePurpose::Open, path).into()),
            Start::Demo => app.handle(FileCommand::Demo.into()),
            Start::Bench { path, decides } => {
                app.stopwatch = Some(stopwatch::Stopwatch::new(decides));
                app.handle(FileMessage::Chosen(FilePurpose::Open, path).into());
            }
        }
        app
    }

    fn set_up_context(&self) {
        theme::install(&self.context);
        // Ctrl + and Ctrl − zoom the time axis, so egui must not use them to zoom the interface.
        self.context.options_mut(|options| options.zoom_with_keyboard = false);
        self.apply_appearance();
    }

    /// Goes on in another window, with the labels, the place and the jobs as they are.
    fn move_to(&mut self, context: &egui::Context) {
        // Jobs and readers that are under way still wake the old context.
        let woken = context.clone();
        self.context.set_request_repaint_callback(move |request| woken.request_repaint_after(request.delay));
        self.context = context.clone();
        self.set_up_context();
        if let Some(session) = &mut self.session {
            // Its texture was in the old window, and is made again.
            session.video.picture = None;
            show_title(context, session.path());
        }
        let text = "The graphics driver failed, so the window was opened again; no label was lost";
        self.notices.add(Severity::Warning, text);
    }

    fn apply_appearance(&self) {
        let theme = self
            .preferences
            .dark
            .map_or(egui::ThemePreference::System, |dark| egui::Theme::from_dark_mode(dark).into());
        self.context.set_theme(theme);
        self.context.set_zoom_factor(self.preferences.interface_zoom.clamp(0.6, 3.0));
    }

    fn has_all_answers(&self) -> bool {
        self.session.as_ref().is_some_and(Session::has_all_answers)
    }

    fn input(&self) -> Vec<Message> {
        let context = &self.context;
        let keys_are_free = self.dialog.is_none() && !context.text_edit_focused() && !self.had_popup;
        let commands = if keys_are_free { self.preferences.keymap.take_commands(context) } else { Vec::new() };
        let dropped = context.input(|input| input.raw.dropped_files.first().map(|file| file.path().to_owned()));
        commands.into_iter().map(Message::from).chain(dropped.map(|path| FileMessage::Dropped(path).into())).collect()
    }

    fn save_now(&mut self) {
        self.save_due = None;
        // A benchmark saves nothing, since the page where it ended is of no use to anyone.
        if self.stopwatch.is_some() {
            return;
        }
        self.settings.window = serde_json::to_value(&self.preferences).unwrap_or_default();
        let saved =
            [self.settings.save(&self.workspace.home), self.session.as_mut().map_or(Ok(()), Session::save_place)];
        saved.into_iter().filter_map(Result::err).for_each(|error| self.notices.add(Severity::Warning, error));
    }

    fn save_when_due(&mut self) {
        let is_saved = self.session.as_ref().is_none_or(Session::is_place_saved)
            && preferences_in(&self.settings) == self.preferences;
        if is_saved && self.save_due.is_none() {
            return;
        }
        match self.save_due.get_or_insert(Instant::now() + SAVE_DELAY).checked_duration_since(Instant::now()) {
            Some(wait) => self.context.request_repaint_after(wait),
            None => self.save_now(),
        }
    }
}

impl eframe::App for App {
    /// Takes in what the jobs have sent. It also runs while the window is hidden, so that jobs never wait for it.
    fn logic(&mut self, _: &egui::Context, _: &mut eframe::Frame) {
        self.take_job_events();
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        if let Some(mut stopwatch) = self.stopwatch.take() {
            stopwatch.before_frame(self);
            self.stopwatch = Some(stopwatch);
        }
        let (began, had_answers) = (Instant::now(), self.stopwatch.is_some() && self.has_all_answers());
        // Keys come first, so that the frame that follows a key press already shows its effect.
        self.input().into_iter().for_each(|message| self.handle(message));
        self.refresh_derived_state();
        let mut messages = Messages::default();
        views::window(ui, self, &mut messages);
        self.had_popup = self.context.any_popup_open();
        if !messages.0.is_empty() {
            self.context.request_repaint();
        }
        messages.0.into_iter().for_each(|message| self.handle(message));
        self.save_when_due();
        if let Some(mut stopwatch) = self.stopwatch.take() {
            stopwatch.after_frame(self, had_answers, began.elapsed());
            self.stopwatch = Some(stopwatch);
        }
    }

    fn on_exit(&mut self, _: Option<&eframe::glow::Context>) {
        self.save_now();
        self.finish_writing();
        // Dropping the session takes a backup, and finds a place for edits that could not be saved.
        self.session = None;
        self.closing.wait();
    }
}
