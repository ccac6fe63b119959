//! A simulated study to try the program on, kept in the user's data folder.

mod film;

use std::path::{Path, PathBuf};

use jiff::civil::{DateTime, datetime};
use tracemark_core::track::built_in;
use tracemark_core::{Progress, Result};
use tracemark_project::study::StudyText;
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_simulate::{Kind, Settings};

use crate::detect::{self, DetectScope};
use crate::detectors::{self, DetectOptions};
use crate::import::{self, ImportOptions};
use crate::simulate::simulate_from;

const FOLDER: &str = "demo";
const DAY: &str = "simulated_mouse_day.edf";
const IEEG: &str = "simulated_ieeg.edf";
/// The animals and their groups. The first has the day that is there to review, and no group, whose mean it would hold up.
const ANIMALS: [(&str, &str); 7] = [
    ("pilot", ""),
    ("m1", "drug"),
    ("m2", "drug"),
    ("m3", "drug"),
    ("m4", "vehicle"),
    ("m5", "vehicle"),
    ("m6", "vehicle"),
];
/// Each animal has a short file in the light before its dose, and one in the dark after it.
const SHORT_STARTS: [DateTime; 2] = [datetime(2019, 12, 31, 18, 0, 0, 0), datetime(2019, 12, 31, 20, 0, 0, 0)];
const SHORT_S: usize = 900;
const LIGHTS_AND_DOSE: [&str; 3] = ["07:00", "19:00", "2019-12-31 19:30"];

/// What has been done to a recording when the user first sees it.
#[derive(Clone, Copy, PartialEq)]
enum Preparation {
    /// Its events and stages are proposed, and it has a video.
    Detected,
    /// Its true labels are imported, so that the report has rates.
    Scored,
    /// It is classified while the user watches.
    Nothing,
}

struct DemoFile {
    name: String,
    subject_and_group: (&'static str, &'static str),
    settings: Settings,
    start: Option<DateTime>,
    preparation: Preparation,
}

fn files() -> Vec<DemoFile> {
    let rodent = |seconds, seed| Settings { channels: 3, rate_hz: 200, ..Settings::new(Kind::Rodent, seconds, seed) };
    let ieeg = Settings { channels: 16, rate_hz: 2000, ..Settings::new(Kind::Ieeg, 600, 9004) };
    let long = [
        (DAY, ANIMALS[0], rodent(86_400, 9001), Preparation::Detected),
        (IEEG, ("patient", ""), ieeg, Preparation::Nothing),
    ];
    let long = long.map(|(name, subject_and_group, settings, preparation)| DemoFile {
        name: name.into(),
        subject_and_group,
        settings,
        start: None,
        preparation,
    });
    let short = itertools::iproduct!(ANIMALS, SHORT_STARTS).zip(9010..).map(|((animal, start), seed)| DemoFile {
        name: format!("{}_{}.edf", animal.0, start.strftime("%H%M")),
        subject_and_group: animal,
        settings: rodent(SHORT_S, seed),
        start: Some(start),
        preparation: Preparation::Scored,
    });
    long.into_iter().chain(short).collect()
}

/// Whether the path is one of the demo's recordings.
pub fn is_demo(path: &Path, workspace: &Workspace) -> bool {
    files().iter().any(|file| tracemark_files::same_file(path, &workspace.home.path(FOLDER).join(&file.name)))
}

fn write_table(folder: &Path) -> Result<()> {
    let mut text = StudyText::default();
    for DemoFile { name, subject_and_group: (subject, group), .. } in files() {
        let settings = if name == IEEG { [""; 3] } else { LIGHTS_AND_DOSE };
        text.insert(usize::MAX, [&name, subject, "", group].into_iter().chain(settings).map(String::from));
    }
    text.write(folder)
}

fn prepare_file(file: &DemoFile, path: &Path, workspace: &Workspace, progress: &Progress) -> Result<()> {
    let truth = (!path.exists()).then(|| simulate_from(file.settings, file.start, path, progress)).transpose()?;
    let mut open_recording = OpenRecording::open(path, workspace, Access::Write, progress)?;
    if let Some(truth) = truth.filter(|_| file.preparation == Preparation::Scored) {
        import::import(&mut open_recording, &truth, &ImportOptions { complete: true, ..Default::default() }, progress)?;
    }
    if file.preparation != Preparation::Detected {
        return Ok(());
    }
    for track in built_in::event_tracks().chain([&*built_in::STAGE]).map(|track| &track.id) {
        if tracemark_project::runs::last_run(&open_recording, track)?.is_none() {
            let detector = detectors::open(workspace, &DetectOptions::new(track))?;
            detect::into_store(&mut open_recording, &*detector, &DetectScope::default(), progress, &mut |_| Ok(()))?;
        }
    }
    if let Err(error) = film::add(&mut open_recording, file.settings) {
        progress.warn(format!("the demo has no video: {error}"));
    }
    Ok(())
}

/// Creates what is missing of the demo, and returns its recordings, the day first. Earlier corrections are kept.
pub fn prepare(workspace: &Workspace, progress: &Progress) -> Result<Vec<PathBuf>> {
    let (folder, files) = (workspace.home.folder(FOLDER)?, files());
    if StudyText::path_in(&folder).is_none() {
        write_table(&folder)?;
    }
    let prepare_one = |file: &DemoFile| {
        // The day takes longest, so it alone shows its progress.
        let own = if file.preparation == Preparation::Detected { progress.clone() } else { Progress::silent() };
        progress.check().and_then(|()| prepare_file(file, &folder.join(&file.name), workspace, &own))
    };
    let (day, others) = files.split_at(1);
    std::thread::scope(|scope| {
        let rest = scope.spawn(|| others.iter().try_for_each(prepare_one));
        day.iter().try_for_each(prepare_one).and(rest.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })?;
    tracemark_project::inputs::expand(&Vec::from_iter(files.iter().map(|file| folder.join(&file.name))), progress)
}
