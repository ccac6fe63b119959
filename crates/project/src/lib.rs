//! What the user has: a recording together with its label store, its tracks and its backups, and the settings.
//!
//! It never runs a detector and never draws. It never writes to a recording's own files.
//! This crate is a private part of Tracemark, with no stable interface.

mod acquired;
mod animals;
mod channels;
pub mod consensus;
mod embedded;
mod forks;
pub mod inputs;
mod open_recording;
pub mod recognise;
pub mod results;
pub mod review_progress;
pub mod runs;
mod safekeeping;
pub mod settings;
mod signal_source;
pub mod study;
mod subjects;
pub mod tracks;
mod workspace;
mod writer;

pub use open_recording::{Access, OpenRecording, all_answers};
pub use signal_source::SignalSource;
pub use subjects::InputNames;
pub use workspace::Workspace;
pub use writer::SaveState;
