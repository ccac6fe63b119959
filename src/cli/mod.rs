//! The command line. Results go to stdout; progress, warnings and errors go to stderr.

mod args;
mod channels;
mod commands;
#[cfg(windows)]
mod console;
mod crash_log;
mod devices;
mod export;
mod import;
mod log;
mod print;
mod suggest;
mod terminal;
mod tracks;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use args::{Arguments, Common};
use clap::{CommandFactory, FromArgMatches};
use terminal::Terminal;
use tracemark_app::Start;
use tracemark_core::{Context, Error, Result, fail, wording};
use tracemark_files::{Home, helper};
use tracemark_pipeline::background;
use tracemark_project::Workspace;
use tracemark_project::settings::Settings;
use tracemark_recording::clips::clip_track;

/// Runs the command in the process's arguments, or opens the window if there is none.
pub fn run() -> ExitCode {
    if helper::is_helper_process() {
        return helper::serve().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let words = words();
    if let Some(suggestion) = suggest::command(&Arguments::command(), words.get(1).cloned()) {
        eprintln!("error: {suggestion}");
        return ExitCode::from(2);
    }
    let matches = Arguments::command().get_matches_from(words);
    #[cfg(windows)]
    if matches.subcommand().is_none() {
        console::close_if_own();
    }
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    helper::enable(helper::REPLY_TIMEOUT);
    // Packaging runs these two, and must leave nothing in the builder's home.
    let is_packaging =
        matches!(arguments.command, Some(args::Command::Completions { .. } | args::Command::ManPages { .. }));
    if !is_packaging && let Ok(home) = Home::from_environment() {
        log::start(&home, matches.subcommand_name().unwrap_or("window"));
        crash_log::install(home);
    }
    let outcome = match arguments.command {
        Some(args::Command::Bench(args::Bench { file: Some(path), decide, common, .. }))
            if !commands::is_timed_without_window(&path) =>
        {
            workspace(common, |_| {})
                .and_then(|workspace| tracemark_app::launch(workspace, Start::Bench { path, decides: decide }))
        }
        Some(command) => {
            let terminal = Terminal::new();
            let outcome = background::catch_panic(|| commands::run(command, &terminal));
            terminal.finish();
            outcome
        }
        None => {
            let start = if arguments.demo { Start::Demo } else { arguments.path.map_or(Start::Empty, Start::Open) };
            match &start {
                Start::Open(path) if !path.exists() => {
                    Err(Error::Usage(format!("there is no file or folder {}", path.display())))
                }
                _ => workspace(arguments.common, |_| {}).and_then(|workspace| tracemark_app::launch(workspace, start)),
            }
        }
    };
    tracing::info!(outcome = outcome.as_ref().map_or_else(Error::kind, |()| "done"), "ended");
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    #[cfg(windows)]
    if matches.subcommand().is_none() {
        console::show_if_unseen(&error.to_string());
    }
    ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
}

/// The program's arguments. Windows's shells leave patterns such as `*.edf` for the program to expand.
fn words() -> Vec<OsString> {
    // Brackets alone don't make a pattern there, and `rat[1].edf` must not open `rat1.edf`.
    let has_pattern =
        std::env::args_os().any(|word| word.to_string_lossy().trim_start_matches(r"\\?\").contains(['*', '?']));
    if has_pattern { wild::args_os().collect() } else { std::env::args_os().collect() }
}

/// Does `work` on each input. Of several, one that fails doesn't stop the rest, and all failures are listed at the end.
fn for_each_input(inputs: &[PathBuf], mut work: impl FnMut(&Path) -> Result<()>) -> Result<()> {
    let mut failures = Vec::new();
    for path in inputs {
        match work(path).context(|| path.display()) {
            Err(error) if inputs.len() == 1 || error == Error::Cancelled => return Err(error),
            outcome => failures.extend(outcome.err().map(|error| error.to_string())),
        }
    }
    fail_if_any(&failures)
}

/// Ends a command on several inputs with the list of those that failed, if any did.
fn fail_if_any(failures: &[String]) -> Result<()> {
    if !failures.is_empty() {
        fail!("{} failed:\n  {}", wording::count(failures.len(), "input"), failures.join("\n  "));
    }
    Ok(())
}

/// Checks that `--class-map` gives classes that a clip set can have.
fn clip_classes(pairs: Vec<(String, String)>) -> Result<BTreeMap<String, String>> {
    let pairs = pairs.into_iter().map(|(theirs, class)| (theirs.to_lowercase(), class.to_lowercase()));
    let known = |(theirs, class): (String, String)| match clip_track().class_number(&class) {
        Some(_) => Ok((theirs, class)),
        None => Err(Error::Usage(format!(
            "--class-map must be NAME=CLASS, where CLASS is one of {}",
            wording::list(clip_track().class_ids())
        ))),
    };
    pairs.map(known).collect()
}

fn workspace(common: Common, warn: impl Fn(String)) -> Result<Workspace> {
    let class_map = clip_classes(common.class_map)?;
    let home = Home::from_environment()?;
    let settings = Settings::load(&home)
        .inspect_err(|error| warn(format!("{error}; so your name as a scorer and your device are not known")))
        .unwrap_or_default();
    let mut workspace = Workspace::new(home, &settings);
    workspace.device = common.device.unwrap_or(workspace.device);
    workspace.scorer = common.scorer.map(Into::into);
    workspace.answers = tracemark_recording::Answers {
        rate_hz: common.rate,
        variable: common.variable,
        class_map,
        channels: Default::default(),
    };
    Ok(workspace)
}
