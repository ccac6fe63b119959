//! Formats numbers and names for messages and the window.

use std::path::Path;

/// A number with its noun in the singular or plural: "1 label", "2 labels".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A length of time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.9995 if seconds > 0.0 => format!("{} ms", decimal(seconds * 1e3, 0)),
        ..120.0 => format!("{} s", decimal(seconds, 1)),
        ..3600.0 => format!("{} min", decimal(seconds / 60.0, 1)),
        _ => format!("{} h", decimal(seconds / 3600.0, 1)),
    }
}

/// Formats a time as `hh:mm:ss`, with `decimals` places of the second.
pub fn timestamp(seconds: f64, decimals: usize) -> String {
    let ticks_per_s = 10_u64.pow(decimals as u32);
    let ticks = (seconds.abs() * ticks_per_s as f64).round() as u64;
    let (whole, sign) = (ticks / ticks_per_s, if seconds < 0.0 && ticks > 0 { "-" } else { "" });
    let clock = format!("{sign}{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
    if decimals == 0 { clock } else { format!("{clock}.{:0decimals$}", ticks % ticks_per_s) }
}

/// Formats a number with at most `places` decimals and no trailing zeros.
pub fn decimal(value: f64, places: usize) -> String {
    let text = format!("{value:.places$}");
    let text = if places > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0" } else { text }.to_owned()
}

/// Formats a score with three decimals, or as a dash where it is not defined.
pub fn figure(value: Option<f64>) -> String {
    value.map_or("–".into(), |value| format!("{value:.3}"))
}

/// Formats a share as "42% reviewed". It is rounded down, so that 100% means all of it.
pub fn reviewed(share: f64) -> String {
    format!("{}% reviewed", (100.0 * share + 1e-6).floor())
}

/// Joins the first few items with commas, and says how many more there are.
pub fn list<T: std::fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

pub fn file_stem(path: &Path) -> String {
    path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// Gives a message a capital letter. Messages start in lower case, since on the command line they follow "error:".
/// A file's name at the start stays as it is.
pub fn sentence(message: &str) -> String {
    let first_word = message.split(' ').next().unwrap_or_default();
    let is_word =
        !first_word.is_empty() && first_word.chars().all(|letter| letter.is_ascii_lowercase() || letter == '\'');
    if is_word { format!("{}{}", message[..1].to_uppercase(), &message[1..]) } else { message.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_larger_units() {
        assert_eq!(timestamp(3599.9996, 3), "01:00:00.000");
        assert_eq!(timestamp(90_061.25, 2), "25:01:01.25");
        assert_eq!(duration(0.9999), "1 s");
        assert_eq!(duration(0.25), "250 ms");
        assert_eq!(duration(86_400.0), "24 h");
        assert_eq!(decimal(100.0, 0), "100");
        assert_eq!(decimal(-0.0001, 2), "0");
    }
}
