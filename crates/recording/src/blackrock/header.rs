//! The header of an NSx file, in its three generations.

use jiff::civil::DateTime;
use tracemark_core::{Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{I16, U16, U32};

use crate::MAX_CHANNELS;
use crate::stamped_records::checked_rate;

/// The sampling period counts in ticks of this rate, whatever the stamps count in.
const PERIOD_TICK_HZ: f64 = 30_000.0;
const BASIC_BYTES: usize = 314;
const INPUT_BYTES: usize = 66;
const VERSION_2_1_BYTES: usize = 32;
/// Higher ids are the analog inputs on a system with 128 electrodes.
const LAST_ELECTRODE_ID: u64 = 128;

pub struct Input {
    pub id: u64,
    pub name: String,
    /// The unit, gain and offset, if the file gives a scale.
    pub scale: Option<(String, f64, f64)>,
    /// Whether it is one of the processor's analog inputs, and not an amplifier's.
    pub is_auxiliary: bool,
}

pub struct Header {
    pub bytes: u64,
    /// The size of a packet's stamp. Version 2.1 has no packets, and so 0.
    pub stamp_bytes: usize,
    pub rate_hz: f64,
    pub tick_hz: f64,
    /// In UTC.
    pub origin: Option<DateTime>,
    pub inputs: Vec<Input>,
}

impl Header {
    /// Reads all but the label and the comment, which may name a patient.
    pub fn read(file: &SharedFile) -> Result<Self> {
        let bytes = file.head(BASIC_BYTES + MAX_CHANNELS * INPUT_BYTES)?;
        let fields = Fields::little(&bytes);
        let stamp_bytes = match bytes.first_chunk() {
            Some(b"NEURALSG") => return Self::of_version_2_1(fields),
            Some(b"NEURALCD") => 4,
            Some(b"BRSMPGRP") => 8,
            _ => fail!("it doesn't begin as a Blackrock NSx file does"),
        };
        let count = channel_count(fields, 310)?;
        let version = fields.count(8, U16)?.to_le_bytes();
        if !matches!((stamp_bytes, version[0]), (4, 2) | (8, 3)) {
            let [major, minor, ..] = version;
            fail!("it has version {major}.{minor} of Blackrock's format, which can't be opened; convert it to NWB");
        }
        let (length, tick_hz) = (fields.count(10, U32)?, fields.number(290, U32)?);
        if length != (BASIC_BYTES + count * INPUT_BYTES) as u64 || tick_hz == 0.0 {
            fail!("its header is damaged: its length doesn't fit its channels, or its clock has no rate");
        }
        Ok(Self {
            bytes: length,
            stamp_bytes,
            rate_hz: checked_rate(PERIOD_TICK_HZ / fields.number(286, U32)?)?,
            tick_hz,
            origin: origin(fields, 294),
            inputs: (0..count).map(|index| input(fields, BASIC_BYTES + index * INPUT_BYTES)).collect::<Result<_>>()?,
        })
    }

    fn of_version_2_1(fields: Fields) -> Result<Self> {
        let count = channel_count(fields, 28)?;
        let input = |index: usize| {
            let id = fields.count(VERSION_2_1_BYTES + 4 * index, U32)?;
            let is_auxiliary = id > LAST_ELECTRODE_ID;
            let name = if is_auxiliary { format!("ainp{}", id - LAST_ELECTRODE_ID) } else { format!("chan{id}") };
            Ok(Input { id, name, scale: None, is_auxiliary })
        };
        Ok(Self {
            bytes: (VERSION_2_1_BYTES + 4 * count) as u64,
            stamp_bytes: 0,
            rate_hz: checked_rate(PERIOD_TICK_HZ / fields.number(24, U32)?)?,
            tick_hz: PERIOD_TICK_HZ,
            origin: None,
            inputs: (0..count).map(input).collect::<Result<_>>()?,
        })
    }

    /// The size of one sample of every channel.
    pub fn frame_bytes(&self) -> u64 {
        2 * self.inputs.len() as u64
    }
}

fn channel_count(fields: Fields, at: usize) -> Result<usize> {
    match fields.count(at, U32)? as usize {
        count @ 1..=MAX_CHANNELS => Ok(count),
        count => fail!("its header lists {count} channels"),
    }
}

fn input(fields: Fields, at: usize) -> Result<Input> {
    if fields.text(at, 2)? != "CC" {
        fail!("its header is damaged in the list of channels");
    }
    let (id, label, unit) = (fields.count(at + 2, U16)?, fields.text(at + 4, 16)?, fields.text(at + 30, 16)?);
    let range = |at: usize| Ok::<_, tracemark_core::Error>((fields.number(at, I16)?, fields.number(at + 2, I16)?));
    let (digital, analog) = (range(at + 22)?, range(at + 26)?);
    let gain = (analog.1 - analog.0) / (digital.1 - digital.0);
    // Labs rename the analog inputs, but their range of 5 V tells them from the electrodes of a larger system.
    let is_auxiliary = label.starts_with("ainp") || (id > LAST_ELECTRODE_ID && unit == "mV" && analog.1 >= 1000.0);
    Ok(Input {
        id,
        name: if label.is_empty() { format!("chan{id}") } else { label },
        scale: gain.is_normal().then_some((unit, gain, analog.0 - digital.0 * gain)),
        is_auxiliary,
    })
}

/// Reads a Windows SYSTEMTIME, whose third field is the day of the week.
pub fn origin(fields: Fields, at: usize) -> Option<DateTime> {
    let field = |index: usize| fields.count(at + 2 * index, U16).ok();
    let small = |index: usize| i8::try_from(field(index)?).ok();
    let (year, nanoseconds) = (i16::try_from(field(0)?).ok()?, i32::try_from(field(7)? * 1_000_000).ok()?);
    DateTime::new(year, small(1)?, small(3)?, small(4)?, small(5)?, small(6)?, nanoseconds).ok()
}
