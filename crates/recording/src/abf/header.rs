//! Reads the headers of ABF versions 1 and 2. Field names in the comments are Axon's.

use jiff::civil::{Date, DateTime};
use tracemark_core::{Context, Result, fail};
use tracemark_files::binary::Fields;
use tracemark_files::samples::Encoding;
use tracemark_files::samples::NumberType::{F32, I16, I32, I64, U32};
use tracemark_files::text::decode_field;
use tracemark_files::{SharedFile, clock};

const BLOCK_BYTES: u64 = 512;
const MAX_INPUTS: u64 = 16;
/// Version 1.6 made the header this long, and gave each input its own telegraph.
const LONG_HEADER_BYTES: u64 = 6144;
/// The names and units of version 2 follow a header of their own.
const STRINGS_HEADER_BYTES: usize = 44;

/// A part of the file: its offset in bytes, and its number of entries.
#[derive(Clone, Copy)]
pub struct Section {
    pub offset: u64,
    pub count: u64,
}

/// One recorded channel. Its physical value is the stored integer times `gain`, plus `offset`.
pub struct Input {
    pub name: String,
    pub unit: String,
    pub gain: f64,
    pub offset: f64,
}

/// What both versions of the header say, in one form.
pub struct Header {
    /// The acquisition mode, such as gap-free or episodic.
    pub mode: u64,
    pub encoding: Encoding,
    pub inputs: Vec<Input>,
    /// The time from one sample of a channel to its next.
    pub frame_s: f64,
    /// The number of samples in a sweep, over all channels together.
    pub sweep_samples: u64,
    /// The time from the start of one sweep to the start of the next.
    pub start_to_start_s: f64,
    pub start: Option<DateTime>,
    pub data: Section,
    pub tags: Section,
    /// The list of each sweep's start and length.
    pub synch: Section,
    synch_unit_us: f64,
}

impl Header {
    pub fn read(file: &SharedFile) -> Result<Self> {
        let head = file.head(LONG_HEADER_BYTES as usize)?;
        if head.starts_with(b"ABF2") {
            version_2(file, Fields::little(&head))
        } else {
            version_1(Fields::little(&head))
        }
    }

    /// The unit in which tags and sweeps are timed. If the file gives none, they count the samples of all channels.
    pub fn tick_s(&self) -> f64 {
        if self.synch_unit_us > 0.0 { self.synch_unit_us / 1e6 } else { self.frame_s / self.inputs.len() as f64 }
    }
}

fn encoding(data_format: u64) -> Result<Encoding> {
    let number_type = [I16, F32].get(data_format as usize).copied();
    Ok(Encoding::little(number_type.context(|| format!("{data_format} is not one of ABF's sample formats"))?))
}

fn input_count(count: u64) -> Result<usize> {
    if !(1..=MAX_INPUTS).contains(&count) {
        fail!("it claims {count} channels, where ABF has 1 to {MAX_INPUTS}");
    }
    Ok(count as usize)
}

/// The recording's start, from a YYYYMMDD date. Old files have YYMMDD and give `None`, since the century is not known.
fn start(date: u64, time_s: f64) -> Option<DateTime> {
    let year = i16::try_from(date / 10_000).ok().filter(|&year| year >= 1900)?;
    clock::after(Date::new(year, (date / 100 % 100) as i8, (date % 100) as i8).ok()?.into(), time_s)
}

fn version_1(head: Fields) -> Result<Header> {
    let section = |pointer_at, count_at| -> Result<Section> {
        Ok(Section { offset: head.count(pointer_at, I32)? * BLOCK_BYTES, count: head.count(count_at, I32)? })
    };
    let (encoding, mut data) = (encoding(head.count(100, I16)?)?, section(40, 10)?);
    let has_long_header = data.offset >= LONG_HEADER_BYTES && head.number(4, F32)? >= 1.599;
    data.offset += head.count(14, I16)? * encoding.width() as u64; // nNumPointsIgnored
    let volts_per_step = head.number(244, F32)? / head.number(252, I32)?; // fADCRange, lADCResolution
    let input = |place: usize| {
        // nADCSamplingSeq. The tables below go by the physical input, not by the order of sampling.
        let physical = head.count(410 + 2 * place, I16)?.min(MAX_INPUTS - 1) as usize;
        let own = |table_at: usize| head.number(table_at + 4 * physical, F32);
        let telegraph_gain = match has_long_header {
            true if head.number(4512 + 2 * physical, I16)? != 0.0 => own(4576)?,
            // nAutosampleEnable, nAutosampleADCNum, fAutosampleAdditGain
            false if head.number(262, I16)? != 0.0 && head.number(264, I16)? == physical as f64 => {
                head.number(268, F32)?
            }
            _ => 1.0,
        };
        Ok(Input {
            name: head.text(442 + 10 * physical, 10)?,
            unit: head.text(602 + 8 * physical, 8)?,
            // fADCProgrammableGain, fInstrumentScaleFactor, fSignalGain
            gain: volts_per_step / (own(730)? * own(922)? * own(1050)? * telegraph_gain),
            offset: own(986)? - own(1114)?, // fInstrumentOffset, fSignalOffset
        })
    };
    let inputs = (0..input_count(head.count(120, I16)?)?).map(input).collect::<Result<Vec<_>>>()?;
    let (interval_us, second_interval_us) = (head.number(122, F32)?, head.number(126, F32)?);
    if second_interval_us > 0.0 && second_interval_us != interval_us {
        fail!("its sampling rate changes within each sweep; save it from Clampfit at one rate");
    }
    Ok(Header {
        mode: head.count(8, I16)?,
        encoding,
        frame_s: interval_us * inputs.len() as f64 / 1e6,
        inputs,
        sweep_samples: head.count(138, I32)?,
        start_to_start_s: head.number(178, F32)?,
        start: start(head.count(20, U32)?, head.number(24, I32)? + head.number(366, I16)? / 1e3),
        data,
        tags: section(44, 48)?,
        synch: section(92, 96)?,
        synch_unit_us: head.number(130, F32)?,
    })
}

fn version_2(file: &SharedFile, head: Fields) -> Result<Header> {
    // The map gives each section's block, the size of an entry, and the number of entries.
    let section = |at: usize| -> Result<Section> {
        Ok(Section { offset: head.count(at, U32)? * BLOCK_BYTES, count: head.count(at + 8, I64)? })
    };
    let entry = |at: usize, index: usize| {
        let size = head.count(at + 4, U32)?;
        file.read(section(at)?.offset + index as u64 * size, size as usize)
    };
    let (protocol, strings) = (entry(76, 0)?, entry(220, 0)?);
    let protocol = Fields::little(&protocol);
    let strings = strings.get(STRINGS_HEADER_BYTES..).unwrap_or_default();
    let string = |number: u64| {
        let found = number.checked_sub(1).and_then(|index| strings.split(|&byte| byte == 0).nth(index as usize));
        found.map(decode_field).unwrap_or_default()
    };
    let volts_per_step = protocol.number(110, F32)? / protocol.number(118, I32)?;
    let input = |index: usize| {
        let bytes = entry(92, index)?;
        let (adc, number) = (Fields::little(&bytes), |at| Fields::little(&bytes).number(at, F32));
        let telegraph_gain = if adc.number(2, I16)? != 0.0 { number(6)? } else { 1.0 };
        Ok(Input {
            name: string(adc.count(74, I32)?),
            unit: string(adc.count(78, I32)?),
            gain: volts_per_step / (number(28)? * number(40)? * number(48)? * telegraph_gain),
            offset: number(44)? - number(52)?,
        })
    };
    Ok(Header {
        mode: protocol.count(0, I16)?,
        encoding: encoding(head.count(30, I16)?)?,
        inputs: (0..input_count(section(92)?.count)?).map(input).collect::<Result<_>>()?,
        frame_s: protocol.number(2, F32)? / 1e6,
        sweep_samples: protocol.count(22, I32)?,
        start_to_start_s: protocol.number(62, F32)?,
        start: start(head.count(16, U32)?, head.number(20, U32)? / 1e3),
        data: section(236)?,
        tags: section(252)?,
        synch: section(316)?,
        synch_unit_us: protocol.number(14, F32)?,
    })
}
