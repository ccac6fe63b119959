//! Tests of the main job: opening, detecting, correcting, retraining and exporting.

use tracemark_files::hdf;

use super::*;
use crate::tasks::TaskKind;

#[test]
fn open_detect_correct_retrain_export_and_come_back() {
    let folder = TestFolder::new();
    let path = rodent(&folder, "m1.edf");
    let mut window = Window::start(&folder, Start::Empty);
    window.click("File");
    window.click_containing("Open…");
    window.enter(&path.display().to_string());
    window.settle();
    assert!(window.shows("No proposals yet"));

    window.click("Run detection");
    window.settle();
    let proposed = window.spans("swd", Status::Proposed);
    assert!(
        proposed.len() > 4 && ["sleep", "noise"].iter().all(|track| !window.spans(track, Status::Proposed).is_empty())
    );

    for key in [Key::Space, Key::Enter, Key::Delete] {
        window.press(key);
    }
    window.click("Accept");
    assert_eq!(
        (window.confirmed(), window.spans("swd", Status::Rejected)),
        (vec![proposed[0], proposed[2]], vec![proposed[1]])
    );
    assert!(window.selected().span() == proposed[3] && window.session().page.overlaps(proposed[3]));
    window.wait_for_disk();
    assert!(window.shows("Saved"));
    assert_eq!(folder.open(&path).label_set.decisions().count(), 3);

    window.click("Retrain");
    window.wait_until(|app| app.training.run.as_ref().is_some_and(|run| !run.losses.is_empty()));
    window.press(Key::Enter);
    assert!(window.confirmed().len() == 3 && window.app().is_busy(TaskKind::Train), "the scorer works on meanwhile");
    window.wait_until(|app| app.training.run.as_ref().is_some_and(|run| !run.epochs.is_empty()));
    assert!(window.shows("Loss by step"));
    let stop = window.harness.get_by_label("Stop").rect().center();
    window.click("Stop");
    window.settle();
    window.click_at(stop, PointerButton::Primary, Modifiers::NONE);
    window.settle();
    assert!(
        window.shows("before the run was stopped") && window.shows("Model: swd-starter, trained on simulated signal")
    );

    let decisions = window.decisions();
    window.click("Use this model");
    window.settle();
    let proposer = |window: &Window| window.session().review.queue[0].event.model.clone().unwrap();
    assert!(proposer(&window).starts_with("swd-v1@"));
    assert_eq!(window.decisions(), decisions);
    assert!(window.spans("swd", Status::Proposed).iter().all(|span| !span.overlaps(proposed[1])));

    window.export(&folder.path("out.h5"), &["With the signal"]);
    let file = hdf::open(&folder.path("out.h5")).unwrap();
    let onsets: Vec<f64> = file.dataset("events/onset_s").unwrap().numbers().unwrap();
    assert_spans(
        &window.confirmed(),
        &onsets.iter().zip(window.confirmed()).map(|(&onset_s, span)| (onset_s, span.end_s)).collect::<Vec<_>>(),
    );
    assert_eq!(file.dataset("rec/ecog").unwrap().shape(), [1, 240_000]);
    window.export(&folder.path("out.tsv"), &[]);
    assert_eq!(std::fs::read_to_string(folder.path("out.tsv")).unwrap().lines().count(), 4);
    assert!(window.shows("still open") && window.errors().is_empty());

    window.click("Go back to swd-starter");
    window.settle();
    assert!(proposer(&window).starts_with("swd-starter@"));
    window.press(Key::Space);
    let (labels, page, selected) = (window.session().review.labels.clone(), window.session().page, window.selected());
    window.close();

    let mut window = Window::open(&folder, &path);
    assert_eq!((&window.session().review.labels, window.session().page, window.selected()), (&labels, page, selected));
    window.undo();
    assert_eq!(window.confirmed(), [proposed[0], proposed[2]]);
    window.chord(Modifiers::COMMAND, Key::Y);
    assert_eq!(window.session().review.labels, labels);
}

#[test]
fn labels_are_drawn_resized_moved_split_merged_and_reclassed_by_mouse_and_key() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    window.drag_time(2.0, 5.0);
    assert_spans(&window.confirmed(), &[(2.0, 5.0)]);
    window.drag_time(5.0, 8.0);
    window.drag_time(2.0, 1.0);
    assert_spans(&window.confirmed(), &[(1.0, 8.0)]);
    window.drag_time(4.0, 7.0);
    assert_spans(&window.confirmed(), &[(4.0, 11.0)]);
    window.harness.hover_at(window.at(6.0, "EEG1"));
    window.harness.run_steps(2);
    window.press(Key::S);
    assert_spans(&window.confirmed(), &[(4.0, 6.0), (6.0, 11.0)]);
    window.drag_time(17.0, 14.0);
    window.click_at(window.at(8.0, "EEG1"), PointerButton::Primary, Modifiers::SHIFT);
    window.press(Key::M);
    assert_spans(&window.confirmed(), &[(4.0, 6.0), (6.0, 17.0)]);

    window.click_at(window.at(5.0, "EEG1"), PointerButton::Secondary, Modifiers::NONE);
    window.click_containing("Label as Noise");
    assert_spans(&window.spans("noise", Status::Confirmed), &[(4.0, 6.0)]);
    assert_spans(&window.confirmed(), &[(6.0, 17.0)]);

    window.click("Sleep");
    window.drag_time(9.0, 12.0);
    window.drag_time(12.0, 19.0);
    assert_spans(&window.spans("sleep", Status::Confirmed), &[(9.0, 19.0)]);
    window.press(Key::R);
    assert_eq!(
        (window.session().review.reviewed.clone(), window.session().page),
        (Span::new(0.0, 20.0).into(), Span::new(20.0, 40.0))
    );

    (0..11).for_each(|_| window.undo());
    assert!(
        window.decisions().is_empty()
            && window.session().review.undo_redo_names[0].is_none()
            && window.errors().is_empty()
    );
}

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        std::fs::read(&self.0).map_err(|error| error.to_string())
    }
}

#[test]
fn dropped_files_open_or_import_and_a_bad_one_is_explained_and_closes_nothing() {
    let folder = TestFolder::new();
    let (path, mut window) = (rodent(&folder, "m1.edf"), Window::start(&folder, Start::Empty));
    let drop_file = |window: &mut Window, path: PathBuf| {
        window.harness.input_mut().dropped_files.push(std::sync::Arc::new(Dropped(path)));
        window.settle();
    };
    drop_file(&mut window, path.clone());
    drop_file(&mut window, folder.path("m1_events.tsv"));
    window.click("The file lists every event");
    window.click("Import");
    window.settle();
    assert!(window.confirmed().len() > 4 && window.shows("100% reviewed"));
    window.undo();
    assert!(window.confirmed().is_empty());

    std::fs::write(folder.path("cut.edf"), &std::fs::read(&path).unwrap()[..400]).unwrap();
    drop_file(&mut window, folder.path("cut.edf"));
    assert!(window.shows("the header of its 3 signals is cut off"), "{:?}", window.errors());
    assert_eq!(window.session().path(), path);
}

#[test]
fn a_cancelled_detection_keeps_what_it_found() {
    let folder = TestFolder::new();
    let mut window = Window::open(
        &folder,
        &folder.simulate("long.edf", Settings { rate_hz: 100, ..Settings::new(Kind::Rodent, 200_000, 9004) }),
    );
    window.click("Run detection");
    window.wait_until(|app| !app.session.as_ref().unwrap().review.queue.is_empty());
    window.click("Cancel");
    window.settle();
    let found = window.spans("swd", Status::Proposed);
    assert!(!found.is_empty() && found.last().unwrap().end_s < 190_000.0 && window.errors().is_empty());
    assert!(window.spans("sleep", Status::Proposed).is_empty());
}

#[test]
fn with_nothing_to_learn_from_retrain_says_what_is_missing() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.click("Retrain");
    window.settle();
    assert!(window.shows("nothing to learn from yet"));
}

#[test]
fn what_a_file_leaves_open_is_asked_once_and_an_import_is_previewed() {
    let folder = TestFolder::new();
    let (path, labels) = (folder.path("plain.h5"), folder.path("labels.csv"));
    let (file, samples) = (hdf5::File::create(&path).unwrap(), tracemark_core::testing::sine(7.0, 200.0, 12_000));
    for (name, count) in [("left", 6000), ("right", 12_000)] {
        file.new_dataset_builder().with_data(&samples[..count]).create(name).unwrap();
    }
    file.close().unwrap();
    let mut window = Window::open(&folder, &path);
    window.click("right");
    window.click("Open");
    window.settle();
    assert!(window.shows("What is the sampling rate?"));
    window.enter("200");
    window.settle();
    window.close();

    let mut window = Window::open(&folder, &path);
    assert_eq!(window.session().review.open_recording.source.duration_s(), 60.0);
    std::fs::write(&labels, "start,end\n2000,3000\nsoon,4000\n8000,9500\n").unwrap();
    window.command("import labels");
    window.enter(&labels.display().to_string());
    window.settle();
    assert!(window.shows("its times have no unit"));
    window.click("Unit of time");
    window.click("Milliseconds");
    window.settle();
    assert!(window.shows("2 labels") && window.shows("Left out: line 3") && window.confirmed().is_empty());
    window.click("Import");
    window.settle();
    assert_spans(&window.confirmed(), &[(2.0, 3.0), (8.0, 9.5)]);
    window.undo();
    assert!(window.confirmed().is_empty());
}

#[test]
#[cfg(unix)]
fn when_the_folder_vanishes_the_window_says_so_keeps_the_edits_and_offers_another_place() {
    for saved_before in [&[][..], &[(1.0, 2.0)]] {
        let folder = TestFolder::new();
        let path = rodent(&folder, "share/m1.edf");
        let mut window = Window::open(&folder, &path);
        saved_before.iter().for_each(|&(from_s, to_s)| window.drag_time(from_s, to_s));
        window.wait_for_disk();
        std::fs::rename(folder.path("share"), folder.path("gone")).unwrap();
        window.drag_time(4.0, 5.0);
        window.wait_for_disk();
        assert!(window.shows("Not saving") && window.errors().concat().contains("not being saved"));
        assert_eq!(window.confirmed().len(), saved_before.len() + 1);
        window.click("Save in my data folder");
        window.wait_for_disk();
        assert!(window.shows("Saved") && window.errors().is_empty(), "{:?}", window.errors());
        assert_spans(&window.confirmed(), &[saved_before, &[(4.0, 5.0)]].concat());
        window.drag_time(7.0, 8.0);
        assert!(!window.shows("Not saving"));
        window.close();
        std::fs::rename(folder.path("gone"), folder.path("share")).unwrap();
        assert_spans(&Window::open(&folder, &path).confirmed(), &[saved_before, &[(4.0, 5.0), (7.0, 8.0)]].concat());
    }
}
