//! Proposals, decisions and reviewed time; the edits on them, their store and their file formats.

mod book;
mod draft;
pub mod epochs;
pub mod formats;
mod label;
mod probabilities;
pub mod store;
#[cfg(test)]
mod tests;

pub use book::{Book, Change, MarkId};
pub use draft::{Draft, Edit};
pub use label::{Event, Label, Mark, Review, Ruling, Status, Verdict};
pub use probabilities::{Chunk, Findings, Probabilities};

/// The scorer whose decisions settle the others' disagreements.
pub const CONSENSUS: &str = "consensus";
