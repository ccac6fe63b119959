//! What views ask for. Views only draw and return these; `update` applies them.

use std::path::PathBuf;

use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::track::TrackSpec;
use tracemark_core::{Name, Span};
use tracemark_labels::Label;
use tracemark_pipeline::train::Difference;
use tracemark_pipeline::{export, import};
use tracemark_review::agreement::Disagreement;
use tracemark_review::gallery::GalleryFilter;
use tracemark_review::{ReviewOptions, Selection};

use super::command::Command;
use super::keymap::Shortcut;
use super::saved::{Display, Preset};

pub enum Message {
    Command(Command),
    File(FileMessage),
    View(ViewMessage),
    Edit(EditMessage),
    Gallery(GalleryMessage),
    Model(ModelMessage),
    Rebind(Command, Shortcut),
    ResetKeys,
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
    ImportModel,
    TrainingInput,
    TrainingFolder,
    StoreFolder,
}

pub enum FileMessage {
    Browse(FilePurpose),
    Chosen(FilePurpose, PathBuf),
    Dropped(PathBuf),
    /// Opens a file again, with what it left open filled in.
    Answer(PathBuf, tracemark_recording::Answers),
    PreviewImport(PathBuf, import::ImportOptions),
    Import(PathBuf, import::ImportOptions),
    Export(PathBuf, export::ExportOptions),
    SetSubject(String),
    /// In this folder, or else in the user's data folder.
    SaveElsewhere(Option<PathBuf>),
}

pub enum ViewMessage {
    Show(Span),
    /// Centres the page on a time, and on a channel if one is given.
    JumpTo(f64, Option<Name>),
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
    /// What the traces found while drawing: the time under the pointer, and room for this many lanes.
    Measured {
        pointer_s: Option<f64>,
        lane_room: usize,
    },
    CompareScorers(Option<[Name; 2]>),
    ShowDisagreement(Disagreement),
}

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
    SetScorer {
        name: String,
        is_own: bool,
    },
    /// With the number of the scorer whose version settles it.
    Agree(Option<(Disagreement, usize)>),
}

pub enum GalleryMessage {
    /// Each takes the number of a card on the page.
    Toggle(usize),
    Open(usize),
    SetFilter(GalleryFilter),
    Measured([usize; 2]),
}

pub enum ModelMessage {
    Use(String),
    GoBack(Name),
    Resume { on_cpu: bool },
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
