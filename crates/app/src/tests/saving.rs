//! Tests that a slow disk holds nothing up, and that work never goes to the wrong recording.

use super::*;
use crate::message::{FileMessage, FilePurpose};
use crate::state::Dialog;

#[test]
fn the_scorer_types_on_while_the_disk_is_busy_and_saved_is_shown_only_afterwards() {
    let folder = TestFolder::new();
    let path = rodent(&folder, "m1.edf");
    let mut window = Window::detected(&folder, &path);
    let mut other = folder.open(&path);
    // For as long as this transaction lasts, nobody else can write.
    let while_locked = |_: &mut _| {
        for key in [Key::Space, Key::Enter, Key::Enter, Key::Delete] {
            window.press(key);
        }
        window.undo();
        assert!(window.decisions().len() == 2 && !window.shows("Saved"));
        Ok(())
    };
    other.store.write_together(while_locked).unwrap();
    window.wait_until(|app| {
        app.session.as_ref().unwrap().review.open_recording.save_state() == tracemark_project::SaveState::Saved
    });
    assert!(window.shows("Saved"));
    assert_eq!(other.store.load().unwrap().labels("scorer"), window.session().review.labels);
}

#[test]
fn a_dialog_closes_with_its_recording_and_the_library_cancels_no_report() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    window.click("Export…");
    window.harness.state_mut().handle(FileMessage::Chosen(FilePurpose::Open, rodent(&folder, "m2.edf")).into());
    window.settle();
    assert!(window.app().dialog.is_none() && window.shows("it was for m1.edf"));

    let app = window.harness.state_mut();
    app.handle(crate::command::FileCommand::Report.into());
    let report = app.tasks[&crate::tasks::TaskKind::Report].progress.clone();
    app.handle(crate::command::TrainCommand::Library.into());
    assert!(!report.is_cancelled());
    window.settle();
    assert!(matches!(window.app().dialog, Some(Dialog::Report(_) | Dialog::Library { .. })));
}
