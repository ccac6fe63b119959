//! Arrays of numbers that are read from their storage only when they are asked for.

use std::sync::Arc;

use tracemark_core::{Result, fail};

use super::hdf::{Kind, Node};
use super::limits::MAX_ROWS;
use super::samples::{Encoding, Layout, NumberType, SampleMatrix};
use super::storage::Storage;

/// A numeric array of any shape in a file, in memory or in an HDF5 dataset.
#[derive(Clone)]
pub struct Array {
    /// The size of each dimension. The one that runs fastest comes first, as in MATLAB.
    pub shape: Vec<u64>,
    /// Whether the array was declared to hold integers. The encoding doesn't tell, because MATLAB also stores whole
    /// doubles as integers.
    pub is_integer: bool,
    storage: Storage,
    offset: u64,
    encoding: Encoding,
}

impl Array {
    /// Describes the array that starts at byte `offset` of `storage`. Fails unless `storage` holds all of it.
    pub fn new(storage: Storage, offset: u64, encoding: Encoding, shape: Vec<u64>) -> Result<Self> {
        let bytes = shape.iter().try_fold(encoding.width() as u64, |bytes, &size| bytes.checked_mul(size));
        if bytes.and_then(|bytes| bytes.checked_add(offset)).is_none_or(|end| end > storage.length()) {
            fail!("it ends before the {shape:?} values that its header lists");
        }
        let is_integer = !matches!(encoding.number_type, NumberType::F32 | NumberType::F64);
        Ok(Self { shape, is_integer, storage, offset, encoding })
    }

    /// An HDF5 dataset as an array, or `None` if it doesn't hold numbers.
    pub fn of_dataset(dataset: &Node) -> Option<Self> {
        let is_integer = match dataset.kind() {
            Kind::Integers => true,
            Kind::Reals => false,
            _ => return None,
        };
        let shape = dataset.shape().iter().rev().map(|&size| size as u64).collect();
        let array = Self::new(Storage::Dataset(dataset.clone()), 0, Encoding::NATIVE_DOUBLE, shape).ok()?;
        Some(Self { is_integer, ..array })
    }

    /// An in-memory array of one column.
    pub fn of_values(values: &[f64]) -> Self {
        let storage = Storage::Memory(bytemuck::cast_slice(values).into());
        let shape = vec![values.len() as u64, 1];
        Self { shape, is_integer: false, storage, offset: 0, encoding: Encoding::NATIVE_DOUBLE }
    }

    /// The HDF5 dataset that holds the values, if they are in one.
    pub fn dataset(&self) -> Option<&Node> {
        if let Storage::Dataset(dataset) = &self.storage { Some(dataset) } else { None }
    }

    pub fn count(&self) -> u64 {
        self.shape.iter().product()
    }

    pub fn rows(&self) -> u64 {
        self.shape.first().copied().unwrap_or(1)
    }

    /// Reads all the values in storage order. Fails if there are more than [`MAX_ROWS`].
    pub fn values(&self) -> Result<Vec<f64>> {
        if self.count() > MAX_ROWS as u64 {
            fail!("a table of {} values is too large to be a description of a recording", self.count());
        }
        self.as_channels(1, false).read(0, 0..self.count())
    }

    /// Views the array as `count` channels of equal length, stored either `interleaved` or one after another.
    pub fn as_channels(&self, count: u64, interleaved: bool) -> Arc<SampleMatrix> {
        let (offset, encoding, channels) = (self.offset, self.encoding, count.max(1) as usize);
        let layout = Layout { offset, encoding, channels, samples: self.count() / channels as u64, interleaved };
        SampleMatrix::new(self.storage.clone(), layout).into()
    }

    /// Views the array as channels, with time along its longer side. Returns `None` if it has more than two dimensions.
    pub fn as_channels_by_shape(&self) -> Option<Arc<SampleMatrix>> {
        match self.shape.iter().copied().filter(|&size| size != 1).collect::<Vec<_>>()[..] {
            [] | [_] => Some(self.as_channels(1, false)),
            [rows, columns] => Some(self.as_channels(rows.min(columns), rows <= columns)),
            _ => None,
        }
    }
}
