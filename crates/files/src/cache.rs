//! Caches converted copies of files whose own format can't be read a part at a time.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::Resolve;
use tracemark_core::{Progress, Result, SOFTWARE};

use super::atomic::{self, Existing};
use super::{Home, SharedFile};

/// When the cache grows beyond this size, the copies that were used longest ago are removed.
const MAX_BYTES: u64 = 20 << 30;
const EXTENSION: &str = "converted";

/// Where converted copies are kept, and where a conversion reports its progress.
pub struct Cache<'a> {
    pub home: &'a Home,
    pub progress: &'a Progress,
}

impl Cache<'_> {
    /// Opens the converted copy of one `part` of `source`.
    /// `convert` is called to write the copy only if there is none yet for this version of the source.
    pub fn converted(
        &self,
        source: &Path,
        part: &str,
        convert: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<Arc<SharedFile>> {
        let (folder, metadata) = (self.home.cache_folder("recordings")?, source.metadata()?);
        let identity =
            format!("{SOFTWARE} {:?} {} {:?} {part}", source.resolved()?, metadata.len(), metadata.modified()?);
        let path = folder.join(super::digest(identity.as_bytes())).with_extension(EXTENSION);
        if File::options().write(true).open(&path).and_then(|copy| copy.set_modified(SystemTime::now())).is_err() {
            self.progress.stage("Converting, which is needed only once");
            // A fault in the source is passed on as it is, and not as a failure to write the copy.
            let mut fault = None;
            let written = atomic::write(&path, Existing::Replace, |temporary| {
                let mut output = BufWriter::with_capacity(1 << 20, File::create(temporary)?);
                let converted = convert(&mut output);
                output.flush()?;
                converted.inspect_err(|cause| fault = Some(cause.clone()))
            });
            fault.map_or(written, Err)?;
            trim(&folder, MAX_BYTES)?;
        }
        Ok(SharedFile::open(&path)?.into())
    }
}

/// Removes the least recently used copies until the rest fit in `limit_bytes`. The newest stays whatever its size.
fn trim(folder: &Path, limit_bytes: u64) -> Result<()> {
    let describe = |path: PathBuf| {
        let metadata = path.metadata().ok().filter(|_| super::extension(&path) == EXTENSION)?;
        Some((metadata.modified().ok()?, metadata.len(), path))
    };
    let mut copies: Vec<_> = folder.read_dir()?.filter_map(|entry| describe(entry.ok()?.path())).collect();
    copies.sort();
    let mut total_bytes = copies.pop().map_or(0, |newest| newest.1);
    for (_, bytes, path) in copies.into_iter().rev() {
        total_bytes += bytes;
        if total_bytes > limit_bytes {
            // Another process may have it open, or have removed it already.
            _ = std::fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_converted_once_and_again_when_it_changes() {
        let folder = tempfile::tempdir().unwrap();
        let (home, source) = (Home::at(folder.path().join("home")), folder.path().join("a.txt"));
        let cache = Cache { home: &home, progress: &Progress::silent() };
        let convert = |text: &str| {
            let copy = cache.converted(&source, "", |output| Ok(output.write_all(text.as_bytes())?)).unwrap();
            String::from_utf8(copy.head(99).unwrap()).unwrap()
        };
        std::fs::write(&source, "1").unwrap();
        assert_eq!([convert("first"), convert("second")], ["first", "first"]);
        std::fs::write(&source, "12").unwrap();
        assert_eq!(convert("third"), "third");
    }

    #[test]
    fn the_oldest_copies_go_first() {
        let folder = tempfile::tempdir().unwrap();
        let path = |age_s: u64| folder.path().join(format!("{age_s}.{EXTENSION}"));
        for age_s in 1..=3 {
            std::fs::write(path(age_s), [0; 10]).unwrap();
            let used = SystemTime::now() - std::time::Duration::from_secs(age_s * 10);
            File::options().write(true).open(path(age_s)).unwrap().set_modified(used).unwrap();
        }
        trim(folder.path(), 25).unwrap();
        assert_eq!([1, 2, 3].map(|age_s| path(age_s).exists()), [true, true, false]);
        trim(folder.path(), 5).unwrap();
        assert_eq!([1, 2].map(|age_s| path(age_s).exists()), [true, false]);
    }
}
