//! The window's runtime state, apart from the open recording's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use itertools::Itertools;
use tracemark_core::track::{Epochs, NewTrack, TrackSpec};
use tracemark_core::{Name, Question, Result, wording};
use tracemark_nn::library::Entry;
use tracemark_nn::train::{Base, EpochReport, Recipe, SplitBy};
use tracemark_nn::{Card, Family};
use tracemark_pipeline::evaluate::Evaluation;
use tracemark_pipeline::report::Report;
use tracemark_pipeline::train::{self, TrainingResult};
use tracemark_pipeline::{export, import};
use tracemark_project::review_progress::ReviewProgress;
use tracemark_recording::Answers;

use super::command::Command;
use super::message::FilePurpose;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Severity {
    Info,
    Warning,
    Error,
}

pub struct Notice {
    pub severity: Severity,
    pub text: String,
    /// `None` stays until it is dismissed.
    pub until: Option<Instant>,
}

#[derive(Default)]
pub struct Notices {
    pub shown: Vec<Notice>,
    /// What was said when saving stopped, while that still holds.
    not_saving: Option<String>,
}

impl Notices {
    pub fn add(&mut self, severity: Severity, text: impl ToString) {
        let text = wording::sentence(&text.to_string());
        self.shown
            .retain(|other| other.text != text && (severity != Severity::Info || other.severity != Severity::Info));
        self.shown.push(Notice {
            severity,
            text,
            until: (severity == Severity::Info).then(|| Instant::now() + Duration::from_secs(5)),
        });
    }

    /// Says once that the labels are not being saved, and takes that back when they are again.
    pub fn follow_saving(&mut self, unsaved: Option<&str>) {
        match (unsaved, &self.not_saving) {
            (Some(cause), None) => {
                let text = format!("The labels are not being saved: {cause}. Choose another place for them below");
                self.add(Severity::Error, &text);
                self.not_saving = Some(text);
            }
            (None, Some(said)) => {
                self.shown.retain(|notice| notice.text != *said);
                self.not_saving = None;
            }
            _ => {}
        }
    }

    pub fn info(&mut self, text: impl ToString) {
        self.add(Severity::Info, text);
    }
}

/// A folder of recordings, or the one that was opened by itself.
#[derive(Default)]
pub struct Study {
    pub paths: Vec<PathBuf>,
    pub progress_by_path: BTreeMap<PathBuf, Result<ReviewProgress>>,
}

/// A modal dialog, with what has been typed into it so far.
pub enum Dialog {
    /// Stands in for the system's file dialog where there is none.
    Path {
        purpose: FilePurpose,
        text: String,
    },
    Import {
        path: PathBuf,
        request: import::ImportOptions,
        preview: Box<Result<import::ImportPreview>>,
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
    AcceptConfident(f32),
    OwnMontage(String),
    Palette {
        query: String,
        cursor: usize,
    },
    /// With the command that is waiting for its new key.
    Keys(Option<Command>),
    Library {
        entries: Vec<Entry>,
        selected: usize,
    },
    Evaluation(Box<Evaluation>),
    Report(Box<Report>),
    About,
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
    /// What the scorer has ticked or unticked.
    pub choices: BTreeMap<PathBuf, bool>,
    /// Offered besides the study's.
    pub added: Vec<PathBuf>,
    /// A new network of this family, where otherwise the model in use is fine-tuned.
    pub from_scratch: Option<Family>,
    pub base: Base,
    pub split: SplitBy,
    pub seed: u64,
    /// The edited recipe, and what it was made for.
    pub recipe: Option<((Family, Base, bool), Recipe)>,
}

impl TrainingForm {
    /// What else could be learnt from, and whether it is: at first, all that has labels.
    pub fn others(&self, study: &Study, open: &Path) -> Vec<(PathBuf, bool)> {
        let has_labels = |path: &PathBuf| matches!(study.progress_by_path.get(path), Some(Ok(review_progress)) if review_progress.has_labels());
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
    pub is_on_gpu: bool,
    pub total_steps: usize,
    /// Step and loss, smoothed.
    pub losses: Vec<[f64; 2]>,
    pub epochs: Vec<EpochReport>,
    pub outcome: Option<Result<Box<TrainingResult>>>,
}

#[derive(Default)]
pub struct Training {
    pub is_shown: bool,
    pub form: TrainingForm,
    pub run: Option<TrainingRun>,
    /// A run that a crash cut short.
    pub unfinished: Option<train::TrainOptions>,
}

/// The model that proposes for the active track.
pub struct ModelInUse {
    pub track: Name,
    pub model: Option<(String, Card)>,
    /// The one that it replaced.
    pub previous: Option<String>,
}

/// A question about a file that is being opened.
pub struct PendingQuestion {
    pub path: PathBuf,
    pub question: Question,
    /// To the questions before this one.
    pub answered: Answers,
    pub text: String,
    pub selected: usize,
}
