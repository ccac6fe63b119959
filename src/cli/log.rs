//! Writes `tracemark.log`, which a user can attach to a bug report.
//!
//! File names, channel names, notes and error messages can all hold a patient's name, so none of them is logged.
//! Events give only fixed words and numbers, and other crates' events are left out.

use std::fs::File;
use std::path::Path;
use std::sync::Mutex;

use tracemark_core::{Result, SOFTWARE};
use tracemark_files::Home;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// A log that has grown past this is put aside when the program next starts.
const MAX_BYTES: u64 = 1 << 20;

/// Starts the log. `TRACEMARK_LOG=debug` adds the window's commands, and the source line of each failure.
pub fn start(home: &Home, command: &str) {
    // If the data folder can't be written to, the work goes on without a log. There is nowhere to report it.
    let Ok(file) = home.folder("").and_then(|_| open(&home.log_path())) else { return };
    let is_detailed = std::env::var_os("TRACEMARK_LOG").is_some_and(|level| level == "debug");
    let own_crates = Targets::new().with_target("tracemark", if is_detailed { Level::DEBUG } else { Level::INFO });
    let lines =
        tracing_subscriber::fmt::layer().with_writer(Mutex::new(file)).with_ansi(false).log_internal_errors(false);
    _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines.with_filter(own_crates)));
    tracing::info!(
        command,
        os = std::env::consts::OS,
        arch = std::env::consts::ARCH,
        cores = std::thread::available_parallelism().map_or(0, usize::from),
        "started {SOFTWARE}"
    );
}

fn open(path: &Path) -> Result<File> {
    if path.metadata().is_ok_and(|metadata| metadata.len() > MAX_BYTES) {
        // If another process has the file open and the system refuses, the next start tries again.
        _ = std::fs::rename(path, path.with_extension("old.log"));
    }
    Ok(File::options().create(true).append(true).open(path)?)
}
