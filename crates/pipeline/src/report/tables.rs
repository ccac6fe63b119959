//! The report's figures, worked out once for the window, the web page and the spreadsheet.

use itertools::Itertools;
use tracemark_core::dsp::stats;
use tracemark_core::score::mean;
use tracemark_core::track::built_in;
use tracemark_core::{Name, wording};
use tracemark_labels::ranking::{self, RankedRow};

use super::summary::{EpochCounts, ReportedEvent};
use super::{Report, ReportSummary};

/// One table of the report, with its cells as text.
pub struct Table {
    pub title: String,
    /// Each column's name in the CSV, and its heading. Only the CSV has a column with no heading.
    pub columns: Vec<(String, String)>,
    /// A cell is empty where a figure is not defined.
    pub rows: Vec<Vec<String>>,
    /// What its rows are about, which tells the tables apart in the CSV.
    pub(super) level: String,
}

pub(super) fn number(value: Option<f64>, places: usize) -> String {
    value.filter(|value| value.is_finite()).map(|value| wording::decimal(value, places)).unwrap_or_default()
}

/// Grades are listed up to the end of Racine's own scale, and further if they are used.
const USUAL_HIGHEST_GRADE: usize = 5;

/// A column's name in the CSV, its heading, and how its cells are worked out.
type Column = (&'static str, &'static str, fn(&ReportSummary) -> String);

/// The columns that also make sense for the events of one class.
const PER_CLASS: [&str; 6] = [
    "events",
    "events_per_hour",
    "events_per_reviewed_hour",
    "seizure_s",
    "median_duration_s",
    "median_peak_frequency_hz",
];

const EVENT_COLUMNS: [Column; 17] = [
    ("subject", "Subject", |summary| summary.subject.clone()),
    ("recording", "Recording", |summary| summary.recording.clone().unwrap_or_default()),
    ("channel", "Channel", |summary| summary.channels.iter().join(", ")),
    ("recorded_h", "Recorded (h)", |summary| hours(summary.recorded_s)),
    ("valid_h", "Valid (h)", |summary| hours(summary.valid_s)),
    ("scored_h", "Scored (h)", |summary| hours(summary.scored_s)),
    ("reviewed_h", "Reviewed (h)", |summary| hours(summary.reviewed_s)),
    ("events", "Events", |summary| summary.events.len().to_string()),
    ("events_per_hour", "Per hour", |summary| {
        summary.per_scored_s(3600.0 * summary.count(|event| event.in_scored_time))
    }),
    ("accepted_in_bulk", "In bulk", |summary| summary.count(|event| event.in_bulk).to_string()),
    ("still_open", "Still open", |summary| summary.still_open.to_string()),
    ("events_per_reviewed_hour", "Per reviewed hour", |summary| {
        summary.per_reviewed_s(3600.0 * summary.count(|event| event.in_reviewed_time))
    }),
    ("seizure_s", "In events (s)", |summary| {
        number(Some(summary.if_timed(summary.events.iter().fold(0.0, |sum, event| sum + event.valid_s))), 2)
    }),
    ("seizure_percent_of_scored", "Of scored time (%)", |summary| {
        summary.per_scored_s(100.0 * summary.if_timed(summary.scored_in_events_s))
    }),
    ("seizure_percent_of_reviewed", "Of reviewed time (%)", |summary| {
        summary.per_reviewed_s(100.0 * summary.if_timed(summary.reviewed_in_events_s))
    }),
    ("median_duration_s", "Median duration (s)", |summary| summary.median(ReportedEvent::duration_s)),
    ("median_peak_frequency_hz", "Median frequency (Hz)", |summary| summary.median(|event| event.frequency_hz)),
];

/// Sentences, which only the CSV has as columns.
const REASON_COLUMNS: [Column; 2] = [
    ("no_rate_reason", "", |summary| summary.no_rate.clone().unwrap_or_default()),
    ("caveats", "", |summary| summary.all_caveats().join("; ")),
];

pub(super) fn hours(seconds: f64) -> String {
    number(Some(seconds / 3600.0), 4)
}

/// The last columns of an event table. The shares in each context track come before them.
const CREDIT_COLUMNS: [Column; 2] = [
    ("scorer", "Scorer", |summary| summary.scorers.iter().join(", ")),
    ("model", "Proposed by", |summary| summary.models.iter().join(", ")),
];

fn heading(column: &Column) -> (String, String) {
    (column.0.into(), column.1.into())
}

pub(super) fn headings(columns: &[(&str, &str)]) -> Vec<(String, String)> {
    columns.iter().map(|&(name, heading)| (name.into(), heading.into())).collect()
}

impl ReportSummary {
    fn count(&self, holds: fn(&ReportedEvent) -> bool) -> f64 {
        self.events.iter().filter(|event| holds(event)).count() as f64
    }

    fn per_scored_s(&self, amount: f64) -> String {
        number(self.no_rate.is_none().then(|| amount / self.scored_s), 2)
    }

    fn per_reviewed_s(&self, amount: f64) -> String {
        number(self.reviewed_bias.is_none().then(|| amount / self.reviewed_s), 2)
    }

    /// `seconds`, or NaN, which is written as an empty cell, if some event's duration is unknown.
    fn if_timed(&self, seconds: f64) -> f64 {
        if self.events.iter().any(|event| event.span.is_marker()) { f64::NAN } else { seconds }
    }

    /// The caveats, with the reason for each figure that is withheld apart from the rate.
    pub(super) fn all_caveats(&self) -> impl Iterator<Item = String> {
        let unknown = built_in::context_tracks().enumerate().filter_map(|(context, track)| {
            let count = self.events.iter().filter(|event| event.in_context[context].is_none()).count();
            (count > 0).then(|| {
                format!(
                    "no share in {} is given: that track is not scored at the time of {}",
                    track.id,
                    wording::count(count, "event")
                )
            })
        });
        let bias = self.reviewed_bias.iter().filter(|bias| self.no_rate.as_ref() != Some(bias));
        self.caveats
            .iter()
            .cloned()
            .chain(bias.map(|bias| format!("no rate per reviewed hour is given: {bias}")))
            .chain(unknown)
    }

    fn median(&self, measure: fn(&ReportedEvent) -> Option<f64>) -> String {
        number(stats::middle(self.events.iter().filter_map(measure)), 2)
    }

    fn percent_in(&self, context: usize) -> String {
        let percents: Option<Vec<f64>> =
            self.events.iter().map(|event| Some(100.0 * f64::from(event.in_context[context]?))).collect();
        number(percents.and_then(mean), 1)
    }

    pub fn title(&self) -> String {
        let is_shared = self.study_row.as_ref().is_some_and(|row| !row.channels.is_empty());
        match &self.recording {
            Some(recording) if is_shared => format!("{recording} ({})", self.subject),
            Some(recording) => recording.clone(),
            None => format!("Subject {}", self.subject),
        }
    }
}

impl Table {
    /// The table without the columns that only the CSV has.
    fn for_readers(mut self) -> Self {
        let is_shown: Vec<bool> = self.columns.iter().map(|(_, heading)| !heading.is_empty()).collect();
        for row in &mut self.rows {
            *row = row.drain(..).zip(&is_shown).filter(|(_, is_shown)| **is_shown).map(|(cell, _)| cell).collect();
        }
        self.columns.retain(|(_, heading)| !heading.is_empty());
        self
    }
}

impl Report {
    /// The report's tables, leaving out empty ones.
    pub fn tables(&self) -> Vec<Table> {
        let (of_groups, later): (Vec<_>, Vec<_>) =
            self.later_tables().into_iter().partition(|table| table.level.starts_with("group"));
        let animals = Some(self.animal_table()).filter(|table| !table.rows.is_empty());
        let all = of_groups.into_iter().chain(animals).chain(self.first_tables()).chain(later);
        let mut tables: Vec<Table> =
            all.filter(|table| !table.level.ends_with("spectrum")).map(Table::for_readers).collect();
        let place = tables.iter().position(|table| table.level == "channel").unwrap_or(0);
        tables.splice(place..place, self.ranking_table());
        tables
    }

    /// The tables whose columns come last in the CSV, since programs may read the released ones by their place.
    pub(super) fn later_tables(&self) -> Vec<Table> {
        let days = (!self.track.grades().is_empty() || (self.has_study && self.track.epochs().is_none()))
            .then(|| self.day_table());
        self.study_tables()
            .into_iter()
            .chain(days)
            .chain(self.stage_tables())
            .filter(|table| !table.rows.is_empty())
            .collect()
    }

    pub(super) fn first_tables(&self) -> Vec<Table> {
        let (mut tables, more) = (Vec::new(), &REASON_COLUMNS);
        if self.track.epochs().is_none() {
            tables.extend([
                self.event_table("subject", &self.subjects, more),
                self.event_table("recording", &self.recordings, more),
            ]);
        }
        if !self.counted_classes().is_empty() {
            tables.push(self.class_table("subject", "subject_class", &self.subjects));
            tables.push(self.class_table("recording", "recording_class", &self.recordings));
        }
        tables.extend([self.epoch_table(), self.note_table()]);
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    /// A row for each subject or recording, whichever `level` names.
    fn event_table(&self, level: &'static str, summaries: &[ReportSummary], more: &[Column]) -> Table {
        let first = || EVENT_COLUMNS.iter().filter(|column| level == "recording" || column.0 != "recording");
        let contexts = built_in::context_tracks()
            .map(|track| (format!("percent_in_{}", track.id), format!("In {} (%)", track.id)));
        let row = |summary: &ReportSummary| {
            let shares = (0..built_in::context_tracks().count()).map(|context| summary.percent_in(context));
            let cell = |column: &Column| column.2(summary);
            first().map(cell).chain(shares).chain(CREDIT_COLUMNS.iter().chain(more).map(cell)).collect()
        };
        Table {
            title: format!("{} per {level}", self.track.title),
            columns: first()
                .map(heading)
                .chain(contexts)
                .chain(CREDIT_COLUMNS.iter().chain(more).map(heading))
                .collect(),
            rows: summaries.iter().map(row).collect(),
            level: level.into(),
        }
    }

    /// The classes or grades that events are counted by, with their titles. The track's own id stands for none.
    pub(super) fn counted_classes(&self) -> Vec<(Name, String)> {
        let track = &self.track;
        let used = || self.recordings.iter().flat_map(|summary| &summary.events).map(|event| &event.class);
        let grades = || used().filter_map(|class| track.grade_of(class));
        let (classes, none) = match grades().min().zip(grades().max()) {
            _ if track.has_event_classes() => (&track.classes[..], track.class_title(&track.id)),
            Some((lowest, highest)) => (&track.grades()[lowest.min(1)..=highest.max(USUAL_HIGHEST_GRADE)], "No grade"),
            None => return Vec::new(),
        };
        let has_none = used().any(|class| classes.iter().all(|own| own.id != *class));
        let listed = classes.iter().map(|class| (class.id.clone(), class.title.to_string()));
        listed.chain(has_none.then(|| (track.id.clone(), none.into()))).collect()
    }

    /// The one of [`Self::counted_classes`] that an event of this class counts towards.
    pub(super) fn counted_class<'a>(&'a self, class: &'a str) -> &'a str {
        if self.track.is_plain() && self.track.grade_of(class).is_none() { &self.track.id } else { class }
    }

    /// A row for each class of each subject or recording, and one for the events that have no class yet.
    fn class_table(&self, unit: &str, level: &'static str, summaries: &[ReportSummary]) -> Table {
        let origin = || EVENT_COLUMNS.iter().filter(|column| ["subject", unit].contains(&column.0));
        let figures = || EVENT_COLUMNS.iter().filter(|column| PER_CLASS.contains(&column.0));
        let mut rows = Vec::new();
        for summary in summaries {
            for (class, title) in self.counted_classes() {
                let own = summary.with_events(|event| *self.counted_class(&event.class) == *class);
                if class == self.track.id && own.events.is_empty() && self.track.class_number(&class).is_none() {
                    continue;
                }
                let cell = |column: &Column| column.2(&own);
                rows.push(origin().map(cell).chain([title]).chain(figures().map(cell)).collect());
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
            level: level.into(),
        }
    }

    /// A recording's channels by their share of the class that the epoch track is reviewed for.
    fn ranking_of(&self, summary: &ReportSummary) -> Vec<RankedRow> {
        let rows = || summary.epochs.iter().map(|counts| (&counts.row, counts.by_class.clone()));
        built_in::finding_class(&self.epoch_track).map(|class| ranking::rank(rows(), class)).unwrap_or_default()
    }

    /// The CSV has the ranks as a column of the channels' rows instead.
    fn ranking_table(&self) -> Option<Table> {
        let class = self.epoch_track.classes.get(built_in::finding_class(&self.epoch_track)?)?;
        let mut rows = Vec::new();
        for summary in &self.recordings {
            for ranked in self.ranking_of(summary) {
                let own = summary.epochs.iter().find(|counts| counts.row == ranked.row);
                let counts = [ranked.found, ranked.classified, own.map_or(0, |own| own.confirmed)];
                let place = [summary.title(), ranked.rank.to_string(), ranked.row.to_string()];
                let share = number(Some(100.0 * ranked.share()), 1);
                rows.push(place.into_iter().chain([share]).chain(counts.map(|count| count.to_string())).collect());
            }
        }
        let titles =
            ["Recording", "Rank", "Channel", "Share (%)", &class.title, "Classified epochs", "Confirmed epochs"];
        (!rows.is_empty()).then(|| Table {
            title: format!("Channels by {} share", class.id),
            columns: titles.map(|title| (String::new(), title.into())).into(),
            rows,
            level: "rank".into(),
        })
    }

    fn epoch_table(&self) -> Table {
        let (track, mut rows) = (&self.epoch_track, Vec::new());
        // A built-in track gets no column of unscored epochs, because its CSV columns are released and must not change.
        let has_unscored = !built_in::is_fixed(track);
        let finding = built_in::finding_class(track).map(|class| track.class_id(Some(class)));
        for summary in &self.recordings {
            let ranking = self.ranking_of(summary);
            for EpochCounts { row, by_class, confirmed, unscored } in &summary.epochs {
                let total: usize = by_class.iter().sum();
                let counts = [total, *confirmed].into_iter().chain(has_unscored.then_some(*unscored));
                let shares = by_class.iter().map(|&count| number(Some(100.0 * count as f64 / total as f64), 1));
                let origin = [summary.subject.clone(), summary.recording.clone().unwrap_or_default(), row.to_string()];
                let rank = ranking.iter().find(|ranked| ranked.row == *row).map(|ranked| ranked.rank.to_string());
                let cells = origin.into_iter().chain(counts.map(|count| count.to_string())).chain(shares);
                rows.push(cells.chain(finding.map(|_| rank.unwrap_or_default())).collect());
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
        columns.extend(finding.map(|class| (format!("{class}_rank"), "Rank".into())));
        let unit = if track.epochs.per_channel { "channel" } else { "recording" };
        Table { title: format!("{} classes per {unit}", track.title), columns, rows, level: "channel".into() }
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
        Table { title: "Notes".into(), columns, rows, level: "note".into() }
    }
}
