//! Runs a detector from the command line, over one input or many.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tracemark_core::score::most_likely;
use tracemark_core::track::TrackSpec;
use tracemark_core::{Error, Name, Progress, Result};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::formats::Format;
use tracemark_project::{Access, OpenRecording, SignalSource, Workspace};

use super::DetectScope;
use super::probability_file::ProbabilityFile;
use crate::detectors::{Detector, DetectorOutput};
use crate::export::{self, LabelSelection};

/// Where one input's results go.
#[derive(Debug, Clone, Default)]
pub struct Destination {
    /// The label file to write. If there is one, the store is left alone.
    pub labels: Option<PathBuf>,
    pub probabilities: Option<PathBuf>,
}

/// The outcome for one input. It is `None` if the input was skipped as already done.
pub type ProposalCounts = Option<Detected>;

/// What a detector read and proposed in one input.
pub struct Detected {
    /// The titles of the channels that were read. A clip set has none.
    pub channels: Vec<String>,
    pub by_class: BTreeMap<Name, usize>,
}

/// One of `count` equal parts of the inputs. `number` counts from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

/// Works out where each input's results go. With several inputs, `named` holds folders, and each input gets a file.
pub fn destinations(inputs: &[PathBuf], named: &Destination, is_batch: bool) -> Result<Vec<Destination>> {
    let stems: Vec<String> = inputs.iter().map(|input| export::stem_of(input)).collect();
    let in_folder = |folder: &Option<PathBuf>, number: usize, suffix: &str| -> Result<Option<PathBuf>> {
        let Some(folder) = folder.as_ref().filter(|path| is_batch || path.is_dir()) else { return Ok(folder.clone()) };
        if Format::of(folder).is_ok() && !folder.is_dir() {
            return Err(Error::Usage(format!("with several inputs {} has to be a folder", folder.display())));
        }
        std::fs::create_dir_all(folder)?;
        let twins = stems[..number].iter().filter(|other| other.eq_ignore_ascii_case(&stems[number])).count();
        let copy = if twins == 0 { String::new() } else { format!("~{}", twins + 1) };
        Ok(Some(folder.join(format!("{}{copy}_{suffix}", stems[number]))))
    };
    let destination = |number| {
        Ok(Destination {
            labels: in_folder(&named.labels, number, "events.tsv")?,
            probabilities: in_folder(&named.probabilities, number, "probabilities.h5")?,
        })
    };
    (0..inputs.len()).map(destination).collect()
}

/// One detector, ready to go through any number of inputs.
pub struct Batch<'a> {
    pub workspace: &'a Workspace,
    pub detector: &'a dyn Detector,
    pub scope: DetectScope,
    /// Whether to skip an input that the same detector has already been through.
    pub skip_done: bool,
}

impl Batch<'_> {
    pub fn detect(&self, input: &Path, destination: &Destination, progress: &Progress) -> Result<ProposalCounts> {
        destination.labels.as_deref().map(Format::of).transpose()?;
        let access = if destination.labels.is_some() { Access::SignalOnly } else { Access::Write };
        let mut open_recording = OpenRecording::open(input, self.workspace, access, progress)?;
        for path in destination.labels.iter().chain(&destination.probabilities) {
            export::check_target(&open_recording.source, path)?;
        }

        // Detecting into a file works even if the store can't be read.
        let marked_bad = if access == Access::SignalOnly {
            open_recording.bad_channels_on_disk().unwrap_or_default()
        } else {
            Default::default()
        };
        if let Ok(recording) = open_recording.recording() {
            recording.leave_out_of_average(&open_recording.bad_channels() | &marked_bad);
        }
        let super::Plan { track, is_new_track, channels, emg, run } =
            super::Plan::new(&open_recording, self.detector, &self.scope)?;
        if let Ok(recording) = open_recording.recording() {
            for bad in marked_bad {
                if channels
                    .iter()
                    .chain(&emg)
                    .any(|channel| channel.id == bad || recording.is_derived_from(&channel.id, &bad))
                {
                    progress.warn(format!(
                        "{bad} is marked as bad, but is read anyway, since -o ignores the recording's saved labels; \
                         choose other channels with --channel"
                    ));
                }
            }
        }
        let is_done =
            tracemark_project::runs::last_run(&open_recording, &track.id)?.is_some_and(|earlier| earlier.covers(&run));
        if self.skip_done && is_done && !is_new_track && destination.probabilities.is_none() {
            return Ok(None);
        }
        let mut tally = BTreeMap::new();
        let channel_names = channels.iter().chain(&emg).map(|channel| channel.title().to_owned()).collect();
        // The store is then in memory, and only feeds the label file.
        let scope = DetectScope { drops_event_probabilities: access == Access::SignalOnly, ..self.scope.clone() };
        let mut detect = |open_recording: &mut OpenRecording, file: Option<&ProbabilityFile>| {
            super::into_store(open_recording, self.detector, &scope, progress, &mut |outputs| {
                outputs.iter().for_each(|output| count(&track, output, &mut tally));
                outputs.iter().try_for_each(|output| file.map_or(Ok(()), |file| file.write(output)))
            })
        };
        match &destination.probabilities {
            None => detect(&mut open_recording, None)?,
            Some(path) => atomic::write(path, Existing::Replace, |temporary| {
                let rows: Vec<Name> = match &open_recording.source {
                    SignalSource::Clips(set) => set.clips.iter().map(|clip| clip.id.clone()).collect(),
                    SignalSource::Recording(_) => channels.iter().map(|channel| channel.id.clone()).collect(),
                };
                let file = ProbabilityFile::create(
                    temporary,
                    self.detector,
                    &track,
                    &rows,
                    open_recording.source.duration_s(),
                )?;
                detect(&mut open_recording, Some(&file))?;
                file.close()
            })?,
        }
        if let Some(path) = &destination.labels {
            open_recording.label_set = open_recording.store.load()?;
            export::export(
                &open_recording,
                path,
                &export::ExportOptions { selection: LabelSelection::Proposed, ..Default::default() },
                progress,
            )?;
        }
        Ok(Some(Detected { channels: channel_names, by_class: tally }))
    }
}

fn count(track: &TrackSpec, output: &DetectorOutput, tally: &mut BTreeMap<Name, usize>) {
    let mut add = |class: &Name, count: usize| *tally.entry(class.clone()).or_default() += count;
    match (track.epochs(), &output.detections.chunk) {
        (Some(_), Some(chunk)) => {
            let classified =
                output.probabilities.chunks(chunk.classes).filter(|epoch| epoch.iter().all(|value| value.is_finite()));
            classified.for_each(|epoch| add(track.class_id(Some(most_likely(epoch))), 1));
        }
        _ if track.is_plain() => add(&track.id, output.detections.proposals.len()),
        _ => output.detections.proposals.iter().for_each(|event| add(&event.class, 1)),
    }
}
