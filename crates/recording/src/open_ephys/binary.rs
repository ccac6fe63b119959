//! The binary format: for each stream, interleaved samples with an array of their numbers and one of their seconds.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::{SharedFile, clock};

use super::npy::{Item, Npy};
use super::structure::{StreamEntry, Structure, subfolder};
use super::{STRUCTURE_FILE, SYNC_FILE, binary_events, files_in, is_usable_gain};
use crate::stamped_records::{ChannelList, Column, Counter, DataFile, Records, Timeline, checked_rate, set_utc_start};
use crate::{Channel, MAX_TIME_S, Recording};

/// Streams that drift further apart than this get a warning.
const MAX_QUIET_DRIFT_S: f64 = 0.005;

pub struct Stream<'a> {
    pub entry: &'a StreamEntry,
    folder: PathBuf,
    count: u64,
    pub timeline: Timeline,
    /// Whether the number of its first sample is known.
    pub is_numbered: bool,
    /// Its first sample's time on the clock that all streams share, and how far that clock has drifted by its last.
    shared_s: Option<(f64, f64)>,
    /// When it begins in the recording.
    pub start_s: f64,
}

pub fn open(folder: &Path) -> Result<Recording> {
    let structure = Structure::read(folder)?;
    let sync_bytes = SharedFile::open(&folder.join(SYNC_FILE)).and_then(|file| file.head(1 << 16)).unwrap_or_default();
    let sync_text = String::from_utf8_lossy(&sync_bytes).to_lowercase();
    // With several streams, the lines can't be matched to them in every version.
    let stated_first = number_after(&sync_text, "start time").filter(|_| structure.continuous.len() == 1);
    let (mut streams, mut warnings) = (Vec::new(), Vec::new());
    for entry in &structure.continuous {
        let (mut faults, name) = (Vec::new(), entry.name());
        streams.extend(Stream::open(folder, entry, stated_first, &mut faults).context(|| format!("stream {name}"))?);
        warnings.extend(faults.iter().map(|fault| format!("stream {name}: {fault}")));
    }
    if streams.is_empty() {
        fail!("it holds no samples: every continuous.dat is missing or empty");
    }
    let shared_zero_s = align(&mut streams, &mut warnings);
    let channels = channels(&streams, &mut warnings)?;
    let mut recording = Recording { warnings, ..channels.finish()? };
    recording.companions =
        streams.iter().flat_map(|stream| files_in(&stream.folder)).filter(|path| is_own(path)).collect();
    recording.companions.extend([STRUCTURE_FILE, SYNC_FILE].map(|name| folder.join(name)));
    for entry in &structure.events {
        let own_folder = subfolder(folder, "events", &entry.folder_name)?;
        recording.companions.extend(files_in(&own_folder).filter(|path| is_own(path)));
        let name = entry.folder_name.trim_end_matches('/');
        if let Err(cause) = binary_events::add(&mut recording, &own_folder, entry, &streams, shared_zero_s) {
            recording.warnings.push(format!("left out the events of {name}: {cause}"));
        }
    }
    recording.companions.retain(|path| path.is_file());
    let start_ms = number_after(&sync_text, "1970 utc");
    set_utc_start(&mut recording, start_ms.and_then(|start_ms| clock::after(clock::UNIX_EPOCH, start_ms as f64 / 1e3)));
    Ok(recording)
}

fn is_own(path: &Path) -> bool {
    ["npy", "dat"].contains(&tracemark_files::extension(path).as_str())
}

/// The number after the last colon on the first line of `sync_messages.txt` that has `words`.
fn number_after(text: &str, words: &str) -> Option<i64> {
    text.lines().find(|line| line.contains(words))?.rsplit(':').next()?.split('@').next()?.trim().parse().ok()
}

/// Opens a folder's sample numbers, which were in `timestamps.npy` before version 0.6.
pub fn sample_numbers(folder: &Path) -> Result<Npy> {
    let old = || Npy::of(Item::Integer, &folder.join("timestamps.npy"));
    Npy::of(Item::Integer, &folder.join("sample_numbers.npy")).or_else(|cause| old().map_err(|_| cause))
}

impl<'a> Stream<'a> {
    /// Gives `None` for a stream with no samples.
    fn open(
        folder: &Path,
        entry: &'a StreamEntry,
        stated_first: Option<i64>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        if entry.num_channels != entry.channels.len() {
            fail!("{STRUCTURE_FILE} lists {} of its {} channels", entry.channels.len(), entry.num_channels);
        }
        let (folder, frame_bytes) =
            (subfolder(folder, "continuous", &entry.folder_name)?, 2 * entry.num_channels as u64);
        let length = folder
            .join("continuous.dat")
            .metadata()
            .ok()
            .filter(|facts| facts.is_file())
            .map_or(0, |facts| facts.len());
        let Some(count) = length.checked_div(frame_bytes).filter(|&count| count > 0) else {
            warnings.push("it is left out, since its continuous.dat is missing or empty".into());
            return Ok(None);
        };
        let counter = Counter::of_samples(checked_rate(entry.sample_rate)?, 1);
        let timeline = Timeline::new(counter, stated_first.unwrap_or(0));
        let is_numbered = stated_first.is_some();
        let mut stream = Self { entry, folder, count, timeline, is_numbered, shared_s: None, start_s: 0.0 };
        let Some(numbers) = sample_numbers(&stream.folder).ok().filter(|numbers| numbers.count > 0) else {
            warnings.push("its sample numbers are missing or damaged, so gaps can't be found".into());
            return Ok(Some(stream));
        };
        // Frames of another width would mix the channels up.
        if count != numbers.count && entry.num_channels > 1 && length.is_multiple_of(2 * numbers.count) {
            let stored = wording::count((length / (2 * numbers.count)) as usize, "channel");
            fail!("by its sample numbers it holds {stored}, but {STRUCTURE_FILE} lists {}", entry.num_channels);
        } else if length != numbers.count.saturating_mul(frame_bytes) {
            warnings.push(format!("a file is cut off: there are {count} samples and {} sample numbers", numbers.count));
        }
        let numbered = count.min(numbers.count);
        stream.timeline = Timeline::search(counter, numbered, |index| numbers.integer_at(index).map(Some))?;
        stream.is_numbered = true;
        stream.shared_s = stream.shared_clock(numbered);
        if stream.timeline.gap_count() > 0 {
            let gaps = wording::count(stream.timeline.gap_count(), "gap");
            warnings.push(format!("its sample numbers jump, which leaves {gaps}"));
        }
        Ok(Some(stream))
    }

    /// A stream that was never synchronised has -1 or nonsense for seconds, so they must fit the sample numbers.
    fn shared_clock(&self, numbered: u64) -> Option<(f64, f64)> {
        let seconds = Npy::of(Item::Double, &self.folder.join("timestamps.npy")).ok()?;
        let last = numbered.min(seconds.count).checked_sub(1)?;
        let (run_start_s, run_count) = self.timeline.runs(0.0, last + 1, 1).into_iter().rfind(|run| run.1 > 0)?;
        let own_s = run_start_s + (run_count - 1) as f64 / self.entry.sample_rate;
        let first_s = seconds.double_at(0).ok()?;
        let drift_s = seconds.double_at(last).ok()? - first_s - own_s;
        ((0.0..MAX_TIME_S).contains(&first_s) && drift_s.abs() <= 0.01 * own_s).then_some((first_s, drift_s))
    }
}

/// Sets when each stream begins. Returns the time of the earliest sample on the shared clock, if all streams have that.
fn align(streams: &mut [Stream], warnings: &mut Vec<String>) -> Option<f64> {
    let is_shared = streams.iter().all(|stream| stream.shared_s.is_some());
    let first_s = |stream: &Stream| match stream.shared_s {
        Some((first_s, _)) if is_shared => Some(first_s),
        _ => stream.is_numbered.then(|| stream.timeline.first_s()),
    };
    let (zero_s, has_several) = (streams.iter().filter_map(first_s).reduce(f64::min), streams.len() > 1);
    if has_several && !is_shared {
        warnings.push("its streams have no shared clock and are lined up by sample numbers, which may be off".into());
    }
    for stream in streams {
        stream.start_s = first_s(stream).zip(zero_s).map_or(0.0, |(first_s, zero_s)| first_s - zero_s);
        let mut faults = stream.timeline.warnings(stream.start_s);
        if let Some((_, drift_s)) = stream.shared_s.filter(|clock| has_several && clock.1.abs() > MAX_QUIET_DRIFT_S) {
            let drift = wording::duration(drift_s.abs());
            faults.push(format!("at its stated rate it drifts {drift} from the events and other streams by the end"));
        }
        warnings.extend(faults.iter().map(|fault| format!("stream {}: {fault}", stream.entry.name())));
    }
    zero_s.filter(|_| is_shared)
}

fn channels(streams: &[Stream], warnings: &mut Vec<String>) -> Result<ChannelList> {
    let (mut channels, mut taken) = (ChannelList::default(), HashSet::new());
    let (mut mislabelled, mut unscaled) = (Vec::new(), Vec::new());
    for Stream { entry, folder, count, timeline, start_s, .. } in streams {
        let mut records = Records::new(2 * entry.num_channels);
        records.push(DataFile::Closed(folder.join("continuous.dat")), 0, *count);
        let (records, runs) = (Arc::new(records), timeline.runs(*start_s, *count, 1));
        let repeats_names = entry.channels.iter().any(|input| taken.contains(&input.channel_name));
        taken.extend(entry.channels.iter().map(|input| &input.channel_name));
        for (index, input) in entry.channels.iter().enumerate() {
            let name = repeats_names.then(|| entry.name()).into_iter().chain([&*input.channel_name]).join(" ");
            let (unit, gain) =
                if is_usable_gain(input.bit_volts) { (input.unit(), input.bit_volts) } else { ("", 1.0) };
            let channel = Channel::new(&name, unit, entry.sample_rate, runs.iter().copied());
            channels.add(channel, Column::new(&records, 2 * index, gain), input.is_auxiliary())?;
            if unit.is_empty() {
                unscaled.push(name);
            } else if input.is_mislabelled() {
                mislabelled.push(name);
            }
        }
    }
    if !mislabelled.is_empty() {
        warnings.push(format!("the values of {} are in volts, whatever their unit says", wording::list(mislabelled)));
    }
    if !unscaled.is_empty() {
        warnings.push(format!("it gives no usable scale for {}, so the values are counts", wording::list(unscaled)));
    }
    Ok(channels)
}
