//! Sums up the confirmed labels, per recording and per subject.

mod csv_file;
mod days;
mod histograms;
mod html;
pub mod plot;
mod stage_tables;
mod stages;
mod statements;
mod summary;
mod svg;
mod tables;

use std::path::{Path, PathBuf};

use itertools::Itertools;
pub use summary::ReportSummary;
pub use tables::Table;
use tracemark_core::track::{EpochTrack, Track, built_in};
use tracemark_core::{Error, Progress, Result, fail};
use tracemark_files::atomic::{self, Existing};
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
}

/// Sums up one track over the inputs. If there are several, one that can't be used is left out with a warning.
pub fn compile(
    inputs: &[PathBuf],
    track: &str,
    channels: &[String],
    workspace: &Workspace,
    progress: &Progress,
) -> Result<Report> {
    progress.stage("Compiling the report");
    let track = tracemark_project::tracks::find_in(inputs, track, workspace);
    let epoch_track = EpochTrack::of(&track).unwrap_or(built_in::default_epochs().clone());
    let (mut recordings, mut left_out, mut knows_track) = (Vec::new(), Vec::new(), false);
    let names = InputNames::new(inputs);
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
            seen.push((identity, summary.title()));
            Ok(summary)
        });
        match summary {
            Err(error) if inputs.len() > 1 && error != Error::Cancelled => {
                progress.warn(format!("left out of the report: {error}"));
                left_out.push(names.recording(input));
            }
            summary => recordings.push(summary?),
        }
    }
    if recordings.is_empty() {
        fail!("every recording had to be left out of the report");
    } else if !knows_track {
        fail!("no recording that can be opened has a track called {}", track.id);
    }
    let by_subject = recordings
        .iter()
        .into_group_map_by(|summary| &summary.subject)
        .into_iter()
        .sorted_by_key(|(subject, _)| *subject);
    let subjects = by_subject.map(|(_, recordings)| ReportSummary::of_subject(&recordings)).collect();
    Ok(Report { track, epoch_track, subjects, recordings, left_out })
}

impl Report {
    /// The plots of a subject or a recording.
    pub fn plots(&self, summary: &ReportSummary) -> Vec<plot::Plot> {
        let mut plots: Vec<_> =
            summary.histograms().iter().map(|histogram| histogram.plot(self.track.colour)).collect();
        if !self.track.grades().is_empty() {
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
