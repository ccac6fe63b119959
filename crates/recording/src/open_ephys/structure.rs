//! `structure.oebin`, the JSON file that lists a binary recording's streams and sources of events.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use tracemark_core::{Result, fail};
use tracemark_files::SharedFile;
use tracemark_files::text::decode_field;

use super::{STRUCTURE_FILE, has_auxiliary_name};

#[derive(Deserialize)]
pub struct Structure {
    pub continuous: Vec<StreamEntry>,
    #[serde(default)]
    pub events: Vec<EventEntry>,
}

#[derive(Deserialize)]
pub struct StreamEntry {
    pub folder_name: String,
    pub stream_name: Option<String>,
    pub sample_rate: f64,
    pub num_channels: usize,
    pub channels: Vec<ChannelEntry>,
}

#[derive(Deserialize)]
pub struct ChannelEntry {
    pub channel_name: String,
    pub bit_volts: f64,
    #[serde(default)]
    units: String,
    #[serde(default)]
    description: String,
    /// From version 1.0 on: 0 for an electrode, 1 for an auxiliary input and 2 for an ADC.
    #[serde(default, rename = "type")]
    kind: serde_json::Value,
}

#[derive(Deserialize)]
pub struct EventEntry {
    pub folder_name: String,
    pub stream_name: Option<String>,
    pub sample_rate: Option<f64>,
}

impl Structure {
    pub fn read(folder: &Path) -> Result<Self> {
        let text = decode_field(&SharedFile::open(&folder.join(STRUCTURE_FILE))?.whole()?);
        match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(structure) => Ok(structure),
            // The parser's own message could quote the file.
            Err(error) => fail!("its {STRUCTURE_FILE} is cut off or damaged at line {}", error.line()),
        }
    }
}

impl StreamEntry {
    pub fn name(&self) -> &str {
        self.stream_name.as_deref().unwrap_or(self.folder_name.trim_end_matches(['/', '\\']))
    }
}

impl ChannelEntry {
    pub fn is_auxiliary(&self) -> bool {
        let description = self.description.to_lowercase();
        has_auxiliary_name(&self.channel_name)
            || ["adc ", "aux", "analog input"].iter().any(|start| description.starts_with(start))
            || matches!(self.kind.as_u64(), Some(1 | 2))
    }

    /// The unit as stated, or else the one that other readers assume.
    pub fn unit(&self) -> &str {
        match self.units.trim() {
            "" if self.channel_name.contains("ADC") => "V",
            "" => "uV",
            stated => stated,
        }
    }

    /// Whether `bit_volts` leads to volts although the unit is another. No such input resolves a hundredth of a µV.
    pub fn is_mislabelled(&self) -> bool {
        let least = if self.unit() == "mV" { 1e-3 } else { 1e-2 };
        self.is_auxiliary() && ["uV", "mV"].contains(&self.unit()) && self.bit_volts.abs() < least
    }
}

/// The folder that the structure calls `stated`, in the section `continuous` or `events`.
pub fn subfolder(folder: &Path, section: &str, stated: &str) -> Result<PathBuf> {
    let parts = stated.split(['/', '\\']).filter(|part| !part.is_empty());
    if parts.clone().any(|part| part == ".." || part.chars().nth(1) == Some(':')) {
        fail!("its {STRUCTURE_FILE} names a folder outside the recording");
    }
    Ok(parts.fold(folder.join(section), |path, part| path.join(part)))
}
