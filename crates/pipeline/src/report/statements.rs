//! The sentences that go with the report's figures.

use itertools::Itertools;
use tracemark_core::track::built_in;
use tracemark_core::wording;

use super::{Report, ReportSummary};

impl Report {
    /// The notes that a reader needs in order to read the figures correctly.
    pub fn statements(&self) -> Vec<String> {
        let total = |measure: fn(&ReportSummary) -> f64| self.recordings.iter().map(measure).sum::<f64>();
        let measures: [fn(&ReportSummary) -> f64; 4] = [
            |summary| summary.recorded_s,
            |summary| summary.valid_s,
            |summary| summary.scored_s,
            |summary| summary.reviewed_s,
        ];
        let [recorded, valid, scored, reviewed] = measures.map(|measure| wording::duration(total(measure)));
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
                    "Only confirmed events count. Of {recorded}, {valid} is valid signal, {reviewed} is reviewed \
                     and {scored} is scored: reviewed as a whole, or searched by a detector with every proposal \
                     decided."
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
                !self.track.grades().is_empty()
                    && self.counted_classes().iter().any(|(class, _)| *class == self.track.id),
                "Some seizures have no grade, so the figures of each grade may be too low.".into(),
            ),
            (
                any(|summary| summary.stages.as_ref().is_some_and(|stages| !stages.events.is_empty())),
                "An event counts for the stage in which it begins.".into(),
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

    /// For each group, subject and recording, why a figure is withheld and what the others rest on.
    pub fn caveats(&self) -> Vec<String> {
        let remarks = |summary: &ReportSummary| {
            let withheld = summary.no_rate.iter().map(|reason| format!("no rate is given: {reason}"));
            let remarks = withheld.chain(summary.all_caveats()).join("; ");
            (!remarks.is_empty()).then(|| format!("{}: {remarks}", summary.title()))
        };
        let of_subjects = self
            .subjects
            .iter()
            .flat_map(|own| own.own_caveats.iter().map(|caveat| format!("{}: {caveat}", own.title())));
        let of_study = self.study_warnings.iter().cloned().chain(self.group_caveats());
        of_study.chain(of_subjects).chain(self.recordings.iter().filter_map(remarks)).collect()
    }
}
