//! Reads level 4 MAT files: one matrix after another, each preceded by five 32-bit numbers and its name.

use std::sync::Arc;

use tracemark_core::{Context, Result};

use super::{MAX_NODES, ReadBudget, Struct, Value, text_of};
use crate::SharedFile;
use crate::array::Array;
use crate::binary::Fields;
use crate::samples::Encoding;
use crate::samples::NumberType::{F32, F64, I16, I32, U8, U16, U32};
use crate::storage::Storage;

const HEADER_BYTES: usize = 20;
const NUMERIC: u64 = 0;
const TEXT: u64 = 1;

struct Header {
    encoding: Encoding,
    kind: u64,
    shape: Vec<u64>,
    is_complex: bool,
    name_bytes: usize,
}

/// Parses a matrix's header in either byte order, or returns `None` if it is not one.
/// The decimal digits of the first number are the byte order, a zero, the number type and the kind of matrix.
fn header(bytes: &[u8]) -> Option<Header> {
    [false, true].into_iter().find_map(|big_endian| {
        let [code, rows, columns, complex, name_bytes] =
            [0, 4, 8, 12, 16].map(|at| Fields { bytes, big_endian }.count(at, U32).ok());
        let code = code.filter(|code| code / 100 == 10 * u64::from(big_endian) && code % 10 <= 2)?;
        let number_type = *[F64, F32, I32, I16, U16, U8].get((code / 10 % 10) as usize)?;
        Some(Header {
            encoding: Encoding { number_type, big_endian },
            kind: code % 10,
            shape: vec![rows?, columns?],
            is_complex: complex.filter(|&flag| flag <= 1)? == 1,
            name_bytes: name_bytes.filter(|count| (2..=256).contains(count))? as usize,
        })
    })
}

pub fn has_signature(head: &[u8]) -> bool {
    header(head).is_some() && head.get(HEADER_BYTES).is_some_and(u8::is_ascii_alphabetic)
}

/// Adds the file's variables to `variables`. If it fails, those read so far are kept.
pub fn read(file: Arc<SharedFile>, variables: &mut Struct) -> Result<()> {
    let (mut at, mut budget) = (0, ReadBudget::of(MAX_NODES));
    while at < file.length() {
        budget.count_node()?;
        let header = header(&file.read(at, HEADER_BYTES)?).context(|| format!("it is damaged at byte {at}"))?;
        at += HEADER_BYTES as u64;
        let name = Fields::little(&file.read(at, header.name_bytes)?).text(0, header.name_bytes)?;
        at += header.name_bytes as u64;
        let array = Array::new(Storage::File(file.clone()), at, header.encoding, header.shape).context(|| &name)?;
        at += array.count() * header.encoding.width() as u64 * (1 + u64::from(header.is_complex));
        let value = match header.kind {
            NUMERIC if !header.is_complex => Value::Numbers(array),
            TEXT => text_of(&array, &mut budget)?,
            _ => Value::Other,
        };
        variables.0.push((name, value));
    }
    Ok(())
}
