//! One .continuous file of the legacy format: a text header, and then records of one channel.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use itertools::Itertools;
use jiff::civil::DateTime;
use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::SharedFile;
use tracemark_files::text::decode_field;

use super::is_usable_gain;
use crate::stamped_records::{Counter, Timeline, bytes_at, checked_rate, intact_count};

pub const HEADER_BYTES: u64 = 1024;
pub const RECORD_SAMPLES: usize = 1024;
/// A record has its first sample's number, its count of samples and its recording's number before the samples.
pub const SAMPLES_AT: usize = 12;
pub const MARKER_AT: usize = SAMPLES_AT + 2 * RECORD_SAMPLES;
pub const MARKER: &[u8] = &[0, 1, 2, 3, 4, 5, 6, 7, 8, 255];
pub const RECORD_BYTES: usize = MARKER_AT + MARKER.len();

pub struct ChannelFile {
    pub path: PathBuf,
    pub name: String,
    /// The file's name without the suffix, which is the same in every experiment.
    pub key: String,
    /// What the names of a later experiment's files end in, such as `_2`.
    pub suffix: String,
    pub rate_hz: f64,
    pub gain: f64,
    pub created: Option<DateTime>,
    /// The number of intact records, and whether more bytes follow them.
    pub count: u64,
    pub is_cut_off: bool,
    /// The stamps of the first and the last record.
    ends: (Option<i64>, Option<i64>),
    pub timeline: Rc<Timeline>,
}

impl ChannelFile {
    /// A file that begins and ends as `neighbour` does shares its timeline, which saves searching each channel.
    pub fn open(path: &Path, neighbour: Option<&Self>) -> Result<Self> {
        let file = SharedFile::open(path)?;
        let header = decode_field(&file.head(HEADER_BYTES as usize)?);
        let field = |name: &str| {
            let pairs = header.split(';').filter_map(|line| line.trim().strip_prefix("header.")?.split_once('='));
            pairs.filter(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().trim_matches('\'')).next()
        };
        let number = |name: &str| {
            field(name).and_then(|text| text.parse::<f64>().ok()).context(|| format!("its header gives no {name}"))
        };
        if file.length() < HEADER_BYTES || !field("format").is_some_and(|format| format.starts_with("Open Ephys")) {
            fail!("its header is cut off or damaged");
        } else if number("version")? < 0.4 {
            fail!("it is older than version 0.4 of the Open Ephys format; convert it with Open Ephys's analysis tools");
        }
        let (rate_hz, gain) = (checked_rate(number("sampleRate")?)?, number("bitVolts")?);
        if !is_usable_gain(gain) {
            fail!("its header gives no usable bitVolts");
        }
        let stamp = |record: u64| {
            let bytes = file.read(HEADER_BYTES + record * RECORD_BYTES as u64, RECORD_BYTES)?;
            let is_full = usize::from(u16::from_le_bytes(bytes_at(&bytes, 8))) == RECORD_SAMPLES;
            Ok((is_full && bytes.ends_with(MARKER)).then(|| i64::from_le_bytes(bytes_at(&bytes, 0))))
        };
        let count = intact_count((file.length() - HEADER_BYTES) / RECORD_BYTES as u64, stamp)?;
        let ends = if count == 0 { (None, None) } else { (stamp(0)?, stamp(count - 1)?) };
        let timeline =
            match neighbour.filter(|other| (other.count, other.ends, other.rate_hz) == (count, ends, rate_hz)) {
                Some(other) => other.timeline.clone(),
                None => Timeline::search(Counter::of_samples(rate_hz, RECORD_SAMPLES), count, stamp)?.into(),
            };
        let (stem, name) = (wording::file_stem(path), field("channel").unwrap_or_default());
        let (key, suffix) = split_suffix(&stem, name);
        Ok(Self {
            path: path.into(),
            name: name.into(),
            key: key.into(),
            suffix: suffix.into(),
            rate_hz,
            gain,
            created: field("date_created").and_then(parse_date),
            count,
            is_cut_off: file.length() > HEADER_BYTES + count * RECORD_BYTES as u64,
            ends,
            timeline,
        })
    }

    /// The processor's number, and from version 0.6 on the stream's name too.
    pub fn stream(&self) -> &str {
        let before_name = self.key.strip_suffix(&self.name).and_then(|rest| rest.strip_suffix('_'));
        before_name.or(self.key.rsplit_once('_').map(|(stream, _)| stream)).unwrap_or_default()
    }
}

/// Splits the numbers of the experiment off a file's stem. A channel's name may be a number too, as in `100_2_2`.
pub fn split_suffix<'a>(stem: &'a str, channel: &str) -> (&'a str, &'a str) {
    let is_suffix = |text: &str| text.split('_').skip(1).all(|part| part.parse::<u32>().is_ok());
    let places = stem.match_indices('_').map(|(at, _)| at).skip(1).chain([stem.len()]);
    let mut splits = places.map(|at| stem.split_at(at)).filter(|(_, suffix)| is_suffix(suffix));
    let after_name = splits.clone().find(|(key, _)| key.ends_with(&format!("_{channel}")));
    after_name.or(splits.next()).unwrap_or((stem, ""))
}

/// Reads `5-Oct-2018 143727`. Some versions drop the time's leading zeros, which leaves it open what it was.
pub fn parse_date(text: &str) -> Option<DateTime> {
    let (date, time) = text.trim().split_once(' ')?;
    let digits =
        if time.contains(':') { time.split(':').map(|part| format!("{part:0>2}")).join("") } else { time.into() };
    DateTime::strptime("%d-%b-%Y %H%M%S", format!("{date} {digits}")).ok().filter(|_| digits.len() == 6)
}
