//! From signal to proposals.

pub mod epochs;
pub mod noise;
pub mod pieces;
pub mod segments;
pub mod sleep;
pub mod twin_peaks;
