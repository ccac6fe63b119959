//! Look-alikes, the random check, and accepting what was not seen.

use tracemark_labels::{Detections, Event};

use super::*;

/// 300 proposals on bursts of 7 Hz, of which every tenth is a burst of 20 Hz instead. The model is equally sure of all.
pub fn bursts(folder: &TestFolder) -> Window {
    let mut random = tracemark_core::Random::new(1);
    let sample = |index: usize| {
        let (burst, time_s) = (index / 2000, (index % 2000) as f64 / 200.0);
        let frequency_hz = if burst % 10 == 3 { 20.0 } else { 7.0 };
        let wave =
            if (4.0..6.0).contains(&time_s) { (std::f64::consts::TAU * frequency_hz * time_s).sin() } else { 0.0 };
        (300.0 * wave + 30.0 * random.normal()) as f32
    };
    let samples: Vec<f32> = (0..600_000).map(sample).collect();
    let path = folder.edf("bursts.edf", 200, &[("EEG", &samples)]);
    let proposal = |burst: u16| Event {
        confidence: Some(0.9),
        model: Some("model".into()),
        ..Event::on("swd", Some("EEG".into()), Span::at(10.0 * f64::from(burst) + 4.0, 2.0))
    };
    let detections = Detections {
        track: "swd".into(),
        channel: "EEG".into(),
        replaced_span: Span::at(0.0, 3000.0),
        run_channels: ["EEG".into()].into(),
        proposals: (0..300).map(proposal).collect(),
        chunk: None,
    };
    folder.open(&path).store.add_detections([&detections]).unwrap();
    Window::open(folder, &path)
}

fn is_fast(span: &Span) -> bool {
    (span.start_s / 10.0) as usize % 10 == 3
}

#[test]
fn look_alikes_are_previewed_and_only_those_on_the_page_are_rejected() {
    let folder = TestFolder::new();
    let mut window = bursts(&folder);
    (0..3).for_each(|_| window.press(Key::Space));
    assert!(is_fast(&window.selected().span()));
    window.press(Key::X);
    window.settle();
    let size = window.session().gallery.as_ref().unwrap().page_size();
    assert!(window.shows(&format!("Reject {size}, accept 0")) && window.decisions().is_empty());
    window.press(Key::Escape);
    assert!(window.shows("Accept these") && window.decisions().is_empty());

    window.press(Key::X);
    window.press(Key::Enter);
    let rejected = window.spans("swd", Status::Rejected);
    assert!(rejected.len() == size && rejected.iter().all(is_fast) && window.confirmed().is_empty());
    for _ in 0..29 - size {
        window.press(Key::ArrowRight);
    }
    window.chord(Modifiers::SHIFT, Key::Space);
    window.press(Key::Enter);
    assert!(
        window.session().review.queue.iter().all(|label| !is_fast(&label.span()))
            && !window.confirmed().iter().any(is_fast)
    );
}

#[test]
fn a_random_check_says_when_to_stop_and_the_unseen_are_marked_as_bulk() {
    let folder = TestFolder::new();
    let mut window = bursts(&folder);
    window.chord(Modifiers::SHIFT, Key::Enter);
    assert!(window.shows("Check a page of random proposals first") && window.decisions().is_empty());
    window.chord(Modifiers::SHIFT, Key::C);
    window.settle();
    window.press(Key::PageDown);
    assert_eq!(window.session().gallery.as_ref().unwrap().first, 0, "a page can't be passed over");
    window.press(Key::Enter);
    assert!(window.shows("Another page narrows that"));
    (0..4).for_each(|_| window.press(Key::Enter));
    let seen = window.decisions().len();
    assert!(window.shows(&format!("0 wrong in {seen} drawn at random")) && window.shows("It is safe to stop:"));
    window.undo();
    assert!(window.shows(&format!("0 wrong in {} drawn", seen / 5 * 4)));
    window.press(Key::Enter);
    window.chord(Modifiers::SHIFT, Key::Enter);
    assert_eq!(
        (window.confirmed().len(), window.decisions().iter().filter(|label| label.is_bulk()).count()),
        (300, 300 - seen)
    );
}

#[test]
fn marks_and_a_check_outlast_a_look_at_the_traces_a_preview_and_a_turned_page() {
    let folder = TestFolder::new();
    let mut window = bursts(&folder);
    window.press(Key::G);
    window.settle();
    [Key::Space, Key::ArrowRight, Key::Space].into_iter().for_each(|key| window.press(key));
    for away_and_back in [[Key::G, Key::G], [Key::X, Key::Escape], [Key::PageDown, Key::PageUp]] {
        away_and_back.into_iter().for_each(|key| window.press(key));
        assert!(window.shows("Reject 2, accept"), "{away_and_back:?}");
    }
    let button = window.harness.get_by_label_contains("Reject 2, accept").rect().center();
    (0..2).for_each(|_| window.click_at(button, PointerButton::Primary, Modifiers::NONE));
    let size = window.session().gallery.as_ref().unwrap().page_size();
    assert_eq!(window.decisions().len(), size, "a double click decides one page");

    window.chord(Modifiers::SHIFT, Key::C);
    window.press(Key::Enter);
    window.harness.state_mut().handle(crate::message::GalleryMessage::Open(5).into());
    [Key::Delete, Key::G, Key::Enter].into_iter().for_each(|key| window.press(key));
    assert!(window.shows(&format!("1 wrong in {} drawn", 2 * size + 1)));
}

#[test]
fn the_rate_is_withheld_after_accepting_against_a_poor_check() {
    let folder = TestFolder::new();
    let mut window = bursts(&folder);
    window.chord(Modifiers::SHIFT, Key::C);
    window.settle();
    [Key::ArrowDown, Key::ArrowDown].into_iter().for_each(|key| window.press(key));
    window.chord(Modifiers::SHIFT, Key::Space);
    window.press(Key::Enter);
    window.chord(Modifiers::SHIFT, Key::Enter);
    window.command("mark the whole");
    window.settle();
    assert!(window.shows("No rate yet: a random check put"));
    (0..2).for_each(|_| window.undo());
    assert!(window.session().review.event_results().unwrap().unwrap().scored.unwrap_err().contains("still open"));
}
