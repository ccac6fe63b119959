//! Whole operations, with progress and cancellation. The window and the command line both call these.

pub mod background;
pub mod bench;
pub mod dataset;
pub mod demo;
pub mod detect;
pub mod detectors;
pub mod evaluate;
pub mod examples;
pub mod export;
pub mod import;
pub mod info;
pub mod report;
pub mod simulate;
#[cfg(test)]
mod testing;
pub mod train;
pub mod worker;
