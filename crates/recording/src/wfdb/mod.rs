//! PhysioNet's WFDB records: a text header (.hea) that describes signal files, or lists other records as its segments.

mod annotations;
mod header;
mod packing;
mod samples;
mod segment;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use header::{Header, Signal};
use itertools::Itertools;
use samples::{Piece, Samples};
use segment::Segment;
use tracemark_core::track::ChannelKind;
use tracemark_core::{Result, fail, wording};

use crate::builder::MAX_PIECES;
use crate::format::{Evidence, Format};
use crate::{Channel, MAX_CHANNELS, Recording, assembly};

/// PhysioNet's names for ECG leads, pressures and other signals that have no telling word in them.
const OTHER_NAMES: [&str; 27] = [
    "i", "ii", "iii", "avr", "avl", "avf", "v", "vx", "vy", "vz", "mli", "mlii", "mliii", "mcl", "cm", "abp", "art",
    "bp", "cvp", "pap", "icp", "co", "ppg", "eda", "hr", "chest", "sv",
];

pub const FORMAT: Format = Format {
    names: &["WFDB"],
    extensions: &["hea"],
    companions: &[("dat", "hea"), ("atr", "hea")],
    recognise: |path, head| {
        let evidence = if header::has_record_line(head) { Evidence::Signature } else { Evidence::Extension };
        Ok(evidence.when(tracemark_files::extension(path) == "hea"))
    },
    open: |input| open(input.path),
};

/// The channels of a record, as its segments are added one after another.
#[derive(Default)]
struct Layout {
    /// Each channel's description, and its pieces with the frame at which each begins.
    channels: Vec<(Signal, Vec<(u64, Piece)>)>,
    /// Finds a channel by its name and by how many before it have that name.
    by_name: HashMap<(String, usize), usize>,
    piece_count: usize,
    /// The channels or segments that each warning is about.
    faults: BTreeMap<String, BTreeSet<String>>,
}

impl Layout {
    fn warn(&mut self, subject: &str, fault: impl Into<String>) {
        self.faults.entry(fault.into()).or_default().insert(subject.into());
    }

    /// Adds a segment that lasts `frames` from `first_frame` on. Signals are matched by name, or else by position.
    fn add(&mut self, segment: &Segment, first_frame: u64, frames: u64, by_name: bool) -> Result<()> {
        let mut copies = HashMap::new();
        for (position, (signal, stored)) in segment.signals.iter().enumerate() {
            let copy = *copies.entry(&signal.name).and_modify(|copy| *copy += 1).or_insert(0);
            let key = if by_name { (signal.name.clone(), copy) } else { (String::new(), position) };
            let index = *self.by_name.entry(key).or_insert(self.channels.len());
            if index == self.channels.len() {
                self.channels.push((signal.clone(), Vec::new()));
            }
            self.piece_count += 1;
            if self.channels.len() > MAX_CHANNELS || self.piece_count > MAX_PIECES {
                fail!("it has more than {MAX_CHANNELS} channels, or more than {MAX_PIECES} segments on all of them");
            }
            let (Some((described, pieces)), Some(stored)) = (self.channels.get_mut(index), stored) else { continue };
            if pieces.is_empty() {
                *described = signal.clone();
            }
            let fits = (&described.unit, described.samples_per_frame) == (&signal.unit, signal.samples_per_frame);
            let (is_renamed, frames) = (described.name != signal.name, frames.min(stored.file.frames));
            if fits && frames > 0 {
                pieces.push((first_frame, Piece { stored: stored.clone(), count: frames * signal.samples_per_frame }));
            }
            let label = if signal.name.is_empty() { format!("channel {}", index + 1) } else { described.name.clone() };
            if !fits {
                self.warn(&label, "segments with another unit or rate than the first are left out");
            } else if is_renamed {
                self.warn(&label, "a later segment has a signal of another name in its place");
            }
            if !signal.is_calibrated {
                self.warn(&label, "the header gives no gain, so amplitudes are a guess at 200 counts to the unit");
            }
        }
        segment.faults.iter().for_each(|(subject, fault)| self.warn(subject, fault));
        Ok(())
    }

    /// Adds the segments that `header` lists, and gives their files. One that is absent or called `~` is a gap.
    fn add_listed(&mut self, path: &Path, header: &Header) -> Result<Vec<PathBuf>> {
        // A first segment of no length lists the signals, of which each later segment may have any, in any order.
        let by_name = header.segments.first().is_some_and(|(_, frames)| *frames == 0);
        let (mut opened, mut first_frame, mut files) = (HashMap::new(), 0, Vec::new());
        for (number, (name, frames)) in (1..).zip(&header.segments) {
            let segment = opened.entry(name).or_insert_with(|| {
                let segment = (name != "~").then(|| Segment::open_listed(path, name, header.frame_rate_hz));
                files.extend(segment.iter().flatten().flat_map(|segment| segment.files.clone()));
                segment
            });
            match segment {
                None => {}
                Some(Err(cause)) => self.warn(&format!("segment {number}"), format!("left out, since {cause}")),
                Some(Ok(segment)) => {
                    if segment.stated_frames.is_some_and(|stated| stated != *frames) {
                        self.warn(
                            &format!("segment {number}"),
                            "its own header gives another length than the record's",
                        );
                    }
                    self.add(segment, first_frame, *frames, by_name)?;
                }
            }
            first_frame = first_frame.saturating_add(*frames);
        }
        Ok(files)
    }
}

/// The headers of the segments that a WFDB header names. They are parts of its record, and no recordings of their own.
pub fn segment_headers(path: &Path) -> Vec<std::path::PathBuf> {
    let header =
        Some(path).filter(|path| tracemark_files::extension(path) == "hea").and_then(|path| Header::read(path).ok());
    let segments = header.into_iter().flat_map(|header| header.segments);
    segments.map(|(name, _)| path.with_file_name(format!("{name}.hea"))).filter(|own| own != path).collect()
}

fn open(path: &Path) -> Result<Recording> {
    let (header, mut layout) = (Header::read(path)?, Layout::default());
    let mut companions = if header.segments.is_empty() {
        let segment = Segment::open(path, &header)?;
        layout.add(&segment, 0, u64::MAX, false)?;
        segment.files
    } else {
        layout.add_listed(path, &header)?
    };
    let faults = layout.faults.iter().map(|(fault, subjects)| format!("{}: {fault}", wording::list(subjects)));
    let mut warnings = faults.collect_vec();
    layout.channels.retain(|(_, pieces)| !pieces.is_empty());
    if layout.channels.is_empty() {
        fail!("it has no samples{}", warnings.iter().map(|warning| format!("; {warning}")).join(""));
    }
    warnings.extend(header.warnings);

    let mut annotations = Vec::new();
    for file in annotations::files(path) {
        let fault = annotations::read(&file, header.frame_rate_hz, &mut annotations).err();
        warnings
            .extend(fault.map(|fault| format!("annotations in {} are missing: {fault}", wording::file_name(&file))));
        companions.push(file);
    }
    let channels =
        layout.channels.iter().map(|(signal, pieces)| channel(signal, pieces, header.frame_rate_hz)).collect();
    let pieces = layout.channels.into_iter().map(|(_, pieces)| pieces.into_iter().map(|(_, piece)| piece));
    Ok(Recording {
        companions: companions.into_iter().unique().collect(),
        start: header.start,
        undated_start_s: header.time_of_day_s,
        annotations,
        warnings,
        ..Recording::of_channels(channels, Samples::new(pieces))
    })
}

fn channel(signal: &Signal, pieces: &[(u64, Piece)], frame_rate_hz: f64) -> Channel {
    let mut runs = Vec::<(u64, u64)>::new();
    for (frame, piece) in pieces {
        match runs.last_mut() {
            Some(run) if run.0.saturating_add(run.1 / signal.samples_per_frame) == *frame => run.1 += piece.count,
            _ => runs.push((*frame, piece.count)),
        }
    }
    let runs = runs.into_iter().map(|(frame, count)| (frame as f64 / frame_rate_hz, count));
    let rate_hz = frame_rate_hz * signal.samples_per_frame as f64;
    let mut channel = assembly::with_kind_by_unit(Channel::new(&signal.name, &signal.unit, rate_hz, runs));
    // Depth contacts may have such names as V1 too, but are not given in mV.
    let stem = signal.name.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_lowercase();
    if OTHER_NAMES.contains(&&*stem) && channel.microvolts_per_unit() != Some(1.0) {
        channel.kind = ChannelKind::Other;
    }
    channel
}
