//! Everything that turns signal into proposals: one trait, [`Detector`], and one list, [`ALL`].

mod epoch_network;
mod epoch_run;
mod event_network;
mod interface;
mod line_length;
mod noise;
pub mod pieces;
mod seizure_rule;
mod sleep;
mod span_rule;
mod stager;
mod tiles;
mod twin_peaks;
mod uneven_size;

pub use interface::{
    Deliver, DetectJob, DetectOptions, Detected, Detector, DetectorInfo, DetectorOutput, Polarity, ProbabilityLayout,
    ProposedEvent,
};
pub use tiles::VisibleTime;
use tracemark_core::track::{Track, TrackSpec, built_in};
use tracemark_core::{Context, Error, Progress, Result, fail};
use tracemark_nn::{Card, Devices, Model, Predictor};
use tracemark_project::Workspace;

/// Every kind of detector. A new one is a file beside this one, and a line here.
pub const ALL: &[DetectorKind] = &[
    stager::LEARNT,
    event_network::KIND,
    epoch_network::KIND,
    sleep::KIND,
    noise::KIND,
    twin_peaks::KIND,
    line_length::KIND,
    stager::RULE,
    seizure_rule::KIND,
];

/// How one kind of detector is chosen and made.
pub enum DetectorKind {
    /// A network, which runs the model files whose cards it accepts.
    Network { accepts: fn(&Card) -> bool, build: fn(LoadedNetwork, &DetectOptions) -> Box<dyn Detector> },
    /// A model that is no network, and reads its own weights.
    Weights { accepts: fn(&Card) -> bool, build: fn(DetectorInfo, &Model) -> Result<Box<dyn Detector>> },
    /// A fixed rule, which needs no model file. `--model` chooses it by its name.
    Rule { name: &'static str, menu: &'static [MenuItem], build: fn(DetectorInfo, &DetectOptions) -> Box<dyn Detector> },
}

/// A line in the window's Detect menu that runs a rule.
#[derive(Debug, PartialEq)]
pub struct MenuItem {
    /// The command's id. A user's own shortcut for it is saved under this id, so it must never change.
    pub command: &'static str,
    pub label: &'static str,
    pub polarity: Polarity,
}

/// A model that is ready to run.
pub struct LoadedNetwork {
    info: DetectorInfo,
    card: Card,
    predictor: Predictor,
}

impl LoadedNetwork {
    /// Chooses the device for a job of this much signal, summed over its channels.
    fn expect(&self, duration_s: f64, progress: &Progress) {
        self.predictor.expect(duration_s * self.card.preprocessing.rate_hz, progress);
    }
}

/// The names that `--model` takes besides those of models.
pub fn rule_names() -> Vec<&'static str> {
    ALL.iter()
        .filter_map(|entry| if let DetectorKind::Rule { name, .. } = entry { Some(*name) } else { None })
        .collect()
}

/// The rules' lines in the Detect menu, each with the detection that it starts.
pub fn menu_items() -> impl Iterator<Item = (&'static MenuItem, DetectOptions)> {
    let rules = ALL.iter().filter_map(|entry| {
        if let DetectorKind::Rule { name, menu, .. } = entry { Some((*name, *menu)) } else { None }
    });
    rules.flat_map(|(name, menu)| {
        menu.iter().map(move |item| {
            let usual = DetectOptions::new(&built_in::track_of_rule(name).id);
            (item, DetectOptions { model: Some(name.into()), polarity: item.polarity, ..usual })
        })
    })
}

/// The track that a rule or a model proposes for unless it is told another.
pub fn usual_track(workspace: &Workspace, name: &str) -> Result<Track> {
    if rule_names().contains(&name) {
        return Ok(built_in::track_of_rule(name).clone());
    }
    Ok(workspace.library().load(name)?.card.track)
}

/// Makes the detector that `options` name, or else the one in use for their track.
pub fn open(workspace: &Workspace, options: &DetectOptions) -> Result<Box<dyn Detector>> {
    let (track, library) = (&options.track, workspace.library());
    let load = |name: &str| from_model(&library.load(name)?, &workspace.devices()?, options);
    let detector = match &options.model {
        Some(name) => rule(name, options).map_or_else(|| load(name), Ok)?,
        None => match library.in_use(track)? {
            Some(name) => load(&name)?,
            None => default_rule(options)
                .context(|| format!("no model is in use for the track {track}: train one, or name one with --model"))?,
        },
    };
    // A user's own track is known only once a recording is open.
    let own_track = &detector.info().track;
    if built_in::find(track).is_some() || !(own_track.is_plain() && detector.reads_emg()) {
        detector.check_fits(own_track)?;
    }
    if detector.event_rule().is_none()
        && (options.threshold.is_some() || options.join_s.is_some() || options.shortest_s.is_some())
    {
        let id = &detector.info().id;
        return Err(Error::Usage(format!("{id} has no threshold, and doesn't join or drop events by length")));
    }
    Ok(detector)
}

/// The rule that proposes for a track until a model is put to use, if it has one.
pub fn default_rule(options: &DetectOptions) -> Option<Box<dyn Detector>> {
    rule(built_in::default_detector(&options.track)?, options)
}

fn rule(wanted: &str, options: &DetectOptions) -> Option<Box<dyn Detector>> {
    ALL.iter().find_map(|entry| match entry {
        DetectorKind::Rule { name, build, .. } if *name == wanted => {
            let info = DetectorInfo {
                id: wanted.into(),
                provenance: "a fixed rule",
                track: built_in::resolve(&options.track),
            };
            Some(build(info, options))
        }
        _ => None,
    })
}

/// Makes the detector that runs a model.
pub fn from_model(model: &Model, devices: &Devices, options: &DetectOptions) -> Result<Box<dyn Detector>> {
    let (card, name) = (&model.card, &options.track);
    // A recording that lacks the track gets it from the card, under the name that was asked for.
    let is_own_track = card.track.id.to_lowercase() == name.to_lowercase();
    let track = match built_in::find(name).filter(|track| built_in::is_fixed(track) || !is_own_track) {
        None if card.track.is_plain() && built_in::find(name).is_none() => built_in::resolve(name),
        None if is_own_track => card.track.clone(),
        None => TrackSpec { id: name.clone(), title: name.clone(), ..(*card.track).clone() }.into(),
        Some(track) => track.clone(),
    };
    let info = DetectorInfo { id: model.id(), provenance: card.provenance(), track };
    for kind in ALL {
        match kind {
            DetectorKind::Network { accepts, build } if accepts(card) => {
                let predictor = Predictor::new(model, devices)?;
                return Ok(build(LoadedNetwork { info, card: card.clone(), predictor }, options));
            }
            DetectorKind::Weights { accepts, build } if accepts(card) => return build(info, model),
            _ => {}
        }
    }
    fail!("this release can't run {}", card.name)
}
