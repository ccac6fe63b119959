//! Compares pictures of the window with stored ones.
//!
//! Set `UPDATE_SNAPSHOTS=1` to accept a change of looks, and then look at the new pictures.

use egui_kittest::SnapshotOptions;

use super::*;

/// The labels are the simulator's own, so that a better model doesn't change the pictures.
#[test]
fn the_main_screens_look_as_they_did() {
    // Software renderers of different ages differ a little along the edges of text and lines.
    let options = SnapshotOptions::new().output_path("../../tests/snapshots").threshold(2.0).max_failed_pixels(1500);
    let folder = TestFolder::new();
    let mut window = Window::start(&folder, Start::Empty);
    window.harness.snapshot_options("welcome", &options);

    let rodent =
        folder.labelled("m1.edf", Settings { channels: 3, rate_hz: 200, ..Settings::new(Kind::Rodent, 1200, 9004) });
    let ieeg = folder.labelled("p1.edf", Settings { rate_hz: 1000, ..Settings::new(Kind::Ieeg, 60, 9001) });
    for (name, path, command) in [("rodent_dark", &rodent, "spectrogram"), ("ieeg_light", &ieeg, "dark theme")] {
        window.chord(Modifiers::COMMAND, Key::O);
        window.enter(&path.display().to_string());
        window.settle();
        window.command(command);
        if let Some(first) = window.confirmed().first() {
            window.chord(Modifiers::COMMAND, Key::G);
            window.enter(&first.middle_s().to_string());
        }
        window.settle();
        window.harness.run_steps(20);
        window.harness.snapshot_options(name, &options);
    }
}
