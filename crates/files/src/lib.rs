//! Reads and writes general file formats (HDF5, MAT, text, tables and spreadsheets), and finds the user's folders.
//!
//! It knows nothing of EEG, labels or the window, and never changes a file that it reads. It never maps a file into
//! memory, and the sizes that a file claims are held to [`limits`].
//!
//! This crate is a private part of Tracemark, with no stable interface.

pub mod array;
pub mod atomic;
pub mod bids;
pub mod binary;
pub mod cache;
pub mod clock;
pub mod dates;
pub mod hdf;
pub mod helper;
mod home;
pub mod limits;
pub mod mat;
pub mod number;
pub mod paths;
pub mod samples;
mod shared_file;
pub mod storage;
pub mod table;
pub mod text;
mod workbook;

use std::path::{Path, PathBuf};

pub use home::Home;
pub use paths::Resolve;
use sha2::{Digest, Sha256};
pub use shared_file::SharedFile;
use tracemark_core::{Result, fail};

/// The path's extension in lower case, or an empty string if it has none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A short hash for telling contents apart: the first sixteen hex digits of their SHA-256.
pub fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}

/// Finds the file that a header refers to as `stated`, in the header's folder.
/// Folders in `stated` are ignored, so that it can't lead anywhere else. Files get renamed together, so a file with the
/// header's name and the stated extension serves too.
pub fn companion(header: &Path, stated: &str) -> Option<PathBuf> {
    let stem = tracemark_core::wording::file_stem(header);
    let name = stated.rsplit(['/', '\\', ':']).next().unwrap_or_default().replace("$b", &stem);
    let renamed = Path::new(&name).extension().map(|extension| header.with_extension(extension));
    [header.with_file_name(&name)].into_iter().chain(renamed).find(|path| path.is_file())
}

/// Fails if one of Tracemark's own files has a newer format version than this program reads.
pub fn check_format_version(found: u64, known: u64) -> Result<()> {
    if found > known {
        fail!("it has format version {found}, from a newer Tracemark; this one reads up to {known}");
    }
    Ok(())
}

/// Whether both paths lead to one existing file.
pub fn same_file(one: &Path, other: &Path) -> bool {
    matches!((one.resolved(), other.resolved()), (Ok(one), Ok(other)) if one == other)
}
