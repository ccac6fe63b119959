//! Reads the one-dimensional NumPy arrays of the binary format.

use std::path::Path;

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::limits::{MAX_BYTES_AT_ONCE, MAX_ROWS};
use tracemark_files::samples::NumberType::{U8, U16, U32};

use crate::stamped_records::bytes_at;

#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    /// A 16-bit or 64-bit integer.
    Integer,
    Double,
    Text,
}

pub struct Npy {
    file: SharedFile,
    offset: u64,
    item_bytes: usize,
    pub item: Item,
    /// It comes from the file's length, since the header's is written only when a recording is stopped.
    pub count: u64,
}

impl Npy {
    pub fn open(path: &Path) -> Result<Self> {
        SharedFile::open(path).and_then(Self::read).context(|| wording::file_name(path))
    }

    /// Opens an array that must hold a certain kind of item.
    pub fn of(item: Item, path: &Path) -> Result<Self> {
        let array = Some(Self::open(path)?).filter(|array| array.item == item);
        array.context(|| format!("{} holds the wrong type of values", wording::file_name(path)))
    }

    fn read(file: SharedFile) -> Result<Self> {
        let head = file.head(4096)?;
        if !head.starts_with(b"\x93NUMPY") {
            fail!("it is not a NumPy array");
        }
        let fields = Fields::little(&head);
        let (at, length_type) = if fields.count(6, U8)? == 1 { (10, U16) } else { (12, U32) };
        let length = fields.count(8, length_type)? as usize;
        let description = fields.text(at, length)?;
        let code = description.split_once("'descr'").and_then(|(_, rest)| rest.split('\'').nth(1)).unwrap_or_default();
        let text_bytes = code.trim_start_matches(['|', '<']).strip_prefix('S').and_then(|size| size.parse().ok());
        let (item, item_bytes) = match (code, text_bytes) {
            ("<i2", _) => (Item::Integer, 2),
            ("<i8" | "<u8", _) => (Item::Integer, 8),
            ("<f8", _) => (Item::Double, 8),
            (_, Some(size @ 1..=65_536)) => (Item::Text, size),
            _ => fail!("it holds a type of values that Open Ephys doesn't write"),
        };
        let offset = (at + length) as u64;
        Ok(Self { count: (file.length() - offset) / item_bytes as u64, file, offset, item_bytes, item })
    }

    fn one(&self, index: u64) -> Result<Vec<u8>> {
        self.file.read(self.offset + index * self.item_bytes as u64, self.item_bytes)
    }

    pub fn integer_at(&self, index: u64) -> Result<i64> {
        Ok(integer(&self.one(index)?))
    }

    pub fn double_at(&self, index: u64) -> Result<f64> {
        Ok(double(&self.one(index)?))
    }

    /// Reads all the items of a list of events.
    pub fn all<T>(&self, decode: impl Fn(&[u8]) -> T) -> Result<Vec<T>> {
        let length = self.count * self.item_bytes as u64;
        if self.count > MAX_ROWS as u64 || length > MAX_BYTES_AT_ONCE as u64 {
            fail!("there are too many of them");
        }
        Ok(self.file.read(self.offset, length as usize)?.chunks_exact(self.item_bytes).map(decode).collect())
    }
}

pub fn integer(bytes: &[u8]) -> i64 {
    if let &[low, high] = bytes {
        i16::from_le_bytes([low, high]).into()
    } else {
        i64::from_le_bytes(bytes_at(bytes, 0))
    }
}

pub fn double(bytes: &[u8]) -> f64 {
    f64::from_le_bytes(bytes_at(bytes, 0))
}
