//! Notices that a file has changed between two requests to a helper process.

use std::ffi::OsString;
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use tracemark_core::{Result, fail};

/// A file's path, with the size and modification time that it had when it was first looked at.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FileVersion {
    path: OsString,
    pub bytes: u64,
    modified: Option<SystemTime>,
}

impl FileVersion {
    pub fn of(path: &Path) -> Result<Self> {
        let metadata = path.metadata()?;
        let whole = crate::paths::plainly(&std::path::absolute(path)?);
        Ok(Self { path: whole.into(), bytes: metadata.len(), modified: metadata.modified().ok() })
    }

    pub fn path(&self) -> &Path {
        Path::new(&self.path)
    }

    /// Fails if the file has moved or changed. HDF5 would otherwise answer with zeros for what has been cut off.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        match Self::of(self.path()) {
            Err(cause) => fail!("the file is no longer where it was opened ({cause})"),
            Ok(now) if now.bytes < self.bytes => fail!("the file has become shorter since it was opened"),
            Ok(now) if now != *self => fail!("the file has changed since it was opened; open it again"),
            Ok(_) => Ok(()),
        }
    }
}
