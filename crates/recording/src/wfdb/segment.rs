//! Finds the signal files of a record that has one segment, and each signal's place in them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracemark_core::{Context, Result, fail, wording};

use super::header::{Header, Signal};
use super::packing::Packing;
use super::samples::{SignalFile, StoredSignal};

const MAX_FRAME_SAMPLES: u64 = 1 << 24;

#[derive(Default)]
pub struct Segment {
    /// Each signal, and where its samples are if it has any.
    pub signals: Vec<(Signal, Option<Arc<StoredSignal>>)>,
    pub stated_frames: Option<u64>,
    pub files: Vec<PathBuf>,
    /// The name of a file, and what is wrong with it.
    pub faults: Vec<(String, String)>,
}

/// Leaves out any folders in a stated name, so that it can't lead away from the header's.
fn plain_name(stated: &str) -> &str {
    stated.rsplit(['/', '\\', ':']).next().unwrap_or_default()
}

impl Segment {
    /// Opens the segment that the header at `record` lists as `name`.
    pub fn open_listed(record: &Path, name: &str, frame_rate_hz: f64) -> Result<Self> {
        let path = Some(record.with_file_name(format!("{}.hea", plain_name(name)))).filter(|path| path.is_file());
        let path = path.context(|| "its header is missing")?;
        let header = Header::read(&path)?;
        if !header.segments.is_empty() {
            fail!("it has segments of its own");
        } else if (header.frame_rate_hz / frame_rate_hz - 1.0).abs() > 1e-6 {
            fail!("it has another rate than the record");
        }
        let mut segment = Self::open(&path, &header)?;
        segment.files.push(path);
        Ok(segment)
    }

    pub fn open(path: &Path, header: &Header) -> Result<Self> {
        let mut segment = Self { stated_frames: header.frames, ..Self::default() };
        for group in header.signals.chunk_by(|a, b| a.file == b.file) {
            let file = segment.signal_file(path, header, group)?.map(Arc::new);
            let mut place = 0;
            for signal in group {
                let stored = file.clone().map(|file| Arc::new(StoredSignal::new(file, signal.clone(), place)));
                segment.signals.push((signal.clone(), stored));
                place += signal.samples_per_frame;
            }
        }
        Ok(segment)
    }

    /// Describes the file that holds the signals of `group`, frame by frame.
    fn signal_file(&mut self, header_path: &Path, header: &Header, group: &[Signal]) -> Result<Option<SignalFile>> {
        // Format 0 and the name ~ both stand for a signal with no samples.
        let Some(first) = group.first().filter(|first| first.format != 0 && first.file != "~") else { return Ok(None) };
        let (packing, name) = (Packing::of(first.format)?, plain_name(&first.file));
        let frame_samples = group.iter().map(|signal| signal.samples_per_frame).sum();
        let agrees =
            |signal: &Signal| signal.format == first.format && [0, first.offset_bytes].contains(&signal.offset_bytes);
        if !group.iter().all(agrees) || frame_samples > MAX_FRAME_SAMPLES {
            fail!("its header is damaged: the signals of one file don't fit together");
        }
        // Files get renamed together, while the header's text keeps the record's old name.
        let extension = name.strip_prefix(&header.record).and_then(|rest| rest.strip_prefix('.'));
        let renamed = extension.map(|extension| header_path.with_extension(extension));
        let has_two = renamed.as_ref().is_some_and(|renamed| {
            renamed.is_file()
                && header_path.with_file_name(name).is_file()
                && !tracemark_files::same_file(renamed, &header_path.with_file_name(name))
        });
        if has_two {
            fail!(
                "it names the signal file of another record, and one with its own name is there too; correct the names in the header"
            );
        }
        let Some(path) = [header_path.with_file_name(name)].into_iter().chain(renamed).find(|path| path.is_file())
        else {
            // The stated name is not shown, since a record may have been renamed to hide the patient's.
            let signals = group.iter().map(|signal| if signal.name.is_empty() { "a signal" } else { &signal.name });
            self.faults.push((wording::list(signals), "the signal file is not beside the header".into()));
            return Ok(None);
        };
        if self.files.contains(&path) {
            fail!("its header is damaged: the signals of one file are not listed together");
        }
        let length = path.metadata()?.len();
        let stored = packing.samples_in(length.saturating_sub(first.offset_bytes)) / frame_samples;
        if let Some(stated) = header.frames.filter(|&stated| stored < stated) {
            self.faults.push((wording::file_name(&path), format!("it is cut off after {stored} of {stated} frames")));
        }
        // Packed formats round their length up, so a frame or two more mean nothing.
        if let Some(stated) = header.frames.filter(|&stated| {
            stored > stated.saturating_add(2 + group.iter().map(|own| own.skew_frames).max().unwrap_or(0))
        }) {
            self.faults.push((
                wording::file_name(&path),
                format!("only the {stated} frames that the header gives are read, of {stored}"),
            ));
        }
        self.files.push(path.clone());
        let frames = header.frames.map_or(stored, |stated| stated.min(stored));
        Ok(Some(SignalFile { path, length, offset_bytes: first.offset_bytes, packing, frame_samples, frames }))
    }
}
