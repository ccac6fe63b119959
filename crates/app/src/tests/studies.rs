//! A study in the window: its table, the timeline, and animals that share a file.

use tracemark_core::Progress;

use super::*;

fn hour_file(folder: &TestFolder, name: &str, minute: i8, seed: u64) -> PathBuf {
    let settings = Settings { channels: 3, rate_hz: 200, ..Settings::new(Kind::Rodent, 1200, seed) };
    let start = jiff::civil::datetime(2024, 3, 4, 18, minute, 0, 0);
    tracemark_pipeline::simulate::simulate_from(settings, Some(start), &folder.path(name), &Progress::silent())
        .unwrap();
    folder.path(name)
}

impl Window {
    fn fill(&mut self, field: &str, text: &str) {
        self.click(field);
        self.chord(Modifiers::COMMAND, Key::A);
        self.harness.event(Event::Text(text.into()));
        self.harness.run_steps(2);
    }

    fn press_and_settle(&mut self, key: Key) {
        self.press(key);
        self.settle();
    }
}

#[test]
fn the_table_is_guessed_and_then_pages_and_the_queue_run_from_file_to_file() {
    let folder = TestFolder::new();
    let paths = [hour_file(&folder, "s/KO/m1_part1.edf", 0, 9007), hour_file(&folder, "s/KO/m1_part2.edf", 30, 9004)];
    hour_file(&folder, "s/WT/m2_part1.edf", 0, 9003);
    let mut window = Window::open(&folder, &folder.path("s"));
    assert!(window.app().study.timeline.is_empty(), "a shared name doesn't make one animal");
    window.click("Study table…");
    window.settle();
    window.fill("Lights on, line 2", "7:00");
    assert!(window.shows("lights_off is"));
    window.fill("Lights off, line 2", "18:10");
    window.click("Save");
    window.settle();
    let table = std::fs::read_to_string(folder.path("s/study.csv")).unwrap();
    assert!(
        table.contains("KO/m1_part1.edf,m1,,KO,7:00,18:10,\nKO/m1_part2.edf,m1,,KO,,,\nWT/m2_part1.edf,m2,,WT"),
        "{table}"
    );
    assert!(window.app().study.timeline.len() == 2 && window.shows("Timeline"));

    window.command("change scorer");
    window.enter("second");
    window.press(Key::End);
    window.press_and_settle(Key::PageDown);
    assert!(
        window.session().path() == paths[1]
            && window.session().page.start_s == 0.0
            && window.shows("a gap of 10 min between")
    );
    assert_eq!(&*window.session().review.open_recording.scorer, "second");
    window.press_and_settle(Key::PageUp);
    assert!(window.session().path() == paths[0] && window.session().page.end_s == 1200.0);

    window.command("detect in all");
    window.settle();
    window.press(Key::Home);
    window.press(Key::Space);
    for _ in 0..window.session().review.queue.len() {
        window.press(Key::Enter);
    }
    assert!(window.session().path() == paths[0] && window.session().review.queue.is_empty());
    window.press_and_settle(Key::Enter);
    assert!(window.session().path() == paths[1] && window.selected() == window.session().review.queue[0]);
    assert!(window.decisions().is_empty() && window.errors().is_empty());

    let strip = window.harness.get_by_label("Timeline").rect();
    window.click_at(
        strip.left_center() + egui::vec2(0.2 * strip.width(), 0.0),
        PointerButton::Primary,
        Modifiers::NONE,
    );
    window.settle();
    assert!(window.session().path() == paths[0] && window.session().page.contains(600.0));
}

#[test]
fn files_that_overlap_say_so_in_place_of_a_timeline() {
    let folder = TestFolder::new();
    hour_file(&folder, "s/a.edf", 0, 1);
    hour_file(&folder, "s/b.edf", 10, 2);
    std::fs::write(folder.path("s/study.csv"), "file,subject\na.edf,m1\nb.edf,m1\n").unwrap();
    let window = Window::open(&folder, &folder.path("s"));
    assert!(window.shows("a.edf and b.edf overlap by 10 min") && window.app().study.timeline.is_empty());
}

#[test]
fn animals_that_share_a_file_have_their_own_channels_labels_and_undo() {
    let folder = TestFolder::new();
    let path = hour_file(&folder, "s/box.edf", 0, 9007);
    let mut window = Window::open(&folder, &path);
    window.command("study table");
    window.settle();
    window.click("Add an animal to line 2");
    for (field, text) in [
        ("Subject, line 2", "b1"),
        ("Channels, line 2", "EEG1;EMG"),
        ("Subject, line 3", "b2"),
        ("Channels, line 3", "EEG2"),
    ] {
        window.fill(field, text);
    }
    window.click("Save");
    window.settle();
    assert_eq!(window.session().shown_names(), ["EEG1".into(), "EMG".into()]);
    window.drag_time(2.0, 4.0);
    window.click("box_b2");
    window.settle();
    assert!(window.session().subject == "b2" && window.confirmed().is_empty());
    window.drag(window.at(10.0, "EEG2"), window.at(12.0, "EEG2"));
    window.press_and_settle(Key::D);
    assert!(!window.session().review.queue.is_empty());
    window.click("box_b1");
    window.settle();
    assert!(window.session().review.queue.is_empty());
    assert_spans(&window.confirmed(), &[(2.0, 4.0)]);
    window.undo();
    assert!(window.confirmed().is_empty());
    window.command("as a figure");
    window.press_and_settle(Key::Enter);
    let figure = std::fs::read_to_string(folder.path("s/box_b1_figure.svg")).unwrap();
    assert!(figure.contains(">EEG1<") && !figure.contains(">EEG2<"));
    window.close();
    let kept = folder.open(&path.join("b2"));
    assert_eq!(kept.label_set.labels(&kept.scorer).iter().filter(|label| !label.is_open()).count(), 1);
}
