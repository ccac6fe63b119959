//! The networks, their CPU kernels, their files and cards, the model library, and the trainer.
//!
//! This is the only crate with burn. It takes arrays, and never sees a recording or a label store. It never
//! overwrites a model.
//!
//! This crate is a private part of Tracemark, with no stable interface.

pub mod background_input;
pub mod card;
mod cpu;
pub mod device;
pub mod file;
pub mod learnt;
pub mod library;
mod model;
pub mod network;
mod predict;
pub mod preprocess;
mod pytorch;
pub mod stager;
#[cfg(test)]
mod tests;
pub mod train;

pub use card::{Architecture, Card, Family};
pub use device::{DeviceChoice, Devices, Engine};
pub use library::Library;
pub use model::{Array, Model, Weights};
pub use predict::{Predictor, baseline};
