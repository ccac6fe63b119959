//! The ways in which a signal file packs its counts into bytes. WFDB knows each by a number.

use tracemark_core::{Result, fail};

/// Counts are stored in groups that fill a whole number of bytes.
#[derive(Clone, Copy)]
pub struct Packing {
    format: u32,
    pub group_samples: u64,
    pub group_bytes: u64,
    bits: u32,
}

impl Packing {
    pub fn of(format: u32) -> Result<Self> {
        let (group_samples, group_bytes, bits) = match format {
            8 | 80 => (1, 1, 8),
            16 | 61 | 160 => (1, 2, 16),
            24 => (1, 3, 24),
            32 => (1, 4, 32),
            212 => (2, 3, 12),
            310 | 311 => (3, 4, 10),
            508 | 516 | 524 => fail!(
                "its samples are compressed with FLAC (WFDB format {format}), which can't be read; \
                 convert the record to format 16 or 24 with WFDB's xform"
            ),
            _ => fail!("its samples are in the unknown WFDB format {format}"),
        };
        Ok(Self { format, group_samples, group_bytes, bits })
    }

    /// Whether each count is the difference from the signal's previous one.
    pub fn holds_differences(self) -> bool {
        self.format == 8
    }

    /// The count that marks a missing sample.
    pub fn missing(self) -> Option<i32> {
        (!self.holds_differences()).then_some(i32::MIN >> (32 - self.bits))
    }

    /// How many whole samples there are in so many bytes. A file may end within a group.
    pub fn samples_in(self, bytes: u64) -> u64 {
        let in_last_group = match (self.format, bytes % self.group_bytes) {
            (311, 3) => 2,
            (212 | 310 | 311, 2..) => 1,
            _ => 0,
        };
        bytes / self.group_bytes * self.group_samples + in_last_group
    }

    /// The count with this index in `bytes`, which begin with a group.
    pub fn count(self, bytes: &[u8], index: usize) -> i32 {
        let byte = |at: usize| u32::from(bytes.get(at).copied().unwrap_or_default());
        let pair = |at: usize| byte(at) | (byte(at + 1) << 8);
        let raw = match self.format {
            8 => byte(index),
            80 => byte(index) ^ 0x80,
            16 => pair(index * 2),
            61 => (byte(index * 2) << 8) | byte(index * 2 + 1),
            160 => pair(index * 2) ^ 0x8000,
            24 => pair(index * 3) | (byte(index * 3 + 2) << 16),
            32 => pair(index * 4) | (pair(index * 4 + 2) << 16),
            212 => match (index / 2 * 3, index % 2) {
                (at, 0) => pair(at),
                (at, _) => byte(at + 2) | ((byte(at + 1) >> 4) << 8),
            },
            310 => match (index / 3 * 4, index % 3) {
                (at, 2) => (pair(at) >> 11) | ((pair(at + 2) >> 11) << 5),
                (at, place) => pair(at + 2 * place) >> 1,
            },
            _ => (pair(index / 3 * 4) | (pair(index / 3 * 4 + 2) << 16)) >> (index % 3 * 10),
        };
        // The shifts drop the neighbour's bits and extend the sign.
        ((raw << (32 - self.bits)) as i32) >> (32 - self.bits)
    }
}
