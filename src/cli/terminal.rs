//! Shows progress, warnings and results in the terminal, and handles Ctrl-C.

use std::io::Write;

use indicatif::{ProgressBar, ProgressStyle};
use tracemark_core::{Progress, ProgressUpdate};

const BAR_STEPS: u64 = 1000;

/// Keeps the progress bar and the lines around it from garbling each other.
pub struct Terminal {
    bar: ProgressBar,
    pub progress: Progress,
}

impl Terminal {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta} left")
            .unwrap_or(ProgressStyle::default_bar());
        let bar = ProgressBar::new(BAR_STEPS).with_style(style);
        let shown = bar.clone();
        let progress = Progress::new(move |report| match report {
            ProgressUpdate::Stage(stage) => {
                shown.reset();
                shown.set_message(stage);
            }
            ProgressUpdate::Fraction(fraction) => shown.set_position((fraction * BAR_STEPS as f32) as u64),
            ProgressUpdate::Waiting(Some(cause)) => shown.suspend(|| eprintln!("{cause}")),
            ProgressUpdate::Waiting(None) => shown.reset_eta(),
            ProgressUpdate::Warning(text) => shown.suspend(|| eprintln!("warning: {text}")),
        });
        let interrupted = progress.clone();
        // The first Ctrl-C cancels the job, so that it can tidy up and keep its best epoch. The second exits at once.
        // If the handler can't be set, Ctrl-C simply ends the program.
        _ = ctrlc::set_handler(
            move || if interrupted.is_cancelled() { std::process::exit(130) } else { interrupted.cancel() },
        );
        Self { bar, progress }
    }

    /// Prints to stdout. It is no error if the reader has gone away, as `head` does.
    pub fn result(&self, text: impl std::fmt::Display) {
        self.bar.suspend(|| _ = writeln!(std::io::stdout(), "{text}"));
    }

    /// Prints to stderr.
    pub fn note(&self, text: impl std::fmt::Display) {
        self.bar.suspend(|| eprintln!("{text}"));
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }
}
