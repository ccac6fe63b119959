//! The HDF5 file of `detect --probabilities`.

use std::path::Path;

use tracemark_core::track::{self, EPOCH_S, IEEG_CLASSES};
use tracemark_core::{Error, Name, Result, Span};
use tracemark_files::hdf;

use super::{Detector, DetectorOutput, Method};

pub struct ProbabilityFile {
    file: hdf5::File,
    dataset: hdf5::Dataset,
    rate_hz: f64,
}

impl ProbabilityFile {
    /// Gaps, and whatever else is not classified, stay NaN.
    pub fn create(path: &Path, detector: &Detector, rows: &[Name], duration_s: f64) -> Result<Self> {
        let (rate_hz, shape) = match &detector.method {
            Method::Events(network, _) => {
                let rate_hz = network.preprocessing.rate_hz;
                (rate_hz, vec![rows.len(), (duration_s * rate_hz - 1e-6).ceil() as usize])
            }
            Method::Classes(_) => (
                1.0 / EPOCH_S,
                vec![rows.len(), track::epochs_touching(Span::at(0.0, duration_s)).end, IEEG_CLASSES.len()],
            ),
            _ => return Err(Error::Usage(format!("{} is a rule, and has no probabilities", detector.id))),
        };
        let file = hdf5::File::create(path)?;
        let dataset = file.new_dataset::<f32>().shape(shape).fill_value(f32::NAN).create("probability")?;
        for location in [&**file, &**dataset] {
            hdf::write_attribute(location, "rate_hz", &rate_hz)?;
        }
        hdf::write_text_attribute(&dataset, "model", &detector.id)?;
        let names = rows.iter().map(|name| hdf::text(name)).collect::<Result<Vec<hdf5::types::VarLenUnicode>>>()?;
        file.new_dataset_builder().with_data(&names).create("channel")?;
        Ok(Self { file, dataset, rate_hz })
    }

    pub fn write(&self, output: &DetectorOutput) -> Result<()> {
        let Some(chunk) = &output.detections.chunk else { return Ok(()) };
        let length = self.dataset.shape()[1];
        let first = ((chunk.start_s * self.rate_hz).round() as usize).min(length);
        let steps = chunk.steps().min(length - first);
        match self.dataset.ndim() {
            _ if steps == 0 => Ok(()),
            2 => hdf::write_row(&self.dataset, output.row, first, &output.exact[..steps]),
            _ => {
                let block =
                    ndarray::ArrayView2::from_shape((steps, chunk.classes), &output.exact[..steps * chunk.classes])?;
                Ok(self.dataset.write_slice(block, (output.row, first..first + steps, ..))?)
            }
        }
    }

    pub fn close(self) -> Result<()> {
        drop(self.dataset);
        Ok(self.file.close()?)
    }
}
