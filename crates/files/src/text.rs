//! Decodes text files, whatever their encoding and line ends.

use std::borrow::Cow;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tracemark_core::{Progress, Result, fail};

use super::SharedFile;

const PART_BYTES: usize = 1 << 20;

/// A decoded text file.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Text {
    /// The text, with every line end turned into `\n`.
    pub content: String,
    /// A warning for the user if the encoding had to be guessed.
    pub warning: Option<String>,
}

pub fn read(path: &Path) -> Result<Text> {
    decode(&SharedFile::open(path)?.whole()?)
}

pub fn decode(bytes: &[u8]) -> Result<Text> {
    let (encoding, warning) = encoding_of(bytes);
    Ok(Text { content: with_unix_line_ends(&encoding.decode(bytes).0)?, warning })
}

/// Reads the whole lines in the file's first megabyte.
pub fn beginning(path: &Path) -> Result<String> {
    let file = SharedFile::open(path)?;
    let mut content = decode(&file.head(PART_BYTES)?)?.content;
    if file.length() > PART_BYTES as u64 {
        content.truncate(content.rfind('\n').unwrap_or(content.len()));
    }
    Ok(content)
}

/// Visits each line with its number, without holding the file in memory. Returns a warning if the encoding was guessed.
pub fn for_each_line(
    path: &Path,
    progress: &Progress,
    mut visit: impl FnMut(usize, &str) -> Result<()>,
) -> Result<Option<String>> {
    let file = SharedFile::open(path)?;
    let (encoding, warning) = encoding_of(&file.head(PART_BYTES)?);
    let (mut decoder, mut pending, mut number) = (encoding.new_decoder(), String::new(), 0);
    for offset in (0..file.length()).step_by(PART_BYTES) {
        progress.advance(offset, file.length())?;
        let bytes = file.read(offset, (file.length() - offset).min(PART_BYTES as u64) as usize)?;
        let is_last = offset + bytes.len() as u64 == file.length();
        pending.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        _ = decoder.decode_to_string(&bytes, &mut pending, is_last);
        // A carriage return at the very end may be half of a line break.
        let last_break = pending.strip_suffix('\r').unwrap_or(&pending).rfind(['\n', '\r']);
        let rest = pending.split_off(if is_last { pending.len() } else { last_break.map_or(0, |at| at + 1) });
        for line in with_unix_line_ends(&std::mem::replace(&mut pending, rest))?.lines() {
            number += 1;
            visit(number, line)?;
        }
        if pending.len() > 4 * PART_BYTES {
            fail!("line {} is too long to be a row of a table", number + 1);
        }
    }
    Ok(warning)
}

/// Detects the encoding, with a warning if it is a guess. `bytes` may end in the middle of a letter.
fn encoding_of(bytes: &[u8]) -> (&'static Encoding, Option<String>) {
    if let Some(encoding) = Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(bytes)) {
        return (encoding, None);
    } else if str::from_utf8(bytes).err().is_none_or(|error| error.error_len().is_none() && bytes.len() == PART_BYTES) {
        return (UTF_8, None);
    }
    let (beyond_ascii, invalid) = bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (valid + chunk.valid().chars().filter(|letter| !letter.is_ascii()).count(), invalid + chunk.invalid().len())
    });
    if beyond_ascii > 3 * invalid {
        return (UTF_8, Some("some bytes are not UTF-8 like the rest, and were replaced by \u{fffd}".into()));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    // A micro or degree sign and the letter after it also spell a Chinese character.
    let has_only_units = bytes.iter().all(|byte| byte.is_ascii() || b"\xb0\xb2\xb5".contains(byte));
    let encoding = if has_only_units { WINDOWS_1252 } else { detector.guess(None, Utf8Detection::Deny) };
    let name = encoding.name();
    (
        encoding,
        Some(format!("the text is not UTF-8 and was read as {name}: check accented letters, or save it as UTF-8")),
    )
}

fn with_unix_line_ends(content: &str) -> Result<String> {
    // DOS programs end a file with Ctrl-Z, and some writers pad it with zeros.
    let content = content.trim_end_matches(['\0', '\x1a']);
    if content.contains('\0') {
        fail!("it is not a text file");
    }
    Ok(content.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Detects UTF-16 that has no byte order mark. Mostly-Latin text then has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > head.len() / 4 => Some(UTF_16LE),
        (even, 0) if even > head.len() / 4 => Some(UTF_16BE),
        _ => None,
    }
}

/// Turns the full-width letters, digits and marks that East Asian keyboards type into plain ones.
pub fn narrowed(text: &str) -> Cow<'_, str> {
    let narrow = |letter: char| match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(letter) - 0xfee0).unwrap_or(letter),
        '\u{3000}' => ' ',
        _ => letter,
    };
    if text.is_ascii() { text.into() } else { text.chars().map(narrow).collect() }
}

/// Decodes and trims a short field of a binary header, as UTF-8 where that is valid and otherwise as Western European.
pub fn decode_field(bytes: &[u8]) -> String {
    let text = match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0').to_owned()
}
