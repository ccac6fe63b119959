//! The window, driven through its real widgets and keys.

mod access;
mod classes;
mod display;
mod episodes;
mod first_minute;
mod gallery;
mod importing;
mod main_job;
mod own_tracks;
mod pictures;
mod review;
mod saving;
mod sleep;
mod studies;
mod video;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use egui::{Event, Key, Modifiers, PointerButton, Pos2, Rect, pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use tracemark_core::Span;
use tracemark_labels::{Label, Status};
use tracemark_simulate::{Kind, Settings};
use tracemark_testing::TestFolder;

use super::notices::Severity;
use super::session::Session;
use super::{App, Start};

struct Window {
    harness: Harness<'static, App>,
}

/// Twenty minutes of a simulated rodent with SWDs, sleep and noise.
fn rodent(folder: &TestFolder, name: &str) -> PathBuf {
    folder.simulate(name, Settings { channels: 3, rate_hz: 200, ..Settings::new(Kind::Rodent, 1200, 9007) })
}

impl Window {
    fn start(folder: &TestFolder, start: Start) -> Self {
        Self::start_with(folder, start, |app| app.preferences.has_asked_name = true)
    }

    fn start_with(folder: &TestFolder, start: Start, prepare: fn(&mut App)) -> Self {
        let workspace = folder.workspace.clone();
        let harness =
            Harness::builder().with_size([1280.0, 720.0]).with_step_dt(0.02).with_render_cursor(false).build_eframe(
                move |creation| {
                    let mut app = App::new(&creation.egui_ctx, workspace, start);
                    app.has_system_dialogs = false;
                    prepare(&mut app);
                    app
                },
            );
        // The harness sets a theme of its own after the app has started.
        harness.state().apply_appearance();
        let mut window = Self { harness };
        window.settle();
        window
    }

    fn open(folder: &TestFolder, path: &Path) -> Self {
        Self::start(folder, Start::Open(path.into()))
    }

    fn detected(folder: &TestFolder, path: &Path) -> Self {
        let mut window = Self::open(folder, path);
        window.press(Key::D);
        window.settle();
        window
    }

    fn close(mut self) {
        eframe::App::on_exit(self.harness.state_mut(), None);
    }

    fn app(&self) -> &App {
        self.harness.state()
    }

    fn session(&self) -> &Session {
        self.app().session.as_ref().expect("something is open")
    }

    fn wait_until(&mut self, holds: impl Fn(&App) -> bool) {
        let began = Instant::now();
        while !holds(self.app()) {
            assert!(began.elapsed() < Duration::from_secs(900), "the window hangs");
            std::thread::sleep(Duration::from_millis(20));
            self.harness.step();
        }
        self.harness.run_steps(3);
    }

    /// Lets every job and reader finish.
    fn settle(&mut self) {
        for _ in 0..2 {
            self.harness.run_steps(2);
            self.wait_until(|app| app.tasks.is_empty() && app.session.as_ref().is_none_or(Session::has_all_answers));
        }
    }

    fn errors(&self) -> Vec<&str> {
        self.app()
            .notices
            .shown
            .iter()
            .filter(|notice| notice.severity == Severity::Error)
            .map(|notice| notice.text.as_str())
            .collect()
    }

    fn chord(&mut self, modifiers: Modifiers, key: Key) {
        self.harness.key_press_modifiers(modifiers, key);
        self.harness.run_steps(3);
    }

    /// Waits until the edits so far are on disk, or the disk has refused them.
    fn wait_for_disk(&mut self) {
        self.wait_until(|app| app.session.as_ref().is_none_or(|session| session.review.open_recording.is_idle()));
    }

    fn press(&mut self, key: Key) {
        self.chord(Modifiers::NONE, key);
    }

    fn undo(&mut self) {
        self.chord(Modifiers::COMMAND, Key::Z);
    }

    /// Clicks the last control of that name, which is the one in the dialog or menu if there is one.
    fn click(&mut self, label: &str) {
        self.harness.get_all_by_label(label).last().expect(label).click();
        self.harness.run_steps(4);
    }

    fn click_containing(&mut self, part: &str) {
        self.harness.get_all_by_label_contains(part).last().expect(part).click();
        self.harness.run_steps(4);
    }

    fn shows(&self, part: &str) -> bool {
        self.harness.query_all_by_label_contains(part).next().is_some()
    }

    /// Replaces the text in the field that has the keyboard focus, and presses Enter.
    fn enter(&mut self, text: &str) {
        self.chord(Modifiers::COMMAND, Key::A);
        self.harness.event(Event::Text(text.into()));
        self.harness.run_steps(2);
        self.press(Key::Enter);
    }

    fn command(&mut self, words: &str) {
        self.chord(Modifiers::COMMAND, Key::K);
        self.enter(words);
    }

    fn export(&mut self, path: &Path, options: &[&str]) {
        self.click("Export…");
        self.chord(Modifiers::COMMAND, Key::A);
        self.harness.event(Event::Text(path.display().to_string()));
        self.harness.run_steps(2);
        options.iter().for_each(|option| self.click_containing(option));
        self.click("Export");
        self.settle();
    }

    fn traces(&self) -> Rect {
        self.harness.get_by_label_contains("Traces from").rect()
    }

    fn at(&self, time_s: f64, lane: &str) -> Pos2 {
        let (frame, page) = (self.traces(), self.session().page);
        pos2(
            frame.left() + frame.width() * ((time_s - page.start_s) / page.duration_s()) as f32,
            self.harness.get_by_label(&format!("Lane {lane}")).rect().center().y,
        )
    }

    fn button(&mut self, pos: Pos2, button: PointerButton, pressed: bool, modifiers: Modifiers) {
        self.harness.event(Event::PointerMoved(pos));
        self.harness.event_modifiers(Event::PointerButton { pos, button, pressed, modifiers }, modifiers);
        self.harness.run_steps(2);
    }

    fn click_at(&mut self, pos: Pos2, button: PointerButton, modifiers: Modifiers) {
        self.button(pos, button, true, modifiers);
        self.button(pos, button, false, modifiers);
        self.harness.run_steps(2);
    }

    fn drag(&mut self, from: Pos2, to: Pos2) {
        self.button(from, PointerButton::Primary, true, Modifiers::NONE);
        self.harness.event(Event::PointerMoved(from.lerp(to, 0.5)));
        self.button(to, PointerButton::Primary, false, Modifiers::NONE);
        self.harness.run_steps(2);
    }

    fn drag_time(&mut self, from_s: f64, to_s: f64) {
        self.drag(self.at(from_s, "EEG1"), self.at(to_s, "EEG1"));
    }

    fn selected(&self) -> Label {
        self.session().review.selection.labels().first().expect("a label is selected").clone()
    }

    fn spans(&self, track: &str, status: Status) -> Vec<Span> {
        self.session()
            .review
            .labels
            .iter()
            .filter(|label| *label.event.track == *track && label.status() == status)
            .map(Label::span)
            .collect()
    }

    fn confirmed(&self) -> Vec<Span> {
        self.spans("swd", Status::Confirmed)
    }

    fn decisions(&self) -> Vec<Label> {
        self.session().review.labels.iter().filter(|label| !label.is_open()).cloned().collect()
    }
}

#[track_caller]
fn assert_spans(actual: &[Span], expected: &[(f64, f64)]) {
    let is_near = |(span, (start_s, end_s)): (&Span, &(f64, f64))| {
        (span.start_s - start_s).abs() < 0.06 && (span.end_s - end_s).abs() < 0.06
    };
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(is_near),
        "{actual:?} is not {expected:?}"
    );
}
