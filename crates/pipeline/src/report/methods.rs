//! The paragraph for a paper's methods, made from what the stores say was done.

use std::collections::BTreeSet;

use itertools::Itertools;
use tracemark_core::track::{Track, TrackSpec};
use tracemark_core::{Name, Progress, Result, SOFTWARE, wording};
use tracemark_labels::Status;
use tracemark_project::results::Results;
use tracemark_project::runs::last_run;

use super::groups::GroupFigures;
use super::periods::Division;
use super::{Report, ReportSummary};
use crate::compare::ScorerAgreement;
use crate::evaluate::Metrics;

/// What was done on one track of a recording.
#[derive(Debug, Clone, Default)]
pub(super) struct Procedure {
    /// The detector that last went through it, with its settings.
    detector: Option<String>,
    /// Everyone who decided or reviewed something.
    scorers: BTreeSet<Name>,
    rejected: usize,
    /// How many confirmed events no detector proposed.
    added: usize,
    /// What the agreement of two scorers is measured in, and its value.
    agreement: Option<(&'static str, f64)>,
}

impl Procedure {
    pub fn of(results: &Results, track: &TrackSpec, progress: &Progress) -> Result<Self> {
        let (open_recording, track) = (results.open_recording, Track::from(track.clone()));
        let detector = last_run(open_recording, &track.id)?.map(|run| {
            let rule = run.rule.map(|rule| {
                format!(
                    "threshold {:.2}, gaps under {} s joined, at least {} s long",
                    rule.threshold, rule.join_s, rule.shortest_s
                )
            });
            let settings = rule.into_iter().chain(run.variant).join(", ");
            if settings.is_empty() { run.model } else { format!("{} ({settings})", run.model) }
        });
        let marks = open_recording
            .label_set
            .dated_marks()
            .filter(|dated| dated.is_live && dated.mark.track() == Some(&track.id));
        let names = marks.filter_map(|dated| Some(dated.mark.scorer_and_place()?.0.clone()));
        let individuals = open_recording.individual_scorers();
        let scorers: BTreeSet<Name> = names.filter(|name| individuals.contains(name)).collect();
        let mut agreement = None;
        if let Ok(pair) = <[Name; 2]>::try_from(Vec::from_iter(scorers.iter().cloned())) {
            let valid =
                |channel: &_| Ok(open_recording.recording()?.valid_time(channel, &progress.quiet())?.valid.clone());
            agreement =
                ScorerAgreement::new(open_recording, &pair, &track, valid)?.metrics.and_then(|metrics| match metrics {
                    Metrics::Segments(metrics) => Some(("F1 per event", metrics.event_f1?)),
                    Metrics::Classes(metrics) => Some(("Cohen's κ", metrics.kappa?)),
                });
        }
        let labels = results.joined_labels(&[]).into_iter().filter(|label| label.event.track == track.id).collect_vec();
        let rejected = labels.iter().filter(|label| label.status() == Status::Rejected).count();
        let added =
            labels.iter().filter(|label| label.status() == Status::Confirmed && label.event.model.is_none()).count();
        Ok(Self { detector, scorers, rejected, added, agreement })
    }
}

fn percent(part: f64, whole: f64) -> String {
    format!("{}%", wording::decimal(100.0 * part / whole.max(1e-9), 1))
}

impl Report {
    fn total(&self, measure: impl Fn(&ReportSummary) -> f64) -> f64 {
        self.recordings.iter().map(measure).sum()
    }

    fn on_detectors(&self) -> String {
        let counts = self.recordings.iter().filter_map(|own| own.procedure.detector.as_ref()).counts();
        let used = |(detector, count): (&String, usize)| match count == self.recordings.len() {
            true => detector.clone(),
            false => format!("{detector} in {}", wording::count(count, "recording")),
        };
        match counts.is_empty() {
            true => "No detector was run.".into(),
            false => format!("Labels were proposed by {}.", counts.into_iter().sorted().map(used).join(", and by ")),
        }
    }

    fn on_scorers(&self) -> String {
        let names = |of: fn(&ReportSummary) -> &BTreeSet<Name>| {
            self.recordings.iter().flat_map(of).unique().sorted().collect_vec()
        };
        let (all, counted) = (names(|own| &own.procedure.scorers), names(|own| &own.scorers));
        let agreements = self.recordings.iter().filter_map(|own| own.procedure.agreement).collect_vec();
        let agreement = match (agreements.first(), agreements.iter().map(|own| own.1).minmax().into_option()) {
            (Some((measure, _)), Some((least, most))) => format!(
                "In the {} that two scorers both scored, {measure} between them was {}; the figures are from the \
                 labels of {}.",
                wording::count(agreements.len(), "recording"),
                [least, most].map(|value| format!("{value:.2}")).iter().dedup().join(" to "),
                counted.iter().join(", ")
            ),
            _ => "Agreement between scorers was not measured.".into(),
        };
        match all.is_empty() {
            true => "No scoring was done.".into(),
            false => format!(
                "Scoring was done by {} ({}). {agreement}",
                wording::count(all.len(), "scorer"),
                all.iter().join(", ")
            ),
        }
    }

    fn on_events(&self) -> String {
        let events = || self.subjects.iter().flat_map(|own| &own.events);
        let valid_s = self.total(|own| own.valid_s);
        format!(
            "{} confirmed ({} in bulk), {} rejected and {} left open; scorers drew or imported {}. Of the {} of valid \
             signal, {} was marked as reviewed. Rates are per hour of scored time, which is valid time that was \
             reviewed as a whole, or in which every proposal was decided. It makes up {} of the valid signal.",
            wording::count(events().count(), "event") + if events().count() == 1 { " was" } else { " were" },
            events().filter(|event| event.in_bulk).count(),
            self.total(|own| own.procedure.rejected as f64),
            self.total(|own| own.still_open as f64),
            wording::count(self.total(|own| own.procedure.added as f64) as usize, "label"),
            wording::duration(valid_s),
            percent(self.total(|own| own.reviewed_s), valid_s),
            percent(self.total(|own| own.scored_s), valid_s),
        )
    }

    fn on_epochs(&self) -> String {
        let count = |of: fn(&super::summary::EpochCounts) -> usize| {
            self.total(|own| own.epochs.iter().map(of).sum::<usize>() as f64)
        };
        let (classified, lengths) =
            (count(|own| own.by_class.iter().sum()), self.recordings.iter().filter_map(|own| own.epoch_s));
        format!(
            "Of {classified} epochs of {} s, {} were confirmed by a scorer, and the rest have their proposed class.",
            lengths.map(|seconds| wording::decimal(seconds, 3)).unique().join(" or "),
            percent(count(|own| own.confirmed), classified)
        )
    }

    /// How many animals stand behind each group's mean, which may be fewer than the group has.
    fn group_sizes(&self) -> String {
        let size = |(name, _, figures): (&str, _, GroupFigures)| match (figures.mean(), figures.left_out.len()) {
            (None, _) => format!("{name}, withheld"),
            (Some(_), 0) => format!("{name}, n = {}", figures.values.len()),
            (Some(_), left_out) => {
                format!("{name}, n = {}, leaving out {left_out} with nothing scored", figures.values.len())
            }
        };
        self.group_figures(Division::Whole).into_iter().unique_by(|(name, ..)| *name).map(size).join("; ")
    }

    /// What was done, for the methods of a paper.
    pub fn methods(&self) -> String {
        let lights = self.recordings.iter().filter_map(|own| own.study_row.as_ref()?.lights.clone()?.ok());
        let on_clock = |time_s: f64| format!("{:02}:{:02}", time_s as usize / 3600, time_s as usize / 60 % 60);
        let lights =
            lights.map(|own| format!("{} to {}", on_clock(own.on_s), on_clock(own.off_s))).unique().join(" or ");
        let groups = self.group_sizes();
        let sentences = [
            Some(format!(
                "{} of {}, {} in all, {} analysed with {SOFTWARE} (track {}).",
                wording::count(self.recordings.len(), "recording"),
                wording::count(self.subjects.len(), "subject"),
                wording::duration(self.total(|own| own.recorded_s)),
                if self.recordings.len() == 1 { "was" } else { "were" },
                self.track.id
            )),
            self.recordings.iter().any(|own| own.is_simulated).then(|| "The data include simulated signal.".into()),
            Some(self.on_detectors()),
            Some(self.on_scorers()),
            Some(if self.track.epochs().is_some() { self.on_epochs() } else { self.on_events() }),
            (!lights.is_empty()).then(|| format!("Lights were on from {lights}.")),
            (!groups.is_empty()).then(|| format!("Group figures are the mean ± SD over animals ({groups}).")),
        ];
        sentences.into_iter().flatten().join(" ")
    }
}
