//! Networks, their files and cards, and the model library.

pub mod card;
mod checkpoint;
mod cpu;
mod engine;
pub mod file;
pub mod library;
pub mod network;
pub mod pieces;
mod predict;
pub mod preprocess;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use crate::base::Name;
pub use card::{Architecture, Card, Family};
pub use engine::{DeviceChoice, Engine, has_graphics_device};
pub use library::Library;
pub use predict::{Predictor, baseline};

#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

pub type Weights = BTreeMap<String, Array>;

/// Plain data, so it can go to any thread. [`Predictor`] puts it on a device.
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    pub card: Card,
    pub weights: Weights,
}

impl Model {
    /// What labels record of the model that proposed them: its name and a digest of its weights.
    pub fn id(&self) -> Name {
        let bytes: Vec<u8> =
            self.weights.values().flat_map(|array| &array.values).flat_map(|value| value.to_le_bytes()).collect();
        format!("{}@{}", self.card.name, &crate::files::digest(&bytes)[..8]).into()
    }
}
