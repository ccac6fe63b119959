//! The state of the window that doesn't belong to the open recording: dialogs and training.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use tracemark_core::track::{Epochs, NewTrack, TrackSpec};
use tracemark_core::{Name, Question, Result};
use tracemark_nn::library::Entry;
use tracemark_nn::train::{Base, EpochReport, Recipe, SplitBy};
use tracemark_nn::{Card, Family};
use tracemark_pipeline::evaluate::Evaluation;
use tracemark_pipeline::report::Report;
use tracemark_pipeline::train::{self, TrainingResult};
use tracemark_pipeline::{export, import};
use tracemark_recording::Answers;

use super::command::Command;
use super::message::FilePurpose;
use super::study::{Study, StudyForm};

/// A modal dialog, with what has been typed into it so far.
pub enum Dialog {
    /// A field for typing a path, on a system that has no file dialog.
    Path {
        purpose: FilePurpose,
        text: String,
    },
    /// A field for the new name of the channel with this id.
    ChannelName {
        id: tracemark_core::Name,
        name: String,
    },
    Import {
        path: PathBuf,
        request: import::ImportOptions,
        preview: Box<import::TablePreview>,
    },
    Export {
        path: String,
        request: export::ExportOptions,
    },
    Question(Box<PendingQuestion>),
    ClassMap(BTreeMap<String, usize>),
    GoTo(String),
    AddTrack(TrackForm),
    Scorer(String),
    /// The question for the user's name, which is asked once.
    FirstName(String),
    AcceptConfident(f32),
    OwnMontage(String),
    Palette {
        query: String,
        cursor: usize,
    },
    /// The list of keys. It holds the command that is waiting for its new key, if any.
    Keys(Option<Command>),
    Library {
        entries: Vec<Entry>,
        selected: usize,
    },
    Evaluation(Box<Evaluation>),
    Report(Box<Report>),
    StudyTable(Box<StudyForm>),
    /// The calibration of the screen, with the points in a millimetre.
    Calibration(f32),
    Notices,
    About,
}

impl Dialog {
    /// Whether it would act on the open recording, and so must not outlive it.
    pub fn is_about_recording(&self) -> bool {
        match self {
            Self::Path { purpose, .. } => {
                !matches!(purpose, FilePurpose::Open | FilePurpose::OpenFolder | FilePurpose::ImportModel)
            }
            Self::Question(_)
            | Self::StudyTable(_)
            | Self::FirstName(_)
            | Self::Palette { .. }
            | Self::Keys(_)
            | Self::Library { .. }
            | Self::Calibration(_)
            | Self::Notices
            | Self::About => false,
            Self::Import { .. }
            | Self::ChannelName { .. }
            | Self::Export { .. }
            | Self::ClassMap(_)
            | Self::GoTo(_)
            | Self::AddTrack(_)
            | Self::Scorer(_)
            | Self::AcceptConfident(_)
            | Self::OwnMontage(_)
            | Self::Evaluation(_)
            | Self::Report(_) => true,
        }
    }
}

/// What has been typed into the dialog that adds a track.
#[derive(Clone)]
pub struct TrackForm {
    pub name: String,
    /// The classes, with commas between them.
    pub classes: String,
    pub holds_epochs: bool,
    pub epochs: Epochs,
    pub background: Option<String>,
}

impl Default for TrackForm {
    fn default() -> Self {
        let epochs = Epochs { seconds: 4.0, per_channel: false };
        Self { name: String::new(), classes: String::new(), holds_epochs: false, epochs, background: None }
    }
}

impl TrackForm {
    pub fn class_names(&self) -> Vec<String> {
        self.classes.split(',').map(|class| class.trim().to_owned()).filter(|class| !class.is_empty()).collect()
    }

    pub fn spec(&self) -> Result<TrackSpec> {
        let classes = self.class_names();
        let background = self.background.clone().filter(|class| self.holds_epochs && classes.contains(class));
        let spec =
            NewTrack { name: self.name.clone(), classes, epochs: self.holds_epochs.then_some(self.epochs), background }
                .spec()?;
        tracemark_project::tracks::check_name(&spec).map(|()| spec)
    }
}

/// The training panel's options. They are edited in place, since nothing happens until Retrain is pressed.
#[derive(Default)]
pub struct TrainingForm {
    /// The recordings that the scorer has ticked or unticked.
    pub choices: BTreeMap<PathBuf, bool>,
    /// The recordings that the scorer has added, besides those of the study.
    pub added: Vec<PathBuf>,
    /// The family of the new network to train. With `None`, the model in use is fine-tuned.
    pub from_scratch: Option<Family>,
    pub base: Base,
    pub split: SplitBy,
    pub seed: u64,
    /// The edited recipe, with the family, base and choice of fine-tuning that it was made for.
    pub recipe: Option<((Family, Base, bool), Recipe)>,
}

impl TrainingForm {
    /// The other recordings that could be learnt from, and whether each is ticked.
    /// Those that have labels or were added by the scorer start out ticked.
    pub fn others(&self, study: &Study, open: &Path) -> Vec<(PathBuf, bool)> {
        let has_labels =
            |path: &PathBuf| matches!(study.progress_by_path.get(path), Some(Ok(done)) if done.has_labels());
        let is_chosen =
            |path: &PathBuf| self.choices.get(path).copied().unwrap_or(self.added.contains(path) || has_labels(path));
        let paths = study.paths.iter().chain(&self.added).filter(|path| *path != open).unique();
        paths.map(|path| (path.clone(), is_chosen(path))).collect()
    }

    /// The family to train, and whether that is by fine-tuning.
    pub fn plan(&self, in_use: Option<&Card>, track: &TrackSpec) -> (Family, bool) {
        let scratch = self.from_scratch.filter(|family| family.suits(track));
        match (scratch, in_use.filter(|card| card.architecture.family().suits(track))) {
            (None, Some(card)) => (card.architecture.family(), true),
            _ => (scratch.unwrap_or(Family::default_for(track)), false),
        }
    }

    /// The recipe to edit. It is reset when the family, the base or the choice of fine-tuning changes.
    pub fn recipe(&mut self, (family, fine_tuning): (Family, bool)) -> &mut Recipe {
        let key = (family, self.base, fine_tuning);
        self.recipe.take_if(|(made_for, _)| *made_for != key);
        &mut self.recipe.get_or_insert_with(|| (key, Recipe::new(family, key.1, fine_tuning))).1
    }
}

/// The run that is under way, or the last one.
pub struct TrainingRun {
    pub request: train::TrainOptions,
    pub device: Option<String>,
    pub total_steps: usize,
    /// The step number and the smoothed loss of each step.
    pub losses: Vec<[f64; 2]>,
    pub epochs: Vec<EpochReport>,
    pub outcome: Option<Result<Box<TrainingResult>>>,
}

/// What the training panel shows. It goes to the curves when a run starts, and to the result when it ends.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum TrainingTab {
    #[default]
    Settings,
    Curves,
    Result,
}

/// The state of the training panel.
#[derive(Default)]
pub struct Training {
    pub is_shown: bool,
    pub tab: TrainingTab,
    pub form: TrainingForm,
    pub run: Option<TrainingRun>,
    /// A run that a crash cut short.
    pub unfinished: Option<train::TrainOptions>,
}

/// The model that proposes for the active track.
pub struct ModelInUse {
    pub track: Name,
    pub model: Option<(String, Card)>,
    /// The name of the model that was in use before this one.
    pub previous: Option<String>,
}

/// A question about a file that is being opened.
pub struct PendingQuestion {
    pub path: PathBuf,
    pub question: Question,
    /// The answers to the earlier questions about this file.
    pub answered: Answers,
    pub text: String,
    pub selected: usize,
}
