//! EDF+ time-stamped annotation lists (TALs): the annotations, and when each record begins.

use tracemark_core::{Result, wording};
use tracemark_files::text::decode_field;

use super::Records;
use crate::{Annotation, MAX_TIME_S};

const END_OF_TEXT: u8 = 0x14;
const BEFORE_DURATION: char = '\x15';

/// What the annotation signals say about the recording.
pub struct Timeline {
    /// When the first record begins, after the header's whole-second start. It is time zero.
    pub origin_s: f64,
    /// The start and record count of each stretch without a gap.
    pub runs: Vec<(f64, u64)>,
    pub annotations: Vec<Annotation>,
}

/// Reads the annotation signals of every data record.
pub fn read(records: &Records, warnings: &mut Vec<String>) -> Result<Timeline> {
    let header = &records.header;
    let (mut parser, mut stamps) = (Parser::default(), Vec::new());
    for (number, bytes) in header.annotation_bytes.iter().enumerate() {
        records.for_each(0..header.record_count, bytes.clone(), |_, bytes| {
            let stamp_s = parser.record(bytes, number == 0);
            if number == 0 {
                stamps.push(stamp_s);
            }
        })?;
    }
    if parser.unreadable > 0 {
        warnings.push(format!(
            "{} had no readable time and had to be left out",
            wording::count(parser.unreadable, "annotation")
        ));
    }
    if parser.unterminated {
        warnings
            .push("annotation lists are not closed as EDF+ demands, and were told apart by their time stamps".into());
    }
    // Without a signal there is no first sample for the times to count from.
    let origin_s = stamps.first().copied().flatten().filter(|_| !header.signals.is_empty()).unwrap_or(0.0);
    parser.annotations.iter_mut().for_each(|annotation| annotation.onset_s -= origin_s);

    let mut runs = vec![(0.0, header.record_count)];
    if !header.signals.is_empty() && !stamps.is_empty() {
        let fastest = header.signals.iter().map(|signal| signal.samples_per_record).max().unwrap_or(1);
        // Writers round their time stamps, often to the millisecond.
        let tolerance_s = (0.5 * header.record_s / fastest as f64).max(1e-3).min(0.5 * header.record_s);
        let (stamped, misplaced) = runs_of(&stamps, origin_s, header.record_s, tolerance_s);
        if header.discontinuous {
            runs = stamped;
            if misplaced > 0 {
                let records = wording::count(misplaced, "data record");
                warnings.push(format!(
                    "the time stamp of {records} is missing or too early; each was put right after the one before"
                ));
            }
        } else if stamped.len() > 1 {
            warnings.push("the file is marked as continuous and was read so, but its time stamps show gaps".into());
        }
    } else if header.discontinuous && !header.signals.is_empty() {
        warnings.push("the file is marked as having gaps but has no time stamps, so it was read as continuous".into());
    }
    // Annotations at one moment can be spread over several signals, and have no order of their own.
    parser.annotations.sort_by(|a, b| a.text.cmp(&b.text));
    Ok(Timeline { origin_s, runs, annotations: parser.annotations })
}

/// Groups the records into runs without gaps. Also returns how many had a stamp that was missing or too early.
fn runs_of(stamps: &[Option<f64>], origin_s: f64, record_s: f64, tolerance_s: f64) -> (Vec<(f64, u64)>, usize) {
    let (mut runs, mut misplaced) = (Vec::new(), 0);
    let (mut start_s, mut count) = (0.0, 0);
    for stamp_s in stamps {
        let expected_s = start_s + count as f64 * record_s;
        match stamp_s.map(|stamp_s| stamp_s - origin_s) {
            Some(stamp_s) if stamp_s > expected_s + tolerance_s => {
                runs.push((start_s, count));
                (start_s, count) = (stamp_s, 0);
            }
            Some(stamp_s) if stamp_s >= expected_s - tolerance_s => {}
            _ => misplaced += 1,
        }
        count += 1;
    }
    runs.push((start_s, count));
    (runs, misplaced)
}

#[derive(Default)]
struct Parser {
    annotations: Vec<Annotation>,
    unreadable: usize,
    unterminated: bool,
}

impl Parser {
    /// Takes one record's annotations, and returns its time stamp if this signal `keeps_time`.
    fn record(&mut self, bytes: &[u8], keeps_time: bool) -> Option<f64> {
        let mut stamp_s = None;
        for (number, list) in bytes.split(|&byte| byte == 0).filter(|list| !list.is_empty()).enumerate() {
            let fields: Vec<String> = list.split(|&byte| byte == END_OF_TEXT).map(decode_field).collect();
            let Some((Some(mut time), mut texts)) = fields.split_first().map(|(time, texts)| (timing(time), texts))
            else {
                self.unreadable += usize::from(fields.iter().any(|field| !field.is_empty()));
                continue;
            };
            if keeps_time && number == 0 && texts.first().is_none_or(String::is_empty) {
                stamp_s = Some(time.0);
                // Some Nihon Kohden exports leave out the zero between this list and the next.
                if let [_, next, rest @ ..] = texts
                    && let Some(next_time) = timing(next).filter(|_| next.starts_with('+'))
                    && rest.iter().any(|text| !text.is_empty())
                {
                    (time, texts, self.unterminated) = (next_time, rest, true);
                }
            }
            let annotation = |text: &String| Annotation::new(time.0, time.1, text);
            self.annotations.extend(texts.iter().filter(|text| !text.is_empty()).map(annotation));
        }
        stamp_s
    }
}

/// Parses an annotation list's onset and optional duration.
fn timing(field: &str) -> Option<(f64, Option<f64>)> {
    let seconds = |text: &str| text.parse().ok().filter(|value: &f64| value.abs() < MAX_TIME_S);
    let (onset, duration) = field.split_once(BEFORE_DURATION).unwrap_or((field, ""));
    Some((seconds(onset)?, seconds(duration).filter(|&duration_s| duration_s >= 0.0)))
}
