//! Simulated recordings to try the program on, kept in the user's data folder.

use std::path::PathBuf;

use tracemark_core::{Progress, Result, track};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Settings};

use super::detect::{self, Detector};
use super::simulate;

const FOLDER: &str = "demo";
/// With the tracks that are detected beforehand. The iEEG is classified while the user watches.
const RECORDINGS: [(&str, Settings, &[&str]); 2] = [
    (
        "simulated_mouse_day.edf",
        Settings { kind: Kind::Rodent, seconds: 86_400, channels: 3, rate_hz: 200, seed: 9001 },
        &track::EVENT_TRACKS,
    ),
    ("simulated_ieeg.edf", Settings { kind: Kind::Ieeg, seconds: 180, channels: 16, rate_hz: 5000, seed: 9001 }, &[]),
];

pub fn is_demo(path: &std::path::Path, workspace: &Workspace) -> bool {
    RECORDINGS.iter().any(|(name, ..)| tracemark_files::same_file(path, &workspace.home.path(FOLDER).join(name)))
}

/// Makes whatever is missing, and returns the recordings, the rodent's first. Earlier corrections stay.
pub fn prepare(workspace: &Workspace, progress: &Progress) -> Result<Vec<PathBuf>> {
    let folder = workspace.home.folder(FOLDER)?;
    let mut paths = Vec::new();
    for (name, settings, tracks) in RECORDINGS {
        let path = folder.join(name);
        if !path.exists() {
            simulate::simulate(settings, &path, progress)?;
        }
        let mut open_recording = OpenRecording::open(&path, workspace, Access::Write, progress)?;
        for track in tracks {
            if tracemark_project::runs::last_run(&open_recording, track)?.is_none() {
                let detector = Detector::new(workspace, &detect::DetectOptions::new(track))?;
                detect::into_store(
                    &mut open_recording,
                    &detector,
                    &detect::DetectScope::default(),
                    progress,
                    &mut |_| Ok(()),
                )?;
            }
        }
        paths.push(path);
    }
    Ok(paths)
}
