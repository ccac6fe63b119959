//! The user's preferences, in one JSON file.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tracemark_core::{Context, Result};
use tracemark_files::Home;
use tracemark_files::atomic::{self, Existing};
use tracemark_nn::DeviceChoice;

const FILE: &str = "settings.json";
const FORMAT_VERSION: u32 = 1;
/// The scorer's name until the user gives one.
pub const NAMELESS: &str = "scorer";
const MOST_RECENT: usize = 10;

/// The preferences that are kept from one start of the program to the next.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    format_version: u32,
    pub scorer: String,
    pub device: DeviceChoice,
    /// The recently opened files, the latest first.
    pub recent: Vec<PathBuf>,
    /// The window's own preferences, which only it understands.
    pub window: serde_json::Value,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            scorer: NAMELESS.into(),
            device: DeviceChoice::Auto,
            recent: Vec::new(),
            window: serde_json::Value::Null,
        }
    }
}

impl Settings {
    pub fn load(home: &Home) -> Result<Self> {
        let path = home.path(FILE);
        if !path.exists() {
            return Ok(Self::default());
        }
        let attempt = || -> Result<Self> {
            let json: serde_json::Value = serde_json::from_slice(&std::fs::read(&path)?)?;
            let version = json.get("format_version").and_then(serde_json::Value::as_u64);
            tracemark_files::check_format_version(version.unwrap_or_default(), FORMAT_VERSION.into())?;
            Ok(serde_json::from_value(json)?)
        };
        attempt().context(|| format!("the settings in {} can't be used", path.display()))
    }

    /// Saves the settings. A file that can't be loaded is left alone, since a newer version may have written it.
    pub fn save(&self, home: &Home) -> Result<()> {
        if Self::load(home)? == *self {
            return Ok(());
        }
        home.folder("")?;
        atomic::write_bytes(&home.path(FILE), Existing::Replace, &serde_json::to_vec_pretty(self)?)
    }

    /// Puts a path at the top of the recently opened files.
    pub fn add_recent(&mut self, path: PathBuf) {
        self.recent.retain(|other| *other != path);
        // JSON has no way to spell a name that is not Unicode.
        if path.to_str().is_some() {
            self.recent.insert(0, path);
        }
        self.recent.truncate(MOST_RECENT);
    }
}
