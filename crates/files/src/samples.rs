//! Arrays of binary numbers in a file, read a part at a time.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use tracemark_core::Result;

use super::storage::Storage;

/// The most bytes of interleaved samples that are read at once and kept for the next channel.
const MAX_BLOCK_BYTES: u64 = 64 << 20;

/// The type of a stored number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NumberType {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

/// How a number is stored: its type and byte order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Encoding {
    pub number_type: NumberType,
    pub big_endian: bool,
}

impl Encoding {
    pub const NATIVE_DOUBLE: Self = Self { number_type: NumberType::F64, big_endian: cfg!(target_endian = "big") };

    /// The little-endian encoding of this type.
    pub fn little(number_type: NumberType) -> Self {
        Self { number_type, big_endian: false }
    }

    /// The size of one number in bytes.
    pub fn width(self) -> usize {
        match self.number_type {
            NumberType::I8 | NumberType::U8 => 1,
            NumberType::I16 | NumberType::U16 => 2,
            NumberType::I32 | NumberType::U32 | NumberType::F32 => 4,
            NumberType::I64 | NumberType::U64 | NumberType::F64 => 8,
        }
    }

    /// Appends the first number of every `stride` numbers in `bytes`.
    pub fn decode(self, bytes: &[u8], stride: usize, values: &mut Vec<f64>) {
        macro_rules! each {
            ($number:ty) => {{
                let from_bytes = if self.big_endian { <$number>::from_be_bytes } else { <$number>::from_le_bytes };
                values.extend(bytes.as_chunks().0.iter().step_by(stride).map(|&bytes| from_bytes(bytes) as f64))
            }};
        }
        match self.number_type {
            NumberType::I8 => each!(i8),
            NumberType::U8 => each!(u8),
            NumberType::I16 => each!(i16),
            NumberType::U16 => each!(u16),
            NumberType::I32 => each!(i32),
            NumberType::U32 => each!(u32),
            NumberType::I64 => each!(i64),
            NumberType::U64 => each!(u64),
            NumberType::F32 => each!(f32),
            NumberType::F64 => each!(f64),
        }
    }
}

/// Channels × samples, stored either frame by frame or channel by channel.
pub struct SampleMatrix {
    storage: Storage,
    layout: Layout,
    /// The frames that were read last, kept because channels are mostly read one after another over the same time.
    last_block: Mutex<(Range<u64>, Arc<Vec<u8>>)>,
}

/// Where and how a matrix's samples are stored.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    /// The position of the first sample, in bytes.
    pub offset: u64,
    pub encoding: Encoding,
    pub channels: usize,
    /// The number of samples in each channel.
    pub samples: u64,
    /// Whether the samples are stored frame by frame, instead of channel by channel.
    pub interleaved: bool,
}

impl SampleMatrix {
    pub fn new(storage: Storage, layout: Layout) -> Self {
        Self { storage, layout, last_block: Mutex::default() }
    }

    pub fn channel_count(&self) -> usize {
        self.layout.channels
    }

    /// The number of samples in each channel.
    pub fn samples(&self) -> u64 {
        self.layout.samples
    }

    pub fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let Layout { offset, encoding, channels, interleaved, .. } = self.layout;
        let (width, mut values) = (encoding.width() as u64, Vec::new());
        if !interleaved || channels == 1 {
            let first = offset + (channel as u64 * self.layout.samples + samples.start) * width;
            encoding.decode(
                &self.storage.read(first, ((samples.end - samples.start) * width) as usize)?,
                1,
                &mut values,
            );
            return Ok(values);
        }
        let frame_bytes = channels as u64 * width;
        let per_block = (MAX_BLOCK_BYTES / frame_bytes).max(1);
        for start in samples.clone().step_by(per_block as usize) {
            let frames = start..(start + per_block).min(samples.end);
            let mut last = self.last_block.lock().unwrap_or_else(PoisonError::into_inner);
            if last.0 != frames {
                let bytes =
                    self.storage.read(offset + start * frame_bytes, ((frames.end - start) * frame_bytes) as usize)?;
                *last = (frames, Arc::new(bytes));
            }
            let block = last.1.clone();
            drop(last);
            encoding.decode(block.get(channel * width as usize..).unwrap_or_default(), channels, &mut values);
        }
        Ok(values)
    }
}
