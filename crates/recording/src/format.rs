//! What a reader must say about its format, so that `open` can recognise a file and hand it over.

use std::path::{Path, PathBuf};

use tracemark_core::Result;
use tracemark_files::SharedFile;
use tracemark_files::cache::Cache;

use crate::{Answers, Recording};

/// One format of recordings. Each reader has one, and `FORMATS` lists them all.
pub struct Format {
    /// What users call it, for the message that says which formats can be opened.
    pub names: &'static [&'static str],
    /// The extensions that file dialogs and folder listings look for. The content decides which reader gets a file.
    pub extensions: &'static [&'static str],
    /// For a recording of several files: another file's extension, and that of the file that stands for them all.
    pub companions: &'static [(&'static str, &'static str)],
    /// Judges a file by its path and its first bytes.
    pub recognise: fn(&Path, &[u8]) -> Result<Evidence>,
    pub open: fn(Input) -> Result<Recording>,
}

/// A format in which a whole folder is one recording. `FOLDER_FORMATS` lists them all.
pub struct FolderFormat {
    pub name: &'static str,
    /// Whether a folder is one recording. It is asked of every folder in a study, so it looks at names only.
    pub recognise: fn(&Path) -> bool,
    /// The folder that a file or folder inside a recording stands for, so that all of them lead to one store.
    pub folder_of: fn(&Path) -> Option<PathBuf>,
    pub open: fn(&Path, &Cache) -> Result<Recording>,
}

/// Why a file seems to be in a format, from the weakest reason to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    None,
    /// Only the name fits. The reader is tried because it can say best what is wrong with the file.
    Extension,
    /// The format has no signature, and the content looks right.
    Content,
    Signature,
}

impl Evidence {
    /// This evidence if `holds` is true, and otherwise none.
    pub fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::None }
    }
}

/// The file to open, and what a reader may need besides.
pub struct Input<'a> {
    pub path: &'a Path,
    pub file: SharedFile,
    pub answers: &'a Answers,
    pub cache: &'a Cache<'a>,
}
