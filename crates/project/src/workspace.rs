//! The context that every job runs in: the user, their data folder and their choices.

use tracemark_core::{Name, Result};
use tracemark_files::Home;
use tracemark_files::cache::Cache;
use tracemark_nn::{DeviceChoice, Devices, Library};
use tracemark_recording::Answers;

use super::settings;

/// Who is working, where their data folder is, and the choices of theirs that hold for every job.
#[derive(Debug, Clone)]
pub struct Workspace {
    pub home: Home,
    pub device: DeviceChoice,
    pub answers: Answers,
    /// The scorer whose labels to work on, if the user named one.
    pub scorer: Option<Name>,
    /// The user's own name as a scorer.
    pub own_name: Name,
    /// Whether this is the window. It shows who is scoring, so several scorers are no reason to stop and ask.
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

    pub fn cache<'a>(&'a self, progress: &'a tracemark_core::Progress) -> Cache<'a> {
        Cache { home: &self.home, progress }
    }

    pub fn library(&self) -> Library {
        Library::new(&self.home)
    }

    /// Where networks may run, as the user has chosen.
    pub fn devices(&self) -> Result<Devices> {
        Devices::new(self.device, &self.home)
    }
}
