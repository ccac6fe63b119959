//! Reads fields at fixed places in a binary header.

use tracemark_core::{Context, Result, fail};

use super::samples::{Encoding, NumberType};
use super::text::decode_field;

/// The bytes of a header and their byte order. Reading past the end is an error, not a panic.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Fields<'a> {
    /// Reads `bytes` as little-endian.
    pub fn little(bytes: &'a [u8]) -> Self {
        Self { bytes, big_endian: false }
    }

    fn part(self, at: usize, length: usize) -> Result<&'a [u8]> {
        self.bytes.get(at..).and_then(|rest| rest.get(..length)).context(|| "its header is cut off")
    }

    pub fn number(self, at: usize, number_type: NumberType) -> Result<f64> {
        let (encoding, mut values) = (Encoding { number_type, big_endian: self.big_endian }, Vec::new());
        encoding.decode(self.part(at, encoding.width())?, 1, &mut values);
        Ok(values.pop().unwrap_or_default())
    }

    /// Reads a size, an offset or a code, and fails if it is negative.
    pub fn count(self, at: usize, number_type: NumberType) -> Result<u64> {
        match self.number(at, number_type)? {
            count if count < 0.0 => fail!("its header is damaged: it has {count} where a count belongs"),
            count => Ok(count as u64),
        }
    }

    /// Reads a text field of `length` bytes, up to its first zero.
    pub fn text(self, at: usize, length: usize) -> Result<String> {
        Ok(decode_field(self.part(at, length)?.split(|&byte| byte == 0).next().unwrap_or_default()))
    }
}
