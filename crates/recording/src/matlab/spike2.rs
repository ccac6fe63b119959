//! Spike2's export: one struct for each waveform or event channel.

use tracemark_core::{Context, Result};
use tracemark_files::mat::Struct;

use crate::builder::{Piece, RecordingBuilder};
use crate::channel::RateSource;
use crate::{Annotation, Recording};

fn is_waveform(channel: &Struct) -> bool {
    // Spike shapes have values too, but one code for each.
    channel.has(&["title", "interval", "values"]) && !channel.has(&["codes"])
}

pub fn recognises(channel: &Struct) -> bool {
    is_waveform(channel) || channel.has(&["title", "times"])
}

pub fn read(variables: &Struct) -> Result<Recording> {
    let (mut builder, mut annotations) = (RecordingBuilder::default(), Vec::new());
    for channel in variables.with_children().filter(|channel| recognises(channel)) {
        let title = channel.text("title");
        if !is_waveform(channel) {
            let texts = channel.texts("text");
            annotations.extend(channel.values("times")?.into_iter().enumerate().map(|(index, onset_s)| {
                Annotation::new(onset_s, None, texts.get(index).filter(|text| !text.is_empty()).unwrap_or(&title))
            }));
            continue;
        }
        let values = channel.array("values")?;
        let interval_s = channel.number("interval").context(|| format!("the channel {title} has no interval"))?;
        let scale = |name, absent| channel.number(name).filter(|_| values.is_integer).unwrap_or(absent);
        let piece = Piece {
            start_s: channel.number("start"),
            gain: scale("scale", 1.0),
            offset: scale("offset", 0.0),
            ..Piece::whole(&values.as_channels(1, false), 0)
        };
        builder.add(&title, &channel.text("units"), (1.0 / interval_s, RateSource::Stated), vec![piece])?;
    }
    Ok(Recording { annotations, ..builder.finish() })
}
