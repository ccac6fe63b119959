//! Writes the HDF5 file of `detect --probabilities`.

use std::path::Path;

use tracemark_core::track::TrackSpec;
use tracemark_core::{Hint, Name, Result};
use tracemark_files::hdf;

use crate::detectors::{Detector, DetectorOutput, ProbabilityLayout};

/// An HDF5 file that takes a detector's probabilities at full precision, as they are computed.
pub struct ProbabilityFile {
    file: hdf5::File,
    /// The probability of an event as [rows, steps]. An epoch track has none.
    events: Option<hdf5::Dataset>,
    /// The probabilities of the classes as [rows, steps, classes]. A plain track has none.
    classes: Option<hdf5::Dataset>,
    rate_hz: f64,
    steps: usize,
}

impl ProbabilityFile {
    /// Creates the file full of NaN, which stays in gaps and wherever else nothing is classified.
    pub fn create(
        path: &Path,
        detector: &dyn Detector,
        track: &TrackSpec,
        rows: &[Name],
        duration_s: f64,
    ) -> Result<Self> {
        let id = &detector.info().id;
        let ProbabilityLayout { rate_hz, classes } =
            detector.probability_layout(track).or_hint(|| format!("{id} is a rule, and has no probabilities"))?;
        let (file, steps) = (tracemark_files::hdf::create(path)?, (duration_s * rate_hz - 1e-6).ceil() as usize);
        hdf::write_attribute(&file, "rate_hz", &rate_hz)?;
        let names = rows.iter().map(|name| hdf::text(name)).collect::<Result<Vec<hdf5::types::VarLenUnicode>>>()?;
        file.new_dataset_builder().with_data(&names).create("channel")?;

        let create = |name: &str, shape: Vec<usize>| -> Result<hdf5::Dataset> {
            let dataset = file.new_dataset::<f32>().shape(shape).fill_value(f32::NAN).create(name)?;
            hdf::write_attribute(&dataset, "rate_hz", &rate_hz)?;
            hdf::write_text_attribute(&dataset, "model", id).map(|()| dataset)
        };
        let events = track.epochs().is_none().then(|| create("probability", vec![rows.len(), steps])).transpose()?;
        let create_classes = || {
            let name = if events.is_some() { "class_probability" } else { "probability" };
            let dataset = create(name, vec![rows.len(), steps, classes.len()])?;
            hdf::write_texts_attribute(&dataset, "classes", &classes).map(|()| dataset)
        };
        let classes = (!classes.is_empty() && !track.is_plain()).then(create_classes).transpose()?;
        Ok(Self { file, events, classes, rate_hz, steps })
    }

    pub fn write(&self, output: &DetectorOutput) -> Result<()> {
        let Some(chunk) = &output.detections.chunk else { return Ok(()) };
        let first = ((chunk.start_s * self.rate_hz).round() as usize).min(self.steps);
        let steps = chunk.steps().min(self.steps - first);
        if steps == 0 {
            return Ok(());
        }
        let by_step = || output.probabilities.chunks(chunk.classes).take(steps);
        if let Some(dataset) = &self.events {
            hdf::write_row(dataset, output.row, first, &by_step().map(|values| values[0]).collect::<Vec<_>>())?;
        }
        if let Some(dataset) = &self.classes {
            let skipped = usize::from(self.events.is_some());
            let values: Vec<f32> = by_step().flat_map(|values| &values[skipped..]).copied().collect();
            let block = ndarray::ArrayView2::from_shape((steps, chunk.classes - skipped), &values)?;
            dataset.write_slice(block, (output.row, first..first + steps, ..))?;
        }
        Ok(())
    }

    pub fn close(self) -> Result<()> {
        drop((self.events, self.classes));
        Ok(self.file.close()?)
    }
}
