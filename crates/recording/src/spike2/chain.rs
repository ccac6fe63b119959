//! Follows the chain of blocks that holds one channel's items.

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use tracemark_core::{Result, wording};
use tracemark_files::SharedFile;

use super::header::ChannelHeader;

const BLOCK_HEADER_BYTES: u64 = 20;
/// No block takes less room than this, which limits how many a file can hold.
pub const MIN_BLOCK_BYTES: u64 = 512;
const END_OF_CHAIN: i64 = -1;

pub struct Block {
    pub address: i64,
    previous: i64,
    pub next: i64,
    /// The times of its first and last items.
    pub first_tick: i64,
    pub last_tick: i64,
    pub stated_items: u64,
    /// How many of its items the file holds. They are fewer than stated if it is cut off here.
    pub items: u64,
    /// The position of the first item, in bytes.
    pub offset: u64,
}

/// What is wrong with a chain.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Fault {
    CutOff,
    Damaged,
    /// It goes on past the block that the header calls the last.
    NotClosed,
}

impl Block {
    /// Reads the header of the channel's block at `address`, or finds why there is none.
    pub fn read(file: &SharedFile, channel: &ChannelHeader, address: i64) -> Result<Result<Self, Fault>> {
        if address <= 0 {
            return Ok(Err(Fault::Damaged));
        }
        let offset = address as u64 * channel.address_bytes + BLOCK_HEADER_BYTES;
        let Some(room) = file.length().checked_sub(offset) else { return Ok(Err(Fault::CutOff)) };
        let bytes = file.read(offset - BLOCK_HEADER_BYTES, BLOCK_HEADER_BYTES as usize)?;
        let words = bytes.as_chunks().0.iter().map(|&word| i64::from(i32::from_le_bytes(word)));
        let Some([previous, next, first_tick, last_tick, packed]) = words.collect_array() else {
            return Ok(Err(Fault::CutOff));
        };
        // The channel's number has its ninth bit one place up, since a level channel keeps its state in between.
        let (number, stated_items) = ((packed & 0xff) | ((packed & 0x200) >> 1), (packed >> 16) as u64 & 0xffff);
        if number as u64 != channel.number || stated_items * channel.item_bytes > u16::MAX.into() {
            return Ok(Err(Fault::Damaged));
        }
        let items = stated_items.min(room / channel.item_bytes);
        Ok(Ok(Self { address, previous, next, first_tick, last_tick, stated_items, items, offset }))
    }
}

/// Visits a channel's blocks in order, up to the first fault. `visit` returns whether a block makes sense.
pub fn walk(
    file: &SharedFile,
    channel: &ChannelHeader,
    mut visit: impl FnMut(&Block) -> Result<bool>,
) -> Result<Option<Fault>> {
    let (mut address, mut previous, mut last_tick) = (channel.first_block, END_OF_CHAIN, i64::MIN);
    let (mut room, mut has_passed_last) = (file.length(), false);
    while address != END_OF_CHAIN {
        let block = match Block::read(file, channel, address)? {
            Ok(block) => block,
            Err(_) if previous == channel.last_block && previous != END_OF_CHAIN => return Ok(None),
            Err(fault) => return Ok(Some(fault)),
        };
        // A chain that runs in a circle fails the first test, or at the latest the second.
        let follows = block.previous == previous || block.first_tick > last_tick;
        let bytes = (block.items * channel.item_bytes).max(MIN_BLOCK_BYTES);
        if !follows || bytes > room || !visit(&block)? {
            return Ok(Some(Fault::Damaged));
        } else if block.items < block.stated_items {
            return Ok(Some(Fault::CutOff));
        }
        has_passed_last |= previous == channel.last_block && previous != END_OF_CHAIN;
        (room, previous, address, last_tick) = (room - bytes, address, block.next, block.last_tick);
    }
    Ok(if previous == channel.last_block {
        None
    } else if has_passed_last || channel.last_block == END_OF_CHAIN {
        Some(Fault::NotClosed)
    } else {
        Some(Fault::Damaged)
    })
}

/// Gives one warning for each kind of fault, with the channels that have it.
pub fn warnings(faults: Vec<(Fault, String)>) -> Vec<String> {
    let warning = |(fault, labels): (Fault, Vec<String>)| {
        let labels = wording::list(labels);
        match fault {
            Fault::CutOff => format!("the file is cut off, and the end of {labels} is missing"),
            Fault::Damaged => format!("the file is damaged, and what follows the damage in {labels} is left out"),
            Fault::NotClosed => format!("the file was not closed properly, and {labels} may end early"),
        }
    };
    faults.into_iter().into_group_map().into_iter().sorted().map(warning).collect()
}
