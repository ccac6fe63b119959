//! The `import` command, for one recording or for a folder of them.

use std::path::Path;

use tracemark_core::Result;
use tracemark_labels::formats::{self, TableOptions};
use tracemark_pipeline::import::{self, ImportOptions};
use tracemark_project::{Access, OpenRecording, inputs};
use tracemark_recording::clips;

use super::args::Import;
use super::terminal::Terminal;

pub fn run(mut arguments: Import, terminal: &Terminal) -> Result<()> {
    let progress = &terminal.progress;
    // A clip set's map is about its own folders, and a recording's is about the label file.
    let is_clip_set = clips::is_clip_set(&arguments.file);
    let class_map = if is_clip_set { Vec::new() } else { std::mem::take(&mut arguments.common.class_map) };
    let workspace = super::workspace(arguments.common, |warning| progress.warn(warning))?;
    let mut options = ImportOptions {
        complete: arguments.complete,
        track: arguments.track.as_deref().map(Into::into),
        channel: arguments.channel,
        subject: arguments.subject,
        table: TableOptions {
            columns: arguments.columns.into_iter().collect(),
            sheet: arguments.sheet,
            epoch_s: arguments.epoch_seconds,
            date_order: arguments.date_order,
            time_unit: arguments.time_unit,
            class_map: class_map.into_iter().map(|(theirs, class)| (formats::map_key(&theirs), class)).collect(),
        },
        is_one_of_many: tracemark_project::inputs::holds_several(&arguments.file),
        was_previewed: false,
    };
    let recordings = inputs::expand(std::slice::from_ref(&arguments.file), progress)?;
    let recordings = import::targets(&recordings, &arguments.labels, &options, &workspace);
    options.is_one_of_many |= recordings.len() > 1;
    let import_into = |path: &Path| {
        let mut open_recording = OpenRecording::open(path, &workspace, Access::Write, progress)?;
        import::import(&mut open_recording, &arguments.labels, &options, progress)
    };
    if let ([only], false) = (&recordings[..], options.is_one_of_many) {
        return import_into(only).map(|summary| terminal.result(summary));
    }
    let recipients = import::folder::recipients(&recordings, &arguments.labels, &options, &workspace, progress)?;
    super::for_each_input(&recipients, |path| {
        import_into(path).map(|summary| terminal.result(format!("{}: {summary}", path.display())))
    })
}
