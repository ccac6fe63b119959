//! One segment of a channel: its metadata (`.tmet`), its index of blocks (`.tidx`) and the blocks (`.tdat`).

use std::ops::Range;
use std::path::{Path, PathBuf};

use tracemark_core::{Context, Progress, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{F64, I8, I32, I64, U8, U32, U64};

use super::file::{self, ENCRYPTED, HEADER_BYTES};
use super::red;
use crate::MAX_RATE_HZ;
use crate::stamped_blocks::{Block, Stretch, Table, find_stretches};

const METADATA_BYTES: usize = 16_384;
const INDEX_ENTRY_BYTES: u64 = 56;
const INDEX_PAGE_ENTRIES: u64 = 64;
const DISCONTINUITY_FLAG: u64 = 1;
const MAX_BLOCK_SAMPLES: u64 = 1 << 24;
/// Four years at 32 kHz. The limit keeps sums of sample numbers from overflowing.
const MAX_SAMPLE_NUMBER: u64 = 1 << 42;
const READ_AHEAD_BYTES: u64 = 4 << 20;

pub struct Segment {
    pub metadata_path: PathBuf,
    pub rate_hz: f64,
    pub unit: String,
    /// The size of one count in `unit`, if the file gives it.
    pub gain: Option<f64>,
    pub time_offset_us: f64,
    pub utc_offset_s: Option<i32>,
    /// Each stretch with its entries in the index.
    pub stretches: Vec<(Range<u64>, Stretch)>,
    pub lacks_blocks: bool,
    pub fits_checksum: bool,
}

/// What the index says of one block.
struct Entry {
    bytes: Range<u64>,
    samples: Range<u64>,
}

impl Entry {
    /// Gives `None` for an entry that can't be right.
    fn parse(fields: Fields) -> Result<Option<Self>> {
        let (offset, first) = (fields.count(0, U64)?, fields.count(16, U64)?);
        let (count, length) = (fields.count(24, U32)?, fields.count(28, U32)?);
        let is_sound = offset >= HEADER_BYTES
            && first < MAX_SAMPLE_NUMBER
            && count <= MAX_BLOCK_SAMPLES
            && (red::HEADER_BYTES as u64..=8 * MAX_BLOCK_SAMPLES).contains(&length);
        Ok(is_sound.then(|| Self { bytes: offset..offset.saturating_add(length), samples: first..first + count }))
    }
}

/// Whether any part of the metadata is encrypted. Writers mark plain parts with zero or a negative level.
pub fn is_encrypted(metadata_path: &Path) -> bool {
    let levels = file::open(metadata_path).and_then(|file| file.read(HEADER_BYTES, 2)).unwrap_or_default();
    levels.iter().any(|level| [1, 2].contains(level))
}

impl Segment {
    pub fn open(metadata_path: &Path, progress: &Progress) -> Result<Self> {
        let bytes = file::open(metadata_path)?.head(METADATA_BYTES)?;
        let metadata = Fields::little(&bytes);
        let (rate_hz, gain) = (metadata.number(8720, F64)?, metadata.number(8760, F64)?);
        if metadata.number(1024, I8)? > 0.0 || metadata.number(1025, I8)? > 0.0 {
            fail!("its metadata is damaged");
        } else if !(1e-6..=MAX_RATE_HZ).contains(&rate_hz) || !gain.is_finite() {
            fail!("it has no usable sampling rate or conversion factor");
        }
        let mut segment = Self {
            metadata_path: metadata_path.into(),
            rate_hz,
            unit: if gain == 0.0 { String::new() } else { metadata.text(8768, 128)? },
            gain: Some(gain).filter(|&gain| gain != 0.0),
            time_offset_us: file::microseconds(metadata, 13_312)?.unwrap_or(0.0),
            utc_offset_s: Some(metadata.number(13_336, I32)? as i32).filter(|offset| offset.unsigned_abs() < 86_400),
            stretches: Vec::new(),
            lacks_blocks: false,
            fits_checksum: file::fits_checksum(&bytes, 4, HEADER_BYTES as usize)?,
        };
        segment.find_stretches(progress)?;
        let samples: u64 = segment.stretches.iter().map(|(_, stretch)| stretch.count).sum();
        segment.lacks_blocks |= (samples as f64) < metadata.number(8920, I64)?;
        Ok(segment)
    }

    pub fn index_path(&self) -> PathBuf {
        self.metadata_path.with_extension("tidx")
    }

    pub fn data_path(&self) -> PathBuf {
        self.metadata_path.with_extension("tdat")
    }

    fn find_stretches(&mut self, progress: &Progress) -> Result<()> {
        let (index, data_bytes) = (file::open(&self.index_path())?, file::open(&self.data_path())?.length());
        let mut table = Table::new(&index, HEADER_BYTES, INDEX_ENTRY_BYTES, INDEX_PAGE_ENTRIES);
        let sample_us = 1e6 / self.rate_hz;
        // A jump that the writer has marked is a gap even if it is short. Others may be the jitter of its clock.
        let (marked_jitter_us, unmarked_jitter_us) = (sample_us / 2.0, (2.0 * sample_us).max(1000.0));
        let leap_tolerance_us = Some(marked_jitter_us.max(10.0));
        self.stretches = find_stretches(table.count(), self.rate_hz, leap_tolerance_us, progress, |number| {
            let fields = table.entry(number)?;
            let (flags, start_us) = (fields.count(44, U8)?, file::time_us(fields, 8, self.time_offset_us)?);
            if flags & red::ENCRYPTION_FLAGS != 0 {
                fail!("{ENCRYPTED}");
            }
            let entry = Entry::parse(fields)?.filter(|entry| entry.bytes.end <= data_bytes);
            let Some((Entry { samples, .. }, start_us)) = entry.zip(start_us) else {
                self.lacks_blocks = true;
                return Ok(None);
            };
            let jitter_us = if flags & DISCONTINUITY_FLAG == 0 { unmarked_jitter_us } else { marked_jitter_us };
            let block = Block { start_us, first: samples.start, count: samples.end - samples.start, jitter_us };
            Ok(Some(block).filter(|block| block.count > 0))
        })?;
        Ok(())
    }

    /// Appends `samples` of the stretch that has these `entries`, counted from its start.
    pub fn read(&self, entries: Range<u64>, samples: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        let (index, data) = (SharedFile::open(&self.index_path())?, SharedFile::open(&self.data_path())?);
        let mut table = Table::new(&index, HEADER_BYTES, INDEX_ENTRY_BYTES, INDEX_PAGE_ENTRIES);
        let mut entry = |number| Entry::parse(table.entry(number)?)?.context(|| "its index is damaged");
        let base = entry(entries.start)?.samples.start;
        let (mut next, end) = (base + samples.start, base + samples.end);
        let mut holder_of = |sample: u64| -> Result<(u64, Entry)> {
            let (mut low, mut high) = (entries.start, entries.end);
            while high - low > 1 {
                let middle = low.midpoint(high);
                (low, high) = if entry(middle)?.samples.start <= sample { (middle, high) } else { (low, middle) };
            }
            Ok((low, entry(low)?))
        };
        let ((first_number, first), (last_number, last)) = (holder_of(next)?, holder_of(end - 1)?);
        let (mut expected, mut buffered, mut buffer) = (first.samples.start, 0..0, Vec::new());
        for number in first_number..=last_number {
            let Entry { bytes, samples } = entry(number)?;
            if samples.start != expected || samples.start > next || samples.end < next {
                fail!("its index is damaged");
            } else if samples.is_empty() {
                continue;
            } else if bytes.start < buffered.start || bytes.end > buffered.end {
                buffered = bytes.start..last.bytes.end.min(bytes.start.saturating_add(READ_AHEAD_BYTES)).max(bytes.end);
                buffer = data.read(buffered.start, (buffered.end - buffered.start) as usize)?;
            }
            let block = buffer.get((bytes.start - buffered.start) as usize..(bytes.end - buffered.start) as usize);
            let counts = red::decode(block.unwrap_or_default(), samples.end - samples.start)?;
            let wanted = counts.iter().skip((next - samples.start) as usize).take((end - next) as usize);
            values.extend(wanted.map(|count| count * self.gain.unwrap_or(1.0)));
            (next, expected) = (samples.end.min(end), samples.end);
        }
        if next < end {
            fail!("its index is damaged");
        }
        Ok(())
    }
}
