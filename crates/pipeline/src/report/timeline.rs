//! Lays one animal's recordings on the wall clock, and makes one of what a file's end has cut in two.

use itertools::Itertools;
use tracemark_core::{Span, wording};
use tracemark_files::clock::{self, UNIX_EPOCH};
use tracemark_project::study::timeline::{SEAM_S, timeline_fault};

use super::ReportSummary;

/// An event runs into a file's end, or out of its start, if its edge lies this close to it.
pub(super) const EDGE_S: f64 = 1.0;

/// The starts of 1970, 1985 and 2000, which recorders write when nobody has set their clock.
const UNSET_CLOCKS_S: [f64; 3] = [0.0, 473_385_600.0, 946_684_800.0];
const MOST_FROM_DOSE_S: f64 = 86_400.0;

impl ReportSummary {
    /// The recording's time on the wall clock, if it has a start.
    pub(super) fn wall_span(&self) -> Option<Span> {
        self.start_s.map(|start_s| Span::at(start_s, self.duration_s))
    }
}

/// An animal's recordings in order of time.
pub(super) struct Timeline {
    /// Copies of the recordings, in which an event or a bout that runs from one into the next is in the first only.
    pub recordings: Vec<ReportSummary>,
    /// Why they can't be laid on one clock, if they can't.
    pub fault: Option<String>,
    joined_events: usize,
}

impl Timeline {
    pub fn new(recordings: &[&ReportSummary]) -> Self {
        let titles = recordings.iter().map(|own| own.title()).collect_vec();
        let fault = timeline_fault(titles.iter().zip(recordings).map(|(title, own)| (title.as_str(), own.wall_span())));
        let mut timeline = Self { recordings: recordings.iter().copied().cloned().collect(), fault, joined_events: 0 };
        if timeline.fault.is_none() {
            timeline.recordings.sort_by(|a, b| a.start_s.unwrap_or(0.0).total_cmp(&b.start_s.unwrap_or(0.0)));
            // Going backwards, what spans several files ends up whole in the first.
            (1..recordings.len()).rev().for_each(|later| timeline.join_at(later));
        }
        timeline
    }

    fn join_at(&mut self, later: usize) {
        let Ok([earlier, later]) = self.recordings.get_disjoint_mut([later - 1, later]) else { return };
        let (Some(before), Some(after)) = (earlier.wall_span(), later.wall_span()) else { return };
        if after.start_s - before.end_s > SEAM_S {
            return;
        }
        let (shift_s, end_s) = (after.start_s - before.start_s, earlier.duration_s);
        if let Some((own, other)) = earlier.stages.as_mut().zip(later.stages.as_mut()) {
            own.run_on_into(other, end_s);
        }
        let last =
            earlier.events.iter_mut().rfind(|event| event.span.end_s >= end_s - EDGE_S && !event.span.is_marker());
        let first = later.events.iter().position(|event| event.span.start_s <= EDGE_S && !event.span.is_marker());
        if let Some((last, first)) = last.zip(first) {
            let rest = later.events.remove(first);
            if let Some(day) = later.days.values_mut().next() {
                day.events
                    .iter()
                    .position(|(class, _)| *class == rest.class)
                    .into_iter()
                    .for_each(|place| _ = day.events.remove(place));
            }
            if rest.grade > last.grade {
                let listed = earlier.days.values_mut().rev().flat_map(|day| day.events.iter_mut().rev());
                listed
                    .filter(|(class, _)| *class == last.class)
                    .take(1)
                    .for_each(|(class, _)| *class = rest.class.clone());
                (last.class, last.grade) = (rest.class, rest.grade);
            }
            (last.span, last.valid_s) = (last.span.hull(rest.span.shifted(shift_s)), last.valid_s + rest.valid_s);
            last.in_scored_time |= rest.in_scored_time;
            self.joined_events += 1;
        }
    }

    /// What a reader of the animal's figures has to know about its files.
    pub fn caveats(&self) -> impl Iterator<Item = String> {
        let fault = self.fault.as_ref().filter(|_| self.recordings.len() > 1);
        let fault = fault.map(|fault| format!("its files are added up, but can't be put in order, since {fault}"));
        let joined = (self.joined_events > 0).then(|| {
            format!(
                "an event runs on into the next file in {}; each such event is counted once",
                wording::count(self.joined_events, "place")
            )
        });
        let unset = self.recordings.iter().find(|own| {
            own.start_s.is_some_and(|start_s| UNSET_CLOCKS_S.contains(&start_s)) && own.study_row.is_some()
        });
        let unset = unset.map(|own| {
            format!(
                "{} starts at the moment that an unset clock shows, so figures by the clock may be wrong",
                own.title()
            )
        });
        let moments = self.recordings.iter().filter_map(ReportSummary::wall_span).reduce(Span::hull);
        let moments = moments
            .and_then(|whole| Some([clock::after(UNIX_EPOCH, whole.start_s)?, clock::after(UNIX_EPOCH, whole.end_s)?]));
        let is_far = |[first, last]: [_; 2]| {
            let mut doses =
                self.recordings.iter().filter_map(|own| own.study_row.as_ref()?.dose_at([first, last])?.ok());
            doses.find(|dose| {
                clock::seconds_between(*dose, first).max(clock::seconds_between(last, *dose)) > MOST_FROM_DOSE_S
            })
        };
        let dose = moments
            .and_then(is_far)
            .map(|dose| format!("its dose, on {}, is over a day away from all its recordings", dose.date()));
        [fault, joined, unset, dose].into_iter().flatten()
    }
}
