//! The messages by which views ask for changes. Views only draw and return these, and `update` applies them.

use std::path::PathBuf;

use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::track::{TrackSpec, Work};
use tracemark_core::{Name, Span};
use tracemark_labels::Label;
use tracemark_pipeline::train::Difference;
use tracemark_pipeline::{export, import};
use tracemark_project::consensus::Place;
use tracemark_project::study::StudyText;
use tracemark_review::decided::DecidedFilter;
use tracemark_review::gallery::{Arrangement, GalleryFilter};
use tracemark_review::{ReviewOptions, Selection};

use super::command::Command;
use super::keymap::Shortcut;
use super::saved::{Display, Preset};

/// Anything that a view or a key press can ask for.
pub enum Message {
    Command(Command),
    File(FileMessage),
    View(ViewMessage),
    Edit(EditMessage),
    Gallery(GalleryMessage),
    Model(ModelMessage),
    /// Sets the time in the recording at which a video begins.
    SetVideoOffset(PathBuf, f64),
    Rebind(Command, Shortcut),
    ResetKeys,
    /// Sets how many points of this screen make a millimetre, at an interface size of 1.
    Calibrate(f32),
}

/// What a file is being chosen for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FilePurpose {
    Open,
    OpenFolder,
    Import,
    Export,
    Report,
    Picture,
    Figure,
    Video,
    ImportModel,
    TrainingInput,
    TrainingFolder,
    StoreFolder,
}

/// A request to choose, open, import or write a file.
pub enum FileMessage {
    Browse(FilePurpose),
    Chosen(FilePurpose, PathBuf),
    Dropped(PathBuf),
    /// Opens a file again, with the user's answers about what it doesn't state.
    Answer(PathBuf, tracemark_recording::Answers),
    /// Changes a channel's kind, name or stated status, for which the recording is opened again.
    ChangeChannel(Name, tracemark_recording::ChannelChoice),
    /// Asks for a new name for the channel with this id and title.
    AskChannelName(Name, String),
    PreviewImport(PathBuf, import::ImportOptions),
    /// Imports a file. The choices are remembered for tables with the same `header`.
    Import {
        path: PathBuf,
        request: import::ImportOptions,
        header: Vec<String>,
    },
    Export(PathBuf, export::ExportOptions),
    SetSubject(String),
    /// Writes a study's table into its folder, and opens the study again.
    SaveStudy(PathBuf, StudyText),
    /// Goes to a time in one of the animal's files.
    GoToFile(PathBuf, f64),
    /// Moves the store to this folder, or to the user's data folder if none is given.
    SaveElsewhere(Option<PathBuf>),
}

/// A request to change what is shown or selected. It never changes a label.
pub enum ViewMessage {
    Show(Span),
    /// Centres the page on a time, and on a channel if one is given.
    JumpTo(f64, Option<Name>),
    /// Centres the page on a time, and selects the epoch there.
    GoToEpoch(f64),
    Zoom {
        factor: f64,
        anchor_s: f64,
    },
    Select(Selection),
    SelectAndReveal(Selection),
    SetDisplay(Display),
    SetPreset(&'static Preset),
    SetOwnMontage(Vec<String>),
    SetOptions(ReviewOptions),
    SetWork(Work),
    /// Shows the decided labels in place of the queue, or the queue again.
    ListDecided(bool),
    SetDecidedFilter(DecidedFilter),
    /// Goes to the label in this row of the decided ones.
    ShowDecided(usize),
    /// Reports what the traces view found while drawing: what is under the pointer, and how many lanes fit.
    Measured {
        pointer_s: Option<f64>,
        readout: Option<String>,
        lane_room: usize,
    },
    CompareScorers(Option<[Name; 2]>),
    ShowDisagreement(Place),
}

/// A request to change the labels, or the track, rule or scorer that they belong to.
pub enum EditMessage {
    Draw(Span),
    Reshape(Label, Span),
    SplitAt(f64),
    Annotate(Label, String),
    SetBad(Name, bool),
    SetTrackChannel(Name),
    SetRule {
        rule: EventRule,
        store: bool,
    },
    AcceptConfident(f32),
    AddTrack(TrackSpec),
    /// Sets the epochs of the stage track, and whether it has a person's stages.
    ChooseEpochs {
        epoch_s: f64,
        is_human: bool,
    },
    /// Gives a user who had no name one. A recording that they have begun goes on under the old signature.
    NameUser(String),
    SetScorer {
        name: String,
        is_own: bool,
    },
    /// Updates the consensus. If a disagreement is given, the first (0) or second (1) scorer's version settles it.
    Agree(Option<(Place, usize)>),
}

/// A request from the gallery. A card is given by its number on the page.
pub enum GalleryMessage {
    /// Marks a card as wrong, or unmarks it.
    Toggle(usize),
    /// Marks every card up to this one as wrong, and none after it.
    MarkUpTo(usize),
    Arrange(Arrangement),
    /// Shows a card's place in the recording.
    Open(usize),
    SetFilter(GalleryFilter),
    /// Reports how many columns and rows of cards fit.
    Measured([usize; 2]),
}

/// A request from the training panel or the model library.
pub enum ModelMessage {
    Use(String),
    GoBack(Name),
    Resume,
    DiscardUnfinished,
    ShowDifference(Difference),
}

impl<C: Into<Command>> From<C> for Message {
    fn from(command: C) -> Self {
        Self::Command(command.into())
    }
}

macro_rules! wrap {
    ($($variant:ident($inner:ty)),*) => {$(
        impl From<$inner> for Message {
            fn from(inner: $inner) -> Self {
                Self::$variant(inner)
            }
        }
    )*};
}
wrap!(File(FileMessage), View(ViewMessage), Edit(EditMessage), Gallery(GalleryMessage), Model(ModelMessage));

/// The messages of one frame, in order.
#[derive(Default)]
pub struct Messages(pub Vec<Message>);

impl Messages {
    pub fn send(&mut self, message: impl Into<Message>) {
        self.0.push(message.into());
    }
}
