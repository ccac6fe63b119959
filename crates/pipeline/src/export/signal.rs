//! Writes the `rec` group that the SWD paper's training code reads.

use tracemark_core::{Name, Progress, Result, Spans, wording};
use tracemark_files::hdf;
use tracemark_project::OpenRecording;
use tracemark_recording::Channel;

/// The times that are written beside the signal, as one flag per sample.
pub struct Masks {
    pub track: Name,
    pub events: Spans,
    pub reviewed: Spans,
}

pub fn write_rec(
    file: &hdf5::File,
    open_recording: &OpenRecording,
    channel: &Channel,
    masks: &Masks,
    progress: &Progress,
) -> Result<()> {
    let recording = open_recording.recording()?;
    let unreviewed_s = recording.recorded().minus(&masks.reviewed).duration_s();
    if unreviewed_s > 1.0 / channel.rate_hz {
        progress.warn(format!(
            "the review is incomplete: {} of {} is not reviewed or not valid signal, and the paper's code will take \
             every 0 in SWDlabel there as no event. /rec/reviewed marks the time that is reviewed and valid",
            wording::duration(unreviewed_s),
            channel.id
        ));
    }
    if channel.runs.len() > 1 {
        progress.warn(
            "/rec has no place for the recording's gaps, so its samples are joined end to end; the times in /events \
             include the gaps. If you open the file as a recording, its labels lose their status and class",
        );
    }
    let rec = file.create_group("rec")?;
    hdf::write_text_attribute(&rec, "channel", &channel.id)?;
    hdf::write_text_attribute(&rec, "unit", &channel.unit)?;
    hdf::write_text_attribute(&rec, "track", &masks.track)?;
    // The paper's `mID` is a number, so a subject with a name gets 0 here, and is named only in the file's attributes.
    for (name, value) in [("fs", channel.rate_hz), ("mID", open_recording.subject()?.parse().unwrap_or(0.0))] {
        hdf::write_row(&rec.new_dataset::<f64>().shape((1, 1)).create(name)?, 0, 0, &[value])?;
    }
    let shape = (1, channel.sample_count() as usize);
    let signal = rec.new_dataset::<f64>().shape(shape).create("ecog")?;
    let mask =
        |name| rec.new_dataset::<u8>().shape(shape).chunk((1, shape.1.clamp(1, 1 << 18))).deflate(1).create(name);
    let masks = [(mask("SWDlabel")?, &masks.events), (mask("reviewed")?, &masks.reviewed)];
    let mut written = 0;
    recording.for_each_block(channel, progress, |block| {
        hdf::write_row(&signal, 0, written, &block.values)?;
        for (dataset, spans) in &masks {
            let flags: Vec<u8> = spans
                .rasterised(block.start_s, block.rate_hz, block.values.len())
                .iter()
                .map(|&flag| flag as u8)
                .collect();
            hdf::write_row(dataset, 0, written, &flags)?;
        }
        written += block.values.len();
        Ok(())
    })
}
