//! Micromed: one `.TRC` file, with a header of type 4.

mod header;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use header::{Header, ZONES_AT, zone};
use tracemark_core::track::ChannelKind;
use tracemark_core::{Annotation, Result, fail, wording};
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{U16, U32};
use tracemark_files::samples::{Encoding, Layout, SampleMatrix};
use tracemark_files::storage::Storage;
use tracemark_files::{SharedFile, clock};

use crate::builder::{Piece, RecordingBuilder};
use crate::format::{Evidence, Format};
use crate::stamped_blocks::time_of_sample_s;
use crate::{Channel, RateSource, Recording};

/// Fills the unused places in a table, as zero also does.
const FILLER: u64 = u32::MAX as u64;
const EVENT_TITLE_BYTES: usize = 64;

pub const FORMAT: Format = Format {
    names: &["Micromed"],
    extensions: &["trc"],
    companions: &[],
    recognise: |_, head| {
        let has_zones = head.get(ZONES_AT..).is_some_and(|zones| zones.starts_with(b"ORDER   "));
        Ok(Evidence::Signature.when(head.starts_with(b"* MICROMED") || (has_zones && head.contains(&0))))
    },
    open: |input| open(input.file.into()),
};

fn open(file: Arc<SharedFile>) -> Result<Recording> {
    let (header, mut warnings) = (Header::read(&file)?, Vec::new());
    let (encoding, channels) = (Encoding::little(header.number_type), header.electrodes.len());
    let (data_bytes, frame_bytes) =
        (file.length().saturating_sub(header.data_offset), (channels * encoding.width()) as u64);
    let frames = data_bytes / frame_bytes;
    if frames == 0 {
        fail!("it holds no samples");
    } else if !data_bytes.is_multiple_of(frame_bytes) {
        warnings.push(format!("the file is cut off after {frames} samples"));
    }
    let pieces = pieces(&zone(&file, "TRONCA")?, frames, &mut warnings)?;
    let skipped = pieces.first().map_or(0, |(position, _)| *position);
    let time_s = |position: u64| (position as f64 - skipped as f64) / header.rate_hz;
    let runs: Vec<_> = pieces.into_iter().map(|(position, frames)| (time_s(position), frames)).collect();

    let layout = Layout { offset: header.data_offset, encoding, channels, samples: frames, interleaved: true };
    let (matrix, mut builder) =
        (Arc::new(SampleMatrix::new(Storage::File(file.clone()), layout)), RecordingBuilder::default());
    for (index, electrode) in header.electrodes.iter().enumerate() {
        let piece =
            Piece { gain: electrode.gain, offset: -electrode.ground * electrode.gain, ..Piece::whole(&matrix, index) };
        let unit = electrode.unit.unwrap_or_default();
        builder.add(&electrode.name, unit, (header.rate_hz, RateSource::Stated), piece.cut(&runs))?;
        // MKR is the amplifier's marker and calibration line.
        if let Some(channel) =
            builder.last_channel().filter(|_| electrode.name.starts_with("MKR") || !unit.ends_with('V'))
        {
            channel.kind = ChannelKind::Other;
        }
    }
    let mut recording = builder.finish();
    if let Some(first) = recording.channels.first() {
        recording.annotations = annotations(&file, first, &mut warnings)?;
    }
    let unknown: Vec<_> = header.electrodes.iter().filter(|own| own.unit.is_none()).map(|own| &own.name).collect();
    if !unknown.is_empty() {
        warnings.push(format!("the unit is not known on {}", wording::list(unknown)));
    }
    if skipped > 0 {
        let skipped = wording::duration(-time_s(0));
        warnings
            .push(format!("it was cut from a longer recording, so its start is taken as {skipped} after its header's"));
    }
    recording.start = header.start.and_then(|start| clock::after(start, -time_s(0)));
    recording.warnings.extend(warnings);
    Ok(recording)
}

/// The pieces of a file that was cut down: where each lay in the original, in samples, and its frames here.
fn pieces(table: &[u8], frames: u64, warnings: &mut Vec<String>) -> Result<Vec<(u64, Range<u64>)>> {
    let mut starts = Vec::new();
    for (index, entry) in table.as_chunks::<8>().0.iter().map(|entry| Fields::little(entry)).enumerate() {
        match (entry.count(0, U32)?, entry.count(4, U32)?) {
            // A first piece that begins with the original looks like filler.
            (0, 0) if index == 0 => {}
            (0, 0) | (FILLER, _) => break,
            start => starts.push(start),
        }
    }
    if starts.first().is_none_or(|&(_, frame)| frame > 0) {
        starts.insert(0, (0, 0));
    }
    if !starts.is_sorted_by_key(|(_, frame)| frame) {
        fail!("its list of pieces is damaged");
    } else if starts.last().is_some_and(|&(_, frame)| frame > frames) {
        warnings.push("the file is cut off before the last of its pieces".into());
    }
    let ends = starts.iter().skip(1).map(|&(_, frame)| frame.min(frames)).chain([frames]);
    let pieces = starts.iter().zip(ends).map(|(&(position, frame), end)| (position, frame..end));
    Ok(pieces.filter(|(_, frames)| !frames.is_empty()).collect())
}

/// The triggers and notes, whose positions count the samples of this file.
fn annotations(file: &SharedFile, channel: &Channel, warnings: &mut Vec<String>) -> Result<Vec<Annotation>> {
    let (mut annotations, triggers, notes) = (Vec::new(), zone(file, "TRIGGER")?, zone(file, "NOTE")?);
    let mut add =
        |sample: u64, text| annotations.push(Annotation::new(time_of_sample_s(channel, sample as f64), None, text));
    for trigger in triggers.as_chunks::<6>().0.iter().map(|entry| Fields::little(entry)) {
        match (trigger.count(0, U32)?, trigger.count(4, U16)?) {
            (0, 0) | (FILLER, _) => {}
            (sample, code) => add(sample, code.to_string()),
        }
    }
    for note in notes.as_chunks::<44>().0.iter().map(|entry| Fields::little(entry)) {
        match note.count(0, U32)? {
            0 | FILLER => {}
            sample => add(sample, note.text(4, 40)?),
        }
    }
    // Other readers disagree on the layout of these zones.
    let is_used = |name| {
        zone(file, name).is_ok_and(|zone| zone.iter().skip(EVENT_TITLE_BYTES).any(|byte| ![0, 255].contains(byte)))
    };
    if is_used("EVENT A") || is_used("EVENT B") {
        warnings.push("the stretches that are marked as Event A or Event B were left out".into());
    }
    Ok(annotations)
}
