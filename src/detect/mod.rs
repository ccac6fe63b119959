//! From signal to proposals.

pub mod epochs;
mod event_finder;
pub mod noise;
pub mod segments;
pub mod sleep;
pub mod twin_peaks;

pub use event_finder::{EventFinder, EventRule, Found};
