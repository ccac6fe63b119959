//! Numbers that stay where they are stored until they are asked for.

use std::ops::Range;
use std::sync::Arc;

use hdf5::Dataset;

use super::samples::{Encoding, Layout, NumberType, SampleMatrix};
use super::{SharedFile, hdf};
use crate::base::{Context, Result, fail};

/// The most values that are read in one piece.
const MAX_VALUES: u64 = 1 << 26;

#[derive(Clone)]
pub enum Storage {
    File(Arc<SharedFile>),
    Memory(Arc<[u8]>),
    /// Read as doubles in this machine's byte order.
    Dataset(Dataset),
}

impl Storage {
    pub fn length(&self) -> u64 {
        match self {
            Self::File(file) => file.length(),
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Dataset(dataset) => dataset.shape().iter().fold(8, |bytes, &size| bytes.saturating_mul(size as u64)),
        }
    }

    pub fn read(&self, offset: u64, count: usize) -> Result<Vec<u8>> {
        match self {
            Self::File(file) => file.read(offset, count),
            Self::Memory(bytes) => {
                let part = bytes.get(offset as usize..).and_then(|rest| rest.get(..count));
                Ok(part.context(|| "a variable ends before the data that it announces")?.to_vec())
            }
            Self::Dataset(dataset) => {
                let first = (offset / 8) as usize;
                Ok(bytemuck::cast_slice(&read_flat(dataset, first..first + count / 8)?).to_vec())
            }
        }
    }
}

/// Values by their place in storage order, through the smallest block that holds them.
fn read_flat(dataset: &Dataset, wanted: Range<usize>) -> Result<Vec<f64>> {
    let shape = dataset.shape();
    if wanted.is_empty() {
        return Ok(Vec::new());
    } else if shape.is_empty() {
        return hdf::read_values(dataset);
    }
    let (mut ranges, mut first, mut last, mut is_narrowing) = (Vec::new(), wanted.start, wanted.end - 1, true);
    for (axis, &size) in shape.iter().enumerate() {
        if !is_narrowing {
            ranges.push(0..size);
            continue;
        }
        let inner = shape[axis + 1..].iter().product::<usize>().max(1);
        let range = first / inner..last / inner + 1;
        (first, last, is_narrowing) = (first - range.start * inner, last - range.start * inner, range.len() == 1);
        ranges.push(range);
    }
    let block = hdf::read_block::<f64>(dataset, ranges.into_iter())?;
    Ok(block.get(first..=last).context(|| format!("{} is shorter than it says", dataset.name()))?.to_vec())
}

#[derive(Clone)]
pub struct Array {
    /// The dimension that runs fastest comes first, as in MATLAB.
    pub shape: Vec<u64>,
    /// Whether it was declared to hold integers. MATLAB also stores whole doubles as such.
    pub is_integer: bool,
    storage: Storage,
    offset: u64,
    encoding: Encoding,
}

impl Array {
    /// Fails unless `storage` holds all of it.
    pub fn new(storage: Storage, offset: u64, encoding: Encoding, shape: Vec<u64>) -> Result<Self> {
        let bytes = shape.iter().try_fold(encoding.width() as u64, |bytes, &size| bytes.checked_mul(size));
        if bytes.and_then(|bytes| bytes.checked_add(offset)).is_none_or(|end| end > storage.length()) {
            fail!("it ends before the {shape:?} values that it announces");
        }
        let is_integer = !matches!(encoding.number_type, NumberType::F32 | NumberType::F64);
        Ok(Self { shape, is_integer, storage, offset, encoding })
    }

    /// `None` unless it holds numbers.
    pub fn of_dataset(dataset: &Dataset) -> Option<Self> {
        use hdf5::types::TypeDescriptor::{Float, Integer, Unsigned};
        let is_integer = match dataset.dtype().ok()?.to_descriptor().ok()? {
            Integer(_) | Unsigned(_) => true,
            Float(_) => false,
            _ => return None,
        };
        let mut shape: Vec<u64> = dataset.shape().iter().rev().map(|&size| size as u64).collect();
        if dataset.space().ok()?.is_null() {
            shape.push(0);
        }
        let array = Self::new(Storage::Dataset(dataset.clone()), 0, Encoding::NATIVE_DOUBLE, shape).ok()?;
        Some(Self { is_integer, ..array })
    }

    pub fn of_values(values: &[f64]) -> Self {
        let storage = Storage::Memory(bytemuck::cast_slice(values).into());
        let shape = vec![values.len() as u64, 1];
        Self { shape, is_integer: false, storage, offset: 0, encoding: Encoding::NATIVE_DOUBLE }
    }

    pub fn dataset(&self) -> Option<&Dataset> {
        if let Storage::Dataset(dataset) = &self.storage { Some(dataset) } else { None }
    }

    pub fn count(&self) -> u64 {
        self.shape.iter().product()
    }

    pub fn rows(&self) -> u64 {
        self.shape.first().copied().unwrap_or(1)
    }

    pub fn values(&self) -> Result<Vec<f64>> {
        if self.count() > MAX_VALUES {
            fail!("a table of {} values is larger than any that describes a recording", self.count());
        }
        self.lanes(1, false).read(0, 0..self.count())
    }

    /// Seen as `count` signals of equal length, whose samples either alternate or follow one another.
    pub fn lanes(&self, count: u64, interleaved: bool) -> Arc<SampleMatrix> {
        let (offset, encoding, channels) = (self.offset, self.encoding, count.max(1) as usize);
        let layout = Layout { offset, encoding, channels, samples: self.count() / channels as u64, interleaved };
        SampleMatrix::new(self.storage.clone(), layout).into()
    }

    /// With time along the longer side. `None` if it has more than two dimensions.
    pub fn lanes_by_shape(&self) -> Option<Arc<SampleMatrix>> {
        match self.shape.iter().copied().filter(|&size| size != 1).collect::<Vec<_>>()[..] {
            [] | [_] => Some(self.lanes(1, false)),
            [rows, columns] => Some(self.lanes(rows.min(columns), rows <= columns)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_of_a_dataset_is_that_slice_of_its_values() {
        let folder = tempfile::tempdir().unwrap();
        let file = hdf5::File::create(folder.path().join("a.h5")).unwrap();
        let values: Vec<f64> = (0..24).map(f64::from).collect();
        for shape in [vec![24], vec![1, 24], vec![24, 1], vec![4, 6], vec![2, 3, 4]] {
            let dataset = file.new_dataset::<i16>().shape(shape).create(None).unwrap();
            dataset.write_raw(&values).unwrap();
            for (start, end) in (0..24).flat_map(|start| (start..=24).map(move |end| (start, end))) {
                assert_eq!(read_flat(&dataset, start..end).unwrap(), values[start..end]);
            }
        }
    }
}
