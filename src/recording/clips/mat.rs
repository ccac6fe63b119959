//! One clip in a MAT file of plain numeric arrays.

use std::path::Path;

use matfile::{MatFile, NumericData};

use super::MAX_CLIP_SAMPLES;
use crate::base::{Context, Result, fail, wording};
use crate::files::{SharedFile, hdf};

struct Variable {
    name: String,
    shape: Vec<usize>,
    values: Vec<f64>,
}

/// The samples, and the rate if the file has a variable `fs`.
pub fn read(path: &Path, wanted: Option<&str>) -> Result<(Vec<f32>, Option<f64>)> {
    let file = SharedFile::open(path)?;
    if file.length() > 8 * MAX_CLIP_SAMPLES as u64 {
        fail!("it is too large for a clip");
    }
    let bytes = file.head(usize::MAX)?;
    let variables = if hdf::is_hdf5(&bytes) { level_7_3(path)? } else { level_5(&bytes)? };
    let named = |name: &str| variables.iter().find(|variable| variable.name.eq_ignore_ascii_case(name));
    let long: Vec<&Variable> = variables.iter().filter(|variable| variable.values.len() > 1).collect();
    let signal =
        named(wanted.unwrap_or("data")).or(if let [only] = long[..] { Some(only) } else { None }).context(|| {
            let names = wording::list(variables.iter().map(|variable| &variable.name));
            format!(
                "it has no numeric variable called {} (it has: {names}); name the signal with --variable",
                wanted.unwrap_or("data")
            )
        })?;
    if signal.shape.iter().filter(|&&size| size > 1).count() > 1 {
        fail!("{} has the shape {:?}, where one row or column is expected", signal.name, signal.shape);
    }
    Ok((
        signal.values.iter().map(|&value| value as f32).collect(),
        named("fs").and_then(|rate| rate.values.first().copied()),
    ))
}

fn level_5(bytes: &[u8]) -> Result<Vec<Variable>> {
    let parsed = std::panic::catch_unwind(|| MatFile::parse(bytes).ok()).ok().flatten();
    let file = parsed.context(|| "it is damaged, or not a MAT file of plain numeric arrays")?;
    let variable = |array: &matfile::Array| {
        macro_rules! real_parts {
            ($($kind:ident),*) => {
                match array.data() {
                    $(NumericData::$kind { real, .. } => real.iter().map(|&value| value as f64).collect(),)*
                }
            };
        }
        let values = real_parts!(Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64, Single, Double);
        Variable { name: array.name().into(), shape: array.size().clone(), values }
    };
    Ok(file.arrays().iter().map(variable).collect())
}

fn level_7_3(path: &Path) -> Result<Vec<Variable>> {
    let datasets = hdf::open(path)?.datasets()?;
    let is_numeric = |dataset: &&hdf5::Dataset| {
        dataset.size() <= MAX_CLIP_SAMPLES
            && hdf::text_attribute(dataset, "MATLAB_class").is_none_or(|class| class != "char")
    };
    let variable = |dataset: &hdf5::Dataset| {
        Some(Variable {
            name: dataset.name().trim_start_matches('/').into(),
            shape: dataset.shape(),
            values: hdf::read_values(dataset).ok()?,
        })
    };
    Ok(datasets.iter().filter(is_numeric).filter_map(variable).collect())
}
