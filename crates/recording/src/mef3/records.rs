//! The records of an `.rdat` file, which are MEF3's annotations.

use std::path::Path;

use tracemark_core::{Annotation, Result};
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{I8, U32};

use super::file::{self, HEADER_BYTES};
use crate::stamped_blocks::Timeline;

const RECORD_HEADER_BYTES: usize = 24;

/// Collects the annotations of a recording's files.
pub struct Records<'a> {
    pub timeline: &'a Timeline,
    pub time_offset_us: f64,
    pub annotations: Vec<Annotation>,
    pub has_unreadable: bool,
}

impl Records<'_> {
    /// Adds the records of one file. `channel` is the channel in whose folder it lies.
    pub fn add(&mut self, path: &Path, channel: Option<&str>) {
        let first = self.annotations.len();
        self.has_unreadable |= self.read(path).is_err();
        for annotation in self.annotations.iter_mut().skip(first) {
            annotation.details.extend(channel.map(|name| ("channel", name.to_owned())));
        }
    }

    fn read(&mut self, path: &Path) -> Result<()> {
        let bytes = file::open(path)?.whole()?;
        let mut rest = bytes.get(HEADER_BYTES as usize..).unwrap_or_default();
        while !rest.is_empty() {
            let length = RECORD_HEADER_BYTES.saturating_add(Fields::little(rest).count(12, U32)? as usize);
            let Some((record, after)) = rest.split_at_checked(length) else {
                self.has_unreadable = true;
                break;
            };
            let is_plain = Fields::little(record).number(11, I8)? <= 0.0 && file::fits_checksum(record, 0, 4)?;
            match is_plain.then(|| self.annotation(record)) {
                Some(Ok(annotation)) => self.annotations.extend(annotation),
                _ => self.has_unreadable = true,
            }
            rest = after;
        }
        Ok(())
    }

    fn annotation(&self, record: &[u8]) -> Result<Option<Annotation>> {
        let header = Fields::little(record);
        let body = Fields::little(record.get(RECORD_HEADER_BYTES..).unwrap_or_default());
        let text_from = |at: usize| body.text(at, body.bytes.len().saturating_sub(at));
        let duration_s = |at| Ok::<_, tracemark_core::Error>(file::microseconds(body, at)?.map(|length| length / 1e6));
        let mut onset_us = file::time_us(header, 16, self.time_offset_us)?;
        // A seizure or an epoch has an onset of its own, which writers may leave at zero.
        let mut take_onset = |at| -> Result<()> {
            if file::microseconds(body, at)?.is_some_and(|stored| stored != 0.0) {
                onset_us = file::time_us(body, at, self.time_offset_us)?;
            }
            Ok(())
        };
        let joined = |kind: String, text: String| {
            if kind.is_empty() || text.is_empty() { kind + &text } else { format!("{kind}: {text}") }
        };
        let kind = header.text(4, 4)?;
        let (duration_s, text) = match kind.as_str() {
            "Note" | "SyLg" => (None, text_from(0)?),
            "EDFA" => (duration_s(0)?, text_from(8)?),
            "Seiz" => {
                take_onset(0)?;
                (duration_s(16)?, joined("seizure".into(), body.text(288, 1024)?))
            }
            "Epoc" => {
                take_onset(8)?;
                (duration_s(24)?, joined(body.text(32, 32)?, body.text(64, 128)?))
            }
            "Curs" => (None, joined("cursor".into(), body.text(32, 128)?)),
            "CSti" => (duration_s(64)?, joined("cognitive stimulation".into(), body.text(0, 64)?)),
            "ESti" => (None, "electrical stimulation".into()),
            // A template of the line noise is not an event.
            "LNTP" => return Ok(None),
            _ => (None, kind),
        };
        Ok(Some(Annotation::new(self.timeline.time_s(onset_us.unwrap_or(f64::NAN)), duration_s, text)))
    }
}
