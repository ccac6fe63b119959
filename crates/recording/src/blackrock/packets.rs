//! Finds the packets of samples in an NSx file, and when each begins.

use std::sync::Arc;

use tracemark_core::{Result, wording};
use tracemark_files::SharedFile;

use super::header::Header;
use super::stamp_at;
use crate::stamped_records::{Counter, DataFile, Records, Timeline, bytes_at, intact_count};

const PACKET_MARK: &[u8] = &[1];
/// If this many packets at the start hold one frame each, the system writes a packet for every frame.
const SINGLE_FRAME_PROBES: u64 = 8;

/// The frames of a file, each with one sample of every channel.
pub struct Frames {
    pub records: Records,
    /// Where the samples begin in a record.
    pub at: usize,
    pub timeline: Timeline,
    pub warnings: Vec<String>,
}

struct Packets<'a> {
    file: Arc<SharedFile>,
    header: &'a Header,
    head_bytes: u64,
    counter: Counter,
}

pub fn find(file: SharedFile, header: &Header) -> Result<Frames> {
    let ticks_per_record = header.tick_hz / header.rate_hz;
    let counter = Counter { tick_hz: header.tick_hz, ticks_per_record, wraps: false, drifts: true };
    let packets = Packets { file: file.into(), header, head_bytes: header.stamp_bytes as u64 + 5, counter };
    if header.stamp_bytes == 0 {
        return packets.bare_frames();
    }
    let mut has_single_frames = true;
    for index in 0..SINGLE_FRAME_PROBES {
        has_single_frames &= packets.single_frame_stamp(index)?.is_some();
    }
    if has_single_frames { packets.single_frames() } else { packets.walk() }
}

impl Packets<'_> {
    /// The stamp and frame count of the packet at `offset`, or `None` if none begins there.
    fn head(&self, offset: u64) -> Result<Option<(i64, u64)>> {
        if offset + self.head_bytes > self.file.length() {
            return Ok(None);
        }
        let (bytes, stamp_bytes) = (self.file.read(offset, self.head_bytes as usize)?, self.header.stamp_bytes);
        let count = u32::from_le_bytes(bytes_at(&bytes, 1 + stamp_bytes));
        Ok(bytes.starts_with(PACKET_MARK).then(|| (stamp_at(&bytes, 1, stamp_bytes), count.into())))
    }

    fn single_frame_stamp(&self, index: u64) -> Result<Option<i64>> {
        let head = self.head(self.header.bytes + index * (self.head_bytes + self.header.frame_bytes()))?;
        Ok(head.filter(|&(_, count)| count == 1).map(|(stamp, _)| stamp))
    }

    fn bare_frames(self) -> Result<Frames> {
        let (frame_bytes, mut timeline) = (self.header.frame_bytes(), Timeline::new(self.counter, 0));
        let count = self.file.length().saturating_sub(self.header.bytes) / frame_bytes;
        timeline.advance(count, None)?;
        let mut records = Records::new(frame_bytes as usize);
        records.push(DataFile::Open(self.file.clone()), self.header.bytes, count);
        Ok(Frames { records, at: 0, timeline, warnings: self.unread_from(self.header.bytes + count * frame_bytes) })
    }

    fn single_frames(self) -> Result<Frames> {
        let (packet_bytes, first) = (self.head_bytes + self.header.frame_bytes(), self.header.bytes);
        let stamp = |index| self.single_frame_stamp(index);
        let count = intact_count((self.file.length() - first) / packet_bytes, stamp)?;
        let timeline = Timeline::search(Counter { wraps: self.header.stamp_bytes == 4, ..self.counter }, count, stamp)?;
        let mut records = Records::new(packet_bytes as usize).with_marker(0, PACKET_MARK);
        records.push(DataFile::Open(self.file.clone()), first, count);
        let warnings = self.unread_from(first + count * packet_bytes);
        Ok(Frames { records, at: self.head_bytes as usize, timeline, warnings })
    }

    /// Goes from packet to packet. There is one for each stretch between pauses.
    fn walk(self) -> Result<Frames> {
        let (frame_bytes, mut offset) = (self.header.frame_bytes(), self.header.bytes);
        let (mut records, mut warnings) = (Records::new(frame_bytes as usize), Vec::new());
        let (mut timeline, mut previous) = (Timeline::new(self.counter, 0), None::<(i64, u64)>);
        let mut empty_count = 0;
        while let Some((mut stamp, stated)) = self.head(offset)? {
            offset += self.head_bytes;
            let room = (self.file.length() - offset) / frame_bytes;
            let is_unfinished = stated == 0 && room > 0 && !self.is_packet_at(offset)?;
            let count = if is_unfinished { room } else { stated.min(room) };
            if is_unfinished {
                warnings.push("its last packet was never closed, so its length is taken from that of the file".into());
            } else if count < stated {
                warnings.push(format!("the file is cut off after {count} of the {stated} samples of its last packet"));
            }
            if count > 0 {
                match previous {
                    None => timeline = Timeline::new(self.counter, stamp),
                    Some((earlier, frames)) => {
                        if self.header.stamp_bytes == 4 {
                            // A stamp of 32 bits begins again after 40 hours.
                            let end = earlier.saturating_add((frames as f64 * self.counter.ticks_per_record) as i64);
                            stamp |= end >> 32 << 32;
                        }
                        timeline.advance(frames, Some((earlier, stamp)))?;
                    }
                }
                records.push(DataFile::Open(self.file.clone()), offset, count);
                previous = Some((stamp, count));
            }
            offset = if count == stated { offset + count * frame_bytes } else { self.file.length() };
            empty_count += u32::from(count == 0);
            if empty_count > 100_000 {
                break;
            }
        }
        timeline.advance(previous.map_or(0, |(_, frames)| frames), None)?;
        warnings.extend(self.unread_from(offset));
        Ok(Frames { records, at: 0, timeline, warnings })
    }

    /// Whether a packet begins at `offset`, and not samples that happen to look like one.
    fn is_packet_at(&self, offset: u64) -> Result<bool> {
        let Some((_, count)) = self.head(offset)? else { return Ok(false) };
        let (end, length) = (offset + self.head_bytes + count * self.header.frame_bytes(), self.file.length());
        Ok(end == length || self.head(end)?.is_some() || !(length - offset).is_multiple_of(self.header.frame_bytes()))
    }

    fn unread_from(&self, offset: u64) -> Vec<String> {
        let lost = Some(self.file.length().saturating_sub(offset) as usize).filter(|&lost| lost > 0);
        let warning =
            |lost| format!("the file is cut off or damaged; left out its last {}", wording::count(lost, "byte"));
        lost.map(warning).into_iter().collect()
    }
}
