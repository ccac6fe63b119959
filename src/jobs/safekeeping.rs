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
}

impl Safekeeping {
    pub fn new(location: Location, may_rescue: bool) -> Self {
        Self { location, may_rescue, backed_up_at: Instant::now(), has_new_edits: false, unsaved: None }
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
        self.safekeeping.has_new_edits = true;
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
