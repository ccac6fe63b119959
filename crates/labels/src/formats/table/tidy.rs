//! Rewrites what a table spreads over several cells, or spells in a way that only its header explains, so that the
//! later steps find one plain value in each cell.

use itertools::Itertools;
use tracemark_core::{Result, fail};
use tracemark_files::dates::{DateOrder, WrittenDate};
use tracemark_files::number::NumberStyle;

use super::cells::SAMPLED_CELLS;
use super::find::FoundTable;
use super::headings::{self, TimeName};
use super::{NO_COLUMN, TimeUnit};
use crate::formats::{Defaults, class_names};

const SUMMARY_WORDS: [&str; 8] = ["total", "sum", "mean", "average", "median", "sd", "mean of ln", "sd of ln"];
const MAX_COLUMNS: usize = 256;

/// Returns a warning for each change that rests on a guess.
pub fn tidy(found: &mut FoundTable, defaults: &Defaults) -> Result<Vec<String>> {
    let is_summary = |first: &String| SUMMARY_WORDS.contains(&first.to_lowercase().trim_end_matches(':'));
    found.table.rows.retain(|row| !row.cells.iter().find(|cell| !cell.is_empty()).is_some_and(is_summary));
    let warnings = Vec::from_iter(drop_numbering(found));
    name_row_numbers(found);
    join_half_days(found);
    join_units_row(found);
    join_units_column(found);
    name_epoch_counts(found);
    join_date_parts(found);
    for index in 0..found.names.len().min(MAX_COLUMNS) {
        join_time_parts(found, index);
        apply_time_layout(found, index)?;
        complete_dates(found, index, defaults);
        spell_out_flags(found, index, defaults);
    }
    Ok(warnings)
}

/// Drops the line "0,1" that pandas writes over columns with no names, unless the rows below have such numbers too.
fn drop_numbering(found: &mut FoundTable) -> Option<String> {
    let first = &found.table.rows.first().filter(|_| found.names.is_empty() && found.table.rows.len() > 1)?.cells;
    let is_numbering =
        (0..).zip(first.iter().skip_while(|cell| cell.is_empty())).all(|(count, cell)| *cell == format!("{count}"));
    let ones = first.iter().position(|cell| cell == "1")?;
    let is_unlike_rest = cells(found, ones).skip(1).all(|cell| cell.parse::<u8>().is_err() || cell.len() > 1);
    (is_numbering && is_unlike_rest).then(|| {
        format!("line {} only numbers the columns, and was taken as the header", found.table.rows.remove(0).line)
    })
}

fn cells(found: &FoundTable, index: usize) -> impl Iterator<Item = &str> + Clone {
    found.table.rows.iter().filter_map(move |row| row.cell(Some(index))).take(SAMPLED_CELLS)
}

fn rewrite(found: &mut FoundTable, index: usize, change: impl Fn(&str) -> Option<String>) {
    for cell in found.table.rows.iter_mut().filter_map(|row| row.cells.get_mut(index)) {
        *cell = change(cell).unwrap_or_else(|| std::mem::take(cell));
    }
}

/// Moves the cells of `parts` into the last of them, which gets the key `key`.
fn merge(found: &mut FoundTable, parts: &[usize], key: &str, join: impl Fn(&[String]) -> String) {
    let Some(&last) = parts.iter().max() else { return };
    for row in found.table.rows.iter_mut().filter(|row| row.cells.len() > last) {
        let texts: Vec<String> = parts.iter().map(|&index| std::mem::take(&mut row.cells[index])).collect();
        if texts.iter().any(|text| !text.is_empty()) {
            row.cells[last] = join(&texts);
        }
    }
    parts.iter().for_each(|&index| found.table.columns[index].clear());
    found.table.columns[last] = key.into();
}

fn number(cell: &str) -> Option<f64> {
    NumberStyle::Point.parse(&cell.replace(',', "."))
}

/// R writes no name over its row numbers, so its header is one cell short.
fn name_row_numbers(found: &mut FoundTable) {
    let (rows, width) = (&found.table.rows, found.names.len());
    let is_numbered = |row: &tracemark_files::table::Row| {
        row.cells.len() == width + 1 && row.cells.last().is_some_and(|last| !last.is_empty())
    };
    if width > 0
        && !rows.is_empty()
        && rows.iter().all(is_numbered)
        && (1..).zip(cells(found, 0)).all(|(count, cell)| number(cell) == Some(f64::from(count)))
    {
        found.names.insert(0, String::new());
        found.table.columns.insert(0, String::new());
    }
}

/// Joins a cell that holds only AM or PM to the time before it.
fn join_half_days(found: &mut FoundTable) {
    let is_mark = |cell: &str| ["am", "pm"].iter().any(|mark| cell.eq_ignore_ascii_case(mark));
    for row in &mut found.table.rows {
        for index in 1..row.cells.len() {
            if is_mark(&row.cells[index]) && row.cells[index - 1].contains(':') {
                let mark = std::mem::take(&mut row.cells[index]);
                row.cells[index - 1] += &format!(" {mark}");
            }
        }
    }
}

/// Takes a first row such as "(s), (ms)" for the second line of the header.
fn join_units_row(found: &mut FoundTable) {
    let is_unit = |cell: &String| headings::unit(&headings::key(cell)).is_some() && !headings::key(cell).contains('_');
    let is_of_units = |cells: &[String]| {
        cells.iter().any(is_unit) && cells.iter().all(|cell| is_unit(cell) || headings::key(cell).is_empty())
    };
    if found.table.rows.first().is_some_and(|first| is_of_units(&first.cells)) && !found.names.is_empty() {
        let units = found.table.rows.remove(0).cells;
        for (key, unit) in found.table.columns.iter_mut().zip(units).filter(|(_, unit)| is_unit(unit)) {
            *key = format!("{key}_{}", headings::key(&unit));
        }
    }
}

/// Writes the unit from a column "Unit" after each row's times.
fn join_units_column(found: &mut FoundTable) {
    let is_of_time =
        |&index: &usize| cells(found, index).all(|cell| super::cells::Time::parse_any(&format!("1 {cell}")).is_some());
    let Some(units) = found.table.column(&["unit", "units", "time_unit"]).filter(is_of_time) else { return };
    let is_bare_time = |&index: &usize| {
        headings::time_name(&found.table.columns[index]).is_some()
            && headings::unit(&found.table.columns[index]).is_none()
    };
    let times: Vec<usize> = (0..found.table.columns.len()).filter(is_bare_time).collect();
    for row in &mut found.table.rows {
        let unit = row.cells.get_mut(units).map(std::mem::take).unwrap_or_default();
        for (_, cell) in
            row.cells.iter_mut().enumerate().filter(|(index, cell)| times.contains(index) && number(cell).is_some())
        {
            *cell = format!("{cell} {unit}");
        }
    }
}

/// Notices a duration that counts epochs: each row's epoch number is the one above plus that row's duration.
fn name_epoch_counts(found: &mut FoundTable) {
    let keys = &found.table.columns;
    let is_count = |key: &String| {
        key == "count" || (headings::time_name(key) == Some(TimeName::Duration) && headings::unit(key).is_none())
    };
    let (Some(epoch), Some(length)) =
        (keys.iter().position(|key| key.contains("epoch")), keys.iter().position(is_count))
    else {
        return;
    };
    let rows = || cells(found, epoch).map(number).zip(cells(found, length).map(number)).tuple_windows();
    if rows().next().is_some()
        && rows().all(|((own, count), (next, _))| own.zip(count).is_some_and(|(own, count)| Some(own + count) == next))
        && cells(found, length).any(|cell| cell != "1")
    {
        found.table.columns[length] = "duration_epochs".into();
    }
}

fn join_date_parts(found: &mut FoundTable) {
    if let [Some(year), Some(month), Some(day)] = ["year", "month", "day"].map(|name| found.table.column(&[name])) {
        let with_century = |year: &str| if year.len() == 2 { format!("20{year}") } else { year.into() };
        merge(found, &[year, month, day], "date", |parts| {
            format!("{}-{}-{}", with_century(&parts[0]), parts[1], parts[2])
        });
    }
}

/// Joins "Start min" and "Start sec", or "Hour", "Min" and "Sec", if they begin at `index`.
/// Columns that each give the whole time in another unit are left as they are.
fn join_time_parts(found: &mut FoundTable, index: usize) {
    const ORDER: [TimeUnit; 3] = [TimeUnit::Hours, TimeUnit::Minutes, TimeUnit::Seconds];
    let form = |index: usize| {
        let key = found.table.columns.get(index)?;
        Some((headings::time_name(key)?, ORDER.iter().position(|unit| Some(*unit) == headings::unit(key))?))
    };
    let Some((name, first)) = form(index) else { return };
    let parts: Vec<usize> =
        (index..index + 3 - first).take_while(|&own| form(own) == Some((name, first + own - index))).collect();
    let is_whole = |cell: &str| number(cell).is_some_and(|value| value.fract() == 0.0);
    let is_rest = |cell: &str| number(cell).is_some_and(|value| (0.0..60.0).contains(&value));
    let are_parts = parts
        .iter()
        .tuple_windows()
        .all(|(&larger, &smaller)| cells(found, larger).all(is_whole) && cells(found, smaller).all(is_rest));
    if parts.len() < 2 || !are_parts {
        return;
    }
    let key = match name {
        TimeName::Start => "start",
        TimeName::End => "end",
        TimeName::Duration => "duration",
        TimeName::Time => "time",
    };
    // With no hours it can't be a time of day.
    let key = if first == 0 { key.into() } else { format!("{key}_elapsed") };
    merge(found, &parts, &key, |texts| {
        let part = |place: usize| {
            place
                .checked_sub(first)
                .and_then(|own| texts.get(own))
                .filter(|text| !text.is_empty())
                .map_or("0", |text| text)
        };
        match (first, number(part(1))) {
            (1, Some(minutes)) => format!("{}:{}:{}", (minutes / 60.0).floor(), minutes % 60.0, part(2)),
            _ => format!("{}:{}:{}", part(0), part(1), part(2)),
        }
    });
}

/// Follows a layout in the header, such as "(h:mm)", "(min.sec)" or "(hhmmss)".
fn apply_time_layout(found: &mut FoundTable, index: usize) -> Result<()> {
    let name = found.names[index].to_lowercase();
    let has = |layouts: &[&str]| layouts.iter().any(|layout| name.contains(layout));
    let colons = |cell: &str| cell.matches(':').count();
    if headings::time_name(&found.table.columns[index]).is_none() {
        return Ok(());
    } else if has(&["h:mm"]) && !has(&[":ss"]) {
        rewrite(found, index, |cell| {
            (colons(cell) == 1 && !cell.contains(char::is_alphabetic)).then(|| format!("{cell}:00"))
        });
    } else if has(&["hhmmss"]) {
        let padded =
            |cell: &str| cell.parse::<u32>().ok().map(|digits| (digits / 10_000, digits / 100 % 100, digits % 100));
        rewrite(found, index, |cell| {
            padded(cell).map(|(hours, minutes, seconds)| format!("{hours}:{minutes:02}:{seconds:02}"))
        });
    } else if has(&["min.sec", "mm.ss"]) {
        // A spreadsheet shows 1.40 as 1.4.
        let parts = |cell: &str| number(cell).map(|value| (value.trunc(), (value.fract() * 100.0).round()));
        rewrite(found, index, |cell| {
            parts(cell)
                .filter(|(_, seconds)| *seconds < 60.0)
                .map(|(minutes, seconds)| format!("{} s", 60.0 * minutes + seconds))
        });
    } else if has(&["m:ss", "min:sec"]) && !has(&["h:m"]) {
        let has_no_seconds = |cell: &str| colons(cell) == 2 && cell.rsplit(':').next().and_then(number) == Some(0.0);
        if cells(found, index).next().is_some() && cells(found, index).all(has_no_seconds) {
            fail!(
                "its column {} is said to hold minutes and seconds, but a spreadsheet has taken them for hours and \
                 minutes; write them as 0:mm:ss, or, if the times are right, remove the time format from the \
                 column's heading",
                found.names[index]
            );
        }
    }
    Ok(())
}

/// Gives dates such as "5-Mar" the recording's year, and parts dates of six digits.
fn complete_dates(found: &mut FoundTable, index: usize, defaults: &Defaults) {
    let Some(start) = defaults.timeline.start.filter(|_| headings::is_date(&found.table.columns[index])) else {
        return;
    };
    rewrite(found, index, |cell| {
        if cell.len() == 6 && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(format!("{}/{}/{}", &cell[..2], &cell[2..4], &cell[4..]));
        }
        let mark = cell.chars().find(|letter| "/.-".contains(*letter)).unwrap_or(' ');
        let with_year = |year: i16| format!("{}{mark}{year}", cell.trim_end_matches('.'));
        let is_own_day = |date: WrittenDate| {
            DateOrder::ALL
                .into_iter()
                .filter_map(|order| date.moment_in(order))
                .any(|moment| defaults.timeline.has_day_of(moment))
        };
        let year = start.year() + i16::from(WrittenDate::parse(&with_year(start.year() + 1)).is_some_and(is_own_day));
        Some(with_year(year)).filter(|whole| WrittenDate::parse(cell).is_none() && WrittenDate::parse(whole).is_some())
    });
}

/// Turns a column of yes and no into the class that it is named after, or into the status.
fn spell_out_flags(found: &mut FoundTable, index: usize, defaults: &Defaults) {
    let flag = |cell: &str| match cell.to_lowercase().as_str() {
        "1" | "1.0" | "yes" | "y" | "true" | "x" => Some(true),
        "0" | "0.0" | "no" | "n" | "false" | "" => Some(false),
        _ => None,
    };
    let key = found.table.columns[index].trim_start_matches("is_").to_owned();
    let has = |names: &[&str]| found.table.column(names).is_some();
    let (new_key, [no, yes]) = match key.as_str() {
        _ if cells(found, index).next().is_none() || cells(found, index).any(|cell| flag(cell).is_none()) => return,
        "accepted" | "accept" | "confirmed" | "valid" | "include" | "keep" if !has(&["status"]) => {
            ("status", ["rejected", "confirmed"])
        }
        "rejected" | "reject" | "exclude" | "excluded" if !has(&["status"]) => ("status", ["confirmed", "rejected"]),
        // A lone 1 under "Seizure" may as well be its number, which comes to the same.
        class
            if class.len() > 2
                && class_names::may_be_known(class, &defaults.tracks)
                && !has(&headings::CLASS)
                && !has(&["track"]) =>
        {
            let others = found
                .table
                .columns
                .iter()
                .filter(|other| other.len() > 2 && class_names::may_be_known(other, &defaults.tracks));
            // Beside SWDs, a column "Artifact" or "Sleep" is about their context.
            if others.count() > 1
                || class_names::named_in(class, &defaults.tracks)
                    .is_none_or(|own| defaults.tracks.resolve(&own).is_context() || own == "artifact")
            {
                return;
            }
            ("class", [NO_COLUMN, class])
        }
        _ => return,
    };
    rewrite(found, index, |cell| Some(if flag(cell)? { yes } else { no }.into()));
    found.table.columns[index] = new_key.into();
}
