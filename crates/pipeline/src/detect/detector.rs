//! From a request to something that can propose labels.

use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::{Context, Error, Name, Result, fail, track};
use tracemark_nn::library::TWIN_PEAKS;
use tracemark_nn::preprocess::Preprocessing;
use tracemark_nn::{Engine, Model, Predictor};
use tracemark_project::Workspace;

use crate::detectors::twin_peaks::Polarity;

#[derive(Debug, Clone)]
pub struct DetectOptions {
    pub track: Name,
    /// The one in use for the track if `None`.
    pub model: Option<String>,
    pub threshold: Option<f32>,
    pub join_s: Option<f64>,
    pub shortest_s: Option<f64>,
    pub polarity: Polarity,
}

impl DetectOptions {
    pub fn new(track: &str) -> Self {
        Self {
            track: track::canonical(track),
            model: None,
            threshold: None,
            join_s: None,
            shortest_s: None,
            polarity: Polarity::default(),
        }
    }
}

pub struct LoadedNetwork {
    pub predictor: Predictor,
    pub preprocessing: Preprocessing,
}

pub enum Method {
    Events(LoadedNetwork, EventRule),
    Classes(LoadedNetwork),
    TwinPeaks(Polarity),
    Sleep,
    Noise,
}

pub struct Detector {
    pub track: Name,
    /// What its proposals record as their model.
    pub id: Name,
    pub provenance: &'static str,
    pub method: Method,
}

impl Detector {
    pub fn new(workspace: &Workspace, options: &DetectOptions) -> Result<Self> {
        let track = &options.track;
        let name = options.model.clone().map_or_else(|| workspace.library().in_use(track), |name| Ok(Some(name)))?;
        let rule = |id: &str, method| Self { track: track.clone(), id: id.into(), provenance: "a fixed rule", method };
        let detector = match (name.as_deref(), &**track) {
            (None, track::SLEEP) => rule("sleep-rule", Method::Sleep),
            (None, track::NOISE) => rule("noise-rule", Method::Noise),
            (Some(TWIN_PEAKS), track::IEEG | track::SLEEP | track::NOISE) => {
                return Err(Error::Usage(format!("{TWIN_PEAKS} finds SWDs, not {track}")));
            }
            (Some(TWIN_PEAKS), _) => rule(TWIN_PEAKS, Method::TwinPeaks(options.polarity)),
            (name, _) => {
                let name = name.context(|| {
                    format!("no model is in use for the track {track}: train one, or name one with --model")
                })?;
                let model = workspace.library().load(name)?;
                Self::of_model(&model, &workspace.engine()?, options)?
            }
        };
        if detector.rule().is_none()
            && (options.threshold.is_some() || options.join_s.is_some() || options.shortest_s.is_some())
        {
            return Err(Error::Usage(format!(
                "{} has no threshold, and doesn't join or drop events by length",
                detector.id
            )));
        }
        Ok(detector)
    }

    pub fn of_model(model: &Model, engine: &Engine, options: &DetectOptions) -> Result<Self> {
        let (card, track) = (&model.card, &options.track);
        let finds_events = card.architecture.family().finds_events();
        if finds_events == (**track == *track::IEEG) {
            let task = if finds_events { "finds events" } else { "classifies iEEG" };
            fail!("{} {task}, so it can't propose labels for the track {track}", card.name);
        }
        let network = LoadedNetwork { predictor: Predictor::new(model, engine)?, preprocessing: card.preprocessing };
        let usual = card.preprocessing.default_event_rule();
        let rule = EventRule {
            threshold: options.threshold.unwrap_or(usual.threshold),
            join_s: options.join_s.unwrap_or(usual.join_s),
            shortest_s: options.shortest_s.unwrap_or(usual.shortest_s),
        };
        let method = if finds_events { Method::Events(network, rule) } else { Method::Classes(network) };
        Ok(Self { track: track.clone(), id: model.id(), provenance: card.provenance(), method })
    }

    pub fn rule(&self) -> Option<EventRule> {
        if let Method::Events(_, rule) = self.method { Some(rule) } else { None }
    }
}
