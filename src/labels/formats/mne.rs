//! Writes the text format of MNE-Python's annotations.

use std::io::{BufWriter, Write};
use std::path::Path;

use super::one_line;
use crate::base::{Progress, Result, wording};
use crate::labels::Label;

/// It names no origin, so MNE counts the onsets from the first sample.
pub fn write(path: &Path, labels: impl Iterator<Item = Label>, marks_status: bool, progress: &Progress) -> Result<()> {
    let (mut file, mut changed) = (BufWriter::new(std::fs::File::create(path)?), 0);
    writeln!(file, "# MNE-Annotations\n# onset, duration, description, ch_names")?;
    for label in labels {
        let channel = label.event.channel.as_deref().unwrap_or_default().replace(':', "{COLON}");
        let texts = [one_line::description(&label, marks_status), channel];
        // The format has no quoting: a comma ends the cell and a hash the line.
        let [description, channel] = texts.each_ref().map(|text| text.replace(',', ";").replace('#', "no. "));
        changed += usize::from(texts.iter().any(|text| text.contains([',', '#'])));
        let [onset, duration] =
            [label.span().start_s, label.span().duration_s()].map(|time_s| wording::decimal(time_s, 9));
        writeln!(file, "{onset},{duration},{description},{channel}")?;
    }
    if changed > 0 {
        progress.warn(format!(
            "MNE's format can't hold commas or #, which were replaced in {}",
            wording::count(changed, "label")
        ));
    }
    Ok(file.flush()?)
}
