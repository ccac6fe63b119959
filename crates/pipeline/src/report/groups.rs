//! A group's figures: the mean and deviation over its animals, each of which counts once however long it was recorded.

use std::collections::BTreeSet;

use itertools::Itertools;
use tracemark_core::dsp::stats::Moments;
use tracemark_core::track::Colour;
use tracemark_core::wording;

use super::periods::{Division, Period};
use super::plot::{Axis, Marks, Plot, PlotSeries};
use super::{Report, ReportSummary};

const COLOURS: [Colour; 6] = [Colour::Blue, Colour::Orange, Colour::Green, Colour::Purple, Colour::Sky, Colour::Yellow];
/// With more periods than this, a plot joins the means by a line in place of drawing bars.
const MOST_BARS: usize = 6;

/// One group in one period.
pub(super) struct GroupFigures {
    /// The figure of each animal that has one.
    pub values: Vec<f64>,
    pub scored_s: f64,
    pub withheld: Option<String>,
    /// The animals that have no scored time in the period.
    pub left_out: Vec<String>,
}

impl GroupFigures {
    fn of(animals: &[&ReportSummary], period: &Period) -> Self {
        let mut group = Self { values: Vec::new(), scored_s: 0.0, withheld: None, left_out: Vec::new() };
        for animal in animals {
            let tally = animal.periods.get(period).cloned().unwrap_or_default();
            match (period.figure(&tally), animal.period_faults.get(&period.division).or(tally.withheld.as_ref())) {
                (Ok(value), _) => {
                    group.values.push(value);
                    group.scored_s += tally.scored_s;
                }
                // Animals with few events are finished first, so a mean of the finished ones would be too low.
                (_, Some(reason)) if animal.is_begun => {
                    _ = group.withheld.get_or_insert(format!("{}: {reason}", animal.subject))
                }
                _ => group.left_out.push(animal.subject.clone()),
            }
        }
        if group.values.is_empty() {
            group.withheld.get_or_insert("none of its animals has a figure".into());
        }
        group
    }

    pub fn mean(&self) -> Option<f64> {
        self.withheld.is_none().then(|| Moments::of(&self.values).mean)
    }

    /// The sample standard deviation, which takes two animals.
    pub fn deviation(&self) -> Option<f64> {
        let count = self.values.len() as f64;
        (self.withheld.is_none() && count > 1.0)
            .then(|| Moments::of(&self.values).std() * (count / (count - 1.0)).sqrt())
    }

    pub fn caveat(&self) -> Option<String> {
        (!self.left_out.is_empty())
            .then(|| format!("it leaves out {}, for which nothing is scored", wording::list(&self.left_out)))
    }
}

impl Report {
    /// The groups by name, each with its animals.
    pub(super) fn groups(&self) -> Vec<(&str, Vec<&ReportSummary>)> {
        let grouped = self.subjects.iter().filter_map(|subject| Some((subject.group.as_deref()?, subject)));
        grouped.into_group_map().into_iter().sorted_by_key(|(name, _)| *name).collect()
    }

    /// Every period of a division that some animal of a group has.
    pub(super) fn periods_of(&self, division: Division) -> BTreeSet<&Period> {
        self.subjects
            .iter()
            .filter(|subject| subject.group.is_some())
            .flat_map(|subject| subject.periods.keys())
            .filter(|period| period.division == division)
            .collect()
    }

    pub(super) fn group_figures(&self, division: Division) -> Vec<(&str, &Period, GroupFigures)> {
        let (groups, periods) = (self.groups(), self.periods_of(division));
        let all = groups.iter().cartesian_product(periods.iter().copied());
        all.map(|((name, animals), period)| (*name, period, GroupFigures::of(animals, period))).collect()
    }

    /// The groups' means and deviations with each animal's point, in each way that time is divided.
    pub fn study_plots(&self) -> Vec<Plot> {
        let mut groups = self.groups();
        if groups.is_empty() && !self.divisions.is_empty() {
            groups.push(("", self.subjects.iter().collect()));
        }
        let divisions =
            [Division::Whole, Division::Phase, Division::Dose, Division::Stage, Division::Hour, Division::Day];
        let mut plots = Vec::new();
        for division in divisions.into_iter().filter(|_| !groups.is_empty()) {
            let by_stage = self.periods_of(division).into_iter().into_group_map_by(|period| period.stage.as_ref());
            for (stage, periods) in by_stage.into_iter().sorted() {
                let measure = stage.map_or(format!("{}s an hour", self.track.title), |(_, id)| {
                    format!("{} (%)", self.track.class_title(id))
                });
                plots.extend(
                    plot(&groups, division, &periods, measure)
                        .filter(|_| periods.len() > 1 || division == Division::Whole),
                );
            }
        }
        plots
    }
}

fn plot(
    groups: &[(&str, Vec<&ReportSummary>)],
    division: Division,
    periods: &[&Period],
    measure: String,
) -> Option<Plot> {
    let (is_whole, mut series) = (division == Division::Whole, Vec::new());
    let width = if is_whole { 0.6 } else { 0.8 / groups.len() as f64 };
    for ((number, (name, animals)), colour) in groups.iter().enumerate().zip(COLOURS.into_iter().cycle()) {
        let x_of =
            |place: usize| if is_whole { number as f64 } else { place as f64 - 0.4 + (number as f64 + 0.5) * width };
        let (mut means, mut whiskers, mut points) = (Vec::new(), Vec::new(), Vec::new());
        for (place, figures) in periods.iter().map(|period| GroupFigures::of(animals, period)).enumerate() {
            let (x, count) = (x_of(place), figures.values.len() as f64);
            let spread = |animal: usize| 0.6 * width * ((animal as f64 + 0.5) / count - 0.5);
            points.extend(figures.values.iter().enumerate().map(|(animal, &value)| [x + spread(animal), value]));
            means.extend(figures.mean().map(|mean| [x, mean]));
            whiskers.extend(
                figures
                    .mean()
                    .zip(figures.deviation())
                    .map(|(mean, deviation)| [x, mean - deviation, mean + deviation]),
            );
        }
        let means = if periods.len() > MOST_BARS {
            Marks::Line(means)
        } else {
            Marks::PaleBars { width: 0.85 * width, tops: means }
        };
        let legend = if is_whole || points.is_empty() { "" } else { name };
        let marks = [("", means), ("", Marks::Whiskers(whiskers)), (legend, Marks::Points(points))];
        series.extend(marks.map(|(name, marks)| PlotSeries { name: name.into(), colour, marks }));
    }
    let has_points = series.iter().any(|own| matches!(&own.marks, Marks::Points(points) if !points.is_empty()));
    let names = if is_whole {
        groups.iter().map(|(name, _)| *name).collect_vec()
    } else {
        periods.iter().map(|period| &*period.name).collect()
    };
    has_points.then(|| Plot { x: Axis::listing(division.names()[2], names), y: Axis::measuring(measure), series })
}
