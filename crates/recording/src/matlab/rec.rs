//! The `rec` struct of the public SWD data, which Tracemark also exports.

use tracemark_core::{Context, Result, Span, Spans, fail};
use tracemark_files::array::Array;
use tracemark_files::mat::Struct;

use crate::builder::{Piece, RecordingBuilder};
use crate::channel::RateSource;
use crate::stream::blocks;
use crate::{EmbeddedLabels, Recording};

const FLAG_BLOCK: u64 = 1 << 22;

pub fn recognises(rec: &Struct) -> bool {
    rec.has(&["ecog", "fs"])
}

pub fn read(rec: &Struct) -> Result<Recording> {
    let signal = rec.array("ecog")?;
    let Some(matrix) = signal.as_channels_by_shape().filter(|matrix| matrix.channel_count() == 1) else {
        fail!("rec.ecog has the shape {:?}, where one row or column is expected", signal.shape);
    };
    let rate_hz = rec.number("fs").filter(|&rate_hz| rate_hz > 0.0);
    let rate_hz = rate_hz.context(|| "rec.fs must be one positive number, the sampling rate in Hz")?;
    let mut builder = RecordingBuilder::default();
    builder.add("ecog", "", (rate_hz, RateSource::Stated), vec![Piece::whole(&matrix, 0)])?;
    let mut recording = builder.finish();
    let mask = |name| rec.array(name).ok().filter(|mask| mask.count() > 0);
    if let Some(labels) = mask("SWDlabel") {
        let (labelled, count) = (labels.count(), signal.count());
        if labelled != count {
            recording.warnings.push(format!("rec.SWDlabel has {labelled} values for the {count} samples of rec.ecog"));
        }
        let mut reviewed = Spans::from(Span::at(0.0, labelled.min(count) as f64 / rate_hz));
        if let Some(mask) = mask("reviewed") {
            reviewed = flagged(mask, rate_hz)?.intersection(&reviewed);
        }
        recording.embedded_labels = Some(EmbeddedLabels { events: flagged(labels, rate_hz)?, reviewed });
    }
    Ok(recording)
}

/// The times at which a mask with one value per sample is set.
fn flagged(mask: &Array, rate_hz: f64) -> Result<Spans> {
    let (flags, mut spans) = (mask.as_channels(1, false), Vec::new());
    for block in blocks(0..mask.count(), FLAG_BLOCK) {
        let start_s = block.start as f64 / rate_hz;
        spans.extend(Spans::where_set(flags.read(0, block)?.iter().map(|&flag| flag > 0.0), start_s, rate_hz).iter());
    }
    Ok(spans.into_iter().collect())
}
