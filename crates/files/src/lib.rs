//! Containers and places on disk, with no knowledge of EEG.

pub mod array;
pub mod atomic;
pub mod binary;
pub mod cache;
pub mod clock;
pub mod hdf;
pub mod helper;
mod home;
pub mod limits;
pub mod mat;
pub mod number;
pub mod samples;
mod shared_file;
pub mod storage;
pub mod table;
pub mod text;
mod workbook;

use std::path::{Path, PathBuf};

pub use home::Home;
use sha2::{Digest, Sha256};
pub use shared_file::SharedFile;
use tracemark_core::{Result, fail};

/// In lower case, and empty when there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Sixteen hex digits that tell contents apart.
pub fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}

/// A file that a header names. Only the name counts, so that it can't lead out of the header's folder.
/// Files get renamed together, so one named like the header with the same extension serves too.
pub fn companion(header: &Path, stated: &str) -> Option<PathBuf> {
    let stem = tracemark_core::wording::file_stem(header);
    let name = stated.rsplit(['/', '\\', ':']).next().unwrap_or_default().replace("$b", &stem);
    let renamed = Path::new(&name).extension().map(|extension| header.with_extension(extension));
    [header.with_file_name(&name)].into_iter().chain(renamed).find(|path| path.is_file())
}

/// For Tracemark's own files.
pub fn check_format_version(found: u64, known: u64) -> Result<()> {
    if found > known {
        fail!("it has format version {found}, from a newer Tracemark; this one reads up to {known}");
    }
    Ok(())
}

/// Whether both paths lead to one existing file.
pub fn same_file(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}
