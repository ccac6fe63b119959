//! The few types that every other module speaks in.

mod annotation;
pub mod dsp;
mod error;
mod progress;
mod random;
pub mod score;
mod span;
pub mod testing;
pub mod track;
pub mod wording;

pub use annotation::Annotation;
pub use error::{Candidate, Context, Error, Hint, Question, Result};
pub use progress::{Progress, ProgressUpdate};
pub use random::Random;
pub use span::{Span, Spans};

/// A name that many labels share, so cheap to copy.
pub type Name = std::sync::Arc<str>;

pub const SOFTWARE: &str = concat!("tracemark ", env!("CARGO_PKG_VERSION"));
