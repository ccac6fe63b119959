//! Gives each row of a table its place in time, from whichever columns the table has for that.

use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::clock::{self, DAY_S};
use tracemark_files::dates::{self, WrittenDate};
use tracemark_files::number::NumberStyle;
use tracemark_files::table::Row;

use super::cells::Time;
use super::date_order::{self, SettledOrder};
use super::find::FoundTable;
use super::roles::{self, Roles};
use super::times::{EpochCount, TimeConverter};
use super::{Role, TimeUnit, headings};
use crate::formats::{Defaults, tidy_seconds};

/// Where a row lies.
pub enum Place {
    At {
        onset_s: f64,
        duration_s: Option<f64>,
    },
    /// Its date is outside the recording, so it is another recording's row.
    OtherDay,
}

/// The places of a table's rows, in the rows' order.
pub struct Placed {
    pub places: Vec<Result<Place>>,
    /// Whether the rows have dates that were matched with the recording's.
    pub is_dated: bool,
    /// Whether the onsets count seconds or epochs, which may or may not count the recording's gaps.
    pub is_in_seconds: bool,
}

/// Reads the time cells of one table.
pub struct TimeColumns<'a> {
    found: &'a FoundTable,
    roles: &'a Roles,
    defaults: &'a Defaults,
    pub style: NumberStyle,
    stated_unit: Option<TimeUnit>,
    /// The number that a column of days has for the day on which the recording began.
    first_day: f64,
}

impl<'a> TimeColumns<'a> {
    pub fn new(found: &'a FoundTable, roles: &'a Roles, defaults: &'a Defaults) -> Result<Self> {
        let numeric = [Role::Onset, Role::End, Role::Duration, Role::Confidence].map(|role| roles.get(role));
        let first_day = f64::from(found.table.rows.iter().all(|row| row.cell(roles.get(Role::Date)) != Some("0")));
        Ok(Self {
            found,
            roles,
            defaults,
            style: found.table.number_style(&numeric)?,
            stated_unit: found.stated_unit(),
            first_day,
        })
    }

    fn time(&self, row: &Row, role: Role) -> Result<Option<Time>> {
        let Some(cell) = row.cell(self.roles.get(role)) else { return Ok(None) };
        let time = Time::parse(cell, self.style)
            .context(|| format!("the {} {cell:?} is not a number or a time", role.name()))?;
        // A spreadsheet that loses a date's format shows its day number.
        let as_date =
            if let (Time::Number(days), None) = (time, self.unit(role)) { dates::from_day_number(days) } else { None };
        let is_date = |moment: &_| {
            role != Role::Duration && self.defaults.timeline.has_day_of(*moment) && self.has_only_day_numbers()
        };
        Ok(Some(as_date.filter(is_date).map_or(time, |moment| Time::Date(WrittenDate::of(moment)))))
    }

    /// Whether the first and last onsets are too close to be seconds, and have the decimals that a time of day needs.
    fn has_only_day_numbers(&self) -> bool {
        let rows = &self.found.table.rows;
        let onset = |row: Option<&Row>| self.style.parse(row?.cell(self.roles.get(Role::Onset))?);
        let is_day_number = |days: f64| (days * 1e3).fract().abs() > 1e-4 && dates::from_day_number(days).is_some();
        onset(rows.first())
            .zip(onset(rows.last()))
            .is_some_and(|(first, last)| (last - first).abs() < 400.0 && (is_day_number(first) || is_day_number(last)))
    }

    /// The unit of a column: the user's for the onset, else its own, else that of the onset.
    fn unit(&self, role: Role) -> Option<TimeUnit> {
        let own = |role| roles::unit_of(self.found, self.roles.get(role)?);
        let of_onset = self.defaults.table.time_unit.or(own(Role::Onset)).or(self.stated_unit);
        if role == Role::Onset { of_onset } else { own(role).or(of_onset) }
    }

    /// The date in a row's column of dates. A small number there counts the days of the recording.
    fn date(&self, row: &Row, role: Role) -> Result<Option<WrittenDate>> {
        let Some(cell) = row.cell(self.roles.get(role)) else { return Ok(None) };
        let numbered = || match self.style.parse(cell)? {
            day @ 0.0..1000.0 => {
                clock::after(self.defaults.timeline.start?.date().into(), (day - self.first_day) * DAY_S)
            }
            days => dates::from_day_number(days),
        };
        let date = WrittenDate::parse(cell).or_else(|| numbered().map(WrittenDate::of));
        Ok(Some(WrittenDate::without_time(date.context(|| format!("the date {cell:?} can't be read"))?)))
    }

    /// A row's onset or end, with the date from the column for that if it is a time of day.
    fn dated_time(&self, row: &Row, role: Role, date_role: Role) -> Result<Option<Time>> {
        let time = self.time(row, role)?;
        let Some(Time::Colons { of_day_s: Some(of_day_s), .. }) = time.filter(|_| self.roles.get(date_role).is_some())
        else {
            return Ok(time);
        };
        match self.date(row, date_role)? {
            None if role == Role::Onset => fail!("it has no date"),
            date => Ok(date.map(|date| Time::Date(date.at(of_day_s))).or(time)),
        }
    }

    /// The date of each row that has one.
    pub fn dates(&self) -> Vec<WrittenDate> {
        let of_row = |row: &Row| match self.dated_time(row, Role::Onset, Role::Date) {
            Ok(Some(Time::Date(date))) => Some(date),
            _ => self.date(row, Role::Date).ok()?,
        };
        self.found.table.rows.iter().filter_map(of_row).collect()
    }

    /// Settles the order of the dates. It matters little where the onsets are seconds, so there a doubt is no fault.
    pub fn date_order(&self) -> Result<SettledOrder> {
        let dates = self.dates();
        match date_order::settle(&dates, self.defaults) {
            Err(_) if dates.iter().all(|date| date.time_s.is_none()) && self.defaults.timeline.start.is_none() => {
                Ok(SettledOrder::OtherDays(dates::DateOrder::Dmy))
            }
            outcome => outcome,
        }
    }

    /// Fails if there is no unit and the numbers plainly are not seconds.
    fn check_unit(&self, onsets: &[Time]) -> Result<()> {
        let name = self.roles.get(Role::Onset).map(|index| self.found.column_name(index)).unwrap_or_default();
        let has_numbers = onsets.iter().any(|onset| matches!(onset, Time::Number(_)));
        let is_understood = headings::time_name(&headings::key(&name)).is_some() || self.unit(Role::Onset).is_some();
        if has_numbers && !is_understood && name.ends_with([')', ']']) {
            fail!("the unit of its column {name} is not known; give --time-unit");
        }
        let duration_s = self.defaults.timeline.duration_s().filter(|_| self.unit(Role::Onset).is_none());
        let is_far = |time: &&Time| matches!((time, duration_s), (Time::Number(count), Some(end_s)) if count.fract() == 0.0 && *count > end_s);
        let is_bids = self
            .roles
            .get(Role::Onset)
            .and_then(|index| self.found.table.columns.get(index))
            .is_some_and(|key| key == "onset");
        if !is_bids && 2 * onsets.iter().filter(is_far).count() > onsets.len() {
            fail!(
                "its times have no unit, and as seconds most lie beyond the recording's {}; \
                 give --time-unit ms, --time-unit samples or --time-unit s",
                wording::duration(duration_s.unwrap_or_default())
            );
        }
        Ok(())
    }

    /// The length of an epoch, from the user or from a line above the table.
    pub fn epoch_s(&self) -> Option<f64> {
        let stated = || match Time::parse_any(self.found.setting(&[
            "epoch_length",
            "epoch_duration",
            "epoch_time",
            "epoch_size",
        ])?)? {
            Time::Number(seconds) | Time::Seconds(seconds) => Some(seconds).filter(|&seconds| seconds > 0.0),
            _ => None,
        };
        self.defaults.table.epoch_s.or_else(stated)
    }

    fn epoch_count(&self, role: Role, warnings: &mut Vec<String>) -> Result<EpochCount> {
        let seconds =
            self.epoch_s().context(|| "it counts epochs, and doesn't say how long they are; give --epoch-seconds")?;
        let numbers = self.found.table.rows.iter().filter_map(|row| self.style.parse(row.cell(self.roles.get(role))?));
        let least = numbers.fold(f64::INFINITY, f64::min);
        if least > 1.0 && least.is_finite() {
            warnings.push("its epochs are taken to be numbered from 1".into());
        }
        Ok(EpochCount { seconds, first_number: if least == 0.0 { 0.0 } else { 1.0 } })
    }

    pub fn place(&self, order: SettledOrder, warnings: &mut Vec<String>) -> Result<Placed> {
        if self.roles.get(Role::Onset).is_some() {
            return self.by_onsets(order, warnings);
        }
        let (rows, mut next_s) = (&self.found.table.rows, 0.0);
        let mut converter = TimeConverter::of(&[], None, (order.order(), false), &self.defaults.timeline, warnings)?;
        let is_running = self.roles.has_any(&[Role::End, Role::Duration]) && !self.roles.has_any(&[Role::Epoch]);
        if !is_running || self.unit(Role::Duration) == Some(TimeUnit::Epochs) {
            converter.epochs = Some(self.epoch_count(Role::Epoch, warnings)?);
        }
        let has_empty_rows = rows.windows(2).any(|pair| pair[1].line - pair[0].line != rows[1].line - rows[0].line);
        if !is_running && !self.roles.has_any(&[Role::Epoch]) && has_empty_rows {
            fail!("its rows have no times or numbers, and the empty lines among them may or may not be epochs");
        }
        let mut place = |row: &Row| -> Result<Place> {
            let onset_s = match self.roles.get(Role::Epoch) {
                Some(_) => converter.onset_s(
                    self.time(row, Role::Epoch)?.context(|| "it has no epoch number")?,
                    Some(TimeUnit::Epochs),
                )?,
                None => next_s,
            };
            next_s = match (self.time(row, Role::End)?, self.time(row, Role::Duration)?, converter.epochs) {
                (Some(end), ..) => converter.length_s(end, self.unit(Role::End))?,
                (_, Some(length), _) => onset_s + converter.length_s(length, self.unit(Role::Duration))?,
                (.., Some(epochs)) if !is_running => onset_s + epochs.seconds,
                _ => fail!("it has no time"),
            };
            Ok(Place::At { onset_s, duration_s: Some(tidy_seconds(next_s - onset_s)) })
        };
        let places: Vec<Result<Place>> = rows.iter().map(&mut place).collect();
        // Each row begins where the last one ended, so one bad row would move all that follow it.
        let last_good = places.iter().rposition(Result::is_ok).filter(|_| is_running).unwrap_or(0);
        if let Some((row, Err(cause))) = rows.iter().zip(&places).take(last_good).find(|(_, place)| place.is_err()) {
            fail!("line {}: {cause}, so the times of the rows below it are not known", row.line);
        }
        Ok(Placed { places, is_dated: false, is_in_seconds: true })
    }

    fn by_onsets(&self, order: SettledOrder, warnings: &mut Vec<String>) -> Result<Placed> {
        let (rows, timeline, unit) = (&self.found.table.rows, &self.defaults.timeline, self.unit(Role::Onset));
        let dates = self.dates();
        let is_inside = |date: &WrittenDate| {
            let offset_s = date.moment_in(order.order()).and_then(|moment| timeline.offset_s(moment));
            offset_s.is_some_and(|offset_s| (-1.0..timeline.duration_s().unwrap_or_default()).contains(&offset_s))
        };
        let is_own_day =
            |date: &WrittenDate| date.moment_in(order.order()).is_some_and(|moment| timeline.has_day_of(moment));
        // Beside one date, h:mm:ss may as well be the time since the recording began.
        let has_one_day = dates.windows(2).all(|pair| pair[0].date_in(order.order()) == pair[1].date_in(order.order()));
        let is_undecided = timeline.start.is_none()
            || (dates.iter().all(is_own_day)
                && !dates.iter().any(is_inside)
                && !self.defaults.recipient.is_one_of_many);
        let uses_dates = unit != Some(TimeUnit::Elapsed) && !(has_one_day && is_undecided);
        let time = |row: &Row, role, date_role| {
            if uses_dates { self.dated_time(row, role, date_role) } else { self.time(row, role) }
        };

        let counts_days = rows
            .first()
            .and_then(|row| self.style.parse(row.cell(self.roles.get(Role::Date))?))
            .is_some_and(|day| day < 1000.0);
        if counts_days && uses_dates {
            warnings.push(format!("its day {} is taken as the date on which the recording began", self.first_day));
        }
        let onsets: Vec<Time> = rows.iter().filter_map(|row| time(row, Role::Onset, Role::Date).ok()?).collect();
        self.check_unit(&onsets)?;
        let ignores_day = self.defaults.table.time_unit == Some(TimeUnit::Clock);
        let mut converter = TimeConverter::of(&onsets, unit, (order.order(), ignores_day), timeline, warnings)?;
        if [Role::Onset, Role::End, Role::Duration].into_iter().any(|role| self.unit(role) == Some(TimeUnit::Epochs))
            && onsets.iter().all(|onset| matches!(onset, Time::Number(_)))
        {
            converter.epochs = Some(self.epoch_count(Role::Onset, warnings)?);
        }
        let is_in_seconds = onsets.iter().any(|onset| matches!(onset, Time::Number(_) | Time::Seconds(_)));
        let picks_by_day = is_in_seconds && dates.iter().any(is_own_day);
        if is_in_seconds && !picks_by_day && timeline.start.is_some() && !dates.is_empty() {
            warnings.push(format!(
                "the dates in it, such as {}, are not the recording's; check that it is the right table",
                date_order::readings(dates[0])
            ));
        }
        let is_dated = converter.is_on_calendar();
        let mut place = |row: &Row| {
            let onset = time(row, Role::Onset, Role::Date)?.context(|| "it has no onset")?;
            let onset_s = converter.onset_s(onset, unit)?;
            let duration_s = match (time(row, Role::End, Role::EndDate)?, self.time(row, Role::Duration)?) {
                (Some(end), _) => {
                    Some(tidy_seconds(converter.end_s(end, self.unit(Role::End), onset, onset_s)? - onset_s))
                }
                (None, length) => {
                    length.map(|length| converter.length_s(length, self.unit(Role::Duration))).transpose()?
                }
            };
            let is_outside = onset_s >= timeline.duration_s().unwrap_or_default()
                || onset_s + duration_s.unwrap_or(1.0).max(1e-3) <= 0.0;
            let is_other_day =
                picks_by_day && self.date(row, Role::Date).ok().flatten().is_some_and(|date| !is_own_day(&date));
            Ok(if (is_dated && is_outside) || is_other_day {
                Place::OtherDay
            } else {
                Place::At { onset_s, duration_s }
            })
        };
        let places: Vec<Result<Place>> = rows.iter().map(&mut place).collect();
        let is_in_seconds = is_in_seconds && unit != Some(TimeUnit::Samples);
        Ok(Placed { places, is_dated: is_dated || picks_by_day, is_in_seconds })
    }
}
