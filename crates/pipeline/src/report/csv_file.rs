//! Writes the report as one tidy CSV.

use std::path::Path;

use itertools::Itertools;
use tracemark_core::Result;
use tracemark_files::table::escape_formula;

use super::Report;
use super::histograms::Histogram;
use super::tables::{Table, number};

const LATER_COLUMNS: [&str; 7] = [
    "valid_h",
    "scored_h",
    "events_per_hour",
    "seizure_percent_of_scored",
    "no_rate_reason",
    "caveats",
    "pathological_rank",
];

impl Report {
    /// Writes all the tables and histograms into one table, whose column `level` says where each row comes from.
    pub(super) fn write_csv(&self, path: &Path) -> Result<()> {
        let mut tables = self.first_tables();
        let mut bins = Vec::new();
        for summary in self.subjects.iter().chain(&self.recordings) {
            for Histogram { title, bin_width, counts } in summary.histograms() {
                let bin = |(bin, count): (usize, &usize)| {
                    vec![
                        summary.subject.clone(),
                        summary.recording.clone().unwrap_or_default(),
                        title.into(),
                        number(Some(bin as f64 * bin_width), 2),
                        count.to_string(),
                    ]
                };
                bins.extend(counts.iter().enumerate().filter(|(_, count)| **count > 0).map(bin));
            }
        }
        let columns = ["subject", "recording", "measure", "bin_start", "bin_events"]
            .map(|name| (name.to_owned(), String::new()))
            .into();
        tables.push(Table { title: String::new(), columns, rows: bins, level: "histogram".into() });

        let first_count = tables.len();
        tables.extend(self.later_tables());

        let used = tables[..first_count]
            .iter()
            .filter(|table| !table.rows.is_empty())
            .flat_map(|table| &table.columns)
            .map(|(name, _)| name.as_str());
        let mut names: Vec<&str> = ["subject", "recording"].into_iter().chain(used).unique().collect();
        // Programs may read the released columns by their place, so newer ones come after them.
        names.sort_by_key(|name| LATER_COLUMNS.contains(name));
        let later = tables[first_count..].iter().flat_map(|table| &table.columns).map(|(name, _)| name.as_str());
        let names: Vec<&str> = names.into_iter().chain(later).unique().collect();
        let mut output = csv::Writer::from_path(path)?;
        output.write_record(["level"].iter().chain(&names))?;
        for table in &tables {
            let places: Vec<Option<usize>> =
                names.iter().map(|name| table.columns.iter().position(|(own, _)| own == name)).collect();
            for row in &table.rows {
                let cells = places.iter().map(|place| {
                    escape_formula(place.and_then(|place| row.get(place)).map_or("", String::as_str)).into_owned()
                });
                output.write_record([table.level.to_owned()].into_iter().chain(cells))?;
            }
        }
        Ok(output.flush()?)
    }
}
