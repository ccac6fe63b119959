//! Tracks that the scorer adds in the window.

use super::*;

fn add_track(window: &mut Window, name: &str, classes: &str, options: &[&str]) {
    window.command("add a track");
    window.harness.event(Event::Text(name.into()));
    window.harness.run_steps(2);
    window.click("Classes");
    window.harness.event(Event::Text(classes.into()));
    options.iter().for_each(|option| window.click_containing(option));
    window.harness.run_steps(2);
    window.click("Add");
    window.settle();
    assert_eq!((&*window.session().review.track.id, window.errors()), (name, vec![]));
}

fn exported(window: &mut Window, folder: &TestFolder) -> Vec<String> {
    window.export(&folder.path("out.tsv"), &[]);
    let table = std::fs::read_to_string(folder.path("out.tsv")).unwrap();
    table.lines().skip(1).map(|line| line.split('\t').take(5).collect::<Vec<_>>().join(" ")).collect()
}

fn classes(window: &Window) -> Vec<String> {
    window.decisions().iter().map(|label| label.event.class.to_string()).collect()
}

#[test]
fn events_are_drawn_graded_by_number_key_and_compared_between_scorers() {
    let folder = TestFolder::new();
    let path = rodent(&folder, "m1.edf");
    let mut window = Window::open(&folder, &path);
    add_track(&mut window, "fit", "mild, severe", &[]);
    window.drag_time(2.0, 4.0);
    window.press(Key::Num2);
    window.drag_time(6.0, 8.0);
    window.press(Key::Num1);
    assert_eq!(classes(&window), ["severe", "mild"]);
    assert_spans(&window.spans("fit", Status::Confirmed), &[(2.0, 4.0), (6.0, 8.0)]);
    window.close();

    let mut window = Window::open(&folder, &path);
    assert_eq!(&*window.session().review.track.id, "fit");
    window.command("change scorer");
    window.enter("second");
    for (from_s, to_s) in [(2.0, 4.0), (6.0, 8.0)] {
        window.drag_time(from_s, to_s);
        window.press(Key::Num1);
    }
    window.command("compare scorers");
    window.settle();
    assert!(window.shows("severe") && window.shows("1 disagreement"), "the scorers differ in one grade");
}

#[test]
fn epochs_over_all_channels_are_scored_by_number_key_and_exported() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    add_track(&mut window, "state", "wake, nrem, rem", &["Epochs of one length"]);
    window.click_at(window.at(1.0, "EEG2"), PointerButton::Primary, Modifiers::NONE);
    for key in [Key::Num1, Key::Num3, Key::Num2] {
        window.press(key);
    }
    window.undo();
    assert!(window.shows("2 of 300") && window.shows("298 epochs unscored"));
    assert_eq!(exported(&mut window, &folder), ["0 4 wake n/a state", "4 4 rem n/a state"]);
}

#[test]
fn epochs_per_channel_are_scored_on_the_channel_that_was_clicked() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    add_track(&mut window, "quality", "good, poor", &["Epochs of one length", "A class for each channel"]);
    window.drag(window.at(5.0, "EEG2"), window.at(9.0, "EEG2"));
    window.press(Key::Num2);
    assert_eq!(exported(&mut window, &folder), ["4 8 poor EEG2 quality"]);
}
