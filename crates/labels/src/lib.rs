//! Proposals, decisions and reviewed time; the edits on them, their store and their file formats.
//!
//! It never reads a signal. It never changes or deletes a stored decision: an edit adds rows and switches others off.
//!
//! This crate is a private part of Tracemark, with no stable interface.

mod draft;
pub mod epochs;
pub mod formats;
mod join;
mod label;
mod label_set;
mod probabilities;
pub mod ranking;
pub mod store;
#[cfg(test)]
mod tests;

pub use draft::{Draft, Edit};
pub use join::join_overlapping;
pub use label::{Decision, Event, Label, Mark, Review, Status, Verdict};
pub use label_set::{Change, DatedMark, LabelSet, MarkId};
pub use probabilities::{Detections, Probabilities, ProbabilityChunk};

/// The scorer whose decisions settle the others' disagreements.
pub const CONSENSUS: &str = "consensus";
