//! Measures the selected event or epoch, off the drawing thread.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::spectrum::{peak_frequency_hz, welch};
use tracemark_core::{Name, Result};
use tracemark_nn::{Devices, Library};
use tracemark_pipeline::detectors;
use tracemark_pipeline::detectors::{DetectOptions, Detector};
use tracemark_pipeline::worker::QueryHandler;
use tracemark_project::SignalSource;

use crate::page::Filters;
use crate::page::thumbnails::Excerpt;

/// The piece of signal that the inspector is asked to measure.
#[derive(Debug, Clone, PartialEq)]
pub struct InspectionRequest {
    pub excerpt: Excerpt,
    /// The id of the classifier whose class activations are wanted.
    pub model: Option<Name>,
}

/// What was measured on the selected event or epoch.
#[derive(Default)]
pub struct Inspection {
    pub peak_frequency_hz: Option<f64>,
    /// The power density in each frequency bin, and the width of a bin in Hz.
    pub spectrum: Option<(Vec<f32>, f64)>,
    /// Each class's activation over time. It is empty if the model that proposed is no longer in the library.
    pub activations: Vec<Series>,
}

/// Measures excerpts on a worker thread, and keeps the last classifier loaded.
pub struct Inspector {
    source: SignalSource,
    library: Library,
    classifier: Option<Box<dyn Detector>>,
}

impl Inspector {
    pub fn new(source: SignalSource, library: Library) -> Self {
        Self { source, library, classifier: None }
    }

    fn classifier(&mut self, id: &Name) -> Option<&dyn Detector> {
        if self.classifier.as_ref().is_none_or(|detector| detector.info().id != *id) {
            let model = self.library.load(id.rsplit_once('@')?.0).ok().filter(|model| model.id() == *id)?;
            self.classifier =
                detectors::from_model(&model, &Devices::cpu(), &DetectOptions::new(&model.card.track.id)).ok();
        }
        self.classifier.as_deref()
    }
}

impl QueryHandler for Inspector {
    type Question = InspectionRequest;
    type Answer = Inspection;

    fn answer(&mut self, question: &InspectionRequest) -> Result<Inspection> {
        let runs = question.excerpt.read(&self.source, Filters::default())?;
        let Some(signal) = runs.into_iter().max_by_key(|run| run.values.len()) else {
            return Ok(Inspection::default());
        };
        let place = match (&question.excerpt, self.source.recording()) {
            (Excerpt::Stretch(name, _), Ok(recording)) => Some((recording.clone(), recording.channel(name)?)),
            _ => None,
        };
        let place = place.as_ref().map(|(recording, channel)| (&**recording, channel));
        let classifier = question.model.as_ref().and_then(|id| self.classifier(id));
        Ok(Inspection {
            activations: classifier.map(|detector| detector.explain(&signal, place)).transpose()?.unwrap_or_default(),
            peak_frequency_hz: peak_frequency_hz(&signal.values, signal.rate_hz),
            spectrum: welch(&signal.values, signal.rate_hz, 1.5, 0.25),
        })
    }
}
