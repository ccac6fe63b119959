//! What a newcomer meets first: the kind of work, and the question for their name.

use tracemark_core::track::Work;

use super::*;

fn tracks(window: &Window) -> Vec<&str> {
    window.session().review.shown_tracks().map(|track| &*track.id).collect()
}

#[test]
fn the_kind_of_work_is_guessed_changed_in_one_click_and_kept_for_the_folder() {
    let folder = TestFolder::new();
    let grid =
        |name| folder.simulate(name, Settings { channels: 76, rate_hz: 256, ..Settings::new(Kind::Ieeg, 20, 1) });
    let mut window = Window::open(&folder, &grid("a/p1.edf"));
    assert_eq!((tracks(&window), &*window.session().review.track.id), (vec!["seizure", "ieeg"], "ieeg"));
    window.click("Seizure");
    window.press(Key::D);
    assert!(window.shows("made for another kind of EEG") && window.app().tasks.is_empty());
    window.press(Key::Questionmark);
    assert!(window.shows("Next proposal") && !window.shows("Next change of stage") && !window.shows("Twin Peaks"));
    window.click("Close");

    window.click("iEEG");
    window.click("Rodent EEG");
    assert_eq!(tracks(&window), ["swd", "sleep", "noise", "seizure", "stage"]);
    window.drag(window.at(2.0, "LA1"), window.at(4.0, "LA1"));
    window.click_containing("Human intracranial");
    assert_eq!(tracks(&window), ["swd", "seizure", "ieeg"], "a track with labels is never hidden");
    window.click("Human scalp EEG");
    window.close();
    assert_eq!(Window::open(&folder, &grid("a/p2.edf")).session().review.work, Work::Scalp);
    assert_eq!(Window::open(&folder, &grid("b/p3.edf")).session().review.work, Work::Intracranial);
}

#[test]
fn the_name_is_asked_once_and_earlier_labels_stay_in_view() {
    for has_labels in [false, true] {
        let folder = TestFolder::new();
        let path = rodent(&folder, "m1.edf");
        if has_labels {
            let mut window = Window::open(&folder, &path);
            window.drag_time(2.0, 4.0);
            window.harness.state_mut().preferences.has_asked_name = false;
            window.close();
        }
        let mut window = Window::start_with(&folder, Start::Open(path.clone()), |_| {});
        assert!(window.shows("Who is scoring?"));
        window.enter("AB");
        window.drag_time(6.0, 8.0);
        let scorers: Vec<String> = window.decisions().iter().map(|label| label.scorer().unwrap().to_string()).collect();
        assert_eq!(scorers, if has_labels { vec!["scorer"; 2] } else { vec!["AB"] });
        window.close();
        let window = Window::start_with(&folder, Start::Open(path), |_| {});
        assert!(window.app().dialog.is_none() && window.app().settings.scorer == "AB");
    }
}

#[test]
fn notices_cover_no_trace_and_are_kept_and_sleep_warns_only_on_its_own_track() {
    let folder = TestFolder::new();
    let mut random = tracemark_core::Random::new(1);
    let awake: Vec<f32> = (0..120_000).map(|_| 50.0 * random.normal() as f32).collect();
    let mut window = Window::detected(&folder, &folder.edf("awake.edf", 200, &[("EEG", &awake)]));
    assert!(!window.shows("o sleep was marked"));
    window.click("Sleep");
    assert!(window.shows("No sleep was marked"));

    window.chord(Modifiers::COMMAND, Key::O);
    std::fs::write(folder.path("cut.edf"), "0       cut short").unwrap();
    window.enter(&folder.path("cut.edf").display().to_string());
    window.settle();
    assert!(window.harness.get_by_label("Error").rect().top() > window.traces().bottom());
    window.click_containing("Dismiss");
    assert!(!window.shows("cut.edf"));
    window.click("Notices");
    assert!(window.shows("cut.edf"));
}
