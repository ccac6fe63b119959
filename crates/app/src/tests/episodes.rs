//! Tests of the queue of episodes and the ranking of channels.

use tracemark_review::Selection;

use super::*;

/// A minute of eight channels with these open proposals, each a channel, a start, an end and a class.
fn window_with(folder: &TestFolder, proposals: &[(&str, f64, f64, &str)]) -> Window {
    let path = folder.simulate("p.edf", Settings { rate_hz: 1000, ..Settings::new(Kind::Ieeg, 60, 1) });
    let mut window = Window::open(folder, &path);
    let review = &mut window.harness.state_mut().session.as_mut().unwrap().review;
    let (track, channels) = (review.grid.track.clone(), review.grid_rows().to_vec());
    let detections = channels.iter().map(|channel| {
        let class_at = |time_s: f64| {
            let own = proposals.iter().find(|own| own.0 == &**channel && (own.1..own.2).contains(&time_s));
            track.class_number(own.map_or("physiological", |own| own.3))
        };
        let certain = |epoch: u8| (0..4).map(move |class| f32::from(class_at(3.0 * f64::from(epoch)) == Some(class)));
        let probabilities: Vec<f32> = (0..20).flat_map(certain).collect();
        let chunk = tracemark_labels::ProbabilityChunk::new(0.0, 1.0 / 3.0, 4, &probabilities, "model".into());
        let rows = channels.clone().into();
        let row = channels.iter().position(|other| other == channel).unwrap();
        tracemark_pipeline::detectors::DetectorOutput::of_epochs(&track, &rows, row, chunk, probabilities).detections
    });
    review.add_detections(detections.collect()).unwrap();
    window.settle();
    window
}

fn decided(window: &Window) -> Vec<String> {
    let describe = |label: &Label| {
        let (event, bulk) = (&label.event, if label.is_bulk() { " in bulk" } else { "" });
        format!(
            "{} {}–{} {}{bulk}",
            event.channel.as_deref().unwrap(),
            event.span.start_s,
            event.span.end_s,
            event.class
        )
    };
    window.decisions().iter().map(describe).collect()
}

#[test]
fn one_key_decides_an_episode_and_nothing_around_it() {
    let folder = TestFolder::new();
    let proposals = [
        ("LA2", 3.0, 24.0, "pathological"),
        ("LA3", 9.0, 12.0, "pathological"),
        ("LA3", 12.0, 15.0, "artifact"),
        ("LA7", 42.0, 48.0, "pathological"),
        ("LA8", 45.0, 48.0, "pathological"),
    ];
    let mut window = window_with(&folder, &proposals);
    assert!(window.shows("Go by episode (3 open)") && window.shows("1. LA2") && window.shows("35.0%"));
    assert!(window.shows("3. LA3") && window.shows("3. LA8") && !window.shows(". LA1"));

    window.press(Key::Space);
    assert!(window.shows("8 epochs on 2 channels") && window.shows("Off this page: 3 epochs"));
    window.press(Key::Enter);
    assert_eq!(decided(&window), ["LA2 3–15 pathological", "LA3 9–12 pathological", "LA2 15–24 pathological in bulk"]);
    window.press(Key::Num3);
    window.press(Key::Num2);
    assert_eq!(window.session().summary.counts[1], 12);
    assert!(decided(&window).ends_with(&["LA7 42–48 artifact".into(), "LA8 45–48 artifact".into()]));
    assert!(window.session().review.selection == Selection::Nothing && !window.shows(". LA7"));

    window.undo();
    assert!(window.shows("Go by episode (1 open)"));
    assert!(window.shows("3 epochs on 2 channels"), "undo selects the whole episode again");
    for epochs in [14..15, 15..16] {
        window.click_containing("2. LA7");
        assert_eq!(window.session().review.selection.runs(), [("LA7".into(), epochs)]);
    }
}
