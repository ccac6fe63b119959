//! Reads AugUNet1D checkpoints as the paper's authors distribute them. The pickle is read as data, never run.

use std::path::Path;

use pytorch_reader::PytorchReader;
use tracemark_core::track::built_in;
use tracemark_core::{Context, Error, Result, SOFTWARE, fail, wording};

use super::card::TrainingData;
use super::model::little_endian_floats;
use super::preprocess::{Preprocessing, Scaling};
use super::{Architecture, Array, Card, Model, Weights};

/// The authors' key names and ours. They store each tensor twice, and `block` is the copy.
const RENAMES: [(&str, &str); 9] = [
    ("encoder.encoding_blocks.", "encoder."),
    ("decoder.decoding_blocks.", "decoder."),
    ("bottom_block.", "bottom."),
    ("conv1.norm_layer.", "norm1."),
    ("conv2.norm_layer.", "norm2."),
    ("conv_residual.", "residual."),
    ("conv_layer.", ""),
    ("running_mean", "mean"),
    ("running_var", "variance"),
];

/// Whether a file begins like a checkpoint: a zip archive, or the bare pickle of PyTorch before 1.6.
pub fn has_signature(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"\x80\x02\x8a\x0a")
}

pub fn load(path: &Path) -> Result<Model> {
    let reader = PytorchReader::with_top_level_key(path, "state_dict").or_else(|_| PytorchReader::new(path));
    let reader = reader.map_err(|error| {
        Error::Failed(format!("the PyTorch checkpoint is damaged or holds more than weights ({error})"))
    })?;
    let (file_bytes, mut read_bytes) = (path.metadata()?.len(), 0_u64);
    let mut weights = Weights::new();
    for (key, tensor) in reader.tensors() {
        let key = key.trim_start_matches("model.").trim_start_matches("module.");
        if key.contains(".block.") || key.ends_with("num_batches_tracked") {
            continue;
        }
        // The size is checked before reading, because strides let a small file claim a tensor of any size.
        read_bytes = read_bytes.saturating_add(tensor.byte_len() as u64);
        if read_bytes > file_bytes.saturating_mul(4) {
            fail!("its tensors claim to be far larger than the file");
        }
        let bytes = tensor.read().context(|| format!("can't read {key}"))?;
        let values = match format!("{:?}", tensor.dtype()).as_str() {
            "F32" => little_endian_floats(&bytes),
            "F64" => bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes) as f32).collect(),
            other => fail!("{key} is stored as {other}; save the checkpoint in single precision"),
        };
        let name = RENAMES.iter().fold(key.to_owned(), |name, (theirs, ours)| name.replace(theirs, ours));
        weights.insert(name, Array { shape: tensor.shape().to_vec(), values });
    }
    let width = weights.get("encoder.0.conv1.weight").and_then(|array| array.shape.first().copied());
    let width =
        width.context(|| "it is not an AugUNet1D: it has no encoder.encoding_blocks.0.conv1.conv_layer.weight")?;
    let card = Card {
        name: wording::file_stem(path),
        architecture: Architecture::AugUNet1D { width, residual: weights.contains_key("bottom.residual.weight") },
        preprocessing: Preprocessing { scaling: Scaling::Paper, rate_hz: 100.0 },
        event_rule: None,
        track: built_in::default_events().clone(),
        lineage: Vec::new(),
        training_data: vec![TrainingData::Checkpoint { file: wording::file_name(path) }],
        inherited_data: Vec::new(),
        labels_learnt: None,
        learnt: None,
        seed: None,
        recipe: None,
        validation: None,
        scores: Default::default(),
        limits: Vec::new(),
        software: SOFTWARE.into(),
    };
    Ok(Model { card, weights })
}
