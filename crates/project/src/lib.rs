//! What the user has: a recording with its store, safekeeping, studies and settings.

pub mod inputs;
mod open_recording;
pub mod recognise;
pub mod review_progress;
pub mod runs;
mod safekeeping;
pub mod settings;
mod signal_source;
mod workspace;

pub use open_recording::{Access, OpenRecording, all_answers};
pub use signal_source::SignalSource;
pub use workspace::Workspace;
