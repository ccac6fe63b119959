//! Keeps a scorer's edits when the store's disk lets them down.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::Opened;
use crate::base::{Error, Result};
use crate::labels::store::{Location, Store};

const BACKUP_INTERVAL: Duration = Duration::from_secs(300);

pub(super) struct Safekeeping {
    location: Location,
    /// Only the window can offer another place. Elsewhere a write that fails is an error.
    may_rescue: bool,
    backed_up_at: Instant,
    has_new_edits: bool,
    /// Why the store is in memory only.
    unsaved: Option<String>,
    /// Only then is a store in memory worth a file of its own.
    has_been_worked_on: bool,
}

impl Safekeeping {
    pub fn new(location: Location, may_rescue: bool) -> Self {
        Self {
            location,
            may_rescue,
            backed_up_at: Instant::now(),
            has_new_edits: false,
            unsaved: None,
            has_been_worked_on: false,
        }
    }

    /// For a recording whose store could not be made.
    pub fn begin_in_memory(&mut self, cause: String) -> Result<Store> {
        if !self.may_rescue {
            return Err(Error::Unwritable(cause));
        }
        self.unsaved = Some(cause);
        Store::in_memory()
    }

    /// What opening has written can be written again.
    pub fn note_no_work_yet(&mut self) {
        self.has_been_worked_on = false;
    }

    pub fn location(&self) -> &Location {
        &self.location
    }
}

impl Opened {
    /// In the window, an edit that the disk refuses is made in memory instead, and [`Self::unsaved`] says so.
    pub fn edit_store<T>(&mut self, edit: impl Fn(&mut Store) -> Result<T>) -> Result<T> {
        let result = match edit(&mut self.store) {
            Err(Error::Unwritable(cause) | Error::Damaged(cause)) if self.safekeeping.may_rescue => {
                (self.store, self.safekeeping.unsaved) = (self.store.copy_in_memory(&self.book)?, Some(cause));
                edit(&mut self.store)?
            }
            other => other?,
        };
        (self.safekeeping.has_new_edits, self.safekeeping.has_been_worked_on) = (true, true);
        if self.safekeeping.backed_up_at.elapsed() > BACKUP_INTERVAL {
            self.back_up();
        }
        Ok(result)
    }

    /// Why the edits are not on disk, if they are not.
    pub fn unsaved(&self) -> Option<&str> {
        self.safekeeping.unsaved.as_deref()
    }

    /// Goes on in a new store in `folder`, or else in the user's data folder. Opening the recording finds it there.
    pub fn save_elsewhere(&mut self, folder: Option<&Path>) -> Result<PathBuf> {
        let home = &self.workspace.home;
        let path = self.safekeeping.location.unused_path_in(folder, home)?;
        (self.store, self.safekeeping.unsaved) = (self.store.copy_to(&path)?, None);
        self.safekeeping.location.redirect(&path, home)?;
        Ok(path)
    }

    fn back_up(&mut self) {
        // The edit itself is safe, and a backup that fails is tried again when the recording is next opened.
        _ = self.store.back_up(self.safekeeping.location.backups());
        (self.safekeeping.backed_up_at, self.safekeeping.has_new_edits) = (Instant::now(), false);
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if self.unsaved().is_some()
            && self.safekeeping.has_been_worked_on
            && let Err(cause) = self.save_elsewhere(None)
        {
            eprintln!("error: the last edits to {} are lost: {cause}", self.material.name());
        }
        if self.safekeeping.has_new_edits && !self.store.is_in_memory() {
            self.back_up();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    use super::*;
    use crate::base::{Progress, Random, Span};
    use crate::jobs::{Access, Workspace};
    use crate::labels::store::Direction;
    use crate::labels::{Draft, Event};
    use crate::testing::Bench;

    fn recording(bench: &Bench) -> PathBuf {
        bench.edf("share/a.edf", 10, &[("EEG", &[0.0; 100])])
    }

    fn draw(opened: &mut Opened) -> usize {
        let (count, mut draft) = (opened.book.labels("scorer").len(), Draft::new(&opened.book, &opened.scorer));
        draft.draw(Event::on("swd", None, Span::at(2.0 * count as f64, 1.0)));
        opened.commit(draft.finish("draw")).unwrap();
        opened.book.labels("scorer").len()
    }

    #[test]
    fn a_damaged_store_is_restored_from_its_latest_backup_and_kept() {
        let bench = Bench::new();
        let (path, store) = (recording(&bench), bench.path("share/a.edf.tracemark"));
        (0..12).for_each(|_| _ = draw(&mut bench.open(&path)));
        let backups = bench.open(&path).safekeeping.location.backups().to_owned();
        assert_eq!(backups.read_dir().unwrap().count(), 10);
        let damages: [fn(&mut Vec<u8>); 3] =
            [|bytes| bytes.clear(), |bytes| bytes[..50].fill(7), |bytes| bytes[8192..20_000].fill(7)];
        for damage in damages {
            let mut bytes = std::fs::read(&store).unwrap();
            damage(&mut bytes);
            std::fs::write(&store, &bytes).unwrap();
            let mut opened = bench.open(&path);
            assert_eq!(opened.book.labels("scorer").len(), 12);
            assert!(opened.store.next_action("scorer", Direction::Undo).unwrap().is_some());
            let mut files = store.parent().unwrap().read_dir().unwrap();
            assert!(files.any(|file| std::fs::read(file.unwrap().path()).unwrap() == bytes));
            opened.store.set_setting("works", &true).unwrap();
        }
    }

    #[test]
    #[cfg(unix)]
    fn edits_outlive_a_vanished_folder_whether_or_not_the_scorer_picks_a_place() {
        for picks_a_place in [true, false] {
            let mut bench = Bench::new();
            bench.workspace.is_interactive = true;
            let path = recording(&bench);
            let (mut opened, share) = (bench.open(&path), path.parent().unwrap());
            draw(&mut opened);
            std::fs::rename(share, bench.path("gone")).unwrap();
            assert_eq!((draw(&mut opened), draw(&mut opened), opened.unsaved().is_some()), (2, 3, true));
            assert!(opened.reopener()().is_err(), "an export from another connection would miss the edits");
            if picks_a_place {
                opened.save_elsewhere(bench.path("stick/x").parent()).unwrap();
                assert_eq!(opened.unsaved(), None);
            }
            drop(opened);
            std::fs::rename(bench.path("gone"), share).unwrap();
            assert_eq!(bench.open(&path).book.labels("scorer").len(), 3);
        }
    }

    #[test]
    fn on_a_full_disk_the_window_keeps_the_edits_and_a_command_fails() {
        for is_interactive in [true, false] {
            let mut bench = Bench::new();
            bench.workspace.is_interactive = is_interactive;
            let path = recording(&bench);
            let mut opened = bench.open(&path);
            draw(&mut opened);
            opened.store.stop_growing();
            let mut draft = Draft::new(&opened.book, &opened.scorer);
            draft.draw(Event { note: "long ".repeat(10_000), ..Event::on("swd", None, Span::at(5.0, 1.0)) });
            let outcome = opened.commit(draft.finish("draw"));
            let cause = outcome.as_ref().err().map(Error::to_string).or(opened.unsaved().map(Into::into));
            assert!(outcome.is_ok() == is_interactive && cause.unwrap().contains("disk is full"));
            drop(opened);
            assert_eq!(bench.open(&path).book.labels("scorer").len(), 1 + usize::from(is_interactive));
        }
    }

    #[test]
    #[cfg(unix)]
    fn the_window_opens_a_recording_whose_store_takes_no_writes_and_moves_it_only_for_work() {
        for (has_store, works) in [(false, false), (false, true), (true, false), (true, true)] {
            let mut bench = Bench::new();
            let path = recording(&bench);
            let earlier = if has_store { draw(&mut bench.open(&path)) } else { 0 };
            // No journal can be made, as on a disk that is full already.
            let journal = bench.path("share/a.edf.tracemark-journal");
            std::os::unix::fs::symlink("no/such/folder", &journal).unwrap();
            assert!(Opened::open(&path, &bench.workspace, Access::Write, &Progress::silent()).is_err());
            bench.workspace.is_interactive = true;
            let mut opened = bench.open(&path);
            assert!(opened.unsaved().is_some() && opened.book.labels("scorer").len() == earlier);
            let expected = if works { draw(&mut opened) } else { earlier };
            drop(opened);
            std::fs::remove_file(journal).unwrap();
            let opened = bench.open(&path);
            assert_eq!(opened.book.labels("scorer").len(), expected);
            assert_eq!(opened.store.path() == bench.path("share/a.edf.tracemark"), !works);
        }
    }

    #[test]
    fn a_recording_that_is_cut_short_while_open_gives_an_error() {
        let bench = Bench::new();
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/samples/recording");
        for name in ["gaps.edf", "version2.abf", "rec.mat", "level4.mat", "level7.3.mat", "series.nwb"] {
            std::fs::copy(samples.join(name), bench.path(name)).unwrap();
            let recording = bench.open(&bench.path(name)).recording().unwrap().clone();
            std::fs::File::options().write(true).open(bench.path(name)).unwrap().set_len(10).unwrap();
            let error = recording.read(&recording.channels[0], 5..20).unwrap_err().to_string();
            assert!(error.contains("has become shorter"), "{name}: {error}");
        }
    }

    /// The test starts itself again as the process that is killed.
    #[test]
    fn every_edit_that_was_reported_saved_survives_a_kill() {
        const NAME: &str = "jobs::safekeeping::tests::every_edit_that_was_reported_saved_survives_a_kill";
        if let Some(path) = std::env::var_os("RECORDING_TO_EDIT").map(PathBuf::from) {
            let workspace = Workspace::new(crate::files::Home::at(path.with_file_name("home")), &Default::default());
            let mut opened = Opened::open(&path, &workspace, Access::Write, &Progress::silent()).unwrap();
            return (0..10_000).for_each(|_| println!("\nsaved {}", draw(&mut opened)));
        }
        let (bench, mut random) = (Bench::new(), Random::new(1));
        let path = recording(&bench);
        for _ in 0..120 {
            let mut command = Command::new(std::env::current_exe().unwrap());
            command.args([NAME, "--exact", "--nocapture"]).env("RECORDING_TO_EDIT", &path).stdout(Stdio::piped());
            let mut child = command.spawn().unwrap();
            let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
            let mut reports = lines.filter_map(|line| line.strip_prefix("saved ")?.parse::<usize>().ok());
            let first = reports.next().unwrap();
            std::thread::sleep(Duration::from_secs_f64(random.uniform(0.0, 0.01)));
            child.kill().and_then(|()| child.wait()).unwrap();
            let reported = reports.last().unwrap_or(first);
            let (store, notice) =
                Store::open_or_restore(&bench.path("share/a.edf.tracemark"), &bench.path("none")).unwrap();
            assert!(
                notice.is_none() && (reported..=reported + 1).contains(&store.load().unwrap().labels("scorer").len())
            );
        }
    }
}
