//! The events of the `.LOG` file.

use std::path::Path;

use jiff::civil::DateTime;
use tracemark_core::{Annotation, Result, fail, wording};
use tracemark_files::binary::Fields;
use tracemark_files::samples::NumberType::{U8, U32};
use tracemark_files::{SharedFile, clock, text};

use super::blocks::parse_moment;
use crate::Channel;
use crate::stamped_blocks::time_of_sample_s;

const ENTRY_BYTES: usize = 45;
const TEXT_BYTES: usize = 20;
/// How far down the list of tables each table's second one comes, with fractions of seconds and the rest of long texts.
const SECOND_TABLE_DISTANCE: usize = 22;

struct Event {
    text: Vec<u8>,
    elapsed_s: Option<f64>,
    moment: Option<DateTime>,
    fraction_s: f64,
}

/// Reads the events, and places them on `channel`, which begins at `start`.
pub fn read(
    path: &Path,
    channel: &Channel,
    start: Option<DateTime>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Annotation>> {
    let events = events(&SharedFile::open(path)?, warnings)?;
    // The texts are decoded together, since one alone is too short to tell the code page.
    let texts = text::decode(&events.iter().map(|event| &event.text[..]).collect::<Vec<_>>().join(&b'\n'))?;
    warnings.extend(texts.warning.map(|_| "the encoding of the .LOG file was guessed; check the events' texts".into()));
    let end_s = channel.runs.last().map_or(0.0, |run| channel.span_of(run).end_s);
    let (mut annotations, mut doubtful) = (Vec::new(), 0);
    for (event, text) in events.iter().zip(texts.content.split('\n')) {
        let by_clock_s = start.zip(event.moment).map(|(start, moment)| clock::seconds_between(start, moment));
        let by_clock_s = by_clock_s.filter(|time_s| (0.0..=end_s).contains(time_s));
        let by_count_s = event.elapsed_s.map(|elapsed_s| time_of_sample_s(channel, elapsed_s * channel.rate_hz));
        // Whether the elapsed time counts pauses is not known for every system, so the clock decides if there are any.
        let onset_s = if channel.runs.len() > 1 {
            doubtful += usize::from(by_clock_s.is_none());
            by_clock_s.or(by_count_s)
        } else {
            doubtful += usize::from(by_clock_s.zip(by_count_s).is_some_and(|(one, other)| (one - other).abs() > 2.0));
            by_count_s.or(by_clock_s)
        };
        annotations.push(Annotation::new(onset_s.unwrap_or(f64::NAN) + event.fraction_s, None, text.trim()));
    }
    if doubtful > 0 {
        let count = wording::count(doubtful, "event");
        warnings.push(format!("the clock time of {count} doesn't fit the signal, so the elapsed time is used"));
    }
    Ok(annotations)
}

fn events(file: &SharedFile, warnings: &mut Vec<String>) -> Result<Vec<Event>> {
    let head = file.head(8192)?;
    if !super::has_signature(&head) {
        fail!("it is not a Nihon Kohden log");
    }
    let table = |index: usize| -> Result<Vec<u8>> {
        match Fields::little(&head).count(0x92 + 20 * index, U32)? {
            0 => Ok(Vec::new()),
            address => {
                let count = Fields::little(&file.read(address + 18, 1)?).count(0, U8)?;
                file.read(address + 20, count as usize * ENTRY_BYTES)
            }
        }
    };
    let (count, mut events, mut lacks_fractions) = (Fields::little(&head).count(0x91, U8)? as usize, Vec::new(), false);
    for index in 0..count {
        let first = table(index)?;
        let second = (count <= SECOND_TABLE_DISTANCE).then(|| table(index + SECOND_TABLE_DISTANCE).ok()).flatten();
        let second = second.filter(|second| second.len() == first.len()).unwrap_or_default();
        lacks_fractions |= second.len() != first.len();
        let mut additions = second.chunks(ENTRY_BYTES);
        events.extend(first.chunks(ENTRY_BYTES).map(|entry| event(entry, additions.next().unwrap_or_default())));
    }
    warnings.extend(lacks_fractions.then(|| "the .LOG file gives the times of events only in whole seconds".into()));
    Ok(events)
}

fn event(entry: &[u8], addition: &[u8]) -> Event {
    let number = |bytes, at, length| Some(f64::from(Fields::little(bytes).text(at, length).ok()?.parse::<u32>().ok()?));
    let text =
        [entry, addition].into_iter().flat_map(|part| part.iter().take(TEXT_BYTES).take_while(|&&byte| byte != 0));
    let elapsed_s = || Some(number(entry, 20, 2)? * 3600.0 + number(entry, 22, 2)? * 60.0 + number(entry, 24, 2)?);
    Event {
        text: text.map(|&byte| byte.max(b' ')).collect(),
        elapsed_s: elapsed_s(),
        moment: Fields::little(entry).text(27, 12).ok().and_then(|digits| parse_moment(&digits)),
        fraction_s: number(addition, 24, 6).unwrap_or(0.0) / 1e6,
    }
}
