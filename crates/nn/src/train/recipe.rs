//! Every network and training option. `docs/training.md` explains each.

use serde::{Deserialize, Serialize};
use tracemark_core::{Error, Result, fail};

use crate::card::Stack;
use crate::preprocess::Scaling;
use crate::{Architecture, Family};

const DILATIONS: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];

/// Events are long if half of them last at least this long, as convulsive seizures do.
pub const LONG_EVENT_S: f64 = 15.0;
/// A window for long events holds one of a minute, with signal on both sides.
const LONG_WINDOW_S: f64 = 81.92;
/// At half the usual rate the network sees twice as far.
const LONG_RATE_HZ: f64 = 50.0;
const LONG_BATCH: usize = 6;

/// The set of values that a recipe starts from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Base {
    /// Tracemark's values, which are scaled to the labels at hand.
    #[default]
    Default,
    /// The papers' own values, which need days of labels.
    Paper,
}

/// All the options of a training run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    pub base: Base,

    // A model that is fine-tuned keeps its own network and preprocessing.
    pub width: usize,
    pub kernel: usize,
    pub dilations: Vec<usize>,
    pub residual: bool,
    /// A classifier takes the scaling that suits its data when this is unset.
    pub preprocessing: Option<Scaling>,
    /// The network's input rate. A classifier takes its data's rate when this is unset.
    pub rate_hz: Option<f64>,

    /// The length of a training window. For a classifier, 0 means whole clips.
    pub window_s: f64,
    pub random_crops: bool,
    /// The share of random crops that are placed on a decided event.
    pub event_share: f64,
    /// The share that picks the best epoch. With 0, all epochs are run and the last is kept.
    pub validation_share: f64,
    /// The share that the verdict is given on, and that no choice is made on.
    pub test_share: f64,
    /// Whether the model is fitted again on all labels, once those that were held out have served. The recipe `paper`
    /// never does that.
    #[serde(default = "yes")]
    pub refit: bool,
    /// Whether a new model is compared with the one in use. If it is, nothing which that one has learnt is held out.
    #[serde(default = "yes")]
    pub compare: bool,
    /// The share of the training data that is used, after validation and test data are held out.
    pub data_fraction: f64,
    pub replay_share: f64,
    /// A fine-tuned model's weights are moved this share of the way back to its parent's, so that it forgets less.
    #[serde(default)]
    pub parent_share: f64,

    pub dice_weight: f64,
    pub cross_entropy_weight: f64,
    pub focal_gamma: f64,
    /// How far rare classes are weighted up, from 0 to 1.
    #[serde(default = "full_balance")]
    pub class_balance: f64,
    pub l2: f64,
    pub dropout: f64,
    pub adaptive_dropout: bool,
    /// Whether to keep batch normalisation's statistics as they are, since a scorer's few labels would skew them.
    pub freeze_statistics: bool,

    pub scale_probability: f64,
    pub scale_range: [f64; 2],
    pub noise_probability: f64,
    /// The largest deviation of the added noise, as a share of the window's own.
    pub noise_level: f64,
    pub invert_probability: f64,

    pub batch_size: usize,
    pub batches_per_step: usize,
    pub epochs: usize,
    /// Training stops after this many epochs without a better validation score.
    pub patience: usize,
    /// The fewest and most steps in an epoch. Within these limits, an epoch is one pass over the data.
    pub steps_per_epoch: [usize; 2],
    pub learning_rate: f64,
    pub final_learning_rate: f64,
    pub warmup_steps: usize,
    /// The length of one cosine cycle of the learning rate. 0 means one cycle over the whole run.
    pub cycle_steps: usize,
    /// Each cycle's peak learning rate is the previous peak times this.
    pub cycle_decay: f64,
    /// How many runs are made with consecutive seeds, to tell a real difference from chance.
    pub repeats: usize,
}

fn yes() -> bool {
    true
}

fn full_balance() -> f64 {
    1.0
}

impl Recipe {
    fn paper(family: Family) -> Self {
        let unet = Self {
            base: Base::Paper,
            width: 64,
            kernel: 3,
            dilations: Vec::new(),
            residual: true,
            preprocessing: Some(Scaling::Paper),
            rate_hz: Some(100.0),
            window_s: 20.0,
            random_crops: false,
            event_share: 0.0,
            validation_share: 0.05,
            test_share: 0.0,
            refit: yes(),
            compare: yes(),
            data_fraction: 1.0,
            replay_share: 0.0,
            parent_share: 0.0,
            dice_weight: 1.0,
            cross_entropy_weight: 0.0,
            focal_gamma: 2.0,
            class_balance: full_balance(),
            l2: 0.0,
            dropout: 0.0,
            adaptive_dropout: false,
            freeze_statistics: false,
            scale_probability: 0.5,
            scale_range: [0.1, 5.0],
            noise_probability: 1.0,
            noise_level: 0.005,
            invert_probability: 0.2,
            batch_size: 32,
            batches_per_step: 1,
            epochs: 50,
            patience: 10,
            steps_per_epoch: [1, 1_000_000],
            learning_rate: 1e-3,
            final_learning_rate: 1e-5,
            warmup_steps: 500,
            cycle_steps: 1000,
            cycle_decay: 0.9,
            repeats: 1,
        };
        let wavenet = Self {
            width: 32,
            dilations: DILATIONS.into(),
            preprocessing: Some(Scaling::ZScore),
            rate_hz: None,
            window_s: 0.0,
            validation_share: 0.2,
            test_share: 0.1,
            l2: 1e-4,
            dropout: 0.2,
            adaptive_dropout: true,
            scale_probability: 0.0,
            noise_probability: 0.0,
            invert_probability: 0.0,
            batches_per_step: 2,
            epochs: 10,
            patience: 3,
            final_learning_rate: 1e-3,
            warmup_steps: 0,
            cycle_steps: 0,
            ..unet.clone()
        };
        match family {
            Family::AugUNet1D => unet,
            Family::WaveNet => wavenet,
            Family::Stager => Self { preprocessing: Some(Scaling::BandPowers), ..wavenet },
            Family::Tcn => Self {
                width: 8,
                kernel: 2,
                dilations: DILATIONS.repeat(2),
                dropout: 0.005,
                adaptive_dropout: false,
                batch_size: 16,
                batches_per_step: 1,
                ..wavenet
            },
        }
    }

    pub fn new(family: Family, base: Base, fine_tuning: bool) -> Self {
        let paper = Self::paper(family);
        if base == Base::Paper {
            return paper;
        }
        if family == Family::Stager {
            // The fit has one best answer, so there is no epoch to pick.
            return Self { base, validation_share: 0.0, test_share: 0.2, replay_share: 0.5, epochs: 1, ..paper };
        }
        let mut recipe = Self {
            base,
            preprocessing: None,
            random_crops: true,
            validation_share: 0.2,
            test_share: 0.2,
            adaptive_dropout: false,
            invert_probability: 0.5,
            batch_size: 16,
            batches_per_step: 1,
            epochs: 20,
            patience: 10,
            steps_per_epoch: [100, 500],
            learning_rate: 3e-3,
            final_learning_rate: 1e-5,
            warmup_steps: 50,
            cycle_steps: 0,
            ..paper
        };
        if family.finds_events() {
            recipe = Self {
                width: 8,
                preprocessing: Some(Scaling::Robust),
                window_s: 10.24,
                event_share: 0.5,
                cross_entropy_weight: 1.0,
                scale_probability: 0.8,
                scale_range: [0.45, 1.7],
                noise_probability: 0.3,
                noise_level: 0.1,
                ..recipe
            };
        }
        if fine_tuning {
            recipe = Self {
                replay_share: 0.5,
                freeze_statistics: true,
                epochs: 10,
                patience: 6,
                steps_per_epoch: if family.finds_events() { [15, 150] } else { [12, 100] },
                learning_rate: 5e-4,
                warmup_steps: 10,
                ..recipe
            };
        }
        if fine_tuning && family.finds_events() {
            // A few held-out events would pick an epoch by chance.
            recipe = Self { validation_share: 0.0, parent_share: 0.25, ..recipe };
        } else if fine_tuning {
            // The starters were trained like this. Any other loss would move all their decisions, not only the corrected.
            recipe = Self { dropout: 0.0, focal_gamma: 0.0, class_balance: 0.2, ..recipe };
        }
        recipe
    }

    /// The recipe for events that are [long](LONG_EVENT_S). Options that the user has changed stay as they are.
    pub fn for_long_events(&self, fine_tuning: bool) -> Self {
        let (usual, mut recipe) = (Self::new(Family::AugUNet1D, Base::Default, fine_tuning), self.clone());
        if self.base == Base::Default && self.window_s == usual.window_s {
            recipe.window_s = LONG_WINDOW_S;
            recipe.rate_hz = if self.rate_hz == usual.rate_hz { Some(LONG_RATE_HZ) } else { self.rate_hz };
            recipe.batch_size = if self.batch_size == usual.batch_size { LONG_BATCH } else { self.batch_size };
        }
        recipe
    }

    /// The recipe with the first release's default for each option that has today's, so that a run which that release
    /// left unfinished is recognised.
    pub fn as_in_version_1(&self, family: Family, fine_tuning: bool) -> Self {
        let (today, mut recipe) = (Self::new(family, self.base, fine_tuning), self.clone());
        if self.base == Base::Default {
            let back = |own: f64, today: f64, then: f64| if own == today { then } else { own };
            recipe.test_share = back(self.test_share, today.test_share, Self::paper(family).test_share);
            recipe.validation_share = back(self.validation_share, today.validation_share, 0.2);
            recipe.preprocessing = self.preprocessing.or(Some(Scaling::ZScore));
            recipe.dropout = back(self.dropout, today.dropout, Self::paper(family).dropout);
            recipe.focal_gamma = back(self.focal_gamma, today.focal_gamma, Self::paper(family).focal_gamma);
            recipe.class_balance = back(self.class_balance, today.class_balance, full_balance());
            recipe.parent_share = back(self.parent_share, today.parent_share, 0.0);
            if fine_tuning && family.finds_events() && self.steps_per_epoch == today.steps_per_epoch {
                recipe.steps_per_epoch = [30, 150];
            }
        }
        recipe
    }

    /// Parses and checks a recipe file. Options that it leaves out come from the base that it names.
    pub fn from_toml(text: &str, family: Family, fine_tuning: bool) -> Result<Self> {
        let invalid = |error: toml::de::Error| Error::Failed(error.to_string().trim().to_owned());
        let given: toml::Table = text.parse().map_err(invalid)?;
        let base = given.get("base").cloned().map(toml::Value::try_into).transpose().map_err(invalid)?;
        let mut options: toml::Table =
            Self::new(family, base.unwrap_or_default(), fine_tuning).to_toml().parse().map_err(invalid)?;
        options.extend(given);
        let recipe: Self = options.try_into().map_err(invalid)?;
        recipe.check(family)?;
        Ok(recipe)
    }

    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("a recipe holds only numbers, flags and names")
    }

    pub fn architecture(&self, family: Family, scaling: Scaling) -> Architecture {
        let stack =
            Stack { inputs: scaling.rows(), width: self.width, kernel: self.kernel, dilations: self.dilations.clone() };
        match family {
            Family::AugUNet1D => Architecture::AugUNet1D { width: self.width, residual: self.residual },
            Family::WaveNet => Architecture::WaveNet(stack),
            Family::Tcn => Architecture::Tcn(stack),
            Family::Stager => Architecture::Stager,
        }
    }

    /// Fails if an option is out of range or doesn't suit the network.
    pub fn check(&self, family: Family) -> Result<()> {
        let count = |value: usize| value as f64;
        let limits = [
            ("rate_hz", self.rate_hz.unwrap_or(1.0), 1.0, 1e5),
            ("window_s", self.window_s, if family.finds_events() { 0.01 } else { 0.0 }, 3600.0),
            ("window_s × rate_hz", self.window_s * self.rate_hz.unwrap_or(1.0), 0.0, 1e6),
            ("event_share", self.event_share, 0.0, 1.0),
            ("validation_share", self.validation_share, 0.0, 0.5),
            ("test_share", self.test_share, 0.0, 0.4),
            ("data_fraction", self.data_fraction, 0.001, 1.0),
            ("replay_share", self.replay_share, 0.0, 0.95),
            ("parent_share", self.parent_share, 0.0, 0.95),
            ("dice_weight", self.dice_weight, 0.0, 1e3),
            ("cross_entropy_weight", self.cross_entropy_weight, 0.0, 1e3),
            ("dice_weight + cross_entropy_weight", self.dice_weight + self.cross_entropy_weight, 1e-3, 2e3),
            ("focal_gamma", self.focal_gamma, 0.0, 10.0),
            ("class_balance", self.class_balance, 0.0, 1.0),
            ("l2", self.l2, 0.0, 1.0),
            ("dropout", self.dropout, 0.0, 0.9),
            ("scale_probability", self.scale_probability, 0.0, 1.0),
            ("the start of scale_range", self.scale_range[0], 0.0, 100.0),
            ("the end of scale_range", self.scale_range[1], self.scale_range[0], 100.0),
            ("noise_probability", self.noise_probability, 0.0, 1.0),
            ("noise_level", self.noise_level, 0.0, 10.0),
            ("invert_probability", self.invert_probability, 0.0, 1.0),
            ("batch_size", count(self.batch_size), 1.0, 4096.0),
            ("batches_per_step", count(self.batches_per_step), 1.0, 1024.0),
            ("epochs", count(self.epochs), 1.0, 1e5),
            ("patience", count(self.patience), 1.0, 1e5),
            ("the start of steps_per_epoch", count(self.steps_per_epoch[0]), 1.0, 1e6),
            ("the end of steps_per_epoch", count(self.steps_per_epoch[1]), count(self.steps_per_epoch[0]), 1e6),
            ("learning_rate", self.learning_rate, 1e-9, 1e9),
            ("final_learning_rate", self.final_learning_rate, 0.0, 1e9),
            ("cycle_decay", self.cycle_decay, 0.0, 1.0),
            ("repeats", count(self.repeats), 1.0, 100.0),
        ];
        if let Some((name, value, least, most)) =
            limits.into_iter().find(|&(_, value, least, most)| !(least..=most).contains(&value))
        {
            fail!("{name} is {value}, and must be from {least} to {most}");
        }
        let scaling = self.preprocessing.unwrap_or(Scaling::ZScore);
        if family == Family::Stager {
            if self.base == Base::Paper || scaling != Scaling::BandPowers {
                fail!(
                    "a stager reads band powers, and has no recipe from a paper; leave out --recipe paper, or give \
                     --arch wavenet or --arch tcn"
                );
            }
        } else if family.finds_events() == scaling.is_for_clips() || scaling == Scaling::BandPowers {
            fail!("preprocessing must be robust or paper for AugUNet1D, and background or z_score for the classifiers");
        }
        self.architecture(family, scaling).check()
    }
}
