//! An animal's figures in parts of its time: light and dark, each hour of the day, before and after the dose.

use std::collections::BTreeMap;

use itertools::Itertools;
use tracemark_core::{Name, Span, Spans};
use tracemark_files::clock::{self, UNIX_EPOCH};

use super::ReportSummary;
use super::timeline::Timeline;

const HOUR_S: f64 = 3600.0;
const DAY_S: f64 = 86_400.0;
/// A period gets no figure from less scored time than this.
const LEAST_SCORED_S: f64 = 30.0;

/// A way of dividing an animal's time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Division {
    Whole,
    Phase,
    Dose,
    Hour,
    Day,
    Stage,
    Bin,
}

impl Division {
    /// Its name in the CSV's levels, its column there, and its heading.
    pub fn names(self) -> [&'static str; 3] {
        match self {
            Self::Whole => ["", "", "Group"],
            Self::Phase => ["phase", "phase", "Light phase"],
            Self::Dose => ["dose", "dose_period", "Dose"],
            Self::Hour => ["hour", "hour_of_day", "Hour of day"],
            Self::Day => ["study_day", "study_day", "Day of the animal"],
            Self::Stage => ["stage_rate", "stage", "Sleep stage"],
            Self::Bin => ["bin", "bin_start", "From"],
        }
    }
}

/// One part of an animal's time. Parts are ordered by their division and then by their number.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Period {
    pub division: Division,
    pub number: i64,
    pub name: String,
    /// In a report on stages, the stage whose share is measured.
    pub stage: Option<(usize, Name)>,
}

/// What one period holds.
#[derive(Debug, Clone, Default)]
pub(super) struct Tally {
    pub scored_s: f64,
    /// The number of events, or the seconds in a stage.
    pub amount: f64,
    /// Why it gives no figure whatever its size, if it doesn't.
    pub withheld: Option<String>,
}

impl Period {
    /// The events an hour, or the stage's percentage, or why there is no such figure.
    pub fn figure(&self, tally: &Tally) -> Result<f64, String> {
        match &tally.withheld {
            Some(reason) => Err(reason.clone()),
            None if tally.scored_s < LEAST_SCORED_S => Err(format!("less than {LEAST_SCORED_S} s of it is scored")),
            None => Ok(if self.stage.is_some() { 100.0 } else { HOUR_S } * tally.amount / tally.scored_s),
        }
    }
}

/// A period's number and name, with its time in one recording, on the wall clock.
type Part = (i64, String, Spans);

/// Cuts a span at the multiples of `length_s` from `origin_s`, and numbers each piece.
fn pieces(span: Span, origin_s: f64, length_s: f64) -> impl Iterator<Item = (i64, Spans)> {
    let numbers = ((span.start_s - origin_s) / length_s).floor() as i64
        ..((span.end_s - origin_s) / length_s - 1e-9).ceil() as i64;
    numbers.filter_map(move |number| {
        Some((number, Span::at(origin_s + number as f64 * length_s, length_s).intersection(span)?.into()))
    })
}

/// The parts of one recording, which lies at `span` within the animal's `whole` time.
fn parts(
    division: Division,
    own: &ReportSummary,
    (span, whole): (Span, Span),
    bin_s: f64,
) -> Result<Vec<Part>, String> {
    let (row, midnight_s) = (own.study_row.as_ref(), (whole.start_s / DAY_S).floor() * DAY_S);
    let moment = |time_s: f64| clock::after(UNIX_EPOCH, time_s).unwrap_or(UNIX_EPOCH);
    let two = |names: [&str; 2], second: Spans| {
        vec![(0, names[0].into(), Spans::from(span).minus(&second)), (1, names[1].into(), second)]
    };
    Ok(match division {
        Division::Whole | Division::Stage => Vec::new(),
        Division::Phase => {
            let lights =
                row.and_then(|row| row.lights.clone()).unwrap_or(Err(format!("{} has no light times", own.title())))?;
            two(["light", "dark"], lights.dark_in(span))
        }
        Division::Dose => {
            let dose = row.and_then(|row| row.dose_at([whole.start_s, whole.end_s].map(moment)));
            let dose_s =
                clock::seconds_between(UNIX_EPOCH, dose.unwrap_or(Err(format!("{} has no dose time", own.title())))?);
            two(["before", "after"], Span::new(dose_s, f64::MAX).intersection(span).into_iter().collect())
        }
        Division::Hour => {
            pieces(span, midnight_s, HOUR_S).map(|(hour, time)| (hour % 24, (hour % 24).to_string(), time)).collect()
        }
        Division::Day => {
            pieces(span, midnight_s, DAY_S).map(|(day, time)| (day, (day + 1).to_string(), time)).collect()
        }
        Division::Bin => {
            let name = |bin: i64| match own.start_s {
                Some(_) => moment(midnight_s + bin as f64 * bin_s).to_string(),
                None => (bin as f64 * bin_s).to_string(),
            };
            pieces(span, midnight_s, bin_s).map(|(bin, time)| (bin, name(bin), time)).collect()
        }
    })
}

/// Adds what a recording holds in some of its own time.
fn add(
    tallies: &mut BTreeMap<Period, Tally>,
    period: Period,
    own: &ReportSummary,
    time: &Spans,
    is_about_stages: bool,
) {
    let scored_s = own.scored.intersection(time).duration_s();
    if !is_about_stages {
        let holds = |onset_s: f64| time.overlaps(Span::at(onset_s.clamp(0.0, own.duration_s - 1e-3) + 1e-4, 1e-4));
        let tally = tallies.entry(period).or_default();
        tally.amount +=
            own.events.iter().filter(|event| event.in_scored_time && holds(event.span.start_s)).count() as f64;
        tally.scored_s += scored_s;
        return;
    }
    for (place, figures) in own.stages.iter().flat_map(|stages| stages.stages.iter().enumerate()) {
        let tally =
            tallies.entry(Period { stage: Some((place, figures.class.id.clone())), ..period.clone() }).or_default();
        tally.amount += figures.time.intersection(time).duration_s();
        tally.scored_s += scored_s;
    }
}

/// Tallies an animal's periods. It also returns why each division that can't be made is left out.
pub(super) fn of_subject(
    subject: &ReportSummary,
    timeline: &Timeline,
    (divisions, bin_s): (&[Division], f64),
    is_about_stages: bool,
) -> (BTreeMap<Period, Tally>, BTreeMap<Division, String>) {
    let (mut tallies, mut faults) = (BTreeMap::new(), BTreeMap::new());
    let place = |own: &ReportSummary| own.wall_span().unwrap_or(Span::at(0.0, own.duration_s));
    let whole = timeline.recordings.iter().map(place).reduce(Span::hull).unwrap_or(Span::at(0.0, 0.0));
    let period = |division, number, name| Period { division, number, name, stage: None };
    for own in &timeline.recordings {
        add(
            &mut tallies,
            period(Division::Whole, 0, String::new()),
            own,
            &Span::at(0.0, own.duration_s).into(),
            is_about_stages,
        );
    }
    for &division in divisions {
        // The bins of a single recording need no date.
        let fault = timeline.fault.clone().filter(|_| division != Division::Bin || timeline.recordings.len() > 1);
        let all = timeline.recordings.iter().map(|own| Ok((own, parts(division, own, (place(own), whole), bin_s)?)));
        match fault.map_or_else(|| all.try_collect::<_, Vec<_>, String>(), Err) {
            Err(fault) => _ = faults.insert(division, fault),
            Ok(all) => {
                for (own, (number, name, time)) in
                    all.into_iter().flat_map(|(own, parts)| parts.into_iter().map(move |part| (own, part)))
                {
                    let time = time.iter().map(|span| span.shifted(-place(own).start_s)).collect();
                    add(&mut tallies, period(division, number, name), own, &time, is_about_stages);
                }
            }
        }
    }
    tallies.values_mut().for_each(|tally| tally.withheld.clone_from(&subject.no_rate));
    if let Some(stages) = subject.stages.as_ref().filter(|_| !is_about_stages) {
        for (events, (number, figures)) in stages.events.iter().cartesian_product(stages.stages.iter().enumerate()) {
            let (id, (scored_s, count)) =
                (&figures.class.id, events.stages.get(&figures.class.id).copied().unwrap_or_default());
            let tally = Tally { scored_s, amount: count as f64, withheld: events.no_rate.clone() };
            let is_brief = events.no_rate.is_none() && events.per_hour(id).is_err();
            tallies.extend((!is_brief).then(|| (period(Division::Stage, number as i64, id.to_string()), tally)));
        }
    }
    (tallies, faults)
}
