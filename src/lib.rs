//! Tracemark reviews and labels EEG: a model proposes, a scorer corrects, the model learns.
//!
//! The product's interfaces are its command line and its files. The library only starts it.

mod app;
mod base;
mod cli;
mod detect;
mod dsp;
mod files;
mod jobs;
mod labels;
mod models;
mod recording;
mod score;
mod simulate;
#[cfg(test)]
mod testing;
mod train;

/// Runs the program with the process's arguments: a command, or else the window.
pub fn run() -> std::process::ExitCode {
    cli::run(app::launch)
}
