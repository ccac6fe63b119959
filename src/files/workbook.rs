//! A spreadsheet's first sheet as tab-separated text, so that it is read like any other table.

use std::io::Cursor;

use calamine::{Data, Reader};

use super::clock::DAY_S;
use super::text::Text;
use crate::base::{Context, Error, Result, wording};

pub fn has_signature(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"\xd0\xcf\x11\xe0")
}

pub fn read(bytes: &[u8]) -> Result<Text> {
    let unreadable = |cause| Error::Failed(format!("it is not a spreadsheet that can be read: {cause}"));
    let mut sheets = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?.worksheets();
    sheets.retain(|(_, cells)| !cells.is_empty());
    let (name, cells) = sheets.first().context(|| "the spreadsheet is empty")?;
    // Empty lines stand for the rows above the first cell, so that line numbers are the sheet's.
    let mut content = vec![b'\n'; cells.start().map_or(0, |(row, _)| row as usize)];
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(&mut content);
    cells.rows().try_for_each(|row| table.write_record(row.iter().map(spelt)))?;
    table.flush()?;
    drop(table);
    let warning =
        (sheets.len() > 1).then(|| format!("only the first of its {} sheets, {name}, was read", sheets.len()));
    Ok(Text { content: String::from_utf8_lossy(&content).into(), warning })
}

fn spelt(cell: &Data) -> String {
    match cell {
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 2.0 => {
            wording::timestamp(time.as_f64() * DAY_S, 3)
        }
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, second, millisecond) = time.to_ymd_hms_milli();
            format!("{year}-{month}-{day} {hour}:{minute}:{second}.{millisecond:03}")
        }
        other => other.to_string(),
    }
}
