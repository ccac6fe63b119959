//! The blocks of samples in an `.EEG` file, in the first layout and in the extended one of the EEG-1200.

use jiff::civil::DateTime;
use tracemark_core::{Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{self, U8, U16, U32, U64};

use super::WAY_OUT;
use crate::MAX_CHANNELS;

const ELECTRODE_ENTRY_BYTES: u64 = 10;
const MAX_BLOCKS: usize = 1 << 16;

pub struct Block {
    pub start: Option<DateTime>,
    /// The position of the first frame, in bytes.
    pub offset: u64,
    pub frames: u64,
}

/// The blocks of a file, and what they have in common.
pub struct Blocks {
    pub rate_hz: u64,
    /// The code of each channel's electrode.
    pub codes: Vec<u64>,
    pub list: Vec<Block>,
}

fn number(file: &SharedFile, at: u64, number_type: NumberType) -> Result<u64> {
    let width = tracemark_files::samples::Encoding::little(number_type).width();
    Fields::little(&file.read(at, width)?).count(0, number_type)
}

/// The address of each block. A list of control blocks leads to lists of data blocks.
fn addresses(file: &SharedFile, extension_address: Option<u64>) -> Result<Vec<u64>> {
    let (top, address_type, entry_bytes) = extension_address.map_or((0x80, U32, 20), |address| (address, U64, 24));
    let (count_type, first_entry_at) = if extension_address.is_some() { (U16, 20) } else { (U8, 18) };
    let mut addresses = Vec::new();
    for index in 0..number(file, top + 17, U8)? {
        let control = number(file, top + 18 + index * entry_bytes, address_type)?.min(file.length());
        for index in 0..number(file, control + 17, count_type)? {
            match number(file, control + first_entry_at + index * entry_bytes, address_type)? {
                0 => break,
                _ if addresses.len() >= MAX_BLOCKS => fail!("it has more than {MAX_BLOCKS} blocks"),
                address => addresses.push(address),
            }
        }
    }
    if !addresses.is_sorted_by(|earlier, later| earlier < later) {
        fail!("its list of blocks is damaged");
    }
    Ok(addresses)
}

/// Reads a block's header. Gives `None` if the file ends before the header does.
fn block(file: &SharedFile, address: u64, is_extended: bool) -> Result<Option<(Block, u64, Vec<u64>)>> {
    let header_bytes = if is_extended { 72 } else { 39 };
    if address.saturating_add(header_bytes) > file.length() {
        return Ok(None);
    }
    let bytes = file.read(address, header_bytes as usize)?;
    let header = Fields::little(&bytes);
    if bytes.first() != Some(&1) {
        fail!("its list of blocks is damaged");
    }
    let (digits, rate_hz, tenths_s, count) = if is_extended {
        (header.text(22, 12)?, header.count(40, U32)?, header.count(44, U32)?, header.count(68, U16)?)
    } else {
        let digits = bytes.iter().skip(20).take(6).map(|pair| format!("{pair:02x}")).collect();
        (digits, header.count(26, U16)? & 0x3fff, header.count(28, U32)?, header.count(38, U8)?)
    };
    if rate_hz == 0 || count == 0 || count > MAX_CHANNELS as u64 {
        fail!("the header of a block is damaged");
    }
    let offset = address + header_bytes + count * ELECTRODE_ENTRY_BYTES;
    if offset > file.length() {
        return Ok(None);
    }
    let entries = file.read(address + header_bytes, (count * ELECTRODE_ENTRY_BYTES) as usize)?;
    let code = |entry| Fields::little(entry).count(0, if is_extended { U16 } else { U8 });
    let codes = entries.chunks(ELECTRODE_ENTRY_BYTES as usize).map(code).collect::<Result<_>>()?;
    Ok(Some((Block { start: parse_moment(&digits), offset, frames: tenths_s * rate_hz / 10 }, rate_hz, codes)))
}

impl Blocks {
    pub fn read(file: &SharedFile, is_eeg_1200: bool, warnings: &mut Vec<String>) -> Result<Self> {
        // In the extended layout, the first list leads only to a placeholder of one second.
        let extension_address = Some(number(file, 0x3ee, U32)?).filter(|&address| is_eeg_1200 && address != 0);
        let (addresses, is_extended) = (addresses(file, extension_address)?, extension_address.is_some());
        let (mut blocks, mut is_cut_off) = (Self { rate_hz: 0, codes: Vec::new(), list: Vec::new() }, false);
        let mut unlisted_frames = 0;
        for (index, &address) in addresses.iter().enumerate() {
            let Some((block, rate_hz, codes)) = block(file, address, is_extended)? else {
                is_cut_off = true;
                break;
            };
            if index > 0 && (rate_hz, &codes) != (blocks.rate_hz, &blocks.codes) {
                fail!("its channels or its sampling rate change during the recording; {WAY_OUT}");
            }
            let end = addresses.get(index + 1).copied().filter(|&next| next < file.length());
            let room = end.unwrap_or(file.length()).saturating_sub(block.offset) / (2 * codes.len() as u64 + 2);
            if block.frames > room && end.is_some() {
                fail!("its blocks overlap, so it is damaged or in an unknown layout; {WAY_OUT}");
            }
            is_cut_off |= block.frames > room;
            unlisted_frames = room.saturating_sub(block.frames).max(unlisted_frames);
            blocks.list.push(Block { frames: block.frames.min(room), ..block });
            (blocks.rate_hz, blocks.codes) = (rate_hz, codes);
        }
        if unlisted_frames > blocks.rate_hz {
            if is_extended {
                fail!("it is in a variant of the EEG-1200 layout whose blocks don't fill the file; {WAY_OUT}");
            }
            warnings.push("it holds more data than its blocks list, and that was left out".into());
        }
        blocks.list.retain(|block| block.frames > 0);
        warnings.extend(is_cut_off.then(|| "the file is cut off, so the end of the signal is missing".into()));
        if is_extended {
            let warning = "the EEG-1200 layout has been checked on made-up files only; compare a page with the \
                           recording program's";
            warnings.push(warning.into());
        }
        Ok(blocks)
    }
}

/// Parses `yymmddhhmmss`.
pub fn parse_moment(digits: &str) -> Option<DateTime> {
    let pair = |index: usize| digits.get(2 * index..2 * index + 2)?.parse::<i8>().ok();
    let year = i16::from(pair(0)?);
    let year = year + if year < 80 { 2000 } else { 1900 };
    DateTime::new(year, pair(1)?, pair(2)?, pair(3)?, pair(4)?, pair(5)?, 0).ok()
}
