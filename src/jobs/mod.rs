//! Whole operations, with progress and cancellation. The window and the command line both call these.

pub mod background;
pub mod bench;
pub mod dataset;
pub mod demo;
pub mod detect;
pub mod evaluate;
mod examples;
pub mod export;
pub mod import;
pub mod info;
pub mod inputs;
mod material;
mod opened;
pub mod page;
pub mod recognise;
pub mod report;
pub mod review;
mod safekeeping;
pub mod settings;
pub mod simulate;
pub mod study;
pub mod train;
pub mod worker;

pub use material::Material;
pub use opened::{Access, Opened};

use crate::base::{Name, Result};
use crate::files::Home;
use crate::files::cache::Cache;
use crate::models::{DeviceChoice, Engine, Library};
use crate::recording::Answers;

/// Who is working, where their things are, and what they have said that holds for every job.
#[derive(Debug, Clone)]
pub struct Workspace {
    pub home: Home,
    pub device: DeviceChoice,
    pub answers: Answers,
    /// Whose labels to work on, if that was said.
    pub scorer: Option<Name>,
    /// The user's own name as a scorer.
    pub own_name: Name,
    /// In the window the scorer at work is plain to see, so several scorers are no cause to stop and ask.
    pub is_interactive: bool,
}

impl Workspace {
    pub fn new(home: Home, settings: &settings::Settings) -> Self {
        Self {
            home,
            device: settings.device,
            answers: Answers::default(),
            scorer: None,
            own_name: settings.scorer.as_str().into(),
            is_interactive: false,
        }
    }

    pub fn cache<'a>(&'a self, progress: &'a crate::base::Progress) -> Cache<'a> {
        Cache { home: &self.home, progress }
    }

    pub fn library(&self) -> Library {
        Library::new(&self.home)
    }

    pub fn engine(&self) -> Result<Engine> {
        Engine::choose(self.device, &self.home)
    }
}

/// What the window opens on.
#[derive(Debug, Clone, PartialEq)]
pub enum Start {
    Empty,
    Open(std::path::PathBuf),
    Demo,
    /// Opens a recording, times the drawing, and closes.
    Bench(std::path::PathBuf),
}
