//! Nihon Kohden: samples in an `.EEG` file, names in a `.21E` file and events in a `.LOG` file.
//!
//! The `.PNT` file beside them describes the patient, and is never read.

mod blocks;
mod electrodes;
mod log;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use blocks::Blocks;
use tracemark_core::track::ChannelKind;
use tracemark_core::{Context, Result, fail};
use tracemark_files::samples::{Encoding, Layout, NumberType, SampleMatrix};
use tracemark_files::storage::Storage;
use tracemark_files::{SharedFile, clock};

use crate::format::{Evidence, Format};
use crate::siblings::beside;
use crate::stamped_blocks::{Stretch, Timeline};
use crate::{Channel, Recording, Source};

const DEVICES: [&str; 7] = ["EEG-1100A", "EEG-1100B", "EEG-1100C", "EEG-1200A", "EEG-2100 ", "QI-403A  ", "DAE-2100D"];
const WAY_OUT: &str = "export it as EDF from the program that recorded it";
/// Blocks are stamped in whole seconds.
const JITTER_US: f64 = 999_000.0;

pub const FORMAT: Format = Format {
    names: &["Nihon Kohden"],
    extensions: &["eeg"],
    companions: &[("21e", "EEG"), ("21e", "eeg"), ("pnt", "EEG"), ("pnt", "eeg"), ("log", "EEG")],
    recognise: |_, head| Ok(Evidence::Signature.when(has_signature(head))),
    open: |input| open(input.path, input.file),
};

/// Whether the file begins with a device and a version, such as `EEG-1100C V01.00`.
fn has_signature(head: &[u8]) -> bool {
    ["EEG-", "QI-", "DAE-"].iter().any(|family| head.starts_with(family.as_bytes()))
        && matches!(head.get(9..16), Some([b' ', b'V', _, _, b'.', _, _]))
}

fn open(path: &Path, file: SharedFile) -> Result<Recording> {
    let (head, mut warnings) = (file.head(16)?, Vec::new());
    if ["log", "pnt"].contains(&tracemark_files::extension(path).as_str()) {
        fail!("it belongs to a Nihon Kohden recording, but holds no samples; open the .EEG file");
    } else if !DEVICES.iter().any(|device| head.starts_with(device.as_bytes())) {
        fail!("it is from a Nihon Kohden system whose layout is not known; {WAY_OUT}");
    }
    let blocks = Blocks::read(&file, head.starts_with(b"EEG-1200"), &mut warnings)?;
    let (start, rate_hz) = (blocks.list.first().context(|| "it holds no samples")?.start, blocks.rate_hz as f64);
    let (mut timeline, mut stretches) = (Timeline::starting_at(0.0), Vec::new());
    for (index, block) in blocks.list.iter().enumerate() {
        let start_s = start.zip(block.start).map(|(start, own)| clock::seconds_between(start, own));
        let start_s = start_s.or((index == 0).then_some(0.0)).context(|| "the start time of a block is damaged")?;
        stretches.push(Stretch::new(start_s * 1e6, block.frames, rate_hz, JITTER_US));
    }
    let runs = timeline.runs(stretches, rate_hz);
    warnings.extend(timeline.warning());

    let [names_path, log_path, patient_path] = ["21E", "LOG", "PNT"].map(|extension| beside(path, extension));
    let names = names_path.as_ref().context(|| "it is missing");
    let names = names.and_then(|path| electrodes::read_names(path, &mut warnings)).unwrap_or_else(|fault| {
        warnings
            .push(format!("the channels have standard names, which may be wrong; can't read the .21E file: {fault}"));
        HashMap::new()
    });
    let channel = |&code: &u64| {
        let name = names.get(&code).cloned().unwrap_or_else(|| electrodes::standard_name(code));
        let channel = Channel::new(&name, electrodes::scale(code).unit, rate_hz, runs.iter().copied());
        // E and 0V are the ground.
        let is_other = electrodes::is_dc_input(code) || ["E", "0V"].contains(&name.as_str());
        Channel { kind: if is_other { ChannelKind::Other } else { channel.kind }, ..channel }
    };
    let channels: Vec<Channel> = blocks.codes.iter().map(channel).collect();
    let events = log_path.as_ref().zip(channels.first()).context(|| "it is missing");
    let annotations =
        events.and_then(|(path, first)| log::read(path, first, start, &mut warnings)).unwrap_or_else(|fault| {
            warnings.push(format!("there are no annotations; can't read the .LOG file: {fault}"));
            Vec::new()
        });
    let samples = Samples { file: file.into(), blocks, current: Mutex::default() };
    let companions = [names_path, log_path, patient_path].into_iter().flatten().collect();
    Ok(Recording { start, annotations, warnings, companions, ..Recording::of_channels(channels, samples) })
}

struct Samples {
    file: Arc<SharedFile>,
    blocks: Blocks,
    /// The matrix of the block that was read last, by its offset. Each holds a buffer, so only one is kept.
    current: Mutex<Option<(u64, Arc<SampleMatrix>)>>,
}

impl Samples {
    fn matrix(&self, offset: u64, frames: u64) -> Arc<SampleMatrix> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        current.take_if(|(own, _)| *own != offset);
        // Each frame ends in a word of marker bits.
        let (encoding, channels) = (Encoding::little(NumberType::U16), self.blocks.codes.len() + 1);
        let layout = Layout { offset, encoding, channels, samples: frames, interleaved: true };
        let new = || (offset, Arc::new(SampleMatrix::new(Storage::File(self.file.clone()), layout)));
        current.get_or_insert_with(new).1.clone()
    }
}

impl Source for Samples {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let scale = electrodes::scale(*self.blocks.codes.get(channel).context(|| "there is no such channel")?);
        let (gain, mut values, mut first) = ((scale.highest - scale.lowest) / f64::from(u16::MAX), Vec::new(), 0);
        for block in &self.blocks.list {
            let inside = samples.start.saturating_sub(first)..samples.end.saturating_sub(first).min(block.frames);
            if !inside.is_empty() {
                let counts = self.matrix(block.offset, block.frames).read(channel, inside)?;
                values.extend(counts.iter().map(|count| count * gain + scale.lowest));
            }
            first += block.frames;
        }
        Ok(values)
    }
}
