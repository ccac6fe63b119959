//! The model card: what a model file says about its network, its input and its training.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::track::{Track, TrackSpec, built_in};
use tracemark_core::{Result, fail, wording};

use super::learnt::Learnt;
use super::preprocess::Preprocessing;

/// A kind of model.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    #[value(name = "augunet1d")]
    AugUNet1D,
    #[value(name = "wavenet")]
    WaveNet,
    Tcn,
    /// A linear correction to the rule for rodents' sleep stages
    Stager,
}

impl Family {
    pub fn title(self) -> &'static str {
        match self {
            Self::AugUNet1D => "AugUNet1D",
            Self::WaveNet => "WaveNet",
            Self::Tcn => "TCN",
            Self::Stager => "stager",
        }
    }

    /// The family that is trained for a track unless the user chooses another.
    pub fn default_for(track: &TrackSpec) -> Self {
        match track.epochs() {
            None => Self::AugUNet1D,
            Some(_) if built_in::is_stage(&track.id) && Self::Stager.suits(track) => Self::Stager,
            Some(_) => Self::WaveNet,
        }
    }

    /// The track that it is trained for unless the user names another.
    pub fn usual_track(self) -> &'static Track {
        match self {
            Self::AugUNet1D => built_in::default_events(),
            Self::WaveNet | Self::Tcn => &built_in::default_epochs().spec,
            Self::Stager => &built_in::STAGE,
        }
    }

    /// Whether it can learn a track: AugUNet1D learns events, the stager a rodent's stages, and the others any epochs.
    pub fn suits(self, track: &TrackSpec) -> bool {
        match self {
            Self::AugUNet1D => track.epochs().is_none(),
            Self::WaveNet | Self::Tcn => track.epochs().is_some(),
            Self::Stager => track.rodent_stages().is_some(),
        }
    }

    /// Whether it marks events sample by sample. The other families give each clip a class.
    pub fn finds_events(self) -> bool {
        self == Self::AugUNet1D
    }
}

/// A kind of network with its sizes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "family", rename_all = "lowercase")]
pub enum Architecture {
    /// Without `residual` it is the plain U-Net.
    AugUNet1D {
        width: usize,
        residual: bool,
    },
    WaveNet(Stack),
    Tcn(Stack),
    Stager,
}

/// A stack of causal blocks, one for each dilation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stack {
    /// How many rows the input has. The published networks read one.
    #[serde(default = "one", skip_serializing_if = "is_one")]
    pub inputs: usize,
    pub width: usize,
    pub kernel: usize,
    pub dilations: Vec<usize>,
}

fn one() -> usize {
    1
}

fn is_one(count: &usize) -> bool {
    *count == 1
}

impl Architecture {
    pub fn input_rows(&self) -> usize {
        match self {
            Self::AugUNet1D { .. } | Self::Stager => 1,
            Self::WaveNet(stack) | Self::Tcn(stack) => stack.inputs,
        }
    }

    pub fn family(&self) -> Family {
        match self {
            Self::AugUNet1D { .. } => Family::AugUNet1D,
            Self::WaveNet(_) => Family::WaveNet,
            Self::Tcn(_) => Family::Tcn,
            Self::Stager => Family::Stager,
        }
    }

    /// About how many multiplications the network does for each step of its input.
    pub fn multiplications_per_step(&self) -> f64 {
        let (per_pair, width) = match self {
            // Each level has twice the width of the one above, and half its steps.
            Self::AugUNet1D { width, .. } => (480, width),
            Self::WaveNet(Stack { width, kernel, dilations, .. }) => ((kernel + 2) * dilations.len(), width),
            Self::Tcn(Stack { width, kernel, dilations, .. }) => (2 * kernel * dilations.len(), width),
            Self::Stager => return 0.0,
        };
        (per_pair * width * width) as f64
    }

    pub fn check(&self) -> Result<()> {
        let (Self::AugUNet1D { width, .. } | Self::WaveNet(Stack { width, .. }) | Self::Tcn(Stack { width, .. })) =
            self
        else {
            return Ok(());
        };
        if !(1..=512).contains(width) {
            fail!("the width is {width}, and must be from 1 to 512");
        }
        if let Self::WaveNet(stack) | Self::Tcn(stack) = self {
            if !(1..=16).contains(&stack.kernel) {
                fail!("the kernel is {}, and must be from 1 to 16", stack.kernel);
            }
            if !(1..=64).contains(&stack.dilations.len())
                || !stack.dilations.iter().all(|dilation| (1..=4096).contains(dilation))
            {
                fail!("there must be 1 to 64 dilations, each from 1 to 4096");
            }
        }
        Ok(())
    }
}

impl std::fmt::Display for Architecture {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::AugUNet1D { width, residual: true } => write!(formatter, "AugUNet1D, width {width}"),
            Self::AugUNet1D { width, residual: false } => write!(formatter, "plain U-Net, width {width}"),
            Self::Stager => write!(formatter, "stager: a linear correction to the stage rule"),
            Self::WaveNet(stack) | Self::Tcn(stack) => {
                let blocks = wording::count(stack.dilations.len(), "block");
                write!(formatter, "{}, width {}, {blocks}", self.family().title(), stack.width)
            }
        }
    }
}

/// One source of training labels.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum TrainingData {
    Simulated {
        recordings: usize,
        hours: f64,
        labels: usize,
    },
    /// Real labels. The path is kept so that later fine-tuning can mix them in again.
    Real {
        path: PathBuf,
        scorer: String,
        hours: f64,
        labels: usize,
    },
    /// The weights came from a PyTorch checkpoint, which doesn't say what it learnt from.
    Checkpoint {
        file: String,
    },
}

impl std::fmt::Display for TrainingData {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (name, hours, labels) = match self {
            Self::Simulated { recordings, hours, labels } => {
                (wording::count(*recordings, "simulated recording"), hours, labels)
            }
            Self::Real { path, hours, labels, .. } => (wording::file_name(path), hours, labels),
            Self::Checkpoint { file } => return write!(formatter, "unknown: imported from {file}"),
        };
        write!(formatter, "{name}: {}, {}", wording::duration(hours * 3600.0), wording::count(*labels, "label"))
    }
}

/// A track in a card's JSON. Format version 1 had only its id and its classes' ids, and those fields remain.
mod track_fields {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};
    use tracemark_core::Name;
    use tracemark_core::track::{Track, built_in};

    #[derive(Serialize, Deserialize)]
    struct Fields {
        track: Name,
        classes: Vec<Name>,
        track_spec: Option<Track>,
    }

    pub fn serialize<S: Serializer>(track: &Track, serializer: S) -> Result<S::Ok, S::Error> {
        let classes = track.class_ids().cloned().collect();
        Fields { track: track.id.clone(), classes, track_spec: Some(track.clone()) }.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Track, D::Error> {
        let Fields { track: id, classes, track_spec } = Fields::deserialize(deserializer)?;
        let track = track_spec.unwrap_or_else(|| built_in::as_in_version_1(&id));
        track.check().map_err(D::Error::custom)?;
        if track.id != id || !track.class_ids().eq(&classes) {
            return Err(D::Error::custom(format!("its classes are not those of the track {id}")));
        }
        Ok(track)
    }
}

/// What a model is, what it reads, what it learnt from and how it scored.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Card {
    pub name: String,
    pub architecture: Architecture,
    pub preprocessing: Preprocessing,
    /// How its probabilities become events, if its events are too long for the preprocessing's usual rule.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event_rule: Option<EventRule>,
    /// The track that it was trained for.
    #[serde(flatten, with = "track_fields")]
    pub track: Track,
    /// The ids of the models it was fine-tuned from, the parent first.
    pub lineage: Vec<String>,
    pub training_data: Vec<TrainingData>,
    /// What its ancestors learnt from.
    pub inherited_data: Vec<TrainingData>,
    /// How many of the decisions or clips of `training_data` these weights were fitted on. Format version 1 doesn't say.
    #[serde(default)]
    pub labels_learnt: Option<usize>,
    /// The signal of the whole lineage. Format version 1 doesn't say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<Learnt>,
    pub seed: Option<u64>,
    /// Every training option, as the text of a recipe file.
    pub recipe: Option<String>,
    /// What the scores were measured on.
    pub validation: Option<String>,
    pub scores: BTreeMap<String, f64>,
    /// What it is known to get wrong. Only the starter models say.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<String>,
    pub software: String,
}

impl Card {
    /// How many values the network gives for each sample: one for each class of an epoch track. On an event track
    /// the first says whether there is an event, and the classes follow if there are several.
    pub fn output_count(&self) -> usize {
        self.track.classes.len() + usize::from(self.track.has_event_classes())
    }

    /// What this model and its ancestors learnt from.
    pub fn all_data(&self) -> impl Iterator<Item = &TrainingData> {
        self.training_data.iter().chain(&self.inherited_data)
    }

    /// A few words on what the model learnt from. They are shown wherever the model is named, so that nobody overrates
    /// a starter model, which has seen only simulated signal.
    pub fn provenance(&self) -> &'static str {
        let any = |wanted: fn(&TrainingData) -> bool| self.all_data().any(wanted);
        let real = any(|data| matches!(data, TrainingData::Real { .. }));
        let imported = any(|data| matches!(data, TrainingData::Checkpoint { .. }));
        match (imported, real, any(|data| matches!(data, TrainingData::Simulated { .. }))) {
            (true, false, false) => "imported checkpoint",
            (true, ..) => "imported checkpoint, fine-tuned",
            (false, true, true) => "trained on simulated signal and real labels",
            (false, true, false) => "trained on real labels",
            (false, false, true) => "trained on simulated signal",
            (false, false, false) => "untrained",
        }
    }

    /// The card as headings and values, for both the window and the terminal.
    pub fn describe(&self) -> Vec<(&'static str, String)> {
        let scores = self.scores.iter().map(|(name, score)| format!("{} {score:.3}", name.replace('_', " ")));
        let lines = [
            ("Network", self.architecture.to_string()),
            ("Origin", self.provenance().into()),
            ("Classes", self.track.class_ids().map(|id| &**id).collect::<Vec<_>>().join(", ")),
            (
                "Track",
                Some(&self.track)
                    .filter(|track| !built_in::is_fixed(track))
                    .map(|track| format!("{}: {}", track.id, track.describe()))
                    .unwrap_or_default(),
            ),
            ("Input", self.preprocessing.to_string()),
            (
                "Events",
                self.event_rule
                    .map(|rule| format!("joined across {} s, and at least {} s long", rule.join_s, rule.shortest_s))
                    .unwrap_or_default(),
            ),
            ("Fine-tuned from", self.lineage.join(", from ")),
            ("Training data", wording::list(&self.training_data)),
            ("Labels learnt", self.labels_learnt.map(|count| count.to_string()).unwrap_or_default()),
            ("Earlier data", wording::list(&self.inherited_data)),
            ("Scores", scores.collect::<Vec<_>>().join(", ")),
            ("Scored on", self.validation.clone().unwrap_or_default()),
            ("Limits", self.limits.join(" ")),
            ("Seed", self.seed.map(|seed| seed.to_string()).unwrap_or_default()),
            ("Made with", self.software.clone()),
        ];
        lines.into_iter().filter(|(_, value)| !value.is_empty()).collect()
    }
}
