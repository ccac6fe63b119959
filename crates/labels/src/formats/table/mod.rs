//! Reads label tables as labs and their programs write them, in steps that each have a module:
//! `find` the tables, give the columns their `roles`, pick this recording's rows (`owners`), and read those `rows`.

mod cells;
mod class_column;
mod date_order;
mod find;
mod headings;
mod levels;
mod named_times;
mod options;
mod owners;
mod pauses;
mod placing;
mod roles;
mod rows;
mod sheets;
mod summary;
mod tidy;
mod times;
mod unnamed_times;

use std::path::Path;

use date_order::SettledOrder;
use find::FoundTable;
use itertools::Itertools;
use levels::Levels;
pub use options::{NO_COLUMN, Role, TableOptions, TimeUnit};
pub use owners::Recipient;
use placing::TimeColumns;
use roles::Roles;
use sheets::{Candidate, find_tables};
use tracemark_core::track::TrackList;
use tracemark_core::{Error, Result, fail, wording};
use tracemark_files::dates::DateOrder;
use tracemark_files::table::{self, Sheet};

use super::{Defaults, LabelRows, class_names};

/// The end of every refusal of a table. The window leaves it out, since it shows those choices.
pub const ADVICE: &str = "; to say how the table is laid out, use --columns, --sheet, --epoch-seconds and --date-order, \
                          or File, Import labels in the window";
const SHOWN_ROWS: usize = 5;

/// How a table's rows were matched with a recording, for dealing one table out to many.
#[derive(Debug, Default)]
pub struct RowSource {
    /// Whether the table names the recording or its subject.
    pub is_addressed: bool,
    /// Whether its rows were picked by their dates.
    pub is_dated: bool,
    /// Whether those dates have times of day, which place a row whatever file it is in.
    pub has_moments: bool,
    /// Whether it names any files or subjects.
    pub has_owners: bool,
    /// The order of the dates, if it took the recording's own dates to settle it.
    pub date_order: Option<DateOrder>,
    /// The rows that were taken, each as the number of its table and its line.
    pub taken: Vec<(usize, usize)>,
    /// All the file's rows, in the same form.
    pub all: Vec<(usize, usize)>,
}

/// A table as it was understood, for showing to the user.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TableLayout {
    /// The sheets that are not empty, if there are several.
    pub sheets: Vec<String>,
    /// The names of the columns. It is empty if there is no header.
    pub names: Vec<String>,
    pub roles: Vec<Option<Role>>,
    pub first_rows: Vec<Vec<String>>,
    /// The files or animals that it names, if there are several.
    pub owners: Vec<String>,
    /// The classes as the table spells them, if they are few and some are not known.
    pub classes: Vec<String>,
}

/// Whether the text has the header of a label table, and so is not a table of samples.
pub fn has_header(content: &str) -> bool {
    let is_of_labels = |found: &FoundTable| {
        let keys = &found.table.columns;
        let is_understood = |key: &String| {
            headings::time_name(key).is_some()
                || headings::is_epoch_number(key)
                || headings::is_stage(key)
                || ["", "date"].contains(&&**key)
        };
        headings::has_span(keys) || (headings::is_header(keys) && keys.iter().all(is_understood))
    };
    let beginning = content.split_inclusive('\n').take(table::MAX_TITLE_LINES).join("");
    find::tables(&beginning, &TableOptions::default(), &TrackList::default())
        .is_ok_and(|tables| tables.iter().any(is_of_labels))
}

/// Reads the rows of a label table that belong to the recording.
pub fn read(path: &Path, defaults: &Defaults) -> Result<LabelRows> {
    let (sheets, warning) = table::read_sheets(path)?;
    let mut listing = LabelRows::default();
    listing.warnings.extend(warning);
    read_sheets(path, &sheets, defaults, &mut listing).map_err(with_advice)?;
    listing.warnings = listing.warnings.into_iter().unique().collect();
    Ok(listing)
}

pub(super) fn with_advice(error: Error) -> Error {
    if let Error::Failed(cause) = error { Error::Failed(cause + ADVICE) } else { error }
}

fn read_sheets(path: &Path, sheets: &[Sheet], defaults: &Defaults, listing: &mut LabelRows) -> Result<()> {
    let (levels, recipient) = (Levels::of_sidecars(path), &defaults.recipient);
    listing.warnings.extend_from_slice(&levels.warnings);
    let candidates = find_tables(sheets, &levels, defaults, &mut listing.warnings)?;
    let (has_usable, mut tables) = (candidates.iter().any(|(_, (_, outcome))| outcome.is_ok()), Vec::new());
    for (number, (found, (roles, outcome))) in candidates.into_iter().enumerate() {
        match (outcome, found.table.rows.first()) {
            (Err(cause), _) if !has_usable => return Err(cause),
            (Err(cause), first) => listing.extend(
                found.sheet.as_deref(),
                first.map(|row| {
                    (row.line, Err(Error::Failed(format!("the table that begins here is left out: {cause}"))))
                }),
            ),
            (Ok(()), _) => {
                listing.source.all.extend(found.table.rows.iter().map(|row| (number, row.line)));
                listing.source.has_owners |= found.owner.is_some() || roles.has_any(&[Role::File, Role::Subject]);
                tables.push((found, (number, roles)));
            }
        }
    }
    if tables.is_empty() {
        fail!("it has no table");
    }
    let mut picked = owners::Picked::default();
    owners::pick_tables(&mut tables, recipient, &mut picked)?;
    let is_titled =
        |found: &FoundTable| found.title().is_some() && found.owner.is_none() && found.setting(&["channel"]).is_none();
    let have_titles = tables.iter().all(|(found, _)| is_titled(found));
    let has_several = !tables
        .iter()
        .map(|(found, _)| (&found.class, &found.names, found.title().filter(|_| have_titles)))
        .all_equal();
    let (mut other_days, mut refusal) = (0, None);
    for (mut found, (number, roles)) in tables {
        roles.get(Role::Date).into_iter().for_each(|column| _ = owners::fill_down(&mut found.table.rows, column));
        // Other recordings' rows help to tell the order of the dates, so they go only after that.
        let order = TimeColumns::new(&found, &roles, defaults)?.date_order()?;
        owners::pick_rows(&mut found, &roles, recipient, &mut picked)?;
        owners::pick_by_other_columns(&mut found, &roles, defaults, &mut picked);
        if let SettledOrder::ByRecording(order) = order {
            listing.source.date_order = Some(order);
        }
        listing.warnings.extend_from_slice(&roles.warnings);
        let table_class = class_of_table(&found, &roles, has_several, defaults, &mut listing.warnings);
        let file_name = &wording::file_name(path);
        let reader = rows::RowReader {
            found: &found,
            roles: &roles,
            levels: &levels,
            defaults,
            file_name,
            table_class: table_class.as_deref(),
        };
        let (lines, others) = reader.read(order, listing)?;
        listing.source.taken.extend(lines.into_iter().map(|line| (number, line)));
        other_days += others;
        if others > 0 && refusal.is_none() {
            refusal =
                Some(date_order::other_day(&TimeColumns::new(&found, &roles, defaults)?.dates(), order, defaults));
        }
    }
    listing.source.is_addressed = picked.is_addressed;
    listing
        .warnings
        .extend(picked.warnings.into_iter().chain(owners::doubt_by_name(&wording::file_name(path), recipient)));
    match refusal.filter(|_| !recipient.is_one_of_many) {
        Some(refusal) if listing.source.taken.is_empty() => fail!("{refusal}"),
        Some(_) => {
            listing.warnings.push(format!("left out {} dated outside the recording", wording::count(other_days, "row")))
        }
        None => {}
    }
    Ok(())
}

/// The class of a table that has no column for it: the one that its header or its title names.
/// Among several tables, a title that names no known class is the class itself.
fn class_of_table(
    found: &FoundTable,
    roles: &Roles,
    has_several: bool,
    defaults: &Defaults,
    warnings: &mut Vec<String>,
) -> Option<String> {
    if roles.has_any(&[Role::Class, Role::Track])
        || (defaults.track.is_some() && !has_several)
        || found.table.rows.is_empty()
    {
        return None;
    }
    let onset_name = roles.get(Role::Onset).and_then(|index| found.table.columns.get(index));
    let of_header = onset_name.and_then(|name| class_names::named_in(name, &defaults.tracks));
    let of_title = || {
        Some(found.title()?.split('(').next()?.trim().to_lowercase()).filter(|title| has_several && !title.is_empty())
    };
    let class = of_header.or(found.class.clone()).or_else(of_title)?;
    warnings.push(format!(
        "the rows from line {} on name no class, and are taken as {class} by their heading",
        found.table.rows.first()?.line
    ));
    Some(class)
}

/// Describes the table that an import would read first. It works even where the import would be refused.
pub fn layout(path: &Path, defaults: &Defaults) -> Option<TableLayout> {
    let (sheets, levels) = (table::read_sheets(path).ok()?.0, Levels::of_sidecars(path));
    let names = sheets.iter().filter_map(|sheet| sheet.name.clone()).filter(|_| sheets.len() > 1).collect();
    let candidates = find_tables(&sheets, &levels, defaults, &mut Vec::new()).unwrap_or_default();
    let is_own = |(found, _): &&Candidate| found.owner.as_ref().is_some_and(|owner| defaults.recipient.is_named(owner));
    let usable = || candidates.iter().find(|(_, (_, outcome))| outcome.is_ok());
    let Some((found, (roles, _))) = candidates.iter().find(is_own).or_else(usable).or(candidates.first()) else {
        return Some(TableLayout { sheets: names, ..TableLayout::default() });
    };
    let values =
        |role| found.table.rows.iter().filter_map(move |row| row.cell(roles.get(role))).unique().map(String::from);
    let owners: Vec<String> = candidates
        .iter()
        .filter_map(|(found, _)| found.owner.clone())
        .chain(values(Role::Subject))
        .unique()
        .take(200)
        .collect();
    let classes: Vec<String> = values(Role::Class).take(13).sorted().collect();
    let is_known = |class: &String| {
        class_names::may_be_known(class, &defaults.tracks)
            || roles.get(Role::Class).and_then(|column| levels.explain(found, column, class)).is_some()
    };
    Some(TableLayout {
        sheets: names,
        names: found.names.clone(),
        roles: (0..found.width().min(64)).map(|index| roles.of_column(index)).collect(),
        first_rows: found.table.rows.iter().take(SHOWN_ROWS).map(|row| row.cells.clone()).collect(),
        owners: if owners.len() > 1 { owners } else { Vec::new() },
        classes: if classes.len() > 12 || classes.iter().all(is_known) { Vec::new() } else { classes },
    })
}
