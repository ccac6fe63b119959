//! Writes the corrected labels to a file.

mod contents;
mod epoch_rows;
mod gaps;
mod signal;
mod write;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use contents::ExportContents;
pub use epoch_rows::EpochRows;
use tracemark_core::{Error, Name, Progress, Result, fail, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::formats::{Format, bids};
use tracemark_project::study::{Study, file_and_subject};
use tracemark_project::{OpenRecording, SignalSource};

/// Which labels go into an export.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum LabelSelection {
    #[default]
    Confirmed,
    /// The confirmed labels and the open proposals.
    AlsoProposed,
    /// What a detector found, even where a clip set has labels of its own.
    Proposed,
    /// Every scorer's labels, including rejected ones, and the open proposals.
    All,
}

/// What to export, and in which format.
#[derive(Debug, Clone, Default)]
pub struct ExportOptions {
    pub selection: LabelSelection,
    /// The format, in place of the one that the file's extension stands for.
    pub format: Option<Format>,
    pub with_signal: bool,
    /// The only track to export, if one is given.
    pub track: Option<Name>,
    /// The only channels to export, if any are given.
    pub channels: Vec<String>,
    /// How a hypnogram is cut into rows. With `None`, each label is a row.
    pub rows: Option<EpochRows>,
}

/// What an export wrote, for telling the user.
#[derive(Debug, Clone, PartialEq)]
pub struct ExportSummary {
    pub written: usize,
    /// How many proposals are still open on each track.
    pub still_open: BTreeMap<Name, usize>,
    pub selection: LabelSelection,
}

impl std::fmt::Display for ExportSummary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let fate = if self.selection == LabelSelection::Confirmed { "leaves out" } else { "includes" };
        let written = wording::count(self.written, "label");
        let tracks = wording::list(self.still_open.iter().map(|(track, count)| format!("{track}: {count}")));
        match self.still_open.values().sum() {
            0 => write!(formatter, "Exported {written}; no proposal is still open"),
            open => {
                write!(
                    formatter,
                    "Exported {written}. The file {fate} {} still open ({tracks})",
                    wording::count(open, "proposal")
                )
            }
        }
    }
}

/// An input's name without its extension, and with its animal if its file holds several.
pub fn stem_of(input: &Path) -> String {
    let (file, subject) = file_and_subject(input);
    subject.map_or(wording::file_stem(file), |subject| format!("{}_{subject}", wording::file_stem(file)))
}

/// Where each of a folder's inputs is exported to, in folders like its own. No two get the same path.
pub fn paths_in(output: &Path, folder: &Path, inputs: &[PathBuf], format: Format) -> Vec<PathBuf> {
    let mut taken = std::collections::HashSet::new();
    let path = |input: &PathBuf| {
        let within = atomic::folder_of(file_and_subject(input).0).strip_prefix(folder).unwrap_or(Path::new(""));
        let (usual, mut copy) = (usual_name(input, format), 1);
        let mut path = output.join(within).join(&usual);
        while !taken.insert(path.to_string_lossy().to_lowercase()) {
            copy += 1;
            path.set_file_name(
                usual.rsplit_once('_').map_or(usual.clone(), |(stem, end)| format!("{stem}~{copy}_{end}")),
            );
        }
        path
    };
    inputs.iter().map(path).collect()
}

/// The name to suggest for an export of the recording at `path`. BIDS wants `sub-01_events.tsv` for `sub-01_eeg.edf`.
pub fn usual_name(path: &Path, format: Format) -> String {
    let stem = stem_of(path);
    let extension = Format::ALL.iter().find(|(own, ..)| *own == format).map_or("", |(_, extension, _)| extension);
    match ["_eeg", "_ieeg"].iter().find_map(|suffix| stem.strip_suffix(suffix)).unwrap_or(&stem) {
        base if format == Format::Bids => format!("{base}_events.{extension}"),
        _ => format!("{stem}_labels.{extension}"),
    }
}

/// Refuses a path that is one of the recording's own files, or another recording.
pub fn check_target(source: &SignalSource, path: &Path) -> Result<()> {
    let is_own = match source {
        SignalSource::Recording(recording) => {
            recording.companions.iter().chain([&recording.path]).any(|own| tracemark_files::same_file(own, path))
        }
        SignalSource::Clips(set) => set.own_files().any(|own| tracemark_files::same_file(own, path)),
    };
    if is_own {
        fail!("{} is one of the files that are being labelled, and is never overwritten", path.display());
    } else if tracemark_project::recognise::is_recording(path) && path.metadata()?.len() > 0 {
        fail!("{} looks like a recording, and is never overwritten", path.display());
    }
    atomic::check_writable(path, Existing::Replace)
}

/// Writes a recording's labels to `path`, and warns of anything that the format leaves out.
pub fn export(
    open_recording: &OpenRecording,
    path: &Path,
    options: &ExportOptions,
    progress: &Progress,
) -> Result<ExportSummary> {
    let format = options.format.map_or_else(|| Format::of(path), Ok)?;
    if options.with_signal && format != Format::Hdf5 {
        return Err(Error::Usage("only an .h5 file can hold the signal".into()));
    }
    if options.rows.is_some() && options.selection == LabelSelection::All {
        return Err(Error::Usage(
            "an export by epoch or by bout holds one scorer's labels, so it can't include every scorer's and the \
             rejected ones"
                .into(),
        ));
    }
    check_target(&open_recording.source, path)?;
    progress.stage("Exporting");
    let contents = ExportContents::new(open_recording, options)?;
    atomic::write(path, Existing::Replace, |temporary| contents.write(temporary, path, format, progress))?;
    if format == Format::Bids {
        bids::write_sidecar(path, gaps::Gaps::of(open_recording, path, format).sample_counter().is_some(), progress)?;
    }
    contents.omissions(format).into_iter().for_each(|omission| progress.warn(omission));
    if open_recording.store.scope.is_none() && Study::inputs_of(open_recording.source.path()).len() > 1 {
        progress.warn(
            "the file holds several animals, whose labels are all in this export; to get one file for each animal, \
             export the folder, or name one as FILE/SUBJECT",
        );
    }
    for warning in
        open_recording.label_set.track_list().iter().filter_map(|track| open_recording.unassigned_warning(&track.id))
    {
        progress.warn(format!("{warning}; they are left out, and an export of the file alone has them"));
    }
    let written = if format == Format::Szcore { contents.seizures().count() } else { contents.labels().count() };
    let mut still_open = contents.still_open();
    still_open.retain(|track, _| format != Format::Szcore || contents.is_in_szcore(track));
    Ok(ExportSummary { written, still_open, selection: options.selection })
}
