//! Finds the folders that hold the user's settings, models and caches.

use std::path::PathBuf;

use tracemark_core::{Context, Result};

/// The user's data and settings folder.
#[derive(Debug, Clone)]
pub struct Home {
    data: PathBuf,
    cache: PathBuf,
}

impl Home {
    /// Uses the folder in `TRACEMARK_HOME` if that is set, and otherwise the platform's usual folders.
    pub fn from_environment() -> Result<Self> {
        if let Some(folder) = std::env::var_os("TRACEMARK_HOME").filter(|value| !value.is_empty()) {
            return Ok(Self::at(folder.into()));
        }
        let folders = directories::ProjectDirs::from("", "", "tracemark")
            .context(|| "this user has no home folder: set TRACEMARK_HOME to a folder for settings and models")?;
        Ok(Self { data: folders.data_dir().into(), cache: folders.cache_dir().into() })
    }

    /// The log that a user can attach to a bug report.
    pub fn log_path(&self) -> PathBuf {
        self.path("tracemark.log")
    }

    /// Keeps everything, including the cache, in the folder `data`.
    pub fn at(data: PathBuf) -> Self {
        Self { cache: data.join("cache"), data }
    }

    /// The path of `name` in the data folder. Neither the file nor the folder need exist.
    pub fn path(&self, name: &str) -> PathBuf {
        self.data.join(name)
    }

    /// A subfolder of the data folder, created if need be.
    pub fn folder(&self, name: &str) -> Result<PathBuf> {
        created(self.data.join(name))
    }

    /// A subfolder of the cache folder, created if need be. It is for data that can be computed again.
    pub fn cache_folder(&self, name: &str) -> Result<PathBuf> {
        created(self.cache.join(name))
    }
}

fn created(folder: PathBuf) -> Result<PathBuf> {
    std::fs::create_dir_all(&folder).context(|| format!("can't create {}", folder.display()))?;
    Ok(folder)
}
