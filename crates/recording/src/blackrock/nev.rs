//! Reads comments and digital inputs from the .nev beside an NSx file. Spikes and video tracking are left out.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use encoding_rs::UTF_16LE;
use tracemark_core::{Progress, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::cache::Cache;
use tracemark_files::limits::MAX_ROWS;
use tracemark_files::samples::NumberType::{U8, U16, U32};

use super::stamp_at;
use crate::stamped_records::bytes_at;

const BASIC_BYTES: u64 = 336;
const ENTRY_BYTES: usize = 32;
const DIGITAL_ID: u16 = 0;
const COMMENT_ID: u16 = 0xFFFF;
/// The events of a larger file are sifted from its spikes once, and kept in the cache.
const MAX_UNCACHED_BYTES: u64 = if cfg!(test) { 1000 } else { 16 << 20 };
const PACKETS_PER_READ: u64 = 16_384;

pub struct Nev {
    file: SharedFile,
    header_bytes: u64,
    packet_bytes: usize,
    stamp_bytes: usize,
    pub tick_hz: f64,
    pub origin: Option<jiff::civil::DateTime>,
}

pub fn has_signature(head: &[u8]) -> bool {
    head.starts_with(b"NEURALEV") || head.starts_with(b"BREVENTS")
}

impl Nev {
    pub fn open(path: &Path) -> Result<Self> {
        let file = SharedFile::open(path)?;
        let head = file.head(BASIC_BYTES as usize)?;
        if !has_signature(&head) {
            fail!("it doesn't begin as a Blackrock .nev file does");
        }
        let fields = Fields::little(&head);
        let (header_bytes, packet_bytes) = (fields.count(12, U32)?, fields.count(16, U32)? as usize);
        let (stamp_bytes, tick_hz) = (if fields.count(8, U8)? >= 3 { 8 } else { 4 }, fields.number(20, U32)?);
        let fits = header_bytes == BASIC_BYTES + fields.count(332, U32)? * ENTRY_BYTES as u64;
        if !fits || header_bytes > file.length() || !(stamp_bytes + 8..=1024).contains(&packet_bytes) || tick_hz == 0.0
        {
            fail!("its header is cut off or damaged");
        }
        Ok(Self { file, header_bytes, packet_bytes, stamp_bytes, tick_hz, origin: super::header::origin(fields, 28) })
    }

    pub fn is_cut_off(&self) -> bool {
        !(self.file.length() - self.header_bytes).is_multiple_of(self.packet_bytes as u64)
    }

    /// The µV in one count for each electrode's id. An NSx file of version 2.1 has no scale but this.
    pub fn gains(&self) -> Result<HashMap<u64, f64>> {
        let entries = self.file.read(BASIC_BYTES, (self.header_bytes - BASIC_BYTES).min(4 << 20) as usize)?;
        let mut gains = HashMap::new();
        for entry in entries.chunks_exact(ENTRY_BYTES).filter(|entry| entry.starts_with(b"NEUEVWAV")) {
            let nanovolts = match Fields::little(entry).count(12, U16)? {
                0 => continue,
                // The analog inputs' factor is too large for the field, which keeps only its lowest 16 bits.
                21_516 => 152_592.547,
                stated => stated as f64,
            };
            gains.insert(Fields::little(entry).count(8, U16)?, nanovolts / 1e3);
        }
        Ok(gains)
    }

    /// The stamp and text of each event, in the order of the file.
    pub fn events(&self, path: &Path, cache: &Cache) -> Result<Vec<(i64, String)>> {
        let mut packets = Vec::new();
        if self.file.length() <= MAX_UNCACHED_BYTES {
            self.sift(&mut packets, &cache.progress.quiet())?;
        } else {
            packets = cache.converted(path, "events", |output| self.sift(output, cache.progress))?.whole()?;
        }
        let event = |packet: &[u8]| Ok((stamp_at(packet, 0, self.stamp_bytes), self.text(packet)?));
        packets.chunks_exact(self.packet_bytes).map(event).collect()
    }

    /// Copies the packets that are events.
    fn sift(&self, output: &mut dyn Write, progress: &Progress) -> Result<()> {
        let (count, mut found) = ((self.file.length() - self.header_bytes) / self.packet_bytes as u64, 0);
        for first in (0..count).step_by(PACKETS_PER_READ as usize) {
            progress.advance(first, count)?;
            let length = PACKETS_PER_READ.min(count - first) as usize * self.packet_bytes;
            let bytes = self.file.read(self.header_bytes + first * self.packet_bytes as u64, length)?;
            for packet in bytes.chunks_exact(self.packet_bytes).filter(|packet| self.is_event(packet)) {
                output.write_all(packet)?;
                found += 1;
            }
            if found > MAX_ROWS {
                fail!("it has more than {MAX_ROWS} events");
            }
        }
        Ok(())
    }

    fn is_event(&self, packet: &[u8]) -> bool {
        let [id_low, id_high, code] = bytes_at(packet, self.stamp_bytes);
        let carries_on_previous = packet.iter().take(self.stamp_bytes).all(|&byte| byte == 0xFF);
        match u16::from_le_bytes([id_low, id_high]) {
            _ if carries_on_previous => false,
            // The lowest bit says that the input changed. Other packets only sample it.
            DIGITAL_ID => code & 1 == 1,
            // The character set 255 marks the regions of video tracking.
            COMMENT_ID => code != 255,
            _ => false,
        }
    }

    fn text(&self, packet: &[u8]) -> Result<String> {
        let body = Fields::little(packet.get(self.stamp_bytes..).unwrap_or_default());
        let (code, comment) = (body.count(2, U8)?, body.bytes.get(8..).unwrap_or_default());
        if body.count(0, U16)? == u64::from(DIGITAL_ID) {
            return Ok(format!("{} {}", if code & 0x80 == 0 { "digital" } else { "serial" }, body.count(4, U16)?));
        } else if code != 1 {
            return body.text(8, comment.len());
        }
        Ok(UTF_16LE.decode_without_bom_handling(comment).0.split('\0').next().unwrap_or_default().trim().into())
    }
}
