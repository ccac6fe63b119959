//! Counts events by the day on which they begin.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::{Name, Span, Spans};
use tracemark_recording::Recording;

use super::plot::{Axis, Marks, Plot, PlotSeries};
use super::tables::{Table, headings, hours, number};
use super::{Report, ReportSummary};

const DAY_S: f64 = 86_400.0;

/// What one day holds.
#[derive(Debug, Clone, Default)]
pub(super) struct DayFigures {
    pub recorded_s: f64,
    pub scored_s: f64,
    /// The class of each event, and whether it lies in scored time.
    pub events: Vec<(Name, bool)>,
}

/// A recording's days by name: calendar days if it has a date, and otherwise every 24 hours from its start.
pub(super) fn days_of(summary: &ReportSummary, recording: &Recording, scored: &Spans) -> BTreeMap<String, DayFigures> {
    let (first_s, recorded) =
        (recording.start.and(recording.start_of_day_s()).map_or(0.0, |time_s| -time_s), recording.recorded());
    let day_of = |time_s: f64| ((time_s - first_s) / DAY_S) as i64;
    let touched = recorded.iter().flat_map(|span| day_of(span.start_s)..=day_of(span.end_s - 1e-6));
    let day = |number: i64| {
        let date =
            recording.start.and_then(|start| start.date().checked_add(jiff::Span::new().try_days(number).ok()?).ok());
        let name = date.map_or(format!("{}, day {:03}", summary.title(), number + 1), |date| date.to_string());
        let seconds = |time: &Spans| {
            time.within(Span::at(first_s + number as f64 * DAY_S, DAY_S)).fold(0.0, |sum, part| sum + part.duration_s())
        };
        let events = summary.events.iter().filter(|event| day_of(event.span.start_s) == number);
        let events = events.map(|event| (event.class.clone(), event.in_scored_time)).collect();
        (name, DayFigures { recorded_s: seconds(&recorded), scored_s: seconds(scored), events })
    };
    touched
        .chain(summary.events.iter().map(|event| day_of(event.span.start_s)))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(day)
        .collect()
}

impl DayFigures {
    pub fn add(&mut self, other: &Self) {
        (self.recorded_s, self.scored_s) = (self.recorded_s + other.recorded_s, self.scored_s + other.scored_s);
        self.events.extend(other.events.iter().cloned());
    }
}

impl Report {
    /// A row for each day of each subject, with a count for each grade that is in use.
    pub(super) fn day_table(&self) -> Table {
        let mut columns = headings(&[
            ("subject", "Subject"),
            ("day", "Day"),
            ("recorded_h", "Recorded (h)"),
            ("scored_h", "Scored (h)"),
            ("events", "Events"),
            ("events_per_hour", "Per hour"),
            ("no_rate_reason", ""),
        ]);
        let (classes, mut rows) = (self.counted_classes(), Vec::new());
        columns.extend(classes.iter().map(|(class, title)| (format!("events_{class}"), title.clone())));
        for summary in &self.subjects {
            for (name, day) in &summary.days {
                let scored = day.events.iter().filter(|(_, is_scored)| *is_scored).count();
                let rate = summary.no_rate.is_none().then(|| 3600.0 * scored as f64 / day.scored_s);
                let reason =
                    summary.no_rate.clone().or((day.scored_s == 0.0).then(|| "none of this day is scored".into()));
                let count = |class: &str| day.events.iter().filter(|(own, _)| self.counted_class(own) == class).count();
                let cells = [
                    summary.subject.clone(),
                    name.clone(),
                    hours(day.recorded_s),
                    hours(day.scored_s),
                    day.events.len().to_string(),
                    number(rate, 2),
                    reason.unwrap_or_default(),
                ];
                rows.push(cells.into_iter().chain(classes.iter().map(|(class, _)| count(class).to_string())).collect());
            }
        }
        Table { title: format!("{} per day", self.track.title), columns, rows, level: "day".into() }
    }

    /// The plots of the events by day and by grade.
    pub(super) fn day_and_grade_plots(&self, summary: &ReportSummary) -> Vec<Plot> {
        let bars = |title: &str, counts: Vec<(String, usize)>| {
            let tops = counts.iter().enumerate().map(|(place, (_, count))| [place as f64, *count as f64]).collect();
            let series = vec![PlotSeries {
                name: String::new(),
                colour: self.track.colour,
                marks: Marks::Bars { width: 0.7, tops },
            }];
            let x = Axis::listing(title, counts.iter().map(|(name, _)| name));
            (counts.len() > 1 && !summary.events.is_empty()).then(|| Plot { x, y: Axis::measuring("Events"), series })
        };
        let of_class = |(class, title): (Name, String)| {
            (title, summary.events.iter().filter(|event| *self.counted_class(&event.class) == *class).count())
        };
        let days = summary.days.iter().map(|(name, day)| (name.clone(), day.events.len())).collect();
        [bars("Day", days), bars("Class", self.counted_classes().into_iter().map(of_class).collect())]
            .into_iter()
            .flatten()
            .collect()
    }
}
