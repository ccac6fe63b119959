//! Compares each view, dialog and empty state with a stored picture, and checks that it is accessible.
//!
//! Set `UPDATE_SNAPSHOTS=1` to accept a change of looks, and then look at the new pictures.

use egui_kittest::SnapshotOptions;
use egui_kittest::kittest::NodeT;
use tracemark_nn::train::TrainingEvent;

use super::*;

/// The part of the window that a picture shows.
#[derive(Clone, Copy)]
enum Part {
    Whole,
    Page,
    /// The rows above the gallery's cards.
    Header,
    Left,
    Right,
    /// What lies below the page.
    Bottom,
    /// The dialog or the menu that is on top.
    Top,
}

/// A window, and what has been wrong in its pictures so far. One run then shows every fault.
struct Tour {
    window: Window,
    faults: Vec<String>,
}

impl Tour {
    fn of(mut window: Window) -> Self {
        window.harness.set_size(egui::vec2(1100.0, 640.0));
        Self { window, faults: Vec::new() }
    }

    fn look(&mut self, name: &str, part: Part) {
        let window = &mut self.window;
        window.harness.remove_cursor();
        window.harness.state_mut().notices.passing = None;
        window.settle();
        window.harness.state_mut().save_now();
        window.settle();
        window.harness.run_steps(25);
        let (context, page) = (window.app().context.clone(), window.app().page_rect);
        let whole = context.content_rect();
        let rect = match part {
            Part::Whole => whole,
            Part::Page => page,
            Part::Header => page.with_max_y(page.top() + 68.0),
            Part::Left => Rect::from_x_y_ranges(0.0..=page.left(), page.y_range()),
            Part::Right => Rect::from_x_y_ranges(page.right()..=whole.right(), page.y_range()),
            Part::Bottom => whole.with_min_y(page.bottom()),
            Part::Top => context
                .memory(|memory| memory.area_rect(memory.areas().top_layer_id(egui::Order::Foreground)?.id))
                .expect(name)
                .intersect(whole),
        };
        // The scratch folder's name and the date differ from run to run.
        let today =
            jiff::Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%-d %b ").to_string();
        let varies = |text: Option<String>| text.is_some_and(|text| text.contains(".tmp") || text.starts_with(&today));
        let nodes = window.harness.root().children_recursive();
        let masked: Vec<Rect> = nodes
            .filter(|node| varies(node.accesskit_node().value()) || varies(node.accesskit_node().label()))
            .map(|node| node.rect().expand(1.0).with_max_x(rect.right()))
            .collect();
        let full = window.harness.render().unwrap();
        let picture = image::RgbaImage::from_fn(rect.width() as u32, rect.height() as u32, |x, y| {
            let point = rect.min + egui::vec2(x as f32, y as f32);
            let is_masked = masked.iter().any(|mask| mask.contains(point));
            // Fewer shades make the files much smaller.
            if is_masked {
                image::Rgba([128, 128, 128, 255])
            } else {
                image::Rgba(full.get_pixel(point.x as u32, point.y as u32).0.map(|level| level | 3))
            }
        });
        // Software renderers of different ages differ a little along the edges of text and lines.
        let options = SnapshotOptions::new()
            .output_path("../../tests/snapshots")
            .threshold(2.0)
            .max_failed_pixels(60 + (rect.area() / 2500.0) as usize);
        self.faults.extend(
            egui_kittest::try_image_snapshot_options(&picture, name, &options).err().map(|error| error.to_string()),
        );
        self.faults.extend(window.access_faults().into_iter().map(|fault| format!("{name}: {fault}")));
    }

    /// Looks at the dialog that a command opens, and closes it.
    fn dialog(&mut self, name: &str, command: &str) {
        self.window.command(command);
        self.look(name, Part::Top);
        assert!(self.window.app().dialog.is_some(), "{name}: {:?}", self.window.errors());
        self.window.harness.state_mut().dialog = None;
        self.window.harness.run_steps(3);
    }

    fn open(&mut self, path: &Path) {
        self.window.chord(Modifiers::COMMAND, Key::O);
        self.window.enter(&path.display().to_string());
        self.window.settle();
    }

    fn end(self) {
        assert!(self.faults.is_empty(), "\n{}", self.faults.join("\n"));
    }
}

fn mouse(seconds: usize, seed: u64) -> Settings {
    Settings { channels: 3, rate_hz: 200, ..Settings::new(Kind::Rodent, seconds, seed) }
}

#[test]
fn the_start_and_the_questions() {
    let folder = TestFolder::new();
    let mut tour = Tour::of(Window::start_with(&folder, Start::Empty, |_| {}));
    tour.look("welcome", Part::Page);
    for (name, command) in [
        ("notices_empty", "notices"),
        ("path", "open…"),
        ("about", "about"),
        ("calibration", "calibrate"),
        ("library", "model library"),
    ] {
        tour.dialog(&format!("dialog_{name}"), command);
    }
    let (file, samples) =
        (hdf5::File::create(folder.path("plain.h5")).unwrap(), tracemark_core::testing::sine(7.0, 200.0, 6000));
    ["left", "right"]
        .into_iter()
        .for_each(|name| drop(file.new_dataset_builder().with_data(&samples[..]).create(name).unwrap()));
    file.close().unwrap();
    tour.open(&folder.path("plain.h5"));
    tour.look("dialog_variable", Part::Top);
    tour.window.click("Open");
    tour.look("dialog_rate", Part::Top);
    tour.window.enter("200");
    tour.look("dialog_first_name", Part::Top);
    tour.window.enter("AB");
    tour.window.harness.state_mut().notices.add(Severity::Warning, "m1.edf: the last record is cut off");
    tour.window.harness.state_mut().notices.add(Severity::Error, "can't open m2.edf: there is no such file");
    let history = &mut tour.window.harness.state_mut().notices.history;
    history.iter_mut().for_each(|notice| notice.time_of_day = jiff::civil::time(9, 30, 0, 0));
    tour.look("notices", Part::Bottom);
    tour.dialog("dialog_notices", "notices");
    tour.end();
}

#[test]
fn a_rodent_from_nothing_to_all_decided() {
    let folder = TestFolder::new();
    let mut tour = Tour::of(Window::open(&folder, &rodent(&folder, "m1.edf")));
    tour.look("review_empty", Part::Right);
    tour.window.click("Decided");
    tour.look("decided_empty", Part::Right);
    tour.window.click("To review");
    tour.window.press(Key::D);
    tour.window.settle();
    [Key::Space, Key::F].into_iter().for_each(|key| tour.window.press(key));
    tour.look("rodent_dark", Part::Whole);
    tour.window.click("Edit");
    tour.look("menu", Part::Top);
    tour.window.press(Key::Escape);
    tour.window.chord(Modifiers::COMMAND, Key::K);
    tour.look("dialog_palette", Part::Top);
    tour.window.press(Key::Escape);
    for (name, command) in [
        ("keys", "keys"),
        ("go_to", "go to a time"),
        ("add_track", "add a track"),
        ("scorer", "change scorer"),
        ("accept_confident", "accept all above"),
        ("export", "export labels"),
    ] {
        tour.dialog(&format!("dialog_{name}"), command);
    }
    for (name, clicks) in
        [("dialog_montage", ["Montage", "Edit my own…"]), ("dialog_channel_name", ["Options for EEG1", "Rename…"])]
    {
        clicks.into_iter().for_each(|label| tour.window.click(label));
        tour.look(name, Part::Top);
        tour.window.click("Cancel");
    }
    tour.window.press(Key::C);
    tour.look("spot_check", Part::Right);
    [Key::Escape, Key::G].into_iter().for_each(|key| tour.window.press(key));
    tour.window.settle();
    tour.window.press(Key::Space);
    tour.look("gallery", Part::Page);
    tour.window.press(Key::X);
    tour.look("gallery_look_alikes", Part::Page);
    [Key::Enter, Key::Enter].into_iter().for_each(|key| tour.window.press(key));
    tour.look("gallery_empty", Part::Page);
    tour.window.press(Key::G);
    tour.look("review_done", Part::Right);
    tour.window.click("Decided");
    tour.window.press(Key::Space);
    tour.look("decided", Part::Right);
    tour.dialog("dialog_report_tables", "report");
    tour.end();
}

#[test]
fn a_study_with_its_report_video_and_second_scorer() {
    let folder = TestFolder::new();
    (1..=4).for_each(|number| drop(folder.labelled(&format!("s/m{number}.edf"), mouse(600, 9003 + number))));
    let rows: String =
        (1..=4).map(|number| format!("m{number}.edf,m{number},{}\n", ["KO", "WT"][number % 2])).collect();
    std::fs::write(folder.path("s/study.csv"), format!("file,subject,group\nm0.edf,m1,WT\n{rows}")).unwrap();
    let earlier = Some(jiff::civil::datetime(2020, 1, 1, 7, 45, 0, 0));
    tracemark_pipeline::simulate::simulate_from(
        mouse(600, 9004),
        earlier,
        &folder.path("s/m0.edf"),
        &tracemark_core::Progress::silent(),
    )
    .unwrap();
    let mut tour = Tour::of(Window::open(&folder, &folder.path("s")));
    tour.window.command("dark theme");
    tour.window.command("import labels");
    tour.window.enter(&folder.path("s/m0_events.tsv").display().to_string());
    tour.look("dialog_import", Part::Top);
    tour.window.click("The file lists every event");
    tour.window.click("Import");
    tour.window.settle();
    tour.window.press(Key::Escape);
    tour.look("sidebar_study", Part::Left);
    tour.look("timeline", Part::Page);
    for (name, command) in [("study_table", "study table"), ("report", "report"), ("evaluation", "evaluate")] {
        tour.dialog(&format!("dialog_{name}"), command);
    }
    tour.window.click_containing("Scorer: ");
    tour.window.enter("CD");
    tour.window.press(Key::Escape);
    tour.window.command("blind");
    tour.look("review_blind", Part::Right);
    tour.window.drag_time(2.0, 4.0);
    tour.window.command("mark the whole");
    tour.window.command("compare scorers");
    tour.look("comparison", Part::Right);
    tour.window.click("Done");
    super::video::numbered(&folder.path("s/cam_20200101074500.mp4"));
    tour.window.link(&folder.path("s/cam_20200101074500.mp4"));
    tour.window.press(Key::Escape);
    tour.look("video", Part::Right);
    tour.end();
}

#[test]
fn a_random_check() {
    let folder = TestFolder::new();
    let mut tour = Tour::of(super::gallery::bursts(&folder));
    tour.window.chord(Modifiers::SHIFT, Key::C);
    tour.look("random_check_empty", Part::Header);
    (0..10).for_each(|_| tour.window.press(Key::Enter));
    tour.look("random_check", Part::Header);
    tour.end();
}

#[test]
fn stages_and_training() {
    let folder = TestFolder::new();
    let mut tour = Tour::of(Window::open(&folder, &folder.simulate("m1.edf", mouse(3600, 9004))));
    tour.window.click("Sleep stage");
    tour.look("stages_unscored", Part::Page);
    tour.window.press(Key::D);
    tour.window.settle();
    [Key::Escape, Key::CloseBracket, Key::Num1, Key::Num2].into_iter().for_each(|key| tour.window.press(key));
    tour.look("stages", Part::Whole);
    tour.window.command("training panel");
    tour.window.click("Advanced");
    tour.look("training_settings", Part::Bottom);
    tour.window.click("Retrain");
    tour.look("training_result", Part::Bottom);
    let app = tour.window.harness.state_mut();
    app.record_training(TrainingEvent::Started { total_steps: 100, device: "CPU".into() });
    (1..80).for_each(|step| app.record_training(TrainingEvent::Step { step, loss: 10.0 / (10 + step) as f64 }));
    tour.window.click("Curves");
    tour.look("training_curves", Part::Bottom);
    tour.window.click("SWD");
    tour.window.click("Retrain");
    tour.look("training_failed", Part::Bottom);
    tour.end();
}

#[test]
fn intracranial_epochs_and_clips() {
    let folder = TestFolder::new();
    let mut tour = Tour::of(Window::detected(&folder, &super::classes::ieeg(&folder)));
    tour.window.command("dark theme");
    [Key::Escape, Key::Space, Key::Enter].into_iter().for_each(|key| tour.window.press(key));
    tour.window.press(Key::Home);
    tour.window.drag(tour.window.at(1.0, "LA6"), tour.window.at(5.0, "LA8"));
    tour.window.press(Key::Num3);
    tour.window.click_at(tour.window.at(7.0, "LA3"), PointerButton::Primary, Modifiers::NONE);
    tour.look("ieeg_light", Part::Whole);
    tour.window.press(Key::Space);
    tour.look("inspector_episode", Part::Right);
    (1..=8).for_each(|contact| tour.window.click(&format!("LA{contact}")));
    tour.look("channels_hidden", Part::Page);

    for (class, frequency_hz) in [("noise", 60.0), ("physiology", 9.0)] {
        let samples = tracemark_core::testing::sine(frequency_hz, 2000.0, 6000);
        tracemark_testing::write_clip(&folder.path(&format!("clips/{class}/{class}.mat")), &samples, Some(2000.0));
    }
    tour.open(&folder.path("clips"));
    tour.look("dialog_noise_folder", Part::Top);
    tour.window.click("Power-line noise");
    tour.look("clips", Part::Page);
    tour.window.click("Model and label disagree");
    tour.look("clips_empty", Part::Page);
    tour.window.harness.state_mut().dialog = Some(crate::state::Dialog::ClassMap([("odd".into(), 3)].into()));
    tour.look("dialog_class_map", Part::Top);
    tour.end();
}
