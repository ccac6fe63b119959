//! Intan's .rhd: one file of blocks, or `info.rhd` beside a file for each kind of signal or for each channel.

mod header;
mod split;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use header::{Header, Input, Signal};
use tracemark_core::{Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::samples::{Encoding, NumberType};

use crate::format::{Evidence, Format};
use crate::stamped_records::{ChannelList, Column, Counter, DataFile, Records, Timeline, bytes_at, intact_count};
use crate::{Channel, Recording};

const RHD_SIGNATURE: [u8; 4] = 0xC691_2702_u32.to_le_bytes();
const RHS_SIGNATURE: [u8; 4] = 0xD691_27AC_u32.to_le_bytes();
const STAMP_BYTES: usize = 4;
/// The count that stands for 0 V in unsigned samples of a signal that has both signs.
const MIDDLE: f64 = 32768.0;

pub const FORMAT: Format = Format {
    names: &["Intan RHD"],
    extensions: &["rhd"],
    companions: &[],
    recognise: |path, head| {
        let has_signature = head.starts_with(&RHD_SIGNATURE) || head.starts_with(&RHS_SIGNATURE);
        Ok(Evidence::Signature
            .when(has_signature)
            .max(Evidence::Content.when(split::is_data_file(path)))
            .max(Evidence::Extension.when(tracemark_files::extension(path) == "rhd")))
    },
    open: |input| open(input.path, input.file),
};

fn open(path: &Path, file: SharedFile) -> Result<Recording> {
    match bytes_at(&file.head(4)?, 0) {
        RHD_SIGNATURE => {}
        RHS_SIGNATURE => fail!(
            "it is in Intan's .rhs format for stimulation, which can't be opened; convert it with Intan's IntanToNWB"
        ),
        _ if split::is_data_file(path) => fail!("it is a part of an Intan recording; open the info.rhd beside it"),
        _ => fail!("it doesn't begin as an Intan .rhd file does"),
    }
    let header = Header::read(&file)?;
    let mut recording =
        if header.bytes == file.length() { split::open(path, &header)? } else { open_blocks(file, &header)? };
    if header.has_display_notch {
        recording.warnings.push("its notch filter was for the display only, so the samples are without it".into());
    }
    if header.inputs.iter().any(|input| scale(input.signal, &header).is_none()) {
        let mode = header.board_mode;
        recording.warnings.push(format!("the range of board mode {mode} is not known, so ADC inputs are in counts"));
    }
    Ok(recording)
}

fn open_blocks(file: SharedFile, header: &Header) -> Result<Recording> {
    let samples = header.block_samples;
    let (mut places, mut block_bytes) = (Vec::new(), samples * STAMP_BYTES);
    for (signal, inputs) in header.groups() {
        let per_block = match signal {
            Signal::Auxiliary => samples / 4,
            Signal::Supply | Signal::Temperature => 1,
            _ => samples,
        };
        let step = if signal.is_digital() { 0 } else { 2 * per_block };
        places.extend(inputs.iter().enumerate().map(|(index, input)| (input, block_bytes + index * step, per_block)));
        block_bytes += (inputs.len() * step).max(2 * per_block);
    }
    // A block has no marker, but sample numbers that count up at both ends show that it lies where it should.
    let stamp = |block: u64| {
        let stamps = file.read(header.bytes + block * block_bytes as u64, samples * STAMP_BYTES)?;
        let at = |sample: usize| i32::from_le_bytes(bytes_at(&stamps, sample * STAMP_BYTES));
        let is_intact = [0, samples - 2].iter().all(|&sample| at(sample).wrapping_add(1) == at(sample + 1));
        Ok(is_intact.then_some(at(0).into()))
    };
    let data_bytes = file.length() - header.bytes;
    let stored = data_bytes / block_bytes as u64;
    let count = intact_count(stored, stamp)?;
    if count == 0 {
        fail!("its first block of samples is cut off or damaged");
    }
    let timeline = Timeline::search(counter(header, samples), count, stamp)?;
    let mut records = Records::new(block_bytes);
    records.push(DataFile::Open(file.into()), header.bytes, count);
    let (records, mut channels) = (Arc::new(records), ChannelList::default());
    for (input, at, per_record) in places {
        let rate_hz = header.rate_hz * per_record as f64 / samples as f64;
        let column = Column { per_record, ..column(input, header, &records, at) };
        add(&mut channels, input, header, rate_hz, &timeline, column)?;
    }
    let mut recording = Recording { warnings: time_warnings(&timeline), ..channels.finish()? };
    let end = wording::timestamp(timeline.end_s(), 3);
    if count < stored {
        let lost = wording::count((stored - count) as usize, "block");
        recording.warnings.push(format!("the file is damaged from {end} on; left out {lost} of samples"));
    } else if !data_bytes.is_multiple_of(block_bytes as u64) {
        recording.warnings.push(format!("the file is cut off at {end}, in the middle of a block"));
    }
    Ok(recording)
}

fn counter(header: &Header, samples_per_record: usize) -> Counter {
    Counter { wraps: true, ..Counter::of_samples(header.rate_hz, samples_per_record) }
}

/// A signal's unit, the size of a count in it, and the count that stands for zero in a block.
fn scale(signal: Signal, header: &Header) -> Option<(&'static str, f64, f64)> {
    Some(match (signal, header.board_mode) {
        (Signal::Amplifier, _) => ("uV", 0.195, MIDDLE),
        (Signal::Auxiliary, _) => ("V", 37.4e-6, 0.0),
        (Signal::Supply, _) => ("V", 74.8e-6, 0.0),
        (Signal::Temperature, _) => ("°C", 0.01, 0.0),
        (Signal::BoardAdc, 0) => ("V", 50.354e-6, 0.0),
        (Signal::BoardAdc, 1) => ("V", 152.59e-6, MIDDLE),
        (Signal::BoardAdc, 13) => ("V", 312.5e-6, MIDDLE),
        (Signal::BoardAdc, _) => return None,
        (Signal::DigitalIn | Signal::DigitalOut, _) => ("a.u.", 1.0, 0.0),
    })
}

fn column(input: &Input, header: &Header, records: &Arc<Records>, at: usize) -> Column {
    let (_, gain, zero) = scale(input.signal, header).unwrap_or(("", 1.0, 0.0));
    let encoding =
        Encoding::little(if input.signal == Signal::Temperature { NumberType::I16 } else { NumberType::U16 });
    Column { encoding, offset: -zero * gain, bit: input.bit, ..Column::new(records, at, gain) }
}

fn add(
    channels: &mut ChannelList,
    input: &Input,
    header: &Header,
    rate_hz: f64,
    timeline: &Timeline,
    column: Column,
) -> Result<()> {
    let unit = scale(input.signal, header).map_or("", |(unit, ..)| unit);
    let runs = timeline.runs(0.0, column.records.count(), column.per_record);
    channels.add(Channel::new(&input.name, unit, rate_hz, runs), column, input.signal != Signal::Amplifier)
}

fn time_warnings(timeline: &Timeline) -> Vec<String> {
    let gaps = Some(timeline.gap_count()).filter(|&count| count > 0);
    let gaps = gaps.map(|count| format!("its sample numbers jump, which leaves {}", wording::count(count, "gap")));
    gaps.into_iter().chain(timeline.warnings(0.0)).collect()
}
