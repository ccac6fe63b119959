//! The few types that every other module speaks in.

mod annotation;
mod error;
mod progress;
mod random;
mod span;
pub mod track;
pub mod wording;

pub use annotation::Annotation;
pub(crate) use error::fail;
pub use error::{Candidate, Context, Error, Hint, Question, Result};
pub use progress::{Progress, Report};
pub use random::Random;
pub use span::{Span, Spans};

/// A name that many labels share, so cheap to copy.
pub type Name = std::sync::Arc<str>;

pub const SOFTWARE: &str = concat!("tracemark ", env!("CARGO_PKG_VERSION"));
