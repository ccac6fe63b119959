//! The `export` command, for one recording or for a folder of them.

use std::path::Path;

use tracemark_core::{Error, Progress, Result, wording};
use tracemark_labels::formats::Format;
use tracemark_pipeline::at_once;
use tracemark_pipeline::export::{self, ExportOptions, LabelSelection};
use tracemark_project::{Access, OpenRecording, inputs};

use super::args::Export;
use super::terminal::Terminal;

pub fn run(arguments: Export, terminal: &Terminal) -> Result<()> {
    let progress = &terminal.progress;
    let workspace = super::workspace(arguments.common, |warning| progress.warn(warning))?;
    let selection = match (arguments.all, arguments.include_proposed) {
        (true, _) => LabelSelection::All,
        (_, true) => LabelSelection::AlsoProposed,
        _ => LabelSelection::Confirmed,
    };
    let options = ExportOptions {
        selection,
        format: arguments.szcore.then_some(Format::Szcore).or(arguments.format),
        with_signal: arguments.with_signal,
        track: arguments.track.as_deref().map(Into::into),
        channels: arguments.channel,
        rows: arguments.rows,
    };
    let export_one = |input: &Path, output: &Path, progress: &Progress| {
        export::export(&OpenRecording::open(input, &workspace, Access::Read, progress)?, output, &options, progress)
    };
    if !inputs::holds_several(&arguments.file) {
        return export_one(&arguments.file, &arguments.output, progress).map(|summary| terminal.result(summary));
    } else if Format::of(&arguments.output).is_ok() && !arguments.output.is_dir() {
        return Err(Error::Usage(
            "a folder is exported into a folder: give one with -o, and the format with --format".into(),
        ));
    }
    let inputs = inputs::expand(std::slice::from_ref(&arguments.file), progress)?;
    let outputs = export::paths_in(&arguments.output, &arguments.file, &inputs, options.format.unwrap_or(Format::Hdf5));
    let mut failures = Vec::new();
    progress.stage(format!("Exporting {}", wording::count(inputs.len(), "recording")));
    let work = |_: &(), number: usize, progress: &Progress| {
        std::fs::create_dir_all(tracemark_files::atomic::folder_of(&outputs[number]))?;
        export_one(&inputs[number], &outputs[number], progress)
    };
    // The HDF5 library has one lock, so the files are written in turn.
    at_once::for_each(
        &inputs,
        1,
        progress,
        || Ok(()),
        work,
        |number, outcome| match outcome {
            Ok(summary) => terminal.result(format!("{}: {summary}", outputs[number].display())),
            Err(error) => failures.push(format!("{}: {error}", inputs[number].display())),
        },
    )?;
    super::fail_if_any(&failures)
}
