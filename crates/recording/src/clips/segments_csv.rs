//! Reads and writes `segments.csv`, the table that labels the Mayo and FNUSA clips.

use std::collections::HashMap;
use std::path::Path;

use tracemark_core::{Context, Name, Result, wording};
use tracemark_files::table::Table;

use super::{ClassNames, Clip, ClipSet};

const ID: [&str; 1] = ["segment_id"];
/// The table's own number and name for each of our classes. Its 2 and 3 are our 3 and 2.
const CATEGORIES: [[&str; 2]; 4] = [["0", "powerline"], ["1", "noise"], ["3", "physiology"], ["2", "pathology"]];
const USUAL_COLUMNS: [&str; 6] = ["index", "category_id", "institution", "patient_id", "segment_id", "category_name"];

/// Reads a table, and finds the index of the clip that each of its rows refers to.
fn read(path: &Path, root: &Path, clips: &[Clip]) -> Result<(Table, Vec<Option<usize>>)> {
    let table = Table::read(path, &ID).context(|| format!("can't read {}", path.display()))?;
    let folder = path.parent().and_then(|folder| folder.strip_prefix(root).ok()).unwrap_or(Path::new(""));
    let below = || clips.iter().enumerate().filter(|(_, clip)| Path::new(&*clip.id).starts_with(folder));
    let by_name: HashMap<&str, usize> =
        below().flat_map(|(index, clip)| [(clip.name(), index), (&*clip.id, index)]).collect();
    let id = table.column(&ID);
    let found = table.rows.iter().map(|row| by_name.get(row.cell(id)?.trim_end_matches(".mat")).copied()).collect();
    Ok((table, found))
}

/// Gives clips the class, patient and site that the table at `path` lists for them.
pub(super) fn label(
    path: &Path,
    root: &Path,
    clips: &mut [Clip],
    classes: &mut ClassNames,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let (table, found) = read(path, root, clips)?;
    let category = table.column(&["category_name", "category_id"]);
    let (patient, site) = (table.column(&["patient_id"]), table.column(&["institution"]));
    let (mut missing, mut unusable) = (Vec::new(), Vec::new());
    for (row, index) in table.rows.iter().zip(found) {
        let Some(clip) = index.and_then(|index| clips.get_mut(index)) else {
            missing.push(row.line);
            continue;
        };
        if table.check_width(row).is_err() {
            unusable.push(row.line);
            continue;
        }
        clip.class = row.cell(category).and_then(|name| classes.in_table(name));
        if clip.class.is_none() && row.cell(category).is_some() {
            unusable.push(row.line);
        }
        (clip.patient, clip.site) = (row.cell(patient).map(Name::from), row.cell(site).map(Name::from));
    }
    warnings.extend(table.warnings);
    if category.is_none() {
        warnings.push("segments.csv has no column category_name or category_id, so no clip has a class".into());
    }
    for (lines, problem) in [(missing, "there is no clip file for"), (unusable, "the class can't be read in")] {
        if !lines.is_empty() {
            warnings.push(format!(
                "segments.csv: {problem} {} (line {})",
                wording::count(lines.len(), "row"),
                wording::list(lines)
            ));
        }
    }
    Ok(())
}

/// Writes the set's table with `classes`, one per clip, in place of its own. Other columns stay as they are.
pub fn write_corrected(set: &ClipSet, classes: &[Option<usize>], path: &Path) -> Result<()> {
    let tables = set.tables().iter().map(|table| read(table, &set.path, &set.clips)).collect::<Result<Vec<_>>>()?;
    let mut columns: Vec<&str> = Vec::new();
    let added = if tables.is_empty() { &USUAL_COLUMNS[..] } else { &["category_id", "category_name"] };
    for name in tables.iter().flat_map(|(table, _)| &table.columns).map(String::as_str).chain(added.iter().copied()) {
        if !columns.contains(&name) {
            columns.push(name);
        }
    }
    let mut output = csv::Writer::from_path(path)?;
    output.write_record(&columns)?;
    let category = |index: usize, column: &str| {
        let [number, name] = classes.get(index).copied().flatten().map_or([""; 2], |class| CATEGORIES[class]);
        [("category_id", number), ("category_name", name)]
            .into_iter()
            .find(|(own, _)| *own == column)
            .map(|(_, value)| value)
    };
    let mut listed = vec![false; set.clips.len()];
    for (table, found) in &tables {
        let places: Vec<Option<usize>> = columns.iter().map(|name| table.column(&[name])).collect();
        for (row, &index) in table.rows.iter().zip(found) {
            let cell = |(column, place): (&&str, &Option<usize>)| {
                let own = place.and_then(|place| row.cells.get(place)).map(String::as_str);
                // An unchanged clip keeps its finer name, such as powerline_50hz.
                let changed = index.filter(|&index| {
                    own.is_none() || set.clips.get(index).map(|clip| &clip.class) != classes.get(index)
                });
                changed.and_then(|index| category(index, column)).or(own).unwrap_or_default()
            };
            output.write_record(columns.iter().zip(&places).map(cell))?;
            index.into_iter().for_each(|index| listed[index] = true);
        }
    }
    let names_are_unique =
        set.clips.iter().map(Clip::name).collect::<std::collections::HashSet<_>>().len() == set.clips.len();
    for (index, clip) in set.clips.iter().enumerate().filter(|(index, _)| !listed[*index]) {
        let number = index.to_string();
        let cell = |column: &&str| match *column {
            "index" => number.as_str(),
            "segment_id" if names_are_unique => clip.name(),
            "segment_id" => &clip.id,
            "patient_id" => clip.patient.as_deref().unwrap_or_default(),
            "institution" => clip.site.as_deref().unwrap_or_default(),
            other => category(index, other).unwrap_or_default(),
        };
        output.write_record(columns.iter().map(cell))?;
    }
    Ok(output.flush()?)
}
