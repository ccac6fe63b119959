//! Turns the rows of one table into annotations, once its columns have their roles.

use itertools::Itertools;
use tracemark_core::{Annotation, Context, Result, fail, wording};
use tracemark_files::clock;
use tracemark_files::dates::WrittenDate;
use tracemark_files::table::Row;

use super::date_order::{self, SettledOrder};
use super::find::FoundTable;
use super::levels::Levels;
use super::placing::{Place, TimeColumns};
use super::roles::Roles;
use super::{Role, TimeUnit, headings, pauses};
use crate::formats::{Defaults, LabelRows, class_names};

/// Reads the rows of one table.
pub struct RowReader<'a> {
    pub found: &'a FoundTable,
    pub roles: &'a Roles,
    pub levels: &'a Levels,
    pub defaults: &'a Defaults,
    pub file_name: &'a str,
    /// The class of rows that have none, if the table's title or header gives one.
    pub table_class: Option<&'a str>,
}

impl RowReader<'_> {
    /// Adds the table's rows to `listing`. Returns the lines of those that are this recording's, and how many are not.
    pub fn read(&self, order: SettledOrder, listing: &mut LabelRows) -> Result<(Vec<usize>, usize)> {
        let (times, warnings) = (TimeColumns::new(self.found, self.roles, self.defaults)?, &mut listing.warnings);
        self.check_numbers_are_explained()?;
        warnings.extend(self.unread_grades());
        let placed = times.place(order, warnings)?;
        let shift_s = self.stated_origin_s(placed.is_dated, warnings)?;
        let (mut rows, mut others) = (Vec::new(), 0);
        for (row, place) in self.found.table.rows.iter().zip(placed.places) {
            match self.found.table.check_width(row).and(place) {
                Ok(Place::OtherDay) => others += 1,
                Ok(Place::At { onset_s, duration_s }) => {
                    rows.push((row.line, self.annotation(row, onset_s + shift_s, duration_s, &times)));
                }
                Err(cause) => rows.push((row.line, Err(cause))),
            }
        }
        // Epoch numbers that skip, with no stage twice in a row, mark the changes of stage.
        let pairs = || rows.iter().flat_map(|(_, row)| row).tuple_windows::<(&Annotation, &Annotation)>();
        let skips =
            pairs().filter(|(one, next)| next.onset_s > one.onset_s + 1.5 * one.duration_s.unwrap_or_default()).count();
        if !self.roles.has_any(&[Role::Onset, Role::End, Role::Duration])
            && skips > 1
            && pairs().all(|(one, next)| one.text != next.text)
        {
            rows.iter_mut().flat_map(|(_, row)| row).for_each(|row| row.duration_s = None);
            listing.lacks_lengths = true;
        }
        let usable: Vec<&Annotation> = rows.iter().flat_map(|(_, row)| row).collect();
        warnings.extend(self.doubt_of_origin(&usable).filter(|_| placed.is_in_seconds));
        let is_in_seconds = placed.is_in_seconds && self.roles.get(Role::Sweep).is_none();
        if pauses::counts_stored_time(self.found, self.file_name, (&usable, is_in_seconds), self.defaults, warnings) {
            let stored_time = self.defaults.timeline.stored_time();
            rows.iter_mut().flat_map(|(_, row)| row).for_each(|row| stored_time.open_gaps(row));
        }
        listing.source.is_dated |= placed.is_dated;
        listing.source.has_moments |= placed.is_dated && !placed.is_in_seconds;
        listing.epoch_s = listing.epoch_s.or(times.epoch_s());
        listing.has_stage_column |= self.class_key().is_some_and(headings::is_stage);
        listing.lacks_lengths |=
            self.roles.has_any(&[Role::Onset]) && !self.roles.has_any(&[Role::End, Role::Duration]);
        let lines = rows.iter().filter(|(_, row)| row.is_ok()).map(|(line, _)| *line).collect();
        listing.extend(self.found.sheet.as_deref(), rows);
        Ok((lines, others))
    }

    /// A warning if something in the table suggests that its seconds don't count from the recording's start.
    fn doubt_of_origin(&self, rows: &[&Annotation]) -> Option<String> {
        let (table, start_s) = (&self.found.table, self.defaults.timeline.start_of_day_s);
        let goes_back = rows.windows(2).any(|pair| pair[1].onset_s < pair[0].onset_s);
        let has_parts = |&(index, key): &(usize, &String)| {
            let is_part = ["day", "hour"].contains(&&**key)
                || (goes_back && headings::names_one_of(key, &["epoch", "block", "segment", "trial"]));
            let is_unused = self
                .roles
                .of_column(index)
                .is_none_or(|role| role == Role::Epoch && self.roles.has_any(&[Role::Onset]));
            let mut values = table.rows.iter().filter_map(|row| row.cell(Some(index)));
            is_part && is_unused && (!values.clone().all_equal() || values.any(|value| !["0", "1"].contains(&value)))
        };
        let of_column = table
            .columns
            .iter()
            .enumerate()
            .find(has_parts)
            .map(|(index, _)| format!("each {}", self.found.column_name(index)));
        let is_other_time = |text: &&str| {
            let time_s = clock::parse_time_of_day_s(text).or_else(|| WrittenDate::parse(text)?.time_s);
            time_s.zip(start_s).is_some_and(|(time_s, start_s)| (time_s - start_s).abs() > 1.0)
        };
        let stated =
            self.found.setting(&["start", "recording_start", "scoring_start", "export_start"]).filter(is_other_time);
        let origin = of_column.or(stated.map(|time| format!("{time}, as a line above the table has it")))?;
        Some(format!(
            "its times were taken to count from the recording's start; they are misplaced if they count from {origin}"
        ))
    }

    /// A warning if a column seems to hold Racine grades, and was not named as such.
    fn unread_grades(&self) -> Option<String> {
        let index = self.found.table.columns.iter().position(|key| key.contains("racine"))?;
        let name = self.found.column_name(index);
        self.roles.get(Role::Grade).is_none().then(|| {
            format!("its column {name} was not read as grades; to read it so, give --columns grade={}", index + 1)
        })
    }

    fn class_key(&self) -> Option<&str> {
        self.found.table.columns.get(self.roles.get(Role::Class)?).map(String::as_str)
    }

    /// A row's class, with a number replaced by its level. The user's own map is applied later, and wins.
    fn class<'a>(&'a self, row: &'a Row) -> Option<&'a str> {
        let column = self.roles.get(Role::Class)?;
        let cell = row.cell(Some(column))?;
        let is_mapped = || self.defaults.table.class_map.contains_key(&class_names::map_key(cell));
        Some(self.levels.explain(self.found, column, cell).filter(|_| !is_mapped()).unwrap_or(cell))
    }

    /// Refuses sleep stages that are only numbers, since every program numbers them in its own way.
    fn check_numbers_are_explained(&self) -> Result<()> {
        let (has_onsets, has_ends) =
            (self.roles.has_any(&[Role::Onset]), self.roles.has_any(&[Role::End, Role::Duration]));
        let is_named_so =
            |key| headings::is_stage(key) || ((!has_ends || self.roles.is_continuous) && headings::may_be_class(key));
        let may_be_stages =
            (!has_onsets || self.class_key().is_some_and(is_named_so)) && self.defaults.names_no_event_track();
        if !may_be_stages || self.defaults.recipient.path.is_none() {
            return Ok(());
        }
        let classes = self.found.table.rows.iter().filter_map(|row| self.class(row)).unique().map(class_names::map_key);
        let is_unexplained = |class: &String| {
            class.parse::<f64>().is_ok_and(f64::is_finite)
                && !self.defaults.table.class_map.contains_key(class)
                && self.defaults.tracks.with_class(class).next().is_none()
        };
        let numbers: Vec<String> = classes.filter(is_unexplained).sorted().collect();
        if let Some(first) = numbers.first() {
            fail!(
                "nothing says what its classes {} mean; give --class-map {first}=wake and so on, or put the BIDS sidecar with their Levels beside it",
                wording::list(&numbers)
            );
        }
        Ok(())
    }

    /// How far into the recording the table's times begin, by a line above it. Fails if that names another day.
    fn stated_origin_s(&self, is_dated: bool, warnings: &mut Vec<String>) -> Result<f64> {
        let (timeline, unit) = (&self.defaults.timeline, self.defaults.table.time_unit);
        let stated = |keys: &[&str]| {
            self.found.setting(keys).and_then(WrittenDate::parse).filter(|_| timeline.start.is_some() && !is_dated)
        };
        let is_overruled = matches!(unit, Some(TimeUnit::Clock | TimeUnit::Elapsed));
        let Some(date) = stated(&["orig_time", "recording_date", "start_date"]).filter(|_| !is_overruled) else {
            return Ok(0.0);
        };
        let order = date_order::settle(&[date], self.defaults)?;
        let moment = date.moment_in(order.order()).filter(|_| !matches!(order, SettledOrder::OtherDays(_)));
        // MNE's times count from its origin, wherever the recording begins.
        let offset_s = match stated(&["orig_time"]) {
            Some(_) => moment.and_then(|moment| timeline.offset_s(moment)),
            None => moment.filter(|&moment| timeline.has_day_of(moment)).map(|_| 0.0),
        };
        let offset_s = offset_s.context(|| date_order::other_day(&[date], order, self.defaults))?;
        if offset_s != 0.0 {
            warnings.push(format!(
                "it began {} s {} the recording, and its times are moved to match",
                wording::decimal(offset_s.abs(), 6),
                if offset_s < 0.0 { "before" } else { "after" }
            ));
        }
        Ok(offset_s)
    }

    fn annotation(&self, row: &Row, onset_s: f64, duration_s: Option<f64>, times: &TimeColumns) -> Result<Annotation> {
        let class = self.class(row).or(self.table_class);
        let has_track = row.cell(self.roles.get(Role::Track)).is_some() || self.defaults.track.is_some();
        if class.is_none() && self.roles.get(Role::Class).is_some() && !has_track {
            fail!("it has no class; fill it in, or give one for all such rows with --track");
        }
        let mut annotation = Annotation::new(onset_s, duration_s, class.unwrap_or_default());
        for (role, cell) in headings::DETAILS
            .iter()
            .map(|(role, _)| *role)
            .filter_map(|role| Some((role, row.cell(self.roles.get(role))?)))
        {
            let text = match role {
                Role::Confidence => {
                    times.style.parse(cell).context(|| format!("the confidence {cell:?} is not a number"))?.to_string()
                }
                // TUH's TERM is the recording as a whole.
                Role::Channel if ["-1", "all", "term"].iter().any(|word| cell.eq_ignore_ascii_case(word)) => continue,
                Role::Channel => cell.replace("{COLON}", ":"),
                _ => cell.into(),
            };
            annotation.details.push((role.name(), text));
        }
        let titled = self.found.title().and_then(|_| self.found.setting(&["channel"]));
        let is_channel =
            |name: &&str| self.defaults.recipient.channels.iter().any(|own| own.eq_ignore_ascii_case(name));
        if let Some(channel) = titled.filter(|name| {
            self.roles.get(Role::Channel).is_none()
                && is_channel(name)
                && class.is_none_or(|class| class_names::stage(class).is_none())
        }) {
            annotation.details.push(("channel", channel.into()));
        }
        if let Some(sweep) = row.cell(self.roles.get(Role::Sweep)) {
            self.place_in_sweep(row, sweep, &mut annotation)?;
        }
        Ok(annotation)
    }

    /// Moves an event that is timed from the start of its sweep, as Clampfit's are, and notes Clampfit's category.
    fn place_in_sweep(&self, row: &Row, sweep: &str, annotation: &mut Annotation) -> Result<()> {
        let (table, timeline) = (&self.found.table, &self.defaults.timeline);
        if let Some(category) = row.cell(table.column(&["category"])) {
            if let Some(state) = row.cell(table.column(&["state"])).filter(|state| !state.eq_ignore_ascii_case("a")) {
                fail!("its state in Clampfit is {state}, not A for accepted");
            }
            annotation.details.push(("note", format!("category {category}")));
        }
        let Some(end_s) = timeline.duration_s() else { return Ok(()) };
        let start_s = |index: usize| match &timeline.sweep_starts_s[..] {
            [] => timeline.segments.get(index).map(|segment| segment.start_s),
            starts_s => starts_s.get(index).copied(),
        };
        let index = sweep.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let (index, own_s) =
            index.zip(index.and_then(start_s)).context(|| format!("the recording has no trace {sweep}"))?;
        annotation.onset_s += own_s;
        if index > 0 && annotation.onset_s > start_s(index + 1).unwrap_or(end_s) {
            fail!(
                "it begins after the end of its trace; if its times count from the recording's start, give --columns sweep=none"
            );
        }
        Ok(())
    }
}
