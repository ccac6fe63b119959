//! A model as plain data.

use std::collections::BTreeMap;

use tracemark_core::Name;

use super::Card;

/// One tensor of weights, held in memory.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

/// All of a network's tensors, by their names in a model file.
pub type Weights = BTreeMap<String, Array>;

/// A model's card and weights. It is plain data, so it can go to any thread. A predictor puts it on a device.
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    pub card: Card,
    pub weights: Weights,
}

impl Model {
    /// Moves the weights `share` of the way to `other`, which are those of the same network.
    pub fn blend_with(&mut self, other: &Weights, share: f32) {
        for (own, other) in self.weights.values_mut().zip(other.values()) {
            own.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own += share * (other - *own));
        }
    }

    /// The model's name and a digest of its weights. Labels record this id of the model that proposed them.
    pub fn id(&self) -> Name {
        let bytes: Vec<u8> =
            self.weights.values().flat_map(|array| &array.values).flat_map(|value| value.to_le_bytes()).collect();
        format!("{}@{}", self.card.name, &tracemark_files::digest(&bytes)[..8]).into()
    }
}

pub(super) fn little_endian_floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}
