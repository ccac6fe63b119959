//! Absolute paths that work on every system.
//!
//! Windows has two spellings of a path. People and most programs know the plain one, such as `C:\data` or
//! `\\server\share`. The verbatim one begins with `\\?\`, and only it can be longer than 260 characters. Tracemark shows,
//! stores and compares plain paths, and Rust's own file functions make them verbatim as needed.

use std::io;
use std::path::{Path, PathBuf};

/// From this length on, a path with a temporary file's name or a journal's suffix added may be too long to be plain.
const LONG_PATH_BYTES: usize = 200;

pub trait Resolve {
    /// The absolute path of something that exists, with its links followed.
    fn resolved(&self) -> io::Result<PathBuf>;
}

impl Resolve for Path {
    #[expect(clippy::disallowed_methods, reason = "this is what stands in for it")]
    fn resolved(&self) -> io::Result<PathBuf> {
        resolved_by(self, Path::canonicalize)
    }
}

fn resolved_by(path: &Path, follow_links: impl Fn(&Path) -> io::Result<PathBuf>) -> io::Result<PathBuf> {
    let whole = match follow_links(path) {
        // Some RAM disks, cloud drives and shares can open a file, but can't say what its final path is.
        Err(_) if path.exists() => std::path::absolute(path)?,
        other => other?,
    };
    Ok(plainly(&whole))
}

/// The path in its plain spelling, if it has one. It undoes [`for_library`].
pub fn plainly(path: &Path) -> PathBuf {
    path.to_str().filter(|_| cfg!(windows)).and_then(plain).map_or(path.into(), PathBuf::from)
}

/// The path to give to code that is not Rust's own, such as SQLite and HDF5.
pub fn for_library(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).ok().filter(|_| cfg!(windows));
    let long = whole.as_deref().and_then(Path::to_str).filter(|text| text.len() >= LONG_PATH_BYTES);
    long.map_or(path.into(), |text| verbatim(text).into())
}

/// The plain spelling of a verbatim path, if it has one that means the same.
fn plain(path: &str) -> Option<String> {
    // Windows takes dots and spaces off the ends of plain names.
    let rest = path.strip_prefix(r"\\?\").filter(|rest| !rest.split('\\').any(|name| name.ends_with(['.', ' '])))?;
    match rest.strip_prefix(r"UNC\") {
        Some(share) => Some(format!(r"\\{share}")),
        None => (rest.get(1..3) == Some(r":\")).then(|| rest.into()),
    }
}

fn verbatim(absolute: &str) -> String {
    match absolute.strip_prefix(r"\\") {
        Some(rest) if rest.starts_with(r"?\") || rest.starts_with(r".\") => absolute.into(),
        Some(share) => format!(r"\\?\UNC\{share}"),
        None => format!(r"\\?\{absolute}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drives_and_shares_have_both_spellings() {
        for (own, long) in [(r"C:\Mäuse\m.edf", r"\\?\C:\Mäuse\m.edf"), (r"\\nas\eeg\m.edf", r"\\?\UNC\nas\eeg\m.edf")]
        {
            assert_eq!((plain(long).unwrap(), verbatim(own), verbatim(long)), (own.into(), long.into(), long.into()));
        }
        for path in [r"C:\m.edf", r"\\?\Volume{1}\m.edf", r"\\?\C:\day 1.\m.edf", r"\\?\ü"] {
            assert_eq!(plain(path), None, "{path}");
        }
    }

    #[test]
    fn a_drive_that_cannot_follow_links_still_gives_an_absolute_path() {
        let unsupported = |_: &Path| Err(io::Error::other("incorrect function"));
        let here = std::env::current_dir().unwrap();
        assert_eq!(resolved_by(Path::new("Cargo.toml"), unsupported).unwrap(), here.join("Cargo.toml"));
        assert!(resolved_by(Path::new("no such file"), unsupported).is_err());
    }
}
