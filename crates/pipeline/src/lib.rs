//! Whole operations: detect, train, evaluate, import, export and report, with the detectors that they run.
//!
//! The window and the command line both call these, so neither has logic of its own. This crate never draws and never
//! prints: it reports through `Progress`, which can also cancel it.
//! This crate is a private part of Tracemark, with no stable interface.

pub mod at_once;
pub mod background;
mod backgrounds;
pub mod bench;
pub mod compare;
pub mod dataset;
pub mod demo;
pub mod detect;
pub mod detectors;
pub mod evaluate;
pub mod examples;
pub mod export;
pub mod import;
pub mod info;
mod learnt;
pub mod report;
pub mod simulate;
pub mod staging;
#[cfg(test)]
mod testing;
pub mod train;
pub mod video;
pub mod worker;
