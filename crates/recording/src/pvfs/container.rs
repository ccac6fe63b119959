//! The file system inside a .pvfs: a table of members, each with a tree that leads to its blocks of data.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;
use tracemark_core::{Context, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{I32, I64, U8, U32};

use super::WAY_OUT;

/// A block begins with its type, three addresses (previous, own and next) and a count.
const BLOCK_HEADER_BYTES: u64 = 29;
/// Blocks of data and of the tree then have the address of their parent.
const PARENT_BYTES: u64 = 8;
const DATA_BLOCK: u64 = 1;
const TREE_BLOCK: u64 = 2;
const TABLE_BLOCK: u64 = 3;
const TABLE_ENTRY_BYTES: u64 = 272;
const BRANCH_BYTES: u64 = 16;
const MAX_TREE_DEPTH: usize = 8;
const DAMAGED: &str = "its blocks are damaged";

pub struct Container {
    blocks: Arc<Blocks>,
    /// The address of each member's tree and its length, by its name.
    members: HashMap<String, (u64, u64)>,
}

struct Blocks {
    file: SharedFile,
    /// The size of a block without its header.
    block_bytes: u64,
}

struct BlockHeader {
    kind: u64,
    next: Option<u64>,
    count: u64,
}

impl Blocks {
    fn header(&self, address: u64) -> Result<BlockHeader> {
        if address.saturating_add(BLOCK_HEADER_BYTES) > self.file.length() {
            fail!("the file is cut off");
        }
        let bytes = self.file.read(address, BLOCK_HEADER_BYTES as usize)?;
        let fields = Fields::little(&bytes);
        if fields.number(9, I64)? != address as f64 {
            fail!("{DAMAGED}");
        }
        Ok(BlockHeader { kind: fields.count(0, U8)?, next: fields.count(17, I64).ok(), count: fields.count(25, U32)? })
    }

    /// Reads the `count` entries of `width` bytes that a block has at `offset`.
    fn entries(&self, offset: u64, count: u64, width: u64) -> Result<Vec<u8>> {
        if count * width > self.block_bytes {
            fail!("{DAMAGED}");
        }
        self.file.read(offset, (count * width) as usize)
    }
}

impl Container {
    pub fn open(file: SharedFile) -> Result<Self> {
        let head = file.head(20)?;
        if !head.starts_with(b"PVFS") {
            fail!("it doesn't begin as a PVFS file does");
        }
        let fields = Fields::little(&head);
        let (version, block_bytes) = (fields.count(4, U8)?, fields.count(8, I32)?);
        if !(2..=3).contains(&version) {
            fail!("it has version {version} of the PVFS format, and only 2 and 3 can be read; {WAY_OUT}");
        } else if block_bytes < TABLE_ENTRY_BYTES {
            fail!("{DAMAGED}");
        }
        let (blocks, mut members) = (Blocks { file, block_bytes }, HashMap::new());
        let (mut next, mut seen) = (Some(fields.count(12, I64)?), HashSet::new());
        while let Some(address) = next.filter(|&address| seen.insert(address)) {
            let header = match blocks.header(address) {
                Ok(header) if header.kind == TABLE_BLOCK => header,
                // A member that is lost with the table's end is reported when it is asked for.
                _ if !members.is_empty() => break,
                Ok(_) => fail!("{DAMAGED}"),
                Err(cause) => return Err(cause),
            };
            let entries = blocks.entries(address + BLOCK_HEADER_BYTES, header.count, TABLE_ENTRY_BYTES)?;
            for entry in entries.chunks(TABLE_ENTRY_BYTES as usize).map(Fields::little) {
                if let (Ok(tree), Ok(length)) = (entry.count(0, I64), entry.count(8, I64)) {
                    members.entry(entry.text(16, 256)?).or_insert((tree, length));
                }
            }
            next = header.next;
        }
        Ok(Self { blocks: blocks.into(), members })
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.members.keys()
    }

    pub fn member(&self, name: &str) -> Option<Member> {
        let &(tree, stated) = self.members.get(name)?;
        let length = stated.min(self.blocks.file.length());
        let mut member = Member { blocks: self.blocks.clone(), tree, length, is_cut: false, leaf: Mutex::default() };
        // Bisection finds how much of the member is left in a file that is cut off.
        let (mut readable, mut tried) = (0, length);
        while readable < member.length {
            if member.read(tried - 1, 1).is_ok() {
                readable = tried;
            } else {
                member.length = tried - 1;
            }
            tried = readable + (member.length - readable).div_ceil(2);
        }
        member.is_cut = member.length < stated;
        Some(member)
    }
}

/// One of the files inside.
pub struct Member {
    blocks: Arc<Blocks>,
    tree: u64,
    pub length: u64,
    /// Whether it is shorter than the table says.
    pub is_cut: bool,
    /// The block of the tree that was used last: the place in the member and the address of each block of data.
    leaf: Mutex<Vec<(u64, u64)>>,
}

impl Member {
    pub fn read(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        let end = offset.saturating_add(count);
        if end > self.length {
            fail!("{DAMAGED}");
        }
        let (mut bytes, mut at) = (Vec::with_capacity(count as usize), offset);
        while at < end {
            let (first, address) = self.block_at(at)?;
            let count = (end - at).min(self.capacity() - (at - first));
            bytes.extend(
                self.blocks.file.read(address + BLOCK_HEADER_BYTES + PARENT_BYTES + at - first, count as usize)?,
            );
            at += count;
        }
        Ok(bytes)
    }

    fn capacity(&self) -> u64 {
        self.blocks.block_bytes - PARENT_BYTES
    }

    /// The place in the member and the address of the block of data that holds `offset`.
    fn block_at(&self, offset: u64) -> Result<(u64, u64)> {
        let branch = |branches: &[(u64, u64)]| {
            branches.get(branches.partition_point(|&(first, _)| first <= offset).checked_sub(1)?).copied()
        };
        let holds = |first: u64| offset.checked_sub(first).is_some_and(|within| within < self.capacity());
        let mut leaf = self.leaf.lock().unwrap_or_else(PoisonError::into_inner);
        let known = branch(&leaf).filter(|&(first, _)| holds(first));
        let (mut first, mut address) = known.unwrap_or((0, self.tree));
        for _ in 0..MAX_TREE_DEPTH {
            let header = self.blocks.header(address)?;
            match header.kind {
                DATA_BLOCK if holds(first) => return Ok((first, address)),
                TREE_BLOCK => {
                    let bytes =
                        self.blocks.entries(address + BLOCK_HEADER_BYTES + PARENT_BYTES, header.count, BRANCH_BYTES)?;
                    let numbers = bytes.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes));
                    *leaf = numbers.tuples().collect();
                    (first, address) = branch(&leaf).context(|| DAMAGED)?;
                }
                _ => break,
            }
        }
        fail!("{DAMAGED}")
    }
}
