//! Networks, their files and cards, and the model library.

pub mod card;
mod checkpoint;
mod cpu;
mod engine;
pub mod file;
pub mod library;
mod model;
pub mod network;
mod predict;
pub mod preprocess;
#[cfg(test)]
mod tests;
pub mod train;

pub use card::{Architecture, Card, Family};
pub use engine::{DeviceChoice, Engine, has_graphics_device};
pub use library::Library;
pub use model::{Array, Model, Weights};
pub use predict::{Predictor, baseline};
