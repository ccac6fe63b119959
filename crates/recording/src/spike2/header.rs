//! The file's header and the table of channels that follows it.

use jiff::civil::DateTime;
use tracemark_core::{Context, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{F32, F64, I16, I32, U8, U16};

use super::WAY_OUT;

const HEADER_BYTES: usize = 512;
const CHANNEL_BYTES: usize = 140;
/// A block has nine bits for the number of its channel.
const MAX_CHANNELS: u64 = 511;
/// With a scale of 1, the 65,536 counts span 10 units.
const COUNTS_PER_UNIT: f64 = 6553.6;

pub struct Header {
    pub ticks_per_s: f64,
    pub start: Option<DateTime>,
    /// The channels in use, without those that hold spike shapes.
    pub channels: Vec<ChannelHeader>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Waveform,
    RealWave,
    /// Times only: of rising edges, of falling ones, or of both.
    Event,
    Marker,
    RealMark,
    TextMark,
}

pub struct ChannelHeader {
    /// Counts from 1, as in Spike2.
    pub number: u64,
    pub kind: Kind,
    pub title: String,
    pub unit: String,
    /// The addresses of the ends of its chain of blocks, which are -1 if it has none.
    pub first_block: i64,
    pub last_block: i64,
    /// The bytes that one step of an address stands for.
    pub address_bytes: u64,
    pub item_bytes: u64,
    /// The time between a waveform's samples.
    pub interval_ticks: i64,
    pub gain: f64,
    pub offset: f64,
}

impl Header {
    pub fn read(file: &SharedFile) -> Result<Self> {
        let bytes = file.head(HEADER_BYTES + MAX_CHANNELS as usize * CHANNEL_BYTES)?;
        let fields = Fields::little(&bytes);
        let version = fields.count(0, U16)?;
        if fields.count(38, U16)? == 0x0101 {
            fail!("it is a big-endian file from Spike2 for the Macintosh, which can't be read; {WAY_OUT}");
        } else if !(1..=9).contains(&version) {
            fail!("it has version {version} of Spike2's format, and only 1 to 9 can be read; {WAY_OUT}");
        }
        let time_base_s = if version < 6 { 1e-6 } else { fields.number(44, F64)? };
        let (ticks_per_s, count) = (1.0 / time_base_s / fields.number(20, U16)?, fields.count(30, I16)?);
        if !(1e-3..=1e12).contains(&ticks_per_s) || count > MAX_CHANNELS {
            fail!("its header is damaged: the clock's rate or the number of channels is impossible");
        }
        let (ticks_per_conversion, mut channels) = (fields.number(22, U16)?, Vec::new());
        for index in 0..count {
            let at = HEADER_BYTES + index as usize * CHANNEL_BYTES;
            let entry = bytes.get(at..at + CHANNEL_BYTES).context(|| "its table of channels is cut off")?;
            channels.extend(ChannelHeader::read(Fields::little(entry), index + 1, version, ticks_per_conversion)?);
        }
        Ok(Self { ticks_per_s, start: start(&bytes), channels })
    }
}

/// Spike2 saves in the oldest version that will do, and still fills in the date. Older programs leave leftovers there.
fn start(header: &[u8]) -> Option<DateTime> {
    let &[hundredths, second, minute, hour, day, month, year_low, year_high] = header.get(52..)?.first_chunk()?;
    let year = Some(i16::from_le_bytes([year_low, year_high])).filter(|year| (1980..2200).contains(year))?;
    let nanoseconds = i32::from(hundredths).checked_mul(10_000_000)?;
    DateTime::new(year, month as i8, day as i8, hour as i8, minute as i8, second as i8, nanoseconds).ok()
}

/// Reads a text that begins with its length. What lies beyond that length is left over from an earlier text.
fn counted_text(fields: Fields, at: usize, capacity: u64) -> Result<String> {
    fields.text(at + 1, fields.count(at, U8)?.min(capacity) as usize)
}

impl ChannelHeader {
    fn read(fields: Fields, number: u64, version: u64, ticks_per_conversion: f64) -> Result<Option<Self>> {
        let extra_bytes = fields.count(16, U16)?;
        let (kind, item_bytes) = match fields.count(122, U8)? {
            // These are an unused channel and one of spike shapes.
            0 | 6 => return Ok(None),
            1 => (Kind::Waveform, 2),
            2..=4 => (Kind::Event, 4),
            5 => (Kind::Marker, 8),
            7 => (Kind::RealMark, 8 + extra_bytes),
            8 => (Kind::TextMark, 8 + extra_bytes),
            9 => (Kind::RealWave, 4),
            other => fail!("its header is damaged: channel {number} is of the unknown kind {other}"),
        };
        let interval_ticks =
            if version < 6 { fields.number(138, U16)? * ticks_per_conversion } else { fields.number(102, I32)? };
        let (gain, offset) = match kind {
            Kind::Waveform => (fields.number(124, F32)? / COUNTS_PER_UNIT, fields.number(128, F32)?),
            _ => (1.0, 0.0),
        };
        let channel = Self {
            number,
            kind,
            title: counted_text(fields, 108, 9)?,
            unit: counted_text(fields, 132, 5)?,
            first_block: fields.number(6, I32)? as i64,
            last_block: fields.number(10, I32)? as i64,
            address_bytes: if version < 9 { 1 } else { 512 },
            item_bytes,
            interval_ticks: interval_ticks as i64,
            gain,
            offset,
        };
        let has_samples = matches!(kind, Kind::Waveform | Kind::RealWave) && channel.first_block != -1;
        if has_samples && !(interval_ticks > 0.0 && gain.is_finite() && offset.is_finite()) {
            fail!("its header is damaged: {} has no usable sampling rate or scale", channel.label());
        }
        Ok(Some(channel))
    }

    /// The title, or the number if there is none.
    pub fn label(&self) -> String {
        if self.title.is_empty() { format!("channel {}", self.number) } else { self.title.clone() }
    }
}
