//! Reads level 5 MAT files, which MATLAB writes with `-v6` and `-v7`: nested, tagged elements, perhaps compressed.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use flate2::bufread::ZlibDecoder;
use tracemark_core::{Context, Result, fail};

use super::{MAX_DEPTH, MAX_NODES, ReadBudget, Struct, Value, text_of, text_rows};
use crate::SharedFile;
use crate::array::Array;
use crate::binary::Fields;
use crate::cache::Cache;
use crate::limits::MAX_UNPACKED_MAT_BYTES;
use crate::samples::Encoding;
use crate::samples::NumberType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use crate::storage::Storage;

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
const DAMAGED: &str = "a compressed variable is damaged";

/// Compressed variables are unpacked in memory up to this total, and into the cache beyond it.
const MAX_IN_MEMORY_BYTES: u64 = 32 << 20;
/// The longest name that is read. MATLAB's own names have up to 63 letters.
const MAX_NAME_BYTES: usize = 256;
/// The most dimensions an array may claim. Real arrays have few.
const MAX_DIMENSIONS: u64 = 256;
const MAX_NAMES_BYTES: u64 = 1 << 22;

pub fn has_signature(head: &[u8]) -> bool {
    matches!(head.get(124..HEADER_BYTES), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

/// A tagged element: its data type, and where its data lies.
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
    budget: ReadBudget,
}

/// Adds the file's variables to `variables`. If it fails, those read so far are kept.
pub fn read(path: &Path, file: Arc<SharedFile>, cache: &Cache, variables: &mut Struct) -> Result<()> {
    let (mut rest, mut unpacked) = (HEADER_BYTES as u64..file.length(), UnpackedSizes::default());
    let mut parser = Parser::of(Storage::File(file.clone()))?;
    while rest.start + 8 <= rest.end {
        parser.storage = Storage::File(file.clone());
        let mut element = parser.next(&mut rest)?;
        match element.kind {
            MATRIX => {}
            COMPRESSED => {
                parser.storage = unpack(path, &element, parser.big_endian, &mut unpacked, cache)?;
                element = parser.next(&mut (0..parser.storage.length()))?;
            }
            _ => fail!("it is damaged at byte {}", element.bytes.start),
        }
        // A variable without a name is MATLAB's own data on objects, and is left out.
        variables.0.extend(Some(parser.matrix(element.bytes, 0)?).filter(|(name, _)| !name.is_empty()));
    }
    Ok(())
}

/// Returns the same file with no variable compressed, which is safe to give to a reader that trusts its input.
/// Fails if the file's structure is damaged, or if it unpacks to more than `max_bytes`.
pub fn uncompressed_and_checked(bytes: Vec<u8>, max_bytes: u64) -> Result<Arc<[u8]>> {
    let plain: Arc<[u8]> = uncompressed(bytes, max_bytes)?.into();
    let (mut rest, mut parser) = (HEADER_BYTES as u64..plain.len() as u64, Parser::of(Storage::Memory(plain.clone()))?);
    while !rest.is_empty() {
        parser.child(&mut rest, 0)?;
    }
    Ok(plain)
}

fn uncompressed(bytes: Vec<u8>, max_bytes: u64) -> Result<Vec<u8>> {
    let (mut rest, parser) = (HEADER_BYTES as u64..bytes.len() as u64, Parser::of(Storage::Memory(bytes.into()))?);
    let mut plain = parser.storage.read(0, HEADER_BYTES)?;
    while rest.start + 8 <= rest.end {
        let (start, element) = (rest.start, parser.next(&mut rest)?);
        if element.kind == COMPRESSED {
            let packed = parser.bytes(&element, max_bytes)?;
            let (length, mut stream) = inflate_element(&packed[..], parser.big_endian)?;
            if plain.len() as u64 + length > max_bytes {
                fail!("it unpacks to more than {} MB", max_bytes >> 20);
            }
            stream.read_to_end(&mut plain).context(|| DAMAGED)?;
        } else {
            plain.extend(parser.storage.read(start, (element.bytes.end - start) as usize)?);
        }
        plain.resize(plain.len().next_multiple_of(8), 0);
    }
    Ok(plain)
}

/// Starts unpacking a compressed element. Returns the length that the element inside claims, and a reader of that
/// element, tag included, which stops at that length.
fn inflate_element(packed: impl BufRead, big_endian: bool) -> Result<(u64, impl Read)> {
    let (mut stream, mut tag) = (ZlibDecoder::new(packed), [0; 8]);
    stream.read_exact(&mut tag).context(|| DAMAGED)?;
    let length = Fields { bytes: &tag, big_endian }.count(4, U32)?;
    Ok((length, Cursor::new(tag).chain(stream.take(length))))
}

#[derive(Default)]
struct UnpackedSizes {
    in_memory_bytes: u64,
    total_bytes: u64,
}

/// Unpacks a compressed variable into memory if there is room, and otherwise into the cache.
fn unpack(
    path: &Path,
    element: &Element,
    big_endian: bool,
    so_far: &mut UnpackedSizes,
    cache: &Cache,
) -> Result<Storage> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(element.bytes.start))?;
    let (length, mut whole) = inflate_element(BufReader::new(file.take(element.length())), big_endian)?;
    so_far.total_bytes += length;
    if so_far.total_bytes > MAX_UNPACKED_MAT_BYTES {
        fail!("it unpacks to more than {} GB", MAX_UNPACKED_MAT_BYTES as f64 / 1e9);
    }
    if so_far.in_memory_bytes + length <= MAX_IN_MEMORY_BYTES {
        let mut bytes = Vec::new();
        whole.read_to_end(&mut bytes).context(|| DAMAGED)?;
        so_far.in_memory_bytes += length;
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
    fn of(storage: Storage) -> Result<Self> {
        Ok(Self { big_endian: storage.read(126, 2)? == b"MI", storage, budget: ReadBudget::of(MAX_NODES) })
    }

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
        let counts = self.array(&self.next(rest)?, None)?;
        if counts.count() > MAX_DIMENSIONS {
            fail!("it is damaged: a variable has {} dimensions", counts.count());
        }
        Ok(counts.values()?.iter().map(|&count| count as u64).collect())
    }

    fn bytes(&self, element: &Element, max_bytes: u64) -> Result<Vec<u8>> {
        if element.length() > max_bytes {
            fail!("it is damaged: a part that can have {max_bytes} bytes claims {}", element.length());
        }
        self.storage.read(element.bytes.start, element.length() as usize)
    }

    /// Reads one variable, cell or field, and returns its name and value.
    fn matrix(&mut self, mut rest: Range<u64>, depth: usize) -> Result<(String, Value)> {
        self.budget.count_node()?;
        if rest.is_empty() || depth > MAX_DEPTH {
            return Ok((String::new(), Value::Other));
        }
        let flags = self.counts(&mut rest)?.first().copied().unwrap_or_default();
        let class = flags & 0xff;
        if class > LAST_INTEGER_CLASS {
            return Ok((String::new(), Value::Other));
        }
        let shape = self.counts(&mut rest)?;
        let name = self.bytes(&self.next(&mut rest)?, MAX_NAMES_BYTES)?;
        let name = Fields::little(&name).text(0, name.len().min(MAX_NAME_BYTES))?;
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

    fn text(&mut self, element: &Element, rows: u64) -> Result<Value> {
        let mut array = self.array(element, None)?;
        if element.kind == UTF8 && self.budget.admits_text(element.length()) {
            let characters: Vec<u32> =
                String::from_utf8_lossy(&self.bytes(element, u64::MAX)?).chars().map(u32::from).collect();
            return Ok(text_rows(&characters, rows));
        }
        array.shape = vec![rows, array.count() / rows];
        text_of(&array, &mut self.budget)
    }

    fn structs(&mut self, mut rest: Range<u64>, count: u64, depth: usize) -> Result<Value> {
        let width = self.counts(&mut rest)?.first().map_or(1, |&width| width.max(1) as usize);
        let names = self.bytes(&self.next(&mut rest)?, MAX_NAMES_BYTES)?;
        let names = names.chunks(width).map(|name| Fields::little(name).text(0, name.len().min(MAX_NAME_BYTES)));
        let names = names.collect::<Result<Vec<String>>>()?;
        let mut structs = Vec::new();
        // A struct array without fields is taken as empty, since nothing in the file would bound its count.
        for _ in 0..if names.is_empty() { 0 } else { count } {
            let fields = names.iter().map(|name| Ok((name.clone(), self.child(&mut rest, depth)?)));
            structs.push(Struct(fields.collect::<Result<_>>()?));
        }
        Ok(Value::Structs(structs))
    }
}
