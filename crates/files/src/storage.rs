//! The places that the bytes of an array can be read from.

use std::sync::Arc;

use tracemark_core::{Context, Result};

use super::SharedFile;
use super::hdf::Node;

/// A source of bytes that can be read at any offset.
#[derive(Clone)]
pub enum Storage {
    File(Arc<SharedFile>),
    Memory(Arc<[u8]>),
    /// An HDF5 dataset, whose values are read as doubles in this machine's byte order.
    Dataset(Node),
}

impl Storage {
    pub fn length(&self) -> u64 {
        match self {
            Self::File(file) => file.length(),
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Dataset(dataset) => (dataset.size() as u64).saturating_mul(8),
        }
    }

    pub fn read(&self, offset: u64, count: usize) -> Result<Vec<u8>> {
        match self {
            Self::File(file) => file.read(offset, count),
            Self::Memory(bytes) => {
                let part = bytes.get(offset as usize..).and_then(|rest| rest.get(..count));
                Ok(part.context(|| "a variable ends before the end of the data that its header lists")?.to_vec())
            }
            Self::Dataset(dataset) => {
                let first = (offset / 8) as usize;
                dataset.doubles_in(first..first + count / 8)
            }
        }
    }
}
