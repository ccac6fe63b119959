//! Recognises a file by its content, and checks what every format must get right.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{MAX_RATE_HZ, MAX_TIME_S, Recording, brainvision, edf, rec};
use crate::base::{Context, Result, fail, wording};
use crate::files::{self, SharedFile, hdf};

/// For file dialogs.
pub const EXTENSIONS: &[&str] = &["edf", "bdf", "rec", "vhdr", "mat", "h5", "hdf5"];

/// The file that stands for a recording of several files, so that all of them lead to one store.
pub fn main_file(path: &Path) -> PathBuf {
    let header = match files::extension(path).as_str() {
        "eeg" | "vmrk" | "seg" => Some(path.with_extension("vhdr")),
        _ => None,
    };
    header.filter(|header| header.is_file()).unwrap_or_else(|| path.to_owned())
}

pub fn open(path: &Path) -> Result<Recording> {
    let attempt = || {
        let mut recording = read_any_format(path)?;
        recording.path = path.to_owned();
        check(&mut recording)?;
        Ok::<_, crate::base::Error>(recording)
    };
    attempt().context(|| format!("can't open {}", path.display()))
}

fn read_any_format(path: &Path) -> Result<Recording> {
    let file = SharedFile::open(path)?;
    let head = file.head(4096)?;
    if head.is_empty() {
        fail!("the file is empty");
    }
    if hdf::is_hdf5(&head) {
        return rec::open(path);
    }
    if head.starts_with(b"MATLAB 5") {
        fail!("it is a level 5 MAT file; save it from MATLAB with the option -v7.3, as a struct called rec");
    }
    if brainvision::is_header(path, &head) {
        return brainvision::open(path);
    }
    if edf::has_signature(&head) || ["edf", "bdf"].contains(&files::extension(path).as_str()) {
        return edf::open(file);
    }
    fail!("it is not EDF, BDF, BrainVision or a MAT 7.3 file with a rec struct")
}

fn check(recording: &mut Recording) -> Result<()> {
    let mut taken = HashSet::new();
    for (index, channel) in recording.channels.iter_mut().enumerate() {
        let name = if channel.name.is_empty() { format!("Channel {}", index + 1) } else { channel.name.clone() };
        let mut id = name.clone();
        for copy in 2.. {
            if taken.insert(id.clone()) {
                break;
            }
            id = format!("{name} #{copy}");
        }
        if id != name {
            recording.warnings.push(format!("two channels are called {name}; the later one is {id} here"));
        }
        if !(channel.rate_hz > 0.0 && channel.rate_hz <= MAX_RATE_HZ) {
            fail!("the sampling rate of {id} is {} Hz, which is not between 0 and 10 MHz", channel.rate_hz);
        }
        (channel.id, channel.index) = (id.into(), index);
    }
    let duration_s = recording.duration_s();
    if duration_s > MAX_TIME_S {
        fail!("it claims to last more than a hundred years");
    }
    recording.annotations.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
    let late = recording.annotations.iter().filter(|annotation| annotation.onset_s > duration_s + 1e-6).count();
    if late > 0 && !recording.channels.is_empty() {
        recording.warnings.push(format!("{} past the end of the signal", wording::count(late, "annotation")));
    }
    Ok(())
}
