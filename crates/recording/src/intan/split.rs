//! The two layouts in which `info.rhd` holds only the header. Every signal has the full rate in them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::SharedFile;

use super::header::{Header, Input, Signal};
use super::{STAMP_BYTES, add, column, counter, time_warnings};
use crate::Recording;
use crate::stamped_records::{ChannelList, Column, DataFile, Records, Timeline, bytes_at};

const TIME_FILE: &str = "time.dat";
/// For each signal, the name of the file with all its channels, and how the name of a file with one of them begins.
const FILE_NAMES: [(Signal, &str, &str); 6] = [
    (Signal::Amplifier, "amplifier.dat", "amp-"),
    (Signal::Auxiliary, "auxiliary.dat", "aux-"),
    (Signal::Supply, "supply.dat", "vdd-"),
    (Signal::BoardAdc, "analogin.dat", "board-"),
    (Signal::DigitalIn, "digitalin.dat", "board-"),
    (Signal::DigitalOut, "digitalout.dat", "board-"),
];

pub fn is_data_file(path: &Path) -> bool {
    let name = wording::file_name(path);
    let is_known = FILE_NAMES.iter().any(|(_, shared, prefix)| name == *shared || name.starts_with(prefix));
    (is_known || name == TIME_FILE) && name.ends_with(".dat") && path.with_file_name("info.rhd").is_file()
}

/// A file of samples with the inputs that it holds.
struct Part<'a> {
    path: PathBuf,
    inputs: &'a [Input],
    is_shared: bool,
}

pub fn open(path: &Path, header: &Header) -> Result<Recording> {
    let (parts, missing) = find_parts(path, header);
    if parts.is_empty() {
        fail!("it holds only a header, and the .dat files with its samples are not beside it");
    }
    let (time_path, mut warnings) = (path.with_file_name(TIME_FILE), Vec::new());
    let (timeline, stamp_count) = if time_path.is_file() {
        read_times(&time_path, header).context(|| TIME_FILE)?
    } else {
        warnings.push(format!("{TIME_FILE} is missing, so gaps can't be found"));
        (Timeline::new(counter(header, 1), 0), 0)
    };
    warnings.extend(time_warnings(&timeline));
    let (mut channels, mut uneven) = (ChannelList::default(), Vec::new());
    for Part { path, inputs, is_shared } in &parts {
        let (name, length) = (wording::file_name(path), path.metadata()?.len());
        let words = if inputs.iter().any(|input| input.bit.is_some()) { 1 } else { inputs.len() as u64 };
        let count = length / (2 * words);
        // Frames of another width would mix the channels up.
        if count != stamp_count && count > 0 && words > 1 && length.is_multiple_of(2 * stamp_count) {
            let stored = wording::count((length / (2 * stamp_count)) as usize, "channel");
            fail!("by the length of {TIME_FILE}, {name} holds {stored}, but the header lists {words}");
        }
        if time_path.is_file() && length != stamp_count * 2 * words {
            uneven.push(name);
        }
        let mut records = Records::new(2 * words as usize);
        records.push(DataFile::Closed(path.clone()), 0, count);
        let records = Arc::new(records);
        for (index, input) in inputs.iter().enumerate() {
            let at = if words == 1 { 0 } else { 2 * index };
            let stored = column(input, header, &records, at);
            let column = match input.signal {
                Signal::Amplifier => Column::new(&records, at, stored.gain),
                _ => Column { bit: stored.bit.filter(|_| *is_shared), ..stored },
            };
            add(&mut channels, input, header, header.rate_hz, &timeline, column)?;
        }
    }
    if !uneven.is_empty() {
        let names = wording::list(uneven);
        warnings.push(format!("a file is cut off: {TIME_FILE} has another number of samples than {names}"));
    }
    if !missing.is_empty() {
        warnings.push(format!("left out channels whose files are missing: {}", wording::list(missing)));
    }
    let companions = parts.into_iter().map(|part| part.path).chain([time_path]).filter(|path| path.is_file()).collect();
    Ok(Recording { companions, warnings, ..channels.finish()? })
}

/// The files that exist, and the names of the inputs that have none. Temperatures are never saved in these layouts.
fn find_parts<'a>(path: &Path, header: &'a Header) -> (Vec<Part<'a>>, Vec<&'a str>) {
    let (mut parts, mut missing) = (Vec::new(), Vec::new());
    for (signal, inputs) in header.groups() {
        let Some((_, shared, prefix)) = FILE_NAMES.iter().find(|(own, ..)| *own == signal) else { continue };
        if path.with_file_name(shared).is_file() {
            parts.push(Part { path: path.with_file_name(shared), inputs, is_shared: true });
            continue;
        }
        for input in inputs {
            let own = path.with_file_name(format!("{prefix}{}.dat", input.native_name.replace(['/', '\\', ':'], "")));
            if own.is_file() {
                parts.push(Part { path: own, inputs: std::slice::from_ref(input), is_shared: false });
            } else {
                missing.push(input.name.as_str());
            }
        }
    }
    (parts, missing)
}

fn read_times(path: &Path, header: &Header) -> Result<(Timeline, u64)> {
    let file = SharedFile::open(path)?;
    let count = file.length() / STAMP_BYTES as u64;
    let stamp = |sample: u64| {
        Ok(Some(i32::from_le_bytes(bytes_at(&file.read(sample * STAMP_BYTES as u64, STAMP_BYTES)?, 0)).into()))
    };
    Ok((Timeline::search(counter(header, 1), count, stamp)?, count))
}
