//! Unpacks a block of range-encoded differences (RED).

use tracemark_core::{Context, Result, fail};
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{F32, U8, U32};

use super::file::{ENCRYPTED, fits_checksum};

pub const HEADER_BYTES: usize = 304;
pub const ENCRYPTION_FLAGS: u64 = 0b110;
const FREQUENCIES_AT: usize = 48;
/// Stands in place of a difference when the next four bytes hold a whole sample.
const WHOLE_SAMPLE_FOLLOWS: i8 = i8::MIN;
/// The three counts beyond this size stand for NaN and the infinities.
const MAX_COUNT: u32 = 0x7fff_fffe;

/// The counts of a block that the index says has `count` samples. A missing sample is NaN.
pub fn decode(block: &[u8], count: u64) -> Result<Vec<f64>> {
    let header = Fields::little(block);
    if !fits_checksum(block, 0, 4)? || header.count(32, U32)? != count {
        fail!("a block of samples is damaged");
    } else if header.count(4, U8)? & ENCRYPTION_FLAGS != 0 {
        fail!("{ENCRYPTED}");
    }
    let (slope, intercept, scale) = (header.number(16, F32)?, header.number(20, F32)?, header.number(24, F32)?);
    let mut decoder = RangeDecoder::new(block).context(|| "a block of samples is damaged")?;
    let (mut values, mut sample) = (Vec::with_capacity(count as usize), 0_i32);
    for number in 1..=count {
        sample = match if number == 1 { WHOLE_SAMPLE_FOLLOWS } else { decoder.next_byte() as i8 } {
            WHOLE_SAMPLE_FOLLOWS => i32::from_le_bytes([(); 4].map(|()| decoder.next_byte())),
            difference => sample.wrapping_add(difference.into()),
        };
        let mut value = if sample.unsigned_abs() > MAX_COUNT { f64::NAN } else { sample.into() };
        // Lossy compression divides by a scale. A writer may also have taken a straight line off.
        if scale > 1.0 {
            value = (value * scale).round();
        }
        if slope != 0.0 || intercept != 0.0 {
            value = (value + slope * number as f64 + intercept).round();
        }
        values.push(value);
    }
    Ok(values)
}

struct RangeDecoder<'a> {
    input: std::slice::Iter<'a, u8>,
    /// The code runs one bit out of step with the bytes, so this one's lowest bit is still to be used.
    last_input: u8,
    code: u32,
    range: u32,
    /// Where each byte's share of the range begins, and how large it is.
    shares: Vec<(u32, u32)>,
    /// The byte that each part of the range stands for.
    bytes: Vec<u8>,
}

impl<'a> RangeDecoder<'a> {
    fn new(block: &'a [u8]) -> Option<Self> {
        let (mut shares, mut bytes) = (Vec::new(), Vec::new());
        for (byte, &frequency) in (0..=u8::MAX).zip(block.get(FREQUENCIES_AT..HEADER_BYTES)?) {
            shares.push((bytes.len() as u32, frequency.into()));
            bytes.resize(bytes.len() + usize::from(frequency), byte);
        }
        let mut input = block.get(HEADER_BYTES..).filter(|_| !bytes.is_empty())?.iter();
        let last_input = *input.next()?;
        Some(Self { input, last_input, code: (last_input >> 1).into(), range: 1 << 7, shares, bytes })
    }

    fn next_byte(&mut self) -> u8 {
        while self.range <= 1 << 23 {
            let input = self.input.next().copied().unwrap_or(0);
            self.code = (self.code << 8) | u32::from((self.last_input << 7) | (input >> 1));
            (self.last_input, self.range) = (input, self.range << 8);
        }
        let unit = self.range / self.bytes.len() as u32;
        let byte = self.bytes[((self.code / unit) as usize).min(self.bytes.len() - 1)];
        let (start, size) = self.shares[usize::from(byte)];
        self.code -= unit * start;
        // The highest byte also gets what the division left over.
        self.range = if byte == u8::MAX { self.range - unit * start } else { unit * size };
        byte
    }
}
