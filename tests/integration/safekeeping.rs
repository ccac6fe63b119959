//! No edit is lost when the disk fails or the process is killed.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use tracemark_core::{Error, Progress, Random, Span};
use tracemark_labels::store::{Direction, Location, Store};
use tracemark_labels::{Draft, Event};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_testing::TestFolder;

fn recording(folder: &TestFolder) -> PathBuf {
    folder.edf("share/a.edf", 10, &[("EEG", &[0.0; 100])])
}

fn draw(open_recording: &mut OpenRecording) -> usize {
    let (count, mut draft) = (
        open_recording.label_set.labels("scorer").len(),
        Draft::new(&open_recording.label_set, &open_recording.scorer),
    );
    draft.draw(Event::on("swd", None, Span::at(2.0 * count as f64, 1.0)));
    open_recording.commit(draft.finish("draw")).unwrap();
    open_recording.label_set.labels("scorer").len()
}

#[test]
fn a_damaged_store_is_restored_from_its_latest_backup_and_kept() {
    let folder = TestFolder::new();
    let (path, store) = (recording(&folder), folder.path("share/a.edf.tracemark"));
    (0..12).for_each(|_| _ = draw(&mut folder.open(&path)));
    let backups = Location::of(&path, &folder.workspace.home).unwrap().backups().to_owned();
    assert_eq!(backups.read_dir().unwrap().count(), 10);
    let damages: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.clear(), |bytes| bytes[..50].fill(7), |bytes| bytes[8192..20_000].fill(7)];
    for damage in damages {
        let mut bytes = std::fs::read(&store).unwrap();
        damage(&mut bytes);
        std::fs::write(&store, &bytes).unwrap();
        let mut open_recording = folder.open(&path);
        assert_eq!(open_recording.label_set.labels("scorer").len(), 12);
        assert!(open_recording.store.next_action("scorer", Direction::Undo).unwrap().is_some());
        let mut files = store.parent().unwrap().read_dir().unwrap();
        assert!(files.any(|file| std::fs::read(file.unwrap().path()).unwrap() == bytes));
        open_recording.store.set_setting("works", &true).unwrap();
    }
}

#[test]
#[cfg(unix)]
fn edits_outlive_a_vanished_folder_whether_or_not_the_scorer_picks_a_place() {
    for picks_a_place in [true, false] {
        let mut folder = TestFolder::new();
        folder.workspace.is_interactive = true;
        let path = recording(&folder);
        let (mut open_recording, share) = (folder.open(&path), path.parent().unwrap());
        draw(&mut open_recording);
        std::fs::rename(share, folder.path("gone")).unwrap();
        assert_eq!(
            (draw(&mut open_recording), draw(&mut open_recording), open_recording.unsaved().is_some()),
            (2, 3, true)
        );
        assert!(open_recording.reopener()().is_err(), "an export from another connection would miss the edits");
        if picks_a_place {
            open_recording.save_elsewhere(folder.path("stick/x").parent()).unwrap();
            assert_eq!(open_recording.unsaved(), None);
        }
        drop(open_recording);
        std::fs::rename(folder.path("gone"), share).unwrap();
        assert_eq!(folder.open(&path).label_set.labels("scorer").len(), 3);
    }
}

#[test]
fn on_a_full_disk_the_window_keeps_the_edits_and_a_command_fails() {
    for is_interactive in [true, false] {
        let mut folder = TestFolder::new();
        folder.workspace.is_interactive = is_interactive;
        let path = recording(&folder);
        let mut open_recording = folder.open(&path);
        draw(&mut open_recording);
        open_recording.store.stop_growing().unwrap();
        let mut draft = Draft::new(&open_recording.label_set, &open_recording.scorer);
        draft.draw(Event { note: "long ".repeat(10_000), ..Event::on("swd", None, Span::at(5.0, 1.0)) });
        let outcome = open_recording.commit(draft.finish("draw"));
        let cause = outcome.as_ref().err().map(Error::to_string).or(open_recording.unsaved());
        assert!(outcome.is_ok() == is_interactive && cause.unwrap().contains("disk is full"));
        drop(open_recording);
        assert_eq!(folder.open(&path).label_set.labels("scorer").len(), 1 + usize::from(is_interactive));
    }
}

#[test]
#[cfg(unix)]
fn the_window_opens_a_recording_whose_store_takes_no_writes_and_brings_the_work_back() {
    for (has_store, works) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut folder = TestFolder::new();
        let path = recording(&folder);
        let earlier = if has_store { draw(&mut folder.open(&path)) } else { 0 };
        // No journal can be made, as on a disk that is full already.
        let journal = folder.path("share/a.edf.tracemark-journal");
        std::os::unix::fs::symlink("no/such/folder", &journal).unwrap();
        assert!(OpenRecording::open(&path, &folder.workspace, Access::Write, &Progress::silent()).is_err());
        folder.workspace.is_interactive = true;
        let mut open_recording = folder.open(&path);
        assert!(open_recording.unsaved().is_some() && open_recording.label_set.labels("scorer").len() == earlier);
        let expected = if works { draw(&mut open_recording) } else { earlier };
        drop(open_recording);
        std::fs::remove_file(journal).unwrap();
        let open_recording = folder.open(&path);
        assert_eq!(open_recording.label_set.labels("scorer").len(), expected);
        assert_eq!(open_recording.store_path(), folder.path("share/a.edf.tracemark"));
    }
}

#[test]
fn a_recording_that_is_cut_short_while_open_gives_an_error() {
    let folder = TestFolder::new();
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/samples/recording");
    for name in ["gaps.edf", "version2.abf", "rec.mat", "level4.mat", "level7.3.mat", "series.nwb"] {
        std::fs::copy(samples.join(name), folder.path(name)).unwrap();
        let recording = folder.open(&folder.path(name)).recording().unwrap().clone();
        std::fs::File::options().write(true).open(folder.path(name)).unwrap().set_len(10).unwrap();
        let error = recording.read(&recording.channels[0], 5..20).unwrap_err().to_string();
        assert!(error.contains("has become shorter"), "{name}: {error}");
    }
}

/// The test starts itself again as the process that is killed.
#[test]
fn every_edit_that_was_reported_saved_survives_a_kill() {
    const NAME: &str = "safekeeping::every_edit_that_was_reported_saved_survives_a_kill";
    if let Some(path) = std::env::var_os("RECORDING_TO_EDIT").map(PathBuf::from) {
        let workspace = Workspace::new(tracemark_files::Home::at(path.with_file_name("home")), &Default::default());
        let mut open_recording = OpenRecording::open(&path, &workspace, Access::Write, &Progress::silent()).unwrap();
        if std::env::var_os("SAVES_IN_BACKGROUND").is_some_and(|value| value == "true") {
            open_recording.save_in_background(std::sync::Arc::new(|| {})).unwrap();
        }
        return (0..10_000).for_each(|_| {
            let count = draw(&mut open_recording);
            while open_recording.save_state() != tracemark_project::SaveState::Saved {
                std::thread::yield_now();
            }
            println!("\nsaved {count}");
        });
    }
    let (folder, mut random) = (TestFolder::new(), Random::new(1));
    let path = recording(&folder);
    for round in 0..240 {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args([NAME, "--exact", "--nocapture"]).env("RECORDING_TO_EDIT", &path).stdout(Stdio::piped());
        let mut child = command.env("SAVES_IN_BACKGROUND", (round % 2 == 1).to_string()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut reports = lines.filter_map(|line| line.strip_prefix("saved ")?.parse::<usize>().ok());
        let first = reports.next().unwrap();
        std::thread::sleep(Duration::from_secs_f64(random.uniform(0.0, 0.01)));
        child.kill().and_then(|()| child.wait()).unwrap();
        let reported = reports.last().unwrap_or(first);
        let (store, notice) =
            Store::open_or_restore(&folder.path("share/a.edf.tracemark"), &folder.path("none")).unwrap();
        assert!(notice.is_none() && (reported..=reported + 1).contains(&store.load().unwrap().labels("scorer").len()));
    }
}
