//! Whole operations, with progress and cancellation. The window and the command line both call these.

pub mod background;
pub mod bench;
pub mod dataset;
pub mod demo;
pub mod detect;
pub mod evaluate;
mod examples;
pub mod export;
pub mod import;
pub mod info;
pub mod inputs;
mod material;
mod opened;
pub mod page;
pub mod recognise;
pub mod report;
pub mod review;
mod safekeeping;
pub mod settings;
pub mod simulate;
pub mod study;
pub mod train;
pub mod worker;

pub use material::Material;
pub use opened::{Access, Opened};

pub mod runs;
mod workspace;

pub use workspace::Workspace;
