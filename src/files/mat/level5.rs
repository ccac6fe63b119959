//! Level 5, which MATLAB writes with `-v6` and `-v7`: nested, tagged elements, perhaps compressed.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use flate2::bufread::ZlibDecoder;

use super::{MAX_DEPTH, MAX_NODES, Struct, Value, text_of, text_rows};
use crate::base::{Context, Result, fail};
use crate::files::SharedFile;
use crate::files::array::{Array, Storage};
use crate::files::binary::Fields;
use crate::files::cache::Cache;
use crate::files::samples::Encoding;
use crate::files::samples::NumberType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};

pub const HEADER_BYTES: usize = 128;
pub const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
pub const UTF8: u64 = 16;

pub const CELL_CLASS: u64 = 1;
pub const STRUCT_CLASS: u64 = 2;
pub const CHAR_CLASS: u64 = 4;
pub const DOUBLE_CLASS: u64 = 6;
const FIRST_INTEGER_CLASS: u64 = 8;
const LAST_INTEGER_CLASS: u64 = 15;
const COMPLEX_FLAG: u64 = 0x800;

/// Compressed variables are unpacked in memory up to this total, and into the cache beyond it.
const MAX_UNPACKED_BYTES: u64 = 32 << 20;

pub fn has_signature(head: &[u8]) -> bool {
    matches!(head.get(124..HEADER_BYTES), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

struct Element {
    kind: u64,
    bytes: Range<u64>,
}

impl Element {
    fn length(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

struct Parser {
    storage: Storage,
    big_endian: bool,
    nodes: usize,
}

pub fn read(path: &Path, file: Arc<SharedFile>, cache: &Cache, variables: &mut Struct) -> Result<()> {
    let big_endian = file.read(126, 2)? == b"MI";
    let (mut rest, mut memory_left) = (HEADER_BYTES as u64..file.length(), MAX_UNPACKED_BYTES);
    let mut outer = Parser { storage: Storage::File(file), big_endian, nodes: 0 };
    while rest.start + 8 <= rest.end {
        let element = outer.next(&mut rest)?;
        let variable = match element.kind {
            MATRIX => outer.matrix(element.bytes, 0)?,
            COMPRESSED => {
                let storage = unpack(path, &element, big_endian, &mut memory_left, cache)?;
                let mut inner = Parser { storage, big_endian, nodes: outer.nodes };
                let matrix = inner.next(&mut (0..inner.storage.length()))?;
                let variable = inner.matrix(matrix.bytes, 0)?;
                outer.nodes = inner.nodes;
                variable
            }
            _ => fail!("it is damaged at byte {}", element.bytes.start),
        };
        // What has no name is MATLAB's own data on objects.
        variables.0.extend(Some(variable).filter(|(name, _)| !name.is_empty()));
    }
    Ok(())
}

/// Gives no more than the element inside says that it holds.
fn unpack(path: &Path, element: &Element, big_endian: bool, memory_left: &mut u64, cache: &Cache) -> Result<Storage> {
    let damaged = || "a compressed variable is damaged";
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(element.bytes.start))?;
    let (mut stream, mut tag) = (ZlibDecoder::new(BufReader::new(file.take(element.length()))), [0; 8]);
    stream.read_exact(&mut tag).context(damaged)?;
    let length = Fields { bytes: &tag, big_endian }.count(4, U32)?;
    let mut whole = tag.as_slice().chain(stream.take(length));
    if let Some(left) = memory_left.checked_sub(length) {
        let mut bytes = Vec::new();
        whole.read_to_end(&mut bytes).context(damaged)?;
        *memory_left = left;
        return Ok(Storage::Memory(bytes.into()));
    }
    let copy = cache.converted(path, &element.bytes.start.to_string(), |output| {
        let mut done = 0;
        while let copied @ 1.. = std::io::copy(&mut whole.by_ref().take(1 << 24), output)? {
            done += copied;
            cache.progress.advance(done, length + 8)?;
        }
        Ok(())
    });
    Ok(Storage::File(copy?))
}

impl Parser {
    /// Takes the first element off `rest`.
    fn next(&self, rest: &mut Range<u64>) -> Result<Element> {
        let tag = self.storage.read(rest.start, 8)?;
        let tag = Fields { bytes: &tag, big_endian: self.big_endian };
        let (kind, length) = (tag.count(0, U32)?, tag.count(4, U32)?);
        // Up to four bytes of data can share the tag.
        let (element, room) = match kind >> 16 {
            0 if kind == COMPRESSED => (Element { kind, bytes: rest.start + 8..rest.start + 8 + length }, length),
            0 => (Element { kind, bytes: rest.start + 8..rest.start + 8 + length }, length.next_multiple_of(8)),
            short => (Element { kind: kind & 0xffff, bytes: rest.start + 4..rest.start + 4 + short.min(4) }, 0),
        };
        if element.bytes.end > rest.end {
            fail!("it is cut off or damaged: a variable is longer than what holds it");
        }
        rest.start += 8 + room;
        Ok(element)
    }

    fn array(&self, element: &Element, shape: Option<Vec<u64>>) -> Result<Array> {
        let number_type = match element.kind {
            1 => I8,
            2 | UTF8 => U8,
            3 => I16,
            4 | 17 => U16,
            5 => I32,
            6 | 18 => U32,
            7 => F32,
            9 => F64,
            12 => I64,
            13 => U64,
            other => fail!("it is damaged: {other} is not one of MATLAB's number types"),
        };
        let encoding = Encoding { number_type, big_endian: self.big_endian };
        let stored = element.length() / encoding.width() as u64;
        let array = Array::new(self.storage.clone(), element.bytes.start, encoding, shape.unwrap_or(vec![stored]))?;
        if array.count() > stored {
            fail!("it is damaged: a variable has {stored} values for the shape {:?}", array.shape);
        }
        Ok(array)
    }

    fn counts(&self, rest: &mut Range<u64>) -> Result<Vec<u64>> {
        Ok(self.array(&self.next(rest)?, None)?.values()?.iter().map(|&count| count as u64).collect())
    }

    fn bytes(&self, element: &Element) -> Result<Vec<u8>> {
        self.storage.read(element.bytes.start, element.length() as usize)
    }

    fn matrix(&mut self, mut rest: Range<u64>, depth: usize) -> Result<(String, Value)> {
        self.nodes += 1;
        if self.nodes > MAX_NODES {
            fail!("it holds more than {MAX_NODES} variables, cells and fields");
        }
        if rest.is_empty() || depth > MAX_DEPTH {
            return Ok((String::new(), Value::Other));
        }
        let flags = self.counts(&mut rest)?.first().copied().unwrap_or_default();
        let class = flags & 0xff;
        if class > LAST_INTEGER_CLASS {
            return Ok((String::new(), Value::Other));
        }
        let shape = self.counts(&mut rest)?;
        let name = self.bytes(&self.next(&mut rest)?)?;
        let name = Fields::little(&name).text(0, name.len())?;
        let count = shape.iter().fold(1_u64, |count, &size| count.saturating_mul(size));
        let value = match class {
            CELL_CLASS => Value::Cells((0..count).map(|_| self.child(&mut rest, depth)).collect::<Result<_>>()?),
            STRUCT_CLASS => self.structs(rest, count, depth)?,
            CHAR_CLASS if count == 0 => Value::Text(Vec::new()),
            CHAR_CLASS => self.text(&self.next(&mut rest)?, shape.first().copied().unwrap_or(1))?,
            DOUBLE_CLASS.. if count == 0 => Value::Numbers(Array::of_values(&[])),
            DOUBLE_CLASS.. if flags & COMPLEX_FLAG == 0 => {
                let mut array = self.array(&self.next(&mut rest)?, Some(shape))?;
                array.is_integer = class >= FIRST_INTEGER_CLASS;
                Value::Numbers(array)
            }
            _ => Value::Other,
        };
        Ok((name, value))
    }

    fn child(&mut self, rest: &mut Range<u64>, depth: usize) -> Result<Value> {
        Ok(self.matrix(self.next(rest)?.bytes, depth + 1)?.1)
    }

    fn text(&self, element: &Element, rows: u64) -> Result<Value> {
        let mut array = self.array(element, None)?;
        if element.kind == UTF8 {
            let characters: Vec<u32> = String::from_utf8_lossy(&self.bytes(element)?).chars().map(u32::from).collect();
            return Ok(text_rows(&characters, rows));
        }
        array.shape = vec![rows, array.count() / rows];
        text_of(&array)
    }

    fn structs(&mut self, mut rest: Range<u64>, count: u64, depth: usize) -> Result<Value> {
        let width = self.counts(&mut rest)?.first().map_or(1, |&width| width.max(1) as usize);
        let names = self.bytes(&self.next(&mut rest)?)?;
        let names = names.chunks(width).map(|name| Fields::little(name).text(0, name.len()));
        let names = names.collect::<Result<Vec<String>>>()?;
        let mut structs = Vec::new();
        // Without fields, nothing in the file would bound the count.
        for _ in 0..if names.is_empty() { 0 } else { count } {
            let fields = names.iter().map(|name| Ok((name.clone(), self.child(&mut rest, depth)?)));
            structs.push(Struct(fields.collect::<Result<_>>()?));
        }
        Ok(Value::Structs(structs))
    }
}
