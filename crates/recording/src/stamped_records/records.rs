//! Reads a channel's samples out of records that all have the same size.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::samples::{Encoding, NumberType};

use crate::Source;

/// The most bytes that are kept for the next channel. Tests use little, so that small samples are read in pieces.
const MAX_BAND_BYTES: usize = if cfg!(test) { 3000 } else { 64 << 20 };
const MAX_READ_BYTES: usize = if cfg!(test) { 1000 } else { 4 << 20 };
const SAMPLE_BYTES: usize = 2;

#[derive(Clone)]
pub enum DataFile {
    Open(Arc<SharedFile>),
    /// One of perhaps hundreds in a folder, which is open only while it is read.
    Closed(PathBuf),
}

/// Records that are numbered through one or more stretches of files.
pub struct Records {
    record_bytes: usize,
    /// The place and content of bytes that are the same in every intact record.
    marker: (usize, &'static [u8]),
    stretches: Vec<Stretch>,
}

struct Stretch {
    file: DataFile,
    offset: u64,
    records: Range<u64>,
}

impl Records {
    pub fn new(record_bytes: usize) -> Self {
        Self { record_bytes, marker: (0, &[]), stretches: Vec::new() }
    }

    pub fn with_marker(self, at: usize, marker: &'static [u8]) -> Self {
        Self { marker: (at, marker), ..self }
    }

    /// Appends the `count` records that begin at `offset` in `file`.
    pub fn push(&mut self, file: DataFile, offset: u64, count: u64) {
        let first = self.count();
        self.stretches.push(Stretch { file, offset, records: first..first + count });
    }

    pub fn count(&self) -> u64 {
        self.stretches.last().map_or(0, |stretch| stretch.records.end)
    }

    /// Reads the bytes at `window` in each of the `wanted` records.
    fn read(&self, wanted: &Range<u64>, window: &Range<usize>) -> Result<Vec<u8>> {
        let mut kept = Vec::with_capacity((wanted.end - wanted.start) as usize * window.len());
        let (per_read, (marker_at, marker)) = ((MAX_READ_BYTES / self.record_bytes).max(1), self.marker);
        let skipped = self.stretches.partition_point(|stretch| stretch.records.end <= wanted.start);
        for stretch in self.stretches.iter().skip(skipped).take_while(|stretch| stretch.records.start < wanted.end) {
            let file = match &stretch.file {
                DataFile::Open(file) => file.clone(),
                DataFile::Closed(path) => SharedFile::open(path).context(|| wording::file_name(path))?.into(),
            };
            let end = wanted.end.min(stretch.records.end);
            for first in (wanted.start.max(stretch.records.start)..end).step_by(per_read) {
                let offset = stretch.offset + (first - stretch.records.start) * self.record_bytes as u64;
                let bytes = file.read(offset, per_read.min((end - first) as usize) * self.record_bytes)?;
                let records = bytes.chunks_exact(self.record_bytes);
                if !marker.is_empty()
                    && let Some(place) = records.clone().position(|record| !record[marker_at..].starts_with(marker))
                {
                    fail!("record {} is damaged", first + place as u64 + 1);
                }
                if window.len() == self.record_bytes {
                    kept.extend_from_slice(&bytes);
                } else {
                    records.for_each(|record| kept.extend_from_slice(&record[window.clone()]));
                }
            }
        }
        Ok(kept)
    }
}

/// Where one channel's 16-bit samples lie in each record, and what they mean.
pub struct Column {
    pub records: Arc<Records>,
    pub at: usize,
    pub per_record: usize,
    pub encoding: Encoding,
    /// The physical value is the stored one times `gain`, plus `offset`.
    pub gain: f64,
    pub offset: f64,
    /// For a digital line, its bit in the stored word.
    pub bit: Option<u8>,
}

impl Column {
    /// One signed little-endian sample in each record.
    pub fn new(records: &Arc<Records>, at: usize, gain: f64) -> Self {
        let encoding = Encoding::little(NumberType::I16);
        Self { records: records.clone(), at, per_record: 1, encoding, gain, offset: 0.0, bit: None }
    }
}

/// The same bytes of each record in a range.
struct Band {
    source: Arc<Records>,
    records: Range<u64>,
    window: Range<usize>,
    bytes: Vec<u8>,
}

pub struct Columns {
    columns: Vec<Column>,
    /// Channels are mostly read one after another over the same time, so a read keeps as many neighbours as fit.
    last_band: Mutex<Option<Arc<Band>>>,
}

impl Columns {
    pub fn new(columns: Vec<Column>) -> Self {
        Self { columns, last_band: Mutex::default() }
    }

    fn band(&self, source: &Arc<Records>, records: Range<u64>, own: &Range<usize>) -> Result<Arc<Band>> {
        let mut last = self.last_band.lock().unwrap_or_else(PoisonError::into_inner);
        let serves = |band: &Arc<Band>| {
            let has_bytes = band.window.start <= own.start && own.end <= band.window.end;
            Arc::ptr_eq(&band.source, source) && band.records == records && has_bytes
        };
        if let Some(band) = last.take().filter(serves) {
            return Ok(last.insert(band).clone());
        }
        let width = (MAX_BAND_BYTES / (records.end - records.start) as usize / own.len()).max(1) * own.len();
        let start = own.start / width * width;
        let window = start..(start + width).max(own.end).min(source.record_bytes);
        let bytes = source.read(&records, &window)?;
        Ok(last.insert(Band { source: source.clone(), records, window, bytes }.into()).clone())
    }
}

impl Source for Columns {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let column = self.columns.get(channel).context(|| "there is no such channel")?;
        let (per_record, own) = (column.per_record as u64, column.at..column.at + column.per_record * SAMPLE_BYTES);
        let (per_band, end) = ((MAX_BAND_BYTES / own.len()).max(1), samples.end.div_ceil(per_record));
        let mut values = Vec::new();
        for first in (samples.start / per_record..end).step_by(per_band) {
            let band = self.band(&column.records, first..end.min(first + per_band as u64), &own)?;
            let (at, width) = (own.start - band.window.start, band.window.len());
            if per_record == 1 && width.is_multiple_of(SAMPLE_BYTES) {
                column.encoding.decode(band.bytes.get(at..).unwrap_or_default(), width / SAMPLE_BYTES, &mut values);
            } else {
                for record in band.bytes.chunks_exact(width) {
                    column.encoding.decode(&record[at..at + own.len()], 1, &mut values);
                }
            }
        }
        values.drain(..values.len().min((samples.start % per_record) as usize));
        values.truncate((samples.end - samples.start) as usize);
        match column.bit {
            Some(bit) => values.iter_mut().for_each(|value| *value = f64::from((*value as u16 >> bit) & 1)),
            None => values.iter_mut().for_each(|value| *value = *value * column.gain + column.offset),
        }
        Ok(values)
    }
}
