//! Bytes to text, however they were saved.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::SharedFile;
use crate::base::{Result, fail};

const MAX_TEXT_BYTES: u64 = 2 << 30;

pub struct Text {
    /// Lines end in `\n`.
    pub content: String,
    /// Set when the encoding had to be guessed.
    pub warning: Option<String>,
}

pub fn read(path: &Path) -> Result<Text> {
    let file = SharedFile::open(path)?;
    if file.length() > MAX_TEXT_BYTES {
        fail!("it is larger than the 2 GB that a text file may have");
    }
    decode(&file.read(0, file.length() as usize)?)
}

pub fn decode(bytes: &[u8]) -> Result<Text> {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let (content, warning) = match (marked.or_else(|| unmarked_utf16(bytes)), str::from_utf8(bytes)) {
        (Some(encoding), _) => (encoding.decode(bytes).0, None),
        (None, Ok(text)) => (text.into(), None),
        (None, Err(_)) => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            let encoding = detector.guess(None, Utf8Detection::Deny);
            let warning = format!(
                "the text is not UTF-8 and was read as {}: check accented letters, or save it as UTF-8",
                encoding.name()
            );
            (encoding.decode(bytes).0, Some(warning))
        }
    };
    // DOS programs end a file with Ctrl-Z, and some writers pad it with zeros.
    let content = content.trim_end_matches(['\0', '\x1a']);
    if content.contains('\0') {
        fail!("it is not a text file");
    }
    Ok(Text { content: content.replace("\r\n", "\n").replace('\r', "\n"), warning })
}

/// Mostly-Latin UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > head.len() / 4 => Some(UTF_16LE),
        (even, 0) if even > head.len() / 4 => Some(UTF_16BE),
        _ => None,
    }
}

/// A short field of a binary header: UTF-8 where that is valid, else Western European.
pub fn decode_field(bytes: &[u8]) -> String {
    let text = match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0').to_owned()
}
