//! Sums up the confirmed labels, per recording and per subject.

mod csv_file;
mod days;
mod groups;
mod histograms;
mod html;
mod methods;
mod periods;
pub mod plot;
mod stage_tables;
mod stages;
mod statements;
mod study_tables;
mod summary;
mod svg;
mod tables;
mod timeline;

use std::path::{Path, PathBuf};

use itertools::Itertools;
use periods::Division;
pub use summary::ReportSummary;
pub use tables::Table;
use timeline::Timeline;
use tracemark_core::track::{EpochTrack, Track, built_in};
use tracemark_core::{Error, Progress, Result, fail, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_project::study::{FILE_NAME, Study, StudyRow, file_and_subject};
use tracemark_project::{Access, InputNames, OpenRecording, Workspace};

use crate::learnt::SignalIdentity;

/// The file format of a report.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Html,
    Csv,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match tracemark_files::extension(path).as_str() {
            "html" | "htm" => Ok(Self::Html),
            "csv" => Ok(Self::Csv),
            _ => Err(Error::Usage(format!("{} doesn't end in .html or .csv", path.display()))),
        }
    }
}

/// The figures of one track over some recordings.
pub struct Report {
    pub track: Track,
    /// The track whose epochs are counted. It is the report's track, or the default epoch track if that holds events.
    epoch_track: EpochTrack,
    pub recordings: Vec<ReportSummary>,
    pub subjects: Vec<ReportSummary>,
    /// Files that could not be opened or summed up.
    left_out: Vec<String>,
    /// Whether a study's table lists any of the recordings.
    has_study: bool,
    study_warnings: Vec<String>,
    /// The ways in which the subjects' time is divided.
    divisions: Vec<Division>,
}

/// What to report on.
#[derive(Debug, Clone, Default)]
pub struct ReportOptions {
    pub track: String,
    /// The channels whose events count, in place of the track's.
    pub channels: Vec<String>,
    /// The length of the bins of time that each subject gets rows for.
    pub bin_s: Option<f64>,
}

impl ReportOptions {
    pub fn of_track(track: &str) -> Self {
        Self { track: track.into(), ..Self::default() }
    }
}

/// Sums up one track over the inputs. If there are several, one that can't be used is left out with a warning.
pub fn compile(
    inputs: &[PathBuf],
    ReportOptions { track, channels, bin_s }: &ReportOptions,
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Report> {
    progress.stage("Compiling the report");
    let track = tracemark_project::tracks::find_in(inputs, track, workspace);
    let epoch_track = EpochTrack::of(&track).unwrap_or(built_in::default_epochs().clone());
    let (mut recordings, mut left_out, mut knows_track) = (Vec::new(), Vec::new(), false);
    let (names, mut failures) = (InputNames::new(inputs), Vec::new());
    let mut seen: Vec<(SignalIdentity, String)> = Vec::new();
    for (number, input) in inputs.iter().enumerate() {
        progress.advance(number as u64, inputs.len() as u64)?;
        let summary = OpenRecording::open(input, workspace, Access::Read, progress).and_then(|open_recording| {
            knows_track |= open_recording.label_set.track_list().find(&track.id).is_some();
            // Each hypnogram has its own epochs, and a recording's row gives only their shares.
            let own = EpochTrack::of(&open_recording.label_set.track(&track.id)).filter(|own| {
                built_in::is_stage(&own.id) && !own.is_per_channel() && own.class_ids().eq(track.class_ids())
            });
            let (track, epoch_track) = own.as_ref().map_or((&track, &epoch_track), |own| (&own.spec, own));
            let mut summary = ReportSummary::of(&open_recording, track, epoch_track, channels, &names, progress)?;
            let identity = SignalIdentity::of_recording(&open_recording, &[])?;
            if let Some((_, original)) = seen.iter().find(|(other, _)| other.has_same_signal(&identity)) {
                let caveat = format!("it holds the same signal as {original}, and both are counted");
                progress.warn(format!("{}: {caveat}", summary.title()));
                summary.caveats.push(caveat);
            }
            let goes_by_clock = summary.study_row.as_ref().is_some_and(|row| row.lights.is_some() || row.has_dose());
            if goes_by_clock && open_recording.recording()?.utc_offset == Some(jiff::tz::Offset::UTC) {
                let caveat = format!("its clock is UTC, so the lights and the dose in {FILE_NAME} must be in UTC too");
                progress.warn(format!("{}: {caveat}", summary.title()));
                summary.caveats.push(caveat);
            }
            seen.push((identity, summary.title()));
            Ok(summary)
        });
        match summary {
            Err(error) if inputs.len() > 1 && error != Error::Cancelled => {
                progress.warn(format!("left out of the report: {error}"));
                left_out.push([names.recording(input)].into_iter().chain(file_and_subject(input).1).join("/"));
                failures.push(error.to_string());
            }
            summary => recordings.push(summary?),
        }
    }
    if recordings.is_empty() {
        fail!("every recording had to be left out of the report");
    } else if !knows_track {
        fail!("no recording that can be opened has a track called {}", track.id);
    }
    let has_study = recordings.iter().any(|own| own.study_row.is_some());
    let divisions = divisions(&recordings, &track, bin_s.is_some());
    let of_subject = |recordings: &[&ReportSummary]| {
        let timeline = Timeline::new(recordings);
        let mut subject = ReportSummary::of_subject(&timeline.recordings.iter().collect_vec());
        (subject.periods, subject.period_faults) =
            periods::of_subject(&subject, &timeline, (&divisions, bin_s.unwrap_or(1.0)), track.has_stages());
        let faults = subject
            .period_faults
            .iter()
            .map(|(division, fault)| (fault, division.names()[0].replace('_', " ")))
            .into_group_map();
        let faults = faults
            .into_iter()
            .sorted()
            .map(|(fault, names)| format!("no figure is given by {}, since {fault}", names.join(", ")));
        subject.own_caveats = timeline.caveats().chain(faults).collect();
        subject.own_caveats.iter().for_each(|caveat| progress.warn(format!("{}: {caveat}", subject.title())));
        subject.caveats.extend(subject.own_caveats.clone());
        subject
    };
    let by_subject = recordings
        .iter()
        .into_group_map_by(|summary| &summary.subject)
        .into_iter()
        .sorted_by_key(|(subject, _)| *subject);
    let subjects = by_subject.map(|(_, recordings)| of_subject(&recordings)).collect();
    let study_warnings = study_warnings(inputs, &recordings);
    let mut report =
        Report { track, epoch_track, subjects, recordings, left_out, has_study, study_warnings, divisions };
    report.study_warnings.iter().cloned().chain(report.group_caveats()).for_each(|warning| progress.warn(warning));
    report.study_warnings.extend(failures.into_iter().unique());
    Ok(report)
}

/// The ways of dividing time that the study's table, and the user, ask for.
fn divisions(recordings: &[ReportSummary], track: &Track, has_bins: bool) -> Vec<Division> {
    let rows = || recordings.iter().flat_map(|own| &own.study_row);
    let wanted = [
        (Division::Phase, rows().any(|row| row.lights.is_some())),
        (Division::Dose, rows().any(StudyRow::has_dose)),
        (Division::Hour, rows().next().is_some()),
        (Division::Day, rows().next().is_some()),
        (Division::Bin, has_bins),
    ];
    let can_be_divided = track.epochs().is_none() || track.has_stages();
    wanted.into_iter().filter(|(_, is_wanted)| *is_wanted && can_be_divided).map(|(division, _)| division).collect()
}

/// Where the studies' tables and the recordings don't match.
fn study_warnings(inputs: &[PathBuf], recordings: &[ReportSummary]) -> Vec<String> {
    let studies = inputs
        .iter()
        .filter_map(|input| Study::around(file_and_subject(input).0).ok()?)
        .unique_by(|study| study.folder.clone());
    let mut warnings = Vec::new();
    for study in studies.collect_vec() {
        warnings.extend(study.warnings.iter().cloned());
        let missing = study.missing_files(inputs);
        warnings.extend(
            (!missing.is_empty())
                .then(|| format!("{FILE_NAME} lists files that are not there: {}", wording::list(missing))),
        );
        let unlisted = recordings.iter().filter(|own| own.study_row.is_none()).map(ReportSummary::title).collect_vec();
        warnings.extend((!unlisted.is_empty()).then(|| {
            format!("{FILE_NAME} doesn't list {}; an unlisted recording is in no group", wording::list(unlisted))
        }));
    }
    let rows = || recordings.iter().flat_map(|own| &own.study_row);
    warnings.extend(rows().filter_map(|row| row.group.clone()?.err()));
    if rows().any(|row| row.group.is_some()) {
        let groupless = rows().filter(|row| row.group.is_none()).map(|row| &row.subject).unique().collect_vec();
        warnings.extend(
            (!groupless.is_empty()).then(|| format!("{FILE_NAME} gives no group to {}", wording::list(groupless))),
        );
    }
    warnings.into_iter().unique().collect()
}

impl Report {
    /// The plots of a subject or a recording.
    pub fn plots(&self, summary: &ReportSummary) -> Vec<plot::Plot> {
        let mut plots: Vec<_> =
            summary.histograms().iter().map(|histogram| histogram.plot(self.track.colour)).collect();
        if !self.track.grades().is_empty() || self.has_study {
            plots.extend(self.day_and_grade_plots(summary));
        }
        plots.extend(summary.stages.iter().flat_map(|stages| stages.plots(self.track.has_stages())));
        plots
    }

    pub fn write(&self, path: &Path, format: Format) -> Result<()> {
        atomic::write(path, Existing::Replace, |temporary| match format {
            Format::Html => Ok(std::fs::write(temporary, html::page(self))?),
            Format::Csv => self.write_csv(temporary),
        })
    }
}
