//! One channel's samples: chunks of 32-bit floats in its `.idat` member, listed in its `.index` member.
//!
//! A chunk has a header with its time before the samples, and their checksum after them. The last has no checksum.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tracemark_core::{Context, Result, fail};
use tracemark_files::binary::Fields;
use tracemark_files::samples::Encoding;
use tracemark_files::samples::NumberType::{F32, F64, I64, U32};

use super::WAY_OUT;
use super::container::{Container, Member};

const INDEX_SIGNATURE: u64 = 0xff01_ff01;
const INDEX_HEADER_BYTES: u64 = 1000;
const ENTRY_BYTES: u64 = 44;
const MARKER: [u8; 8] = [0xa5; 8];
const HEADER_BYTES: u64 = 32;
/// The size of a sample, and of a checksum.
const WORD_BYTES: u64 = 4;
/// The most that is read at once. A chunk is checked only if it fits, as all of Sirenia's do.
const MAX_READ_BYTES: u64 = 8 << 20;
const ENTRIES_PER_READ: u64 = 1024;

/// A moment in UTC. One number would be too coarse for the fraction.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stamp {
    /// Whole seconds since 1970.
    pub seconds: f64,
    pub fraction_s: f64,
}

impl Stamp {
    pub fn since(self, earlier: Self) -> f64 {
        (self.seconds - earlier.seconds) + (self.fraction_s - earlier.fraction_s)
    }
}

/// A chunk as the index lists it.
#[derive(Clone, Copy)]
pub struct Entry {
    pub start: Stamp,
    /// The position of its first sample in the `.idat`, in bytes.
    offset: u64,
    /// How many samples are stored before it.
    pub first: u64,
}

pub struct Chunks {
    index: Member,
    data: Member,
    pub stated_rate_hz: f64,
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

/// Whether `bytes` end in the checksum of the rest.
fn is_intact(bytes: &[u8]) -> bool {
    bytes.split_last_chunk().is_some_and(|(content, stored)| checksum(content) == *stored)
}

impl Entry {
    fn parse(bytes: &[u8], number: u64) -> Option<Self> {
        let fields = Fields::little(bytes.strip_prefix(&MARKER).filter(|rest| is_intact(rest))?);
        let start = Stamp { seconds: fields.number(0, I64).ok()?, fraction_s: fields.number(8, F64).ok()? };
        let position = fields.count(24, I64).ok()?;
        let sample_bytes = position.checked_sub(number * (HEADER_BYTES + WORD_BYTES))?;
        (start.fraction_s.abs() < 1e10 && sample_bytes.is_multiple_of(WORD_BYTES)).then_some(Self {
            start,
            offset: position + HEADER_BYTES,
            first: sample_bytes / WORD_BYTES,
        })
    }
}

impl Chunks {
    pub fn open(container: &Container, name: &str) -> Result<Self> {
        let member =
            |extension| container.member(&format!("{name}.{extension}")).context(|| "the samples are not in this file");
        let (index, data) = (member("index")?, member("idat")?);
        let head = index.read(0, 16).ok().context(|| "the index is cut off or damaged")?;
        let fields = Fields::little(&head);
        // The shortest decimal that gives the stored float is the rate that was meant.
        let stated_rate_hz = (fields.number(12, F32)? as f32).to_string().parse().unwrap_or(f64::NAN);
        let version = fields.count(4, U32)?;
        if fields.count(0, U32)? != INDEX_SIGNATURE || !(1e-6..=crate::MAX_RATE_HZ).contains(&stated_rate_hz) {
            fail!("the index is damaged");
        } else if version != 1 {
            fail!("the index has version {version}, and only 1 can be read; {WAY_OUT}");
        }
        Ok(Self { index, data, stated_rate_hz })
    }

    pub fn listed_count(&self) -> u64 {
        self.index.length.saturating_sub(INDEX_HEADER_BYTES) / ENTRY_BYTES
    }

    pub fn is_cut(&self) -> bool {
        self.index.is_cut || self.data.is_cut
    }

    /// The entries with these numbers, up to the first that is damaged or whose chunk is not in the file.
    pub fn entries(&self, numbers: Range<u64>) -> impl Iterator<Item = Result<Entry>> {
        let end = numbers.end;
        let batches = numbers.step_by(ENTRIES_PER_READ as usize).flat_map(move |first| {
            let count = (end - first).min(ENTRIES_PER_READ);
            match self.index.read(INDEX_HEADER_BYTES + first * ENTRY_BYTES, count * ENTRY_BYTES) {
                Err(cause) => vec![Some(Err(cause))],
                Ok(bytes) => {
                    let entries = bytes.chunks(ENTRY_BYTES as usize).zip(first..);
                    entries.map(|(bytes, number)| Entry::parse(bytes, number).map(Ok)).collect()
                }
            }
        });
        batches.map_while(|entry| entry.filter(|entry| !matches!(entry, Ok(entry) if entry.offset > self.data.length)))
    }

    /// Whether a chunk begins with a NaN. Alone in its chunk, that marks the end of the signal.
    pub fn begins_with_nan(&self, entry: Entry) -> Result<bool> {
        Ok(Fields::little(&self.data.read(entry.offset, WORD_BYTES)?).number(0, F32)?.is_nan())
    }

    /// Counts the samples of the last usable chunk, and tells whether the `.idat` ends with them.
    pub fn count_of_last(&self, entry: Entry) -> Result<(u64, bool)> {
        let room = self.data.length - entry.offset;
        let bytes = self.data.read(entry.offset, room.min(MAX_READ_BYTES) / WORD_BYTES * WORD_BYTES)?;
        let words = bytes.len() / WORD_BYTES as usize;
        let from = |word: usize| bytes.get(word * WORD_BYTES as usize..).unwrap_or_default();
        // What follows may be chunks that the index has lost, or only the checksum and half of a marker.
        let next_chunk = (1..words).find(|&word| from(word).starts_with(&MARKER));
        let ends_in_checksum = |&count: &usize| bytes.get(..(count + 1) * WORD_BYTES as usize).is_some_and(is_intact);
        let count = next_chunk.map(|word| word - 1).or((words.saturating_sub(2).max(1)..words).find(ends_in_checksum));
        let count = count.unwrap_or(words) as u64;
        Ok((count, room < (count + 2) * WORD_BYTES))
    }

    /// Appends the stored samples with these numbers, which lie in the first `chunk_count` chunks.
    pub fn read(&self, samples: Range<u64>, chunk_count: u64, values: &mut Vec<f64>) -> Result<()> {
        let changed = || "the file has changed since it was opened";
        let (mut low, mut high) = (0, chunk_count);
        while low + 1 < high {
            let middle = low.midpoint(high);
            if self.entries(middle..middle + 1).next().context(changed)??.first <= samples.start {
                low = middle;
            } else {
                high = middle;
            }
        }
        let (mut entries, mut next_sample) = (self.entries(low..chunk_count), samples.start);
        let mut entry = entries.next().context(changed)??;
        loop {
            let next = entries.next().transpose()?;
            let end = next.map_or(samples.end, |next| next.first);
            let wanted = next_sample.checked_sub(entry.first).zip(end.min(samples.end).checked_sub(entry.first));
            let (from, to) = wanted.filter(|(from, to)| from <= to).context(changed)?;
            self.read_chunk(entry, next.map(|_| end - entry.first), from..to, values)?;
            match next {
                Some(next) if end < samples.end => (entry, next_sample) = (next, end),
                _ => return Ok(()),
            }
        }
    }

    /// Appends a part of one chunk. Its `count` of samples is given if a checksum follows them.
    fn read_chunk(&self, entry: Entry, count: Option<u64>, part: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        let (encoding, bytes) = (Encoding::little(F32), part.start * WORD_BYTES..part.end * WORD_BYTES);
        if let Some(count) = count.filter(|&count| count > 0 && count * WORD_BYTES < MAX_READ_BYTES) {
            let chunk = self.data.read(entry.offset, (count + 1) * WORD_BYTES)?;
            if !is_intact(&chunk) {
                fail!("the {count} samples after the first {} are damaged: their checksum is wrong", entry.first);
            }
            encoding.decode(chunk.get(bytes.start as usize..bytes.end as usize).unwrap_or_default(), 1, values);
            return Ok(());
        }
        for start in bytes.clone().step_by(MAX_READ_BYTES as usize) {
            encoding.decode(&self.data.read(entry.offset + start, (bytes.end - start).min(MAX_READ_BYTES))?, 1, values);
        }
        Ok(())
    }
}
