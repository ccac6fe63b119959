//! The types and arithmetic that every other crate uses: time spans, tracks, errors, progress, signal processing and
//! metrics.
//!
//! It never reads or writes a file, and knows nothing of recordings, stores or networks.
//!
//! This crate is a private part of Tracemark, with no stable interface.

mod annotation;
pub mod dsp;
mod error;
mod progress;
mod random;
pub mod score;
mod span;
mod span_index;
pub mod testing;
pub mod track;
pub mod wording;

pub use annotation::Annotation;
pub use error::{Candidate, Context, Error, Hint, Question, Result, panic_reason};
pub use progress::{Progress, ProgressUpdate};
pub use random::Random;
pub use span::{Span, Spans};
pub use span_index::SpanIndex;

/// A name that many labels share, so cheap to copy.
pub type Name = std::sync::Arc<str>;

pub const SOFTWARE: &str = concat!("tracemark ", env!("CARGO_PKG_VERSION"));
