//! Spike2's 32-bit data files (.smr), versions 1 to 9. CED calls the format SON.

mod chain;
mod events;
mod header;
#[cfg(test)]
mod tests;
mod waveform;

use header::{Header, Kind};
use tracemark_core::{Result, fail, wording};
use waveform::{Outline, Waveform, Waveforms};

use crate::format::{Evidence, Format, Input};
use crate::{Channel, Recording, assembly};

const WAY_OUT: &str = "in Spike2, choose File, Export As, and the type 32-bit data file (.smr) or MATLAB data";

pub const FORMAT: Format = Format {
    names: &["Spike2"],
    extensions: &["smr"],
    companions: &[],
    recognise: |path, head| {
        let has_extension = ["smr", "smrx"].contains(&&*tracemark_files::extension(path));
        Ok(Evidence::Signature.when(is_smr(head) || is_smrx(head)).max(Evidence::Extension.when(has_extension)))
    },
    open,
};

fn is_smr(head: &[u8]) -> bool {
    head.get(2..12) == Some(b"(C) CED 87")
}

fn is_smrx(head: &[u8]) -> bool {
    head.starts_with(b"S64pl")
}

fn open(Input { path, file, cache, .. }: Input) -> Result<Recording> {
    let head = file.head(12)?;
    if !is_smr(&head) {
        if is_smrx(&head) || tracemark_files::extension(path) == "smrx" {
            fail!("it is in Spike2's 64-bit format (.smrx), which can't be read; {WAY_OUT}");
        }
        fail!("it doesn't begin as a Spike2 file does");
    }
    let header = Header::read(&file)?;
    let (signals, marks): (Vec<_>, Vec<_>) =
        header.channels.into_iter().partition(|channel| matches!(channel.kind, Kind::Waveform | Kind::RealWave));
    let outlines: Vec<Outline> = assembly::scanned(cache, path, file.length(), "spike2-1", || {
        signals.iter().map(|signal| Outline::scan(&file, signal, cache.progress)).collect()
    })?;

    let (mut channels, mut waveforms, mut annotations, mut faults) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (signal, outline) in signals.into_iter().zip(outlines) {
        faults.extend(outline.fault.map(|fault| (fault, signal.label())));
        if !outline.runs.is_empty() {
            let rate_hz = header.ticks_per_s / signal.interval_ticks as f64;
            let runs = outline.runs.iter().map(|&(tick, count)| (tick as f64 / header.ticks_per_s, count));
            channels.push(assembly::with_kind_by_unit(Channel::new(&signal.title, &signal.unit, rate_hz, runs)));
            waveforms.push(Waveform { header: signal, waypoints: outline.waypoints });
        }
    }
    for mark in &marks {
        let fault = events::read(&file, mark, header.ticks_per_s, &mut annotations)?;
        faults.extend(fault.map(|fault| (fault, mark.label())));
    }
    let warnings = chain::warnings(faults);
    if channels.is_empty() && !warnings.is_empty() {
        fail!("it has no waveform that can be read: {}", wording::list(&warnings));
    } else if channels.is_empty() && annotations.is_empty() {
        fail!("it holds no waveforms or events; if Spike2 stopped while recording it, CED's SonFix may repair it");
    }
    let recording = Recording::of_channels(channels, Waveforms { file, waveforms });
    Ok(Recording { start: header.start, annotations, warnings, ..recording })
}
