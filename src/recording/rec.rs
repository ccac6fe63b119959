//! The `rec` struct of the public SWD data, as MAT 7.3 or as Tracemark exports it.

use std::ops::Range;
use std::path::Path;

use hdf5::Group;

use super::{Channel, EmbeddedLabels, Recording, Source};
use crate::base::{Result, Span, Spans, fail};
use crate::files::hdf::{self, Vector};

const FLAG_BLOCK: usize = 1 << 22;

struct RecSource(Vector);

impl Source for RecSource {
    fn read(&self, _channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        self.0.read(samples.start as usize..samples.end as usize)
    }
}

pub fn open(path: &Path) -> Result<Recording> {
    let Ok(rec) = hdf::open(path)?.group("rec") else {
        fail!("it has no struct called rec, with the signal in rec.ecog and its rate in rec.fs");
    };
    let signal = Vector::new(hdf::dataset(&rec, "ecog")?)?;
    let rate_hz = match hdf::read_values::<f64>(&*hdf::dataset(&rec, "fs")?)?.as_slice() {
        &[rate_hz] if rate_hz > 0.0 && rate_hz.is_finite() => rate_hz,
        _ => fail!("rec.fs must be one positive number, the sampling rate in Hz"),
    };
    let count = signal.length();
    let whole = Span::at(0.0, count as f64 / rate_hz);
    let channel = Channel::new("ecog", "", rate_hz, [(0.0, count as u64)]);
    let mut recording = Recording::new(vec![channel], vec![whole], RecSource(signal));
    if let Some((events, labelled)) = flagged(&rec, "SWDlabel", rate_hz)? {
        if labelled != count {
            recording.warnings.push(format!("rec.SWDlabel has {labelled} values for the {count} samples of rec.ecog"));
        }
        let covered = Spans::from(Span::at(0.0, labelled.min(count) as f64 / rate_hz));
        let reviewed =
            flagged(&rec, "reviewed", rate_hz)?.map_or(covered.clone(), |(mask, _)| mask.intersection(&covered));
        recording.embedded_labels = Some(EmbeddedLabels { events, reviewed });
    }
    Ok(recording)
}

/// Where a per-sample mask is set, and its length. `None` if it is absent or MATLAB's `[]`.
fn flagged(rec: &Group, name: &str, rate_hz: f64) -> Result<Option<(Spans, usize)>> {
    let Some(dataset) = rec.dataset(name).ok().filter(|dataset| dataset.attr("MATLAB_empty").is_err()) else {
        return Ok(None);
    };
    let mask = Vector::new(dataset)?;
    let mut spans = Vec::new();
    for first in (0..mask.length()).step_by(FLAG_BLOCK) {
        let flags = mask.read::<f32>(first..(first + FLAG_BLOCK).min(mask.length()))?;
        spans.extend(Spans::where_set(flags.iter().map(|&flag| flag > 0.0), first as f64 / rate_hz, rate_hz).iter());
    }
    Ok(Some((spans.into_iter().collect(), mask.length())))
}
