//! The tables and plots of sleep stages.

use itertools::Itertools;
use tracemark_core::dsp::stats::middle;
use tracemark_core::score::mean;

use super::plot::{Axis, Marks, Plot, PlotSeries};
use super::stages::{StageFigures, StageSummary};
use super::tables::{Table, headings, hours, number};
use super::{Report, ReportSummary};

/// The plot of bout lengths has a place for each doubling of the first, up to this many.
const BOUT_LENGTH_BINS: usize = 9;
const FIRST_BOUT_LENGTH_S: f64 = 4.0;

/// A table with rows for each subject, or for each recording, that has stages.
fn table(
    (unit, summaries): (&str, &[ReportSummary]),
    (level, title): (&str, &str),
    columns: &[(&str, &str)],
    rows_of: impl Fn(&ReportSummary, &StageSummary) -> Vec<Vec<String>>,
) -> Table {
    let origin: &[_] = &[("subject", "Subject"), ("recording", "Recording")];
    let mut rows = Vec::new();
    for (summary, stages) in summaries.iter().filter_map(|summary| Some((summary, summary.stages.as_ref()?))) {
        let names = || [summary.subject.clone()].into_iter().chain(summary.recording.clone());
        rows.extend(rows_of(summary, stages).into_iter().map(|cells| names().chain(cells).collect()));
    }
    let columns = headings(&[&origin[..if unit == "subject" { 1 } else { 2 }], columns].concat());
    Table { title: format!("{title} per {unit}"), columns, rows, level: format!("{unit}_{level}") }
}

fn time_table(unit: (&str, &[ReportSummary])) -> Table {
    let columns = [
        ("stage", "Stage"),
        ("stage_h", "Time (h)"),
        ("percent_of_staged", "Of staged time (%)"),
        ("percent_confirmed", "Confirmed (%)"),
        ("bouts", "Bouts"),
        ("mean_bout_s", "Mean bout (s)"),
        ("median_bout_s", "Median bout (s)"),
        ("longest_bout_s", "Longest bout (s)"),
        ("caveats", ""),
    ];
    table(unit, ("stage", "Time and bouts"), &columns, |summary, stages| {
        let total_s: f64 = stages.stages.iter().map(StageFigures::seconds).sum();
        let row = |figures: &StageFigures| {
            let lengths_s = || figures.bouts.iter().map(|bout| bout.duration_s());
            vec![
                figures.class.id.to_string(),
                hours(figures.seconds()),
                number(Some(100.0 * figures.seconds() / total_s), 2),
                number(Some(100.0 * figures.confirmed_s / figures.seconds()), 1),
                figures.bouts.len().to_string(),
                number(mean(lengths_s()), 1),
                number(middle(lengths_s()), 1),
                number(lengths_s().reduce(f64::max), 1),
                summary.caveats.join("; "),
            ]
        };
        stages.stages.iter().map(row).collect()
    })
}

fn transition_table(unit: (&str, &[ReportSummary])) -> Table {
    let columns = [("stage", "From"), ("next_stage", "To"), ("transitions", "Transitions")];
    table(unit, ("transition", "Transitions"), &columns, |_, stages| {
        let pairs =
            stages.stages.iter().cartesian_product(&stages.stages).filter(|(from, to)| from.class.id != to.class.id);
        let row = |(from, to): (&StageFigures, &StageFigures)| {
            let count = from.followed_by.get(&to.class.id).unwrap_or(&0);
            vec![from.class.id.to_string(), to.class.id.to_string(), count.to_string()]
        };
        pairs.map(row).collect()
    })
}

fn rate_table(unit: (&str, &[ReportSummary])) -> Table {
    let columns = [
        ("track", "Track"),
        ("stage", "Stage"),
        ("scored_h", "Scored (h)"),
        ("events", "Events"),
        ("events_per_hour", "Per hour"),
        ("no_rate_reason", ""),
        ("caveats", ""),
    ];
    table(unit, ("stage_rate", "Events in each stage"), &columns, |summary, stages| {
        let mut rows = Vec::new();
        for (events, figures) in stages.events.iter().cartesian_product(&stages.stages) {
            let Some((seconds, count)) = events.stages.get(&figures.class.id) else { continue };
            let rate = events.per_hour(&figures.class.id);
            rows.push(vec![
                events.track.id.to_string(),
                figures.class.id.to_string(),
                hours(*seconds),
                count.to_string(),
                number(rate.clone().ok(), 2),
                rate.err().unwrap_or_default(),
                summary.caveats.join("; "),
            ]);
        }
        rows
    })
}

/// Only the CSV has this table. The page and the window plot it.
fn spectrum_table(unit: (&str, &[ReportSummary])) -> Table {
    let columns = [("stage", ""), ("frequency_hz", ""), ("power_density", ""), ("power_unit", ""), ("spectrum_s", "")];
    table(unit, ("spectrum", "Spectra"), &columns, |_, stages| {
        let rows = |figures: &StageFigures| {
            let row = |(frequency_hz, density)| {
                let (stage, seconds) = (figures.class.id.to_string(), figures.spectrum.1.to_string());
                vec![stage, number(Some(frequency_hz), 1), format!("{density:.5e}"), stages.power_unit(), seconds]
            };
            figures.densities().map(row).collect_vec()
        };
        stages.stages.iter().flat_map(rows).collect()
    })
}

impl StageSummary {
    fn power_unit(&self) -> String {
        format!("{}²/Hz", self.unit.as_deref().filter(|unit| !unit.is_empty()).unwrap_or("units"))
    }

    /// A series for each stage, named for the legend if `is_named`.
    fn each(&self, is_named: bool, marks: impl Fn(usize, &StageFigures) -> Marks) -> Vec<PlotSeries> {
        let series = |(place, figures): (usize, &StageFigures)| PlotSeries {
            name: if is_named { figures.class.title.to_string() } else { String::new() },
            colour: figures.class.colour,
            marks: marks(place, figures),
        };
        self.stages.iter().enumerate().map(series).collect()
    }

    fn bars(&self, title: String, height: impl Fn(&StageFigures) -> Option<f64>) -> Plot {
        let bar = |place: usize, figures: &StageFigures| Marks::Bars {
            width: 0.6,
            tops: height(figures).map(|height| [place as f64, height]).into_iter().collect(),
        };
        // A stage with no figure must not look like one with a figure of 0.
        let name = |figures: &StageFigures| {
            format!("{}{}", figures.class.title, if height(figures).is_some() { "" } else { ": none given" })
        };
        Plot {
            x: Axis::listing("Stage", self.stages.iter().map(name)),
            y: Axis::measuring(title),
            series: self.each(false, bar),
        }
    }

    fn hypnogram(&self) -> Plot {
        let from_bottom =
            || self.order.iter().rev().filter_map(|id| self.stages.iter().find(|own| own.class.id == *id));
        let bands = |_, figures: &StageFigures| Marks::Bands {
            place: from_bottom().position(|own| own.class.id == figures.class.id).unwrap_or(0),
            stretches: figures.bouts.iter().map(|bout| [bout.start_s / 3600.0, bout.end_s / 3600.0]).collect(),
        };
        let y = Axis::listing("Stage", from_bottom().map(|figures| &figures.class.title));
        Plot { x: Axis::measuring("Time from the start (h)"), y, series: self.each(false, bands) }
    }

    fn bout_lengths(&self) -> Plot {
        let width = 0.8 / self.stages.len() as f64;
        let bars = |place: usize, figures: &StageFigures| {
            let doublings = |length_s: f64| (length_s / FIRST_BOUT_LENGTH_S + 1e-9).log2() as usize;
            let counts = figures.bouts.iter().counts_by(|bout| doublings(bout.duration_s()).min(BOUT_LENGTH_BINS - 1));
            let top = |(bin, count): (usize, usize)| [bin as f64 - 0.4 + (place as f64 + 0.5) * width, count as f64];
            Marks::Bars { width, tops: counts.into_iter().sorted().map(top).collect() }
        };
        let starts_s =
            (0..BOUT_LENGTH_BINS).map(|bin| if bin == 0 { 0.0 } else { FIRST_BOUT_LENGTH_S * f64::from(1 << bin) });
        Plot {
            x: Axis::listing("Bout length, from (s)", starts_s),
            y: Axis::measuring("Bouts"),
            series: self.each(true, bars),
        }
    }

    fn spectra(&self) -> Plot {
        let line = |_, figures: &StageFigures| {
            let bins = figures.densities().filter(|(_, density)| *density > 0.0);
            Marks::Line(bins.map(|(frequency_hz, density)| [frequency_hz, 10.0 * density.log10()]).collect())
        };
        let y = Axis::measuring(format!("Power (dB of {})", self.power_unit()));
        Plot { x: Axis::measuring("Frequency (Hz)"), y, series: self.each(true, line) }
    }

    /// The plots of the events in each stage, and with `is_about_stages` those of the stages themselves.
    pub(super) fn plots(&self, is_about_stages: bool) -> Vec<Plot> {
        let mut plots = Vec::new();
        if is_about_stages {
            plots.extend((!self.order.is_empty()).then(|| self.hypnogram()));
            plots.extend([
                self.bars("Time (h)".into(), |figures| Some(figures.seconds() / 3600.0)),
                self.bout_lengths(),
            ]);
            plots.extend(self.unit.is_some().then(|| self.spectra()));
        }
        for events in self.events.iter().filter(|events| events.no_rate.is_none()) {
            plots.push(
                self.bars(format!("{}s an hour", events.track.title), |figures| {
                    events.per_hour(&figures.class.id).ok()
                }),
            );
        }
        plots
    }
}

impl Report {
    pub(super) fn stage_tables(&self) -> Vec<Table> {
        let all = [time_table, transition_table, spectrum_table, rate_table];
        let wanted = if self.track.has_stages() { &all[..] } else { &all[3..] };
        let units = [("subject", &self.subjects[..]), ("recording", &self.recordings[..])];
        wanted.iter().flat_map(|table| units.map(table)).collect()
    }
}
