//! Finds the gaps in a long list of stamped blocks while reading only a few of them.

use std::ops::Range;

use tracemark_core::{Context, Progress, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;

use super::Stretch;

/// The most stretches in one file. More come from damage, and would fill the memory.
const MAX_STRETCHES: usize = 1 << 20;

/// A file's list of entries of one size, read a page at a time.
pub struct Table<'a> {
    file: &'a SharedFile,
    offset: u64,
    entry_bytes: u64,
    page_entries: u64,
    page: (Range<u64>, Vec<u8>),
}

impl<'a> Table<'a> {
    /// The list that runs from `offset` to the end of the file.
    pub fn new(file: &'a SharedFile, offset: u64, entry_bytes: u64, page_entries: u64) -> Self {
        Self { file, offset, entry_bytes, page_entries, page: Default::default() }
    }

    /// The number of whole entries.
    pub fn count(&self) -> u64 {
        self.file.length().saturating_sub(self.offset) / self.entry_bytes
    }

    pub fn is_cut_off(&self) -> bool {
        self.offset + self.count() * self.entry_bytes != self.file.length()
    }

    pub fn entry(&mut self, index: u64) -> Result<Fields<'_>> {
        if index >= self.count() {
            fail!("the file has become shorter since it was opened");
        }
        if !self.page.0.contains(&index) {
            let end = (index + self.page_entries).min(self.count());
            let length = (end - index) * self.entry_bytes;
            self.page = (index..end, self.file.read(self.offset + index * self.entry_bytes, length as usize)?);
        }
        let mut entries = self.page.1.chunks(self.entry_bytes as usize);
        entries.nth((index - self.page.0.start) as usize).map(Fields::little).context(|| "an entry is missing")
    }
}

/// One stamped block of samples.
#[derive(Clone, Copy)]
pub struct Block {
    pub start_us: f64,
    /// The file's own number for the first sample.
    pub first: u64,
    pub count: u64,
    /// How far the stamp may lie from the end of the block before without making a gap.
    pub jitter_us: f64,
}

/// Splits `count` blocks into stretches, each with its range of blocks. `block_at` gives `None` for one to leave out.
///
/// With `leap_tolerance_us`, it leaps ahead in steps that double for as long as the stamp there is that close to where
/// the stretch so far leads. So a clock that drifts steadily costs no more reads than a perfect one.
pub fn find_stretches(
    count: u64,
    rate_hz: f64,
    leap_tolerance_us: Option<f64>,
    progress: &Progress,
    mut block_at: impl FnMut(u64) -> Result<Option<Block>>,
) -> Result<Vec<(Range<u64>, Stretch)>> {
    let (mut stretches, mut start, sample_us) = (Vec::new(), 0, 1e6 / rate_hz);
    while start < count {
        progress.check()?;
        let Some(first) = block_at(start)? else {
            start += 1;
            continue;
        };
        let (mut index, mut last, mut step) = (start, first, 1);
        while index + 1 < count {
            step = step.min(count - 1 - index);
            let follows = |next: &Block| {
                let (samples, elapsed_us) = (next.first.saturating_sub(last.first), next.start_us - last.start_us);
                if step == 1 {
                    return samples == last.count && (elapsed_us - samples as f64 * sample_us).abs() <= next.jitter_us;
                }
                let measured_us = (last.start_us - first.start_us) / (last.first - first.first) as f64;
                samples >= step && Some((elapsed_us - samples as f64 * measured_us).abs()) <= leap_tolerance_us
            };
            match block_at(index + step)?.filter(follows) {
                Some(next) => {
                    (index, last) = (index + step, next);
                    step = if leap_tolerance_us.is_some() { (step * 2).min(index - start) } else { 1 };
                }
                None if step == 1 => break,
                None => step /= 2,
            }
        }
        let (end_us, samples) = (last.start_us + last.count as f64 * sample_us, last.first - first.first + last.count);
        let stretch = Stretch { start_us: first.start_us, end_us, count: samples, jitter_us: first.jitter_us };
        stretches.push((start..index + 1, stretch));
        if stretches.len() > MAX_STRETCHES {
            fail!("it has more than {MAX_STRETCHES} gaps");
        }
        start = index + 1;
    }
    Ok(stretches)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_with_a_drifting_clock_and_two_gaps_takes_few_reads() {
        let mut reads = 0;
        let block_at = |index: u64| {
            reads += 1;
            let lost_us = if index >= 4_000_001 { 9e6 } else { 2000.0 * f64::from(index >= 777) };
            let start_us = (index as f64 * 16_000.8).round() + (index % 3) as f64 + lost_us;
            Ok(Some(Block { start_us, first: index * 512, count: 512, jitter_us: 1000.0 }))
        };
        let found = find_stretches(5_400_000, 32_000.0, Some(1000.0), &Progress::silent(), block_at).unwrap();
        let ranges: Vec<_> = found.into_iter().map(|(blocks, _)| blocks).collect();
        assert_eq!(ranges, [0..777, 777..4_000_001, 4_000_001..5_400_000]);
        assert!(reads < 200, "{reads}");
    }
}
