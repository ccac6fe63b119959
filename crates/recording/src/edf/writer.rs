//! Writes simulated signal as plain EDF with records of one second, and annotations as EDF+ with no signal.

use std::fmt::Write as _;
use std::io::Write;

use jiff::civil::{DateTime, date};
use tracemark_core::{Annotation, Result, fail, wording};

/// The channels, rate and length of the signal to write.
pub struct Layout {
    pub names: Vec<String>,
    pub rate_hz: usize,
    pub seconds: usize,
    pub start: DateTime,
    /// Values are in µV, and clip at plus and minus this.
    pub limit_uv: u32,
}

const DIGITAL_LIMIT: f32 = 32767.0;

pub fn write_header(output: &mut impl Write, layout: &Layout) -> Result<()> {
    let (count, written) = (layout.names.len(), |pattern: &str| layout.start.strftime(pattern).to_string());
    let mut fields: Vec<(String, usize)> = vec![
        ("0".into(), 8),
        ("X X X X".into(), 80),
        (format!("Startdate {} X X {}", written("%d-%b-%Y").to_uppercase(), super::SIMULATOR_MARK), 80),
        (written("%d.%m.%y"), 8),
        (written("%H.%M.%S"), 8),
        ((256 * (count + 1)).to_string(), 8),
        (String::new(), 44),
        (layout.seconds.to_string(), 8),
        ("1".into(), 8),
        (count.to_string(), 4),
    ];
    fields.extend(layout.names.iter().map(|name| (name.clone(), 16)));
    let alike_for_all = [
        (String::new(), 80),
        ("uV".into(), 8),
        (format!("-{}", layout.limit_uv), 8),
        (layout.limit_uv.to_string(), 8),
        (format!("-{DIGITAL_LIMIT}"), 8),
        (DIGITAL_LIMIT.to_string(), 8),
        (String::new(), 80),
        (layout.rate_hz.to_string(), 8),
        (String::new(), 32),
    ];
    fields.extend(alike_for_all.into_iter().flat_map(|field| std::iter::repeat_n(field, count)));
    write_fields(output, fields)
}

/// Writes an EDF+ file of annotations only. All go in one data record, so there is no limit on their number or length.
pub fn write_annotations(
    output: &mut impl Write,
    annotations: impl Iterator<Item = Annotation>,
    start: Option<DateTime>,
) -> Result<()> {
    // The header has whole seconds only. The rest is in the record's time stamp, and in every onset.
    let origin_s = start.map_or(0.0, |start| f64::from(start.subsec_nanosecond()) / 1e9);
    let mut record = format!("+{}\x14\x14\0", wording::decimal(origin_s, 7));
    for Annotation { onset_s, duration_s, text, .. } in annotations {
        let [onset, duration] =
            [onset_s + origin_s, duration_s.unwrap_or(0.0)].map(|time_s| wording::decimal(time_s, 7));
        let sign = if onset.starts_with('-') { "" } else { "+" };
        _ = write!(record, "{sign}{onset}\x15{duration}\x14{text}\x14\0");
    }
    record.extend((record.len() % 2 == 1).then_some('\0'));
    let known = start.filter(|start| (1985..=2084).contains(&start.year()));
    let start = known.unwrap_or(date(1985, 1, 1).to_datetime(start.map(DateTime::time).unwrap_or_default()));
    let day = known.map_or("X".into(), |start| start.strftime("%d-%b-%Y").to_string().to_uppercase());
    let fields = [
        ("0", 8),
        ("X X X X", 80),
        (&format!("Startdate {day} X X Tracemark"), 80),
        (&format!("{:02}.{:02}.{:02}", start.day(), start.month(), start.year() % 100), 8),
        (&start.strftime("%H.%M.%S").to_string(), 8),
        ("512", 8),
        ("EDF+C", 44),
        ("1", 8),
        ("0", 8),
        ("1", 4),
        ("EDF Annotations", 16 + 80 + 8),
        ("-1", 8),
        ("1", 8),
        ("-32768", 8),
        ("32767", 8 + 80),
        (&(record.len() / 2).to_string(), 8),
        ("", 32),
    ];
    write_fields(output, fields.map(|(text, width)| (text.to_owned(), width)).into())?;
    Ok(output.write_all(record.as_bytes())?)
}

fn write_fields(output: &mut impl Write, fields: Vec<(String, usize)>) -> Result<()> {
    let mut header = String::new();
    for (text, width) in fields {
        if text.len() > width || !text.is_ascii() {
            fail!("{text} doesn't fit in an EDF header field of {width} ASCII characters");
        }
        _ = write!(header, "{text:width$}");
    }
    Ok(output.write_all(header.as_bytes())?)
}

/// Writes samples in µV as data records. Every channel must have the same whole number of seconds.
pub fn write_records(output: &mut impl Write, layout: &Layout, channels: &[Vec<f32>]) -> Result<()> {
    let steps_per_uv = DIGITAL_LIMIT / layout.limit_uv as f32;
    let digital = |uv: &f32| ((uv * steps_per_uv).round().clamp(-DIGITAL_LIMIT, DIGITAL_LIMIT) as i16).to_le_bytes();
    let seconds = channels.first().map_or(0, |samples| samples.len() / layout.rate_hz);
    let record =
        |second: usize| channels.iter().flat_map(move |samples| &samples[second * layout.rate_hz..][..layout.rate_hz]);
    Ok(output.write_all(&(0..seconds).flat_map(record).flat_map(digital).collect::<Vec<u8>>())?)
}
