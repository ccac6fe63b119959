//! What all MEF3 files share: the universal header, the checksum and the way of storing times.

use std::path::Path;

use tracemark_core::{Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{I64, U32};

pub const HEADER_BYTES: u64 = 1024;
pub const ENCRYPTED: &str = "it is encrypted MEF3, which is not supported; with its password, write a copy without \
                             encryption, for example with pymef, or export it as EDF";

/// The table for Koopman's CRC-32 polynomial, least significant bit first.
static CRC_TABLE: [u32; 256] = {
    let (mut table, mut index) = ([0; 256], 0);
    while index < 256 {
        let (mut remainder, mut bit) = (index as u32, 0);
        while bit < 8 {
            remainder = (remainder >> 1) ^ ((remainder & 1) * 0xeb31_d82e);
            bit += 1;
        }
        table[index] = remainder;
        index += 1;
    }
    table
};

/// Opens a file, and checks that its header has the type that its extension stands for.
pub fn open(path: &Path) -> Result<SharedFile> {
    let file = SharedFile::open(path)?;
    let (head, extension) = (file.head(16)?, tracemark_files::extension(path));
    match head.get(8..) {
        _ if file.length() < HEADER_BYTES => fail!("the header of its .{extension} file is cut off"),
        Some([kind @ .., 0, 3, 0, 1]) if kind == extension.as_bytes() => Ok(file),
        _ => fail!("its .{extension} file is damaged, or is not little-endian MEF 3.0"),
    }
}

/// Whether the bytes from `covered_from` on fit the checksum at `checksum_at`. Zero stands for no checksum.
pub fn fits_checksum(bytes: &[u8], checksum_at: usize, covered_from: usize) -> Result<bool> {
    let stated = Fields::little(bytes).count(checksum_at, U32)? as u32;
    let add = |crc: u32, byte: &u8| (crc >> 8) ^ CRC_TABLE[usize::from(crc as u8 ^ byte)];
    Ok(stated == 0 || stated == bytes.iter().skip(covered_from).fold(u32::MAX, add))
}

/// Reads a number of microseconds, unless it is marked as absent.
pub fn microseconds(fields: Fields, at: usize) -> Result<Option<f64>> {
    Ok(Some(fields.number(at, I64)?).filter(|&stored| stored != i64::MIN as f64))
}

/// Reads a time in microseconds since 1970. One that is stored negated has had `offset_us` taken off.
pub fn time_us(fields: Fields, at: usize, offset_us: f64) -> Result<Option<f64>> {
    Ok(microseconds(fields, at)?.map(|stored| if stored > 0.0 { stored } else { offset_us - stored }))
}
