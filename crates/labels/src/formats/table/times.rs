//! Converts the times in a table to seconds from the recording's start.

use jiff::civil::DateTime;
use tracemark_core::{Context, Result, Span, fail, wording};
use tracemark_files::clock::{self, DAY_S, UNIX_EPOCH};
use tracemark_files::dates::DateOrder;

use super::TimeUnit;
use super::cells::Time;
use crate::formats::{StoredTime, Timeline};

/// The length of the epochs that a table counts, and the number that the first of them has.
#[derive(Debug, Clone, Copy)]
pub struct EpochCount {
    pub seconds: f64,
    pub first_number: f64,
}

/// Turns a table's times into seconds, row after row.
pub struct TimeConverter<'a> {
    timeline: &'a Timeline,
    stored_time: StoredTime,
    date_order: DateOrder,
    date_origin: DateTime,
    /// The time of day at which the recording began, if times with colons are times of day.
    clock_origin_s: Option<f64>,
    pub epochs: Option<EpochCount>,
    last_s: f64,
}

impl<'a> TimeConverter<'a> {
    /// Works out from all of a table's `onsets` what they count from.
    pub fn of(
        onsets: &[Time],
        unit: Option<TimeUnit>,
        (date_order, ignores_day): (DateOrder, bool),
        timeline: &'a Timeline,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let moment = |time: &Time| if let Time::Date(date) = time { date.moment_in(date_order) } else { None };
        let date_origin = match (onsets.iter().filter_map(moment).min(), timeline.start, timeline.start_of_day_s) {
            (Some(first), ..) if first.date() == UNIX_EPOCH.date() => UNIX_EPOCH,
            (Some(_), Some(start), _) if !ignores_day => start,
            (Some(first), _, Some(origin_s)) => {
                warnings.push(format!("its first row, at {first}, is taken to lie in the recording's first 24 h"));
                let since_start_s = (clock::time_of_day_s(first) - origin_s).rem_euclid(DAY_S);
                clock::after(first, -since_start_s).unwrap_or(first)
            }
            (Some(first), ..) => {
                warnings.push(format!(
                    "its dates are not known to lie in the recording, so they count from the first row, {first}"
                ));
                first
            }
            (None, ..) => UNIX_EPOCH,
        };
        if unit == Some(TimeUnit::Samples) && timeline.rate_hz.is_none() {
            fail!(
                "its times are sample numbers, but their rate is not known; give it with --rate, or name a --channel"
            );
        }
        // A column of times with colons is often headed "h", which then says nothing of how to read them.
        let unit_of_colons = unit.filter(|unit| *unit != TimeUnit::Hours);
        let clock_origin_s = clock_origin_s(onsets, unit_of_colons, timeline)?;
        let has_two_readings = |time: &Time| match *time {
            Time::Colons { elapsed_s, of_day_s: Some(of_day_s) } => of_day_s >= 60.0 * elapsed_s,
            _ => false,
        };
        if clock_origin_s.is_none()
            && unit_of_colons.is_none()
            && !onsets.is_empty()
            && onsets.iter().all(has_two_readings)
        {
            warnings.push(
                "its times were read as minutes and seconds; for hours and minutes, write them as h:mm:ss".into(),
            );
        }
        if clock_origin_s.is_some() && timeline.duration_s().is_some_and(|duration_s| duration_s > DAY_S + 60.0) {
            warnings.push(
                "its times of day have no dates, so each is taken as the first such time after the row above; a day \
                 with no row would shift the rest"
                    .into(),
            );
        }
        let stored_time = timeline.stored_time();
        Ok(Self { timeline, stored_time, date_order, date_origin, clock_origin_s, epochs: None, last_s: 0.0 })
    }

    /// Whether dates are placed by the recording's own date, so that a row can turn out to be another recording's.
    pub fn is_on_calendar(&self) -> bool {
        self.timeline.start == Some(self.date_origin)
    }

    /// Converts a duration to seconds.
    pub fn length_s(&self, time: Time, unit: Option<TimeUnit>) -> Result<f64> {
        Ok(match (time, unit) {
            (Time::Number(count), Some(TimeUnit::Milliseconds)) => count / 1e3,
            (Time::Number(count), Some(TimeUnit::Minutes)) => count * 60.0,
            (Time::Number(count), Some(TimeUnit::Hours)) => count * 3600.0,
            (Time::Number(count), Some(TimeUnit::Samples)) => {
                count / self.timeline.rate_hz.context(|| "it counts samples, whose rate is not known")?
            }
            (Time::Number(count), Some(TimeUnit::Epochs)) => count * self.epoch_count()?.seconds,
            (Time::Number(seconds) | Time::Seconds(seconds) | Time::Colons { elapsed_s: seconds, .. }, _) => seconds,
            (Time::Date(_), _) => fail!("it has a date where a length of time belongs"),
        })
    }

    fn epoch_count(&self) -> Result<EpochCount> {
        self.epochs.context(|| "it counts epochs, whose length is not known; give it with --epoch-seconds")
    }

    /// Converts an onset to seconds from the recording's start. Times of day must be given in the order of the rows.
    pub fn onset_s(&mut self, time: Time, unit: Option<TimeUnit>) -> Result<f64> {
        Ok(match (time, self.clock_origin_s, unit) {
            (Time::Date(date), ..) => {
                let moment = date
                    .moment_in(self.date_order)
                    .context(|| "its date has the day and month in a different order from the other rows")?;
                clock::seconds_between(self.date_origin, moment)
            }
            (Time::Colons { elapsed_s, of_day_s }, Some(origin_s), _) => {
                // CHB-MIT and others write one o'clock at night as 25:00:00.
                let mut time_s = (of_day_s.unwrap_or(elapsed_s) - origin_s).rem_euclid(DAY_S);
                // A clock in whole seconds can be just before a start that has a fraction.
                time_s -= if time_s > DAY_S - 1.0 && self.last_s < 1.0 { DAY_S } else { 0.0 };
                // In a recording of several days, the rows' order tells the day.
                let days_behind = ((self.last_s - 60.0 - time_s) / DAY_S).ceil();
                let days_left = ((self.timeline.duration_s().unwrap_or_default() - time_s) / DAY_S).floor();
                self.last_s = time_s + days_behind.min(days_left).max(0.0) * DAY_S;
                self.last_s
            }
            (Time::Number(number), _, Some(TimeUnit::Epochs)) => {
                let epochs = self.epoch_count()?;
                (number - epochs.first_number) * epochs.seconds
            }
            (Time::Number(_), _, Some(TimeUnit::Samples)) => {
                self.stored_time.with_gaps(Span::at(self.length_s(time, unit)?, 0.0)).start_s
            }
            _ => self.length_s(time, unit)?,
        })
    }

    /// Converts the end of a label that begins at `onset`, which is `onset_s` into the recording.
    pub fn end_s(&mut self, time: Time, unit: Option<TimeUnit>, onset: Time, onset_s: f64) -> Result<f64> {
        let onset_of_day_s = match onset {
            Time::Date(date) => date.time_s,
            Time::Colons { elapsed_s, of_day_s } => self.clock_origin_s.map(|_| of_day_s.unwrap_or(elapsed_s)),
            _ => None,
        };
        match (time, onset_of_day_s, unit) {
            (Time::Colons { elapsed_s, of_day_s }, Some(onset_of_day_s), _) => {
                let length_s = of_day_s.unwrap_or(elapsed_s) - onset_of_day_s;
                // An end just after midnight is on the next day. One just before the onset is a slip.
                Ok(onset_s + if length_s < -DAY_S / 2.0 { length_s + DAY_S } else { length_s })
            }
            (Time::Number(_), _, Some(TimeUnit::Epochs)) => Ok(self.onset_s(time, unit)? + self.epoch_count()?.seconds),
            (Time::Number(_), _, Some(TimeUnit::Samples)) => {
                Ok(self.stored_time.with_gaps(Span::new(0.0, self.length_s(time, unit)?)).end_s)
            }
            _ => self.onset_s(time, unit),
        }
    }
}

/// The time of day at which the recording began if times with colons are times of day, and otherwise `None`.
/// Unless `unit` says which they are, the reading that puts more of them inside the recording is taken.
fn clock_origin_s(onsets: &[Time], unit: Option<TimeUnit>, timeline: &Timeline) -> Result<Option<f64>> {
    let readings =
        |time: &Time| if let Time::Colons { elapsed_s, of_day_s } = *time { Some((elapsed_s, of_day_s)) } else { None };
    let (elapsed_s, of_day_s): (Vec<f64>, Vec<Option<f64>>) = onsets.iter().filter_map(readings).unzip();
    let of_day_s: Vec<f64> = of_day_s.into_iter().flatten().collect();
    let (origin_s, Some(&first_s)) = (timeline.start_of_day_s, of_day_s.first()) else {
        return Ok(None);
    };
    let (origin_s, duration_s) = match (unit, origin_s, timeline.duration_s()) {
        (Some(TimeUnit::Clock), None, Some(_)) => {
            fail!("its times are times of day, but the recording doesn't say when it began")
        }
        (Some(TimeUnit::Clock), ..) => return Ok(origin_s),
        (None, Some(origin_s), Some(duration_s)) if origin_s > 0.0 => (origin_s, duration_s),
        _ => return Ok(None),
    };
    let as_clock = of_day_s.iter().filter(|&&time_s| (time_s - origin_s).rem_euclid(DAY_S) <= duration_s).count();
    let as_elapsed = elapsed_s.iter().filter(|&&time_s| time_s <= duration_s).count();
    let passes_midnight = of_day_s.windows(2).any(|pair| pair[0] - pair[1] > DAY_S / 2.0);
    match as_clock.cmp(&as_elapsed) {
        std::cmp::Ordering::Less => Ok(None),
        std::cmp::Ordering::Equal if !passes_midnight => fail!(
            "{} could be a time of day or the time since the recording began; say which with --time-unit clock or \
             --time-unit elapsed",
            wording::timestamp(first_s, 0)
        ),
        _ => Ok(Some(origin_s)),
    }
}
