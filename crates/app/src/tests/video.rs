//! Video beside the traces.

use super::*;

/// Two minutes at 2 frames a second, whose top and bottom halves give the frame's number in their brightness.
pub fn numbered(path: &Path) {
    let frame = |number: u8| [number / 16, number % 16].map(|digit| vec![8 + 16 * digit; 3 * 32 * 16]).concat();
    tracemark_pipeline::video::write_video(path, [32, 32], 2.0, (0..240).map(frame)).unwrap();
}

impl Window {
    pub fn link(&mut self, path: &Path) {
        self.command("link a video");
        self.enter(&path.display().to_string());
        self.settle();
    }

    /// The time that the picture itself shows.
    fn picture_s(&mut self) -> f64 {
        self.settle();
        let (frame, _) = self.session().video.picture.as_ref().expect("there is a picture");
        let digit = |row: usize| f64::from(frame.rgb[3 * (row * frame.width + 8)] / 16);
        (16.0 * digit(4) + digit(frame.height - 4)) / 2.0
    }

    fn point_at(&mut self, time_s: f64) {
        self.harness.event(Event::PointerMoved(self.at(time_s, "EEG1")));
        self.harness.run_steps(3);
    }
}

#[test]
fn the_video_follows_the_pointer_steps_plays_loops_and_keeps_its_timing() {
    let folder = TestFolder::new();
    let (path, videos) = (
        rodent(&folder, "s/m1.edf"),
        ["s/cam_20200101080005.mp4", "s/cam_20200101080205.mp4"].map(|name| folder.path(name)),
    );
    let mut window = Window::open(&folder, &path);
    for video in videos.iter().rev() {
        numbered(video);
        window.link(video);
    }
    window.point_at(12.2);
    assert_eq!(window.picture_s(), 7.0);
    for (key, expected_s) in [(Key::Period, 7.5), (Key::Comma, 7.0), (Key::Comma, 6.5)] {
        window.press(key);
        assert_eq!(window.picture_s(), expected_s);
    }
    (0..3).for_each(|_| window.press(Key::K));
    window.press(Key::P);
    window.wait_until(|app| app.session.as_ref().unwrap().video.time_s() > 30.0);
    window.press(Key::P);
    let time_s = window.session().video.time_s();
    assert!(window.session().page.contains(time_s) && (0.0..0.5).contains(&(time_s - 5.0 - window.picture_s())));

    window.press(Key::Home);
    window.drag_time(8.0, 10.0);
    window.press(Key::L);
    let latest_s = std::cell::Cell::new(0.0);
    window.wait_until(|app| {
        let time_s = app.session.as_ref().unwrap().video.time_s();
        assert!((6.9..11.1).contains(&time_s));
        time_s < latest_s.replace(time_s)
    });
    window.press(Key::L);

    window.point_at(15.2);
    assert_eq!(window.picture_s(), 10.0);
    window.command("tie this frame");
    window.click_at(window.at(17.0, "EEG1"), PointerButton::Primary, Modifiers::NONE);
    assert!(window.errors().is_empty());
    window.close();

    std::fs::rename(folder.path("s"), folder.path("moved")).unwrap();
    let mut window = Window::open(&folder, &folder.path("moved/m1.edf"));
    window.point_at(18.2);
    assert_eq!(window.picture_s(), 11.0);
    window.chord(Modifiers::COMMAND, Key::G);
    window.enter("140");
    window.point_at(140.2);
    assert_eq!(window.picture_s(), 15.0);
}

#[test]
fn a_damaged_video_is_refused_and_nothing_else_is_affected() {
    let folder = TestFolder::new();
    std::fs::write(folder.path("cam.mp4"), "no video").unwrap();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    window.link(&folder.path("cam.mp4"));
    assert!(window.errors().concat().contains("cam.mp4") && window.session().video.links.is_empty());
    window.press(Key::Escape);
    window.drag_time(2.0, 4.0);
    assert_spans(&window.confirmed(), &[(2.0, 4.0)]);
}
