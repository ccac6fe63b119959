//! Turns the items of event, level and marker channels into annotations.

use itertools::Itertools;
use tracemark_core::{Annotation, Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::binary::Fields;
use tracemark_files::limits::MAX_ROWS;
use tracemark_files::samples::NumberType::I32;

use super::chain::{self, Fault};
use super::header::{ChannelHeader, Kind};

/// Appends a channel's items, with the same texts and details as they have in Spike2's MATLAB export.
pub fn read(
    file: &SharedFile,
    channel: &ChannelHeader,
    ticks_per_s: f64,
    annotations: &mut Vec<Annotation>,
) -> Result<Option<Fault>> {
    let mut items = Vec::new();
    let fault = chain::walk(file, channel, |block| {
        let bytes = file.read(block.offset, (block.items * channel.item_bytes) as usize)?;
        let is_in_block = |item: &[u8]| {
            let tick = Fields::little(item).number(0, I32);
            tick.is_ok_and(|tick| (block.first_tick..=block.last_tick).contains(&(tick as i64)))
        };
        let is_sound = bytes.chunks(channel.item_bytes as usize).all(is_in_block);
        if is_sound {
            items.extend(bytes);
        }
        if annotations.len() + items.len() / channel.item_bytes as usize > MAX_ROWS {
            fail!("it has more than {MAX_ROWS} events");
        }
        Ok(is_sound)
    })?;

    // The first of a marker's four codes says what it marks, such as the key pressed.
    let (items, title) = (items.chunks(channel.item_bytes as usize), channel.label());
    let has_codes = items.clone().any(|item| item.get(4).is_some_and(|&code| code != 0));
    let is_keyboard = title.to_lowercase().starts_with("key");
    for item in items {
        let (fields, extra) = (Fields::little(item), item.get(8..).unwrap_or_default());
        let text = if channel.kind == Kind::TextMark { fields.text(8, extra.len())? } else { String::new() };
        let onset_s = fields.number(0, I32)? / ticks_per_s;
        let mut annotation = Annotation::new(onset_s, None, if text.is_empty() { &title } else { &text });
        if let Some(&code) = item.get(4).filter(|_| has_codes) {
            let code =
                if is_keyboard && code.is_ascii_graphic() { char::from(code).to_string() } else { code.to_string() };
            let kept =
                if text.is_empty() { ("class", format!("{title} {code}")) } else { ("note", format!("code {code}")) };
            annotation.details.extend([kept, ("code", code)]);
        }
        if channel.kind == Kind::RealMark {
            let values = extra.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).join(", ");
            annotation.details.push(("note", format!("{values} {}", channel.unit).trim().into()));
        }
        annotations.push(annotation);
    }
    Ok(fault)
}
