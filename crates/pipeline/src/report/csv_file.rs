//! Writes the report as one tidy CSV.

use std::collections::HashMap;
use std::path::Path;

use itertools::Itertools;
use tracemark_core::Result;
use tracemark_files::table::escape_formula;

use super::histograms::Histogram;
use super::tables::{Table, number};
use super::{Report, ReportSummary};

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
        tables.extend(self.warning_table());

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
        fn key(summary: &ReportSummary) -> (&str, &str) {
            (&summary.subject, summary.recording.as_deref().unwrap_or_default())
        }
        let summaries = self.subjects.iter().chain(&self.recordings);
        let added: HashMap<_, _> = summaries.map(|own| (key(own), self.added_cells(own, &names))).collect();
        let added_names = self.subjects.iter().flat_map(|own| &added[&key(own)]).map(|(name, _)| name.as_str());
        let names: Vec<&str> = names.iter().copied().chain(added_names).unique().collect();
        let mut output = csv::Writer::from_path(path)?;
        output.write_record(["level"].iter().chain(&names).map(|name| escape_formula(name).into_owned()))?;
        for table in &tables {
            let place_of = |name: &str| table.columns.iter().position(|(own, _)| own == name);
            let (places, owner) =
                (names.iter().map(|name| place_of(name)).collect_vec(), ["subject", "recording"].map(place_of));
            for row in &table.rows {
                let [subject, recording] =
                    owner.map(|place| place.and_then(|place| row.get(place)).map_or("", String::as_str));
                let of_subject =
                    added.get(&(subject, recording)).or(added.get(&(subject, ""))).map_or(&[][..], Vec::as_slice);
                // Every row of a subject has its group and the user's own columns, but only its own row has its rates.
                let belongs = |name: &str| {
                    table.level == "subject"
                        || !["events_per_hour_", "scored_h_"].iter().any(|start| name.starts_with(start))
                };
                let cells = names.iter().zip(&places).map(|(name, place)| {
                    let added =
                        || of_subject.iter().find(|(own, _)| own == name && belongs(name)).map(|(_, cell)| cell);
                    escape_formula(place.and_then(|place| row.get(place)).or_else(added).map_or("", String::as_str))
                        .into_owned()
                });
                output.write_record([table.level.clone()].into_iter().chain(cells))?;
            }
        }
        Ok(output.flush()?)
    }

    /// What was left out, and what is wrong with the study's table, since a script never sees the warnings.
    fn warning_table(&self) -> Option<Table> {
        let left_out = self.left_out.iter().map(|name| format!("{name} is left out of every figure"));
        let rows = left_out.chain(self.study_warnings.iter().cloned()).map(|text| vec![text]).collect_vec();
        (!rows.is_empty()).then(|| Table {
            title: String::new(),
            columns: vec![("caveats".into(), String::new())],
            rows,
            level: "warning".into(),
        })
    }

    /// The cells that a study adds for a subject or a recording. A column of the user's own that has a `taken` name gets another.
    fn added_cells(&self, subject: &ReportSummary, taken: &[&str]) -> Vec<(String, String)> {
        let own = subject.more.iter().map(|(name, cell)| {
            let is_taken = name == "level"
                || taken.contains(&name.as_str())
                || name.starts_with("events_per_hour")
                || name.starts_with("scored_h");
            (if is_taken { format!("own_{name}") } else { name.clone() }, cell.clone())
        });
        self.study_cells(subject).into_iter().chain(own).collect()
    }
}
