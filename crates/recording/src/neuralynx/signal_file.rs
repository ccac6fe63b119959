//! One `.ncs` file: stamped records, each with room for 512 samples of one channel.

use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::DateTime;
use tracemark_core::{Progress, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::Encoding;
use tracemark_files::samples::NumberType::{I16, U32, U64};

use super::header::{HEADER_BYTES, Header};
use crate::stamped_blocks::{Block, Stretch, Table, find_stretches};
use crate::{MAX_RATE_HZ, RateSource};

pub const RECORD_BYTES: u64 = 1044;
const RECORD_SAMPLES: u64 = 512;
const VALID_COUNT_AT: usize = 16;
const SAMPLES_AT: usize = 20;
const JITTER_US: f64 = 1000.0;
const PAGE_RECORDS: u64 = 1024;

pub struct SignalFile {
    pub path: PathBuf,
    pub name: String,
    pub session: Option<String>,
    pub opened: Option<DateTime>,
    pub rate_hz: f64,
    pub rate_source: RateSource,
    microvolts_per_count: f64,
    /// Each stretch with its records, of which all but the last are full.
    pub stretches: Vec<(Range<u64>, Stretch)>,
    pub is_cut_off: bool,
    pub has_damaged_records: bool,
    /// Whether the signal lags its stamps by the delay of its filter.
    pub is_delayed: bool,
}

impl SignalFile {
    /// Without `reads_every_record`, gaps are found from the stamps of a few records.
    pub fn open(path: &Path, reads_every_record: bool, progress: &Progress) -> Result<Self> {
        let file = SharedFile::open(path)?;
        let header = Header::read(&file)?;
        if !header.is_neuralynx() {
            fail!("it has no Neuralynx header");
        } else if header.positive("RecordSize").is_ok_and(|size| size != RECORD_BYTES as f64) {
            fail!("its records are not those of a continuous signal");
        }
        let (stated_hz, volts_per_count) = (header.positive("SamplingFrequency")?, header.positive("ADBitVolts")?);
        let mut table = Table::new(&file, HEADER_BYTES, RECORD_BYTES, if reads_every_record { 64 } else { 1 });
        let (count, is_cut_off, mut has_damaged_records) = (table.count(), table.is_cut_off(), false);
        let measured_hz = measured_rate_hz(&mut table, stated_hz)?;
        let rate_hz = measured_hz.unwrap_or(stated_hz);
        if !(1e-3..=MAX_RATE_HZ).contains(&rate_hz) {
            fail!("it has no usable SamplingFrequency");
        }
        let stretches =
            find_stretches(count, rate_hz, (!reads_every_record).then_some(JITTER_US), progress, |index| {
                let block = block(table.entry(index)?, index)?;
                has_damaged_records |= block.count > RECORD_SAMPLES;
                Ok(Some(block).filter(|block| (1..=RECORD_SAMPLES).contains(&block.count)))
            })?;
        let name = header.get("AcqEntName").or(header.get("NLX_Base_Class_Name"));
        Ok(Self {
            path: path.into(),
            name: name.map_or_else(|| tracemark_core::wording::file_stem(path), Into::into),
            session: header.get("SessionUUID").map(Into::into),
            opened: header.opened(),
            rate_hz,
            rate_source: if measured_hz.is_some() { RateSource::Timestamps } else { RateSource::Stated },
            microvolts_per_count: volts_per_count * if header.is("InputInverted", "True") { -1e6 } else { 1e6 },
            stretches,
            is_cut_off,
            has_damaged_records,
            is_delayed: header.is("DspDelayCompensation", "Disabled") && header.positive("DspFilterDelay").is_ok(),
        })
    }

    pub fn start_us(&self) -> f64 {
        self.stretches.first().map_or(f64::INFINITY, |(_, stretch)| stretch.start_us)
    }

    /// Appends `samples` of the stretch that begins at `first_record`.
    pub fn read(&self, first_record: u64, samples: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        let file = SharedFile::open(&self.path)?;
        let (records, appended) = (samples.start / RECORD_SAMPLES..samples.end.div_ceil(RECORD_SAMPLES), values.len());
        let mut table = Table::new(&file, HEADER_BYTES, RECORD_BYTES, PAGE_RECORDS.min(records.end - records.start));
        for number in records {
            let (record, first) = (table.entry(first_record + number)?, number * RECORD_SAMPLES);
            let (start, end) = (samples.start.saturating_sub(first), (samples.end - first).min(RECORD_SAMPLES));
            let valid = Some(record.count(VALID_COUNT_AT, U32)?).filter(|&valid| valid <= RECORD_SAMPLES).unwrap_or(0);
            let stored = SAMPLES_AT + 2 * start as usize..SAMPLES_AT + 2 * valid.clamp(start, end) as usize;
            let length = values.len() + (end - start) as usize;
            Encoding::little(I16).decode(record.bytes.get(stored).unwrap_or_default(), 1, values);
            // A short record between regular stamps escapes the search for gaps. What it lacks is missing signal.
            values.resize(length, f64::NAN);
        }
        values.iter_mut().skip(appended).for_each(|value| *value *= self.microvolts_per_count);
        Ok(())
    }
}

fn block(record: Fields, index: u64) -> Result<Block> {
    let (start_us, count) = (record.number(0, U64)?, record.count(VALID_COUNT_AT, U32)?);
    Ok(Block { start_us, first: index * RECORD_SAMPLES, count, jitter_us: JITTER_US })
}

/// The rate that the first records' stamps show, if it is clearly not the stated one.
/// Early systems could only sample every whole microsecond, and stated the rate that was asked for.
fn measured_rate_hz(table: &mut Table, stated_hz: f64) -> Result<Option<f64>> {
    let blocks = (0..table.count().min(17)).map(|index| block(table.entry(index)?, index));
    let blocks = blocks.collect::<Result<Vec<_>>>()?;
    let full_pairs = blocks.iter().zip(blocks.iter().skip(1)).filter(|(earlier, _)| earlier.count == RECORD_SAMPLES);
    let mut steps_us: Vec<f64> = full_pairs.map(|(earlier, later)| later.start_us - earlier.start_us).collect();
    steps_us.sort_by(f64::total_cmp);
    let median_us = steps_us.get(steps_us.len() / 2).copied().unwrap_or_default();
    steps_us.retain(|step_us| *step_us > 0.0 && (step_us - median_us).abs() <= JITTER_US / 4.0);
    let (samples, elapsed_us) = ((steps_us.len() as u64 * RECORD_SAMPLES) as f64, steps_us.iter().sum::<f64>());
    let differs = (elapsed_us - samples * 1e6 / stated_hz).abs() > JITTER_US.max(elapsed_us * 1e-3);
    Ok((differs && steps_us.len() >= 3).then(|| samples * 1e6 / elapsed_us))
}
