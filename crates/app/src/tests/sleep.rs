//! Scoring sleep stages and grading seizures in the window.

use tracemark_core::track::ALL_CHANNELS;
use tracemark_review::staging::Landmark;

use super::*;

fn on_track(folder: &TestFolder, path: &Path, track: &str) -> Window {
    let mut window = Window::open(folder, path);
    while *window.session().review.track.id != *track {
        window.press(Key::T);
    }
    window.settle();
    window
}

fn stages(window: &Window, epochs: std::ops::Range<usize>) -> Vec<Option<(usize, Status)>> {
    window.session().review.grid.row(ALL_CHANNELS)[epochs]
        .iter()
        .map(|cell| cell.map(|cell| (cell.class(), cell.status)))
        .collect()
}

fn selected_epoch(window: &Window) -> usize {
    window.session().review.selection.runs()[0].1.start
}

#[test]
fn stages_are_proposed_corrected_by_key_and_learnt() {
    let folder = TestFolder::new();
    let mut window = on_track(&folder, &rodent(&folder, "m1.edf"), "stage");
    window.press(Key::D);
    window.settle();
    assert!(window.session().summary.counts[0] > 290);
    let page = window.session().pages.as_ref().unwrap().latest().unwrap().unwrap();
    assert!(page.spectrogram.is_some() && page.muscle_tone.is_some());

    let changes = window.session().review.landmarks(Landmark::Transition);
    for (key, expected) in [(Key::CloseBracket, 0), (Key::CloseBracket, 1), (Key::OpenBracket, 0)] {
        window.press(key);
        assert_eq!(selected_epoch(&window), changes[expected]);
    }
    let strip = window.harness.get_by_label("Hypnogram").rect();
    window.click_at(strip.lerp_inside([402.0 / 1200.0, 0.5]), PointerButton::Primary, Modifiers::NONE);
    assert_eq!(selected_epoch(&window), 100);
    [Key::Num1, Key::Num3, Key::Num2].into_iter().for_each(|key| window.press(key));
    assert_eq!(stages(&window, 100..103), [0, 2, 1].map(|class| Some((class, Status::Confirmed))));
    assert_eq!(selected_epoch(&window), 103);
    window.press(Key::I);
    assert_eq!(selected_epoch(&window), 101);
    window.press(Key::Num1);
    assert_eq!(selected_epoch(&window), 102, "the next epoch comes next even though it is decided");

    window.drag_time(393.0, 399.0);
    window.press(Key::Num2);
    assert_eq!(stages(&window, 98..100), [Some((1, Status::Confirmed)); 2]);
    window.press(Key::U);
    assert!(window.session().review.grid.cell(ALL_CHANNELS, selected_epoch(&window)).unwrap().confidence() < 0.9);

    window.chord(Modifiers::COMMAND, Key::R);
    window.settle();
    window.click("Use this model");
    window.settle();
    assert!(window.shows("Model: stage-v1") && window.errors().is_empty());
    window.click("Go back to stage-rule");
    window.settle();
    assert!(window.shows("comes from a fixed rule, for rodents"));
    assert_eq!(stages(&window, 98..100), [Some((1, Status::Confirmed)); 2]);
}

#[test]
fn a_person_is_scored_by_hand_in_epochs_of_30_s() {
    let folder = TestFolder::new();
    let mut window = on_track(&folder, &rodent(&folder, "p1.edf"), "stage");
    window.click("Epochs");
    window.click("30 s, a person");
    window.settle();
    window.chord(Modifiers::SHIFT, Key::U);
    [Key::Num1, Key::Num2, Key::Num4].into_iter().for_each(|key| window.press(key));
    let labels: Vec<String> =
        window.decisions().iter().map(|label| format!("{} {}", label.span().end_s, label.event.class)).collect();
    assert_eq!(labels, ["30 wake", "60 n1", "90 n3"]);
    assert!(window.shows("37 epochs unscored") && window.shows("scored by hand"));
}

#[test]
fn a_seizure_gets_the_grade_of_the_digit_that_is_pressed() {
    let folder = TestFolder::new();
    let settings = Settings { rate_hz: 200, seizures: 3, ..Settings::new(Kind::Rodent, 1800, 9401) };
    let mut window = on_track(&folder, &folder.simulate("m1.edf", settings), "seizure");
    window.press(Key::D);
    window.settle();
    window.press(Key::Space);
    [Key::Num4, Key::Num0].into_iter().for_each(|key| window.press(key));
    let graded = window.decisions();
    assert_eq!(Vec::from_iter(graded.iter().map(|label| &*label.event.class)), ["racine4", "racine0"]);
    assert!(graded.iter().all(|label| label.event.model.as_deref() == Some("seizure-rule")));
}
