//! The header of an .rhd file, which is the same in all three layouts.

use encoding_rs::UTF_16LE;
use tracemark_core::{Context, Result, fail};
use tracemark_files::SharedFile;

use crate::stamped_records::{bytes_at, checked_rate};

/// Far more than the header of 1,024 channels takes.
const MAX_HEADER_BYTES: usize = 2 << 20;
/// The length that stands for a string that was never set.
const NO_TEXT: u32 = u32::MAX;

/// The kinds of signal, in the order that they have in a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signal {
    Amplifier,
    Auxiliary,
    Supply,
    Temperature,
    BoardAdc,
    DigitalIn,
    DigitalOut,
}

impl Signal {
    pub fn is_digital(self) -> bool {
        matches!(self, Self::DigitalIn | Self::DigitalOut)
    }
}

/// An enabled channel.
pub struct Input {
    pub signal: Signal,
    /// The name of its port and pin, which also names its file.
    pub native_name: String,
    pub name: String,
    /// For a digital line, its bit in the word that the lines share.
    pub bit: Option<u8>,
}

pub struct Header {
    pub bytes: u64,
    pub rate_hz: f64,
    pub block_samples: usize,
    /// The board, which sets the range of its ADC.
    pub board_mode: u16,
    /// Whether a notch filter was on that the stored samples have not been through.
    pub has_display_notch: bool,
    /// Sorted by signal.
    pub inputs: Vec<Input>,
}

impl Header {
    pub fn read(file: &SharedFile) -> Result<Self> {
        let bytes = file.head(MAX_HEADER_BYTES)?;
        let mut fields = Cursor(&bytes);
        fields.take(4)?;
        let version = (fields.word()?, fields.word()?);
        if !(1..=3).contains(&version.0) {
            let (major, minor) = version;
            fail!("it has version {major}.{minor} of Intan's format, and only 1 to 3 can be opened; convert it to NWB");
        }
        let rate_hz = checked_rate(f32::from_le_bytes(bytes_at(fields.take(4)?, 0)).into())?;
        // The amplifiers' filter settings come before the notch, and the impedance test's frequencies after it.
        fields.take(26)?;
        let has_notch = fields.word()? != 0;
        fields.take(8)?;
        // The three notes may name a patient.
        for _ in 0..3 {
            fields.text()?;
        }
        let sensor_count = if version >= (1, 1) { fields.word()? } else { 0 };
        let board_mode = if version >= (1, 3) { fields.word()? } else { 0 };
        if version >= (2, 0) {
            let _reference = fields.text()?;
        }
        let sensor = |number| Input {
            signal: Signal::Temperature,
            native_name: String::new(),
            name: format!("TEMP{number}"),
            bit: None,
        };
        let mut inputs: Vec<Input> = (1..=sensor_count).map(sensor).collect();
        for _ in 0..fields.word()? {
            let (_name, _prefix) = (fields.text()?, fields.text()?);
            let (is_enabled, count, _amplifiers) = (fields.word()? != 0, fields.word()?, fields.word()?);
            for _ in 0..if is_enabled { count } else { 0 } {
                inputs.extend(fields.input()?);
            }
        }
        inputs.sort_by_key(|input| input.signal);
        Ok(Self {
            bytes: (bytes.len() - fields.0.len()) as u64,
            rate_hz,
            block_samples: if version >= (2, 0) { 128 } else { 60 },
            board_mode,
            has_display_notch: has_notch && version < (3, 0),
            inputs,
        })
    }

    /// The inputs, in a group for each kind of signal.
    pub fn groups(&self) -> impl Iterator<Item = (Signal, &[Input])> {
        self.inputs.chunk_by(|one, next| one.signal == next.signal).map(|group| (group[0].signal, group))
    }
}

/// The part of the header that has not been read yet.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).context(|| "its header is cut off or damaged")
    }

    fn word(&mut self) -> Result<u16> {
        Ok(u16::from_le_bytes(bytes_at(self.take(2)?, 0)))
    }

    fn text(&mut self) -> Result<String> {
        let length = u32::from_le_bytes(bytes_at(self.take(4)?, 0));
        let bytes = self.take(if length == NO_TEXT { 0 } else { length as usize })?;
        Ok(UTF_16LE.decode_without_bom_handling(bytes).0.trim().into())
    }

    /// Reads a channel's entry, which gives `None` if the channel is disabled.
    fn input(&mut self) -> Result<Option<Input>> {
        let (native_name, custom_name) = (self.text()?, self.text()?);
        let (native_order, _custom_order) = (self.word()?, self.word()?);
        let (code, is_enabled) = (self.word()?, self.word()? != 0);
        // These are its place on the chip, the spike scope's settings and its impedance.
        self.take(20)?;
        let signal = match code {
            _ if !is_enabled => return Ok(None),
            0 => Signal::Amplifier,
            1 => Signal::Auxiliary,
            2 => Signal::Supply,
            3 => Signal::BoardAdc,
            4 if native_order < 16 => Signal::DigitalIn,
            5 if native_order < 16 => Signal::DigitalOut,
            _ => fail!("its header is damaged: it lists a channel of no known kind"),
        };
        let name = if custom_name.is_empty() { native_name.clone() } else { custom_name };
        Ok(Some(Input { signal, native_name, name, bit: signal.is_digital().then_some(native_order as u8) }))
    }
}
