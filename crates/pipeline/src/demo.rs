//! Simulated recordings to try the program on, kept in the user's data folder.

use std::path::PathBuf;

use tracemark_core::track::built_in;
use tracemark_core::{Progress, Result};
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Settings};

use super::simulate;
use crate::detectors::DetectOptions;
use crate::{detect, detectors};

const FOLDER: &str = "demo";
/// Each recording's name and settings, and whether its events and stages are detected beforehand. The iEEG is classified while
/// the user watches.
const RECORDINGS: [(&str, Settings, bool); 2] = [
    (
        "simulated_mouse_day.edf",
        Settings {
            kind: Kind::Rodent,
            seconds: 86_400,
            channels: 3,
            rate_hz: 200,
            seizures: 0,
            has_long_bouts: false,
            seed: 9001,
        },
        true,
    ),
    (
        "simulated_ieeg.edf",
        Settings {
            kind: Kind::Ieeg,
            seconds: 600,
            channels: 16,
            rate_hz: 2000,
            seizures: 0,
            has_long_bouts: false,
            seed: 9004,
        },
        false,
    ),
];

/// Whether the path is one of the demo's recordings.
pub fn is_demo(path: &std::path::Path, workspace: &Workspace) -> bool {
    RECORDINGS.iter().any(|(name, ..)| tracemark_files::same_file(path, &workspace.home.path(FOLDER).join(name)))
}

/// Creates the demo recordings that are missing, and returns all their paths, the rodent's first.
/// Corrections from an earlier visit are kept.
pub fn prepare(workspace: &Workspace, progress: &Progress) -> Result<Vec<PathBuf>> {
    let folder = workspace.home.folder(FOLDER)?;
    let mut paths = Vec::new();
    for (name, settings, is_detected) in RECORDINGS {
        let path = folder.join(name);
        if !path.exists() {
            simulate::simulate(settings, &path, progress)?;
        }
        let mut open_recording = OpenRecording::open(&path, workspace, Access::Write, progress)?;
        for track in built_in::event_tracks().chain([&*built_in::STAGE]).filter(|_| is_detected).map(|track| &track.id)
        {
            if tracemark_project::runs::last_run(&open_recording, track)?.is_none() {
                let detector = detectors::open(workspace, &DetectOptions::new(track))?;
                detect::into_store(
                    &mut open_recording,
                    &*detector,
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
