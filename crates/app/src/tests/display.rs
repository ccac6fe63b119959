//! Tests of moving the page, of montages, and of the preferences that the window remembers.

use super::*;
use crate::saved::Sensitivity;

fn lanes(window: &Window) -> Vec<String> {
    window.session().shown_names().iter().map(ToString::to_string).collect()
}

#[test]
fn keys_wheel_and_overview_move_and_zoom_from_the_whole_recording_to_samples() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    for (key, start_s) in [
        (Key::PageDown, 20.0),
        (Key::ArrowRight, 22.0),
        (Key::End, 1180.0),
        (Key::PageDown, 1180.0),
        (Key::B, 22.0),
        (Key::Home, 0.0),
    ] {
        window.press(key);
        assert_spans(&[window.session().page], &[(start_s, start_s + 20.0)]);
    }
    window.click("Overview");
    assert!((window.session().page.middle_s() - 600.0).abs() < 2.0);
    window.chord(Modifiers::COMMAND, Key::G);
    window.enter("5:00");
    assert_spans(&[window.session().page], &[(290.0, 310.0)]);

    let pointer = window.at(295.0, "EEG1");
    window.harness.hover_at(pointer);
    window.harness.event(Event::Zoom(2.0));
    window.harness.run_steps(3);
    assert!(window.session().page.duration_s() < 19.0 && (window.at(295.0, "EEG1").x - pointer.x).abs() < 1.0);
    (0..12).for_each(|_| window.chord(Modifiers::COMMAND, Key::Plus));
    assert!((window.session().page.duration_s() - 8.0 / 200.0).abs() < 1e-9);
    window.chord(Modifiers::COMMAND, Key::Num0);
    window.settle();
    assert_eq!(window.session().page, Span::new(0.0, 1200.0));
    window.press(Key::Plus);
    assert!(matches!(window.session().display.sensitivity, Sensitivity::Automatic(gain) if gain > 1.4));
}

#[test]
fn montages_switch_and_detection_runs_on_a_derived_channel() {
    let folder = TestFolder::new();
    let path = rodent(&folder, "m1.edf");
    let mut window = Window::open(&folder, &path);
    window.click("Montage");
    window.click("Double banana");
    assert!(window.shows("10-20 names") && lanes(&window) == ["EEG1", "EEG2", "EMG"]);
    window.click("Montage");
    window.click("Neighbouring contacts");
    assert_eq!(lanes(&window), ["EEG1", "EEG1-EEG2", "EMG"], "the track's channel is always shown");
    window.click("Track's channel");
    window.harness.get_by_role_and_label(egui::accesskit::Role::Button, "EEG1-EEG2").click();
    window.harness.run_steps(4);
    window.click("Notch filter");
    window.press(Key::D);
    window.press(Key::Escape);
    assert!(window.app().tasks.is_empty() && !window.shows("50 Hz"), "an open list has the keys, and Escape closes it");
    window.click("Notch filter");
    window.click("50 Hz");
    window.press(Key::D);
    window.settle();
    let channels: std::collections::BTreeSet<_> =
        window.session().review.queue.iter().map(|label| label.event.channel.as_deref()).collect();
    assert_eq!(channels, [Some("EEG1-EEG2")].into());

    window.click("Options for EMG");
    window.click("Move to the top");
    window.close();
    let mut window = Window::open(&folder, &path);
    assert_eq!(
        (lanes(&window), window.session().display.filters.notch_hz),
        (vec!["EMG".into(), "EEG1-EEG2".into()], Some(50.0))
    );
    window.click("EMG");
    assert_eq!(lanes(&window), ["EEG1-EEG2"]);
}

#[test]
fn two_hundred_and_fifty_six_channels_scroll() {
    let folder = TestFolder::new();
    let mut window = Window::open(
        &folder,
        &folder.simulate("wide.edf", Settings { channels: 256, rate_hz: 200, ..Settings::new(Kind::Ieeg, 6, 1) }),
    );
    window.click("iEEG");
    assert_eq!((lanes(&window).len(), lanes(&window)[0].as_str()), (24, "LA1"));
    (0..25).for_each(|_| window.press(Key::ArrowDown));
    window.settle();
    assert_eq!(lanes(&window).last().unwrap(), "RP8");
}

#[test]
fn a_rebound_key_the_theme_and_recent_files_are_remembered() {
    let folder = TestFolder::new();
    let path = rodent(&folder, "m1.edf");
    let mut window = Window::open(&folder, &path);
    window.press(Key::Questionmark);
    window.click_containing("Page later");
    window.press(Key::J);
    window.click("Close");
    window.command("dark theme");
    let theme = window.app().context.theme();
    window.close();

    let mut window = Window::start(&folder, Start::Empty);
    window.click("m1.edf");
    window.settle();
    window.press(Key::PageDown);
    window.press(Key::J);
    assert_eq!(
        (window.session().page.start_s, window.app().context.theme(), theme),
        (20.0, egui::Theme::Light, egui::Theme::Light)
    );
}

#[test]
fn an_idle_window_does_not_repaint() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.press(Key::Space);
    window.settle();
    window.wait_until(|app| app.save_due.is_none());
    window.harness.run_steps(30);
    let delay = window.harness.output().viewport_output[&egui::ViewportId::ROOT].repaint_delay;
    assert_eq!(delay, Duration::MAX, "{:?}", window.app().context.repaint_causes());
}

#[test]
fn the_readout_has_the_value_under_the_pointer_and_a_millimetre_keeps_its_size() {
    let folder = TestFolder::new();
    let steps: Vec<f32> = (0..4000).map(|sample| if sample < 2000 { 150.0 } else { -300.0 }).collect();
    let mut window = Window::open(&folder, &folder.edf("steps.edf", 200, &[("EEG", &steps)]));
    for (time_s, expected) in [(5.0, "00:00:05.00 · EEG: 150 µV"), (15.0, "00:00:15.00 · EEG: -300 µV")] {
        window.harness.hover_at(window.at(time_s, "EEG"));
        window.harness.run_steps(3);
        assert_eq!(window.session().readout.as_deref(), Some(expected));
    }

    window.command("calibrate");
    let slider = window.harness.get_by_label("Width of the box").rect();
    window.click_at(slider.center(), PointerButton::Primary, Modifiers::NONE);
    window.click("Use this size");
    let card_pixels = |window: &Window| {
        let app = window.app();
        85.6 * app.preferences.points_per_mm(&app.context) * app.context.pixels_per_point()
    };
    let before = card_pixels(&window);
    assert!((before - (slider.width() + 0.5 * 85.6) / 2.0).abs() < 2.0, "{before}");
    window.command("larger interface");
    assert!(window.app().context.zoom_factor() > 1.0 && (card_pixels(&window) - before).abs() < 0.01);
}
