//! Reads samples from the signal files. A record may have thousands of them, so each is open only while it is read.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use tracemark_core::{Context, Result, wording};
use tracemark_files::SharedFile;

use super::header::Signal;
use super::packing::Packing;
use crate::Source;

/// The most samples, of all of a file's signals together, that are read at once and kept for the next channel.
const MAX_BLOCK_SAMPLES: u64 = 16 << 20;
/// How often the running sum of a signal that is stored as differences is remembered.
const SAMPLES_PER_SUM: u64 = 1 << 16;

pub struct SignalFile {
    pub path: PathBuf,
    pub length: u64,
    pub offset_bytes: u64,
    pub packing: Packing,
    /// The samples in a frame, of all its signals together.
    pub frame_samples: u64,
    pub frames: u64,
}

/// A signal and its place in a file.
pub struct StoredSignal {
    pub file: Arc<SignalFile>,
    signal: Signal,
    /// The position of its first sample within a frame.
    place: u64,
    /// For differences: the count before every `SAMPLES_PER_SUM`th sample, as far as the signal has been read.
    sums: Mutex<Vec<i32>>,
}

impl StoredSignal {
    pub fn new(file: Arc<SignalFile>, signal: Signal, place: u64) -> Self {
        Self { file, place, sums: vec![signal.initial_count].into(), signal }
    }
}

/// The samples that one segment gives to a channel.
pub struct Piece {
    pub stored: Arc<StoredSignal>,
    pub count: u64,
}

/// Bytes of a file, with its path and their range in it.
type Block = (PathBuf, Range<u64>, Arc<Vec<u8>>);

pub struct Samples {
    /// Each channel's pieces, each with the number that its first sample has in the channel.
    channels: Vec<Vec<(u64, Piece)>>,
    /// Kept because channels are mostly read one after another over the same time.
    last_block: Mutex<Block>,
}

impl Samples {
    pub fn new(channels: impl Iterator<Item = impl Iterator<Item = Piece>>) -> Self {
        let number = |end: &mut u64, piece: Piece| Some((std::mem::replace(end, *end + piece.count), piece));
        Self {
            channels: channels.map(|pieces| pieces.scan(0, number).collect()).collect(),
            last_block: Mutex::default(),
        }
    }

    fn block(&self, file: &SignalFile, bytes: Range<u64>) -> Result<Arc<Vec<u8>>> {
        let mut last = self.last_block.lock().unwrap_or_else(PoisonError::into_inner);
        if last.0 != file.path || last.1 != bytes {
            let read = || SharedFile::open(&file.path)?.read(bytes.start, (bytes.end - bytes.start) as usize);
            let content = read().context(|| wording::file_name(&file.path))?;
            *last = (file.path.clone(), bytes, content.into());
        }
        Ok(last.2.clone())
    }

    /// Visits the stored counts of a signal, which are numbered without regard to its skew.
    fn for_each_count(&self, stored: &StoredSignal, samples: Range<u64>, mut visit: impl FnMut(i32)) -> Result<()> {
        let (file, per_frame) = (&*stored.file, stored.signal.samples_per_frame);
        let Packing { group_samples, group_bytes, .. } = file.packing;
        let (block_frames, end_frame) =
            ((MAX_BLOCK_SAMPLES / file.frame_samples).max(1), samples.end.div_ceil(per_frame));
        for first_frame in (samples.start / per_frame..end_frame).step_by(block_frames as usize) {
            let frames = first_frame..(first_frame + block_frames).min(end_frame);
            let groups = frames.start * file.frame_samples / group_samples
                ..(frames.end * file.frame_samples).div_ceil(group_samples);
            let position = |group: u64| (file.offset_bytes + group * group_bytes).min(file.length);
            let block = self.block(file, position(groups.start)..position(groups.end))?;
            for frame in frames {
                let first = frame * file.frame_samples + stored.place - groups.start * group_samples;
                let wanted =
                    samples.start.saturating_sub(frame * per_frame)..(samples.end - frame * per_frame).min(per_frame);
                wanted.for_each(|within| visit(file.packing.count(&block, (first + within) as usize)));
            }
        }
        Ok(())
    }

    /// The count before `sample` of a signal that is stored as differences.
    fn sum_before(&self, stored: &StoredSignal, sample: u64) -> Result<i32> {
        let mut sums = stored.sums.lock().unwrap_or_else(PoisonError::into_inner);
        let known = (sample / SAMPLES_PER_SUM).min(sums.len() as u64 - 1);
        let (mut at, mut sum) = (known * SAMPLES_PER_SUM, sums.get(known as usize).copied().unwrap_or_default());
        self.for_each_count(stored, at..sample, |difference| {
            (at, sum) = (at + 1, sum.wrapping_add(difference));
            if at == sums.len() as u64 * SAMPLES_PER_SUM {
                sums.push(sum);
            }
        })?;
        Ok(sum)
    }

    fn read_piece(&self, stored: &StoredSignal, samples: Range<u64>, values: &mut Vec<f64>) -> Result<()> {
        let (signal, packing) = (&stored.signal, stored.file.packing);
        let (skew, end) =
            (signal.skew_frames * signal.samples_per_frame, stored.file.frames * signal.samples_per_frame);
        let (length, missing) = (values.len() + (samples.end - samples.start) as usize, packing.missing());
        let samples = samples.start + skew..(samples.end + skew).min(end);
        if !samples.is_empty() {
            let mut sum = packing.holds_differences().then(|| self.sum_before(stored, samples.start)).transpose()?;
            self.for_each_count(stored, samples, |count| {
                sum = sum.map(|sum| sum.wrapping_add(count));
                let value = (f64::from(sum.unwrap_or(count)) - signal.baseline) / signal.gain;
                values.push(if Some(count) == missing { f64::NAN } else { value });
            })?;
        }
        // A skewed signal runs out before the others.
        values.resize(length, f64::NAN);
        Ok(())
    }
}

impl Source for Samples {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let pieces = self.channels.get(channel).context(|| "there is no such channel")?;
        let skipped = pieces.partition_point(|(first, piece)| first + piece.count <= samples.start);
        let mut values = Vec::with_capacity((samples.end - samples.start) as usize);
        for (first, piece) in pieces.iter().skip(skipped).take_while(|(first, _)| *first < samples.end) {
            let part = samples.start.saturating_sub(*first)..(samples.end - first).min(piece.count);
            self.read_piece(&piece.stored, part, &mut values)?;
        }
        Ok(values)
    }
}
