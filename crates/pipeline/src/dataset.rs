//! Packs clip folders into one HDF5 file.

use std::path::{Path, PathBuf};

use tracemark_core::{Error, Progress, Result, fail};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::formats::Format;
use tracemark_project::{Access, InputNames, OpenRecording, Workspace};
use tracemark_recording::clips::clip_track;
use tracemark_recording::clips::packed::Packer;

use super::examples::{ClipLabels, ClipSelection};

/// Packs the clips with the scorer's corrections, where a set has any, and returns their number.
pub fn build(inputs: &[PathBuf], path: &Path, workspace: &Workspace, progress: &Progress) -> Result<usize> {
    if Format::of(path).ok() != Some(Format::Hdf5) {
        return Err(Error::Usage(format!("{} doesn't end in .h5", path.display())));
    }
    if inputs.iter().any(|input| tracemark_files::same_file(input, path)) {
        fail!("{} is one of the inputs, and is never overwritten", path.display());
    }
    atomic::write(path, Existing::Replace, |temporary| {
        let file = tracemark_files::hdf::create(temporary)?;
        let mut packer = Packer::new(&file, clip_track())?;
        let names = InputNames::new(inputs);
        for input in inputs {
            let open_recording = OpenRecording::open(input, workspace, Access::Read, progress)?;
            let results = open_recording.results()?;
            results
                .doubt_warning(|place| place.track == clip_track().id)
                .into_iter()
                .for_each(|doubt| progress.warn(doubt));
            let mut labels = ClipLabels::of(&results, clip_track(), &[], ClipSelection::Confirmed)?;
            labels.subject = names.subject(&open_recording)?.into();
            labels.pack(&mut packer, progress)?;
        }
        let count = packer.finish()?;
        if count == 0 {
            fail!("the inputs have no labelled clip that can be read");
        }
        file.close()?;
        Ok(count)
    })
}
