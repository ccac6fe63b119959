//! Finds the pauses in a waveform channel, and reads its samples.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tracemark_core::{Context, Progress, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::samples::{Encoding, NumberType};

use super::chain::{self, Block, Fault};
use super::header::{ChannelHeader, Kind};
use crate::Source;

/// Only one block in this many is remembered, and the chain leads on from there.
const BLOCKS_PER_WAYPOINT: u64 = 64;

/// What a walk along a waveform's whole chain finds.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    /// The first tick and the number of samples of each stretch between pauses.
    pub runs: Vec<(i64, u64)>,
    /// The number of the first sample and the address of some of the blocks.
    pub waypoints: Vec<(u64, i64)>,
    pub fault: Option<Fault>,
}

impl Outline {
    pub fn scan(file: &SharedFile, channel: &ChannelHeader, progress: &Progress) -> Result<Self> {
        let (mut runs, mut waypoints) = (Vec::<(i64, u64)>::new(), Vec::new());
        let (interval, mut blocks, mut samples) = (channel.interval_ticks, 0_u64, 0);
        let fault = chain::walk(file, channel, |block| {
            if block.items == 0 {
                return Ok(true);
            }
            // The block's own times are a check on both its count and the channel's rate.
            let last_tick = block.first_tick + (block.stated_items as i64 - 1) * interval;
            let due_tick = runs.last().map(|&(tick, count)| tick + count as i64 * interval);
            let overlaps = due_tick.is_some_and(|due_tick| block.first_tick <= due_tick - interval);
            if block.first_tick < 0 || overlaps || (block.last_tick - last_tick).abs() > interval {
                return Ok(false);
            }
            match runs.last_mut().zip(due_tick) {
                Some((run, due_tick)) if block.first_tick <= due_tick + interval / 2 => run.1 += block.items,
                _ => runs.push((block.first_tick, block.items)),
            }
            if blocks.is_multiple_of(BLOCKS_PER_WAYPOINT) {
                progress.check()?;
                waypoints.push((samples, block.address));
            }
            (blocks, samples) = (blocks + 1, samples + block.items);
            Ok(true)
        })?;
        Ok(Self { runs, waypoints, fault })
    }
}

pub struct Waveform {
    pub header: ChannelHeader,
    pub waypoints: Vec<(u64, i64)>,
}

pub struct Waveforms {
    pub file: SharedFile,
    pub waveforms: Vec<Waveform>,
}

impl Source for Waveforms {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let Waveform { header, waypoints } = self.waveforms.get(channel).context(|| "there is no such channel")?;
        let encoding = Encoding::little(if header.kind == Kind::RealWave { NumberType::F32 } else { NumberType::I16 });
        let nearest = waypoints.partition_point(|&(first, _)| first <= samples.start).saturating_sub(1);
        let &(mut first, mut address) = waypoints.get(nearest).context(|| "the channel has no samples")?;
        let mut values = Vec::with_capacity((samples.end - samples.start) as usize);
        // The count of steps is limited in case another program has rewritten the chain.
        for _ in 0..self.file.length() / chain::MIN_BLOCK_BYTES {
            let Ok(block) = Block::read(&self.file, header, address)? else { break };
            let (from, to) = (samples.start.saturating_sub(first), (samples.end - first).min(block.items));
            if from < to {
                let (offset, bytes) = (block.offset + from * header.item_bytes, (to - from) * header.item_bytes);
                encoding.decode(&self.file.read(offset, bytes as usize)?, 1, &mut values);
            }
            (first, address) = (first + block.items, block.next);
            if first >= samples.end {
                values.iter_mut().for_each(|value| *value = *value * header.gain + header.offset);
                return Ok(values);
            }
        }
        fail!("the file has changed since it was opened")
    }
}
