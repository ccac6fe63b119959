//! Writes each panic to a file, since the window has no terminal to show it in.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use tracemark_core::SOFTWARE;
use tracemark_files::Home;

const FILE: &str = "crashes.log";
const GPU_CRATES: [&str; 4] = ["cubecl-", "cubek-", "wgpu-", "burn-fusion-"];

pub fn install(home: Home) {
    let (usual, has_logged_gpu) = (std::panic::take_hook(), AtomicBool::new(false));
    std::panic::set_hook(Box::new(move |panic| {
        // These report a full or lost GPU by dozens of panics. The first tells the cause, and the job gives a warning.
        let is_from_gpu =
            panic.location().is_some_and(|place| GPU_CRATES.iter().any(|name| place.file().contains(name)));
        if is_from_gpu && has_logged_gpu.swap(true, Ordering::Relaxed) {
            return;
        }
        let (thread, now) = (std::thread::current(), jiff::Timestamp::now());
        // The panic's message may hold a file's name, so the log that users share gets only its place in the source.
        tracing::error!(at = panic.location().map(ToString::to_string), "panicked");
        let trace = std::backtrace::Backtrace::force_capture();
        let entry = format!("{now:.0} {SOFTWARE}, {}: {panic}\n{trace}\n", thread.name().unwrap_or("unnamed thread"));
        // There is nowhere to report a failure to write it.
        _ = home.folder("").and_then(|folder| {
            let mut log = std::fs::File::options().create(true).append(true).open(folder.join(FILE))?;
            Ok(log.write_all(entry.as_bytes())?)
        });
        if !is_from_gpu {
            usual(panic);
        }
    }));
}

#[cfg(test)]
mod tests {
    use tracemark_pipeline::background::Job;

    use super::*;

    /// The test runs itself in a child process, since a panic hook applies to the whole process.
    #[test]
    fn a_panic_in_a_job_is_logged_with_its_thread_and_place() {
        if let Some(home) = std::env::var_os("HOME_TO_LOG_IN") {
            install(Home::at(home.into()));
            return Job::<()>::spawn("Training", || {}, |_, _| panic!("device lost")).unwrap().cancel_and_wait();
        }
        let folder = tempfile::tempdir().unwrap();
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.arg("a_panic_in_a_job_is_logged").env("HOME_TO_LOG_IN", folder.path().join("new"));
        assert!(command.output().unwrap().status.success());
        let log = std::fs::read_to_string(folder.path().join("new").join(FILE)).unwrap();
        assert!(
            ["training: panicked at", "crash_log.rs", "device lost"].iter().all(|part| log.contains(part)),
            "{log}"
        );
    }
}
