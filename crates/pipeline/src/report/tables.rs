//! The report's figures, worked out once for the window, the web page and the spreadsheet.

use std::path::Path;

use itertools::Itertools;
use tracemark_core::dsp::stats;
use tracemark_core::score::mean;
use tracemark_core::track::built_in;
use tracemark_core::{Result, wording};
use tracemark_files::table::escape_formula;

use super::summary::{EpochCounts, ReportedEvent};
use super::{Report, ReportSummary};

/// One table of the report, with its cells as text.
pub struct Table {
    pub title: String,
    /// Each column's name in the CSV, and its heading.
    pub columns: Vec<(String, String)>,
    /// A cell is empty where a figure is not defined.
    pub rows: Vec<Vec<String>>,
    /// What its rows are about, which tells the tables apart in the CSV.
    level: &'static str,
}

/// Counts of events by one of their measures.
pub struct Histogram {
    pub title: &'static str,
    pub bin_width: f64,
    /// The count in each bin, from 0 upwards.
    pub counts: Vec<usize>,
}

fn number(value: Option<f64>, places: usize) -> String {
    value.filter(|value| value.is_finite()).map(|value| wording::decimal(value, places)).unwrap_or_default()
}

/// A column's name in the CSV, its heading, and how its cells are worked out.
type Column = (&'static str, &'static str, fn(&ReportSummary) -> String);

/// The columns that also make sense for the events of one class.
const PER_CLASS: [&str; 5] =
    ["events", "events_per_reviewed_hour", "seizure_s", "median_duration_s", "median_peak_frequency_hz"];

const EVENT_COLUMNS: [Column; 13] = [
    ("subject", "Subject", |summary| summary.subject.clone()),
    ("recording", "Recording", |summary| summary.recording.clone().unwrap_or_default()),
    ("channel", "Channel", |summary| summary.channels.iter().join(", ")),
    ("recorded_h", "Recorded (h)", |summary| number(Some(summary.recorded_s / 3600.0), 4)),
    ("reviewed_h", "Reviewed (h)", |summary| number(Some(summary.reviewed_s / 3600.0), 4)),
    ("events", "Events", |summary| summary.events.len().to_string()),
    ("accepted_in_bulk", "In bulk", |summary| summary.events.iter().filter(|event| event.in_bulk).count().to_string()),
    ("still_open", "Still open", |summary| summary.still_open.to_string()),
    ("events_per_reviewed_hour", "Per reviewed hour", |summary| {
        number(
            Some(
                summary.events.iter().filter(|event| event.in_reviewed_time).count() as f64 * 3600.0
                    / summary.reviewed_s,
            ),
            2,
        )
    }),
    ("seizure_s", "In events (s)", |summary| {
        number(Some(summary.events.iter().fold(0.0, |sum, event| sum + event.span.duration_s())), 2)
    }),
    ("seizure_percent_of_reviewed", "Of reviewed time (%)", |summary| {
        number(Some(100.0 * summary.seizure_s / summary.reviewed_s), 2)
    }),
    ("median_duration_s", "Median duration (s)", |summary| summary.median(|event| Some(event.span.duration_s()))),
    ("median_peak_frequency_hz", "Median frequency (Hz)", |summary| summary.median(|event| event.frequency_hz)),
];

/// The last columns of an event table. The shares in each context track come before them.
const CREDIT_COLUMNS: [Column; 2] = [
    ("scorer", "Scorer", |summary| summary.scorers.iter().join(", ")),
    ("model", "Proposed by", |summary| summary.models.iter().join(", ")),
];

fn heading(column: &Column) -> (String, String) {
    (column.0.into(), column.1.into())
}

fn headings(columns: &[(&str, &str)]) -> Vec<(String, String)> {
    columns.iter().map(|&(name, heading)| (name.into(), heading.into())).collect()
}

impl ReportSummary {
    fn median(&self, measure: fn(&ReportedEvent) -> Option<f64>) -> String {
        let values = || self.events.iter().filter_map(measure).map(|value| value as f32);
        // Of an even number it is the mean of the two in the middle.
        let middle = stats::quantile(values(), 0.5 - 1e-9).zip(stats::quantile(values(), 0.5 + 1e-9));
        number(middle.map(|(low, high)| low.midpoint(high).into()), 2)
    }

    fn percent_in(&self, context: usize) -> String {
        let percent = mean(self.events.iter().map(|event| 100.0 * f64::from(event.in_context[context])));
        number(percent.filter(|_| self.knows_context[context]), 1)
    }

    pub fn title(&self) -> String {
        self.recording.clone().unwrap_or(format!("Subject {}", self.subject))
    }

    /// The histograms of the events, leaving out empty ones.
    pub fn histograms(&self) -> Vec<Histogram> {
        let histogram = |title, bin_width: f64, bins: usize, measure: fn(&ReportedEvent) -> Option<f64>| {
            let mut counts = vec![0; bins];
            self.events
                .iter()
                .filter_map(measure)
                .for_each(|value| counts[((value / bin_width) as usize).min(bins - 1)] += 1);
            Histogram { title, bin_width, counts }
        };
        let longest_s = self.events.iter().map(|event| event.span.duration_s()).fold(0.0, f64::max);
        let duration_bin_s =
            (0..).map(|doublings| 0.5 * 2_f64.powi(doublings)).find(|width| 32.0 * width > longest_s).unwrap_or(1.0);
        let all = [
            histogram("Duration (s)", duration_bin_s, 32, |event| Some(event.span.duration_s())),
            histogram("Peak frequency (Hz)", 0.5, 40, |event| event.frequency_hz),
            histogram("Hour of day", 1.0, 24, |event| event.hour_of_day.map(|hour| hour as f64)),
        ];
        all.into_iter().filter(|histogram| histogram.counts.iter().any(|&count| count > 0)).collect()
    }
}

impl Report {
    /// What a reader must know to take the figures for what they are.
    pub fn statements(&self) -> Vec<String> {
        let total = |measure: fn(&ReportSummary) -> f64| self.recordings.iter().map(measure).sum::<f64>();
        let (reviewed, recorded) = (
            wording::duration(total(|summary| summary.reviewed_s)),
            wording::duration(total(|summary| summary.recorded_s)),
        );
        let any = |holds: fn(&ReportSummary) -> bool| self.recordings.iter().any(holds);
        let (open, has_events) = (total(|summary| summary.still_open as f64) as usize, self.track.epochs().is_none());
        let unclassified = self
            .recordings
            .iter()
            .flat_map(|summary| &summary.events)
            .filter(|event| self.track.is_unclassified(&event.class))
            .count();
        let models = self.recordings.iter().flat_map(|summary| &summary.models).unique().join(", ");
        let statements = [
            (
                has_events,
                format!(
                    "Only confirmed events count. {reviewed} of {recorded} is reviewed, and rates come from that time alone."
                ),
            ),
            (open > 0, format!("{} still open, and not counted.", wording::count(open, "proposal"))),
            (
                any(|summary| summary.context_is_open),
                format!(
                    "Some {} labels are the rules' proposals, which no scorer has confirmed.",
                    built_in::context_names("and")
                ),
            ),
            (
                unclassified > 0,
                format!(
                    "The class of {} is not set, so the figures of each class may be too low.",
                    wording::count(unclassified, "event")
                ),
            ),
            (
                any(|summary| !summary.epochs.is_empty()),
                format!(
                    "{} shares take the model's class for each epoch that no scorer has decided.",
                    self.epoch_track.title
                ),
            ),
            (
                !self.left_out.is_empty(),
                format!("Left out, since they could not be used: {}.", self.left_out.join(", ")),
            ),
            (!models.is_empty(), format!("Proposed by {models}.")),
            (models.contains("-starter@"), "The starter models were trained on simulated signal.".into()),
        ];
        statements.into_iter().filter_map(|(applies, statement)| applies.then_some(statement)).collect()
    }

    /// The report's tables, leaving out empty ones.
    pub fn tables(&self) -> Vec<Table> {
        let mut tables = Vec::new();
        if self.track.epochs().is_none() {
            tables
                .extend([self.event_table("subject", &self.subjects), self.event_table("recording", &self.recordings)]);
        }
        if self.track.has_event_classes() {
            tables.push(self.class_table("subject", "subject_class", &self.subjects));
            tables.push(self.class_table("recording", "recording_class", &self.recordings));
        }
        tables.extend([self.epoch_table(), self.note_table()]);
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    /// A row for each subject or recording, whichever `level` names.
    fn event_table(&self, level: &'static str, summaries: &[ReportSummary]) -> Table {
        let first = || EVENT_COLUMNS.iter().filter(|column| level == "recording" || column.0 != "recording");
        let contexts = built_in::context_tracks()
            .map(|track| (format!("percent_in_{}", track.id), format!("In {} (%)", track.id)));
        let row = |summary: &ReportSummary| {
            let shares = (0..summary.knows_context.len()).map(|context| summary.percent_in(context));
            let cell = |column: &Column| column.2(summary);
            first().map(cell).chain(shares).chain(CREDIT_COLUMNS.iter().map(cell)).collect()
        };
        Table {
            title: format!("{} per {level}", self.track.title),
            columns: first().map(heading).chain(contexts).chain(CREDIT_COLUMNS.iter().map(heading)).collect(),
            rows: summaries.iter().map(row).collect(),
            level,
        }
    }

    /// A row for each class of each subject or recording, and one for the events that have no class yet.
    fn class_table(&self, unit: &str, level: &'static str, summaries: &[ReportSummary]) -> Table {
        let origin = || EVENT_COLUMNS.iter().filter(|column| ["subject", unit].contains(&column.0));
        let figures = || EVENT_COLUMNS.iter().filter(|column| PER_CLASS.contains(&column.0));
        let mut rows = Vec::new();
        for summary in summaries {
            let has_unclassified = summary.events.iter().any(|event| self.track.is_unclassified(&event.class));
            for class in self.track.class_ids().chain(has_unclassified.then_some(&self.track.id)) {
                let own = summary.of_class(class);
                let cell = |column: &Column| column.2(&own);
                rows.push(
                    origin()
                        .map(cell)
                        .chain([self.track.class_title(class).into()])
                        .chain(figures().map(cell))
                        .collect(),
                );
            }
        }
        Table {
            title: format!("{} per {unit} and class", self.track.title),
            columns: origin()
                .map(heading)
                .chain(headings(&[("class", "Class")]))
                .chain(figures().map(heading))
                .collect(),
            rows,
            level,
        }
    }

    fn epoch_table(&self) -> Table {
        let (track, mut rows) = (&self.epoch_track, Vec::new());
        // The columns of a built-in track are released, and stay as they are.
        let has_unscored = !built_in::contains(track);
        for summary in &self.recordings {
            for EpochCounts { row, by_class, confirmed, unscored } in &summary.epochs {
                let total: usize = by_class.iter().sum();
                let counts = [total, *confirmed].into_iter().chain(has_unscored.then_some(*unscored));
                let shares = by_class.iter().map(|&count| number(Some(100.0 * count as f64 / total as f64), 1));
                let origin = [summary.subject.clone(), summary.title(), row.to_string()];
                rows.push(origin.into_iter().chain(counts.map(|count| count.to_string())).chain(shares).collect());
            }
        }
        let mut columns = headings(&[
            ("subject", "Subject"),
            ("recording", "Recording"),
            ("channel", "Channel"),
            ("epochs", "Epochs"),
            ("confirmed_epochs", "Confirmed"),
        ]);
        columns.extend(has_unscored.then(|| ("unscored_epochs".into(), "Unscored, not counted".into())));
        columns.extend(
            track.classes.iter().map(|class| (format!("percent_{}", class.id), format!("{} (%)", class.title))),
        );
        let unit = if track.epochs.per_channel { "channel" } else { "recording" };
        Table { title: format!("{} classes per {unit}", track.title), columns, rows, level: "channel" }
    }

    fn note_table(&self) -> Table {
        let mut rows = Vec::new();
        for summary in &self.recordings {
            let row = |event: &ReportedEvent| {
                vec![summary.subject.clone(), summary.title(), number(Some(event.span.start_s), 3), event.note.clone()]
            };
            rows.extend(summary.events.iter().filter(|event| !event.note.is_empty()).map(row));
        }
        let columns =
            headings(&[("subject", "Subject"), ("recording", "Recording"), ("onset_s", "Onset (s)"), ("note", "Note")]);
        Table { title: "Notes".into(), columns, rows, level: "note" }
    }

    /// Writes all the tables and histograms as one, told apart by the column `level`.
    pub(super) fn write_csv(&self, path: &Path) -> Result<()> {
        let mut tables = self.tables();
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
        tables.push(Table { title: String::new(), columns, rows: bins, level: "histogram" });

        let used = tables
            .iter()
            .filter(|table| !table.rows.is_empty())
            .flat_map(|table| &table.columns)
            .map(|(name, _)| name.as_str());
        let names: Vec<&str> = ["subject", "recording"].into_iter().chain(used).unique().collect();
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
