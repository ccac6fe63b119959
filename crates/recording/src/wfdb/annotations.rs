//! Annotation files in the MIT format: 16-bit words, each with a code and the time since the annotation before.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::{Annotation, Context, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::limits::MAX_ROWS;
use tracemark_files::text::decode_field;

/// A header doesn't name its annotation files. These are PhysioNet's for reference labels, sleep stages and arousals.
const EXTENSIONS: [&str; 3] = ["atr", "st", "arousal"];
/// The symbol of each code, or a blank if it has none.
const SYMBOLS: &[u8; 42] = b" NLRaVFJASEj/Q~ | sT*D\"=pB^t+u?![]en@xf()r";
const NOTE: u16 = 22;
/// The codes of words that are no annotations. Those between these two set fields that are not needed.
const SKIP: u16 = 59;
const TEXT: u16 = 63;

pub fn files(header: &Path) -> impl Iterator<Item = PathBuf> {
    EXTENSIONS.iter().filter_map(|&extension| {
        let spellings = [extension.to_owned(), extension.to_uppercase()];
        spellings.into_iter().map(|extension| header.with_extension(extension)).find(|path| path.is_file())
    })
}

struct Mark {
    tick: i64,
    code: u16,
    text: String,
}

/// Appends a file's annotations. If it fails, those before the fault have been appended.
pub fn read(path: &Path, frame_rate_hz: f64, annotations: &mut Vec<Annotation>) -> Result<()> {
    let mut marks = Vec::new();
    let outcome = parse(&SharedFile::open(path)?.whole()?, &mut marks);
    let (mut ticks_per_s, mut symbols, mut is_defining) = (frame_rate_hz, HashMap::new(), false);
    for Mark { tick, code, text } in marks {
        // Notes at time zero may describe the file itself.
        if (tick, code) == (0, NOTE) && (is_defining || text.starts_with("## ")) {
            if let Some(rate) = text.strip_prefix("## time resolution:") {
                let rate = rate.trim().parse().ok().filter(|rate: &f64| rate.is_normal() && *rate > 0.0);
                ticks_per_s = rate.context(|| "its time resolution is damaged")?;
            } else if text.starts_with("## ") {
                is_defining = text == "## annotation type definitions";
            } else if let Some((code, symbol)) = text.split_whitespace().next_tuple() {
                symbols.extend(code.parse::<u16>().map(|code| (code, symbol.to_owned())));
            }
        } else if code != 0 {
            let standard = SYMBOLS.get(usize::from(code)).filter(|&&symbol| symbol != b' ');
            let text = Some(text)
                .filter(|text| !text.is_empty())
                .or_else(|| symbols.get(&code).cloned())
                .unwrap_or_else(|| standard.map_or(format!("[{code}]"), |&symbol| char::from(symbol).into()));
            annotations.push(Annotation::new(tick as f64 / ticks_per_s, None, text));
        }
    }
    outcome
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    bytes.split_off(..count).context(|| "it is cut off")
}

fn take_word(bytes: &mut &[u8]) -> Result<u16> {
    Ok(take(bytes, 2)?.first_chunk().copied().map_or(0, u16::from_le_bytes))
}

fn parse(mut bytes: &[u8], marks: &mut Vec<Mark>) -> Result<()> {
    let mut tick = 0_i64;
    while marks.len() < MAX_ROWS {
        let first = take_word(&mut bytes)?;
        match (first >> 10, first & 0x3ff) {
            (0, 0) if bytes.iter().all(|&byte| byte == 0) => return Ok(()),
            (0, 0) => fail!("it is damaged, or not in the MIT format"),
            (SKIP, _) => {
                // The high half of the signed interval comes first.
                let (high, low) = (take_word(&mut bytes)?, take_word(&mut bytes)?);
                tick += (i64::from(high as i16) << 16) | i64::from(low);
            }
            (TEXT, length) => {
                let text = take(&mut bytes, length.into())?.split(|&byte| byte == 0).next().unwrap_or_default();
                take(&mut bytes, usize::from(length % 2))?;
                if let Some(mark) = marks.last_mut() {
                    mark.text = decode_field(text);
                }
            }
            (code, _) if code > SKIP => {}
            (code, interval) => {
                tick += i64::from(interval);
                marks.push(Mark { tick, code, text: String::new() });
            }
        }
    }
    fail!("it has more than {MAX_ROWS} of them")
}
