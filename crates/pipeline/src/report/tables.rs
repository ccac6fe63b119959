//! The report's figures, worked out once for the window, the web page and the spreadsheet.

use std::path::Path;

use itertools::Itertools;
use tracemark_core::dsp::stats;
use tracemark_core::score::mean;
use tracemark_core::track::{self, IEEG_CLASSES};
use tracemark_core::{Result, wording};
use tracemark_files::table::inert;

use super::{Report, ReportSummary, ReportedEvent};

pub struct Table {
    pub title: String,
    /// Each column's name in the CSV, and its heading.
    pub columns: Vec<(String, String)>,
    /// A cell is empty where a figure is not defined.
    pub rows: Vec<Vec<String>>,
    level: &'static str,
}

pub struct Histogram {
    pub title: &'static str,
    pub bin_width: f64,
    /// From 0 upwards.
    pub counts: Vec<usize>,
}

fn number(value: Option<f64>, places: usize) -> String {
    value.filter(|value| value.is_finite()).map(|value| wording::decimal(value, places)).unwrap_or_default()
}

type Column = (&'static str, &'static str, fn(&ReportSummary) -> String);

const EVENT_COLUMNS: [Column; 17] = [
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
    ("percent_in_sleep", "In sleep (%)", |summary| summary.percent(0, |event| event.in_sleep)),
    ("percent_in_noise", "In noise (%)", |summary| summary.percent(1, |event| event.in_noise)),
    ("scorer", "Scorer", |summary| summary.scorers.iter().join(", ")),
    ("model", "Proposed by", |summary| summary.models.iter().join(", ")),
];

impl ReportSummary {
    fn median(&self, measure: fn(&ReportedEvent) -> Option<f64>) -> String {
        let values = || self.events.iter().filter_map(measure).map(|value| value as f32);
        // Of an even number it is the mean of the two in the middle.
        let middle = stats::quantile(values(), 0.5 - 1e-9).zip(stats::quantile(values(), 0.5 + 1e-9));
        number(middle.map(|(low, high)| low.midpoint(high).into()), 2)
    }

    fn percent(&self, state: usize, is_in: fn(&ReportedEvent) -> bool) -> String {
        number(
            mean(self.events.iter().map(|event| 100.0 * f64::from(is_in(event)))).filter(|_| self.has_states[state]),
            1,
        )
    }

    pub fn title(&self) -> String {
        self.recording.clone().unwrap_or(format!("Subject {}", self.subject))
    }

    /// None where there are no events.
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
        let (open, has_events) = (total(|summary| summary.still_open as f64) as usize, *self.track != *track::IEEG);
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
                any(|summary| summary.states_are_open),
                "Some sleep and noise labels are the rules' proposals, which no scorer has confirmed.".into(),
            ),
            (
                any(|summary| !summary.classes.is_empty()),
                "iEEG shares take the model's class for each epoch that no scorer has decided.".into(),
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

    /// Those that have rows.
    pub fn tables(&self) -> Vec<Table> {
        let of_events = |title: &str, level, summaries: &[ReportSummary]| {
            let columns = || EVENT_COLUMNS.iter().filter(|column| level == "recording" || column.0 != "recording");
            let row = |summary| columns().map(|column| column.2(summary)).collect();
            let rows = summaries.iter().filter(|_| *self.track != *track::IEEG).map(row).collect();
            Table {
                title: format!("{} {title}", track::title(&self.track)),
                columns: columns().map(|column| (column.0.into(), column.1.into())).collect(),
                rows,
                level,
            }
        };
        let named = |columns: &[(&str, &str)]| {
            columns.iter().map(|&(name, heading)| (name.to_owned(), heading.to_owned())).collect::<Vec<_>>()
        };
        let origin = [("subject", "Subject"), ("recording", "Recording")];
        let (mut classes, mut notes) = (Vec::new(), Vec::new());
        for summary in &self.recordings {
            let origin = [summary.subject.clone(), summary.title()];
            for (channel, counts, confirmed) in &summary.classes {
                let total: usize = counts.iter().sum();
                let shares = counts.map(|count| number(Some(100.0 * count as f64 / total as f64), 1));
                classes.push(
                    [&origin[..], &[channel.to_string(), total.to_string(), confirmed.to_string()], &shares].concat(),
                );
            }
            let noted = summary.events.iter().filter(|event| !event.note.is_empty());
            notes.extend(
                noted.map(|event| [&origin[..], &[number(Some(event.span.start_s), 3), event.note.clone()]].concat()),
            );
        }
        let shares = IEEG_CLASSES.map(|class| (format!("percent_{class}"), format!("{} (%)", track::title(class))));
        let class_columns = [
            named(&origin),
            named(&[("channel", "Channel"), ("epochs", "Epochs"), ("confirmed_epochs", "Confirmed")]),
            shares.into(),
        ]
        .concat();
        let tables = [
            of_events("per subject", "subject", &self.subjects),
            of_events("per recording", "recording", &self.recordings),
            Table { title: "iEEG classes per channel".into(), columns: class_columns, rows: classes, level: "channel" },
            Table {
                title: "Notes".into(),
                columns: [named(&origin), named(&[("onset_s", "Onset (s)"), ("note", "Note")])].concat(),
                rows: notes,
                level: "note",
            },
        ];
        tables.into_iter().filter(|table| !table.rows.is_empty()).collect()
    }

    /// All the tables and histograms as one, told apart by the column `level`.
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
                let cells = places
                    .iter()
                    .map(|place| inert(place.and_then(|place| row.get(place)).map_or("", String::as_str)).into_owned());
                output.write_record([table.level.to_owned()].into_iter().chain(cells))?;
            }
        }
        Ok(output.flush()?)
    }
}
