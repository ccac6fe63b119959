//! The events of a `.nev` file.

use std::path::Path;

use tracemark_core::{Annotation, Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::limits::MAX_ROWS;
use tracemark_files::samples::NumberType::{U16, U64};

use super::header::{HEADER_BYTES, Header};
use crate::stamped_blocks::{Table, Timeline};

const RECORD_BYTES: u64 = 184;

pub fn read(path: &Path, timeline: &Timeline, warnings: &mut Vec<String>) -> Result<Vec<Annotation>> {
    let file = SharedFile::open(path)?;
    let header = Header::read(&file)?;
    if !header.is_neuralynx() || header.positive("RecordSize").is_ok_and(|size| size != RECORD_BYTES as f64) {
        fail!("it is not a Neuralynx event file");
    }
    let mut table = Table::new(&file, HEADER_BYTES, RECORD_BYTES, 4096);
    if table.count() > MAX_ROWS as u64 {
        fail!("it has more than {MAX_ROWS} events");
    } else if table.is_cut_off() {
        warnings.push(format!("{} is cut off, so events may be missing", wording::file_name(path)));
    }
    let annotation = |index| {
        let record = table.entry(index)?;
        let (text, port_value) = (record.text(56, 128)?, record.count(16, U16)?);
        let text = if text.is_empty() { format!("TTL {port_value}") } else { text };
        Ok(Annotation::new(timeline.time_s(record.number(6, U64)?), None, text))
    };
    (0..(file.length() - HEADER_BYTES) / RECORD_BYTES).map(annotation).collect()
}
