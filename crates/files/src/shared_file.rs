//! Reads parts of a file from several threads, with every range checked.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use tracemark_core::{Result, fail};

use super::limits::MAX_BYTES_AT_ONCE;

/// A file that several threads read parts of. It is not mapped into memory, because a mapped
/// file that shrinks or whose share vanishes kills the process.
pub struct SharedFile {
    file: Mutex<File>,
    length: u64,
}

impl SharedFile {
    pub fn open(path: &Path) -> Result<Self> {
        if path.is_dir() {
            fail!("it is a folder");
        } else if path.exists() && !path.is_file() {
            // Opening a pipe would wait for ever.
            fail!("it is a pipe or a device, not a file");
        }
        let file = match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => fail!("there is no such file"),
            other => other?,
        };
        Ok(Self { length: file.metadata()?.len(), file: Mutex::new(file) })
    }

    /// The file's length in bytes when it was opened.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// The first `count` bytes, or all if there are fewer.
    pub fn head(&self, count: usize) -> Result<Vec<u8>> {
        self.read(0, self.length.min(count as u64) as usize)
    }

    /// Reads the whole file. Fails if it is larger than [`MAX_BYTES_AT_ONCE`].
    pub fn whole(&self) -> Result<Vec<u8>> {
        self.check_fits_in_memory()?;
        self.read(0, self.length as usize)
    }

    /// Fails if the file is too large for a kind that is held in memory whole.
    pub fn check_fits_in_memory(&self) -> Result<()> {
        if self.length > MAX_BYTES_AT_ONCE as u64 {
            fail!("it is larger than the {} GB that such a file may have", MAX_BYTES_AT_ONCE as f64 / 1e9);
        }
        Ok(())
    }

    /// Reads `count` bytes at `offset`.
    /// The range is checked first, so that no header can make it allocate more than the file holds.
    pub fn read(&self, offset: u64, count: usize) -> Result<Vec<u8>> {
        if offset.saturating_add(count as u64) > self.length {
            fail!("the file ends after {} bytes, before the end of the data that its header lists", self.length);
        }
        let mut bytes = vec![0; count];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        match file.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                fail!("the file has become shorter since it was opened")
            }
            other => other?,
        }
        Ok(bytes)
    }
}
