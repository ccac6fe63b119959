//! Blackrock's NSx files, .ns1 to .ns6, with the events of the .nev that has the same name.

mod header;
mod nev;
mod packets;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use header::Header;
use nev::Nev;
use tracemark_core::{Annotation, Result, fail, wording};
use tracemark_files::cache::Cache;

use crate::format::{Evidence, Format, Input};
use crate::stamped_records::{ChannelList, Column, Timeline, bytes_at, set_utc_start};
use crate::{Channel, Recording};

const EXTENSIONS: &[&str] = &["ns1", "ns2", "ns3", "ns4", "ns5", "ns6"];
const SIGNATURES: [&[u8]; 3] = [b"NEURALSG", b"NEURALCD", b"BRSMPGRP"];
/// Stamps in nanoseconds come from a network clock, whose zero is not the header's time origin.
const NETWORK_TICK_HZ: f64 = 1e9;
/// A later first stamp means that the counter was not reset when the recording began.
const MAX_USUAL_START_S: f64 = 60.0;

pub const FORMAT: Format = Format {
    names: &["Blackrock NSx"],
    extensions: EXTENSIONS,
    companions: &[("nev", "ns1"), ("nev", "ns2"), ("nev", "ns3"), ("nev", "ns4"), ("nev", "ns5"), ("nev", "ns6")],
    recognise: |path, head| {
        let has_signature = SIGNATURES.iter().any(|signature| head.starts_with(signature)) || nev::has_signature(head);
        let has_extension = EXTENSIONS.contains(&tracemark_files::extension(path).as_str());
        Ok(Evidence::Signature.when(has_signature).max(Evidence::Extension.when(has_extension)))
    },
    open,
};

fn open(Input { path, file, cache, .. }: Input) -> Result<Recording> {
    if nev::has_signature(&file.head(8)?) {
        fail!("it is a Blackrock .nev, which holds only events and spikes; open the .ns1 to .ns6 file of that name");
    }
    let mut header = Header::read(&file)?;
    let nev_path = ["nev", "NEV"].iter().map(|extension| path.with_extension(extension)).find(|path| path.is_file());
    if let Some(nev_path) = nev_path.as_ref().filter(|_| header.stamp_bytes == 0) {
        // What is wrong with the .nev is said when its events are read.
        let gains = Nev::open(nev_path).and_then(|nev| nev.gains()).unwrap_or_default();
        for input in &mut header.inputs {
            input.scale = gains.get(&input.id).map(|&gain| ("uV".into(), gain, 0.0));
        }
    }
    let packets::Frames { records, at, timeline, mut warnings } = packets::find(file, &header)?;
    let start_s = if header.tick_hz == NETWORK_TICK_HZ { 0.0 } else { timeline.first_s() };
    if start_s < 0.0 {
        fail!("the time stamp of its first packet is damaged");
    } else if start_s > MAX_USUAL_START_S {
        warnings.push(format!(
            "its first sample is stamped {} after zero; if its date is that of the first sample, as on newer systems, \
             clock times are late by that much",
            wording::duration(start_s)
        ));
    }
    warnings.extend(timeline.warnings(start_s));

    let (runs, records) = (timeline.runs(start_s, records.count(), 1), Arc::new(records));
    let mut channels = ChannelList::default();
    for (index, input) in header.inputs.iter().enumerate() {
        let (unit, gain, offset) = input.scale.clone().unwrap_or((String::new(), 1.0, 0.0));
        let channel = Channel::new(&input.name, &unit, header.rate_hz, runs.iter().copied());
        channels.add(channel, Column { offset, ..Column::new(&records, at + 2 * index, gain) }, input.is_auxiliary)?;
    }
    let unscaled = header.inputs.iter().filter(|input| input.scale.is_none()).map(|input| &input.name);
    if unscaled.clone().next().is_some() {
        let source = if header.stamp_bytes == 0 { "no .nev beside it gives a" } else { "its header gives no usable" };
        warnings.push(format!("{source} scale for {}, so the values are counts", wording::list(unscaled)));
    }
    let mut recording = Recording { warnings, ..channels.finish()? };
    set_utc_start(&mut recording, header.origin);
    if let Some(nev_path) = nev_path {
        if let Err(cause) = add_events(&mut recording, &nev_path, &timeline, start_s, cache) {
            cache.progress.check()?;
            recording.warnings.push(format!("left out the events of the .nev beside it: {cause}"));
        }
        recording.companions.push(nev_path);
    }
    Ok(recording)
}

fn add_events(recording: &mut Recording, path: &Path, timeline: &Timeline, start_s: f64, cache: &Cache) -> Result<()> {
    let nev = Nev::open(path)?;
    if nev
        .origin
        .zip(recording.start)
        .is_some_and(|(own, signal)| tracemark_files::clock::seconds_between(own, signal).abs() > MAX_USUAL_START_S)
    {
        fail!("it began at another time, so it belongs to another recording");
    }
    let (stamps, texts): (Vec<i64>, Vec<String>) = nev.events(path, cache)?.into_iter().unzip();
    // An event that has no time is left out and counted when the recording is checked.
    let annotation =
        |(time_s, text): (Option<f64>, _)| Annotation::new(start_s + time_s.unwrap_or(f64::NAN), None, text);
    recording.annotations = timeline.place(&stamps, nev.tick_hz).into_iter().zip(texts).map(annotation).collect();
    if nev.is_cut_off() {
        recording.warnings.push("the .nev beside it is cut off, so later events may be missing".into());
    }
    Ok(())
}

/// Reads a stamp of 4 or 8 bytes.
fn stamp_at(bytes: &[u8], at: usize, stamp_bytes: usize) -> i64 {
    if stamp_bytes == 4 {
        u32::from_le_bytes(bytes_at(bytes, at)).into()
    } else {
        i64::from_le_bytes(bytes_at(bytes, at))
    }
}
