//! Reading and writing HDF5, including the MAT 7.3 files that are built on it.

mod node;
pub mod table;
mod write;

use std::path::Path;

pub use node::Node;
use tracemark_core::Result;
pub use write::{create, text, write_attribute, write_row, write_text_attribute, write_texts_attribute};

use super::helper::FileVersion;
pub use super::helper::hdf5_reader::{Attribute, Kind};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// Whether a file begins as HDF5 does. The signature is at the start, or after a user block such as MATLAB's.
pub fn is_hdf5(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(SIGNATURE)))
}

/// Opens an HDF5 file and returns its root group.
pub fn open(path: &Path) -> Result<Node> {
    Node::root(FileVersion::of(path)?)
}

/// Returns the file's root group, or `None` if the file is not HDF5 or can't be opened.
pub fn open_if_hdf5(path: &Path) -> Option<Node> {
    let head = super::SharedFile::open(path).ok()?.head(4096).ok()?;
    is_hdf5(&head).then(|| open(path).ok())?
}
