//! The header of a `.TRC` file: fixed fields, then named zones. The fields about the patient are never read.

use jiff::civil::DateTime;
use tracemark_core::{Context, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{self, I16, I32, U8, U16, U32};

use crate::MAX_CHANNELS;

pub const ZONES_AT: usize = 176;
const HEADER_BYTES: usize = 416;
const ELECTRODE_BYTES: usize = 128;
/// Real zones have fixed sizes, all far below this.
const MAX_ZONE_BYTES: u64 = 16 << 20;
const WAY_OUT: &str = "export it as EDF from the program that recorded it";

pub struct Electrode {
    pub name: String,
    /// The unit, or `None` if its code is not known.
    pub unit: Option<&'static str>,
    pub gain: f64,
    /// The count that stands for zero.
    pub ground: f64,
    rate_multiple: u64,
}

pub struct Header {
    pub start: Option<DateTime>,
    pub data_offset: u64,
    pub number_type: NumberType,
    pub rate_hz: f64,
    pub electrodes: Vec<Electrode>,
}

/// The bytes of a zone, which are none if the file has no such zone.
pub fn zone(file: &SharedFile, name: &str) -> Result<Vec<u8>> {
    let head = file.head(HEADER_BYTES)?;
    for entry in head.get(ZONES_AT..).unwrap_or_default().chunks(16).map(Fields::little) {
        if entry.text(0, 8)? == name {
            return file.read(entry.count(8, U32)?, entry.count(12, U32)?.min(MAX_ZONE_BYTES) as usize);
        }
    }
    Ok(Vec::new())
}

impl Header {
    pub fn read(file: &SharedFile) -> Result<Self> {
        let bytes = file.head(HEADER_BYTES)?;
        let fields = Fields::little(&bytes);
        let (header_type, count, width) = (fields.count(175, U8)?, fields.count(142, U16)?, fields.count(148, U16)?);
        if header_type != 4 {
            fail!("it is a Micromed file with a header of type {header_type}, and only type 4 is supported; {WAY_OUT}");
        } else if fields.count(150, U16)? != 0 {
            fail!("it is a compressed Micromed file, which is not supported; {WAY_OUT}");
        } else if count == 0 || count > MAX_CHANNELS as u64 {
            fail!("its header is damaged: it claims {count} channels");
        }
        let number_type = match width {
            1 => U8,
            2 => U16,
            4 => U32,
            _ => fail!("its header is damaged: it claims samples of {width} bytes"),
        };
        let (order, table) = (zone(file, "ORDER")?, zone(file, "LABCOD")?);
        let electrode = |index| {
            let code = Fields::little(&order).count(2 * index, U16)? as usize;
            electrode(table.chunks(ELECTRODE_BYTES).nth(code).context(|| "its table of electrodes is damaged")?)
        };
        let electrodes = (0..count as usize).map(electrode).collect::<Result<Vec<_>>>()?;
        let rate_multiple = electrodes.first().map_or(1, |first| first.rate_multiple);
        if electrodes.iter().any(|other| other.rate_multiple != rate_multiple) {
            fail!("it is a Micromed file whose channels differ in rate, which is not supported; {WAY_OUT}");
        } else if fields.count(144, U16)? != count * width {
            fail!(
                "its frames don't have one sample of each channel, so it is damaged or in an unknown layout; {WAY_OUT}"
            );
        }
        let data_offset = fields.count(138, U32)?;
        if data_offset < HEADER_BYTES as u64 {
            fail!("its header is damaged: it places the samples inside itself");
        }
        let start = bytes.get(128..134).and_then(|date| {
            let &[day, month, year, hour, minute, second] = date else { return None };
            let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(u8::cast_signed);
            DateTime::new(1900 + i16::from(year), month, day, hour, minute, second, 0).ok()
        });
        let rate_hz = (fields.count(146, U16)? * rate_multiple) as f64;
        Ok(Self { start, data_offset, number_type, rate_hz, electrodes })
    }
}

fn electrode(bytes: &[u8]) -> Result<Electrode> {
    let fields = Fields::little(bytes);
    let name = fields.text(2, 6)?.trim_matches(char::is_control).to_owned();
    let steps = fields.number(18, I32)? - fields.number(14, I32)? + 1.0;
    if steps < 2.0 {
        fail!("the scale of {name:?} is damaged");
    }
    let unit = match fields.number(34, I16)? as i16 {
        -1 => Some("nV"),
        0 => Some("uV"),
        1 => Some("mV"),
        2 => Some("V"),
        100 => Some("%"),
        101 => Some("bpm"),
        102 => Some(""),
        _ => None,
    };
    let (gain, ground) = ((fields.number(30, I32)? - fields.number(26, I32)?) / steps, fields.number(22, I32)?);
    Ok(Electrode { name, unit, gain, ground, rate_multiple: fields.count(44, U16)?.max(1) })
}
