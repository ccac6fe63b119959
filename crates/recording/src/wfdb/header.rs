//! Parses a header: a line for the record, and then one for each signal or each segment.
//!
//! Comments often describe the patient, so they are skipped, and no message quotes a line.

use std::path::Path;
use std::str::FromStr;

use itertools::Itertools;
use jiff::civil::{Date, DateTime};
use tracemark_core::{Context, Result, fail};
use tracemark_files::text::decode_field;
use tracemark_files::{SharedFile, clock};

use crate::{MAX_CHANNELS, MAX_RATE_HZ};

const MAX_HEADER_BYTES: u64 = 16 << 20;
const MAX_SAMPLES_PER_FRAME: u64 = 1 << 20;
/// What the format prescribes where a header is silent.
const DEFAULT_RATE_HZ: f64 = 250.0;
const DEFAULT_GAIN: f64 = 200.0;
const DEFAULT_UNIT: &str = "mV";

#[derive(Default)]
pub struct Header {
    pub record: String,
    /// A frame has one or more samples of each signal.
    pub frame_rate_hz: f64,
    pub frames: Option<u64>,
    pub start: Option<DateTime>,
    pub time_of_day_s: Option<f64>,
    pub signals: Vec<Signal>,
    /// The name and the number of frames of each segment. A record has either these or signals.
    pub segments: Vec<(String, u64)>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub struct Signal {
    pub file: String,
    pub format: u32,
    pub samples_per_frame: u64,
    /// How many of the stored frames come before time zero.
    pub skew_frames: u64,
    pub offset_bytes: u64,
    /// Counts to the unit.
    pub gain: f64,
    pub is_calibrated: bool,
    /// The count that stands for zero.
    pub baseline: f64,
    pub unit: String,
    /// The count from which a signal that is stored as differences starts.
    pub initial_count: i32,
    pub name: String,
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = String> {
    let lines = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split(|byte| b"\r\n".contains(byte));
    lines.map(decode_field).filter(|line| !line.is_empty() && !line.starts_with('#'))
}

pub fn has_record_line(head: &[u8]) -> bool {
    lines(head).next().is_some_and(|line| record_line(&line).is_some())
}

/// Cuts what follows `mark` off `text`, and parses it. It gives `absent` if there is no mark.
fn suffix<T: FromStr>(text: &mut &str, mark: char, absent: T) -> Option<T> {
    let Some((before, after)) = text.split_once(mark) else { return Some(absent) };
    *text = before;
    after.trim_end_matches(')').parse().ok()
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let file = SharedFile::open(path)?;
        if file.length() > MAX_HEADER_BYTES {
            fail!("it is too large for a WFDB header");
        }
        let bytes = file.whole()?;
        let mut lines = lines(&bytes);
        let (mut header, segments, signals) =
            lines.next().and_then(|line| record_line(&line)).context(|| "it doesn't begin as a WFDB header does")?;
        if signals > MAX_CHANNELS {
            fail!("it has more than {MAX_CHANNELS} channels");
        }
        let (count, noun) = if segments > 0 { (segments, "segment") } else { (signals, "signal") };
        for number in 1..=count {
            let line = lines.next().context(|| format!("its header is cut off before {noun} {number} of {count}"))?;
            let damaged = || format!("its header is damaged in the line for {noun} {number}");
            if segments > 0 {
                let parse = |(name, frames): (&str, &str)| Some((name.to_owned(), frames.parse().ok()?));
                header.segments.push(line.split_whitespace().next_tuple().and_then(parse).context(damaged)?);
            } else {
                header.signals.push(signal_line(&line).context(damaged)?);
            }
        }
        // A line that is cut off still parses, and would get the default gain, baseline or unit.
        let last_line = bytes.rsplit(|byte| b"\r\n".contains(byte)).next().unwrap_or_default().trim_ascii();
        let has_no_name = header.signals.last().is_some_and(|signal| signal.name.is_empty());
        if has_no_name && !last_line.is_empty() && !last_line.starts_with(b"#") {
            header.warnings.push("its header may be cut off, so the last signal's scale may be wrong".into());
        }
        Ok(header)
    }
}

/// Parses `name[/segments] signals [rate[/counter[(base)]] [frames [time [date]]]]`, and gives both counts too.
fn record_line(line: &str) -> Option<(Header, usize, usize)> {
    let (mut fields, mut header) = (line.split_whitespace(), Header::default());
    let mut record = fields.next()?;
    let (segments, signals) = (suffix(&mut record, '/', 0)?, fields.next()?.parse().ok()?);
    header.record = record.into();
    header.frame_rate_hz = match fields.next() {
        Some(rates) => {
            rates.split('/').next()?.parse().ok().filter(|rate_hz| (1e-9..=MAX_RATE_HZ).contains(rate_hz))?
        }
        None => {
            header.warnings.push(format!("its header gives no rate, which in WFDB means {DEFAULT_RATE_HZ} Hz"));
            DEFAULT_RATE_HZ
        }
    };
    header.frames = fields.next().map(str::parse).transpose().ok()?.filter(|&frames| frames > 0);
    if let Some(time) = fields.next() {
        let time_s =
            clock::parse_time_s(time).or(time.parse().ok()).filter(|time_s| (0.0..clock::DAY_S).contains(time_s));
        let stated_date = fields.next().filter(|date| date.contains(|letter| !"0/".contains(letter)));
        let date = stated_date.and_then(parse_date);
        header.start = date.zip(time_s).and_then(|(date, time_s)| clock::after(date.into(), time_s));
        // Midnight with no date is what programs write when they don't know the time.
        header.time_of_day_s = time_s.filter(|&time_s| time_s > 0.0);
        if time_s.is_none() || date.is_some() != stated_date.is_some() {
            header.warnings.push("the date or time of its start can't be read".into());
        }
    }
    Some((header, segments, signals))
}

fn parse_date(text: &str) -> Option<Date> {
    let (day, month, year) = text.split('/').collect_tuple()?;
    Date::new(year.parse().ok().filter(|&year| year >= 1000)?, month.parse().ok()?, day.parse().ok()?).ok()
}

/// Parses `file format[xN][:skew][+offset] gain[(baseline)][/unit] bits zero initial checksum block name`.
/// The line may end anywhere after the format.
fn signal_line(line: &str) -> Option<Signal> {
    let mut rest = line;
    let [file, mut format, mut gain, bits, zero, initial, checksum, block] = std::array::from_fn(|_| {
        let (field, after) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        rest = after.trim_start();
        field
    });
    let integer = |text: &str, absent: i64| if text.is_empty() { Some(absent) } else { text.parse().ok() };
    let offset_bytes = suffix(&mut format, '+', 0)?;
    let skew_frames = suffix::<u32>(&mut format, ':', 0)?.into();
    let samples_per_frame = suffix(&mut format, 'x', 1).filter(|&count| count <= MAX_SAMPLES_PER_FRAME)?.max(1);
    // These are not needed, but a line in which they are no numbers has its fields out of place.
    [bits, checksum, block].iter().try_for_each(|field| integer(field, 0).map(drop))?;
    let zero = integer(zero, 0)?;
    let unit = suffix(&mut gain, '/', String::new())?;
    let baseline = suffix(&mut gain, '(', zero as f64).filter(|baseline| baseline.is_finite())?;
    let gain = if gain.is_empty() { 0.0 } else { gain.parse().ok().filter(|gain: &f64| gain.is_finite())? };
    Some(Signal {
        file: file.into(),
        format: format.parse().ok()?,
        samples_per_frame,
        skew_frames,
        offset_bytes,
        gain: if gain == 0.0 { DEFAULT_GAIN } else { gain },
        is_calibrated: gain != 0.0,
        baseline,
        unit: if unit.is_empty() { DEFAULT_UNIT.into() } else { unit },
        initial_count: integer(initial, zero)? as i32,
        name: rest.into(),
    })
}
