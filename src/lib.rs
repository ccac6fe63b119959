//! Tracemark reviews and labels EEG: a model proposes, a scorer corrects, the model learns.
//!
//! The product's interfaces are its command line and its files. This library only starts the program, and the crates
//! that it is built from are private parts.

mod cli;

/// Runs the program with the process's arguments: a command, or else the window.
pub fn run() -> std::process::ExitCode {
    cli::run()
}
