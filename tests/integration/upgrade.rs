//! Upgrading a label store of format version 1 loses nothing, whatever happens on the way.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use rusqlite::Connection;
use rusqlite::types::Value;
use tracemark_core::Random;
use tracemark_labels::store::Store;

use crate::support::{Lab, version_1};

const STORE: &str = "mouse.edf.tracemark";

/// The format version, and the rows of every table of labels and history, read without Tracemark's code.
fn contents(path: &Path) -> (i32, Vec<Vec<Vec<Value>>>) {
    let connection = Connection::open(path).unwrap();
    let table = |name: &str| {
        let mut query = connection.prepare(&format!("SELECT * FROM {name}")).unwrap();
        // Version 2 adds columns after the 13 of `marks`.
        let width = query.column_count().min(13);
        let rows = query.query_map([], |row| (0..width).map(|column| row.get(column)).collect()).unwrap();
        rows.map(Result::unwrap).collect()
    };
    let tables = ["marks", "edits", "edit_marks", "proposals", "probabilities"].map(table);
    (connection.pragma_query_value(None, "user_version", |row| row.get(0)).unwrap(), tables.into())
}

#[test]
fn reading_changes_nothing_and_the_first_write_keeps_a_copy_and_every_row() {
    let lab = Lab::of_version_1();
    let (_, before) = contents(&lab.path(STORE));
    assert!(before.iter().all(|table| !table.is_empty()));
    lab.ok("export mouse.edf -o out.h5");
    lab.ok("report mouse.edf -o out.html");
    assert!(std::fs::read(lab.path(STORE)).unwrap() == std::fs::read(version_1("lab").join(STORE)).unwrap());
    assert!(lab.ok("tracks add mouse.edf fit --classes a,b").err.contains("mouse.edf.tracemark.version-1"));
    assert!(contents(&lab.path(STORE)) == (2, before.clone()));
    assert!(contents(&lab.path("mouse.edf.tracemark.version-1")) == (1, before));
    assert_eq!(lab.ok("tracks add mouse.edf other").err, "");
}

#[test]
#[cfg(unix)]
fn a_store_on_a_read_only_share_is_read_in_place_and_edited_elsewhere() {
    use std::os::unix::fs::PermissionsExt;

    let (share, lab) = (Lab::of_version_1(), Lab::new());
    let set_mode =
        |name: &str, mode| std::fs::set_permissions(share.path(name), PermissionsExt::from_mode(mode)).unwrap();
    let (recording, files) = (share.path("mouse.edf"), share.path(".").read_dir().unwrap().count());
    let expected = Lab::of_version_1().rows("export mouse.edf --all");
    set_mode(STORE, 0o444);
    set_mode(".", 0o555);
    let export = format!("export {} --all", recording.display());
    assert_eq!(lab.rows(&export), expected);
    assert!(lab.ok(&format!("tracks add {} fit --classes a,b", recording.display())).err.contains("read-only"));
    assert_eq!(lab.rows(&export), expected);
    set_mode(".", 0o755);
    assert_eq!(share.path(".").read_dir().unwrap().count(), files);
    assert!(std::fs::read(share.path(STORE)).unwrap() == std::fs::read(version_1("lab").join(STORE)).unwrap());
}

/// The test starts itself again as the process that is killed.
#[test]
fn a_kill_at_any_moment_leaves_one_whole_version_and_no_partial_copy() {
    const NAME: &str = "upgrade::a_kill_at_any_moment_leaves_one_whole_version_and_no_partial_copy";
    if let Some(path) = std::env::var_os("STORE_TO_UPGRADE") {
        let mut store = Store::open(Path::new(&path)).unwrap();
        println!("\nupgrading");
        store.set_setting("subject", &"m1").unwrap();
        return println!("\nupgraded");
    }
    let start = |lab: &Lab| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args([NAME, "--exact", "--nocapture"]).env("STORE_TO_UPGRADE", lab.path(STORE)).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        lines.find(|line| line == "upgrading").unwrap();
        (child, lines)
    };
    // One whole run shows how long the upgrade takes here, so that the kills are spread over all of it.
    let lab = Lab::of_version_1();
    let (_, before) = contents(&lab.path(STORE));
    let labels = Store::open(&lab.path(STORE)).unwrap().load().unwrap();
    let ((mut child, mut lines), began) = (start(&lab), Instant::now());
    lines.find(|line| line == "upgraded").unwrap();
    let (whole_run, mut random, mut interrupted) = (began.elapsed(), Random::new(1), 0);
    child.wait().unwrap();

    for _ in 0..80 {
        let lab = Lab::of_version_1();
        let (mut child, _lines) = start(&lab);
        std::thread::sleep(whole_run.mul_f64(random.uniform(0.0, 1.1).powi(2)));
        child.kill().and_then(|()| child.wait()).unwrap();
        let (mut store, notice) = Store::open_or_restore(&lab.path(STORE), &lab.path("no backups")).unwrap();
        assert!(notice.is_none() && store.load().unwrap() == labels);
        let ((version, after), copy) = (contents(&lab.path(STORE)), lab.path("mouse.edf.tracemark.version-1"));
        assert!(after == before && (version == 1 || copy.exists()));
        assert!(!copy.exists() || contents(&copy) == (1, before.clone()));
        interrupted += usize::from(version == 1);
        store.set_setting("subject", &"m1").unwrap();
        assert!(contents(&lab.path(STORE)) == (2, before.clone()) && store.load().unwrap() == labels);
    }
    assert!(interrupted > 0, "no kill came in time");
}
