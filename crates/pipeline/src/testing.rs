//! Recordings for this crate's unit tests.

use std::path::Path;

use tracemark_core::Progress;
use tracemark_files::Home;
use tracemark_files::cache::Cache;
use tracemark_recording::Recording;
use tracemark_simulate::Settings;

pub fn open_recording(path: &Path) -> Recording {
    let home = tempfile::tempdir().unwrap();
    let cache = Cache { home: &Home::at(home.path().into()), progress: &Progress::silent() };
    tracemark_recording::open(path, &Default::default(), &cache).unwrap()
}

/// Simulates a recording. It can be read for as long as the returned folder is kept.
pub fn simulated(settings: Settings) -> (tempfile::TempDir, Recording) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("simulated.edf");
    crate::simulate::simulate(settings, &path, &Progress::silent()).unwrap();
    (folder, open_recording(&path))
}

/// The path of a file in the public test corpus. Tests that use this need `TRACEMARK_CORPUS`, and are ignored by
/// default.
pub fn corpus(name: &str) -> std::path::PathBuf {
    let path = Path::new(&std::env::var_os("TRACEMARK_CORPUS").expect("TRACEMARK_CORPUS is set")).join(name);
    assert!(path.exists(), "{} is missing", path.display());
    path
}
