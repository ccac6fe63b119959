//! Proposals, decisions and reviewed time; the edits on them, their store and their file formats.

mod draft;
pub mod epochs;
pub mod formats;
mod label;
mod label_set;
mod probabilities;
pub mod store;
#[cfg(test)]
mod tests;

pub use draft::{Draft, Edit};
pub use label::{Decision, Event, Label, Mark, Review, Status, Verdict};
pub use label_set::{Change, LabelSet, MarkId};
pub use probabilities::{Chunk, Detections, Probabilities};

/// The scorer whose decisions settle the others' disagreements.
pub const CONSENSUS: &str = "consensus";
