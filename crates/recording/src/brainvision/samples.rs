//! The data file, in binary or as text.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use tracemark_core::{Context, Result, fail};
use tracemark_files::samples::{Encoding, Layout, NumberType, SampleMatrix};
use tracemark_files::storage::Storage;
use tracemark_files::{SharedFile, text};

use super::ini::Ini;
use crate::Source;

/// The stored samples. A binary file is read as needed, and a text file is held in memory.
pub enum Samples {
    Binary(SampleMatrix),
    Text(Vec<Vec<f64>>),
}

/// The samples, with the factor that turns each channel's stored values into physical ones.
pub struct DataFile {
    pub samples: Samples,
    pub resolutions: Vec<f64>,
}

impl Source for DataFile {
    fn read(&self, channel: usize, samples: Range<u64>) -> Result<Vec<f64>> {
        let mut values = match &self.samples {
            Samples::Binary(matrix) => matrix.read(channel, samples)?,
            Samples::Text(channels) => {
                let part =
                    channels.get(channel).and_then(|values| values.get(samples.start as usize..samples.end as usize));
                part.context(|| "the channels differ in length")?.to_vec()
            }
        };
        let resolution = self.resolutions.get(channel).copied().unwrap_or(1.0);
        values.iter_mut().for_each(|value| *value *= resolution);
        Ok(values)
    }
}

/// Opens a binary data file. Returns its samples, and how many each channel has.
pub fn binary(
    header: &Ini,
    path: &Path,
    channels: usize,
    interleaved: bool,
    warnings: &mut Vec<String>,
) -> Result<(Samples, u64)> {
    let number_type = match header.get("binary", "BinaryFormat").unwrap_or("INT_16").to_uppercase().as_str() {
        "INT_16" => NumberType::I16,
        "UINT_16" => NumberType::U16,
        "INT_32" => NumberType::I32,
        "IEEE_FLOAT_32" => NumberType::F32,
        other => fail!("the binary format {other} is unknown"),
    };
    let encoding = Encoding { number_type, big_endian: header.is("binary", "UseBigEndianOrder", "YES") };
    let file = Arc::new(SharedFile::open(path)?);
    let bytes_of = |key| header.get("binary", key).and_then(|value| value.parse::<u64>().ok()).unwrap_or(0);
    let offset = bytes_of("DataOffset");
    let (bytes, frame_bytes) = (
        file.length().saturating_sub(offset).saturating_sub(bytes_of("TrailerSize")),
        (channels * encoding.width()) as u64,
    );
    let samples = bytes / frame_bytes;
    let stated = header.positive::<u64>("DataPoints").unwrap_or(samples);
    if samples == 0 {
        fail!("it holds no samples");
    }
    if stated != samples || bytes % frame_bytes != 0 {
        if !interleaved {
            fail!(
                "its size doesn't fit the header, and it is stored channel by channel, so the channels can't be told apart"
            );
        }
        warnings.push(format!(
            "the data file doesn't have the size that the header implies; the {samples} whole samples in it were read"
        ));
    }
    Ok((
        Samples::Binary(SampleMatrix::new(
            Storage::File(file),
            Layout { offset, encoding, channels, samples, interleaved },
        )),
        samples,
    ))
}

/// Reads a text data file of `count` channels. Returns its samples, and how many each channel has.
pub fn as_text(header: &Ini, path: &Path, count: usize, interleaved: bool) -> Result<(Samples, u64)> {
    let [lines, columns] = ["SkipLines", "SkipColumns"]
        .map(|key| header.get("ascii", key).and_then(|value| value.parse().ok()).unwrap_or(0));
    let mut channels = vec![Vec::new(); count];
    let content = text::read(path)?.content;
    for (row, (line, text)) in
        content.lines().enumerate().skip(lines).filter(|(_, text)| !text.trim().is_empty()).enumerate()
    {
        for (column, cell) in text.split_whitespace().skip(columns).enumerate() {
            let value = cell
                .replace(',', ".")
                .parse()
                .ok()
                .context(|| format!("line {}: {cell:?} is not a number", line + 1))?;
            let channel = channels.get_mut(if interleaved { column } else { row });
            channel.context(|| format!("line {} goes beyond the header's {count} channels", line + 1))?.push(value);
        }
    }
    let length = channels.first().map_or(0, Vec::len);
    if length == 0 || channels.iter().any(|channel| channel.len() != length) {
        fail!("it doesn't hold the same number of samples for each of the header's {count} channels");
    }
    Ok((Samples::Text(channels), length as u64))
}
