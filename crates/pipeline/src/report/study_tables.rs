//! The tables of a study: animals and groups, in each way that their time is divided.

use itertools::Itertools;

use super::groups::GroupFigures;
use super::periods::{Division, Period};
use super::tables::{Table, headings, hours, number};
use super::{Report, ReportSummary};

/// The periods that a subject's or a group's own row has columns for, with the end of those columns' names.
const IN_COLUMNS: [(Division, i64, &str); 4] = [
    (Division::Phase, 0, "light"),
    (Division::Phase, 1, "dark"),
    (Division::Dose, 0, "before_dose"),
    (Division::Dose, 1, "after_dose"),
];

impl Report {
    /// The name and heading of the figure that each period has.
    fn measure(&self) -> (&'static str, &'static str) {
        if self.track.has_stages() {
            ("percent_of_staged", "Of staged time (%)")
        } else {
            ("events_per_hour", "Per hour")
        }
    }

    fn period_columns(&self, division: Division) -> Vec<(String, String)> {
        let [_, name, heading] = division.names();
        let own = [
            (division != Division::Whole).then_some((name, heading)),
            self.track.has_stages().then_some(("stage", "Stage")),
        ];
        headings(&own.into_iter().flatten().collect_vec())
    }

    fn period_cells(period: &Period) -> impl Iterator<Item = String> {
        let name = (period.division != Division::Whole).then(|| period.name.clone());
        name.into_iter().chain(period.stage.as_ref().map(|(_, id)| id.to_string()))
    }

    fn subject_period_table(&self, division: Division) -> Table {
        let (mut rows, has_events) = (Vec::new(), !self.track.has_stages());
        for subject in &self.subjects {
            for (period, tally) in subject.periods.iter().filter(|(period, _)| period.division == division) {
                let figure = period.figure(tally);
                let origin = [subject.subject.clone(), subject.group.clone().unwrap_or_default()];
                // Only events in scored time are tallied, so without a rate the count would be too low.
                let count = has_events.then(|| number(tally.withheld.is_none().then_some(tally.amount), 0));
                let cells =
                    origin.into_iter().chain(Self::period_cells(period)).chain([hours(tally.scored_s)]).chain(count);
                rows.push(cells.chain([number(figure.clone().ok(), 2), figure.err().unwrap_or_default()]).collect());
            }
        }
        let [level, _, heading] = division.names();
        let figures = [
            Some(("scored_h", "Scored (h)")),
            has_events.then_some(("events", "Events")),
            Some(self.measure()),
            Some(("no_rate_reason", "")),
        ];
        let columns = [
            headings(&[("subject", "Subject"), ("group", "Group")]),
            self.period_columns(division),
            headings(&figures.into_iter().flatten().collect_vec()),
        ];
        let title = if division == Division::Bin { "time".into() } else { heading.to_lowercase() };
        Table {
            title: format!("{} per subject and {title}", self.track.title),
            columns: columns.concat(),
            rows,
            level: level.into(),
        }
    }

    fn group_table(&self, division: Division) -> Table {
        let ((name, heading), [level, _, title]) = (self.measure(), division.names());
        let mut columns = [headings(&[("group", "Group")]), self.period_columns(division)].concat();
        columns.extend(headings(&[
            ("animals", "Animals"),
            ("scored_h", "Scored (h)"),
            (name, &format!("{heading}, mean")),
            (&format!("{name}_sd"), "SD"),
        ]));
        columns.extend(headings(&[("no_rate_reason", ""), ("caveats", "")]));
        let in_columns =
            IN_COLUMNS.iter().filter(|own| division == Division::Whole && self.has_columns_for(own.0)).collect_vec();
        columns.extend(
            in_columns.iter().flat_map(|(.., end)| ["", "_sd"].map(|sd| (format!("{name}_{end}{sd}"), String::new()))),
        );
        let more = in_columns.iter().map(|own| (own.1, self.group_figures(own.0))).collect_vec();
        let row = |(group, period, figures): (&str, &Period, GroupFigures)| {
            let cells = [
                figures.values.len().to_string(),
                hours(figures.scored_s),
                number(figures.mean(), 2),
                number(figures.deviation(), 2),
            ];
            let remarks = [figures.withheld.clone(), figures.caveat()].map(Option::unwrap_or_default);
            let in_columns = more.iter().flat_map(|(wanted, all)| {
                let own = all
                    .iter()
                    .find(|(name, period, _)| *name == group && period.number == *wanted)
                    .map(|(.., own)| own);
                [GroupFigures::mean, GroupFigures::deviation].map(|figure| number(own.and_then(figure), 2))
            });
            [group.to_owned()]
                .into_iter()
                .chain(Self::period_cells(period))
                .chain(cells)
                .chain(remarks)
                .chain(in_columns)
                .collect()
        };
        let rows = self.group_figures(division).into_iter().map(row).collect();
        let (title, level) = match division {
            Division::Whole => (format!("{} per group", self.track.title), "group".into()),
            _ => (format!("{} per group and {}", self.track.title, title.to_lowercase()), format!("group_{level}")),
        };
        Table { title, columns, rows, level }
    }

    fn has_columns_for(&self, division: Division) -> bool {
        self.divisions.contains(&division) && !self.track.has_stages()
    }

    /// The groups' tables, and then the animals'.
    pub(super) fn study_tables(&self) -> Vec<Table> {
        let shared = || self.divisions.iter().copied().filter(|division| *division != Division::Bin);
        let of_groups = [Division::Whole]
            .into_iter()
            .chain(shared())
            .chain([Division::Stage])
            .map(|division| self.group_table(division));
        of_groups.chain(self.divisions.iter().map(|&division| self.subject_period_table(division))).collect()
    }

    /// The columns that a study adds to each subject's or recording's row, and their cells for one of those.
    pub(super) fn study_cells(&self, summary: &ReportSummary) -> Vec<(String, String)> {
        let mut cells =
            Vec::from_iter(self.has_study.then(|| ("group".into(), summary.group.clone().unwrap_or_default())));
        for (division, wanted, end) in IN_COLUMNS.iter().filter(|own| self.has_columns_for(own.0)) {
            let own =
                summary.periods.iter().find(|(period, _)| (period.division, period.number) == (*division, *wanted));
            cells.push((
                format!("events_per_hour_{end}"),
                number(own.and_then(|(period, tally)| period.figure(tally).ok()), 2),
            ));
            cells.push((format!("scored_h_{end}"), own.map(|(_, tally)| hours(tally.scored_s)).unwrap_or_default()));
        }
        cells
    }

    /// The user's own columns of the study's table, with a row for each subject.
    pub(super) fn animal_table(&self) -> Table {
        let names = self.subjects.iter().flat_map(|subject| &subject.more).map(|(name, _)| name).unique().collect_vec();
        let row = |subject: &ReportSummary| {
            let cell = |name: &&String| {
                subject.more.iter().find(|(own, _)| own == *name).map(|(_, cell)| cell.clone()).unwrap_or_default()
            };
            [subject.subject.clone(), subject.group.clone().unwrap_or_default()]
                .into_iter()
                .chain(names.iter().map(cell))
                .collect()
        };
        let own = names.iter().map(|name| (String::new(), (*name).clone()));
        let columns = headings(&[("", "Subject"), ("", "Group")]).into_iter().chain(own).collect();
        let rows = self.subjects.iter().filter(|_| self.has_study).map(row).collect();
        Table { title: "Animals".into(), columns, rows, level: "animal".into() }
    }

    /// Why a group has no figure, and which of its animals are left out.
    pub(super) fn group_caveats(&self) -> Vec<String> {
        let all = [Division::Whole, Division::Phase, Division::Dose]
            .into_iter()
            .flat_map(|division| self.group_figures(division));
        let remarks = |(group, _, figures): (&str, &Period, GroupFigures)| {
            let withheld = figures.withheld.as_ref().map(|reason| format!("a mean is withheld: {reason}"));
            withheld.into_iter().chain(figures.caveat()).map(|remark| format!("Group {group}: {remark}")).collect_vec()
        };
        all.flat_map(remarks).unique().collect()
    }
}
