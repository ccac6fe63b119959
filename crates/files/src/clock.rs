//! Dates and times of day, as tables and headers spell them.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};

pub const DAY_S: f64 = 86_400.0;
pub const UNIX_EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// Parses `h:mm:ss` or `m:ss` into seconds. Decimals are allowed, and so are AM and PM.
pub fn parse_time_s(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase().replace(',', ".");
    let half_day =
        [("am", 0.0), ("pm", 12.0)].iter().find_map(|&(mark, hours)| Some((text.strip_suffix(mark)?, hours)));
    let number = |part: &str| part.trim().parse().ok().filter(|value: &f64| (0.0..1e6).contains(value));
    let parts = half_day.map_or(&*text, |(time, _)| time).split(':').map(number).collect::<Option<Vec<f64>>>()?;
    let (hours, minutes, seconds) = match (&parts[..], half_day) {
        (&[hours, minutes, seconds], None) if minutes < 60.0 => (hours, minutes, seconds),
        (&[minutes, seconds], None) => (0.0, minutes, seconds),
        (&[hours, minutes, seconds], Some((_, past))) if hours < 13.0 => (hours % 12.0 + past, minutes, seconds),
        (&[hours, minutes], Some((_, past))) if hours < 13.0 => (hours % 12.0 + past, minutes, 0.0),
        _ => return None,
    };
    (seconds < 60.0).then_some(hours * 3600.0 + minutes * 60.0 + seconds)
}

/// Parses a time of day into seconds since midnight. 24:00:00 is the midnight that ends a day.
/// Unlike in [`parse_time_s`], `h:mm` means hours and minutes.
pub fn parse_time_of_day_s(text: &str) -> Option<f64> {
    let lacks_seconds = text.matches(':').count() == 1 && !text.contains(char::is_alphabetic);
    if lacks_seconds && text.contains(['.', ',']) {
        return None;
    }
    Some(parse_time_s(text)? * if lacks_seconds { 60.0 } else { 1.0 }).filter(|&time_s| time_s <= DAY_S)
}

/// Parses a date and an optional time. The year comes first, or last if the parts are separated by points.
/// A date with slashes and the year last is refused, because the order of day and month is not known.
/// A time zone is ignored, since recordings keep local wall-clock time.
pub fn parse_date_time(text: &str) -> Option<DateTime> {
    let text = text.trim().trim_end_matches('Z');
    let (day, time) = text.split_once([' ', 'T']).unwrap_or((text, "0:00:00"));
    let parts = day.split(['-', '/', '.']).map(|part| part.parse().ok()).collect::<Option<Vec<i16>>>()?;
    let (year, month, day) = match parts[..] {
        [year @ 1000..=9999, month @ 1..=12, day @ 1..=31] => (year, month, day),
        [day_of_month @ 1..=31, month @ 1..=12, year @ 1000..=9999] if day.contains('.') => (year, month, day_of_month),
        _ => return None,
    };
    let time_s = parse_time_of_day_s(time.split(['+', '-']).next()?)?;
    after(Date::new(year, month as i8, day as i8).ok()?.into(), time_s)
}

/// The moment `seconds` after `origin`, to the microsecond, or `None` if that is out of range.
pub fn after(origin: DateTime, seconds: f64) -> Option<DateTime> {
    let microseconds = Some((seconds * 1e6).round()).filter(|count| count.abs() < 1e18)?;
    origin.checked_add(SignedDuration::from_micros(microseconds as i64)).ok()
}

pub fn seconds_between(earlier: DateTime, later: DateTime) -> f64 {
    later.duration_since(earlier).as_secs_f64()
}

pub fn time_of_day_s(moment: DateTime) -> f64 {
    seconds_between(moment.date().into(), moment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_dates_in_their_usual_spellings() {
        let times = ["0:01:05", "25:00:00,5", "1:05.25", "12:00:01 AM", "1:30 pm", "1:61:00", "65"].map(parse_time_s);
        assert_eq!(times, [Some(65.0), Some(90_000.5), Some(65.25), Some(1.0), Some(48_600.0), None, None]);
        for text in ["2024-02-01 13:05:00", "2024-02-01T13:05:00+01:00", "01.02.2024 13:05", "2024/2/1 1:05 PM"] {
            assert_eq!(parse_date_time(text), Some(date(2024, 2, 1).at(13, 5, 0, 0)), "{text}");
        }
        assert_eq!(parse_date_time("01/02/2024 13:05:00"), None);
    }
}
