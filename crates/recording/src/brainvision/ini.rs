//! The syntax that the header and the marker file share.

use std::collections::HashMap;
use std::path::Path;

use tracemark_core::{Context, Result};
use tracemark_files::{SharedFile, text};

/// A parsed file's values by section and key, both in lower case.
pub struct Ini(pub HashMap<(String, String), String>);

impl Ini {
    pub fn read(path: &Path) -> Result<Self> {
        let file = SharedFile::open(path)?;
        let mut bytes = file.head(256 << 20)?;
        // An editor may have saved it as UTF-16.
        if encoding_rs::Encoding::for_bom(&bytes).is_some() {
            bytes = text::decode(&bytes)?.content.into_bytes();
        }
        let (mut section, mut values) = (String::new(), HashMap::new());
        // Each line is decoded by itself, since a Latin-1 comment can sit in a header that is otherwise UTF-8.
        for line in bytes.split(|&byte| byte == b'\n' || byte == b'\r').map(text::decode_field) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = name.to_lowercase();
            } else if let Some((key, value)) = line.split_once('=').filter(|_| !line.starts_with(';')) {
                values.insert((section.clone(), key.trim().to_lowercase()), value.trim().to_owned());
            }
        }
        Ok(Self(values))
    }

    /// The value of `key`, unless it is missing or empty. `section` is in lower case and without " infos".
    pub fn get(&self, section: &str, key: &str) -> Option<&str> {
        self.0
            .get(&(format!("{section} infos"), key.to_lowercase()))
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    /// Whether `key` has this value, ignoring letter case.
    pub fn is(&self, section: &str, key: &str, value: &str) -> bool {
        self.get(section, key).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    /// Reads a positive number from the common section.
    pub fn positive<T: std::str::FromStr + PartialOrd + Default>(&self, key: &str) -> Result<T> {
        let value = self.get("common", key).context(|| format!("the BrainVision header has no {key}"))?;
        value
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|number| *number > T::default())
            .context(|| format!("{key} reads {value:?}, which is not a positive number"))
    }
}

/// Splits an entry at its commas. Within a field, `\1` stands for a comma.
pub fn fields(entry: &str) -> Vec<String> {
    entry.split(',').map(|field| field.replace("\\1", ",")).collect()
}
