//! Work that had to be kept away from its recording finds its way back.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use crate::counts::{import, noise};
use crate::support::*;

#[test]
fn work_done_while_the_folder_was_read_only_is_merged_with_a_colleagues() {
    let (lab, colleague) = (Lab::new(), Lab::new());
    lab.rec("share/a.mat", &noise(100, 1), 50.0, None);
    let path = lab.path("share/a.mat").display().to_string();
    let set_mode = |mode| std::fs::set_permissions(lab.path("share"), PermissionsExt::from_mode(mode)).unwrap();
    let confirmed =
        |lab: &Lab| lab.rows(&format!("export {path}")).iter().map(|row| number(row, "onset")).collect::<Vec<_>>();
    import(&lab, &path, "onset duration trial_type;10 2 swd;20 2 swd", "");

    set_mode(0o555);
    assert!(
        import(&lab, &path, "onset duration trial_type status;20 2 swd rejected;30 2 swd confirmed", "")
            .contains("read-only")
    );
    lab.ok(&format!("tracks add {path} fit --classes a,b"));
    lab.ok(&format!("detect {path} --task swd"));
    set_mode(0o755);
    import(&colleague, &path, "onset duration trial_type;40 2 swd", "");
    assert_eq!(confirmed(&colleague), [10.0, 20.0, 40.0]);
    set_mode(0o555);
    assert_eq!(confirmed(&lab), [10.0, 30.0, 40.0]);
    import(&lab, &path, "onset duration trial_type;50 2 swd", "");
    set_mode(0o755);

    assert!(lab.ok(&format!("report {path} -o r.csv")).err.contains("are back in"));
    assert_eq!([confirmed(&lab), confirmed(&colleague)], [[10.0, 30.0, 40.0, 50.0]; 2]);
    assert!(colleague.ok(&format!("tracks list {path}")).out.contains("fit"));
    assert_eq!(import(&lab, &path, "onset duration trial_type;60 2 swd", ""), "");
}

#[test]
fn epochs_that_were_relabelled_in_both_stores_keep_one_class() {
    let (lab, colleague) = (Lab::new(), Lab::new());
    lab.rec("share/a.mat", &noise(400, 1), 50.0, None);
    let path = lab.path("share/a.mat").display().to_string();
    let set_mode = |mode| std::fs::set_permissions(lab.path("share"), PermissionsExt::from_mode(mode)).unwrap();
    lab.ok(&format!("tracks add {path} state --classes wake,nrem,rem --epoch-seconds 4"));
    import(&lab, &path, "onset duration trial_type;0 400 wake", "");
    set_mode(0o555);
    import(&lab, &path, "onset duration trial_type;0 100 rem", "");
    set_mode(0o755);
    import(&colleague, &path, "onset duration trial_type;200 100 nrem", "");
    let rows = lab.rows(&format!("export {path}"));
    let labels = Vec::from_iter(
        rows.iter().map(|row| format!("{} {} {}", number(row, "onset"), number(row, "duration"), row["trial_type"])),
    );
    assert_eq!(labels, ["0 100 rem", "100 100 wake", "200 100 nrem", "300 100 wake"]);
}

#[test]
fn the_window_offers_the_rescue_for_a_store_that_another_machine_has_locked() {
    let mut folder = tracemark_testing::TestFolder::new();
    folder.workspace.is_interactive = true;
    let path = folder.edf("a.edf", 10, &[("EEG", &[0.0; 100])]);
    drop(folder.open(&path));
    let other = rusqlite::Connection::open(folder.path("a.edf.tracemark")).unwrap();
    other.execute_batch("BEGIN EXCLUSIVE").unwrap();
    let mut open_recording = folder.open(&path);
    assert!(open_recording.unsaved().unwrap().contains("locked"));
    open_recording.set_subject("m7").unwrap();
    open_recording.save_elsewhere(None).unwrap();
    drop((open_recording, other));
    let open_recording = folder.open(&path);
    assert_eq!(
        (open_recording.subject().unwrap().as_str(), open_recording.store_path()),
        ("m7", &*folder.path("a.edf.tracemark"))
    );
}
